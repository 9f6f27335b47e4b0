"""A lease in the store that lets only one night of each name run at a time."""

import os
import platform
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from quietzone.catalog import leases, runs
from quietzone.catalog.store import Store
from quietzone.study.errors import QuietzoneError

LIFE_S = 90
RENEWAL_S = 10


class NightLockedError(QuietzoneError):
    """Another night of the same name is running."""


def _process_table() -> str | None:
    """An id for the processes that this one can see. It changes with a reboot or a container."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return None


def _is_live(lease: dict[str, Any]) -> bool:
    is_local = lease.get("processes") and lease["processes"] == _process_table()
    return leases.is_live(lease) and not (is_local and not psutil.pid_exists(lease["pid"]))


def _kind(name: str) -> str:
    return f"night.{name}."  # no name holds a dot, so none is the start of another


def is_taken(store: Store, name: str) -> bool:
    return any(map(_is_live, leases.leases(store, _kind(name)).values()))


class NightLock:
    def __init__(
        self, store: Store, name: str, own: leases.FencedLease, dead: dict[str, Any]
    ) -> None:
        self.store = store.fenced(own.fence)
        """Records written through this store fail once the night has been replaced."""
        self.dead_flow_runs = [run for lease in dead.values() if (run := lease.get("flow_run"))]
        self._name, self._own = name, own.key
        self._latest = store.read(runs.latest_key(name))

    def confirm(self) -> None:
        """Check the lock before publishing. An older Quietzone takes over without revoking it."""
        store, kind = self.store, _kind(self._name)
        signs = [
            lambda: store.read(runs.latest_key(self._name)) != self._latest,
            lambda: any(map(_is_live, leases.leases(store, kind, but=self._own).values())),
        ]
        if any(store.each(lambda sign: sign(), signs)):
            raise NightLockedError("This night stalled, and another night replaced it.")


def _wait_until_free(store: Store, name: str) -> None:
    """Wait for other leases to expire. Raises if one is renewed, since its night is running."""
    first_seen: dict[str, float] = {}
    while live := {k: v for k, v in leases.leases(store, _kind(name)).items() if _is_live(v)}:
        for key, lease in live.items():
            if first_seen.setdefault(key, lease["expires"]) != lease["expires"]:
                raise NightLockedError(
                    f"This night is skipped, because another named {name!r} is still running, on "
                    f"{lease.get('host')} as process {lease.get('pid')}."
                )
        time.sleep(RENEWAL_S / 10)


@contextmanager
def acquire(store: Store, name: str, flow_run: str | None) -> Iterator[NightLock]:
    """Keep out other nights of this name. A night that died delays this by `LIFE_S` at most."""
    holder: dict[str, Any] = {
        "host": platform.node(),
        "pid": os.getpid(),
        "processes": _process_table(),
        "flow_run": flow_run,
    }
    while True:
        _wait_until_free(store, name)
        own = leases.FencedLease(store, _kind(name), LIFE_S, renewal_s=RENEWAL_S, holder=holder)
        with own:
            others = leases.leases(store, _kind(name), but=own.key)
            if not any(map(_is_live, others.values())):
                leases.revoke(store, others)
                yield NightLock(store, name, own, others)
                return
        time.sleep(random.random() * RENEWAL_S / 10)  # two nights started at once, so both retry
