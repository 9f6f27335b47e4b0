"""Drawing a place in an area."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline
from quietzone.kernels.monte_carlo.draws import uniform

KM_PER_DEGREE = 111.2
_PIXEL, _LON, _LAT = 2, 3, 4  # the words of a stream that a place takes


class Placement(NamedTuple):
    """The distribution of transmitters: an alias table over the pixels of the area."""

    slots: np.ndarray  # int32 (slot, 3): its own share of 2³¹, its own pixel and the other one
    width: int
    west: float
    north: float
    resolution: float


@inline
def draw_place(placement: Placement, stream: np.uint64) -> tuple[float, float]:
    spot = uniform(stream, _PIXEL) * len(placement.slots)
    slot = int(spot)
    pixel = np.uint32(
        placement.slots[slot, 1 + ((spot - slot) * 2.0**31 >= placement.slots[slot, 0])]
    )
    line = pixel // np.uint32(placement.width)
    column = pixel - line * np.uint32(placement.width)
    return (
        placement.west + (column + uniform(stream, _LON)) * placement.resolution,
        placement.north - (line + uniform(stream, _LAT)) * placement.resolution,
    )
