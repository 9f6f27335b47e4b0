"""The stage that puts a plan's terrain in the store, for every kind of run."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from quietzone.catalog import keys, terrain
from quietzone.catalog.arrays import create_group
from quietzone.catalog.omitted import Blanks, Omitted
from quietzone.catalog.store import StoreError
from quietzone.flows.chunks import are_whole
from quietzone.flows.job import Services
from quietzone.formats.terrain import TerrainPlan
from quietzone.formats.terrain.for_study import sea_warnings
from quietzone.formats.terrain.stage import VoidCounts
from quietzone.study.keys.study import Study
from quietzone.tasks.executor import Shared, Threads
from quietzone.tasks.terrain import StagedPart, Staging


def put_terrain(
    services: Services, study: Study, plan: TerrainPlan, key: str, earlier: Sequence[str] = ()
) -> dict[str, Any]:
    """See that the store holds the terrain whole, staging it if need be. Returns its report.

    It shares the chunks that it has in common with `earlier` terrain.
    """
    store = services.store
    terrain.open_terrain.cache_clear()  # each run checks the cache anew
    report = _stored_report(services, key) or _stage(services, Staging(plan, store, key, earlier))
    ground = terrain.open_terrain(store, key).at_points()
    places = [place for site in study.sites for place in site.places]
    store.each(lambda place: ground.shore.nearest(*place), places)  # fetched together, and kept
    return report | {"warnings": report["warnings"] + sea_warnings(study, ground)}


def _stored_report(services: Services, key: str) -> dict[str, Any] | None:
    with suppress(StoreError, KeyError):  # what is damaged is staged again
        stored = terrain.open_terrain(services.store, key)
        if are_whole(services, stored.arrays.values()):
            return stored.record["report"]
    terrain.open_terrain.cache_clear()
    return None


def _stage(services: Services, staging: Staging) -> dict[str, Any]:
    (store, cluster, progress), parts, shared = services, staging.parts(), Shared(staging)
    staged: dict[int, StagedPart] = {}
    progress.begin("terrain", len(parts))
    # What the workers cannot read, this process does. It also gives the error for a bad file.
    for executor, stage in (cluster, Staging.stage_if_reachable), (Threads(), Staging.stage):
        left = [number for number in range(len(parts)) if number not in staged]
        for place, result in executor.completed([(stage, shared, parts[n]) for n in left]):
            if result:
                staged[left[place]] = result
                progress.advance()
    results = [staged[number] for number in range(len(parts))]
    report = staging.plan.report(
        VoidCounts.total(each.tally for each in results),
        [warning for each in results for warning in each.warnings],
    )

    heights, pooled = staging.heights.variable, staging.pooled.variable
    grids: dict[str, Any] = {
        "height_m": {"shape": heights.shape, "dtype": heights.dtype, "posts": staging.plan.posts},
        terrain.POOLED: {"shape": pooled.shape, "dtype": pooled.dtype},
    }
    grids |= {name: grid for each in results for name, grid in each.grids.items()}
    variables = {k: terrain.variable(k, each["shape"], each["dtype"]) for k, each in grids.items()}
    level = {index: is_sea for each in results for index, is_sea in each.omitted.items()}
    is_omitted = np.reshape([index in level for index in heights.indices()], heights.counts)
    omitted = Omitted(
        {index: "all" for index, is_sea in level.items() if is_sea},
        {"height_m": Blanks(is_omitted, np.zeros(()))},
    )
    create_group(store, staging.key, variables, {"grids": grids, "report": report}, omitted)
    checksums = {chunk: value for each in results for chunk, value in each.checksums.items()}
    for name, variable in variables.items():
        grids[name]["checksums"] = [checksums[name, index] for index in variable.indices()]
    store.write_json(keys.beside(staging.key, ".json"), {"grids": grids, "report": report})
    return report
