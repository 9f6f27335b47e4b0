import hashlib
import json
import re
import tomllib

import numpy as np
import pytest
from studies import ROOT

from quietzone.formats.lists.sites import read_study
from quietzone.study.errors import InputError
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.load import load_study
from quietzone.study.radio.budget import Coupling, filter_needed_db, headroom_db
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.station_kind import as_station
from quietzone.study.radio.victim import Victim

HERE = {"name": "here", "lon": 3, "lat": 46, "height_m": 10}
CAMERA = {"carrier": "0 dBW/10MHz", "mask": "EN 302 064"}


def study(site, frequency_ghz=2.7, **more):
    return read_study(
        {
            "name": "s",
            "terrain": {"sources": "flat"},
            "area": {"radius_km": 5, "resolution": "3 arcsec"},
            "propagation": {"frequency_ghz": frequency_ghz, "time_percent": 2},
            "sites": [site],
            "transmitters": [{"name": "t", "height_m": 2, "eirp": "0 dBW/MHz"}],
        }
        | more
    )


def victim(frequency_ghz=2.7, **site):
    return Victim(study(site, frequency_ghz).sites[0], frequency_ghz)


def emitter(**keys):
    return Transmitter(name="t", height_m=2, **keys)


def losses(site, **keys):
    return {
        c.name: c.required_db + site.gain_dbi() for c in Spectrum(site, emitter(**keys)).criteria()
    }


@pytest.mark.parametrize(
    ("bearings", "height_m", "level_dbw"),
    [
        ([350, 0, 9.9, -5], 22, -216),
        ([10, 19, 340, 349], 22, -205),
        ([150, 180, 209], 4, -218.5),
        ([120, 149, 210, 239], 22, -205),
        ([240, 339, -90], 22, -203.5),
        ([20, 119], 22, -203.5),
    ],
)
def test_nancay_sector_levels(bearings, height_m, level_dbw):
    site = victim(2.695, preset="nancay")
    assert (site.limit.dbw - site.gain_dbi(bearings) == level_dbw).all()
    assert [r.height_m for r in site.receivers if site.applies(r, bearings).any()] == [height_m]


@pytest.mark.parametrize(
    ("frequency_ghz", "keys", "published"),
    [
        (2.695, {"system_temperature_k": 35}, [-205]),
        (2.673, {"system_temperature_k": 35, "limit": "ra769/35MHz"}, [-202]),
        # The report halves the 10 MHz limit to get its 5 MHz one: −208 and −197.4 dBW.
        (1.665, {"system_temperature_k": 35}, [-208 + 3, -218]),
        (1.665, {"system_temperature_k": 400}, [-197.4 + 3, -207.4]),
        (22.355, {}, [-194.7, -210]),
        (23.8, {}, [-195.6, -210]),
        (1.612, {}, [-220]),
        (48.0, {}, [-207]),
        (48.991, {}, [-207]),
        (2.695, {"integration_s": 20}, [-197]),
        (2.695, {"limit": "-177 dB(W/m²)/10MHz"}, [-207]),
        (2.695, {"limit": "-31 dBµV/m/10MHz"}, [-207]),
    ],
)
def test_ra769_limits(frequency_ghz, keys, published):
    site = victim(frequency_ghz, **HERE | {"limit": "RA.769"} | keys)
    assert [limit.dbw for limit in site.limits.values()] == pytest.approx(published, abs=0.5)


@pytest.mark.parametrize(
    ("frequency_ghz", "published"),
    [(0.0738, [-195]), *((ghz, [-189, -209]) for ghz in (76, 79, 89, 101, 115.271))],
)
def test_ra769_limits_beyond_p452s_range(frequency_ghz, published):
    model = {"model": "free-space", "extrapolate": True, "frequency_ghz": frequency_ghz}
    site = study(HERE | {"limit": "ra769"}, propagation=model).sites[0]
    limits = Victim(site, frequency_ghz).limits.values()
    assert [limit.dbw for limit in limits] == pytest.approx(published, abs=0.5)


def test_ra769_has_no_limit_between_its_bands():
    with pytest.raises(InputError, match=r"no continuum band at 48\.5 GHz"):
        victim(48.5, **HERE | {"limit": "ra769"})


def test_a_study_that_was_recorded_between_them_still_loads():
    recorded = study(HERE | {"limit": "ra769"}, 49).model_dump(mode="json")
    recorded["propagation"]["frequency_ghz"] = [48.5]
    assert load_study(recorded, recorded=True).propagation.frequency_ghz == (48.5,)


@pytest.mark.parametrize("width", ["56MHz", "3.5MHz"])
@pytest.mark.parametrize("as_carrier", [False, True])
def test_worked_losses_of_fixed_links(width, as_carrier):
    level = f"70 dBm/{width}"
    keys = {"carrier": level, "mask": "fixed-link"} if as_carrier else {"eirp": level}
    line_db = pytest.approx({"56MHz": 226.5, "3.5MHz": 238.5}[width], abs=0.05)
    for frequency_ghz, wide_db in (23.8, 235.6), (22.355, 234.7):
        found = losses(victim(frequency_ghz, preset="bure"), **keys)
        assert found == {"in_band": pytest.approx(wide_db), "line": line_db}


def test_worked_losses_of_radars():
    radar = victim(preset="radar-atc", lon=3, lat=46)
    found = losses(radar, carrier="56 dBm/10MHz", mask="en302064", channel=1)
    assert found == pytest.approx({"in_band": 135, "selectivity": 142, "blocking": 126})
    assert losses(radar, carrier="70 dBm/10MHz", eirp="-41 dBW/10MHz")["blocking"] == pytest.approx(
        140
    )
    assert victim(preset="radar-weather", lon=3, lat=46).gain_dbi() == 41


@pytest.mark.parametrize(
    ("keys", "dbw"),
    [
        (CAMERA, 0),
        (CAMERA | {"channel": 1}, -41),
        (CAMERA | {"channel": 2}, -47),
        (CAMERA | {"channel": 3, "filter_db": 10}, -63),
        (CAMERA | {"frequency_mhz": 2685}, -41),
        (CAMERA | {"frequency_mhz": 2700, "filter_db": 50}, -3.01),
        (CAMERA | {"channel": 1, "carrier": "-10 dBW/10MHz"}, -46),
        (CAMERA | {"mask": "fixed-link", "channel": 2}, 0),
        (CAMERA | {"mask": "fixed-link", "channel": 3}, -45),
        (CAMERA | {"mask": {"kind": "fixed-link", "spurious": "5 dBm/MHz"}, "channel": 3}, -15),
        # The mean of 10^−x over 2 < x < 4 is 0.0099 / (2 ln 10).
        (
            CAMERA
            | {
                "channel": 1,
                "mask": {"kind": "table", "offset_mhz": [5, 15], "attenuation_db": [20, 40]},
            },
            -26.68,
        ),
        # The integral of 1e-4 (5/f)³ from 5 to 15 MHz is 2.222e-4 MHz.
        (
            {
                "carrier": "60 dBW/1MHz",
                "frequency_mhz": 2705,
                "mask": {"kind": "sm1541", "bandwidth_40db_mhz": 10},
            },
            23.47,
        ),
        (
            {
                "carrier": "60 dBW/1MHz",
                "frequency_mhz": 2800,
                "mask": {"kind": "sm1541", "bandwidth_40db_mhz": 10},
            },
            10,
        ),
        ({"eirp": "-30 dBm/MHz", "filter_db": 20}, -70),
        ({"eirp": "0 dBW/5MHz", "filter_db": 20, "frequency_mhz": 2695}, 0),
    ],
)
def test_power_in_the_band(keys, dbw):
    found = Spectrum(victim(preset="nancay"), emitter(**keys)).ruling
    assert found.power_dbw == pytest.approx(dbw, abs=0.01)


def test_the_line_limit_takes_the_worst_channel_of_the_band():
    mask = {"kind": "table", "offset_mhz": [5, 15, 15], "attenuation_db": [41, 41, 47]}
    link = emitter(carrier="0 dBW in 10MHz", mask=mask, frequency_mhz=1684)
    line = Spectrum(victim(1.665, preset="nancay"), link).criteria()[1]
    assert line.power_dbw == pytest.approx(-41 + 10 * np.log10(0.02 / 10))


def test_what_would_pass():
    site, camera = victim(preset="nancay"), emitter(**CAMERA, channel=1)
    # Its unwanted emission falls only once the carrier is below −5 dBW.
    spectrum, couplings = Spectrum(site, camera), {2.7: Coupling(np.array([161, 165]))}
    assert headroom_db(spectrum, couplings) == pytest.approx([-8, np.inf])
    assert filter_needed_db(spectrum.ruling, couplings) == pytest.approx([3, 0])
    own = Spectrum(site, emitter(**CAMERA)).ruling
    assert filter_needed_db(own, {2.7: Coupling(200)}) == np.inf


def test_a_station_takes_the_place_of_the_transmitters_values():
    site = victim(preset="nancay")
    station = as_station(emitter(**CAMERA, channel=3), eirp_dbw=-20, frequency_mhz=2705)
    assert Spectrum(site, station).criteria([0, 3])[0].power_dbw == pytest.approx([-56, -53])
    station = as_station(emitter(eirp="0 dBW/MHz"), eirp_dbw=7, bandwidth_hz=1e6)
    assert Spectrum(site, station).ruling.power_dbw == pytest.approx(7)


def test_a_steerable_dish_takes_its_worst_pointing():
    site = victim(1.665, preset="bordeaux")
    assert site.gain_dbi([180, 180, 0], [10, -5, 0]) == pytest.approx([39, 7, -5])
    assert site.gain_dbi(180, 0, aim_deg=(180, [0, 10, 60])) == pytest.approx([39, 7, -10])


def test_a_studys_keys_replace_a_presets():
    plain = victim(preset="nancay", gain_dbi=0)
    assert [r.height_m for r in plain.receivers] == [21] and plain.gain_dbi() == 0
    raised = victim(preset="nancay", height_m=30)
    assert [r.height_m for r in raised.receivers] == [30] and raised.gain_dbi() == 11
    bure = victim(10, preset="bure", limit="-190 dBm/MHz")
    assert len(bure.receivers) == 12 and [x.dbw for x in bure.limits.values()] == [-220]


def test_own_presets_and_lists_are_taken_into_the_study(tmp_path):
    (tmp_path / "Mine.toml").write_text('height_m = 7\nlimit = "ra769"\nsystem_temperature_k = 220')
    rows = "Radars\n\nNom;Longitude;Latitude;Hauteur (m);Preset;Notes\n"
    rows += "007;3,5;46°30'N;;;x\né;4;47;9;mine\n"
    (tmp_path / "r.csv").write_bytes(rows.encode("cp1252"))
    found = study({"file": tmp_path / "r.csv", "preset": "radar-weather"}, presets=tmp_path)
    assert [(s.name, s.lon, s.lat, s.height_m, s.gain_dbi) for s in found.sites] == [
        ("007", 3.5, 46.5, 13, 43),
        ("é", 4, 47, 9, 0),
    ]
    inputs = read_study(found).inputs.beside({})
    assert inputs.keys() == {"r.csv", "Mine.toml", "radar-weather.toml"}
    assert inputs["r.csv"] == hashlib.sha256(rows.encode("cp1252")).hexdigest()
    by_file = victim(preset=str(tmp_path / "Mine.toml"), lon=3, lat=46, limit="ra769/10MHz")
    assert by_file.limit.dbw == pytest.approx(-196.7, abs=0.05)
    for path in tmp_path.iterdir():
        path.unlink()
    assert read_study(json.loads(found.model_dump_json())) == found


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("name,lon,lat,height_m\na,3,46,-2", r"r.csv, line 2: sites\[0\].height_m \('a'\)"),
        ("name,lon,lat\na,3,", "line 2, lat: is empty"),
        ("name,lon,lat,gain_db\na,3,46,2", "Did you mean gain_dbi"),
        ("name,lon,lat,preset\na,3,46,radar", "line 2.*not a preset"),
        ("name,lon,lat\n", "but no site"),
    ],
)
def test_faults_in_a_list(tmp_path, rows, words):
    (tmp_path / "r.csv").write_text(rows)
    with pytest.raises(InputError, match=words):
        study({"file": tmp_path / "r.csv", "preset": "radar-atc"})


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"preset": "nancy"}, "Did you mean nancay"),
        ({"preset": "bure"}, "no limits or gains at 2.7 GHz.*22210-22500"),
        ({"preset": "nancay", "system_temperature_k": 20}, "ra769"),
        ({"preset": "nancay", "limit": "-177 dBW/m2/10MHz"}, "whatever the antenna"),
        (
            {"preset": "nancay", "sectors": [{"bearing_deg": [0, 350], "gain_dbi": 1}]},
            "every bearing",
        ),
        ({"preset": "nancay", "sectors": [{"bearing": [0, 360], "gain_dbi": 1}]}, "bearing_deg"),
        ({"preset": "nancay", "positions": [{"lon": 47.37, "lat": 2.2}]}, "swapped"),
        ({"preset": "nancay", "antenna": "f699"}, "gain too"),
        (
            {"preset": "nancay", "antenna": {"pattern": "f699", "gain_dbi": 50, "diameter_m": 1}},
            "not a dish",
        ),
        ({"preset": "nancay", "blocking": "36 dBm"}, "minus sign"),
        (HERE, "limit is missing"),
    ],
)
def test_faults_in_a_site(site, words):
    with pytest.raises(InputError, match=words):
        study(site)


def test_a_layer_names_what_it_lacks():
    with pytest.raises(InputError, match="layer channel needs mask"):
        study({"preset": "nancay"}, layers=["channel"])


@pytest.mark.parametrize("page", ["sites", "emitters", "maps"])
def test_the_manuals_examples_load(page):
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    examples = [tomllib.loads(each) for each in re.findall(r"```toml\n(.*?)```", text, re.DOTALL)]
    examples = [each for each in examples if "file" not in each.get("sites", [{}])[0]]
    examples = [each for each in examples if "sweep" not in each]  # it names other transmitters
    assert examples
    for example in examples:
        found = study({"preset": "nancay"}, **example)
        assert all(len(getattr(found, key)) == len(example[key]) for key in example)
