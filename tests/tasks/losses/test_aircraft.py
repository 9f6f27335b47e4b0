"""P.528 and P.2108 §3.3 by every route, and aircraft as a kind of path."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from commands import command
from networks import figures_of, free_space, write_stations
from pyproj import Geod
from studies import hills_study, write_raster
from timeline_studies import changed
from timelines import simulated
from warning_tables import rows_of

import quietzone
from quietzone.formats.lists.sites import read_study
from quietzone.local.separation import separations

GEOD = Geod(ellps="WGS84")
PERCENTS = [1, 5, 10, 50]
AIR, BY_P528 = {"airborne": True}, {"aircraft_model": "p528-5"}
SECTORS = [{"bearing_deg": [0, 360], "gain_dbi": 20, "height_m": 4}]

pytestmark = pytest.mark.filterwarnings("ignore:DataFrame. with no col|The exclusion zone reaches")


@pytest.fixture
def itu_db(shared):
    """The ITU's loss at 1,200 MHz between 15 m and 10,000 m."""

    def loss_db(km, percent):
        file = shared / f"reference/p528-5/1200mhz_{percent:02}percent.csv"
        return np.interp(km, *np.loadtxt(file, delimiter=",", skiprows=4, usecols=(0, 8)).T)

    return loss_db


def study(terrain="flat", site=None, tx=None, **propagation):
    """The limit needs 150 dB of loss."""
    place = {"name": "a", "lon": 3, "lat": 46, "height_m": 15, "limit": "-150 dBW/MHz"}
    return {
        "name": "s",
        "terrain": {"sources": terrain, "land_sea": "inland"},
        "area": {"bounds": [2.95, 45.95, 3.05, 52], "resolution": "0.1 deg"},
        "propagation": {"model": "p528-5", "frequency_ghz": 1.2, "time_percent": 5} | propagation,
        "sites": [place | (site or {})],
        "transmitters": [{"name": "t", "height_m": 10_000, "eirp": "0 dBW/MHz"} | (tx or {})],
    }


def north(layer):
    """The column of pixels through the site, but for the few where the tables are too coarse."""
    column = layer.sel(x=3, method="nearest").squeeze()
    km = GEOD.inv(*np.broadcast_arrays(3.0, 46.0, column.x, column.y))[2] / 1000
    return km[km > 20], column.values[..., km > 20]


def stations(km, **columns):
    lon, lat, _ = GEOD.fwd(*np.broadcast_arrays(3.0, 46.0, 0.0, 1000.0 * np.array(km)))
    return pd.DataFrame({"id": range(len(km)), "lon": lon, "lat": lat} | columns)


def test_a_map_has_the_itus_losses(itu_db):
    km, losses_db = north(quietzone.loss_map(study(time_percent=PERCENTS)).loss_db)
    assert km.max() > 600
    assert losses_db == pytest.approx(np.array([itu_db(km, p) for p in PERCENTS]), abs=0.15)


def test_a_check_takes_each_rows_height(itu_db):
    km = [30, 300, 450, 900]
    rows = stations([*km, 300], height_m=[10_000] * 4 + [1000])
    margins_db = quietzone.check(study(tx={"height_m": 50}), rows).margin_db.to_numpy()
    assert margins_db[:4] == pytest.approx(itu_db(km, 5) - 150, abs=0.11)
    assert margins_db[4] > margins_db[1] + 20  # at 1,000 m it is beyond the horizon


def test_a_separation_ends_at_the_loss_that_is_needed(itu_db):
    (found,), _ = separations(read_study(study()), 0)
    assert itu_db(found.own_km, 5) == pytest.approx(150, abs=0.15)


def test_a_timeline_draws_the_time_percentage(itu_db, tmp_path):
    """The loss is at its 10 % value or below for a tenth of the calls, each one period long."""
    lon, lat, _ = GEOD.fwd(2, 47, 0, 300e3)
    content = changed(
        area={"radius_km": None, "bounds": [lon - 0.01, lat - 0.01, lon + 0.01, lat + 0.01]},
        propagation={"model": "p528-5", "frequency_ghz": 1.2},
        sites={"height_m": 15, "limit": f"{-80 - itu_db(300, 10)} dBW/MHz"},
        transmitters={"height_m": 10_000, "call_minutes": 1000, "airborne": True},
        monte_carlo={"periods": 200_000, "period_s": 2000},
    )
    (scenario,) = simulated(content, tmp_path)["summary"]["scenarios"]
    assert scenario["sites"][0]["data_loss_percent"]["estimate"] == pytest.approx(10, abs=1.5)


def path(*flags, status=0):
    link = "--frequency-ghz 1.2 --tx-height-m 10000 --rx-height-m 15 --model p528-5"
    return command("path", *link.split(), *flags, status=status)


@pytest.mark.parametrize(("km", "percent"), [(200, 1), (600, 50), (430, 95)])
def test_one_path(itu_db, km, percent):
    flags = "--distance-km", km, "--time-percent", percent
    done = path(*flags, "--json")
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    assert found["loss_db"] == pytest.approx(itu_db(km, percent), abs=0.1)
    assert found["line_of_sight"] == (km == 200)
    assert found["tx_horizon_km"] > 400 > 20 > found["rx_horizon_km"]
    assert ("write 5" in done.stderr) == (percent == 95) == bool(done.stderr)
    assert f"{found['gas_db']:.6f}" in path(*flags).stdout
    link = {"frequency_ghz": 1.2, "tx_height_m": 10_000, "rx_height_m": 15, "model": "p528-5"}
    called = quietzone.path_loss([0, 1, km], 0, time_percent=percent, **link)
    assert called.loss_db == found["loss_db"]


def test_one_path_warns_of_a_summit_and_refuses_what_it_cannot_use(tmp_path):
    (file := tmp_path / "p.csv").write_text("distance_km,height_m\n0,200\n100,100\n300,2500\n")
    assert rows_of(path(file, "--time-percent", 5).stderr)[0][:2] == ["100", "2500"]
    for flags, message in [
        ((file, "--distance-km", 5), "A profile file cannot be used with --distance-km"),
        ((file, "--worst-month"), "part of P.452"),
        ((file, "--plot", "p.png"), "--plot cannot be used with p528-5"),
        (("--distance-km", -1), "must be above 0"),
        (("--distance-km", 5, "--model", "p452-18"), "--distance-km cannot be used with p452-18"),
    ]:
        assert message in path(*flags, "--time-percent", 5, status=2).stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frequency_ghz": 31}, "from 0.1 to 30 GHz"),
        ({"frequency_ghz": 0.09, "extrapolate": True}, "from 0.1 to 30 GHz"),
        ({"time_percent": 0.5}, "from 1 to 99 %"),
        ({"model": "p452-18", "aircraft_model": "p528-5", "frequency_ghz": 40}, "0.1 to 30 GHz"),
        ({"model": "free-space", "time_percent": 50, "aircraft_model": "p528-5"}, "varies with"),
        ({"tx": {"airborne": True, "tx_clutter": {"model": "fixed", "loss_db": 9}}}, "no clutter"),
        ({"worst_month": True}, "part of P.452"),
        ({"model": "p452-18", "rx_clutter": {"model": "p2108-slant-path"}}, "paths to aircraft"),
    ],
)
def test_what_is_refused(keys, message):
    with pytest.raises(quietzone.InputError, match=message):
        read_study(study(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"site": {"height_m": 1}}, "a lower antenna of 1.5 to 20000 m"),
        ({"aircraft_model": "p528-5"}, "no transmitter has airborne"),
        ({"tx": AIR, "model": "p452-18", "time_percent": 0.1, **BY_P528}, "starts at 1 %"),
        ({"tx": AIR, "site": {"sectors": SECTORS}}, "0 dBi toward aircraft"),
        ({"delta_n": 50}, "does not use delta_n"),
        ({"time_percent": 98}, "write 2"),
        ({"terrain": "nowhere.tif"}, "no terrain could be read"),
        ({"frequency_ghz": 20, "tx_clutter": {"model": "p2108-slant-path"}}, "adds no loss"),
    ],
)
def test_what_is_warned_of(keys, message):
    with pytest.warns(quietzone.QuietzoneWarning) as caught:
        quietzone.loss_map(study(**keys))
    assert any(message in str(each.message) for each in caught)


@pytest.mark.filterwarnings("error:p528-5")
def test_only_relief_or_high_ground_is_warned_of(tmp_path):
    def checked(plain_m, summit_m):
        heights = np.full((100, 100), plain_m, np.int16)
        heights[48:52, 48:52] = summit_m
        file = write_raster(tmp_path / f"{summit_m}.tif", heights, 2.5, 46.5, 0.01)
        return quietzone.check(study(file), stations([500]))

    on_a_plain = checked(150, 150)
    # 4.12 (√10300 + √315 − √10000 − √15) km
    with pytest.warns(quietzone.QuietzoneWarning, match=r"sight km\n  'a' +100 +400 +63$"):
        assert checked(100, 400).margin_db[0] == on_a_plain.margin_db[0]
    with pytest.warns(quietzone.QuietzoneWarning, match=" 2000 +2000 "):
        checked(2000, 2000)


@pytest.mark.filterwarnings("ignore:tx_clutter")
def test_slant_path_clutter_is_at_the_lower_end():
    """NTIA has 12.4 dB at 10 GHz, 10.5° and 45 % of locations."""
    tangent, bulge = math.tan(math.radians(10.5)), 1 / (2 * 6371 * 4 / 3)
    km = (math.sqrt(tangent**2 + 4 * bulge * 9.985) - tangent) / (2 * bulge)
    clutter = {"model": "p2108-slant-path", "location_percent": 45}
    bare, at_site, at_aircraft = (
        quietzone.check(study(frequency_ghz=10, **keys), stations([km])).margin_db[0]
        for keys in ({}, {"rx_clutter": clutter}, {"tx_clutter": clutter})
    )
    assert at_site - bare == pytest.approx(12.4, abs=0.06)
    assert at_aircraft == bare


@pytest.mark.filterwarnings("ignore:These sites have 0 dBi")
@pytest.mark.parametrize("keys", [{}, BY_P528])
def test_every_route_gives_an_aircraft_one_margin(itu_db, keys, tmp_path):
    """Its path takes nothing of the ground's: no model, terrain, clutter or sectors."""
    clutter = {"model": "fixed", "loss_db": 30}
    keys = keys | {"model": "p452-18", "tx_clutter": clutter, "rx_clutter": clutter}
    content = study("absent.tif", {"sectors": SECTORS}, AIR, **keys)
    with pytest.warns(quietzone.QuietzoneWarning):
        km, mapped_db = north(quietzone.loss_map(content).margin_db)
        checked_db = quietzone.check(content, stations(km)).margin_db.to_numpy()
    if "aircraft_model" in keys:
        expected_db = itu_db(km, 5) - 150
    else:
        free_db = 92.448 + 20 * np.log10(1.2 * np.hypot(km, 9.985))
        expected_db = np.where(km < 4.12 * (100 + math.sqrt(15)), free_db, 1000) - 150
    assert mapped_db == pytest.approx(expected_db, abs=0.15)
    assert checked_db == pytest.approx(mapped_db, abs=0.05)
    (found,), _ = separations(read_study(content), 0)
    assert km[expected_db < 0].max() < found.own_km < km[expected_db > 0].min()

    # Alone in a network, it passes the limit for 5 % of the time where the margin at 5 % is 0.
    content["terrain"]["sources"], content["monte_carlo"] = "flat", {"kind": "network"}
    del content["area"], content["propagation"]["time_percent"]
    file = write_stations(tmp_path / "s.csv", 0, km[-20], content["sites"][0])
    content["transmitters"][0]["stations"] = file
    content["monte_carlo"] |= {"trials": 100_000, "tolerated_percent": 5}
    level_dbw = figures_of(content, tmp_path).level_dbw.item()
    assert -150 - level_dbw == pytest.approx(checked_db[-20], abs=0.25)


def test_aircraft_and_ground_stations_share_a_study(tmp_path):
    content = hills_study(tmp_path, "30 arcsec")
    ground, aircraft = content["transmitters"][0], {"name": "air", "height_m": 900} | AIR
    aircraft["eirp"] = ground["eirp"]
    rows = pd.DataFrame({"id": [1, 2], "lon": -84.35, "lat": 36.7})
    rows["transmitter"] = "camera", "air"
    both = content | {"transmitters": [ground, aircraft]}
    mapped_db, checked_db = (
        quietzone.loss_map(both).margin_db,
        quietzone.check(both, rows).margin_db,
    )
    for row, each in enumerate(both["transmitters"]):
        alone = content | {"transmitters": [each]}
        own_db = quietzone.loss_map(alone).margin_db.squeeze()
        np.testing.assert_array_equal(mapped_db.sel(transmitter=each["name"]).squeeze(), own_db)
        assert quietzone.check(alone, rows[row : row + 1]).margin_db.item() == checked_db[row]


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_network_draws_slant_path_clutter(is_listed, tmp_path):
    """NTIA has 7.7 dB at 30 GHz, 2° and 5 % of locations. The site is on an aircraft."""
    km = 8 / math.tan(math.radians(2))
    site = {"height_m": 30 + 8000 + 1000 * km**2 / (2 * 6371 * 4 / 3)}
    free_db = 92.448 + 20 * math.log10(30 * math.hypot(km, site["height_m"] / 1000))
    site["limit"] = f"{-free_db - 7.7} dBW in 10MHz"
    lon, lat, _ = GEOD.fwd(2, 47, 0, km * 1000)
    keys = {"stations": write_stations(tmp_path / "s.csv", 0, km)}
    content = free_space(keys if is_listed else {"per_km2": 0.02}, site, trials=200_000)
    clutter = {"model": "p2108-slant-path", "location_percent": "drawn"}
    content["propagation"] |= {"frequency_ghz": 30, "tx_clutter": clutter}
    expected = 5
    if not is_listed:  # one is there in about a tenth of the trials
        box = [lon - 0.015, lat - 0.01, lon + 0.015, lat + 0.01]
        content["area"] = {"bounds": box, "resolution": "0.001 deg"}
        expected *= 0.02 * 0.03 * 0.02 * 111.2**2 * math.cos(math.radians(lat))
    assert figures_of(content, tmp_path).data_loss_percent.item() == pytest.approx(
        expected, rel=0.1
    )
