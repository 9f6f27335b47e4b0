"""The terrain of one study's checks. A service holds it ready; a single check makes its own."""

import threading
from contextlib import suppress
from weakref import WeakValueDictionary

import numpy as np
import shapely

from quietzone.formats.terrain.lattice import Bounds
from quietzone.kernels.grids import Ground
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.tasks.stations.cached_terrain import CachedTerrain, FilesUsed, PathFootprint
from quietzone.tasks.stations.map_lattice import MapLattice
from quietzone.tasks.stations.memo import SpectrumCache
from quietzone.tasks.stations.terrain_files import TerrainFiles

MOST_READ_AHEAD_BYTES = 2**31  # larger terrain is read into memory as paths first cross it
_KEPT_DEG = 8  # how far beyond the sites terrain is kept in memory
_SEARCH_DEG = 3  # more than a piece of any usual lattice, with its surroundings
_MOST_LATTICES = 16

_HELD: "WeakValueDictionary[int, PreloadedTerrain]" = WeakValueDictionary()


class PreloadedTerrain:
    def __init__(self, study: Study) -> None:
        self.study, self._lock = study, threading.RLock()
        self._lattices: dict[tuple[int, ...], MapLattice] = {}
        self._memo: SpectrumCache | None = None
        self._kept: CachedTerrain | None = None

    @classmethod
    def of(cls, study: Study) -> "PreloadedTerrain":
        """The one that is held for this very object, or else a new one."""
        if (held := _HELD.get(id(study))) is None:
            return cls(study)
        held._refresh()
        return held

    @classmethod
    def hold(cls, study: Study) -> "PreloadedTerrain":
        """Read the terrain into memory. Checks of the study use it for as long as this is kept."""
        _HELD[id(study)] = ready = cls(study)
        ready._memo = SpectrumCache.hold(study)
        ready._refresh()
        return ready

    def _refresh(self) -> None:
        """Terrain files that have changed are read again."""
        with self._lock:
            assert self._memo
            if self._kept and self._kept.files.are_unchanged():
                self._memo.trim()
                return
            self._memo.trim(0)
            self._kept, self._lattices = None, {}
            mapped = self.map_lattice(list(range(len(self.study.sites))))
            if not self.can_cache(mapped):
                return
            assert mapped.file
            files = TerrainFiles(self.study.terrain, _widened(mapped.area.bounds, _KEPT_DEG))
            self._kept = CachedTerrain(files, mapped.file.lattice)
            with suppress(InputError):  # a bad file is then named by the checks that need it
                self._kept.keep_in_memory(MOST_READ_AHEAD_BYTES)

    def map_lattice(self, sites: list[int]) -> MapLattice:
        """The lattice that a map of the study would use, if it had only these sites."""
        with self._lock:
            if (key := tuple(sites)) not in self._lattices:
                if len(self._lattices) >= _MOST_LATTICES:
                    self._lattices.popitem()
                self._lattices[key] = MapLattice(with_sites(self.study, sites))
            return self._lattices[key]

    def keeps(self, ground: Ground) -> bool:
        return bool(self._kept and self._kept.keeps(ground))

    def can_cache(self, mapped: MapLattice) -> bool:
        """Land cover is staged for each footprint, since its faults are counted over that."""
        return bool(mapped.file and not self.study.propagation.land_cover)

    def ground_under(
        self, mapped: MapLattice, paths: PathFootprint
    ) -> tuple[Ground, list[str], FilesUsed] | None:
        """None where a plan must decide. The plan also names any bad file that it needs."""
        assert mapped.file
        lattice, terrain = mapped.file.lattice, self._kept
        needed = _widened(paths.sketch.bounds, _SEARCH_DEG)
        with suppress(InputError):
            if not (
                terrain and terrain.lattice == lattice and _holds(terrain.files.bounds, needed)
            ):
                terrain = CachedTerrain(TerrainFiles(self.study.terrain, needed), lattice)
            if _holds(_widened(terrain.files.extent, _SEARCH_DEG), paths.sketch.bounds):
                return terrain.under(paths)
        return None


def with_sites(study: Study, sites: list[int]) -> Study:
    return study.model_copy(update={"sites": tuple(study.sites[n] for n in sites)})


def _widened(bounds: Bounds, by_deg: float) -> Bounds:
    return tuple(np.add(bounds, [-by_deg, -by_deg, by_deg, by_deg]).tolist())


def _holds(outer: Bounds, inner: Bounds) -> bool:
    return bool(shapely.box(*outer).covers(shapely.box(*inner)))
