"""The least and greatest value of a grid in each of many boxes."""

import math

import numpy as np

from quietzone.kernels.jit import inline, kernel

POOL = 8  # posts along the side of a pooled block
_MOST_POSTS = 200  # a box with more is read from the pooled blocks
_TIGHT_POSTS = 4  # a box that spans fewer is read between the posts


@inline
def _scan(values: np.ndarray, top: int, bottom: int, left: int, right: int) -> tuple[float, float]:
    """The least and greatest value in a box, with both ends included.

    NaN is ignored, so a box with no known value gives +inf and −inf.
    """
    low, high = math.inf, -math.inf
    for row in range(top, bottom + 1):
        for column in range(left, right + 1):
            value = values[row, column] + 0.0
            low, high = (value if value < low else low), (value if value > high else high)
    return low, high


@inline
def _posts(first: float, last: float, count: int) -> tuple[int, int]:
    return min(max(math.floor(first), 0), count - 1), min(max(math.ceil(last), 0), count - 1)


@kernel
def extremes(values: np.ndarray, pooled: np.ndarray, boxes: np.ndarray, out: np.ndarray) -> None:
    """Fill out[least or greatest, box] from the posts in and round each box.

    A box is a row of top, bottom, left and right, in posts. pooled[0] and pooled[1] hold the
    least and greatest of each block.
    """
    for i in range(len(boxes)):
        top, bottom = _posts(boxes[i, 0], boxes[i, 1], values.shape[0])
        left, right = _posts(boxes[i, 2], boxes[i, 3], values.shape[1])
        if (bottom - top + 1) * (right - left + 1) <= _MOST_POSTS:
            out[0, i], out[1, i] = _scan(values, top, bottom, left, right)
        else:
            blocks = top // POOL, bottom // POOL, left // POOL, right // POOL
            out[0, i], out[1, i] = _scan(pooled[0], *blocks)[0], _scan(pooled[1], *blocks)[1]


@kernel
def tighten(heights: np.ndarray, boxes: np.ndarray, out: np.ndarray) -> None:
    """Narrow `extremes` for small boxes to those of the bilinear surface that paths sample.

    They lie on a box's corners, on posts, or where its sides cross a line of posts.
    """
    for i in range(len(boxes)):
        top, bottom = _posts(boxes[i, 0], boxes[i, 1], heights.shape[0])
        left, right = _posts(boxes[i, 2], boxes[i, 3], heights.shape[1])
        if not (0 < bottom - top <= _TIGHT_POSTS and 0 < right - left <= _TIGHT_POSTS):
            continue
        low, high, known = math.inf, -math.inf, True
        for row in range(top, bottom + 1):
            y = min(max(row, boxes[i, 0]), boxes[i, 1])
            above = min(row, bottom - 1)
            for column in range(left, right + 1):
                x = min(max(column, boxes[i, 2]), boxes[i, 3])
                west = min(column, right - 1)
                north, south = heights[above, west], heights[above + 1, west]
                north += (x - west) * (heights[above, west + 1] - north)
                south += (x - west) * (heights[above + 1, west + 1] - south)
                height = north + (y - above) * (south - north)
                low, high = min(low, height), max(high, height)
                known &= not math.isnan(height)
        if known:
            out[0, i], out[1, i] = low, high


@kernel
def least_in(cells: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    """Fill out[span] with the least of cells[wedge, ring] in each span.

    A span is a row of first and last wedge, and first and last ring. Wedges wrap round.
    """
    for i in range(len(spans)):
        least = math.inf
        for wedge in range(spans[i, 0], spans[i, 1] + 1):
            for ring in range(spans[i, 2], spans[i, 3] + 1):
                least = min(least, cells[wedge % len(cells), ring])
        out[i] = least
