"""A file's values at the posts of another lattice. Each post depends on its position alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quietzone.formats.terrain.lattice import Lattice, Window, nearest
from quietzone.formats.terrain.source import SourceFile

_MOST_PIXELS = 16_000_000  # read at once


class _Piece(NamedTuple):
    posts: Window
    row: np.ndarray  # the posts' positions in the file
    col: np.ndarray
    pixels: Window  # around those positions; it may overhang the file by one


def reach(file: SourceFile, lattice: Lattice) -> Window:
    """The posts that can be within a pixel of the file."""
    west, south, east, north = file.outline.bounds
    lon, lat = file.lattice.lon_step_deg, file.lattice.lat_step_deg
    if not file.geographic:
        lon /= np.cos(np.radians(min(max(-south, north), 85)))
    return lattice.around((west - lon, south - lat, east + lon, north + lat))


def bilinear(file: SourceFile, lattice: Lattice, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum of the heights round each post, and the sum of those weights.

    Weights add up to less than 1 at the file's edge, where the next tile supplies the rest.
    The sum is NaN where a void has any weight.
    """
    total, weight = np.zeros((2, *window.shape), np.float32)
    rows, cols = file.extent.shape
    for posts, row, col, pixels in _pieces(file, lattice, window):
        heights = np.zeros(pixels.shape, np.float32)
        if inside := pixels.overlap(file.extent):
            heights[inside.within(pixels)] = file.heights_m(inside)
        up, down, dy = _neighbours(row, pixels.top)
        left, right, dx = _neighbours(col, pixels.left)
        if file.geographic:
            across = _blend(heights.take(left[0], 1), heights.take(right[0], 1), dx)
            upper, lower = across[up[:, 0]], across[down[:, 0]]
        else:
            upper = _blend(heights[up, left], heights[up, right], dx)
            lower = _blend(heights[down, left], heights[down, right], dx)
        total[posts.within(window)] = _blend(upper, lower, dy)
        weight[posts.within(window)] = _share(row, rows) * _share(col, cols)
    return total, weight


def nearest_values(file: SourceFile, lattice: Lattice, window: Window) -> np.ndarray:
    """The value of the cell that each post lies in; NaN outside the file."""
    out = np.full(window.shape, np.nan, np.float32)
    for posts, row, col, pixels in _pieces(file, lattice, window):
        values = np.full(pixels.shape, np.nan, np.float32)
        if inside := pixels.overlap(file.extent):
            values[inside.within(pixels)] = file.read(inside)
        row, col = nearest(row) - pixels.top, nearest(col) - pixels.left
        out[posts.within(window)] = (
            values[row[:, 0]].take(col[0], 1) if file.geographic else values[row, col]
        )
    return out


def _pieces(file: SourceFile, lattice: Lattice, window: Window) -> Iterator[_Piece]:
    rows, cols = file.extent.shape
    row, col = file.locate(*lattice.axes(window))
    # Rounded so that a post on a pixel's centre gives its neighbours no weight at all.
    row, col = row.round(6).clip(-1, rows), col.round(6).clip(-1, cols)
    top, left = int(np.floor(row.min())), int(np.floor(col.min()))
    pixels = Window(top, int(np.ceil(row.max())) + 1, left, int(np.ceil(col.max())) + 1)
    if pixels.shape[0] * pixels.shape[1] <= _MOST_PIXELS:
        yield _Piece(window, row, col, pixels)
    else:
        for part in window.blocks(max(window.shape) // 2):
            yield from _pieces(file, lattice, part)


def _neighbours(position: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    before = np.floor(position)
    return (
        before.astype(np.intp) - first,
        np.ceil(position).astype(np.intp) - first,
        (position - before).astype(np.float32),
    )


def _blend(a: np.ndarray, b: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return a + (b - a) * fraction


def _share(position: np.ndarray, count: int) -> np.ndarray:
    """How much of a linear interpolation's weight falls on pixels 0 to count − 1."""
    return np.minimum(position + 1, count - position).clip(0, 1).astype(np.float32)
