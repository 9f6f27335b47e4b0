"""The Dask cluster of a run: an existing one, or local processes on loopback."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from quietzone.flows.machine import core_count
from quietzone.study.errors import QuietzoneError

_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # Dask has malloc hand memory back at once; each tile would then fault it all in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


class Cluster:
    """Nothing starts until it is asked for, so a run with no work needs no workers."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        self._workers, self._scheduler = workers or core_count(), scheduler
        self._cleanup = ExitStack()
        self._starting: Future[Any] | None = None
        self._preparations: list[Any] = []

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        if self._starting:
            self._starting.exception()  # waits, so that no worker starts after the clean-up
        self._cleanup.close()

    def start(self, preparations: Sequence[Callable[[], None]] = ()) -> None:
        """Begin to start in the background. Each preparation is run once, on some worker."""
        if not self._starting:
            pool = ThreadPoolExecutor(1)
            self._starting = pool.submit(self._connect, preparations)
            pool.shutdown(wait=False)

    @property
    def client(self) -> Any:
        self.start()
        assert self._starting
        return self._starting.result()

    def _connect(self, preparations: Sequence[Callable[[], None]]) -> Any:
        import dask
        import distributed

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        address: Any = self._scheduler
        if address is None:
            self._cleanup.enter_context(dask.config.set(_LOCAL_SETTINGS))
            address = distributed.LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                worker_dashboard_address="127.0.0.1:0",
                memory_limit=0,  # Dask would count the mapped terrain, which workers share
                local_directory=self._cleanup.enter_context(tempfile.TemporaryDirectory()),
                silence_logs=logging.CRITICAL,
            )
            self._cleanup.callback(address.close)
        try:
            client = distributed.Client(address, set_as_default=False, timeout=20)
        except (OSError, ValueError) as error:
            raise QuietzoneError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
        self._cleanup.callback(client.close)
        self._preparations = [client.submit(each, pure=False) for each in preparations]
        return client

    def wait_until_prepared(self) -> None:
        client = self.client
        client.gather(self._preparations)

    def run(self, calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """Run (function, *arguments) calls, the first ones first. Yields results as they come."""
        if not calls:
            return
        import distributed

        client = self.client
        futures = [
            client.submit(_call, _Call(*call), pure=False, priority=-place)
            for place, call in enumerate(calls)
        ]
        try:
            for batch in distributed.as_completed(futures, loop=client.loop).batches():
                yield from client.gather(batch)
        finally:
            client.cancel([future for future in futures if not future.done()])


class _Call:
    """Hides a call from Dask, which would search its arguments for tasks and rebuild them."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments


def _call(call: _Call) -> Any:
    return call.function(*call.arguments)
