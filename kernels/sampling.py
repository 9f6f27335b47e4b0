"""Reading heights, zones and clutter off the ground's grids."""

from typing import NamedTuple

from quietzone.kernels import grids
from quietzone.kernels.grids import TERMINAL_KM, TERMINAL_M, Clutter, Grid
from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, floor, like, maximum, where
from quietzone.kernels.maths import clip
from quietzone.kernels.memory import pick
from quietzone.kernels.p452 import climate
from quietzone.kernels.p452.terminal import Terminal

COASTAL_BELOW_M = 100.0


class Place(NamedTuple):
    """A post of a grid and an offset from it, in posts: float32 holds that to a millimetre."""

    column: Real
    row: Real
    east: Real
    south: Real


@inline
def place_on(grid: Grid, lon: Real, lat: Real) -> Place:
    x = (lon - grid.west_deg) * (1.0 / grid.lon_step_deg)
    y = (grid.north_deg - lat) * (1.0 / grid.lat_step_deg)
    return Place(floor(x), floor(y), x - floor(x), y - floor(y))


@inline
def cell_of(grid: Grid, place: Place) -> Place:
    """The same place, measured from the post to its north-west."""
    rows, columns = grid.values.shape
    across, down = floor(place.east), floor(place.south)
    column = clip(place.column + across, 0.0, columns - 2)
    row = clip(place.row + down, 0.0, rows - 2)
    return Place(column, row, place.east - across, place.south - down)


@inline
def bilinear(corners: tuple[Real, Real, Real, Real], east: Real, south: Real) -> Real:
    """Interpolate between four posts, in a form that keeps level ground exactly level."""
    north_west, north_east, south_west, south_east = corners
    upper = north_west + east * (north_east - north_west)
    lower = south_west + east * (south_east - south_west)
    return upper + south * (lower - upper)


@inline
def height_at(grid: Grid, place: Place) -> Real:
    (column, row, east, south), values = cell_of(grid, place), grid.values
    upper = pick(values, row, column), pick(values, row, column + 1.0)
    lower = pick(values, row + 1.0, column), pick(values, row + 1.0, column + 1.0)
    return bilinear(upper + lower, east, south)


@inline
def nearest_at(grid: Grid, place: Place) -> Real:
    rows, columns = grid.values.shape
    column = clip(place.column + floor(place.east + grids.HALF_POST), 0.0, columns - 1)
    row = clip(place.row + floor(place.south + grids.HALF_POST), 0.0, rows - 1)
    return pick(grid.values, row, column)


@inline
def coastal_below_m(shore: Real) -> Real:
    """The altitude under which land with this code, if it is near water, is coastal."""
    return COASTAL_BELOW_M + grids.LAKE_STEP_M * maximum(shore - 1.0 * grids.FAR_FROM_SEA, 0.0)


@inline
def zone_of(shore: Real, height_m: Real) -> Real:
    """The radio-climatic zone. Coastal land is near the sea or a large lake, and low above it."""
    near = (shore == grids.NEAR_SEA) | (shore > grids.FAR_FROM_SEA)
    coastal = near & (height_m < coastal_below_m(shore))
    return where(shore == grids.SEA, climate.SEA, where(coastal, climate.COASTAL, climate.INLAND))


@inline
def terminal_in(clutter: Clutter, category: Real, height_m: Real) -> Terminal:
    table = clutter.table
    return Terminal(
        like(category, height_m),
        pick(table, category, TERMINAL_M),
        pick(table, category, TERMINAL_KM),
    )
