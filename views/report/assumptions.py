"""A recorded study as tables: every key, defaults included, with what it means."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from quietzone.study.keys.study import Study
from quietzone.views.report.page import ReportTable

_MOST_UNFOLDED = 4
_MOST_COLUMNS = 9  # that fit a printed page


def text(value: Any) -> str:
    """A JSON value on one line."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {text(each)}" for key, each in value.items() if each is not None)
    if isinstance(value, list | tuple):
        nested = any(isinstance(each, Mapping | list | tuple) for each in value)
        return ("; " if nested else ", ").join(map(text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _rows(recorded: Mapping[str, Any], model: Any, prefix: str = "") -> Iterator[list[str]]:
    fields = type(model).model_fields if isinstance(model, BaseModel) else {}
    for key, value in recorded.items():
        if isinstance(value, Mapping) and value:
            yield from _rows(value, getattr(model, key, None), f"{prefix}{key}.")
        else:
            meaning = fields[key].description if key in fields else ""
            yield [prefix + key, text(value), meaning or ""]


def _table(title: str, recorded: Mapping[str, Any], model: Any, folded: bool) -> ReportTable:
    return _keys_table(title, list(_rows(recorded, model)), folded)


def _keys_table(title: str, rows: list[list[str]], folded: bool) -> ReportTable:
    # A key that is not set keeps its row if its meaning says what applies in its place.
    unset = [key for key, value, meaning in rows if not (value or "left out" in meaning.lower())]
    given = [[key, value or "not set", meaning] for key, value, meaning in rows if key not in unset]
    note = f"Not set: {', '.join(unset)}." if unset else ""
    return ReportTable(title, ("Key", "Value", "Meaning"), given, "", note, folded)


def _side_by_side(
    prefix: str, noun: str, entries: Sequence[Mapping[str, Any]], models: Sequence[Any]
) -> list[ReportTable]:
    """Tables of the common and the differing keys, unless entries are few or very different."""
    if len(entries) <= _MOST_UNFOLDED:
        return []
    rows = [list(_rows(*each)) for each in zip(entries, models, strict=True)]
    values = [{key: value for key, value, _ in each} for each in rows]
    keys = dict.fromkeys(key for each in values for key in each)
    own = [key for key in keys if len({each.get(key, "") for each in values}) > 1]
    if len(own) > _MOST_COLUMNS:
        return []
    shared = [row for row in rows[0] if row[0] not in own]
    cells = [[each.get(key) or "not set" for key in own] for each in values]
    return [
        _keys_table(f"{prefix}All {len(entries):,} {noun}s", shared, bool(prefix)),
        ReportTable(f"{prefix}Each {noun}", own, cells, folded=True),
    ]


def study_tables(recorded: Mapping[str, Any], study: Study, prefix: str) -> list[ReportTable]:
    """The values are the record's own; `study` gives their meanings.

    A `prefix` to the titles says that this is one study of several, whose tables start folded.
    """
    merged = bool(prefix)
    tables, general = [], {}
    for key, value in recorded.items():
        model, title = getattr(study, key, None), key.replace("_", " ").title()
        if isinstance(value, Mapping) and value:
            tables.append(_table(prefix + title, value, model, merged))
        elif key in ("sites", "transmitters"):
            folded = merged or len(value) > _MOST_UNFOLDED
            tables += _side_by_side(prefix, key[:-1], value, getattr(study, key)) or [
                _table(f"{prefix}{title[:-1]} {entry['name']}", entry, each, folded)
                for entry, each in zip(value, getattr(study, key), strict=True)
            ]
        else:
            general[key] = value
    return [_table(f"{prefix}Study", general, study, merged), *tables]


def records_tables(
    title: str, records: Sequence[Mapping[str, Any]], note: str
) -> list[ReportTable]:
    """What all records share, once, and then a row each for the rest."""
    values = [{key: value for key, value, _ in _rows(record, None)} for record in records]
    keys = dict.fromkeys(key for each in values for key in each)
    own = [key for key in keys if len({each.get(key, "") for each in values}) > 1]
    shared = [[key, value] for key, value in values[0].items() if value and key not in own]
    cells = [[each.get(key, "") for key in own] for each in values]
    tables = [ReportTable(title, ("Key", "Value"), shared, note=note, folded=True)]
    return tables + [ReportTable(f"{title}: what differs", own, cells, folded=True)] * bool(own)
