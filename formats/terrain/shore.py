"""Land and sea round a footprint: which posts are sea or a large lake, and which land is near."""

import math

import numpy as np
import shapely

from quietzone.formats.terrain import globe, lakes
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE, Bounds, Lattice, Window, nearest
from quietzone.formats.terrain.resample import nearest_values
from quietzone.formats.terrain.source import SourceFile
from quietzone.formats.terrain.voids import dilate
from quietzone.kernels.grids import FAR_FROM_SEA, LAKE_STEP_M, NEAR_SEA, SEA, Grid
from quietzone.study.errors import InputError

# What a mask cell means for the heights in it.
LAND = 0
COAST = 1  # a large lake, or land so near the sea that a source may rightly have nothing there
DOUBTFUL_SEA = 2  # a coarse cell that may hold a cliff
OPEN_SEA = 3

MOST_CELLS = 1_000_000_000
_COAST_CELLS = 3
_COAST_DEG = 0.025
_NEAR_SEA_DEG = 50_000 / METRES_PER_DEGREE
_DISTANCE_STEP_DEG = 1 / 120  # the 50 km test needs no finer grid
_BLOCK_CELLS = 1024


class LandSea:
    """A user's mask, or the built-in one, read as far beyond the bounds as it can matter."""

    def __init__(
        self,
        mask: SourceFile | None,
        bounds: Bounds,
        footprint: shapely.Geometry,
        lake_code: int | None = None,
    ) -> None:
        self.warnings: list[str] = []
        self._unmasked = np.zeros((0, 0), bool)
        self._lattice = lattice = mask.lattice if mask else globe.LATTICE
        self._inner = lattice.around(bounds).grown(1, 1)
        self._pool = [max(round(_DISTANCE_STEP_DEG / step), 1) for step in lattice[:2]]
        self._window = self._surroundings(bounds)
        self._lakes = lakes.near(lattice.bounds(self._window))
        # Each cell's lake, counted from 1, and the lakes' levels. The last number is for a lake
        # that only the user's mask knows.
        self._lake: np.ndarray | None = None
        self._levels_m = np.array(
            [np.nan, *(each.level_m for each in self._lakes), np.nan], np.float32
        )
        if mask is None:
            self._sea = globe.is_sea(*lattice.axes(self._window))
            self._find_lakes(None, np.True_)
            doubtful = dilate(~self._sea, 1)
        elif math.prod(self._window.shape) > MOST_CELLS:
            raise InputError(
                f"The land/sea mask {mask.path} is too fine for this area: it needs more than "
                f"{MOST_CELLS:,} cells. Use a coarser mask."
            )
        else:
            self._sea, doubtful, marked = self._read(mask, footprint, lake_code)
            self._find_lakes(marked, np.True_ if marked is None else doubtful)
        coast_cells = min(_COAST_CELLS, int(_COAST_DEG / lattice.lat_step_deg + 1e-6))
        # The kinds are nested, and so they add up.
        self._kinds = dilate(self._sea, coast_cells).view(np.uint8)
        self._kinds += self._sea
        self._kinds += self._sea & ~doubtful
        if self._lake is not None:
            self._kinds[np.isfinite(self._levels_m)[self._lake]] = COAST

    def _find_lakes(self, marked: np.ndarray | None, built_in: np.ndarray | np.bool_) -> None:
        """`marked` has the user's lake code. The built-in outlines count where `built_in` is true.

        What a mask calls sea in a known lake is that lake, and so is not sunk to 0 m.
        """
        if not (self._lakes or (marked is not None and marked.any())):
            return
        within, about = (
            lakes.numbers(self._lakes, self._lattice, self._window, widened)
            for widened in (False, True)
        )
        self._lake = np.where(self._sea, about, within * built_in)
        if marked is not None:
            self._lake[marked] = np.where(about[marked], about[marked], len(self._lakes) + 1)
        self._sea &= self._lake == 0

    def _surroundings(self, bounds: Bounds) -> Window:
        """The cells within 50 km, in whole groups of the coarser grid that distances use."""
        lat_step, lon_step = self._lattice[:2]
        poleward = min(max(-bounds[1], bounds[3]) + _NEAR_SEA_DEG, 89)
        rows, cols = self._pool
        top, bottom, left, right = self._inner.grown(
            math.ceil(_NEAR_SEA_DEG / lat_step) + rows,
            math.ceil(_NEAR_SEA_DEG / math.cos(math.radians(poleward)) / lon_step) + cols,
        )
        return Window(
            top - top % rows, bottom + -bottom % rows, left - left % cols, right + -right % cols
        )

    def _read(
        self, mask: SourceFile, footprint: shapely.Geometry, lake_code: int | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Three masks: the sea, the cells left to the built-in mask, and the marked lakes."""
        marked = None if lake_code is None else np.empty(self._window.shape, bool)
        sea, unknown = np.empty((2, *self._window.shape), bool)
        for block in self._window.blocks(_BLOCK_CELLS):
            values = nearest_values(mask, self._lattice, block)
            sea[block.within(self._window)] = values == 0
            unknown[block.within(self._window)] = np.isnan(values)
            if marked is not None:
                marked[block.within(self._window)] = values == lake_code
        if unknown.any():
            sea |= unknown & globe.is_sea(*self._lattice.axes(self._window))
            self._unmasked = ~dilate(~unknown, 1)
            if self._any_touched(self._unmasked, footprint):
                self.warnings.append(
                    f"The land/sea mask {mask.path.name} does not cover the area and every path "
                    "to it. The built-in mask is used for the rest."
                )
        return sea, unknown, marked

    def unmasked(self) -> tuple[np.ndarray, np.ndarray]:
        """The longitude and latitude of each cell that gives a warning if a footprint meets it."""
        row, col = np.nonzero(self._unmasked[self._inner.within(self._window)])
        return self._lattice.lon(col + self._inner.left), self._lattice.lat(row + self._inner.top)

    def kinds(self, lattice: Lattice, window: Window) -> np.ndarray | None:
        """The kind of cell that each post lies in, or None if all are LAND."""
        return self._at_posts(self._kinds, lattice, window)

    def levels_m(self, lattice: Lattice, window: Window) -> np.ndarray | None:
        """The level of the lake at each post, and NaN elsewhere; or None if there is no lake."""
        lake = None if self._lake is None else self._at_posts(self._lake, lattice, window)
        return None if lake is None else self._levels_m[lake]

    def _at_posts(self, values: np.ndarray, lattice: Lattice, window: Window) -> np.ndarray | None:
        lon, lat = lattice.axes(window)
        row = nearest(self._lattice.row(lat)) - self._window.top
        col = nearest(self._lattice.col(lon)) - self._window.left
        cells = values[row[0] : row[-1] + 1, col[0] : col[-1] + 1]
        return cells.take(col - col[0], 1)[row - row[0]] if cells.any() else None

    def has_land(self, geometry: shapely.Geometry, *, coast_counts: bool) -> bool:
        return self._any_touched(self._kinds, geometry, LAND, COAST if coast_counts else LAND)

    def _any_touched(
        self, cells: np.ndarray, geometry: shapely.Geometry, low: int = 1, high: int = 1
    ) -> bool:
        """Whether the geometry touches a cell whose value is from `low` to `high`."""
        from rasterio import Affine
        from rasterio.features import geometry_mask

        if not (part := self._window.overlap(self._lattice.around(geometry.bounds))):
            return False
        values = cells[part.within(self._window)]
        chosen = (values >= low) & (values <= high)
        if not chosen.any():
            return False
        corner = Affine.translation(part.left - 0.5, part.top - 0.5)
        shapes = shapely.get_parts(self._lattice.in_posts(geometry))
        return bool(chosen[~geometry_mask(shapes, part.shape, corner, all_touched=True)].any())

    def shore(self) -> Grid:
        """The codes of Ground.shore."""
        rows, cols = self._pool
        coarse = np.where(self._near(self._sea), np.uint8(NEAR_SEA), np.uint8(FAR_FROM_SEA))
        if self._lake is not None:
            of_lakes = map(_code_near_lake, self._levels_m[1:].tolist())
            for code, number in sorted((code, n) for n, code in enumerate(of_lakes, 1)):
                coarse[self._near(self._lake == number)] = code  # the highest water rules
        inner = self._inner.within(self._window)
        codes = coarse.repeat(cols, axis=1).repeat(rows, axis=0)[inner].copy()
        codes[self._sea[inner]] = SEA
        if self._lake is not None:
            codes[self._lake[inner] > 0] = SEA
        return self._lattice.grid(codes, self._inner)

    def _near(self, water: np.ndarray) -> np.ndarray:
        """The cells of the coarser distance grid that lie within 50 km of this water."""
        rows, cols = self._pool
        pooled = np.logical_or.reduce([water[i::rows] for i in range(rows)])
        pooled = np.logical_or.reduce([pooled[:, i::cols] for i in range(cols)])
        lat = self._lattice.axes(self._window)[1].reshape(-1, rows).mean(axis=1)
        if len(wet := lat[pooled.any(axis=1)]):  # a lake lies in few of the rows
            some = (lat <= wet[0] + 1.01 * _NEAR_SEA_DEG) & (lat >= wet[-1] - 1.01 * _NEAR_SEA_DEG)
            pooled[some] = _near_sea(pooled[some], lat[some], self._lattice.lon_step_deg * cols)
        return pooled


def _code_near_lake(level_m: float) -> int:
    """A level is rounded up, and one that is unknown is the highest: coastal land loses less."""
    if math.isnan(level_m):
        return np.iinfo(np.uint8).max
    return FAR_FROM_SEA + math.ceil(level_m / LAKE_STEP_M) if level_m > 0 else NEAR_SEA


def _near_sea(sea: np.ndarray, lat_deg: np.ndarray, lon_step_deg: float) -> np.ndarray:
    """True within 50 km of a sea cell, along the great circle."""
    near = sea.copy()
    if not sea.any():
        return near
    rows, cols = sea.shape
    col = np.arange(cols, dtype=np.int32)
    never = np.iinfo(np.int16).max
    to_west = col - np.maximum.accumulate(np.where(sea, col, -never), axis=1)
    to_east = (
        np.minimum.accumulate(np.where(sea, col, cols + never)[:, ::-1], axis=1)[:, ::-1] - col
    )
    gap = np.minimum(to_west, to_east).clip(max=never).astype(np.int16)  # to sea in the same row
    lat = np.radians(lat_deg.clip(-89.9, 89.9))
    for shift in range(rows):
        north, south = slice(rows - shift), slice(shift, rows)
        # The haversine formula, solved for the longitude that two rows have left to spend.
        spare = math.sin(math.radians(_NEAR_SEA_DEG) / 2) ** 2
        spare -= math.sin((lat[0] - lat[shift]) / 2) ** 2
        if spare < 0:
            break
        sine = np.sqrt(spare / (np.cos(lat[north]) * np.cos(lat[south]))).clip(max=1)
        width = (np.degrees(2 * np.arcsin(sine)) / lon_step_deg).astype(np.int16)[:, None]
        near[north] |= gap[south] <= width
        near[south] |= gap[north] <= width
    return near
