"""The panels that several kinds of simulation share: distributions, and loss against a measure."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quietzone.study.area.pixels import GEOD
from quietzone.study.keys.study import Study
from quietzone.views.text.simulation import label

MOST_CURVES = 8  # in a panel; of a longer sweep, evenly spread ones are drawn

Curves = tuple[np.ndarray, ...]
"""An axis's values, then the estimate, low and high of the loss as (scenario, site, step)."""

_COLOURS = colormaps["tab10"].colors  # type: ignore[attr-defined]
_STYLES = "-", "--", "-.", ":"


def _curve(axes: Axes, x: np.ndarray, bounds: list[np.ndarray], colour: int, **style: Any) -> None:
    axes.plot(x, bounds[0], color=_COLOURS[colour], **style)
    axes.fill_between(x, bounds[1], bounds[2], color=_COLOURS[colour], alpha=0.2, linewidth=0)


def draw_circles(axes: Axes, study: Study, radius_km: float) -> None:
    """Each site and its exclusion radius, on axes of longitude and latitude."""
    for site in study.sites:
        lon, lat, metres = (np.full(361, each) for each in (site.lon, site.lat, 1000 * radius_km))
        axes.plot(*GEOD.fwd(lon, lat, np.arange(361.0), metres)[:2], color="black", linewidth=1)
        axes.plot(site.lon, site.lat, "^", color="black", markeredgecolor="white")
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")


class SimulationFigure:
    """A panel for each site, and `more`. `draws` is the key under which the summary counts them."""

    def __init__(self, name: str, summary: dict[str, Any], draws: str, more: int) -> None:
        scenarios, self._draws, self._count = summary["scenarios"], draws, summary[draws]
        chosen = np.unique(np.linspace(0, len(scenarios) - 1, MOST_CURVES).round().astype(int))
        self._drawn = {int(number): scenarios[number] for number in chosen}
        self._sites = [site["site"] for site in scenarios[0]["sites"]]
        count, self._panels = len(self._sites) + more, 0
        self._grid = rows, columns = -(-count // 2), min(count, 2)
        self.figure = Figure(figsize=(7 * columns, 5 * rows), dpi=120)
        self.figure.set_layout_engine("constrained", hspace=0.06)
        title = f"{name}: {self._count:,} {draws}, with 95 % intervals"
        self.figure.suptitle(title, parse_math=False)

    def panel(self) -> Axes:
        self._panels += 1
        return self.figure.add_subplot(*self._grid, self._panels)

    def _finish(self, axes: Axes, x_label: str, rising: bool = False) -> None:
        tolerated = {each["tolerated_percent"] for each in self._drawn.values()}
        for percent in tolerated:
            axes.axhline(percent, color="black", linestyle=":", label=f"{percent:g} % tolerated")
        lowest = min(max(0.01, 100 / self._count), min(tolerated) / 5)
        axes.set(yscale="log", ylim=(lowest, 120), xlabel=x_label)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
        legend = axes.legend(fontsize="small", loc="lower right" if rising else "lower left")
        for text in legend.get_texts():
            text.set_parse_math(False)

    def distributions(self, curves: Curves, x_label: str, counted: str = "") -> None:
        (excess_db, *bounds), drawn = curves, self._drawn
        for site, name in enumerate(self._sites):
            limits = {number: each["sites"][site]["limit_dbw"] for number, each in drawn.items()}
            axes, seen = self.panel(), list(limits.values())
            for colour, (number, each) in enumerate(drawn.items()):
                x, own = excess_db + limits[number], [part[number, site] for part in bounds]
                _curve(axes, x, own, colour, label=label(each["values"]) or None)
                seen += list(x[(own[0] > 0.01) & (own[0] < 0.95 * own[0][0])])
            for limit in set(limits.values()):
                axes.axvline(limit, color="black", linestyle="--", label=f"limit, {limit:.4g} dBW")
            axes.set_xlim(min(seen) - 5, max(seen) + 5)
            axes.set_ylabel(f"{counted or self._draws.capitalize()} above the power (%)")
            axes.set_title(name, parse_math=False)
            self._finish(axes, x_label)

    def measure(self, curves: Curves, x_label: str, rising: bool = False) -> Axes:
        """The loss falls as the measure grows, unless it is `rising`."""
        (values, *bounds), axes = curves, self.panel()
        for colour, (number, each) in enumerate(self._drawn.items()):
            for site, name in enumerate(self._sites):
                text = ", ".join(filter(None, (name, label(each["values"]))))
                own, style = [part[number, site] for part in bounds], _STYLES[site % len(_STYLES)]
                _curve(axes, values, own, colour, linestyle=style, label=text)
        falling = values[((bounds[0] > 0.05) & (bounds[0] < 0.98 * bounds[0][..., :1])).any((0, 1))]
        if not rising and len(falling) > 1:
            axes.set_xlim(falling[0], falling[-1] + 0.05 * np.ptp(falling))
        axes.set_ylabel("Data loss (%)")
        self._finish(axes, x_label, rising)
        return axes
