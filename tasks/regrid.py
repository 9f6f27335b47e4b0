"""Reading a stored layer onto the tiles of another grid."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from quietzone.catalog.arrays import Array, Index
from quietzone.study.crs import crs_unit
from quietzone.study.errors import InputError
from quietzone.study.pixels import TILE, PixelGrid, Tile, reproject
from quietzone.study.region import MAX_PIXELS

MOST_COARSENING = 16


def is_aligned(one: PixelGrid, other: PixelGrid) -> bool:
    """Pixel centres lie on multiples of the resolution, so this makes them the same pixels."""
    return (one.crs, one.resolution) == (other.crs, other.resolution)


def _pixel_m(grid: PixelGrid) -> float:
    return grid.resolution * (111e3 if crs_unit(grid.crs) == "deg" else 1)


def _extent_on(source: PixelGrid, target: PixelGrid) -> tuple[int, int, int, int]:
    """The first and last column, then row, of the target's lattice that cover the source."""
    if is_aligned(source, target):
        left, top = source.first_col, source.first_row
        return left, left + source.width - 1, top, top - source.height + 1
    half = source.resolution / 2
    x = np.linspace(source.x[0] - half, source.x[-1] + half, 33)
    y = np.linspace(source.y[0] + half, source.y[-1] - half, 33)
    x, y = (each / target.resolution for each in reproject(source.crs, target.crs, x, y[:, None]))
    if not np.isfinite([x, y]).all():
        raise InputError(f"A map in {source.crs} lies outside what {target.crs} can hold.")
    return math.floor(x.min()), math.ceil(x.max()), math.ceil(y.max()), math.floor(y.min())


def _around(lattice: PixelGrid, grids: Sequence[PixelGrid]) -> PixelGrid:
    lefts, rights, tops, bottoms = zip(*(_extent_on(g, lattice) for g in grids), strict=True)
    width, height = max(rights) - min(lefts) + 1, max(tops) - min(bottoms) + 1
    return PixelGrid(lattice.crs, lattice.resolution, min(lefts), max(tops), width, height)


def covering_grid(lattice: PixelGrid, grids: Sequence[PixelGrid]) -> PixelGrid:
    """The smallest grid with the pixels of `lattice` that holds all the others."""
    if _pixel_m(lattice) > MOST_COARSENING * min(map(_pixel_m, grids)):
        raise InputError(f"The maps' resolutions differ by more than {MOST_COARSENING} times.")
    grid = _around(lattice, grids)
    if grid.width * grid.height > MAX_PIXELS:
        raise InputError(
            f"Together the maps span {grid.width:,} × {grid.height:,} pixels, past the limit of "
            f"{MAX_PIXELS:,}. Take distant regions separately."
        )
    return grid


def _window(array: Array, plane: Index, grid: PixelGrid, part: PixelGrid) -> np.ndarray | None:
    """The layer's values over an aligned grid, NaN beyond it. None if they do not meet."""
    top, left = grid.first_row - part.first_row, part.first_col - grid.first_col
    rows = range(max(top, 0), min(top + part.height, grid.height))
    columns = range(max(left, 0), min(left + part.width, grid.width))
    if not (rows and columns):
        return None
    out = np.full((part.height, part.width), np.nan, np.float32)
    spans = (range(each[0] // TILE, each[-1] // TILE + 1) for each in (rows, columns))
    for row, column in itertools.product(*spans):
        chunk = array.read((*plane, row, column))[(0,) * len(plane)]
        y, x = row * TILE - top, column * TILE - left
        piece = chunk[max(-y, 0) : part.height - y, max(-x, 0) : part.width - x]
        out[max(y, 0) :, max(x, 0) :][: piece.shape[0], : piece.shape[1]] = piece
    return out


def least_on(
    array: Array, plane: Index, grid: PixelGrid, target: PixelGrid, tile: Tile
) -> np.ndarray | None:
    """One plane of a layer on a tile of the target, or None if it does not reach the tile.

    Between different lattices, a pixel takes the least of those that it touches.
    """
    corner = target.first_col + tile.cols.start, target.first_row - tile.rows.start
    part = PixelGrid(target.crs, target.resolution, *corner, tile.width, tile.height)
    if is_aligned(grid, target):
        return _window(array, plane, grid, part)
    source = _around(grid, [part])
    values = _window(array, plane, grid, source)
    if values is None:
        return None
    from rasterio.warp import Resampling
    from rasterio.warp import reproject as warp

    out = np.full(tile.shape, np.nan, np.float32)
    places = {"src_transform": source.transform, "dst_transform": part.transform}
    places |= {"src_crs": source.crs, "dst_crs": part.crs}
    warp(values, out, src_nodata=np.nan, dst_nodata=np.nan, resampling=Resampling.min, **places)
    return out
