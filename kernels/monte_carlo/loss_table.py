"""The level that a site receives from a terminal, looked up in grids of several resolutions.

A terminal takes the values of the pixel that it is in. Those are of a real path, to the pixel's
centre, so they are a fair sample of the terrain, where interpolation would smooth its extremes.
"""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, absolute, bits, floor, like, maximum, minimum, sqrt, where
from quietzone.kernels.maths import clip, exp
from quietzone.kernels.memory import pick

REFINEMENT = 5  # odd, so that the pixels of one grid fill those of the next exactly
HALF_WINDOW = 160
WINDOW = 2 * HALF_WINDOW + 1
PATTERN_STEPS = 4095
BAND = 4

# A site's rows of the table. Up to two directions follow the levels, with three rows each.
DISTANCE_KM, RADIUS_STEP, ZONE_LOSS_DB, FIRST_LEVEL = range(4)


class LossTable(NamedTuple):
    """Losses from one kind of terminal to each site. Levels and patterns are natural logarithms.

    A column of the table is a pixel: those of the outer grid, then those of each finer window
    round the row's own site. Each grid is in `stored_order`.
    """

    table: np.ndarray
    rows: np.ndarray  # (site, 3): its first row, then those of the two directions, or 0
    times: np.ndarray  # the `time_scale` of the levels, rising
    width: int
    height: int
    pixels_per_degree: float
    sites: np.ndarray  # (site, 2): longitude and latitude
    centres: np.ndarray  # (site, grid, 2): the site's column and row, from the grid's outer corner
    patterns: np.ndarray  # each site's, then the terminal's, by `pattern_angles_deg`


def pattern_angles_deg() -> np.ndarray:
    """Off-axis angles that lie closest together in the main lobe."""
    return np.degrees(2 * np.arcsin(np.linspace(0, 1, PATTERN_STEPS + 1) ** 2))


def stored_order(height: int, width: int) -> np.ndarray:
    """A grid's pixels, band by band of a few lines and then column by column.

    A cache line so holds a square, and a track in any direction crosses few of them.
    """
    plain = np.arange(height * width).reshape(height, width)
    return np.concatenate([plain[top : top + BAND].T.ravel() for top in range(0, height, BAND)])


@inline
def _stored_at(line: Real, column: Real, height: int, width: int) -> Real:
    top = floor(line * (1 / BAND)) * BAND
    return top * width + column * minimum(height - top, BAND) + (line - top)


@inline
def outer_pixel(lookup: LossTable, site: int, east: Real, south: Real) -> Real:
    column = clip(floor(east + lookup.centres[site, 0, 0]), 0.0, lookup.width - 1.0)
    line = clip(floor(south + lookup.centres[site, 0, 1]), 0.0, lookup.height - 1.0)
    return _stored_at(line, column, lookup.height, lookup.width)


@inline
def locate(lookup: LossTable, site: int, east: Real, south: Real) -> Real:
    """The finest pixel at an offset from the site, which is counted in outer pixels."""
    centres, pixel = lookup.centres, outer_pixel(lookup, site, east, south)
    away, first, scale = maximum(absolute(east), absolute(south)), lookup.width * lookup.height, 1.0
    for grid in range(1, centres.shape[1]):
        scale *= REFINEMENT
        near = away < (HALF_WINDOW - 1) / scale
        if not bits(near):
            break
        column = floor(east * scale + centres[site, grid, 0])
        line = floor(south * scale + centres[site, grid, 1])
        pixel = where(near, _stored_at(line, column, WINDOW, WINDOW) + first, pixel)
        first += WINDOW * WINDOW
    return pixel


@inline
def value(lookup: LossTable, number: int, pixel: Real) -> Real:
    return pick(lookup.table, like(pixel, number), pixel)


@inline
def power_of(level: Real) -> Real:
    """The exponential of a level, down to −360 dB. `exp` alone stops at −180 dB."""
    root = exp(maximum(level * 0.5, -21.0))
    return root * root


@inline
def below_peak(patterns: np.ndarray, antenna: int, east: Real, north: Real, up: Real) -> Real:
    """A pattern's level below its peak, from the difference of the unit vectors of aim and path."""
    half_chord = sqrt(east * east + north * north + up * up) * 0.5
    place = clip(floor(sqrt(half_chord) * PATTERN_STEPS + 0.5), 0.0, PATTERN_STEPS)
    return pick(patterns, like(place, antenna), place)


@inline
def pattern(
    lookup: LossTable, antenna: int, first_row: int, pixel: Real, aim: tuple[float, float, float]
) -> Real:
    """An antenna's level below its peak, toward the direction that the table has for the pixel."""
    east = value(lookup, first_row, pixel) - aim[0]
    north = value(lookup, first_row + 1, pixel) - aim[1]
    up = value(lookup, first_row + 2, pixel) - aim[2]
    return below_peak(lookup.patterns, antenna, east, north, up)
