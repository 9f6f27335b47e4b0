"""The geometry of a batch of pixels: the ray for the far part, their own geodesics for the rest."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Mask, Real, cast, floor, lane, maximum, where
from quietzone.kernels.memory import pick
from quietzone.kernels.p452.climate import INLAND, Zones, cross, empty_tally, zones_of
from quietzone.kernels.p452.deygout import deygout_edges
from quietzone.kernels.p452.horizons import BARE_END_KM, Ends, Point, edges_of, get_point, set_point
from quietzone.kernels.p452.profile import (
    Geometry,
    Moments,
    extend,
    fitted_line,
    shape_of,
    smooth_ends,
)
from quietzone.kernels.p452.radio import Radio
from quietzone.kernels.p452.terminal import Terminal, height_gain_db, moves
from quietzone.kernels.sampling import terminal_in
from quietzone.kernels.sweep.candidates import Span, point_at, smooth_edges, survey_batch
from quietzone.kernels.sweep.hull import LAG, Hull, grow
from quietzone.kernels.sweep.rays import Fan, moments_at, tally_at
from quietzone.kernels.sweep.stretch import (
    Stretch,
    Sweep,
    clutter_along,
    cover_along,
    height_along,
    position_at,
    stretch_of,
    zone_along,
)

SHORTEST_STEPS = 2.5  # a shorter path has fewer than four points, and is left to the exact method


class Hulls(NamedTuple):
    bare: Hull
    clothed: Hull


@inline
def span_of(sweep: Sweep, steps: Real) -> Span:
    last = floor(steps - 0.5)
    handover = cast(maximum(last - sweep.own_samples, 0.0), np.float32)
    return Span(cast(last, np.float32), cast(steps - last, np.float32), handover)


@inline
def _own_sample(span: Span, count: int) -> tuple[Real, Real]:
    """The number and the steps from the pixel of its own sample `count`, 0 being the nearest.

    On a path too short for all of them, the one after the handover is repeated.
    """
    sample = maximum(span.last - count, span.handover + 1.0)
    return sample, (span.last - sample) + span.gap


@inline
def _fitted_line(
    sweep: Sweep, span: Span, fan: Fan, ray: int, ground_m: Real, points: np.ndarray
) -> tuple[Real, Real]:
    near, near_m = span.handover, pick(fan.bare.height_m, span.handover, ray)
    own = Moments(0.0 * near, 0.0 * near)
    for count in range(sweep.own_samples - 1, -1, -1):
        far, far_m = _own_sample(span, count)[0], get_point(points, count).height_m
        own, near, near_m = extend(own, near, near_m, far, far_m), far, far_m
    own = extend(own, near, near_m, near + span.gap, ground_m)
    rest = moments_at(fan, ray, span.handover)
    return fitted_line(Moments(rest.first + own.first, rest.second + own.second), near + span.gap)


@step
def _zones(
    sweep: Sweep,
    ground: Ground,
    stretch: Stretch,
    span: Span,
    fan: Fan,
    ray: int,
    ground_m: Real,
    points: np.ndarray,
) -> Zones:
    steps, zero = span.last + span.gap + sweep.origin, 0.0 * span.gap
    if not sweep.zoned:
        tally = cross(empty_tally(zero), zero + INLAND, steps)
    else:
        tally, previous = tally_at(fan, ray, span.handover), span.handover
        for count in range(sweep.own_samples - 1, -1, -1):
            sample, back = _own_sample(span, count)
            zone = zone_along(ground, stretch, back, get_point(points, count).height_m)
            length = sample - previous if count else 0.5 + 0.5 * span.gap
            tally, previous = cross(tally, zone, length), sample
        tally = cross(tally, zone_along(ground, stretch, zero, ground_m), 0.5 * span.gap)
    return zones_of(tally, sweep.step_km, steps * sweep.step_km)


@inline
def _add_clutter(
    sweep: Sweep, ground: Ground, stretch: Stretch, span: Span, points: np.ndarray
) -> None:
    for count in range(sweep.own_samples):
        x, y, height_m = get_point(points, count)
        clutter_m = clutter_along(sweep, ground, stretch, _own_sample(span, count)[1])
        height_m += where((x < BARE_END_KM) | (y < BARE_END_KM), 0.0, clutter_m)
        set_point(points, count, Point(x, y, height_m))


@step
def _sample_own(
    sweep: Sweep, ground: Ground, stretch: Stretch, span: Span, moved: Real, points: np.ndarray
) -> Real:
    """Put the own samples at the head of `points`; return the ground under the transmitter.

    The transmitter stands `moved` steps from where the stretch starts.
    """
    for count in range(sweep.own_samples):
        sample, back = _own_sample(span, count)
        height_m = height_along(ground, stretch, back + moved)
        set_point(points, count, point_at(sweep, span, sample, height_m))
    return height_along(ground, stretch, moved)


@inline
def _moved_span(sweep: Sweep, span: Span, tx: Terminal) -> Span:
    """The path that is left once the height-gain model has moved the transmitter."""
    passed = maximum(-floor(span.gap - tx.clutter_km / sweep.step_km), 0.0)
    last = where(moves(tx), span.last - passed - 1.0, span.last)
    return Span(last, where(moves(tx), 1.0, span.gap), span.handover)


@step
def batch_geometry(
    radio: Radio,
    sweep: Sweep,
    ground: Ground,
    tracks: np.ndarray,
    steps: Real,
    fan: Fan,
    ray: int,
    hulls: Hulls,
    points: np.ndarray,
) -> tuple[Geometry, Mask, Hulls]:
    """`tracks` are the pixels' own, and `steps` their ranges, in rising order.

    The mask holds where the terrain is known and the path is long enough to sweep.
    """
    span = whole = span_of(sweep, steps)
    zero = 0.0 * span.gap
    stretch = stretch_of(sweep, ground, tracks, steps, -1.0 - sweep.own_samples)
    tx_ground_m = _sample_own(sweep, ground, stretch, span, zero, points)
    zones = _zones(sweep, ground, stretch, span, fan, ray, tx_ground_m, points)
    tx_height_m, terminal_db = zero + sweep.tx_height_m, zero + sweep.rx_terminal_db
    if sweep.sheltered:
        tx = terminal_in(sweep.clutter, cover_along(ground, stretch, zero), sweep.tx_height_m)
        span = _moved_span(sweep, whole, tx)
        moved = (whole.last - span.last) + (whole.gap - span.gap)
        tx_ground_m = _sample_own(sweep, ground, stretch, span, moved, points)
        tx_height_m = maximum(tx.height_m, tx.clutter_m)
        terminal_db += height_gain_db(radio.frequency_ghz, tx)

    ground_m = tx_ground_m, zero + fan.bare.height_m[0, ray]
    distance_km = (span.last + span.gap) * sweep.step_km
    ends = Ends(distance_km, ground_m[0] + tx_height_m, ground_m[1] + sweep.rx_height_m)
    fitted_m = _fitted_line(sweep, span, fan, ray, tx_ground_m, points)
    # Unknown terrain anywhere on the path has made the fitted line NaN.
    sound = (fitted_m[0] < math.inf) & (span.last >= 1.0) & (steps > SHORTEST_STEPS)

    # Deygout's side edges can lie under the hull, so edition 14 goes without one.
    reach = 0 if radio.edition == 14 else max(int(lane(span.handover, 0)) - LAG, 0)
    bare, clothed = grow(fan.bare, ray, hulls.bare, reach, sweep.hull_bulge_m), hulls.clothed
    survey, count = survey_batch(sweep, span, ends, fan.bare, ray, bare, points)
    shape = shape_of(ends, ground_m, fitted_m, survey, points, count, sweep.bulge)
    if radio.edition == 14:
        edges = deygout_edges(ends, points, count, sweep.bulge)
    else:
        if sweep.cluttered:
            _add_clutter(sweep, ground, stretch, span, points)
            clothed = grow(fan.clothed, ray, clothed, reach, sweep.hull_bulge_m)
            survey, count = survey_batch(sweep, span, ends, fan.clothed, ray, clothed, points)
        smooth = smooth_edges(sweep, span, smooth_ends(ends, shape), points)
        edges = edges_of(ends, survey, sweep.bulge), smooth, smooth

    latitude_deg = cast(position_at(sweep, tracks, 0.5 * (steps - sweep.origin))[1], np.float32)
    path = Geometry(ends, shape, edges, terminal_db, zones, latitude_deg)
    return path, sound, Hulls(bare, clothed)
