"""The constants of one tile's sweep."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import TERMINAL_KM, TERMINAL_M, Clutter, Grid, Ground
from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, cast
from quietzone.kernels.p452.horizons import BETA_BULGE
from quietzone.kernels.path_clutter import JUST_UNDER
from quietzone.kernels.sampling import height_at, place_on
from quietzone.kernels.stretch import GridsToRead, Stretch, reading_of, single_place, stretch_of
from quietzone.kernels.sweep.hull import LAG
from quietzone.kernels.table import Midpoint
from quietzone.kernels.tracks import truncated_position

LONGEST_STRETCH_KM = 8.0  # over this length, a parabola is within 1 mm of the geodesic


class ClimateGrids(NamedTuple):
    """ae and N₀ at a path's midpoint, as float32 grids with the same posts."""

    radius_km: Grid
    n0: Grid


class Sweep(NamedTuple):
    """The settings of one tile's sweep.

    A range in "steps" counts profile steps from the site. Under the height-gain model, it counts
    from the sample that the site moves to.
    """

    step_km: float
    track_km: float  # where the tracks end
    stretch_bits: int
    stretch_steps: int  # 2**stretch_bits: the steps of a ray that one parabola approximates
    gap_rad: float  # between two rays
    origin: int  # how many steps the site moves
    own_samples: int  # samples that a pixel takes on its own geodesic instead of its strip
    first_cluttered: int  # the first sample that carries clutter along the path, from either end
    rx_height_m: float  # before that move
    clutter: Clutter
    shelter_m: float  # the tallest clutter that can stand round a transmitter
    climate: ClimateGrids
    hull_bulge_m: float  # the largest bulge of any path, for ae or aβ, per step squared
    reading: GridsToRead
    has_path_clutter: bool
    deygout: bool


def stretch_steps(step_km: float) -> int:
    return 2 ** min(max(math.floor(math.log2(LONGEST_STRETCH_KM / step_km)), 2), 6)


def make_sweep(
    ground: Ground,
    clutter: Clutter,
    climate: ClimateGrids,
    *,
    track_km: float,
    step_km: float,
    gap_rad: float,
    rx_height_m: float,
    deygout: bool = False,
) -> Sweep:
    bulge = 500 / float(climate.radius_km.values.min())
    moved = math.ceil(clutter.table[:, TERMINAL_KM].max() / step_km)
    bare_steps = max(math.ceil(JUST_UNDER * clutter.bare_end_km / step_km), 1)
    first_cluttered = bare_steps if clutter.is_along_path else 0
    return Sweep(
        step_km=float(step_km),
        track_km=float(track_km),
        stretch_bits=stretch_steps(step_km).bit_length() - 1,
        stretch_steps=stretch_steps(step_km),
        gap_rad=float(gap_rad),
        origin=math.ceil(clutter.rx_km / step_km - 1e-9) if rx_height_m < clutter.rx_m else 0,
        own_samples=LAG + moved + first_cluttered,
        first_cluttered=first_cluttered,
        rx_height_m=float(rx_height_m),
        clutter=clutter,
        shelter_m=float(clutter.table[:, TERMINAL_M].max()),
        climate=climate,
        hull_bulge_m=max(bulge, BETA_BULGE) * step_km**2,
        reading=reading_of(ground, clutter),
        has_path_clutter=clutter.is_along_path,
        deygout=deygout,
    )


@inline
def stretch_from(
    sweep: Sweep, ground: Ground, tracks: np.ndarray, start: Real, steps: Real
) -> Stretch:
    scale = 2.0 * sweep.step_km / sweep.track_km
    return stretch_of(ground, sweep.reading, tracks, start + sweep.origin, steps, scale)


@inline
def midpoint_of(sweep: Sweep, tracks: np.ndarray, steps: Real) -> Midpoint:
    along = (steps + sweep.origin) * (sweep.step_km / sweep.track_km) - 1.0
    (lon, lat), (radius_km, n0) = (
        truncated_position(tracks, sweep.reading.terms, along),
        sweep.climate,
    )
    latitude_deg = cast(lat, np.float32)
    if n0.values.size == 4:  # the same everywhere
        zero = cast(0.0, np.float32)
        return Midpoint(latitude_deg, zero + radius_km.values[0, 0], zero + n0.values[0, 0])
    place = single_place(place_on(n0, lon, lat))
    return Midpoint(latitude_deg, height_at(radius_km, place), height_at(n0, place))
