"""The files in which a machine keeps terrain. All its processes map them, and so share one copy.

Nothing here says which parts of a file are filled: a reader compares each chunk with its checksum.
Two processes that fill a chunk at once write the same values.
"""

import io
import math
import mmap
import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

import locket
import numpy as np
import psutil
from isal import isal_zlib

from quietzone.catalog.arrays import Array, Index
from quietzone.catalog.memory import is_in_memory
from quietzone.catalog.store import StoreError
from quietzone.kernels.version import cache_folder

CACHE_BYTES = 10 * 2**30  # beyond this, the terrain used longest ago leaves the cache
MAPPED_BYTES = 600 * 2**20  # beyond this, a process lets go of the pages that it has touched
# The system reads far ahead of every page that is touched. With rows longer than this, that would
# be dozens of chunks for each one that is needed. So it is asked for just the rows of that chunk.
_WIDE_BYTES = 96 * 2**10


class CacheFile:
    """An array of staged terrain, at its full size."""

    def __init__(self, array: Array) -> None:
        self._variable, self._map = array.variable, None
        if is_in_memory(array.store):
            self._values = array.in_memory()
        else:
            shape, dtype = array.variable.shape, np.dtype(array.variable.dtype)
            header = io.BytesIO()
            facts = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(header, facts)
            group, name = Path(array.path).parts[-2:]
            path = cache_folder() / "terrain" / Path(group).stem / f"{name}.npy"
            self._map = _mapped(path, header.getvalue(), math.prod(shape) * dtype.itemsize)
            self._values = np.ndarray(shape, dtype, self._map, header.tell())
        row_bytes = self._values.strides[-2]
        self._is_wide = bool(self._map and row_bytes > _WIDE_BYTES and hasattr(mmap, "MADV_RANDOM"))
        if self._map and self._is_wide:
            self._map.madvise(mmap.MADV_RANDOM)
        self.read_only = self._values.view()
        self.read_only.flags.writeable = False

    def read(self, index: Index) -> np.ndarray:
        """Whatever the file holds in a chunk's place."""
        values = self.read_only[self._variable.region(index)]
        if self._map and self._is_wide and values.ndim == 2:
            first = len(self._map) - self._values.nbytes + _address(values) - _address(self._values)
            for start in range(first, first + len(values) * values.strides[0], values.strides[0]):
                before = start % mmap.PAGESIZE
                self._map.madvise(mmap.MADV_WILLNEED, start - before, before + values[0].nbytes)
        return values

    def write(self, index: Index, values: np.ndarray) -> None:
        self._values[self._variable.region(index)] = values

    def trim_memory(self) -> None:
        """Unmap the pages of a large file. They stay in the system's cache for later reads."""
        if self._map is None or len(self._map) < MAPPED_BYTES or not hasattr(mmap, "MADV_DONTNEED"):
            return
        if getattr(psutil.Process().memory_info(), "shared", 0) > MAPPED_BYTES:
            self._map.madvise(mmap.MADV_DONTNEED)


def _address(values: np.ndarray) -> int:
    return values.__array_interface__["data"][0]


def _mapped(path: Path, header: bytes, size: int) -> mmap.mmap:
    root, size = path.parent.parent, len(header) + size
    try:
        root.mkdir(parents=True, exist_ok=True)
        with locket.lock_file(root / ".lock"):
            if not (path.is_file() and path.stat().st_size == size):
                _make_room(path.parent)
                _create(path, header, size)
            os.utime(path.parent)
            with path.open("r+b") as file:
                return mmap.mmap(file.fileno(), size)
    except OSError as error:
        raise StoreError(
            f"Cannot keep terrain in {root}: {error.strerror or error}. "
            "Set QUIETZONE_CACHE to a writable folder with free space."
        ) from error


def _create(path: Path, header: bytes, size: int) -> None:
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}")
    try:
        with draft.open("wb") as file:
            file.write(header)
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # a full disk under a map would kill the process
                os.posix_fallocate(file.fileno(), 0, size)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class PieceFolder:
    """Small cached files, each named by a hash of all its inputs.

    A file that is damaged, or could not be written, counts as absent.
    """

    def __init__(self, name: str) -> None:
        self._path = cache_folder() / "terrain" / name

    def read(self, name: str) -> memoryview | None:
        try:
            content = memoryview((self._path / name).read_bytes())
        except OSError:
            return None
        return content[4:] if content[:4] == _checksum(name, content[4:]) else None

    def write(self, name: str, content: bytes) -> None:
        draft = self._path / f".{uuid.uuid4().hex}"
        with suppress(OSError):
            self._path.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_checksum(name, content) + content)
                draft.replace(self._path / name)
            finally:
                draft.unlink(missing_ok=True)

    def mark_used(self) -> None:
        with suppress(OSError):
            os.utime(self._path)

    def make_room(self) -> None:
        """Keep the cache within its limit. In this folder, the oldest files are deleted first."""
        with suppress(OSError), locket.lock_file(self._path.parent / ".lock"):
            _make_room(self._path)
            files, total = [(each.stat(), each) for each in self._path.iterdir()], 0
            for status, file in sorted(files, key=lambda each: -each[0].st_mtime):
                if (total := total + status.st_size) > CACHE_BYTES:
                    file.unlink()


def _checksum(name: str, content: bytes | memoryview) -> bytes:
    return isal_zlib.crc32(content, isal_zlib.crc32(name.encode())).to_bytes(4)


def _make_room(own: Path) -> None:
    folders = [each for each in own.parent.iterdir() if each.is_dir() and each != own]
    total = 0
    for folder in sorted(folders, key=lambda each: -each.stat().st_mtime):
        with suppress(FileNotFoundError):
            total += sum(file.stat().st_size for file in folder.iterdir())
        if total > CACHE_BYTES:
            shutil.rmtree(folder, ignore_errors=True)
