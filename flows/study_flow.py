"""The Prefect flow of one study: a Prefect task for each stage, which fans out over Dask."""

import re
import time
from collections.abc import Callable
from typing import Any

from prefect import artifacts, flow, task
from prefect.cache_policies import NO_CACHE

from quietzone.catalog.runs import Run
from quietzone.flows.job import Job
from quietzone.flows.services.reporting import call_prefect, reported
from quietzone.tasks.progress import Progress

REPORT_EVERY_S = 5


class _Reporter:
    """Keeps a progress artifact up to date for each stage that lasts long enough to need one."""

    def __init__(self) -> None:
        self._stage: Any = None
        self._artifact: Any = None
        self._reported_at = 0.0

    def __call__(self, name: str, done: int, total: int) -> None:
        now, percent = time.monotonic(), 100 * done / total
        if name != self._stage:
            self._stage, self._artifact, self._reported_at = name, None, 0.0
        if self._artifact is None:
            self._artifact = call_prefect(
                lambda: artifacts.create_progress_artifact(percent, description=name)
            )
            self._reported_at = now
        elif done >= total or now - self._reported_at > REPORT_EVERY_S:
            call_prefect(
                lambda: artifacts.update_progress_artifact(self._artifact, min(percent, 100))
            )
            self._reported_at = now


def as_task(stage: Callable[[], Any], progress: Progress, name: str = "") -> Callable[[], Any]:
    def start(body: Callable[[], None]) -> None:
        # The store is the cache, and a job is far too large for Prefect to hash or keep.
        @task(
            name=name or stage.__name__.replace("_", " "),
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def run_stage() -> None:
            progress.observer = _Reporter()
            try:
                body()
            finally:
                progress.observer = None

        run_stage()

    return lambda: reported(stage, start)


def plain_markdown(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))


def run_flow(job: Job) -> Run:
    def work() -> Run:
        return job.run(lambda stage: as_task(stage, job.services.progress))

    def start(body: Callable[[], None]) -> None:
        @flow(name="quietzone-study", flow_run_name=job.run_id, persist_result=False)
        def study_flow(study: str) -> None:
            body()

        study_flow(job.study.name)

    return reported(work, start)
