"""A raster of land cover or of clutter heights, staged as the codes of `cover.KINDS`."""

import math
from pathlib import Path

import numpy as np
import shapely

from quietzone.formats.terrain.lattice import Lattice, Window
from quietzone.formats.terrain.resample import nearest_values
from quietzone.formats.terrain.source import SourceFile
from quietzone.formats.terrain.stage import on_threads
from quietzone.kernels.grids import Grid
from quietzone.study.errors import InputError
from quietzone.study.radio.cover import (
    CATEGORIES,
    CLASSES,
    HEIGHTS,
    HEIGHTS_M,
    TALLEST_CLUTTER_M,
    Classes,
)

MOST_CELLS = 2_000_000_000
_BLOCK_CELLS = 1024
_NO_DATA: dict[str | None, tuple[int, ...]] = {
    "corine": (0, 48, 49, 50, 128, 255, 990, 995, 999),
    "worldcover": (0,),
}
_MOST_TOO_TALL = 0.001  # of the cells: a city has a few towers


def _height_codes(heights_m: np.ndarray | float) -> np.ndarray:
    """No data, and what is negative or too tall to be clutter, is no clutter."""
    usable_m = np.where((heights_m > 0) & (heights_m <= TALLEST_CLUTTER_M), heights_m, 0)
    return len(CATEGORIES) - 1 + np.searchsorted(HEIGHTS_M, usable_m, "right")


class _Legend:
    """Converts a raster's classes to the codes that are staged."""

    def __init__(self, path: Path, classes: Classes) -> None:
        self._path, self._name = path, classes if isinstance(classes, str) else None
        meanings: dict[int, str | float] = dict.fromkeys(_NO_DATA.get(self._name, (0,)), "open")
        meanings.update(CLASSES[classes] if isinstance(classes, str) else dict(classes))
        self._classes = np.array(sorted(meanings), np.float32)
        self._codes = np.array(
            [
                list(CATEGORIES).index(each) if isinstance(each, str) else _height_codes(each)
                for _, each in sorted(meanings.items())
            ],
            np.uint8,
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        at = np.searchsorted(self._classes, values).clip(max=len(self._classes) - 1)
        is_class = values >= 0  # the rest is no data
        if (strange := is_class & (self._classes[at] != values)).any():
            advice = "not in land_cover_classes. Give it a category or a height there."
            if self._name:
                advice = f"not a {self._name} class. Is land_cover_classes right?"
            raise InputError(
                f"The land cover {self._path} holds {values[strange][0]:.8g}, which is {advice}"
            )
        return self._codes[at] * is_class


def stage_cover(
    file: SourceFile, classes: Classes, terrain: Lattice, footprint: shapely.Geometry
) -> tuple[Grid, list[str]]:
    """The land cover as a grid, and any warnings.

    It keeps the raster's own cells, unless they are finer than a third of the terrain's spacing.
    """
    finest = Lattice.through(0, 0, terrain.lon_step_deg / 3, terrain.lat_step_deg / 3)
    lattice = max(file.lattice, finest, key=lambda each: each.lat_step_deg)
    window = lattice.around(footprint.bounds).grown(2, 2)
    if math.prod(window.shape) > MOST_CELLS:
        raise InputError(
            f"The land cover {file.path} needs more than {MOST_CELLS:,} cells for this area. "
            "Use a coarser raster."
        )
    if not file.outline.intersects(footprint):
        raise InputError(
            f"The land cover {file.path} does not reach the area. Check the file and its CRS."
        )
    staged = np.empty(window.shape, np.uint8)
    codes_of = _height_codes if classes == HEIGHTS else _Legend(file.path, classes)

    def fill(block: Window) -> tuple[int, int]:
        values = nearest_values(file, lattice, block)
        staged[block.within(window)] = codes_of(values)
        return int((values > TALLEST_CLUTTER_M).sum()), int(np.isfinite(values).sum())

    tall, known = np.sum(on_threads(fill, window.blocks(_BLOCK_CELLS)), axis=0)
    warnings = _too_tall(file.path, tall, known) if classes == HEIGHTS else []
    if not file.outline.buffer(2 * max(lattice[:2])).covers(footprint):
        warnings.append(
            f"The land cover {file.path.name} does not cover every path. The rest counts as open "
            "ground."
        )
    return lattice.grid(staged, window), warnings


def _too_tall(path: Path, tall: int, known: int) -> list[str]:
    found = f"are over {TALLEST_CLUTTER_M} m in {tall:,} of {known:,} cells"
    if tall > _MOST_TOO_TALL * known:
        raise InputError(
            f"The clutter heights in {path} {found}. They must be metres above the ground. Are "
            "they altitudes or centimetres, or is a no-data value not declared?"
        )
    return (
        [f"The clutter heights in {path.name} {found}. Those cells count as bare ground."]
        if tall
        else []
    )
