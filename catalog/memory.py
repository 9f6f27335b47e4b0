"""A store that lives in this process for one computation. Its arrays are not compressed."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import fsspec
import numpy as np

from quietzone.catalog.store import Store

_ARRAYS: dict[Store, dict[str, np.ndarray]] = {}


@contextmanager
def memory_store() -> Iterator[Store]:
    """A temporary store, for threads only. Arrays taken from it remain valid afterwards."""
    store = Store(f"memory://quietzone-{uuid.uuid4().hex}")
    _ARRAYS[store] = {}
    try:
        yield store
    finally:
        del _ARRAYS[store]
        with suppress(FileNotFoundError):
            fsspec.filesystem("memory").rm(store.url, recursive=True)


def is_in_memory(store: Store) -> bool:
    return store in _ARRAYS


def whole_array(store: Store, path: str, shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """An array of a memory store. It starts as zeros, which use no memory until written."""
    arrays = _ARRAYS[store]
    return arrays[path] if path in arrays else arrays.setdefault(path, np.zeros(shape, dtype))
