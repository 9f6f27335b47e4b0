"""How a flow tells whoever started it how far it has come."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Times the stages. A subclass also shows them."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[None]:
        """A stage of `total` steps, or of unknown length."""
        start = time.perf_counter()
        self.begin(name, total)
        yield
        self.seconds[name] = round(time.perf_counter() - start, 3)

    def begin(self, name: str, total: int | None) -> None:
        """A stage starts."""

    def advance(self, steps: int = 1) -> None:
        """The current stage has made progress."""
