"""The stored batches of a simulation, from which an interrupted run resumes."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from quietzone.catalog.arrays import Array, Variable
from quietzone.flows.job import Services
from quietzone.tasks.batches import store_batch
from quietzone.tasks.executor import Call

MOST_TASKS = 1000  # sent to the cluster at a time


class StoredBatches:
    """`count` batches for each part of a simulation. `shapes` gives the shape of each part's batch.

    `digest` must cover all that decides their content. A job lists `key` among its keys.
    """

    def __init__(
        self,
        services: Services,
        digest: str,
        count: int,
        shapes: Sequence[tuple[int, ...]],
        dtype: str = "int64",
    ) -> None:
        self.key, self._services, self._shapes = f"batches/{digest}.zarr", services, shapes
        self._arrays = [
            Array(
                services.store,
                f"{self.key}/{part}",
                Variable(("batch", "tally"), (count, size), (1, size), dtype, 0),
            )
            for part, size in enumerate(map(math.prod, shapes))
        ]
        self._used: set[tuple[int, int]] = set()
        self._computed: set[tuple[int, int]] = set()

    def compute(self, numbers: Sequence[int], call_of: Callable[[int, int], Call]) -> None:
        """Store those of these batches that the store lacks. Progress is a step for each.

        `call_of(part, number)` is the function that returns a batch's array, and its arguments.
        """
        (_, cluster, progress), arrays = self._services, self._arrays
        every = [(part, number) for part in range(len(arrays)) for number in numbers]
        missing = [(part, number) for part, number in every if not arrays[part].has((number, 0))]
        progress.advance(len(every) - len(missing))
        for start in range(0, len(missing), MOST_TASKS):
            some = missing[start : start + MOST_TASKS]
            for _ in cluster.run([(store_batch, arrays[p], n, *call_of(p, n)) for p, n in some]):
                progress.advance()
        self._used.update(every)
        self._computed.update(missing)

    def read(self, numbers: Sequence[int], part: int = 0) -> Iterator[np.ndarray]:
        """Yields batches in the order given, so that sums do not depend on the cluster."""
        return (self._arrays[part].read((n, 0)).reshape(self._shapes[part]) for n in numbers)

    def array(self, part: int) -> Array:
        """The stored array of a part. Its chunk (n, 0) is batch n, as one row."""
        return self._arrays[part]

    def facts(self) -> dict[str, int]:
        """The numbers of computed and reused batches, for the run's record."""
        computed = len(self._computed)
        return {"batches_computed": computed, "batches_reused": len(self._used) - computed}
