"""What a published file is made from, so that it is made only when that has changed."""

import hashlib
import json
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from quietzone.catalog import keys
from quietzone.catalog.runs import Run
from quietzone.catalog.store import DamagedError

_WRITERS = "results", "views", "formats.areas", "formats.exports"

T = TypeVar("T")


class File(NamedTuple):
    name: str
    asset: dict[str, Any]  # its title, roles and the like
    content: bytes | None = None  # None if its product makes it


class Product(NamedTuple):
    """Files that lie side by side, by the names of their assets."""

    made_from: str
    files: dict[str, File]
    make: Callable[[Path], object] | None = None  # fills a folder


def once(make: Callable[[], T]) -> Callable[[], T]:
    """As `functools.cache`, for threads: the first makes the value, and the others wait for it."""
    lock, outcome = threading.Lock(), Future[T]()

    def get() -> T:
        with lock:
            if not outcome.done():
                try:
                    outcome.set_result(make())
                except BaseException as error:
                    outcome.set_exception(error)
        return outcome.result()

    return get


@cache
def _code() -> str:
    folders = (Path(import_module(f"quietzone.{name}").__path__[0]) for name in _WRITERS)
    sources = (path for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


def made_from(*facts: Any) -> str:
    """A digest of these, and of the code that writes files from them."""
    return keys.digest(_code(), *facts)


def remembered(run: Run, asset: str, digest: str, make: Callable[[], dict[str, Any]]) -> Any:
    """Kept beside a group of the store, which never changes, and collected with it."""
    key = keys.beside(run.asset(asset), f".{digest}.json")
    with suppress(DamagedError):
        if found := run.store.read_json(key):
            return found
    run.store.write(key, json.dumps(value := make()).encode())
    return value
