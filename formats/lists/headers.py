"""What a header, or a key given in `columns`, says: a quantity, its unit, or a part of it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import NamedTuple

from quietzone.formats.lists.quantities import Quantity
from quietzone.formats.lists.tables import simplified, unaccented
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import Layout
from quietzone.study.reading.conversions import MEGA_OR_MILLI, Unit, find_unit
from quietzone.study.reading.text import shown

# The ways to give a position. Of those that a header has, the first counts.
FORMS = (("lon", "lat"), ("lat_lon",), ("lon_lat",), ("x", "y"), ("xyz",))
PARTS = ("min", "sec", "hemisphere", "unit")
"""The columns that may stand beside `lat` and `lon`, as in `lat_min`."""

PLACE_SPELLINGS = {
    "lon": "longitude long lng lon_deg longitude_deg",
    "lat": "latitude lat_deg latitude_deg",
    "lat_lon": "latlon lat_long lat_lng latitude_longitude",
    "lon_lat": "lonlat long_lat lng_lat longitude_latitude",
    **dict.fromkeys("xyz", ""),
    "xyz": "itrf_xyz",
}
PLACE_KEYS = (*PLACE_SPELLINGS, *(f"{axis}_{part}" for axis in ("lat", "lon") for part in PARTS))
PLACE_ALIASES = {
    other: key for key, others in PLACE_SPELLINGS.items() for other in (key, *others.split())
}
UNIT_WORDS = ("unit", "units", "unite", "unidade", "uom")
_LINKS = ("in", "en", "of", "de")  # as in "Height in m" and "Unit of EIRP"
_MARKS = {"°": " deg ", "º": " deg ", "(')": " min ", '(")': " sec ", "µ": "u", "μ": "u"}
_GLUED_UNIT = re.compile(r"(.+?)((?i:db[mwid]|[kmg]?hz|(?<=ht)ft)|(?<=[a-z])dB|(?<=[A-Z])[mk]W)")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)")
_LONGEST = 200
# Units that no list is read in. A header that ends in one must not pass for one with no unit.
_OTHER_UNITS = re.compile(
    r"%|‰|(?<![^\W_])(?:percent|pct|[cmd]m|yd|yards?|inch(?:es)?|miles?|thz|"
    r"gons?|gr|grades?|mils?|mrad|arcsec|arcmin)(?=\W*$)",
    re.IGNORECASE,
)


class Label(NamedTuple):
    """`role` is "unit" or "type" for a column that qualifies the one called `name`."""

    name: str
    role: str = ""
    unit: Unit | None = None

    def __str__(self) -> str:
        return "_".join(filter(None, (self.name, self.role, self.unit and self.unit.suffix)))


@dataclass(frozen=True)
class Vocabulary:
    """The keys that a kind of list may have, besides those of a position."""

    thing: str
    texts: Mapping[str, str]  # each one's other spellings, between spaces
    quantities: Sequence[Quantity] = ()
    own_words: str = ""  # that change nothing in a quantity's header, as in "Antenna height"

    @cached_property
    def quantity(self) -> dict[str, Quantity]:
        return {each.name: each for each in self.quantities}

    @cached_property
    def _names(self) -> dict[str, str]:
        spellings = {**self.texts, **{each.name: each.spellings for each in self.quantities}}
        return {
            other.replace("_", ""): name
            for name, others in spellings.items()
            for other in (name, *others.split())
        }

    def name_of(self, stem: Sequence[str], loosely: bool = False) -> str | None:
        """The key that these words spell. If `loosely`, they may also include `own_words`."""
        if name := self._names.get("".join(stem)):
            return name
        name = self._names.get("".join(w for w in stem if w not in self.own_words.split()))
        return name if loosely and name in self.quantity else None

    def label_of(self, header: str, loosely: bool = False) -> Label | None:
        """The key that a header spells, or None."""
        if name := self._names.get(simplified(header).replace("_", "")):
            return Label(name)
        stem, role = stem_and_role(header)
        name, units = self.name_of(stem, loosely), [*units_in(header)]
        if not (quantity := self.quantity.get(name or "")) or len(units) > 1:
            return None
        if units and (role or not quantity.takes(units[0])):
            return None
        return Label(quantity.name, role, units[0] if units else None)


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """A header's words in lower case: "FreqTxMHz" gives freq, tx and mhz. MW keeps its case."""
    text, words = header[:_LONGEST], []
    for mark, word in _MARKS.items():
        text = text.replace(mark, word)
    for chunk in re.findall(r"[^\W_]+", unaccented(text)):
        if find_unit(chunk) or chunk == "Mw":
            words.append(chunk)
            continue
        glued = _GLUED_UNIT.fullmatch(chunk)
        words += [*_CAMEL.split(glued[1]), glued[2]] if glued else _CAMEL.split(chunk)
    return tuple(word if word == MEGA_OR_MILLI else word.lower() for word in words)


def _unit_places(words: Sequence[str]) -> Iterator[tuple[int, Unit]]:
    """A unit after a number, as in "Gain at 5 GHz", is not the column's."""
    for place, word in enumerate(words):
        is_own = not words[place - 1].isdigit() if place else len(word) > 1
        if (unit := find_unit(word)) and (
            is_own or (place == len(words) - 1 > 0 and word[:2] in ("db", "ft"))
        ):
            yield place, unit


def units_in(header: str) -> list[Unit]:
    return [unit for _, unit in _unit_places(words_of(header))]


def other_unit_in(header: str) -> str | None:
    """A unit that the header states, and that is not in the table of units."""
    found = _OTHER_UNITS.search(header[:_LONGEST])
    return found[0] if found else None


def stem_and_role(header: str) -> tuple[tuple[str, ...], str]:
    """A header's words without its unit, and "unit" or "type" if it says that it holds those."""
    words = words_of(header)
    units = dict(_unit_places(words))
    stem = [word for place, word in enumerate(words) if place not in units]
    role = ""
    if not set(stem).isdisjoint(UNIT_WORDS):
        stem, role = [word for word in stem if word not in UNIT_WORDS], "unit"
    elif stem[-1:] == ["type"] or (len(stem) > 1 and stem[-1] in ("ref", "reference")):
        stem, role = stem[:-1], "type"
    if stem and (units or role):
        stem = stem[stem[0] in _LINKS : -1 if stem[-1] in _LINKS else None]
    return tuple(stem), role


def place_key(header: str) -> str | None:
    """The key of a position that a header spells. That of x, y or z may name a unit of length."""
    if (found := stem_and_role(header)) in [((key,), "") for key in "xyz"]:
        return found[0][0] if all(u.dimension == "length" for u in units_in(header)) else None
    return PLACE_ALIASES.get(simplified(header))


def number_of(header: str) -> int | None:
    """The place, from 0, of a column that is named by its number, as in #10."""
    return int(header[1:]) - 1 if re.fullmatch(r"#[1-9]\d{0,5}", header) else None


def places_of(header: str, written: Sequence[str]) -> list[int]:
    """The columns that a user's name for one may mean: only the closest."""
    if header not in written and (place := number_of(header)) is not None:
        return [place] * (place < len(written))
    for form in (str, str.casefold, simplified):
        if found := [i for i, cell in enumerate(written) if form(cell) == form(header) != ""]:
            return found
    return []


def checked_columns(layout: Layout, vocabulary: Vocabulary) -> dict[Label, str]:
    """The layout's header for each key. An empty one says that no column holds the key."""
    option = layout.called("columns")
    columns: dict[Label, str] = {}
    for given, header in layout.columns.items():
        if not (label := _key(given, vocabulary)):
            raise InputError(f"{option}: {_no_key(given, header, layout, vocabulary)}")
        if twin := next((each for each in columns if each[:2] == label[:2]), None):
            raise InputError(f"{option}: {twin} is given twice")
        columns[label] = header
    names = {label.name for label, header in columns.items() if header}
    if sum(not names.isdisjoint(form) for form in FORMS) > 1:
        raise InputError(f"{option}: give one position: lon and lat, x and y, lat_lon or lon_lat")
    return columns


def _key(given: str, vocabulary: Vocabulary) -> Label | None:
    key = simplified(given)
    if (key := PLACE_ALIASES.get(key, key)) in PLACE_KEYS:
        return Label(key)
    return vocabulary.label_of(given.lower())


def _no_key(given: str, header: str, layout: Layout, vocabulary: Vocabulary) -> str:
    known = (*vocabulary.texts, *(each.key for each in vocabulary.quantities), *PLACE_KEYS)
    close = get_close_matches(simplified(given)[:100], known, 1)
    advice = f"Did you mean {close[0]}? " if close else ""
    if _key(header, vocabulary):
        advice = f"The key comes first: {layout.spelt('columns', {header: given})}. "
    units = " A key may end in another unit, as in height_ft." * bool(vocabulary.quantities)
    return (
        f"{shown(given)} is not a key of a {vocabulary.thing}. {advice}The keys are "
        f"{', '.join(known)}.{units}"
    )
