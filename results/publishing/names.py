"""Names of studies, sites and transmitters as parts of a published file's name."""

import re
import unicodedata
from collections.abc import Sequence

from quietzone.catalog import keys

_AS_IT_IS = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,59}(?<!-style)(?<!-csv)")


def plain(name: str) -> str:
    """Safe in any file name or URL. Names that differ stay different, also without their case."""
    text = _letters(name)
    return text if text == name else f"{text}-{keys.digest(name)[:6]}"


def _letters(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9_]+", "-", letters.lower()).strip("-")[:40]


def endings(names: Sequence[str]) -> dict[str, str]:
    """What each transmitter adds to a file's stem. A name stays as it is wherever that is safe."""
    folded = [name.casefold() for name in names]
    return {
        name: f".{name}"
        if _AS_IT_IS.fullmatch(name) and folded.count(name.casefold()) == 1
        else f".{_letters(name)}-{keys.digest(name)[:6]}"
        for name in names
    }
