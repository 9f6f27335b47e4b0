"""A published layer in QGIS: the style that lies beside it, and values that leave no holes."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from quietzone.formats.exports import styles
from quietzone.formats.exports.layer import Layer, Plane, Reader, describe
from quietzone.results.publishing.made import File

ENDLESS = 9999.0  # stands for an infinite value, which QGIS would draw as no data


def style_file(stem: str, content: bytes) -> dict[str, File]:
    asset = {"title": f"QGIS style of {stem}", "roles": ["style"]}
    return {f"{stem}-style": File(f"{stem}.qml", asset, content)}


def finite(layer: Layer) -> Layer:
    return replace(layer, read=partial(_finite, layer.read)) if layer.dtype == "float32" else layer


def _finite(read: Reader, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
    return read(plane, rows, cols).clip(-ENDLESS, ENDLESS)


def with_new_zones(change_db: Layer, change: Layer) -> Layer:
    """A zone on ground that was not studied the night before has no change in dB. It gets −∞."""
    return replace(change_db, read=partial(_with_new_zones, change_db.read, change))


def _with_new_zones(read: Reader, change: Layer, *part: Any) -> np.ndarray:
    values, gained = read(*part), {word: code for code, word in change.meanings.items()}["gained"]
    return np.where(np.isnan(values) & (change.read(*part) == gained), -np.inf, values)


def raster_style(layer: Layer, sites: int) -> bytes:
    """It shows the first band. Of several, each entry of the legend names that one."""
    band = ""
    if math.prod(map(len, layer.axes.values())) > 1:
        band = f" ({describe(next(layer.planes())[1])})"
    if layer.meanings:
        colours = layer.colours()
        return styles.palette_style({k: (v + band, colours[k]) for k, v in layer.meanings.items()})
    from matplotlib import colormaps  # slow to import
    from matplotlib.colors import to_hex

    from quietzone.views.plots.map import CHANGE_SPAN_DB, MARGIN_COLOURS, SPAN_DB

    low, high, ramp = {
        "margin_db": (-SPAN_DB, SPAN_DB, MARGIN_COLOURS),
        "change_db": (-CHANGE_SPAN_DB, CHANGE_SPAN_DB, colormaps["PuOr"]),
        "max_eirp_dbm": (-40, 80, colormaps["viridis_r"]),
        "loss_db": (100, 260, colormaps["viridis_r"]),
        "usable_channels": (0, 16, colormaps["viridis_r"]),
    }.get(layer.kind, (0, sites, colormaps["viridis"]))
    values = np.linspace(low, high, 9 if layer.units else min(high + 1, 9))
    values = (values if layer.units else values.round()).tolist()
    values += [-0.001] * (layer.kind == "margin_db")  # the colours break at the zone's edge
    stops = {}
    for value in sorted(values):
        bound = {low: "≤ ", high: "≥ "}.get(value, "") if layer.units else ""
        words = "just below 0" if value == -0.001 else f"{bound}{value:g}"
        colour = to_hex(ramp((value - low) / (high - low)))
        stops[value] = f"{words} {layer.units or ''}".strip() + band, colour
    return styles.ramp_style(stops)
