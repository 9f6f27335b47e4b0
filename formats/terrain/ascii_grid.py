"""What GDAL does not do for an ASCII grid: decode it, and refuse words among its numbers."""

import codecs
import re
import shutil
from pathlib import Path

from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, read_text, shown

MAX_RECODED_MB = 500

_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE
_HEADER = re.compile(rb"(?i)\s*(ncols|nrows|[xy]llc[a-z]+|cellsize|d[xy]|nodata_value)\s")
_NUMBERS = re.compile(
    rb"\s*+(?:(?:[-+]?+(?:\d++(?:[.,]\d*+)?+|[.,]\d++)(?:[eE][-+]?\d++)?+|nan|NaN)(?:\s++|$))*+"
)


def needs_recoding(name: str, start: bytes) -> bool:
    """`start` is the file's first bytes."""
    return name.lower().endswith(".asc") and (start.startswith(_MARKS) or b"\0" in start[:4])


def recoded(path: Path, folder: Path) -> Path:
    """A plain copy in a folder, with the files that give its CRS."""
    for beside in sidecars(path):
        shutil.copy(beside, folder)
    (copy := folder / path.name).write_bytes(plain(read_text(path, MAX_RECODED_MB)).encode())
    return copy


def sidecars(path: Path) -> list[Path]:
    names = path.with_suffix(".prj"), path.with_suffix(".PRJ"), Path(f"{path}.aux.xml")
    return [each for each in names if each.is_file()]


def check_values(source: Path, path: object, cells: int) -> None:
    """GDAL reads a word as 0, and after a value too many it shifts all the rest."""
    count = 0
    with source.open("rb") as file:
        for number, chunk in enumerate(file, start=1):
            for line in chunk.rstrip(b"\x1a\r\n").split(b"\r"):
                if not count and _HEADER.match(line):
                    continue
                count += len(values := line.split())
                if not _NUMBERS.fullmatch(line):
                    word = next(value for value in values if not _NUMBERS.fullmatch(value))
                    text = shown(word.decode(errors="replace"))
                    raise InputError(f"{path}, line {number}: {text} is not a number.")
    if count != cells:
        raise InputError(
            f"{path} has {count:,} values, where its header announces {cells:,}. Was the file cut "
            "short?"
        )
