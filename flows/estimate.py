"""What a run would take, found without computing, starting a service or writing to the store."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from quietzone.catalog import keys
from quietzone.catalog.store import Store
from quietzone.flows.generations import as_stored
from quietzone.flows.job import Services
from quietzone.flows.kinds import kind_of
from quietzone.flows.maps import grids
from quietzone.flows.maps.plan import MapPlan
from quietzone.flows.network.plan import NetworkPlan
from quietzone.flows.satellites.plan import SatellitePlan
from quietzone.flows.timeline.plan import TimelinePlan
from quietzone.formats.terrain import TerrainPlan
from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.formats.terrain.discover import awaits_tiles
from quietzone.formats.terrain.for_study import plan_heights
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE
from quietzone.formats.terrain.missing import MissingTerrainError, Tile, tile_names
from quietzone.study.area import pixels
from quietzone.study.area.region import inside
from quietzone.study.keys.site import Site
from quietzone.study.keys.snapshot import Snapshot
from quietzone.study.keys.study import Study
from quietzone.study.messages import merged
from quietzone.study.scenarios import scenarios
from quietzone.study.warnings import study_warnings
from quietzone.tasks.executor import Threads
from quietzone.tasks.losses.geodesy import bearing_and_range
from quietzone.tasks.losses.models import range_warnings
from quietzone.tasks.maps import reach
from quietzone.tasks.progress import Progress

# Seconds and bytes for each unit of work, measured on one core of one machine.
_START_S = 6.0
_PIXEL_S = 0.11e-6
_PLANE_S = 0.05e-6  # for each time percentage, or for a model without terrain
_RAY_S = 0.8e-9  # times a pixel's area over the profile step, in metres: the rays that cross it
_PATH_S, _SAMPLE_S = 0.8e-6, 2e-9  # in the exact method: for a path, and each of its samples
_SETTLED_SHARE = 0.01
_POST_S = 20e-9
_LOOK_UP_S = 25e-9  # from 9 ns for fixed terminals to 55 ns for moving ones
_TRIAL_S = 10e-9
_GRID_BYTES, _LAYER_BYTES, _STORED_POST_BYTES, _CACHED_POST_BYTES = 1.5, 3.2, 1.5, 4
_FETCHED_POST_DEG = 1 / 1200  # terrain that is not there yet is taken to be 3″
_SOME_HEIGHT_M = 10.0  # no forecast depends on it

_AGGREGATES: dict[str, type[TimelinePlan | NetworkPlan | SatellitePlan]] = {
    "timeline": TimelinePlan,
    "network": NetworkPlan,
    "satellites": SatellitePlan,
}

Work = list[tuple[int, pixels.Tile]]


class Plans(NamedTuple):
    """The maps whose losses a study needs, and its simulation if that adds up transmitters."""

    maps: list[MapPlan]
    aggregate: TimelinePlan | NetworkPlan | SatellitePlan | None


def with_sources(study: Study, sources: Literal["flat"] | Sequence[Path]) -> Study:
    """Flat ground stands in for terrain that is unknown, so altitudes do not count there."""
    terrain, sites = study.terrain.model_copy(update={"sources": sources}), study.sites
    if sources == "flat":
        sites = tuple(map(_without_altitudes, sites))
    return study.model_copy(update={"terrain": terrain, "sites": sites})


def _without_altitudes(site: Site) -> Site:
    level: dict[str, Any] = {"altitude_m": None}
    positions = tuple(each.model_copy(update=level) for each in site.positions)
    height_m = site.height_m or _SOME_HEIGHT_M
    return site.model_copy(update=level | {"positions": positions, "height_m": height_m})


def plans_of(study: Study, store: Store) -> Plans:
    if isinstance(study.monte_carlo, Snapshot):
        return Plans([], None)
    if study.monte_carlo:
        aggregate = _AGGREGATES[study.monte_carlo.kind](study, store)
        return Plans(aggregate.maps, aggregate)
    return Plans(list(map(MapPlan, scenarios(study) if study.sweep else [study])), None)


def footprint_of(plans: Plans) -> shapely.Geometry:
    """Where they need heights."""
    if isinstance(plans.aggregate, SatellitePlan):
        return plans.aggregate.footprint
    parts = [(plan.study, plan.terrain) for plan in plans.maps]
    if isinstance(plans.aggregate, NetworkPlan):
        parts += [(each.study, each.plan) for each in plans.aggregate.grounds.values()]
    return shapely.union_all([t.footprint for study, t in parts if study.uses_terrain])


def _awaited(study: Study) -> list[Path]:
    sources = study.terrain.sources
    return [] if sources == "flat" else [source for source in sources if awaits_tiles(source)]


def missing_tiles(study: Study, footprint: shapely.Geometry) -> list[Tile]:
    """Those with land and no terrain. A folder that is still absent or empty gives none."""
    if study.terrain.sources == "flat" or footprint.is_empty:
        return []
    present = [source for source in study.terrain.sources if source not in _awaited(study)]
    try:
        plan_heights(with_sources(study, present).terrain, footprint)
    except MissingTerrainError as error:
        return list(error.tiles)
    return []


def forecast(study: Study, store: Store, cores: int) -> dict[str, Any]:
    """The facts that `quietzone plan` prints."""
    has_store, missing, awaited = store.exists(), [], []
    study = as_stored(study, store)
    try:
        planned, ready = plans_of(study, store), True
    except MissingTerrainError:
        # The pixels and paths are the same over any ground.
        planned, ready = plans_of(with_sources(study, "flat"), store), False
        missing, awaited = missing_tiles(study, footprint_of(planned)), _awaited(study)

    plans, aggregate = planned
    totals: Counter[str] = Counter()
    pixels_of: dict[int, float] = {}
    counted: set[str] = set()
    for plan in plans:
        own = _map_totals(plan, store if ready and has_store else None, ready)
        pixels_of[id(plan)] = own["pixels"]
        if not (study.sweep and counted.issuperset(plan.grid_keys)):  # else it reuses them
            totals.update(own)
        counted.update(plan.grid_keys)
    warnings = [text for plan in plans for text in plan.warnings]
    if totals["bounds_unknown"]:
        warnings.append(
            'Only a run finds the tiles that range_km = "auto" skips, so all are counted here. '
            "It may take far less time and disk."
        )
    simulation = study.monte_carlo
    if isinstance(aggregate, TimelinePlan):
        warnings += aggregate.warnings
        look_ups = aggregate.timeline.periods * sum(map(aggregate.look_ups, aggregate.passes))
        totals.update({"core_s": look_ups * _LOOK_UP_S})
    elif isinstance(aggregate, SatellitePlan):
        warnings += aggregate.warnings + aggregate.site_warnings * ready
        totals.update({"core_s": aggregate.core_s, "store_bytes": aggregate.store_bytes})
    elif aggregate:
        warnings += aggregate.warnings
        totals.update({"core_s": aggregate.core_s, "store_bytes": aggregate.store_bytes})
        for terrain, key, _ in aggregate.grounds.values():
            is_stored = bool(ready and has_store and store.read(keys.beside(key, ".json")))
            totals.update(_terrain_totals(terrain, study, is_stored, ready))
    elif isinstance(simulation, Snapshot):
        warnings += _snapshot_warnings(study, simulation)
        pairs = len(study.sites) * len(study.transmitters)
        totals.update({"core_s": simulation.trials * simulation.steps * pairs * _TRIAL_S})
    else:
        for plan in plans:
            if not (ready and has_store and store.read(keys.beside(plan.layers_key, ".json"))):
                planes = pixels_of[id(plan)] * len(plan.recipe.cases())
                totals.update({"store_bytes": planes * _LAYER_BYTES})
    if not ready:  # the run will not be on the flat ground that stood in
        flat = study_warnings(study, is_flat=True)
        real = dict(zip(flat, study_warnings(study), strict=True))
        warnings = [real.get(each, each) for each in warnings]
    busy = cores if simulation else min(cores, max(totals["tiles"] - totals["tiles_cached"], 1))
    return {
        "name": study.name,
        "kind": kind_of(study),
        "ready": ready,
        **{key: totals[key] for key in ("pixels", "grids", "tiles", "tiles_cached")},
        "missing_terrain": tile_names(missing),
        "empty_folders": [str(path) for path in awaited],
        "cores": cores,
        "seconds": round(_START_S + totals["terrain_s"] + totals["core_s"] / busy),
        "store_mb": round(totals["store_bytes"] / 1e6, 1),
        "cache_mb": round(totals["cache_bytes"] / 1e6, 1),
        "warnings": merged(warnings),
    }


def _snapshot_warnings(study: Study, snapshot: Snapshot) -> list[str]:
    model, distance_km = study.propagation, np.array(snapshot.distance_km)
    study, _, warnings = resolve_site_heights(study, None)
    for site, each in product(study.sites, study.transmitters):
        heights_m = each.height_m, site.above_terrain_m(site.mountings[0])
        warnings += range_warnings(model, study.frequencies_of(site)[0], distance_km, *heights_m)
    return study_warnings(study) + warnings


def _map_totals(plan: MapPlan, store: Store | None, has_terrain: bool) -> dict[str, float]:
    plan.narrow(bounds := grids.stored_bounds(plan, store) if store else {})
    left = grids.missing_tiles(plan, Services(store, Threads(), Progress())) if store else plan.work
    region = plan.region
    is_stored = bool(store and store.read(keys.beside(plan.terrain_key, ".json")))
    ground = _terrain_totals(plan.terrain, plan.study, is_stored, has_terrain)
    counts = {tile: int(inside(plan.grid, tile, region.cover(tile)).sum()) for tile in region.tiles}
    planes = len(plan.study.propagation.time_percent)
    values = sum(counts[tile] * (planes + 2 * plan.specs[spec].angles) for spec, tile in left)
    return {
        "pixels": sum(counts.values()),
        "grids": len(plan.specs),
        "bounds_unknown": len(plan.auto_specs) - len(bounds),
        "tiles": len(plan.work),
        "tiles_cached": len(plan.work) - len(left),
        "core_s": _loss_seconds(plan, left, counts, has_terrain),
        **ground,
        "store_bytes": values * _GRID_BYTES + ground["store_bytes"],
    }


def _terrain_totals(
    terrain: TerrainPlan, study: Study, is_stored: bool, has_terrain: bool
) -> dict[str, float]:
    posts: float = math.prod(terrain.shape)
    if not has_terrain and study.uses_terrain:
        posts = terrain.footprint.envelope.area / _FETCHED_POST_DEG**2
    new_posts = 0 if is_stored else posts
    return {
        "terrain_s": new_posts * _POST_S,
        "store_bytes": new_posts * _STORED_POST_BYTES,
        "cache_bytes": posts * _CACHED_POST_BYTES,
    }


def _loss_seconds(
    plan: MapPlan, work: Work, counts: dict[pixels.Tile, int], has_terrain: bool
) -> float:
    propagation, tiles, grid = plan.study.propagation, plan.region.tiles, plan.grid
    discs, in_degrees = reach.discs(grid, tiles), plan.study.map_area.resolution.unit == "deg"
    pixel_m = grid.resolution * (METRES_PER_DEGREE if in_degrees else 1)
    spacing_m = plan.terrain.spacing_m if has_terrain else _FETCHED_POST_DEG * METRES_PER_DEGREE
    step_m = propagation.profile_step_m or spacing_m
    formulas_s = _PIXEL_S + _PLANE_S * len(propagation.time_percent)
    costs = {}
    for site in {spec.site for spec in plan.specs}:
        centre_km = bearing_and_range(site, discs.lon, discs.lat)[1]
        range_km = np.hypot(centre_km, discs.radius_km / 2)  # a tile's typical pixel
        exact_s = formulas_s + _PATH_S + _SAMPLE_S * 1000 * range_km / step_m
        if not plan.study.uses_terrain:
            each_s = np.full(len(tiles), _PLANE_S)
        elif propagation.method == "exact":
            each_s = exact_s
        else:
            # A tile also pays for the stretch of its rays that lies before it.
            before = 1000 * centre_km / (3 * pixels.TILE * pixel_m)
            each_s = formulas_s + _RAY_S * pixel_m**2 / step_m * (1 + before)
            each_s = np.minimum(each_s, exact_s)  # which sparse pixels take instead
            each_s += _SETTLED_SHARE * exact_s * propagation.settles
        costs[site] = dict(zip(tiles, each_s.tolist(), strict=True))
    return sum(counts[tile] * costs[plan.specs[spec].site][tile] for spec, tile in work)
