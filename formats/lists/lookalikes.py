"""Unread columns of a station list that may hold a height, power, frequency or bandwidth.

Passing over one would check the study's value in place of the station's.
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from quietzone.formats.lists import advice, headers
from quietzone.formats.lists.columns import stated_unit
from quietzone.formats.lists.listed import Listed
from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown

HEIGHTS, POWERS = ("height", "altitude"), ("eirp", "erp", "power")
# How a word starts in a header that names the quantity.
_NAMES = {
    "eirp": r"eirp|erp|pire|par d|power|puissance|potencia|potenza|pwr|\w*leistung|moc\b",
    "height": r"height|hauteur|altura|\w*hoe?he\b|\w*hoogte|altezza|wysokosc|ant ht",
    "frequency": r"freq",
    "bandwidth": r"bandwidth|largeur|bw|channel width",
}
# Vaguer words, which count only over a column of numbers.
_HINTS = {
    "eirp": (
        r"e i? ?r p\b|p (i r e|a r)\b|(trp|tpo|pep|pow|pot|ptx|output)\b|puiss|watt|tx level|"
        r"\w*vermogen|\w*effekt|\w*teho\b|\w*vykon"
    ),
    "height": (
        r"alt(itud\w*)?\b|elev|\w*masts?\b|mastil|tower|pylon|(pole|mat|torre|\w*turm)\b|"
        r"(a?gl|am?sl|msl|masl|ngf|hgt|ht|hag|haat|hoh|quota|cota)\b|haut|\w*hojd|\w*korkeus|"
        r"\w*vyska|above (ground|sea)|sea level|rad(iation)? cent|centerline|"
        r"(^h|ant|antenna|antenne|support|structure) (m|ft)$|^h$|h ant|ant\w* h\b"
    ),
}
_OF_SOMETHING_ELSE = re.compile(
    r"\b(id|no|nr|num|number|code|ref|type|count|year|name|owner|angle|deg|rad$|azimuth|lat|lon|"
    r"latitude|longitude|uncertainty|accuracy|error|rx|to|far|remote)\b|"
    r"^(?!.*\b(above|over|ant\w*)\b).*\b(ground|terrain|sol)\b"
)
_NOT_ZERO = re.compile(r"[-+−]?[0., ]*[1-9][\d., ]*[^\d]{0,7}")
_GROUPS = {"eirp": POWERS, "height": HEIGHTS}
# In a list that gives nothing but names and positions, this is the ground's height.
_OF_A_PLACE = "elevation", "elev"
_CALLED = {"eirp": "EIRP", "erp": "ERP", "power": "power into the antenna"}
_KNOWN_BY_UNIT = "eirp", "frequency"  # a length may be any distance


def lookalikes(listed: Listed) -> dict[str, int]:
    """The likeliest unread column for each quantity that no column gives.

    A quantity that the user has said no column holds has none.
    """
    found: dict[str, int] = {}
    declined = {key.name for key, at in listed.named.items() if at is None}
    written = listed.table.written
    for place in sorted(listed.unread, key=lambda at: not headers.units_in(written[at])):
        for name in _NAMES:
            is_open = name not in found and declined.isdisjoint(_GROUPS.get(name, [name]))
            if is_open and place not in found.values() and _may_hold(listed, place, name):
                found[name] = place
    return found


def _may_hold(listed: Listed, place: int, name: str) -> bool:
    table, quantity = listed.table, listed.vocabulary.quantity[name]
    words = " ".join(headers.words_of(table.written[place]))
    if not listed.given.isdisjoint(POWERS if name == "eirp" else [name]):
        return False
    if re.search(rf"\b({_NAMES[name]})", words):
        return True
    if get_close_matches(table.header[place], [quantity.key], 1, 0.8):
        return True
    if re.search(rf"\b({'|'.join(_NAMES.values())})", words):
        return False
    if name in _KNOWN_BY_UNIT and listed.is_in_unit_of(place, quantity):
        return True
    return bool(
        name in _HINTS
        and listed.given.isdisjoint(_GROUPS[name])
        and re.search(rf"\b({_HINTS[name]})", words)
        and not _OF_SOMETHING_ELSE.search(words)
        and any(map(_NOT_ZERO.fullmatch, cells := table.sample(place)))
        and not ("elev" in words and _are_angles(cells))
    )


def _are_angles(cells: Sequence[str]) -> bool:
    """Whether elevations are all small, and some point downward."""
    are_small = all(re.fullmatch(r"[-+−]?[0-8]?\d([.,]\d*)?", cell) for cell in cells)
    return are_small and any(cell[0] in "-−" for cell in cells)


def refuse_lookalikes(listed: Listed) -> None:
    """The error names them all, because a list whose columns are named is no longer refused."""
    if listed.layout.columns or not (found := lookalikes(listed)):
        return
    table, vocabulary, layout = listed.table, listed.vocabulary, listed.layout
    if not listed.columns and all(table.header[at] in _OF_A_PLACE for at in found.values()):
        return
    advised = advice.for_values(table, vocabulary, listed.unread, listed.given)[0]
    sentences, free, given = [], listed.unread, listed.given
    for name, place in found.items():
        group = _GROUPS.get(name, [name])
        sure = [header for key, header in advised.items() if key.partition("_")[0] in group]
        sentences.append(f"column {shown((*sure, table.written[place])[0])} cannot be read.")
        if not sure:
            sentences[-1] += _naming(listed, name, place)
            free, given = [at for at in free if at != place], given.union(group)
    tried = advice.sentence(layout, *advice.for_values(table, vocabulary, free, given))
    raise InputError(f"{table.path}: the {' The '.join(sentences)}{tried}")


def _naming(listed: Listed, name: str, place: int) -> str:
    """How to name a column whose unit or meaning is in doubt, or why no name would do."""
    header, quantity = listed.table.written[place], listed.vocabulary.quantity[name]
    if name == "eirp":
        words = " ".join(headers.words_of(header))
        kinds = (listed.vocabulary.quantity[each] for each in POWERS)
        quantity = next((q for q in kinds if re.search(rf"\b({q.hint})", words)), quantity)
    try:
        unit = stated_unit(listed.table, place, quantity, None)
    except InputError as error:
        return f" {error}"
    # A height is usually in metres. No other unit is safe to guess.
    suffix = unit.suffix if unit else "m" if name == "height" else "UNIT"

    def option(key: str) -> str:
        return listed.layout.spelt("columns", {f"{key}_{suffix}": header})

    if name == "height":
        text = (
            f" If it is the antenna's height above the ground, add {option('height')}. If it is "
            f"the antenna's height above sea level, add {option('altitude')}."
        ) + " For feet, end the key in _ft." * (not unit)
    else:
        units = ", ".join(key.removeprefix(f"{quantity.name}_") for key in quantity.keys)
        text = f" If it is the {_CALLED.get(quantity.name, name)}, add {option(quantity.name)}"
        text += "." if unit else f", where UNIT is one of {units}."
    return f"{text} If it is something else, add {listed.layout.spelt('columns', {name: ''})}."
