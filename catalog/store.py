"""A store: one directory or fsspec URL, in which every file appears whole or not at all."""

import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from quietzone.study.errors import InputError, QuietzoneError

FORMAT = 1
DEFAULT_LOCATION = "quietzone-store"
_MARKER = "quietzone.json"


class StoreError(QuietzoneError):
    """The store cannot be read or written, or something in it is damaged."""


@dataclass(frozen=True)
class Store:
    """Files by key, a key being a relative path with `/`. Cheap to send to a worker."""

    url: str

    @classmethod
    def at(cls, location: str | os.PathLike[str] | None) -> "Store":
        text = str(location or os.environ.get("QUIETZONE_STORE") or DEFAULT_LOCATION)
        if "://" in text and not text.startswith("file://"):
            return cls(text.rstrip("/"))
        return cls(str(Path(text.removeprefix("file://")).expanduser().absolute()))

    def __str__(self) -> str:
        """The location, without any password in it."""
        return re.sub(r"://[^/]*@", "://", self.url)

    def create(self) -> "Store":
        """Make the store if there is none, and check its format."""
        if self.read(_MARKER) is None:
            self.write_json(_MARKER, {"format": FORMAT})
        return self.require()

    def require(self) -> "Store":
        """Check that there is a store, in a format that this version reads."""
        marker = self.read_json(_MARKER)
        if marker is None:
            raise InputError(f"There is no Quietzone store at {self}. Is --store right?")
        if marker.get("format") != FORMAT:
            raise InputError(
                f"The store {self} has format {marker.get('format')}, and this version of "
                f"Quietzone reads format {FORMAT}. Upgrade Quietzone to open it."
            )
        return self

    @contextmanager
    def _access(self, key: str, verb: str) -> Iterator[tuple[Any, str]]:
        try:
            if "://" in self.url:
                filesystem, root = fsspec.core.url_to_fs(self.url)
            else:
                filesystem, root = LocalFileSystem(), self.url
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot open the store {self}: {error}") from None
        try:
            yield filesystem, f"{root}/{key}"
        except OSError as error:
            raise StoreError(f"Cannot {verb} {self}/{key}: {error.strerror or error}") from error

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        with self._access(key, "read") as (filesystem, path):
            try:
                return filesystem.cat_file(path)
            except FileNotFoundError:
                return None

    def write(self, key: str, content: bytes) -> None:
        with self._access(key, "write") as (filesystem, path):
            if filesystem.protocol[0] in ("s3", "gs", "abfs"):  # an object is put whole
                filesystem.pipe_file(path, content)
                return
            folder, _, name = path.rpartition("/")
            partial = f"{folder}/.{name}.{uuid.uuid4().hex}.partial"
            filesystem.makedirs(folder, exist_ok=True)
            try:
                filesystem.pipe_file(partial, content)
                if isinstance(filesystem, LocalFileSystem):
                    Path(partial).replace(path)
                else:
                    filesystem.mv(partial, path)
            except BaseException:
                if filesystem.exists(partial):
                    filesystem.rm_file(partial)
                raise

    def names(self, folder: str) -> list[str]:
        """What a folder holds, sorted, less any file that is still being written."""
        with self._access(folder, "list") as (filesystem, path):
            filesystem.invalidate_cache(path)
            try:
                names = [each.rpartition("/")[2] for each in filesystem.ls(path, detail=False)]
            except FileNotFoundError:
                return []
        return sorted(name for name in names if not name.startswith("."))

    def read_json(self, key: str) -> Any:
        content = self.read(key)
        try:
            return None if content is None else json.loads(content)
        except ValueError as error:
            raise StoreError(f"{self}/{key} is damaged: {error}") from None

    def write_json(self, key: str, value: Any) -> None:
        self.write(key, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False).encode())
