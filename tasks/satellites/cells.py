"""The sky's 2,334 cells of ITU-R M.1583, and the pointings that a trial draws in them."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.antennas.pointing import Span, clockwise_deg

RING_DEG = 3
_CELLS_BY_RING = np.repeat(
    [120, 90, 72, 60, 45, 40, 36, 30, 20, 15, 9, 3], [10, 6, 3, 3, 1, 1, 1, 1, 1, 1, 1, 1]
)


class Cells(NamedTuple):
    """Each is an array of (from or to, cell), in degrees. Rings run upward, and clockwise."""

    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray


def _all_cells() -> Cells:
    ring = np.repeat(np.arange(len(_CELLS_BY_RING)), _CELLS_BY_RING)
    place = np.concatenate([np.arange(count) for count in _CELLS_BY_RING])
    ends = np.array([[0.0], [1.0]])
    return Cells((place + ends) * 360 / _CELLS_BY_RING[ring], (ring + ends) * RING_DEG)


CELLS = _all_cells()
COUNT = CELLS.azimuth_deg.shape[1]


def directions(azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
    """Unit vectors, with east, north and up on the last axis."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)], -1)


class Pointing(NamedTuple):
    """The cells in which a telescope can point."""

    numbers: np.ndarray  # among all the cells
    parts: Cells  # the part of each that it can reach
    weights: np.ndarray  # the share of each cell that this is, scaled to a sum of 1

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """A direction in each cell, evenly in solid angle."""
        across, up = random.random((2, COUNT))[:, self.numbers]
        (left, right), (low, high) = self.parts[0], np.sin(np.radians(self.parts[1]))
        elevation_deg = np.degrees(np.arcsin(low + (high - low) * up))
        return directions(left + (right - left) * across, elevation_deg)


def _shares(edges: np.ndarray, part: np.ndarray, is_fixed: bool) -> np.ndarray:
    """How much of each cell's width a part takes. A fixed angle takes the cell that holds it."""
    if is_fixed:
        return (part[0] == part[1]) & ((part[0] < edges[1]) | (edges[1] == edges.max()))
    return ((part[1] - part[0]) / (edges[1] - edges[0])).clip(0)


def pointing_within(azimuths: Span, elevations: Span, horizon_deg: np.ndarray) -> Pointing:
    """The pointings within these ranges, and above the highest point of each cell's horizon.

    `horizon_deg` is at even steps of azimuth, from 0° to 360°.
    """
    (left, right), (low, high) = CELLS
    width_deg = clockwise_deg(azimuths)
    # A range that passes north has two parts. A cell takes the one that overlaps it most.
    starts = azimuths[0] % 360 + np.array([[0], [-360]])
    overlaps = np.array([np.maximum(left, starts), np.minimum(right, starts + width_deg)])
    across = np.take_along_axis(overlaps, (overlaps[1] - overlaps[0]).argmax(0)[None, None], 1)[
        :, 0
    ]
    if width_deg == 360:
        across = CELLS.azimuth_deg
    steps = across * (len(horizon_deg) - 1) / 360
    first, last = np.floor(steps[0]).astype(int), np.ceil(steps[1]).astype(int)
    ground_deg = [horizon_deg[a : b + 1].max(initial=0) for a, b in zip(first, last, strict=True)]
    floor_deg = np.maximum(np.maximum(low, elevations[0]), ground_deg)
    up = np.array([floor_deg, np.minimum(high, elevations[1])])
    sines = (np.sin(np.radians(each)) for each in (CELLS.elevation_deg, up))
    weights = _shares(CELLS.azimuth_deg, across, not width_deg) * 1.0
    weights *= _shares(next(sines), next(sines), elevations[0] == elevations[1])
    (used,) = np.nonzero(weights > 0)
    return Pointing(used, Cells(across[:, used], up[:, used]), weights[used] / weights.sum())
