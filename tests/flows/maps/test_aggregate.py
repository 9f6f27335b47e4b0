"""`quietzone aggregate` and `diff`, against NumPy on the runs' own layers."""

import json

import numpy as np
import pytest
import xarray as xr
from commands import command
from pyproj import Transformer
from studies import ALONE, CAMERA, RADAR, at_points, hills_study, write_study

import quietzone

MAST = {"name": "mast", "height_m": 30, "eirp": "-3 dBW/MHz"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two overlapping studies whose tiles are offset, and a third in a projected grid."""
    folder = tmp_path_factory.mktemp("aggregate")
    (folder / "set").mkdir()
    dish = RADAR | {"name": "dish", "lat": 36.66}
    areas = {
        "a": {"bounds": [-84.41, 36.45, -84.15, 36.68], "resolution": "1.5 arcsec"},
        "b": {"bounds": [-84.33, 36.55, -84.08, 36.73], "resolution": "1.5 arcsec"},
        "utm": {"radius_km": 6, "crs": "EPSG:32616", "resolution": "30 m"},
    }
    for name, area in areas.items():
        study = hills_study(folder) | {"name": name, "area": area, "layers": ["max_eirp_dbm"]}
        study |= {"sites": [RADAR if name == "a" else dish], "transmitters": [CAMERA, MAST]}
        write_study(folder / "set" / f"{name}.toml", study)
    command("nightly", folder / "set", "--store", folder / "store", *ALONE)
    return folder / "store"


def derived(store, *words):
    result = json.loads(command(*words, "--store", store, "--workers", 1, "--json").stdout)
    return result, quietzone.open_run(result["run_id"], store=store).load()


def both(store, like, layer="margin_db"):
    layers = [quietzone.open_run(name, store=store)[layer].load() for name in "ab"]
    return xr.concat([each.reindex_like(like) for each in layers], "run")


def test_strictest_keeps_each_transmitter(store):
    merged = derived(store, "aggregate", "a", "b")[1]
    margins = both(store, merged)
    for layer in "margin_db", "max_eirp_dbm":
        xr.testing.assert_equal(merged[layer], both(store, merged, layer).min("run"))
    np.testing.assert_array_equal(merged.sites_studied, margins.count("run"))
    ruling = (margins.fillna(np.inf).argmin("run") + 1) * margins.notnull().any("run")
    np.testing.assert_array_equal(merged.ruling_site, ruling)


def test_no_site_rules_beyond_its_range(tmp_path):
    (tmp_path / "set").mkdir()
    study = hills_study(tmp_path) | {"sites": [RADAR | {"range_km": 5}]}
    study["sites"][0]["limit"] = "-90 dBW/MHz"  # 25 dB less than free space gives at the range
    write_study(tmp_path / "set/hills.toml", study)
    night = command("nightly", tmp_path / "set", "--store", tmp_path / "store", *ALONE, "--json")
    merged = json.loads(night.stdout)["published"]["run_id"]
    ruling = quietzone.open_run(merged, store=tmp_path / "store").ruling_site.load()
    assert ruling.flag_meanings == "outside radar out_of_range"
    three_and_seven_km_north = RADAR["lat"] + np.array([3, 7]) / 111
    assert list(at_points(ruling, [RADAR["lon"]] * 2, three_and_seven_km_north)) == [1, 2]


def test_union_counts_the_zones(store):
    merged = derived(store, "aggregate", "a", "b", "--how", "union")[1]
    zones = (both(store, merged) < 0).sum("run")
    np.testing.assert_array_equal(merged.sites_excluding, zones)
    np.testing.assert_array_equal(merged.excluded, zones > 0)
    assert zones.max() == 2


def test_power_adds_at_each_site(store):
    merged = derived(store, "aggregate", "a", "b", "--how", "power-sum")[1]
    ratios = (10 ** (-both(store, merged).astype(float) / 10)).sum("transmitter", min_count=1)
    np.testing.assert_allclose(
        merged.margin_db, -10 * np.log10(ratios.max("run")), atol=1 / 128 + 1e-4
    )


def test_another_projection_loses_no_excluded_pixel(store):
    result, merged = derived(store, "aggregate", "a", "utm")
    assert "resampled" in result["warnings"][0]
    own = quietzone.open_run("utm", store=store).margin_db[0].load()
    rows, columns = (each[::23] for each in np.nonzero(own.notnull().values))
    lon, lat = Transformer.from_crs(32616, 4326, always_xy=True).transform(
        own.x[columns], own.y[rows]
    )
    found, expected = at_points(merged.margin_db[0], lon, lat), own.values[rows, columns]
    assert (found <= expected).all()
    assert np.median((expected - found)[lat > 36.685]) < 3  # north of the other study


def test_diff_of_maps_with_other_extents(store):
    result, change = derived(store, "diff", "a", "b")
    old, new = both(store, change)
    np.testing.assert_array_equal(change.change_db, new - old)
    np.testing.assert_array_equal(change.change == 3, (new < 0) & ~(old < 0))
    np.testing.assert_array_equal(change.change == 4, (old < 0) & ~(new < 0))
    np.testing.assert_array_equal(change.change == 1, (new >= 0) & ~(old < 0))
    assert ((old >= 0) & np.isnan(new)).any()  # which must not read as allowed
    assert abs(result["summary"]["largest"]["change_db"]) == abs(new - old).max()


def test_diff_across_grids_does_not_inflate_its_areas(store):
    change = derived(store, "diff", "utm", "b")[1].change.sel(transmitter="camera")
    old = quietzone.open_run("utm", store=store).excluded.sel(transmitter="camera")
    pixel_km2 = 1.5 * 30.826e-3 * 1.5 * 24.84e-3
    was_excluded_km2 = int(change.isin([2, 4]).sum()) * pixel_km2
    assert was_excluded_km2 == pytest.approx(int(old.sum()) * 0.03**2, rel=0.01)


def test_a_power_sum_refuses_a_map_that_skipped_weak_tiles(tmp_path):
    study = hills_study(tmp_path, model="free-space", time_percent=50)
    run = quietzone.run(study | {"sites": [RADAR | {"range_km": "auto"}]}, tmp_path)
    with pytest.raises(quietzone.InputError, match="too weak to matter alone"):
        quietzone.aggregate([run], how="power-sum")


def test_what_cannot_be_combined_is_refused(store):
    assert "twice" in command("aggregate", "a", "a", "--store", store, status=2).stderr
    assert "kind nightly" in command("aggregate", "a", "latest", "--store", store, status=2).stderr
