"""The losses of a spec under any model: to a list of points or pixels, or over one tile.

Every function returns planes: a loss for each time percentage, then θt and θr in mrad.

A path runs from a transmitter at the point, or at the pixel's centre, to the site. Its profile
follows the WGS84 geodesic, and is sampled bilinearly every `profile_step_m` from the site. A last
sample that is nearer than half a step to the transmitter is dropped. A path too short for four
points is split in three, and one shorter than a metre is taken as a metre long. Zones and coast
distances come from the land/sea mask along that profile.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from quietzone.catalog.layout import rounded_db
from quietzone.kernels.grids import Ground
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.losses import clutter, geodesy, models
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.losses.sweeping import sweep_tile
from quietzone.tasks.losses.terrain_loss import exact_losses


def _needs_more_than_terrain(spec: LossSpec) -> bool:
    propagation = spec.propagation
    return bool(propagation.has_smooth_part or propagation.tx_clutter or propagation.rx_clutter)


def add_closed_forms(
    spec: LossSpec,
    ground: Ground,
    distance_km: np.ndarray,
    tx_cover: np.ndarray,
    tx_m: np.ndarray | float,
    planes: np.ndarray,
) -> None:
    """Add to the planes whatever the terrain kernels have not put there."""
    propagation, frequency_ghz, rx_m = spec.propagation, spec.frequency_ghz, spec.rx_height_m
    losses, angles = np.split(planes, [len(spec.percents)])
    tx = propagation.tx_clutter, tx_cover
    rx = propagation.rx_clutter, ground.cover.nearest(*spec.site)
    losses += clutter.added_db(*tx, frequency_ghz, distance_km, (tx_m, rx_m))
    losses += clutter.added_db(*rx, frequency_ghz, distance_km, (rx_m, tx_m))
    if propagation.has_smooth_part:
        is_grid = np.ndim(tx_m) == 0
        tx_m = np.maximum(tx_m, clutter.shelter(*tx)[..., 0])
        rx_m = max(rx_m, float(clutter.shelter(*rx)[0]))
        losses += models.smooth_db(propagation, frequency_ghz, distance_km, tx_m, rx_m, is_grid)
    if len(angles) and not propagation.uses_terrain:
        angles[0] = models.smooth_elevation_mrad(distance_km, tx_m, rx_m)
        angles[1] = models.smooth_elevation_mrad(distance_km, rx_m, tx_m)


def point_losses_of(
    specs: Sequence[LossSpec],
    ground: Ground,
    lon: np.ndarray,
    lat: np.ndarray,
    tx_height_m: np.ndarray | None = None,
) -> np.ndarray:
    """`point_losses` for specs of one trace. Returns (spec, plane, point)."""
    first = specs[0]
    if first.propagation.uses_terrain:
        losses = exact_losses(specs, ground, lon, lat, tx_height_m).astype(np.float64)
    else:
        losses = np.zeros((len(specs), len(first.percents) + 2, len(lon)))
    if _needs_more_than_terrain(first):
        distance_km = geodesy.bearing_and_range(first.site, lon, lat)[1]
        cover = ground.cover.nearest(lon, lat)
        for spec, planes in zip(specs, losses, strict=True):
            heights = np.full(lon.shape, spec.tx_height_m) if tx_height_m is None else tx_height_m
            add_closed_forms(spec, ground, distance_km, cover, heights, planes)
    return losses


def point_losses(
    spec: LossSpec,
    ground: Ground,
    lon: np.ndarray,
    lat: np.ndarray,
    tx_height_m: np.ndarray | None = None,
) -> np.ndarray:
    """The planes of each point's exact path, as (plane, point). They always include the angles."""
    return point_losses_of([spec], ground, lon, lat, tx_height_m)[0]


def _traced_pixels(
    specs: Sequence[LossSpec],
    ground: Ground,
    grid: PixelGrid,
    rows: np.ndarray,
    columns: np.ndarray,
) -> list[np.ndarray]:
    losses = point_losses_of(specs, ground, *grid.to_lonlat(grid.x[columns], grid.y[rows]))
    return [
        rounded_db(planes[: spec.planes].astype(np.float32))
        for spec, planes in zip(specs, losses, strict=True)
    ]


def pixel_losses(
    spec: LossSpec, ground: Ground, grid: PixelGrid, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Returns float32 (plane, pixel): the exact method at these pixels of the whole grid."""
    return _traced_pixels([spec], ground, grid, rows, columns)[0]


def _traced_tile(
    specs: Sequence[LossSpec], ground: Ground, grid: PixelGrid, tile: Tile, wanted: np.ndarray
) -> list[np.ndarray]:
    """`tile_losses` for specs of one trace."""
    first, propagation = specs[0], specs[0].propagation
    outs = [np.full((spec.planes, *tile.shape), np.nan, np.float32) for spec in specs]
    if propagation.uses_terrain and propagation.method == "exact":
        rows, columns = np.nonzero(wanted)
        places = rows + tile.rows.start, columns + tile.cols.start
        for out, planes in zip(outs, _traced_pixels(specs, ground, grid, *places), strict=True):
            out[:, rows, columns] = planes
        return outs

    if propagation.uses_terrain:
        sweep_tile(specs, ground, grid, tile, wanted, outs)
    else:
        for out in outs:
            out[:, wanted] = 0
    if _needs_more_than_terrain(first):
        x, y = grid.x[tile.cols], grid.y[tile.rows]
        places = grid.to_lonlat(x, y[:, None]) if propagation.land_cover else first.site
        distance_km = geodesy.tile_polar(first.site, grid, tile)[0]
        cover = ground.cover.nearest(*places)
        for spec, out in zip(specs, outs, strict=True):
            add_closed_forms(spec, ground, distance_km, cover, spec.tx_height_m, out)
            out[:, ~wanted] = np.nan
    lacking = [wanted & ~np.isfinite(rounded_db(out)).all(axis=0) for out in outs]
    rows, columns = np.divmod(np.flatnonzero(reduce(np.logical_or, lacking)), tile.width)
    if len(rows):
        exact = _traced_pixels(
            specs, ground, grid, rows + tile.rows.start, columns + tile.cols.start
        )
        for out, lacks, planes in zip(outs, lacking, exact, strict=True):
            own = lacks[rows, columns]
            out[:, rows[own], columns[own]] = planes[:, own]
    return outs


def tile_losses_of(
    specs: Sequence[LossSpec], ground: Ground, grid: PixelGrid, tile: Tile, wanted: np.ndarray
) -> list[np.ndarray]:
    """`tile_losses` of each spec, bit for bit. Specs with equal `trace` share most of the work."""
    groups: dict[LossSpec, list[LossSpec]] = {}
    for spec in specs:
        groups.setdefault(spec.trace, []).append(spec)
    results = {
        trace: iter(_traced_tile(group, ground, grid, tile, wanted))
        for trace, group in groups.items()
    }
    return [next(results[spec.trace]) for spec in specs]


def tile_losses(
    spec: LossSpec, ground: Ground, grid: PixelGrid, tile: Tile, wanted: np.ndarray
) -> np.ndarray:
    """Returns float32 (plane, row, column), finite where wanted and NaN elsewhere."""
    return _traced_tile([spec], ground, grid, tile, wanted)[0]
