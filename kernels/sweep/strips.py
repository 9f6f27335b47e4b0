"""The strip between a ray and the next: its highest and lowest ground, and any path within it.

A strip is never wider than the distance between two posts. So at one range, all its paths lie
among the same 3 × 3 posts, and reading their heights takes nine loads instead of sixty-four.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import ALONG_PATH_M, Clutter, Grid
from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import (
    WIDTH,
    Real,
    absolute,
    cast,
    floor,
    like,
    maximum,
    minimum,
    next_lane,
    reinterpret,
    where,
)
from quietzone.kernels.maths import sin
from quietzone.kernels.memory import index, pick, pick_squares, set_row
from quietzone.kernels.sampling import Place, bilinear, nearest_at
from quietzone.kernels.stretch import QuadraticTrack
from quietzone.kernels.sweep.setting import Sweep

CURVE_ROWS = 12  # of one stretch of a fan: a `QuadraticTrack`, and the way across each strip
POSTS = 13  # the heights of nine, and where a strip crosses them
_HALF = np.float32(0.5)

Across = tuple[Real, Real, Real, Real]
"""Posts east to the next ray, and their change with each step; then the same to the south."""


class StripOffsets(NamedTuple):
    """Where some paths lie in a strip.

    Samples at one range lie on an arc round the site, which bows out from the straight way across
    by a few centimetres. The bows are the posts that it adds, for each post of the other direction.
    """

    share: Real  # of the way to the next ray
    bow_east: Real
    bow_south: Real


@inline
def _change(value: Real) -> Real:
    return next_lane(value) - value


@inline
def put_curve(sweep: Sweep, curves: np.ndarray, first: int, curve: QuadraticTrack) -> Across:
    """Store the curve, on one grid, of the stretch that starts at sample `first` of each strip."""
    start, east, south = curve
    across = (
        _change(start.column) + _change(start.east),
        _change(east[0] + sweep.stretch_steps * east[1]),
        _change(start.row) + _change(start.south),
        _change(south[0] + sweep.stretch_steps * south[1]),
    )
    values = (start.column, start.row, start.east, start.south, *east, *south, *across)
    for k in range(CURVE_ROWS):
        set_row(curves, (first >> sweep.stretch_bits) * CURVE_ROWS + k, values[k])
    return across


@inline
def cross_section(
    corners: tuple[Real, Real, Real, Real], east: Real, south: Real, across: Across, steps: Real
) -> tuple[Real, Real, Real, Real]:
    """The height on each ray, the greatest and least on its strip, and the strip's camber.

    At a share t of the way across, the ground is about camber·t·(1 − t) above the straight line
    between the rays. The slopes at the two rays tell how far it can bend: they bound one fold
    along a line of posts, and the twist of a cell.
    """
    north_west, north_east, south_west, south_east = corners
    height = bilinear(corners, east, south)
    twist = (south_east - south_west) - (north_east - north_west)
    to_east = (north_east - north_west) + south * twist
    to_south = (south_west - north_west) + east * twist
    eastward, southward = across[0] + steps * across[1], across[2] + steps * across[3]
    beside = next_lane(height)
    leaving = to_east * eastward + to_south * southward - (beside - height)
    arriving = (beside - height) - next_lane(to_east) * eastward - next_lane(to_south) * southward
    bend = 0.3 * (absolute(leaving) + absolute(arriving))
    top, bottom = maximum(height, beside) + bend, minimum(height, beside) - bend
    return height, top, bottom, 0.5 * (leaving + arriving)


@inline
def _place(sweep: Sweep, curves: np.ndarray, ray: int, sample: int) -> tuple[Place, float, float]:
    """Where a sample lies on a ray, and the posts east and south to the next ray."""
    stored, own = curves[index(sample >> sweep.stretch_bits)], index(ray)
    steps = np.float32(sample & (sweep.stretch_steps - 1))
    east = stored[2, own] + steps * (stored[4, own] + steps * stored[5, own])
    south = stored[3, own] + steps * (stored[6, own] + steps * stored[7, own])
    place = Place(stored[0, own], stored[1, own], east, south)
    return place, stored[8, own] + steps * stored[9, own], stored[10, own] + steps * stored[11, own]


@inline
def find_posts(
    sweep: Sweep, grid: Grid, curves: np.ndarray, ray: int, sample: int, out: np.ndarray
) -> None:
    """Fill POSTS numbers with all that `height_across` needs of one sample of a strip."""
    (place, eastward, southward), values, half = (
        _place(sweep, curves, ray, sample),
        grid.values,
        _HALF,
    )
    right = np.float32(floor(place.east + half * eastward + half))
    down = np.float32(floor(place.south + half * southward + half))
    out[9], out[10], out[11], out[12] = place.east - right, eastward, place.south - down, southward
    # At the edge of a grid all heights are alike, so it does no harm to stay inside.
    row = min(max(int(place.row + down), 1), len(values) - 2)
    column = min(max(int(place.column + right), 1), values.shape[1] - 2)
    rows = index(max(row - 1, 0)), index(row), index(row + 1)
    columns = index(max(column - 1, 0)), index(column), index(column + 1)
    for i in range(3):
        for j in range(3):
            out[index(3 * i + j)] = values[rows[i], columns[j]]


@inline
def _between(before: Real, middle: Real, after: Real, offset: Real) -> Real:
    """Interpolate so that level ground stays exactly level, and an unused post is ignored."""
    return middle + absolute(offset) * (where(offset < 0.0, before, after) - middle)


@inline
def strip_offsets(sweep: Sweep, grid: Grid, share: Real, latitude_deg: Real) -> StripOffsets:
    bow = share * (1.0 - share) * (0.5 * sweep.gap_rad)
    width = sin((90.0 - absolute(latitude_deg)) * (math.pi / 180))  # of a cell, over its height
    width *= grid.lon_step_deg / grid.lat_step_deg
    return StripOffsets(share, bow / width, -bow * width)


@inline
def height_across(posts: np.ndarray, lateral: StripOffsets) -> Real:
    """A sample's height on some paths of a strip."""
    east = posts[9] + lateral.share * posts[10] + lateral.bow_east * posts[12]
    south = posts[11] + lateral.share * posts[12] + lateral.bow_south * posts[10]
    return _between(
        _between(posts[0], posts[1], posts[2], east),
        _between(posts[3], posts[4], posts[5], east),
        _between(posts[6], posts[7], posts[8], east),
        south,
    )


@inline
def clutter_across(
    sweep: Sweep, grid: Grid, curves: np.ndarray, ray: int, sample: int, lateral: StripOffsets
) -> Real:
    """A sample's clutter height on some paths of a strip."""
    (column, row, east, south), eastward, southward = _place(sweep, curves, ray, sample)
    offsets = (
        east + lateral.share * eastward + lateral.bow_east * southward,
        south + lateral.share * southward + lateral.bow_south * eastward,
    )
    place = Place(like(lateral.share, column), like(lateral.share, row), *offsets)
    return pick(sweep.clutter.table, nearest_at(grid, place), ALONG_PATH_M)


@inline
def nearest_between(grid: Grid, place: Place) -> tuple[Real, Real, Real, Real]:
    """The values that can be nearest to a place on each strip, given the places of the rays."""
    column, row, east, south = place
    here = nearest_at(grid, place)
    return (
        here,
        next_lane(here),
        nearest_at(grid, Place(column, next_lane(row), east, next_lane(south))),
        nearest_at(grid, Place(next_lane(column), row, next_lane(east), south)),
    )


@inline
def clutter_between(clutter: Clutter, grid: Grid, place: Place) -> tuple[Real, Real]:
    """The tallest and the lowest clutter on each strip."""
    tallest_m, lowest_m = like(place.east, 0.0), like(place.east, math.inf)
    for category in nearest_between(grid, place):
        height_m = pick(clutter.table, category, ALONG_PATH_M)
        tallest_m, lowest_m = maximum(height_m, tallest_m), minimum(height_m, lowest_m)
    return tallest_m, lowest_m


@inline
def on_both_rays(
    totals: np.ndarray, ray: int, rows: Real, scratch: np.ndarray
) -> tuple[Real, Real, Real, Real]:
    """A running total on a ray and on the next ray, and then the following total on both."""
    set_row(scratch, 0, reinterpret(cast(rows, np.int32) * WIDTH + ray, np.float32))
    return pick_squares(totals, scratch, 0, 0)
