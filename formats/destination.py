"""Files that a command writes where the user says."""

import csv
import io
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from quietzone.study.errors import InputError

# A spreadsheet that splits on semicolons or tabs ignores the quotes of a comma-separated row. A new
# cell then starts after each of those, and after each line end.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[^\S\t\r\n]*"*[=+\-@])')


def check_destination(
    path: Path, suffixes: Collection[str], inputs: Iterable[Path] = (), flag: str = "--out"
) -> None:
    """Refuse, before any work, a file that could not or must not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {', '.join(suffixes)}")
    if (path.exists() and not path.is_file()) or not path.parent.is_dir():
        raise InputError(f"{flag} {path}: this must name a file, in a folder that exists")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{flag} {path}: this is one of the inputs; choose another name")


@contextmanager
def atomic_output(out: Path, flag: str = "--out") -> Iterator[Path]:
    """Yield a temporary path. The file written there then replaces `out` in one step.

    Its name is fixed, since GDAL would find addresses and options in some names.
    """
    try:
        with TemporaryDirectory(".part", ".quietzone-", out.parent) as folder:
            path = Path(folder).absolute() / f"export{out.suffix.lower()}"
            yield path
            with path.open("r+b") as file:  # or a power cut could leave `out` empty
                os.fsync(file.fileno())
            path.replace(out)
    except OSError as error:
        raise InputError(f"{flag} {out}: cannot be written ({error.strerror or error})") from None


def write_whole(out: Path, content: bytes, flag: str = "--out") -> None:
    with atomic_output(out, flag) as path:
        path.write_bytes(content)


@lru_cache(maxsize=256)  # a column of a long table mostly repeats a few words
def _escaped(text: str) -> str:
    return _FORMULA.sub(r"\1'", text) if _FORMULA.search(text) else text


def _escape_formulas(cells: Iterable[object]) -> list[object]:
    return [_escaped(cell) if isinstance(cell, str) else cell for cell in cells]


def credited(
    records: Iterable[Mapping[str, Any]], credit: str | None
) -> Iterator[Mapping[str, Any]]:
    """A CSV has no place for a notice but a cell, so the first row of a last column holds it."""
    for index, record in enumerate(records):
        yield {**record, "source_credit": None if index else credit} if credit else record


def csv_bytes(records: Iterable[Mapping[str, Any]], header: Iterable[str] = ()) -> bytes:
    """A row for each record, in which no text runs as a formula.

    All have the same keys. `header` stands for those where there is no record.
    """
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for index, record in enumerate(records):
        if not index:
            writer.writerow(_escape_formulas(record))
        writer.writerow(_escape_formulas(record.values()))
    if header and not text.tell():
        writer.writerow(_escape_formulas(header))
    return text.getvalue().encode("utf-8-sig")  # without a BOM, Excel takes a legacy code page
