"""Choosing, out of a ray's samples, the few that can matter to a batch of pixels."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import (
    WIDTH,
    Mask,
    Real,
    bits,
    floor,
    lane,
    like,
    maximum,
    minimum,
    sqrt,
    where,
)
from quietzone.kernels.maths import clip
from quietzone.kernels.memory import index
from quietzone.kernels.p452.diffraction import reflection_km
from quietzone.kernels.p452.horizons import (
    BETA_BULGE,
    Edges,
    Ends,
    Miss,
    Point,
    Survey,
    edges_of,
    in_sight,
    nearest_misses,
    set_point,
    survey_points,
)
from quietzone.kernels.sweep.hull import BLOCK, Hull, Relief
from quietzone.kernels.sweep.stretch import Sweep

LONG_RUN = 12  # a level run of more vertices than this is cheaper in closed form
BURIED_M = -1e7


class Span(NamedTuple):
    """Where the pixels of a batch lie, in steps from the site."""

    last: Real  # the last sample before the pixel
    gap: Real  # from that sample to the pixel: 0.5 to 1.5
    handover: Real  # the last sample that is taken from the ray


@inline
def point_at(sweep: Sweep, span: Span, sample: Real, height_m: Real) -> Point:
    from_tx_km = ((span.last - sample) + span.gap) * sweep.step_km
    return Point(from_tx_km, like(span.gap, sample) * sweep.step_km, like(span.gap, height_m))


@inline
def _add_around(
    sweep: Sweep,
    span: Span,
    steps: Real,
    run: tuple[Real, Real, float],
    points: np.ndarray,
    at: int,
) -> None:
    """Add the samples of a level run (first, last, height) on both sides of a range."""
    first, last, height_m = run
    before = floor(steps)
    set_point(points, at, point_at(sweep, span, clip(before + 1.0, first, last), height_m))
    set_point(points, at + 1, point_at(sweep, span, clip(before, first, last), height_m))


@step
def _add_tangents(
    sweep: Sweep,
    span: Span,
    ends: Ends,
    run: tuple[Real, Real, float],
    points: np.ndarray,
    count: int,
) -> int:
    """An antenna H above level ground has its horizon √(H/bulge) away."""
    tx, rx = sqrt(maximum(ends.tx_m - run[2], 0.0)), sqrt(maximum(ends.rx_m - run[2], 0.0))
    for bulge in (sweep.bulge, BETA_BULGE):
        scale = 1.0 / (sqrt(bulge) * sweep.step_km)
        _add_around(sweep, span, span.last + span.gap - tx * scale, run, points, count)
        _add_around(sweep, span, rx * scale, run, points, count + 2)
        count += 4
    return count


@inline
def _add_ray(
    sweep: Sweep, span: Span, ends: Ends, relief: Relief, ray: int, hull: Hull, points: np.ndarray
) -> int:
    """After the pixels' own samples: the ray beyond its hull, then the hull."""
    count = sweep.own_samples
    for sample in range(int(lane(span.handover, WIDTH - 1)), hull.reach, -1):
        height = where(span.handover >= sample, relief.height_m[index(sample), ray], BURIED_M)
        set_point(points, count, point_at(sweep, span, minimum(span.last, sample), height))
        count += 1
    v = hull.size - 1
    while v >= 0:
        at = index(v)
        sample, height_m, first = relief.vertex[at], relief.vertex_m[at], relief.level_from[at]
        set_point(points, count, point_at(sweep, span, float(sample), height_m))
        count += 1
        if v - first > LONG_RUN:
            run = like(span.gap, relief.vertex[first]), like(span.gap, sample), height_m
            count, v = _add_tangents(sweep, span, ends, run, points, count), first
        else:
            v -= 1
    return count


@inline
def _may_beat(miss: Miss, seen: Mask, gap_m: Real, product: Real, bulge: float) -> Mask:
    """Whether ground `gap_m` under the straight chord can be a nearer miss."""
    clearance = maximum(gap_m - bulge * product, 0.0)
    return seen & (clearance * clearance <= -miss.edge * product)


@step
def survey_batch(
    sweep: Sweep, span: Span, ends: Ends, relief: Relief, ray: int, hull: Hull, points: np.ndarray
) -> tuple[Survey, int]:
    """Survey the paths of a batch whose own samples head `points`. Also returns their count."""
    count = _add_ray(sweep, span, ends, relief, ray, hull, points)
    survey = survey_points(ends, points, count, sweep.bulge)
    seen, beta_seen = (
        in_sight(ends, survey.median, sweep.bulge),
        in_sight(ends, survey.beta, BETA_BULGE),
    )
    if not bits(seen | beta_seen):
        return survey, count

    # The nearest miss of a line-of-sight path can lie under the hull. Scan the blocks that
    # stand high enough to hold it.
    median, beta, d = survey.median_miss, survey.beta_miss, ends.distance_km
    rise = (ends.tx_m - ends.rx_m) / d
    for block in range(hull.reach // BLOCK, -1, -1):
        first, last = max(block * BLOCK, 1), min(block * BLOCK + BLOCK - 1, hull.reach)
        near_km, far_km = first * sweep.step_km, last * sweep.step_km
        lowest_m = ends.rx_m + minimum(rise * near_km, rise * far_km)
        gap_m = lowest_m - relief.block_top_m[block, ray]
        widest_km = clip(0.5 * d, near_km, far_km)
        product = widest_km * (d - widest_km)
        if bits(
            _may_beat(median, seen, gap_m, product, sweep.bulge)
            | _may_beat(beta, beta_seen, gap_m, product, BETA_BULGE)
        ):
            start = count
            for sample in range(last, first - 1, -1):
                height_m = relief.height_m[index(sample), ray]
                set_point(points, count, point_at(sweep, span, float(sample), height_m))
                count += 1
            median, beta = nearest_misses(median, beta, ends, points, start, count, sweep.bulge)
    return Survey(
        survey.median, survey.beta, survey.flat, survey.obstruction_m, median, beta
    ), count


@step
def smooth_edges(sweep: Sweep, span: Span, ends: Ends, points: np.ndarray) -> Edges:
    """Bullington's edges on the smooth path, from the samples next to its closed-form extremes."""
    run = like(span.gap, 1.0), span.last, 0.0
    count = _add_tangents(sweep, span, ends, run, points, 0)
    for bulge in (sweep.bulge, BETA_BULGE):
        if bits(ends.distance_km * sqrt(bulge) < sqrt(ends.tx_m) + sqrt(ends.rx_m)):
            steps = (ends.distance_km - reflection_km(ends, bulge)) / sweep.step_km
            _add_around(sweep, span, steps, run, points, count)
            count += 2
    return edges_of(ends, survey_points(ends, points, count, sweep.bulge), sweep.bulge)
