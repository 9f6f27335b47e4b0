"""The picture of satellites: each site's distribution and sky, and the loss against avoidance."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from quietzone.views.plots.panels import png_of
from quietzone.views.plots.simulation import Curves, SimulationFigure
from quietzone.views.text.satellites import worst_case
from quietzone.views.text.simulation import label

_GROUND, _UNUSED = "#6b6259", "#dfe3e8"
_ARC = np.linspace(0, 1, 13)


def satellites_png(
    name: str, summary: dict[str, Any], curves: Mapping[str, Curves], data: xr.Dataset
) -> bytes:
    sites = [each["site"] for each in summary["scenarios"][0]["sites"]]
    sheet = SimulationFigure(name, summary, "trials", len(sites) + ("avoidance_deg" in curves))
    sheet.distributions(curves["excess_db"], "Mean power of all satellites (dBW)", "Pointings")
    values = worst_case(summary)["values"]
    worst = data.sel({key: values[key] for key in data.attrs["swept"]})
    for site in sites:
        title = f"{site}: the sky\n{textwrap.fill(label(values), 60)}".strip()
        _sky(sheet.panel(), worst.sel(site=site) if len(sites) > 1 else worst, title)
    if "avoidance_deg" in curves:
        sheet.measure(curves["avoidance_deg"], "Avoidance angle (°)")
    return png_of(sheet.figure)


def _plane(azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
    """The zenith is in the middle, north is up and east is right, as on a map."""
    azimuth, radius = np.radians(azimuth_deg), 90 - elevation_deg
    return np.stack([radius * np.sin(azimuth), radius * np.cos(azimuth)], -1)


def _sky(axes: Axes, data: xr.Dataset, title: str) -> None:
    (left, right), edges_deg = data["cell_azimuth_deg"].values.T, data["cell_elevation_deg"].values
    azimuths_deg = left[:, None] + (right - left)[:, None] * np.r_[_ARC, _ARC[::-1]]
    outlines = _plane(azimuths_deg, edges_deg.repeat(len(_ARC), axis=1))
    lost = np.ma.masked_invalid(data["cell_loss_percent"].values)
    cells = PolyCollection(list(outlines), array=lost, cmap="YlOrRd", antialiased=False)
    cells.set_cmap(cells.get_cmap().with_extremes(bad=_UNUSED))
    cells.set_clim(0, max(lost.max(), 1))
    axes.add_collection(cells)
    axes.figure.colorbar(cells, ax=axes, label="Data loss (%)")
    round_deg = data["azimuth_deg"].values
    ridge = _plane(round_deg, data["horizon_deg"].values.clip(0))
    axes.fill(*np.r_[ridge, _plane(round_deg, np.zeros(1))[::-1]].T, color=_GROUND, linewidth=0.8)
    for elevation_deg in 30, 60:
        axes.plot(*_plane(round_deg, np.array(elevation_deg)).T, color="0.3", linewidth=0.4)
        axes.text(0, elevation_deg - 90, f"{elevation_deg}°", fontsize="x-small", ha="center")
    for letter, (x, y) in zip("NESW", _plane(np.arange(4) * 90, np.array(-6)), strict=True):
        axes.text(x, y, letter, ha="center", va="center")
    axes.set(xlim=(-100, 100), ylim=(-100, 100), aspect="equal")
    axes.set_axis_off()
    axes.set_title(title, parse_math=False)
