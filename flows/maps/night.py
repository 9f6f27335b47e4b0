"""A night's maps: merged over all transmitters and for each, and compared with the last night."""

from collections.abc import Sequence
from typing import Any

from quietzone.catalog import keys
from quietzone.catalog.runs import Run
from quietzone.flows.maps import derive
from quietzone.results import transmitters
from quietzone.results.transmitters import Kind
from quietzone.study.messages import some_of, table_warnings
from quietzone.tasks.code import code_digest
from quietzone.tasks.maps.channel_bits import KM2_BY_COUNT, USABLE
from quietzone.tasks.maps.checked import CARRIED, CheckedMerge, ComparisonByTransmitter, Range
from quietzone.tasks.maps.merged_channels import common_plan

_AREAS = "area_km2", "excluded_km2"
_GAP = 0.005  # of the studies' ground; less is the difference between their pixels


def _ranges(run: Run) -> list[Range | None]:
    if not any(isinstance(site.get("range_km"), int | float) for site in run.sites):
        return [None]
    proven = run.get("proven_ranges", ())
    return [
        Range(site.places, km, site.name in proven) if (km := site.fixed_range_km) else None
        for site in transmitters.study_of(run).sites
    ]


class NightMaps:
    """`overall` is the night's layers. `apart` has a plane for each transmitter, and may be it."""

    def __init__(self, name: str, maps: Sequence[Run]) -> None:
        self._name, self._maps, self._plain = name, maps, derive.merged(name, "strictest", maps)
        self._ranges, self._kinds = list(map(_ranges, maps)), transmitters.kinds_in(maps)
        self._warnings: list[str] = []
        names = [kind["name"] for kind in self._kinds]
        carried = {kind["name"]: self._carried(kind) for kind in self._kinds}
        for kind in self._kinds:
            kind |= {"layers": carried[kind["name"]], "made_from": self._made_from(kind)}
        if len(names) == 1:
            self.overall = self.apart = self._merged([], {None: carried[names[0]]})
            return
        self.overall = self.apart = self._merged(names, carried)
        if not self._plain.derivation.transmitters:
            has_eirp = all("max_eirp_dbm" in each for each in carried.values())
            eirp = ["max_eirp_dbm"] * (has_eirp and transmitters.has_one_bandwidth(self._kinds))
            self.overall = self._merged([], {None: eirp})

    def _made_from(self, kind: Kind) -> str:
        """A hash of what decides a transmitter's pixels."""
        groups = [run.asset("layers") for run in self._maps if run.name in kind["studies"]]
        return keys.digest(code_digest("tasks.maps.checked"), groups)

    def _carried(self, kind: Kind) -> list[str]:
        """The layers that hold for all of a transmitter's studies together."""
        own = [run for run in self._maps if run.name in kind["studies"]]
        carried = []
        for layer in (*CARRIED, USABLE):
            without = [run.name for run in own if layer not in run["study"]["layers"]]
            if len(without) == len(own):
                continue
            if without:
                reason = f"the study {without[0]} does not ask for that layer"
            elif layer == USABLE and self._plan(kind) is None:
                reason = "its studies give it different values of channel_plan_mhz"
            elif layer == "max_eirp_dbm" and not transmitters.has_one_bandwidth([kind]):
                reason = "its studies give its EIRP in different bandwidths"
            else:
                carried.append(layer)
                continue
            self._warnings.append(f"The night has no {layer} for {kind['name']}, because {reason}.")
        return carried

    def _plan(self, kind: Kind) -> Any:
        plain: Any = self._plain.derivation
        pairs = zip(self._maps, plain.sources, strict=True)
        return common_plan(
            [each for run, each in pairs if run.name in kind["studies"]], kind["name"]
        )

    def _merged(self, names: list[str], carried: dict[Any, list[str]]) -> derive.Derived:
        plain: Any = self._plain.derivation
        plans = {
            kind["name"]: self._plan(kind)
            for kind in self._kinds
            if USABLE in carried.get(kind["name"] if names else None, ())
        }
        others = {k: [name for name in each if name != USABLE] for k, each in carried.items()}
        merge = CheckedMerge(
            plain.sources, self._ranges, plain.grid, plain.sites, names, others, plans
        )
        more = code_digest("tasks.maps.checked"), names
        return derive.Derived(self._name, "strictest", merge, self._maps, self._plain.sites, more)

    @property
    def to_make(self) -> list[derive.Derived]:
        return [self.overall] if self.apart is self.overall else [self.overall, self.apart]

    def recorded(self, night: Run) -> Run:
        """The draft of `overall`, with the transmitters. Call once the maps are made."""
        kinds = [
            kind | {key: self.apart.summary[f"{number} {key}"] for key in _AREAS}
            for number, kind in enumerate(self._kinds)
        ]
        facts = {
            "transmitters": kinds,
            "change_by_transmitter": None,
            "summary": {key: self.overall.summary[key] for key in _AREAS}
            | {key: each for key, each in self.apart.summary.items() if key == KM2_BY_COUNT},
            "warnings": [
                *self._gaps(kinds),
                *self._unchecked(),
                *self._warnings,
                *night["warnings"],
            ],
        }
        is_same = self.apart is self.overall
        return night.amended(facts, {} if is_same else {transmitters.LAYERS: self.apart.key})

    def _unchecked(self) -> list[str]:
        """A warning about transmitters whose studies lack some of the night's sites."""
        sites = [site["name"] for site in self._plain.sites]
        lacking = {k["name"]: sorted(set(sites) - set(k["sites"])) for k in self._kinds}
        return table_warnings(
            "These transmitters were not checked against every site, so their maps do not protect "
            "the sites below. If a transmitter can disturb a site, put both in one study.",
            (
                {"Transmitter": name, "Sites not checked": some_of(names)}
                for name, names in lacking.items()
                if names
            ),
        )

    def _gaps(self, kinds: list[Kind]) -> list[str]:
        warnings = []
        for kind in kinds:
            own = [run for run in self._maps if run.name in kind["studies"]]
            widest = max(own, key=lambda run: run["summary"]["area_km2"])
            if kind["area_km2"] < (1 - _GAP) * widest["summary"]["area_km2"]:
                warnings.append(
                    f"For {kind['name']}, part of the area of {widest.name} is marked as not "
                    "studied, because a site that may matter was not assessed there. Give its "
                    'studies the same area, and their sites range_km = "auto".'
                )
        return warnings


def compared_apart(name: str, previous: Run, night: Run) -> derive.Derived | None:
    """The change for each transmitter. None if the last night did not keep them apart."""
    old, new = map(transmitters.by_transmitter, (previous, night))
    if not (old and new):
        return None
    plain: Any = derive.compared(name, old, new)
    names, whole = new["labels"]["transmitter"], plain.derivation
    comparison = ComparisonByTransmitter(whole.old, whole.new, whole.grid, names * (len(names) > 1))
    more = code_digest("tasks.maps.checked"), old["labels"], names
    return derive.Derived(name, "diff", comparison, [old, new], plain.sites, more)


def is_compared_alike(previous: Run, night: Run) -> bool:
    """Whether the change of the night's own layers is also that of each transmitter."""
    old, new = map(transmitters.by_transmitter, (previous, night))
    if not (old and new) or any(transmitters.LAYERS in r.item["assets"] for r in (previous, night)):
        return False
    return set(old["labels"]["transmitter"]) == set(new["labels"]["transmitter"])
