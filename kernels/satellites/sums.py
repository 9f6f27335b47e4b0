"""The energy that tracks on the sky bring to each pointing of a dish.

A direction is a unit vector, and an angle from the dish's axis is held as its chord. Energy is
first sorted into rings round the axis, and then multiplied by each ring's gain.

- Near the axis, the share of a straight segment that lies within a ring has a closed form. No
  beam is too narrow for that, since it takes no samples in time.
- Further out the pattern is smooth, and all the segments in a patch of sky count as one point.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, kernel, step
from quietzone.kernels.lanes import WIDTH, Real, cast, maximum, minimum, sqrt
from quietzone.kernels.maths import clip
from quietzone.kernels.memory import index, row, set_row

Vector = tuple[float, float, float]

FAR_RINGS = 4096
"""Evenly spaced in chord, from 0 to 2."""
_MOST_PIECES = 12


class GainRings(NamedTuple):
    """A pattern. The near rings come first in `gain` and `starts`, and then the far ones."""

    inner: np.ndarray  # (row, WIDTH): the squared chord at which each near ring starts
    outer: np.ndarray  # and ends
    first_row: np.ndarray  # by far ring: the row of near rings that holds its inner edge
    gain: np.ndarray  # (near or far, ring), as a ratio
    starts: np.ndarray  # (near or far, zone + 1): the first ring of each zone of angles


class Patches(NamedTuple):
    """The patches of sky that hold segments. The arrays of lanes are padded with no energy."""

    centres: np.ndarray  # (axis, row, WIDTH), weighted by energy
    energy: np.ndarray
    starts: np.ndarray  # of each patch's segments, and the end of the last
    # (segment, place, 4): at its start, middle and end, the direction, and the power × its time
    segments: np.ndarray


class RingScratch(NamedTuple):
    """Working arrays for one pointing."""

    near: np.ndarray  # (row, WIDTH): energy by ring
    far: np.ndarray  # likewise, flat
    ring_of: np.ndarray  # (row, WIDTH) int32, by patch
    flat_ring_of: np.ndarray  # the same memory, flat


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _plus(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times


@inline
def _share_within(edge: Real, miss: float, closest: float, scale: float) -> Real:
    half = sqrt(maximum(edge - miss, 0.0)) * scale
    return clip(closest + half, 0.0, 1.0) - clip(closest - half, 0.0, 1.0)


@inline
def _add_line(
    start: Vector, along: Vector, energy: float, rings: GainRings, near: np.ndarray
) -> None:
    """Share out the energy of a steady source that moves from `start`, measured from the axis."""
    inverse = 1 / max(_dot(along, along), 1e-20)
    ahead, first = _dot(start, along), _dot(start, start)
    closest = -ahead * inverse  # the share of the way at which the whole line passes nearest
    miss = max(first + ahead * closest, 0.0)
    end = _plus(start, along, 1.0)
    last = _dot(end, end)
    nearest = miss if 0 < closest < 1 else min(first, last)
    furthest, scale = max(first, last) * 1.0001, math.sqrt(inverse)
    number = rings.first_row[index(math.sqrt(nearest) * (0.9999 * FAR_RINGS / 2))]
    while number < len(near) and rings.inner[index(number), 0] <= furthest:
        inside = _share_within(row(rings.inner, number), miss, closest, scale)
        share = _share_within(row(rings.outer, number), miss, closest, scale) - inside
        set_row(near, number, row(near, number) + share * energy)
        number += 1


@inline
def _from_axis(points: np.ndarray, place: int, aim: Vector) -> Vector:
    return points[place, 0] - aim[0], points[place, 1] - aim[1], points[place, 2] - aim[2]


@inline
def _parabola(start: float, middle: float, end: float, at: float) -> float:
    return start + (end - start) * at + (middle - (start + end) / 2) * 4 * at * (1 - at)


@step
def _add_segment(points: np.ndarray, aim: Vector, rings: GainRings, near: np.ndarray) -> None:
    """A track bends and its power changes, so a segment close to the axis is cut into pieces."""
    start, middle, end = (
        _from_axis(points, 0, aim),
        _from_axis(points, 1, aim),
        _from_axis(points, 2, aim),
    )
    along = _plus(end, start, -1.0)
    bend = _plus(_plus(middle, start, -1.0), along, -0.5)
    powers = float(points[0, 3]), float(points[1, 3]), float(points[2, 3])
    energy = (powers[0] + 4 * powers[1] + powers[2]) / 6
    length_2, distance_2 = _dot(along, along), _dot(middle, middle)
    if distance_2 >= 4 * length_2:
        _add_line(_plus(start, bend, 2 / 3), along, energy, rings, near)
        return
    clear = max(math.sqrt(distance_2 / length_2) - 0.5, 1.5 / _MOST_PIECES)
    pieces = min(int(1.5 / clear) + 1, _MOST_PIECES)
    width = 1 / pieces
    for piece in range(pieces):
        at = piece * width
        # Each line is moved to the mean of the arc that it stands for.
        first = _plus(_plus(start, along, at), bend, 4 * at * (1 - at) + 2 / 3 * width**2)
        way = _plus((0.0, 0.0, 0.0), _plus(along, bend, 4 * (1 - 2 * at - width)), width)
        power = _parabola(powers[0], powers[1], powers[2], at + width / 2)
        power -= (powers[1] - (powers[0] + powers[2]) / 2) * width**2 / 3
        _add_line(first, way, max(power, 0.0) * width, rings, near)


@inline
def _find_rings(centres: np.ndarray, aim: Vector, ring_of: np.ndarray) -> None:
    rows = len(ring_of)
    for number in range(rows):
        east, north = row(centres, number) - aim[0], row(centres, rows + number) - aim[1]
        up = row(centres, 2 * rows + number) - aim[2]
        ring = sqrt(east * east + north * north + up * up) * (FAR_RINGS / 2)
        set_row(ring_of, number, cast(minimum(ring, FAR_RINGS - 1.0), np.int32))


@kernel
def sum_tracks(
    patches: Patches,
    rings: GainRings,
    near_ring: int,
    aims: np.ndarray,
    scratch: RingScratch,
    received: np.ndarray,
) -> None:
    """Add to `received`, by pointing and zone of angles, the energy times the gain.

    The segments of a patch count one by one if its far ring is below `near_ring`.
    """
    near, far = scratch.near, scratch.far
    for pointing in range(len(aims)):
        aim = aims[pointing, 0], aims[pointing, 1], aims[pointing, 2]
        for number in range(len(near)):
            set_row(near, number, 0.0)
        for ring in range(FAR_RINGS):
            far[index(ring)] = 0
        _find_rings(patches.centres, aim, scratch.ring_of)
        for patch in range(len(patches.starts) - 1):
            ring = scratch.flat_ring_of[index(patch)]
            if ring >= near_ring:
                far[index(ring)] += patches.energy[index(patch)]
                continue
            for segment in range(patches.starts[patch], patches.starts[patch + 1]):
                _add_segment(patches.segments[index(segment)], aim, rings, near)
        for zone in range(received.shape[1]):
            total = 0.0
            for ring in range(rings.starts[0, zone], rings.starts[0, zone + 1]):
                place = index(ring)
                total += near[place // index(WIDTH), place % index(WIDTH)] * rings.gain[0, place]
            for ring in range(rings.starts[1, zone], rings.starts[1, zone + 1]):
                total += far[index(ring)] * rings.gain[1, index(ring)]
            received[pointing, zone] += total
