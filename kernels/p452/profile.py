"""Path profile analysis (Attachment 2): horizon angles, the smooth surface and roughness."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, like, maximum, minimum, where
from quietzone.kernels.maths import atan
from quietzone.kernels.p452.climate import Zones
from quietzone.kernels.p452.horizons import (
    KnifeEdges,
    PathEnds,
    Survey,
    chord_slopes,
    excess_slopes,
    get_point,
)


class Moments(NamedTuple):
    """v₁ and v₂ (161, 162), with range measured from the receiver in any one unit."""

    first: Real
    second: Real


class ProfileShape(NamedTuple):
    excess_slope: Real  # Stim − Str on bare terrain; positive on a trans-horizon path
    tx_angle_mrad: Real  # θt
    rx_angle_mrad: Real  # θr
    tx_horizon_km: Real  # dlt
    rx_horizon_km: Real  # dlr
    tx_surface_m: Real  # hstd
    rx_surface_m: Real  # hsrd
    tx_effective_m: Real  # hte
    rx_effective_m: Real  # hre
    roughness_m: Real  # hm


class Geometry(NamedTuple):
    """All that the loss formulas ask of a path. It does not depend on the time percentage."""

    ends: PathEnds
    shape: ProfileShape
    # Bullington's on terrain and clutter, and on the smooth surface; or Deygout's three.
    edges: tuple[KnifeEdges, KnifeEdges, KnifeEdges]
    terminal_db: Real  # Aht + Ahr
    zones: Zones
    latitude_deg: Real  # of the path's midpoint


@inline
def extend(moments: Moments, near: Real, near_m: Real, far: Real, far_m: Real) -> Moments:
    """Add the stretch between two successive samples, given their ranges and heights."""
    length = far - near
    return Moments(
        moments.first + length * (far_m + near_m),
        moments.second + length * (far_m * (2.0 * far + near) + near_m * (far + 2.0 * near)),
    )


@inline
def add_sample_moments(moments: Moments, sample: int, height_m: Real) -> Moments:
    """Add the whole contribution of one height to the moments, for samples one unit apart."""
    return Moments(
        moments.first + (2.0 if sample else 1.0) * height_m,
        moments.second + (6.0 * sample if sample else 1.0) * height_m,
    )


@inline
def join(moments: Moments, part: Moments, start: Real) -> Moments:
    """Add the moments of a part whose ranges were measured from `start`."""
    return Moments(
        moments.first + part.first, moments.second + part.second + 3.0 * start * part.first
    )


@inline
def fitted_line(moments: Moments, length: Real) -> tuple[Real, Real]:
    """hst and hsr (163, 164): the least-squares line, at the transmitter and the receiver."""
    mean, weighted = moments.first / length, moments.second / (length * length)
    return weighted - mean, 2.0 * mean - weighted


@step
def shape_of(
    ends: PathEnds,
    ground_m: tuple[Real, Real],
    fitted_m: tuple[Real, Real],
    survey: Survey,
    points: np.ndarray,
    count: int,
    bulge: Real,
) -> ProfileShape:
    """The horizons, effective heights and roughness of a profile.

    `ground_m` and `fitted_m` are at (transmitter, receiver). `survey` must come from `points`.
    """
    skyline, miss = survey.median, survey.median_miss
    excess = excess_slopes(ends, skyline, bulge)[0]
    hidden = excess > 0.0
    chord_tx, chord_rx = chord_slopes(ends, bulge)
    tx_angle = 1000.0 * atan(0.001 * where(hidden, skyline.tx_slope, chord_tx))  # (154)
    rx_angle = 1000.0 * atan(0.001 * where(hidden, skyline.rx_slope, chord_rx))  # (156)
    dlt = where(hidden, skyline.tx_range_km, miss.from_tx_km)  # (155)
    dlr = where(hidden, skyline.rx_range_km, miss.from_rx_km)  # (158)

    alpha_t, alpha_r = excess_slopes(ends, survey.flat, 0.0)  # (165b, c)
    obstructed = (survey.obstruction_m > 0.0) & (alpha_t > 0.0) & (alpha_r > 0.0)
    lowering = where(obstructed, survey.obstruction_m / (alpha_t + alpha_r), 0.0)  # (166)
    hstd = minimum(fitted_m[0] - lowering * alpha_t, ground_m[0])  # (167)
    hsrd = minimum(fitted_m[1] - lowering * alpha_r, ground_m[1])

    hst, hsr = minimum(fitted_m[0], ground_m[0]), minimum(fitted_m[1], ground_m[1])  # (168)
    tilt = (hsr - hst) / ends.distance_km  # (169)
    highest = like(hst, -math.inf)
    for i in range(count):
        x, y, height = get_point(points, i)
        highest = maximum(where((x >= dlt) & (y >= dlr), height - tilt * x, -math.inf), highest)
    hte, hre, hm = ends.tx_m - hst, ends.rx_m - hsr, highest - hst  # (170, 171)
    return ProfileShape(excess, tx_angle, rx_angle, dlt, dlr, hstd, hsrd, hte, hre, hm)


@inline
def smooth_ends(ends: PathEnds, shape: ProfileShape) -> PathEnds:
    """The antennas above the smooth surface (38)."""
    return PathEnds(
        ends.distance_km, ends.tx_m - shape.tx_surface_m, ends.rx_m - shape.rx_surface_m
    )


@inline
def angular_distance_mrad(distance_km: Real, radius_km: float, tx: Real, rx: Real) -> Real:
    """θ (159), given the two horizon angles."""
    return distance_km * (1000.0 / radius_km) + tx + rx
