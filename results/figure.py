"""A layer of a run, gathered for a figure."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from quietzone.catalog.runs import Run
from quietzone.catalog.terrain import overview
from quietzone.formats.areas.named import read_areas
from quietzone.formats.exports import worst
from quietzone.formats.exports.layer import Layer
from quietzone.results.origin import credits_of, range_note, terrain_keys, title_of
from quietzone.results.transmitters import selected_kinds
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import PixelGrid
from quietzone.study.errors import InputError
from quietzone.views.plots.figure import Drawn, not_computed, usual_levels
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.relief import relief

MOST_CELLS = 1200  # along the longer side
MOST_LEVELS = 30
_WITHOUT_ORDER = "ruling_site", "ruling_band", "criterion"
_UNITS = {"frequency_ghz": " GHz", "time_percent": " % of the time"}
_NOUNS = {"frequency_ghz": "frequencies", "time_percent": "time percentages"}


def drawn(
    run: Run,
    layer: Layer,
    grid: PixelGrid,
    select: Sequence[str],
    levels: Sequence[float],
    outlines: Sequence[Path],
) -> Drawn:
    """The worst of the layer's planes, on the ground of `grid`."""
    _check(layer, levels)
    canvas = Canvas(grid, -(-max(grid.width, grid.height) // MOST_CELLS))
    rows, columns = canvas.shape
    frame = Frame.of(grid).coarser(columns, rows, (canvas.stride, canvas.stride))
    shapes = [shape for path in outlines for shape in _outlines(path, frame)]
    values = worst.of_planes(worst.resampled(layer, frame))
    coast = relief(canvas, (overview(run.store, key) for key in terrain_keys(run))).coast
    colours, name = layer.colours() if layer.meanings else {}, layer.long_name
    name = name[0].upper() + name[1:]
    widths_hz = {hz for kind in selected_kinds(run, select) for hz in kind["eirp_bandwidths_hz"]}
    if len(widths_hz) == 1:
        name = name.replace("the transmitter's bandwidth", f"{widths_hz.pop() / 1e6:g} MHz")
    return Drawn(
        canvas,
        values,
        layer.kind,
        worst.sign_of(layer),
        name + f" ({layer.units})" * bool(layer.units),
        {code: (meaning, colours[code]) for code, meaning in layer.meanings.items()},
        sorted(levels) or usual_levels(layer.kind, values),
        (title_of(run), f"{name}. {_planes_in_words(run, layer, select)}"),
        _notes(run, layer, values),
        [site for site in run.sites if site["name"] in layer.axes.get("site", [site["name"]])],
        coast,
        shapes,
    )


def _outlines(path: Path, frame: Frame) -> np.ndarray:
    shapes = read_areas(path).within(frame)[1]
    if not shapely.intersects(shapes, shapely.box(0, 0, frame.width, frame.height)).any():
        raise InputError(f"--outlines: no area of {path} touches the map.")
    return shapes


def _check(layer: Layer, levels: Sequence[float]) -> None:
    if levels and layer.meanings:
        raise InputError(f"--levels does not apply to {layer.name}, which holds classes.")
    if not len(set(levels)) == len(levels) <= MOST_LEVELS or not all(map(math.isfinite, levels)):
        raise InputError(f"--levels: give at most {MOST_LEVELS} different numbers.")
    several = [axis for axis, labels in layer.axes.items() if len(labels) > 1]
    # Transmitters differ in their bandwidths, or in their channels.
    if layer.kind in ("max_eirp_dbm", "usable_channels"):
        several = [axis for axis in several if axis == "transmitter"]
    elif layer.kind not in _WITHOUT_ORDER:
        return
    if several:
        first = f"{several[0]}={layer.axes[several[0]][0]}"
        raise InputError(
            f"A figure of {layer.name} is for one {several[0]}. Add, for example, --select {first}"
        )


def _planes_in_words(run: Run, layer: Layer, select: Sequence[str]) -> str:
    one, several = [], []
    for axis, labels in (run.get("labels", {}) | dict(layer.axes)).items():
        if len(labels) > 1:
            several.append(f"{len(labels)} {_NOUNS.get(axis, f'{axis}s')}")
        elif axis not in _UNITS:
            one.append(f"{axis} {labels[0]}")
        elif not isinstance(labels[0], str):
            one.append(f"{labels[0]:g}{_UNITS[axis]}")
    one += [f"channel {each.partition('=')[2]} MHz" for each in select if "channel_mhz" in each]
    sentences = ("For", one), ("The worst of", several)
    return " ".join(f"{start} {', '.join(words)}." for start, words in sentences if words)


def _notes(run: Run, layer: Layer, values: np.ndarray) -> list[str]:
    notes = ["Each cell has the colour of its worst pixel."]
    notes += ["Contours are smoothed on the cautious side, and small ones are left out."] * (
        not layer.meanings
    )
    notes += ["Grey ground was not studied."] * bool(np.isnan(values).any())
    notes += ["Violet ground was not computed."] * bool(not_computed(layer.kind, values).any())
    notes += ["The scale is true at the centre of the map.", f"Quietzone run {run.id}."]
    beyond = [note] if (note := range_note(run)) else []
    return [" ".join(notes), *beyond, *credits_of(run)]
