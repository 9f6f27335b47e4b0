"""The geometry of bundles of paths, each from every sample of its own profile."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.bundle.profiles import BundleSamples, BundleSettings, sample_bundle
from quietzone.kernels.bundle.pruning import (
    BLOCK,
    InnerSamples,
    add_rough_blocks,
    block_count,
    inner_point,
    survey_inner,
)
from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, kernel, step
from quietzone.kernels.lanes import WIDTH, Real, cast, floor, like, maximum, where
from quietzone.kernels.memory import pick, row, set_row
from quietzone.kernels.p452.climate import zones_of
from quietzone.kernels.p452.deygout import deygout_edges
from quietzone.kernels.p452.horizons import PathEnds, ProfilePoint, edges_of, edges_with
from quietzone.kernels.p452.profile import Moments, extend, fitted_line, join, shape_of, smooth_ends
from quietzone.kernels.p452.terminal import Terminal, both_shelters, moves, shelter_of
from quietzone.kernels.path_clutter import first_clutter, first_steps, is_bare
from quietzone.kernels.sampling import terminal_in
from quietzone.kernels.spans import IGNORED_M, Span, moved_span, smooth_edges
from quietzone.kernels.table import (
    ENDS,
    MIDPOINT,
    ROWS,
    SHAPE,
    SHELTER,
    ZONES,
    Midpoint,
    empty_lanes,
    put,
    put_edges,
)

_LANE = np.arange(WIDTH, dtype=np.float32)[None]


class Bundles(NamedTuple):
    """Geodesics from one receiver, with a transmitter at the far end. Each is (bundle, WIDTH)."""

    tracks: np.ndarray  # float64 (bundle, 2·TERMS, WIDTH)
    distance_km: np.ndarray  # float64
    tx_height_m: np.ndarray  # (height, bundle, WIDTH)
    middle: Midpoint


class BundleBuffers(NamedTuple):
    samples: BundleSamples
    inner_m: np.ndarray
    points: np.ndarray


def empty_buffers(samples: int) -> BundleBuffers:
    rows = samples + BLOCK
    return BundleBuffers(
        BundleSamples(*empty_lanes(2, rows)), empty_lanes(rows), empty_lanes(7 * rows)
    )


@inline
def _span_of(distance_km: Real, step_km: float) -> tuple[Span, Real, Real]:
    """The span, its length in steps and its step in km, the last two in float64.

    A path too short for four points is split into three steps.
    """
    short = distance_km / step_km < 2.5
    steps = where(short, 3.0, distance_km / step_km)
    own_km, last = where(short, distance_km / 3.0, step_km), floor(steps - 0.5)
    span = Span(cast(last, np.float32), cast(steps - last, np.float32), cast(own_km, np.float32))
    return span, steps, own_km


@inline
def _cut(
    whole: Span, tx: Terminal, rx: Terminal, rx_steps: Real
) -> tuple[Span, Real, Terminal, Terminal]:
    """What the height-gain model leaves of a path, and the sample that the receiver moves to.

    Where no path would be left, the clutter is taken to give no shelter.
    """
    span, origin = moved_span(whole, tx), where(moves(rx), rx_steps, 0.0)
    left = span.last - origin >= 1.0
    return (
        Span(
            where(left, span.last - origin, whole.last),
            where(left, span.gap, whole.gap),
            whole.step_km,
        ),
        where(left, origin, 0.0),
        Terminal(tx.height_m, where(left, tx.clutter_m, 0.0), tx.clutter_km),
        Terminal(rx.height_m, where(left, rx.clutter_m, 0.0), rx.clutter_km),
    )


@step
def _fill_inner(inner: InnerSamples, heights: np.ndarray, tx_ground_m: Real) -> tuple[Real, Real]:
    """Copy the samples between the antennas, and return the line that fits the profile."""
    span, origin, lanes = inner.span, inner.origin, row(_LANE, 0)
    zero, end = cast(0.0, np.float64), inner.origin + inner.span.last
    moments, near_m = Moments(zero, zero), row(heights, 0)
    for block in range(block_count(inner)):
        part, before, until = (
            Moments(0.0 * end, 0.0 * end),
            origin - block * BLOCK,
            end - block * BLOCK,
        )
        for k in range(BLOCK):
            far_m, inside = row(heights, block * BLOCK + k), (before < k) & (until >= k)
            more = extend(part, like(end, k - 1), near_m, like(end, k), far_m)
            part = Moments(where(inside, more[0], part[0]), where(inside, more[1], part[1]))
            set_row(inner.height_m, block * BLOCK + k, where(inside, far_m, IGNORED_M))
            near_m = far_m
        moments = join(moments, _double(part), like(zero, -before))
    part = extend(
        Moments(0.0 * end, 0.0 * end), 0.0 * end, pick(heights, end, lanes), span.gap, tx_ground_m
    )
    moments = join(moments, _double(part), like(zero, span.last))
    tx_m, rx_m = fitted_line(moments, like(zero, span.last) + like(zero, span.gap))
    return like(end, tx_m), like(end, rx_m)


@inline
def _double(moments: Moments) -> Moments:
    return Moments(cast(moments.first, np.float64), cast(moments.second, np.float64))


@inline
def _add_clutter(inner: InnerSamples, samples: BundleSamples, bare_end_km: float) -> ProfilePoint:
    """Add the clutter to the samples. Returns the first clutter, which lies between two samples."""
    span, clutter_m, heights, lanes = inner.span, samples.clutter_m, samples.height_m, row(_LANE, 0)
    for i in range(block_count(inner) * BLOCK):
        point = inner_point(inner, like(inner.origin, i), row(inner.height_m, i))
        bare = is_bare(point, span.step_km, bare_end_km) | (point.height_m == IGNORED_M)
        set_row(inner.height_m, i, where(bare, point.height_m, point.height_m + row(clutter_m, i)))
    at = inner.origin + maximum(span.last + 1.0 - first_steps(span.step_km, bare_end_km), 1.0)
    around_m = (
        pick(heights, at + 1.0, lanes),
        pick(heights, at, lanes),
        pick(heights, at - 1.0, lanes),
    )
    return first_clutter(span, bare_end_km, around_m, pick(clutter_m, at, lanes))


@inline
def _put_geometry(
    setting: BundleSettings,
    inner: InnerSamples,
    antennas_m: tuple[Real, Real],
    bulge: Real,
    scratch: BundleBuffers,
    table: np.ndarray,
    batch: int,
) -> None:
    span, heights, points, lanes = (
        inner.span,
        scratch.samples.height_m,
        scratch.points,
        row(_LANE, 0),
    )
    tx_row = inner.origin + span.last + 1.0
    ground_m = pick(heights, tx_row, lanes), pick(heights, inner.origin, lanes)
    distance_km = (span.last + span.gap) * span.step_km
    ends = PathEnds(distance_km, ground_m[0] + antennas_m[0], ground_m[1] + antennas_m[1])
    fitted_m = _fill_inner(inner, heights, ground_m[0])

    survey, count = survey_inner(inner, ends, bulge, setting.deygout, points)
    shape = shape_of(ends, ground_m, fitted_m, survey, points, count, bulge)
    if setting.deygout:
        edges = deygout_edges(ends, points, count, bulge)
    else:
        count = add_rough_blocks(inner, ends, shape, points, count)
        shape = shape_of(ends, ground_m, fitted_m, survey, points, count, bulge)
        if setting.has_path_clutter:
            first = _add_clutter(inner, scratch.samples, setting.clutter.bare_end_km)
            survey = survey_inner(inner, ends, bulge, False, points)[0]
            main = edges_with(ends, survey, first, bulge)
        else:
            main = edges_of(ends, survey, bulge)
        smooth = smooth_edges(span, smooth_ends(ends, shape), bulge)
        edges = main, smooth, smooth
    # Unknown terrain anywhere between the antennas has made the fitted line NaN.
    set_row(table, batch * ROWS, where(fitted_m[0] < math.inf, 0.0, math.nan))
    put(table, batch, ENDS, ends)
    put(table, batch, SHAPE, shape)
    put_edges(table, batch, edges)


@kernel
def trace_bundles(
    setting: BundleSettings,
    ground: Ground,
    bundles: Bundles,
    scratch: BundleBuffers,
    tables: np.ndarray,
) -> None:
    """Fill a table for each of the transmitters' heights."""
    clutter, count = setting.clutter, len(bundles.distance_km)
    for bundle in range(count):
        distance_km = row(bundles.distance_km, bundle)
        whole, steps, step_km = _span_of(distance_km, setting.step_km)
        tracks = bundles.tracks[bundle]
        tally, cover = sample_bundle(setting, ground, tracks, whole, steps, scratch.samples)
        zones = zones_of(tally, whole.step_km, (whole.last + whole.gap) * whole.step_km)
        latitude_deg, radius_km, n0 = bundles.middle
        middle = Midpoint(row(latitude_deg, bundle), row(radius_km, bundle), row(n0, bundle))
        site = Terminal(
            like(cover, setting.rx_height_m), like(cover, clutter.rx_m), like(cover, clutter.rx_km)
        )
        rx_steps = like(cover, -floor(1e-9 - clutter.rx_km / step_km))
        for height in range(len(tables)):
            batch = height * count + bundle
            tx = terminal_in(clutter, cover, row(bundles.tx_height_m, batch))
            span, origin, tx, rx = _cut(whole, tx, site, rx_steps)
            antennas_m = maximum(tx.height_m, tx.clutter_m), maximum(rx.height_m, rx.clutter_m)
            inner, bulge = InnerSamples(span, origin, scratch.inner_m), 500.0 / middle.radius_km
            _put_geometry(setting, inner, antennas_m, bulge, scratch, tables, batch)
            put(tables, batch, ZONES, zones)
            put(tables, batch, SHELTER, both_shelters(shelter_of(tx), shelter_of(rx)))
            put(tables, batch, MIDPOINT, middle)
