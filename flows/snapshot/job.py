"""A snapshot run: batches of trials, then the record."""

from typing import Any

import numpy as np
import shapely

from quietzone.catalog import keys, runs
from quietzone.flows.job import Job, Services
from quietzone.flows.monte_carlo.batches import StoredBatches
from quietzone.flows.monte_carlo.results import record_facts, result_keys, write_results
from quietzone.flows.snapshot import results
from quietzone.flows.snapshot.plan import SnapshotPlan
from quietzone.study.keys.study import Study
from quietzone.tasks.snapshot.trials import OUTCOMES, batch_count, count_failures, distances_km


class SnapshotJob(Job):
    def __init__(self, study: Study, services: Services) -> None:
        super().__init__(study, services)
        self.plan = plan = SnapshotPlan(study)
        draws = keys.digest(plan.experiment, plan.snapshot.seed, plan.snapshot.trials)
        self._key = keys.layers(draws, study.name)
        shape = len(plan.pairs), len(OUTCOMES), len(distances_km(plan.snapshot))
        self._batches = StoredBatches(services, draws, batch_count(plan.snapshot), [shape])
        self._failures = np.zeros(shape, np.int64)

    def stages(self) -> list[Any]:
        return [self.simulate, self.publish]

    @property
    def keys(self) -> list[str]:
        return [*result_keys(self._key).values(), self._batches.key]

    def simulate(self) -> None:
        plan, numbers = self.plan, range(batch_count(self.plan.snapshot))
        with self.services.progress.stage("trials", len(numbers)):
            self._batches.compute(
                numbers, lambda _, number: (count_failures, plan.snapshot, plan.pairs, number)
            )
        self._failures = sum(self._batches.read(numbers), np.zeros_like(self._failures))

    def publish(self) -> runs.Run:
        plan, (store, _, progress) = self.plan, self.services
        with progress.stage("results"):
            made = results.make(self.study, self._failures, plan.snapshot.trials)
            assets = write_results(store, self._key, made)
        facts = record_facts(plan.experiment, plan.snapshot.seed, made, plan.warnings, [])
        facts |= {"antennas": plan.antennas, "inputs": self.study.inputs.beside({})}
        facts |= self._batches.facts()
        sites = shapely.MultiPoint([(site.lon, site.lat) for site in self.study.sites])
        return self.record("snapshot", sites.buffer(1e-3).bounds, facts, assets)
