"""A network run: paths and grids, the order of stations, batches of trials, then the record."""

from typing import Any

import numpy as np

from quietzone.catalog import keys, runs
from quietzone.catalog.arrays import create_group
from quietzone.flows.job import Job, Services
from quietzone.flows.maps.grids import Grids
from quietzone.flows.monte_carlo.batches import StoredBatches
from quietzone.flows.monte_carlo.results import merged, record_facts, result_keys, write_results
from quietzone.flows.network import results
from quietzone.flows.network.estimates import Tallies, add_up
from quietzone.flows.network.plan import NetworkPlan
from quietzone.flows.terrain import put_terrain
from quietzone.formats.terrain.for_study import credits_for
from quietzone.study.keys.study import Study
from quietzone.tasks.losses import warm
from quietzone.tasks.network.batch import CONFIRMING, SOLVING, NetworkPass
from quietzone.tasks.network.ranking import rank_stations


class NetworkJob(Job):
    """Each stage does only what is missing."""

    def __init__(self, study: Study, services: Services) -> None:
        super().__init__(study, services)
        services.cluster.prepare([])  # the workers start while the lists are read
        self.plan = plan = NetworkPlan(study, services.store)
        network, scenarios = plan.network, plan.scenarios
        self._grids = [Grids(each, services, "network") for each in plan.maps]
        self._chosen = [(each.listed,) for each in scenarios if "stations" in network.solve]
        self._ranks = StoredBatches(
            services, keys.digest(plan.experiment, "ranks"), 1, self._chosen
        )
        self._passes = [
            NetworkPass(scenario, purpose, self._ranks.array(number) if self._chosen else None)
            for number, scenario in enumerate(scenarios)
            for purpose in (SOLVING, CONFIRMING)[: 1 + bool(network.solve)]
        ]
        draws, shapes = keys.digest(plan.experiment, network.seed, network.trials), self._passes
        self._batches = StoredBatches(
            services, draws, len(plan.batches), [p.shape for p in shapes], "float64"
        )
        self._layers_key = keys.layers(draws, study.name)
        self._reports: list[dict[str, Any]] = []
        self._computed = 0  # chunks of paths
        if self._missing_paths() and study.uses_terrain:
            services.cluster.prepare([(warm.warm_up, "exact", study.propagation.model)])

    def stages(self) -> list[Any]:
        return [self.stage_terrain, self.compute_losses, self.simulate, self.publish]

    @property
    def keys(self) -> list[str]:
        plan = self.plan
        return [
            *result_keys(self._layers_key).values(),
            self._batches.key,
            *[self._ranks.key] * bool(self._chosen),
            *(each.key for each in plan.grounds.values()),
            *(path.rpartition("/")[0] for path in plan.tables),
            *plan.links,
            *(each.recipe.key for each in plan.deployments.values()),
            *(key for grids in self._grids for key in grids.keys),
        ]

    def _missing_paths(self) -> list[Any]:
        chunks = (
            (link, i) for link in self.plan.links.values() for i in link.planes.variable.indices()
        )
        return [(link, index[1]) for link, index in chunks if not link.planes.has(index)]

    def stage_terrain(self) -> None:
        plan, progress, reports = self.plan, self.services.progress, []
        for terrain, key, study in plan.grounds.values():
            with progress.stage("terrain"):
                report = put_terrain(self.services, study, terrain, key)
            warnings = report.pop("warnings")
            facts = {"inputs": terrain.inputs(), "warnings": warnings, "antennas": plan.antennas}
            reports.append(facts | {"terrain": report | {"spacing_m": terrain.spacing_m}})
        self._reports = reports
        for each in plan.deployments.values():
            each.put()
        for grids in self._grids:
            grids.stage_terrain()

    def compute_losses(self) -> None:
        plan, (store, cluster, progress) = self.plan, self.services
        for array in (
            *(rows for rows, _ in plan.tables.values()),
            *(e.planes for e in plan.links.values()),
        ):
            group, _, name = array.path.rpartition("/")
            create_group(store, group, {name: array.variable}, {})
        for rows, values in plan.tables.values():
            for index in (index for index in rows.variable.indices() if not rows.has(index)):
                rows.write(index, values[rows.variable.region(index)])
        if missing := self._missing_paths():
            with progress.stage("kernels"):
                cluster.wait_until_prepared()
            with progress.stage("paths", len(missing)):
                for _ in cluster.run(missing):
                    progress.advance()
        self._computed = len(missing)
        for grids in self._grids:
            grids.compute_losses()

    def simulate(self) -> None:
        plan, passes, progress = self.plan, self._passes, self.services.progress
        if self._chosen:
            with progress.stage("ranking", len(plan.scenarios)):
                self._ranks.compute([0], lambda part, _: (rank_stations, plan.scenarios[part]))
        with progress.stage("trials", len(passes) * len(plan.batches)):
            self._batches.compute(
                range(len(plan.batches)), lambda part, n: (passes[part].run, n, plan.batches[n])
            )

    def _tallies(self) -> Tallies:
        numbers = range(len(self.plan.batches))
        return add_up(
            (each, map(each.unpacked, self._batches.read(numbers, part)))
            for part, each in enumerate(self._passes)
        )

    def publish(self) -> runs.Run:
        plan, (store, _, progress) = self.plan, self.services
        parts = self._reports + [grids.facts() for grids in self._grids]
        inputs = self.study.inputs.beside({}) | merged(parts, "inputs")
        with progress.stage("results"):
            ranks = [next(self._ranks.read([0], part)) for part in range(len(self._chosen))]
            stations = results.StationFacts(
                plan.labels,
                plan.distances_km(),
                np.array(ranks) if ranks else None,
                plan.reductions_db(),
                sum(each.left_out for each in plan.stations[:1]),
                "; ".join(credits_for(self.study, inputs)),
            )
            counts = plan.network.trials, len(plan.batches)
            made = results.make(self.study, self._tallies(), *counts, stations)
            assets = write_results(store, self._layers_key, made)
        chunks = sum(len(list(link.planes.variable.indices())) for link in plan.links.values())
        facts = record_facts(plan.experiment, plan.network.seed, made, plan.warnings, parts)
        facts["tiles_computed"] += self._computed
        facts["tiles_reused"] += chunks - self._computed
        facts |= {"inputs": inputs, **self._batches.facts()}
        return self.record("network", plan.bounds, facts, assets)
