"""The map's pixels and tiles."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod, Transformer

from quietzone.study.area.crs import WGS84

TILE = 512
"""A tile's side in pixels. Tiles are the store's chunks, so this is part of its format."""

GEOD = Geod(ellps="WGS84")
Floats = NDArray[np.float64]

_AREA_KNOTS = 33


class Tile(NamedTuple):
    """A block of pixels: its place among the tiles, counted from the top left, and its size."""

    row: int
    col: int
    height: int
    width: int

    @property
    def rows(self) -> slice:
        return slice(self.row * TILE, self.row * TILE + self.height)

    @property
    def cols(self) -> slice:
        return slice(self.col * TILE, self.col * TILE + self.width)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width


@dataclass(frozen=True)
class PixelGrid:
    """A north-up grid whose top-left pixel is centred on (first_col, first_row) × resolution."""

    crs: str
    resolution: float
    first_col: int
    first_row: int
    width: int
    height: int

    @property
    def x(self) -> Floats:
        """The columns' centres, ascending."""
        return (self.first_col + np.arange(self.width, dtype=np.float64)) * self.resolution

    @property
    def y(self) -> Floats:
        """The rows' centres, descending."""
        return (self.first_row - np.arange(self.height, dtype=np.float64)) * self.resolution

    @property
    def transform(self) -> Affine:
        """The affine transform from (column, row), counted from the outer corner, to (x, y)."""
        size = self.resolution
        west, north = (self.first_col - 0.5) * size, (self.first_row + 0.5) * size
        return Affine(size, 0, west, 0, -size, north)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """WGS84 longitudes and latitudes; `x` and `y` are broadcast together."""
        return reproject(self.crs, WGS84, x, y)

    def from_lonlat(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Coordinates in the grid's CRS; `lon` and `lat` are broadcast together."""
        return reproject(WGS84, self.crs, lon, lat)

    def tiles(self) -> list[Tile]:
        """Every tile, row by row."""
        return [
            Tile(row, col, min(TILE, self.height - top), min(TILE, self.width - left))
            for row, top in enumerate(range(0, self.height, TILE))
            for col, left in enumerate(range(0, self.width, TILE))
        ]

    def pixel_area_km2(self, tile: Tile) -> Floats:
        """Each pixel's area on the ellipsoid, broadcastable to the tile's shape."""
        if self.crs == WGS84:
            return _row_areas_km2(self)[tile.rows]
        x, y = self.x[tile.cols], self.y[tile.rows]
        # A projection's scale changes slowly, so a few knots stand for the tile.
        knot_x, knot_y = (np.linspace(axis[0], axis[-1], _AREA_KNOTS) for axis in (x, y))
        at_knots = self._area_km2(knot_x, knot_y[:, None])
        return _stretch(_stretch(at_knots.T, tile.width).T, tile.height)

    def _area_km2(self, x: Floats, y: Floats) -> Floats:
        """The ellipsoid's area element M N cos φ, times the Jacobian of (λ, φ) over one pixel."""
        half = self.resolution / 2
        across = np.radians(np.subtract(self.to_lonlat(x + half, y), self.to_lonlat(x - half, y)))
        up = np.radians(np.subtract(self.to_lonlat(x, y + half), self.to_lonlat(x, y - half)))
        for step in (across, up):
            step[0] = np.unwrap([np.zeros_like(step[0]), step[0]], axis=0)[1]  # at 180°
        lat = np.radians(self.to_lonlat(x, y)[1])
        element_km2 = (GEOD.b / 1000 / (1 - GEOD.es * np.sin(lat) ** 2)) ** 2 * np.cos(lat)
        return element_km2 * np.abs(across[0] * up[1] - across[1] * up[0])


@lru_cache(maxsize=8)
def _row_areas_km2(grid: PixelGrid) -> Floats:
    areas = grid._area_km2(grid.x[:1], grid.y[:, None])
    areas.flags.writeable = False
    return areas


def reproject(source: str, target: str, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Points of one CRS in another, easting or longitude first, as new arrays."""
    new_x, new_y = (np.array(axis, np.float64, order="C") for axis in np.broadcast_arrays(x, y))
    if source != target:
        new_x, new_y = map(np.asarray, _transformer(source, target).transform(new_x, new_y))
    return new_x, new_y


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    # A Transformer keeps one PROJ object per thread, so threads may share it.
    return Transformer.from_crs(source, target, always_xy=True)


def _stretch(knots: Floats, count: int) -> Floats:
    """`count` rows, interpolated between evenly spaced rows of knots."""
    place = np.linspace(0, len(knots) - 1, count)
    below = np.minimum(place.astype(np.intp), len(knots) - 2)
    return knots[below] + (place - below)[:, None] * np.diff(knots, axis=0)[below]
