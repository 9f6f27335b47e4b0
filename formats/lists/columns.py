"""The columns that hold a quantity, each with those that qualify it, and the value in a row."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from quietzone.formats.lists import headers
from quietzone.formats.lists.headers import Label, Vocabulary
from quietzone.formats.lists.quantities import Quantity
from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.tables import GAPS, ListTable
from quietzone.formats.lists.titles import Phrase, phrases_of
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import Layout
from quietzone.study.reading.conversions import (
    MEGA_OR_MILLI,
    Unit,
    convert,
    find_unit,
    symbols_of,
    unit_named,
)
from quietzone.study.reading.text import plain, shown

_CELL_UNIT = re.compile(r"(?<=[\d.]) *([^\W\d]+|°)$")
_PER_HERTZ = re.compile(r"(?i)(?:/|(?<![a-z])per)[ _]*([\d.,]* *[kmg]?hz)")
_MEGA_OR_MILLI = f"{MEGA_OR_MILLI} may be megawatts or milliwatts: write mW, or give it in kW"
_LAST_LATIN = "\u024f"
_RADIATED = {"eirp": ("eirp", "pire"), "erp": ("erp", "par")}

Named = Mapping[Label, int | None]
"""The column that the user gave for each key. None says that no column holds it."""


@dataclass(frozen=True)
class Column:
    quantity: Quantity
    place: int
    unit: Unit | None = None  # that its key or header states
    unit_place: int | None = None
    type_place: int | None = None
    is_named: bool = False  # by the user
    title: str = ""  # the phrase outside the table that gave its unit, if one did

    @property
    def places(self) -> list[int]:
        return [at for at in (self.place, self.unit_place, self.type_place) if at is not None]

    @property
    def label(self) -> Label:
        return Label(self.quantity.name, "", self.unit)

    @cached_property
    def _to(self) -> Unit | None:
        return self.quantity.unit

    def has_unit(self, table: ListTable) -> bool:
        """Whether the key, the header, a title, a unit column or the cells state a unit."""
        if self.unit or not self._to:
            return True
        if self.unit_place is not None:  # an elevation whose unit is "meter" is no angle
            units = map(find_unit, table.sample(self.unit_place))
            if any(not unit or self.quantity.takes(unit) for unit in units):
                return True
        found = (_CELL_UNIT.search(plain(cell)) for cell in table.sample(self.place))
        return any(each and _is_unit_of(each[1], self.quantity) for each in found)

    def read(self, table: ListTable, row: Row) -> float:
        """The value in the quantity's own unit. Its range is not checked."""
        text, unit = plain(row.cells[self.place]), self.unit
        found = None if text[-1:].isdigit() else _CELL_UNIT.search(text)
        if found and (find_unit(found[1]) or found[1] == MEGA_OR_MILLI):
            text, unit = text[: found.start()], self._agreed(table, row, self.place, found[1], unit)
        number = table.number_in(text, row, self.place)
        if self.unit_place is not None:
            if (name := row.cells[self.unit_place]) not in GAPS:
                unit = self._agreed(table, row, self.unit_place, name, unit)
            elif not unit:
                raise table.fault(row, self.unit_place, "is empty")
        if not self._to or unit is self._to:
            return number
        try:
            return convert(number, unit or self._bare(number), self._to)
        except InputError as error:
            raise table.fault(row, self.place, str(error)) from None

    def name_in(self, table: ListTable, row: Row) -> str:
        """The quantity that this row holds, which a type column may change."""
        if self.type_place is None or (cell := row.cells[self.type_place]) in GAPS:
            return self.quantity.name
        if not (name := self.quantity.types.get(cell.lower().replace(".", ""))):
            known = ", ".join(map(str.upper, self.quantity.types))
            raise table.fault(row, self.type_place, f"{shown(cell)} is not one of {known}")
        return name

    def source(self, table: ListTable) -> str:
        """Its header and its unit, in words."""
        text = shown(table.written[self.place])
        if self.unit_place is not None:
            text += f" in the unit of {shown(table.written[self.unit_place])}"
        elif self.unit:
            text += f" in {self.unit}" + f", as {shown(self.title)} says" * bool(self.title)
        elif self.has_unit(table):
            text += " in each cell's unit" * bool(self._to)
        elif self.quantity.bare:
            units = dict.fromkeys(map(self.quantity.bare, (1, 1000)))
            text += f", taken as {' or '.join(units)}{' by its size' * (len(units) > 1)}"
        if self.type_place is not None:
            text += f", of the type in {shown(table.written[self.type_place])}"
        return text

    def _bare(self, number: float) -> Unit:
        if not self.quantity.bare:
            raise InputError(f"{number:g} has no unit. Add one to the cell or to the header.")
        return unit_named(self.quantity.bare(number))

    def _agreed(
        self, table: ListTable, row: Row, place: int, name: str, other: Unit | None
    ) -> Unit:
        if name == MEGA_OR_MILLI:
            raise table.fault(row, place, _MEGA_OR_MILLI)
        if not (unit := find_unit(plain(name))) or not self.quantity.takes(unit):
            known = f"one of {symbols_of(self._to.dimension)}" if self._to else "allowed here"
            raise table.fault(row, place, f"the unit {shown(name)} is not {known}")
        if other and other is not unit:
            reason = f"the unit {unit} disagrees with {other}, which is also stated for this value"
            raise table.fault(row, place, f"{reason}. State only the right one.")
        return unit


def stated_unit(table: ListTable, place: int, quantity: Quantity, key: Unit | None) -> Unit | None:
    """The one unit of a column's key and header. It refuses a header of something else."""
    header = " ".join((table.written[place], *table.units[place : place + 1])).strip()
    return _unit_in(header, quantity, key)


def _unit_in(header: str, quantity: Quantity, key: Unit | None) -> Unit | None:
    words, units = headers.words_of(header), headers.units_in(header)
    own = list(dict.fromkeys(filter(quantity.takes, units)))
    label, to = Label(quantity.name, "", key), quantity.unit
    other = _other_measure(header, quantity)
    if not other and not own and to:
        # A word in another alphabet may be a unit, so only the user's key can say which.
        foreign = (word for word in words if not key and max(word) > _LAST_LATIN)
        other = headers.other_unit_in(header) or next(foreign, None)
    if not other and not own and to and units and find_unit(words[-1]) is units[-1]:
        # Gains and powers are often headed "dB", and a single letter may mean anything.
        is_vague = units[-1].symbol == "dB" and to.factor is None
        other = None if is_vague or len(words[-1]) == 1 else units[-1].symbol
    if other:
        raise InputError(
            f"{shown(header)} seems to be in {other}, which cannot be read as {label}. Choose "
            "another key or column, or convert the column."
        )
    if MEGA_OR_MILLI in words and to and to.dimension == "power" and key is not unit_named("mW"):
        raise InputError(f"in {shown(header)}, {_MEGA_OR_MILLI}")
    if len(own) > 1:
        raise InputError(
            f"{shown(header)} names two units, {own[0]} and {own[1]}. Keep only the right one."
        )
    if own and key and own[0] is not key:
        raise InputError(
            f"{shown(header)} seems to be in {own[0]}, but the key {label} has another unit. Use "
            f"the key {label._replace(unit=own[0])}."
        )
    return own[0] if own else key


def _other_measure(header: str, quantity: Quantity) -> str | None:
    if not quantity.unit or quantity.unit.dimension != "power":
        return None
    if width := _PER_HERTZ.search(header):
        return f"power per {width[1]}"
    words = headers.words_of(header)
    if not {"density", "densite", "psd"}.isdisjoint(words):
        return "power per bandwidth"
    if unknown := [word for word in re.findall(r"(?i)db[^\W\d_]+", header) if not find_unit(word)]:
        return unknown[0]
    said = [name for name, each in _RADIATED.items() if each[0] in words or each[1] in words[:1]]
    if said and quantity.name not in said:
        return "ERP, 2.15 dB below the EIRP (the key erp)" if said == ["erp"] else "EIRP"
    return None


def find_columns(
    table: ListTable, named: Named, vocabulary: Vocabulary, taken: Collection[int], layout: Layout
) -> list[Column]:
    """The columns that hold quantities in a known unit: those the user named, or by header.

    `taken` are the places that hold something else.
    """
    free = [at for at in range(len(table.written)) if at not in (*taken, *named.values())]
    columns, phrases = [], phrases_of(table)
    for quantity in vocabulary.quantities:
        given = [label for label in named if label[:2] == (quantity.name, "")]
        found = [(at, label) for label in given if (at := named[label]) is not None]
        for loosely in (False, True) if not given else ():
            labels = ((at, vocabulary.label_of(table.written[at], loosely)) for at in free)
            found = found or [(at, it) for at, it in labels if it and it[:2] == (quantity.name, "")]
        for place, label in found:
            try:
                unit = stated_unit(table, place, quantity, label.unit if given else None)
            except InputError as error:
                where = layout.called("columns") if given else table.path
                raise InputError(f"{where}: {error}") from None
            column = Column(quantity, place, unit, is_named=bool(given))
            column = qualified(column, table, named, vocabulary, free)
            column = _with_title_unit(column, table, phrases, vocabulary)
            if quantity.bare or column.has_unit(table):
                columns.append(column)
            elif given:
                raise InputError(
                    f"{table.path}: nothing says the unit of {shown(table.written[place])}. Name "
                    f"it by the key that has the right unit: {', '.join(quantity.keys)}."
                )
    return columns


def _with_title_unit(
    column: Column, table: ListTable, phrases: Sequence[Phrase], vocabulary: Vocabulary
) -> Column:
    """The column with the unit that a title gives it, which must agree with its own."""
    quantity, header = column.quantity, table.written[column.place]
    for phrase in (each for each in phrases if each.is_about(quantity, header, vocabulary)):
        try:
            unit = _unit_in(phrase.text, quantity, None)
        except InputError as error:
            raise InputError(f"{table.path}, in the text outside its rows: {error}") from None
        if unit and not column.unit:
            column = replace(column, unit=unit, title=phrase.text)
        elif (
            unit
            and unit is not column.unit
            and not _is_also_given_in(unit, column, table, vocabulary)
        ):
            raise InputError(
                f"{table.path}: the file says {shown(phrase.text)}, which disagrees with the unit "
                f"{column.unit} of {shown(header)}. Correct or remove the unit that is wrong."
            )
    return column


def _is_also_given_in(unit: Unit, column: Column, table: ListTable, vocabulary: Vocabulary) -> bool:
    """Whether another column holds the same quantity in this unit, as height_ft beside height_m."""
    labels = (vocabulary.label_of(header, loosely=True) for header in table.written)
    return Label(column.quantity.name, "", unit) in labels and bool(
        headers.units_in(table.written[column.place])
    )


def title_warnings(
    table: ListTable, columns: Sequence[Column], vocabulary: Vocabulary
) -> Iterator[str]:
    """Warn of a unit in a title that may be meant for a column which is read in another."""
    in_headers = {unit for header in table.written for unit in headers.units_in(header)}
    for phrase in phrases_of(table):
        own = [
            c for c in columns if phrase.is_about(c.quantity, table.written[c.place], vocabulary)
        ]
        is_explained = bool(own) or in_headers.issuperset(phrase.units)
        found = [
            f"{column.quantity.name} from {column.source(table)}"
            for column in columns
            if _may_contradict(phrase, column, table, is_explained)
        ]
        if found:
            yield (
                f"the file says {shown(phrase.text)}, but these values are read as follows: "
                f"{'; '.join(found)}. If that is wrong, correct the column's header."
            )


def _may_contradict(phrase: Phrase, column: Column, table: ListTable, is_explained: bool) -> bool:
    """`is_explained` if another column is in the phrase's unit, so that it may mean that one."""
    quantity = column.quantity
    if quantity.name == "height" and phrase.says_sea_level and column.type_place is None:
        return not re.search(r"(?i)altitude|elevation|ground", phrase.text)
    if quantity.unit and quantity.unit.dimension == "power" and phrase.has_other_power:
        return True
    if not (units := set(filter(quantity.takes, phrase.units))):
        return False
    if column.unit:
        is_in_file = column.title or headers.units_in(table.written[column.place])
        return column.unit not in units and not (is_explained and is_in_file)
    if column.has_unit(table) or not quantity.bare:  # then each row states its own
        return False
    return units != {unit_named(quantity.bare(size)) for size in (1, 1000)}


def qualified(
    column: Column, table: ListTable, named: Named, vocabulary: Vocabulary, free: Collection[int]
) -> Column:
    """The column with its unit column and type column, found among the `free` ones."""
    quantity, own = column.quantity, headers.stem_and_role(table.written[column.place])[0]
    found: dict[str, list[int]] = {"unit": [], "type": []}
    for place in free:
        stem, role = headers.stem_and_role(table.written[place])
        is_own = bool(role and stem) and stem == own
        if not is_own and (place == column.place or _has_owner(table, place)):
            continue
        is_own = is_own or (bool(role) and vocabulary.name_of(stem, True) == quantity.name)
        if is_own and (role == "unit" or _units_held(table, place, quantity)):
            found["unit"].append(place)
        elif is_own and quantity.types:
            found["type"].append(place)
        elif place == column.place + 1 and _holds_only_units(table, place, quantity):
            found["unit"].append(place)
    for role, places in found.items():
        if (label := Label(quantity.name, role)) in named:
            places[:] = [at for at in [named[label]] if at is not None]
        if len(places) > 1:
            both = " and ".join(shown(table.written[at]) for at in places[:2])
            raise InputError(f"{table.path}: {both} may both be {label}. Name one in columns.")
    unit_place, type_place = (next(iter(places), None) for places in found.values())
    return replace(column, unit_place=unit_place, type_place=type_place)


def _has_owner(table: ListTable, place: int) -> bool:
    """Whether a column's header says which other column it qualifies."""
    stem, role = headers.stem_and_role(table.written[place])
    return bool(stem and role) and (stem, "") in map(headers.stem_and_role, table.written)


def _is_unit_of(text: str, quantity: Quantity) -> bool:
    """Whether the text is a unit of this quantity, even a refused one such as dBW/MHz."""
    unit = find_unit("mW" if text == MEGA_OR_MILLI else text.partition("/")[0].strip())
    return bool(unit and quantity.takes(unit))


def _units_held(table: ListTable, place: int, quantity: Quantity) -> list[str]:
    return [cell for cell in table.sample(place) if _is_unit_of(cell, quantity)]


def _holds_only_units(table: ListTable, place: int, quantity: Quantity) -> bool:
    """Whether most of a column's cells are units. Single letters need a header that says so."""
    held = _units_held(table, place, quantity)
    if 2 * len(held) <= len(table.sample(place)):
        return False
    header = table.written[place]
    says_so = headers.stem_and_role(header)[1] == "unit" or len(header) < 2 or header[0] == "#"
    return says_so or max(map(len, held)) > 1


def refuse_stray_units(
    table: ListTable,
    columns: Collection[Column],
    unread: Collection[int],
    named: Named,
    layout: Layout,
) -> None:
    """An unread column of units may be that of any value of its dimension."""
    for place in (at for at in unread if not _has_owner(table, at)):
        for column in columns:
            key = Label(column.quantity.name, "unit")
            if column.unit_place is not None or key in named:
                continue
            if _holds_only_units(table, place, column.quantity) and any(
                find_unit(cell) is not column.unit for cell in table.sample(place)
            ):
                its, none = (layout.spelt("columns", {str(key): h}) for h in (f"#{place + 1}", ""))
                raise InputError(
                    f"{table.path}: the column {shown(table.written[place])} holds units. If they "
                    f"are those of {shown(table.written[column.place])}, add {its}. "
                    f"If not, add {none}."
                )
