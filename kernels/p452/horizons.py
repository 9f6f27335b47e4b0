"""What the two antennas see of a set of terrain points.

A single path passes every sample of its profile; lanes pass only those that can matter.
Slopes are in m/km. The Earth's curvature enters as a "bulge", 500/a: the path's chord dips
bulge·x·(d − x) metres toward the ground.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, bits, like, maximum, where
from quietzone.kernels.memory import row, set_row
from quietzone.kernels.p452.radio import BETA_RADIUS_KM

BETA_BULGE = 500 / BETA_RADIUS_KM


class PathEnds(NamedTuple):
    distance_km: Real
    tx_m: Real  # hts, above sea level
    rx_m: Real  # hrs


class ProfilePoint(NamedTuple):
    from_tx_km: Real
    from_rx_km: Real
    height_m: Real


class Skyline(NamedTuple):
    """The steepest line from each antenna to the terrain, and the range at which it touches."""

    tx_slope: Real
    tx_range_km: Real
    rx_slope: Real
    rx_range_km: Real


class NearestMiss(NamedTuple):
    """The point of largest ν on a line-of-sight path."""

    edge: Real
    from_tx_km: Real
    from_rx_km: Real


class Survey(NamedTuple):
    """The horizons, obstruction and nearest misses that a set of points gives."""

    median: Skyline  # radius ae
    beta: Skyline  # radius aβ
    flat: Skyline  # no curvature
    obstruction_m: Real  # hobs (165a)
    median_miss: NearestMiss
    beta_miss: NearestMiss


class KnifeEdges(NamedTuple):
    """Bullington's knife edge for ae and aβ, whatever the frequency.

    An edge is the product of the slopes by which it rises above the chord as seen from each
    end, negative if it lies below. Then ν² = 0.002·d·|edge|/λ, which is (16) and (20) at once.
    """

    median: Real
    beta: Real


@inline
def get_point(points: np.ndarray, index: int) -> ProfilePoint:
    """Points are stored as three successive rows: numbers, or lanes."""
    return ProfilePoint(
        row(points, 3 * index), row(points, 3 * index + 1), row(points, 3 * index + 2)
    )


@inline
def set_point(points: np.ndarray, index: int, point: ProfilePoint) -> None:
    set_row(points, 3 * index, point.from_tx_km)
    set_row(points, 3 * index + 1, point.from_rx_km)
    set_row(points, 3 * index + 2, point.height_m)


@inline
def slopes_to(ends: PathEnds, point: ProfilePoint, bulge: Real) -> tuple[Real, Real]:
    """The slope of the line to a point from each antenna, above its horizontal (152, 157)."""
    x, y, height = point
    inverse = 1.0 / (x * y)
    return (
        (height - ends.tx_m) * (inverse * y) - bulge * x,
        (height - ends.rx_m) * (inverse * x) - bulge * y,
    )


@inline
def chord_slopes(ends: PathEnds, bulge: Real) -> tuple[Real, Real]:
    """The slope at which each antenna sees the other (153, 156)."""
    rise, dip = (ends.rx_m - ends.tx_m) / ends.distance_km, bulge * ends.distance_km
    return rise - dip, -rise - dip


@inline
def excess_slopes(ends: PathEnds, skyline: Skyline, bulge: Real) -> tuple[Real, Real]:
    """Stim − Str and Srim + Str (14, 15, 18): positive on a trans-horizon path."""
    tx, rx = chord_slopes(ends, bulge)
    return skyline.tx_slope - tx, skyline.rx_slope - rx


@inline
def _raise_skyline(skyline: Skyline, ends: PathEnds, point: ProfilePoint, bulge: Real) -> Skyline:
    """Add a point to the skyline.

    Points come in order from the transmitter, so a tie goes to the point nearest to each end.
    """
    tx, rx = slopes_to(ends, point, bulge)
    return Skyline(
        maximum(tx, skyline.tx_slope),
        where(tx > skyline.tx_slope, point.from_tx_km, skyline.tx_range_km),
        maximum(rx, skyline.rx_slope),
        where(rx >= skyline.rx_slope, point.from_rx_km, skyline.rx_range_km),
    )


@inline
def nearer_miss(miss: NearestMiss, ends: PathEnds, point: ProfilePoint, bulge: Real) -> NearestMiss:
    """Update the nearest miss with one more point."""
    tx, rx = slopes_to(ends, point, bulge)
    chord_tx, chord_rx = chord_slopes(ends, bulge)
    edge = (chord_tx - tx) * (rx - chord_rx)
    nearer = edge >= miss.edge
    return NearestMiss(
        maximum(edge, miss.edge),
        where(nearer, point.from_tx_km, miss.from_tx_km),
        where(nearer, point.from_rx_km, miss.from_rx_km),
    )


@inline
def nearest_misses(
    median: NearestMiss,
    beta: NearestMiss,
    ends: PathEnds,
    points: np.ndarray,
    first: int,
    stop: int,
    bulge: Real,
) -> tuple[NearestMiss, NearestMiss]:
    """Bring the misses for ae and aβ up to date with further points (155a)."""
    for i in range(first, stop):
        point = get_point(points, i)
        median = nearer_miss(median, ends, point, bulge)
        beta = nearer_miss(beta, ends, point, BETA_BULGE)
    return median, beta


@inline
def in_sight(ends: PathEnds, skyline: Skyline, bulge: Real) -> Real:
    return excess_slopes(ends, skyline, bulge)[0] <= 0.0


@step
def survey_points(ends: PathEnds, points: np.ndarray, count: int, bulge: Real) -> Survey:
    lowest = like(ends.distance_km, -math.inf)
    median = beta = flat = Skyline(lowest, lowest, lowest, lowest)
    highest, rise = lowest, chord_slopes(ends, 0.0)[0]
    for i in range(count):
        point = get_point(points, i)
        median = _raise_skyline(median, ends, point, bulge)
        beta = _raise_skyline(beta, ends, point, BETA_BULGE)
        flat = _raise_skyline(flat, ends, point, 0.0)
        highest = maximum(point.height_m - rise * point.from_tx_km, highest)

    misses = NearestMiss(lowest, lowest, lowest), NearestMiss(lowest, lowest, lowest)
    if bits(in_sight(ends, median, bulge) | in_sight(ends, beta, BETA_BULGE)):
        misses = nearest_misses(misses[0], misses[1], ends, points, 0, count, bulge)
    # Only the median ranges are used; dropping the others spares the loop their upkeep.
    beta = Skyline(beta.tx_slope, lowest, beta.rx_slope, lowest)
    flat = Skyline(flat.tx_slope, lowest, flat.rx_slope, lowest)
    return Survey(median, beta, flat, highest - ends.tx_m, misses[0], misses[1])


@inline
def edge_of(ends: PathEnds, skyline: Skyline, miss: NearestMiss, bulge: Real) -> Real:
    tx, rx = excess_slopes(ends, skyline, bulge)
    return where(tx > 0.0, tx * rx, miss.edge)


@inline
def edges_of(ends: PathEnds, survey: Survey, bulge: Real) -> KnifeEdges:
    return KnifeEdges(
        edge_of(ends, survey.median, survey.median_miss, bulge),
        edge_of(ends, survey.beta, survey.beta_miss, BETA_BULGE),
    )


@step
def edges_with(ends: PathEnds, survey: Survey, point: ProfilePoint, bulge: Real) -> KnifeEdges:
    """The edges of a surveyed profile to which one more point is added."""
    median, beta = nearer_miss(survey.median_miss, ends, point, bulge), survey.beta_miss
    beta = nearer_miss(beta, ends, point, BETA_BULGE)
    return KnifeEdges(
        edge_of(ends, _raise_skyline(survey.median, ends, point, bulge), median, bulge),
        edge_of(ends, _raise_skyline(survey.beta, ends, point, BETA_BULGE), beta, BETA_BULGE),
    )
