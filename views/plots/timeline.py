"""The picture of a timeline: each site's distribution, then whatever was solved for."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from quietzone.study.keys.study import Study
from quietzone.views.plots.panels import png_of
from quietzone.views.plots.simulation import Curves, SimulationFigure, draw_circles
from quietzone.views.text.simulation import label, worst_scenario

_MEASURES = {
    "exclusion_km": "Exclusion radius (km)",
    "exclusion_loss_db": "Path loss minus site gain at the zone's edge (dB)",
    "channels": "Channels in use",
}


def timeline_png(
    study: Study,
    summary: dict[str, Any],
    curves: Mapping[str, Curves],
    zone: tuple[np.ndarray, ...] | None,
) -> bytes:
    """`zone` is the longitudes, the latitudes and each site's losses over them."""
    measures = [name for name in _MEASURES if name in curves]
    sheet = SimulationFigure(study.name, summary, "periods", len(measures) + bool(zone))
    sheet.distributions(curves["excess_db"], "Mean power in a period (dBW)")
    for name in measures:
        sheet.measure(curves[name], _MEASURES[name], rising=name == "channels")
    if zone:
        _zone(sheet.panel(), study, worst_scenario(summary), *zone)
    return png_of(sheet.figure)


def _zone(
    axes: Axes, study: Study, scenario: Any, x: np.ndarray, y: np.ndarray, losses_db: np.ndarray
) -> None:
    bounds_db = [site["solved_exclusion_loss_db"]["estimate"] for site in scenario["sites"]]
    inside = (losses_db < np.array(bounds_db, float)[:, None, None]).any(0)
    colours = ListedColormap(["#dcebf5", "#c9480a"])
    shown = np.ma.masked_where(np.isnan(losses_db[0]), inside)
    axes.imshow(shown, colours, vmin=0, vmax=1, extent=(x[0], x[-1], y[-1], y[0]))
    axes.set_autoscale_on(False)
    draw_circles(axes, study, scenario["solved_exclusion_km"]["estimate"] or 0)
    axes.set_aspect(1 / math.cos(math.radians(y.mean())))
    case = textwrap.fill(label(scenario["values"]), 60)
    title = f"The terrain-shaped zone, and the circles\n{case}".strip()
    axes.set_title(title, parse_math=False, fontsize="medium")
