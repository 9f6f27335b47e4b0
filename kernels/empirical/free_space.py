"""Free-space loss: ITU-R P.525."""

import math

import numpy as np
from numpy.typing import ArrayLike

RANGES: dict[str, tuple[float, float]] = {}

SHORTEST_KM = 0.001
WAVELENGTH_M_GHZ = 0.299792458


def free_space_db(
    distance_km: ArrayLike,
    frequency_ghz: float,
    tx_height_m: ArrayLike = 0.0,
    rx_height_m: ArrayLike = 0.0,
) -> np.ndarray:
    """The loss over the slant range between two heights above one level."""
    rise_km = np.subtract(tx_height_m, rx_height_m) / 1000
    slant_km = np.maximum(np.hypot(distance_km, rise_km), SHORTEST_KM)
    return 20 * np.log10(4e3 * math.pi * frequency_ghz / WAVELENGTH_M_GHZ * slant_km)
