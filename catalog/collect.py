"""Removing old runs, and whatever no kept or running run uses."""

import time
from collections import defaultdict
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from quietzone.catalog import keys, leases, runs
from quietzone.catalog.store import Store, StoreError


class Collected(NamedTuple):
    runs: list[str]
    keys: list[str]
    bytes: int


def _kept(store: Store, every: list[runs.Run], keep: int | None, days: float | None) -> set[str]:
    if keep is None and days is None:
        return {run.id for run in every}
    by_name = defaultdict(list)
    for run in every:
        by_name[run.name, run["kind"]].append(run)
    kept = [run for named in by_name.values() for run in named[-(keep or 1) :]]
    if days is not None:
        since = datetime.now(UTC) - timedelta(days=days)
        kept += [run for run in every if datetime.fromisoformat(run.finished) >= since]
    kept += runs.all_latest(store)
    return {run_id for run in kept for run_id in (run.id, *run.get("sources", ()))}


def collect(store: Store, keep: int | None, days: float | None, dry_run: bool) -> Collected:
    """Keep the last `keep` runs of each name, those of the last `days`, and their sources.

    With neither, every run is kept. The last of each name always is.
    """
    store.require()
    with nullcontext() if dry_run else leases.Lease(store, "gc", leases.COLLECTION_LIFE_S) as own:
        # Leases before runs: a run publishes before it lets go, so it is seen in one or the other.
        held = leases.leases(store, "run") | leases.leases(store, "gc")
        every = runs.list_runs(store)
        kept = _kept(store, every, keep, days)
        used = [key for lease in filter(leases.is_live, held.values()) for key in lease["keys"]]
        kept |= {run.id for run in every if keys.run(run.id) in used}
        used += [key for run in every if run.id in kept for key in run.keys]
        owners = set(map(keys.owner, used))

        old = [run.id for run in every if run.id not in kept]
        stored = (
            f"{folder}/{name}" for folder in keys.DATA_FOLDERS for name in store.names(folder)
        )
        # Records and summaries go first, so that a collection cut short leaves nothing half gone.
        unused = sorted((key for key in stored if keys.owner(key) not in owners), key=_is_group)
        expired = [key for key, lease in held.items() if not leases.is_live(lease)]
        size = 0
        for key in *map(keys.run, old), *unused, *expired:
            size += store.size(key)
            if own:
                if own.expires < time.time() + leases.RENEWAL_S:
                    raise StoreError(f"gc lost its lease on {store}, and stopped. Run it again.")
                store.remove(key)
        if own:
            runs.write_catalogue(store)
    return Collected(old, unused, size)


def _is_group(key: str) -> bool:
    return key.endswith(".zarr")
