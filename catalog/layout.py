"""The variables of a map: CF coordinates, and layers chunked by tile."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyproj import CRS

from quietzone.catalog.arrays import Index, Variable
from quietzone.study.area.pixels import TILE, PixelGrid, Tile

GRID_MAPPING = "spatial_ref"
STEPS_PER_DB = 128

Axes = Mapping[str, Sequence[Any]]


def rounded_db(values: np.ndarray) -> np.ndarray:
    """Round float32 decibels in place to 1/128 dB, which float32 holds exactly and packs well."""
    values *= STEPS_PER_DB
    np.rint(values, out=values)
    values *= 1 / STEPS_PER_DB
    return values


def coordinates(grid: PixelGrid, axes: Axes) -> dict[str, Variable]:
    crs = CRS(grid.crs)
    by_axis = {each["axis"]: each for each in crs.cs_to_cf()}
    placement = " ".join(map(repr, grid.transform.to_gdal()))
    return {
        "x": Variable.of(("x",), grid.x, **by_axis["X"]),
        "y": Variable.of(("y",), grid.y, **by_axis["Y"]),
        GRID_MAPPING: Variable.of((), 0, **crs.to_cf(), GeoTransform=placement),
        **{name: Variable.of((name,), labels) for name, labels in axes.items()},
    }


def layer(
    grid: PixelGrid, axes: Axes, dtype: str, fill: Any, *, stacked: bool = False, **attrs: Any
) -> Variable:
    """A map layer whose chunk is one tile of one plane or, if `stacked`, of all planes."""
    leading = tuple(len(labels) for labels in axes.values())
    return Variable(
        (*axes, "y", "x"),
        (*leading, grid.height, grid.width),
        (*(leading if stacked else (1 for _ in leading)), TILE, TILE),
        dtype,
        fill,
        {**attrs, "grid_mapping": GRID_MAPPING, "coordinates": GRID_MAPPING},
    )


def decibels(grid: PixelGrid, axes: Axes, long_name: str, *, stacked: bool = False) -> Variable:
    return layer(grid, axes, "float32", math.nan, stacked=stacked, units="dB", long_name=long_name)


def window(
    chunk: Callable[[Index], np.ndarray], plane: Index, rows: slice, cols: slice
) -> np.ndarray:
    """Some rows and columns of a layer's plane, put together from its two-dimensional chunks."""
    out = np.empty((rows.stop - rows.start, cols.stop - cols.start), np.float32)
    tiles = (range(span.start // TILE, (span.stop - 1) // TILE + 1) for span in (rows, cols))
    for row, col in itertools.product(*tiles):
        top, left = row * TILE - rows.start, col * TILE - cols.start
        piece = chunk((*plane, row, col))[max(-top, 0) :, max(-left, 0) :]
        target = out[max(top, 0) : top + TILE, max(left, 0) : left + TILE]
        target[...] = piece[: target.shape[0], : target.shape[1]]
    return out


def pack_tiles(grid: PixelGrid, tiles: Sequence[Tile]) -> str:
    """A set of tiles as hexadecimal text, with a bit for each tile of the grid, row by row."""
    columns = -(-grid.width // TILE)
    return f"{sum(1 << (tile.row * columns + tile.col) for tile in set(tiles)):x}"


def unpack_tiles(variable: Variable, packed: str) -> list[tuple[int, ...]]:
    """The chunks of a loss grid that `pack_tiles` named."""
    bits = int(packed, 16)
    return [index for place, index in enumerate(variable.indices()) if bits >> place & 1]
