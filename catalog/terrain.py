"""Staged terrain: kept in the store as Zarr, and fetched piece by piece into a machine's cache.

A task asks for the ground under its own paths. The rest of the cached grid may still be empty.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from quietzone.catalog import buffer, keys
from quietzone.catalog.arrays import Array, Index, Variable, damaged, open_arrays
from quietzone.catalog.memory import is_in_memory
from quietzone.catalog.store import Store
from quietzone.catalog.terrain_cache import CacheFile
from quietzone.kernels.grids import Grid, Ground

CHUNK = 1024
POOLED = "pooled_m"  # the lowest and the highest post of each square of posts
POOL = 8  # posts along the side of such a square
PART = 2, 4  # the rows and columns of chunks that one task stages: one chunk of POOLED
OVERVIEW_POSTS = 8192  # a larger grid's overview is its pooled heights

# A task's terrain is fetched this far beyond its paths, whose outline is only approximate.
_MARGIN_DEG, _MARGIN_SHARE, _MARGIN_POSTS = 0.1, 0.02, 4
_FETCHED_AT_ONCE = 64  # chunks


def variable(name: str, shape: Sequence[int], dtype: str) -> Variable:
    """The Zarr array for one of the grids of a `Ground`, or for POOLED."""
    dims, sides = [f"{name}_y", f"{name}_x"], [CHUNK, CHUNK]
    if name == POOLED:
        dims, sides = ["extreme", *dims], [2, *(count * CHUNK // POOL for count in PART)]
    fill = np.nan if dtype == "float32" else 0
    return Variable(tuple(dims), tuple(shape), tuple(map(min, sides, shape)), dtype, fill)


def pooled_shape(shape: Sequence[int]) -> tuple[int, ...]:
    return 2, *(-(-size // POOL) for size in shape)


def pool(values: np.ndarray) -> np.ndarray:
    """The least and the greatest of each square of posts, as (2, row, column). NaN is ignored."""

    def reduced(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
        for _ in "rows", "columns":
            blocks = values[::POOL].copy()
            for offset in range(1, POOL):
                part = values[offset::POOL]
                extreme(blocks[: len(part)], part, out=blocks[: len(part)])
            values = blocks.T
        return values

    return np.array([reduced(values, extreme) for extreme in (np.fmin, np.fmax)])


def checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


class _CachedArray:
    """One stored array, of which each chunk is checked or fetched when it is first asked for."""

    def __init__(self, array: Array, checksums: Sequence[int] | None) -> None:
        counts = array.variable.counts
        self._array, self._file = array, CacheFile(array)
        self._checksums = None if checksums is None else np.reshape(checksums, counts)
        self._is_ready = np.full(counts, is_in_memory(array.store))
        self.values = self._file.read_only

    def fetch(self, wanted: np.ndarray | bool = True) -> None:
        """Fetch the wanted chunks that the cache lacks. `wanted` has a flag for each chunk."""
        array, new = self._array, list(map(tuple, np.argwhere(wanted & ~self._is_ready).tolist()))
        self._file.trim_memory()
        for start in range(0, len(new), _FETCHED_AT_ONCE):
            some = new[start : start + _FETCHED_AT_ONCE]
            lacking = [index for index in some if not self._is_cached(index)]
            with buffer.buffered(array.store):
                buffer.read_ahead(array.store, array.stored_keys(lacking))
                for index in lacking:
                    self._file.write(index, array.read(index))
            self._is_ready[tuple(np.transpose(some))] = True
            self._file.trim_memory()

    def _is_cached(self, index: Index) -> bool:
        """The cache is trusted only as far as it has the store's checksums."""
        known = self._checksums
        return known is not None and checksum(self._file.read(index)) == known[index]

    def under(self, boxes: np.ndarray) -> np.ndarray:
        """Which chunks some boxes touch. A box is a row of top, bottom, left and right."""
        variable = self._array.variable
        shape, side = (np.repeat(each[-2:], 2) for each in (variable.shape, variable.chunks))
        top, bottom, left, right = (boxes.clip(0, shape - 1) // side).astype(np.intp).T
        corners = np.zeros(np.add(variable.counts[-2:], 1), np.int64)
        for rows, columns, sign in (
            (top, left, 1),
            (top, right + 1, -1),
            (bottom + 1, left, -1),
            (bottom + 1, right + 1, 1),
        ):
            np.add.at(corners, (rows, columns), sign)
        return corners.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0

    def near(self, shape: shapely.Geometry, posts: Sequence[float]) -> np.ndarray:
        """Which chunks a shape in lon/lat comes near. `posts` places the grid, as in `Grid`."""
        variable, (west, north, lon_step, lat_step) = self._array.variable, posts
        wanted = np.zeros(variable.counts, bool)
        if wanted.size == 1:
            return ~wanted
        left, low, right, high = shape.bounds
        margin = _MARGIN_DEG + _MARGIN_SHARE * max(right - left, high - low)
        margin += _MARGIN_POSTS * max(lon_step, lat_step)
        rows = (north - high - margin) / lat_step, (north - low + margin) / lat_step
        box = *rows, (left - margin - west) / lon_step, (right + margin - west) / lon_step
        row, column = np.nonzero(self.under(np.array([box])))
        height_deg, width_deg = np.multiply(variable.chunks, (lat_step, lon_step))
        top, first = north - row * height_deg, west + column * width_deg
        chunks = shapely.box(first, top - height_deg, first + width_deg, top)
        wanted[row, column] = shapely.distance(chunks, shape) <= margin
        return wanted


class StoredGround(Ground):
    """Ground whose heights have not been fetched. `terrain.pooled` fetches them."""

    terrain: "TerrainReader"


class TerrainReader:
    """Staged terrain, as one process reads it."""

    def __init__(self, store: Store, key: str) -> None:
        self.record, self.arrays = read_terrain(store, key)
        self._grids: dict[str, Any] = self.record["grids"]
        self._cached: dict[str, _CachedArray] = {}

    def _array(self, name: str) -> _CachedArray:
        if name not in self._cached:
            made = _CachedArray(self.arrays[name], self._grids[name].get("checksums"))
            self._cached.setdefault(name, made)
        return self._cached[name]

    def grid(self, name: str, paths: shapely.Geometry | None = None) -> Grid:
        """One grid of the ground: all of it, or at least what lies under a shape in lon/lat."""
        array, posts = self._array(name), self._grids[name]["posts"]
        array.fetch(True if paths is None else array.near(paths, posts))
        return Grid(array.values, *posts)

    def ground(self, paths: shapely.Geometry | None = None) -> Ground:
        """The ground under `paths`. Values elsewhere are undefined, and must not be used."""
        around = None if paths is None else paths.envelope  # the sweep looks for sea in all of it
        heights, cover = self.grid("height_m", paths), self.grid("cover", paths)
        return Ground(heights, self.grid("shore", around), cover)

    def for_bounds(self) -> StoredGround:
        heights = Grid(self._array("height_m").values, *self._grids["height_m"]["posts"])
        ground = StoredGround(heights, self.grid("shore"), self.grid("cover"))
        ground.terrain = self
        return ground

    def pooled(self, boxes: np.ndarray | None = None, most_posts: int = 0) -> np.ndarray:
        """The pooled heights: all, or those of some boxes of posts (top, bottom, left, right).

        The heights themselves are also fetched, for each box of at most `most_posts`.
        """
        pooled, heights = self._array(POOLED), self._array("height_m")
        if boxes is None:
            pooled.fetch()
            return pooled.values
        posts = np.where([False, True] * 2, np.ceil(boxes), np.floor(boxes))
        posts = posts.clip(0, np.repeat(heights.values.shape, 2) - 1)
        is_small = (posts[:, 1::2] - posts[:, ::2] + 1).prod(axis=1) <= most_posts
        heights.fetch(heights.under(posts[is_small]))
        pooled.fetch(pooled.under(posts // POOL))
        return pooled.values

    def overview(self) -> Ground:
        """Ground for a picture. Of a large grid, it has the highest post of each square."""
        if max(self._grids["height_m"]["shape"]) <= OVERVIEW_POSTS or POOLED not in self._grids:
            return self.ground()
        west, north, lon_step, lat_step = self._grids["height_m"]["posts"]
        middle = west + lon_step * (POOL - 1) / 2, north - lat_step * (POOL - 1) / 2
        heights = Grid(self.pooled()[1], *middle, POOL * lon_step, POOL * lat_step)
        return Ground(heights, self.grid("shore"), Grid(np.zeros((2, 2), np.uint8), 0, 0, 1, 1))

    def at_points(self) -> Ground:
        """Ground for `Grid.nearest` at a few places. It reads the store, and needs no cache."""
        grids: list[Any] = [_Points(self.arrays[name]) for name in Ground._fields]
        posts = (self._grids[name]["posts"] for name in Ground._fields)
        return Ground(*(Grid(values, *each) for values, each in zip(grids, posts, strict=True)))


class _Points:
    def __init__(self, array: Array) -> None:
        self.shape, self._chunks = array.variable.shape, array.variable.chunks
        self._read: Callable[[Index], np.ndarray] = lru_cache(maxsize=64)(array.read)

    def __getitem__(self, post: tuple[int, int]) -> Any:
        index, within = np.divmod(post, self._chunks)
        return self._read(tuple(index.tolist()))[tuple(within)]


def read_terrain(store: Store, key: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The record and the arrays of staged terrain. The record is written last."""
    if (record := store.read_json(keys.beside(key, ".json"))) is None:
        raise damaged(store, key)
    if not is_in_memory(store):
        return record, open_arrays(store, key)
    grids = record["grids"].items()
    made = {name: variable(name, each["shape"], each["dtype"]) for name, each in grids}
    return record, {name: Array(store, f"{key}/{name}", each) for name, each in made.items()}


@lru_cache(maxsize=4)
def open_terrain(store: Store, key: str) -> TerrainReader:
    """A reader that remembers its checked chunks, until `open_terrain.cache_clear()`."""
    return TerrainReader(store, key)


def overview(store: Store, key: str) -> Ground:
    return TerrainReader(store, key).overview()
