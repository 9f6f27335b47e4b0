"""Applications as they are filed, their cures, and the channels that are free."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from commands import command
from networks import figures_of
from plain_budget import free_space_db
from random_studies import GEOD, ROUND, SITE, Case, checked
from studies import ROOT, hills_study, write_raster, write_study

import quietzone

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DISH = SITE | {"frequency_ghz": 22.355, "limit": "-130 dBW in 290MHz"}
LINK = {"name": "link", "height_m": 20, "carrier": "30 dBW in 28MHz", "antenna": ROUND}
LINK |= {"mask": {"kind": "fixed-link", "out_of_band_db": 40, "spurious_db": 80}}
WLAN = {"name": "wlan", "height_m": 10, "carrier": "30 dBm in 20MHz"}
WLAN |= {
    "mask": {"kind": "table", "offset_mhz": [10, 10, 30, 30], "attenuation_db": [0, 20, 20, 40]}
}
WLAN |= {"channel_plan_mhz": [5560, 5580, 5600, 5620, 5640, 5660]}
RADAR = SITE | {"name": "radar", "frequency_ghz": 5.6, "limit": "-170 dBW per MHz"}
BASE_DB = free_space_db(10, 22_355) - 160  # the margin at 10 km, in the band and facing the site


def at(bearing_deg, km, prefix="", origin=(2, 47)):
    lon, lat, _ = GEOD.fwd(*origin, bearing_deg, km * 1000)
    return {f"{prefix}lon": lon, f"{prefix}lat": lat}


def link_row(**row):
    return checked(Case(DISH, LINK, {}).study(), {"frequency_mhz": 22_355} | row)[0]


def test_a_link_points_at_its_far_end():
    here = at(0, 10)
    ahead = link_row(**here, **at(0, 5, "to_"), to_height_m=20)
    assert ahead.margin_db == pytest.approx(BASE_DB, abs=0.03)
    aside = link_row(**here, **at(90, 3, "to_", here.values()), to_height_m=20)
    assert aside.margin_db == pytest.approx(BASE_DB + 15 + 20 * 70 / 160, abs=0.03)
    # 1 km away and 176.3 m higher is 10° up. With no height, the tilt is the worst.
    up = {**here, **at(0, 9, "to_")}
    assert link_row(**up, to_altitude_m=196.3).margin_db == pytest.approx(BASE_DB + 7.5, abs=0.04)
    assert link_row(**up).margin_db == pytest.approx(BASE_DB, abs=0.02)
    both = link_row(**up, to_altitude_m=196.3, azimuth_deg=180, tilt_deg=0)
    assert both.margin_db == pytest.approx(BASE_DB, abs=0.03)


def test_the_far_end_stands_on_its_own_terrain(tmp_path):
    heights = np.zeros((240, 240), np.int16)
    heights[:, 150:] = 500  # east of 2.025°
    terrain = {"sources": write_raster(tmp_path / "step.tif", heights, 1.9, 47.15)}
    study = Case(DISH, LINK, {}).study(
        {"time_percent": 50}, terrain=terrain | {"land_sea": "inland"}
    )
    row = {"lon": 2, "lat": 47.1, "to_lon": 2.04, "to_lat": 47.1, "to_height_m": 30}
    quietzone.check(study, pd.DataFrame([row]), out=tmp_path / "out.json")
    path = json.loads((tmp_path / "out.json").read_text())[0]["sites"][0]["path"]
    metres = GEOD.inv(2, 47.1, 2.04, 47.1)[2]
    up_deg = math.degrees(math.atan(510 / metres) - metres / (2 * 8_494_667))
    assert (path["azimuth_deg"], path["tilt_deg"]) == pytest.approx((89.985, -up_deg), abs=0.002)


def test_both_directions_are_checked_under_one_id(tmp_path):
    row = {"id": "a", **at(0, 5), **at(0, 10, "to_"), "to_height_m": 20, "frequency_mhz": 23_363}
    assert link_row(**row).verdict == "pass"
    study = Case(DISH, LINK, {}).study()
    found = quietzone.check(study, pd.DataFrame([row | {"return_frequency_mhz": 22_355}]))
    assert found[["id", "verdict", "direction"]].values.tolist() == [["a", "fail", "return"]]
    assert found.margin_db[0] == found.sum_margin_db[0] == pytest.approx(BASE_DB, abs=0.03)

    pd.DataFrame([row | {"return_frequency_mhz": 22_355}]).to_csv(tmp_path / "s.csv", index=False)
    study["transmitters"][0]["stations"] = {"file": str(tmp_path / "s.csv")}
    data = figures_of(study | {"monte_carlo": {"kind": "network", "trials": 1000}}, tmp_path)
    assert float(data.limit_dbw - data.level_dbw) == pytest.approx(BASE_DB, abs=0.05)


@pytest.mark.parametrize(
    ("dish", "peak_dbi"), [({"gain_dbi": 42}, 42), ({"diameter_m": 0.6}, 40.71)]
)
def test_a_row_s_own_dish(dish, peak_dbi):
    """F.699 for D/λ up to 100: 52 − 10 log(D/λ) − 25 log φ, with 20 log(D/λ) = G − 7.7."""
    here, plain = at(0, 10), {key: each for key, each in LINK.items() if key != "antenna"}
    row = {**here, **at(150, 3, "to_", here.values()), "to_height_m": 20, **dish}
    side_dbi = 52 - (peak_dbi - 7.7) / 2 - 25 * math.log10(30)
    for transmitter in plain, plain | {"antenna": {"pattern": "f699", "gain_dbi": 55}}:
        found = checked(Case(DISH, transmitter, {}).study(), row)[0]
        assert found.margin_db == pytest.approx(BASE_DB + peak_dbi - side_dbi, abs=0.04)


def test_maido_s_links_point_as_they_were_worked_out(shared, tmp_path):
    files = ROOT / "examples/maido_fixed_links.toml", ROOT / "examples/maido_links.csv"
    terrain, out = shared / "terrain/reunion_250m.tif", tmp_path / "out.json"
    quietzone.check(*files, terrain=terrain, out=out)
    paths = [each["sites"][0]["path"] for each in json.loads(out.read_text())]
    azimuths_deg = [105.9, 30.0, 13.3, 298.0, 220.5, 257.4, 264.8]
    assert [each["azimuth_deg"] for each in paths] == pytest.approx(azimuths_deg, abs=0.06)
    tilts_deg = [-6.8, -4.8, -8.0, 4.1, 2.2, 8.3, 3.7]
    assert [each["tilt_deg"] for each in paths] == pytest.approx(tilts_deg, abs=0.1)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"to_lon": 47.1, "to_lat": 2}, "swapped"),
        ({"to_lon": 2, "to_lat": None}, "to_lat: is empty"),
        ({"to_lon": None, "to_lat": None, "return_frequency_mhz": 22_355}, "far end's position"),
        ({"to_lon": 2, "to_lat": 47.2, "to_altitude_m": -5}, "other end of the link"),
        ({"diameter_m": 0.1, "gain_dbi": 60}, "not a dish"),
    ],
)
def test_a_bad_link_is_an_error(row, words):
    study = Case(DISH, LINK | {"antenna": {"pattern": "f699", "gain_dbi": 35}}, {}).study()
    found = quietzone.check(study, pd.DataFrame([at(0, 10) | {"frequency_mhz": 22_355} | row]))
    assert found.verdict[0] == "error" and words in found.error[0]


@pytest.mark.parametrize(
    "row",
    [
        {"return_frequency_mhz": 22_355},
        {"to_lat": 47.2},
        {"to_lon": 2, "to_lat": 47, "to_lat_min": 9},
    ],
)
def test_a_far_end_in_part_stops_the_read(row):
    with pytest.raises(quietzone.InputError, match="far end"):
        link_row(**at(0, 10), **row)


def test_uncertainty_takes_the_worst(tmp_path):
    near = link_row(**at(0, 1), position_uncertainty_m=500)
    assert near.margin_db == near.sum_margin_db == pytest.approx(BASE_DB - 26.02, abs=0.03)

    study, random = hills_study(tmp_path), np.random.default_rng(1)
    stated = pd.DataFrame(
        {"lon": [-84.3, -84.15, -84.35], "lat": [36.6, 36.5, 36.68], "height_m": 12}
    )
    found = quietzone.check(
        study, stated.assign(position_uncertainty_m=100, height_uncertainty_m=8)
    )
    assert (found.margin_db < quietzone.check(study, stated).margin_db).all()
    drawn = stated.loc[stated.index.repeat(200)]
    metres = 100 * np.sqrt(random.random(600))
    drawn["lon"], drawn["lat"], _ = GEOD.fwd(
        drawn.lon, drawn.lat, random.uniform(0, 360, 600), metres
    )
    drawn["height_m"] += random.uniform(-8, 8, 600)
    assert (found.margin_db <= quietzone.check(study, drawn).margin_db.groupby(level=0).min()).all()


def test_own_columns_stay_in_the_results(tmp_path):
    rows = pd.DataFrame([at(0, 10) | {"operator": "=A", "verdict": "granted", "ref": "007"}])
    found = quietzone.check(Case(DISH, LINK, {}).study(), rows, out=tmp_path / "out.csv")
    keys = ["operator", "verdict", "own_verdict", "ref"]
    assert found[keys].values.tolist() == [["=A", "fail", "granted", "007"]]
    written = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert written[keys].values.tolist() == [["'=A", "fail", "granted", "007"]]


def test_the_greatest_height_that_passes(tmp_path):
    study, random = hills_study(tmp_path), np.random.default_rng(3)
    study["sites"].append(study["sites"][0] | {"name": "second", "lon": -84.33, "lat": 36.68})
    places = {"lon": random.uniform(-84.4, -84.1, 60), "lat": random.uniform(36.46, 36.72, 60)}
    rows = pd.DataFrame(places).assign(height_m=40.0)
    found = quietzone.check(study, rows)
    heights_m = np.arange(1, 40, 0.5)
    scan = rows.loc[rows.index.repeat(len(heights_m))].assign(height_m=np.tile(heights_m, 60))
    scan = scan[quietzone.check(study, scan).verdict.values == "pass"]
    best_m = scan.height_m.groupby(level=0).max().reindex(rows.index)[found.verdict == "fail"]
    offered_m = found.max_height_m[found.verdict == "fail"]
    assert offered_m.count() > 5 and offered_m.isna().equals(best_m.isna())
    assert (offered_m - best_m).dropna().between(0, 0.5).all()
    lowered = rows.assign(height_m=found.max_height_m).dropna()
    assert set(quietzone.check(study, lowered).verdict) == {"pass"}


def test_a_turn_is_offered_only_where_no_other_site_is_in_the_way():
    here = at(0, 10)
    row = here | {"azimuth_deg": 178, "tilt_deg": 0, "frequency_mhz": 22_355}
    site = DISH | {"limit": f"{-130 - BASE_DB - 9} dBW in 290MHz"}  # 12° are needed
    alone = checked(Case(site, LINK, {}).study(), row)[0]
    assert (alone.off_axis_deg, alone.turn_to_deg) == pytest.approx((12, 168), abs=0.03)
    east = site | {"name": "east", **at(160, 10, origin=here.values())}
    study = Case(site, LINK, {}).study(sites=[site, east])
    found = checked(study, row)[0]
    assert (found.off_axis_deg, found.turn_to_deg) == pytest.approx((32, 192), abs=0.03)
    for side in 1, -1:
        assert (
            checked(study, row | {"azimuth_deg": 180 + side * found.off_axis_deg})[0].verdict
            == "pass"
        )


def test_the_nearest_channel_passes_every_site():
    row = at(0, 10) | {"frequency_mhz": 5600}
    assert checked(Case(RADAR, WLAN, {}).study(), row)[0].nearest_channel_mhz == 5560
    second = RADAR | {"name": "second", "frequency_ghz": 5.56}
    study = Case(RADAR, WLAN, {}).study(sites=[RADAR, second])
    assert checked(study, row)[0].nearest_channel_mhz == 5640
    bands = [{"frequency_mhz": [5599.5, 5600.5]}, {"frequency_mhz": [5550, 5570]}]
    assert (
        checked(Case(RADAR | {"bands": bands}, WLAN, {}).study(), row)[0].nearest_channel_mhz
        == 5640
    )


def test_available_equals_check(tmp_path):
    study = hills_study(tmp_path, frequency_ghz=5.6) | {"transmitters": [LINK, WLAN]}
    found = quietzone.available(study, -84.3, 36.6, height_m=25)
    rows = pd.DataFrame({"frequency_mhz": WLAN["channel_plan_mhz"]}).assign(
        lon=-84.3, lat=36.6, height_m=25
    )
    expected = quietzone.check(study, rows, transmitter="wlan")
    keys = ["frequency_mhz", "verdict", "margin_db", "site", "criterion"]
    pd.testing.assert_frame_equal(found[keys], expected[keys])
    for more_db, verdict in (0, "pass"), (0.02, "fail"):
        louder = rows.assign(eirp_dbm=found.max_eirp_dbm + more_db)
        assert set(quietzone.check(study, louder, transmitter="wlan").verdict) == {verdict}


def test_the_allowed_eirp_by_azimuth(tmp_path):
    link = LINK | {"channel_plan_mhz": [22_355, 23_363]}
    study = Case(DISH, link, {}).study()
    found = quietzone.available(study, *at(0, 10).values(), out=tmp_path / "plot.png")
    facing_dbm, (in_band, beside) = 60 + BASE_DB, found.max_eirp_dbm_by_azimuth
    assert found.max_eirp_dbm[0] == pytest.approx(facing_dbm, abs=0.02) == in_band.min()
    assert in_band[[180, 190, 170]] == pytest.approx(
        facing_dbm + np.array([0, 7.125, 7.125]), abs=0.02
    )
    assert beside - in_band == pytest.approx(80 - 10 * math.log10(290 / 28), abs=0.02)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_command(tmp_path):
    path = write_study(tmp_path / "s.toml", Case(RADAR, WLAN, {}).study())
    place = "{lon},{lat}".format(**at(0, 10))
    assert "3 of 6 channels free" in command("available", path, "--at", place).stdout
    rows = json.loads(command("available", path, "--at", place, "--json").stdout)
    assert [each["verdict"] for each in rows] == ["pass", "fail", "fail", "fail", "pass", "pass"]
    assert "LON,LAT" in command("available", path, "--at", "2,1,47,2", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((47, 2), "swapped"),
        ((2, 91), "lat: 91"),
        ((2, 47.1, "x"), "no transmitter"),
        ((2, 47.1, None, -3), "height_m"),
    ],
)
def test_a_bad_enquiry(arguments, words):
    with pytest.raises(quietzone.InputError, match=words):
        quietzone.available(Case(RADAR, WLAN, {}).study(), *arguments)
