"""Sampling the ground along a few kilometres of WIDTH tracks at once, in single precision."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import ALONG_PATH_M, Clutter, Grid, Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import WIDTH, Real, cast, lane
from quietzone.kernels.memory import pick, prefetch
from quietzone.kernels.sampling import Place, height_at, nearest_at, place_on, zone_of
from quietzone.kernels.tracks import position


class Sweep(NamedTuple):
    """The constants of one tile's sweep. Ranges called "steps" count profile steps.

    They count from the site or, under the height-gain model, from the sample that it moves to.
    """

    step_km: float
    track_km: float  # where the tracks end
    origin: int  # how many steps the site moves
    own_samples: int  # samples that a pixel takes on its own geodesic instead of the ray
    tx_height_m: float
    rx_height_m: float  # after that move
    rx_terminal_db: float
    clutter: Clutter
    bulge: float  # 500/ae
    hull_bulge_m: float  # the larger of the two bulges, per step squared
    zoned: bool  # False where all is inland
    cluttered: bool  # along the path
    sheltered: bool  # some clutter stands above the transmitter


class Curve(NamedTuple):
    """A place on one grid as a quadratic in steps: true to a millimetre over a few kilometres."""

    start: Place
    east: tuple[Real, Real]
    south: tuple[Real, Real]


class Stretch(NamedTuple):
    height: Curve
    shore: Curve
    cover: Curve


@inline
def _single(value: Real) -> Real:
    return cast(value, np.float32)


@inline
def _quadratic(
    start: Real, middle: Real, end: Real, scale: float, steps: float
) -> tuple[Real, Real]:
    half, whole = middle - start, end - start
    return (
        _single((4.0 * half - whole) * (scale / steps)),
        _single((whole - 2.0 * half) * (2.0 * scale / (steps * steps))),
    )


@inline
def _curve(grid: Grid, a: Real, b: Real, c: Real, steps: float) -> Curve:
    column, row, east, south = place_on(grid, a[0], a[1])
    return Curve(
        Place(_single(column), _single(row), _single(east), _single(south)),
        _quadratic(a[0], b[0], c[0], 1.0 / grid.lon_step_deg, steps),
        _quadratic(a[1], b[1], c[1], -1.0 / grid.lat_step_deg, steps),
    )


@inline
def position_at(sweep: Sweep, tracks: np.ndarray, steps: Real) -> tuple[Real, Real]:
    return position(tracks, (steps + sweep.origin) * (2.0 * sweep.step_km / sweep.track_km) - 1.0)


@step
def stretch_of(
    sweep: Sweep, ground: Ground, tracks: np.ndarray, start: Real, steps: float
) -> Stretch:
    """From range `start`, in float64 lanes, for `steps` further; toward the site if negative."""
    a = position_at(sweep, tracks, start)
    b = position_at(sweep, tracks, start + 0.5 * steps)
    c = position_at(sweep, tracks, start + steps)
    height = shore = cover = _curve(ground.height_m, a, b, c, abs(steps))
    if sweep.zoned:
        shore = _curve(ground.shore, a, b, c, abs(steps))
    if sweep.cluttered or sweep.sheltered:
        cover = _curve(ground.cover, a, b, c, abs(steps))
    return Stretch(height, shore, cover)


@inline
def _place(curve: Curve, t: Real) -> Place:
    start = curve.start
    east = start.east + t * (curve.east[0] + t * curve.east[1])
    south = start.south + t * (curve.south[0] + t * curve.south[1])
    return Place(start.column, start.row, east, south)


@inline
def height_along(ground: Ground, stretch: Stretch, steps: Real) -> Real:
    return height_at(ground.height_m, _place(stretch.height, steps))


@inline
def look_ahead(ground: Ground, stretch: Stretch, steps: Real) -> None:
    """Have the heights under the outermost tracks fetched into the CPU's cache."""
    place = _place(stretch.height, steps)
    rows, columns = place.row + place.south, place.column + place.east
    for i in (0, WIDTH - 1):
        prefetch(ground.height_m.values, lane(rows, i) + 1.0, lane(columns, i))


@inline
def zone_along(ground: Ground, stretch: Stretch, steps: Real, height_m: Real) -> Real:
    return zone_of(nearest_at(ground.shore, _place(stretch.shore, steps)), height_m)


@inline
def cover_along(ground: Ground, stretch: Stretch, steps: Real) -> Real:
    return nearest_at(ground.cover, _place(stretch.cover, steps))


@inline
def clutter_along(sweep: Sweep, ground: Ground, stretch: Stretch, steps: Real) -> Real:
    return pick(sweep.clutter.table, cover_along(ground, stretch, steps), ALONG_PATH_M)
