"""How the loss varies: from hour to hour (14), and within the hour by multipath (12, 13)."""

import math
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from quietzone.kernels.p528.terminals import Wave

RAYLEIGH_K_DB = 20.0

# c1, c2, c3, n1, n2, n3, f∞ and fm of the three curves over effective distance.
_Y90 = 2.93e-4, 3.78e-8, 1.02e-7, 2.00, 2.88, 3.15, 3.2, 8.2
_Y10 = 5.25e-4, 1.57e-6, 4.70e-7, 1.97, 2.31, 2.90, 5.4, 10.0
_V50 = 1.59e-5, 1.56e-11, 2.77e-8, 2.32, 4.08, 3.25, 0.0, 3.9
# Below 10 %: the multiple of Y10, and the most by which the signal may pass free space.
_RARE_PERCENTS, _RARE_MULTIPLES = (1, 2, 5, 10), (1.9507, 1.7166, 1.3265, 1)
_RARE_MOST_DB = 5, 4.5, 3.7, 0


class LongTerm(NamedTuple):
    """The long-term variability of a path, as gains in dB."""

    median_db: np.ndarray
    above_db: np.ndarray  # from the median to 10 % of the time
    below_db: np.ndarray  # and to 90 %
    held_back_db: np.ndarray  # A_Y: taken off the median, to keep 10 % within 3 dB of free space


def _curve(de: np.ndarray, terms: tuple[float, ...]) -> np.ndarray:
    c1, c2, c3, n1, n2, n3, far, most = terms
    f2 = far + (most - far) * np.exp(-c2 * de**n2)
    return (c1 * de**n1 - f2) * np.exp(-c3 * de**n3) + f2


def long_term(
    wave: Wave,
    distance_km: np.ndarray,
    sight_km: np.ndarray,
    elevation_rad: np.ndarray,
    excess_db: np.ndarray,
) -> LongTerm:
    """The long-term variability.

    `excess_db` is the loss that the Earth adds. Beyond the horizon, the elevation is 0.
    """
    dq = sight_km + 65 * math.cbrt(100 / wave.mhz)
    de = np.where(distance_km <= dq, 130 * distance_km / dq, 130 + distance_km - dq)
    w = math.sin(5.22 * math.log10(wave.mhz / 200))
    g10, g90 = (1.05, 1.05) if wave.mhz > 1600 else (1.28 + 0.21 * w, 1.23 + 0.18 * w)
    steep = 0.5 - np.arctan(20 * np.log10(32 * np.maximum(elevation_rad, 1e-300))) / math.pi
    share = np.select([elevation_rad <= 0, elevation_rad >= 1], [1, 0], steep)
    median_db, above_db = share * _curve(de, _V50), share * g10 * _curve(de, _Y10)
    held_db = np.maximum(median_db + above_db - excess_db - 3, 0)
    return LongTerm(median_db - held_db, above_db, share * g90 * _curve(de, _Y90), held_db)


@cache
def _nakagami_rice() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """K in dB, the time percentages, and the fade in dB for each pair of those."""
    table = np.loadtxt(Path(__file__).parent / "data" / "nakagami_rice.csv", delimiter=",")
    return table[1:, 0], table[0, 1:], table[1:, 1:]


def k_in_sight_db(
    wave: Wave,
    ray_km: np.ndarray,
    reflected: np.ndarray,
    excess_km: np.ndarray,
    held_db: np.ndarray,
) -> np.ndarray:
    """K: the power that comes by way of the ground and the air, over the steady power."""
    ks_db, _, fades_db = _nakagami_rice()
    deepest_db = 10 * np.log10(wave.mhz * np.maximum(ray_km, 1e-9) ** 3) - 84.26
    air_db = np.interp(deepest_db, fades_db[:, -1], ks_db)
    waves = np.clip(excess_km / wave.length_km, 1 / 6, 1 / 2)
    f_y = (1.1 + 0.9 * np.cos(math.pi * np.minimum(held_db, 9) / 9)) / 2
    f_r = (1.1 - 0.9 * np.cos(3 * math.pi * (waves - 1 / 6))) / 2
    return 10 * np.log10((reflected * f_y * f_r) ** 2 + 1e-4 + 10 ** (air_db / 10))


def gain_db(slow: LongTerm, k_db: np.ndarray, excess_db: np.ndarray, percent: float) -> np.ndarray:
    """Y: the gain that is exceeded for that percentage of the time."""
    multiple = abs(NormalDist().inv_cdf(percent / 100) / NormalDist().inv_cdf(0.1))
    swing_db = multiple * (slow.above_db if percent < 50 else slow.below_db)
    if percent < 10:
        most_db = np.interp(percent, _RARE_PERCENTS, _RARE_MOST_DB) + excess_db - slow.median_db
        multiple = float(np.interp(percent, _RARE_PERCENTS, _RARE_MULTIPLES))
        swing_db = np.minimum(multiple * slow.above_db, most_db)
    ks_db, percents, fades_db = _nakagami_rice()
    fast_db = np.interp(k_db, ks_db, [np.interp(percent, percents, row) for row in fades_db])
    return slow.median_db + math.copysign(1, 50 - percent) * np.hypot(swing_db, fast_db)
