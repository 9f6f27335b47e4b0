"""The Prefect flow of one study: a Prefect task for each stage, which fans out over Dask."""

from collections.abc import Callable
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from quietzone.catalog.runs import Run
from quietzone.flows.job import Job


def _as_task(stage: Callable[[], Any]) -> Callable[[], Any]:
    # The store is the cache, and a job is far too large for Prefect to hash or keep.
    @task(name=stage.__name__.replace("_", " "), cache_policy=NO_CACHE, persist_result=False)
    def run_stage() -> Any:
        return stage()

    return run_stage


def run_flow(job: Job) -> Run:
    results = []

    @flow(name="quietzone-study", flow_run_name=job.run_id, persist_result=False)
    def study_flow(study: str) -> None:
        results.extend([_as_task(stage)() for stage in job.stages()])

    study_flow(job.study.name)
    return results[-1]
