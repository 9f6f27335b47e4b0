"""Sampling the ground along a few kilometres of WIDTH tracks at once, in single precision."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import (
    ALONG_PATH_M,
    FAR_FROM_SEA,
    HALF_POST,
    SEA,
    Clutter,
    Grid,
    Ground,
)
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import (
    Real,
    absolute,
    cast,
    lane,
    largest,
    like,
    maximum,
    minimum,
    reinterpret,
    smallest,
)
from quietzone.kernels.memory import STACK_ROWS, index, pick, pick_squares, row, set_row, stack_rows
from quietzone.kernels.sampling import (
    Place,
    bilinear,
    cell_of,
    nearest_at,
    place_on,
    zone_of,
)
from quietzone.kernels.tracks import TERMS, truncated_position

MIXED = -1
AHEAD_STEPS = 16
POSTS_A_SAMPLE = 16


class GridsToRead(NamedTuple):
    """Which grids are read besides the heights, and how many terms of the tracks."""

    shore: bool  # False where all is inland
    cover: bool
    terms: int


def reading_of(ground: Ground, clutter: Clutter) -> GridsToRead:
    shore = ground.shore.values
    return GridsToRead(
        shore.size > 4 or bool((shore != FAR_FROM_SEA).any()), bool(clutter.table.any()), TERMS
    )


class QuadraticTrack(NamedTuple):
    """A position on one grid, as a quadratic in steps. It is within 1 mm over a few kilometres."""

    start: Place
    east: tuple[Real, Real]
    south: tuple[Real, Real]


class Stretch(NamedTuple):
    """A few kilometres of WIDTH tracks, as a curve on each of the ground's grids."""

    height: QuadraticTrack
    shore: QuadraticTrack
    cover: QuadraticTrack


@inline
def _single(value: Real) -> Real:
    return cast(value, np.float32)


@inline
def single_place(at: Place) -> Place:
    return Place(_single(at.column), _single(at.row), _single(at.east), _single(at.south))


@inline
def _quadratic(
    start: Real, middle: Real, end: Real, scale: float, per_step: Real
) -> tuple[Real, Real]:
    half, whole = middle - start, end - start
    return (
        _single((4.0 * half - whole) * (scale * per_step)),
        _single((whole - 2.0 * half) * (2.0 * scale * per_step * per_step)),
    )


@inline
def _curve(grid: Grid, a: Real, b: Real, c: Real, per_step: Real) -> QuadraticTrack:
    return QuadraticTrack(
        single_place(place_on(grid, a[0], a[1])),
        _quadratic(a[0], b[0], c[0], 1.0 / grid.lon_step_deg, per_step),
        _quadratic(a[1], b[1], c[1], -1.0 / grid.lat_step_deg, per_step),
    )


@step
def stretch_of(
    ground: Ground, reading: GridsToRead, tracks: np.ndarray, start: Real, steps: Real, scale: Real
) -> Stretch:
    """The stretch that begins `start` steps from the site and is `steps` long.

    If `steps` is negative, it runs toward the site. `scale` is 2 over the tracks' length in steps.
    All three are float64.
    """
    a = truncated_position(tracks, reading.terms, start * scale - 1.0)
    b = truncated_position(tracks, reading.terms, (start + 0.5 * steps) * scale - 1.0)
    c = truncated_position(tracks, reading.terms, (start + steps) * scale - 1.0)
    per_step = 1.0 / absolute(steps)
    height = shore = cover = _curve(ground.height_m, a, b, c, per_step)
    if reading.shore:
        shore = _curve(ground.shore, a, b, c, per_step)
    if reading.cover:
        cover = _curve(ground.cover, a, b, c, per_step)
    return Stretch(height, shore, cover)


@inline
def place_along(curve: QuadraticTrack, t: Real) -> Place:
    start = curve.start
    east = start.east + t * (curve.east[0] + t * curve.east[1])
    south = start.south + t * (curve.south[0] + t * curve.south[1])
    return Place(start.column, start.row, east, south)


@inline
def posts_ahead(grid: Grid, curve: QuadraticTrack) -> int:
    """How far on in a grid's memory a curve will be in a few steps."""
    rows = int(AHEAD_STEPS * lane(curve.south[0], 0))
    return rows * grid.values.shape[1] + int(AHEAD_STEPS * lane(curve.east[0], 0))


@inline
def find_cells(
    grid: Grid, curve: QuadraticTrack, steps: np.ndarray, first: int, count: int, cells: np.ndarray
) -> None:
    """For some rows of steps, fill three rows of `cells` each: the place that `pick_squares`
    takes, and the offsets east and south."""
    for i in range(count):
        cell = cell_of(grid, place_along(curve, row(steps, first + i)))
        flat = cast(cell.row, np.int32) * grid.values.shape[1] + cast(cell.column, np.int32)
        set_row(cells, 3 * i, reinterpret(flat, np.float32))
        set_row(cells, 3 * i + 1, cell.east)
        set_row(cells, 3 * i + 2, cell.south)


@step
def heights_along(
    ground: Ground, curve: QuadraticTrack, rows: np.ndarray, first: int, stop: int
) -> None:
    """Replace steps along a stretch's `height` curve, in some rows, by the heights there.

    Two short loops let the CPU overlap many more samples than one long one would.
    """
    grid, cells = ground.height_m, stack_rows()
    ahead = posts_ahead(grid, curve)
    for start in range(first, stop, STACK_ROWS // 3):
        count = min(STACK_ROWS // 3, stop - start)
        find_cells(grid, curve, rows, start, count, cells)
        for i in range(count):
            corners = pick_squares(grid.values, cells, 3 * i, ahead)
            set_row(
                rows, start + i, bilinear(corners, row(cells, 3 * i + 1), row(cells, 3 * i + 2))
            )


@inline
def zone_along(ground: Ground, stretch: Stretch, code: int, steps: Real, height_m: Real) -> Real:
    """The zone at a place on a stretch. `code` is from `shore_throughout`."""
    if code != MIXED:
        return zone_of(like(steps, code), height_m)
    return zone_of(nearest_at(ground.shore, place_along(stretch.shore, steps)), height_m)


@inline
def _posts(first: Real, offset: Real, terms: Real, steps: Real, size: int) -> tuple[int, int]:
    """The first and the last post of one axis that is nearest to any place on a stretch."""
    start, moved = first + offset + HALF_POST, steps * (terms[0] + steps * terms[1])
    spare = 0.25 * steps * steps * absolute(terms[1]) + 0.05
    low = smallest(start + minimum(moved, 0.0) - spare)
    high = largest(start + maximum(moved, 0.0) + spare)
    return min(max(int(low), 0), size - 1), min(max(int(high), 0), size - 1)


@step
def shore_throughout(ground: Ground, stretch: Stretch, steps: Real, samples: int) -> int:
    """The shore code, if it is the same all round a stretch, or else MIXED.

    It is also MIXED if reading the code at each sample would be faster than this search.
    """
    codes, (start, east, south) = ground.shore.values, stretch.shore
    top, bottom = _posts(start.row, start.south, south, steps, codes.shape[0])
    left, right = _posts(start.column, start.east, east, steps, codes.shape[1])
    if (bottom - top + 1) * (right - left + 1) > POSTS_A_SAMPLE * samples:
        return MIXED
    code = codes[index(top), index(left)]
    for i in range(top, bottom + 1):
        least = most = code
        for j in range(left, right + 1):  # with no exit, so that it takes many posts at once
            least, most = (
                min(codes[index(i), index(j)], least),
                max(codes[index(i), index(j)], most),
            )
        if least != most:
            return MIXED
    return code


@inline
def is_one_zone(code: int) -> bool:
    """Whether a code from `shore_throughout` gives the zone whatever the height."""
    return (code == SEA) | (code == FAR_FROM_SEA)


@inline
def cover_along(ground: Ground, stretch: Stretch, steps: Real) -> Real:
    return nearest_at(ground.cover, place_along(stretch.cover, steps))


@inline
def clutter_along(clutter: Clutter, ground: Ground, stretch: Stretch, steps: Real) -> Real:
    return pick(clutter.table, cover_along(ground, stretch, steps), ALONG_PATH_M)
