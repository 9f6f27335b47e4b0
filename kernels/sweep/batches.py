"""Sorting a tile's pixels into batches: WIDTH neighbours in one strip, from the site outward."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import WIDTH
from quietzone.kernels.memory import index


class Batches(NamedTuple):
    """The sorted pixels. The strip after ray r has batches first[r] to first[r + 1].

    The last batch of a strip is padded with its last pixel.
    """

    first: np.ndarray
    pixel: np.ndarray  # flat index in the tile
    range_km: np.ndarray
    lateral: np.ndarray  # how far the pixel lies toward the next ray, from 0 to 1


def sort_pixels(
    range_km: np.ndarray, turn: np.ndarray, wanted: np.ndarray, least: float, gap: float, rays: int
) -> Batches:
    """Sort the wanted pixels by strip, and then by range.

    `turn` is each pixel's angle from the reference bearing, in radians. Ray r points at the angle
    `least + r·gap`.
    """
    slots = np.count_nonzero(wanted) + rays * WIDTH
    batches = Batches(
        np.zeros(rays + 1, np.int64),
        np.empty(slots, np.int32),
        np.empty(slots),
        np.empty(slots, np.float32),
    )
    nearest = divmod(int(range_km.argmin()), range_km.shape[1])
    _sort(range_km, turn, wanted, (least, 1 / gap), nearest, np.zeros(rays, np.int64), batches)
    used = batches.first[-1] * WIDTH
    return Batches(batches.first, *(each[:used].reshape(-1, WIDTH) for each in batches[1:]))


@inline
def _outward(count: int, start: int) -> int:
    """Count from `start` down to 0, then from `start + 1` up."""
    return start - count if count <= start else count


@inline
def _move(batches: Batches, target: int, source: int) -> None:
    to, of = index(target), index(source)
    batches.pixel[to], batches.range_km[to] = batches.pixel[of], batches.range_km[of]
    batches.lateral[to] = batches.lateral[of]


@kernel
def _sort(
    range_km: np.ndarray,
    turn: np.ndarray,
    wanted: np.ndarray,
    rays: tuple[float, float],
    nearest: tuple[int, int],
    filled: np.ndarray,
    batches: Batches,
) -> None:
    (rows, columns), (least, per_radian) = range_km.shape, rays
    for i in range(rows):
        for j in range(columns):
            if wanted[i, j]:
                filled[index((turn[i, j] - least) * per_radian)] += 1
    for ray in range(len(filled)):
        batches.first[ray + 1] = batches.first[ray] + (filled[ray] + WIDTH - 1) // WIDTH
        filled[ray] = batches.first[ray] * WIDTH

    # Walking outward from the nearest pixel meets each ray's pixels almost in order of range,
    # so the insertion below seldom has anything to move.
    for row_count in range(rows):
        i = index(_outward(row_count, nearest[0]))
        for column_count in range(columns):
            j = index(_outward(column_count, nearest[1]))
            if not wanted[i, j]:
                continue
            across = (turn[i, j] - least) * per_radian
            own, km = index(int(across)), range_km[i, j]
            slot, first = filled[own], batches.first[own] * WIDTH
            filled[own] = slot + 1
            while slot > first and batches.range_km[index(slot - 1)] > km:
                _move(batches, slot, slot - 1)
                slot -= 1
            at = index(slot)
            batches.pixel[at], batches.range_km[at] = i * index(columns) + j, km
            batches.lateral[at] = across - int(across)

    for ray in range(len(filled)):
        for slot in range(filled[ray], batches.first[ray + 1] * WIDTH):
            _move(batches, slot, slot - 1)
