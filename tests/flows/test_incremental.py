"""A night makes and stores only what a change touches, and equals a first night array for array."""

import copy
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from studies import CAMERA, RADAR, hills, hills_study, write_raster, write_study

import quietzone
from quietzone.catalog import arrays
from quietzone.catalog.collect import collect
from quietzone.catalog.runs import find_run, read_run
from quietzone.catalog.store import Store
from quietzone.flows.maps import plan
from quietzone.tasks.code import modules_behind

pytestmark = [
    pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning"),
]
FILES = 4  # of terrain, from west to east
SITES = [
    RADAR | {"name": "west", "lon": -84.40, "lat": 36.59, "range_km": 4},
    RADAR | {"name": "east", "lon": -84.09, "lat": 36.61, "range_km": 4, "frequency_ghz": 5.6},
    RADAR | {"name": "quiet", "lon": -84.11, "range_km": "auto", "limit": "-110 dBW/MHz"},
]


class Nights:
    """A strip of five tiles, of which each site reaches few."""

    def __init__(self, folder):
        self.folder, self.store = folder, folder / "store"
        (folder / "terrain").mkdir(parents=True)
        for number in range(FILES):
            self.raise_terrain(number, 0)
        self.study = hills_study(folder, "0.5 arcsec") | {"sites": copy.deepcopy(SITES)}
        self.study["terrain"]["sources"] = str(folder / "terrain")
        self.study["area"]["bounds"] = [-84.41, 36.595, -84.08, 36.603]

    def raise_terrain(self, number, metres):
        heights = hills()[:, 101 * number :][:, :101].copy()
        heights[150:170, 20:80] += metres
        path = self.folder / f"terrain/{number}.tif"
        write_raster(path, heights, west=-84.41375 + 101 * number / 1200)

    def run(self, store=None):
        study = write_study(self.folder / "study.toml", self.study)
        options = {"allow_removed_sites": True}
        night = find_run(
            Store.at(store or self.store),
            quietzone.nightly(study, store or self.store, **options).run_id,
        )
        return night, read_run(night.store, night["sources"][0])


@pytest.fixture
def nights(tmp_path):
    return Nights(tmp_path)


def opened(run, asset="layers"):
    return xr.open_zarr(run.location(asset)).load()


def files(folder):
    return {path.stat().st_ino: path for path in Path(folder).rglob("*") if path.is_file()}


def new_chunks(before, after, layer):
    old, new = (files(Path(run.location("layers")) / layer / "c") for run in (before, after))
    return sorted(str(new[each]).partition("/c/")[2] for each in new.keys() - old.keys())


def change(nights, draw):
    sites = nights.study["sites"]
    site = draw.choice(sites)
    kind = draw.choice(["gain", "move", "add", "remove", "order", "terrain", "power", "layers"])
    if kind == "gain":
        site["gain_dbi"] = draw.uniform(-9, 9)
    elif kind == "move":  # also out of the area, which moves the corner of the staged terrain
        site |= {"lon": draw.uniform(-84.4, -84.1), "lat": draw.uniform(36.57, 36.63)}
    elif kind == "add":
        new = site | {"name": f"new {draw.random()}", "lon": draw.uniform(-84.4, -84.1)}
        sites.insert(draw.randrange(len(sites)), new)
    elif kind == "remove" and len(sites) > 1:
        sites.remove(site)
    elif kind == "order":
        sites.reverse()
    elif kind == "terrain":
        nights.raise_terrain(draw.randrange(FILES), draw.randrange(1, 60))
    elif kind == "power":
        nights.study["transmitters"] = [CAMERA | {"eirp": f"{draw.randrange(-9, 9)} dBW/MHz"}]
    else:
        nights.study["layers"] = draw.choice([[], ["criterion"], ["max_eirp_dbm"]])


@pytest.mark.parametrize("seed", [1, 2])
def test_after_any_changes_a_night_equals_a_first_night(nights, seed):
    draw, (last, _) = random.Random(seed), nights.run()
    for step in range(3):
        for _ in range(draw.choice([1, 2, 3])):
            change(nights, draw)
        (night, run), fresh = nights.run(), nights.run(nights.folder / f"first-{step}")
        for ours, first in zip((night, run), fresh, strict=True):
            xr.testing.assert_identical(opened(ours), opened(first))
            assert ours["summary"] | {"change": 0} == first["summary"] | {"change": 0}
        if "change" in night.item["assets"]:
            old, new = (opened(each).margin_db.values for each in (last, night))
            with np.errstate(invalid="ignore"):
                expected = np.where(old == new, 0, new - old)
            np.testing.assert_array_equal(opened(night, "change").change_db, expected)
        if step == 1:
            collect(night.store, 1, None, dry_run=False)
        last = night
    xr.testing.assert_equal(opened(run), quietzone.loss_map(nights.study))


def test_only_what_a_change_touches_is_made_or_stored(nights):
    for site in nights.study["sites"][:2]:
        site["limit"] = "-88 dBW/MHz"  # so that no terrain could take a zone past its range
    first, first_map = nights.run()
    nights.study["sites"][0]["gain_dbi"] = 3
    night, run = nights.run()
    assert (run["tiles_computed"], night["tiles_computed"]) == (0, 1)
    assert new_chunks(first_map, run, "margin_db") == ["0/0/0"]
    assert new_chunks(first_map, run, "combined_margin_db") == ["0/0"]
    assert new_chunks(first, night, "margin_db") == ["0/0"]
    merged, combined = Path(night.location("layers")), Path(run.location("layers"))
    assert (merged / "margin_db/c/0/0").samefile(combined / "combined_margin_db/c/0/0")

    del nights.study["sites"][0]
    _, fewer = nights.run()
    assert fewer["tiles_computed"] == 0
    assert new_chunks(run, fewer, "combined_margin_db") == ["0/0"]

    # gc counts a shared file only when its last name goes.
    def size():
        return sum(path.stat().st_size for path in files(nights.store).values())

    before, promised = size(), collect(night.store, 1, None, dry_run=True).bytes
    assert collect(night.store, 1, None, dry_run=False).bytes == promised
    assert before - size() == pytest.approx(promised, abs=1000)  # the catalogue shrinks too


def test_a_terrain_file_recomputes_only_the_tiles_whose_paths_come_near_it(nights):
    nights.study["sites"] = [SITES[0] | {"range_km": 99}]
    assert nights.run()[1]["tiles_computed"] == 5
    nights.raise_terrain(FILES - 1, 40)
    _, run = nights.run()
    assert 1 <= run["tiles_computed"] <= 3
    xr.testing.assert_equal(opened(run), quietzone.loss_map(nights.study))


def test_a_stricter_limit_computes_the_tiles_that_it_now_needs(nights):
    nights.study["propagation"] = {"model": "free-space", "frequency_ghz": 2.8}
    nights.study["sites"] = [SITES[2] | {"limit": "-115 dBW/MHz"}]
    few = nights.run()[1]["tiles_computed"]
    nights.study["sites"][0]["limit"] = "-230 dBW/MHz"
    _, run = nights.run()
    assert 0 < few < 5 and (run["tiles_computed"], run["tiles_reused"]) == (5 - few, few)
    assert np.isfinite(opened(run).loss_db).all()


def test_nights_mend_what_they_read_at_once_and_the_rest_in_turn(nights, monkeypatch):
    monkeypatch.setattr(arrays, "_ALWAYS_CHECKED", 0)
    nights.study["propagation"]["settle"] = False
    _, run = nights.run()
    expected, layers = opened(run), Path(run.location("layers"))
    chunks = list((layers / "margin_db/c").glob("*/*/*"))
    for chunk in chunks:
        chunk.unlink()
        chunk.write_bytes(b"rot")
    nights.run()
    assert any(chunk.read_bytes() != b"rot" for chunk in chunks)
    for _ in range(arrays.CHECK_CYCLE - 1):
        if any(chunk.read_bytes() == b"rot" for chunk in chunks):
            nights.run()
    xr.testing.assert_identical(opened(run), expected)

    for chunk in nights.store.glob("grids/*/loss_db/c/*/*/*"):
        chunk.write_bytes(b"rot")
    nights.study["transmitters"] = [CAMERA | {"eirp": "-1 dBW/MHz"}]
    xr.testing.assert_equal(opened(nights.run()[1]), quietzone.loss_map(nights.study))


def test_a_store_without_hard_links_gets_copies(nights, monkeypatch):
    def refuse(*_):
        raise PermissionError

    nights.run()
    monkeypatch.setattr(os, "link", refuse)
    nights.study["sites"][0]["gain_dbi"] = 3
    night, run = nights.run()
    assert night["tiles_computed"] == 1
    xr.testing.assert_equal(opened(run), quietzone.loss_map(nights.study))


def test_a_grid_s_key_covers_the_code_that_it_runs_and_no_other():
    covered = modules_behind(*plan._LOSS_CODE)
    assert {"quietzone.kernels.p452.ducting", "quietzone.formats.terrain.voids"} <= set(covered)
    assert not [name for name in covered if name.split(".")[1] in ("views", "flows", "results")]
    assert "quietzone.study.radio.budget" not in covered

    code = "import sys, quietzone.tasks.maps.loss_tiles, quietzone.tasks.losses.loss;"
    code += "print(*(k for k, m in sys.modules.items() if not hasattr(m, '__path__')))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name for name in loaded if name.startswith("quietzone.")} <= set(covered)
