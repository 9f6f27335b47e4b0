"""Small jobs on many stored files. A few are done by this process, and many by the workers."""

from collections.abc import Iterable, Sequence
from typing import Any

from quietzone.catalog.arrays import Array, damaged_keys
from quietzone.flows.job import Services
from quietzone.tasks.executor import Call

# So many requests are quicker here than a start of the workers, or than a round of tasks.
_FEW_ON_DISK, _FEW_REMOTE = 2500, 256
_IN_A_TASK = 512


def spread(services: Services, call: Call, items: Sequence[Any], requests: int = 1) -> list[Any]:
    """Give `call` batches of the items as its last argument, and join the lists that it returns.

    `requests` is the number that one item makes of the store.
    """
    (store, cluster, _), (function, *arguments) = services, call
    if len(items) * requests <= (_FEW_ON_DISK if store.is_local else _FEW_REMOTE):
        return function(*arguments, items) if items else []
    batches = cluster.batches(items, max(_IN_A_TASK // requests, 1))
    return [each for found in cluster.map([(*call, some) for some in batches]) for each in found]


def damaged_among(services: Services, keys: Sequence[str]) -> set[str]:
    """The chunks that are missing, or fail their checksums."""
    return set(spread(services, (damaged_keys, services.store), keys))


def are_whole(services: Services, arrays: Iterable[Array]) -> bool:
    """Whether all their chunks that are due for a check pass it."""
    return not damaged_among(services, [key for array in arrays for key in array.due_keys()])
