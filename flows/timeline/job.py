"""A timeline run: loss grids, batches of periods, record. Each stage does only what is missing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from quietzone.catalog import keys, runs
from quietzone.flows.job import Job, Services
from quietzone.flows.maps.grids import Grids
from quietzone.flows.monte_carlo.batches import MOST_TASKS, StoredBatches
from quietzone.flows.monte_carlo.results import record_facts, result_keys, write_results
from quietzone.flows.timeline import results
from quietzone.flows.timeline.estimates import TimelineEstimates
from quietzone.flows.timeline.plan import TimelinePlan
from quietzone.study.keys.study import Study
from quietzone.tasks.timeline.batch import zone_losses
from quietzone.tasks.timeline.tally import BLOCK


class TimelineJob(Job):
    def __init__(self, study: Study, services: Services) -> None:
        super().__init__(study, services)
        self.plan = plan = TimelinePlan(study, services.store)
        self._grids = [Grids(each, services, "timeline") for each in plan.maps]
        draws = keys.digest(plan.experiment, plan.timeline.seed, plan.blocks, plan.batch_blocks)
        self._batches = StoredBatches(
            services, draws, plan.batches, [(p.size,) for p in plan.passes]
        )
        self._layers_key = keys.layers(draws, plan.timeline.precision_percent, study.name)
        self._totals = [np.zeros(work.size, np.int64) for work in plan.passes]
        self._done = 0  # batches in the totals

    def stages(self) -> list[Any]:
        return [self.stage_terrain, self.compute_losses, self.simulate, self.publish]

    @property
    def keys(self) -> list[str]:
        return [
            *result_keys(self._layers_key).values(),
            self._batches.key,
            *(each.recipe.key for each in self.plan.deployments.values()),
            *(key for grids in self._grids for key in grids.keys),
        ]

    def stage_terrain(self) -> None:
        for each in self.plan.deployments.values():
            each.put()
        for grids in self._grids:
            grids.stage_terrain()

    def compute_losses(self) -> None:
        for grids in self._grids:
            grids.compute_losses()

    @property
    def _periods(self) -> int:
        return min(self._done * self.plan.batch_blocks, self.plan.blocks) * BLOCK

    def simulate(self) -> None:
        """Each round depends only on the results so far, so any cluster stops at the same
        period."""
        plan, progress = self.plan, self.services.progress
        known = None if plan.timeline.precision_percent else plan.batches * len(plan.passes)
        with progress.stage("periods", known):
            while batches := self._next_round():
                self._add(batches)

    def _next_round(self) -> range:
        plan, done = self.plan, self._done
        end = done + max(MOST_TASKS // len(plan.passes), 1)
        if precision := plan.timeline.precision_percent:
            needed = 2
            if done:
                estimates = TimelineEstimates(
                    plan.scenarios, plan.tallies(self._totals), self._periods
                )
                shortfall = estimates.widest_percent() / precision
                needed = done if shortfall <= 1 else math.ceil(done * min(1.05 * shortfall**2, 8))
            end = min(end, needed)
        return range(done, min(end, plan.batches))

    def _add(self, batches: Sequence[int]) -> None:
        plan, stored = self.plan, self._batches
        stored.compute(batches, lambda part, batch: (plan.passes[part].run, plan.blocks_of(batch)))
        added = [total + sum(stored.read(batches, part)) for part, total in enumerate(self._totals)]
        self._totals, self._done = added, self._done + len(batches)  # together, for retries

    def _zone(self) -> results.Zone | None:
        if "exclusion_loss_db" not in self.plan.timeline.solve:
            return None
        (deployment,) = self.plan.deployments.values()
        (losses_db,) = self.services.cluster.run([(zone_losses, self.plan.passes[0])])
        grid, area_km2 = deployment.grid, deployment.area_km2
        return results.Zone(grid.x, grid.y, np.where(area_km2 > 0, losses_db, np.nan), area_km2)

    def publish(self) -> runs.Run:
        plan, (store, _, progress) = self.plan, self.services
        with progress.stage("results"):
            made = results.make(self.study, plan.tallies(self._totals), self._periods, self._zone())
            assets = write_results(store, self._layers_key, made)
        parts = [grids.facts() for grids in self._grids]
        facts = record_facts(plan.experiment, plan.timeline.seed, made, plan.warnings, parts)
        facts |= self._batches.facts()
        area = shapely.union_all(
            [each.region.outline.envelope for each in plan.deployments.values()]
        )
        return self.record("timeline", area.bounds, facts, assets)
