"""A run's kinds of transmitter, and a night as it is for some of them."""

from collections.abc import Sequence
from typing import Any

from quietzone.catalog.runs import Run
from quietzone.results.channels import has_channel
from quietzone.results.origin import lineage_of
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.load import load_study
from quietzone.tasks.maps.channel_bits import USABLE

LAYERS, CHANGE = "layers-by-transmitter", "change-by-transmitter"
"""A night's assets that have a plane for each name. It has them only if its own layers do not."""

Kind = dict[str, Any]


def study_of(run: Run) -> Study:
    return load_study(run["study"], recorded=True)


def kinds_in(maps: Sequence[Run]) -> list[Kind]:
    """Each transmitter's name, with what these maps say of it."""
    kinds: dict[str, Kind] = {}
    for run in maps:
        for each in study_of(run).transmitters:
            kind = kinds.setdefault(each.name, {"name": each.name, "description": None})
            kind["description"] = kind["description"] or each.description
            more = {"studies": [run.name], "sites": [site["name"] for site in run.sites]}
            for key, values in (more | {"eirp_bandwidths_hz": [each.power.bandwidth_hz]}).items():
                kind[key] = list(dict.fromkeys([*kind.get(key, ()), *values]))
    return list(kinds.values())


def kinds_of(run: Run) -> list[Kind]:
    """A night records them. Those of other runs, and of older nights, are in their studies."""
    return run.get("transmitters") or kinds_in(_maps_behind(run))


def _maps_behind(run: Run) -> list[Run]:
    return [each for each in lineage_of(run)[0] if each["kind"] == "map"]


def has_one_bandwidth(kinds: Sequence[Kind]) -> bool:
    """Whether their largest EIRPs can be compared."""
    return len({each for kind in kinds for each in kind["eirp_bandwidths_hz"]}) <= 1


def by_transmitter(run: Run) -> Run | None:
    """A merged map with labels, and planes, by transmitter. None if it does not keep them apart."""
    assets = run.item["assets"]
    if not run.get("transmitters"):
        if "transmitter" in run["labels"]:
            return run
        names = {name for each in _maps_behind(run) for name in each["labels"]["transmitter"]}
        return run.amended({"labels": {"transmitter": [*names]}}, {}) if len(names) == 1 else None
    labels = {"transmitter": [kind["name"] for kind in run["transmitters"]]}
    own = {name: each for name, each in assets.items() if not name.startswith("change")}
    own["layers"], change = assets.get(LAYERS, assets["layers"]), run["change_by_transmitter"]
    if change and change["asset"]:
        own["change"] = assets[change["asset"]]
    facts = {"labels": labels, "summary": run["summary"] | ({} if change else {"change": None})}
    return Run(run.store, run.item | {"assets": own}).amended(facts, {})


def kinds_apart(night: Run) -> list[Kind]:
    """Those whose layers or change are not simply the night's own."""
    kinds, own = night.get("transmitters", []), night.get("change_by_transmitter")
    if len(kinds) != 1 or "change" not in night.item["assets"]:
        return kinds * (len(kinds) > 1)
    return [] if own == {"asset": "change"} else kinds  # the last night may have had others


def selected_names(select: Sequence[str]) -> list[str]:
    pairs = (map(str.strip, each.partition("=")[::2]) for each in select)
    return list(dict.fromkeys(label for axis, label in pairs if axis == "transmitter"))


def selected_kinds(run: Run, select: Sequence[str]) -> list[Kind]:
    names = selected_names(select)
    return [kind for kind in kinds_of(run) if not names or kind["name"] in names]


def narrowed(run: Run, select: Sequence[str], *, together: bool = False) -> Run:
    """The run in which `--select transmitter=NAME` finds its planes, and `channel_mhz=` its zone.

    `together` is for a caller that takes the worst of those planes, which must have one area.
    """
    if not has_channel(select):
        return _for_transmitters(run, select, together)
    if LAYERS in run.item["assets"] and not selected_names(select):
        names = [each["name"] for each in run["transmitters"] if USABLE in each["layers"]]
        if together and len(names) > 1:
            raise InputError(f"--select channel_mhz: also select one of {', '.join(names)}.")
        run = by_transmitter(run) or run
    run = _for_transmitters(run, select, together)
    # Nights are not compared channel by channel.
    assets = {name: each for name, each in run.item["assets"].items() if "change" not in name}
    facts = {"by_channel": True, "summary": run["summary"] | {"change": None}}
    return Run(run.store, run.item | {"assets": assets}).amended(facts, {})


def _for_transmitters(run: Run, select: Sequence[str], together: bool) -> Run:
    names = selected_names(select)
    if together and len(names) > 1 and LAYERS in run.item["assets"]:
        raise InputError(
            "--select transmitter: select only one, since they are in different studies."
        )
    if not names or run["kind"] not in ("nightly", "aggregate"):
        return run
    if not (found := by_transmitter(run)):
        advice = "Run the night again." if run["kind"] == "nightly" else "Use one study's run."
        raise InputError(
            f"--select transmitter: the studies of {run.id} have different transmitters, and it "
            f"holds only the worst of them all. {advice}"
        )
    chosen = [kind for kind in run.get("transmitters", ()) if kind["name"] in names]
    every = {name for kind in run.get("transmitters", ()) for name in kind["layers"]}
    lacking = sorted({name for kind in chosen for name in every - set(kind["layers"])})
    return found.amended({"lacking": lacking}, {})
