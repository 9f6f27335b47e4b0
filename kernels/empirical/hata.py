"""The median loss of the Extended Hata model, outdoors: Report ITU-R SM.2028, as in SEAMCAT."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.empirical.free_space import free_space_db

Environment = Literal["urban", "suburban", "open"]

RANGES: dict[str, tuple[float, float]] = {
    "frequency_ghz": (0.03, 3),
    "distance_km": (0, 100),
    "lower_height_m": (1, 200),
    "upper_height_m": (1, 200),
}

_FREE_KM, _HATA_KM = 0.04, 0.1  # free space up to the first, Hata from the second


def extended_hata_db(
    distance_km: ArrayLike,
    frequency_ghz: float,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    environment: Environment,
) -> np.ndarray:
    """The higher antenna is the base station. The loss is never below free space."""
    heights = tx_height_m, rx_height_m
    mobile_m, base_m = np.maximum(np.minimum(*heights), 1), np.maximum(np.maximum(*heights), 1)
    f_mhz = frequency_ghz * 1000
    far_db = _urban_db(np.maximum(distance_km, _HATA_KM), f_mhz, mobile_m, base_m)
    far_db = far_db - _environment_correction_db(f_mhz, environment)
    near_db = free_space_db(np.minimum(distance_km, _FREE_KM), frequency_ghz, *heights)
    share = np.log(np.clip(distance_km, _FREE_KM, _HATA_KM) / _FREE_KM)
    loss_db = near_db + share / math.log(_HATA_KM / _FREE_KM) * (far_db - near_db)
    return np.maximum(loss_db, free_space_db(distance_km, frequency_ghz, *heights))


def _urban_db(
    distance_km: np.ndarray, f_mhz: float, mobile_m: np.ndarray, base_m: np.ndarray
) -> np.ndarray:
    log_f, log_base = math.log10(f_mhz), np.log10(np.maximum(base_m, 30))
    a = (1.1 * log_f - 0.7) * np.minimum(mobile_m, 10) - (1.56 * log_f - 0.8)
    a = a + np.maximum(20 * np.log10(mobile_m / 10), 0)
    b = np.minimum(20 * np.log10(base_m / 30), 0)
    beyond = np.log10(np.maximum(distance_km / 20, 1)) ** 0.8
    alpha = 1 + (0.14 + 1.87e-4 * f_mhz + 1.07e-3 * base_m) * beyond
    spreading_db = (44.9 - 6.55 * log_base) * np.log10(distance_km) ** alpha
    return _frequency_db(f_mhz) - 13.82 * log_base + spreading_db - a - b


def _frequency_db(f_mhz: float) -> float:
    if f_mhz <= 1500:
        return 69.6 + 26.2 * math.log10(max(f_mhz, 150)) + 20 * math.log10(min(f_mhz / 150, 1))
    return 46.3 + 33.9 * math.log10(min(f_mhz, 2000)) + 10 * math.log10(max(f_mhz / 2000, 1))


def _environment_correction_db(f_mhz: float, environment: Environment) -> float:
    """How much less is lost than in a town."""
    log_f = math.log10(min(max(f_mhz, 150), 2000))
    return {
        "urban": 0.0,
        "suburban": 2 * (log_f - math.log10(28)) ** 2 + 5.4,
        "open": 4.78 * log_f**2 - 18.33 * log_f + 40.94,
    }[environment]
