"""A night that stalls, at any of its writes, and wakes after a later one has published."""

import itertools
import os
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from studies import hills_study, write_study

import quietzone
from quietzone.catalog import leases, night_lock, runs
from quietzone.catalog.backends import S3Backend
from quietzone.catalog.publication import Publication
from quietzone.catalog.store import LostLeaseError, Store
from quietzone.flows.publishing import Publishing
from quietzone.results.publishing.check import check_publication

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(night_lock, "RENEWAL_S", 20)  # a stalled process renews nothing
    return write_study(tmp_path / "s.toml", hills_study(tmp_path, "30 arcsec"))


def let_leases_run_out(*places):
    for place in places:
        for key, lease in leases.leases(place, "night").items():
            place.write_json(key, lease | {"expires": 0})


def what_readers_see(store, out):
    """Every file's checksum, but for leases and for data that no record names."""
    seen = {}
    for place, keys in (store, store.sizes("runs", "latest")), (out, out.sizes("")):
        # A late upload to S3 is not held back: it can only add a file that nothing names.
        unseen = "leases/", *(() if place.is_local else ("files/",))
        keys = [key for key in keys if not key.startswith(unseen)]
        seen[place.url] = dict(zip(keys, place.each(place.sha256, keys), strict=True))
    return seen


def stall_everywhere(study, store, out, hooks, monkeypatch, is_point=lambda path: True):
    """`hooks` are the last calls before a change, with the place of the argument that it names."""
    stalled_at, lock = [], threading.Lock()
    state, tried, met = {"armed": False}, set(), Counter()

    def night():
        return quietzone.nightly(study, store.url, publish=out.url, publish_keep=1).run_id

    def stall(path):
        # Files are written side by side, in any order, so a point is known by its name.
        name = re.sub(r"\d{8}T\d{6}Z|[0-9a-f]{6,}", "", path)
        with lock:
            met[name] += 1
            if not state["armed"] or (name, met[name]) in tried:
                return
            state["armed"] = False
            tried.add((name, met[name]))
        stalled_at.append(Path(path).name)
        let_leases_run_out(store, out)
        with ThreadPoolExecutor(1) as elsewhere:
            state["later"] = elsewhere.submit(night).result()
        state["seen"] = what_readers_see(store, out)

    def hooked(call, place):
        def stalling(*arguments, **options):
            path = str(arguments[place])
            if "leases/" not in path and is_point(path):
                stall(path)
            return call(*arguments, **options)

        return stalling

    night()
    for owner, name, place in hooks:
        monkeypatch.setattr(owner, name, hooked(getattr(owner, name), place))
    for number in itertools.count(1):
        met.clear()
        state["armed"] = True
        with suppress(quietzone.QuietzoneError):
            night()
        if len(stalled_at) < number:
            break
        assert what_readers_see(store, out) == state["seen"], stalled_at[-1]
        assert runs.latest(store, "nightly").id == state["later"]
        assert out.nights("nightly") == [state["later"]]
        assert check_publication(out).faults == {}
    return stalled_at


def test_in_a_folder_a_replaced_night_changes_nothing(study, tmp_path, monkeypatch):
    store, out = Store.at(tmp_path / "store"), Publication.of(str(tmp_path / "out"))

    def is_point(path):
        return any(f"/{part}/" in path for part in ("out", "runs", "latest"))

    hooks = (os, "replace", 1), (os, "rename", 0)
    stalled_at = stall_everywhere(study, store, out, hooks, monkeypatch, is_point)
    assert {"report.html", "latest", "catalog.json", "nightly.json"} < set(stalled_at)
    assert any(name.startswith(".latest-") for name in stalled_at)


def test_on_s3_a_replaced_night_changes_nothing(study, tmp_path, bucket, monkeypatch):
    store, out = Store.at(tmp_path / "store"), Publication.of(bucket.url)
    hooks = (S3Backend, "write", 1), (S3Backend, "copy", 2)
    stalled_at = stall_everywhere(study, store, out, hooks, monkeypatch)
    assert {"report.html", "item.json", "catalog.json"} < set(stalled_at)


def test_a_night_of_another_store_does_not_publish_over_a_later_one(study, tmp_path):
    early = runs.find_run(
        store := Store.at(tmp_path / "a"), quietzone.nightly(study, tmp_path / "a").run_id
    )
    publisher = Publishing(str(tmp_path / "out")).publisher(store, "nightly")
    later = quietzone.nightly(study, tmp_path / "b", publish=tmp_path / "out").run_id
    with pytest.raises(LostLeaseError, match=later), publisher.publishing(early):
        pass
    assert publisher.publication.nights("nightly") == [later]


def test_a_revoked_lease_is_not_renewed(tmp_path):
    store = Store.at(tmp_path).create()
    with leases.FencedLease(store, "night", 0.01, renewal_s=60) as lease:
        leases.revoke(store, [lease.key])
        with pytest.raises(LostLeaseError):
            lease._renew()
        assert not leases.leases(store, "night")
