"""Areas laid over a run's pixels: how much of each is excluded, allowed, or was not studied."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from affine import Affine

from quietzone.formats.areas import coverage
from quietzone.formats.areas.named import Areas
from quietzone.formats.areas.population import Counts, open_counts
from quietzone.formats.exports.layer import Window, tiles_in
from quietzone.formats.exports.worst import sign_of
from quietzone.results.listed_areas import ListedAreas
from quietzone.results.pixels import KINDS, Pixels, Seen, Values
from quietzone.results.workers import Payload, PayloadSender, Workers
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import TILE, PixelGrid, Tile

_SIDE = 2 * TILE  # of the windows that are read at once
_MOST_WINDOWS = 16  # in a task


@dataclass
class Overlay:
    """A row for each area. Shares are by state and change, and add up to 1."""

    ground: np.ndarray  # shares of its surface
    people: np.ndarray | None  # shares of its people, by a raster
    counts: np.ndarray | None  # its people, by that raster
    in_raster: float | None  # all the raster's people
    margin_db: np.ndarray  # the least; NaN if none of it was studied
    site: np.ndarray  # which has that margin, counted from 1; 0 for none
    max_eirp_dbm: np.ndarray | None
    worst: np.ndarray  # of the layer that was asked for
    ground_by_code: np.ndarray  # as `ground`, by that layer's codes; 0 was not studied
    people_by_code: np.ndarray | None


class _Sums(NamedTuple):
    """A row for each of some shapes."""

    numbers: np.ndarray
    weights: np.ndarray  # km², and any people, by kind of pixel
    margin_db: np.ndarray
    site: np.ndarray
    least: np.ndarray  # of max_eirp_dbm, and of the signed layer
    by_code: np.ndarray  # as `weights`, by the layer's code


class _Placed(NamedTuple):
    """The areas that lie near a map. They are numbered among themselves."""

    rows: np.ndarray  # of each, among all areas
    beyond: np.ndarray  # whether it leaves the map
    edges: Payload[coverage.OutlineEdges]
    windows: list[tuple[Window, np.ndarray]]
    people: tuple[np.ndarray, np.ndarray, float | None] | None
    """By a raster: in every area; on the map in those that leave it; and in all."""


def overlay(views: Sequence[Pixels], areas: ListedAreas, workers: Workers) -> list[Overlay]:
    """An area takes each pixel that it touches, by the share of it that it covers.

    Views that have the same pixels share the work on the outlines.
    """
    found: dict[Pixels, Overlay] = {}
    for frame in dict.fromkeys(view.frame for view in views):
        alike = [view for view in views if view.frame == frame]
        found |= dict(zip(alike, _on_one_frame(alike, areas, workers), strict=True))
    return [found[view] for view in views]


def _on_one_frame(views: Sequence[Pixels], areas: ListedAreas, workers: Workers) -> list[Overlay]:
    placed = workers.one(_place, areas.whole, views[0].frame, areas.raster, workers.sender)
    batches = workers.batches(placed.windows, _MOST_WINDOWS)
    calls = [(_sum_windows, views, placed.edges, areas.raster, batch) for batch in batches]
    by_corner: dict[tuple[int, int], Any] = {}
    for batch, results in zip(batches, workers.map(calls), strict=True):
        by_corner |= {(w[0].start, w[1].start): r for (w, _), r in zip(batch, results, strict=True)}
    found = [each for _, sums in sorted(by_corner.items()) for each in sums]  # in a fixed order
    return [
        _added_up([each[number] for each in found], placed, areas.km2, view)
        for number, view in enumerate(views)
    ]


def _opened(raster: Payload[Path] | None) -> Any:
    return open_counts(raster.get()) if raster else nullcontext()


def _place(
    whole: Payload[Areas], frame: Frame, raster: Payload[Path] | None, sender: PayloadSender
) -> _Placed:
    areas = whole.get()
    rows, shapes = areas.within(frame)
    edges, people = coverage.edges_of(shapes), None
    sides = (edges.boxes[:, :2] < 0) | (edges.boxes[:, 2:] > (frame.width, frame.height))
    beyond = sides[:, 0] | sides[:, 1]
    with _opened(raster) as counts:
        if counts:
            on_map = counts.inside_frame(shapes[beyond], frame)
            people = counts.inside(areas), on_map, counts.total()
    windows = coverage.by_window(edges, frame.width, frame.height, _SIDE)
    return _Placed(rows, beyond, sender.send(edges), windows, people)


def _sum_windows(
    views: Sequence[Pixels],
    payload: Payload[coverage.OutlineEdges],
    raster: Payload[Path] | None,
    windows: Sequence[tuple[Window, np.ndarray]],
) -> list[list[list[_Sums]]]:
    """The sums over the shapes, nested by window, by batch of its shapes, and by view."""
    edges, results = payload.get(), []
    with _opened(raster) as counts:
        for window, numbers in windows:
            seen: Seen | None = {} if len(views) > 1 else None
            values = [view.values(window, seen) for view in views]
            weights, sums = _weights(views[0].grid, window, counts), []
            for cover in coverage.covers(edges, numbers, window):
                own = [each[cover.pixels] * cover.shares for each in weights]
                owners = np.arange(len(cover.numbers)).repeat(cover.counts)
                sums.append([_sums(cover, owners, own, each) for each in values])
            results.append(sums)
    return results


def _weights(grid: PixelGrid, window: Window, counts: Counts | None) -> list[np.ndarray]:
    """Each pixel's area, and its people if a raster gives them."""
    km2 = np.empty([span.stop - span.start for span in window])
    for rows, cols, part in tiles_in(window, km2):
        part[...] = grid.pixel_area_km2(Tile(rows.start // TILE, cols.start // TILE, *part.shape))
    if not counts:
        return [km2.ravel()]
    across, _, left, _, down, top = grid.transform[:6]
    place = Affine(
        across, 0, left + across * window[1].start, 0, down, top + down * window[0].start
    )
    return [km2.ravel(), counts.on(Frame(grid.crs, place, *km2.shape[::-1])).ravel()]


def _sums(
    cover: coverage.PixelCoverage, owners: np.ndarray, weights: list[np.ndarray], values: Values
) -> _Sums:
    """`owners` has the shape of each pixel of the cover."""
    count, pixels = len(cover.numbers), cover.pixels

    def summed(codes: np.ndarray, size: int) -> np.ndarray:
        bins = owners * size
        bins += codes
        return np.array([np.bincount(bins, w, count * size).reshape(count, -1) for w in weights])

    margins_db, others = values.margin_db.take(pixels), np.full((2, count), np.nan)
    least = np.fmin.reduceat(margins_db, cover.starts)
    site, computed = np.zeros(count, int), least < np.inf
    at_least = np.flatnonzero(margins_db == np.where(computed, least, np.nan).repeat(cover.counts))
    site[computed] = values.site[pixels[at_least[at_least.searchsorted(cover.starts[computed])]]]
    for row, each in enumerate((values.max_eirp_dbm, values.layer)):
        if each is not None:
            others[row] = np.fmin.reduceat(each.take(pixels), cover.starts)
    by_code = np.zeros((len(weights), count, 1))
    if values.layer is not None and values.codes:
        by_code = summed(np.fmax(abs(values.layer[pixels]), 0).astype(np.intp), values.codes + 1)
    by_kind = summed(values.kinds.take(pixels), math.prod(KINDS))
    return _Sums(cover.numbers, by_kind, least, site, others, by_code)


def _added_up(found: list[_Sums], placed: _Placed, whole_km2: np.ndarray, view: Pixels) -> Overlay:
    number, rows = len(whole_km2), placed.rows
    km2, people = weights = np.zeros((2, number, math.prod(KINDS)))
    by_code = np.zeros((2, number, 1 + max(view.layer.meanings if view.layer else (), default=0)))
    margin_db, least, site = (
        np.full(number, np.nan),
        np.full((2, number), np.nan),
        np.zeros(number, int),
    )
    for sums in found:
        own = rows[sums.numbers]
        weights[: len(sums.weights), own] += sums.weights
        by_code[: len(sums.weights), own] += sums.by_code
        worse = ~(np.isnan(sums.margin_db) | (sums.margin_db >= margin_db[own]))
        margin_db[own[worse]], site[own[worse]] = sums.margin_db[worse], sums.site[worse]
        least[:, own] = np.fmin(least[:, own], sums.least)

    on_map, across = np.zeros(number), rows[placed.beyond]
    on_map[rows] = 1
    on_map[across] = (km2[across].sum(axis=1) / whole_km2[across]).clip(max=1 - 1e-9)
    result = Overlay(
        *(_shares(km2, on_map).reshape(-1, *KINDS), None, None, None),
        *(margin_db, site, least[0] if view.has_eirp else None),
        *(least[1] * (sign_of(view.layer) if view.layer else 1), _shares(by_code[0], on_map), None),
    )
    if placed.people:
        # The counts are exact. The people on the pixels only say how each is divided.
        result.counts, inside, result.in_raster = placed.people
        on_map[across] = (inside / np.maximum(result.counts[across], 1e-300)).clip(max=1)
        lived_in = people.sum(axis=1, keepdims=True) > 0
        result.people = _shares(np.where(lived_in, people, km2), on_map).reshape(-1, *KINDS)
        result.people_by_code = _shares(np.where(lived_in, by_code[1], by_code[0]), on_map)
    return result


def _shares(sums: np.ndarray, on_map: np.ndarray) -> np.ndarray:
    """`on_map` is the share of each area that the sums stand for.

    The rest was not studied, which is the first column.
    """
    totals = sums.sum(axis=1)
    on_map = np.where(totals > 0, on_map, 0)
    shares = sums * (on_map / np.where(totals > 0, totals, 1))[:, None]
    shares[:, 0] += 1 - on_map
    return shares
