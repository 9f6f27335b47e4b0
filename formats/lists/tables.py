"""The table in a file's rows: its header, its cells and their numbers."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, pairwise, starmap
from pathlib import Path

from quietzone.formats.lists.rows import (
    HEADER_WITHIN_LINES,
    MAX_COLUMNS,
    MAX_ROWS,
    SEPARATORS,
    SPACES,
    InMemory,
    Lines,
    LoadedFile,
    Row,
    Source,
    name_of,
    readings,
    too_long,
    trimmed_row,
)
from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_WITH_ANY_UNIT = re.compile(rf"({_NUMBER.pattern}) ?[A-Za-z°]{{0,3}}")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:(?:( )\d{3})+(?:[.,]\d*)?|([.,])\d{3}(?:\2\d{3})+)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BOTH_MARKS = re.compile(r"[-+]?\d{1,3}(?:(,)\d{3}(?:,\d{3})*\.|(\.)\d{3}(?:\.\d{3})*,)\d+")
_VALUE = re.compile(r"[-+NSEWO]? ?\.?\d[-+\d.,:;°º'′’\"″ NSEWO]*")
_ROWS_JUDGED = 1000
GAPS = ("", "-")
"""What a cell with no value holds."""

_UNIT = re.compile(r"(?<=\d) *([A-Za-z]+|°)$")


@dataclass(frozen=True)
class ListTable:
    """Rows that have a cell for each name in the header. Blank rows are left out."""

    path: Path
    header: tuple[str, ...]
    rows: list[Row]
    separator: str | None
    written: tuple[str, ...]  # the header as the file has it
    noun: str = "line"
    warnings: tuple[str, ...] = ()  # warnings about the file, to follow its name
    units: tuple[str, ...] = ()  # a row of them under the header, if there is one
    whole: "ListTable | None" = None  # from which these rows were chosen
    titles: tuple[str, ...] = ()  # the text above and below the table, which may state a unit

    def sample(self, column: int) -> list[str]:
        """A column's cells in rows from all over the table, without the empty ones."""
        rows = self.rows[:: len(self.rows) // _ROWS_JUDGED + 1]
        return [row.cells[column] for row in rows if row.cells[column] not in GAPS]

    def column(self, name: str) -> int:
        """The place of a column that is in the header."""
        if self.header.count(name) > 1:
            raise InputError(f"{self.path}: the header has {name} more than once")
        return self.header.index(name)

    def fault(self, row: Row, column: int, reason: str) -> InputError:
        """An error that names a cell."""
        return InputError(f"{self.path}, {self.noun} {row.line}, {self.header[column]}: {reason}")

    def check_width(self, row: Row) -> None:
        """Refuse a row with more cells than the header."""
        if len(row.cells) > len(self.header):
            raise InputError(
                f"{self.path}, line {row.line}: {len(row.cells)} cells under a header of "
                f"{len(self.header)}. Is a decimal comma being taken for a separator?"
            )

    def number(self, row: Row, column: int) -> float:
        """A cell as a finite number, with a decimal point or comma, and at most its own unit."""
        text = plain(row.cells[column])
        if not text[-1:].isdigit() and (unit := _UNIT.search(text)):
            is_own = self.header[column].endswith("_" + unit[1].lower().replace("°", "deg"))
            text = text[: unit.start()] if is_own else text
        return self.number_in(text, row, column)

    def number_in(self, text: str, row: Row, column: int) -> float:
        """Read a number as `number` does, from part of a cell that is already `plain`."""
        if both := _BOTH_MARKS.fullmatch(text):
            text = text.replace(both[1] or both[2], "")
        if grouped := _THOUSANDS.fullmatch(text):
            text = text.replace(grouped[1] or grouped[2], "")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.fault(row, column, f"{shown(text)} is not a number" if text else "is empty")
        if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] != self._decimal_mark:
            raise self.fault(
                row,
                column,
                f"{text} may hold a decimal mark or a thousands separator. "
                "Save the table with one kind of decimal mark, and no thousands separators.",
            )
        return value

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's own numbers show to be decimal."""
        if self.whole:
            return self.whole._decimal_mark
        found = (_WITH_ANY_UNIT.fullmatch(cell) for row in self.rows for cell in row.cells)
        numbers = [each[1] for each in found if each]
        sure = "".join(cell for cell in numbers if not _MAYBE_THOUSANDS.fullmatch(cell))
        for evidence in (sure, "".join(numbers)):
            marks = [mark for mark in ".," if mark in evidence]
            if marks == [","] and evidence is not sure and self.separator != ";":
                return None
            if marks:
                return marks[0] if len(marks) == 1 else None
        return "."


class NoHeaderError(InputError):
    """No row is the header that was looked for. `closest` has the likeliest, and some rows."""

    def __init__(self, closest: ListTable, lacking: list[str]) -> None:
        super().__init__(f"{closest.path}: no header row with the columns {', '.join(lacking)}.")
        self.closest, self.lacking = closest, lacking


def read_table(
    source: Source | str,
    required: Sequence[str],
    aliases: Mapping[str, str] | None = None,
    *,
    only_ascii: bool = False,
) -> ListTable:
    """The table whose header is the first row with all the `required` columns.

    Names are `simplified`, and `aliases` maps further such names to the caller's. `only_ascii` is
    that of `decode`.
    """
    table = _filled(*scan_table(source, required, MAX_ROWS, aliases, only_ascii=only_ascii))
    for row in table.rows:
        table.check_width(row)
    return table


def scan_table(
    source: Source | LoadedFile | str,
    required: Sequence[str],
    most_rows: int,
    aliases: Mapping[str, str] | None = None,
    *,
    only_ascii: bool = True,
) -> tuple[ListTable, Lines]:
    """Find a large table as `read_table` does. It returns the header, and the rows lazily."""

    def named(cells: Sequence[str]) -> tuple[str, ...]:
        return tuple((aliases or {}).get(name, name) for name in map(simplified, cells))

    def lacks(cells: Sequence[str]) -> list[str]:
        header = named(cells)
        return [name for name in required if name not in header]

    try:
        table, lines = _find(source, lacks, most_rows, only_ascii)
    except NoHeaderError as error:
        closest, missing = ", ".join(named(error.closest.written)), ", ".join(error.lacking)
        raise InputError(
            f"{name_of(source)}: no header row with the columns {', '.join(required)}. "
            + (f"The closest, {shown(closest)}, lacks {missing}." if closest else "")
        ) from None
    return replace(table, header=named(table.written)), lines


def find_table(
    source: InMemory | LoadedFile,
    lacks: Callable[[Sequence[str]], list[str]],
    may_lack_header: bool = False,
) -> ListTable:
    """The table under the first row that `lacks` nothing, with its header as written.

    If it `may_lack_header` and that row holds numbers, the row is the table's first, and the
    columns are called #1, #2 and so on. `check_width` is left to the caller.
    """
    if not isinstance(source, InMemory):
        return _filled(*_find(source, lacks, MAX_ROWS, False, may_lack_header))
    if len(source.rows) > MAX_ROWS:
        raise too_long(source.path, MAX_ROWS)
    header = tuple(map(str.strip, source.header))
    rows = [Row(line, tuple(map(str.strip, cells))) for line, cells in enumerate(source.rows, 1)]
    table = ListTable(source.path, header, rows, None, header, source.noun, titles=source.titles)
    if lacking := lacks(header):
        raise NoHeaderError(table, lacking)
    return table


def _find(
    source: Source | LoadedFile | str,
    lacks: Callable[[Sequence[str]], list[str]],
    most_rows: int,
    only_ascii: bool,
    may_lack_header: bool = False,
) -> tuple[ListTable, Lines]:
    path = name_of(source)
    found: list[tuple[ListTable, Lines]] = []
    closest, least = ListTable(path, (), [], None, ()), (len(lacks(())), 0, -1)
    unread: list[str] = []
    for separator, lines, sheet, titles in readings(source, most_rows, only_ascii):
        earlier, above = len(found), list[str]()
        for line, cells in islice(lines, 1 if separator == SPACES else HEADER_WITHIN_LINES):
            row = trimmed_row(line, cells)
            header = row.cells[:MAX_COLUMNS]
            if len(header) == 1 and not lacks(header) and _is_unsplit(header[0], separator):
                break  # "lon,lat" is two columns, and not the one called lon_lat
            is_data = may_lack_header and has_numbers(header)
            if is_data and not any(cell.count("|") > 1 for cell in header):
                header = tuple(f"#{n}" for n in range(1, min(len(cells), MAX_COLUMNS) + 1))
            if not (lacking := lacks(header)):
                if len(row.cells) > MAX_COLUMNS:
                    raise InputError(f"{path}: over the limit of {MAX_COLUMNS} columns")
                table = ListTable(path, header, [], separator, header, titles=(*titles, *above))
                found.append(
                    _headless(table, row, lines, bool(above)) if is_data else (table, lines)
                )
                break
            above += [", ".join(filter(None, row.cells))] * bool(header)
            words = sum(any(map(str.isalpha, cell)) for cell in header)
            if (rank := (len(lacking), -words, -len(header))) < least:
                closest, least = ListTable(path, header, [], separator, header), rank
                if separator == SPACES:  # each of these readings has its own header
                    below = starmap(trimmed_row, islice(lines, HEADER_WITHIN_LINES))
                    closest.rows.extend(_padded(each, len(header)) for each in below if each.cells)
            elif separator == closest.separator != SPACES and header:
                closest.rows.append(_padded(row, len(closest.header)))
        if sheet and len(found) == earlier:
            unread.append(sheet)
        if found and separator:
            break
    if len(found) > 1:
        raise InputError(
            f"{path}: {len(found)} sheets hold such a table; keep one of them in the workbook"
        )
    if not found:
        raise NoHeaderError(closest, lacks(closest.written))
    table, lines = found[0]
    doubt = (
        f"these sheets hold rows, and are not read: {', '.join(unread)}. Only the visible sheet "
        "with a known header is read. Move any rows that you need to that sheet."
    )
    return replace(table, warnings=table.warnings + (doubt,) * bool(unread)), lines


def has_numbers(cells: Sequence[str]) -> bool:
    """Whether a row is data and no header: some cell is a number or a coordinate."""
    return any(map(_VALUE.fullmatch, map(plain, cells)))


def _headless(
    table: ListTable, first: Row, lines: Lines, has_above: bool
) -> tuple[ListTable, Lines]:
    rows: Lines = chain([(first.line, _padded(first, len(table.header)).cells)], lines)
    if table.separator is None:  # a sheet's rows end at their last value
        held = list(rows)
        width = min(max(len(cells) for _, cells in held), MAX_COLUMNS)
        header = tuple(f"#{number}" for number in range(1, width + 1))
        table, rows = replace(table, header=header, written=header), iter(held)
    doubt = f"the table is read from line {first.line}. The lines above it have too few cells."
    has_above = has_above or (table.separator == SPACES and first.line > 1)
    return replace(table, warnings=(doubt,) * has_above), rows


def _is_unsplit(cell: str, separator: str | None) -> bool:
    return bool(separator and separator not in cell and set(cell) & set(SEPARATORS))


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def simplified(name: str) -> str:
    """A name in lower case, without accents, and with `_` between words, as in `height_m`."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"[a-z0-9]+", letters.lower()))


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + ("",) * (width - len(row.cells)))


def _filled(table: ListTable, lines: Lines) -> ListTable:
    """A decimal comma that splits a cell may push only an empty one past the header.

    Such a row stays too long, unless every row ends in a spare comma.
    """
    width, rows, any_fits = len(table.header), table.rows, False
    split: dict[int, int] = {}  # by a row's place, its count of cells
    for line, cells in lines:
        if not (row := trimmed_row(line, cells)).cells:
            continue
        any_fits = any_fits or len(cells) == width
        if table.separator == "," and len(cells) > width and _has_split_number(row):
            split[len(rows)] = len(cells)
        rows.append(_padded(row, width))
        if len(rows) > MAX_ROWS:
            raise too_long(table.path, MAX_ROWS)
    for place, count in split.items() if any_fits else ():
        rows[place] = _padded(rows[place], count)
    return table


def _has_split_number(row: Row) -> bool:
    return any(a.lstrip("+-").isdigit() and b.isdigit() for a, b in pairwise(row.cells))
