"""loss_map: the dataset's shape and meaning."""

import numpy as np
import pytest
from pyproj import CRS
from studies import CAMERA, RADAR, hills_study, write_raster

import quietzone


def flat_study(lon, lat, **area):
    return {
        "name": "flat",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"radius_km": 60, "resolution": "0.01 deg"} | area,
        "propagation": {"frequency_ghz": 2, "time_percent": 1, "delta_n": 45, "n0": 325},
        "sites": [RADAR | {"lon": lon, "lat": lat, "height_m": 10}],
        "transmitters": [CAMERA | {"height_m": 10}],
    }


def test_each_list_becomes_a_dimension_whose_planes_are_the_single_studies(tmp_path):
    study = hills_study(tmp_path, "12 arcsec", frequency_ghz=[1, 10], time_percent=[0.1, 2, 50])
    study["sites"].append(RADAR | {"name": "dish", "lat": 36.5, "gain_dbi": 7})
    study["transmitters"].append({"name": "mast", "height_m": 40, "eirp": "50 dBm/10MHz"})
    result = quietzone.loss_map(study)
    assert result.loss_db.dims == ("site", "transmitter", "frequency_ghz", "time_percent", "y", "x")

    single = hills_study(tmp_path, "12 arcsec", frequency_ghz=10, time_percent=2)
    single |= {"sites": study["sites"][1:], "transmitters": study["transmitters"][1:]}
    plane = result.sel(site="dish", transmitter="mast", frequency_ghz=10, time_percent=2)
    expected = quietzone.loss_map(single).loss_db
    assert expected.dims == ("y", "x")
    np.testing.assert_array_equal(plane.loss_db, expected)
    # 20 dBW over 10 MHz puts 10 dBW in the site's 1 MHz.
    np.testing.assert_array_equal(plane.margin_db, expected - (10 + 7 + 160))
    np.testing.assert_array_equal(plane.excluded, expected < 177)
    assert 0.05 < plane.excluded.mean() < 0.95


def test_a_projected_grid_is_placed_and_blank_outside_the_area():
    result = quietzone.loss_map(flat_study(3, 46.5, crs="EPSG:2154", resolution="750 m"))
    assert not (result.x % 750).any() and not (result.y % 750).any()
    assert CRS.from_cf(result[result.loss_db.grid_mapping].attrs).to_epsg() == 2154
    km = np.hypot(result.x - 700_000, result.y - 6_600_000) / 1000  # from the projection's origin
    assert result.loss_db.notnull().where(km < 59.8, True).all()
    assert (result.loss_db.isnull() & ~result.excluded).where(km > 60.2, True).all()


@pytest.mark.parametrize("method", ["sweep", "exact"])
def test_pixels_on_and_beside_the_site_are_near_free_space(method):
    study = flat_study(3, 46.5, radius_km=0.5, resolution="0.0005 deg")
    study["propagation"]["method"] = method
    loss = quietzone.loss_map(study).loss_db.sel(x=3, method="nearest").dropna("y")
    km = np.maximum(abs(loss.y - 46.5) * 111.16, 0.001)
    assert km.min() == 0.001
    np.testing.assert_allclose(loss, 92.45 + 20 * np.log10(2 * km), atol=0.3)


def test_the_hemispheres_mirror_each_other_across_both_zeros():
    north_east, south_west = (quietzone.loss_map(flat_study(s * 0.2, s * 0.3)) for s in (1, -1))
    mirrored = south_west.loss_db.values[::-1, ::-1]
    np.testing.assert_allclose(north_east.loss_db, mirrored, atol=0.02)


def test_without_refractivity_it_warns_and_says_what_it_assumed():
    study = flat_study(3, 46.5)
    expected = quietzone.loss_map(study)
    del study["propagation"]["delta_n"], study["propagation"]["n0"]
    with pytest.warns(UserWarning, match="delta_n = 45 and n0 = 325"):
        assert quietzone.loss_map(study).equals(expected)


@pytest.mark.parametrize("method", ["sweep", "exact"])
def test_refractivity_maps_are_read_west_of_greenwich(tmp_path, method):
    here = (slice(80, 85), slice(190, 200))  # 30-36°S, 75-61.5°W
    for name, elsewhere, value in ("DN50.TXT", 70, 45), ("N050.TXT", 380, 325):
        world = np.full((121, 241), float(elsewhere))
        world[here] = value
        np.savetxt(tmp_path / name, world)
    study = flat_study(-68, -33)
    # On level ground, two samples can tie for a horizon in single precision. Maps are swept in
    # blocks, which round ranges otherwise and may take the other one. That moves Af (47) by
    # 20 log(1 + step/26.7 km), which this step keeps under the 1/128 dB in which losses are stored.
    keys = {"method": method, "profile_step_m": 20}
    study["propagation"] |= keys
    expected = quietzone.loss_map(study).loss_db
    study["propagation"] = {"frequency_ghz": 2, "time_percent": 1} | keys
    study["propagation"]["refractivity_maps"] = str(tmp_path)
    np.testing.assert_allclose(quietzone.loss_map(study).loss_db, expected, atol=1 / 128)


def test_a_map_too_large_for_memory_is_refused():
    study = flat_study(3, 46.5, radius_km=600, resolution="1 arcsec")
    with pytest.raises(quietzone.InputError, match="quietzone run"):
        quietzone.loss_map(study)


def test_a_site_that_the_mask_puts_in_the_sea_is_named(tmp_path):
    study = hills_study(tmp_path, "30 arcsec")
    mask = np.ones((50, 50), np.uint8)
    mask[20:24, 21:25] = 0
    study["terrain"]["land_sea"] = write_raster(tmp_path / "mask.tif", mask, -84.46, 36.8, 0.01)
    with pytest.warns(UserWarning, match="in the sea.*\n.*\n  'radar"):
        quietzone.loss_map(study)
