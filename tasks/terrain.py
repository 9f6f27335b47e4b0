"""The tasks that stage terrain. Each is safe to repeat, and writes its own chunks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.catalog import buffer, terrain
from quietzone.catalog.arrays import Array, Index
from quietzone.catalog.memory import is_in_memory
from quietzone.catalog.store import Store
from quietzone.catalog.terrain_cache import CacheFile
from quietzone.formats.terrain import TerrainPlan
from quietzone.formats.terrain.source import sha256, stamp
from quietzone.formats.terrain.stage import VoidCounts
from quietzone.study.errors import InputError
from quietzone.tasks.executor import Executor

_HASHED_BY_WORKERS_FROM = 2**30  # bytes


def hash_files(plan: TerrainPlan, executor: Executor) -> None:
    """Have the workers hash the height files, if they are large. The plan hashes any others."""
    stamps = {path: now for path in plan.height_files if (now := stamp(path))}
    if sum(size for _, size, _ in stamps.values()) >= _HASHED_BY_WORKERS_FROM:
        for found in executor.run([(_hashes, some) for some in executor.batches([*stamps], 32)]):
            for path, seen, digest in found:
                if seen == stamps[path]:  # or the worker has another file of that name
                    plan.take_hash(path, seen, digest)


def _hashes(paths: Sequence[Path]) -> list[tuple[Path, Any, str]]:
    found = []
    for path in paths:
        with suppress(InputError):
            found.append((path, stamp(path), sha256(path)))
    return found


@dataclass
class StagedPart:
    """What a task has stored."""

    checksums: dict[tuple[str, Index], int] = field(default_factory=dict)
    omitted: dict[Index, bool] = field(default_factory=dict)  # level heights: True at 0, or unknown
    grids: dict[str, dict[str, Any]] = field(default_factory=dict)
    tally: VoidCounts = field(default_factory=VoidCounts)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Staging:
    """Chunks that equal those of `earlier` terrain share their files."""

    plan: TerrainPlan
    store: Store
    key: str
    earlier: Sequence[str]

    def array(self, name: str, shape: Sequence[int], dtype: str = "float32") -> Array:
        return Array(self.store, f"{self.key}/{name}", terrain.variable(name, shape, dtype))

    @property
    def heights(self) -> Array:
        return self.array("height_m", self.plan.shape)

    @property
    def pooled(self) -> Array:
        return self.array(terrain.POOLED, terrain.pooled_shape(self.plan.shape))

    def parts(self) -> list[str | Index]:
        """What `stage` takes: the name of a whole grid, or a part of the heights."""
        return ["shore", "cover", *self.pooled.variable.indices()]

    def stage(self, part: str | Index) -> StagedPart:
        with buffer.buffered(self.store):
            return self._codes(part) if isinstance(part, str) else self._heights(part)

    def stage_if_reachable(self, part: str | Index) -> StagedPart | None:
        """None if this machine lacks a file of the part, or has another file under that name."""
        try:
            return self.stage(part)
        except InputError:
            return None

    def _write(self, array: Array, index: Index, values: np.ndarray, staged: StagedPart) -> None:
        array.write(index, values, array.keys_in(self.earlier, index))
        staged.checksums[array.name, index] = terrain.checksum(values)

    def _codes(self, name: str) -> StagedPart:
        (values, *posts), warnings = self.plan.stage_codes(name)
        facts = {"shape": values.shape, "dtype": values.dtype.name, "posts": posts}
        staged = StagedPart(grids={name: facts}, warnings=warnings)
        array = self.array(name, values.shape, values.dtype.name)
        for index in array.variable.indices():
            self._write(array, index, values[array.variable.region(index)], staged)
        return staged

    def _heights(self, part: Index) -> StagedPart:
        array, pooled = self.heights, self.pooled
        rows, cols = (
            slice(span.start * terrain.POOL, min(span.stop * terrain.POOL, size))
            for span, size in zip(pooled.variable.region(part)[1:], self.plan.shape, strict=True)
        )
        values, tally = self.plan.stage_part(rows, cols)
        staged = StagedPart(tally=tally)
        extremes = np.empty(terrain.pooled_shape(values.shape), np.float32)
        # This machine is about to read these heights, so its cache gets them too.
        cache = None if is_in_memory(self.store) else CacheFile(array)
        for top, left in product(*(range(0, size, terrain.CHUNK) for size in values.shape)):
            index = (rows.start + top) // terrain.CHUNK, (cols.start + left) // terrain.CHUNK
            chunk = values[top : top + terrain.CHUNK, left : left + terrain.CHUNK]
            own = extremes[:, top // terrain.POOL :, left // terrain.POOL :]
            own = own[:, : terrain.CHUNK // terrain.POOL, : terrain.CHUNK // terrain.POOL]
            is_sea = bool(chunk[0, 0] == 0 and not chunk.any())
            if cache and (is_sea or (np.isnan(chunk[0, 0]) and np.isnan(chunk).all())):
                own[:], staged.omitted[index] = 0 if is_sea else np.nan, is_sea
                staged.checksums[array.name, index] = _level_checksum(chunk.shape, is_sea)
                continue
            own[:] = terrain.pool(chunk := chunk.copy())
            self._write(array, index, chunk, staged)
            if cache:
                cache.write(index, chunk)
        self._write(pooled, part, extremes, staged)
        return staged


@lru_cache(maxsize=16)
def _level_checksum(shape: tuple[int, ...], is_sea: bool) -> int:
    return terrain.checksum(np.full(shape, 0 if is_sea else np.nan, np.float32))
