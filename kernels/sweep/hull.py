"""The upper convex hull of each ray's heights, less the Earth's bulge.

With y = h − bulge·r², a change of path length only shears y, so one hull holds both horizons
of every pixel along the ray. A smaller bulge can only drop vertices, so the same hull holds the
horizons for aβ and for a flat Earth, the highest obstruction, and the roughness.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import WIDTH, bits, cast, lowest_bit, maximum, where
from quietzone.kernels.memory import index, pick, row, set_row

BLOCK = 16  # samples under one entry of Relief.block_top_m


class Relief(NamedTuple):
    """The heights along WIDTH neighbouring rays. Sample 0 is the site."""

    height_m: np.ndarray  # (sample, ray)
    expiry: np.ndarray  # (sample, ray): the ray's length from which it is surely off the hull
    block_top_m: np.ndarray  # (block, ray)
    # The hull of one ray at a time:
    vertex: np.ndarray  # sample numbers
    vertex_m: np.ndarray
    level_from: np.ndarray  # the first vertex of the unbroken level run that ends at this one
    counting: np.ndarray  # 0, 1, ... WIDTH − 1


class Hull(NamedTuple):
    size: int
    reach: int  # it covers samples 1 to reach


def empty_relief(samples: int) -> Relief:
    return Relief(
        np.zeros((samples + 2 * WIDTH, WIDTH), np.float32),
        np.zeros((samples + 2 * WIDTH, WIDTH), np.float32),
        np.empty((samples // BLOCK + 1, WIDTH), np.float32),
        np.empty(samples + 1, np.int64),
        np.empty(samples + 1),
        np.empty(samples + 1, np.int64),
        np.arange(WIDTH, dtype=np.float32).reshape(1, WIDTH),
    )


@step
def index_relief(relief: Relief, last: int, bulge_m: float) -> None:
    """Work out `expiry` and `block_top_m`, for all rays at once.

    A sample under the chord between the samples s before and s after it is off the hull once
    the ray has reached the second. A few values of s rule out nine samples in ten.
    """
    heights = relief.height_m
    top = cast(-math.inf, np.float32)
    for i in range(1, last + 1):
        here, expiry = row(heights, i), cast(math.inf, np.float32)
        for s in (128, 48, 16, 8, 4, 2, 1):
            if s < i and i + s <= last:
                rise = (here - row(heights, i - s)) + (here - row(heights, i + s))
                expiry = where(rise < -2.0 * bulge_m * s * s, i + s, expiry)
        set_row(relief.expiry, i, expiry)
        top = maximum(here, top) if i % BLOCK else here
        set_row(relief.block_top_m, i // BLOCK, top)


@inline
def _push(relief: Relief, size: int, sample: int, height_m: float, bulge_m: float) -> int:
    vertex, vertex_m = relief.vertex, relief.vertex_m
    while size >= 2:
        before, last = index(size - 2), index(size - 1)
        near, far = vertex[last] - vertex[before], sample - vertex[last]
        raised = vertex_m[last] - vertex_m[before] + bulge_m * near * far
        if raised * (near + far) > (height_m - vertex_m[before]) * near:
            break
        size -= 1
    top, below = index(size), index(max(size - 1, 0))
    level = (size > 0) & (vertex[below] == sample - 1) & (vertex_m[below] == height_m)
    relief.level_from[top] = relief.level_from[below] if level else size
    vertex[top], vertex_m[top] = sample, height_m
    return size + 1


@step
def grow(relief: Relief, ray: int, hull: Hull, reach: int, bulge_m: float) -> Hull:
    """Extend a ray's hull to the sample `reach`."""
    size = hull.size
    for first in range(hull.reach + 1, reach + 1, WIDTH):
        samples = row(relief.counting, 0) + first
        alive = bits((pick(relief.expiry, samples, ray) > reach) & (samples <= reach))
        while alive:
            sample = first + lowest_bit(alive)
            alive &= alive - 1
            size = _push(relief, size, sample, relief.height_m[index(sample), ray], bulge_m)
    return Hull(size, reach)
