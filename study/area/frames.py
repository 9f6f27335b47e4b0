"""Pixels that may lie anywhere, and moving values between them without losing the least.

GDAL builds no overviews that way, and its warper's `min` finds a pixel's extent from two corners,
which is too little once the pixel is rotated.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from affine import Affine

from quietzone.study.area.crs import crs_unit
from quietzone.study.area.pixels import TILE, PixelGrid, reproject

_METRES_PER_DEGREE = 111_700  # the most, anywhere and in either direction
_SOURCE_SIDE = 2048  # of the part of the source that is read at once
_KNOTS_APART_M = 1000  # between them, a projection is straight to within centimetres
_TOUCH = 1e-6  # of a pixel: edges closer than this coincide

Ends = tuple[np.ndarray, np.ndarray]  # the first and last source pixel under each new one
Read = Callable[[slice, slice], np.ndarray]  # some rows and columns


class Frame(NamedTuple):
    """North-up pixels. Unlike a `PixelGrid`'s, they may lie anywhere and need not be square."""

    crs: str
    transform: Affine
    width: int
    height: int

    @classmethod
    def of(cls, grid: PixelGrid) -> "Frame":
        return cls(grid.crs, grid.transform, grid.width, grid.height)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        across, _, left, _, down, top = self.transform[:6]
        return left, top + down * self.height, left + across * self.width, top

    def coarser(self, width: int, height: int, factors: tuple[float, float]) -> "Frame":
        """A frame with the same corner, and pixels this many times as wide and as high."""
        across, _, left, _, down, top = self.transform[:6]
        place = Affine(across * factors[0], 0, left, 0, down * factors[1], top)
        return Frame(self.crs, place, width, height)

    def blocks(self, side: int = TILE) -> Iterator[tuple[slice, slice]]:
        """The rows and columns of each tile, or of each larger square."""
        return itertools.product(spans(0, self.height, side), spans(0, self.width, side))


def spans(start: int, stop: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


def metres_per_unit(crs: str) -> float:
    return _METRES_PER_DEGREE if crs_unit(crs) == "deg" else 1


def pixel_m(frame: Frame) -> float:
    """About a pixel's height."""
    return -frame.transform.e * metres_per_unit(frame.crs)


def least_touched(source: Frame, read: Read, frame: Frame, rows: slice, cols: slice) -> np.ndarray:
    """Some of the frame's pixels, each with the least of the source's that it touches, or NaN."""
    out = np.full((rows.stop - rows.start, cols.stop - cols.start), np.nan, np.float32)
    side = max(1, int(_SOURCE_SIDE * pixel_m(source) / pixel_m(frame)))
    for down, across in itertools.product(*(spans(0, size, side) for size in out.shape)):
        x = frame.transform.c + frame.transform.a * (cols.start + _edges(across))
        y = frame.transform.f + frame.transform.e * (rows.start + _edges(down))
        out[down, across] = _block(source, read, frame, x, y)
    return out


def _edges(span: slice) -> np.ndarray:
    return np.arange(span.start, span.stop + 1)


def _block(
    source: Frame, read: Read, frame: Frame, x: np.ndarray, y: np.ndarray
) -> np.ndarray | float:
    """The values of the pixels whose edges lie at x and y."""
    place = source.transform
    if frame.crs != source.crs:
        x, y = _corners(frame, source.crs, x, y)
    rows = _ends((y - place.f) / place.e, source.height)
    cols = _ends((x - place.c) / place.a, source.width)
    window = [
        slice(max(int(first.min()), 0), min(int(last.max()) + 1, size))
        for (first, last), size in ((rows, source.height), (cols, source.width))
    ]
    if any(span.start >= span.stop for span in window):
        return math.nan
    values = read(*window)
    if np.isnan(values).all():
        return math.nan
    padded = np.pad(values, 1, constant_values=np.nan)  # what lies beyond the source
    rows, cols = (
        (first - span.start + 1, last - span.start + 1)
        for (first, last), span in zip((rows, cols), window, strict=True)
    )
    if frame.crs == source.crs:
        return _least(_least(padded, _steps(rows), 0), _steps(cols), 1)
    starts = [row * padded.shape[1] for row in _steps(rows)]
    return _least(padded, map(sum, itertools.product(starts, _steps(cols))), None)


def _corners(frame: Frame, crs: str, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Every pixel corner in another CRS."""
    from scipy.ndimage import zoom  # slow to import, and most maps need none

    every = max(1, _KNOTS_APART_M / pixel_m(frame))
    knot_x, knot_y = (
        np.linspace(axis[0], axis[-1], math.ceil((len(axis) - 1) / every) + 1) for axis in (x, y)
    )
    factors = len(y) / len(knot_y), len(x) / len(knot_x)
    knots = reproject(frame.crs, crs, knot_x, knot_y[:, None])
    return [zoom(each, factors, order=1, mode="nearest") for each in knots]


def _ends(edges: np.ndarray, size: int) -> Ends:
    """The first and last source pixel under each cell, from its edges or corners.

    -1 and `size` mean outside the source.
    """
    low = high = edges
    for _ in range(edges.ndim):
        low, high = np.minimum(low[:-1], low[1:]).T, np.maximum(high[:-1], high[1:]).T
    first, last = (
        np.nan_to_num(each, nan=-1).clip(-1, size).astype(np.intp)
        for each in (np.floor(low + _TOUCH), np.floor(high - _TOUCH))
    )
    return first, np.where(np.isfinite(high - low), last, first)


def _steps(ends: Ends) -> list[np.ndarray]:
    """Indices that between them visit every pixel from first to last."""
    first, last = ends
    return [np.minimum(first + step, last) for step in range(max((last - first).max(), 0) + 1)]


def _least(values: np.ndarray, steps: Iterable[Any], axis: int | None) -> np.ndarray:
    return reduce(np.fmin, (values.take(step, axis) for step in steps))
