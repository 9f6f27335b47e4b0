"""`gc`: removing old runs, and the data that no kept or running run uses."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from quietzone.catalog import keys, leases, runs
from quietzone.catalog.links import bytes_freed
from quietzone.catalog.store import Removed, Store, StoreError
from quietzone.study.errors import QuietzoneWarning

ROOM = 2**16  # bytes to free on a full disk before gc tries again to write its lease


class Collected(NamedTuple):
    runs: list[str]
    keys: list[str]
    bytes: int
    damaged: list[str]  # unreadable records, because of which nothing was removed
    failures: list[str]  # the reason for each deletion that failed


def _kept(
    every: list[runs.Run], nights: list[runs.Run], keep: int | None, days: float | None
) -> set[str]:
    if keep is None and days is None:
        return {run.id for run in every}
    by_name = defaultdict(list)
    for run in every:
        by_name[run.name, run["kind"]].append(run)
    kept = [run for named in by_name.values() for run in named[-(keep or 1) :]]
    if days is not None:
        since = datetime.now(UTC) - timedelta(days=days)
        kept += [run for run in every if datetime.fromisoformat(run.finished) >= since]
    kept += nights
    return {run_id for run in kept for run_id in (run.id, *run.get("sources", ()))}


def _unused(store: Store, used: list[str]) -> list[str]:
    owners = set(map(keys.owner, used))
    held = zip(keys.DATA_FOLDERS, store.each(store.names, keys.DATA_FOLDERS), strict=True)
    stored = (f"{folder}/{name}" for folder, names in held for name in names)
    return [key for key in stored if keys.owner(key) not in owners]


class _Collection:
    """One run of `gc`. Its totals count only what was really deleted."""

    def __init__(self, store: Store, keep: int | None, days: float | None) -> None:
        self._store, self._keep, self._days = store, keep, days
        self._gone: list[str] = []
        self._bytes = 0
        self._failures: dict[str, str] = {}  # by owner
        self._damaged: list[str] = []

    def _steps(self) -> Iterator[list[str]]:
        """The keys to delete, in groups. Each group must be deleted before the next."""
        store, self._failures = self._store, {}
        # Read leases first. A run saves its record before it ends its lease, so none is missed.
        held = leases.leases(store, "run", "gc")
        every, nights = runs.all_runs(store), runs.all_latest(store)
        self._damaged = [*every.damaged, *nights.damaged]
        if not self._damaged:
            leased = [key for each in filter(leases.is_live, held.values()) for key in each["keys"]]
            kept = _kept(every.runs, nights.runs, self._keep, self._days)
            kept |= {run.id for run in every.runs if keys.run(run.id) in leased}
            old = {run.id: run for run in every.runs if run.id not in kept}
            while old and not self._failures:  # a run that stays needs its sources
                sources = {each for run in old.values() for each in run.get("sources", ())}
                step = sorted(old.keys() - sources or old)
                yield list(map(keys.run, step))
                old = {each: old[each] for each in old.keys() - step}
            gone = set(self._gone)
            used = [key for run in every.runs if keys.run(run.id) not in gone for key in run.keys]
            unused = _unused(store, leased + used)
            # Summaries go first, so that an interrupted gc leaves none for a half-deleted group.
            yield [key for key in unused if not key.endswith(".zarr")]
            groups = (key for key in unused if key.endswith(".zarr"))
            yield [key for key in groups if keys.owner(key) not in self._failures]
        yield [key for key, lease in held.items() if not leases.is_live(lease)]

    def _note(self, removed: Removed) -> None:
        self._gone += removed.keys
        self._bytes += removed.bytes
        self._failures |= {keys.owner(key): reason for key, reason in removed.failures.items()}

    def _sync_records(self, step: Sequence[str]) -> None:
        if step and step[0].startswith(keys.RUNS):
            self._store.sync()  # or a power cut could bring a record back without its data

    def dry_run(self) -> None:
        store, links = self._store, Counter[int]()
        for step in self._steps():
            if store.is_local:
                sizes = {key: bytes_freed(store, key, links) for key in step}
            else:
                sizes = {k: sum(v.values()) for k, v in store.contents(step).items() if v}
            self._note(Removed(list(sizes), sum(sizes.values()), {}))

    def execute(self, lease: leases.LapsingLease) -> None:
        for step in self._steps():
            self._note(self._store.remove_many(step, lease.confirm))
            self._sync_records(step)

    def make_room(self) -> bool:
        """Delete a little without a lease, from a store that is too full to write one.

        No run can start on a full store, and this stops if one starts as space is freed. Returns
        False if nothing is left to delete.
        """
        store, enough = self._store, 2 * self._bytes + ROOM

        def signs_of_runs() -> set[str]:
            return {*store.names(keys.LEASES), *store.names(keys.RUNS)}

        at_first = signs_of_runs()
        for step in self._steps():
            for key in step:
                if self._bytes > enough or signs_of_runs() - at_first:
                    self._sync_records(step)
                    return True
                self._note(store.remove_many([key]))
            self._sync_records(step)
        return False

    def result(self) -> Collected:
        records = sorted(key for key in self._gone if key.startswith(keys.RUNS))
        return Collected(
            [keys.owner(key).rpartition("/")[2] for key in records],
            [key for key in self._gone if key.startswith(keys.DATA_FOLDERS)],
            self._bytes,
            self._damaged,
            list(self._failures.values()),
        )


def collect(store: Store, keep: int | None, days: float | None, dry_run: bool) -> Collected:
    """Keep the last `keep` runs of each name, those of the last `days`, and their sources.

    With neither limit, every run is kept. The last run of each name is always kept. A damaged
    record may refer to any run or data, so nothing is removed while there is one.
    """
    collection = _Collection(store.require(), keep, days)
    if dry_run:
        collection.dry_run()
        return collection.result()
    with ExitStack() as held:
        while True:
            lease = leases.LapsingLease(store, "gc", leases.COLLECTION_LIFE_S)
            try:
                held.enter_context(lease)
            except StoreError:
                if collection.make_room():
                    continue
            else:
                collection.execute(lease)
            break
        try:
            runs.write_catalogue(store)
        except StoreError as error:
            warnings.warn(f"{error}. The next run or gc will write that file.", QuietzoneWarning, 1)
    return collection.result()
