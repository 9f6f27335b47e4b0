"""The two stages that maps and simulations share: terrain, then the loss tiles that are missing."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cached_property, partial
from typing import Any

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.arrays import create_groups, intact_groups
from quietzone.catalog.layout import pack_tiles
from quietzone.catalog.ledger import (
    Ledger,
    LedgerPage,
    earlier_pieces,
    read_ledger,
    reuse_of,
    reused,
    write_ledger,
)
from quietzone.catalog.runs import recent_groups
from quietzone.catalog.store import Store
from quietzone.flows.chunks import damaged_among, spread
from quietzone.flows.job import Services
from quietzone.flows.maps.plan import BOUND_CODE, MapPlan
from quietzone.flows.maps.titles import grid_facts
from quietzone.flows.terrain import put_terrain
from quietzone.study.area.pixels import Tile
from quietzone.tasks.code import code_digest
from quietzone.tasks.executor import Call, Shared
from quietzone.tasks.losses import warm
from quietzone.tasks.maps.bounds import read_bounds, store_bounds
from quietzone.tasks.maps.loss_tiles import LossTask, grid_index

MOST_TILES_PER_TASK = 12  # about a second, beside which a task's own cost is small
_FILES_OF_A_GROUP = 9

Work = list[tuple[int, Tile]]  # the number of a spec, and a tile


def bounds_key(plan: MapPlan, spec: int) -> str:
    return keys.beside(plan.grid_keys[spec], f".{code_digest(BOUND_CODE)}.bounds")


def stored_bounds(plan: MapPlan, store: Store) -> dict[int, np.ndarray]:
    specs = plan.auto_specs
    found = store.each(partial(read_bounds, store), [bounds_key(plan, spec) for spec in specs])
    return {spec: values for spec, values in zip(specs, found, strict=True) if values is not None}


def missing_tiles(plan: MapPlan, services: Services) -> Work:
    """Those that the store lacks, or that are due for a check and fail it."""
    arrays = plan.grid_arrays(services.store)
    chunks = {each: arrays[each[0]].key(grid_index(each[1])) for each in plan.work}
    held = services.store.sizes(*(array.path for array in arrays))
    due = [key for (n, _), key in chunks.items() if held.get(key) and arrays[n].is_due(key)]
    damaged = damaged_among(services, due)
    return [each for each, key in chunks.items() if not held.get(key) or key in damaged]


class Grids:
    """A plan's loss grids in the store. `arrays[spec]` can be read once both stages have run."""

    def __init__(self, plan: MapPlan, services: Services, kind: str = "map") -> None:
        self.plan, self._services, self._kind = plan, services, kind
        self.arrays = plan.grid_arrays(store := services.store)
        self._computed: Work = []
        self._report: dict[str, Any] = {}
        made = store.each(store.holds, [f"{key}/zarr.json" for key in plan.grid_keys])
        self._new = {spec for spec, is_made in enumerate(made) if not is_made}
        if self._new:
            self.prepare_workers()  # early, so that it overlaps the start of Prefect

    @cached_property
    def _recent(self) -> list[str]:
        return recent_groups(self._services.store, self.plan.study.name, self._kind)

    def earlier(self, folder: str) -> list[str]:
        """The groups in a folder of the store that the last run of this name used."""
        return [key for key in self._recent if key.startswith(f"{folder}/")]

    def prepare_workers(self) -> None:
        propagation = self.plan.study.propagation
        methods = warm.METHODS if self.plan.study.uses_terrain else ()
        self._services.cluster.prepare(
            [(warm.warm_up, each, propagation.model) for each in methods]
        )

    def stage_terrain(self) -> None:
        plan, services = self.plan, self._services
        with services.progress.stage("terrain"):
            terrain = plan.terrain, plan.terrain_key, self.earlier("terrain")[:1]
            self._report = put_terrain(services, plan.study, *terrain)
        self._find_ranges()

    def _find_ranges(self) -> None:
        plan, (store, cluster, progress) = self.plan, self._services
        known = stored_bounds(plan, store)
        if lacking := [spec for spec in plan.auto_specs if spec not in known]:
            pixels = Shared((plan.grid, plan.region.tiles, list(plan.covers.values())))
            calls = [
                (store_bounds, store, bounds_key(plan, n), plan.terrain_key, plan.specs[n], pixels)
                for n in lacking
            ]
            with progress.stage("ranges", len(calls)):
                for place, values in cluster.completed(calls):
                    known[lacking[place]] = values
                    progress.advance()
        plan.narrow(known)

    def _calls(self, work: Work) -> list[Call]:
        """The longest first. Specs that can share a tile's terrain do.

        A call's tiles lie in one direction from their site, so that it fetches little terrain.
        """
        plan, sharing, tiles_of = self.plan, defaultdict(list), defaultdict(list)
        firsts: dict[object, int] = {}
        traces = [firsts.setdefault(spec.trace, n) for n, spec in enumerate(plan.specs)]
        for spec, tile in work:
            sharing[traces[spec], tile].append(spec)
        for (_, tile), some in sharing.items():
            tiles_of[tuple(some)].append(tile)
        size, costed = self._services.cluster.batch_size(len(sharing), MOST_TILES_PER_TASK), []
        for numbers, tiles in tiles_of.items():
            specs, arrays = [plan.specs[n] for n in numbers], [self.arrays[n] for n in numbers]
            task = Shared(LossTask(specs, plan.grid, plan.terrain_key, arrays))
            bearing_deg, costs = plan.bearings_and_costs(specs[0].site, tiles)
            for batch in np.array_split(np.argsort(bearing_deg), -(-len(tiles) // size)):
                orders = [
                    (tile, plan.covers[tile], [plan.quiet_blocks(spec, tile) for spec in numbers])
                    for tile in (tiles[n] for n in batch)
                ]
                costed.append((costs[batch].sum(), (task, orders)))
        return [call for _, call in sorted(costed, key=lambda each: -each[0])]

    def compute_losses(self) -> None:
        plan, (_, cluster, progress) = self.plan, self._services
        missing = missing_tiles(plan, self._services)
        touched = self._new | {spec for spec, _ in missing}
        self._create_groups(touched)
        self._computed = self._take_earlier(missing)
        if self._computed:
            with progress.stage("kernels"):
                self.prepare_workers()
                cluster.wait_until_prepared()
        # A ledger may list a chunk that is not there, so they are written while the workers work.
        with progress.stage("losses", len(self._computed)), ThreadPoolExecutor(1) as meanwhile:
            calls = self._calls(self._computed) if self._computed else []
            ledgers = meanwhile.submit(copy_context().run, self._write_ledgers, touched)
            for count in cluster.run(calls):
                progress.advance(count)
            ledgers.result()

    def _create_groups(self, touched: set[int]) -> None:
        """Those of the specs that get new tiles, and those whose metadata are damaged."""
        plan, services, store = self.plan, self._services, self._services.store
        others = [key for spec, key in enumerate(plan.grid_keys) if spec not in touched]
        intact = set(spread(services, (intact_groups, store), others, _FILES_OF_A_GROUP))
        by_shape = defaultdict(list)
        for number, (spec, key) in enumerate(zip(plan.specs, plan.grid_keys, strict=True)):
            if key not in intact:
                by_shape[spec.angles, spec.propagation.time_percent].append(number)
        for numbers in by_shape.values():
            specs = [plan.specs[n] for n in numbers]
            found = zip(numbers, specs, grid_facts(plan.study, specs), strict=True)
            groups = [(plan.grid_keys[n], own | {"link": s.identity()}) for n, s, own in found]
            call = create_groups, store, plan.grid_variables(numbers[0])
            spread(services, call, groups, _FILES_OF_A_GROUP)

    def _take_earlier(self, missing: Work) -> Work:
        """Link the last run's tiles that no changed terrain comes near. Returns the others."""
        plan, store = self.plan, self._services.store
        gone = set(self.earlier("grids")) - set(plan.grid_keys)
        if not (missing and (earlier := earlier_pieces(store, sorted(gone)))):
            return missing
        found = {
            (spec, tile): reuse_of(piece[0][0], self.arrays[spec], grid_index(tile))
            for spec, tile in missing
            if (piece := earlier[tile[:2]].get(plan.tile_digests[spec, tile]))
        }
        linked = set(spread(self._services, (reused, store), list(found.values()), 2))
        return [each for each in missing if each not in found or found[each].key not in linked]

    def _write_ledgers(self, specs: set[int]) -> None:
        plan, store = self.plan, self._services.store
        pages: dict[int, Ledger] = defaultdict(dict)
        for spec, tile in plan.work:
            if spec in specs:
                chunk = self.arrays[spec].key(grid_index(tile))
                pages[spec][tile[:2]] = LedgerPage({plan.tile_digests[spec, tile]: ([chunk], None)})

        def add(spec: int) -> None:
            group = plan.grid_keys[spec]
            known = {} if spec in self._new else read_ledger(store, group)
            write_ledger(store, group, known | pages[spec])

        store.each(add, pages)

    @property
    def keys(self) -> list[str]:
        """What these grids occupy in the store."""
        return [self.plan.terrain_key, *self.plan.grid_keys]

    def facts(self) -> dict[str, Any]:
        """What a run's record says of them."""
        plan, report = self.plan, dict(self._report)
        used: dict[str, list[Tile]] = {key: [] for key in plan.grid_keys}
        for spec, tile in plan.work:
            used[plan.grid_keys[spec]].append(tile)
        return {
            "inputs": plan.study.inputs.beside(plan.terrain.inputs()),
            "warnings": plan.warnings + report.pop("warnings"),
            "terrain": report | {"spacing_m": plan.terrain.spacing_m},
            "antennas": plan.antennas,
            "links": [spec.identity() for spec in plan.specs],
            "tiles": {key: pack_tiles(plan.grid, tiles) for key, tiles in used.items()},
            "tiles_computed": len(self._computed),
            "tiles_reused": len(plan.work) - len(self._computed),
        }
