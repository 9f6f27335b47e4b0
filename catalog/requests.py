"""Making many requests to a store at once, and counting the requests."""

import heapq
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

AT_ONCE = 64  # requests that one process has open at a time

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class RequestCount:
    requests: int = 0
    sequential: int = 0
    """The requests made one after another. The total wait is this number times the latency."""


_tally: ContextVar[RequestCount | None] = ContextVar("tally", default=None)
_spare_threads = threading.Semaphore(4 * AT_ONCE)  # or nested calls would multiply them


def count(requests: int = 1, sequential: int = 1) -> None:
    if tally := _tally.get():
        tally.requests += requests
        tally.sequential += sequential


@contextmanager
def counting() -> Iterator[RequestCount]:
    """Count this thread's requests, and those of its `Store.each`, as S3 would receive them."""
    token = _tally.set(tally := RequestCount())
    try:
        yield tally
    finally:
        _tally.reset(token)
        count(tally.requests, tally.sequential)


def _count_together(tallies: list[RequestCount]) -> None:
    ends = [0] * AT_ONCE
    for each in tallies:
        heapq.heapreplace(ends, ends[0] + each.sequential)
    count(sum(each.requests for each in tallies), max(ends))


def together(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """The results, in order. After the first error nothing more is started, and it is raised."""
    jobs = list(items)
    results: list[Any] = [None] * len(jobs)
    tallies = [RequestCount() for _ in jobs] if _tally.get() else []
    places, lock = iter(range(len(jobs))), threading.Lock()
    errors: list[BaseException] = []

    def drain() -> None:
        while not errors:
            with lock:
                place = next(places, None)
            if place is None:
                return
            token = _tally.set(tallies[place] if tallies else None)
            try:
                results[place] = work(jobs[place])
            except BaseException as error:
                errors.append(error)
            finally:
                _tally.reset(token)

    def assist() -> None:
        try:
            drain()
        finally:
            _spare_threads.release()

    assistants: list[threading.Thread] = []
    try:
        while len(assistants) + 1 < min(threads, len(jobs)) and _spare_threads.acquire(False):
            assistants.append(threading.Thread(target=assist, daemon=True))
            assistants[-1].start()
        drain()
        for each in assistants:
            each.join()
    except BaseException as error:  # such as Ctrl-C
        errors.insert(0, error)
    if errors:
        raise next((each for each in errors if not isinstance(each, Exception)), errors[0])
    _count_together(tallies)
    return results
