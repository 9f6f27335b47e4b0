"""A store: one folder or fsspec URL, in which every file is written atomically."""

import json
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import methodcaller
from pathlib import Path
from typing import Any, NamedTuple, Self

from quietzone.catalog import keys, requests
from quietzone.catalog.backends import Content, DiskBackend, FsspecBackend, ListingPage, backend
from quietzone.catalog.requests import Item, Result
from quietzone.catalog.retries import retried
from quietzone.study.errors import InputError, QuietzoneError

FORMAT = 2
DEFAULT_LOCATION = "quietzone-store"
TICKET = "ticket"
_MARKER = "quietzone.json"
_METADATA_KEY = re.compile(r"runs/.*|.*\.zarr/([^/]+|[xy]/c/0)")
_PASSWORD = re.compile(r"://[^/\s]*@")


class StoreError(QuietzoneError):
    """The store cannot be read or written, or something in it is damaged."""


class DamagedError(StoreError):
    """A file was read, and does not hold what it should."""


class LostLeaseError(StoreError):
    """This process stalled until its lease expired, so it must not change the store."""


class _MetadataCache(dict[str, bytes]):
    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # the cache is not sent to workers


class Removed(NamedTuple):
    keys: list[str]  # the keys that existed and were deleted
    bytes: int
    failures: dict[str, str]  # the reason for each key that could not be fully deleted


@dataclass(frozen=True)
class Store:
    """Reads and writes files by key, which is a relative path. It is cheap to send to a worker."""

    url: str
    share: int | None = field(default=None, compare=False)
    """Chooses the share of the unread chunks that a night checks. None checks them all."""
    fence: str | None = field(default=None, compare=False)
    """The folder of a lease. Once that lease is revoked, durable writes and removals fail.

    A process can stall between any check and its write. So the file is first written in this
    folder, the lease's ticket is checked, and the file is moved from there. Whoever revokes the
    lease removes the ticket and then the folder, which leaves a stalled process nothing to move.
    """
    metadata_cache: "_MetadataCache | None" = field(default=None, compare=False, repr=False)

    @classmethod
    def at(cls, location: str | os.PathLike[str] | None) -> "Store":
        text = str(location or os.environ.get("QUIETZONE_STORE") or DEFAULT_LOCATION)
        if "://" in text and not text.startswith("file://"):
            if _PASSWORD.search(text) or "?" in text:  # it would reach logs and Prefect's records
                raise InputError(
                    "The store's URL must not contain a user, password or query. Give credentials "
                    "in the environment, such as AWS_ACCESS_KEY_ID, or in fsspec's settings."
                )
            return cls(text.rstrip("/"))
        folder = Path(text.removeprefix("file://")).expanduser().absolute()
        if os.path.isfile(folder):  # noqa: PTH113  # Path.is_file raises where access is denied
            raise InputError(f"The store {folder} is a file. Give --store a folder.")
        return cls(str(folder))

    def __str__(self) -> str:
        return self.url

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def exists(self) -> bool:
        """Whether there is a store here. Raises an error if its format is unknown."""
        return self._format() is not None

    def create(self) -> "Store":
        """Make the store if there is none, or mark an older store as having the current format.

        Old runs do not change. The mark keeps out older versions, which cannot read new runs.
        """
        if self.fence:  # the night that holds the lease has already created the store
            return self
        if (found := self._format()) is None:
            self._require_no_foreign_files()
        if found != FORMAT:
            self.write_json(_MARKER, {"format": FORMAT}, durable=True)
        return self

    def _require_no_foreign_files(self) -> None:
        """Refuse a folder that holds the user's own files, because `gc` would delete them."""
        held = self.each(self.names, keys.DATA_FOLDERS)
        taken = [folder for folder, names in zip(keys.DATA_FOLDERS, held, strict=True) if names]
        if taken and self.read(_MARKER) is None:  # another run may have made it meanwhile
            raise InputError(
                f"{self} is not a Quietzone store, and already holds {taken[0]}/. "
                "Give --store a new or empty folder."
            )

    def require(self) -> "Store":
        """Check that there is a store, in a format that this version reads."""
        if self._format() is None:
            raise InputError(f"There is no Quietzone store at {self}. Check --store.")
        return self

    def _format(self) -> int | None:
        try:
            marker = self.read_json(_MARKER)
        except DamagedError as error:
            raise DamagedError(f'{error}. Write {{"format": {FORMAT}}} in it.') from None
        if marker is None:
            return None
        if marker.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"The store {self} has format {marker.get('format')}, and this version of "
                f"Quietzone reads formats 1 to {FORMAT}. Upgrade Quietzone to open it."
            )
        return marker["format"]

    def _backend(self, timeout_s: float | None = None) -> FsspecBackend:
        try:
            return backend(self.url, timeout_s)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot open the store {self}: {error}") from None
        except Exception as error:  # such as an AWS profile that does not exist
            raise StoreError(f"Cannot open the store {self}: {_reason(error)}") from None

    def _do(self, verb: str, key: str, action: Callable[[Any], Any]) -> Any:
        """Make one request to the backend. A missing file gives None, unless this is a write."""
        requests.count()
        files = self._backend()
        try:
            if self.is_local:
                return action(files)
            return retried(
                self.url, lambda wait_s: action(self._backend(wait_s) if wait_s else files)
            )
        except QuietzoneError:
            raise
        except Exception as error:  # each remote file system has its own kinds
            if isinstance(error, FileNotFoundError) and verb != "write":
                return None
            raise StoreError(f"Cannot {verb} {self}/{key}: {_reason(error)}") from None

    def each(
        self, work: Callable[[Item], Result], items: Iterable[Item], local_threads: int = 1
    ) -> list[Result]:
        """Return `work(item)` for every item, in order. A remote store runs many at once.

        After the first error nothing more is started, and that error is raised.
        """
        return requests.together(work, items, local_threads if self.is_local else requests.AT_ONCE)

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        if self.metadata_cache and key in self.metadata_cache:
            return self.metadata_cache[key]
        content = self._do("read", key, lambda files: files.read(key))
        if content and self.metadata_cache is not None and _METADATA_KEY.fullmatch(key):
            self.metadata_cache[key] = content
        return content

    def with_metadata_cache(self) -> Self:
        """This store, but fetching each record and each group's metadata only once."""
        return replace(self, metadata_cache=_MetadataCache())

    def read_many(self, keys: Iterable[str]) -> list[bytes | None]:
        return self.each(self.read, keys)

    def media_type(self, key: str) -> str | None:
        """The content type with which S3 should serve a file."""
        return None

    def fenced(self, fence: str | None) -> Self:
        return replace(self, fence=fence)

    def confirm(self) -> None:
        """Check that the lease of `fence` is still held."""
        if self.fence and not self.holds(f"{self.fence}/{TICKET}"):
            raise LostLeaseError(f"This night stalled, and another night replaced it in {self}.")

    def _put(self, key: str, content: Content, durable: bool, served_as: str) -> None:
        media_type = self.media_type(served_as)
        self._do("write", key, lambda files: files.write(key, content, durable, media_type))

    def write(self, key: str, content: Content, *, durable: bool = False) -> None:
        """If `durable`, the file is on the disk when this returns, and survives a power cut."""
        if not (durable and self.fence):
            return self._put(key, content, durable, key)
        draft = f"{self.fence}/{uuid.uuid4().hex}"
        try:
            self._put(draft, content, False, key)
            self.confirm()
            self._do("write", key, lambda files: files.move(draft, key))
        except StoreError as error:
            self.confirm()
            raise StoreError(str(error).replace(draft, key)) from None

    def write_many(self, contents: Mapping[str, Content], *, durable: bool = False) -> None:
        """Write several files, in no fixed order."""
        self.each(lambda key: self.write(key, contents[key], durable=durable), contents)

    def sha256(self, key: str) -> str | None:
        """The SHA-256 of a file of any size, or None if there is no such file."""
        return self._do("read", key, lambda files: files.sha256(key))

    def holds(self, key: str) -> bool:
        """Whether the file exists and is not empty. For many files, `sizes` is faster."""
        return bool(self._do("read", key, lambda files: files.size(key)))

    def copy(self, source: str, key: str) -> bool:
        """Copy a file without downloading it. Returns False if there is no `source`."""
        return bool(self._do("copy to", key, lambda files: files.copy(source, key)))

    def sync(self) -> None:
        """Flush all earlier writes to the disk. This is much faster than an fsync of each chunk."""
        if self.is_local:
            self._do("write", "", DiskBackend.sync)

    def _pages(self, folder: str, deep: bool) -> Iterator[ListingPage]:
        more = None
        while page := self._do("list", folder, methodcaller("page", folder, deep, more)):
            yield page
            if not (more := page.more):
                return

    def listing(self, folder: str) -> ListingPage:
        """The keys directly in a folder, hidden ones too."""
        pages = list(self._pages(folder, False))
        sizes = {key: size for page in pages for key, size in page.sizes.items()}
        return ListingPage(sizes, [key for page in pages for key in page.folders])

    def names(self, folder: str) -> list[str]:
        """The sorted names in a folder, without files that are still being written."""
        sizes, folders, _ = self.listing(folder)
        names = {key.rpartition("/")[2] for key in (*sizes, *folders)}
        return sorted(name for name in names if name and not name.startswith("."))

    def _below(self, folder: str, may_be_small: bool = True) -> dict[str, int]:
        """The size of every file below a folder. Large folders' subfolders are listed together."""
        if may_be_small and not (page := next(self._pages(folder, True), ListingPage({}, []))).more:
            return page.sizes
        sizes, folders, _ = self.listing(folder)
        for part in self.each(lambda each: self._below(each, len(folders) > 1), folders):
            sizes |= part
        return sizes

    def sizes(self, *folders: str) -> dict[str, int]:
        """The bytes in every file below these folders, by key. One request lists 1,000."""
        parts = self.each(self._below, folders)
        return {key: size for part in parts for key, size in part.items()}

    def contents(self, keys: Iterable[str]) -> dict[str, dict[str, int]]:
        """The sizes of the files under each key. A key may be a file or a folder."""
        found: dict[str, dict[str, int]] = {key: {} for key in keys}
        folders: list[str] = []
        for page in self.each(self.listing, {key.rpartition("/")[0] for key in found}):
            folders += [key for key in page.folders if key in found]
            found |= {key: {key: size} for key, size in page.sizes.items() if key in found}
        for folder, sizes in zip(folders, self.each(self._below, folders), strict=True):
            found[folder] |= sizes
        return found

    def remove(self, *keys: str) -> None:
        """Delete files or folders, if they exist. Raises an error if any part remains."""
        if self.fence and self.is_local:
            for key in keys:
                self._do("delete", key, methodcaller("discard", key, self.fence))
            self.confirm()
            return
        for reason in self.remove_many(keys, self.confirm).failures.values():
            raise StoreError(reason)

    def remove_many(
        self, keys: Sequence[str], before: Callable[[], None] = lambda: None
    ) -> Removed:
        """Delete as much as possible. `before` is called before each request, and may raise."""
        failures: dict[str, str] = {}
        if self.is_local:
            freed: list[int] = []
            for key in keys:
                try:
                    self._do("delete", key, methodcaller("remove", key, before, freed))
                except LostLeaseError:
                    raise
                except StoreError as error:
                    failures[key] = str(error)
            return Removed([key for key in keys if key not in failures], sum(freed), failures)
        contents = self.contents(keys)
        stay = self.remove_files([file for each in contents.values() for file in each], before)
        total = 0
        for key, sizes in contents.items():
            total += sum(size for file, size in sizes.items() if file not in stay)
            if reasons := [stay[file] for file in sizes if file in stay]:
                failures[key] = f"Cannot delete {self}/{key}: {reasons[0]}"
            elif key not in sizes:
                self._backend().delete_empty(key)
        # Some servers go on listing a folder for a while after its last file has gone.
        gone = [key for key, sizes in contents.items() if sizes and key not in failures]
        return Removed(gone, total, failures)

    def remove_files(
        self, keys: Sequence[str], before: Callable[[], None] = lambda: None
    ) -> dict[str, str]:
        """Delete files without listing them. Returns the reason for each one that remains."""
        step = self._backend().deletes_at_once

        def delete(files: FsspecBackend, batch: Sequence[str]) -> dict[str, str]:
            before()
            try:
                return files.delete(batch)
            except PermissionError as error:
                return dict.fromkeys(batch, _reason(error))

        parts = self.each(
            lambda batch: self._do("delete", batch[0], lambda files: delete(files, batch)),
            (keys[start : start + step] for start in range(0, len(keys), step)),
        )
        return {key: reason for part in parts if part for key, reason in part.items()}

    def read_json(self, key: str) -> Any:
        """A file's JSON object, or None if there is no such file."""
        if (content := self.read(key)) is None:
            return None
        with suppress(ValueError):
            if isinstance(value := json.loads(content), dict):
                return value
        fault = "is not a JSON object" if content else "is empty"
        raise DamagedError(f"{self}/{key} is damaged: it {fault}")

    def write_json(self, key: str, value: dict[str, Any], *, durable: bool = False) -> None:
        text = json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False)
        self.write(key, text.encode(), durable=durable)


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", "") or str(error)
    is_late = "timeout" in type(error).__name__.lower()
    return "the server does not answer" if is_late else _PASSWORD.sub("://", text)
