"""Units that a list states outside its columns: in a title, a footnote, or the top of a JSON file.

A phrase that names only a quantity and a unit, such as "heights in feet", counts as that column's
unit. Any other mention of a unit may be about something else, so it gives only a warning.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from quietzone.formats.lists import headers
from quietzone.formats.lists.headers import Vocabulary
from quietzone.formats.lists.quantities import Quantity
from quietzone.formats.lists.tables import ListTable
from quietzone.study.reading.conversions import MEGA_OR_MILLI, Unit, find_unit

_LONGEST = 2000
_BREAK = re.compile(r"(?i)((?:[:=(\[)\],;|]|\.(?!\d)| [-–—] |\b(?:and|et)\b| (?=[:=(\[]))+ *)")
_LEADS_ON = re.compile(r"[:=(\[., ]+")  # as between "Height" and "ft" in "Height (ft)"
# A value such as "over 50 MW" or "2.6 GHz band" says nothing of a column. "dBm/5 MHz" does.
_VALUE = re.compile(r"(?i)(/ *|per +)?(?<![\w.])\d[\d.,]* *([^\W\d_]+|%|°)")
_BEFORE_A_UNIT = {"in", "en", *headers.UNIT_WORDS}
_FILLERS = _BEFORE_A_UNIT | {
    *("all", "the", "of", "is", "are", "given", "stated", "expressed", "measured", "values"),
    *(
        "meta",
        "metadata",
        "properties",
        "note",
        "de",
        "la",
        "le",
        "les",
        "des",
        "sont",
        "est",
        "above",
        "ground",
        "level",
        "agl",
    ),
}
_PER = re.compile(r"(?i)(?:/|\bper\b)[\d., ]*[kmg]?hz")
_SEA_LEVEL = re.compile(r"(?i)\b(a?msl|asl|above (mean )?sea)\b")


class Phrase(NamedTuple):
    """Part of a title that mentions a unit."""

    text: str
    subject: tuple[str, ...]  # its words, without the unit and words such as "in"
    units: tuple[Unit, ...]

    def is_about(self, quantity: Quantity, header: str, vocabulary: Vocabulary) -> bool:
        """Whether it names this column's quantity or header, and nothing else."""
        if self.units and not any(map(quantity.takes, self.units)):
            return False
        *first, last = self.subject or ("",)
        singular = (*first, re.sub("ies$", "y", last).removesuffix("s"))
        return bool(self.subject) and any(
            words == _subject(header) or vocabulary.name_of(words, True) == quantity.name
            for words in (self.subject, singular)
        )

    @property
    def has_other_power(self) -> bool:
        """Whether it mentions a density, or a unit of power that is not read, such as MW."""
        words = headers.words_of(self.text)
        is_density = _PER.search(self.text) and any(u.dimension == "power" for u in self.units)
        return bool(is_density) or MEGA_OR_MILLI in words

    @property
    def says_sea_level(self) -> bool:
        return bool(_SEA_LEVEL.search(self.text))


def phrases_of(table: ListTable) -> list[Phrase]:
    """The phrases in a table's titles that mention a unit, or heights above sea level."""
    texts = (text for title in table.titles for text in _split(title[:_LONGEST]))
    return [phrase for text in dict.fromkeys(texts) if (phrase := _phrase(text))]


def _split(title: str) -> Iterator[str]:
    """Split a title at punctuation. A unit that stands alone joins the words before it."""
    text, *rest = _BREAK.split(_VALUE.sub(_unless_a_value, title))
    for mark, piece in zip(rest[::2], rest[1::2], strict=True):
        is_open = not headers.units_in(text) and _LEADS_ON.fullmatch(mark)
        if is_open and not _subject(piece):
            text += mark + piece
        else:
            yield text
            text = piece
    yield text


def _unless_a_value(found: re.Match[str]) -> str:
    return found[0] if found[1] or not _is_unit(found[2]) else "#"


def _is_unit(word: str) -> bool:
    return bool(find_unit(word) or word == MEGA_OR_MILLI or headers.other_unit_in(word))


def _subject(text: str) -> tuple[str, ...]:
    words = headers.words_of(_SEA_LEVEL.sub("", _PER.sub("", text)))
    return tuple(w for w in words if w not in _FILLERS and w[:2] != "db" and not _is_unit(w))


def _phrase(text: str) -> Phrase | None:
    text = text.strip(" #*\"'") + ")" * (text.count("(") > text.count(")"))
    words, subject = headers.words_of(text), _subject(text)
    units = tuple(dict.fromkeys(_units(words, is_short=len(subject) < 3)))
    has_other = any(w == MEGA_OR_MILLI or w[:2] == "db" for w in words)
    if units or has_other or headers.other_unit_in(text) or _SEA_LEVEL.search(text):
        return Phrase(text, subject, units)
    return None


def _units(words: Sequence[str], is_short: bool) -> Iterator[Unit]:
    """A letter such as the W of "W coast" is a unit only after "in", or to end a short phrase."""
    for place, word in enumerate(words):
        if unit := find_unit(word):
            is_last = all(each in _FILLERS for each in words[place + 1 :])
            is_led = place > 0 and words[place - 1] in _BEFORE_A_UNIT
            if (len(word) > 1 and word != "nw") or is_led or (is_last and is_short):
                yield unit
