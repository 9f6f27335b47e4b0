"""The radio-climatic zones along the strips of a fan.

Each strip is tallied twice: as if every sample were as near to the water as any of its paths can
be, and as if it were as far inland. Where the two differ enough to matter, its pixels are in doubt.
"""

import math

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Mask, Real, absolute, like, maximum, minimum, where
from quietzone.kernels.memory import set_row
from quietzone.kernels.p452.climate import SEA, ZoneLengths, add_zone_length
from quietzone.kernels.p452.ducting import COUPLING_KM, COUPLING_SEA_SHARE
from quietzone.kernels.sampling import zone_of
from quietzone.kernels.stretch import MIXED, QuadraticTrack, place_along
from quietzone.kernels.sweep.setting import Sweep
from quietzone.kernels.sweep.strips import nearest_between, on_both_rays

TALLY_ROWS = len(ZoneLengths._fields)

# A path's error is at most half of each of these, which can move its loss by about 0.15 dB.
_RUN_KM, _COAST_KM, _SEA_SHARE = 0.6, 0.1, 0.01
_LONG_RUN_KM = 50.0  # a longer run of land no longer changes β₀ or τ

Tallies = tuple[ZoneLengths, ZoneLengths]
"""The wettest and the driest that a path of each strip can be."""


@inline
def _dryness(shore: Real, height_m: Real) -> Real:
    """The zone, but 0 for the sea: so the codes rise from the sea to inland."""
    zone = zone_of(shore, height_m)
    return where(zone == SEA, 0.0, zone)


@inline
def _zone(dryness: Real) -> Real:
    return where(dryness == 0.0, SEA, dryness)


@inline
def cross_strips(
    tallies: Tallies,
    ground: Ground,
    shore: tuple[QuadraticTrack, int],
    steps: Real,
    heights_m: tuple[Real, Real],
    length: Real,
) -> Tallies:
    """Walk over one sample of a stretch. `shore` is its curve and its `shore_throughout`, and
    `heights_m` are the bottom and the top of each strip."""
    (curve, code), (bottom_m, top_m) = shore, heights_m
    wettest, driest = _dryness(like(steps, code), bottom_m), _dryness(like(steps, code), top_m)
    if code == MIXED:
        wettest, driest = like(steps, math.inf), like(steps, 0.0)
        for each in nearest_between(ground.shore, place_along(curve, steps)):
            wettest = minimum(_dryness(each, bottom_m), wettest)
            driest = maximum(_dryness(each, top_m), driest)
    return add_zone_length(tallies[0], _zone(wettest), length), add_zone_length(
        tallies[1], _zone(driest), length
    )


@inline
def _differ(one: Real, other: Real, below: float, by: float) -> Mask:
    return absolute(minimum(one, below) - minimum(other, below)) > by


@inline
def _in_doubt(sweep: Sweep, tallies: Tallies, sample: int) -> Mask:
    """A mask of the strips whose zones are too uncertain for a path with this handover sample."""
    (wet, dry), per_km, own = tallies, 1.0 / sweep.step_km, sweep.own_samples + 2.0
    steps, long, coast = sample + sweep.origin, _LONG_RUN_KM * per_km, COUPLING_KM * per_km + 1.0
    may_couple = (wet.sea + own >= COUPLING_SEA_SHARE * (steps + own)) & (
        minimum(wet.land_run, wet.before_sea) <= coast
    )
    coupling = (
        ((dry.sea < wet.sea) & (dry.sea < COUPLING_SEA_SHARE * (steps + own)))
        | _differ(wet.land_run, dry.land_run, coast, _COAST_KM * per_km)
        | _differ(wet.before_sea, dry.before_sea, coast, _COAST_KM * per_km)
    )
    return (
        _differ(wet.longest_land, dry.longest_land, long, _RUN_KM * per_km)
        | _differ(wet.longest_inland, dry.longest_inland, long, _RUN_KM * per_km)
        | (wet.sea - dry.sea > _SEA_SHARE * (steps + own))
        | (may_couple & coupling)
    )


@inline
def put_tally(sweep: Sweep, tallies: Tallies, sample: int, out: np.ndarray) -> None:
    """Store the mean of the wettest and driest lengths. Its `sea` is NaN if they are in doubt."""
    doubt = where(_in_doubt(sweep, tallies, sample), math.nan, 0.0)
    for k in range(TALLY_ROWS):
        mean = 0.5 * (tallies[0][k] + tallies[1][k])
        set_row(out, sample * TALLY_ROWS + k, mean if k else mean + doubt)


@inline
def tally_at(tallies: np.ndarray, ray: int, sample: Real, scratch: np.ndarray) -> ZoneLengths:
    a = on_both_rays(tallies, ray, sample * TALLY_ROWS, scratch)
    b = on_both_rays(tallies, ray, sample * TALLY_ROWS + 2.0, scratch)
    c = on_both_rays(tallies, ray, sample * TALLY_ROWS + 4.0, scratch)
    return ZoneLengths(a[0], a[2], b[0], b[2], c[0], c[2])
