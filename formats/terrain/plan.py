"""From sources and a footprint to a plan: the lattice, the files that matter, their hashes."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from quietzone.formats.terrain import copernicus, globe, lakes, voids
from quietzone.formats.terrain.cover import stage_cover
from quietzone.formats.terrain.discover import find_files
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE, Bounds, Lattice, Window
from quietzone.formats.terrain.missing import by_tile, missing_terrain
from quietzone.formats.terrain.mosaic import Mosaic
from quietzone.formats.terrain.shore import LandSea
from quietzone.formats.terrain.source import SourceFile, by_name, sha256, stamp
from quietzone.formats.terrain.stage import Stager, VoidCounts, halo, on_threads
from quietzone.formats.terrain.strips import Strips
from quietzone.kernels.grids import FAR_FROM_SEA, Grid, Ground, uniform
from quietzone.study.errors import InputError
from quietzone.study.radio.cover import CATEGORIES, CLASSES, HEIGHTS, Classes

MOST_POSTS = 4_000_000_000
HIGHEST_LATITUDE_DEG = 85

_FLAT_LATTICE = Lattice(100 / METRES_PER_DEGREE, 100 / METRES_PER_DEGREE)
_SEARCH_DEG = 0.25  # SRTM tiles are opened this far beyond the footprint's bounds


class StagedTerrain(NamedTuple):
    ground: Ground
    report: dict[str, Any]  # voids_from_next_source, voids_interpolated, warnings


def plan_terrain(
    sources: Sequence[Path] | Literal["flat"],
    land_sea: Path | Literal["inland"] | None,
    footprint: shapely.Geometry,
    land_cover: tuple[Path, Classes] | None = None,
    height_unit: str | None = None,
    lake_code: int | None = None,
) -> "TerrainPlan":
    """Plan the staging of a lon/lat footprint that covers an area and every path to it.

    Sources are files or folders, the first with data winning. `land_sea` is a raster (0 is sea),
    "inland", or None for the built-in mask. `land_cover` is a raster and what its values
    mean. `height_unit` and `lake_code` are the keys of [terrain]. No heights are read.
    """
    _check_footprint(footprint)
    mask = None
    if land_sea is not None and land_sea != "inland":
        mask = coded_raster(Path(land_sea), "land/sea mask")
    cover = None
    if land_cover:
        path, classes = land_cover
        cover = coded_raster(path, "land cover", classes == HEIGHTS, height_unit), classes
    files, lists = None, []
    if sources != "flat":
        bounds = _widened(footprint.bounds, _SEARCH_DEG)
        keys = bounds, mask.path if mask else None, height_unit
        files = [find_files(Path(source), *keys) for source in sources]
        lists = [path for source in sources for path in copernicus.saved_lists(Path(source))]
    return TerrainPlan(files, mask, land_sea == "inland", footprint, cover, lists, lake_code)


def coded_raster(
    path: Path, role: str, holds_heights: bool = False, height_unit: str | None = None
) -> SourceFile:
    from quietzone.formats.terrain.raster import RasterFile  # GDAL is slow to import

    if not path.is_file():
        raise InputError(f"The {role} {path} does not exist as a local file.")
    return RasterFile(path, zero_is_data=True, holds_heights=holds_heights, given_unit=height_unit)


class TerrainPlan:
    """The grid and the files from which terrain will be staged. `plan_terrain` makes it."""

    spacing_m: float  # between posts, north to south
    shape: tuple[int, int]  # of the height grid

    def __init__(
        self,
        sources: list[list[SourceFile]] | None,
        mask: SourceFile | None,
        inland: bool,
        footprint: shapely.Geometry,
        cover: tuple[SourceFile, Classes] | None,
        tile_lists: list[Path],
        lake_code: int | None = None,
    ) -> None:
        self._cover, self._lake_code = cover, lake_code
        self._mask, self._inland, self.footprint = mask, inland, footprint
        self._hashes: dict[Path, str] = {}
        self._stamps: dict[Path, object] = {}  # of each file, just before it was hashed
        files = [file for source in sources or [] for file in source]
        touching = [f for f in files if enters(footprint, f.outline)] or [
            f for f in files if footprint.intersects(f.outline)
        ]
        finest = min(touching, key=lambda file: file.lattice[:2], default=None)
        self._lattice = lattice = finest.lattice if finest else _FLAT_LATTICE
        self.spacing_m = round(lattice.lat_step_deg * METRES_PER_DEGREE, 2)

        self._strips = Strips.of(lattice, footprint.bounds)
        self._window = self._strips.window

        # With no file under it, a footprint is either all at sea or an error.
        self._flat = finest is None
        self.shape = (2, 2) if self._flat else self._window.shape
        if finest and math.prod(self.shape) > MOST_POSTS:
            raise InputError(
                f"The terrain would need {math.prod(self.shape):,} posts at the "
                f"{self.spacing_m:g} m spacing of {finest.path}; the limit is {MOST_POSTS:,}. "
                "Use a smaller area or coarser terrain."
            )
        self._choose_files([] if self._flat else sources or [])
        if sources is not None:
            self._check_cover(tile_lists)
        of_files = dict.fromkeys(file.warning for file in touching if file.warning)
        self.warnings = [*of_files, *(lakes.inland_warnings(footprint) if inland else ())]

    def fingerprint(self, part: shapely.Geometry | None = None) -> str:
        """A hash of the inputs that decide the ground inside `part`; by default, all of it."""
        if part is not None:
            return self.fingerprints([part])[0]
        return self._digest(range(len(self._files)), self._window, self._spans)

    def fingerprints(self, parts: Sequence[shapely.Geometry]) -> list[str]:
        near = list(map(tuple, self._near(parts)))
        digests = {files: self._digest(files) for files in set(near)}
        return [digests[files] for files in near]

    @cached_property
    def _digests(self) -> tuple[str, list[str]]:
        """A digest of the inputs that all the terrain shares, and one for each height file."""
        masks = [self._mask] if self._mask else []
        masks += [self._cover[0]] if self._cover else []
        files = [*masks, *(file for _, file in self._files)]
        self._hash(path for file in files for path in file.members)
        own = [repr((file.header, [self._hashes[path] for path in file.members])) for file in files]
        facts: list[object] = [self._lattice, self._inland or globe.NAME, own[: len(masks)]]
        facts.append(self._inland or (lakes.digest(), self._lake_code))
        classes = self._cover[1] if self._cover else None
        facts.append(classes and (CLASSES.get(str(classes), classes), list(CATEGORIES)))
        return repr(facts), own[len(masks) :]

    def _digest(self, files: Iterable[int], *more: object) -> str:
        common, own = self._digests
        sources = [[own[number] for number in source] for source in self._by_source(files)]
        return hashlib.sha256(repr((more, common, sources)).encode()).hexdigest()

    def take_hash(self, path: Path, stamp: object, digest: str) -> None:
        """A file's hash that was found elsewhere, and its stamp just before."""
        self._stamps[path], self._hashes[path] = stamp, digest

    @property
    def height_files(self) -> list[Path]:
        return [path for files in self._sources for file in files for path in file.members]

    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each file used, by name. Files of the same name are numbered."""
        paths = self.height_files
        if not self._inland:
            paths += self._mask.members if self._mask else [globe.archive_path()]
        paths += self._cover[0].members if self._cover else []
        self._hash(paths)
        return by_name({path: self._hashes[path] for path in paths})

    def stage(self, out: np.ndarray | None = None) -> StagedTerrain:
        """Read the heights into `out`, a C-contiguous float32 array of this plan's shape."""
        if out is None:
            out = np.empty(self.shape, np.float32)
        elif out.shape != self.shape or out.dtype != np.float32 or not out.flags.c_contiguous:
            raise ValueError(f"out must be a C-contiguous float32 array of shape {self.shape}")
        out = np.asarray(out)  # the kernels take no subclass, such as a memmap
        if self._flat:
            out[:], tally = 0, VoidCounts()
        else:
            mosaic = Mosaic(self._sources, self._lattice)
            stager = self._stager(self._window, self.footprint, mosaic, self._land_sea)
            tally = stager.write(out, on_threads)
        tally.require_all()
        (shore, of_shore), (cover, of_cover) = map(self.stage_codes, ("shore", "cover"))
        ground = Ground(Grid(out, *self.posts), shore, cover)
        return StagedTerrain(ground, self.report(tally, of_shore + of_cover))

    @property
    def posts(self) -> tuple[float, ...]:
        """Where the height grid lies: the fields of its `Grid`, after the values."""
        level = uniform(0, np.float32)
        return tuple((level if self._flat else self._lattice.grid(level.values, self._window))[1:])

    def stage_part(self, rows: slice, cols: slice) -> tuple[np.ndarray, VoidCounts]:
        """Some rows and columns of what `stage` gives. Only the files near them are read."""
        if self._flat:
            return np.zeros(self.shape, np.float32), VoidCounts()
        lattice, (top, _, left, _) = self._lattice, self._window
        window = Window(top + rows.start, top + rows.stop, left + cols.start, left + cols.stop)
        if not any(map(window.overlap, self._spans)):
            return np.full(window.shape, np.nan, np.float32), VoidCounts()
        box = shapely.box(*lattice.bounds(window.grown(3, 3)))
        sources, land_sea = self._sources_of(self._near([box])[0]), None
        files = [*(file for source in sources for file in source), *filter(None, [self._mask])]
        self._check_unchanged(files)
        if not self._inland:
            bounds = lattice.bounds(window.grown(*halo(lattice)))
            land_sea = LandSea(self._mask, bounds, box, self._lake_code)
        footprint = shapely.intersection(self.footprint, box)
        heights = np.empty(window.shape, np.float32)
        tally = self._stager(window, footprint, Mosaic(sources, lattice), land_sea).write(heights)
        self._check_unchanged(files)
        return heights, tally

    def _stager(
        self, window: Window, footprint: shapely.Geometry, mosaic: Mosaic, land_sea: LandSea | None
    ) -> Stager:
        needed = self._lattice.in_posts(footprint).buffer(math.sqrt(2), quad_segs=2)
        spans = list(filter(window.overlap, self._spans))
        return Stager(self._lattice, window, spans, needed, mosaic, land_sea)

    def stage_codes(self, name: str) -> tuple[Grid, list[str]]:
        """The ground's "shore" or "cover", and any warnings."""
        if name == "cover":
            if not self._cover:
                return uniform(0, np.uint8), []
            staged = stage_cover(*self._cover, self._lattice, self.footprint)
            self._check_unchanged([self._cover[0]])
            return staged
        if not (land_sea := self._land_sea):
            return uniform(FAR_FROM_SEA, np.uint8), []
        self._check_unchanged(filter(None, [self._mask]))
        return land_sea.shore(), land_sea.warnings

    def report(self, tally: VoidCounts, warnings: list[str]) -> dict[str, Any]:
        """Counts of filled voids, and warnings. It raises if terrain is missing or has changed."""
        tally.require_all()
        self._check_unchanged(file for source in self._sources for file in source)
        return {
            "voids_from_next_source": tally.refilled,
            "voids_interpolated": tally.interpolated,
            "warnings": self.warnings + warnings + voids.void_warnings(tally.interpolated),
        }

    def __getstate__(self) -> dict[str, Any]:
        """A worker reads the mask for itself, and only as far as its part needs."""
        return {k: v for k, v in vars(self).items() if k not in ("_digests", "_land_sea")}

    def patch(self, lon: float, lat: float, posts: int) -> Grid:
        """The heights that `stage` gives within so many posts of a place in the footprint."""
        if self._flat:
            return uniform(0, np.float32)
        lattice = self._lattice
        window = lattice.around((lon, lat, lon, lat)).grown(posts + 1, posts + 1)
        heights, spans = np.empty(window.shape, np.float32), [window]
        under = shapely.Point(lattice.col(lon), lattice.row(lat)).buffer(1, cap_style="square")
        files = self._sources_of(self._near([shapely.box(*lattice.bounds(window))])[0])
        stager = Stager(lattice, window, spans, under, Mosaic(files, lattice), self._land_sea)
        stager.write(heights).require_all()
        return lattice.grid(heights, window)

    @cached_property
    def _land_sea(self) -> LandSea | None:
        if self._inland:
            return None
        bounds = self._lattice.bounds(self._window.grown(*halo(self._lattice)))
        return LandSea(self._mask, bounds, self.footprint, self._lake_code)

    @cached_property
    def _spans(self) -> list[Window]:
        return self._strips.spans(self.footprint)

    def _choose_files(self, sources: list[list[SourceFile]]) -> None:
        """Keep those that can decide a height in the footprint, if only through a void."""
        self._files = [(number, file) for number, files in enumerate(sources) for file in files]
        reaches = [file.outline.buffer(self._strips.reach_deg(file)) for _, file in self._files]
        self._reaches = shapely.STRtree(reaches)
        (kept,) = self._near([self.footprint])
        self._files = [self._files[number] for number in kept]
        self._reaches = shapely.STRtree([reaches[number] for number in kept])
        self._sources = self._sources_of(range(len(kept)))

    def _near(self, parts: Sequence[shapely.Geometry]) -> list[list[int]]:
        """For each part, the numbers of the files that can decide a height there, in order."""
        near: list[list[int]] = [[] for _ in parts]
        for part, file in self._reaches.query(parts, "intersects").T.tolist():
            near[part].append(file)
        return list(map(sorted, near))

    def _by_source(self, files: Iterable[int]) -> list[list[int]]:
        return [list(some) for _, some in groupby(files, lambda number: self._files[number][0])]

    def _sources_of(self, files: Iterable[int]) -> list[list[SourceFile]]:
        return [[self._files[number][1] for number in some] for some in self._by_source(files)]

    def _check_cover(self, tile_lists: list[Path]) -> None:
        """Refuse land that no file covers. Wide voids inside a file only show when staged."""
        slack_deg = (voids.EXTENSION_POSTS + 1) * max(self._lattice[:2])
        covered = [
            file.outline.buffer(slack_deg + _cell_deg(file), join_style="mitre")
            for files in self._sources
            for file in files
        ]
        bare = by_tile(self.footprint.difference(shapely.union_all(covered)))
        # A small island is all coast, so only a list of the tiles shows that one is absent.
        listed = copernicus.land_tiles(tile_lists) if bare else set()
        if missing := [
            tile
            for tile, piece in bare.items()
            if not self._land_sea
            or self._land_sea.has_land(piece, coast_counts=self._flat or tile in listed)
        ]:
            raise missing_terrain(missing)

    def _hash(self, paths: Iterable[Path]) -> None:
        if new := [path for path in dict.fromkeys(paths) if path not in self._hashes]:
            self._stamps.update({path: stamp(path) for path in new})
            self._hashes.update(zip(new, on_threads(sha256, new), strict=True))

    def _check_unchanged(self, files: Iterable[SourceFile]) -> None:
        """Otherwise the new file's heights would be stored, and reused, under the old one's key.

        Another machine may have its own copy of a file, which then has to have the same hash.
        """
        for path in (path for file in files for path in file.members if path in self._stamps):
            now, digest = stamp(path), self._hashes[path]
            if now != self._stamps[path] and not (now and _hash_at(path, now) == digest):
                raise InputError(f"{path} changed while it was being read. Run the command again.")


@lru_cache(maxsize=4096)
def _hash_at(path: Path, stamp: object) -> str:
    return sha256(path)


def _check_footprint(footprint: shapely.Geometry) -> None:
    west, south, east, north = footprint.bounds
    if not np.isfinite(footprint.bounds).all():
        raise InputError("The area is empty, or lies outside its coordinate system.")
    if max(-south, north) > HIGHEST_LATITUDE_DEG:
        raise InputError(
            f"The area or a path to it goes beyond {HIGHEST_LATITUDE_DEG}° of latitude, "
            "which is not supported."
        )
    if west < -180 or east > 180 or east - west > 180:
        raise InputError(
            "The area or a path to it crosses the 180° meridian, which is not supported."
        )


def _widened(bounds: Bounds, by_deg: float) -> Bounds:
    west, south, east, north = bounds
    return west - by_deg, south - by_deg, east + by_deg, north + by_deg


def enters(footprint: shapely.Geometry, outline: shapely.Geometry) -> bool:
    return footprint.intersects(outline) and not footprint.touches(outline)


def _cell_deg(file: SourceFile) -> float:
    return max(file.lattice[:2])
