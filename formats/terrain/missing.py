"""Naming the terrain that is missing."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import shapely

from quietzone.formats.terrain.hgt import tile_name
from quietzone.formats.terrain.voids import WIDEST_VOID_DEG
from quietzone.study.errors import InputError
from quietzone.study.messages import some_of

Tile = tuple[int, int]  # the west and south edges of a 1° square

_MOST_NAMED = 200


class MissingTerrainError(InputError):
    """Terrain tiles are missing. `quietzone terrain fetch` can download them."""

    tiles: Sequence[Tile] = ()


def tile_names(tiles: Iterable[Tile]) -> list[str]:
    return sorted(tile_name(*tile) for tile in tiles)


def by_tile(geometry: shapely.Geometry) -> dict[Tile, shapely.Geometry]:
    """The geometry cut into 1° tiles, without those that it merely borders on."""
    if geometry.is_empty:
        return {}
    west, south, east, north = geometry.bounds
    lon, lat = np.mgrid[
        math.floor(west) : math.floor(east) + 1, math.floor(south) : math.floor(north) + 1
    ].reshape(2, -1)
    pieces = shapely.intersection(geometry, shapely.box(lon, lat, lon + 1, lat + 1))
    kept = ~shapely.is_empty(pieces)
    kept &= shapely.get_dimensions(pieces) == shapely.get_dimensions(geometry)
    return {(int(lon[i]), int(lat[i])): pieces[i] for i in np.flatnonzero(kept)}


def missing_terrain(tiles: Collection[Tile], *, wide_void: bool = False) -> MissingTerrainError:
    names = tile_names(tiles)
    listed = some_of(names, _MOST_NAMED)
    cause = f" A source has a nodata gap there, too wide to interpolate (over {WIDEST_VOID_DEG}°)."
    error = MissingTerrainError(
        f"Terrain is missing over land, in the area or on a path to it: {listed}."
        f"{cause if wide_void else ''} Download it with `quietzone terrain fetch STUDY`, or add a "
        "source that covers it."
    )
    error.tiles = list(tiles)
    return error
