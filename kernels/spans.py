"""Paths of evenly spaced samples, WIDTH at once: what the sweep and the exact method share."""

import math
from typing import NamedTuple

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Mask, Real, bits, floor, like, maximum, minimum, sqrt, where
from quietzone.kernels.maths import clip
from quietzone.kernels.p452.diffraction import reflection_km
from quietzone.kernels.p452.horizons import (
    BETA_BULGE,
    KnifeEdges,
    NearestMiss,
    PathEnds,
    ProfilePoint,
    Skyline,
    edge_of,
    in_sight,
    nearer_miss,
    slopes_to,
)
from quietzone.kernels.p452.terminal import Terminal, moves

IGNORED_M = -1e7  # the height of a point that a lane must ignore


class Span(NamedTuple):
    """Where the transmitters lie, in steps from the receiver."""

    last: Real  # the last sample before the transmitter
    gap: Real  # from that sample to the transmitter: 0.5 to 1.5
    step_km: Real


@inline
def point_at(span: Span, sample: Real, height_m: Real) -> ProfilePoint:
    from_tx_km = ((span.last - sample) + span.gap) * span.step_km
    return ProfilePoint(from_tx_km, sample * span.step_km, like(span.gap, height_m))


@inline
def moved_span(span: Span, tx: Terminal) -> Span:
    """The path that is left once the height-gain model has moved the transmitter."""
    passed = maximum(-floor(span.gap - tx.clutter_km / span.step_km), 0.0)
    last = where(moves(tx), span.last - passed - 1.0, span.last)
    return Span(last, where(moves(tx), 1.0, span.gap), span.step_km)


@inline
def around(
    span: Span, steps: Real, run: tuple[Real, Real, Real]
) -> tuple[ProfilePoint, ProfilePoint]:
    """The samples of a level run (first, last, height) beyond and before a range."""
    first, last, height_m = run
    before = floor(steps)
    return (
        point_at(span, clip(before + 1.0, first, last), height_m),
        point_at(span, clip(before, first, last), height_m),
    )


@inline
def tangents(span: Span, ends: PathEnds, height_m: Real, bulge: Real) -> tuple[Real, Real]:
    """The ranges of both horizons over level ground: √(H/bulge) from an antenna H above it."""
    scale = 1.0 / (bulge * span.step_km * span.step_km)
    tx = sqrt(maximum(ends.tx_m - height_m, 0.0) * scale)
    return span.last + span.gap - tx, sqrt(maximum(ends.rx_m - height_m, 0.0) * scale)


@inline
def _smooth_edge(span: Span, ends: PathEnds, bulge: Real) -> Real:
    run, lowest = (like(span.gap, 1.0), span.last, 0.0), like(span.gap, -math.inf)
    tx_steps, rx_steps = tangents(span, ends, 0.0, bulge)
    far, near = around(span, tx_steps, run)
    tx = maximum(slopes_to(ends, far, bulge)[0], slopes_to(ends, near, bulge)[0])
    far, near = around(span, rx_steps, run)
    rx = maximum(slopes_to(ends, far, bulge)[1], slopes_to(ends, near, bulge)[1])
    skyline, miss = Skyline(tx, lowest, rx, lowest), NearestMiss(lowest, lowest, lowest)
    if bits(in_sight(ends, skyline, bulge)):
        far, near = around(
            span, (ends.distance_km - reflection_km(ends, bulge)) / span.step_km, run
        )
        miss = nearer_miss(nearer_miss(miss, ends, far, bulge), ends, near, bulge)
    return edge_of(ends, skyline, miss, bulge)


@step
def smooth_edges(span: Span, ends: PathEnds, bulge: Real) -> KnifeEdges:
    """Bullington's edges on the smooth path, from the samples next to its closed-form extremes."""
    return KnifeEdges(
        _smooth_edge(span, ends, bulge), _smooth_edge(span, ends, like(bulge, BETA_BULGE))
    )


@inline
def under_chord(ends: PathEnds, near_km: Real, far_km: Real, top_m: Real) -> tuple[Real, Real]:
    """Bound the ground between two ranges from the receiver, given that it is at most `top_m` high.

    Returns its least depth under the straight chord, and the largest product of its distances to
    the two ends.
    """
    d = ends.distance_km
    rise, widest_km = (ends.tx_m - ends.rx_m) / d, clip(0.5 * d, near_km, far_km)
    return ends.rx_m + minimum(rise * near_km, rise * far_km) - top_m, widest_km * (d - widest_km)


@inline
def may_be_nearer(miss: NearestMiss, ground: tuple[Real, Real], bulge: Real) -> Mask:
    """Whether ground, as `under_chord` gives it, can be a nearer miss."""
    gap_m, product = ground
    clearance = maximum(gap_m - bulge * product, 0.0)
    return clearance * clearance <= -miss.edge * product
