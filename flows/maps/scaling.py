"""A scaling study: a map's whole night, timed on more and more workers, and projected beyond."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.catalog import keys, runs
from quietzone.catalog.arrays import Variable, create_group
from quietzone.catalog.delayed import delayed
from quietzone.catalog.store import Store
from quietzone.flows.job import Job, Services
from quietzone.flows.maps.plan import MapPlan
from quietzone.flows.maps.projection import Recorded, project
from quietzone.flows.maps.recording import Completed, Recording, timed
from quietzone.flows.publishing import Publishing
from quietzone.flows.services.cluster import Cluster
from quietzone.study.errors import InputError, QuietzoneError
from quietzone.study.keys.study import Study
from quietzone.study.machine import core_count
from quietzone.tasks.executor import Threads
from quietzone.tasks.losses import warm
from quietzone.tasks.progress import Progress

PROJECTED_WORKERS = 16, 32, 64, 128, 256, 512, 1024
EMPTY_TASKS = 300
WEAK_TASKS = 8  # of the losses, for each worker
_NO_WORK = "range_km leaves out every tile, so there is nothing to time."
_SLOW_IMPORTS = "quietzone.views.plots.map", "quietzone.results.publishing.night"


def _load(modules: Sequence[str]) -> None:
    """A task, so that the first night does not pay for what later ones would not."""
    for name in modules:
        import_module(name)


class _Steps(Progress):
    """A night's progress, shown under a label. It notes the round that computes the losses."""

    def __init__(self, recording: Recording, shown: Progress, label: str) -> None:
        super().__init__()
        self._recording, self._shown, self._label = recording, shown, label
        self.losses: int | None = None

    def begin(self, name: str, total: int | None) -> None:
        self._shown.begin(f"{self._label}, {name}", total)
        if name == "losses" and total:
            self.losses = len(self._recording.rounds)

    def advance(self, steps: int = 1) -> None:
        self._shown.advance(steps)


@dataclass
class _Timed:
    workers: int
    night: Recorded
    seconds: float
    weak_s: float
    weak_task_s: float  # the sum of those tasks' times in the night with fewest workers


class ScalingJob(Job):
    """Each count gets a first night of its own, in scratch space that is removed after.

    `latency_s` is added to every request of the store. The rest are as for `nightly --publish`.
    """

    def __init__(
        self,
        study: Study,
        services: Services,
        counts: Sequence[int],
        local: bool,
        latency_s: float = 0,
        areas: str | None = None,
        population: str | None = None,
    ) -> None:
        super().__init__(study, services)
        study.require_no_simulation("A scaling run")
        self._counts, self._local = sorted(set(counts)), local
        self._latency_s, self._areas = latency_s, (areas, population)
        self.plan = MapPlan(study, services.cluster)
        self._key = keys.layers("scaling", self.run_id)
        self._scratch = keys.grid("scaling", self.run_id)
        self._timed: list[_Timed] = []
        self._facts: dict[str, Any] = {}
        self._threads = [1]

    def stages(self) -> list[Any]:
        return [self.time_workers, self.publish]

    @property
    def keys(self) -> list[str]:
        return [self._key, self._scratch]

    def time_workers(self) -> None:
        if not (self.plan.auto_specs or self.plan.work):  # "auto" has left out nothing yet
            raise InputError(_NO_WORK)
        cluster, most = self.services.cluster, self._counts[-1]
        try:
            if isinstance(cluster, Cluster):
                cluster.on_workers(most, partial(self._time_on, cluster))
            else:
                Threads(1).map(self._warming())
                self._time_all({count: Threads(count).completed for count in self._counts})
        finally:
            self.services.store.remove(self._scratch)

    def _warming(self) -> list[Any]:
        propagation = self.study.propagation
        methods = warm.METHODS if propagation.uses_terrain else ()
        return [*((warm.warm_up, m, propagation.model) for m in methods), (_load, _SLOW_IMPORTS)]

    def _time_on(self, cluster: Cluster, threads: dict[str, int]) -> None:
        addresses, self._threads = list(threads), list(threads.values())
        with self.services.progress.stage("kernels"):
            cluster.run_on_each(self._warming(), addresses)
        self._time_all({n: partial(cluster.completed, workers=addresses[:n]) for n in self._counts})

    def _time_all(self, executors: dict[int, Completed]) -> None:
        self._timed, largest = [], executors[self._counts[-1]]
        dispatch_s = _seconds(largest, [(timed, int)] * EMPTY_TASKS) / EMPTY_TASKS
        delay_s = min(_seconds(largest, [(timed, int)]) for _ in range(5))
        for count, completed in executors.items():
            self.services.store.remove(self._scratch)
            with self.services.progress.stage(label := f"strong scaling on {count}"):
                start = time.perf_counter()
                recording, losses = self._night(completed, label)
                seconds = time.perf_counter() - start
            night = Recorded(recording.rounds, dispatch_s, delay_s)
            # Weak scaling: an even sample of the losses again, in proportion to the workers.
            if losses is None:
                raise InputError(_NO_WORK)
            calls = recording.calls[losses]
            size = max(min(WEAK_TASKS * count, len(calls) * count // self._counts[-1]), 1)
            share = np.linspace(0, len(calls) - 1, size).round().astype(int)
            with self.services.progress.stage(f"weak scaling on {count}"):
                weak_s = _seconds(completed, [calls[i] for i in share])
            first = (self._timed[0].night if self._timed else night).rounds[losses].task_s
            self._timed.append(_Timed(count, night, seconds, weak_s, sum(first[i] for i in share)))

    def _night(self, completed: Completed, label: str) -> tuple[Recording, int | None]:
        """Returns its record, and the number of the round that computed the losses."""
        from quietzone.flows.nightly import Night, run_night
        from quietzone.flows.services.reporting import unreported

        store, cluster, progress = self.services
        own, publication = (
            delayed(f"{store.url}/{self._scratch}/{name}", self._latency_s)
            for name in ("store", "publication")
        )
        with Recording(cluster, completed) as recording, unreported():
            steps = _Steps(recording, progress, label)
            services = Services(Store(own), recording, steps)
            publishing = Publishing(publication, *self._areas)
            publisher = publishing.publisher(services.store, "scaling")
            assert publisher
            night = Night("scaling", services, publisher=publisher, read=lambda _: self.study)
            with publisher.using(recording, services.store):
                run_night(night, [Path(self.study.name)])
        if not night.published:
            kind = QuietzoneError if night.broke else InputError
            raise recording.error or kind("; ".join(night.failures.values()))
        names = "inputs", "warnings", "terrain", "antennas", "links", "tiles_computed"
        self._facts = {name: night.finished[0][name] for name in names}
        return recording, steps.losses

    def _measured(self) -> list[dict[str, Any]]:
        first, rows = self._timed[0], []
        for each in self._timed:
            ratio, speed_up = each.workers / first.workers, first.seconds / each.seconds
            # Tiles differ in cost, so weak scaling compares the work done in a second.
            rates = [one.weak_task_s / one.weak_s for one in (each, first)]
            # The projection is checked by predicting each night from another night's record.
            other = self._timed[-1] if each is first else first
            rows.append(
                {
                    "workers": each.workers,
                    "strong_s": each.seconds,
                    "weak_s": each.weak_s,
                    "weak_work_s": each.weak_task_s,
                    "speed_up": speed_up,
                    "efficiency": speed_up / ratio,
                    "weak_efficiency": rates[0] / rates[1] / ratio,
                    "predicted_s": other.night.seconds_on(each.workers),
                }
            )
        return rows

    def _summary(self) -> dict[str, Any]:
        task_s = (night := self._timed[0].night).task_s
        times = {"median": float(np.median(task_s)), "longest": max(task_s), "total": sum(task_s)}
        return {
            "measured": self._measured(),
            "tasks": len(task_s),
            "task_s": times,
            "dispatch_s": night.dispatch_s,
            "serial_s": night.serial_s,
            "latency_s": self._latency_s,
            "projection": [project(night, workers) for workers in PROJECTED_WORKERS],
        }

    def publish(self) -> runs.Run:
        from quietzone.views.plots.scaling import scaling_png

        store, summary, counts = self.services.store, self._summary(), self._counts
        rows, task_s = summary["measured"], [each.night.task_s for each in self._timed]
        variables = {name: Variable.of(("workers",), [r[name] for r in rows]) for name in rows[0]}
        tasks = min(map(len, task_s))
        variables["task_s"] = Variable.of(("workers", "task"), [each[:tasks] for each in task_s])
        create_group(store, self._key, variables, {"title": self.study.name})
        picture = keys.beside(self._key, ".png")
        store.write(picture, scaling_png(self.study.name, summary, task_s[0]))
        facts: dict[str, Any] = self._facts | {"tiles": {}, "tiles_reused": 0, "summary": summary}
        facts["tiles_computed"] *= len(counts)
        if self._local and counts[-1] > core_count():
            facts["warnings"].append(
                f"This machine has {core_count()} cores, so any more workers must share them."
            )
        if max(self._threads) > 1:
            facts["warnings"].append(
                "Some workers have several threads, but the projection assumes one each."
            )
        assets = {"layers": self._key, "map": picture}
        self._scratch = self._key  # it is gone, and no asset
        return self.record("scaling", self.plan.region.outline.bounds, facts, assets)


def _seconds(completed: Completed, calls: Sequence[Any]) -> float:
    start = time.perf_counter()
    for _ in completed(calls):
        pass
    return time.perf_counter() - start
