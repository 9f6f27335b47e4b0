"""Files of element sets: two or three lines each, or CelesTrak's OMM as CSV or JSON."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from sgp4.api import Satrec
from sgp4.io import compute_checksum

from quietzone.formats.lists.cells import between, checked
from quietzone.formats.lists.rows import MAX_COLUMNS, InMemory, LoadedFile, Row
from quietzone.formats.lists.tables import ListTable, read_table
from quietzone.formats.orbits.elements import Orbits, julian_date
from quietzone.study.errors import InputError
from quietzone.study.keys.sky import MOST_SATELLITES
from quietzone.study.messages import some_of
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.text import counted, decode, plain, shown

MAX_ORBITS_MB = 100

_ANGLE, _POWER = r"[ \d]{2}\d\.\d{4}", r"[-+ ][ \d]{5}[-+ ]\d"
_FIRST = re.compile(
    rf"1 [ \w]{{5}}[ A-Z] .{{8}} \d\d[ \d]{{2}}\d\.\d{{8}} [-+ 0]\.\d{{8}} {_POWER} {_POWER}"
    r"( [ \d]( [ \d]{1,5})?)?",
    re.ASCII,
)
_SECOND = re.compile(
    rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{0,6}}",
    re.ASCII,
)
_LIKE_ELEMENTS = re.compile(r"[12]\s.*\d\.\d")
_LINE_LENGTH = 69
_MOST_NAME = 40  # characters

_degrees = between(-360, 360, "degrees")
_motion = between(0.01, 20, "revolutions a day")
_inclination = between(0, 180, "degrees")
# After the epoch, in the order of the elements' columns: each one's check, and its unit in SGP4.
_OMM = {
    "bstar": (between(-100, 100, "for each Earth radius"), 1),
    "eccentricity": (between(0, 1, "(no unit)"), 1),
    "arg_of_pericenter": (_degrees, math.pi / 180),
    "inclination": (_inclination, math.pi / 180),
    "mean_anomaly": (_degrees, math.pi / 180),
    "mean_motion": (_motion, 2 * math.pi / 1440),
    "ra_of_asc_node": (_degrees, math.pi / 180),
}

Entry = tuple[str, str, list[float]]
"""A satellite's name, its catalogue number, and its elements."""


def read_orbits(path: Path, inputs: Inputs) -> Orbits:
    """The kind of file is told from its content."""
    content = inputs.note(path, MAX_ORBITS_MB)
    is_workbook = content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))
    text = "" if is_workbook else decode(content, path, only_ascii=True)
    warnings: list[str] = []
    if re.match(r"\s*(\[\s*[{\]]|\{)", text):
        entries = _omm(_json_cells(path, text), warnings)
    elif text.lstrip().startswith("<") or "CCSDS_OMM_VERS =" in text[:1000]:
        raise InputError(f"{path}: XML, HTML and KVN are not read. Download TLE, CSV or JSON.")
    elif is_workbook or re.search("(?i)mean.motion|eccentricity", text[:10_000]):
        entries = _omm(LoadedFile(path, content), warnings)
    else:
        entries = _line_sets(path, text, warnings)
    found: list[Entry] = []
    for entry in entries:
        found.append(entry)
        if len(found) > MOST_SATELLITES:
            raise InputError(f"{path}: over the limit of {MOST_SATELLITES:,} satellites")
    if not found:
        raise InputError(
            f"{path}: no element sets. Give two or three lines for each satellite, or CelesTrak's "
            "OMM as CSV or JSON."
        )
    names, numbers, elements = zip(*found, strict=True)
    if twice := [number for number, count in Counter(numbers).items() if number and count > 1]:
        warnings.append(
            f"{path.name}: several element sets share a catalogue number ({some_of(twice)}). Each "
            "counts as a satellite, so keep only the newest if they are the same one."
        )
    return Orbits(np.array(elements), list(names), warnings)


def _named(name: str, number: str, place: str) -> str:
    name = "".join(filter(str.isprintable, name))[:_MOST_NAME]
    return f"{name} ({number})" if name and number else name or number or place


def _line_sets(path: Path, text: str, warnings: list[str]) -> Iterator[Entry]:
    name, unsummed = (0, ""), []
    lines = ((n, plain(each)) for n, each in enumerate(text.split("\n"), start=1))
    lines = ((n, each) for n, each in lines if each and not each.startswith("#"))
    for number, first in lines:
        if not _LIKE_ELEMENTS.match(first):
            if name[0]:
                warnings.append(f"line {name[0]}")
            name = number, first.removeprefix("0 ")
            continue
        following, second = next(lines, (number + 1, ""))
        for place, line, form in (number, first, _FIRST), (following, second, _SECOND):
            if not form.fullmatch(line):
                raise InputError(
                    f"{path}, line {place}: {shown(line)} is not line {form.pattern[0]} of an "
                    f"element set, which has {_LINE_LENGTH} characters in fixed columns. Was a "
                    "line or a space lost?"
                )
            if line[_LINE_LENGTH - 1 :] not in ("", str(compute_checksum(line))):
                unsummed.append(str(place))
        try:
            yield _line_set(name[1], first, second)
        except (InputError, ValueError) as error:
            raise InputError(f"{path}, lines {number} and {following}: {error}") from None
        name = 0, ""
    # A name with no elements may be all that is left of a satellite.
    if idle := warnings + [f"line {name[0]}"] * bool(name[0]):
        warnings[:] = [f"{path.name}: text with no element set is skipped, on {some_of(idle)}."]
    if unsummed:
        warnings.append(
            f"{path.name}: {counted(len(unsummed), 'line')} with a wrong checksum "
            f"({some_of(unsummed)}). The values are used as they are."
        )


def _line_set(name: str, first: str, second: str) -> Entry:
    if first[2:7] != second[2:7]:
        raise InputError("the two lines have different catalogue numbers. Is a line missing?")
    if first[62:63] == "4":
        raise InputError("these elements are for SGP4-XP, which is not supported")
    _inclination(float(second[8:16]))
    _motion(float(second[52:63]))
    between(1, 367, "(the day of the year)")(float(first[20:32]))
    read = Satrec.twoline2rv(first.ljust(_LINE_LENGTH), second.ljust(_LINE_LENGTH))
    angles = read.argpo, read.inclo, read.mo, read.no_kozai, read.nodeo
    number = first[2:7].strip()
    epoch = read.jdsatepoch + read.jdsatepochF
    return _named(name, number, ""), number, [epoch, read.bstar, read.ecco, *angles]


def _json_cells(path: Path, text: str) -> InMemory:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    records = content if isinstance(content, list) else [content]
    if not all(isinstance(each, dict) for each in records):
        raise InputError(f"{path}: must be an array of OMM records")
    header = list(records[0])[:MAX_COLUMNS] if records else ["epoch", *_OMM]
    return InMemory(
        header, [[str(r.get(key, "")) for key in header] for r in records], path, "record"
    )


def _epoch(table: ListTable, row: Row) -> float:
    text = plain(row.cells[column := table.column("epoch")])
    try:
        time = datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        time = None
    if not (time and 1957 <= time.year <= 2100):
        raise table.fault(row, column, f"{shown(text)} is not a time as in 2026-04-21T20:43:21.28")
    return julian_date(time)


def _omm(source: InMemory | LoadedFile, warnings: list[str]) -> Iterator[Entry]:
    table = read_table(source, ("epoch", *_OMM), only_ascii=True)  # type: ignore[arg-type]
    if isinstance(source, InMemory):
        table = replace(table, noun=source.noun)
    warnings += [f"{table.path.name}: {doubt}" for doubt in table.warnings]
    columns = [(table.column(name), *rest) for name, rest in _OMM.items()]

    def cell(row: Row, name: str) -> str:
        return row.cells[table.column(name)] if name in table.header else ""

    for row in table.rows:
        if cell(row, "ephemeris_type") == "4":
            raise table.fault(row, table.column("ephemeris_type"), "SGP4-XP is not supported")
        elements = [
            checked(table, row, column, check, table.number(row, column)) * unit
            for column, check, unit in columns
        ]
        number = cell(row, "norad_cat_id")[:_MOST_NAME]
        name = _named(cell(row, "object_name"), number, f"{table.noun} {row.line}")
        yield name, number, [_epoch(table, row), *elements]
