"""Filling gaps from the heights around them. Every rule has a fixed reach, so a post's height
is the same in any window that holds that reach."""

import numpy as np

from quietzone.formats.terrain.lattice import Lattice

WIDEST_VOID_DEG = 0.05
WIDEST_VOID_POSTS = 500
EXTENSION_POSTS = 2

_NEIGHBOURS = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]


def widest_void(lattice: Lattice) -> tuple[int, int]:
    """The size of the largest void that is interpolated, in rows and in columns."""
    rows, cols = (min(max(round(WIDEST_VOID_DEG / s), 1), WIDEST_VOID_POSTS) for s in lattice[:2])
    return rows, cols


def interpolate(heights: np.ndarray, void: np.ndarray, lattice: Lattice) -> None:
    """Fill voids in place by inverse distance from their rims, along rows and columns.

    A row or column counts only where the void is narrow along it.
    """
    total, weight = np.zeros((2, *heights.shape), np.float32)
    rows, cols = widest_void(lattice)
    _add_rims(heights, void, cols, total, weight)
    _add_rims(heights.T, void.T, rows, total.T, weight.T)
    np.divide(total, weight, out=heights, where=weight > 0)


def _add_rims(
    heights: np.ndarray, void: np.ndarray, widest: int, total: np.ndarray, weight: np.ndarray
) -> None:
    row, col = np.nonzero(void)
    starts = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(col, prepend=-2) != 1))
    lengths = np.diff(starts, append=col.size)
    before, after = col[starts] - 1, col[starts] + lengths
    narrow = (lengths <= widest) & (before >= 0) & (after < void.shape[1])
    chosen = np.repeat(narrow, lengths)
    row, col = row[chosen], col[chosen]
    for end in (before, after):
        rim = np.repeat(end[narrow], lengths[narrow])
        rim_m = heights[row, rim]  # NaN where the void runs to the edge of its source
        closeness = ~np.isnan(rim_m) / np.abs(rim - col)
        total[row, col] += closeness * np.nan_to_num(rim_m)
        weight[row, col] += closeness


def extend(heights: np.ndarray) -> None:
    """Carry known heights a little way into the unknown, in place."""
    rows, cols = heights.shape
    for _ in range(EXTENSION_POSTS):
        unknown = np.isnan(heights)
        row, col = np.nonzero(unknown & dilate(~unknown, 1))
        found = np.full(row.size, np.nan, np.float32)
        for down, right in _NEIGHBOURS:
            beside = heights[(row + down).clip(0, rows - 1), (col + right).clip(0, cols - 1)]
            np.copyto(found, beside, where=np.isnan(found))
        heights[row, col] = found


def dilate(cells: np.ndarray, count: int) -> np.ndarray:
    """True within `count` rows and columns of a true cell."""
    tall = cells.copy()
    for shift in range(1, count + 1):
        tall[shift:] |= cells[:-shift]
        tall[:-shift] |= cells[shift:]
    wide = tall.copy()
    for shift in range(1, count + 1):
        wide[:, shift:] |= tall[:, :-shift]
        wide[:, :-shift] |= tall[:, shift:]
    return wide


def void_warnings(interpolated: int) -> list[str]:
    return [
        f"The terrain has no data at {interpolated:,} of its grid points, so their heights were "
        "interpolated. To use measured heights, add a source that covers them."
    ] * bool(interpolated)
