"""Leases are files that keep runs and `gc` from disturbing each other, without a lock server.

Each process writes its own lease and then reads the others, so at least one of two sees the other.
A run waits for `gc` to end, and `gc` keeps the data that runs have leased. A night that replaces a
stalled night revokes its lease: see `Store.fence`.
"""

import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Self

from quietzone.catalog import keys
from quietzone.catalog.store import TICKET, DamagedError, LostLeaseError, Store, StoreError

RUN_LIFE_S = 24 * 3600  # a killed run's tiles are kept this long, for the run that resumes it
COLLECTION_LIFE_S = 120
RENEWAL_S = 30


class Lease:
    """A lease that is held and renewed inside a `with` block."""

    def __init__(
        self,
        store: Store,
        kind: str,
        life_s: float,
        used: Sequence[str] = (),
        *,
        renewal_s: float = RENEWAL_S,
        holder: dict[str, Any] | None = None,
    ) -> None:
        self.key = f"{keys.LEASES}/{kind}-{uuid.uuid4().hex}.json"
        self._store, self._life_s, self._renewal_s = store.fenced(None), life_s, renewal_s
        self._facts = {"keys": list(used), **(holder or {})}
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._keep_alive, daemon=True)
        self.expires = 0.0

    def covers(self, store: Store, used: Sequence[str]) -> bool:
        is_held = store == self._store and not self._ended.is_set()
        return is_held and set(used) <= set(self._facts["keys"])

    def _renew(self) -> None:
        expires = time.time() + self._life_s
        self._store.write_json(self.key, {"expires": expires, **self._facts})
        self.expires = expires

    def _keep_alive(self) -> None:
        while not self._ended.wait(self._renewal_s):
            with suppress(StoreError):  # the holder meets the same fault, and reports it
                self._renew()

    def _take(self) -> None:
        self._renew()

    def _release(self) -> None:
        self._store.remove_files([self.key])

    def __enter__(self) -> Self:
        self._take()
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._renewer.join()
        with suppress(StoreError):  # then it expires
            self._release()


class LapsingLease(Lease):
    """A lease that cannot be renewed once it has nearly expired, as others may have started."""

    def confirm(self) -> None:
        if self.expires < time.time() + self._renewal_s:
            raise LostLeaseError(
                f"gc stopped because its lock on {self._store} expired. Run it again."
            )

    def _renew(self) -> None:
        expires = time.time() + self._life_s
        if self.expires:
            self.confirm()
        self._store.write_json(self.key, {"expires": expires, **self._facts})
        if self.expires:
            self.confirm()  # the write itself may have stalled
        self.expires = expires


class FencedLease(Lease):
    """A lease that lasts until it is revoked. The holder writes through `store.fenced(fence)`."""

    _has_lapsed = False

    @property
    def fence(self) -> str:
        return _fence(self.key)

    def _take(self) -> None:
        self._store.write(f"{self.fence}/{TICKET}", b"held")
        try:
            super()._take()
        except BaseException:
            with suppress(StoreError):
                self._release()
            raise

    def _renew(self) -> None:
        self._has_lapsed |= 0 < self.expires < time.time() + self._renewal_s
        if self._has_lapsed:  # a revoked lease must not reappear and delay the next night
            self._store.fenced(self.fence).confirm()
        super()._renew()

    def _release(self) -> None:
        if self._store.url.startswith("s3://"):  # S3 has no folders: one listing is enough
            self._store.remove_files([*self._store.sizes(self.fence), self.key])
        else:
            self._store.remove(self.fence, self.key)


def _fence(key: str) -> str:
    return f"{keys.LEASES}/.{key.rpartition('-')[2].removesuffix('.json')}"


def revoke(store: Store, lease_keys: Iterable[str]) -> None:
    """When this returns, the holders of these leases can change nothing through their fences."""
    if fences := {key: _fence(key) for key in lease_keys}:
        store.remove(*(f"{fence}/{TICKET}" for fence in fences.values()))
        store.remove(*fences.values())
        store.remove(*fences)


def leases(store: Store, *kinds: str, but: str = "") -> dict[str, Any]:
    """The leases of some kinds, such as "run" or "gc", by key. Expired ones are included."""
    found = [f"{keys.LEASES}/{name}" for name in store.names(keys.LEASES) if name.startswith(kinds)]
    found = [key for key in found if key != but]
    read = store.each(lambda key: _read(store, key), found)
    return {key: lease for key, lease in zip(found, read, strict=True) if lease}


def _read(store: Store, key: str) -> dict[str, Any] | None:
    """Read a lease. A damaged one counts as expired, since the power cut also ended its holder."""
    with suppress(DamagedError):
        lease = store.read_json(key)
        if lease is None or (isinstance(lease.get("expires"), int | float) and "keys" in lease):
            return lease
    return {"expires": 0, "keys": []}


def is_live(lease: dict[str, Any]) -> bool:
    return lease["expires"] > time.time()


_outer: ContextVar[Lease | None] = ContextVar("outer", default=None)  # this thread's last lease


@contextmanager
def protected(store: Store, used: Sequence[str]) -> Iterator[Lease]:
    """Keep `gc` from deleting anything under these keys during the block."""
    if (outer := _outer.get()) and outer.covers(store, used):
        yield outer
        return
    with Lease(store, "run", RUN_LIFE_S, used) as lease:
        while any(map(is_live, leases(store, "gc").values())):
            time.sleep(0.5)
        _outer.set(lease)
        yield lease
