"""Diffraction round the smooth Earth (10), as a straight line over distance."""

import math

import numpy as np

from quietzone.kernels.p528.terminals import EFFECTIVE_RADIUS_KM, PERMITTIVITY, Terminals, Wave


def _distance_db(x: np.ndarray) -> np.ndarray:
    return 0.05751 * x - 10 * np.log10(x)


def _height_db(x: np.ndarray, k: float) -> np.ndarray:
    y, weight = 40 * np.log10(x) - 117, 0.0134 * x * np.exp(-0.005 * x)
    return np.select(
        [x > 2000, x > 200, x >= -450 / math.log10(k) ** 3],
        [_distance_db(x), weight * y + (1 - weight) * _distance_db(x), np.maximum(y, -117)],
        20 * math.log10(k) - 15 + 2.5e-5 * x**2 / k,
    )


def diffraction_line(wave: Wave, terminals: Terminals) -> tuple[np.ndarray, np.ndarray]:
    """The diffraction loss in dB at the longest line of sight, and its slope in dB/km."""
    k = 0.01778 * wave.mhz ** (-1 / 3) / math.sqrt(math.hypot(PERMITTIVITY - 1, wave.conduction))
    if wave.vertical:
        k *= math.hypot(PERMITTIVITY, wave.conduction)
    scale, span_km = (1.607 - k) * wave.mhz ** (1 / 3), math.cbrt(EFFECTIVE_RADIUS_KM**2 / wave.mhz)
    heights_db = _height_db(scale * terminals.horizon_km, k).sum(axis=0)
    near_db, far_db = (
        _distance_db(scale * (terminals.sight_km + spans * span_km)) - heights_db - 20
        for spans in (0.5, 1.5)
    )
    return near_db - (far_db - near_db) / 2, (far_db - near_db) / span_km
