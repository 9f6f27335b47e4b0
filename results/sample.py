"""A run's values at points. Only the tiles under them are read."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog.runs import Run
from quietzone.formats.destination import check_destination, credited, csv_bytes, write_whole
from quietzone.formats.exports.layer import Layer
from quietzone.formats.lists.points import ListedPoint, read_points
from quietzone.formats.lists.rows import Source, name_of
from quietzone.results.layers import RunLayers
from quietzone.results.origin import origin_of, range_note
from quietzone.results.transmitters import narrowed
from quietzone.study.area.crs import WGS84, looks_swapped
from quietzone.study.area.pixels import TILE, reproject
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import PLAIN, Layout
from quietzone.study.reading.units import parse_place

MAX_RECORDS = 2_000_000


class SampledPoints(NamedTuple):
    records: list[dict[str, Any]]  # one for each point and case; None is outside the area
    warnings: list[str]


def sample_points(
    run: Run,
    listed: Source | None,
    at: Sequence[object],
    names: Sequence[str],
    select: Sequence[str],
    ddmmss: bool = False,
    out: Path | None = None,
    layout: Layout = PLAIN,
) -> SampledPoints:
    """At the points of a list, or at places. The records also go to `out`."""
    if (listed is not None) == bool(at):
        raise InputError("Give either a list of points, or --at LON,LAT.")
    doubts: list[str] = []
    if listed is not None:
        points, doubts = read_points(listed, ddmmss, layout)
    elif layout.is_given:
        raise InputError("--column, --where and --crs are for a list. Write --at in WGS84 degrees.")
    elif ddmmss:
        raise InputError("--ddmmss is for a list. Write --at in decimals, or as 55°17'39\"E.")
    else:
        points = [ListedPoint(str(i), *parse_place(each, "--at")) for i, each in enumerate(at, 1)]
    if out:
        check_destination(out, [".csv"], [] if listed is None else [name_of(listed)])
    records, warnings = sample(run, points, names, select)
    if out:
        write_whole(out, csv_bytes(credited(records, origin_of(run).get("credit"))))
    return SampledPoints(records, doubts + warnings)


def sample(
    run: Run, points: Sequence[ListedPoint], names: Sequence[str], select: Sequence[str]
) -> SampledPoints:
    stored = RunLayers(run := narrowed(run, select))
    layers = stored.choose(names or stored.own, select)
    widest = sorted(layers, key=lambda layer: -len(layer.axes))
    axes = {axis: labels for layer in widest for axis, labels in layer.axes.items()}
    if (count := len(points) * math.prod(map(len, axes.values()))) > MAX_RECORDS:
        raise InputError(
            f"The result would have {count:,} rows, over the limit of {MAX_RECORDS:,}. Give fewer "
            "points, fewer cases with --select, or a --layer that is combined over all sites."
        )
    _, lon, lat = zip(*points, strict=True)
    values = [_values(layer, *reproject(WGS84, layer.frame.crs, lon, lat)) for layer in layers]
    cases = []
    for places in np.ndindex(*map(len, axes.values())):
        case = dict(zip(axes, places, strict=True))
        columns = {
            layer.name: list(_cells(layer, each[tuple(case[axis] for axis in layer.axes)]))
            for layer, each in zip(layers, values, strict=True)
        }
        cases.append(({axis: axes[axis][place] for axis, place in case.items()}, columns))
    records = [
        point._asdict() | labels | {name: cells[i] for name, cells in columns.items()}
        for (i, point), (labels, columns) in itertools.product(enumerate(points), cases)
    ]
    blank = np.all([np.isnan(each).reshape(-1, len(points)).all(axis=0) for each in values], axis=0)
    warnings = _warnings(run, list(itertools.compress(points, blank)))
    doubtful = (_may_be_too_high(run, *each) for each in zip(layers, values, strict=True))
    if any(doubtful) and (note := range_note(run)):
        warnings.append(note)
    return SampledPoints(records, warnings)


def _may_be_too_high(run: Run, layer: Layer, values: np.ndarray) -> bool:
    """If a range leaves sites out. One site's own finite margin was computed, and is right."""
    over_sites = len(run.sites) > 1 and "site" not in layer.axes
    if over_sites and layer.kind == "margin_db":
        return bool((values >= 0).any())
    return layer.kind in ("margin_db", "loss_db") and bool((values == np.inf).any())


def _values(layer: Layer, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each plane's value in the pixel that holds each point."""
    frame, place = layer.frame, layer.frame.transform
    col, row = np.floor((x - place.c) / place.a), np.floor((y - place.f) / place.e)
    on_map = np.flatnonzero((col >= 0) & (col < frame.width) & (row >= 0) & (row < frame.height))
    row, col = row[on_map].astype(np.intp), col[on_map].astype(np.intp)
    tiles = row // TILE * frame.width + col // TILE
    out = np.full((*map(len, layer.axes.values()), len(x)), np.nan, np.float32)
    for tile in np.unique(tiles):
        here = tiles == tile
        window = [slice(each[here].min(), each[here].max() + 1) for each in (row, col)]
        within = row[here] - window[0].start, col[here] - window[1].start
        for plane, _ in layer.planes():
            out[plane][on_map[here]] = layer.read(plane, *window)[within]
    return out


def _cells(layer: Layer, values: np.ndarray) -> Iterator[Any]:
    for value in values.tolist():
        if math.isnan(value):
            yield None
        elif layer.kind == "excluded":
            yield bool(value)
        elif layer.dtype == "float32":
            yield value
        else:
            yield layer.meanings.get(int(value), int(value))


def _warnings(run: Run, outside: list[ListedPoint]) -> list[str]:
    if not outside:
        return []
    swapped = any(looks_swapped(point.lon, point.lat, run.item["bbox"]) for point in outside)
    where = "the run's area" + ", or outside one of its studies," * (run["kind"] == "nightly")
    return [
        f"{len(outside):,} of the points lie outside {where} and have no values; "
        f"the first is {outside[0].id}." + " Are longitude and latitude swapped?" * swapped
    ]
