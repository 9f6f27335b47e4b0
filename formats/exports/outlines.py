"""A coded layer's zones as polygons that follow the edges of its pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from quietzone.formats.exports.layer import BLOCK, Layer, Plane, Runner, Window
from quietzone.formats.exports.packed import PackedBlock, PackedPixels, packed
from quietzone.formats.exports.worst import MOST_COARSENING, resampled
from quietzone.study.area.frames import pixel_m, spans
from quietzone.study.area.pixels import TILE, reproject
from quietzone.study.area.rings import densified
from quietzone.study.errors import InputError

_MOST_BLOCKS = 16  # in a task


class ZonePolygons(NamedTuple):
    """Some polygons of one plane that have the same code. Shells run anticlockwise."""

    labels: dict[str, Any]
    code: int
    polygons: np.ndarray


def simplified(layer: Layer, tolerance_m: float) -> Layer:
    """The layer in square blocks that take their worst code, so that zones only grow.

    Moving vertices instead could cut a corner off a zone, or make two zones overlap.
    """
    frame = layer.frame
    side = min(1 + int(tolerance_m / math.sqrt(2) / pixel_m(frame)), MOST_COARSENING)
    width, height = math.ceil(frame.width / side), math.ceil(frame.height / side)
    return resampled(layer, frame.coarser(width, height, (side, side)))


def gathered(layer: Layer, runner: Runner) -> Layer:
    """The layer as `trace` takes it: its zones' codes in memory, compressed, with 0 for none."""
    parts: dict[Plane, list[PackedBlock]] = {plane: [] for plane, _ in layer.planes()}
    jobs = [(plane, block) for plane in parts for block in layer.frame.blocks(BLOCK)]
    calls = [(_packed_codes, layer, batch) for batch in runner.batches(jobs, _MOST_BLOCKS)]
    for _, results in runner.completed(calls):
        for plane, part in results:
            parts[plane].append(part)
    return replace(layer, read=PackedPixels(parts, layer.dtype, 0))


def _codes(layer: Layer, values: np.ndarray) -> np.ndarray:
    """0 where there is no zone. That includes where `excluded` is 0, which is allowed ground."""
    return np.fmax(values, 0).astype(layer.dtype)


def _packed_codes(
    layer: Layer, jobs: Sequence[tuple[Plane, Window]]
) -> list[tuple[Plane, PackedBlock]]:
    parts = []
    for plane, (rows, cols) in jobs:
        values = layer.read(plane, rows, cols)
        for strip in spans(0, len(values), TILE):
            if (codes := _codes(layer, values[strip])).any():
                own = slice(rows.start + strip.start, rows.start + strip.stop)
                parts.append((plane, packed(own, cols, codes)))
    return parts


def trace(
    layer: Layer, crs: str, short_edges: bool, window: Window | None = None
) -> Iterator[ZonePolygons]:
    """Every zone of a `gathered` layer in that CRS, plane by plane.

    With a window, only the parts of the zones that lie in it. The layer need not be gathered then.
    """
    from quietzone.formats.exports.rings import rings_of  # SciPy is slow to import

    frame, place = layer.frame, layer.frame.transform
    rows, cols = window or (slice(0, frame.height), slice(0, frame.width))
    for plane, labels in layer.planes():
        step = BLOCK if window else TILE
        strips = (layer.read(plane, each, cols) for each in spans(rows.start, rows.stop, step))
        codes = (_codes(layer, each) for each in strips) if window else strips
        for code, points, rings, parts in rings_of(codes, cols.stop - cols.start):
            points += cols.start, rows.start
            points *= place.a, place.e
            points += place.c, place.f
            if short_edges or crs != frame.crs:
                points, rings = densified(points, rings, frame.crs)
            if crs != frame.crs:
                points = np.column_stack(reproject(frame.crs, crs, *points.T))
            if not np.isfinite(points).all():
                raise InputError(
                    f"The map lies outside the part of the world that {crs} covers. Choose "
                    "another CRS."
                )
            placed = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, (rings, parts))
            yield ZonePolygons(
                labels, code, placed if crs == frame.crs else shapely.orient_polygons(placed)
            )
