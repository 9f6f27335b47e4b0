"""Text files as people save them: the one place where bytes become text."""

import codecs
from pathlib import Path

from quietzone.study.errors import InputError

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Word processors and PDFs put these where a minus sign or a space was typed.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


def read_bytes(path: Path, max_mb: int) -> bytes:
    """A file's content, or an error that says why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        with path.open("rb") as file:
            content = file.read(max_mb * 10**6 + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(content) > max_mb * 10**6:
        raise InputError(f"{path}: larger than the limit of {max_mb} MB for this kind of file")
    return content


def decode(content: bytes, path: Path) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: not a text file, or in an unknown encoding; save it as UTF-8")


def read_text(path: Path, max_mb: int) -> str:
    """A text file's content, whatever its encoding and line ends."""
    return decode(read_bytes(path, max_mb), path)


def plain(text: str) -> str:
    """A value without typographic minus signs and spaces, ready to be read as a number."""
    return text.translate(_TYPOGRAPHY).strip()


def shown(value: object) -> str:
    """A user's value for a message: quoted, on one line, and short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    head = content[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4:
            return (encoding,)
    return ("utf-8", "cp1252")
