"""The table that holds the geometry of traced paths: float32 (batch, ROWS, WIDTH).

The sweep and the exact method both fill it. It holds nothing that depends on frequency or time.
Each model reads it in its own `predict` kernel, which is compiled only if a study uses that model.

Specs that differ only in frequency or transmitter height have an equal `LossSpec.trace`, and share
their work. The result is the same, to the bit, as each would have alone:

- Geodesics, samples, zones and hulls are computed once for each trace.

- Horizons and edges, which this table holds, are computed once for each height.

- The mechanisms are computed for each height and frequency, and blended for each time percentage.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import WIDTH, Real
from quietzone.kernels.memory import index, prefetch, row, set_row
from quietzone.kernels.p452.climate import Zones
from quietzone.kernels.p452.horizons import KnifeEdges, PathEnds
from quietzone.kernels.p452.profile import Geometry, ProfileShape
from quietzone.kernels.p452.terminal import TerminalShielding, shelter_db


class Midpoint(NamedTuple):
    latitude_deg: Real
    radius_km: Real  # ae
    n0: Real


# Where each group starts. The first row is 0 for a valid path, and NaN for one with no result.
ENDS, SHAPE, EDGES, ZONES, SHELTER, MIDPOINT, ROWS = map(
    int,
    np.cumsum([1, 3, len(ProfileShape._fields), 6, len(Zones._fields), 2, len(Midpoint._fields)]),
)
ANGLES = SHAPE + ProfileShape._fields.index("tx_angle_mrad")


def empty_lanes(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """An array of (*shape, WIDTH) whose rows do not straddle cache lines."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    scratch = np.empty(size + 64, np.uint8)
    start = -scratch.ctypes.data % 64
    return scratch[start : start + size].view(dtype).reshape(*shape, WIDTH)


@inline
def prefetch_batch(table: np.ndarray, batch: int) -> None:
    """Prefetch a batch into the CPU's cache."""
    for k in range(ROWS):
        prefetch(table, 0, (batch * ROWS + k) * WIDTH)


@inline
def put(table: np.ndarray, batch: int, first: int, values: tuple[Real, ...]) -> None:
    for k in range(len(values)):
        set_row(table, batch * ROWS + first + k, values[k])


@inline
def put_edges(
    table: np.ndarray, batch: int, edges: tuple[KnifeEdges, KnifeEdges, KnifeEdges]
) -> None:
    put(table, batch, EDGES, edges[0])
    put(table, batch, EDGES + 2, edges[1])
    put(table, batch, EDGES + 4, edges[2])


@inline
def _two(table: np.ndarray, at: int) -> tuple[Real, Real]:
    return row(table, at), row(table, at + 1)


@inline
def _three(table: np.ndarray, at: int) -> tuple[Real, Real, Real]:
    return row(table, at), row(table, at + 1), row(table, at + 2)


@inline
def _five(table: np.ndarray, at: int) -> tuple[Real, Real, Real, Real, Real]:
    return _two(table, at) + _three(table, at + 2)


@inline
def midpoint_in(table: np.ndarray, batch: int) -> Midpoint:
    return Midpoint(*_three(table, batch * ROWS + MIDPOINT))


@inline
def geometry_in(table: np.ndarray, batch: int, frequency_ghz: float) -> Geometry:
    prefetch_batch(table, batch + 1)
    at = batch * ROWS
    shape = _five(table, at + SHAPE) + _five(table, at + SHAPE + 5)
    return Geometry(
        PathEnds(*_three(table, at + ENDS)),
        ProfileShape(*shape),
        (
            KnifeEdges(*_two(table, at + EDGES)),
            KnifeEdges(*_two(table, at + EDGES + 2)),
            KnifeEdges(*_two(table, at + EDGES + 4)),
        ),
        shelter_db(frequency_ghz, TerminalShielding(*_two(table, at + SHELTER))),
        Zones(*_five(table, at + ZONES)),
        row(table, at + MIDPOINT),
    )


@kernel
def scatter(table: np.ndarray, losses: np.ndarray, place: np.ndarray, out: np.ndarray) -> None:
    """Copy the losses to their pixels: out[plane, place[batch, lane]] = losses[plane, batch, lane].

    Further planes of `out` receive θt and θr. All values are NaN where a path is not valid.
    """
    for plane in range(len(out)):
        extra = plane - len(losses)
        for batch in range(len(place)):
            p, b = index(plane), index(batch)
            for i in range(WIDTH):
                k = index(i)
                value = losses[p, b, k] if extra < 0 else table[b, index(ANGLES + extra), k]
                out[p, index(place[b, k])] = value + table[b, 0, k]
