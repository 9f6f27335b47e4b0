"""A layer on other pixels, each of which takes the worst of the values that it touches.

GDAL builds no overviews that way, and its warper's `min` finds a pixel's extent from two corners,
which is too little once the pixel is rotated.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.ndimage import zoom

from quietzone.formats.exports.layer import Frame, Layer, Plane, spans
from quietzone.study.crs import crs_unit
from quietzone.study.pixels import reproject

MOST_COARSENING = 100

_METRES_PER_DEGREE = 111_700  # the most, anywhere and in either direction
_SOURCE_SIDE = 2048  # of the part of the source that is read at once
_KNOTS_APART_M = 1000  # between them, a projection is straight to within centimetres
_TOUCH = 1e-6  # of a pixel: edges closer than this coincide
_HIGH_IS_WORSE = {
    *("excluded", "channel", "off_axis_deg", "sites_excluding", "sites_studied"),
    *("received_dbm", "flux_dbw_m2", "field_dbuv_m"),
}
_CHANGES_WORST_FIRST = "gained", "excluded", "lost", "allowed"

Ends = tuple[np.ndarray, np.ndarray]  # the first and last source pixel under each new one
Convert = Callable[[np.ndarray], np.ndarray]


def metres_per_unit(crs: str) -> float:
    return _METRES_PER_DEGREE if crs_unit(crs) == "deg" else 1


def pixel_m(frame: Frame) -> float:
    """About a pixel's height."""
    return -frame.transform.e * metres_per_unit(frame.crs)


def resampled(layer: Layer, frame: Frame) -> Layer:
    if frame == layer.frame:
        return layer
    return replace(layer, frame=frame, read=partial(_read, layer, frame))


def _read(layer: Layer, frame: Frame, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
    out = np.full((rows.stop - rows.start, cols.stop - cols.start), np.nan, np.float32)
    side = max(1, int(_SOURCE_SIDE * pixel_m(layer.frame) / pixel_m(frame)))
    for down, across in itertools.product(*(spans(0, size, side) for size in out.shape)):
        x = frame.transform.c + frame.transform.a * (cols.start + _edges(across))
        y = frame.transform.f + frame.transform.e * (rows.start + _edges(down))
        out[down, across] = _block(layer, plane, frame, x, y)
    return out


def _edges(span: slice) -> np.ndarray:
    return np.arange(span.start, span.stop + 1)


def _block(
    layer: Layer, plane: Plane, frame: Frame, x: np.ndarray, y: np.ndarray
) -> np.ndarray | float:
    """The values of the pixels whose edges lie at x and y."""
    source, place = layer.frame, layer.frame.transform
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
    values = layer.read(plane, *window)
    if np.isnan(values).all():
        return math.nan
    rank, unrank = _ranking(layer)
    ranks = np.pad(rank(values), 1, constant_values=np.nan)  # what lies beyond the source
    rows, cols = (
        (first - span.start + 1, last - span.start + 1)
        for (first, last), span in zip((rows, cols), window, strict=True)
    )
    if frame.crs == source.crs:
        return unrank(_least(_least(ranks, _steps(rows), 0), _steps(cols), 1))
    starts = [row * ranks.shape[1] for row in _steps(rows)]
    return unrank(_least(ranks, map(sum, itertools.product(starts, _steps(cols))), None))


def _corners(frame: Frame, crs: str, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Every pixel corner in another CRS."""
    every = max(1, _KNOTS_APART_M / pixel_m(frame))
    knot_x, knot_y = (
        np.linspace(axis[0], axis[-1], math.ceil((len(axis) - 1) / every) + 1) for axis in (x, y)
    )
    factors = len(y) / len(knot_y), len(x) / len(knot_x)
    knots = reproject(frame.crs, crs, knot_x, knot_y[:, None])
    return [zoom(each, factors, order=1, mode="nearest") for each in knots]


def _ends(edges: np.ndarray, size: int) -> Ends:
    """From the places of edges or corners along an axis of the source. -1 and `size` are beyond."""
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


def _ranking(layer: Layer) -> tuple[Convert, Convert]:
    """To and from numbers of which the least is the worst."""
    if layer.kind == "change":
        code_of = {meaning: code for code, meaning in layer.meanings.items()}
        codes = [code_of[meaning] for meaning in _CHANGES_WORST_FIRST]
        ranks = range(len(codes))
        return partial(_swap, codes, ranks), partial(_swap, ranks, codes)
    same = np.negative if layer.kind in _HIGH_IS_WORSE else np.asarray
    return same, same


def _swap(old: Iterable[int], new: Iterable[int], values: np.ndarray) -> np.ndarray:
    return np.select([values == each for each in old], list(new), math.nan).astype(np.float32)
