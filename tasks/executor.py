"""How a stage hands out its work: the same calls run on this process's threads or on Dask.

A call is a function and its arguments, in a tuple. It must be safe to repeat, and it must pickle:
use functions at the top of a module, and pass keys of the store rather than arrays.
"""

import pickle
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import lru_cache
from typing import Any, Self, TypeVar

from quietzone.catalog.store import Store
from quietzone.study.machine import core_count

Call = tuple[Any, ...]  # a function and its arguments
T = TypeVar("T")

CALLS_PER_THREAD = 4


def in_batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    """Runs of `size` neighbouring items."""
    return [items[start : start + size] for start in range(0, len(items), size)]


class Shared:
    """An argument that many calls have in common. Each call receives the value itself.

    It is pickled once, and each worker unpickles it once. Calls must not change it.
    """

    def __init__(self, value: object) -> None:
        self._packed = zlib.compress(pickle.dumps(value), 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))


class Executor(ABC):
    """Runs calls. Use it as a context manager, so that its workers are stopped at the end."""

    store_probe: tuple[Store, str] | None = None  # a file that every worker must see
    shares_disk = True  # whether every worker is known to see this process's files

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None:
        """Stop the workers that this executor started."""

    @abstractmethod
    def thread_count(self) -> int:
        """How many calls can run at the same time."""

    @abstractmethod
    def completed(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Run the calls, the first ones first. Yields each one's index and result as it ends."""

    def run(self, calls: Sequence[Call]) -> Iterator[Any]:
        """Run the calls, and yield their results in the order in which they end."""
        return (result for _, result in self.completed(calls))

    def map(self, calls: Sequence[Call]) -> list[Any]:
        """Run the calls, and return their results in the order of the calls."""
        results = dict(self.completed(calls))
        return [results[index] for index in range(len(calls))]

    def batch_size(self, items: int, most: int) -> int:
        """How many items to put in a call, so that every thread still gets a few calls."""
        return max(min(most, items // (CALLS_PER_THREAD * max(self.thread_count(), 1))), 1)

    def batches(self, items: Sequence[T], most: int) -> list[Sequence[T]]:
        """Deal items in turn into batches of at most `most`."""
        count = -(-len(items) // self.batch_size(len(items), most)) if items else 0
        return [items[start::count] for start in range(count)]

    def prepare(self, calls: Sequence[Call]) -> None:  # noqa: B027  # threads need none
        """Start the workers in the background, and run each call once. This only saves time."""

    def wait_until_prepared(self) -> None:  # noqa: B027
        """Wait for the calls that were given to `prepare`."""


def run_pickled(pickled: bytes) -> Any:
    function, *arguments = pickle.loads(pickled)
    return function(*arguments)


class Threads(Executor):
    """Threads of this process, by default one for each core. Nothing needs to start."""

    def __init__(self, count: int | None = None) -> None:
        self._count = count or core_count()

    def close(self) -> None:
        """No thread outlives the stage that used it."""

    def thread_count(self) -> int:
        return self._count

    def completed(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        pool = ThreadPoolExecutor(self._count)
        try:
            # Each call gets its own copy of its arguments, as it would on a Dask worker.
            futures = {pool.submit(run_pickled, pickle.dumps(c)): i for i, c in enumerate(calls)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            pool.shutdown(cancel_futures=True)
