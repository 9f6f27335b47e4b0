"""Reused equals fresh, for checks: the cache and a running desk give what a plan would stage."""

import os

import numpy as np
import pytest
from studies import CAMERA, RADAR, hills, write_raster, write_study

from quietzone.formats.lists.rows import InMemory
from quietzone.formats.lists.sites import read_study
from quietzone.formats.lists.stations import read_stations
from quietzone.formats.terrain.pieces import Pieces
from quietzone.formats.terrain.plan import TerrainPlan
from quietzone.kernels.version import cache_folder
from quietzone.local.check import CheckExtras, check_stations
from quietzone.tasks.stations import terrain_files
from quietzone.tasks.stations.ready import PreloadedTerrain

WEST, NORTH, STEP = -84.2, 37.15, 1 / 1200  # so that four pieces meet at 84° W, 37° N


class Land:
    """Hills with voids, one of them too wide to fill, and a mask with a bay that ends too soon."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.patch = folder, monkeypatch
        (folder / "cache").mkdir()
        (folder / "cache/kernels").symlink_to(cache_folder() / "kernels")
        monkeypatch.setenv("QUIETZONE_CACHE", str(folder / "cache"))
        monkeypatch.setattr(terrain_files, "SETTLED_S", 0.0)
        (folder / "in").mkdir()
        self.heights = hills().astype(np.int16)
        self.heights[100:260, 180:300][np.random.default_rng(0).random((160, 120)) < 0.01] = -32768
        self.heights[:70, :70] = -32768
        mask = np.ones((80, 85), np.uint8)
        mask[45:, 20:40] = 0
        self.write_heights()
        south = RADAR | {"name": "south", "lon": -83.99, "lat": 36.93}
        keys = {
            "name": "land",
            "terrain": {
                "sources": "in/heights.tif",
                "land_sea": write_raster(folder / "in/mask.tif", mask, -84.25, 37.2, 1 / 240),
            },
            "propagation": {"frequency_ghz": 2.8, "time_percent": 2, "delta_n": 45, "n0": 330},
            "sites": [RADAR | {"lon": -84.05, "lat": 37.03}, south],
            "transmitters": [CAMERA],
        }
        self.study = read_study(folder / write_study(folder / "study.toml", keys))

    def write_heights(self):
        """In place, and with the date that the file had."""
        path, draft = self.folder / "in/heights.tif", self.folder / "draft.tif"
        write_raster(draft, self.heights, WEST - STEP / 2, NORTH + STEP / 2)
        before = path.stat() if path.exists() else draft.stat()
        path.write_bytes(draft.read_bytes())
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def check(self, places):
        listed = read_stations(InMemory(("lon", "lat"), [tuple(map(str, p)) for p in places]))
        inputs = []
        wanted = CheckExtras(
            False, True, lambda on: inputs.append(on.staged.planned.terrain.inputs())
        )
        return check_stations(self.study, listed, wanted=wanted), inputs

    def fresh(self, places):
        with self.patch.context() as patch:
            patch.setattr(PreloadedTerrain, "can_cache", lambda *_: False)
            return self.check(places)

    def unstaged(self, places):
        with self.patch.context() as patch:
            for stager in Pieces, TerrainPlan:
                patch.setattr(stager, "stage", lambda *_: pytest.fail("it staged terrain"))
            return self.check(places)


@pytest.fixture
def land(tmp_path, monkeypatch):
    return Land(tmp_path, monkeypatch)


def inner(count, seed=0):
    return np.random.default_rng(seed).uniform((-84.12, 36.9), (-83.93, 37.06), (count, 2)).tolist()


def test_the_cache_gives_a_plan_s_numbers_and_warnings_and_stages_once(land):
    land.check(inner(60))
    counts = set()
    for seed, count in enumerate([1, 1, 1, 1, 2, 4, 20, 60]):
        found = land.unstaged(places := inner(count, seed))
        assert found == land.fresh(places)
        counts.update(each for each in found[0].warnings if "interpolated" in each)
    assert len(counts) > 4


@pytest.mark.parametrize(
    ("place", "expected"),
    [((-84.18, 37.13), "too wide"), ((-83.8, 37), "is missing"), ((-83.875, 37), "not cover")],
)
def test_it_gives_a_plan_s_errors(land, place, expected):
    found = land.check(places := [place, *inner(2)])
    assert found == land.fresh(places)
    assert expected in str(found)


@pytest.mark.parametrize("is_held", [False, True])
def test_edits_and_damage(land, is_held):
    held, places = is_held and PreloadedTerrain.hold(land.study), inner(3)
    before = land.check(places)
    files = [each for each in land.folder.glob("cache/terrain/*/*") if each.is_file()]
    assert len(files) >= 6
    for number, path in enumerate(files):
        content = path.read_bytes()
        half = len(content) // 2
        path.write_bytes(content[:half] + bytes(len(content) - half) * (number % 2))
    assert land.check(places) == before == land.unstaged(places)

    land.heights[150:160] += 300 * (land.heights[150:160] > 0)
    land.write_heights()
    assert land.check(places) == land.fresh(places) != before
    pam = '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    before = land.check(places)
    (land.folder / "in/heights.tif.aux.xml").write_text(pam)
    assert land.check(places) == land.fresh(places) != before
    del held


def test_a_cache_that_cannot_be_written_changes_nothing(land):
    (land.folder / "cache/terrain").write_text("")
    assert land.check(inner(1)) == land.fresh(inner(1))
