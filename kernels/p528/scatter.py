"""Troposcatter (11)."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.atmosphere.rays import EARTH_RADIUS_KM
from quietzone.kernels.p528.terminals import EFFECTIVE_RADIUS_KM, Terminals, Wave

_NS = 341.0  # the refractivity at the surface
_GRADIENT = 1 / EARTH_RADIUS_KM - 1 / EFFECTIVE_RADIUS_KM
_EPSILON_1 = 5.67e-6 * _NS**2 - 0.00232 * _NS + 0.031
_EPSILON_2 = 0.0002 * _NS**2 - 0.06 * _NS + 6.6


class Scatter(NamedTuple):
    loss_db: np.ndarray
    height_km: np.ndarray  # of the common volume
    angle_rad: np.ndarray


def _curvature(height_km: np.ndarray) -> np.ndarray:
    """Q: the Earth's, less that of a level ray at that height."""
    return 1 / EARTH_RADIUS_KM - _GRADIENT * np.exp(-height_km * _GRADIENT / (1e-6 * _NS))


def _common_volume(dz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The height and the angle at which two horizon rays cross, each dz past its horizon."""
    q0 = 1 / EFFECTIVE_RADIUS_KM
    qa, qb = _curvature(q0 * dz**2 / 8), _curvature(q0 * dz**2 / 2)
    qa, qb = _curvature((7 * q0 + 6 * qa - qb) * dz**2 / 96), _curvature((q0 + 2 * qa) * dz**2 / 6)
    return (q0 + 2 * qa) * dz**2 / 6, (q0 + 4 * qa + qb) * dz / 3


def scatter(wave: Wave, terminals: Terminals, beyond_km: np.ndarray) -> Scatter:
    """The troposcatter of paths that end `beyond_km` (above 0) past the longest line of sight."""
    ae, he, dz = EFFECTIVE_RADIUS_KM, terminals.effective_km, beyond_km / 2
    hv, angle = _common_volume(dz)
    gamma = 0.1424 * (1 + _EPSILON_1 * np.exp(-np.minimum((hv / 4) ** 6, 35)))
    efficiency_db = 83.1 - _EPSILON_2 / (1 + 0.07716 * hv**2) + 40 * np.log10(0.1424 / gamma)
    efficiency_db += 20 / math.log(10) * gamma * hv

    chords = np.sqrt(he**2 + 4 * ae * (ae + he) * np.sin(terminals.horizon_km / (2 * ae)) ** 2)
    length, kappa = chords[0] + chords[1] + beyond_km, wave.mhz / 0.0477
    s, eta = (chords[0] - chords[1]) / length, gamma * angle * length / 2
    rho1, rho2 = 2 * kappa * angle * he[0], 2 * kappa * angle * he[1]
    x1, x2 = (1 + s) ** 2 * eta, (1 - s) ** 2 * eta
    q1, q2 = x1**2 + rho1**2, x2**2 + rho2**2
    b = 6 + 8 * s**2 + 8 * (1 - s) * (x1 * rho1 / q1) ** 2 + 8 * (1 + s) * (x2 * rho2 / q2) ** 2
    b += 2 * (1 - s**2) * (1 + 2 * x1**2 / q1) * (1 + 2 * x2**2 / q2)
    root2 = math.sqrt(2)
    c = 12 * ((1 + root2 / rho1) * (1 + root2 / rho2)) ** 2 / (1 + 2 * root2 / (rho1 + rho2))
    volume = ((1 - s**2) ** 2 * eta**2 + b * eta) * q1 * q2 / (rho1 * rho2) ** 2 + c
    return Scatter(efficiency_db + 10 * np.log10(volume * kappa * angle**3 / length), hv, angle)
