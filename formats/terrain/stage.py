"""Writing the height grid, block by block."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import shapely

from quietzone.formats.terrain import voids
from quietzone.formats.terrain.lakes import BED_BELOW_M
from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.formats.terrain.missing import Tile, missing_terrain
from quietzone.formats.terrain.mosaic import Mosaic
from quietzone.formats.terrain.shore import COAST, DOUBTFUL_SEA, OPEN_SEA, LandSea
from quietzone.study.machine import core_count

_BLOCK_POSTS = 1200  # one 3″ tile
_MOST_THREADS = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


def on_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    with ThreadPoolExecutor(min(core_count(), _MOST_THREADS)) as pool:
        return list(pool.map(function, items))


def halo(lattice: Lattice) -> tuple[int, int]:
    """The rows and columns round a post that can decide its height."""
    rows, cols = voids.widest_void(lattice)
    return rows + voids.EXTENSION_POSTS + 1, cols + voids.EXTENSION_POSTS + 1


@dataclass
class VoidCounts:
    """The voids filled from a later source, those interpolated, and what is still missing."""

    refilled: int = 0
    interpolated: int = 0
    missing: set[Tile] = field(default_factory=set)
    wide_void: bool = False

    @classmethod
    def total(cls, tallies: Iterable["VoidCounts"]) -> "VoidCounts":
        total = cls()
        for each in tallies:
            total.refilled += each.refilled
            total.interpolated += each.interpolated
            total.missing |= each.missing
            total.wide_void |= each.wide_void
        return total

    def require_all(self) -> None:
        if self.missing:
            raise missing_terrain(self.missing, wide_void=self.wide_void)


@dataclass(frozen=True)
class Stager:
    lattice: Lattice
    window: Window
    spans: list[Window]  # the posts to stage; all others are NaN
    needed: shapely.Geometry  # in posts: those that a path can read
    mosaic: Mosaic
    land_sea: LandSea | None

    def write(
        self, out: np.ndarray, mapper: Callable[..., Iterable[VoidCounts]] = map
    ) -> VoidCounts:
        """Fill `out`, block by block."""
        return VoidCounts.total(
            mapper(
                lambda block: self._write_block(block, out[block.within(self.window)]),
                self.window.blocks(_BLOCK_POSTS),
            )
        )

    def _write_block(self, block: Window, heights: np.ndarray) -> VoidCounts:
        tally = VoidCounts()
        kept = np.zeros(block.shape, bool)
        for span in self.spans:
            if span.top < block.bottom and span.bottom > block.top and (s := span.overlap(block)):
                kept[s.within(block)] = True
        if not kept.any():
            heights[:] = np.nan
            return tally
        void, _ = self._read(block, heights)
        void &= kept
        gaps = np.isnan(heights) & kept
        if gaps.any():
            part = _enclosing(gaps, block)
            heights[part.within(block)] = self._filled(part)
            if (unknown := np.isnan(heights) & kept).any():
                row, col = self._needed_among(unknown, block)
                lon, lat = self.lattice.lon(col + block.left), self.lattice.lat(row + block.top)
                # A post on a tile's north or west edge belongs to that tile.
                corners = np.floor(lon + 1e-9) + 1j * np.floor(lat - 1e-9)
                tally.missing = {(int(z.real), int(z.imag)) for z in np.unique(corners)}
                tally.wide_void = bool(void[row, col].any())
                void &= ~unknown
        tally.interpolated = int(np.count_nonzero(void & gaps))
        tally.refilled = int(np.count_nonzero(void)) - tally.interpolated
        np.copyto(heights, np.nan, where=~kept)
        return tally

    def whole(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The window's heights; which were interpolated; and which no source accounts for.

        The last are left unknown, although `write` may find a height for them.
        """
        heights = np.empty(self.window.shape, np.float32)
        void, _ = self._read(self.window, heights)
        gaps = np.isnan(heights)
        void &= gaps
        if void.any():
            at = (part := _enclosing(void, self.window)).within(self.window)
            np.copyto(heights[at], self._filled(part), where=void[at])
            gaps = np.isnan(heights)
        return heights, void & ~gaps, gaps

    def _read(self, window: Window, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Fill `heights`, the sea at 0. Returns the voids met over land, and the kinds of cell."""
        void = self.mosaic.read(window, heights)
        kinds = self.land_sea.kinds(self.lattice, window) if self.land_sea else None
        if kinds is not None:
            sea = kinds >= DOUBTFUL_SEA
            np.copyto(heights, 0, where=(kinds == OPEN_SEA) | (sea & ~(heights > 0)))
            void &= ~sea
        if self.land_sea and (level_m := self.land_sea.levels_m(self.lattice, window)) is not None:
            on_lake = ~np.isnan(level_m)
            np.copyto(heights, level_m, where=on_lake & ~(heights > level_m - BED_BELOW_M))
            void &= ~on_lake
        return void, kinds

    def _filled(self, part: Window) -> np.ndarray:
        window = part.grown(*halo(self.lattice))
        heights = np.empty(window.shape, np.float32)
        void, kinds = self._read(window, heights)
        voids.interpolate(heights, void & np.isnan(heights), self.lattice)
        voids.extend(heights)
        if kinds is not None:
            heights[np.isnan(heights) & (kinds == COAST)] = 0
        return heights[part.within(window)]

    def _needed_among(self, posts: np.ndarray, block: Window) -> tuple[np.ndarray, np.ndarray]:
        # A copy of its own, as testing points prepares a geometry, which threads cannot share.
        needed = shapely.intersection(self.needed, block.grown(1, 1).outline)
        shapely.prepare(needed)
        row, col = np.nonzero(posts)
        inside = shapely.intersects_xy(needed, col + block.left, row + block.top)
        return row[inside], col[inside]


def _enclosing(posts: np.ndarray, block: Window) -> Window:
    rows = (np.flatnonzero(posts.any(axis=1)) + block.top).tolist()
    cols = (np.flatnonzero(posts.any(axis=0)) + block.left).tolist()
    return Window(rows[0], rows[-1] + 1, cols[0], cols[-1] + 1)
