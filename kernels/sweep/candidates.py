"""Choosing, out of a strip's samples, the few that can matter to a batch of pixels.

Each is then read on the pixels' own paths, so that the horizons are those of the exact method.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import (
    WIDTH,
    Real,
    bits,
    lane,
    largest,
    like,
    lowest_bit,
    minimum,
    where,
)
from quietzone.kernels.maths import clip
from quietzone.kernels.memory import index, stack_rows
from quietzone.kernels.p452.horizons import (
    BETA_BULGE,
    PathEnds,
    ProfilePoint,
    Survey,
    chord_slopes,
    in_sight,
    nearest_misses,
    set_point,
    survey_points,
)
from quietzone.kernels.spans import (
    IGNORED_M,
    Span,
    around,
    may_be_nearer,
    point_at,
    tangents,
    under_chord,
)
from quietzone.kernels.sweep.hull import BLOCK, LAG, StripRelief
from quietzone.kernels.sweep.rays import RayFan
from quietzone.kernels.sweep.setting import Sweep
from quietzone.kernels.sweep.strips import (
    POSTS,
    StripOffsets,
    clutter_across,
    find_posts,
    height_across,
)
from quietzone.kernels.table import empty_lanes

FIRST, LAST, UNTIL = range(POSTS, POSTS + 3)  # so a candidate fills one line of the CPU's cache


class StripLists(NamedTuple):
    """The candidate samples of the current strip."""

    candidates: np.ndarray  # a row for each eligible sample or level run; row 0 is the site
    eligible: np.ndarray  # the rows that this batch or a later one may need
    chosen: np.ndarray  # those that this batch needs


class CandidateSamples(NamedTuple):
    """How much of a strip's `StripLists` is filled."""

    blocks: int  # that have been listed
    candidates: int  # how many each of the `StripLists` holds
    eligible: int
    chosen: int


class BatchPaths(NamedTuple):
    """Where the paths of one batch lie in their strip."""

    ray: int
    lateral: StripOffsets
    handover: Real  # the last sample that each takes from the strip
    bulge: Real  # 500/ae


def empty_lists(samples: int) -> StripLists:
    return StripLists(empty_lanes(samples + BLOCK), *np.empty((2, samples + BLOCK), np.uint32))


@inline
def _list_block(
    sweep: Sweep,
    ground: Ground,
    fan: RayFan,
    relief: StripRelief,
    ray: int,
    block: int,
    rows: np.ndarray,
    size: int,
) -> int:
    """Add a block's candidates after row `size`, and return the last row."""
    own, first = index(ray), block * BLOCK
    eligible, level_m = relief.eligible[index(block), own], relief.level_m[index(block), own]
    if eligible and not math.isnan(level_m):
        last, run = first + BLOCK - 1, rows[index(size)]
        until = max(relief.until[index(first), own], relief.until[index(last), own])
        # `choose` may have dropped a run that was ruled out before this block.
        goes_on = size > 0 and run[FIRST] < run[LAST] == first - 1 and run[UNTIL] >= first
        if goes_on and run[0] == level_m:
            run[LAST], run[UNTIL] = last, max(until, run[UNTIL])
            return size
        run = rows[index(size + 1)]
        run[0], run[FIRST], run[LAST], run[UNTIL] = level_m, first, last, until
        return size + 1
    while eligible:
        sample, candidate = first + lowest_bit(eligible), rows[index(size + 1)]
        find_posts(sweep, ground.height_m, fan.curves, ray, sample, candidate)
        candidate[FIRST] = candidate[LAST] = sample
        candidate[UNTIL] = relief.until[index(sample), own]
        eligible, size = eligible & (eligible - 1), size + 1
    return size


@step
def choose(
    sweep: Sweep,
    ground: Ground,
    fan: RayFan,
    cluttered: bool,
    paths: BatchPaths,
    lists: StripLists,
    before: CandidateSamples,
) -> CandidateSamples:
    """Update the lists for the next batch of a strip, and return their new sizes."""
    (rows, eligible, chosen), handover = lists, paths.handover
    relief, farthest = fan.cluttered if cluttered else fan.bare, lane(handover, WIDTH - 1)
    blocks, listed = int(farthest) // BLOCK + 1, before.candidates
    if not before.blocks:
        find_posts(sweep, ground.height_m, fan.curves, paths.ray, 0, rows[0])
    for block in range(before.blocks, blocks):
        listed = _list_block(sweep, ground, fan, relief, paths.ray, block, rows, listed)
    kept = count = 0
    for i in range(before.eligible + listed - before.candidates):
        new = before.candidates + 1 + i - before.eligible
        at = index(eligible[index(i)] if i < before.eligible else new)
        eligible[index(kept)] = chosen[index(count)] = at
        count += bits((handover >= rows[at, FIRST]) & (handover < rows[at, UNTIL])) != 0
        kept += rows[at, UNTIL] > farthest
    return CandidateSamples(blocks, listed, kept, count)


@inline
def _point(
    sweep: Sweep,
    ground: Ground,
    fan: RayFan,
    paths: BatchPaths,
    span: Span,
    candidate: np.ndarray,
    cluttered: bool,
) -> ProfilePoint:
    """A candidate as a point of each path. Paths whose handover is before it ignore it."""
    (ray, lateral, handover, _), sample = paths, candidate[FIRST]
    height_m = height_across(candidate, lateral)
    if cluttered and sample >= sweep.first_cluttered:
        curves = fan.cover_curves
        height_m += clutter_across(sweep, ground.cover, curves, ray, int(sample), lateral)
    return point_at(span, minimum(span.last, sample), where(handover < sample, IGNORED_M, height_m))


@step
def _add_tangents(
    span: Span,
    ends: PathEnds,
    median_bulge: Real,
    run: tuple[Real, Real, Real],
    points: np.ndarray,
    count: int,
) -> int:
    for bulge in (median_bulge, like(span.gap, BETA_BULGE)):
        for steps in tangents(span, ends, run[2], bulge):
            far, near = around(span, steps, run)
            set_point(points, count, far)
            set_point(points, count + 1, near)
            count += 2
    return count


@inline
def _first_needed(sweep: Sweep, relief: StripRelief, paths: BatchPaths, ends: PathEnds) -> float:
    """The nearest sample to the site that the survey needs.

    Once the site's horizon hides every pixel, a sample before that horizon can only be a nearest
    miss for aβ, which has its own search.
    """
    block = (int(lane(paths.handover, 0)) + LAG + 1) // BLOCK - 1
    hiding = largest(chord_slopes(ends, paths.bulge)[1]) * sweep.step_km  # slopes are by the step
    if block < 0 or not relief.horizon_slope[index(block), index(paths.ray)] > hiding:
        return 0.0
    return relief.horizon_from[index(block), index(paths.ray)]


@step
def add_samples(
    sweep: Sweep,
    ground: Ground,
    fan: RayFan,
    paths: BatchPaths,
    span: Span,
    samples: tuple[int, int],
    cluttered: bool,
    points: np.ndarray,
    count: int,
) -> int:
    """Add every sample from one to another, the farthest first. Returns the count."""
    candidate = stack_rows()[0]
    for sample in range(samples[1], samples[0] - 1, -1):
        find_posts(sweep, ground.height_m, fan.curves, paths.ray, sample, candidate)
        candidate[FIRST] = sample
        set_point(points, count, _point(sweep, ground, fan, paths, span, candidate, cluttered))
        count += 1
    return count


@step
def survey_batch(
    sweep: Sweep,
    ground: Ground,
    fan: RayFan,
    paths: BatchPaths,
    span: Span,
    ends: PathEnds,
    chosen: tuple[StripLists, int],
    cluttered: bool,
    points: np.ndarray,
) -> tuple[Survey, int]:
    """Survey a batch's paths, and return the survey and the number of points.

    `points` already starts with the paths' own samples.
    """
    bulge, beta_bulge = paths.bulge, like(span.gap, BETA_BULGE)
    relief, count, ray = (
        fan.cluttered if cluttered else fan.bare,
        sweep.own_samples,
        index(paths.ray),
    )
    nearest = _first_needed(sweep, relief, paths, ends)
    lists, listed = chosen
    for i in range(listed - 1, -1, -1):
        candidate = lists.candidates[lists.chosen[index(i)]]
        first, last = candidate[FIRST], candidate[LAST]
        if last < nearest:
            break
        if first == last:
            set_point(points, count, _point(sweep, ground, fan, paths, span, candidate, cluttered))
            count += 1
        else:
            level_m = where(paths.handover < first, IGNORED_M, candidate[0])
            run = like(bulge, first), clip(paths.handover, 1.0, last), level_m
            count = _add_tangents(span, ends, bulge, run, points, count)
    survey = survey_points(ends, points, count, bulge)
    seen, beta_seen = in_sight(ends, survey.median, bulge), in_sight(ends, survey.beta, beta_bulge)
    if not bits(seen | beta_seen):
        return survey, count

    # The nearest miss of a line-of-sight path can lie under the hull. Scan the blocks that
    # stand high enough to hold it.
    median, beta = survey.median_miss, survey.beta_miss
    farthest = int(lane(paths.handover, WIDTH - 1))
    for block in range(farthest // BLOCK, -1, -1):
        samples = max(block * BLOCK, 1), min(block * BLOCK + BLOCK - 1, farthest)
        top_m = like(bulge, relief.block_top_m[index(block), ray])
        below = under_chord(ends, samples[0] * span.step_km, samples[1] * span.step_km, top_m)
        if bits(
            (paths.handover >= samples[0])
            & (
                (seen & may_be_nearer(median, below, bulge))
                | (beta_seen & may_be_nearer(beta, below, beta_bulge))
            )
        ):
            start = count
            count = add_samples(sweep, ground, fan, paths, span, samples, cluttered, points, count)
            median, beta = nearest_misses(median, beta, ends, points, start, count, bulge)
    return Survey(
        survey.median, survey.beta, survey.flat, survey.obstruction_m, median, beta
    ), count
