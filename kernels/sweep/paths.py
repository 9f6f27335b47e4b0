"""The geometry of a batch of pixels, from their last few samples and those that the strip picks."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import WIDTH, Mask, Real, cast, floor, lane, like, maximum, where
from quietzone.kernels.memory import row, set_row
from quietzone.kernels.p452.climate import (
    INLAND,
    Zones,
    add_zone_length,
    empty_zone_lengths,
    zones_of,
)
from quietzone.kernels.p452.deygout import deygout_edges
from quietzone.kernels.p452.horizons import (
    PathEnds,
    ProfilePoint,
    edges_of,
    edges_with,
    get_point,
    set_point,
    survey_points,
)
from quietzone.kernels.p452.profile import Moments, extend, fitted_line, shape_of, smooth_ends
from quietzone.kernels.p452.terminal import Terminal, TerminalShielding, both_shelters, shelter_of
from quietzone.kernels.path_clutter import first_clutter, is_bare
from quietzone.kernels.sampling import terminal_in
from quietzone.kernels.spans import Span, moved_span, point_at, smooth_edges
from quietzone.kernels.stretch import (
    Stretch,
    clutter_along,
    cover_along,
    heights_along,
    shore_throughout,
    zone_along,
)
from quietzone.kernels.sweep.candidates import (
    BatchPaths,
    CandidateSamples,
    StripLists,
    add_samples,
    choose,
    survey_batch,
)
from quietzone.kernels.sweep.rays import RayFan, moments_at
from quietzone.kernels.sweep.setting import Sweep, midpoint_of, stretch_from
from quietzone.kernels.sweep.strips import height_across, strip_offsets
from quietzone.kernels.sweep.ties import edges_tie, horizons_tie
from quietzone.kernels.sweep.zones import tally_at
from quietzone.kernels.table import (
    ENDS,
    MIDPOINT,
    ROWS,
    SHAPE,
    SHELTER,
    ZONES,
    prefetch_batch,
    put,
    put_edges,
)

SHORTEST_STEPS = 2.5  # a shorter path has fewer than four points, and is left to the exact method


class CandidateSets(NamedTuple):
    """The candidates on bare terrain, and on terrain with clutter."""

    bare: CandidateSamples
    cluttered: CandidateSamples


class SweepBuffers(NamedTuple):
    """Scratch arrays for the points of a batch, and for the lists of its strip."""

    bare: np.ndarray
    cluttered: np.ndarray
    spare: np.ndarray
    bare_lists: StripLists
    cluttered_lists: StripLists


class OwnEnd(NamedTuple):
    """The values at the transmitter's end, from the samples that a batch reads on its own paths."""

    span: Span
    ground_m: Real  # under the transmitter
    fitted_m: tuple[Real, Real]
    clutter_m: Real  # the first along the path


@inline
def span_of(sweep: Sweep, steps: Real) -> tuple[Span, Real]:
    """The span of paths that are `steps` long, and their handover sample."""
    last = floor(steps - 0.5)
    single = cast(last, np.float32)
    span = Span(single, like(single, steps - last), like(single, sweep.step_km))
    return span, maximum(single - sweep.own_samples, 0.0)


@inline
def _own_sample(span: Span, handover: Real, count: int) -> tuple[Real, Real]:
    """The number and the steps from the pixel of its own sample `count`, 0 being the nearest.

    On a path too short for all of them, the one after the handover is repeated.
    """
    sample = maximum(span.last - count, handover + 1.0)
    return sample, (span.last - sample) + span.gap


@inline
def _fitted_line(
    sweep: Sweep, span: Span, paths: BatchPaths, fan: RayFan, ground_m: Real, scratch: SweepBuffers
) -> tuple[Real, Real]:
    near, near_m = paths.handover, 0.0 * ground_m  # the fan's moments hold all of that sample
    own = Moments(near_m, near_m)
    for count in range(sweep.own_samples - 1, -1, -1):
        far = _own_sample(span, paths.handover, count)[0]
        far_m = get_point(scratch.bare, count).height_m
        own, near, near_m = extend(own, near, near_m, far, far_m), far, far_m
    own = extend(own, near, near_m, near + span.gap, ground_m)
    rest = moments_at(fan, paths.ray, paths.handover, paths.lateral.share, scratch.spare)
    return fitted_line(Moments(rest.first + own.first, rest.second + own.second), near + span.gap)


@step
def _zones(
    sweep: Sweep,
    ground: Ground,
    stretch: Stretch,
    end: OwnEnd,
    paths: BatchPaths,
    fan: RayFan,
    scratch: SweepBuffers,
) -> tuple[Zones, Mask]:
    """The zones of each path, and a mask of the paths whose zones are certain enough."""
    span, handover = end.span, paths.handover
    steps, zero = span.last + span.gap + sweep.origin, 0.0 * span.gap
    if not sweep.reading.shore:
        tally = add_zone_length(empty_zone_lengths(zero), zero + INLAND, steps)
    else:
        code = shore_throughout(ground, stretch, span.gap + sweep.own_samples, sweep.own_samples)
        tally, previous = tally_at(fan.tallies, paths.ray, handover, scratch.spare), handover
        for count in range(sweep.own_samples - 1, -1, -1):
            sample, back = _own_sample(span, handover, count)
            zone = zone_along(ground, stretch, code, back, get_point(scratch.bare, count).height_m)
            length = sample - previous if count else 0.5 + 0.5 * span.gap
            tally, previous = add_zone_length(tally, zone, length), sample
        tally = add_zone_length(
            tally, zone_along(ground, stretch, code, zero, end.ground_m), 0.5 * span.gap
        )
    return zones_of(tally, span.step_km, steps * span.step_km), tally.sea < math.inf


@step
def _own_end(
    sweep: Sweep,
    ground: Ground,
    stretch: Stretch,
    span: Span,
    paths: BatchPaths,
    moved: Real,
    fan: RayFan,
    scratch: SweepBuffers,
) -> OwnEnd:
    """Take the own samples of a transmitter `moved` steps from where the stretch starts."""
    own, handover = scratch.spare, paths.handover
    for count in range(sweep.own_samples):
        set_row(own, count, _own_sample(span, handover, count)[1] + moved)
    set_row(own, sweep.own_samples, moved)
    heights_along(ground, stretch.height, own, 0, sweep.own_samples + 1)
    ground_m = row(own, sweep.own_samples)
    for count in range(sweep.own_samples):
        sample = _own_sample(span, handover, count)[0]
        set_point(scratch.bare, count, point_at(span, sample, row(own, count)))
    first_m, bare_km = 0.0 * ground_m, sweep.clutter.bare_end_km
    for count in range(sweep.own_samples if sweep.has_path_clutter else 0):
        x, y, height_m = point = get_point(scratch.bare, count)
        back = _own_sample(span, handover, count)[1] + moved
        clutter_m = clutter_along(sweep.clutter, ground, stretch, back)
        if count + 1 == sweep.first_cluttered:
            first_m = clutter_m
        height_m += where(is_bare(point, span.step_km, bare_km), 0.0, clutter_m)
        set_point(scratch.cluttered, count, ProfilePoint(x, y, height_m))
    fitted_m = _fitted_line(sweep, span, paths, fan, ground_m, scratch)
    return OwnEnd(span, ground_m, fitted_m, first_m)


@inline
def _first_clutter(sweep: Sweep, end: OwnEnd, bare: np.ndarray) -> ProfilePoint:
    count = sweep.first_cluttered - 1
    before_m = get_point(bare, count - 1).height_m if count else end.ground_m
    around_m = before_m, get_point(bare, count).height_m, get_point(bare, count + 1).height_m
    return first_clutter(end.span, sweep.clutter.bare_end_km, around_m, end.clutter_m)


@inline
def _put_geometry(
    sweep: Sweep,
    ground: Ground,
    end: OwnEnd,
    tx_height_m: Real,
    fan: RayFan,
    paths: BatchPaths,
    choices: CandidateSets,
    scratch: SweepBuffers,
    table: np.ndarray,
    batch: int,
) -> Mask:
    """Write a batch's geometry to the table. Returns a mask of the paths that have a tie."""
    span, bulge, bare = end.span, paths.bulge, scratch.bare
    ground_m = end.ground_m, height_across(scratch.bare_lists.candidates[0], paths.lateral)
    rx_m = ground_m[1] + max(sweep.rx_height_m, sweep.clutter.rx_m)
    ends = PathEnds((span.last + span.gap) * span.step_km, ground_m[0] + tx_height_m, rx_m)
    if sweep.deygout:  # its side edges can lie under the hull, so it takes every sample
        samples, count = (1, int(lane(paths.handover, WIDTH - 1))), sweep.own_samples
        count = add_samples(sweep, ground, fan, paths, span, samples, False, bare, count)
        survey = survey_points(ends, bare, count, bulge)
    else:
        chosen = scratch.bare_lists, choices.bare.chosen
        survey, count = survey_batch(sweep, ground, fan, paths, span, ends, chosen, False, bare)
    shape = shape_of(ends, ground_m, end.fitted_m, survey, bare, count, bulge)
    tie = horizons_tie(sweep, ends, shape, survey.median, bare, count, bulge)
    if sweep.deygout:
        edges = deygout_edges(ends, bare, count, bulge)
        tie |= edges_tie(sweep, ends, shape, edges[0].median, bare, count, bulge)
    else:
        if sweep.has_path_clutter:
            chosen, cluttered = (
                (scratch.cluttered_lists, choices.cluttered.chosen),
                scratch.cluttered,
            )
            survey = survey_batch(sweep, ground, fan, paths, span, ends, chosen, True, cluttered)[0]
            main = edges_with(ends, survey, _first_clutter(sweep, end, bare), bulge)
        else:
            main = edges_of(ends, survey, bulge)
        smooth = smooth_edges(span, smooth_ends(ends, shape), bulge)
        edges = main, smooth, smooth
    put(table, batch, ENDS, ends)
    put(table, batch, SHAPE, shape)
    put_edges(table, batch, edges)
    return tie


@step
def trace_batch(
    sweep: Sweep,
    ground: Ground,
    tracks: np.ndarray,
    steps: Real,
    tx_heights_m: np.ndarray,
    fan: RayFan,
    strip: tuple[int, Real],
    choices: CandidateSets,
    scratch: SweepBuffers,
    tables: np.ndarray,
    batch: int,
) -> CandidateSets:
    """Fill one batch in the table of each transmitter height.

    `tracks` are the pixels' own geodesics, and `steps` their ranges, in ascending order. `strip` is
    their ray, and their shares of the way to the next ray. The heights must be in descending order,
    so that those under clutter come last.

    A path is valid if its terrain is known, it is long enough to sweep, and neither its horizons
    nor its zones are in doubt.
    """
    prefetch_batch(tables, batch)
    whole, handover = span_of(sweep, steps)
    zero, clutter, middle = 0.0 * handover, sweep.clutter, midpoint_of(sweep, tracks, steps)
    lateral = strip_offsets(sweep, ground.height_m, strip[1], middle.latitude_deg)
    paths = BatchPaths(strip[0], lateral, handover, 500.0 / middle.radius_km)
    stretch = stretch_from(sweep, ground, tracks, steps, -1.0 - sweep.own_samples)
    end = _own_end(sweep, ground, stretch, whole, paths, zero, fan, scratch)
    zones, zones_known = _zones(sweep, ground, stretch, end, paths, fan, scratch)
    at_site = TerminalShielding(zero, zero)
    if sweep.origin:
        rx = Terminal(zero + sweep.rx_height_m, zero + clutter.rx_m, zero + clutter.rx_km)
        at_site = shelter_of(rx)

    bare, cluttered = (
        choose(sweep, ground, fan, False, paths, scratch.bare_lists, choices.bare),
        choices.cluttered,
    )
    if sweep.has_path_clutter:
        cluttered = choose(sweep, ground, fan, True, paths, scratch.cluttered_lists, cluttered)
    choices = CandidateSets(bare, cluttered)

    for k in range(len(tx_heights_m)):
        tx_height_m, shelter, at = like(zero, tx_heights_m[k]), at_site, k * tables.shape[1] + batch
        if k + 1 < len(tx_heights_m):
            prefetch_batch(tables, at + tables.shape[1])
        if tx_heights_m[k] < sweep.shelter_m:
            tx = terminal_in(clutter, cover_along(ground, stretch, zero), tx_height_m)
            span = moved_span(whole, tx)
            moved = (whole.last - span.last) + (whole.gap - span.gap)
            end = _own_end(sweep, ground, stretch, span, paths, moved, fan, scratch)
            tx_height_m = maximum(tx.height_m, tx.clutter_m)
            shelter = both_shelters(shelter_of(tx), at_site)
        tie = _put_geometry(
            sweep, ground, end, tx_height_m, fan, paths, choices, scratch, tables, at
        )
        # Unknown terrain anywhere on the path has made the fitted line NaN.
        valid = (end.fitted_m[0] < math.inf) & (end.span.last >= 1.0) & (steps > SHORTEST_STEPS)
        set_row(tables, at * ROWS, where(valid & zones_known, where(tie, math.nan, 0.0), math.nan))
        put(tables, at, ZONES, zones)
        put(tables, at, SHELTER, shelter)
        put(tables, at, MIDPOINT, middle)
    return choices
