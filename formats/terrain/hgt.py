"""SRTM tiles: .hgt, .hgt.zip and .hgt.gz."""

import gzip
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import shapely

from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.formats.terrain.source import SourceFile
from quietzone.study.errors import InputError

SUFFIXES = (".hgt", ".hgt.zip", ".hgt.gz")
_NAME = re.compile(r"([ns])(\d\d)([ew])(\d\d\d)(?!\d)", re.IGNORECASE)
_FINEST_PER_DEGREE = 7200  # 0.5″; it also bounds what an archive may unpack to, at 104 MB


def tile_name(west: int, south: int) -> str:
    return f"{'S' if south < 0 else 'N'}{abs(south):02}{'W' if west < 0 else 'E'}{abs(west):03}"


def tile_corner(name: str) -> tuple[int, int] | None:
    """The west and south edges of the tile that a file name begins with."""
    if not (match := _NAME.match(name.upper())):
        return None
    ns, lat, ew, lon = match.groups()
    return int(lon) * (-1 if ew == "W" else 1), int(lat) * (-1 if ns == "S" else 1)


class HgtFile(SourceFile):
    """A square of big-endian 16-bit heights, with posts on all four edges of its degree."""

    geographic = True

    def __init__(self, path: Path, west: int, south: int) -> None:
        self.path, self.members, self.header = path, [path], tile_name(west, south)
        self._west, self._north = west, south + 1
        with self._open() as (_, size):
            side = math.isqrt(size // 2)
        if size != 2 * side**2 or side < 2 or _FINEST_PER_DEGREE % (side - 1):
            raise InputError(
                f"{path} is truncated or is not an SRTM tile: it holds {size:,} bytes, where a 3″ "
                "tile has 2,884,802 and a 1″ tile 25,934,402. Download it again."
            )
        self._side = side
        step = 1 / (side - 1)
        self.extent = Window(0, side, 0, side)
        self.lattice = Lattice(step, step)
        self.outline = shapely.box(west, south, west + 1, south + 1)

    def locate(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        per_degree = self._side - 1
        return (self._north - lat[:, None]) * per_degree, (lon[None, :] - self._west) * per_degree

    def read(self, pixels: Window) -> np.ndarray:
        row_bytes = 2 * self._side
        with self._open() as (file, size):
            file.seek(pixels.top * row_bytes)
            data = file.read(pixels.shape[0] * row_bytes)
            if self.path.suffix.lower() != ".hgt":
                # An archive's checksum is only tested at its end.
                file.read(size - file.tell() + 1)
            if file.tell() > size or len(data) != pixels.shape[0] * row_bytes:
                raise EOFError("its length differs from the one that the archive declares")
        rows = np.frombuffer(data, ">i2").reshape(-1, self._side)
        return rows[:, pixels.left : pixels.right].astype(np.float32)

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes] | gzip.GzipFile, int]]:
        """The unpacked stream, and the size that it claims."""
        suffix = self.path.suffix.lower()
        try:
            with self.path.open("rb") as file:
                if suffix == ".zip":
                    with zipfile.ZipFile(file) as archive:
                        member = self._member(archive)
                        with archive.open(member) as stream:
                            yield stream, member.file_size
                elif suffix == ".gz":
                    file.seek(-4, os.SEEK_END)
                    size = int.from_bytes(file.read(), "little")
                    file.seek(0)
                    with gzip.GzipFile(fileobj=file) as unpacked:
                        yield unpacked, size
                else:
                    yield file, os.fstat(file.fileno()).st_size
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path} is truncated or cannot be read: {error}") from error

    def _member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        for member in archive.infolist():
            name = Path(member.filename).name.upper()
            if name.startswith(self.header) and name.endswith(".HGT"):
                return member
        raise InputError(f"{self.path} holds no {self.header}.hgt.")
