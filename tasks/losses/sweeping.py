"""Running the sweep over a tile, for specs of one trace (`LossSpec.trace`).

The sweep leaves some pixels as NaN, and the caller gives them the exact method. No limit has a part
in that choice. They are pixels of four kinds:

- Two horizons tie to within about a millimetre, as for 0.1 % of pixels. P.452's ducting loss jumps
  with a horizon's range, and rounding would choose that range.

- The wettest and the driest zones of the strip differ enough to change the loss, because one sample
  can break a run of land. That is no pixel inland, and 1 to 12 % along a coast.

- Fewer than 2.5 pixels would share a ray, so that the exact method is cheaper. That happens on
  coarse maps, and near the site.

- The pixel is too near the site, or beside unknown terrain.

Rays depend only on the tile. So results do not depend on the number of workers, or on which pixels
are wanted.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import FAR_FROM_SEA, Grid, Ground, uniform
from quietzone.kernels.p452.radio import effective_radius_km
from quietzone.kernels.sweep.batches import sort_pixels
from quietzone.kernels.sweep.hull import BLOCK
from quietzone.kernels.sweep.setting import ClimateGrids, make_sweep, stretch_steps
from quietzone.kernels.sweep.tile import sweep_tables
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.losses import geodesy
from quietzone.tasks.losses.clutter import kernel_clutter
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.losses.terrain_loss import Formulas, heights_of, is_deygout, sample_count

# Between rays at their far end. It sets the error of the smooth surface, and much of the cost.
RAY_GAP_M = 64.0
WIDEST_GAP_RAD = 0.004
ONE_RING_KM = 120.0  # pixels whose ranges differ by less always share their rays
PIXELS_A_RAY = 2.5  # with fewer, the exact method is cheaper
_KM_PER_DEGREE = 110.5  # the least
_CLIMATE_DEG = 0.25

Bounds = tuple[float, float, float, float]  # west, south, east and north


class _Ring(NamedTuple):
    """Pixels that share rays. Ray r points `least + r·gap` radians from the tile's bearing."""

    wanted: np.ndarray
    farthest_km: float
    least: float
    gap: float
    rays: int


def _is_all_inland(shore: Grid, bounds: Bounds) -> bool:
    west, south, east, north = bounds
    rows = (shore.north_deg - np.array([north, south])) / shore.lat_step_deg + [-1, 2]
    columns = (np.array([west, east]) - shore.west_deg) / shore.lon_step_deg + [-1, 2]
    window = shore.values[tuple(slice(*each.clip(0).astype(int)) for each in (rows, columns))]
    return bool(window.size and window.min() == window.max() == FAR_FROM_SEA)


def _climate(spec: LossSpec, bounds: Bounds) -> ClimateGrids:
    """The climate within some bounds, on a grid that includes the posts of the ITU's maps."""
    if isinstance(spec.refractivity, tuple):
        delta_n, n0 = spec.refractivity
        return ClimateGrids(
            uniform(effective_radius_km(delta_n), np.float32), uniform(n0, np.float32)
        )
    west, south, east, north = (math.floor(each / _CLIMATE_DEG) for each in bounds)
    lon = np.arange(west, east + 3) * _CLIMATE_DEG
    lat = np.arange(north + 1, south - 2, -1) * _CLIMATE_DEG
    delta_ns, n0s = spec.refractivity_at(*np.meshgrid(lon, lat.clip(-90, 90)))
    posts = float(lon[0]), float(lat[0]), _CLIMATE_DEG, _CLIMATE_DEG
    values = np.array([effective_radius_km(delta_ns), n0s], np.float32)
    return ClimateGrids(Grid(values[0], *posts), Grid(values[1], *posts))


def _gap_km(grid: Grid, latitude_deg: float, range_km: float) -> float:
    """The widest gap at the rays' ends that keeps them within one post of each other everywhere.

    The rays end no nearer to a pole than `latitude_deg`.
    """
    shares = np.linspace(0.1, 1, 10)
    on_the_way = np.minimum(latitude_deg + (1 - shares) * range_km / _KM_PER_DEGREE, 89)
    east_deg = grid.lon_step_deg * (np.cos(np.radians(on_the_way)) / shares).min()
    return min(RAY_GAP_M / 1000, _KM_PER_DEGREE * min(east_deg, grid.lat_step_deg))


def _rings(
    grids: Sequence[Grid],
    latitude_deg: float,
    range_km: np.ndarray,
    turn: np.ndarray,
    wanted: np.ndarray,
) -> Iterator[_Ring]:
    """The rings that are worth sweeping. Their rays do not depend on `wanted`.

    A tile of coarse pixels is cut into rings that each reach twice as far as the last, since rays
    that suit its far corner would lie needlessly close together for the rest.
    """
    outer_km, nearest_km = float(range_km.max()), float(range_km.min())
    while outer_km >= nearest_km:
        inner_km = outer_km / 2 if outer_km - nearest_km > ONE_RING_KM else -1.0
        turns, chosen = turn, wanted
        if inner_km >= 0 or outer_km < range_km.max():
            inside = (range_km > inner_km) & (range_km <= outer_km)
            turns, chosen = turn[inside], wanted & inside
        if chosen.any():
            gap_km = min(_gap_km(grid, latitude_deg, outer_km) for grid in grids)
            gap, least = gap_km / max(outer_km, gap_km / WIDEST_GAP_RAD), float(turns.min())
            rays = int((turns.max() - least) / gap) + 2
            if turns.size >= PIXELS_A_RAY * rays:
                yield _Ring(chosen, outer_km, least, gap, rays)
        outer_km = inner_km


def sweep_tile(
    specs: Sequence[LossSpec],
    ground: Ground,
    grid: PixelGrid,
    tile: Tile,
    wanted: np.ndarray,
    outs: Sequence[np.ndarray],
) -> None:
    """Fill each spec's out[plane] where wanted, except at pixels left to the exact method."""
    spec, x, y = specs[0], grid.x[tile.cols], grid.y[tile.rows]
    range_km, turn, bearing_deg = geodesy.tile_polar(spec.site, grid, tile)
    lat = grid.to_lonlat(x[[0, len(x) // 2, -1]], y[[0, len(y) // 2, -1], None])[1]
    clutter, step_km = kernel_clutter(spec, ground), spec.step_m / 1000
    (heights_m, which), formulas = heights_of(specs), [Formulas(each) for each in specs]

    grids = [ground.height_m, ground.shore, *[ground.cover] * clutter.is_along_path]
    for ring in _rings(grids, float(abs(lat).max()), range_km, turn, wanted):
        # Stretches overshoot both ends of a track, and must not leave it far behind.
        track_km = max(ring.farthest_km, 4 * max(stretch_steps(step_km), BLOCK) * step_km)
        sample_count(spec.step_m, track_km)
        first_deg = bearing_deg + math.degrees(ring.least - ring.gap)
        gap_deg = math.degrees(ring.gap)
        tracks = geodesy.fan_tracks(spec.site, first_deg, gap_deg, ring.rays + 2, track_km)
        seen, bounds = ground.frozen(), geodesy.bounds_of(tracks)
        if _is_all_inland(ground.shore, bounds):  # then the sweep need not look zones up
            seen = ground._replace(shore=uniform(FAR_FROM_SEA, np.uint8)).frozen()
        sweep = make_sweep(
            seen,
            clutter,
            _climate(spec, bounds),
            track_km=track_km,
            step_km=step_km,
            gap_rad=ring.gap,
            rx_height_m=spec.rx_height_m,
            deygout=is_deygout(spec),
        )
        batches = sort_pixels(range_km, turn, ring.wanted, ring.least, ring.gap, ring.rays)
        for pixel, tables in sweep_tables(sweep, seen, tracks, batches, heights_m):
            for formula, height, out in zip(formulas, which, outs, strict=True):
                formula.fill(tables[height], pixel, out.reshape(len(out), -1))
