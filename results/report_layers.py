"""A stored map, read tile by tile into the cells of a report."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog.arrays import open_arrays
from quietzone.catalog.runs import Run
from quietzone.formats.exports.layer import BLOCK, Layer, Window, tiles_in
from quietzone.results.channels import has_channel
from quietzone.results.layers import RunLayers
from quietzone.results.transmitters import LAYERS as BY_TRANSMITTER
from quietzone.results.transmitters import has_one_bandwidth, narrowed, selected_kinds
from quietzone.study.area.crs import WGS84
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import TILE, PixelGrid, Tile
from quietzone.tasks.executor import Executor
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.views import (
    CODED,
    COUNT,
    ENDLESS,
    LAYERS,
    OUTSIDE,
    PARTLY_STUDIED,
    RULING,
    ZONE,
    View,
    ranked,
    thinned,
)

# A cell costs about a byte of the file, and the page scans a whole view for each frame it draws.
MOST_CELLS = 14_000_000
MOST_CELLS_A_VIEW = 6_000_000
MOST_SIDE = 8192
MOST_VIEWS = 24
_MOST_BLOCKS = 8  # in a task
ALL_CASES = "Worst of all cases"
_CODED = {*CODED, COUNT, ZONE, *RULING}
_LEAST_ALLOWED = {"margin_db": 0, ZONE: 1}  # as ranks, in the layers that give a verdict
_CODES_COST = 0.125  # of a view of numbers, since codes pack far better
_LABELS = {"frequency_ghz": "{:g} GHz", "time_percent": "{:g} % of the time"}
_LABELS["channel_mhz"] = "{:.10g} MHz"


class Layers(NamedTuple):
    canvas: Canvas
    views: list[View]
    km2_by_rank: np.ndarray | None = None  # of the worst margin, from −ENDLESS up


def _canvas(grid: PixelGrid, views: float) -> Canvas:
    """The stride is a power of two, so that no cell lies across two tiles."""
    canvas, most = Canvas(grid, 1), min(MOST_CELLS / views, MOST_CELLS_A_VIEW)
    while canvas.stride < TILE and (
        math.prod(canvas.shape) > most or max(canvas.shape) > MOST_SIDE
    ):
        canvas = Canvas(grid, 2 * canvas.stride)
    return canvas


class _Shown(NamedTuple):
    """A layer, and the cases that each of its planes counts in."""

    layer: Layer
    cases: list[list[str]]
    ruling: list[Layer]  # with a margin: the layers that say what rules it


def _case_name(labels: dict[str, Any]) -> str:
    return ", ".join(
        label if isinstance(label, str) else _LABELS[axis].format(label)
        for axis, label in labels.items()
    )


def _chosen(run: Run, select: Sequence[str]) -> list[tuple[Layer, list[Layer]]]:
    """Each layer, with its `ruling` ones. Of several sites, only those of the worst over them."""
    stored = RunLayers(run)
    by_site = any(each.partition("=")[0].strip() == "site" for each in select)
    kinds = {ZONE} if has_channel(select) else {*LAYERS, *RULING} - {ZONE}
    if by_site and len(run.sites) > 1:  # the count is over all sites
        kinds -= {COUNT}
    if by_site or len(run.sites) == 1:
        kinds -= {"ruling_site"}
    prefix, order = "combined_" * (not by_site), (*LAYERS, *RULING)
    names = [prefix + x if prefix + x in stored.own else x for x in order if x in kinds]
    layers = stored.choose([name for name in names if name in stored.own], select)
    layers = [each for each in layers if by_site or "site" not in each.axes]
    ruling = [each for each in layers if each.kind in RULING]
    return [(each, ruling * (each.kind == "margin_db")) for each in layers if each.kind in LAYERS]


def _shown(run: Run, select: Sequence[str]) -> tuple[list[_Shown], dict[str, str | None]]:
    """Each layer at its worst over all cases and, if they are few, in each case.

    Also returns the cases in their order, each with its transmitter if it has one.
    """
    layers = _chosen(narrowed(run, select, together=True), select)
    planes = {_case_name(labels): labels.get("transmitter") for _, labels in layers[0][0].planes()}
    is_night = run["kind"] == "nightly"
    apart = 1 < len(planes) < (MOST_VIEWS if is_night else MOST_VIEWS // len(layers))
    kinds = [] if run["kind"] == "diff" else selected_kinds(run, select)
    others = kinds if BY_TRANSMITTER in run.item["assets"] and not select else []
    overall = "Worst of all sites" if len(run.sites) > 1 else ""
    overall = ALL_CASES if len(planes) > 1 or others else next(iter(planes)) or overall
    cases = {overall: kinds[0]["name"] if len(kinds) == 1 else None} | (planes if apart else {})
    shown = []
    for layer, ruling in layers:
        # The least of EIRPs in different bandwidths would mean nothing.
        counts = layer.kind != "max_eirp_dbm" or has_one_bandwidth(kinds)
        own = [[overall] * counts + [plane] * apart for plane in planes]
        if layer.kind == COUNT:  # a transmitter with no plan would hold the worst to 1
            plans = RunLayers(narrowed(run, select)).plans
            has_plan = (name is None or plans.get(name) for name in planes.values())
            own = [each if has else [] for each, has in zip(own, has_plan, strict=True)]
        shown.append(_Shown(layer, own, ruling))
    for name in [kind["name"] for kind in others[:MOST_VIEWS]]:
        one = [f"transmitter={name}"]
        shown += [_Shown(x, [[name]], ruling) for x, ruling in _chosen(narrowed(run, one), one)]
        cases[name] = name
    return shown, cases


def map_layers(run: Run, executor: Executor, select: Sequence[str] = ()) -> Layers:
    grid, (shown, cases) = PixelGrid(**run["grid"]), _shown(run, select)
    found = {
        (layer.kind, case): layer
        for each in shown
        for layer in (each.layer, *each.ruling)
        for own in each.cases
        for case in own
    }
    names = [name for name in itertools.product((*LAYERS, *RULING), cases) if name in found]
    canvas = _canvas(grid, sum(_CODES_COST if name in _CODED else 1 for name, _ in names))
    wholes = {name: np.full(canvas.shape, OUTSIDE, np.int16) for name in names}
    batches = executor.batches(list(Frame.of(grid).blocks(BLOCK)), _MOST_BLOCKS)
    first = next(iter(cases))
    results = executor.map([(_cells_in, canvas, shown, first, batch) for batch in batches])
    for cells, _ in results:
        for name, row, col, ranks in cells:
            wholes[name][row : row + len(ranks), col : col + ranks.shape[1]] = ranks
    views = [
        View(*name, ranks, cases[name[1]], list(found[name].meanings.values()))
        for name, ranks in wholes.items()
    ]
    km2_by_rank = np.sum([km2 for _, km2 in results], axis=0)
    return Layers(canvas, views, km2_by_rank if km2_by_rank.any() else None)


def _cells_in(
    canvas: Canvas, shown: list[_Shown], first: str, blocks: Sequence[Window]
) -> tuple[list[Any], np.ndarray]:
    """Each view's cells in these blocks, and the area of each rank of the `first` case's margin."""
    found: list[Any] = []
    km2_by_rank, stride = np.zeros(2 * ENDLESS + 1), canvas.stride
    for block in blocks:
        corner = block[0].start // stride, block[1].start // stride
        worst = np.full([span.stop - span.start for span in block], OUTSIDE, np.int16)
        for layer, planes, ruling in shown:
            cells: dict[str, np.ndarray] = {}
            for (plane, _), cases in zip(layer.planes(), planes, strict=True):
                if not cases or (is_gap := np.isnan(values := layer.read(plane, *block))).all():
                    continue
                ranks = ranked(layer.kind, values)
                if layer.kind == "margin_db" and first in cases:
                    np.minimum(worst, ranks, out=worst)
                elif layer.kind == ZONE and first in cases:
                    np.minimum(worst, np.where(ranks == OUTSIDE, ranks, ranks - 1), out=worst)
                ranks = thinned(_with_codes(ranks, [x.read(plane, *block) for x in ruling]), stride)
                if layer.kind in _LEAST_ALLOWED and stride > 1 and is_gap.any():
                    ranks = _with_gaps(ranks, ~thinned(~is_gap, stride), layer.kind, len(ruling))
                for case in cases:
                    cells[case] = np.minimum(cells.get(case, ranks), ranks)
            for case, ranks in cells.items():
                parts = zip((layer, *ruling), _apart(ranks, len(ruling)), strict=True)
                found += [((each.kind, case), *corner, part) for each, part in parts]
        for rows, cols, ranks in tiles_in(block, worst):
            if ranks.min() != OUTSIDE:
                tile = Tile(rows.start // TILE, cols.start // TILE, *ranks.shape)
                km2_by_rank += _km2_by_rank(ranks, canvas.grid.pixel_area_km2(tile))
    return found, km2_by_rank


def _with_codes(ranks: np.ndarray, codes: Sequence[np.ndarray]) -> np.ndarray:
    """Each rank with 16 bits under it for each code, so that the worst pixel brings its own."""
    for each in codes:
        ranks = np.left_shift(ranks, 16, dtype=np.int32 if len(codes) == 1 else np.int64)
        ranks |= np.fmax(each, 0).astype(np.uint16)
    return ranks


def _apart(ranks: np.ndarray, codes: int) -> list[np.ndarray]:
    """What `_with_codes` joined, with the codes as ranks too."""
    own, *rest = ((ranks >> 16 * place).astype(np.int16) for place in range(codes, -1, -1))
    return [own, *(np.where(each, each - 1, OUTSIDE) for each in rest)]


def _with_gaps(ranks: np.ndarray, has_gap: np.ndarray, layer: str, codes: int) -> np.ndarray:
    """A cell is not allowed if some of its pixels were not studied."""
    own = ranks >> 16 * codes
    is_allowed = (own >= _LEAST_ALLOWED[layer]) & (own != OUTSIDE)
    return np.where(has_gap & is_allowed, ranks.dtype.type(PARTLY_STUDIED << 16 * codes), ranks)


def _km2_by_rank(ranks: np.ndarray, pixel_km2: np.ndarray) -> np.ndarray:
    bins, weights = np.add(ranks, ENDLESS, dtype=np.intp), np.broadcast_to(pixel_km2, ranks.shape)
    return np.bincount(bins.ravel(), weights.ravel(), OUTSIDE + ENDLESS + 1)[: 2 * ENDLESS + 1]


def simulation_layers(run: Run) -> Layers:
    """The ground of a simulation, with the losses that shape its zone if it has one."""
    arrays = open_arrays(run.store, run.asset("layers"))
    if "zone_loss_db" not in arrays:
        west, south, east, north = run.item["bbox"]
        size = max(east - west, north - south) / 1200
        counts = (math.ceil(span / size) + 1 for span in (east - west, north - south))
        grid = PixelGrid(WGS84, size, round(west / size), round(north / size), *counts)
        return Layers(Canvas(grid, 1), [])
    x, y, losses_db = (
        arrays[name].read((0,) * len(arrays[name].variable.dims))
        for name in ("x", "y", "zone_loss_db")
    )
    size = float(x[-1] - x[0]) / (len(x) - 1)
    grid = PixelGrid(WGS84, size, round(x[0] / size), round(y[0] / size), len(x), len(y))
    canvas = _canvas(grid, len(run.sites))
    planes = ranked("zone_loss_db", losses_db.reshape(-1, len(y), len(x)))
    views = [
        View("zone_loss_db", f"To {site['name']}", thinned(ranks, canvas.stride))
        for site, ranks in zip(run.sites, planes, strict=True)
    ]
    return Layers(canvas, views)
