"""The studies that a [sweep] or a [monte_carlo.sweep] table stands for."""

import itertools
import math
import re
from typing import Any

from pydantic import ValidationError

from quietzone.study.errors import InputError
from quietzone.study.keys.aggregate import Aggregate, Swept
from quietzone.study.keys.area import Area
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.keys.sweep import Sweep
from quietzone.study.keys.timeline import Timeline
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.reading.faults import describe
from quietzone.study.reading.text import shown

MAX_SCENARIOS = 500

_SWEEPABLE = {
    "transmitters": Transmitter.model_fields.keys() - {"name", "description", "stations", "system"},
    "sites": Site.model_fields.keys() - {"name", "preset", "file"},
    "propagation": Propagation.model_fields.keys() - {"refractivity_maps", "land_cover"},
    "area": Area.model_fields.keys() & {"radius_km", "resolution"},
}


def aggregate_of(study: Study) -> Aggregate:
    assert isinstance(study.monte_carlo, Aggregate)
    return study.monte_carlo


def _table_of(study: Study) -> tuple[str, Sweep]:
    """The name of the study's sweep, and the sweep."""
    if isinstance(study.monte_carlo, Swept):
        return "monte_carlo.sweep", study.monte_carlo.sweep
    return "sweep", study.sweep


def timeline_of(study: Study) -> Timeline:
    assert isinstance(study.monte_carlo, Timeline)
    return study.monte_carlo


def axes(study: Study) -> dict[str, tuple[float | str, ...]]:
    """The swept values, by the name that each key has as a dimension."""
    return {re.sub(r"\W", "_", key): values for key, values in _table_of(study)[1].items()}


def scenarios(study: Study) -> list[Study]:
    """One study for each combination of the swept values, the last key changing fastest."""
    table, sweep = _table_of(study)
    if (count := math.prod(map(len, sweep.values()))) > MAX_SCENARIOS:
        raise InputError(
            f"{table} makes {count:,} combinations; the limit is {MAX_SCENARIOS}. Give fewer "
            "values."
        )
    if len(axes(study)) < len(sweep):
        raise InputError(f"{table}: two keys differ only in their punctuation. Keep one of them.")
    combinations = itertools.product(*sweep.values())
    return [_changed(study, dict(zip(sweep, values, strict=True))) for values in combinations]


def count_curves(studies: list[Study], most: int) -> int:
    """A simulation has a curve for each of these scenarios and each site. Too many are refused."""
    if (curves := len(studies) * len(studies[0].sites)) > most:
        raise InputError(
            f"monte_carlo.sweep: scenarios × sites is {curves:,}; the limit is {most:,}. "
            "Sweep fewer values."
        )
    return curves


def _changed(study: Study, changes: dict[str, Any]) -> Study:
    content, taken, title = study.model_dump(), set(), _table_of(study)[0]
    sweepable = _SWEEPABLE
    if isinstance(study.monte_carlo, Swept):
        content["monte_carlo"]["sweep"] = {}
        sweepable = {"monte_carlo": set(study.monte_carlo.SWEPT), **sweepable}
    else:  # another model has other defaults, and may need a key that this one does not
        content |= {"sweep": {}, "propagation": study.propagation.model_dump(exclude_unset=True)}
    for key, value in changes.items():
        try:
            for table, name in _places(content, key, sweepable):
                if (id(table), name) in taken:
                    raise InputError("another key of the sweep sets it too. Keep one of them.")
                taken.add((id(table), name))
                table[name] = value
        except InputError as error:
            raise InputError(f"{title}: {shown(key)}: {error}") from None
    try:
        return Study.model_validate(content, context={"inputs": study.inputs})
    except ValidationError as error:
        raise InputError(f"{title}: {describe(error, content)}") from None


def _places(
    content: dict[str, Any], key: str, sweepable: dict[str, set[str]]
) -> list[tuple[dict[str, Any], str]]:
    """Each table and key that `key`, `table.key` or `table.NAME.key` means."""
    top, _, rest = key.partition(".")
    if top not in sweepable:
        homes = [table for table, names in sweepable.items() if top in names]
        if top == "frequency_ghz":
            homes = ["propagation"]
        if len(homes) > 1:
            raise InputError(
                "more than one table has this key, so say which: "
                f"{' or '.join(f'{home}.{key}' for home in homes)}"
            )
        if not homes:
            raise InputError("this is not a key that can be swept")
        top, rest = homes[0], key
    if not content[top]:
        raise InputError(f"the study has no [{top}]")
    tables = [content[top]] if isinstance(content[top], dict) else content[top]
    if named := [each for each in tables if "name" in each and rest.startswith(f"{each['name']}.")]:
        tables, rest = named[:1], rest.removeprefix(f"{named[0]['name']}.")
    *path, name = rest.split(".")
    if (*path, name)[0] not in sweepable[top] or rest == "orbits":
        raise InputError("this is not a key that can be swept")
    for part in path:
        inner = [each.get(part) for each in tables]
        if part == "orbits":  # a key of every shell
            inner = [shell for each in inner if isinstance(each, tuple) for shell in each]
        tables = [each for each in inner if isinstance(each, dict)]
    if not tables:
        raise InputError(f"the study has no {'.'.join(path)} there")
    if (top, rest) == ("propagation", "frequency_ghz") and all(s[rest] for s in content["sites"]):
        raise InputError("every site has its own frequency, so sweep sites.frequency_ghz")
    if top == "sites" and rest in ("limit", "line_limit", "gain_dbi"):
        # A band's own value would hide the site's, and the sweep would change nothing.
        tables = [table for site in tables for table in (site, *site["bands"])]
    return [(table, name) for table in tables]
