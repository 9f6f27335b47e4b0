"""Which columns hold a position: degrees with their minutes, seconds and hemisphere, or others."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from quietzone.formats.lists import headers
from quietzone.formats.lists.tables import ListTable, simplified
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import Layout
from quietzone.study.reading.conversions import find_unit
from quietzone.study.reading.text import shown

AXES = ("lon", "lat")
_SIDES = {
    "lon": {1: "e east est leste", -1: "w o west ouest oeste"},
    "lat": {1: "n north nord norte", -1: "s south sud sur sul"},
}
SIGNS = {a: {w: sign for sign, words in _SIDES[a].items() for w in words.split()} for a in AXES}
_AXIS_WORDS = dict.fromkeys(("lon", "long", "lng", "longitude"), "lon")
_AXIS_WORDS |= dict.fromkeys(("lat", "latitude"), "lat")
_PART_SPELLINGS = {
    "deg": "d dg deg degs degree degrees degres grad graus grados",
    "min": "m mn min mins minute minutes minuten minutos",
    "sec": "sc sec secs sek second seconds secondes sekunden seg segundos",
    "hemisphere": "h hem hemi hemisphere hemisferio dir direction ns ew eo we",
    "unit": " ".join(headers.UNIT_WORDS),
}
_PART_WORDS = {word: part for part, words in _PART_SPELLINGS.items() for word in words.split()}
_RADIANS = frozenset(("rad", "radians"))
_GLUED = re.compile(rf"\b(lat|long?)(?:itude)?({'|'.join(_PART_WORDS)}|s)\b")
# Words that do not make a position that of something else, as "rx" and "city" would.
_OWN_WORDS = frozenset(
    ("sid", "site", "station", "tx", "cor", "nb", "cd", "ind", "decimal", "dec", "dd", "dms")
)

Named = Mapping[str, int | None]
"""The column that the user gave for each key of a position. None says that there is none."""


class _Meaning(NamedTuple):
    axis: str | None
    part: str  # of `_PART_SPELLINGS`, or nothing
    tag: tuple[str, ...]  # the header's other words
    word: str  # for the axis

    @property
    def is_own(self) -> bool:
        return _OWN_WORDS.issuperset(self.tag)


class AngleColumns(NamedTuple):
    """The columns of a longitude or a latitude. After `degrees`, they are `headers.PARTS`."""

    axis: str
    degrees: int
    min: int | None = None
    sec: int | None = None
    hemisphere: int | None = None
    unit: int | None = None
    side: str = ""  # that the header states, as in "Longitude (W)"
    in_radians: bool = False

    @property
    def has_parts(self) -> bool:
        return self.min is not None or self.sec is not None

    @property
    def keys(self) -> dict[int, str]:
        parts = {getattr(self, part): f"{self.axis}_{part}" for part in headers.PARTS}
        return {self.degrees: self.axis} | {at: key for at, key in parts.items() if at is not None}


class PositionColumns(NamedTuple):
    """A form of `headers.FORMS`, or none, and its columns."""

    form: tuple[str, ...] = ()
    places: tuple[int, ...] = ()  # for each key of the form, and then any z
    # For lon and for lat. A second one, in parts, says the same and is compared with the first.
    angles: tuple[tuple[AngleColumns, ...], ...] = ()

    @property
    def keys(self) -> dict[int, str]:
        of_angles = {at: key for axis in self.angles for a in axis for at, key in a.keys.items()}
        return dict(zip(self.places, (*self.form, "z"), strict=False)) | of_angles


@lru_cache(maxsize=4096)
def _meaning(header: str) -> _Meaning:
    if (key := headers.PLACE_ALIASES.get(simplified(header))) in AXES and "(" not in header:
        return _Meaning(
            key, "deg" * ("deg" in header.lower()), (), simplified(header).split("_")[0]
        )
    text = re.sub(r"\b(n s|e w|e o|w e)\b", lambda m: m[0][::2], " ".join(headers.words_of(header)))
    words = _GLUED.sub(r"\1 \2", text).split()
    said = [word for word in words if word in _AXIS_WORDS]
    parts = [_PART_WORDS[word] for word in words if word in _PART_WORDS]
    axes = {_AXIS_WORDS[word] for word in said} or {
        "lat" if word == "ns" else "lon" for word in words if word in ("ns", "ew", "eo", "we")
    }
    tag = tuple(word for word in words if word not in _AXIS_WORDS and word not in _PART_WORDS)
    if len(axes) > 1:
        return _Meaning(None, "", tuple(words), "")
    # "Latitude (deg min sec)" is one cell.
    part = parts[0] if len(set(parts)) == 1 else ""
    return _Meaning(next(iter(axes), None), part, tag, "".join(said[:1]))


def _meanings(written: Sequence[str]) -> list[_Meaning]:
    """What each header means, once the other headers are taken into account."""
    meanings = list(map(_meaning, written))
    for place, each in enumerate(meanings):
        others = tuple(word for word in each.tag if word != "s")
        if (
            each.tag != others
            and not each.part
            and (each.axis, "min", others) in (m[:3] for m in meanings)
        ):
            meanings[place] = each._replace(part="sec", tag=others)
        if each.part == "min" and (each.axis, "", (*each.tag, "max")) in (m[:3] for m in meanings):
            meanings[place] = each._replace(part="", tag=(*each.tag, "min"))
    return meanings


def _without_side(meaning: _Meaning, axis: str) -> _Meaning:
    tag = tuple(w for w in meaning.tag if w not in SIGNS[axis] and w not in _RADIANS)
    return meaning._replace(tag=tag)


def _angles(
    axis: str, written: Sequence[str], named: Named, taken: Collection[int]
) -> list[AngleColumns]:
    stated = _meanings(written)
    meanings = [_without_side(each, axis) for each in stated]
    free = [at for at in range(len(written)) if at not in taken]
    given = named.get(axis)
    values = [at for at in free if meanings[at].axis == axis and meanings[at].part in ("", "deg")]
    values += [given] if given is not None else []

    def may_qualify(part: int, value: int) -> bool:
        one, other = meanings[part], meanings[value]
        if one.axis is None:  # as "Breite Min" after "Breite"
            return bool(one.tag) and one.tag == other.tag and 0 < part - value <= len(headers.PARTS)
        is_own = one.is_own and (other.is_own or value == given)
        return one.axis == axis and (one.tag == other.tag or is_own)

    def nearness(part: int, value: int) -> tuple[bool, bool, bool, int]:
        one, other = meanings[part], meanings[value]
        return one.tag == other.tag, other.part == "deg", one.word == other.word, -abs(part - value)

    def is_for(part: int, value: int) -> bool:
        """Minutes and seconds belong to one column of degrees, and a hemisphere to any."""
        owners = [at for at in values if may_qualify(part, at)]
        if meanings[part].part in ("min", "sec") and owners:
            return value == max(owners, key=lambda at: nearness(part, at))
        return value in owners

    def angle(value: int, given_parts: Named) -> AngleColumns:
        parts: dict[str, Any] = {}
        for part in headers.PARTS:
            found = [at for at in free if meanings[at].part == part and is_for(at, value)]
            nearest = max(found, key=lambda at: nearness(at, value), default=None)
            parts[part] = given_parts.get(f"{axis}_{part}", nearest)
        tag = stated[value].tag if stated[value].axis else ()
        side = next((word for word in tag if word in SIGNS[axis]), "")
        return AngleColumns(
            axis, value, side=side, in_radians=not _RADIANS.isdisjoint(tag), **parts
        )

    if axis in named:
        return [] if given is None else [angle(given, named)]
    own = [at for at in values if meanings[at].is_own]
    in_parts = [at for at in own if angle(at, {}).has_parts]
    whole = [at for at in own if at not in in_parts]
    if not whole or f"{axis}_min" in named:
        whole, in_parts = in_parts or whole, []
    firsts = [at for at in whole if not stated[at].tag] or whole
    return [*(angle(at, named) for at in firsts), *(angle(at, {}) for at in in_parts[:1])]


def find_position(
    written: Sequence[str], named: Named, taken: Collection[int], prefer_xy: bool
) -> PositionColumns:
    """`taken` are the places that the user has named, for any key."""
    keys = ["" if at in taken else headers.place_key(header) for at, header in enumerate(written)]

    def places(key: str) -> list[int]:
        if key in named:
            return [at for at in [named[key]] if at is not None]
        return [at for at, each in enumerate(keys) if each == key]

    given = {key for key, at in named.items() if at is not None}
    forms = [form for form in headers.FORMS if given.intersection(form)] or headers.FORMS
    for form in sorted(forms, key=lambda form: not (prefer_xy and form == ("x", "y"))):
        if form == AXES:
            angles = tuple(tuple(_angles(axis, written, named, taken)) for axis in AXES)
            if all(angles):
                return PositionColumns(form, tuple(each[0].degrees for each in angles), angles)
        elif all(map(places, form)):
            z = places("z")[:1] if form == ("x", "y") else []
            return PositionColumns(form, (*(places(key)[0] for key in form), *z))
    return PositionColumns()


def refuse_duplicate_coordinates(table: ListTable, position: PositionColumns, named: Named) -> None:
    """Two columns that may equally be the same coordinate."""
    keys = [*map(headers.place_key, table.written)]
    twice = [key for key in position.form if key not in (*AXES, *named) and keys.count(key) > 1]
    for first, *others in position.angles:
        if others and (first.has_parts or not others[0].has_parts):
            twice.append(first.axis)
    if twice:
        raise InputError(f"{table.path}: the header has {twice[0]} more than once")


def refuse_stray_parts(
    table: ListTable,
    position: PositionColumns,
    unread: Collection[int],
    named: Named,
    layout: Layout,
) -> None:
    """Unread columns that, by their header or their cells, would move the position."""
    meanings = _meanings(table.written)
    strays: dict[str, int] = {}
    for place in unread:
        each = meanings[place]
        has_owner = any(m.axis == each.axis and m.part in ("", "deg") for m in meanings)
        is_part = each.part in headers.PARTS[:3] and each.is_own and table.sample(place)
        if each.axis and is_part and not has_owner and position.form != ("x", "y"):
            strays[f"{each.axis}_{each.part}"] = place
        is_of_xy = each.part == "unit" and each.tag in (("x",), ("y",), ("xy",), ("xyz",))
        units = {*map(find_unit, table.sample(place))} if is_of_xy else set()
        if position.form[0] in ("x", "xyz") and units - {find_unit("m"), find_unit("deg")}:
            raise InputError(
                f"{table.path}: {shown(table.written[place])} holds a unit other than metres "
                "or degrees. Remove that column, and put the unit in the headers of x and y."
            )
    firsts = [axis[0] for axis in position.angles]
    # Numbers beside only one coordinate are more likely a height, or a count.
    if None not in (numbers := [_sixtieths(table, angle, unread) for angle in firsts]):
        keys = (f"{angle.axis}_{'min' if angle.min is None else 'sec'}" for angle in firsts)
        strays |= {key: at for key, at in zip(keys, numbers, strict=True) if at is not None}
    letters = [_hemisphere(table, angle, unread) for angle in firsts]
    for angle, at in zip(firsts, letters, strict=True):
        if at is not None and _would_turn(table, angle, at, None not in letters):
            strays[f"{angle.axis}_hemisphere"] = at
    if strays := {key: at for key, at in strays.items() if key not in named}:
        names = ", ".join(shown(table.written[at]) for at in strays.values())
        its = layout.spelt("columns", {key: f"#{at + 1}" for key, at in strays.items()})
        advice = f"If so, add {its}" if firsts else "If so, give lon and lat in their own columns"
        raise InputError(
            f"{table.path}: {names} may be part of the position, and would not be read. "
            f"{advice}. If not, add {layout.spelt('columns', dict.fromkeys(strays, ''))}."
        )


def is_part(header: str) -> bool:
    """Whether it names minutes, seconds, a hemisphere or a unit."""
    return _meaning(header).part in headers.PARTS


def is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?\d+([.,]0*)? *°?", cell))


def _sixtieths(table: ListTable, angle: AngleColumns, unread: Collection[int]) -> int | None:
    """The next column, if it holds 0 to 60 and what is read so far is in whole numbers."""
    last = angle.degrees if angle.min is None else angle.min
    if angle.sec is not None or last + 1 not in unread:
        return None
    cells = table.sample(last + 1)
    fit = sum(bool(re.fullmatch(r"([0-5]?\d|60)([.,]\d*)? *['\"′″]*", cell)) for cell in cells)
    whole = sum(map(is_whole, read := table.sample(last)))
    return last + 1 if 2 * fit > len(cells) and 2 * whole > len(read) else None


def _hemisphere(table: ListTable, angle: AngleColumns, unread: Collection[int]) -> int | None:
    """A column of this axis's letters, beside the coordinate or with a header that fits."""
    if angle.hemisphere is not None:
        return None
    meanings, own = _meanings(table.written), angle.keys
    tag = set(meanings[angle.degrees].tag)
    for place in sorted(unread, key=lambda at: abs(at - max(own) - 1)):
        each = meanings[place]
        is_of_another = any(
            at not in (*own, place)
            and m[:3] in ((angle.axis, "", each.tag), (angle.axis, "deg", each.tag))
            for at, m in enumerate(meanings)
        )
        fits = (each.axis == angle.axis and tag <= set(each.tag)) or "hemi" in simplified(
            table.written[place]
        )
        if (fits and not is_of_another) or (
            place in (min(own) - 1, max(own) + 1) and not each.axis
        ):
            cells = table.sample(place)
            if 2 * sum(cell.lower() in SIGNS[angle.axis] for cell in cells) > len(cells):
                return place
    return None


def _would_turn(table: ListTable, angle: AngleColumns, place: int, in_both_axes: bool) -> bool:
    """An S beside only the latitude may be a radar's band, if its header is another word."""
    meaning = _meaning(table.written[place])
    is_other = meaning.tag and not (meaning.axis or meaning.part or table.written[place][0] == "#")
    if angle.axis == "lat" and is_other and not in_both_axes:
        return False
    return any(
        SIGNS[angle.axis].get(row.cells[place].lower()) == -1
        and re.fullmatch(r"\d[^A-Za-z]*", row.cells[angle.degrees])
        for row in table.rows
    )
