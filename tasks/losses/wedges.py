"""The ground round a site on a polar grid: each cell's range of heights and of shore codes."""

import math
import weakref

import numpy as np

from quietzone.catalog.terrain import StoredGround, pool
from quietzone.kernels.bound import boxes
from quietzone.kernels.bound.boxes import POOL
from quietzone.kernels.bound.wedge import RangeRings
from quietzone.kernels.grids import Grid, Ground
from quietzone.study.area.pixels import GEOD
from quietzone.tasks.losses.geodesy import LonLat

# These two set how tight the bound is, and what it costs.
WEDGES = 1024
GROWTH = 0.02  # a ring's depth, as a share of its range

NEAREST_KM = 30.0  # no nearer cell is bounded
# A cell is widened by this share of its range. That covers the geodesic's bend between two knots.
_WIDER = 0.001
_KNOT_RINGS = 4
_STRIP = 32 * POOL  # rows that are pooled at once

_POOLED: dict[int, np.ndarray] = {}


def pooled(grid: Grid) -> np.ndarray:
    """The least and greatest value of each block of posts, as (2, row, column).

    The result is cached for as long as the grid exists.
    """
    values = grid.values
    if id(values) not in _POOLED:
        strips = (values[top : top + _STRIP] for top in range(0, len(values), _STRIP))
        blocks = list(map(pool, strips))
        _POOLED[id(values)] = np.ascontiguousarray(np.concatenate(blocks, axis=1))
        weakref.finalize(values, _POOLED.pop, id(values), None)
    return _POOLED[id(values)]


def pooled_heights(ground: Ground, wanted: np.ndarray | None = None) -> np.ndarray:
    """The pooled heights. Of stored terrain, only what the `wanted` boxes need is fetched."""
    if isinstance(ground, StoredGround):
        return ground.terrain.pooled(wanted, boxes._MOST_POSTS)
    return pooled(ground.height_m)


def rings_to(step_km: float, farthest_km: float) -> RangeRings:
    """Rings to at least `farthest_km`, in whole knots. Their edges do not depend on that range."""
    firsts = [0]
    while (firsts[-1] - 1) * step_km <= farthest_km or len(firsts) % _KNOT_RINGS != 1:
        firsts.append(firsts[-1] + max(int(firsts[-1] * GROWTH), 1))
    samples = np.array(firsts, np.float64)
    return RangeRings(samples[:-1] * step_km, (samples[1:] - 1) * step_km, step_km)


class WedgeFan:
    """Wedges from a site, each as far as its `last_ring`. Ranges count from `origin_km`."""

    def __init__(
        self, site: LonLat, origin_km: float, rings: RangeRings, last_ring: np.ndarray
    ) -> None:
        self._origin_km, self._rings = origin_km, rings
        self._cells = np.nonzero(np.arange(len(rings.first_km)) <= last_ring[:, None])
        self._knots_km = np.r_[rings.first_km[::_KNOT_RINGS], rings.last_km[-1] + rings.step_km]
        # A side of a wedge is wanted as far as either wedge beside it goes.
        last_knot = np.maximum(np.r_[last_ring, -1], np.r_[-1, last_ring]) // _KNOT_RINGS + 1
        sides, knots = np.nonzero(np.arange(len(self._knots_km)) <= last_knot[:, None])
        metres = (self._knots_km[knots] + origin_km) * 1000
        lon, lat = (np.full(sides.shape, float(each)) for each in site)
        lon, lat, _ = GEOD.fwd(lon, lat, sides * (360 / WEDGES), metres)
        self._knots = np.zeros((2, WEDGES + 1, len(self._knots_km)))
        self._knots[:, sides, knots] = (lon - site[0] + 180) % 360 - 180 + site[0], lat

    def places(self, side: np.ndarray, range_km: np.ndarray, knot: np.ndarray) -> np.ndarray:
        """Longitudes and latitudes along wedges' first sides, from a knot and the next."""
        share = (range_km - self._knots_km[knot]) / np.diff(self._knots_km)[knot]
        knots, index = self._knots.reshape(2, -1), side * len(self._knots_km) + knot
        start = knots.take(index, axis=1)
        return start + share * (knots.take(index + 1, axis=1) - start)

    def midpoints(self, wedge: np.ndarray, ring: np.ndarray) -> np.ndarray:
        half_km = self._rings.first_km[ring] / 2
        return self.places(wedge, half_km, np.searchsorted(self._knots_km, half_km, "right") - 1)

    def survey(self, ground: Ground) -> np.ndarray:
        """The rows of a `Wedge` for each wedge, as (wedge, row, ring).

        Where no height is known, the least height is +inf.
        """
        bounds, frozen = self._bounds(), ground.frozen()
        found = np.empty((4, bounds.shape[1]))
        heights, shores = _in_posts(ground.height_m, bounds), _in_posts(ground.shore, bounds)
        boxes.extremes(frozen.height_m.values, pooled_heights(ground, heights), heights, found[:2])
        boxes.tighten(frozen.height_m.values, heights, found[:2])
        boxes.extremes(frozen.shore.values, pooled(ground.shore), shores, found[2:])
        wedges = np.zeros((WEDGES, 4, len(self._rings.first_km)))
        wedges[self._cells[0], :, self._cells[1]] = found.T
        return wedges

    def _bounds(self) -> np.ndarray:
        """West, south, east and north of each cell."""
        (wedge, ring), (first_km, last_km, step_km) = self._cells, self._rings
        # Near the site only the samples count. Further out a pixel may lie between two.
        spare_km = np.where(last_km + step_km >= NEAREST_KM, step_km / 2, 0)
        ends_km = (first_km - spare_km)[ring], (last_km + spare_km)[ring]
        knot = ring // _KNOT_RINGS
        corners = np.array([self.places(wedge + i, km, knot) for i in (0, 1) for km in ends_km])
        wider_deg = _WIDER * (ends_km[1] + self._origin_km) / 110
        wider = np.array([wider_deg / np.cos(corners[0, 1] * (math.pi / 180)), wider_deg])
        return np.concatenate((corners.min(axis=0) - wider, corners.max(axis=0) + wider))


def _in_posts(grid: Grid, bounds: np.ndarray) -> np.ndarray:
    west, south, east, north = bounds
    rows = ((grid.north_deg - lat) / grid.lat_step_deg for lat in (north, south))
    columns = ((lon - grid.west_deg) / grid.lon_step_deg for lon in (west, east))
    return np.column_stack((*rows, *columns))
