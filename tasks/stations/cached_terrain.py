"""The ground under a check's paths, put together from pieces that this machine's cache keeps.

It is what a plan would stage, with the same warnings. Where the paths come near a place at which a
plan could fail, or would use another lattice, there is no answer here, and the caller plans.
"""

import math
import mmap
import threading
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from quietzone.catalog.terrain_cache import PieceFolder
from quietzone.formats.terrain import globe, lakes
from quietzone.formats.terrain.hgt import tile_name
from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.formats.terrain.pieces import CELL, Piece, Pieces
from quietzone.formats.terrain.plan import enters
from quietzone.formats.terrain.stage import halo, on_threads
from quietzone.formats.terrain.strips import Strips
from quietzone.formats.terrain.voids import void_warnings
from quietzone.kernels.grids import FAR_FROM_SEA, Ground, uniform
from quietzone.tasks.code import code_digest
from quietzone.tasks.stations.terrain_files import TerrainFiles, digest_of

MOST_POSTS = 2_000_000_000  # of the box round the paths; only the pieces under them take memory
MOST_SHORE_CELLS = 500_000_000
_FENCE_POSTS = 32
_CLUSTER_CELLS = 20


class PathFootprint(NamedTuple):
    """`sketch` is a quick shape, from which no part of the footprint is over `slack_deg` away.

    `near(boxes, degrees)` gives as much of the footprint as comes so near to them, with the same
    northern and southern bounds.
    """

    sketch: shapely.Geometry
    slack_deg: float
    footprint: Callable[[], shapely.Geometry]
    near: Callable[[np.ndarray, float], shapely.Geometry]


class FilesUsed(NamedTuple):
    """What a check asks of a `TerrainPlan`, for ground that needed none."""

    height_files: list[Path]
    files: TerrainFiles

    def inputs(self) -> dict[str, str]:
        return self.files.inputs(self.height_files)


class _Marks(NamedTuple):
    """Of one piece, with rows and columns counted as on the lattice."""

    interpolated: np.ndarray  # posts
    doubtful: np.ndarray  # the corners of cells
    boxes: np.ndarray  # in lon/lat: the cells of both
    clusters: np.ndarray  # larger boxes, each of which holds some of those
    cluster_of: np.ndarray


def _untouched(shape: tuple[int, int], dtype: type) -> np.ndarray:
    """Zeros that take memory page by page. NumPy's own would take whole rows, as huge pages."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))


class _Sheet:
    """One grid in memory, into which pieces are copied. Later damage to the cache misses it."""

    def __init__(self, pieces: Pieces, window: Window, is_dense: bool) -> None:
        self.window, self._pieces, zeros = window, pieces, np.zeros if is_dense else _untouched
        self.marks: dict[Window, _Marks] = {}  # for each piece that it holds
        self._height_m = zeros(window.shape, np.float32)
        shore = uniform(FAR_FROM_SEA, np.uint8)
        if not pieces.is_inland:
            self._shore_window = pieces.shore_window(window)
            self._shore = zeros(self._shore_window.shape, np.uint8)
            shore = pieces.shore_lattice.grid(self._shore, self._shore_window)
        heights = pieces.lattice.grid(self._height_m, window)
        self.ground = Ground(heights, shore, uniform(0, np.uint8)).frozen()

    def put(self, window: Window, piece: Piece) -> None:
        self._height_m[window.within(self.window)] = piece.height_m
        if not self._pieces.is_inland:
            self._shore[self._pieces.shore_window(window).within(self._shore_window)] = piece.shore
        corner = np.array([window.top, window.left])
        cells = np.unique(np.r_[piece.interpolated // CELL, piece.doubtful], axis=0).astype(int)
        boxes = self._boxes(cells, CELL, corner)
        doubtful = CELL * piece.doubtful.astype(int) + corner
        coarse, cluster_of = np.unique(cells // _CLUSTER_CELLS, axis=0, return_inverse=True)
        clusters = self._boxes(coarse, CELL * _CLUSTER_CELLS, corner)
        marks = piece.interpolated + corner, doubtful, boxes, clusters, cluster_of.ravel()
        self.marks[window] = _Marks(*marks)

    def _boxes(self, cells: np.ndarray, side: int, corner: np.ndarray) -> np.ndarray:
        return self._pieces.boxes((side * cells + corner).repeat(2, axis=1) + [0, side] * 2)

    def fence(self, windows: Iterable[Window]) -> None:
        """Unknown heights round these pieces, so that a path that left them would be an error."""
        for window in windows:
            around = self.window.overlap(window.grown(_FENCE_POSTS, _FENCE_POSTS))
            assert around
            for part in around.blocks(self._pieces.side):
                if self._pieces.around(part) not in self.marks:
                    self._height_m[part.within(self.window)] = np.nan


class CachedTerrain:
    """The cached terrain of some files, on one lattice."""

    def __init__(self, files: TerrainFiles, lattice: Lattice) -> None:
        terrain, self._lock = files.terrain, threading.RLock()
        self.files, self.lattice = files, lattice
        self._pieces = Pieces(lattice, files.mask, terrain.land_sea == "inland", terrain.lake_code)
        self._cell_deg = np.array([max(file.lattice[:2]) for file in files.rasters])
        self._kept: _Sheet | None = None

    def keep_in_memory(self, most_bytes: int) -> None:
        """From now on. All of the files' ground is read at once, if it takes no more than this."""
        extent = shapely.clip_by_rect(shapely.box(*self.files.extent), *self.files.bounds)
        window = self._pieces.around(self.lattice.around(extent.bounds).grown(1, 1))
        covered = window.blocks(self._pieces.side)
        window = window.grown(self._pieces.side, self._pieces.side)
        if self._fits(window):
            is_whole = 4 * math.prod(window.shape) <= most_bytes
            self._kept = _Sheet(self._pieces, window, is_dense=is_whole)
            self._fill(self._kept, covered if is_whole else [])

    def keeps(self, ground: Ground) -> bool:
        return self._kept is not None and ground is self._kept.ground

    def under(self, paths: PathFootprint) -> tuple[Ground, list[str], FilesUsed] | None:
        """The ground, and its warnings. Away from the paths it may hold anything."""
        sketch, pieces = paths.sketch, self._pieces
        shapely.prepare(sketch)
        bounds = np.add(sketch.bounds, np.multiply(paths.slack_deg, [-1, -1, 1, 1]))
        strips = Strips.of(self.lattice, tuple(bounds))
        near_deg = paths.slack_deg + strips.beyond_deg(2, 2)
        rows, cols = (math.ceil(near_deg / step) for step in self.lattice[:2])
        window = pieces.around(self.lattice.around(sketch.bounds).grown(rows, cols))
        if not self._fits(window) or shapely.dwithin(sketch, self._to_avoid, near_deg).any():
            return None
        windows = window.blocks(pieces.side)
        is_near = shapely.dwithin(sketch, pieces.boxes(np.array(windows)), near_deg)
        windows = [each for each, near in zip(windows, is_near, strict=True) if near]
        sheet = self._kept
        if not (sheet and sheet.window.overlap(window) == window):
            sheet = _Sheet(pieces, window, is_dense=2 * is_near.sum() > len(is_near))
        self._fill(sheet, windows)

        marks = [sheet.marks[each] for each in windows]
        if (interpolated := self._interpolated(paths, marks, near_deg)) is None:
            return None
        reach_deg = paths.slack_deg + strips.beyond_deg(*halo(self.lattice))
        used = [self.files.rasters[number] for number in self._files_within(sketch, reach_deg)]
        warned = (f for f in used if f.warning and enters(paths.footprint(), f.outline))
        warnings = list(dict.fromkeys(file.warning for file in warned if file.warning))
        if pieces.is_inland and lakes.near(tuple(bounds)):
            warnings += lakes.inland_warnings(paths.footprint())
        warnings += void_warnings(interpolated)
        members = [path for file in used for path in file.members]
        return sheet.ground, warnings, FilesUsed(members, self.files)

    def _fits(self, window: Window) -> bool:
        cells = 0 if self._pieces.is_inland else math.prod(self._pieces.shore_window(window).shape)
        return math.prod(window.shape) <= MOST_POSTS and cells <= MOST_SHORE_CELLS

    @cached_property
    def _to_avoid(self) -> np.ndarray:
        """Files that would claim the lattice, and tiles that are listed as land but are absent."""
        files, lattice = self.files, self.lattice
        finer = [
            f.outline
            for f in files.rasters
            if f.lattice != lattice and f.lattice[:2] <= lattice[:2]
        ]
        tiles = np.array(list(files.listed_tiles)).reshape(-1, 2)
        tiles = tiles[shapely.intersects_xy(shapely.box(*files.bounds).buffer(2), *tiles.T)]
        covered = shapely.buffer(files.outlines, self._cell_deg, join_style="mitre")
        bare = shapely.box(*tiles.T, *tiles.T + 1)
        if len(bare):
            bare = shapely.difference(bare, shapely.union_all(covered))
        return np.array([*finer, *bare[~shapely.is_empty(bare)]], object)

    def _files_within(self, shape: shapely.Geometry, reach_deg: float) -> list[int]:
        reach = 1.002 * (reach_deg + self._cell_deg)
        return np.flatnonzero(shapely.dwithin(shape, self.files.outlines, reach)).tolist()

    def _interpolated(
        self, paths: PathFootprint, marks: list[_Marks], near_deg: float
    ) -> int | None:
        """The posts that a plan would count; or None, if it would stage a doubtful one."""
        marks = [each for each in marks if len(each.boxes)]
        met = [_boxes_near(paths.sketch, each, near_deg) for each in marks]
        if not (marks := [each for each, boxes in zip(marks, met, strict=True) if len(boxes)]):
            return 0
        footprint = paths.near(boxes := np.concatenate(met), near_deg)
        tops = self.lattice.row(shapely.bounds(boxes)[:, 3]).round().astype(int)
        rows = np.add.outer(tops, np.arange(CELL)).ravel()
        spans = Strips.of(self.lattice, footprint.bounds).spans(footprint, rows)
        table = np.array(spans, int).reshape(-1, 4)
        if any(_within(table, each.doubtful, CELL).any() for each in marks):
            return None
        return sum(int(_within(table, each.interpolated, 1).sum()) for each in marks)

    def _fill(self, sheet: _Sheet, windows: list[Window]) -> None:
        with self._lock:
            if not (new := [each for each in windows if each not in sheet.marks]):
                return
            folder, reach_deg = self._folder, self._piece_reach_deg
            files = [
                self._files_within(box, reach_deg) for box in self._pieces.boxes(np.array(new))
            ]
            members = {
                p: None for some in files for n in some for p in self.files.rasters[n].members
            }
            on_threads(self.files.hash_of, list(members))

            def put(job: tuple[Window, list[int]]) -> bool:
                piece, is_staged = self._piece(*job)
                sheet.put(job[0], piece)
                return is_staged

            if any(on_threads(put, list(zip(new, files, strict=True)))):
                folder.make_room()
            folder.mark_used()
            sheet.fence(new)

    @property
    def _piece_reach_deg(self) -> float:
        return math.hypot(*np.multiply(np.add(halo(self.lattice), 2), self.lattice[:2]))

    @cached_property
    def _folder(self) -> PieceFolder:
        """Its name is a hash of what all its pieces depend on."""
        files, (lattice, mask, is_inland, lake_code) = self.files, self._pieces
        water = globe.NAME, lakes.digest(), lake_code
        of_mask = mask and (mask.header, list(map(files.hash_of, mask.members)))
        code = code_digest("formats.terrain.pieces")
        return PieceFolder(f"pieces-{digest_of(code, lattice, is_inland or water, of_mask)[:24]}")

    def _piece(self, window: Window, numbers: list[int]) -> tuple[Piece, bool]:
        """From the files of these numbers; and whether it had to be staged."""
        files = self.files
        by_source = groupby(numbers, files.source_of.__getitem__)
        sources = [[files.rasters[number] for number in some] for _, some in by_source]
        facts = [[(f.header, list(map(files.hash_of, f.members))) for f in s] for s in sources]
        west, _, _, north = self.lattice.bounds(window)
        name = (
            f"{tile_name(math.floor(west), math.ceil(north) - 1)}-{digest_of(window, facts)[:32]}"
        )
        if content := self._folder.read(name):
            return Piece.unpacked(content), False
        piece = self._pieces.stage(window, sources)
        members = [path for source in sources for file in source for path in file.members]
        files.require_unchanged([*members, *files.mask_paths])
        self._folder.write(name, piece.packed())
        return piece, True


def _boxes_near(shape: shapely.Geometry, marks: _Marks, near_deg: float) -> np.ndarray:
    boxes = marks.boxes[shapely.dwithin(shape, marks.clusters, near_deg)[marks.cluster_of]]
    return boxes[shapely.dwithin(shape, boxes, near_deg)]


def _within(spans: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    """Which of some squares of posts overlap a span. Spans are rows of a `Window`'s fields."""
    found = np.zeros(len(corners), bool)
    if len(corners):
        low, high = corners.min(axis=0), corners.max(axis=0) + side
        (row, col), near = corners.T, ((spans[:, ::2] < high) & (spans[:, 1::2] > low)).all(axis=1)
        for top, bottom, left, right in spans[near].tolist():
            found |= (row + side > top) & (row < bottom) & (col + side > left) & (col < right)
    return found
