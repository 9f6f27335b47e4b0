"""The file systems that can hold a store. On S3, a method that succeeds makes one request."""

import ctypes
import errno
import hashlib
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

import fsspec
from fsspec.asyn import sync
from fsspec.implementations.local import LocalFileSystem

from quietzone.catalog import delayed
from quietzone.catalog.requests import AT_ONCE

CONNECT_S = 5
SILENCE_S = 15  # a server that sends nothing for this long has failed
_SLOWEST_UPLOAD = 50_000  # bytes a second
_PARTS = {"chunksize": 2**25, "max_concurrency": 5}  # of a file of more than 64 MB

Content = bytes | Path  # a file is sent piece by piece


class ListingPage(NamedTuple):
    """A part of a listing. Paths are relative to the store."""

    sizes: dict[str, int]
    folders: list[str]
    more: str | None = None  # names the next page


class FsspecBackend:
    """A store on any fsspec file system."""

    deletes_at_once = 1

    def __init__(self, filesystem: Any, root: str) -> None:
        self.filesystem, self.root = filesystem, root.rstrip("/")
        self._puts_whole = bool({"s3", "gs", "abfs"} & set(filesystem.protocol))

    def path(self, key: str) -> str:
        return f"{self.root}/{key}"

    def _key(self, path: str) -> str:
        return path.lstrip("/").removeprefix(self.root.lstrip("/")).strip("/")

    def read(self, key: str) -> bytes:
        return self.filesystem.cat_file(self.path(key))

    def size(self, key: str) -> int:
        return self.filesystem.size(self.path(key))

    def sha256(self, key: str) -> str:
        with self.filesystem.open(self.path(key), "rb") as file:
            digest = hashlib.sha256()
            while piece := file.read(2**20):
                digest.update(piece)
        return digest.hexdigest()

    def _put(self, path: str, content: Content, **options: Any) -> None:
        if isinstance(content, Path):
            self.filesystem.put_file(str(content), path, **options)
        else:
            self.filesystem.pipe_file(path, content, **options)

    def write(self, key: str, content: Content, durable: bool, media_type: str | None) -> None:
        if self._puts_whole:
            self._put(self.path(key), content)
            return
        folder, _, name = self.path(key).rpartition("/")
        partial = f"{folder}/.{name}.{uuid.uuid4().hex}.partial"
        self.filesystem.makedirs(folder, exist_ok=True)
        try:
            self._put(partial, content)
            self._rename(partial, self.path(key), durable)
        except BaseException:
            with suppress(OSError):
                self.filesystem.rm_file(partial)
            raise

    def _rename(self, source: str, path: str, durable: bool) -> None:
        self.filesystem.mv(source, path)

    def copy(self, source: str, key: str) -> bool:
        if self._puts_whole:
            self.filesystem.cp_file(self.path(source), self.path(key))
            return True
        if content := self.read(source):
            self.write(key, content, False, None)
        return bool(content)

    def move(self, source: str, key: str) -> bool:
        """Move a file durably. The source may remain."""
        if self._puts_whole:
            return self.copy(source, key)
        self.write(key, self.read(source), True, None)
        return True

    def page(self, folder: str, deep: bool, more: str | None = None) -> ListingPage:
        """What a folder holds or, if `deep`, every file below it."""
        if deep:
            entries = self.filesystem.find(self.path(folder), detail=True).values()
        else:
            entries = self.filesystem.ls(self.path(folder), detail=True)
        found = [(self._key(each["name"]), each) for each in entries]
        found = [(key, each) for key, each in found if key != folder]
        return ListingPage(
            {key: each["size"] for key, each in found if each["type"] != "directory"},
            [key for key, each in found if each["type"] == "directory"],
        )

    def delete(self, keys: Sequence[str]) -> dict[str, str]:
        """Delete files. Returns the reason for each one that remains."""
        for key in keys:
            with suppress(FileNotFoundError):
                self.filesystem.rm_file(self.path(key))
        return {}

    def delete_empty(self, key: str) -> None:
        """Delete a folder that has no files left."""
        if not self._puts_whole:
            with suppress(OSError):
                self.filesystem.rm(self.path(key), recursive=True)


class DiskBackend(FsspecBackend):
    """A store in a local or mounted folder."""

    def __init__(self, root: str) -> None:
        super().__init__(LocalFileSystem(), root)

    def _rename(self, source: str, path: str, durable: bool) -> None:
        if durable:
            _fsync(source)
        Path(source).replace(path)
        if durable:
            _fsync(str(Path(path).parent))
            _fsync(str(Path(path).parent.parent))  # the folder may be new

    def move(self, source: str, key: str) -> bool:
        if not (folder := Path(self.path(key)).parent).is_dir():
            Path(self.path(source)).stat()  # no folder is made for a file that is gone
            folder.mkdir(parents=True, exist_ok=True)
        try:
            self._rename(self.path(source), self.path(key), True)
        except OSError as error:
            if error.errno != errno.EXDEV:  # a part of the store is on another disk
                raise
            self.write(key, self.read(source), True, None)
        return True

    def page(self, folder: str, deep: bool, more: str | None = None) -> ListingPage:
        page = ListingPage({}, [])
        with suppress(NotADirectoryError), os.scandir(self.path(folder)) as entries:
            for entry in entries:
                key = f"{folder}/{entry.name}".lstrip("/")
                with suppress(FileNotFoundError):  # another process deleted it
                    if not entry.is_dir():
                        page.sizes[key] = entry.stat(follow_symlinks=False).st_size
                    elif deep:
                        page.sizes.update(self.page(key, True).sizes)
                    else:
                        page.folders.append(key)
        return page

    def remove(self, key: str, before: Callable[[], None], freed: list[int]) -> None:
        """Delete a file or a folder, and add to `freed` the bytes that each file frees.

        If a part cannot be deleted, the rest is, and then the error is raised.
        """
        path, errors = Path(self.path(key)), []
        with suppress(FileNotFoundError):
            if path.is_symlink() or not path.is_dir():
                facts = path.lstat()
                before()
                path.unlink()
                freed.append(facts.st_size * (facts.st_nlink == 1))
                return
            for each in list(path.iterdir()):
                try:
                    self.remove(f"{key}/{each.name}", before, freed)
                except OSError as error:
                    errors.append(error)
            if errors:
                raise errors[0]
            path.rmdir()

    def discard(self, key: str, through: str) -> None:
        """Delete by first moving into the folder `through`. Fails if that folder is gone."""
        spare = Path(self.path(f"{through}/{uuid.uuid4().hex}"))
        try:
            Path(self.path(key)).rename(spare)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            self.remove(key, lambda: None, [])
        else:
            shutil.rmtree(spare) if spare.is_dir() and not spare.is_symlink() else spare.unlink()

    def sync(self) -> None:
        if sys.platform != "linux":
            getattr(os, "sync", lambda: None)()
            return
        descriptor = os.open(self.root, os.O_RDONLY)
        try:
            failed = ctypes.CDLL(None, use_errno=True).syncfs(descriptor)
            if failed and (number := ctypes.get_errno()) not in (errno.ENOSYS, errno.EPERM):
                raise OSError(number, os.strerror(number))
        finally:
            os.close(descriptor)


def _fsync(path: str) -> None:
    if os.name != "posix" and Path(path).is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems have no fsync
            raise
    finally:
        os.close(descriptor)


def _send_at_once(request: Any, **_: Any) -> None:
    """Stop botocore from asking permission to send each body, which costs a round trip."""
    del request.headers["Expect"]


class S3Backend(FsspecBackend):
    """A store on S3. It makes direct calls, as most s3fs methods first ask what a path is."""

    deletes_at_once = 1000

    def __init__(self, url: str, timeout_s: float | None) -> None:
        """`timeout_s` limits a whole request, which otherwise lasts as long as data arrives."""
        # The store tries again by itself. The retries of s3fs and botocore would multiply its own.
        config = {
            "connect_timeout": CONNECT_S,
            "read_timeout": SILENCE_S,
            "max_pool_connections": AT_ONCE,
            "retries": {"total_max_attempts": 1},
            **fsspec.config.conf.get("s3", {}).get("config_kwargs", {}),
        }
        filesystem = fsspec.filesystem("s3", use_listings_cache=False, config_kwargs=config)
        if filesystem.retries != 1:  # fsspec keeps the instance
            filesystem.s3.meta.events.register("before-sign.s3", _send_at_once, "quietzone")
            filesystem.retries = 1
        super().__init__(filesystem, url.partition("://")[2])
        self._bucket, _, self._prefix = self.path("").partition("/")
        self._timeout_s, self._silence_s = timeout_s, config["read_timeout"]

    def _call(self, method: str, **parameters: Any) -> Any:
        parameters |= {"Bucket": self._bucket, **self.filesystem.req_kw}
        return self.filesystem.call_s3(method, timeout=self._timeout_s, **parameters)

    def read(self, key: str) -> bytes:
        return self.filesystem.cat_file(self.path(key), max_concurrency=1, timeout=self._timeout_s)

    def size(self, key: str) -> int:
        return self._call("head_object", Key=self._prefix + key)["ContentLength"]

    def sha256(self, key: str) -> str:
        body, digest = self._call("get_object", Key=self._prefix + key)["Body"], hashlib.sha256()

        async def read() -> None:
            try:
                while piece := await body.read(2**20):
                    digest.update(piece)
            finally:
                body.close()

        sync(self.filesystem.loop, read)
        return digest.hexdigest()

    def write(self, key: str, content: Content, durable: bool, media_type: str | None) -> None:
        # The wait for an answer starts only once all is sent, which a frozen server prevents.
        size = content.stat().st_size if isinstance(content, Path) else len(content)
        limit_s = (self._timeout_s or self._silence_s) + size / _SLOWEST_UPLOAD
        typed = {"ContentType": media_type} if media_type else {}
        self._put(self.path(key), content, timeout=limit_s, **_PARTS, **typed)

    def copy(self, source: str, key: str) -> bool:
        origin = {"Bucket": self._bucket, "Key": self._prefix + source}
        try:
            self._call("copy_object", Key=self._prefix + key, CopySource=origin)
        except OSError as error:
            if error.errno == errno.EINVAL:  # which is how SeaweedFS says that there is no source
                self.size(source)
            raise
        return True

    def page(self, folder: str, deep: bool, more: str | None = None) -> ListingPage:
        options = {"Delimiter": None if deep else "/", "ContinuationToken": more}
        found = self._call(
            "list_objects_v2",
            Prefix=self._prefix + f"{folder}/".lstrip("/"),
            **{name: value for name, value in options.items() if value},
        )
        start = len(self._prefix)
        return ListingPage(
            {each["Key"][start:]: each["Size"] for each in found.get("Contents", ())},
            [each["Prefix"][start:-1] for each in found.get("CommonPrefixes", ())],
            found["NextContinuationToken"] if found.get("IsTruncated") else None,
        )

    def delete(self, keys: Sequence[str]) -> dict[str, str]:
        if len(keys) == 1:
            self._call("delete_object", Key=self._prefix + keys[0])
            return {}
        objects = [{"Key": self._prefix + key} for key in keys]
        answer = self._call("delete_objects", Delete={"Objects": objects, "Quiet": True})
        return {
            each["Key"][len(self._prefix) :]: each.get("Message") or each.get("Code", "refused")
            for each in answer.get("Errors", ())
            if each.get("Code") != "NoSuchKey"
        }


def backend(url: str, timeout_s: float | None = None) -> FsspecBackend:
    if "://" not in url:
        return DiskBackend(url)
    if url.startswith(delayed.PREFIX):
        latency_s, _, behind = url.removeprefix(delayed.PREFIX).partition("/")
        return cast(
            FsspecBackend, delayed.DelayedBackend(backend(behind, timeout_s), float(latency_s))
        )
    if url.startswith(("s3://", "s3a://")):
        return S3Backend(url, timeout_s)
    # Other machines write too, so no listing may be remembered.
    return FsspecBackend(*fsspec.core.url_to_fs(url, use_listings_cache=False))
