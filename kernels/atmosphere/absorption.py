"""Absorption by oxygen and water vapour: ITU-R P.676-11, Annex 1, line by line."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


@cache
def _lines() -> tuple[np.ndarray, np.ndarray]:
    table = np.loadtxt(Path(__file__).parent / "data" / "spectral_lines.csv", delimiter=",")
    water = table[:, 0] == 1
    return table[~water, 1:].T, table[water, 1:].T


def _shape(f: float, f0: np.ndarray, width: np.ndarray, delta: np.ndarray | float) -> np.ndarray:
    below = (width - delta * (f0 - f)) / ((f0 - f) ** 2 + width**2)
    above = (width - delta * (f0 + f)) / ((f0 + f) ** 2 + width**2)
    return f / f0 * (below + above)


def attenuations_db_km(
    frequency_ghz: float, pressure_hpa: ArrayLike, temperature_c: ArrayLike, vapour_g_m3: ArrayLike
) -> np.ndarray:
    """Specific attenuation γ, for several states of the air. The pressure is that of dry air."""
    f, p = frequency_ghz, np.expand_dims(pressure_hpa, -1)
    kelvin = np.expand_dims(temperature_c, -1) + 273.15
    theta, e = 300 / kelvin, np.expand_dims(vapour_g_m3, -1) * kelvin / 216.7
    (f0, a1, a2, a3, a4, a5, a6), (g0, b1, b2, b3, b4, b5, b6) = _lines()

    strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
    width = np.sqrt((a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)) ** 2 + 2.25e-6)
    delta = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
    oxygen = np.sum(strength * _shape(f, f0, width, delta), axis=-1)

    strength = 0.1 * b1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
    width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
    width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * g0**2 / theta)
    water = np.sum(strength * _shape(f, g0, width, 0.0), axis=-1)

    w = 5.6e-4 * (p + e) * theta**0.8
    debye = 6.14e-5 / (w * (1 + (f / w) ** 2))
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    return 0.182 * f * (oxygen + water + (f * p * theta**2 * (debye + nitrogen))[..., 0])


def attenuation_db_km(
    frequency_ghz: float, pressure_hpa: float, temperature_c: float, vapour_g_m3: float
) -> float:
    """Specific attenuation γ, for one state of the air."""
    return float(attenuations_db_km(frequency_ghz, pressure_hpa, temperature_c, vapour_g_m3))
