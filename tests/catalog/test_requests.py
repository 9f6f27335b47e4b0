"""The store's operations on a real S3 server: what they do, and how many requests they take."""

import hashlib
import time
from collections import Counter

import pytest
from buckets import reaching
from services import S3

from quietzone.catalog import requests
from quietzone.catalog.store import Store, StoreError


@pytest.fixture(params=["folder", "memory", "moto", "seaweed"])
def store(request, tmp_path):
    if request.param == "moto":
        with S3() as server, reaching(server):
            yield Store.at(f"s3://bucket/{tmp_path.name}")
    elif request.param == "seaweed":
        yield Store.at(request.getfixturevalue("bucket").url)
    else:
        yield Store.at(tmp_path if request.param == "folder" else f"memory://{tmp_path.name}")


def test_every_kind_of_store_behaves_alike(store, tmp_path):
    files = {"a/one.zarr/c/0": b"12", "a/one.zarr/c/1": b"345", "a/one.zarr2": b"6", "a/é +": b"78"}
    store.write_many(files)
    assert store.read_many([*files, "a/none"]) == [*files.values(), None]
    assert store.names("a") == ["one.zarr", "one.zarr2", "é +"] and store.names("none") == []
    assert store.sizes("a/one.zarr", "none") == {"a/one.zarr/c/0": 2, "a/one.zarr/c/1": 3}
    contents = store.contents(["a", "a/one.zarr", "a/one.zarr2", "none"])
    assert [sum(sizes.values()) for sizes in contents.values()] == [8, 5, 1, 0]
    assert sum(store.sizes("").values()) == 8
    assert store.holds("a/one.zarr2") and not store.holds("a/none")
    assert store.copy("a/é +", "b/copy") and not store.copy("a/none", "b/none")
    (tmp_path / "source").write_bytes(b"from a file")
    store.write("b/file", tmp_path / "source")
    assert store.sha256("b/file") == hashlib.sha256(b"from a file").hexdigest()
    assert store.sha256("b/none") is None
    assert store.read_many(["b/copy", "b/file"]) == [b"78", b"from a file"]
    assert store.remove_many(["a/one.zarr", "a/é +"]) == (["a/one.zarr", "a/é +"], 7, {})
    store.remove("none")
    assert store.sizes("a") == {"a/one.zarr2": 1}


def test_each_operation_is_one_request_and_the_tally_says_so(bucket):
    store = Store.at(bucket.url)
    with requests.counting() as tally:
        store.write("a", b"1")
        assert (store.read("a"), store.read("none")) == (b"1", None)
        assert store.copy("a", "b")
        assert not store.holds("none") and store.names("none") == []
    assert [each.method for each in bucket.requests] == [
        *("PUT", "GET", "GET", "PUT", "HEAD", "GET")
    ]
    assert (tally.requests, tally.sequential, bucket.sequential()) == (6, 6, 6)


def test_many_files_are_written_listed_and_removed_in_few_turns(bucket):
    store = Store.at(bucket.url)
    files = {f"g.zarr/c/0/{row}/{col}": b"x" * (1 + col) for row in range(3) for col in range(350)}
    with requests.counting() as tally:
        store.write_many(files)
    assert (tally.requests, tally.sequential) == (1050, 17)  # 64 at a time
    bucket.requests.clear()
    assert store.sizes("g.zarr") == {key: len(content) for key, content in files.items()}
    assert store.remove_many(["g.zarr"]).bytes == sum(map(len, files.values()))
    assert Counter(each.method for each in bucket.requests) == {"GET": 15, "POST": 2}
    assert store.sizes("g.zarr") == {}

    bucket.requests.clear()
    bucket.latency_s = 0.5
    store.read_many(list(files)[:40])
    assert len(bucket.requests) == 40 and bucket.sequential() <= 4


def test_after_an_error_no_more_work_is_started():
    started = []

    def work(number):
        started.append(number)
        if number == 0:
            raise StoreError("refused")
        time.sleep(0.05)

    with pytest.raises(StoreError, match="refused"):
        requests.together(work, range(1000), 4)
    assert len(started) < 100
