"""A simulation's figures by scenario and site, as a dataset's variables and as a summary."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from quietzone.catalog.arrays import Variable
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.scenarios import axes
from quietzone.tasks.monte_carlo.exceedance import Interval
from quietzone.views.text.simulation import bound_names, verdict_of

Figures = dict[str, Any]
"""Arrays or intervals, by scenario, and then by site where each site has a value of its own."""

_UNITS = {"percent": "%", "dbw": "dBW", "db": "dB", "km": "km", "km2": "km2"}
_UNITS |= {"deg": "degree", "m2": "dB(W/m2)"}


def limits_dbw(study: Study) -> list[float]:
    """Each site's limit: the strictest one for the first transmitter."""
    victims = map(study.victim_of, study.sites)
    return [Spectrum(victim, study.transmitters[0]).ruling.limit_dbw for victim in victims]


def axis_dimension(axis: str) -> str:
    """The name in the dataset of a curve's axis."""
    return axis if axis == "excess_db" else f"trial_{axis}"


def stored_values(data: xr.Dataset, name: str, *leading: int) -> np.ndarray:
    """A variable with its dimensions of swept keys and sites reshaped to `leading`."""
    own = [n for dim, n in data[name].sizes.items() if dim not in (*data.attrs["swept"], "site")]
    return data[name].values.reshape(*leading, *own)


class Dimensions:
    """The variables of a dataset, with a dimension for each swept key and one for several sites."""

    def __init__(self, study: Study) -> None:
        self.swept = {name: values for name, values in axes(study).items() if len(values) > 1}
        names = [site.name for site in study.sites]
        self.sites = {"site": names} if len(names) > 1 else {}
        self.variables: dict[str, Variable] = {}
        for name, labels in (self.swept | self.sites).items():
            self.add(name, (name,), labels)

    def add(self, name: str, dims: tuple[str, ...], values: Any) -> None:
        unit = _UNITS.get(name.rpartition("_")[2]) if "lost_" not in name else None
        self.variables[name] = Variable.of(dims, values, **({"units": unit} if unit else {}))

    def by_scenario(self, name: str, values: np.ndarray, *more: str) -> None:
        """`values` is (scenario, *more), or (scenario, site, *more)."""
        own = values.ndim - len(more)
        listed = self.swept | (self.sites if own > 1 else {})
        shape = *map(len, listed.values()), *values.shape[own:]
        self.add(name, (*listed, *more), values.reshape(shape))

    def add_figures(self, figures: Figures, *more: str) -> None:
        for name, each in figures.items():
            parts = each if isinstance(each, Interval) else [each]
            for part_name, part in zip(bound_names(name), parts, strict=False):
                self.by_scenario(part_name, part, *more)

    def dataset(self, attrs: dict[str, Any]) -> xr.Dataset:
        return xr.Dataset({n: (v.dims, v.values) for n, v in self.variables.items()}, attrs=attrs)


def plain(value: Any) -> Any:
    if isinstance(value, Interval):
        return dict(zip(value._fields, map(plain, value), strict=True))
    return None if math.isnan(value) else round(float(value), 6)


def _scenario(study: Study, figures: Figures, number: int, tolerated: float) -> dict[str, Any]:
    """The summary of one scenario. Figures that differ by site are listed under each site."""

    def entries(rank: int, *place: int) -> dict[str, Any]:
        return {
            name: plain(
                Interval(*(part[place] for part in each))
                if isinstance(each, tuple)
                else each[place]
            )
            for name, each in figures.items()
            if np.ndim(each[0] if isinstance(each, tuple) else each) == rank
        }

    sites: list[dict[str, Any]] = [
        {"site": site.name} | entries(2, number, i) for i, site in enumerate(study.sites)
    ]
    for site in sites:
        site["verdict"] = verdict_of(site["data_loss_percent"], tolerated)
    return {"tolerated_percent": tolerated, **entries(1, number), "sites": sites}


def summary_entries(study: Study, figures: Figures, tolerated_percent: np.ndarray) -> list[Any]:
    """The summary of each scenario."""
    swept = axes(study)
    return [
        {"values": dict(zip(swept, values, strict=True))}
        | _scenario(study, figures, number, float(tolerated_percent[number]))
        for number, values in enumerate(itertools.product(*swept.values()))
    ]
