"""How a long computation tells whoever started it how far it has come."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Times the stages. A subclass also shows them."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.observer: Callable[[str, int, int], None] | None = None  # stage, done, total
        self._stage, self._done, self._total = "", 0, 0

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[None]:
        """A stage of `total` steps, or of unknown length."""
        start = time.perf_counter()
        self.begin(name, total)
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)

    def begin(self, name: str, total: int | None) -> None:
        """A stage starts."""
        self._stage, self._done, self._total = name, 0, total or 0

    def advance(self, steps: int = 1) -> None:
        """The current stage has made progress."""
        self._done += steps
        if self.observer and self._total:
            self.observer(self._stage, self._done, self._total)

    def close(self) -> None:
        """Take away whatever was shown."""
