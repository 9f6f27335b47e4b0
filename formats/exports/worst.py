"""A layer on other pixels, each of which takes the worst of the values that it touches."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from quietzone.formats.exports.layer import Layer, Plane
from quietzone.study.area.frames import Frame, least_touched

MOST_COARSENING = 100

_HIGH_IS_WORSE = {
    *("excluded", "channel", "off_axis_deg", "sites_excluding", "sites_studied"),
    *("received_dbm", "flux_dbw_m2", "field_dbuv_m"),
}
_CHANGES_WORST_FIRST = "gained", "excluded", "lost", "allowed"

Convert = Callable[[np.ndarray], np.ndarray]


def resampled(layer: Layer, frame: Frame) -> Layer:
    if frame == layer.frame:
        return layer
    return replace(layer, frame=frame, read=partial(_read, layer, frame))


def _read(layer: Layer, frame: Frame, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
    rank, unrank = _ranking(layer)
    return unrank(
        least_touched(layer.frame, lambda *part: rank(layer.read(plane, *part)), frame, rows, cols)
    )


def of_planes(layer: Layer) -> np.ndarray:
    """The worst of all planes, whole. Where one of them has no value, there is none."""
    (rank, unrank), frame = _ranking(layer), layer.frame
    whole = slice(0, frame.height), slice(0, frame.width)
    planes = (rank(layer.read(plane, *whole)) for plane, _ in layer.planes())
    return unrank(reduce(np.minimum, planes))


def sign_of(layer: Layer) -> int:
    """1 if less is worse, and −1 if more is."""
    return -1 if layer.kind in _HIGH_IS_WORSE else 1


def half_frame(frame: Frame) -> Frame:
    """The next overview's. It spans just what the frame does, so an odd size stretches pixels."""
    width, height = math.ceil(frame.width / 2), math.ceil(frame.height / 2)
    return frame.coarser(width, height, (frame.width / width, frame.height / height))


def span_under_half(span: slice, size: int) -> slice:
    """The pixels, of `size` along an axis, that some of the next overview's touch."""
    return slice(max(2 * span.start - size % 2, 0), min(2 * span.stop, size))


def halved(layer: Layer, values: np.ndarray, frame: Frame, part: Sequence[slice]) -> np.ndarray:
    """Some rows and columns of a frame's next overview, from the values under them.

    It gives what `resampled` would, several times as fast.
    """
    rank, unrank = _ranking(layer)
    pick: np.ufunc = np.fmin
    if rank is np.negative:
        pick, rank, unrank = np.fmax, np.asarray, np.asarray
    values = rank(values)
    for span, size in zip(part, (frame.height, frame.width), strict=True):
        before = int(size % 2 and span.start > 0)
        worst, odd = values[before::2].copy("K"), values[before + 1 :: 2]
        pick(worst[: len(odd)], odd, out=worst[: len(odd)])
        if size % 2:  # pixel i then also touches 2i − 1
            later = worst[1 - before :]
            pick(later, values[1 - before :: 2][: len(later)], out=later)
        values = worst.T
    return unrank(values)


def _ranking(layer: Layer) -> tuple[Convert, Convert]:
    """Two functions: from a layer's values to ranks, where the lowest is worst, and back."""
    if layer.kind == "change":
        code_of = {meaning: code for code, meaning in layer.meanings.items()}
        codes = [code_of[meaning] for meaning in _CHANGES_WORST_FIRST]
        ranks = range(len(codes))
        return partial(_swap, codes, ranks), partial(_swap, ranks, codes)
    same = np.negative if layer.kind in _HIGH_IS_WORSE else np.asarray
    return same, same


def _swap(old: Iterable[int], new: Iterable[int], values: np.ndarray) -> np.ndarray:
    return np.select([values == each for each in old], list(new), math.nan).astype(np.float32)
