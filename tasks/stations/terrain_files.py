"""A study's terrain files. The cache remembers a file's hash until the file is touched."""

import hashlib
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely

from quietzone.catalog.terrain_cache import PieceFolder
from quietzone.formats.terrain import copernicus, globe
from quietzone.formats.terrain.discover import find_files
from quietzone.formats.terrain.lattice import Bounds
from quietzone.formats.terrain.plan import coded_raster
from quietzone.formats.terrain.source import by_name, sha256
from quietzone.study.errors import InputError
from quietzone.study.keys.terrain import Terrain

SETTLED_S = 2.0  # some file systems keep times no finer, and so cannot tell two edits apart

Stamp = tuple[int, ...]


def _stamp(path: Path) -> Stamp:
    """It ends with the time of the last change of any kind, which no program can set back."""
    try:
        found = path.stat()
    except OSError:
        return (0,)
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _is_settled(stamp: Stamp, at_ns: int) -> bool:
    return at_ns - stamp[-1] >= SETTLED_S * 1e9


def digest_of(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()


class TerrainFiles:
    """Those near some bounds, as they were when this was made."""

    def __init__(self, terrain: Terrain, bounds: Bounds) -> None:
        assert terrain.sources != "flat"
        self.terrain, self.bounds, self._made_ns = terrain, bounds, time.time_ns()
        mask = None if isinstance(terrain.land_sea, str) else terrain.land_sea
        self.mask = coded_raster(mask, "land/sea mask") if mask else None
        found = [find_files(each, bounds, mask, terrain.height_unit) for each in terrain.sources]
        self.rasters = [file for source in found for file in source]
        self.source_of = [number for number, source in enumerate(found) for _ in source]
        self.outlines = np.array([file.outline for file in self.rasters], object)
        lists = [path for source in terrain.sources for path in copernicus.saved_lists(source)]
        self.listed_tiles = copernicus.land_tiles(lists)
        self.mask_paths = self.mask.members if self.mask else []
        paths = [*(path for file in self.rasters for path in file.members), *self.mask_paths]
        # A folder changes when a tile is added to it, or a file that GDAL reads beside another.
        paths += [*(path.parent for path in paths), *terrain.sources, *lists]
        paths += filter(None, [mask])
        self._stamps = {path: _stamp(path) for path in dict.fromkeys(paths)}
        self._hashes: dict[Path, str] = {}

    @property
    def extent(self) -> Bounds:
        return tuple(shapely.total_bounds(self.outlines).tolist())

    def are_unchanged(self) -> bool:
        """A file that was new is trusted only until its time could show a second edit."""
        now_ns = time.time_ns()
        return all(
            _stamp(path) == stamp
            and _is_settled(stamp, self._made_ns) == _is_settled(stamp, now_ns)
            for path, stamp in self._stamps.items()
        )

    def require_unchanged(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if _stamp(path) != self._stamps[path]:
                raise InputError(f"{path} changed while it was being read. Run the command again.")

    def hash_of(self, path: Path) -> str:
        if path not in self._hashes:
            stamp = self._stamps.setdefault(path, _stamp(path))
            folder, name = PieceFolder("hashes"), digest_of(path.absolute(), stamp)
            if known := folder.read(name):
                digest = known.hex()
            else:
                digest = sha256(path)
                self.require_unchanged([path])
                if _is_settled(stamp, self._made_ns):
                    folder.write(name, bytes.fromhex(digest))
            self._hashes[path] = digest
        return self._hashes[path]

    def inputs(self, height_files: list[Path]) -> dict[str, str]:
        """The hash of each input file by its name, as `TerrainPlan.inputs` gives it."""
        masks = (
            [] if self.terrain.land_sea == "inland" else self.mask_paths or [globe.archive_path()]
        )
        return by_name({path: self.hash_of(path) for path in [*height_files, *masks]})
