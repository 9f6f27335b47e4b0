"""A run of satellites: the sites' horizons, batches of trials, then the record."""

from typing import Any

import numpy as np
import shapely

from quietzone.catalog import keys, runs
from quietzone.flows.job import Job, Services
from quietzone.flows.monte_carlo.batches import StoredBatches
from quietzone.flows.monte_carlo.results import merged, record_facts, result_keys, write_results
from quietzone.flows.satellites import results
from quietzone.flows.satellites.estimates import Tallies
from quietzone.flows.satellites.plan import SatellitePlan
from quietzone.study.keys.study import Study
from quietzone.tasks.satellites.batch import CONFIRMING, SkyPass, shape_of, unpacked
from quietzone.tasks.satellites.trials import Sky


class SatelliteJob(Job):
    """Each stage does only what is missing."""

    def __init__(self, study: Study, services: Services) -> None:
        super().__init__(study, services)
        services.cluster.prepare([])  # the workers start while the orbits are read
        self.plan = plan = SatellitePlan(study, services.store)
        self._experiment = plan.experiment
        draws = keys.digest(self._experiment, plan.table.seed, plan.table.trials)
        self._key = keys.layers(draws, study.name)
        shapes = [shape_of(study)] * len(plan.scenarios) * len(plan.purposes)
        self._batches = StoredBatches(services, draws, len(plan.batches), shapes, "float64")
        self._skies: list[Sky] = []

    def stages(self) -> list[Any]:
        return [self.find_horizons, self.simulate, self.publish]

    @property
    def keys(self) -> list[str]:
        return [*result_keys(self._key).values(), self._batches.key, *self.plan.keys]

    @property
    def _passes(self) -> list[SkyPass]:
        return [SkyPass(sky, purpose) for sky in self._skies for purpose in self.plan.purposes]

    def find_horizons(self) -> None:
        with self.services.progress.stage("horizons"):
            self._skies = list(map(self.plan.sky, self.plan.scenarios))

    def simulate(self) -> None:
        batches, passes = self.plan.batches, self._passes
        self.plan.put_orbits()
        with self.services.progress.stage("trials", len(passes) * len(batches)):
            self._batches.compute(range(len(batches)), lambda i, n: (passes[i].run, batches[n]))

    def _tallies(self) -> Tallies:
        found: dict[str, list[np.ndarray]] = {}
        for part, each in enumerate(self._passes):
            packed = sum(self._batches.read(range(len(self.plan.batches)), part), np.zeros(()))
            for name, values in unpacked(self.study, packed).items():
                if each.purpose != CONFIRMING:
                    found.setdefault(name, []).append(values)
                elif name in results.CONFIRMED:
                    found.setdefault(f"fresh_{name}", []).append(values)
        return {name: np.array(values) for name, values in found.items()}

    def publish(self) -> runs.Run:
        plan, (store, _, progress) = self.plan, self.services
        with progress.stage("results"):
            orbits = [
                {"transmitter": each.name} | plan.orbits[each.orbits].facts
                for each in plan.scenarios[0].transmitters
            ]
            sky_facts = results.SkyFacts.of(self._skies, orbits)
            made = results.make(self.study, self._tallies(), plan.table.trials, sky_facts)
            assets = write_results(store, self._key, made)
        parts = [each.facts for each in plan.surroundings.values() if each.facts]
        warnings = plan.warnings + plan.site_warnings
        facts = record_facts(self._experiment, plan.table.seed, made, warnings, parts)
        facts["antennas"] = [antenna for each in parts for antenna in each["antennas"]]
        facts |= {"inputs": self.study.inputs.beside(merged(parts, "inputs"))}
        facts |= self._batches.facts()
        sites = shapely.MultiPoint([(site.lon, site.lat) for site in self.study.sites])
        return self.record("satellites", sites.buffer(1e-3).bounds, facts, assets)
