"""Choosing among the emitters of ANFR's register, by system and by frequency."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

from quietzone.formats.lists.anfr import tables
from quietzone.formats.lists.anfr.bands import Bands, has_bands, read_bands
from quietzone.formats.lists.band import ListedBand
from quietzone.formats.lists.station import numbered
from quietzone.formats.lists.tables import ListTable
from quietzone.study.errors import InputError
from quietzone.study.reading.text import counted, shown

MAX_EMITTERS = 2_000_000
RECEIVERS = "RADIOASTRO", "REC", "GONIO"
_NO_SYSTEM = "", "0"
_COLUMNS = "emr_lb_systeme", "sta_nm_anfr", "aer_id", "emr_id"
_Line = tuple[int, tuple[str, ...]]


class Emitter(NamedTuple):
    line: int
    system: str
    station: str
    antenna: str
    ranges: tuple[ListedBand, ...]  # empty if not known
    fault: str | None


class RegisterEmitters(NamedTuple):
    chosen: list[Emitter]
    path: Path
    warnings: list[str]


def station_code(cell: str) -> str:
    """A spreadsheet takes the ten characters for a number, and drops their leading zeros."""
    station = tables.code(cell)
    return station.zfill(10) if station.isdigit() else station


def _matches(system: str, pattern: str) -> bool:
    return fnmatchcase(*("".join(text.upper().split()) for text in (system, pattern)))


def read_emitters(
    register: Path, systems: Sequence[str], band: ListedBand | None
) -> RegisterEmitters:
    is_banded = has_bands(register)
    if band and not is_banded:
        raise InputError(f"{register}: --band needs SUP_BANDE.txt, which holds the frequencies")
    columns = _COLUMNS if is_banded else _COLUMNS[:-1]
    table, rows = _of_systems(register, columns, systems)
    needed = None
    if systems and is_banded:
        rows = list(rows)
        needed = {tables.code(cells[3]) for _, cells in rows}
    bands = read_bands(register, needed) if is_banded else None
    chosen, receivers, unknown = _in_band(table, rows, bands, band)
    if not chosen:
        reason = f"lie outside {band}, or only receive" if band else "only receive"
        raise InputError(f"{table.path}: no emitter is left to check. Those chosen {reason}.")
    warnings = _warnings(register, chosen, bands, band, receivers)
    if unknown:
        warnings.append(
            f"{table.path}: emitters with a missing or faulty frequency are left out where no "
            f"other emitter of their system is in {band}: {numbered('line', unknown)}."
        )
    return RegisterEmitters(chosen, table.path, warnings)


def _of_systems(
    register: Path, columns: Sequence[str], systems: Sequence[str]
) -> tuple[ListTable, Iterable[_Line]]:
    seen: set[str] = set()

    @cache
    def is_wanted(cell: str) -> bool:
        seen.add(cell.strip())
        return not systems or any(_matches(cell, pattern) for pattern in systems)

    table, lines = tables.scan(
        register, "SUP_EMETTEUR", columns, only_ascii=False, is_needed=is_wanted
    )

    def chosen() -> Iterator[_Line]:
        for line, cells in lines:
            tables.check_width(table, line, cells)
            if is_wanted(cells[0]):
                yield line, cells
        _check_systems(table.path, systems, seen)

    return table, chosen()


def _in_band(
    table: ListTable, rows: Iterable[_Line], bands: Bands | None, band: ListedBand | None
) -> tuple[list[Emitter], int, list[int]]:
    """The emitters in the band, the number of receivers, and the lines with no frequency.

    Those lines are left out because no other emitter of their system is in the band.
    """
    ranges_of, faults = bands or Bands({}, {})
    inside: set[str] = set()  # the systems that have an emitter in the band
    outside: set[str] = set()

    @cache
    def judged(ranges: tuple[ListedBand, ...]) -> tuple[tuple[ListedBand, ...], bool]:
        return tuple(sorted(set(ranges))), not band or any(map(band.meets, ranges))

    chosen, receivers = [], 0
    for line, cells in rows:
        system, emitter = sys.intern(cells[0].strip()), tables.code(cells[-1])
        (ranges, is_in_band), fault = judged(ranges_of.get(emitter, ())), faults.get(emitter)
        if ranges:
            (inside if is_in_band else outside).add(system)
        if ranges and not is_in_band and not fault:
            continue
        if system.upper() in RECEIVERS:
            receivers += 1
            continue
        antenna = tables.code(cells[2])
        chosen.append(Emitter(line, system, station_code(cells[1]), antenna, ranges, fault))
        if len(chosen) > MAX_EMITTERS:
            raise InputError(
                f"{table.path}: over the limit of {MAX_EMITTERS:,} emitters. "
                "Choose some with --system or --band."
            )
    # An emitter's frequency may be unknown. It is taken to be where those of its system are.
    elsewhere = outside - inside - set(_NO_SYSTEM)
    unknown = [each.line for each in chosen if each.system in elsewhere]
    return [each for each in chosen if each.system not in elsewhere], receivers, unknown


def _check_systems(path: Path, systems: Sequence[str], seen: set[str]) -> None:
    if not seen:
        raise InputError(f"{path}: the table has a header, but no emitter")
    for pattern in systems:
        if not any(_matches(system, pattern) for system in seen):
            known = ", ".join(map(shown, sorted(seen)[:200]))
            raise InputError(f"{path}: no emitter has the system {shown(pattern)}. It has {known}.")


def _warnings(
    register: Path,
    chosen: list[Emitter],
    bands: Bands | None,
    band: ListedBand | None,
    receivers: int,
) -> list[str]:
    lacks = "power or tilt" if bands else "power or tilt, and without SUP_BANDE.txt no frequency"
    notes = [
        f"the register has no {lacks}. Each emitter takes these values from the study's "
        "transmitter."
    ]
    if receivers:
        notes.append(
            f"left out {counted(receivers, 'receiver')} ({', '.join(RECEIVERS)}), since receivers "
            "do not transmit."
        )
    if bands and (unknown := [each for each in chosen if not (each.ranges or each.fault)]):
        notes.append(
            f"no frequency is given for {counted(len(unknown), 'emitter')}, the first on line "
            f"{unknown[0].line} of SUP_EMETTEUR.txt. The study's frequency is used"
            + (f", since the system may use {band}." if band else ".")
        )
    return [f"{register}: {note}" for note in notes]
