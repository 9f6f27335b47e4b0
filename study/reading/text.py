"""Text files as people save them: the one place where bytes become text."""

import codecs
import re
from itertools import islice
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
    | dict.fromkeys("\t\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)
# Nearly any bytes decode as Windows-1252. These are what it makes of bytes that are something else.
_UTF8_AS_1252 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x87][\x80-\xbf]")
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")
_PUNCTUATION = str.maketrans(dict.fromkeys("\u00a0«»‘’“”–—…°·•"))
_IN_A_WORD = re.compile(r"[A-Za-z][‚ƒ„†‡ˆ‰‹›£¥¤¦¨¬¯¸¹³¼¾¿¡][A-Za-z]|[a-z][ŠŽŸ]|ƒ")
_MOST_RUNS_JUDGED = 100_000


def read_bytes(path: Path, max_mb: int) -> bytes:
    """A file's content. If it cannot be read, the error says why."""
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


def decode(content: bytes, path: Path, *, only_ascii: bool = False) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    With `only_ascii` just numbers and keywords are taken from it, so any code page will do.
    """
    fault, encodings = None, _likely_encodings(content)
    for encoding in encodings:
        lenient = only_ascii and encoding == encodings[-1]
        try:
            text = content.decode(encoding, "replace" if lenient else "strict")
        except UnicodeDecodeError as error:
            fault = fault or error
            continue
        if "\0" not in text and (lenient or not (fault and _is_garbled(content, text))):
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if fault and fault.encoding == "utf-8" and b"\0" not in content:
        before = content[: fault.start + 1].splitlines()
        line, after = len(before), content[fault.start + 1 : fault.start + 20].splitlines()
        near = b"".join((before[-1][-20:], *after[:1])).decode(errors="replace")
        raise InputError(
            f"{path}, line {line}: {shown(near)} is not UTF-8, and the file is not Windows-1252 "
            "either. It has a stray byte, or another encoding: save it as UTF-8 (in Excel, "
            '"CSV UTF-8").'
        )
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


def counted(number: int, thing: str) -> str:
    """A number with its noun, such as "1 run" or "5,000 runs"."""
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _is_garbled(content: bytes, text: str) -> bool:
    """Whether a reading as Windows-1252 is unlike any western language."""
    if _UTF8_AS_1252.search(content):
        return True
    for run in islice(_NOT_ASCII.finditer(text), _MOST_RUNS_JUDGED):
        around = text[max(run.start() - 1, 0) : run.end() + 1]
        # Other alphabets come out as whole words of accents, and other Latin pages as odd signs.
        accents = len(set(run[0].translate(_PUNCTUATION)))
        if accents >= 3 and (len(run[0]) > 3 or not re.search("[A-Za-z]", around)):
            return True
        if _IN_A_WORD.search(around):
            return True
    return False


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    head = content[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4:
            return (encoding,)
    return ("utf-8", "cp1252")
