"""Workers that make files and tables from a run, and how large things reach them and come back.

A worker may see none of the client's folders. Both see the store, so a payload waits there.
"""

import hashlib
import pickle
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from quietzone.catalog.leases import protected
from quietzone.catalog.store import DamagedError, Store, StoreError
from quietzone.tasks.executor import Call, Executor, Threads

PIECE_BYTES = 16 * 2**20
_PIECES_AT_ONCE = 8

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Payload(Protocol[T_co]):
    """Stands for a large value in a task's arguments or result."""

    def get(self) -> T_co: ...


class _Held(Generic[T]):
    """A value that stays in this process. Keep it alive until its tasks have ended."""

    _all: ClassVar[weakref.WeakValueDictionary[int, Any]] = weakref.WeakValueDictionary()

    def __init__(self, value: T) -> None:
        self._value, self._all[id(self)] = value, self

    def __reduce__(self) -> tuple[Any, ...]:
        return _held, (id(self),)

    def get(self) -> T:
        return self._value


def _held(number: int) -> _Held[Any]:
    return _Held._all[number]


@dataclass(frozen=True)
class _Pieces:
    """Bytes in the store. Their hashes travel apart, so nothing else is ever unpickled."""

    store: Store
    key: str
    digests: tuple[bytes, ...]

    def each(self) -> Iterator[bytes]:
        with ThreadPoolExecutor(_PIECES_AT_ONCE) as pool:
            for start in range(0, len(self.digests), _PIECES_AT_ONCE):
                yield from pool.map(self._read, range(len(self.digests))[start:][:_PIECES_AT_ONCE])

    def _read(self, number: int) -> bytes:
        content = self.store.read(f"{self.key}-{number}")
        if content is None or hashlib.sha256(content).digest() != self.digests[number]:
            raise DamagedError(f"The working file {self.store}/{self.key} is missing or damaged.")
        return content

    def get(self) -> Any:
        return pickle.loads(b"".join(self.each()))

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(self.each())


@dataclass(frozen=True)
class _Files:
    pieces: tuple[tuple[str, _Pieces], ...]  # by name

    def get(self) -> Path:
        return Path(_fetched(self).name, self.pieces[0][0])

    def save(self, folder: Path) -> None:
        for name, pieces in self.pieces:
            pieces.save(folder / name)


@lru_cache(maxsize=4)
def _fetched_once(files: _Files) -> TemporaryDirectory[str]:
    files.save(Path((folder := TemporaryDirectory(prefix="quietzone-")).name))
    return folder


_FETCHING = threading.Lock()


def _fetched(files: _Files) -> TemporaryDirectory[str]:
    with _FETCHING:
        return _fetched_once(files)


@dataclass(frozen=True)
class _InPlace:
    path: Path

    def get(self) -> Path:
        return self.path


@dataclass(frozen=True)
class PayloadSender:
    """Makes payloads, on the client or in a task. With no store, all is in one process."""

    store: Store | None = None
    folder: str = ""
    shares_disk: bool = True

    def send(self, value: T) -> Payload[T]:
        if not self.store:
            return _Held(value)
        content = memoryview(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        return self._put(len(content), lambda start: bytes(content[start:][:PIECE_BYTES]))

    def send_files(self, paths: Sequence[Path]) -> Payload[Path]:
        """Files that lie side by side. The payload gives a path of the first."""
        return _InPlace(paths[0].absolute()) if self.shares_disk else self.copies(paths)

    def copies(self, paths: Sequence[Path]) -> _Files:
        return _Files(tuple((path.name, self._put_file(path)) for path in paths))

    def _put_file(self, path: Path) -> _Pieces:
        def read(start: int) -> bytes:
            with path.open("rb") as file:
                file.seek(start)
                return file.read(PIECE_BYTES)

        return self._put(path.stat().st_size, read)

    def _put(self, size: int, read: Callable[[int], bytes]) -> _Pieces:
        store, key = self.store, f"{self.folder}/{uuid.uuid4().hex}"
        assert store

        def put(start: int) -> bytes:
            store.write(f"{key}-{start // PIECE_BYTES}", content := read(start))
            return hashlib.sha256(content).digest()

        with ThreadPoolExecutor(_PIECES_AT_ONCE) as pool:
            return _Pieces(store, key, tuple(pool.map(put, range(0, size, PIECE_BYTES))))


class Workers(Executor):
    """An executor, with the means to hand it large things. By default, this process's threads."""

    def __init__(
        self, executor: Executor | None = None, sender: PayloadSender | None = None
    ) -> None:
        self._executor, self.sender, self._stopped = (
            executor or Threads(),
            sender or PayloadSender(),
            False,
        )

    def close(self) -> None:
        """Every thread that waits for results gives up at its next one."""
        self._stopped = True

    def again(self) -> "Workers":
        """The same workers, in an object that can be closed without closing this one."""
        return Workers(self._executor, self.sender)

    def thread_count(self) -> int:
        return self._executor.thread_count()

    def completed(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        if self._stopped:
            raise CancelledError
        for result in self._executor.completed(calls):
            if self._stopped:
                raise CancelledError
            yield result

    def one(self, function: Callable[..., T], *arguments: Any) -> T:
        """The result of one task."""
        return self.map([(function, *arguments)])[0]

    def write(self, folder: Path, function: Callable[..., object], *arguments: Any) -> None:
        """Have a task fill a folder of the client, as `function(folder, *arguments)` would."""
        files = self.one(_written, self.sender, folder, function, arguments)
        if files:
            files.save(folder)


def _written(
    sender: PayloadSender, folder: Path, function: Any, arguments: Sequence[Any]
) -> _Files | None:
    # In a folder of its own even on the client's disk, since a task may be repeated.
    with TemporaryDirectory(prefix="quietzone-", dir=folder if sender.shares_disk else None) as own:
        function(Path(own), *arguments)
        paths = sorted(Path(own).iterdir())
        if not sender.shares_disk:
            return sender.copies(paths)
        for path in paths:
            path.replace(folder / path.name)
    return None


@contextmanager
def workers_of(executor: Executor, store: Store) -> Iterator[Workers]:
    """Payloads in the store are safe from `gc` inside, and it removes those of a killed command."""
    if isinstance(executor, Threads):
        yield Workers(executor)
        return
    if executor.shares_disk:
        with TemporaryDirectory(prefix="quietzone-", ignore_cleanup_errors=True) as own:
            yield Workers(executor, PayloadSender(Store(own), "parcels"))
        return
    folder, outer = f"batches/{uuid.uuid4().hex}.parcels", executor.store_probe
    with protected(store.create(), [folder]) as lease:
        executor.store_probe = store, lease.key
        try:
            yield Workers(executor, PayloadSender(store, folder, shares_disk=False))
        finally:
            executor.store_probe = outer
            with suppress(StoreError):
                store.remove(folder)
