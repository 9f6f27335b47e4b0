"""Lists of sites, such as a country's radars."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from quietzone.formats.lists import headers, quantities
from quietzone.formats.lists.headers import Vocabulary
from quietzone.formats.lists.listed import Listed, read_listed
from quietzone.formats.lists.quantities import Quantity
from quietzone.formats.lists.rows import Row
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import PLAIN, Layout
from quietzone.study.keys.study import MAX_ENTRIES, Study
from quietzone.study.load import MAX_LIST_MB, SiteList, load_study
from quietzone.study.reading.text import shown

_TEXTS = {"name": "nom", "id": "", "preset": "", "limit": "", "line_limit": "", "blocking": ""}
# The study checks each value's range, as it does for any site.
_QUANTITIES = tuple(
    each._replace(check=float)
    for each in (
        *(quantities.HEIGHT, quantities.ALTITUDE, quantities.FREQUENCY._replace(bare=None)),
        quantities.GAIN._replace(bare=quantities.always("dBi")),
        quantities.FEEDER_LOSS,
        *(Quantity("selectivity", "dB"), Quantity("system_temperature", "K")),
        *(Quantity("range", "km"), Quantity("delta_n"), Quantity("n0")),
        *(Quantity("time_percent"), Quantity("front_end", "MHz")),
    )
)
_VOCABULARY = Vocabulary("site", _TEXTS, _QUANTITIES)


def read_study(
    study: str | Path | Mapping[str, Any] | Study,
    terrain: str | Path | Sequence[str | Path] | None = None,
) -> Study:
    """`load_study`, with lists of sites too. Every front door reads its study through this."""
    return load_study(study, terrain, read_site_list)


def read_site_list(path: Path, layout: Layout = PLAIN) -> SiteList:
    """Read a list of sites. An empty cell leaves that key out."""
    listed = read_listed(path, _VOCABULARY, layout, False, MAX_LIST_MB)
    table, texts = listed.table, dict(listed.texts)
    _refuse_misspelt_columns(listed)
    if len(listed.rows) > MAX_ENTRIES:
        raise InputError(
            f"{path}: give from 1 to {MAX_ENTRIES} sites, not {len(listed.rows)}. "
            "Choose some of its rows with where."
        )
    if (ids := texts.pop("id", None)) is not None and (
        "name" not in texts or ("id" in layout.columns and "name" not in layout.columns)
    ):
        texts["name"] = ids
    sites: dict[int, dict[str, Any]] = {}
    for row in listed.rows:
        table.check_width(row)
        lon, lat = listed.places.read(row)
        if "name" in texts and not row.cells[texts["name"]]:
            raise table.fault(row, texts["name"], "is empty")
        site = {"name": f"{path.stem}-{row.line}", "lon": lon, "lat": lat}
        site |= {key: row.cells[place] for key, place in texts.items() if row.cells[place]}
        sites[row.line] = site | _numbers(listed, row)
    warnings = [f"{path.name}: {each}" for each in _warnings(listed)]
    return SiteList(sites, table.noun, warnings)


def _numbers(listed: Listed, row: Row) -> dict[str, Any]:
    ranges = (each.place for each in listed.columns if each.quantity.name == "range")
    is_auto = any(row.cells[place].lower() == "auto" for place in ranges)
    numbers = (listed.without({"range"}) if is_auto else listed).numbers(row)
    keys = {_VOCABULARY.quantity[name].key: number for name, number in numbers.items()}
    return keys | {"range_km": "auto"} if is_auto else keys


def _warnings(listed: Listed) -> Iterator[str]:
    table, given = listed.table, {*listed.given, *["height"] * ("altitude" in listed.given)}
    yield from (*table.warnings, *listed.title_warnings)
    words = {
        at: " ".join(headers.words_of(table.written[at]))
        for at in listed.unread
        if not headers.stem_and_role(table.written[at])[1]
    }
    for quantity in (each for each in _QUANTITIES if each.hint and each.name not in given):
        alike = [
            at
            for at, text in words.items()
            if re.search(rf"\b({quantity.hint})", text)
            or (quantity.symbol != "m" and listed.is_in_unit_of(at, quantity))
        ]
        if alike:
            names = ", ".join(shown(table.written[at]) for at in alike[:5])
            yield (
                f"no column is read as {quantity.key}, though the list has {names}. To use one of "
                "these instead of the study's value, name it in columns, by a key that ends in "
                "its unit."
            )
    yield from listed.places.warnings(listed.rows, "write them as in 47°22'17\"N")


def _refuse_misspelt_columns(listed: Listed) -> None:
    """Other columns are the user's own notes, but a misspelt key must not pass for one."""
    known = {key: key for key in _TEXTS if key != "id"} | {q.key: q.name for q in _QUANTITIES}
    for name in (listed.table.header[at] for at in listed.doubtful):
        close = get_close_matches(name, known, n=1, cutoff=0.8)
        close += [key for key in known if name.split("_")[0] == key.split("_")[0]]
        if close and known[close[0]] not in listed.given:
            raise InputError(
                f"{listed.table.path}: unknown column {name}. Did you mean {close[0]}? If it is "
                "something else, give the key columns: other columns are then "
                f"ignored.{listed.advice}"
            )
