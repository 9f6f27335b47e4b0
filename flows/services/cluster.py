"""The Dask cluster of a run: an existing one, or local processes on loopback."""

import asyncio
import logging
import os
import pickle
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from numbers import Integral
from typing import Any

from quietzone.flows.services.host import (
    environment,
    keep_ctrl_c_from_children,
    main_hidden,
    quiet_tracker,
    silenced,
    silenced_gc_timer,
)
from quietzone.study.errors import InputError, QuietzoneError
from quietzone.study.machine import core_count
from quietzone.tasks.executor import Call, Executor, Threads

Scheduler = Any  # an address, the caller's own Client, THREADS, PROCESSES, or None for the default
THREADS, PROCESSES = "threads", "processes"
RECONNECTIONS = 3
RESTART_S = 60  # for a lost worker to come back, where a run needs a set number of them
SILENT_S = 60  # a remote scheduler that does not answer for this long has failed
GATHER_S = 600  # for some results to arrive
_TICK_S = 2
_GATHERED_AT_ONCE = 64  # results, which may be large
_NOISY_LOGGERS = "distributed", "distributed.client", "tornado", "tornado.application", "asyncio"
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    # Dask has malloc hand memory back at once; each tile would then fault it all in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.worker.preload": [
        # Ctrl-C is for the run, which then stops its workers.
        "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)",
        # Workers are killed at the end, so their files go in a folder that the run removes.
        "import tempfile\ndef dask_setup(worker): tempfile.tempdir = worker.local_directory",
    ],
}


class _WorkerLostError(QuietzoneError):
    """A worker that calls were pinned to is gone. If it restarts, it has another address."""


def _check_count(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= 1024):
        raise InputError(f"workers is {workers!r}, but must be a whole number from 1 to 1024")


def executor_for(workers: int | None = None, scheduler: Scheduler = None) -> Executor:
    """What `--workers` and `--scheduler` ask for. The default is `$QUIETZONE_SCHEDULER`."""
    if scheduler is None:
        scheduler = os.environ.get("QUIETZONE_SCHEDULER") or None
        if workers and scheduler != THREADS:
            scheduler = None
    if scheduler == THREADS:
        _check_count(workers)
        return Threads(workers)
    return Cluster(workers, None if scheduler == PROCESSES else scheduler)


class Cluster(Executor):
    """A Dask cluster that starts on first use, so that a run with no work starts no workers."""

    def __init__(self, workers: int | None = None, scheduler: Scheduler = None) -> None:
        _check_count(workers)
        if not isinstance(scheduler, str | None):
            _check_client(scheduler)
        if workers and scheduler:
            raise InputError(
                "--workers is for a local cluster. You cannot use it with --scheduler."
            )
        self._workers, self._scheduler = workers or core_count(), scheduler
        self.shares_disk = scheduler is None
        self._connecting = threading.Lock()
        self._cleanup, self._background = ExitStack(), ThreadPoolExecutor(1)
        self._starting: Future[Any] | None = None
        self._preparing: dict[Call, Future[Any]] = {}

    def close(self) -> None:
        self._background.shutdown(cancel_futures=True)  # so that no worker starts afterwards
        self._cleanup.close()

    def _start(self) -> Future[Any]:
        with self._connecting:
            self._starting = self._starting or self._background.submit(self._connect)
            return self._starting

    @property
    def client(self) -> Any:
        return self._start().result()

    def prepare(self, calls: Sequence[Call]) -> None:
        """Start in the background, and have each of these run once, on some worker."""
        self._start()
        for call in calls:
            if call not in self._preparing:
                self._preparing[call] = self._background.submit(self._submit, call, 1, None)

    def wait_until_prepared(self) -> None:
        with suppress(ConnectionError):  # they only save time; `run` handles a lost scheduler
            list(self._results({each.result(): 0 for each in self._preparing.values()}))

    def worker_threads(self) -> dict[str, int]:
        """The threads of each worker, by address."""
        return self._ask(partial(self.client.nthreads, asynchronous=True), SILENT_S)

    def _ask(self, question: Callable[[], Any], timeout_s: float) -> Any:
        """Call the scheduler, with a timeout. Dask would wait forever for a frozen one."""

        async def answer() -> tuple[Any] | None:
            asked = asyncio.ensure_future(question())
            if (await asyncio.wait([asked], timeout=timeout_s if self._scheduler else None))[0]:
                return (asked.result(),)
            asked.cancel()
            return None

        if (answered := self.client.sync(answer)) is None:
            raise QuietzoneError(
                f"The Dask scheduler has not answered for {timeout_s} s. {_RESUME}"
            )
        return answered[0]

    def thread_count(self) -> int:
        return sum(self.worker_threads().values())

    def _connect(self) -> Any:
        import dask
        import distributed

        if not isinstance(self._scheduler, str | None):  # it stays open, and its logs as they are
            _check_client(self._scheduler)
            _require_same_versions(self._scheduler)
            return self._scheduler
        self._cleanup.enter_context(silenced(_NOISY_LOGGERS))
        warnings.filterwarnings("ignore", category=distributed.versions.VersionMismatchWarning)
        # The last overviews of a continent's GeoTIFF travel to their task as 30 MB.
        warnings.filterwarnings("ignore", "Sending large graph")
        address: Any = self._scheduler
        if address is None:
            self._cleanup.enter_context(quiet_tracker())
            keep_ctrl_c_from_children()
            self._cleanup.enter_context(main_hidden())
            self._cleanup.enter_context(silenced_gc_timer())
            self._cleanup.enter_context(dask.config.set(_LOCAL_SETTINGS))
            # Dask sets the workers' variables in this process too.
            leaked = dask.config.get("distributed.nanny.pre-spawn-environ")
            leaked = [*leaked, "PYTHONHASHSEED", "__DASK_PARENT_PID"]
            self._cleanup.enter_context(environment({}, kept=leaked))
            address = distributed.LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                worker_dashboard_address="127.0.0.1:0",
                memory_limit=0,  # Dask would count the mapped terrain, which workers share
                local_directory=self._cleanup.enter_context(tempfile.TemporaryDirectory()),
                silence_logs=logging.CRITICAL + 1,
            )
            self._cleanup.callback(_stop, address)
        try:
            client = distributed.Client(address, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            reason = error.__cause__ or error
            raise QuietzoneError(f"Cannot reach the Dask scheduler {address}: {reason}") from None
        self._cleanup.callback(_close, client)
        if self._scheduler:
            _require_same_versions(client)
        return client

    def _submit(self, call: Call, priority: int, workers: Sequence[str] | None) -> Any:
        from quietzone.tasks.call import identity, run_call

        arguments = identity(), self.store_probe, pickle.dumps(call)
        return self.client.submit(
            run_call, *arguments, pure=False, priority=priority, workers=workers
        )

    def run(self, calls: Sequence[Call], workers: Sequence[str] | None = None) -> Iterator[Any]:
        """Yield the results as they finish. Give `workers` only inside `on_workers`."""
        return (result for _, result in self.completed(calls, workers))

    def completed(
        self, calls: Sequence[Call], workers: Sequence[str] | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Yield each call's index and result as it finishes.

        Dask repeats the calls of a lost worker. If the scheduler is lost and comes back, this sends
        the unfinished calls again.
        """
        left = dict(enumerate(calls))
        for _ in range(1 + RECONNECTIONS):
            futures: dict[Any, int] = {}
            client = self.client if left else None
            try:
                if client and client.status != "running":
                    raise ConnectionError
                futures = {self._submit(call, -i, workers): i for i, call in left.items()}
                for place, result in self._results(futures, workers or (), release=True):
                    del left[place]
                    yield place, result
                self._require(workers or ())
                return
            except ConnectionError:
                if self.client is self._scheduler:
                    raise QuietzoneError(f"The Dask client lost its scheduler. {_RESUME}") from None
                if client and client is self.client:  # another thread may have come back already
                    client.close()
                    self._starting, self._preparing = None, {}
            finally:
                for future in futures:
                    future.release()
        raise QuietzoneError(
            f"The connection to the Dask scheduler {self._scheduler} keeps failing. {_RESUME}"
        )

    def run_on_each(self, calls: Sequence[Call], workers: Sequence[str]) -> None:
        """Run every call on each of these workers. Use it only inside `on_workers`."""
        futures = {self._submit(call, 0, [each]): 0 for each in workers for call in calls}
        try:
            list(self._results(futures, workers))
        except ConnectionError:
            raise QuietzoneError(f"The Dask scheduler {self._scheduler} was lost.") from None
        finally:
            for future in futures:
                future.release()

    def on_workers(self, count: int, work: Callable[[dict[str, int]], None]) -> None:
        """Call `work` with the threads of `count` workers, by address. Repeat if one is lost."""
        if (present := len(self.worker_threads())) < count:
            raise InputError(f"--workers asks for {count}, but the cluster has {present}.")
        for _ in range(1 + RECONNECTIONS):
            deadline = time.monotonic() + min(RESTART_S, _worker_wait_s())
            while len(threads := self.worker_threads()) < count:
                if time.monotonic() > deadline:
                    raise QuietzoneError(
                        f"A worker was lost and did not come back: the cluster has {len(threads)}, "
                        f"and --workers asks for {count}."
                    )
                time.sleep(0.2)
            with suppress(_WorkerLostError):
                return work(dict(sorted(threads.items())[:count]))
        raise QuietzoneError("The cluster keeps losing workers. They may be out of memory.")

    def _require(self, workers: Sequence[str]) -> None:
        try:
            lost = workers and set(workers) - self.worker_threads().keys()
        except OSError:
            raise ConnectionError from None
        if lost:
            raise _WorkerLostError(f"The Dask worker {lost.pop()} was lost.")

    def _results(
        self, futures: dict[Any, int], pinned: Sequence[str] = (), *, release: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Raises ConnectionError if the scheduler is lost. `release` frees results once read."""
        from distributed import KilledWorker

        waiting = dict(futures)
        batch: list[Any] = []
        started_at = had_workers_at = heard_at = time.monotonic()
        while waiting:
            # Fetching results one by one would take processor time from local workers. The pause
            # is short near either end, so it does not lengthen the stage.
            if len(batch) < _GATHERED_AT_ONCE:
                elapsed_s = time.monotonic() - started_at
                time.sleep(0.01 + min(elapsed_s / 20, len(waiting) / 500, 0.5))
            if not (batch := [future for future in waiting if future.done()]):
                if time.monotonic() - heard_at > _TICK_S:
                    self._require(pinned)
                    had_workers_at, heard_at = self._watch(had_workers_at), time.monotonic()
                continue
            if any(future.cancelled() for future in batch):
                raise ConnectionError
            try:
                batch = batch[:_GATHERED_AT_ONCE]
                results = self._ask(partial(self.client.gather, batch, asynchronous=True), GATHER_S)
            except KilledWorker as error:
                raise QuietzoneError(
                    f"A task killed several workers, the last at {error.last_worker.address}. "
                    f"They may have run out of memory. {_RESUME}"
                ) from None
            except (CancelledError, OSError):
                if any(future.status == "error" for future in batch):
                    raise
                raise ConnectionError from None
            had_workers_at = heard_at = time.monotonic()
            for future in batch if release else ():
                future.release()
            yield from zip(map(waiting.pop, batch), results, strict=True)

    def _watch(self, had_workers_at: float) -> float:
        """Check that work can still finish. Returns when the cluster last had a worker."""
        try:
            if self.client.status != "running":
                raise ConnectionError
            if self.worker_threads():
                return time.monotonic()
        except OSError:
            raise ConnectionError from None
        if time.monotonic() - had_workers_at > (timeout_s := _worker_wait_s()):
            raise QuietzoneError(
                f"The Dask cluster has had no worker for {timeout_s:g} s. {_RESUME}"
            )
        return had_workers_at


_RESUME = "Finished work is kept, and the same command resumes the run."


def _worker_wait_s() -> float:
    text = os.environ.get("QUIETZONE_WORKER_WAIT_S") or "1800"
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"QUIETZONE_WORKER_WAIT_S is {text!r}, but must be a number of seconds."
        ) from None


def _check_client(client: object) -> None:
    from distributed import Client

    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError(
            "scheduler must be an address, or a Dask Client that is open and not asynchronous"
        )


def _close(client: Any) -> None:
    with suppress(TimeoutError):
        client.close(timeout=5)


def _stop(cluster: Any) -> None:
    """Kill the workers first, because a normal close would wait for a task that is compiling."""
    import psutil

    for nanny in cluster.workers.values():
        nanny.auto_restart = False
        with suppress(psutil.Error, ValueError):
            psutil.Process(nanny.pid or -1).kill()
    cluster.close()


def _require_same_versions(client: Any) -> None:
    """Compare the cluster's package versions with ours, even if it has no Quietzone."""
    from quietzone.tasks.call import identity, require_match

    found = client.get_versions(packages=sorted(identity().keys() - {"python", "code"}))
    machines = {"the scheduler": found["scheduler"]}
    machines |= {f"the worker {address}": each for address, each in found["workers"].items()}
    for who, machine in machines.items():
        packages = machine["packages"]
        python = ".".join(packages["python"].split(".")[:2])
        require_match(identity(), packages | {"python": python}, who)
