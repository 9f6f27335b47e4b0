"""Making a run from start to end, with whatever services it needs."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quietzone.catalog.runs import Run, check_series_name, save
from quietzone.catalog.store import Store
from quietzone.flows.generations import generation_of
from quietzone.flows.job import Job, Services
from quietzone.flows.kinds import make_job
from quietzone.flows.publishing import Publishing, check_title
from quietzone.flows.services.cluster import Scheduler, executor_for
from quietzone.flows.services.server import Server, is_named
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import shown
from quietzone.tasks.executor import Executor, Threads
from quietzone.tasks.progress import Progress

if TYPE_CHECKING:
    from quietzone.flows.maps.derive import Derived
    from quietzone.flows.nightly import Night

HOWS = "strictest", "union", "power-sum", "pool"


def _server_for(executor: Executor) -> AbstractContextManager[Server | None]:
    """A run on threads starts no Prefect server. It still reports to one that the user names."""
    return nullcontext() if isinstance(executor, Threads) and not is_named() else Server()


def run_study(
    study: Study,
    store: Store,
    *,
    workers: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    make: Callable[[Study, Services], Job] = make_job,
    recompute: bool = False,
) -> Run:
    progress = progress or Progress()
    store.exists()
    # The server takes longest to start, so it goes first, and slow imports wait until after.
    with executor_for(workers, scheduler) as cluster, _server_for(cluster) as server:
        with progress.stage("planning"), generation_of(study, store, recompute) as current:
            job = make(current, Services(store, cluster, progress))
        if not server:
            return job.run()
        progress.begin("starting", None)
        from quietzone.flows.study_flow import run_flow

        with server.selected():
            return run_flow(job)


def _store_of(runs: Sequence[Run]) -> Store:
    if len(stores := {run.store for run in runs}) != 1:
        raise InputError(f"Give runs of one store, not of {len(stores)}.")
    return stores.pop()


def _publish(derived: "Derived", kind: str, services: Services) -> Run:
    with services.cluster, derived.made(services):
        return save(derived.as_run(kind, services))


def run_aggregate(
    sources: Sequence[Run],
    how: Any,
    name: str,
    workers: int | None,
    scheduler: Scheduler,
    progress: Progress,
) -> Run:
    from quietzone.flows.maps.derive import merged
    from quietzone.flows.monte_carlo.pooling import pool_runs

    store = _store_of(sources)
    if how not in HOWS:
        raise InputError(f"how is {shown(how)}, but must be one of {', '.join(HOWS)}")
    if how == "pool":
        return pool_runs(list(sources), store, name)
    derived = merged(name, how, sources)
    return _publish(
        derived, "aggregate", Services(store, executor_for(workers, scheduler), progress)
    )


def run_diff(
    old: Run, new: Run, workers: int | None, scheduler: Scheduler, progress: Progress
) -> Run:
    from quietzone.flows.maps.derive import compared

    store, derived = _store_of([old, new]), compared(f"{new.name} diff", old, new)
    return _publish(derived, "diff", Services(store, executor_for(workers, scheduler), progress))


def run_nightly(
    studies: Sequence[Path],
    store: Store,
    name: str,
    allow_removed_sites: bool,
    workers: int | None,
    scheduler: Scheduler,
    progress: Progress,
    publishing: Publishing,
    recompute: bool = False,
    title: str | None = None,
) -> "Night":
    """Failures stay in the night."""
    check_series_name(name)
    title = check_title(title)
    store.exists()
    publisher = publishing.publisher(store, name)
    with (
        executor_for(workers, scheduler) as cluster,
        _server_for(cluster) as server,
        publisher.using(cluster, store) if publisher else nullcontext(),
    ):
        progress.begin("starting", None)
        from quietzone.flows.nightly import Night, run_night
        from quietzone.flows.services.reporting import unreported

        night = Night(
            name,
            Services(store, cluster, progress),
            allow_removed_sites,
            publisher,
            recompute,
            title=title,
        )
        with server.selected() if server else unreported():
            run_night(night, studies)
    return night
