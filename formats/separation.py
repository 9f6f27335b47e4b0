"""Separation distances as records and as a plot."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from quietzone.study.errors import InputError

MOST_PANELS = 36
# Each criterion keeps its colour and dashes in every panel.
_STYLES = {
    "in_band": ("#2166ac", "-"),
    "line": ("#009e73", "-."),
    "selectivity": ("#d55e00", "--"),
    "blocking": ("black", ":"),
}


class Separation(NamedTuple):
    """One site against one transmitter, over a range of its power."""

    site: str
    transmitter: str
    frequency_ghz: float
    time_percent: float
    bearing_deg: float
    bandwidth_mhz: float  # that of the EIRP
    eirp_dbm: np.ndarray
    own: int  # the place of the transmitter's own power
    criteria: list[str]
    isolation_db: np.ndarray  # (criterion, power): what is needed
    distance_km: np.ndarray  # likewise; infinite where no distance searched is enough

    @property
    def ruling(self) -> np.ndarray:
        """For each power, the criterion that needs most."""
        return self.isolation_db.argmax(axis=0)

    @property
    def own_km(self) -> float:
        return float(self.distance_km[:, self.own].max())


def _up_to_metres(distance_km: float) -> float | None:
    return math.ceil(distance_km * 1000) / 1000 if math.isfinite(distance_km) else None


def records(separations: Sequence[Separation]) -> Iterator[dict[str, Any]]:
    """One for each case, power and criterion."""
    for each in separations:
        case = {key: getattr(each, key) for key in Separation._fields[:6]}
        for power, ruling in enumerate(each.ruling.tolist()):
            for index, criterion in enumerate(each.criteria):
                yield case | {
                    "eirp_dbm": round(float(each.eirp_dbm[power]), 2),
                    "change_db": round(float(each.eirp_dbm[power] - each.eirp_dbm[each.own])),
                    "criterion": criterion,
                    "rules": index == ruling,
                    "distance_km": _up_to_metres(each.distance_km[index, power]),
                }


def check_plottable(count: int) -> None:
    if count > MOST_PANELS:
        raise InputError(
            f"a plot holds {MOST_PANELS} cases, and the study has {count:,}. Write a .csv instead."
        )


def separation_png(title: str, separations: Sequence[Separation], labels: Sequence[str]) -> bytes:
    from matplotlib.figure import Figure  # slow to import

    columns = min(3, math.ceil(math.sqrt(len(separations))))
    rows = math.ceil(len(separations) / columns)
    figure = Figure(figsize=(1 + 5.5 * columns, 0.5 + 4 * rows), dpi=120, layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    for place, (each, label) in enumerate(zip(separations, labels, strict=True), 1):
        axes = figure.add_subplot(rows, columns, place, yscale="log")
        drawn_km = np.where(each.distance_km > 0, each.distance_km, np.nan)
        axes.set_xlim(each.eirp_dbm[0], each.eirp_dbm[-1])
        if np.isfinite(drawn_km).any():
            axes.plot(each.eirp_dbm, np.fmax.reduce(drawn_km), color="0.85", lw=7, label="worst")
        else:
            axes.set_ylim(1e-3, 1e3)
        for name, km in zip(each.criteria, drawn_km, strict=True):
            colour, dashes = _STYLES[name]
            axes.plot(each.eirp_dbm, km, dashes, color=colour, label=name.replace("_", " "))
        if 0 < each.own_km < math.inf:
            own = each.eirp_dbm[each.own], each.own_km
            axes.plot(*own, "o", color="black", label=f"as studied: {each.own_km:.4g} km")
        axes.set_title(label, parse_math=False, fontsize="medium")
        axes.set(xlabel=f"Peak EIRP (dBm in {each.bandwidth_mhz:g} MHz)", ylabel="Distance (km)")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(which="both", color="0.93")
        axes.legend(loc="lower right", fontsize="small")
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(content, format="png")
    return content.getvalue()
