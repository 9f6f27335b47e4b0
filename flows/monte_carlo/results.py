"""What the kinds of Monte Carlo run share: how their results are stored and recorded."""

from typing import Any, NamedTuple

from quietzone.catalog import keys
from quietzone.catalog.arrays import Variable, create_group
from quietzone.catalog.store import Store
from quietzone.study.keys.study import Study
from quietzone.tasks.code import code_digest


class RunResults(NamedTuple):
    """What a simulation, or a pool of them, publishes."""

    variables: dict[str, Variable]  # with their values; enough to pool runs from
    attrs: dict[str, Any]
    png: bytes
    csv: bytes
    summary: dict[str, Any]  # has at least "conclusion", a sentence or two
    warnings: list[str]
    files: tuple[tuple[str, str, bytes], ...] = ()  # further files: (asset, suffix, content)


def result_keys(group: str) -> dict[str, str]:
    """The assets of a run whose Zarr group is `group`."""
    return {"layers": group, "map": keys.beside(group, ".png"), "table": keys.beside(group, ".csv")}


def write_results(store: Store, group: str, results: RunResults) -> dict[str, str]:
    """Returns the record's assets."""
    assets = result_keys(group)
    store.write(assets["map"], results.png)
    store.write(assets["table"], results.csv)
    for asset, suffix, content in results.files:
        assets[asset] = keys.beside(group, suffix)
        store.write(assets[asset], content)
    create_group(store, group, results.variables, results.attrs)
    return assets


def record_facts(
    experiment: str,
    seed: int,
    results: RunResults,
    warnings: list[str],
    parts: list[dict[str, Any]],
) -> dict[str, Any]:
    """What the record of a simulation says. `parts` are the facts of its grids or paths."""
    warnings = [*warnings, *(text for part in parts for text in part["warnings"])]
    facts = {
        "experiment": experiment,
        "seeds": [seed],
        "summary": results.summary,
        "warnings": list(dict.fromkeys(warnings)) + results.warnings,
        "result_warnings": results.warnings,
        **{name: sum(p.get(name, 0) for p in parts) for name in ("tiles_computed", "tiles_reused")},
    }
    if parts:
        facts |= {name: parts[0][name] for name in ("terrain", "antennas")}
        facts |= {name: merged(parts, name) for name in ("inputs", "tiles")}
    return facts


def merged(parts: list[dict[str, Any]], name: str) -> dict[str, Any]:
    """The tables that some parts' facts hold under this name, as one."""
    return {key: value for part in parts for key, value in part.get(name, {}).items()}


def experiment(study: Study, *contents: Any) -> str:
    """A hash of what is simulated: runs can be pooled if theirs are equal.

    Files count by `contents`, such as the keys of grids, and never by where they lie. Every
    Monte Carlo record holds this as "experiment", and its seed in the list "seeds".
    """
    facts = compared(study.model_dump(mode="json"), study)
    return keys.digest(facts, contents, code_digest(), study.inputs.generation)


def compared(facts: dict[str, Any], study: Study) -> dict[str, Any]:
    """The part of a dumped study that pooled runs must share: no name, paths, seed or counts."""
    assert study.monte_carlo
    ignored = {
        "area": ("polygon",),
        "propagation": ("refractivity_maps", "land_cover"),
        "monte_carlo": (*study.monte_carlo.EFFORT, "density"),
    }
    kept = {key: value for key, value in facts.items() if key not in ("name", "terrain", "credit")}
    for table, names in ignored.items():
        kept[table] = {k: v for k, v in (facts.get(table) or {}).items() if k not in names}
    kept["transmitters"] = [each | {"stations": None} for each in facts.get("transmitters", ())]
    for each in kept["transmitters"]:
        if isinstance(each.get("orbits"), str):
            each["orbits"] = None
    return kept
