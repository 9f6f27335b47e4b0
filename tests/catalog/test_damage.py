"""What a power cut or a refusing bucket leaves in a store, and what the commands make of it."""

import json
import os
import tarfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import s3fs
from commands import command
from services import S3
from studies import DATA

import quietzone
from quietzone.catalog import runs
from quietzone.catalog.collect import collect
from quietzone.catalog.leases import protected
from quietzone.catalog.store import Store, StoreError
from quietzone.catalog.verify import verify
from quietzone.cli import options


@pytest.fixture
def folder(tmp_path):
    """Two nights of one map, a timeline and a snapshot."""
    with tarfile.open(DATA / "store_format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "quietzone-store"


def named(folder, name):
    return [run.id for run in runs.list_runs(Store.at(folder)) if run.name == name]


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_data_reaches_the_disk_before_its_record_and_that_before_latest(folder, monkeypatch):
    store, steps = Store.at(folder), []
    night, sync, fsync, replace = runs.latest(store, "nightly"), Store.sync, os.fsync, os.replace

    def note(verb, path):
        name = Path(path).name
        steps.append(f"{verb} {'draft' if name.endswith('.partial') else name}")

    monkeypatch.setattr(Store, "sync", lambda self: (sync(self), steps.append("sync all")))
    monkeypatch.setattr(os, "replace", lambda a, b: (replace(a, b), note("name", b)))
    monkeypatch.setattr(
        os, "fsync", lambda fd: (fsync(fd), note("sync", Path(f"/proc/self/fd/{fd}").readlink()))
    )
    runs.move_latest(runs.save(night))
    assert steps[:4] == ["sync all", "sync draft", f"name {night.id}.json", "sync runs"]
    assert steps[-4:-1] == ["sync draft", "name nightly.json", "sync latest"]


@pytest.mark.parametrize(
    "content",
    [b"", bytes(512), b'{"id": "2', b"null", b"[]", b"{}", b'{"properties": {}}', b"\xff"],
)
def test_a_damaged_record_is_named_skipped_and_keeps_all_that_it_may_own(folder, content):
    store, (old, new), before = Store.at(folder), named(folder, "map"), files(folder)
    (folder / f"runs/{old}.json").write_bytes(content)
    with pytest.warns(quietzone.QuietzoneWarning, match=f"runs/{old}.json is damaged"):
        assert len(quietzone.list_runs(folder)) == 5
        assert runs.find_run(store, "map").id == new
    with pytest.raises(StoreError, match=f"{old}.json is damaged"):
        runs.find_run(store, old)
    assert verify(store, [old]).faults == {old: [f"runs/{old}.json"]}
    assert collect(store, 1, None, False).damaged == [f"runs/{old}.json"]
    assert files(folder) == before


def test_the_commands_go_on_past_a_damaged_record(folder):
    (record := folder / f"runs/{named(folder, 'timeline')[0]}.json").write_bytes(b"")
    for words in ("runs", "list"), ("export", "map", "--out", folder.parent / "a.tif"), ("gc",):
        said = command(*words, "--store", folder).stderr
        assert said.count(f"Warning: {record} is damaged") == 1
    assert record.name in command("verify", "--store", folder, status=1).stdout
    assert collect(Store.at(folder), None, None, False).keys == []
    record.unlink()
    assert collect(Store.at(folder), None, None, False).keys


def test_the_last_whole_night_stands_in_for_a_damaged_latest(folder):
    store, (first, last) = Store.at(folder), named(folder, "nightly")
    (folder / "latest/nightly.json").write_bytes(b"")
    (folder / "latest/nightly (copy).json").write_bytes(b"")
    assert runs.find_run(store, "map")
    assert verify(store).faults == {"latest": ["latest/nightly.json"]}
    assert collect(store, 1, None, False).runs == []
    with pytest.warns(quietzone.QuietzoneWarning, match=f"nightly.json is damaged.*{last}"):
        assert runs.find_run(store, "latest").id == last
    (folder / f"runs/{last}.json").write_bytes(b"")
    with pytest.warns(quietzone.QuietzoneWarning, match="damaged"):
        assert runs.latest(store, "nightly").id == first


def test_damaged_leases_and_markers(folder):
    store = Store.at(folder)
    for name in "gc-a.json", "run-b.json":
        (folder / "leases" / name).write_bytes(b"")
    with protected(store, []):
        collect(store, None, None, False)
    assert not files(folder / "leases")
    (folder / "quietzone.json").write_bytes(b"")
    with pytest.raises(StoreError, match="is empty") as refusal:
        store.require()
    (folder / "quietzone.json").write_text(str(refusal.value).split("Write ")[1][: -len(" in it.")])
    assert store.exists()


def test_gc_counts_only_what_the_bucket_deleted(folder, monkeypatch):
    old_night, url = named(folder, "nightly")[0], "s3://bucket/refusing"
    with S3() as s3:
        for name, value in s3.environment.items():
            monkeypatch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        store = Store.at(url)
        for path in folder.rglob("*.json"):
            if ".zarr/" not in str(path):
                store.write(str(path.relative_to(folder)), path.read_bytes())
        for key in "a.zarr/free", "a.zarr/locked", "b.zarr/free":
            store.write(f"grids/{key}", bytes(1000))

        s3.protect = lambda key: "locked" in key or old_night in key
        before = store.sizes("runs", "layers")
        done = collect(store, 1, None, False)
        assert (done.runs, done.keys, done.bytes) == ([], ["grids/b.zarr"], 2000)
        assert len(done.failures) == 2 and all("AccessDenied" in each for each in done.failures)
        assert store.sizes("runs", "layers") == before

        s3.protect = lambda key: "locked" in key
        said = command("gc", "--keep", 1, "--store", url, "--json", status=3)
        assert len(json.loads(said.stdout)["runs"]) == 2 and "grids/a.zarr" in said.stderr
    s3fs.S3FileSystem.clear_instance_cache()


def test_max_age_is_a_check_to_alert_on(folder):
    item = json.loads((latest := folder / "latest/nightly.json").read_text())
    item["properties"]["datetime"] = (datetime.now(UTC) - timedelta(hours=27)).isoformat()
    latest.write_text(json.dumps(item))
    show = "runs", "show", "latest", "--store", folder, "--max-age"
    assert "Stale" not in command(*show, "2d").stderr
    stale = command(*show, "26h", "--json", status=1)
    assert "27.0 h ago" in stale.stderr and json.loads(stale.stdout)["run_id"] == item["id"]
    latest.unlink()
    assert "no night" in command(*show, "26h", status=1).stderr


def test_lengths_of_time():
    read = {"26h": 93_600, "90m": 5400, "2d": 172_800, "1.5 Hours": 5400, "1h30min": 5400}
    assert {text: options.seconds(text, "--max-age") for text in read} == read
    for text in "26", "", "h", "-2h", "1 month", "1,5h", "nanh", "5ms":
        with pytest.raises(quietzone.InputError, match="--max-age"):
            options.seconds(text, "--max-age")
