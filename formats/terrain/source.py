"""What staging needs from a file of gridded values, whatever its format."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.study.errors import InputError

# Beyond these a value is an undeclared nodata code, or sea floor.
LOWEST_LAND_M = -500
HIGHEST_LAND_M = 9000

_ALIGNED_POSTS = 0.005


class SourceFile(ABC):
    """One file's header. Pixel (0, 0) is the centre of its first cell."""

    path: Path
    members: list[Path]  # every file that its values are read from
    header: str  # whatever else decides its values and their positions
    extent: Window  # of its pixels
    outline: shapely.Geometry  # of its cells, in lon/lat
    lattice: Lattice  # the one that suits it best
    geographic: bool  # its rows and columns follow WGS84 parallels and meridians
    warning: str | None = None  # about how it is read

    @abstractmethod
    def read(self, pixels: Window) -> np.ndarray:
        """A new float32 array of these pixels, NaN where the file declares no data."""

    @abstractmethod
    def locate(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fractional rows and columns at every crossing of these parallels and meridians.

        Both broadcast to (lat.size, lon.size).
        """

    def heights_m(self, pixels: Window) -> np.ndarray:
        values = self.read(pixels)
        if not LOWEST_LAND_M <= values.min() <= values.max() <= HIGHEST_LAND_M:
            values[(values < LOWEST_LAND_M) | (values > HIGHEST_LAND_M)] = np.nan
        return values

    def posts_on(self, lattice: Lattice) -> Window | None:
        """The posts of the lattice that are this file's own pixels, if they all are."""
        if not self.geographic:
            return None
        west, _, _, north = self.outline.bounds
        top, left = lattice.around((west, north, west, north))[::2]
        rows, cols = self.extent.shape
        row, col = self.locate(
            lattice.lon(np.array([left, left + cols])), lattice.lat(np.array([top, top + rows]))
        )
        offsets = np.array([row.ravel() - [0, rows], col.ravel() - [0, cols]])
        whole = np.rint(offsets[:, :1])
        if np.abs(offsets - whole).max() > _ALIGNED_POSTS:
            return None
        top, left = top - int(whole[0, 0]), left - int(whole[1, 0])
        return Window(top, top + rows, left, left + cols)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """Figures that change when a file is rewritten, replaced or removed."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def by_name(hashes: dict[Path, str]) -> dict[str, str]:
    """Files of the same name are numbered."""
    seen: Counter[str] = Counter()
    named = {}
    for path, digest in hashes.items():
        seen[path.name] += 1
        named[path.name if seen[path.name] == 1 else f"{path.name} ({seen[path.name]})"] = digest
    return named
