"""How many people live in each area, and where: from a column, or from a raster of counts."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.windows import Window
from scipy.ndimage import zoom

from quietzone.formats.areas import coverage, density
from quietzone.formats.areas.features import multipolygons
from quietzone.formats.areas.named import Areas
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import TILE, reproject
from quietzone.study.area.rings import moved, reprojected
from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown

# "1,234" and "1.234" are refused, since either may be a thousand times the other.
_COUNT = re.compile(r"\d+|\d{1,3}( \d{3})+|\d+[.,](\d{1,2}|\d{4,})")
_KNOTS = 9
_MOST_TOTALLED = 200_000_000  # cells


def column_named(areas: Areas, name: str, is_file: bool) -> str | None:
    """The column that `--population` means, or None if it means a file."""
    columns = list(areas.table)
    alike = [each for each in columns if each.casefold() == name.casefold()]
    if alike:
        return name if name in alike else alike[0]
    if not is_file:
        raise InputError(
            f"--population {shown(name)} is neither a GeoTIFF nor a column of {areas.path}, "
            f"which has: {', '.join(columns)}"
        )
    return None


def counts_in(areas: Areas, column: str) -> np.ndarray:
    """NaN where an area has none."""
    counts = np.full(len(areas.table), np.nan)
    for row, cell in enumerate(areas.table[column].tolist()):
        if pd.isna(cell) or (text := plain(str(cell))) == "":
            continue
        if isinstance(cell, str) and _COUNT.fullmatch(text):
            cell = float(text.replace(" ", "").replace(",", "."))
        if isinstance(cell, str | bool) or not 0 <= cell < np.inf:
            raise InputError(
                f"{areas.path}: the {column} of {shown(areas.labels()[row])} is {shown(cell)}, "
                "which is not a number of people. Correct or empty that cell."
            )
        counts[row] = cell
    return counts


class Counts:
    """A raster whose cells hold numbers of people, each spread evenly over its cell."""

    def __init__(self, path: Path, raster: rasterio.DatasetReader) -> None:
        self.path, self._raster = path, raster
        self._frame = Frame(raster.crs.to_wkt(), raster.transform, raster.width, raster.height)

    def _read(self, rows: slice, cols: slice) -> np.ndarray:
        return density.read_cells(self.path, self._raster, Window.from_slices(rows, cols))

    def total(self) -> float | None:
        """The raster's whole population, or None if adding it up would take minutes."""
        if self._frame.width * self._frame.height > _MOST_TOTALLED:
            return None
        return sum(float(self._read(*block).sum(dtype=float)) for block in self._frame.blocks())

    def inside(self, areas: Areas) -> np.ndarray:
        """Each area's people. A cell is shared out by how much of it lies in each."""
        people = np.zeros(len(areas.shapes))
        rows, shapes = areas.within(self._frame)
        people[rows] = self._sums(shapes)
        return people

    def inside_frame(self, shapes: np.ndarray, frame: Frame) -> np.ndarray:
        """The people in the frame's part of each shape, which is in its columns and rows."""
        box = shapely.box(0, 0, frame.width, frame.height)
        parts = multipolygons(shapely.intersection(shapely.make_valid(shapes), box))
        placed = reprojected(moved(parts, frame.transform), frame.crs, self._frame.crs)
        people, some = np.zeros(len(shapes)), ~shapely.is_empty(placed)
        people[some] = self._sums(moved(placed[some], ~self._frame.transform))
        return people

    def _sums(self, shapes: np.ndarray) -> np.ndarray:
        people, edges, frame = np.zeros(len(shapes)), coverage.edges_of(shapes), self._frame
        for window, numbers in coverage.by_window(edges, frame.width, frame.height, TILE):
            counts = self._read(*window).ravel()
            for cover in coverage.covers(edges, numbers, window):
                own = counts[cover.pixels] * cover.shares
                people[cover.numbers] += np.add.reduceat(own, cover.starts)
        return people

    def on(self, frame: Frame) -> np.ndarray:
        """About how many people live in each pixel."""
        window = density.window_under(self.path, self._raster, frame)
        if not window.width * window.height:
            return np.zeros((frame.height, frame.width), np.float32)
        cells_a_pixel = self._cells_a_pixel(frame)
        # Nobody lives beyond the raster, which a pixel across its edge must take into its mean.
        spare = int(np.sqrt(cells_a_pixel.max())) + 2
        counts = np.pad(self._read(*window.toslices()), spare)
        padded = Window(window.col_off - spare, window.row_off - spare, *counts.shape[::-1])
        place = self._raster.window_transform(padded)
        return (
            np.nan_to_num(density.averaged(counts, place, self._raster.crs, frame)) * cells_a_pixel
        )

    def _cells_a_pixel(self, frame: Frame) -> np.ndarray:
        left, bottom, right, top = frame.bounds
        knots = np.linspace(left, right, _KNOTS), np.linspace(top, bottom, _KNOTS)[:, None]
        steps = frame.height / (_KNOTS - 1), frame.width / (_KNOTS - 1)
        (a, b), (c, d) = (
            np.gradient(each, *steps) for each in reproject(frame.crs, self._frame.crs, *knots)
        )
        ratios = np.nan_to_num(abs((a * d - b * c) / self._frame.transform.determinant), posinf=0)
        factors = frame.height / _KNOTS, frame.width / _KNOTS
        return zoom(ratios, factors, np.float32, order=1, mode="nearest")


@contextmanager
def open_counts(path: Path) -> Iterator[Counts]:
    with density.opened(path.absolute()) as raster:
        yield Counts(path, raster)
