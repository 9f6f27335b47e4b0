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


def _packed_codes(
    layer: Layer, jobs: Sequence[tuple[Plane, Window]]
) -> list[tuple[Plane, PackedBlock]]:
    parts = []
    for plane, (rows, cols) in jobs:
        values = layer.read(plane, rows, cols)  # `excluded` is 0 where allowed, which is no zone
        for strip in spans(0, len(values), TILE):
            if (codes := np.fmax(values[strip], 0).astype(layer.dtype)).any():
                own = slice(rows.start + strip.start, rows.start + strip.stop)
                parts.append((plane, packed(own, cols, codes)))
    return parts


def trace(layer: Layer, crs: str, short_edges: bool) -> Iterator[ZonePolygons]:
    """Every zone of a `gathered` layer in that CRS, plane by plane."""
    from quietzone.formats.exports.rings import rings_of  # SciPy is slow to import

    frame, place = layer.frame, layer.frame.transform
    for plane, labels in layer.planes():
        whole = slice(0, frame.width)
        strips = (layer.read(plane, rows, whole) for rows in spans(0, frame.height, TILE))
        for code, points, rings, parts in rings_of(strips, frame.width):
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
