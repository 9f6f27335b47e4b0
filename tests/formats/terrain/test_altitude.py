"""Antennas given by their altitude, against the same antennas given by their height."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from rasters import plane, write_coast, write_hgt, write_raster
from studies import CAMERA, ROOT, hills_study
from timeline_studies import in_the_hills
from timelines import simulated
from warning_tables import rows_of

import quietzone
from quietzone.flows.maps.plan import MapPlan
from quietzone.formats.lists.sites import read_study
from quietzone.formats.terrain import plan_terrain
from quietzone.local.separation import separations
from quietzone.study.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Between posts, where the slope of `plane` gives 1,000 + 1,200 × 0.503 + 600 × 0.502 metres.
DISH = {"name": "dish", "lon": 6.503, "lat": 44.502, "limit": "-160 dBW/MHz"}
TERRAIN_M = 1904.8


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    path = tmp_path_factory.mktemp("slope") / "slope.tif"
    return str(write_raster(path, plane, 6, 45, 1 / 120, (120, 120)))


def study_on(terrain, **site):
    return {
        "name": "slope",
        "terrain": {"sources": terrain, "land_sea": "inland"},
        "area": {"radius_km": 10, "resolution": "30 arcsec"},
        "propagation": {"frequency_ghz": 2.8, "time_percent": 10, "delta_n": 45, "n0": 330},
        "sites": [DISH | site],
        "transmitters": [CAMERA],
    }


def planned(terrain, **site):
    return MapPlan(read_study(study_on(terrain, **site)))


def heights_m(plan):
    return pytest.approx([spec.rx_height_m for spec in plan.specs], abs=0.002)


@pytest.mark.parametrize(
    ("site", "height_m"),
    [
        ({"altitude_m": TERRAIN_M + 40}, 40),
        ({"altitude_m": TERRAIN_M + 40, "height_m": 13}, 40),
        ({"altitude_m": TERRAIN_M + 5, "height_m": 13}, 13),
        ({"altitude_m": TERRAIN_M - 200, "height_m": 13}, 13),
    ],
)
def test_a_map_is_that_of_the_height_above_the_terrain(slope, site, height_m):
    found = quietzone.loss_map(study_on(slope, **site))
    xr.testing.assert_allclose(
        found, quietzone.loss_map(study_on(slope, height_m=height_m)), atol=0.02
    )


def test_an_antenna_under_the_terrain_is_refused_with_both_figures(slope):
    with pytest.raises(InputError, match=r"'dish'.*1900 m.*1904\.8 m"):
        planned(slope, altitude_m=1900)
    with pytest.raises(InputError, match=r"height_m is missing.*altitude_m"):
        planned(slope)


def test_positions_take_their_own_altitude_or_the_sites(slope):
    positions = [{"lon": 6.493, "lat": 44.502}, {"lon": 6.513, "lat": 44.502, "altitude_m": 2000}]
    plan = planned(slope, altitude_m=TERRAIN_M + 20, positions=positions)
    assert heights_m(plan) == [20, 20 + 12, 2000 - TERRAIN_M - 12]
    assert [each["terrain_m"] for each in plan.antennas] == [1904.8, 1892.8, 1916.8]
    assert heights_m(planned(slope, height_m=8, positions=positions)) == [8, 8, 83.2]


def test_sectors_rise_with_the_antenna(slope):
    def sectors(low_m):
        return [
            {"bearing_deg": [0, 180], "gain_dbi": 3, "height_m": low_m},
            {"bearing_deg": [180, 360], "gain_dbi": 0},
        ]

    raised = study_on(slope, altitude_m=TERRAIN_M + 51, height_m=21, sectors=sectors(4))
    plain = study_on(slope, height_m=51, sectors=sectors(34))
    xr.testing.assert_allclose(quietzone.loss_map(raised), quietzone.loss_map(plain), atol=0.02)
    with pytest.raises(InputError, match="sectors with heights need the site's height_m"):
        planned(slope, altitude_m=2000, sectors=sectors(4))


def test_a_patch_has_the_staged_heights_in_a_void_and_at_sea(tmp_path):
    heights = np.random.default_rng(1).integers(1, 900, (121, 121))
    heights[58:64, 70:75] = -32768
    tile, mask = write_hgt(tmp_path / "N44E006.hgt", heights), write_coast(tmp_path / "m.tif", 6.4)
    plan = plan_terrain([tile], mask, shapely.box(6.2, 44.2, 6.8, 44.8))
    staged = plan.stage().ground.height_m
    for lon, lat in (6.6, 44.5), (6.4, 44.6), (6.3, 44.3), (6.7, 44.7):
        around = np.meshgrid(*(each + np.arange(-2, 3) / 120 for each in (lon, lat)))
        patch = plan.patch(lon, lat, 2)
        np.testing.assert_array_equal(patch.nearest(*around), staged.nearest(*around))


def test_warnings_say_where_site_and_terrain_do_not_fit(slope, tmp_path):
    assert not planned(slope, altitude_m=TERRAIN_M + 40, height_m=13).warnings
    for altitude_m in 2100, 1700:
        (warning,) = planned(slope, altitude_m=altitude_m, height_m=13).warnings
        assert [row[:3] for row in rows_of(warning)] == [["'dish'", f"{altitude_m}.0", "1905"]]
    assert not planned(slope, height_m=13).warnings

    def bowl(lon, lat):
        return np.where(np.hypot(lon - 6.503, lat - 44.502) < 0.013, 500, 600)

    hollow = str(write_raster(tmp_path / "bowl.tif", bowl, 6, 45, 1 / 120, (120, 120)))
    (warning,) = planned(hollow, height_m=13).warnings
    assert "rises steeply" in warning and rows_of(warning) == [["'dish'", "513", "600"]]
    assert not planned(hollow, height_m=110).warnings


@pytest.mark.parametrize(
    ("keys", "altitude_m"),
    [
        ({"preset": "bure"}, 2553 + 8),
        ({"preset": "maido"}, 2200 + 5),
        ({"preset": "bure", "height_m": 15}, 2553 + 15),
        ({"preset": "bure", "height_m": 15, "altitude_m": 2600}, 2600),
        ({"preset": "bure", "lat": 44.5}, None),
    ],
)
def test_presets_have_the_reports_altitudes(slope, keys, altitude_m):
    study = study_on(slope) | {"sites": [keys | {"limit": DISH["limit"]}]}
    assert read_study(study).sites[0].altitude_m == altitude_m
    assert read_study(study, "flat").sites[0].altitude_m == keys.get("altitude_m")


def test_flat_ground_is_at_sea_level():
    assert heights_m(planned("flat", altitude_m=120, height_m=13)) == [120]
    raised, plain = (
        separations(read_study(study_on("flat", **site)))[0][0]
        for site in ({"altitude_m": 120}, {"height_m": 120})
    )
    np.testing.assert_array_equal(raised.distance_km, plain.distance_km)


def test_an_altitude_that_no_terrain_measures_is_warned_of(slope):
    study = study_on(slope, altitude_m=2000, height_m=13)
    assert rows_of(separations(read_study(study))[1][0])[0][-1] == "13"
    plan = MapPlan(read_study(study | {"propagation": {"model": "free-space", "frequency_ghz": 1}}))
    assert heights_m(plan) == [13]
    assert "No terrain is used" in plan.warnings[0]


def test_a_check_stands_sites_and_stations_at_their_altitudes(slope):
    place = {"lon": 6.3, "lat": 44.7}  # where the terrain is at 1,780 m
    rows = [
        {"altitude_m": 1825},
        {"altitude_m": 1785, "height_m": 45},
        {"altitude_m": 1700, "height_m": 45},
        {"altitude_m": 1770},
    ]
    stations = pd.DataFrame([{"id": f"s{i}"} | place | row for i, row in enumerate(rows)])
    with pytest.warns(UserWarning, match=r"disagrees.*\n  Station.*\n  's2' +1700.0"):
        found = quietzone.check(study_on(slope, altitude_m=TERRAIN_M + 40), stations)
    plain = pd.DataFrame([{"id": "plain", "height_m": 45} | place])
    (loss_db,) = quietzone.check(study_on(slope, height_m=40), plain).loss_db
    assert list(found.loss_db[:3]) == pytest.approx([loss_db] * 3, abs=0.002)
    assert list(found.terrain_m) == [1780] * 4
    assert (found.site_terrain_m[0], found.site_above_terrain_m[0]) == (TERRAIN_M, 40)
    assert found.verdict[3] == "error"
    assert "line 4: altitude_m is 1770 m, but the terrain there is at 1780.0 m" in found.error[3]
    assert list(quietzone.check(study_on(slope, height_m=40), stations[3:]).verdict) == ["error"]


def test_a_timeline_takes_the_altitude(tmp_path):
    study = in_the_hills(tmp_path) | {"monte_carlo": {"kind": "timeline", "periods": 1000}}
    terrain_m = MapPlan(read_study(hills_study(tmp_path))).study.sites[0].terrain_m
    site = study["sites"][0]
    altitude_m = terrain_m[site["lon"], site["lat"]] + 200
    raised, plain = (
        simulated(study | {"sites": [site | keys]}, tmp_path / "store")
        for keys in ({"altitude_m": altitude_m}, {"height_m": 200})
    )
    assert plain["tiles_computed"] == 0 < raised["tiles_computed"]
    assert raised["summary"] == plain["summary"]
    assert raised["study"]["sites"][0]["height_m"] == 30
    assert raised["antennas"][0]["above_terrain_m"] == 200


def test_the_links_near_maido_have_their_published_levels(shared):
    study = tomllib.loads((ROOT / "examples/maido_fixed_links.toml").read_text("utf-8"))
    study["sites"][0] |= {"gain_dbi": 0, "limit": "-195 dBW/290MHz"}
    links, terrain = ROOT / "examples/maido_links.csv", shared / "terrain/reunion_250m.tif"
    level_dbm = quietzone.check(study, links, terrain=terrain).set_index("id").level_dbw + 30
    published = {"FH1": -130, "FH2": -130, "FH4": -160, "FH5": -160, "FH6": -170}  # in 10 dB steps
    assert dict(level_dbm[list(published)]) == pytest.approx(published, abs=10)


def test_collobrieres_from_its_true_altitude(shared):
    radar = {"lon": 6.3729, "lat": 43.2166, "height_m": 13}
    study = study_on(str(shared / "terrain/france_15s.tif"), **radar)
    study["terrain"]["land_sea"] = str(shared / "terrain/france_landsea_15s.tif")
    study["area"] = {"radius_km": 100, "resolution": "60 arcsec"}
    with pytest.warns(UserWarning, match="rises steeply"):
        low_db = quietzone.loss_map(study).loss_db.median()
    study["sites"][0]["altitude_m"] = 653.7
    with pytest.warns(UserWarning, match="disagrees"):
        assert quietzone.loss_map(study).loss_db.median() < low_db - 10
