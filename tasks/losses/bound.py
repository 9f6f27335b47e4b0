"""A lower bound on the loss of all pixels of a tile. It is derived, not fitted to samples.

The ground around the site is cut into 1,024 wedges, and into rings whose depth is 2 % of their
range. Each cell's lowest and highest terrain sample, and whether it holds sea, give an interval for
every quantity that P.452 or P.1812 needs. The model's own formulas then take the end of each
interval that lowers the loss:

- The transmitter has the cell's highest ground and its least sheltering clutter.
- Horizon angles and diffraction take the lowest ground on the way, and no spherical-Earth loss.
- Coupling into a duct takes no shielding at the transmitter, and the site's nearest horizon.
- The time percentage of ducting takes the shortest runs of land, the least roughness, the greatest
  effective heights, and both coasts' gain if the path can be mostly over sea.
- Gas absorption takes the driest and thinnest air on the way.
- Refractivity from maps takes the greatest ΔN and N₀ at nine places around the midpoint.

With pixels of 400 m or more, a tile is wider than most zones. Blocks of 64 × 64 pixels are then
bounded too, or of 32 × 32 from 800 m.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from quietzone.kernels.bound.boxes import least_in
from quietzone.kernels.bound.least import BoundSettings, Targets, least_losses
from quietzone.kernels.grids import TERMINAL_KM, Ground
from quietzone.kernels.p452.gas import HIGHEST_KM, LOWEST_KM
from quietzone.kernels.p452.radio import P1812, Radio, effective_radius_km
from quietzone.study.area.pixels import TILE, PixelGrid, Tile
from quietzone.study.area.region import Cover, inside
from quietzone.study.radio.cover import TALLEST_CLUTTER_M
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.tasks.losses.clutter import kernel_clutter
from quietzone.tasks.losses.geodesy import LonLat, bearing_and_range
from quietzone.tasks.losses.loss import add_closed_forms
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.losses.wedges import (
    GROWTH,
    NEAREST_KM,
    WEDGES,
    WedgeFan,
    pooled,
    pooled_heights,
    rings_to,
)
from quietzone.tasks.maps.reach import discs as tile_discs

# For rounding, single precision, and what `_climate` leaves of the change from place to place.
ALLOWANCE_DB = 1.0

# The most pixels along the side of a square that is bounded as one: near the site, and in tiles
# that lie so many times their own radius away. There a cell of the polar grid is about as large.
_NEAR_SQUARE, _FAR_SQUARE, _FAR_RADII = 64, 256, 25
_KM_PER_DEGREE = 111.7  # the most, at a pole
_DISTANCES_KM = np.r_[0, np.geomspace(1e-3, 5000, 1500)]


class _Discs(NamedTuple):
    """A disc round each block of pixels, by its bearing and range from the site."""

    block: np.ndarray  # the number of the block that it lies in, counted over all the tiles
    bearing_deg: np.ndarray
    range_km: np.ndarray
    radius_km: np.ndarray


def least_block_losses_db(
    spec: LossSpec,
    ground: Ground,
    grid: PixelGrid,
    tiles: Sequence[Tile],
    covers: Sequence[Cover],
    side: int,
) -> np.ndarray:
    """A lower bound for blocks of side × side pixels, as (time percentage, tile, block).

    It holds for both methods, clutter included, at the pixels that `covers` put in the area. Blocks
    go row by row. The bound is −inf where none is known, and +inf for a block with no pixel in the
    area. A tile's values do not depend on the other tiles.
    """
    least_db = np.full((len(spec.percents), len(tiles), (TILE // side) ** 2), np.inf)
    if len(tiles):
        discs = _discs(spec.site, grid, tiles, covers, side)
        codes = pooled(ground.cover)
        categories = np.arange(codes.min(), int(codes.max()) + 1)
        of_discs = _closed_forms_db(spec, ground, categories, discs.range_km - discs.radius_km)
        if spec.propagation.uses_terrain:
            of_discs = of_discs + _terrain_db(spec, ground, categories, discs)
        of_discs = np.where(np.isfinite(of_discs), of_discs - ALLOWANCE_DB, -np.inf)
        for plane, values in zip(least_db, of_discs, strict=True):
            np.minimum.at(plane.reshape(-1), discs.block, values)
    return least_db


@lru_cache(maxsize=65_536)  # every site of a study asks for the same tiles
def _blocks(grid: PixelGrid, tile: Tile, cover: Cover, side: int) -> np.ndarray:
    """The blocks of a tile that are in the area, as rows of top, bottom, left and right."""
    starts = [np.arange(0, size, side) for size in tile.shape]
    wanted = np.ones([len(each) for each in starts], bool)
    if cover != "all":
        wanted = np.logical_or.reduceat(inside(grid, tile, cover), starts[1], axis=1)
        wanted = np.logical_or.reduceat(wanted, starts[0], axis=0)
    rows, columns = np.nonzero(wanted)
    top, left = rows * side + tile.rows.start, columns * side + tile.cols.start
    bottom = np.minimum(top + side, tile.rows.stop) - 1
    return np.array([top, bottom, left, np.minimum(left + side, tile.cols.stop) - 1])


def _discs(
    site: LonLat, grid: PixelGrid, tiles: Sequence[Tile], covers: Sequence[Cover], side: int
) -> _Discs:
    whole = tile_discs(grid, tiles)
    is_far = bearing_and_range(site, whole.lon, whole.lat)[1] > _FAR_RADII * whole.radius_km
    sides = np.where(is_far, _FAR_SQUARE, _NEAR_SQUARE).clip(max=side).tolist()
    parts = [_blocks(grid, *each) for each in zip(tiles, covers, sides, strict=True)]
    blocks = np.concatenate(parts, axis=1)
    numbers = np.repeat(np.arange(len(parts)), [each.shape[1] for each in parts])
    x, y = grid.x[blocks[2:]], grid.y[blocks[:2]]
    lon, lat = grid.to_lonlat(x.mean(axis=0), y.mean(axis=0))
    corner_lon, corner_lat = grid.to_lonlat(x[[0, 0, 1, 1]], y[[0, 1, 0, 1]])
    east_deg = (corner_lon - lon) * np.cos(np.radians(np.minimum(abs(lat), abs(corner_lat))))
    degrees = np.hypot(east_deg, corner_lat - lat).max(axis=0)
    # The slack covers edges that a projection bows outward.
    radius_km = degrees * _KM_PER_DEGREE * 1.05 + 0.05
    bearing_deg, range_km = bearing_and_range(site, lon, lat)
    # No path is longer than the limit, so a disc that reaches past it is moved back.
    range_km, across = np.minimum(range_km, MAX_PATH_KM - radius_km), TILE // side
    row, column = blocks[[0, 2]] % TILE // side
    return _Discs((numbers * across + row) * across + column, bearing_deg, range_km, radius_km)


def _closed_forms_db(
    spec: LossSpec, ground: Ground, categories: np.ndarray, nearest_km: np.ndarray
) -> np.ndarray:
    """The least that is added to the terrain's loss, in any clutter, that far away or further."""
    distance_km, cover = np.meshgrid(_DISTANCES_KM, categories, indexing="ij")
    planes = np.zeros((len(spec.percents), *cover.shape))
    add_closed_forms(spec, ground, distance_km, cover, spec.tx_height_m, planes)
    onward_db = np.minimum.accumulate(planes.min(axis=2)[:, ::-1], axis=1)[:, ::-1]
    return onward_db[:, np.searchsorted(_DISTANCES_KM, np.maximum(nearest_km, 0), "right") - 1]


def _terrain_db(
    spec: LossSpec, ground: Ground, categories: np.ndarray, discs: _Discs
) -> np.ndarray:
    """The least bound of the cells that each disc touches, as (percentage, disc)."""
    step_km, clutter = spec.step_m / 1000, kernel_clutter(spec, ground)
    clutter = clutter._replace(table=clutter.table[categories])
    # Under the height-gain model, each antenna moves to the first sample past its clutter.
    moves = spec.rx_height_m < clutter.rx_m
    origin_km = math.ceil(clutter.rx_km / step_km - 1e-6) * step_km if moves else 0.0
    moved_km = float(clutter.table[:, TERMINAL_KM].max())
    near_km = discs.range_km - discs.radius_km - origin_km - (moved_km and moved_km + 2 * step_km)
    far_km = discs.range_km + discs.radius_km - origin_km

    least_db = np.full((len(spec.percents), len(near_km)), -np.inf)
    # One disc that is too near leaves its whole block without a bound.
    bounded = ~np.isin(discs.block, discs.block[near_km < NEAREST_KM])
    if not bounded.any():
        return least_db
    rings = rings_to(step_km, far_km[bounded].max())
    half_deg = np.degrees(np.arcsin(discs.radius_km[bounded] / discs.range_km[bounded])) * 1.05
    sides = (discs.bearing_deg[bounded] + np.outer((-1, 1), half_deg)) * (WEDGES / 360)
    ends = np.searchsorted(rings.first_km - step_km / 2, [near_km[bounded], far_km[bounded]]) - 1
    spans = np.ascontiguousarray(np.r_[np.floor(sides).astype(np.intp), ends].T)

    wanted = _touched(spans, len(rings.first_km))
    fan = WedgeFan(
        spec.site, origin_km, rings, np.where(wanted, range(wanted.shape[1]), -1).max(axis=1)
    )
    wedges = fan.survey(ground)
    # No path of the area crosses a cell with no terrain at all.
    wedge, ring = map(np.copy, np.nonzero(wanted & (np.isinf(wedges[:, 0]).cumsum(axis=1) == 0)))
    middle = fan.midpoints(wedge, ring)
    delta_n, n0 = _climate(spec, middle, rings.first_km[ring])
    climate = middle[1], effective_radius_km(delta_n), n0
    targets = Targets(wedge, ring, *(np.array(each, np.float64) for each in climate))
    heights_m, model = (float(spec.tx_height_m), float(spec.rx_height_m)), spec.propagation
    setting = BoundSettings(*heights_m, model.worst_month, model.model == P1812)
    radio, of_cells = _radio(spec, ground), np.empty((len(spec.percents), len(ring)))
    least_losses(radio, setting, clutter, rings, wedges, targets, spec.percents, of_cells)

    cells, of_discs = np.full(wanted.shape, np.inf), np.empty(len(spans))
    for plane, values in zip(least_db, of_cells, strict=True):
        cells[wedge, ring] = np.where(np.isfinite(values), values, -np.inf)
        least_in(cells, spans, of_discs)
        plane[bounded] = np.where(np.isfinite(of_discs), of_discs, -np.inf)
    return least_db


def _climate(
    spec: LossSpec, middle: np.ndarray, range_km: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The greatest ΔN and N₀, which give least loss, that a path into each cell may take."""
    lon, lat = middle
    if isinstance(spec.refractivity, tuple):
        return spec.refractivity_at(lon, lat)
    north_deg = GROWTH * range_km / 2 / _KM_PER_DEGREE
    east_deg = north_deg / np.cos(np.radians(lat))
    around = itertools.product((-1, 0, 1), repeat=2)
    found = (spec.refractivity_at(lon + i * east_deg, lat + j * north_deg) for i, j in around)
    delta_n, n0 = np.max(list(found), axis=0)
    return delta_n, n0


def _radio(spec: LossSpec, ground: Ground) -> Radio:
    """The radio settings for a bound: the thinnest air that any ray meets, and no refractivity.

    Each cell supplies its own refractivity.
    """
    radio = spec.radio(0, 0)._replace(worst_month=False)
    if not radio.air_by_altitude:
        return radio
    above_m = max(spec.tx_height_m, spec.rx_height_m, TALLEST_CLUTTER_M)
    top_km = (np.nanmax(pooled_heights(ground)[1]) + above_m) / 1000
    altitudes_km = np.linspace(LOWEST_KM, top_km, 100)
    direct, scatter = (
        math.exp(polyval(altitudes_km, each).min()) if top_km < HIGHEST_KM else 0.0
        for each in (radio.thinning, radio.scatter_thinning)
    )
    return radio._replace(
        air_by_altitude=False,
        gas_db_km=tuple(direct * each for each in radio.gas_db_km),
        scatter_gas_db_km=scatter * radio.scatter_gas_db_km,
    )


def _touched(spans: np.ndarray, rings: int) -> np.ndarray:
    """Whether any span includes each cell, as (wedge, ring)."""
    first, inner, outer = spans[:, 0] % WEDGES, spans[:, 2], spans[:, 3] + 1
    stop = first + spans[:, 1] - spans[:, 0] + 1
    corners = np.zeros((2 * WEDGES, rings + 1), np.int32)
    for wedge, ring, sign in (
        (first, inner, 1),
        (first, outer, -1),
        (stop, inner, -1),
        (stop, outer, 1),
    ):
        np.add.at(corners, (wedge, ring), sign)
    counts = corners.cumsum(axis=0).cumsum(axis=1)[:, :-1]
    return counts[:WEDGES] + counts[WEDGES:] > 0
