"""An executor that times every task, and notes what the client does between them."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from quietzone.catalog.store import Store
from quietzone.flows.maps.projection import Round
from quietzone.tasks.executor import Call, Executor

# Work is cut into tasks as for this many workers on any number, so that all nights are alike.
PLANNED_THREADS = 64

Completed = Callable[[Sequence[Call]], Iterator[tuple[int, Any]]]


def timed(function: Callable[..., object], *arguments: object) -> tuple[object, float]:
    """The task: a call's result, and the seconds that it took."""
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


class _Ended(NamedTuple):
    number: int
    at: float
    processor_s: float  # of the thread that it ended in


class Recording(Executor):
    """Hands calls to `completed`, which runs them on some of the workers of `executor`."""

    def __init__(self, executor: Executor, completed: Completed) -> None:
        self._executor, self._completed = executor, completed
        self.shares_disk = executor.shares_disk
        self.rounds: list[Round] = []
        self.calls: list[Sequence[Call]] = []
        self.error: BaseException | None = None  # a night keeps only the text of its errors
        self._lock, self._own = threading.Lock(), threading.local()
        self._last = _Ended(-1, time.perf_counter(), time.thread_time())
        self._own.last = self._last

    @property
    def store_probe(self) -> tuple[Store, str] | None:
        return self._executor.store_probe

    @store_probe.setter
    def store_probe(self, value: tuple[Store, str] | None) -> None:
        self._executor.store_probe = value

    def close(self) -> None:
        """Note the end of the night."""
        self._add([], Round((), self._waited_for()))

    def thread_count(self) -> int:
        return PLANNED_THREADS

    def _waited_for(self) -> dict[int, float]:
        """The round that ended last, and the last of this thread, which has worked since."""
        last, own = self._last, getattr(self._own, "last", None)
        since_own = {own.number: time.thread_time() - own.processor_s} if own else {}
        return since_own | {last.number: time.perf_counter() - last.at}

    def _add(self, calls: Sequence[Call], made: Round) -> None:
        with self._lock:
            self.rounds.append(made)
            self.calls.append(calls)
            ended = _Ended(len(self.rounds) - 1, time.perf_counter(), time.thread_time())
            self._last = self._own.last = ended

    def completed(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        if not calls:
            return
        after, task_s, before_s = self._waited_for(), [0.0] * len(calls), time.thread_time()
        try:
            for index, (result, task_s[index]) in self._completed([(timed, *c) for c in calls]):
                yield index, result
        except Exception as error:
            self.error = self.error or error
            raise
        self._add(calls, Round(task_s, after, (time.thread_time() - before_s) / len(calls)))
