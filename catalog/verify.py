"""Checking that every file that the runs need exists and passes its checksum."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from quietzone.catalog import keys, layout, omitted, runs
from quietzone.catalog.arrays import Array, is_intact, open_arrays
from quietzone.catalog.store import DamagedError, Store


def is_png(content: bytes | None) -> bool:
    """Whether a PNG file is complete."""
    return content is not None and content.endswith(b"IEND\xaeB`\x82")


class Verified(NamedTuple):
    runs: int
    files: int
    faults: dict[str, list[str]]  # the missing or damaged files of each run that has any


def _is_intact(store: Store, key: str) -> bool:
    if ".zarr/" in key:
        return is_intact(store, key)
    if key.endswith(".json"):
        with suppress(DamagedError):
            return store.read_json(key) is not None
        return False
    content = store.read(key)
    return is_png(content) if key.endswith(".png") else bool(content)


def _opened(store: Store, group: str) -> dict[str, Array] | str:
    """A group's arrays, or else the key of the file that keeps it from opening."""
    try:
        return open_arrays(store, group)
    except (DamagedError, KeyError) as error:
        return f"{group}/{omitted.FILE if omitted.FILE in str(error) else 'zarr.json'}"


def _groups(run: runs.Run) -> list[str]:
    """A run's Zarr groups, without its batches, which only save time."""
    return [key for key in run.keys if key.endswith(".zarr") and not key.startswith("batches/")]


def _files(run: runs.Run, groups: dict[str, dict[str, Array] | str]) -> Iterator[str]:
    """The keys of all the files that a run needs."""
    for key in run.keys:
        if not key.endswith(".zarr"):
            yield key
        elif isinstance(arrays := groups.get(key, {}), str):
            yield arrays
        else:
            for name, array in arrays.items():
                is_grid = key.startswith("grids/") and name == "loss_db"  # it holds the tiles used
                tiles = run.get("tiles", {}).get(key) or "0"
                used = layout.unpack_tiles(array.variable, tiles) if is_grid else None
                yield from array.stored_keys(used)


def _record(store: Store, run_id: str) -> runs.Run | str | None:
    """A run, or the key of its record if that is damaged, or None if it is missing."""
    try:
        return runs.read_run(store, run_id)
    except DamagedError:
        return keys.run(run_id)


def verify(store: Store, chosen: Sequence[str] = ()) -> Verified:
    """Check the runs of these ids or names, or else every run and every `latest`.

    Runs share most of their files, and each is read once.
    """
    ids = runs.run_ids(store.require())
    if chosen:
        ids = [each if each in ids else runs.find_run(store, each).id for each in chosen]
    records = dict(zip(ids, store.each(partial(_record, store), ids), strict=True))
    whole = [run for run in records.values() if isinstance(run, runs.Run)]
    paths = list({path for run in whole for path in _groups(run)})
    groups = dict(zip(paths, store.each(partial(_opened, store), paths), strict=True))
    files = {key for run in whole for key in _files(run, groups)}
    damaged = {each for each in groups.values() if isinstance(each, str)}
    unread = sorted(files - damaged)
    found = store.each(partial(_is_intact, store), unread, local_threads=8)
    damaged |= {key for key, passes in zip(unread, found, strict=True) if not passes}
    faults = {}
    for run_id, run in records.items():
        if isinstance(run, str):
            faults[run_id] = [run]
        elif run and damaged and (own := [key for key in _files(run, groups) if key in damaged]):
            faults[run_id] = own
    if (not chosen or keys.LATEST in chosen) and (bad_records := runs.all_latest(store).damaged):
        faults[keys.LATEST] = list(bad_records)
    return Verified(len(ids), len(files), faults)
