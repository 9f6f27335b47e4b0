"""Choosing the blocks of a bundle's samples that can matter.

The highest sample of each block is surveyed first. A block is then scanned only if ground as high
as that, anywhere in it, could beat what was found. Each lane sees only the blocks that it needs
itself, so its result does not depend on the other lanes.
"""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Mask, Real, bits, largest, like, maximum, where
from quietzone.kernels.maths import clip
from quietzone.kernels.memory import row
from quietzone.kernels.p452.horizons import (
    BETA_BULGE,
    PathEnds,
    ProfilePoint,
    Skyline,
    Survey,
    get_point,
    in_sight,
    set_point,
    slopes_to,
    survey_points,
)
from quietzone.kernels.p452.profile import ProfileShape
from quietzone.kernels.spans import IGNORED_M, Span, may_be_nearer, point_at, under_chord

BLOCK = 16  # samples


class InnerSamples(NamedTuple):
    """The samples between the antennas: those from row origin + 1 to row origin + span.last."""

    span: Span
    origin: Real
    height_m: np.ndarray  # in whole blocks; IGNORED_M in every other row


@inline
def block_count(inner: InnerSamples) -> int:
    return int(largest(inner.origin + inner.span.last)) // BLOCK + 1


@inline
def inner_point(inner: InnerSamples, sample: Real, height_m: Real) -> ProfilePoint:
    return point_at(inner.span, clip(sample - inner.origin, 1.0, inner.span.last), height_m)


@inline
def _corners(
    inner: InnerSamples, block: int, points: np.ndarray
) -> tuple[ProfilePoint, ProfilePoint]:
    """The two ends of a block, nearer the receiver first, at the height of its top."""
    top_m, first = get_point(points, block).height_m, like(inner.origin, block * BLOCK)
    return inner_point(inner, first, top_m), inner_point(inner, first + (BLOCK - 1.0), top_m)


@step
def _add_block(
    inner: InnerSamples, block: int, wanted: Mask, points: np.ndarray, count: int
) -> int:
    for k in range(BLOCK):
        i = block * BLOCK + BLOCK - 1 - k
        height_m = where(wanted, row(inner.height_m, i), IGNORED_M)
        set_point(points, count + k, inner_point(inner, like(height_m, i), height_m))
    return count + BLOCK


@inline
def _may_exceed_skyline(
    skyline: Skyline, slopes: tuple[Real, Real], least: ProfilePoint, bulge: Real
) -> Mask:
    tx, rx = slopes[0] - bulge * least.from_tx_km, slopes[1] - bulge * least.from_rx_km
    return (tx >= skyline.tx_slope) | (rx >= skyline.rx_slope)


@inline
def _may_matter(
    found: Survey, ends: PathEnds, near: ProfilePoint, far: ProfilePoint, bulge: Real
) -> Mask:
    to_near, to_far = slopes_to(ends, near, 0.0), slopes_to(ends, far, 0.0)
    slopes = maximum(to_near[0], to_far[0]), maximum(to_near[1], to_far[1])
    least, beta = (
        ProfilePoint(far.from_tx_km, near.from_rx_km, near.height_m),
        like(bulge, BETA_BULGE),
    )
    ground = under_chord(ends, near.from_rx_km, far.from_rx_km, near.height_m)
    # Without curvature, only what stands above the chord counts (166).
    obstructs = (-ground[0] >= found.obstruction_m) | _may_exceed_skyline(
        found.flat, slopes, least, 0 * beta
    )
    return (
        _may_exceed_skyline(found.median, slopes, least, bulge)
        | _may_exceed_skyline(found.beta, slopes, least, beta)
        | (obstructs & (ground[0] < 0.0))
        | (in_sight(ends, found.median, bulge) & may_be_nearer(found.median_miss, ground, bulge))
        | (in_sight(ends, found.beta, beta) & may_be_nearer(found.beta_miss, ground, beta))
    )


@step
def survey_inner(
    inner: InnerSamples, ends: PathEnds, bulge: Real, whole: bool, points: np.ndarray
) -> tuple[Survey, int]:
    """Fill `points` with each block's top, then the samples that can matter, or all if `whole`.

    Also returns their count.
    """
    blocks = count = block_count(inner)
    for block in range(blocks):
        top_m, at = like(bulge, IGNORED_M), like(bulge, 0.0)
        for k in range(BLOCK):
            height_m = row(inner.height_m, block * BLOCK + k)
            at, top_m = where(height_m > top_m, like(at, k), at), maximum(height_m, top_m)
        set_point(points, block, inner_point(inner, at + block * BLOCK, top_m))
    found = survey_points(ends, points, count, bulge)
    for block in range(blocks - 1, -1, -1):
        near, far = _corners(inner, block, points)
        wanted = near.height_m > IGNORED_M
        if not whole:
            wanted &= _may_matter(found, ends, near, far, bulge)
        if bits(wanted):
            count = _add_block(inner, block, wanted, points, count)
    return survey_points(ends, points, count, bulge), count


@step
def add_rough_blocks(
    inner: InnerSamples, ends: PathEnds, shape: ProfileShape, points: np.ndarray, count: int
) -> int:
    """Add the blocks between the horizons that can be rougher than `shape`; return the count."""
    tx_m, rx_m = ends.tx_m - shape.tx_effective_m, ends.rx_m - shape.rx_effective_m
    raised = PathEnds(ends.distance_km, tx_m + shape.roughness_m, rx_m + shape.roughness_m)
    for block in range(block_count(inner)):
        near, far = _corners(inner, block, points)
        between = (near.from_tx_km >= shape.tx_horizon_km) & (far.from_rx_km >= shape.rx_horizon_km)
        gap_m = under_chord(raised, near.from_rx_km, far.from_rx_km, near.height_m)[0]
        wanted = between & (gap_m < 0.0)
        if bits(wanted):
            count = _add_block(inner, block, wanted, points, count)
    return count
