"""Deygout's three edges, which edition 14 uses where later ones use Bullington's one."""

import math

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, absolute, like, where
from quietzone.kernels.p452.horizons import (
    BETA_BULGE,
    KnifeEdges,
    PathEnds,
    ProfilePoint,
    get_point,
)


@inline
def edge_over(
    start: ProfilePoint, point: ProfilePoint, end: ProfilePoint, bulge: Real, path_km: Real
) -> Real:
    """A point's knife edge over the chord between two others, scaled to the whole path."""
    x, y = point.from_tx_km - start.from_tx_km, point.from_rx_km - end.from_rx_km
    slope = (end.height_m - start.height_m) / (x + y)
    height = point.height_m + bulge * x * y - start.height_m - slope * x
    tilt = 1.0 + 1e-6 * slope * slope  # 1/ζ²
    edge = height * absolute(height) * (x + y) / (x * y * tilt * path_km)
    return where((x > 0.0) & (y > 0.0), edge, -1e20)


@step
def _highest(
    start: ProfilePoint,
    end: ProfilePoint,
    points: np.ndarray,
    count: int,
    bulge: Real,
    path_km: Real,
) -> tuple[ProfilePoint, KnifeEdges]:
    """The point of largest ν between two others for ae, and its edges for ae and aβ."""
    best, top = start, like(path_km, -math.inf)
    for i in range(count):
        point = get_point(points, i)
        edge = edge_over(start, point, end, bulge, path_km)
        higher = edge > top
        top = where(higher, edge, top)
        best = ProfilePoint(
            where(higher, point.from_tx_km, best.from_tx_km),
            where(higher, point.from_rx_km, best.from_rx_km),
            where(higher, point.height_m, best.height_m),
        )
    return best, KnifeEdges(top, edge_over(start, best, end, BETA_BULGE, path_km))


@step
def deygout_edges(
    ends: PathEnds, points: np.ndarray, count: int, bulge: Real
) -> tuple[KnifeEdges, KnifeEdges, KnifeEdges]:
    """The main edge, then those on its transmitter's and receiver's sides. Needs every sample."""
    d = ends.distance_km
    tx, rx = ProfilePoint(0.0 * d, d, ends.tx_m), ProfilePoint(d, 0.0 * d, ends.rx_m)
    peak, main = _highest(tx, rx, points, count, bulge, d)
    before = _highest(tx, peak, points, count, bulge, d)[1]
    return main, before, _highest(peak, rx, points, count, bulge, d)[1]
