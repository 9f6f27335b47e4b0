"""From the losses of one tile to its layers, for every case and over all sites."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from quietzone.catalog import layout
from quietzone.catalog.arrays import Variable
from quietzone.study.area.pixels import PixelGrid
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import CRITERIA
from quietzone.study.radio.victim import Victim
from quietzone.tasks.maps import channel_bits
from quietzone.tasks.maps.cases import (
    CHANNELS,
    OUT_OF_RANGE,
    WORST,
    ZONES,
    Case,
    Layers,
    TileView,
    worse,
)
from quietzone.tasks.maps.channel_bits import USABLE, WORDS

AXES = "site", "transmitter", "frequency_ghz", "time_percent"
SITE_FREQUENCY = "site_frequency_ghz"
SITE_PERCENT = "site_time_percent"
PER_SITE = "per site"  # the one label of frequency_ghz or time_percent, where sites differ in it
RULING_BAND = "ruling_band"
STUDIED = "studied"
_NOT_STUDIED = f"False also where nothing was studied. Allowed ground is `{STUDIED} & ~excluded`."

_MEASURED = {
    "loss_db": ("basic transmission loss", "dB"),
    "margin_db": ("margin to the limit, negative if over it", "dB"),
    "max_eirp_dbm": ("largest allowed EIRP, in the transmitter's bandwidth", "dBm"),
    "off_axis_deg": ("off-axis angle needed", "degree"),
    "received_dbm": ("power received at 0 dBi, in the site's bandwidth", "dBm"),
    "flux_dbw_m2": ("power flux density, in the site's bandwidth", "dB(W/m2)"),
    "field_dbuv_m": ("field strength, in the site's bandwidth", "dB(uV/m)"),
}
# The last value fills a missing chunk, which another reader must not take for allowed.
_CODED = {
    "channel": ("nearest usable channel", CHANNELS, CHANNELS.index("none") + 1),
    "zone": ("pointing zone", ZONES, ZONES.index("forbidden") + 1),
    "criterion": ("ruling criterion", (*CRITERIA, OUT_OF_RANGE), 0),
}
_COMBINED = {"criterion", RULING_BAND, "margin_db", "excluded", "max_eirp_dbm", "channel", "zone"}
_COMBINED |= set(WORDS)

CaseIndex = tuple[int, int, int, int]  # site, transmitter, plane of frequency, and band in it
Counting = Mapping[CaseIndex, Sequence[int]]
"""For one tile: the specs that may matter to each case that has any."""


def layer_variable(grid: PixelGrid, name: str, axes: layout.Axes, scope: str = "") -> Variable:
    if name in _CODED:
        long_name, meanings, fill = _CODED[name]
        return coded_layer(grid, axes, long_name + scope, meanings, fill)
    if name == "excluded":
        long_name = "over the limit" + scope
        return layout.layer(grid, axes, "bool", True, long_name=long_name, comment=_NOT_STUDIED)
    if name == STUDIED:
        return layout.layer(grid, axes, "bool", False, long_name="has a verdict")
    long_name, units = _MEASURED[name]
    attrs: dict[str, Any] = {"units": units, "long_name": long_name + scope}
    return layout.layer(grid, axes, "float32", math.nan, **attrs)


def coded_layer(
    grid: PixelGrid, axes: layout.Axes, long_name: str, meanings: Sequence[str], fill: int
) -> Variable:
    words = [re.sub(r"[^\w.+@-]", "_", meaning) for meaning in ("outside", *meanings)]
    return layout.layer(
        grid,
        axes,
        np.min_scalar_type(len(meanings)).name,
        fill,
        long_name=long_name,
        flag_values=list(range(len(words))),
        flag_meanings=" ".join(words),
    )


def planes_of(study: Study, site: Site) -> list[list[Victim]]:
    """The bands in each of a site's planes, which holds the worst of them.

    Each of the study's frequencies has a plane. A site that has its own counts in every one.
    """
    victims, listed = study.victims_of(site), study.propagation.frequency_ghz
    if listed and not site.frequency_ghz:
        return [[each] for each in victims]
    return [victims] * len(listed or [None])


def _labels(shared: Sequence[float], used: set[float]) -> list[Any]:
    """Of an axis on which the study lists `shared`, and whose values for the sites are `used`."""
    if len(shared) > 1:
        return list(shared)
    return [PER_SITE] if len(used) > 1 else [*used]


def _percents_of(study: Study, site: Site) -> tuple[float, ...]:
    """A site's time percentage in each plane."""
    shared = study.propagation.time_percent
    return (site.time_percent,) * len(shared) if site.time_percent else shared


def band_names(study: Study) -> list[str]:
    """What the codes of `ruling_band` mean. A map has that layer only where it can vary."""
    planes = [plane for site in study.sites for plane in planes_of(study, site)]
    if all(len(plane) == 1 for plane in planes):
        return []
    rising = sorted((each.band_hz, each.band_name) for plane in planes for each in plane)
    return list(dict.fromkeys(name for _, name in rising))


@dataclass(frozen=True)
class Recipe:
    """How a study's layers are made from its loss grids."""

    study: Study
    grid: PixelGrid
    case_of: dict[CaseIndex, Case]

    @cached_property
    def labels(self) -> dict[str, list[Any]]:
        study, shared = self.study, self.study.propagation
        percents = {each for site in study.sites for each in _percents_of(study, site)}
        return {
            "site": [site.name for site in study.sites],
            "transmitter": [transmitter.name for transmitter in study.transmitters],
            "frequency_ghz": _labels(shared.frequency_ghz or (), set(study.frequencies_ghz)),
            "time_percent": _labels(shared.time_percent, percents),
        }

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The dimensions before y and x: whatever the study lists several of."""
        return {name: labels for name, labels in self.labels.items() if len(labels) > 1}

    @property
    def attrs(self) -> dict[str, Any]:
        study = self.study
        return {"title": study.name, "model": study.propagation.model}

    def cases(self) -> list[dict[str, Any]]:
        """The labels of each plane of a layer, in C order, with its site's own values.

        Of several bands in a plane, the frequency is that of the first.
        """
        study = self.study
        return [
            dict(zip(AXES, (site.name, name, plane[0].frequency_ghz, percent), strict=True))
            | {"band": plane[0].band_name}
            for site in study.sites
            for name, plane, percent in itertools.product(
                self.labels["transmitter"], planes_of(study, site), _percents_of(study, site)
            )
        ]

    @cached_property
    def bands(self) -> list[str]:
        return band_names(self.study)

    @cached_property
    def plans(self) -> channel_bits.Plans:
        return channel_bits.plans_of(self.study)

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The layers that hold a bit for each channel."""
        return channel_bits.words_for(self.plans) if USABLE in self.study.layers else ()

    def _variable(self, name: str, axes: layout.Axes, scope: str = "") -> Variable:
        if name == USABLE:
            return channel_bits.count_variable(self.grid, axes)
        if name in WORDS:
            return channel_bits.word_variable(self.grid, axes, self.plans, scope)
        if name != RULING_BAND:
            return layer_variable(self.grid, name, axes, scope)
        meanings = [*self.bands, OUT_OF_RANGE]
        return coded_layer(self.grid, axes, "band with the least margin" + scope, meanings, 0)

    @cached_property
    def cases_by_site(self) -> list[dict[CaseIndex, Case]]:
        grouped = itertools.groupby(self.case_of.items(), key=lambda item: item[0][0])
        return [dict(items) for _, items in grouped]

    @property
    def names(self) -> list[str]:
        """The names of the layers that each site has."""
        names = ["loss_db", "margin_db", "excluded", *self.study.layers]
        names += [RULING_BAND] * bool(self.bands) + [*self.words]
        if len(self.study.sites) > 1:  # the count is over all sites
            names = [name for name in names if name != USABLE]
        return list(dict.fromkeys(names + ["off_axis_deg"] * ("zone" in names)))

    @cached_property
    def dtypes(self) -> dict[str, str]:
        return {name: self._variable(name, {}).dtype for name in self.names}

    def layers(self) -> dict[str, Variable]:
        study, names = self.study, self.names
        layers = {name: self._variable(name, self.axes) for name in names}
        if len(study.sites) > 1:
            axes = {name: labels for name, labels in self.axes.items() if name != "site"}
            for name in filter(_COMBINED.__contains__, names):
                layers[f"combined_{name}"] = self._variable(name, axes, ", over all sites")
            sites = [*self.labels["site"], OUT_OF_RANGE]
            layers["ruling_site"] = coded_layer(
                self.grid, axes, "site with the least margin", sites, 0
            )
            layers |= {USABLE: self._variable(USABLE, axes)} if self.words else {}
        return layers | {STUDIED: self._variable(STUDIED, {})}

    def variables(self) -> dict[str, Variable]:
        study, axes, layers = self.study, self.axes, self.layers()
        coordinates = layout.coordinates(self.grid, axes)
        own: dict[str, tuple[str, str, Any]] = {}
        if study.own_frequencies_ghz:
            planes = (planes_of(study, site) for site in study.sites)
            ghz = [
                [p[0].frequency_ghz if len(p) == 1 else math.nan for p in each] for each in planes
            ]
            own[SITE_FREQUENCY] = "frequency_ghz", "GHz", ghz
        if any(site.time_percent for site in study.sites):
            own[SITE_PERCENT] = "time_percent", "%", [_percents_of(study, s) for s in study.sites]
        for name, (axis, units, values) in own.items():
            dims = tuple(each for each in ("site", axis) if each in axes)
            coordinates[name] = Variable.of(dims, np.squeeze(values), units=units)
        for name, each in layers.items():
            if held := [key for key in own if set(coordinates[key].dims) <= set(each.dims)]:
                named = {"coordinates": " ".join([layout.GRID_MAPPING, *held])}
                layers[name] = replace(each, attrs={**each.attrs, **named})
        return coordinates | layers


def site_layers(recipe: Recipe, site: int, view: TileView, counting: Counting) -> Layers:
    """One site's layers in a tile, each as (plane, row, column), with the planes in C order."""
    percents = len(recipe.study.propagation.time_percent)
    by_plane = itertools.groupby(recipe.cases_by_site[site].items(), key=lambda item: item[0][:3])
    made = [_plane(recipe, dict(cases), view, counting) for _, cases in by_plane]
    layers = {}
    for name in recipe.names:
        planes = [np.broadcast_to(each[name], (percents, *view.tile.shape)) for each in made]
        values = planes[0] if len(planes) == 1 else np.concatenate(planes)
        layers[name] = values.astype(recipe.dtypes[name], copy=False)
    return layers


def _plane(
    recipe: Recipe, cases: Mapping[CaseIndex, Case], view: TileView, counting: Counting
) -> Layers:
    """The worst over a site's bands."""
    bands = (
        case.layers(recipe.study, view, counting.get(index, ()))
        | ({RULING_BAND: case.band_code} if recipe.bands else {})
        for index, case in cases.items()
    )
    layers = reduce(worse, bands)
    layers["excluded"] = layers["margin_db"] < 0
    if recipe.bands:
        is_free = np.isposinf(layers["margin_db"])
        layers[RULING_BAND] = np.where(is_free, len(recipe.bands) + 1, layers[RULING_BAND])
    if recipe.words and WORDS[0] not in layers:  # with no plan, it is a single channel
        layers |= channel_bits.all_set(1, recipe.words) | {WORDS[0]: ~layers["excluded"]}
    for name in layers.keys() & {RULING_BAND, *_CODED, *WORDS}:
        layers[name] = layers[name] * view.wanted
    if USABLE in recipe.names:
        layers[USABLE] = channel_bits.count(layers[name] for name in recipe.words)
    if "off_axis_deg" in layers:
        layers["off_axis_deg"] = np.where(view.wanted, layers["off_axis_deg"], np.nan)
    return layers


def ruling_site_codes(ruling: np.ndarray, least_db: np.ndarray, sites: int) -> np.ndarray:
    """0 outside the area, then a code for each site, then one for out of every site's range."""
    return (1 + np.where(least_db == np.inf, sites, ruling)) * ~np.isnan(least_db)


class Combination:
    """The worst over sites in a tile, taken one site at a time so that any number fit in memory."""

    def __init__(self, recipe: Recipe) -> None:
        self._sites = len(recipe.study.sites)
        self.names = [name for name in recipe.names if name in _COMBINED]
        self._words = recipe.words
        self._worst: Layers = {}
        self._ruling = np.zeros((), np.uint16)

    def add(self, site: int, layers: Layers) -> None:
        """Call in the sites' order: of equal margins, the first rules."""
        if not (worst := self._worst):
            worst |= {name: layers[name].copy() for name in self.names}
            self._ruling = np.full(layers["margin_db"].shape, site, np.uint16)
            return
        rules = layers["margin_db"] < worst["margin_db"]
        self._ruling[rules] = site
        for name in self.names:
            if name in WORST:
                WORST[name](worst[name], layers[name], out=worst[name])
            else:
                np.copyto(worst[name], layers[name], where=rules)

    def layers(self) -> Layers:
        codes = ruling_site_codes(self._ruling, self._worst["margin_db"], self._sites)
        layers = {f"combined_{k}": each for k, each in self._worst.items()} | {"ruling_site": codes}
        if self._words:
            layers[USABLE] = channel_bits.count(self._worst[name] for name in self._words)
        return layers
