"""The frequency ranges of the emitters in ANFR's register."""

import re
from collections.abc import Container
from functools import cache
from pathlib import Path
from typing import NamedTuple

from quietzone.formats.lists.anfr import tables
from quietzone.formats.lists.band import MHZ, ListedBand
from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown

_STEM = "SUP_BANDE"
_COLUMNS = "emr_id", "ban_nb_f_deb", "ban_nb_f_fin", "ban_fg_unite"
_HIGHEST_MHZ = 400_000
_MOST_RANGES = 500  # of one emitter
# "2,670" M is 2.67 MHz in the register, and 2670 MHz once a spreadsheet has grouped its digits.
_MAYBE_GROUPED = re.compile(r"[12]?\d[.,]\d{3}")
_UNGROUPED = re.compile(r" *\d{4}")


class Bands(NamedTuple):
    """The frequency ranges of each emitter, by id. Uplink and downlink are not told apart."""

    ranges: dict[str, tuple[ListedBand, ...]]
    faults: dict[str, str]


def has_bands(register: Path) -> bool:
    return bool(tables.files_named(register, _STEM))


def read_bands(register: Path, emitters: Container[str] | None) -> Bands:
    """Read the frequency ranges of these emitters, or of all emitters."""

    def is_needed(cell: str) -> bool:
        return emitters is None or tables.code(cell) in emitters

    table, rows = tables.scan(register, _STEM, _COLUMNS, is_needed=is_needed)
    ranges: dict[str, tuple[ListedBand, ...]] = {}
    faults: dict[str, str] = {}
    read = cache(_range)  # millions of rows repeat a few thousand ranges
    doubts: dict[str, str] = {}
    is_ungrouped = False
    for line, cells in rows:
        emitter = tables.code(cells[0])
        is_ungrouped = is_ungrouped or bool(_UNGROUPED.match(cells[1]))
        if emitters is not None and emitter not in emitters:
            continue
        if isinstance(found := read(cells[1:]), str):
            faults.setdefault(emitter, f"{table.path}, line {line}: {found}")
        elif found:
            ranges[emitter] = held = ranges.get(emitter, ()) + found
            if not is_ungrouped and _may_be_grouped(cells):
                doubts[emitter] = (
                    f"{table.path}, line {line}: {shown(cells[1])} may hold a thousands separator. "
                    "Use the table as published, or save it with none."
                )
            if len(held) > _MOST_RANGES:
                raise InputError(
                    f"{table.path}, line {line}: emitter {shown(emitter)} is over the limit of "
                    f"{_MOST_RANGES} ranges"
                )
    if doubts and not (is_ungrouped or _has_ungrouped(register)):
        ranges = {emitter: held for emitter, held in ranges.items() if emitter not in doubts}
        faults = doubts | faults
    return Bands(ranges, faults)


def _has_ungrouped(register: Path) -> bool:
    """Whether any row, needed or not, shows that the table has no thousands separators."""
    return any(_UNGROUPED.match(cells[1]) for _, cells in tables.scan(register, _STEM, _COLUMNS)[1])


def _may_be_grouped(cells: tuple[str, ...]) -> bool:
    return bool(_MAYBE_GROUPED.fullmatch(plain(cells[1]))) and "M" in cells[3].upper()


def _range(cells: tuple[str, ...]) -> tuple[ListedBand, ...] | str:
    """One range, none for a blank row, or what is wrong."""
    first, last, unit, *more = map(plain, cells)
    if more:
        return "more cells than the header has. Is a decimal comma being taken for a separator?"
    if not (first or last):
        return ()
    written = shown(f"{first} to {last} {unit}".strip())
    try:
        edges = [float(text.replace(",", ".").replace(" ", "")) for text in (first, last)]
        band = ListedBand.of(edges[0], edges[1], MHZ[unit.upper().removesuffix("HZ")])
    except (ValueError, KeyError):
        return f"{written} is not a range of frequencies in K, M or G"
    if not 0 < band.low_mhz <= band.high_mhz <= _HIGHEST_MHZ:
        return f"{written} is not a possible range of frequencies. Is its unit wrong?"
    return (band,)
