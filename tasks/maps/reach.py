"""Where a tile lies from an antenna: roughly, to leave out work, and pixel by pixel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quietzone.kernels.antennas.pointing import clockwise_deg, turn_deg
from quietzone.kernels.empirical.free_space import free_space_db
from quietzone.study.area.pixels import GEOD, TILE, PixelGrid, Tile
from quietzone.study.radio.victim import Receiver, Victim
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.tasks.losses.geodesy import LonLat, bearing_and_range, tile_polar

# How far below free space a model's loss can be. Multipath and focusing give 12.2 dB at 0.001 % of
# the time (P.452, equation 10). The rest covers troposcatter beside the direct path, and clutter.
MOST_GAIN_DB = 20.0


def least_loss_db(frequency_ghz: float, distance_km: float) -> float:
    """A loss that no path of this length or more is below, whatever its terrain."""
    return float(free_space_db(distance_km, frequency_ghz)) - MOST_GAIN_DB


class Discs(NamedTuple):
    """A disc round each of some tiles."""

    lon: np.ndarray
    lat: np.ndarray
    radius_km: np.ndarray


def discs(grid: PixelGrid, tiles: Sequence[Tile]) -> Discs:
    row, col, height, width = np.array(tiles).T
    across = grid.x[np.c_[col * TILE, col * TILE + width - 1]]
    down = grid.y[np.c_[row * TILE, row * TILE + height - 1]]
    edge_lon, edge_lat = grid.to_lonlat(across[:, [0, 0, 1, 1]], down[:, [0, 1, 0, 1]])
    lon, lat = grid.to_lonlat(across.mean(axis=1), down.mean(axis=1))
    metres = GEOD.inv(lon.repeat(4), lat.repeat(4), edge_lon.ravel(), edge_lat.ravel())[2]
    # The slack covers edges that a projection bows outward.
    return Discs(lon, lat, metres.reshape(-1, 4).max(axis=1) / 1000 * 1.05 + 0.01)


def within_reach(place: LonLat, tiles: Discs) -> np.ndarray:
    """For each tile, false only if all its pixels lie beyond the longest path that is computed."""
    return bearing_and_range(place, tiles.lon, tiles.lat)[1] - tiles.radius_km <= MAX_PATH_KM


def is_too_far(place: LonLat, tiles: Discs) -> bool:
    """Whether no tile is within reach. A few of them mostly show that some are."""
    few = Discs(*(each[:: 1 + len(each) // 50] for each in tiles))
    return not (within_reach(place, few).any() or within_reach(place, tiles).any())


def may_count(victim: Victim, receiver: Receiver, tiles: Discs) -> np.ndarray:
    """For each tile, false only if the receiver counts at none of its pixels."""
    bearing_deg, range_km = bearing_and_range(receiver[:2], tiles.lon, tiles.lat)
    near = range_km - tiles.radius_km <= (victim.site.fixed_range_km or MAX_PATH_KM)
    if not victim.sectors:
        return near
    sine = 1.05 * tiles.radius_km / np.maximum(range_km, 1e-9)
    half_deg = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)
    facing = np.zeros_like(near)
    for sector in victim.sectors:
        width_deg = clockwise_deg(sector.bearing_deg)
        middle_deg = sector.bearing_deg[0] + width_deg / 2
        if victim.applies(receiver, middle_deg):
            facing |= np.abs(turn_deg(bearing_deg - middle_deg)) <= half_deg + width_deg / 2
    return near & facing


def pixel_polar(place: LonLat, grid: PixelGrid, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's bearing in degrees and range in km from a place."""
    range_km, turn, bearing_deg = tile_polar(place, grid, tile)
    return bearing_deg + np.degrees(turn), range_km


def back_bearing_deg(lat: float, bearing_deg: np.ndarray, range_km: np.ndarray) -> np.ndarray:
    """The bearing from the far end of a geodesic back to its start at latitude `lat`.

    It is solved on the auxiliary sphere, to within 0.01° at 1,000 km in mid-latitudes.
    """
    reduced = np.arctan((1 - GEOD.f) * np.tan(np.radians(lat)))
    arc = range_km * 1000 / (GEOD.a * np.sqrt(1 - GEOD.es * np.cos(reduced) ** 2))
    bearing = np.radians(bearing_deg)
    north = np.cos(bearing) * np.cos(arc) - np.tan(reduced) * np.sin(arc)
    return np.degrees(np.arctan2(np.sin(bearing), north)) + 180
