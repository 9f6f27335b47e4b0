"""The look-up tables of a simulation, built on each worker from the loss grids in the store."""

import math
import threading
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quietzone.catalog.arrays import Array
from quietzone.kernels.antennas.pointing import clockwise_deg
from quietzone.kernels.monte_carlo import loss_table
from quietzone.kernels.monte_carlo.draws import make_aliases, time_scale
from quietzone.kernels.monte_carlo.loss_table import HALF_WINDOW, REFINEMENT, WINDOW, LossTable
from quietzone.kernels.monte_carlo.places import Placement
from quietzone.study.area.pixels import GEOD, PixelGrid, Tile
from quietzone.study.keys.aggregate import ZONE_PERCENT
from quietzone.study.keys.site import Site
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.budget import Coupling
from quietzone.study.radio.geometry import discrimination_db
from quietzone.study.radio.victim import Receiver, Victim
from quietzone.tasks.losses.models import BEYOND_HORIZON_DB
from quietzone.tasks.maps.loss_tiles import grid_index
from quietzone.tasks.monte_carlo.exceedance import RADII_KM

LN_PER_DB = math.log(10) / 10


class SiteGrids(NamedTuple):
    """A site's stored grids at one scale, and the tiles that each of them has."""

    grid: PixelGrid
    specs: dict[Receiver, tuple[Array, frozenset[Tile]]]


@dataclass(frozen=True)
class PlacementRecipe:
    """`weights` is proportional to the transmitters that are drawn in each pixel of the grid."""

    key: str
    grid: PixelGrid = field(compare=False)
    weights: Array = field(compare=False)

    def build(self) -> Placement:
        grid, weights = self.grid, self.weights.read((0, 0)).ravel().astype(float)
        pixels = np.flatnonzero(weights)
        shares, aliases = weights[pixels] / weights[pixels].mean(), np.arange(len(pixels))
        make_aliases(shares, aliases)
        slots = np.c_[np.minimum(shares * 2**31, 2**31 - 1), pixels, pixels[aliases]]
        west, north = grid.transform.c, grid.transform.f
        return Placement(slots.astype(np.int32), grid.width, west, north, grid.resolution)


def steering_deg(site: Site) -> tuple[float, float, float, float] | None:
    """The azimuths and elevations over which a site points at random, if it does."""
    azimuths, elevations = site.azimuth_deg or (0, 360), site.elevation_deg or (0, 0)
    width_deg = clockwise_deg(azimuths)
    if site.antenna and site.antenna.is_round and (width_deg or elevations[0] < elevations[1]):
        return azimuths[0], azimuths[0] + width_deg, elevations[0], elevations[1]
    return None


def window_at(site: Site, resolution: float) -> PixelGrid:
    column, row = round(site.lon / resolution), round(site.lat / resolution)
    return PixelGrid(
        "EPSG:4326", resolution, column - HALF_WINDOW, row + HALF_WINDOW, WINDOW, WINDOW
    )


def nearest_pixels(grid: PixelGrid, other: PixelGrid) -> tuple[np.ndarray, np.ndarray]:
    """The index of the nearest pixel of `grid` for each pixel of `other`."""
    rows = (grid.first_row - np.rint(other.y / grid.resolution)).clip(0, grid.height - 1)
    columns = (np.rint(other.x / grid.resolution) - grid.first_col).clip(0, grid.width - 1)
    return rows.astype(int)[:, None], columns.astype(int)


def _column_and_row(grid: PixelGrid, site: Site) -> tuple[float, float]:
    west, north = grid.transform.c, grid.transform.f
    return (site.lon - west) / grid.resolution, (north - site.lat) / grid.resolution


def unit_vector(bearing_deg: np.ndarray, elevation_deg: np.ndarray) -> list[np.ndarray]:
    bearing, elevation = np.radians(bearing_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return [level * np.sin(bearing), level * np.cos(bearing), np.sin(elevation)]


def patterns(antennas: list[tuple[Antenna | None, float]]) -> np.ndarray:
    """A row for each antenna and its frequency, as `loss_table.below_peak` reads them."""
    angles_deg = loss_table.pattern_angles_deg()
    below_db = [
        each.off_axis_db(frequency_ghz, angles_deg)
        if each and each.is_round and each.holds_at(frequency_ghz)
        else 0 * angles_deg
        for each, frequency_ghz in antennas
    ]
    return np.array(below_db, np.float32) * np.float32(-LN_PER_DB)


@dataclass(frozen=True)
class LossTableRecipe:
    """How to build the loss table of one kind of terminal. `key` is a hash of the other fields."""

    key: str
    victims: list[Victim] = field(compare=False)
    transmitter: Transmitter = field(compare=False)
    percents: tuple[float, ...] = field(compare=False)
    outer: list[SiteGrids] = field(compare=False)  # by site, on one grid
    windows: list[list[SiteGrids | None]] = field(compare=False)  # by site, ever finer

    @property
    def grid(self) -> PixelGrid:
        return self.outer[0].grid

    @property
    def pixels(self) -> int:
        return self.grid.width * self.grid.height + len(self.windows[0]) * WINDOW**2

    def row_count(self, victim: Victim) -> int:
        directions = bool(steering_deg(victim.site)) + self.transmitter.draws_aim
        return loss_table.FIRST_LEVEL + len(self.percents) + 3 * directions

    def stored_order(self) -> np.ndarray:
        """For each column of the table, its pixel as counted line by line and grid by grid."""
        outer = loss_table.stored_order(self.grid.height, self.grid.width)
        window = loss_table.stored_order(WINDOW, WINDOW)
        return np.concatenate(
            [outer, *(window + first for first in range(len(outer), self.pixels, len(window)))]
        )

    def build(self) -> LossTable:
        counts = [self.row_count(victim) for victim in self.victims]
        table = np.empty((sum(counts), self.pixels), np.float32)
        rows, centres = [], []
        for site, (victim, end) in enumerate(zip(self.victims, np.cumsum(counts), strict=True)):
            first, place = end - counts[site], victim.site
            grids = self._fill_site(site, table[first:end])
            centres.append([_column_and_row(grid, place) for grid in grids])
            steered = (
                first + loss_table.FIRST_LEVEL + len(self.percents) if steering_deg(place) else 0
            )
            rows.append((first, steered, end - 3 if self.transmitter.draws_aim else 0))
        order = self.stored_order()
        for values in table:
            values[:] = values[order]
        return LossTable(
            table,
            np.array(rows),
            np.array([time_scale(min(each, 50)) for each in self.percents]),
            self.grid.width,
            self.grid.height,
            1 / self.grid.resolution,
            np.array([(victim.site.lon, victim.site.lat) for victim in self.victims]),
            np.array(centres),
            self._patterns(),
        )

    def _patterns(self) -> np.ndarray:
        """The sites' patterns, then that of the terminal, which is used if it tracks a
        satellite."""
        antennas = [(victim.site.antenna, victim.frequency_ghz) for victim in self.victims]
        return patterns([*antennas, (self.transmitter.antenna, self.victims[0].frequency_ghz)])

    def _fill_site(self, site: int, rows: np.ndarray) -> list[PixelGrid]:
        """Fills a site's rows, and returns its grids. A gap in a window takes the coarser grid."""
        victim, grid = self.victims[site], self.grid
        values = rows[:, : (first := grid.width * grid.height)].reshape(-1, grid.height, grid.width)
        values[:] = 0
        values[: loss_table.FIRST_LEVEL] = BEYOND_HORIZON_DB * 10
        values[loss_table.FIRST_LEVEL :][: len(self.percents)] = -BEYOND_HORIZON_DB * LN_PER_DB
        self._paint(victim, self.outer[site], values)
        grids = [grid]
        for losses in self.windows[site]:
            window = window_at(victim.site, grids[-1].resolution / REFINEMENT)
            values = values[:, *nearest_pixels(grids[-1], window)]
            if losses:
                top, left = window.first_row - losses.grid.first_row, losses.grid.first_col
                self._paint(victim, losses, values[:, top:, left - window.first_col :])
            rows[:, first : first + WINDOW**2] = values.reshape(len(values), -1)
            first += WINDOW**2
            grids.append(window)
        return grids

    def _paint(self, victim: Victim, losses: SiteGrids, values: np.ndarray) -> None:
        grid, site = losses.grid, victim.site
        for tile in frozenset().union(*(tiles for _, tiles in losses.specs.values())):
            lon, lat = grid.to_lonlat(grid.x[tile.cols], grid.y[tile.rows, None])
            here = np.full(tile.shape, site.lon), np.full(tile.shape, site.lat)
            bearing_deg, back_deg, metres = GEOD.inv(*here, lon, lat)
            planes: np.ndarray | float = np.nan
            for receiver, (array, tiles) in losses.specs.items():
                if tile in tiles:
                    applies = victim.applies(receiver, bearing_deg)
                    planes = np.where(applies, array.read(grid_index(tile)), planes)
            assert isinstance(planes, np.ndarray)
            known = np.isfinite(planes[0])
            rows = self._rows(victim, np.nan_to_num(planes), bearing_deg, back_deg, metres / 1000)
            for target, row in zip(values[:, tile.rows, tile.cols], rows, strict=True):
                np.copyto(target, row, "same_kind", where=known)

    def _rows(
        self,
        victim: Victim,
        planes: np.ndarray,
        bearing_deg: np.ndarray,
        back_deg: np.ndarray,
        distance_km: np.ndarray,
    ) -> list[np.ndarray]:
        losses_db, angles_mrad = np.split(planes, [len(self.percents)])
        level_deg, transmitter = np.zeros_like(bearing_deg), self.transmitter
        tx_deg, rx_deg = np.degrees(angles_mrad / 1000) if len(angles_mrad) else (level_deg,) * 2
        gain_dbi = victim.gain_dbi(bearing_deg, rx_deg)
        zone_plane = self.percents.index(ZONE_PERCENT) if len(self.percents) > 1 else 0
        zone_db, directions = Coupling(losses_db[zone_plane], gain_dbi).isolation_db, []
        if steering_deg(victim.site):
            gain_dbi = victim.gain_dbi(0, 0, (0, 0))
            directions += unit_vector(bearing_deg, rx_deg * bool(victim.site.elevation_deg))
        below_db = level_deg  # the kernel applies a pattern whose aim is drawn
        if transmitter.draws_aim:
            directions += unit_vector(back_deg, tx_deg)
        else:
            below_db = discrimination_db(transmitter, victim.frequency_ghz, back_deg, tx_deg)
        step = np.searchsorted(RADII_KM, distance_km.astype(np.float32), "right") - 1
        antennas_db = (each.astype(np.float32) for each in (gain_dbi, below_db))
        levels = Coupling(losses_db, *antennas_db).isolation_db * -LN_PER_DB
        return [distance_km, step, zone_db, *levels, *directions]


_building = threading.Lock()


@lru_cache(maxsize=1)
def _loss_tables(recipes: frozenset[LossTableRecipe]) -> dict[LossTableRecipe, LossTable]:
    return {recipe: recipe.build() for recipe in recipes}


_placement = lru_cache(maxsize=1)(PlacementRecipe.build)


def built(
    placement: PlacementRecipe, recipes: frozenset[LossTableRecipe]
) -> tuple[Placement, dict[LossTableRecipe, LossTable]]:
    """The built tables. A worker keeps them until it is asked for others."""
    with _building:
        return _placement(placement), _loss_tables(recipes)
