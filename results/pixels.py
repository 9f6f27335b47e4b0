"""What a run says of each pixel, at its worst over the selected cases."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog.runs import Run, read_run
from quietzone.formats.exports.layer import Layer, Window
from quietzone.formats.exports.worst import resampled, sign_of
from quietzone.results.channels import as_margin, has_channel
from quietzone.results.layers import RunLayers
from quietzone.results.transmitters import has_one_bandwidth, narrowed, selected_kinds
from quietzone.study.area.frames import Frame
from quietzone.study.errors import InputError

_UNORDERED = "ruling_site", "ruling_band", "criterion", "change"
_IN_EVERY_TABLE = "margin_db", "excluded", "max_eirp_dbm"
_BANDWIDTHS = (
    "The table has no max_eirp_dbm, because the transmitters' EIRPs are in different bandwidths. "
    "Choose one with --select transmitter=NAME."
)

# A pixel's state, and its change. With several cases, it can be both gained and lost.
UNSTUDIED, ALLOWED, EXCLUDED = range(3)
GAINED, LOST = 1, 2
KINDS = 3, 4

Seen = dict[tuple[Any, ...], np.ndarray]
_Planes = Callable[[Layer], Iterator[np.ndarray]]


class Pixels:
    """A run's layers, each at its worst over the selected cases."""

    def __init__(self, run: Run, select: Sequence[str], layer: str | None = None) -> None:
        """`layer` is one more to lay the areas over."""
        stored = RunLayers(run := narrowed(run, select, together=True))
        self.run, self.grid, self._change = run, stored.grid(stored.own[0]), None
        if run["kind"] == "diff" or "change" in run.item["assets"]:
            self.grid, (self._change,) = stored.grid("change"), stored.choose(["change"], select)
        if run["kind"] == "diff":
            run = narrowed(_newer(run), select, together=True)
            stored = RunLayers(run)
        self.frame, self.sites = Frame.of(self.grid), [site["name"] for site in run.sites]
        by_site = any(each.partition("=")[0].strip() == "site" for each in select)
        prefix = "combined_" * ("combined_excluded" in stored.own and not by_site)
        names = [f"{prefix}margin_db", f"{prefix}max_eirp_dbm", *["ruling_site"] * (not by_site)]
        self.has_margin = not has_channel(select)  # a channel has a zone, but no margin
        if self.has_margin:
            chosen = stored.choose([name for name in names if name in stored.own], select)
        else:
            chosen = list(map(as_margin, stored.choose([f"{prefix}excluded"], select)))
        self._layers = {each.kind: resampled(each, self.frame) for each in chosen}
        self._groups = tuple(self.run.keys)
        self.warnings = []
        eirp = self._layers.get("max_eirp_dbm")
        if (
            eirp
            and "transmitter" in eirp.axes
            and not has_one_bandwidth(selected_kinds(run, select))
        ):
            del self._layers["max_eirp_dbm"]
            self.warnings.append(_BANDWIDTHS)
        self.has_eirp = "max_eirp_dbm" in self._layers
        self.layer = None
        if layer:
            self.layer = resampled(_ordered(stored, prefix, layer, select), self.frame)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"run": None}  # no task needs it

    def _planes(self, layer: Layer, window: Window, seen: Seen | None) -> Iterator[np.ndarray]:
        for plane, labels in layer.planes():
            key = self._groups, layer.name, *labels.items()
            found = {} if seen is None else seen
            if key not in found:
                found[key] = layer.read(plane, *window).ravel()
            yield found[key]

    def values(self, window: Window, seen: Seen | None = None) -> "Values":
        """`seen` keeps the window's planes, for other views of the same run."""
        planes = partial(self._planes, window=window, seen=seen)
        margin_db, sites = self._worst(planes)
        eirp_dbm = own = None
        if self.has_eirp:
            eirp_dbm = reduce(np.fmin, planes(self._layers["max_eirp_dbm"]))
        if self.layer:
            own = reduce(np.fmin, (sign_of(self.layer) * v for v in planes(self.layer)))
        codes = max(self.layer.meanings, default=0) if self.layer else 0
        return Values(margin_db, sites, eirp_dbm, self._kinds(planes, margin_db), own, codes)

    def _worst(self, planes: _Planes) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's least margin, and the site that has it."""
        margins, ruling = self._layers["margin_db"], self._layers.get("ruling_site")
        least = sites = np.zeros(0)
        numbers = [
            self.sites.index(each.get("site", self.sites[0])) for _, each in margins.planes()
        ]
        codes: Iterator[Any] = planes(ruling) if ruling else (number + 1 for number in numbers)
        for values, code in zip(planes(margins), codes, strict=True):
            own = np.broadcast_to(code, values.shape)
            if len(least):
                worse = ~(values >= least) & ~np.isnan(values)
                values, own = np.where(worse, values, least), np.where(worse, own, sites)
            least, sites = values, own
        return least, sites

    def _kinds(self, planes: _Planes, margin_db: np.ndarray) -> np.ndarray:
        state = (margin_db >= 0) * np.uint8(ALLOWED) + (margin_db < 0) * np.uint8(EXCLUDED)
        kinds = state * np.uint8(KINDS[1])
        if self._change:
            codes = {meaning: code for code, meaning in self._change.meanings.items()}
            for values in planes(self._change):
                kinds |= (values == codes["gained"]) * np.uint8(GAINED)
                kinds |= (values == codes["lost"]) * np.uint8(LOST)
        return kinds


class Values(NamedTuple):
    """The values at a window's pixels, row by row."""

    margin_db: np.ndarray
    site: np.ndarray
    max_eirp_dbm: np.ndarray | None
    kinds: np.ndarray  # the state and the change, as one number
    layer: np.ndarray | None  # signed, so that the least is the worst
    codes: int  # how many that layer has


def _ordered(stored: RunLayers, prefix: str, name: str, select: Sequence[str]) -> Layer:
    name = name.removeprefix("combined_")
    if name in _IN_EVERY_TABLE:
        raise InputError(
            f"--layer {name}: the table already includes this layer, if the run has it."
        )
    if name in _UNORDERED:
        raise InputError(
            f"--layer {name}: its classes have no order, so none is the worst. Try zone."
        )
    return stored.choose([prefix + name if prefix + name in stored.own else name], select)[0]


def _newer(diff: Run) -> Run:
    if not (run := read_run(diff.store, diff["sources"][-1])):
        raise InputError(f"{diff.id} compares run {diff['sources'][-1]}, which has been removed.")
    return run
