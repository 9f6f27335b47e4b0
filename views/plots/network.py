"""The picture of a network: each site's distribution, what was solved for, and the stations."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from quietzone.study.keys.study import Study
from quietzone.views.plots.panels import png_of
from quietzone.views.plots.simulation import Curves, SimulationFigure, draw_circles
from quietzone.views.text.network import action_on_chosen
from quietzone.views.text.simulation import label, worst_scenario

_MEASURES = {"exclusion_km": "Exclusion radius (km)", "stations": "Stations chosen"}
_LEAST_SHARE_PERCENT = 1e-5


def network_png(
    study: Study, summary: dict[str, Any], curves: Mapping[str, Curves], data: xr.Dataset
) -> bytes:
    measures = [name for name in _MEASURES if name in curves]
    sheet = SimulationFigure(
        study.name, summary, "trials", len(measures) + bool(summary["stations"])
    )
    sheet.distributions(curves["excess_db"], "Power of the whole network (dBW)")
    for name in measures:
        sheet.measure(curves[name], _MEASURES[name])
    if summary["stations"]:
        scenario = worst_scenario(summary)
        one = data.sel({name: scenario["values"][name] for name in data.attrs["swept"]})
        _stations(sheet.panel(), study, scenario, one)
    return png_of(sheet.figure)


def _stations(axes: Axes, study: Study, scenario: dict[str, Any], data: xr.Dataset) -> None:
    lon, lat = data["station_lon"].values, data["station_lat"].values
    size = float(np.clip(6000 / len(lon), 1, 25))
    if "chosen" in data:
        chosen = data["chosen"].values > 0
        axes.scatter(lon[~chosen], lat[~chosen], size, "#b8c4cf", linewidths=0)
        axes.scatter(lon[chosen], lat[chosen], max(size, 3), "#c9480a", linewidths=0)
        title = f"{chosen.sum():,} stations chosen for {action_on_chosen(scenario)}"
        if (closed := scenario.get("circle_stations")) is not None:
            title += f"; the circle holds {closed:,.0f}"
    else:
        shares = np.atleast_2d(data["share_percent"].values).max(axis=0).clip(_LEAST_SHARE_PERCENT)
        order, title = np.argsort(shares), "Each station's share of the mean power"
        colours: dict[str, Any] = {
            "cmap": "YlOrBr",
            "norm": LogNorm(_LEAST_SHARE_PERCENT / 10, 100),
        }
        dots = axes.scatter(lon[order], lat[order], size, shares[order], linewidths=0, **colours)
        axes.figure.colorbar(dots, label="%")
    draw_circles(axes, study, (scenario.get("solved_exclusion_km") or {}).get("high") or 0)
    axes.set_aspect(1 / math.cos(math.radians(np.nanmean(lat))), "datalim")
    case = textwrap.fill(label(scenario["values"]), 60)
    axes.set_title(f"{title}\n{case}".strip(), parse_math=False, fontsize="medium")
