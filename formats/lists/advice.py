"""The `columns` that would read a list. Each is tried on its cells before it is offered."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from statistics import median

from quietzone.formats.lists import headers, notation, place_columns
from quietzone.formats.lists.columns import Column, Named, qualified, stated_unit
from quietzone.formats.lists.headers import Vocabulary
from quietzone.formats.lists.places import PositionReader
from quietzone.formats.lists.quantities import Quantity
from quietzone.formats.lists.tables import GAPS, ListTable
from quietzone.study.area.crs import WGS84
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import Layout
from quietzone.study.reading.conversions import unit_named
from quietzone.study.reading.text import shown

# How a word starts in a header that may mean the key, the likeliest first.
_TEXTS = {
    "name": (r"name|nom\b", "location|lieu", "site|station|radar"),
    "id": (r"id\b|identifiant", r"num|no\b|code|ref|name|nom\b"),
}
_AXES = {
    "lon": r"lon(g|gitude)?\b|lng",
    "lat": r"lat(itude)?\b",
    "x": r"x\b|easting|coordx|xcoord",
    "y": r"y\b|northing|coordy|ycoord",
}
_ONE_CELL = r"coord|position|geo ?p|geom|gps|point|wkt|lat.*\blon|lon.*\blat"
# Words that make a column something else than the quantity that its header also names.
_OF_SOMETHING_ELSE = (
    r"(id|ident|no|num|number|code|cod|class|type|units?|flag|ind|rx|receiver?|min|lower|upper|"
    r"start|end|range|offset|error|accuracy|uncertainty|tolerance|stability|step|haat|average|"
    r"per|roof|rooftop|magnetic|grad)\b"
)
_ANGLE = "angle|angulo|beam|tilt"
_OF_THE_GROUND = r"ground|terrain|sol\b|site|station|struct|support|tower|mast|building|overall"
_ANTENNA = r"ant\b|anten|rc\b|cent"
_METRIC = "haut|altura|hoe?he|hoogte|altezza|wysokosc"  # in these languages, nobody gives feet
_TALLEST_USUAL_MAST_M = 100
_MOSTLY = 0.9
_ROWS_TRIED = 500


def sentence(layout: Layout, keys: Mapping[str, str], notes: str) -> str:
    if {"height", "altitude"} & {key.partition("_")[0] for key in keys}:
        notes += " A height is above the ground, and an altitude above sea level."
    return notes + f" Try {layout.spelt('columns', {**layout.columns, **keys})}" * bool(keys)


def for_position(table: ListTable, named: Named, layout: Layout, vocabulary: Vocabulary) -> str:
    """Advice on the columns to name, for a table in which no position was found."""
    free = [at for at, header in enumerate(table.written) if header and at not in named.values()]
    labels = {at: vocabulary.label_of(table.written[at], loosely=True) for at in free}
    given = {key.name for key in named}
    for place, label in labels.items():
        quantity = vocabulary.quantity.get(label.name) if label else None
        if label and not label.role and (not quantity or quantity.bare or label.unit):
            given.add(label.name)
            free.remove(place)
    placed = {key.name: at for key, at in named.items() if key.name in headers.PLACE_KEYS}
    if not (found := _positions(table, placed, free, layout)):
        example = layout.spelt("columns", {"lon": "...", "lat": "..."})
        return f" Name the position's columns, as in {example}."
    free = [at for at in free if at not in found[0].values()]
    keys, notes = for_values(table, vocabulary, free, given)
    first, *others = ({key: table.written[at] for key, at in each.items()} for each in found)
    if others:
        one, other = (
            layout.spelt("columns", {**layout.columns, **keys, **e}) for e in (first, *others)
        )
        return f"{notes} If the latitude comes first in its cell, try {one}; otherwise {other}."
    if "x" in first and not layout.crs:
        notes += f" x and y need their coordinate system too, with {layout.called('crs')}."
    return sentence(layout, first | keys, notes)


def _positions(
    table: ListTable, named: place_columns.Named, free: Sequence[int], layout: Layout
) -> list[dict[str, int]]:
    """The one way to name a position that fits, or both orders of one cell."""

    def fits(keys: Mapping[str, int]) -> bool:
        position = place_columns.find_position(
            table.written, {**named, **keys}, {*keys.values()}, False
        )
        rows = [row for row in _sampled(table).rows if any(row.cells[at] for at in keys.values())]
        if "x" in keys:  # metres or degrees, which only their crs can tell
            cells = [row.cells[at] for row in rows for at in keys.values()]
            return _mostly(sum(bool(re.fullmatch(r"-?\d[\d .,]{3,}", c)) for c in cells), cells)
        places = PositionReader(table, position, WGS84, False, False)
        is_read = position.form and _mostly(len([*places.readable(rows)]), rows)
        return bool(is_read) and not places.are_whole_degrees(rows)

    free = [at for at in free if not notation.may_differ(table.written[at])]
    degrees = [at for at in free if not place_columns.is_part(table.written[at])]
    for form, among in (("lon", "lat"), degrees), (("x", "y"), free):
        wanted = [key for key in form if named.get(key) is None]
        likely = [
            _matching(table, among, _AXES[key], but="rx|receiver?|to\\b")[:8] for key in wanted
        ]
        choices = (dict(zip(wanted, each, strict=True)) for each in product(*likely))
        found = [keys for keys in choices if len({*keys.values()}) == len(keys) and fits(keys)]
        if len(found) == 1:
            return found
    cells = [
        [{key: at} for key in ("lat_lon", "lon_lat") if fits({key: at})]
        for at in _matching(table, free, _ONE_CELL)
    ]
    return next(filter(None, cells)) if sum(map(bool, cells)) == 1 else []


def for_values(
    table: ListTable, vocabulary: Vocabulary, free: Collection[int], given: Collection[str]
) -> tuple[dict[str, str], str]:
    """The header for each key that is not `given`, and notes on columns that leave doubt."""
    found: dict[str, int] = {}
    has, notes = set(given), ""
    for key in (key for key in _TEXTS if key in vocabulary.texts):
        places = (at for pattern in _TEXTS[key] for at in _matching(table, free, pattern))
        place = next((at for at in places if _is_identifier(table, at)), None)
        if place is not None and has.isdisjoint((key, "name")):
            found[key] = place
            has.add(key)
    for quantity in (each for each in vocabulary.quantities if each.hint):
        left = [at for at in free if at not in found.values()]
        if _is_wanted(quantity.name, has, vocabulary):
            columns = [*_candidates(table, quantity, vocabulary, left)]
            if len(columns) == 1 and (column := _as_level(table, columns[0], vocabulary, left)):
                if column.has_unit(table):
                    found[str(column.label)] = column.place
                    has.add(column.quantity.name)
                else:
                    notes += (
                        f" {shown(table.written[column.place])} does not say its unit. To use it, "
                        f"name it by the key that has the right unit: {', '.join(quantity.keys)}."
                    )
    if "power" in has - {*given} and "gain" not in has:
        notes += " A transmitter's power is read only together with its antenna's gain_dbi."
        found = {key: at for key, at in found.items() if not key.startswith("power")}
    return {key: table.written[at] for key, at in found.items()}, notes


def _is_wanted(name: str, has: set[str], vocabulary: Vocabulary) -> bool:
    """A second height may be the ground's, and a second power one of another kind."""
    rivals = {"height", "altitude"}, {"eirp", "erp", "power"}
    if name == "gain" and "power" in vocabulary.quantity and "power" not in has:
        return False
    return has.isdisjoint(next((each for each in rivals if name in each), {name}))


def _candidates(
    table: ListTable, quantity: Quantity, vocabulary: Vocabulary, free: Sequence[int]
) -> Iterator[Column]:
    """The columns that may hold it. Any whose unit is known has values that are usual for it."""
    others = _OF_SOMETHING_ELSE + f"|{_ANGLE}" * (quantity.symbol != "deg")
    places = _matching(table, free, quantity.hint, but=others)
    if quantity.name in ("height", "altitude"):
        of_ground = {*_matching(table, places, _OF_THE_GROUND, but=f"{_ANTENNA}|above ground")}
        places = [at for at in places if at not in of_ground]
        places = _matching(table, places, _ANTENNA) or places
    for place in places:
        try:
            unit = stated_unit(table, place, quantity, None)
            column = qualified(Column(quantity, place, unit), table, {}, vocabulary, free)
        except InputError:
            continue
        if not column.has_unit(table):
            is_sure = quantity.symbol == "deg" or _matching(table, [place], _METRIC)
            # Of sites, a gain in dB is in dBi. Of a station it could hide 2.15 dB of its power.
            if is_sure or (quantity.name == "gain" and quantity.bare):
                column = replace(column, unit=quantity.unit)
        low, high = (-100, 6000) if quantity.name == "height" else quantity.usual
        if column.has_unit(table):
            is_usual = [low <= each <= high for each in _values(table, column).values()]
        else:
            is_usual = [True for _ in _values(table, replace(column, unit=quantity.unit))]
        if _mostly(sum(is_usual), _sampled(table).sample(place)):
            yield column


def _as_level(
    table: ListTable, column: Column, vocabulary: Vocabulary, free: Sequence[int]
) -> Column | None:
    """A column headed "height" is an altitude if it lies a mast's height above the ground's."""
    if column.quantity.name not in ("height", "altitude"):
        return column
    if not column.has_unit(table):  # an "elevation" may then be an angle
        numbers = _values(table, replace(column, unit=column.quantity.unit)).values()
        may_be_angle = _matching(table, [column.place], "elev") and max(numbers) <= 90
        return None if may_be_angle else column
    values, altitude = _values(table, column), vocabulary.quantity["altitude"]
    is_marked = _matching(table, [column.place], altitude.hint)
    if column.quantity.name == "height" and _matching(table, [column.place], "agl|above ground"):
        return column
    if is_marked:  # but it may be the ground's, unless it says that it is the antenna's
        is_sure = vocabulary.thing == "site" or _matching(table, [column.place], _ANTENNA)
        return replace(column, quantity=altitude) if is_sure else None
    if median(values.values()) <= _TALLEST_USUAL_MAST_M:
        return column if min(values.values()) >= 0 else None
    for place in _matching(table, free, f"{column.quantity.hint}|{altitude.hint}"):
        ground = _values(table, Column(altitude, place, column.unit or unit_named("m")))
        masts = [values[line] - ground[line] for line in values.keys() & ground.keys()]
        is_ground = place != column.place and _matching(
            table, [place], "station|site|ground|sol\\b"
        )
        if is_ground and _mostly(sum(0 <= m <= _TALLEST_USUAL_MAST_M for m in masts), masts):
            return replace(column, quantity=altitude)
    return None


def _sampled(table: ListTable) -> ListTable:
    return replace(table, rows=table.rows[:: len(table.rows) // _ROWS_TRIED + 1])


def _values(table: ListTable, column: Column) -> dict[int, float]:
    """The value in each sampled row that can be read, by line number."""
    values = {}
    for row in _sampled(table).rows:
        if row.cells[column.place] not in GAPS:
            with suppress(InputError):
                values[row.line] = column.read(table, row)
    return values


def _matching(
    table: ListTable, places: Collection[int], pattern: str, but: str = "$^"
) -> list[int]:
    """The columns with a word in their header that starts so."""
    words = {at: " ".join(headers.words_of(table.written[at])) for at in places}
    return [
        at
        for at, text in words.items()
        if re.search(rf"\b({pattern})", text) and not re.search(rf"\b({but})", text)
    ]


def _mostly(count: int, among: Collection[object]) -> bool:
    return count > 0 and count >= _MOSTLY * len(among)


def _is_identifier(table: ListTable, column: int) -> bool:
    cells = [row.cells[column] for row in table.rows[:1000]]
    is_measure = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]", cell) for cell in cells)
    return 2 * len(set(filter(None, cells))) > len(cells) and not is_measure
