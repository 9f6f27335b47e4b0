"""The bounds behind `range_km = "auto"`, kept beside each grid. Limits have no part in them."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from quietzone.catalog.arrays import read_checksummed, write_checksummed
from quietzone.catalog.store import Store
from quietzone.catalog.terrain import open_terrain
from quietzone.kernels.grids import Ground
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.study.area.region import Cover
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.maps import reach
from quietzone.tasks.maps.blocks import block_side


def least_db(
    spec: LossSpec, ground: Ground, grid: PixelGrid, tiles: Sequence[Tile], covers: Sequence[Cover]
) -> np.ndarray:
    """(tile, block), over all time percentages."""
    from quietzone.tasks.losses.bound import least_block_losses_db  # Numba is slow to load

    is_near = reach.within_reach(spec.site, reach.discs(grid, tiles))
    near = list(compress(tiles, is_near)), list(compress(covers, is_near))
    of_near = least_block_losses_db(spec, ground, grid, *near, side=block_side(grid)).min(axis=0)
    found = np.full((len(tiles), of_near.shape[1]), np.inf)
    found[is_near] = np.floor(8 * of_near) / 8  # which is short to store
    return found


def store_bounds(store: Store, key: str, terrain: str, spec: LossSpec, pixels: Any) -> np.ndarray:
    """The task. `pixels` are the last arguments of `least_db`."""
    values = least_db(spec, open_terrain(store, terrain).for_bounds(), *pixels)
    write_checksummed(store, key, values.tolist())
    return values


def read_bounds(store: Store, key: str) -> np.ndarray | None:
    values = read_checksummed(store, key)
    return None if values is None else np.array(values)
