"""`gc` on a full disk, after a stall, and on a real S3 server."""

import shutil
import tarfile
import time
from contextlib import suppress

import pytest
from studies import DATA

from quietzone import QuietzoneWarning
from quietzone.catalog import keys, leases, runs
from quietzone.catalog.backends import DiskBackend
from quietzone.catalog.collect import collect
from quietzone.catalog.store import LostLeaseError, Store, StoreError
from quietzone.catalog.verify import verify


def unpacked(folder):
    """Two nights of one map, a timeline and a snapshot."""
    with tarfile.open(DATA / "store_format_1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Store.at(folder / "quietzone-store")


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    assert shutil.disk_usage(disk).free == 0


def test_gc_frees_a_full_disk(small_disk):
    store = unpacked(small_disk)
    store.write("grids/leased.zarr/c/0", b"1")
    with leases.protected(store, ["grids/leased.zarr"]):
        planned = collect(store, 1, None, True)
        fill(small_disk)
        with pytest.raises(StoreError, match="No space left"):
            store.write("leases/any.json", b"{}")
        done = collect(store, 1, None, False)
        assert (done.runs, sorted(done.keys)) == (planned.runs, sorted(planned.keys))
        assert len(done.runs) == 2 and done.bytes == planned.bytes and not done.failures
        assert store.holds("grids/leased.zarr/c/0") and not verify(store).faults
        assert len(store.read_json(keys.CATALOGUE)["links"]) == 1 + len(runs.run_ids(store))
        fill(small_disk)
        with pytest.warns(QuietzoneWarning, match="No space left"):
            assert collect(store, 1, None, False).bytes == 0


def test_without_its_lease_gc_spares_a_run_that_starts_meanwhile(tmp_path, monkeypatch):
    store, remove, write = unpacked(tmp_path), DiskBackend.remove, DiskBackend.write
    wanted = collect(store, 1, None, True).keys[-1]

    def refusing(self, key, *more):
        if key.startswith("leases/gc"):
            raise OSError("over quota")
        write(self, key, *more)

    def starting(self, key, *more):
        store.write_json("leases/run-new.json", {"expires": time.time() + 60, "keys": [wanted]})
        remove(self, key, *more)

    monkeypatch.setattr(DiskBackend, "write", refusing)
    monkeypatch.setattr(DiskBackend, "remove", starting)
    assert len(collect(store, 1, None, False).runs) == 2 and store.contents([wanted])[wanted]


def test_gc_that_stalled_removes_nothing_more_though_it_could_renew(tmp_path, monkeypatch):
    store, remove, now, held = unpacked(tmp_path), DiskBackend.remove, time.time, []
    take = leases.LapsingLease._take
    monkeypatch.setattr(leases.LapsingLease, "_take", lambda self: (take(self), held.append(self)))
    left = {}

    def stalling(self, key, *more):
        if "/c/" in key and not left:  # in the middle of a group
            left.update(store.sizes(*keys.DATA_FOLDERS))
            monkeypatch.setattr(time, "time", lambda: now() + 200)
            with suppress(StoreError):
                held[0]._renew()
        remove(self, key, *more)

    monkeypatch.setattr(DiskBackend, "remove", stalling)
    with pytest.raises(LostLeaseError, match=r"its lock on .* expired"):
        collect(store, 1, None, False)
    assert store.sizes(*keys.DATA_FOLDERS) == left


def test_on_s3_gc_takes_few_turns_and_removes_the_same(tmp_path, bucket):
    local, store = unpacked(tmp_path), Store.at(bucket.url)
    for group in range(30):
        local.write_many({f"grids/{group}.zarr/c/{row}/0": b"x" for row in range(10)})
    store.write_many({key: local.read(key) for key in local.sizes("")})
    planned = collect(store, 1, None, True)
    bucket.latency_s, bucket.requests = 0.05, []
    done = collect(store, 1, None, False)
    assert bucket.sequential() < 60 and "HEAD" not in {each.method for each in bucket.requests}
    bucket.latency_s = 0
    assert done == planned and done[:2] == collect(local, 1, None, False)[:2]
    assert store.sizes("") == local.sizes("") and not verify(store).faults
    assert collect(store, 1, None, False)[:3] == ([], [], 0)
