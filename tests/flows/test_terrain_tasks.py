"""Terrain is staged by tasks, and a task fetches only what its paths cross."""

import shutil

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from studies import CAMERA, RADAR, write_raster

import quietzone
from quietzone.catalog import terrain, terrain_cache
from quietzone.catalog.arrays import Array
from quietzone.catalog.store import Store
from quietzone.catalog.terrain_cache import CacheFile
from quietzone.flows.job import Services
from quietzone.flows.maps.job import MapJob
from quietzone.flows.terrain import put_terrain
from quietzone.formats.lists.sites import read_study
from quietzone.kernels.bound import boxes
from quietzone.study.area.region import inside
from quietzone.tasks.executor import Threads
from quietzone.tasks.losses.loss import tile_losses
from quietzone.tasks.maps.bounds import least_db
from quietzone.tasks.maps.fans import ground_to
from quietzone.tasks.progress import Progress

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A strip of 10° at 30″, with sea and a void, in chunks of about half a degree."""
    monkeypatch.setattr(terrain, "CHUNK", 64)
    monkeypatch.setattr(terrain_cache, "cache_folder", lambda: tmp_path / "cache")
    noise = np.random.default_rng(1).normal(size=(480, 1440))
    heights = (20 + 4000 * abs(ndimage.gaussian_filter(noise, 4))).astype(np.float32)
    land = np.ones(heights.shape, np.uint8)
    land[:, 500:720], heights[238:242, 253:259] = 0, np.nan
    (folder := tmp_path / "terrain").mkdir()
    place = {"west": 0, "north": 48, "step": 1 / 120}
    return {
        "name": "strip",
        "terrain": {
            "sources": write_raster(folder / "heights.tif", heights, **place),
            "land_sea": write_raster(folder / "mask.tif", land, **place),
        },
        "area": {"bounds": [1, 45.9, 11, 46.1], "resolution": "15 arcsec"},
        "propagation": {"frequency_ghz": 2.8, "time_percent": 2, "delta_n": 45, "n0": 330},
        "sites": [RADAR | {"lon": 1.5, "lat": 47.2}],
        "transmitters": [CAMERA],
    }


def staged(study, folder, executor=None):
    services = Services(Store.at(folder).create(), executor or Threads(), Progress())
    plan = MapJob(read_study(study), services).plan
    report = put_terrain(services, plan.study, plan.terrain, plan.terrain_key)
    return plan, services.store, report


def spoil_cache(tmp_path):
    """Mountains everywhere, which would change any loss that read them."""
    for path in tmp_path.glob("cache/terrain/*/*.npy"):
        np.load(path, "r+")[...] = 8000 if path.stem.endswith("_m") else 0
    terrain.open_terrain.cache_clear()


def assert_same_ground(ours, expected):
    for one, other in zip(ours, expected, strict=True):
        np.testing.assert_array_equal(one.values, other.values)
        assert one[1:] == other[1:]


def test_the_parts_make_up_what_is_staged_at_once(study, tmp_path):
    plan, store, report = staged(study, tmp_path / "store")
    whole, expected = plan.terrain.stage()
    assert report == expected and report["voids_interpolated"] == 24
    spoil_cache(tmp_path)
    assert_same_ground(terrain.open_terrain(store, plan.terrain_key).ground(), whole)
    heights = terrain.read_terrain(store, plan.terrain_key)[1]["height_m"]
    assert len(heights.stored_keys()) < heights.variable.count  # not the sea, nor the unknown


def test_a_tile_fetches_only_the_terrain_under_its_paths(study, tmp_path, monkeypatch):
    plan, store, _ = staged(study, tmp_path / "store")
    whole, (spec,), fetched, read = plan.terrain.stage().ground, plan.specs, [], Store.read
    monkeypatch.setattr(Store, "read", lambda self, key: fetched.append(key) or read(self, key))
    counts = []
    for tile in plan.region.tiles[::2]:
        spoil_cache(tmp_path)
        fetched.clear()
        ground = ground_to(store, plan.terrain_key, spec.site, plan.grid, tile)
        counts.append(sum("height_m/c/" in key for key in fetched))
        pixels = plan.grid, tile, inside(plan.grid, tile, plan.covers[tile])
        np.testing.assert_array_equal(*(tile_losses(spec, g, *pixels) for g in (ground, whole)))
    assert 0 < counts[0] < counts[-1] / 2


def test_a_bound_from_the_stored_terrain_is_that_of_the_whole(study, tmp_path):
    assert terrain.POOL == boxes.POOL
    plan, store, _ = staged(study, tmp_path / "store")
    terrain.open_terrain(store, plan.terrain_key).pooled()
    spoil_cache(tmp_path)
    grounds = terrain.open_terrain(store, plan.terrain_key).for_bounds(), plan.terrain.stage()[0]
    pixels = plan.grid, plan.region.tiles, list(plan.covers.values())
    ours, expected = (least_db(plan.specs[0], each, *pixels) for each in grounds)
    np.testing.assert_array_equal(ours, expected)
    assert np.isfinite(expected.min(axis=1)).all()  # blocks outside the area have +inf


class Elsewhere(Threads):
    """Workers that find something else in place of a folder of the client's."""

    def __init__(self, folder, stand_in):
        super().__init__()
        self._folder, self._stand_in, self.results = folder, stand_in, []

    def completed(self, calls):
        hidden = self._folder.rename(self._folder.with_name("hidden"))
        self._stand_in(hidden, self._folder)
        results = list(super().completed(calls))
        shutil.rmtree(self._folder, ignore_errors=True)
        hidden.rename(self._folder)
        self.results += [result for _, result in results]
        return iter(results)


def other_heights(source, folder):
    shutil.copytree(source, folder)
    write_raster(folder / "heights.tif", np.ones((480, 1440), np.float32), 0, 48, 1 / 120)


@pytest.mark.parametrize(
    ("stand_in", "is_read"),
    [(lambda *_: None, False), (other_heights, False), (shutil.copytree, True)],
    ids=["nothing", "another file", "a copy"],
)
def test_the_client_stages_what_the_workers_cannot_read(study, tmp_path, stand_in, is_read):
    workers = Elsewhere(tmp_path / "terrain", stand_in)
    plan, store, _ = staged(study, tmp_path / "store", workers)
    assert all(workers.results) == is_read
    assert_same_ground(
        terrain.open_terrain(store, plan.terrain_key).ground(), plan.terrain.stage().ground
    )


def test_a_cache_that_is_damaged_between_two_runs_is_mended(study, tmp_path):
    study["area"]["bounds"][2] = 2
    expected = quietzone.run(study, tmp_path / "store").load()
    for path in tmp_path.glob("cache/terrain/*/height_m.npy"):
        np.load(path, "r+")[...] = 0
    for path in tmp_path.glob("cache/terrain/*/shore.npy"):
        path.unlink()
        path.write_bytes(b"cut short")
    for folder in "grids", "layers":
        shutil.rmtree(tmp_path / "store" / folder)
    xr.testing.assert_equal(quietzone.run(study, tmp_path / "store"), expected)


def test_a_wide_grid_is_cached_like_any_other(tmp_path, monkeypatch):
    monkeypatch.setenv("QUIETZONE_CACHE", str(tmp_path))
    variable = terrain.variable("height_m", (1030, 30_000), "float32")
    cache = CacheFile(Array(Store.at(tmp_path), "terrain/wide.zarr/height_m", variable))
    for index, shape in ((0, 0), (1024, 1024)), ((1, 29), (6, 304)):  # the file's first and last
        assert not cache.read(index).any()
        cache.write(index, values := np.random.default_rng(0).random(shape, np.float32))
        np.testing.assert_array_equal(cache.read(index), values)
