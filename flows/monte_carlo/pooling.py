"""Pooling Monte Carlo runs that differ only in their seed."""

from collections import Counter
from collections.abc import Callable

import xarray as xr

from quietzone.catalog import keys
from quietzone.catalog.datasets import open_group
from quietzone.catalog.leases import protected
from quietzone.catalog.runs import Run, new_run_id, publish
from quietzone.catalog.store import Store
from quietzone.flows.job import credits_in, versions
from quietzone.flows.kinds import SIMULATIONS, part_of
from quietzone.flows.monte_carlo.results import RunResults, compared, write_results
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.load import load_study
from quietzone.tasks.code import code_digest

Pooler = Callable[[Study, list[xr.Dataset]], RunResults]


def _pooler(run: Run) -> Pooler:
    if run["kind"] in SIMULATIONS:
        return part_of(run["kind"], "results").pool
    raise InputError(f"Run {run.id} is of kind {run['kind']}: only Monte Carlo runs can be pooled.")


def _check(runs: list[Run], study: Study) -> None:
    first = runs[0]
    for run in runs[1:]:
        if run.get("experiment") != first["experiment"]:
            ours, theirs = (compared(each.get("study") or {}, study) for each in (first, run))
            tables = [table for table in ours if ours[table] != theirs.get(table)]
            raise InputError(
                f"Runs {first.id} and {run.id} cannot be pooled: they differ in "
                f"{' and '.join(tables) or 'their input files or version of Quietzone'}."
            )
    seed, count = Counter(seed for run in runs for seed in run["seeds"]).most_common(1)[0]
    if count > 1:
        sharing = " and ".join(run.id for run in runs if seed in run["seeds"])
        raise InputError(
            f"Runs {sharing} share seed {seed}, so their draws would count twice. "
            "Give each run its own monte_carlo.seed."
        )


def pool_runs(runs: list[Run], store: Store, name: str) -> Run:
    """Publish, under `name`, the run that has all the draws of these runs of the store."""
    if len(runs) < 2:
        raise InputError(f"Pooling needs at least two runs, not {len(runs)}.")
    pool, *_ = map(_pooler, runs)
    first = runs[0]
    study = load_study(first["study"] | {"name": name})
    _check(runs, study)
    group = keys.layers(code_digest(), study.name, sorted(run.asset("layers") for run in runs))
    with protected(store, [group, *(keys.run(run.id) for run in runs)]):
        results = pool(study, [open_group(run.store, run.asset("layers")).load() for run in runs])
        return _publish(runs, store, study, group, results)


def _publish(runs: list[Run], store: Store, study: Study, group: str, results: RunResults) -> Run:
    first = runs[0]
    inherited = [text for text in first["warnings"] if text not in first.get("result_warnings", ())]
    alike = "kind", "experiment", "inputs", "terrain", "antennas"
    facts = {fact: first.get(fact) for fact in alike} | {
        "study": study.model_dump(mode="json"),
        "credits": credits_in(runs),
        "seeds": sorted(seed for run in runs for seed in run["seeds"]),
        "sources": [run.id for run in runs],
        "summary": results.summary,
        "warnings": inherited + results.warnings,
        "result_warnings": results.warnings,
        "tiles_computed": 0,
        "tiles_reused": 0,
        "seconds": {},
        "versions": versions(),
    }
    assets = write_results(store, group, results)
    return publish(store, new_run_id(), study.name, tuple(first.item["bbox"]), facts, assets)
