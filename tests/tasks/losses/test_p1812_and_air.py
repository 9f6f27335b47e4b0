"""P.1812, and P.452 above 50 GHz, wherever a study is used."""

import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
from networks import free_space, simulated, write_stations
from studies import CAMERA, RADAR, hills_study, wooded, write_raster

import quietzone
from quietzone.catalog.store import Store
from quietzone.flows.estimate import forecast
from quietzone.formats.lists.sites import read_study
from quietzone.local.one_path import over_terrain
from quietzone.local.separation import separations
from quietzone.study.warnings import study_warnings

P1812 = {"model": "p1812-8", "frequency_ghz": 0.074, "time_percent": 10}
LOCATIONS = {"location_percent": 10, "location_sigma_db": 5.5}
MILLIMETRE = {"frequency_ghz": 77, "extrapolate": True, "air": "altitude", "water_vapour_g_m3": 5}

pytestmark = pytest.mark.filterwarnings("ignore:p452-18 is stated up to", "ignore:DataFrame")


def one_path(study, lon, lat, **more):
    """`path_loss`, which the ITU's cases vouch for, on the profile of a pixel."""
    terrain = [study["terrain"]["sources"]], "inland", None
    inputs, _ = over_terrain((lon, lat), (RADAR["lon"], RADAR["lat"]), *terrain)
    inputs |= {"tx_height_m": CAMERA["height_m"], "rx_height_m": RADAR["height_m"]}
    mapped = "method", "path_clutter", "land_cover", "land_cover_classes"
    keys = {key: value for key, value in study["propagation"].items() if key not in mapped}
    return quietzone.path_loss(**inputs | keys | more).loss_db


@pytest.mark.parametrize("keys", [P1812, P1812 | LOCATIONS | {"frequency_ghz": 6}, MILLIMETRE])
def test_maps_and_checks_give_the_loss_of_each_path(tmp_path, keys):
    study = hills_study(tmp_path, "12 arcsec", **keys)
    swept = quietzone.loss_map(study).loss_db
    study["propagation"]["method"] = "exact"
    exact = quietzone.loss_map(study).loss_db
    assert np.percentile(abs(swept - exact), 95) <= 0.25
    assert np.percentile(abs(swept - exact), 99) <= 1

    pixels = [exact[row, column] for row, column in ((3, 5), (40, 60), (70, 90))]
    places = pd.DataFrame(
        {"lon": [p.x.item() for p in pixels], "lat": [p.y.item() for p in pixels]}
    )
    expected_db = [one_path(study, *place) for place in places.values]
    assert [pixel.item() for pixel in pixels] == pytest.approx(expected_db, abs=0.02)
    assert list(quietzone.check(study, places).loss_db) == pytest.approx(expected_db, abs=0.02)


@pytest.mark.parametrize("method", ["sweep", "exact"])
def test_p1812_has_clutter_on_every_sample_between_the_antennas(tmp_path, method):
    """At a step of 30 m, the first sample is one that P.452 would leave bare."""
    forest = write_raster(tmp_path / "c.tif", np.full((30, 35), 10, np.uint8), -84.42, 36.74, 0.01)
    cover = {"path_clutter": True, "land_cover": forest, "land_cover_classes": "worldcover"}
    study = hills_study(tmp_path, "24 arcsec", **P1812, **cover, method=method, profile_step_m=30)
    loss = quietzone.loss_map(study).loss_db
    del study["propagation"]["profile_step_m"]
    for pixel in loss[3, 5], loss[20, 30], loss[35, 45]:
        ends = (pixel.x.item(), pixel.y.item()), (RADAR["lon"], RADAR["lat"])
        profile, _ = over_terrain(*ends, [study["terrain"]["sources"]], "inland", 30)
        # The first trees stand one step from the transmitter, in place of those of its sample.
        x = np.union1d(profile["distance_km"], [0.03])
        profile |= {"height_m": np.interp(x, profile["distance_km"], profile["height_m"])}
        profile |= {"clutter_m": 15 * (x != profile["distance_km"][1]), "zone": 2}
        expected_db = one_path(study, *ends[0], **profile | {"distance_km": x})
        assert pixel.item() == pytest.approx(expected_db, abs=0.25 if method == "sweep" else 0.02)


@pytest.mark.parametrize("model", ["p1812-8", "p452-18"])
@pytest.mark.parametrize("step_m", [100, 40])
def test_clutter_along_the_path_does_not_ripple_with_range(tmp_path, model, step_m):
    """The loss in a level forest is that of a profile with even steps, whatever the range."""
    forest = write_raster(tmp_path / "c.tif", np.full((30, 35), 10, np.uint8), -84.42, 36.74, 0.01)
    cover = {"path_clutter": True, "land_cover": forest, "land_cover_classes": "worldcover"}
    radio = {"model": model, "frequency_ghz": 0.7, "time_percent": 10}
    study = hills_study(tmp_path, **radio, **cover, profile_step_m=step_m)
    study["terrain"]["sources"] = "flat"
    range_m = 8000 + np.linspace(0, step_m, 11)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(
        *np.broadcast_arrays(RADAR["lon"], RADAR["lat"], 0, range_m)
    )
    found = quietzone.check(study, pd.DataFrame({"lon": lon, "lat": lat})).loss_db
    keys = {"tx_height_m": 1.5, "rx_height_m": 30, "latitude_deg": 36.62, "clutter_m": 15}
    keys |= {k: v for k, v in study["propagation"].items() if k not in (*cover, "profile_step_m")}
    even = [
        quietzone.path_loss(np.arange(0, end_m + 1, step_m) / 1000, 0, **keys).loss_db
        for end_m in range_m[[0, -1]]
    ]
    assert list(found) == pytest.approx(np.linspace(*even, 11), abs=0.02)


@pytest.mark.parametrize("keys", [P1812 | LOCATIONS, MILLIMETRE])
def test_a_separation_is_where_one_path_has_the_loss_that_is_needed(tmp_path, keys):
    study = hills_study(tmp_path, **keys, profile_step_m=100)
    (found,), _ = separations(read_study(study), 0)
    del study["propagation"]["profile_step_m"]
    distance_km = np.linspace(0, found.own_km, int(found.own_km * 10))
    inputs = {"tx_height_m": 1.5, "rx_height_m": 30, "latitude_deg": 36.585 + found.own_km / 222}
    path = quietzone.path_loss(distance_km, 0, **study["propagation"], **inputs)
    assert path.loss_db == pytest.approx(160, abs=0.1)  # 0 dBW/MHz against −160


def test_p1812_is_settled(tmp_path, lenient_sweep):
    study = wooded(tmp_path, "3 arcsec", **P1812 | {"frequency_ghz": 2.8})
    wrongly_allowed = {}
    exact = quietzone.loss_map(study | {"propagation": study["propagation"] | {"method": "exact"}})
    for settle in False, True:
        study["propagation"]["settle"] = settle
        margin_db = quietzone.loss_map(study).margin_db
        wrongly_allowed[settle] = int(((margin_db >= 0) & (exact.margin_db < 0)).sum())
    assert wrongly_allowed[False] > 10 and wrongly_allowed[True] == 0


def test_a_network_under_p1812_loses_the_trials_under_its_percentage(tmp_path):
    keys = {"model": "p1812-8", "frequency_ghz": 0.074, "delta_n": 45, "n0": 330}
    inputs = {"tx_height_m": 30, "rx_height_m": 30, "latitude_deg": 47.67, "time_percent": 10}
    loss_db = quietzone.path_loss(np.linspace(0, 150, 1500), 0, **keys, **inputs).loss_db
    stations = {"stations": write_stations(tmp_path / "one.csv", 0, 150)}
    study = free_space(stations, {"limit": f"{-loss_db:.3f} dBW in 10MHz"}) | {"propagation": keys}
    run, data = simulated(study, tmp_path)
    assert data.data_loss_percent.values.ravel()[0] == pytest.approx(10, abs=1)
    assert any("a draw under 1 %" in each for each in run["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"location_percent": 10}, "no effect while location_sigma_db is 0"),
        (LOCATIONS | {"location_percent": 95}, "more loss than 95 % of locations.*write 5"),
    ],
)
def test_a_share_of_locations_that_does_not_protect_warns(tmp_path, keys, message):
    study = hills_study(tmp_path, "60 arcsec", **P1812, **keys, out_of_range="error")
    study["sites"][0]["limit"] = "-60 dBW/MHz"  # so that no zone reaches the edge, which also warns
    with pytest.warns(UserWarning, match=message):
        quietzone.loss_map(study)
    study["propagation"] |= LOCATIONS
    with warnings.catch_warnings(action="error", category=quietzone.QuietzoneWarning):
        quietzone.loss_map(study)


def test_extrapolation_warns_even_where_other_ranges_are_errors(tmp_path):
    keys = {"frequency_ghz": 77, "extrapolate": True, "out_of_range": "error"}
    with pytest.warns(UserWarning, match="extrapolated here to 77 GHz.*moist sea-level air"):
        quietzone.loss_map(hills_study(tmp_path, "60 arcsec", **keys))


def test_air_by_altitude_still_warns_on_flat_ground(tmp_path):
    def is_moist(said):
        (warning,) = (each for each in said if "extrapolated" in each)
        return "moist sea-level air" in warning

    keys = {"frequency_ghz": 77, "extrapolate": True, "air": "altitude"}
    content = hills_study(tmp_path, "60 arcsec", **keys)
    study = read_study(content)
    assert not is_moist(study_warnings(study))
    assert is_moist(study_warnings(read_study(content, "flat")))
    assert is_moist(separations(study)[1])
    (tmp_path / "awaited").mkdir()
    planned = forecast(read_study(content, tmp_path / "awaited"), Store.at(tmp_path / "store"), 1)
    assert not planned["ready"] and not is_moist(planned["warnings"])


@pytest.mark.parametrize(
    ("keys", "site", "message"),
    [
        ({"frequency_ghz": 77}, {}, "propagation.frequency_ghz.*extrapolate = true"),
        ({}, {"frequency_ghz": 77}, r"sites\[0\].*frequency_ghz.*extrapolate = true"),
        ({}, {"frequency_ghz": 0.074}, "p1812-8"),
        (MILLIMETRE | {"frequency_ghz": 121}, {}, "0.1 to 120"),
        (P1812 | {"frequency_ghz": [1, 7], "extrapolate": True}, {}, "0.03 to 6 GHz"),
        (P1812, {"frequency_ghz": 7}, "0.03 to 6 GHz"),
        (P1812 | {"time_percent": 0.1}, {}, "time_percent.*1 to 50"),
        (P1812 | {"worst_month": True}, {}, "worst_month is part of P.452"),
        (P1812 | {"air": "altitude"}, {}, "air is part of P.452"),
        (
            P1812 | {"tx_clutter": {"model": "height-gain", "category": "urban"}},
            {},
            "part of P.452",
        ),
        (LOCATIONS, {}, "location_percent is part of P.1812"),
    ],
)
def test_what_a_model_cannot_do_is_refused(tmp_path, keys, site, message):
    study = hills_study(tmp_path, **keys) | {"sites": [RADAR | site]}
    with pytest.raises(quietzone.InputError, match=message):
        read_study(study)
