"""The radio horizon over a smooth Earth of 4/3 the true radius."""

import numpy as np
from numpy.typing import ArrayLike

RANGES: dict[str, tuple[float, float]] = {}


def radio_horizon_km(tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> np.ndarray:
    """The greatest distance at which two antennas see each other."""
    return 4.12 * (np.sqrt(tx_height_m) + np.sqrt(rx_height_m))
