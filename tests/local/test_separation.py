import csv
import json
import math
import tomllib

import numpy as np
import pytest
from commands import command
from studies import ROOT, write_study
from warning_tables import rows_of

import quietzone
from quietzone.formats.lists.sites import read_study
from quietzone.local.separation import separations
from quietzone.study.errors import InputError
from quietzone.views.separation import km_text

EXAMPLES = ROOT / "examples"
SITE = {"name": "a", "lon": 3, "lat": 46, "height_m": 10, "limit": "-150 dBW/10MHz"}
LINK = {"name": "t", "height_m": 10, "eirp": "-20 dBW/10MHz"}
ONE_KM_DB = 20 * math.log10(4 * math.pi * 2700 / 0.299792458)


def study(site=None, transmitter=None, **propagation):
    return {
        "name": "s",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"bounds": [2.999, 46, 3.001, 46.5], "resolution": "0.001 deg"},
        "propagation": {"frequency_ghz": 2.7, "model": "free-space"} | propagation,
        "sites": [SITE | (site or {})],
        "transmitters": [LINK | (transmitter or {})],
    }


def only(content, bearing_deg=0):
    (found,), _ = separations(read_study(content), bearing_deg)
    return found


def by_channel(name, height_m, dbw):
    content = tomllib.loads((EXAMPLES / name).read_text(encoding="utf-8"))
    camera = content["transmitters"][0] | {"height_m": height_m, "carrier": f"{dbw} dBW/10MHz"}
    content["transmitters"] = [camera | {"name": str(n), "channel": n} for n in (1, 2, 3)]
    return [each.own_km for each in separations(read_study(content))[0]]


@pytest.mark.parametrize(
    ("name", "height_m", "dbw", "km"),
    [
        ("video_nancay.toml", 1.5, 0, [114.2, 82.1, 55.7]),
        ("video_nancay.toml", 10, 20, [119.5, 86.8, 59.7]),
        ("video_radars.toml", 1.5, 0, [7.2, 4.9, 3.3, 3.8, 2.6, 1.7]),
        ("video_radars.toml", 10, 10, [31.0, 24.4, 21.4, 20.7, 14.3, 11.7]),
        ("video_radars.toml", 10, 20, [32.2] * 3 + [21.7] * 3),
    ],
)
def test_distances_worked_out_independently(name, height_m, dbw, km):
    assert by_channel(name, height_m, dbw) == pytest.approx(km, rel=0.02, abs=0.05)


def test_free_space_at_every_power_and_never_short():
    found = only(study())
    expected_km = 10 ** ((found.eirp_dbm - 30 + 150 - ONE_KM_DB) / 20)
    beyond = expected_km > 1000
    assert beyond.any() and np.isinf(found.distance_km[0, beyond]).all()
    ratio = found.distance_km[0, ~beyond] / expected_km[~beyond]
    assert ratio.min() >= 1 - 1e-9 and ratio.max() < 1.0001


def test_the_radio_horizon_is_a_step():
    found = only(
        study({"height_m": 16}, {"height_m": 9, "eirp": "30 dBW/MHz"}, model="radio-horizon")
    )
    assert found.own_km == pytest.approx(4.12 * 7, abs=0.005)


def test_the_furthest_failure_counts_when_a_beam_passes_overhead():
    beam = {
        "pattern": "table",
        "gain_dbi": 30,
        "angle_deg": [0, 2, 2],
        "attenuation_db": [0, 0, 90],
    }
    content = study({"height_m": 210}, {"antenna": beam, "tilt_deg": 0})
    excluded = quietzone.loss_map(content).excluded.sel(x=3, method="nearest")
    assert not excluded.sel(y=46.02, method="nearest")
    found_km = only(content).own_km
    assert found_km == pytest.approx(10 ** ((130 - ONE_KM_DB) / 20), rel=1e-3)
    assert found_km == pytest.approx(float(excluded.y[excluded].max() - 46) * 111.15, abs=0.12)


def test_the_bearing_chooses_the_sector_and_says_so():
    sectors = [
        {"bearing_deg": [270, 90], "gain_dbi": 0},
        {"bearing_deg": [90, 270], "gain_dbi": 20, "height_m": 4},
    ]
    content = study({"sectors": sectors})
    assert only(content, 180).own_km == pytest.approx(10 * only(content).own_km, rel=1e-3)
    assert only(study({"sectors": sectors}, model="radio-horizon"), 180).own_km == pytest.approx(
        4.12 * (2 + 10**0.5), abs=0.005
    )
    assert rows_of(separations(read_study(content), 180)[1][0])[0][1] == "180°"


def test_clutter_and_each_percentage_count():
    cluttered = study(tx_clutter={"model": "fixed", "loss_db": 20})
    assert only(cluttered).own_km == pytest.approx(only(study()).own_km / 10, rel=1e-3)
    loud = {"eirp": "20 dBW/10MHz"}
    both, _ = separations(read_study(study(None, loud, model="p452-18", time_percent=[1, 50])))
    assert both[0].own_km > 2 * both[1].own_km
    assert both[1].own_km == only(study(None, loud, model="p452-18", time_percent=50)).own_km


def test_a_distance_outside_the_models_range():
    hata = {"model": "extended-hata", "environment": "open", "out_of_range": "error"}
    _, warnings = separations(read_study(study(None, {"eirp": "0 dBW/10MHz"}, **hata)))
    assert "0 to 100 km" in warnings[0]
    with pytest.raises(InputError, match="0 to 100 km"):
        only(study(None, {"eirp": "40 dBW/10MHz"}, **hata))


def test_a_distance_is_shown_rounded_up():
    shown = [km_text(km) for km in (0.7311, 0.9995, 3.821, 9.995, 31.02)]
    assert shown == ["0.732", "1.00", "3.83", "10.0", "31.1"]


def test_the_command(tmp_path):
    content = study({"name": "=a$\\x$", "blocking": "-36 dBm"}, {"carrier": "0 dBW/10MHz"})
    content["terrain"] = {"sources": "no-such-folder"}
    path = write_study(tmp_path / "s.toml", content)
    outs = "--out", tmp_path / "s.csv", "--out", tmp_path / "s.png"
    records = json.loads(command("separation", path, "--json", *outs).stdout)
    own = {each["criterion"]: each for each in records if each["change_db"] == 0}
    assert (own["in_band"]["rules"], own["in_band"]["distance_km"]) == (
        True,
        pytest.approx(27.94, abs=0.005),
    )
    assert (own["blocking"]["rules"], own["blocking"]["distance_km"]) == (False, 0.018)
    assert records[-2]["distance_km"] is None
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == len(records) == 162 and rows[0]["site"] == "'=a$\\x$"
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    shown = command("separation", path).stdout
    assert "bearing 0°" in shown and ">1000" in shown
    assert "* 10.0 28.0 0.018 28.0 in_band" in " ".join(shown.split())


def test_the_command_refuses_bad_options(tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("name,lon,lat\na,3,46\n")
    path = write_study(
        tmp_path / "s.toml", study() | {"sites": [{"file": "sites.csv", "preset": "radar-atc"}]}
    )
    assert "one of the inputs" in command("separation", path, "--out", sites, status=2).stderr
    assert "0 to 360" in command("separation", path, "--bearing", "nan", status=2).stderr
    assert sites.read_text().startswith("name")
