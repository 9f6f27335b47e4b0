"""A finished run's layers, chosen by name and label, and read through their checksums."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from quietzone.catalog.arrays import Array, open_arrays
from quietzone.catalog.runs import Run
from quietzone.formats.exports.layer import Layer, Plane
from quietzone.results import channels
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import TILE, PixelGrid
from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown
from quietzone.tasks.maps.channel_bits import USABLE, WORDS, Plans, stored_plans, words_for
from quietzone.tasks.maps.layers import STUDIED

Places = dict[str, list[int]]  # by axis, the labels that are kept


class RunLayers:
    """The layers of a run that is a map."""

    def __init__(self, run: Run) -> None:
        if not run.get("grid"):
            raise InputError(
                f"{run.id} ({run.name}) is of kind {run['kind']}, which has no map. "
                "`quietzone export` writes its results as NetCDF, to a name that ends in .nc."
            )
        self._run = run
        self._groups: dict[str, dict[str, Array]] = {}  # by layer, the group that holds it
        self.own = self._add("layers")
        """The names of the run's layers, less those of a night's change."""
        if "change" in run.item["assets"]:
            self._add("change")
        if run.get("by_channel"):
            if USABLE not in self.own:
                raise InputError(
                    f"--select {channels.AXIS}: the run {run.name} has no layer {USABLE}. It needs "
                    f'a study with layers = ["{USABLE}"], and a transmitter with channel_plan_mhz.'
                )
            self.own = [name for name in self.own if name.endswith("excluded")]

    @property
    def plans(self) -> Plans:
        """The channels of each transmitter whose usable channels the run has."""
        return stored_plans(self._groups[USABLE][WORDS[0]].variable)

    def _add(self, asset: str) -> list[str]:
        group = open_arrays(self._run.store, self._run.asset(asset))
        names = [name for name, each in group.items() if each.variable.dims[-2:] == ("y", "x")]
        names = [name for name in names if name not in self._run.get("lacking", ())]
        # A file marks what was not studied as nodata, and so needs no mask.
        names = [name for name in names if name.removeprefix("combined_") not in (*WORDS, STUDIED)]
        self._groups |= dict.fromkeys(names, group)
        first = "loss_db", "margin_db", "excluded"
        return [name for name in first if name in names] + sorted(set(names) - set(first))

    def grid(self, name: str) -> PixelGrid:
        """A night's change also covers the night before, so it may span more than the run."""
        grid = PixelGrid(**self._run["grid"])
        if self._groups[name] is self._groups[self.own[0]]:
            return grid
        x, y = (self._groups[name][axis].read((0,)) / grid.resolution for axis in "xy")
        corner = round(x[0]), round(y[0])
        return PixelGrid(grid.crs, grid.resolution, *corner, len(x), len(y))

    def choose(self, names: Sequence[str], selections: Sequence[str]) -> list[Layer]:
        """Each selection is `axis=label`."""
        if unknown := [name for name in names if name not in self._groups]:
            raise InputError(
                f"The run {self._run.name} has no layer {shown(unknown[0])}. "
                f"Give --layer one of: {', '.join(self._groups)}{self._advice(unknown[0])}"
            )
        labels = self._run["labels"]
        places, names = _places(labels, selections), list(dict.fromkeys(names))
        if channels.has_channel(selections):
            layers = [self._channel_zone(name, places, selections) for name in names]
        else:
            layers = [self._layer(name, places) for name in names]
        for axis in places:
            if len(labels[axis]) > 1 and not any(axis in layer.axes for layer in layers):
                raise InputError(f"--select {axis}: {', '.join(names)} has no such dimension")
        return layers

    def _advice(self, name: str) -> str:
        kinds = [
            each["name"] for each in self._run.get("transmitters", ()) if name in each["layers"]
        ]
        return f". Or add --select transmitter={kinds[0]}, which has it." if kinds else ""

    def _channel_zone(self, name: str, places: Places, selections: Sequence[str]) -> Layer:
        """The exclusion zone of the transmitters that have the selected channels."""
        if not name.endswith("excluded"):
            raise InputError(
                f"--select {channels.AXIS} gives a channel's zone, which is the layer excluded. A "
                f"map keeps no {name} for each channel: `quietzone available` gives the margins."
            )
        plans, group = self.plans, self._groups[name]
        labels = self._run["labels"].get("transmitter") or list(plans)
        numbers = places.get("transmitter", range(len(labels)))
        offered = {labels[n]: plans.get(labels[n], ()) for n in numbers}
        mhz = channels.selected_mhz(selections, offered)
        having = [n for n in numbers if set(mhz) <= set(offered[labels[n]])]
        if not having or ("transmitter" in places and len(having) < len(numbers)):
            lacking = next(labels[n] for n in numbers if n not in having)
            raise InputError(
                f"--select {channels.AXIS}: the plan of {shown(lacking)} lacks a selected channel."
            )
        places, prefix = places | {"transmitter": having}, name.removesuffix("excluded")
        words = [self._layer(prefix + each, places, group) for each in words_for(plans)]
        own = [plans[labels[n]] for n in having]
        return channels.zone(self._layer(name, places), words, own, mhz)

    def _layer(self, name: str, places: Places, group: dict[str, Array] | None = None) -> Layer:
        group = group or self._groups[name]
        variable, labels = group[name].variable, self._run["labels"]
        kept = {axis: places.get(axis, range(len(labels[axis]))) for axis in variable.dims[:-2]}
        attrs, dtype, nodata = variable.attrs, variable.dtype, variable.outside
        meanings = dict(enumerate(attrs.get("flag_meanings", "").split()))
        meanings.pop(0, None)  # outside
        if dtype == "bool":
            dtype, nodata, meanings = "uint8", 255, {0: "allowed", 1: "excluded"}
        elif name == "ruling_site":  # CF's words lose a name's spaces and signs
            meanings |= {code: site["name"] for code, site in enumerate(self._run.sites, 1)}
        elif dtype != "float32" and not meanings:  # a count, which may be 0 inside the area
            nodata = np.iinfo(dtype).max
        return Layer(
            *(name, attrs["long_name"], attrs.get("units"), dtype, nodata, meanings),
            {axis: [labels[axis][place] for place in each] for axis, each in kept.items()},
            Frame.of(self.grid(name if name in self._groups else USABLE)),
            _Stored(group[name], self._inside(name, group), list(kept.values())),
        )

    @staticmethod
    def _inside(name: str, group: dict[str, Array]) -> Array | None:
        """The layer that tells outside from allowed, for one of truths or counts."""
        variable = group[name].variable
        if variable.dtype == "float32" or "flag_values" in variable.attrs:
            return None
        if (ruling := group.get("ruling_site")) and ruling.variable.dims == variable.dims:
            return ruling  # which is quicker to read
        return group["combined_margin_db" if name.startswith("combined_") else "margin_db"]


@dataclass(frozen=True)
class _Stored:
    """Reads as `Layer.read` does. The chunks of a window are fetched at the same time."""

    array: Array
    inside: Array | None
    kept: Sequence[Sequence[int]]

    def __call__(self, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
        stored = [places[place] for places, place in zip(self.kept, plane, strict=True)]
        out = np.empty((rows.stop - rows.start, cols.stop - cols.start), np.float32)

        def fill(tile: tuple[int, ...]) -> None:
            top, left = tile[0] * TILE - rows.start, tile[1] * TILE - cols.start
            target = out[max(top, 0) : top + TILE, max(left, 0) : left + TILE]

            if self.array.blank((*stored, *tile)):
                target[...] = math.nan
                return

            def part(array: Array) -> np.ndarray:
                chunk = array.read((*stored, *tile))[(0,) * len(stored)]
                return chunk[max(-top, 0) :, max(-left, 0) :][: len(target), : target.shape[1]]

            has_marks = self.inside or "flag_values" in self.array.variable.attrs
            marks = part(self.inside or self.array)
            outside = has_marks and (np.isnan(marks) if marks.dtype.kind == "f" else marks == 0)
            if not np.all(outside):
                target[...] = part(self.array) if self.inside else marks
            if np.any(outside):
                np.copyto(target, math.nan, where=outside)

        tiles = (range(span.start // TILE, (span.stop - 1) // TILE + 1) for span in (rows, cols))
        self.array.store.each(fill, list(itertools.product(*tiles)))
        return out


def _places(labels: Mapping[str, list[Any]], selections: Sequence[str]) -> Places:
    places: dict[str, set[int]] = {}
    for selection in channels.without_channels(selections):
        axis, equals, label = (part.strip() for part in selection.partition("="))
        if not equals or axis not in labels:
            raise InputError(
                f"--select is {shown(selection)}, but must be DIMENSION=LABEL. "
                f"This run's dimensions: {', '.join(labels) or 'none'}"
            )
        found = {place for place, each in enumerate(labels[axis]) if _spells(label, each)}
        if not found:
            known = ", ".join(map(shown, labels[axis]))
            raise InputError(f"--select {axis}: the run has no {shown(label)}, only {known}")
        places[axis] = places.get(axis, set()) | found
    return {axis: sorted(each) for axis, each in places.items()}


def is_selected(
    case: Mapping[str, Any], labels: Mapping[str, list[Any]], selections: Sequence[str]
) -> bool:
    """Whether a summary's case is among the planes that are selected."""
    return all(
        case[axis] not in labels[axis] or labels[axis].index(case[axis]) in places
        for axis, places in _places(labels, selections).items()
    )


def _spells(text: str, label: str | float) -> bool:
    try:
        return text == label if isinstance(label, str) else float(text.replace(",", ".")) == label
    except ValueError:
        return False
