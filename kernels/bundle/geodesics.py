"""Tracks for bundles of geodesics, by integrating their equation in Cartesian coordinates.

Lengths are in equatorial radii, and the site is on the meridian y = 0. On the ellipsoid
x² + y² + k·z² = 1, a geodesic accelerates along the normal n = (x, y, k·z) by −C·n/|n|⁴, where C
is constant (Joachimsthal).
"""

import math

import numpy as np

from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import Real, cast, sqrt
from quietzone.kernels.maths import atan2
from quietzone.kernels.memory import row, set_row
from quietzone.kernels.tracks import TERMS

EQUATOR_KM = 6378.137
_K = 1 / (1 - 1 / 298.257223563) ** 2
_STEPS = 2  # from node to node: accurate to a centimetre at 3,000 km

Vector = tuple[Real, Real, Real]


@inline
def _plus(a: Vector, scale: Real, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inline
def _normal_squared(at: Vector) -> Real:
    return at[0] * at[0] + at[1] * at[1] + _K * _K * at[2] * at[2]


@inline
def _acceleration(at: Vector, constant: Real) -> Vector:
    size = _normal_squared(at)
    scale = -constant / (size * size)
    return scale * at[0], scale * at[1], scale * _K * at[2]


@inline
def _advance(at: Vector, heading: Vector, h: Real, constant: Real) -> tuple[Vector, Vector]:
    """One Runge-Kutta-Nyström step of the fourth order."""
    first = _acceleration(at, constant)
    second = _acceleration(_plus(_plus(at, 0.5 * h, heading), 0.125 * h * h, first), constant)
    straight = _plus(at, h, heading)
    third = _acceleration(_plus(straight, 0.5 * h * h, second), constant)
    two, sixth = cast(2.0, np.float64), h * (1 / 6)
    early = _plus(first, two, second)
    whole = _plus(_plus(third, two, second), 0.5 * two, early)
    return _plus(straight, h * sixth, early), _plus(heading, sixth, whole)


@kernel
def fit_tracks(
    site_rad: float,
    north: np.ndarray,
    east: np.ndarray,
    length_km: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to out[bundle, axis, k] the sum over nodes of weights[node, k] times the longitude
    (axis 0) or latitude less the site's, in radians. The nodes lie at rising `shares` of each
    length, and `north` and `east` are the bearings' cosines and sines. k runs to TERMS inclusive.
    """
    sine, cosine = math.sin(site_rad), math.cos(site_rad)
    prime = 1.0 / math.sqrt(cosine * cosine + sine * sine / _K)
    for bundle in range(len(length_km)):
        zero, length = cast(0.0, np.float64), row(length_km, bundle) * (1 / EQUATOR_KM)
        at = zero + prime * cosine, zero, zero + prime * sine / _K
        heading = -sine * row(north, bundle), row(east, bundle), cosine * row(north, bundle)
        constant = (1.0 + (_K - 1.0) * heading[2] * heading[2]) * _normal_squared(at)
        for node in range(1, len(shares)):
            h = length * ((shares[node] - shares[node - 1]) / _STEPS)
            for _ in range(_STEPS):
                at, heading = _advance(at, heading, h, constant)
            x, y, z = at
            lon, lat = atan2(y, x), atan2(_K * z, sqrt(x * x + y * y)) - site_rad
            for k in range(TERMS + 1):
                i = 2 * bundle * (TERMS + 1) + k
                set_row(out, i, row(out, i) + weights[node, k] * lon)
                set_row(out, i + TERMS + 1, row(out, i + TERMS + 1) + weights[node, k] * lat)
