"""A sweep of a map: a map run for each scenario, and one record that compares them."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.catalog import keys
from quietzone.catalog.arrays import Variable
from quietzone.catalog.runs import Run
from quietzone.flows.job import Job, Services, credits_in
from quietzone.flows.maps.job import MapJob
from quietzone.flows.maps.plan import MapPlan
from quietzone.flows.monte_carlo.results import RunResults, merged, write_results
from quietzone.formats.destination import credited, csv_bytes
from quietzone.results.listed_areas import list_areas
from quietzone.results.workers import Workers
from quietzone.results.zonal import tables_of
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.reading.fields import MAX_NAME_LENGTH
from quietzone.study.scenarios import axes, scenarios
from quietzone.views.text import sweep as sweep_text
from quietzone.views.text.simulation import label


class SweepJob(Job):
    def __init__(
        self, study: Study, services: Services, areas: Path | None, population: str | None
    ) -> None:
        super().__init__(study, services)
        if population and not areas:
            raise InputError("--population needs --areas.")
        combinations = itertools.product(*study.sweep.values())
        self._values = [dict(zip(study.sweep, each, strict=True)) for each in combinations]
        stem = study.name[: MAX_NAME_LENGTH - len(f".{len(self._values)}")]
        self._studies = [
            each.model_copy(update={"name": f"{stem}.{number}"})
            for number, each in enumerate(scenarios(study), 1)
        ]
        self._keys = [
            self._planned(*each) for each in zip(self._studies, self._values, strict=True)
        ]
        self._workers = Workers()
        self._areas = list_areas(areas, population, self._workers) if areas else None
        self._group = keys.layers(self.run_id)
        self._runs: list[Run] = []

    def _planned(self, study: Study, values: dict[str, Any]) -> list[str]:
        """The keys of a scenario. A faulty one is refused before any is computed."""
        try:
            plan = MapPlan(study, self.services.cluster)
        except InputError as error:
            error.args = (f"sweep: with {label(values)}: {error}",)
            raise
        return [plan.layers_key, plan.terrain_key, *plan.grid_keys]

    @property
    def keys(self) -> list[str]:
        return [self._group, *dict.fromkeys(key for each in self._keys for key in each)]

    def stages(self) -> list[Callable[[], Any]]:
        return [self.run_scenarios, self.publish]

    def run_scenarios(self) -> None:
        """Runs one at a time, so that each scenario reuses the grids of those before it."""
        self._runs = [MapJob(study, self.services).run() for study in self._studies]

    def _scenario(self, run: Run, values: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """Returns a scenario's figures and its warnings."""
        summary, warnings = run["summary"], run["warnings"]
        reaches = (case["furthest"]["distance_km"] for case in summary["cases"] if case["furthest"])
        figures = {
            "values": values,
            "excluded_km2": summary["excluded_km2"],
            "reach_km": max(reaches, default=0.0),
            "cut_short": summary["at_edge"] or bool(summary["range_reached"]),
        }
        if self._areas:
            found = tables_of(run, self._areas, {None: []}, self._workers)[None]
            figures["areas_touched"] = int((found.figures["excluded_km2"] > 0).sum())
            if people := found.summary["population"]:
                figures |= {f"{k}_population": people[k] for k in ("excluded", "unstudied")}
            warnings = warnings + found.warnings
        return figures | {"name": run.name, "run": run.id, "cases": summary["cases"]}, warnings

    def publish(self) -> Run:
        from quietzone.views.plots.sweep import sweep_png

        made, name = self._runs, self.study.name
        rows, warned = zip(*map(self._scenario, made, self._values), strict=True)
        summary: dict[str, Any] = {"scenarios": list(rows)}
        summary["conclusion"] = sweep_text.conclusion(summary)
        credit = "\n".join(credits_in(made))
        table = csv_bytes(credited(sweep_text.records(summary), credit))
        results = RunResults(
            _variables(self.study, rows), {"title": name}, sweep_png(name, summary), table, {}, []
        )
        facts = {
            "summary": summary,
            "warnings": sweep_text.warnings_of(self._values, warned),
            "sources": [run.id for run in made],
            "inputs": merged([{"inputs": run["inputs"]} for run in made], "inputs"),
        } | {key: sum(run[key] for run in made) for key in ("tiles_computed", "tiles_reused")}
        boxes = np.array([run.item["bbox"] for run in made])
        (west, south), (east, north) = boxes[:, :2].min(0).tolist(), boxes[:, 2:].max(0).tolist()
        assets = write_results(self.services.store, self._group, results)
        return self.record("sweep", (west, south, east, north), facts, assets)


def _variables(study: Study, rows: tuple[dict[str, Any], ...]) -> dict[str, Variable]:
    """A dimension for each swept key."""
    swept = axes(study)
    variables = {name: Variable.of((name,), list(values)) for name, values in swept.items()}
    for key, (words, units) in sweep_text.FIGURES.items():
        if key in rows[0]:
            values = np.reshape([row[key] for row in rows], tuple(map(len, swept.values())))
            variables[key] = Variable.of(tuple(swept), values, long_name=words, units=units)
    return variables
