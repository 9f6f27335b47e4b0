"""A terrain profile in the format of ITU-R Study Group 3's data bank, as P.1812's examples are."""

import csv
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from quietzone.formats.lists.rows import MAX_ROWS, Row
from quietzone.formats.lists.tables import ListTable
from quietzone.study.errors import InputError
from quietzone.study.reading.ranges import in_range
from quietzone.study.reading.text import shown

_BEGIN, _END = "{begin of profile}", "{end of profile}"
_COLUMNS = "distance_km", "height_m", "coverage code", "clutter_m", "zone"
_ZONES = {"1": "sea", "3": "coastal", "4": "inland"}
# By coverage code, where no height is given: water, open, suburban, urban or trees, dense urban.
_CLUTTER_M = {"": "0", "1": "0", "2": "0", "3": "10", "4": "15", "5": "20"}
_COUNT = re.compile(r'(?i)number of points:?"? *([,;\t|])')

LonLat = tuple[float, float]


class Heading(NamedTuple):
    """The facts about the path at the top of a profile file. Any of them may be blank."""

    ends: tuple[LonLat, LonLat] | None = None  # the transmitter, then the receiver
    delta_n: float | None = None
    n0: float | None = None
    starts_at_receiver: bool = False


def is_sg3(text: str) -> bool:
    return bool(re.search(re.escape(_BEGIN), text[:100_000], re.IGNORECASE))


def read_sg3(path: Path, text: str) -> tuple[ListTable, Heading]:
    """The samples as a table with the columns and zone names of any other profile."""
    if not (count := _COUNT.search(text)):
        raise InputError(f'{path}: "Number of Points:" is missing after {{Begin of Profile}}')
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows")
    separator = count[1]
    try:
        rows = [
            Row(line, (*map(str.strip, cells), *[""] * (len(_COLUMNS) - len(cells))))
            for line, each in enumerate(text.split("\n"), start=1)
            if any(cells := next(csv.reader([each], delimiter=separator, skipinitialspace=True)))
        ]
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    rows = [row for row in rows if any(row.cells) and not row.cells[0].startswith("#")]
    labels = [row.cells[0].lower() for row in rows]
    if _BEGIN not in labels or _END not in labels[labels.index(_BEGIN) + 2 :]:
        raise InputError(
            f"{path}: the profile must lie between the lines {{Begin of Profile}} and "
            "{End of Profile}. Is the file cut short?"
        )
    begin = labels.index(_BEGIN)
    stated, *samples = rows[begin + 1 : labels.index(_END, begin + 2)]
    if stated.cells[1] != str(len(samples)):
        raise InputError(
            f"{path}, line {stated.line}: Number of Points is {shown(stated.cells[1])}, "
            f"but the profile has {len(samples):,}"
        )
    table = ListTable(path, _COLUMNS, samples, separator, _COLUMNS)
    zoned = any(row.cells[4] for row in samples)
    translated = [_sample(table, row, zoned) for row in samples]
    return replace(table, rows=translated), _heading(table, rows[:begin])


def _sample(table: ListTable, row: Row, zoned: bool) -> Row:
    distance, height, coverage, clutter, zone, *more = row.cells
    if any(more):
        table.check_width(row)
    if zoned and zone not in _ZONES:
        reason = "is not a radio-met code: write 1 (sea), 3 (coastal land) or 4 (inland)"
        raise table.fault(row, 4, f"{shown(zone)} {reason}")
    if not clutter and coverage not in _CLUTTER_M:
        reason = "is not from 1 to 5, and the row has no ground cover height"
        raise table.fault(row, 2, f"{shown(coverage)} {reason}")
    clutter = clutter or _CLUTTER_M[coverage]
    return Row(row.line, (distance, height, coverage, clutter, _ZONES.get(zone, "inland")))


def _heading(table: ListTable, rows: list[Row]) -> Heading:
    def value(label: str, check: Callable[[float], float]) -> float | None:
        if not (row := given(label)):
            return None
        named = replace(table, header=("", row.cells[0].rstrip(":")), rows=rows + table.rows)
        if any(row.cells[2:]):
            named.check_width(row)
        number = named.number(row, 1)
        try:
            return check(number)
        except InputError as error:
            raise named.fault(row, 1, str(error)) from None

    def given(label: str) -> Row | None:
        return next((r for r in rows if r.cells[0].lower().startswith(label) and r.cells[1]), None)

    def place(end: str) -> LonLat | None:
        lon = value(f"{end} lon", lambda east: (east + 180) % 360 - 180)
        lat = value(f"{end} lat", partial(in_range, "latitude_deg"))
        return None if lon is None or lat is None else (lon, lat)

    first = given("first point")
    if first and first.cells[1].upper() not in ("T", "TX", "R", "RX"):
        raise InputError(
            f"{table.path}, line {first.line}: the first point must be T or R, not "
            f"{shown(first.cells[1])}"
        )
    tx, rx = place("tx"), place("rx")
    return Heading(
        (tx, rx) if tx and rx else None,
        value("average annual values dn", partial(in_range, "delta_n")),
        value("average annual sea-level surface", partial(in_range, "n0")),
        bool(first and first.cells[1].upper().startswith("R")),
    )
