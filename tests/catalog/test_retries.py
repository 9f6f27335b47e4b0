"""A store that is down costs a bounded time. The waits here are the real ones, scaled down."""

import socket
import threading
from types import SimpleNamespace

import pytest
from buckets import Meter, reaching
from services import S3, s3_environment

from quietzone import QuietzoneError
from quietzone.catalog import backends, retries
from quietzone.catalog.store import Store, StoreError
from quietzone.cli import runs


@pytest.fixture
def waits(monkeypatch):
    """The waits between tries, which pass on a clock of their own."""
    waited = []
    clock = SimpleNamespace(sleep=waited.append, monotonic=lambda: sum(waited))
    monkeypatch.setattr(retries, "time", clock)
    monkeypatch.setattr(retries, "_down_until", {})
    return waited


def test_a_failing_server_gets_four_requests_and_a_refusing_one_gets_one(waits):
    with S3() as s3, Meter(s3.port) as meter, reaching(meter):
        store = Store.at(meter.url)
        for fault, tries in (
            ((503, "SlowDown"), 4),
            ((500, "InternalError"), 4),
            ((403, "AccessDenied"), 1),
        ):
            s3.fault, meter.requests = lambda path, fault=fault: fault, []
            with pytest.raises(StoreError, match=fault[1]):
                store.write("a", b"1")
            assert len(meter.requests) == tries
    assert sum(waits) == 2 * 8.5


def test_a_refused_connection_is_waited_for_once(waits):
    with socket.socket() as closed:  # it holds the port, and does not listen
        closed.bind(("127.0.0.1", 0))
        with reaching(SimpleNamespace(environment=s3_environment(closed.getsockname()[1]))):
            for _ in range(3):
                with pytest.raises(StoreError, match="Could not connect"):
                    Store.at("s3://bucket/down").read_many(["a"])
    assert sum(waits) == 8.5


@pytest.mark.parametrize("size", [None, 20_000_000])
def test_a_frozen_server_is_given_up_and_used_again_when_it_wakes(monkeypatch, size):
    for module, name, value in (
        (backends, "SILENCE_S", 0.3),
        (backends, "_SLOWEST_UPLOAD", 1e9),
        (retries, "WAITS_S", (0.01, 0.04, 0.12)),
        (retries, "LAST_START_S", 0.2),
    ):
        monkeypatch.setattr(module, name, value)
    with S3() as s3, Meter(s3.port) as meter, reaching(meter):
        store, meter.is_frozen = Store.at(meter.url), True
        with pytest.raises(StoreError, match="does not answer"):
            store.write("a", bytes(size)) if size else store.read("a")
        assert len(meter.requests) == 1
    monkeypatch.setattr(backends, "SILENCE_S", 15)
    with S3() as s3, reaching(s3):
        assert store.read("a") is None and store.url not in retries._down_until


def test_the_alert_ends_on_a_disk_that_hangs(tmp_path, monkeypatch):
    ended = threading.Event()
    monkeypatch.setattr(backends.DiskBackend, "read", lambda *_: ended.wait() and b"")
    monkeypatch.setattr(runs, "ALERT_S", 0.1)
    try:
        with pytest.raises(QuietzoneError, match="did not answer"):
            runs.show("latest", "26h", str(tmp_path))
    finally:
        ended.set()
