"""The area in which a simulation places transmitters, and the loss grids that cover it."""

import hashlib
import math
import tempfile
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.affinity

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array, Variable, create_group
from quietzone.catalog.store import Store
from quietzone.flows.maps.plan import MapPlan
from quietzone.formats.areas import region_of
from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.kernels.empirical.horizon import radio_horizon_km
from quietzone.kernels.monte_carlo.loss_table import REFINEMENT
from quietzone.kernels.monte_carlo.places import KM_PER_DEGREE
from quietzone.study.area.region import inside
from quietzone.study.errors import InputError
from quietzone.study.keys.area import Area
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.keys.timeline import Timeline
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.victim import Victim
from quietzone.study.scenarios import aggregate_of
from quietzone.tasks.monte_carlo.lookups import (
    LossTableRecipe,
    PlacementRecipe,
    SiteGrids,
    window_at,
)

MOST_PIXELS = 16_000_000  # a pixel's number is held in a float32
MOST_VALUES = 750_000_000  # of one scenario's tables: 3 GB in each worker
FINEST_M = 30
MOST_SPREAD = 8  # times the area's pixels, in the grid that covers the tracks

_SITE_GAINS = {"antenna", "azimuth_deg", "elevation_deg", "feeder_loss_db"}
_SITE_PATHS = {"lon", "lat", "height_m", "altitude_m", "frequency_ghz", "delta_n", "n0"}


def _too_fine(what: str) -> InputError:
    return InputError(f"{what}. Choose a coarser area.resolution. Grids near sites stay fine.")


class Deployment:
    """A study's area as pixels, each weighted by the transmitters that are drawn in it."""

    def __init__(self, study: Study, store: Store) -> None:
        self.region = region = region_of(study)
        self.grid = grid = region.grid
        if (pixels := grid.width * grid.height) > MOST_PIXELS:
            raise _too_fine(f"area: it has {pixels:,} pixels; the limit is {MOST_PIXELS:,}")
        self.area_km2 = np.zeros((grid.height, grid.width), np.float32)
        for tile in region.tiles:
            cover = inside(grid, tile, region.cover(tile))
            self.area_km2[tile.rows, tile.cols] = grid.pixel_area_km2(tile) * cover
        self.warnings: list[str] = []
        weights = self._weights(study)
        self._variable = Variable.of(
            ("y", "x"), weights, long_name="relative number of transmitters"
        )
        key = keys.grid(region.fingerprint, hashlib.sha256(weights.tobytes()).hexdigest())
        reference = replace(self._variable, values=None)  # so that tasks do not carry them
        self.recipe = PlacementRecipe(key, grid, Array(store, f"{key}/weight", reference))

    def _weights(self, study: Study) -> np.ndarray:
        density = aggregate_of(study).density
        if not isinstance(density, Path):
            return self.area_km2 if density == "area" else np.sign(self.area_km2)
        from quietzone.formats.areas.density import MAX_DENSITY_MB, raster_files, read_density

        study.inputs.note(density, MAX_DENSITY_MB)
        for beside in raster_files(density)[1:]:
            study.inputs.note(beside, MAX_DENSITY_MB)
        weights = read_density(density, self.grid) * self.area_km2
        if not (weights > 0).any():
            raise InputError(f"monte_carlo.density: {density} is nowhere above 0 in the area")
        if missed := self.area_km2[np.isnan(weights)].sum() / self.area_km2.sum():
            self.warnings.append(
                f"{density.name} has no data for {100 * missed:.2g} % of the area, so no "
                "transmitter is placed there."
            )
        return np.nan_to_num(weights)

    def put(self) -> None:
        weights = self.recipe.weights
        if not (weights.has((0, 0)) and weights.store.read(f"{self.recipe.key}/zarr.json")):
            create_group(weights.store, self.recipe.key, {"weight": self._variable}, {})


def victims_of(study: Study, transmitter: Transmitter) -> list[Victim]:
    return [study.victim_of(site).toward(transmitter) for site in study.sites]


def _grown(outline: shapely.Geometry, distance_km: float) -> shapely.Geometry:
    """The outline, widened to hold every track of this length that starts in it."""
    reach_deg = distance_km / KM_PER_DEGREE * 1.01
    narrowing = math.cos(math.radians(min(np.abs(outline.bounds[1::2]).max() + reach_deg / 2, 89)))
    flat = shapely.affinity.scale(outline, narrowing, 1, origin=(0, 0))
    grown = flat.simplify(reach_deg / 1000).buffer(reach_deg, quad_segs=16)
    return shapely.affinity.scale(grown, 1 / narrowing, 1, origin=(0, 0))


def _size(resolution: float) -> str:
    return f"{resolution * 3600:.12g} arcsec"


class TerminalGrids:
    """The loss grids of one kind of terminal: an outer grid, and finer ones round each site."""

    def __init__(
        self, study: Study, transmitter: Transmitter, deployment: Deployment, travel_km: float
    ) -> None:
        self._study = self._map_study(study, transmitter)
        self._recipes: dict[str, LossTableRecipe] = {}
        sites, area = self._study.sites, deployment.region.outline
        outline, size, resolution = area, str(study.map_area.resolution), deployment.grid.resolution
        ends_at_horizon = study.model_for(transmitter).model == "radio-horizon"
        if transmitter.airborne and ends_at_horizon and isinstance(study.monte_carlo, Timeline):
            # Only the horizon matters: a terminal off the grid is silent, like the grid's edge.
            antennas = resolve_site_heights(self._study, None).antennas
            highest_m = max(each["above_terrain_m"] for each in antennas)
            travel_km = float(radio_horizon_km(transmitter.height_m, highest_m))
            area = shapely.MultiPoint([(site.lon, site.lat) for site in sites]).envelope
            resolution = min(resolution, travel_km / KM_PER_DEGREE / 50)
        if travel_km:
            most_pixels = MOST_SPREAD * max(deployment.area_km2.size, 20_000)
            while _grown(area, travel_km).envelope.area / resolution**2 > most_pixels:
                resolution *= 2
            outline = _grown(area, travel_km + 2 * resolution * KM_PER_DEGREE)
            size = _size(resolution)
        self.outer = self._plan(sites, outline, size)
        self.windows: list[list[MapPlan | None]] = [[] for _ in sites]
        while resolution * KM_PER_DEGREE * 1000 > FINEST_M:
            resolution /= REFINEMENT
            for site, plans in zip(sites, self.windows, strict=True):
                window, half = window_at(site, resolution), resolution / 2
                (west, east), (north, south) = window.x[[0, -1]], window.y[[0, -1]]
                part = outline & shapely.box(west - half, south - half, east + half, north + half)
                is_sliver = part.buffer(-resolution).is_empty
                plans.append(None if is_sliver else self._plan((site,), part, _size(resolution)))

    @staticmethod
    def _map_study(study: Study, transmitter: Transmitter) -> Study:
        percents = sorted(study.propagation.time_percent)
        if isinstance(study.monte_carlo, Timeline) and not study.model_for(transmitter).uses_time:
            percents = [50.0]  # a timeline's transmitters need not share their percentages
        # With no frequencies of its own, it gets one grid at each site's. A tilt makes the grids
        # keep the horizon's elevation.
        plain: dict[str, Any] = {"frequency_mhz": None, "emits_mhz": None}
        plain |= {"tilt_deg": 0.0} if transmitter.draws_aim else {}
        changes = {
            "monte_carlo": None,
            "propagation": study.propagation.model_copy(update={"time_percent": tuple(percents)}),
            "sites": tuple(site.model_copy(update={"range_km": None}) for site in study.sites),
            "transmitters": (transmitter.model_copy(update=plain),),
        }
        return study.model_copy(update=changes)

    @classmethod
    def identity(cls, study: Study, transmitter: Transmitter) -> str:
        """A hash that is equal for terminals that need the same grids."""
        mapped = cls._map_study(study, transmitter)
        sites = [
            (
                v.site.model_dump(include=_SITE_PATHS),
                v.frequency_ghz,
                v.needs_elevation,
                repr(v.sectors),
            )
            for v in victims_of(study, transmitter)
        ]
        terminal = (
            transmitter.height_m,
            transmitter.airborne,
            mapped.transmitters[0].needs_elevation,
        )
        model = mapped.model_for(transmitter).model_dump(mode="json")
        return keys.digest(sites, terminal, model, mapped.model_dump(mode="json", include={"area"}))

    def _plan(self, sites: tuple[Site, ...], outline: shapely.Geometry, size: str) -> MapPlan:
        with tempfile.TemporaryDirectory() as folder:
            (polygon := Path(folder) / "area.geojson").write_text(shapely.to_geojson(outline))
            area = Area.model_validate({"polygon": polygon, "resolution": size})
            return MapPlan(self._study.model_copy(update={"area": area, "sites": sites}))

    @cached_property
    def plans(self) -> list[MapPlan]:
        return [self.outer, *(plan for plans in self.windows for plan in plans if plan)]

    def recipe(self, study: Study, transmitter: Transmitter, store: Store) -> LossTableRecipe:
        """The recipe of a terminal's loss table. Its `identity` must be that of these grids."""

        pairs = zip(study.sites, self.outer.study.sites, strict=True)
        sites = tuple(site.on_terrain(mapped.terrain_m) for site, mapped in pairs)
        victims = victims_of(study.model_copy(update={"sites": sites}), transmitter)

        def losses(plan: MapPlan, site: int, victim: Victim) -> SiteGrids:
            arrays, by_frequency = plan.grid_arrays(store), plan.recipe.case_of[site, 0, 0, 0].specs
            specs = {at: each[victim.frequency_ghz] for at, each in by_frequency.items()}
            tiles = {n: frozenset(t for spec, t in plan.work if spec == n) for n in specs.values()}
            # A window may lie on other terrain than the outer grid, and so have other heights.
            numbers = zip(victim.receivers, specs.values(), strict=True)
            return SiteGrids(plan.grid, {place: (arrays[n], tiles[n]) for place, n in numbers})

        aim = {"antenna", "azimuth_deg", "tilt_deg", "height_m"}
        key = keys.digest(
            [plan.grid_keys for plan in self.plans],
            [victim.site.model_dump(mode="json", include=_SITE_GAINS) for victim in victims],
            [(repr(victim.sectors), victim.gain_dbi().item()) for victim in victims],
            transmitter.model_dump(mode="json", include=aim),
            transmitter.draws_aim,
        )
        if key not in self._recipes:
            self._recipes[key] = LossTableRecipe(
                key,
                victims,
                transmitter,
                self._study.propagation.time_percent,
                [losses(self.outer, site, victim) for site, victim in enumerate(victims)],
                [
                    [losses(plan, 0, victim) if plan else None for plan in plans]
                    for plans, victim in zip(self.windows, victims, strict=True)
                ],
            )
        return self._recipes[key]


def check_size(recipes: set[LossTableRecipe]) -> None:
    pixels = max(recipe.pixels for recipe in recipes)
    values = sum(r.pixels * r.row_count(victim) for r in recipes for victim in r.victims)
    if pixels > MOST_PIXELS or values > MOST_VALUES:
        raise _too_fine(
            f"The loss tables have {pixels:,} pixels and {values:,} values; the limits "
            f"are {MOST_PIXELS:,} and {MOST_VALUES:,}"
        )
