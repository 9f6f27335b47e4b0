"""CSV, xlsx and fixed-width files, as people save them, split into rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from quietzone.formats.archives import read_member, too_large
from quietzone.formats.lists.aligned import aligned_rows
from quietzone.formats.lists.packed import WORKBOOK_PART
from quietzone.study.errors import InputError
from quietzone.study.reading.text import decode, read_bytes, shown

MAX_TABLE_MB = 100
MAX_UNPACKED_MB = 500
MAX_ROWS = 1_000_000
MAX_COLUMNS = 200
HEADER_WITHIN_LINES = 50
_SHEET_ROWS = 2**20  # Excel writes all of them, blank, once whole columns have been formatted
SEPARATORS = ";\t,|"
SPACES = " "
"""The separator of a reading whose columns are parted by spaces."""

_CHUNK_CHARACTERS = 2**20
# A script can write a formula without its result, and the cell would then pass for empty.
_BARE_FORMULA = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


class Row(NamedTuple):
    """A row's line in the file, counted from 1, and its cells as text."""

    line: int
    cells: tuple[str, ...]


class InMemory(NamedTuple):
    """Cells as text, such as a DataFrame's. Rows count from 1, and none is left out as blank."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    path: Path = Path("DataFrame")  # so the paths in one are relative to the working folder
    noun: str = "line"  # what messages call a row
    titles: tuple[str, ...] = ()  # the file's text outside its records


class LoadedFile(NamedTuple):
    """A file's content, such as one from an archive."""

    path: Path
    content: bytes


Source = Path | InMemory
Lines = Iterator[tuple[int, Sequence[str]]]
"""Rows as they come: blank ones too, of any length, and not trimmed."""


class CellSplit(NamedTuple):
    """One way to split a file into cells."""

    separator: str | None
    lines: Lines
    sheet: str | None = None  # how a warning names it, if it holds rows
    titles: Sequence[str] = ()  # text that comes before `lines`, such as a sheet's name


def name_of(source: Source | LoadedFile | str) -> Path:
    """How messages refer to it."""
    return source.path if isinstance(source, InMemory | LoadedFile) else Path(source)


def readings(
    source: Source | LoadedFile | str, most_rows: int, only_ascii: bool
) -> Iterable[CellSplit]:
    if isinstance(source, InMemory):
        return [CellSplit(None, enumerate((source.header, *source.rows)))]
    path = name_of(source)
    content = source.content if isinstance(source, LoadedFile) else read_bytes(path, MAX_TABLE_MB)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected workbook; save it as xlsx or CSV")
    if content.startswith(b"PK\3\4"):
        return _sheets(path, content)
    return _splits(path, decode(content, path, only_ascii=only_ascii), most_rows)


def trimmed_row(line: int, cells: Iterable[str]) -> Row:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return Row(line, tuple(trimmed))


def too_long(path: Path, most: int) -> InputError:
    return InputError(f"{path}: over the limit of {most:,} rows")


def _splits(path: Path, text: str, most: int) -> Iterator[CellSplit]:
    """A CSV file's rows under each separator that it may have."""
    if text.count("\n") > max(most + HEADER_WITHIN_LINES, _SHEET_ROWS):
        raise too_long(path, most)
    declared = re.match(r'(?i)"?sep=(.)', text)
    for separator in declared[1] if declared else SEPARATORS:
        yield CellSplit(separator, _csv_rows(path, text, separator))
    lines = text.split("\n")
    for first, line in enumerate(lines[:HEADER_WITHIN_LINES]):
        if line.strip() and set(line).isdisjoint(SEPARATORS):
            yield CellSplit(SPACES, aligned_rows(lines, first), titles=lines[:first])


def _chunks(text: str) -> Iterator[io.StringIO]:
    """Whole lines at a time, since a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _csv_rows(path: Path, text: str, separator: str) -> Lines:
    lines = chain.from_iterable(_chunks(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            last = reader.line_num
            # A quote left open would swallow the following rows unnoticed.
            if last > line and any(separator in cell.partition("\n")[2] for cell in cells):
                raise csv.Error("a quoted cell runs on into other rows")
            yield line, cells
            line = last + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quote left open?") from None


def _sheets(path: Path, content: bytes) -> list[CellSplit]:
    """Each sheet of a workbook. A hidden one gives only its name."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_workbook(path, archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return [_sheet(path, sheet) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def _check_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    if WORKBOOK_PART not in archive.namelist():
        raise InputError(
            f"{path}: not a readable xlsx workbook. Save a spreadsheet of another kind as xlsx or "
            "CSV. A zip archive of a list must be named .zip."
        )
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 10**6:
        raise too_large(path, MAX_UNPACKED_MB)
    for name in archive.namelist():
        content = read_member(path, archive, name, MAX_UNPACKED_MB)
        if name.startswith("xl/worksheets/") and (bare := _BARE_FORMULA.search(content)):
            raise InputError(
                f"{path}: the formula in {bare[1].decode()} has no saved result. "
                "Open the workbook in a spreadsheet, and save it again."
            )


def _sheet(path: Path, sheet: Any) -> CellSplit:
    sheet.reset_dimensions()  # some writers declare too small a range
    lazy = (
        trimmed_row(line, map(_cell_text, cells[: MAX_COLUMNS + 1]))
        for line, cells in enumerate(islice(sheet.iter_rows(), _SHEET_ROWS + 1), start=1)
    )
    name = shown(sheet.title)
    if sheet.sheet_state != "visible":
        return CellSplit(None, iter(()), f"{name} (hidden)" if any(r.cells for r in lazy) else None)
    if len(rows := list(lazy)) > _SHEET_ROWS:
        raise too_long(path, MAX_ROWS)
    has_rows = any(row.cells for row in rows)
    return CellSplit(None, iter(rows), name if has_rows else None, [sheet.title])


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    # An id such as 0010130058 is often a number that only its format pads with zeros.
    if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return str(cell.value)
