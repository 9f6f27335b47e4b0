"""Endless geographic lattices, and windows on them.

Posts are numbered from the equator and Greenwich, not from a window's corner, so a post's
position is the same to the last bit in every window.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import shapely

from quietzone.kernels.grids import Grid

METRES_PER_DEGREE = 111_195.0  # on the sphere of radius 6,371 km

Bounds = tuple[float, float, float, float]  # west, south, east, north


class Window(NamedTuple):
    """Rows top to bottom and columns left to right, the ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def outline(self) -> shapely.Polygon:
        return shapely.box(self.left, self.top, self.right, self.bottom)

    def grown(self, rows: int, cols: int) -> "Window":
        return Window(self.top - rows, self.bottom + rows, self.left - cols, self.right + cols)

    def overlap(self, other: "Window") -> "Window | None":
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        left, right = max(self.left, other.left), min(self.right, other.right)
        return Window(top, bottom, left, right) if top < bottom and left < right else None

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that holds `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def blocks(self, side: int) -> list["Window"]:
        """This window, cut at every multiple of `side`."""
        return [
            block
            for top in range(self.top // side * side, self.bottom, side)
            for left in range(self.left // side * side, self.right, side)
            if (block := self.overlap(Window(top, top + side, left, left + side)))
        ]


class Lattice(NamedTuple):
    """Columns count east and rows south. A phase is the offset of post 0, in steps."""

    lat_step_deg: float
    lon_step_deg: float
    lat_phase: float = 0.0
    lon_phase: float = 0.0

    @classmethod
    def through(cls, lon: float, lat: float, lon_step_deg: float, lat_step_deg: float) -> Self:
        """The lattice with a post at this point, rid of the rounding noise of file headers."""
        lon_step, lat_step = _tidy(lon_step_deg), _tidy(lat_step_deg)
        return cls(lat_step, lon_step, _phase(-lat / lat_step), _phase(lon / lon_step))

    def lon(self, col: np.ndarray | float) -> np.ndarray:
        return np.add(col, self.lon_phase) * self.lon_step_deg

    def lat(self, row: np.ndarray | float) -> np.ndarray:
        return -np.add(row, self.lat_phase) * self.lat_step_deg

    def col(self, lon: np.ndarray | float) -> np.ndarray:
        return np.divide(lon, self.lon_step_deg) - self.lon_phase

    def row(self, lat: np.ndarray | float) -> np.ndarray:
        return -np.divide(lat, self.lat_step_deg) - self.lat_phase

    def axes(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The longitudes of a window's columns and the latitudes of its rows."""
        return (
            self.lon(np.arange(window.left, window.right)),
            self.lat(np.arange(window.top, window.bottom)),
        )

    def around(self, bounds: Bounds) -> Window:
        """The smallest window whose posts enclose the bounds."""
        west, south, east, north = bounds
        return Window(
            math.floor(self.row(north)),
            math.ceil(self.row(south)) + 1,
            math.floor(self.col(west)),
            math.ceil(self.col(east)) + 1,
        )

    def bounds(self, window: Window) -> Bounds:
        """The positions of a window's outermost posts."""
        west, east = self.lon(np.array([window.left, window.right - 1])).tolist()
        north, south = self.lat(np.array([window.top, window.bottom - 1])).tolist()
        return west, south, east, north

    def in_posts(self, geometry: shapely.Geometry) -> shapely.Geometry:
        """A lon/lat geometry with columns for x and rows for y."""
        return shapely.transform(
            geometry, lambda xy: np.column_stack([self.col(xy[:, 0]), self.row(xy[:, 1])])
        )

    def grid(self, values: np.ndarray, window: Window) -> Grid:
        west, _, _, north = self.bounds(window)
        return Grid(values, west, north, self.lon_step_deg, self.lat_step_deg)


def nearest(position: np.ndarray) -> np.ndarray:
    """The nearest index. Ties go up, whatever the rounding noise."""
    return np.floor(position + 0.500001).astype(np.intp)


def _tidy(step_deg: float) -> float:
    per_degree = round(1 / step_deg)
    return 1 / per_degree if abs(per_degree * step_deg - 1) < 1e-7 else step_deg


def _phase(position: float) -> float:
    return round(position % 1, 4) % 1
