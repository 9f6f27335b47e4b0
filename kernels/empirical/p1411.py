"""Loss over the roofs of a town, beyond free space: ITU-R P.1411-12 §4.2.2.1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.empirical.free_space import SHORTEST_KM, WAVELENGTH_M_GHZ

RANGES: dict[str, tuple[float, float]] = {
    "frequency_ghz": (0.8, 26),
    "distance_km": (0.02, 5),
    "lower_height_m": (1, 3),
    "upper_height_m": (4, 55),
}

_TINY = 1e-9


def over_rooftop_db(
    distance_km: ArrayLike,
    frequency_ghz: float,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    roof_m: float,
    street_width_m: float = 10.0,
    building_spacing_m: float = 10.0,
    street_angle_deg: float = 90.0,
) -> np.ndarray:
    """Lrts + Lmsd, at least 0, in a medium-sized town whose buildings cover the whole distance.

    The lower antenna is the one in the street. With both above the roofs, nothing is lost.
    """
    distance_m = np.maximum(distance_km, SHORTEST_KM) * 1000
    depth_m = roof_m - np.minimum(tx_height_m, rx_height_m)
    above_m = np.maximum(tx_height_m, rx_height_m) - roof_m
    roof_to_street_db = (
        -8.2
        + 10 * math.log10(frequency_ghz * 1000 / street_width_m)
        + 20 * np.log10(np.maximum(depth_m, _TINY))
        + _orientation_db(street_angle_deg)
    )
    screens_db = _screens_db(distance_m, frequency_ghz, above_m, roof_m, building_spacing_m)
    return np.where(depth_m > 0, np.maximum(roof_to_street_db + screens_db, 0), 0.0)


def _orientation_db(angle_deg: float) -> float:
    if angle_deg < 35:
        return -10 + 0.354 * angle_deg
    return 2.5 + 0.075 * (angle_deg - 35) if angle_deg < 55 else 4 - 0.114 * (angle_deg - 55)


def _screens_db(
    distance_m: np.ndarray, f_ghz: float, above_m: np.ndarray, roof_m: float, spacing_m: float
) -> np.ndarray:
    """Lmsd: the settled and unsettled fields, joined at the break point."""
    break_m = np.maximum(np.abs(above_m), _TINY) * np.sqrt(distance_m * f_ghz / WAVELENGTH_M_GHZ)
    settled, upper = (
        _settled_db(d, f_ghz, above_m, roof_m, spacing_m) for d in (distance_m, break_m)
    )
    unsettled, lower = (_unsettled_db(d, f_ghz, above_m, spacing_m) for d in (distance_m, break_m))
    middle, half = (upper + lower) / 2, (upper - lower) / 2
    past = np.log10(distance_m / break_m)  # negative where the field has settled
    field = np.where(past < 0, settled, unsettled)
    rising = middle + np.tanh(np.abs(past) / 0.1) * (field - middle)
    step = np.tanh(past / (0.0417 * np.minimum(2 * half, -_TINY)))
    return np.where(half > 0, rising, field + np.where(past < 0, -half, half) * (1 + step))


def _settled_db(
    distance_m: np.ndarray, f_ghz: float, above_m: np.ndarray, roof_m: float, spacing_m: float
) -> np.ndarray:
    """L1msd."""
    below_m = np.maximum(-above_m, 0)
    if f_ghz > 2:
        ka, kf = np.where(above_m > 0, 71.4, 73.0), -8.0
    else:
        ka, kf = np.array(54.0), -4 + 0.7 * (f_ghz / 0.925 - 1)
    return (
        -18 * np.log10(1 + np.maximum(above_m, 0))
        + (ka + 0.8 * below_m * np.minimum(distance_m / 500, 1))
        + (18 + 15 * below_m / roof_m) * np.log10(distance_m / 1000)
        + kf * math.log10(f_ghz * 1000)
        - 9 * math.log10(spacing_m)
    )


def _unsettled_db(
    distance_m: np.ndarray, f_ghz: float, above_m: np.ndarray, b: float
) -> np.ndarray:
    """L2msd, for buildings `b` metres apart."""
    wavelength_m = WAVELENGTH_M_GHZ / f_ghz
    root = math.sqrt(b / wavelength_m)
    upper_m = (b / 2.35) ** (10 / 9) / root / distance_m ** (1 / 9)
    lower_m = (0.00023 * b**2 - 0.1827 * b - 9.4978) / math.log10(f_ghz * 1000) ** 2.938
    lower_m += 0.000781 * b + 0.06923
    over = 2.35 * (np.maximum(above_m, _TINY) / distance_m * root) ** 0.9
    theta = np.arctan(np.minimum(above_m, -_TINY) / b)
    under = b / (2 * np.pi * distance_m) * np.sqrt(wavelength_m / np.hypot(above_m, b))
    under = under * (1 / theta - 1 / (2 * np.pi + theta))
    q = np.select([above_m > upper_m, above_m < lower_m], [over, under], b / distance_m)
    return -20 * np.log10(np.abs(q))
