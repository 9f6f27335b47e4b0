"""Finding the pixels whose horizon is decided by rounding.

P.452's ducting loss jumps with the range of a horizon, by 10 dB or more. The sweep and the exact
method round differently, so where two samples tie they may not choose the same one.
"""

import math

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Mask, Real, absolute, like, maximum, minimum, where
from quietzone.kernels.p452.deygout import edge_over
from quietzone.kernels.p452.horizons import PathEnds, ProfilePoint, Skyline, get_point
from quietzone.kernels.p452.profile import ProfileShape
from quietzone.kernels.sweep.setting import Sweep

# A horizon moves the loss by about 0.1 dB if it moves by this share of its range (48), or by this
# over the roughness while the horizons are near each other (56).
_SAME_RANGE, _SAME_KM_M, _NEAR_KM = 0.02, 8.0, 41.0
_LEVEL_KM = 0.25  # level ground ties with itself over this length, and to no effect


@inline
def _tie_m(shape: ProfileShape) -> Real:
    """By how much the two methods' heights of one sample can differ: more on steep ground."""
    return 2e-4 + 2e-6 * absolute(shape.roughness_m)


@inline
def _harmless_km(
    sweep: Sweep, ends: PathEnds, shape: ProfileShape, slope: Real, range_km: Real
) -> Real:
    """How far a horizon may move. Neighbours on level ground often tie, but shield nothing."""
    shielding = maximum(_SAME_RANGE * range_km, where(slope > 0.0, 0.0, 1.5 * sweep.step_km))
    near = ends.distance_km - shape.tx_horizon_km - shape.rx_horizon_km < _NEAR_KM
    return where(near, minimum(_SAME_KM_M / maximum(shape.roughness_m, 1.0), shielding), shielding)


@step
def horizons_tie(
    sweep: Sweep,
    ends: PathEnds,
    shape: ProfileShape,
    skyline: Skyline,
    points: np.ndarray,
    count: int,
    bulge: Real,
) -> Mask:
    """A mask of the paths on which a distant sample ties with a horizon.

    `shape` and `skyline` must come from `points`.
    """
    tie_m = _tie_m(shape)
    tx_m, tx_slope = ends.tx_m - tie_m, skyline.tx_slope - tie_m / skyline.tx_range_km
    rx_m, rx_slope = ends.rx_m - tie_m, skyline.rx_slope - tie_m / skyline.rx_range_km
    from_tx = from_rx = 0.0 * bulge  # how far the farthest rival lies from each horizon
    for i in range(count):
        x, y, height_m = get_point(points, i)
        rival = height_m - tx_m >= x * (tx_slope + bulge * x)
        from_tx = where(rival, maximum(absolute(x - skyline.tx_range_km), from_tx), from_tx)
        rival = height_m - rx_m >= y * (rx_slope + bulge * y)
        from_rx = where(rival, maximum(absolute(y - skyline.rx_range_km), from_rx), from_rx)
    return (shape.excess_slope > 0.0) & (
        (from_tx > _harmless_km(sweep, ends, shape, skyline.tx_slope, skyline.tx_range_km))
        | (from_rx > _harmless_km(sweep, ends, shape, skyline.rx_slope, skyline.rx_range_km))
    )


@step
def edges_tie(
    sweep: Sweep,
    ends: PathEnds,
    shape: ProfileShape,
    main: Real,
    points: np.ndarray,
    count: int,
    bulge: Real,
) -> Mask:
    """A mask of the paths on which a sample ties with Deygout's main edge.

    The main edge decides where the other two are searched for.
    """
    d, infinite = ends.distance_km, like(bulge, math.inf)
    tx, rx = ProfilePoint(0.0 * d, d, ends.tx_m), ProfilePoint(d, 0.0 * d, ends.rx_m)
    nearest_km, farthest_km, lowest_m, highest_m = infinite, -infinite, infinite, -infinite
    for i in range(count):
        x, y, height_m = get_point(points, i)
        rival = (
            edge_over(tx, ProfilePoint(x, y, height_m + 2.0 * _tie_m(shape)), rx, bulge, d) >= main
        )
        nearest_km = where(rival, minimum(x, nearest_km), nearest_km)
        farthest_km = where(rival, maximum(x, farthest_km), farthest_km)
        lowest_m = where(rival, minimum(height_m, lowest_m), lowest_m)
        highest_m = where(rival, maximum(height_m, highest_m), highest_m)
    apart_km = farthest_km - nearest_km
    return (highest_m > lowest_m) | (apart_km > max(_LEVEL_KM, 1.5 * sweep.step_km))
