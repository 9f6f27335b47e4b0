"""The tables of ANFR's register, in its zip or in a folder. They are too large to hold whole."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path, PurePosixPath

from quietzone.formats.archives import ZIP_FAULTS, read_member
from quietzone.formats.lists.anfr.regular import SEPARATOR, regular_rows
from quietzone.formats.lists.rows import LoadedFile, Row
from quietzone.formats.lists.tables import ListTable, scan_table
from quietzone.study.errors import InputError
from quietzone.study.reading.text import read_bytes

MAX_TABLE_MB = 500
MAX_ROWS = 12_000_000
_SUFFIXES = (".txt", ".csv", ".xlsx")

Scanned = tuple[ListTable, Iterator[tuple[int, tuple[str, ...]]]]


def is_register(path: Path) -> bool:
    """A folder, or a zip with any of the register's tables."""
    if path.is_dir():
        return True
    if path.suffix.lower() != ".zip" or not path.is_file():
        return False
    return any(PurePosixPath(name).name.upper().startswith("SUP_") for name in _names(path))


def _names(register: Path) -> list[str]:
    try:
        if register.is_dir():
            return [each.name for each in register.iterdir()]
        with zipfile.ZipFile(register) as archive:
            return archive.namelist()
    except OSError as error:
        raise InputError(f"{register}: cannot be read ({error.strerror})") from None
    except ZIP_FAULTS as error:
        raise _damaged(register, error) from None


def _damaged(register: Path, error: Exception) -> InputError:
    return InputError(f"{register}: a damaged zip archive ({error}). Was its download cut short?")


def files_named(register: Path, stem: str) -> list[str]:
    names = {name: PurePosixPath(name.replace("\\", "/")) for name in _names(register)}
    return [n for n, p in names.items() if p.stem.upper() == stem and p.suffix.lower() in _SUFFIXES]


def _load(register: Path, stem: str) -> LoadedFile:
    if len(found := files_named(register, stem)) != 1:
        raise InputError(
            f"{register}: {'a folder' if register.is_dir() else 'this zip'} is read as ANFR's "
            f"register, which must hold one {stem}.txt, but it holds {len(found)}"
        )
    path = register / found[0].lstrip("/")
    if register.is_dir():
        return LoadedFile(path, read_bytes(path, MAX_TABLE_MB))
    try:
        with zipfile.ZipFile(register) as archive:
            return LoadedFile(path, read_member(path, archive, found[0], MAX_TABLE_MB))
    except ZIP_FAULTS as error:
        raise _damaged(register, error) from None


def scan(
    register: Path,
    stem: str,
    columns: Sequence[str],
    *,
    addresses: bool = False,
    only_ascii: bool = True,
    is_needed: Callable[[str], bool] | None = None,
) -> Scanned:
    """A table of just these columns, with no rows; and each row's line and cells.

    A row that is too long has one cell more, unless the table ends in `addresses`, where a
    separator may stray. Cells are not trimmed. A row may be left out if `is_needed` rejects its
    cell in the first of the columns.
    """
    loaded, names = _load(register, stem), tuple(columns)
    if regular := regular_rows(loaded.content, columns, is_needed, MAX_ROWS):
        return ListTable(loaded.path, names, [], SEPARATOR, names), regular
    whole, rows = scan_table(loaded, columns, MAX_ROWS, only_ascii=only_ascii)
    pick, width = itemgetter(*map(whole.column, columns)), len(whole.header)

    def picked() -> Iterator[tuple[int, tuple[str, ...]]]:
        for line, cells in rows:
            if len(cells) == width and cells[0]:
                yield line, pick(cells)
            elif "".join(cells).strip():
                extra = () if addresses or not "".join(cells[width:]).strip() else ("...",)
                yield line, pick([*cells, *[""] * width]) + extra

    return ListTable(whole.path, names, [], whole.separator, names), picked()


def kept(table: ListTable, line: int, cells: Sequence[str]) -> Row:
    """A row that is needed. The table learns its decimal mark from such rows."""
    table.rows.append(row := Row(line, tuple(map(str.strip, cells))))
    return row


def check_width(table: ListTable, line: int, cells: Sequence[str]) -> None:
    if len(cells) > len(table.header):
        raise InputError(
            f"{table.path}, line {line}: more cells than the header has. "
            "Is a decimal comma being taken for a separator?"
        )


def code(cell: str) -> str:
    """A code without the ".0" that a spreadsheet or pandas may have added to it."""
    if cell.isdigit():
        return cell
    cell = cell.strip()
    return cell[:-2] if cell.endswith((".0", ",0")) else cell
