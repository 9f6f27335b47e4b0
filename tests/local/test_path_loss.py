"""What the ITU's cases leave out: latitudes, weather, worst months, limits and bad input."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from commands import command
from pyproj import Geod
from scipy.interpolate import RegularGridInterpolator
from studies import RADAR, at_points, hills, hills_study

import quietzone
from quietzone.cli.path import path as path_command
from quietzone.kernels.p452 import gas
from quietzone.tasks.losses import geodesy

INPUTS = {
    "frequency_ghz": 2,
    "time_percent": 10,
    "tx_height_m": 10,
    "rx_height_m": 10,
    "latitude_deg": 50,
    "delta_n": 45,
    "n0": 325,
}


def flat(distance_km=100, samples=101, **changes):
    return quietzone.path_loss(np.linspace(0, distance_km, samples), 0, **INPUTS | changes)


def free_space_db(distance_km, frequency_ghz):
    return 92.45 + 20 * math.log10(frequency_ghz * distance_km)


def test_beta0_over_sea_by_latitude():
    """With no land μ₁ is 1, which leaves the latitude's term alone."""
    for latitude, expected in (0, 10**1.67), (-21, 10 ** (1.67 - 0.315)), (75, 4.17), (-89, 4.17):
        assert flat(zone=3, latitude_deg=latitude).beta0_percent == pytest.approx(expected)


def test_beta0_inland_near_a_pole():
    mu1 = (10 ** (-100 / 9.4) + 10 ** (-5 * 0.85)) ** 0.2
    assert flat(latitude_deg=-80).beta0_percent == pytest.approx(4.17 * mu1**1.3)


@pytest.mark.parametrize(
    ("latitude", "zone", "worst", "annual"),
    [
        (0, 2, 1, 10 ** ((0.5 * math.log10(2.1) - 0.444) / 0.816)),
        (-60, 3, 10, 10 ** ((1 + 0.5 * math.log10(1.1 - 0.5**0.7) - 0.63) / 0.894)),
        (80, 2, 0.12, 0.01),  # the floor of a twelfth
    ],
)
def test_worst_month(latitude, zone, worst, annual):
    result = flat(latitude_deg=latitude, zone=zone, time_percent=worst, worst_month=True)
    assert result.annual_percent == pytest.approx(annual)
    same = flat(latitude_deg=latitude, zone=zone, time_percent=annual)
    assert result.loss_db == pytest.approx(same.loss_db)


def test_loss_never_falls_as_the_percentage_grows():
    losses = [flat(time_percent=p).loss_db for p in np.geomspace(0.001, 50, 40)]
    assert np.all(np.diff(losses) > 0)


def test_the_sea_share_polynomial_follows_the_lines():
    for weather in (22.235, 1013, 15), (50, 700, -20), (0.1, 1100, 45):
        fitted = np.polyval(gas.attenuation_by_sea_share(*weather)[::-1], 0.37)
        assert fitted == pytest.approx(gas.attenuation_db_km(*weather, 7.5 + 2.5 * 0.37), rel=1e-9)


def test_exact_grazing_is_continuous():
    bulge_m = 500 * 5 * 5 / (6371 * 157 / 112)
    results = [
        quietzone.path_loss([0, 5, 10], [0, 10 - bulge_m + nudge, 0], **INPUTS)
        for nudge in (-1e-6, 0, 1e-6)
    ]
    assert results[0].line_of_sight and not results[2].line_of_sight
    assert np.ptp([each.loss_db for each in results]) < 1e-4


def test_terms_past_a_thousand_decibels_do_not_overflow():
    result = flat(5000, frequency_ghz=50)
    assert result.diffracted_db > 3000
    assert result.loss_db == pytest.approx(min(result.troposcatter_db, result.modified_db), abs=2)


@pytest.mark.parametrize("distance_km", [0.001, 0.05, 1])
def test_a_steep_path_follows_the_slant_range(distance_km):
    result = flat(distance_km, 4, tx_height_m=7010, time_percent=50)
    assert result.loss_db == pytest.approx(free_space_db(math.hypot(7, distance_km), 2), abs=0.1)


def test_a_clutter_category_adds_its_height_gain_loss():
    ah_db = 10.25 * math.exp(-0.02) * (1 - math.tanh(6 * (10 / 20 - 0.625))) - 0.33
    result = flat(model="p452-17", tx_clutter="urban")
    assert (result.terminal_clutter_db, result.tx_altitude_m) == pytest.approx((ah_db, 20))


def test_each_zone_boundary_takes_its_own_half_step():
    distance, height = np.array([5.0, 6, 8, 15, 16, 25]), np.zeros(6)
    zone = np.array([2, 2, 3, 3, 1, 2])
    before = distance.copy(), height.copy(), zone.copy()
    result = quietzone.path_loss(distance, height, zone=zone, **INPUTS)
    assert result.sea_share == pytest.approx((15.5 - 7) / 20)
    assert (result.longest_land_km, result.longest_inland_km) == pytest.approx((9.5, 4.5))
    assert all(map(np.array_equal, before, (distance, height, zone)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequency_ghz": 2700}, "frequency_ghz.*MHz"),
        ({"time_percent": 98}, "time_percent.*write 2"),
        ({"latitude_deg": 120}, "latitude_deg.*swapped"),
        ({"tx_height_m": 0}, "tx_height_m"),
        ({"height_m": [0, -32768, 0]}, r"height_m\[1\].*void"),
        ({"height_m": [0, math.nan, 0]}, r"height_m\[1\]"),
        ({"height_m": np.ma.masked_equal([0, 7, 0], 7)}, r"height_m\[1\]"),
        ({"height_m": [0, 0]}, "one value for each"),
        ({"distance_km": [0, 2, 2]}, r"distance_km\[2\].*increase"),
        ({"distance_km": [0, 2e4, 5e4]}, "metres"),
        ({"distance_km": [0, 1], "height_m": [0, 0]}, "3 to"),
        ({"zone": [0, 1, 2]}, r"zone\[0\]"),
        ({"polarization": "circular"}, "horizontal, vertical"),
        ({"model": "p452-17", "clutter_m": 5}, "clutter_m needs p452-18"),
        ({"tx_coast_km": -1}, "tx_coast_km"),
        ({"rx_clutter": "jungle"}, "rx_clutter.*urban"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(quietzone.InputError, match=message):
        quietzone.path_loss(**{"distance_km": [0, 1, 2], "height_m": [0, 0, 0]} | INPUTS | changes)


@pytest.mark.parametrize(
    ("site", "length_km"), [((2.2, 47.4), 1200), ((55.4, -21.1), 3000), ((-0.1, 69), 700)]
)
def test_fans_of_tracks_stay_on_their_geodesics(site, length_km):
    fan = geodesy.fan_tracks(site, -180, 0.5, 721, length_km).reshape(721, 2, -1)
    for along in -1, -0.93, 0.2, 1:
        lon, lat = np.polynomial.polynomial.polyval(along, fan.T)
        start = np.full(721, site[0]), np.full(721, site[1])
        geod = Geod(ellps="WGS84")
        true = geod.fwd(
            *start, np.arange(721) / 2 - 180, np.full(721, 500 * length_km * (along + 1))
        )
        assert geod.inv(lon, lat, *true[:2])[2].max() < 0.1


def test_paths_near_a_pole_are_refused():
    with pytest.raises(quietzone.InputError, match="pole"):
        geodesy.tracks((0, 79), np.array([8.0]), 2000)


def flags(**changes):
    values = {k: v for k, v in (INPUTS | changes).items() if v is not None}
    return [f"--{key.replace('_', '-')}={value}" for key, value in values.items()]


def test_path_command_reads_an_itu_profile(shared):
    """The first case of the mixed 109 km set."""
    profile = shared / "reference/p452-18/profiles/test_profile_mixed_109km.csv"
    case = {"frequency_ghz": 0.2, "time_percent": 0.1, "delta_n": 42.504613, "n0": 326.558638}
    case |= {"latitude_deg": 51.30987, "tx_gain_dbi": 20, "rx_gain_dbi": 5}
    result = json.loads(command("path", profile, *flags(**case), "--json").stdout)
    assert result["loss_db"] == pytest.approx(137.34905083, abs=1e-4)
    assert "Lba" in command("path", profile, *flags(**case)).stdout


def test_a_pixel_and_the_path_command_use_the_stated_profile(tmp_path):
    study = hills_study(tmp_path, "30 arcsec", method="exact", profile_step_m=70)
    lon, lat, geod = -84.35, 36.70, Geod(ellps="WGS84")
    bearing, _, metres = geod.inv(RADAR["lon"], RADAR["lat"], lon, lat)
    ranges = np.append(np.arange(0, metres - 35, 70), metres)[::-1]
    lons, lats, _ = geod.fwd(
        *(np.full(len(ranges), v) for v in (RADAR["lon"], RADAR["lat"], bearing)), ranges
    )
    axes = 36.7325 - np.arange(344) / 1200, -84.41333333 + np.arange(403) / 1200
    heights = RegularGridInterpolator(axes, hills().astype(float))((lats, lons))
    case = {
        "frequency_ghz": 2.8,
        "time_percent": 2,
        "tx_height_m": 1.5,
        "rx_height_m": 30,
        "n0": 330,
    }
    middle = {"latitude_deg": (lat + RADAR["lat"]) / 2}
    expected = quietzone.path_loss((metres - ranges) / 1000, heights, **INPUTS | case | middle)

    pixel = at_points(quietzone.loss_map(study).loss_db, np.array([lon]), np.array([lat]))
    assert pixel == pytest.approx(expected.loss_db, abs=0.01)
    ends = f"--tx={lon},{lat}", f"--rx={RADAR['lon']},{RADAR['lat']}", "--profile-step-m=70"
    terrain = "--terrain", study["terrain"]["sources"]
    shown = command("path", *ends, *terrain, *flags(**case, latitude_deg=None), "--json")
    assert json.loads(shown.stdout)["loss_db"] == pytest.approx(expected.loss_db, abs=0.01)


def test_path_command_gives_a_buildings_loss(tmp_path):
    (tmp_path / "a.csv").write_text("distance_km,height_m\n0,0\n1,0\n2,0\n3,0")
    case = {"frequency_ghz": 5.6, "building": "traditional", "building_percent": 50}
    shown = command("path", tmp_path / "a.csv", *flags(**case, building_elevation_deg=20), "--json")
    assert json.loads(shown.stdout)["building_db"] == pytest.approx(20.4170, abs=0.01)  # pycraf's


@pytest.mark.parametrize(
    ("percent", "sigma_db", "message"),
    [(10, 0, "no effect while location_sigma_db is 0"), (95, 5.5, "write 5."), (10, 5.5, None)],
)
def test_path_command_warns_of_locations_that_do_not_protect(
    tmp_path, capsys, percent, sigma_db, message
):
    (tmp_path / "a.csv").write_text("distance_km,height_m\n0,0\n1,0\n2,0\n3,0\n4,0")
    case = {"model": "p1812-8", "location_percent": percent, "location_sigma_db": sigma_db}
    path_command(tmp_path / "a.csv", **INPUTS, **case)
    said = capsys.readouterr().err
    assert message in said if message else not said


def test_path_command_names_what_is_missing():
    assert "--terrain" in command("path", "--tx=1,45", *flags(), status=2).stderr


def test_import_and_help_load_neither_prefect_nor_numba():
    code = (
        "import sys, quietzone, quietzone.cli as c\n"
        "c.app(['run', '--help'], standalone_mode=False)\n"
        "assert not {'prefect', 'numba', 'numpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_coast_distances_come_from_the_zones():
    """A ship, and a receiver 1 km inland. P.452 (49) couples both into a duct over the sea."""
    x = np.linspace(0, 150, 1501)
    keys = {"frequency_ghz": 2.8, "time_percent": 10, "tx_height_m": 10, "rx_height_m": 10}
    keys |= {"latitude_deg": 45, "delta_n": 45, "n0": 325, "zone": np.where(x < 149.05, 3, 1)}
    found = quietzone.path_loss(x, 0, **keys)
    far = quietzone.path_loss(x, 0, **keys, tx_coast_km=500, rx_coast_km=500)
    assert (found.tx_coast_km, found.rx_coast_km) == pytest.approx((0, 0.95))
    coupling_db = sum(3 * np.exp(-0.25 * km**2) * (1 + np.tanh(0.07 * 40)) for km in (0, 0.95))
    assert far.ducting_db - found.ducting_db == pytest.approx(coupling_db, abs=1e-6)
    assert far.loss_db - found.loss_db > 10
