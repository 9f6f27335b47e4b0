"""Batching a task's reads and writes, so that it waits less for a remote store."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from quietzone.catalog.memory import is_in_memory
from quietzone.catalog.requests import AT_ONCE
from quietzone.catalog.store import Store

MOST_READ_AHEAD = 256  # chunks


class _Buffer:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.unwritten: dict[str, bytes] = {}
        self.fetched: dict[str, bytes | None] = {}

    def flush(self) -> None:
        self.store.write_many(self.unwritten)
        self.unwritten = {}


_buffer: ContextVar[_Buffer | None] = ContextVar("buffer", default=None)


def _buffer_of(store: Store) -> _Buffer | None:
    return found if (found := _buffer.get()) and found.store.url == store.url else None


@contextmanager
def buffered(store: Store) -> Iterator[None]:
    """Buffer this thread's chunk writes. All of them are in the store when the block ends."""
    token = _buffer.set(buffer := _Buffer(store))
    try:
        yield
        buffer.flush()
    finally:
        _buffer.reset(token)


def read_ahead(store: Store, keys: Iterable[str]) -> None:
    """Fetch chunks that are about to be read, and forget those of the previous call."""
    if (buffer := _buffer_of(store)) and not is_in_memory(store):
        wanted = [key for key in dict.fromkeys(keys) if key not in buffer.unwritten]
        wanted = wanted[:MOST_READ_AHEAD]
        buffer.fetched = dict(zip(wanted, store.read_many(wanted), strict=True))


def read(store: Store, key: str) -> bytes | None:
    buffer = _buffer_of(store)
    return (buffer and (buffer.unwritten.get(key) or buffer.fetched.get(key))) or store.read(key)


def write(store: Store, key: str, content: bytes) -> None:
    if not (buffer := _buffer_of(store)):
        store.write(key, content)
        return
    buffer.unwritten[key] = content
    if len(buffer.unwritten) >= AT_ONCE:
        buffer.flush()
