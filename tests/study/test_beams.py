"""M.2101's array: against reference values, by integration, and against beams tried one by one."""

import csv

import numpy as np
import pytest
from studies import hills_study

import quietzone
from quietzone.kernels.antennas import arrays, pointing
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.load import load_study
from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.geometry import Aim, discrimination_db

PLAIN = {"pattern": "m2101", "element_gain_dbi": 5, "columns": 8, "rows": 8}
SUBARRAYS = PLAIN | {
    **{"element_gain_dbi": 6.4, "beamwidth_deg": 90, "rows": 4, "row_spacing": 2.1},
    **{"subarray_rows": 3, "subarray_spacing": 0.7, "subarray_tilt_deg": 3},
    "steering_elevation_deg": [-10, 2],
}
PANELS = [PLAIN, SUBARRAYS, PLAIN | {"correlation": 0.4}]


def station(antenna, **keys):
    power = {} if "trp" in keys else {"eirp": "0 dBW per MHz"}
    return Transmitter.model_validate(
        {"name": "5g", "height_m": 30, "antenna": antenna} | power | keys
    )


def db(ratio):
    return 10 * np.log10(ratio)


def test_the_reference_values(shared):
    with (shared / "reference/m2101_gains.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert len(rows) == 261
    for row in rows:
        expected, direction = (
            row.pop("gain_dbi"),
            (row.pop("azimuth_deg"), row.pop("elevation_deg")),
        )
        beam = arrays.cosines(row.pop("beam_azimuth_deg"), row.pop("beam_elevation_deg"))
        panel = Antenna.model_validate({"pattern": "m2101"} | row).panel
        assert db(arrays.beam_gain(panel, *direction, beam)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("antenna", PANELS)
@pytest.mark.parametrize("beam_deg", [(0, 0), (55, -9), (-20, 2)])
def test_every_beam_radiates_the_trp(antenna, beam_deg):
    """One beam, held by the steering limits, summed over evenly spread directions."""
    number = np.arange(200_000) + 0.5
    azimuth_deg = pointing.turn_deg(number * 180 * (3 - 5**0.5))
    elevation_deg = np.degrees(np.arcsin(2 * number / len(number) - 1))
    one = station(antenna, trp="7 dBW per MHz")
    gain = arrays.beam_gain(
        one.antenna.panel, azimuth_deg, elevation_deg, arrays.cosines(*beam_deg)
    )
    eirp_dbw = one.power.dbw - one.antenna.peak_dbi(3.5) + db(gain.mean())
    assert eirp_dbw == pytest.approx(7, abs=0.01)


def test_the_mean_beam_radiates_the_trp_through_the_budget():
    rng = np.random.default_rng(1)
    bearing_deg, up_deg = np.meshgrid(np.arange(0.5, 360), np.arange(-89.75, 90, 0.5))
    one = station(SUBARRAYS, trp="7 dBW per MHz", beam="mean", tilt_deg=6)
    below_db = discrimination_db(one, 3.5, bearing_deg, up_deg, Aim(rng.uniform(0, 360)))
    watts = np.average(10 ** ((one.power.dbw - below_db) / 10), weights=np.cos(np.radians(up_deg)))
    assert db(watts) == pytest.approx(7, abs=0.02)


@pytest.mark.parametrize("keys", [{}, {"trp": "0 dBW per MHz"}])
@pytest.mark.parametrize("antenna", PANELS[:2])
def test_the_worst_beam_is_the_worst_of_those_tried(antenna, keys):
    one, rng = station(antenna, **keys), np.random.default_rng(2)
    panel, aside_deg, up_deg = one.antenna.panel, rng.uniform(-180, 180, 60), rng.uniform(-5, 9, 60)
    elevations = np.linspace(*panel.steering_elevation_deg, 121)[:, None]
    beams = arrays.cosines(np.linspace(-60, 60, 241), elevations)
    scales, bare = arrays.scale(panel, beams), panel._replace(normalised=False)
    tried = [
        (arrays.beam_gain(bare, *direction, beams) * scales).max()
        for direction in zip(*pointing.tilted(aside_deg, up_deg, 8.0), strict=True)
    ]
    found = one.antenna.peak_dbi(3.5) - discrimination_db(one, 3.5, aside_deg, up_deg, Aim(0, 8))
    assert found == pytest.approx(db(tried), abs=0.05)
    for unknown in ({"azimuth_deg": np.nan, "tilt_deg": 8}, {"azimuth_deg": 0}, {}):
        worse = one.antenna.peak_dbi(3.5) - discrimination_db(
            one, 3.5, aside_deg, up_deg, Aim(**unknown)
        )
        assert (worse > found - 0.3).all()


@pytest.mark.parametrize("antenna", PANELS)
def test_the_mean_beam_is_that_of_drawn_users(antenna):
    one, rng = station(antenna, beam="mean", tilt_deg=8), np.random.default_rng(3)
    panel, users = one.antenna.panel, 200_000
    for height_m, aside_deg, up_deg in (30, 0, 0), (30, 100, -1), (80, -35, 1):
        down_deg = np.degrees(np.arctan((height_m - 1.5) / (500 * np.sqrt(rng.random(users)))))
        turn, rise = pointing.tilted(rng.uniform(-60, 60, users), -down_deg, 8.0)
        beams = arrays.cosines(turn.clip(-60, 60), rise.clip(*panel.steering_elevation_deg))
        drawn = arrays.beam_gain(panel, *pointing.tilted(aside_deg, up_deg, 8.0), beams).mean()
        below_db = discrimination_db(one, 3.5, aside_deg, up_deg, Aim(0, height_m=height_m))
        assert one.antenna.peak_dbi(3.5) - below_db == pytest.approx(db(drawn), abs=0.06)


def test_a_map_takes_the_worst_beam_or_the_mean(tmp_path):
    study = hills_study(tmp_path, "30 arcsec", model="free-space", time_percent=50)
    common = {"height_m": 30, "eirp": "0 dBW per MHz", "tilt_deg": 0}
    study["transmitters"] = [
        common | {"name": "omni"},
        common | {"name": "worst", "antenna": PLAIN},
        common | {"name": "mean", "antenna": PLAIN | {"beam": "mean"}},
    ]
    omni, worst, mean = quietzone.loss_map(study).margin_db.values.reshape(3, -1)
    assert np.nanmedian(worst - omni) == pytest.approx(0, abs=0.03)
    # Eight columns spread their 9 dB over the users, who also stand a little below the horizon.
    assert 8 < np.nanmedian(mean - omni) < 14


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"antenna": "m2101"}, "give the array too"),
        ({"antenna": {"pattern": "m2101", "columns": 8}}, "needs element_gain_dbi and rows"),
        ({"antenna": PLAIN | {"gain_dbi": 23}}, "does not take gain_dbi"),
        ({"antenna": PLAIN | {"subarray_rows": 3}}, "sub-arrays overlap"),
        ({"antenna": PLAIN | {"row_spacing": 5}}, "is 40 wavelengths; the limit is 32"),
        ({"antenna": PLAIN | {"beam": "mean"}}, "needs tilt_deg"),
        ({"antenna": PLAIN, "trp": "0 dBW per MHz"}, "trp replaces eirp"),
        ({"eirp": None, "trp": "0 dBW per MHz"}, 'trp needs an antenna with pattern = "m2101"'),
    ],
)
def test_faults_are_named(tmp_path, keys, message):
    study = hills_study(tmp_path)
    study["transmitters"][0] |= keys
    with pytest.raises(quietzone.InputError, match=message):
        load_study(study)
