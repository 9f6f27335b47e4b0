"""Several sources as one: at each post, the first with data wins."""

import numpy as np

from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.formats.terrain.resample import bilinear, reach
from quietzone.formats.terrain.source import SourceFile

_WHOLE_WEIGHT = 0.9999
_CORNER_WEIGHT = 0.24  # the outer corner of a file's last cell has a quarter


class Mosaic:
    def __init__(self, sources: list[list[SourceFile]], lattice: Lattice) -> None:
        self._lattice = lattice
        self._sources = [
            [(file, file.posts_on(lattice), reach(file, lattice)) for file in files]
            for files in sources
        ]

    def read(self, window: Window, heights: np.ndarray) -> np.ndarray:
        """Fill `heights`, with NaN where no source has one. Returns where a void was met."""
        heights[:] = np.nan
        void = np.zeros(window.shape, bool)
        rims = []
        for files in self._sources:
            rim = None  # weighted sums and weights, from files that have only part of a post
            for file, own, reached in files:
                if not (part := window.overlap(own or reached)):
                    continue
                at = part.within(window)
                wanted = np.isnan(heights[at])
                if not wanted.any():
                    continue
                if own:
                    rows, cols = part.within(own)
                    values = file.heights_m(Window(rows.start, rows.stop, cols.start, cols.stop))
                    void[at] |= wanted & np.isnan(values)
                else:
                    values, weight = bilinear(file, self._lattice, part)
                    void[at] |= wanted & np.isnan(values) & (weight > 0)
                    partial = wanted & (weight > 0) & (weight < 1) & ~np.isnan(values)
                    if partial.any():
                        rim = np.zeros((2, *window.shape), np.float32) if rim is None else rim
                        rim[0][at][partial] += values[partial]
                        rim[1][at][partial] += weight[partial]
                    wanted &= weight == 1
                np.copyto(heights[at], values, where=True if wanted.all() else wanted)
                if part == window and not np.isnan(heights.min()):
                    return void
            if rim is not None:
                _settle(heights, rim, _WHOLE_WEIGHT)  # seams between this source's tiles
                rims.append(rim)
        for rim in rims:
            _settle(heights, rim, _CORNER_WEIGHT)  # outer half cells that no later source covers
        return void


def _settle(heights: np.ndarray, rim: np.ndarray, least_weight: float) -> None:
    total, weight = rim
    np.divide(total, weight, out=heights, where=np.isnan(heights) & (weight >= least_weight))
