"""Files that a command writes where the user says."""

import csv
import hashlib
import io
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from quietzone.study.errors import InputError
from quietzone.study.inputs import Inputs


def check_destination(
    path: Path, suffixes: Collection[str], inputs: Inputs, flag: str = "--out"
) -> None:
    """Refuse, before any work, a file that could not or must not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {', '.join(suffixes)}")
    if (path.exists() and not path.is_file()) or not path.parent.is_dir():
        raise InputError(f"{flag} {path}: not a file in an existing folder")
    with suppress(OSError), path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() in inputs.beside({}).values():
            raise InputError(f"{flag} {path}: this is one of the inputs; choose another name")


def write_whole(path: Path, content: bytes, flag: str = "--out") -> None:
    """An earlier file is replaced only by a whole one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{flag} {path}: cannot be written ({error.strerror})") from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def built_aside(out: Path) -> Iterator[Path]:
    """Where to build a large file, with any working files, before it moves to `out` whole.

    Its name is fixed, since GDAL would find addresses and options in some names.
    """
    try:
        with TemporaryDirectory(".part", ".quietzone-", out.parent) as folder:
            path = Path(folder).absolute() / f"export{out.suffix.lower()}"
            yield path
            path.replace(out)
    except OSError as error:
        raise InputError(f"--out {out}: cannot be written ({error.strerror or error})") from None


def csv_bytes(records: Iterable[Mapping[str, Any]]) -> bytes:
    """A row for each record, in which no text runs as a formula. All have the same keys."""
    text = io.StringIO()
    writer = csv.writer(text)
    for index, record in enumerate(records):
        if not index:
            writer.writerow(record)
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell
            for cell in record.values()
        )
    return text.getvalue().encode("utf-8-sig")  # without a BOM, Excel takes a legacy code page
