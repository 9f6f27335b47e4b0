"""Terrain in square pieces that depend on no footprint, and so serve any path.

A piece has the heights and shore codes that a plan would stage there. It also marks the places at
which a plan could warn or fail, since that does depend on the footprint.
"""

import io
import math
from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from quietzone.formats.terrain import globe
from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.formats.terrain.mosaic import Mosaic
from quietzone.formats.terrain.shore import LandSea
from quietzone.formats.terrain.source import SourceFile
from quietzone.formats.terrain.stage import Stager, halo
from quietzone.formats.terrain.voids import dilate

CELL = 8  # posts along the side of a square that is marked as one
_MOST_CELLS = 150  # along a piece's side: one 3″ tile


class Piece(NamedTuple):
    height_m: np.ndarray
    shore: np.ndarray  # over `Pieces.shore_window`; empty where all is inland
    interpolated: np.ndarray  # rows of (row, column), counted from the piece's corner
    doubtful: np.ndarray  # likewise, in cells: there a source or the mask has nothing

    def packed(self) -> bytes:
        """Whole metres, as SRTM has them, take half the room."""
        with np.errstate(invalid="ignore"):
            whole_m = self.height_m.astype(np.int16)
        file = io.BytesIO()
        for each in whole_m if np.array_equal(whole_m, self.height_m) else self.height_m, *self[1:]:
            np.save(file, each)
        return file.getvalue()

    @classmethod
    def unpacked(cls, content: memoryview) -> Self:
        file = io.BytesIO(content)
        return cls._make(np.load(file) for _ in cls._fields)


class Pieces(NamedTuple):
    """How one lattice is cut up, and what makes its land and sea."""

    lattice: Lattice
    mask: SourceFile | None
    is_inland: bool
    lake_code: int | None

    @property
    def side(self) -> int:
        """The width of a piece in posts, which is about one degree."""
        return CELL * min(max(round(1 / self.lattice.lat_step_deg / CELL), 8), _MOST_CELLS)

    @property
    def shore_lattice(self) -> Lattice:
        return self.mask.lattice if self.mask else globe.LATTICE

    def around(self, window: Window) -> Window:
        """The whole pieces that hold a window."""
        side, (top, bottom, left, right) = self.side, window
        return Window(
            top - top % side, bottom + -bottom % side, left - left % side, right + -right % side
        )

    def shore_window(self, window: Window) -> Window:
        bounds = self.lattice.bounds(window.grown(*halo(self.lattice)))
        return self.shore_lattice.around(bounds).grown(1, 1)

    def boxes(self, windows: np.ndarray) -> np.ndarray:
        """Shapes in lon/lat, for rows of (top, bottom, left, right)."""
        top, bottom, left, right = np.reshape(windows, (-1, 4)).T
        lon, lat = self.lattice.lon, self.lattice.lat
        return shapely.box(lon(left), lat(bottom), lon(right), lat(top))

    def stage(self, window: Window, sources: list[list[SourceFile]]) -> Piece:
        lattice, land_sea, shore = self.lattice, None, np.zeros((0, 0), np.uint8)
        if not self.is_inland:
            bounds = lattice.bounds(window.grown(*halo(lattice)))
            land_sea = LandSea(self.mask, bounds, shapely.box(*bounds), self.lake_code)
            shore = land_sea.shore().values
        stager = Stager(lattice, window, [], shapely.Point(), Mosaic(sources, lattice), land_sea)
        height_m, interpolated, unknown = stager.whole()
        cells = self.side // CELL
        doubtful: Any = np.zeros((cells, cells), bool)
        if unknown.any():
            doubtful = unknown.reshape(cells, CELL, cells, CELL).any(axis=(1, 3))
        if land_sea:
            doubtful |= self._cells_near(window, *land_sea.unmasked())
        places = (np.argwhere(each).astype(np.int16) for each in (interpolated, doubtful))
        return Piece(height_m, shore, *places)

    def _cells_near(self, window: Window, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Which of a piece's cells may overlap the mask's cells at these positions."""
        lattice, cells = self.lattice, self.side // CELL
        spread = math.ceil(max(self.shore_lattice[:2]) / min(lattice[:2]) / CELL)
        at = np.array([lattice.row(lat) - window.top, lattice.col(lon) - window.left]) // CELL
        at = at[:, ((at >= -spread) & (at < cells + spread)).all(axis=0)]
        found = np.zeros((cells, cells), bool)
        found[tuple(at.clip(0, cells - 1).astype(int))] = True
        return dilate(found, spread)
