"""The ground as the kernels see it. Importing this does not load Numba."""

from typing import NamedTuple

import numpy as np

# Codes of Ground.shore.
SEA = 0  # or a large lake: both are zone B
NEAR_SEA = 1  # land within 50 km of the sea
FAR_FROM_SEA = 2
# A greater code is land within 50 km of a large lake. Each step adds this to the lake's level.
LAKE_STEP_M = 20.0

# Pixel centres often lie exactly between two posts. The extra 0.002 breaks that tie to the south
# and east in every method, where rounding noise would break it differently in each.
HALF_POST = 0.502


class Grid(NamedTuple):
    """A C-contiguous array on regular WGS84 posts, row 0 to the north, at least 2 × 2.

    A position beyond the grid reads the nearest edge, so a 2 × 2 grid covers the globe.
    """

    values: np.ndarray
    west_deg: float  # longitude of the centre of column 0
    north_deg: float  # latitude of the centre of row 0
    lon_step_deg: float
    lat_step_deg: float  # positive

    def nearest(self, lon: np.ndarray | float, lat: np.ndarray | float) -> np.ndarray:
        """The value at the nearest post, for use outside kernels."""
        places = (
            (self.north_deg - lat) / self.lat_step_deg,
            (lon - self.west_deg) / self.lon_step_deg,
        )
        row, column = (np.floor(np.add(each, HALF_POST)).astype(np.intp) for each in places)
        rows, columns = self.values.shape
        return self.values[row.clip(0, rows - 1), column.clip(0, columns - 1)]


def uniform(value: float, dtype: type) -> Grid:
    """The same value everywhere."""
    return Grid(np.full((2, 2), value, dtype), 0.0, 0.0, 1.0, 1.0)


class Ground(NamedTuple):
    """Everything that a path is sampled from. The three grids need not share their posts."""

    height_m: Grid  # float32, read bilinearly; NaN where unknown, and all round the edge
    shore: Grid  # uint8 codes, read at the nearest post
    cover: Grid  # uint8 clutter category, 0 for none, read at the nearest post

    def frozen(self) -> "Ground":
        """Read-only views, so that kernels compile once for mapped and for ordinary arrays."""
        grids = [Grid(grid.values.view(), *map(float, grid[1:])) for grid in self]
        for grid in grids:
            grid.values.flags.writeable = False
        return Ground(*grids)


# Columns of Clutter.table.
ALONG_PATH_M, TERMINAL_M, TERMINAL_KM = 0, 1, 2
BARE_END_KM = 0.05


class Clutter(NamedTuple):
    """What the categories of Ground.cover mean to P.452. A height of 0 has no effect."""

    table: np.ndarray  # float32 (category, 3): along the path, and ha and dk at the transmitter
    rx_m: float  # ha and dk at the receiver
    rx_km: float
    bare_end_km: float = BARE_END_KM  # clutter nearer than this to an antenna is left out

    @property
    def is_along_path(self) -> bool:
        return bool(self.table[:, ALONG_PATH_M].any())
