"""A list of things with positions, as it was published: the one way in for all such lists."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from pathlib import Path

from quietzone.formats.lists import advice, headers, place_columns
from quietzone.formats.lists.borders import with_units_row, without_footnote, without_totals
from quietzone.formats.lists.columns import (
    Column,
    Named,
    find_columns,
    refuse_stray_units,
    title_warnings,
)
from quietzone.formats.lists.headers import Label, Vocabulary
from quietzone.formats.lists.packed import unpack
from quietzone.formats.lists.place_columns import PositionColumns
from quietzone.formats.lists.places import PositionReader
from quietzone.formats.lists.quantities import Quantity
from quietzone.formats.lists.records import GEOMETRY, FeatureRecords, read_records
from quietzone.formats.lists.rows import MAX_TABLE_MB, InMemory, LoadedFile, Row, Source
from quietzone.formats.lists.tables import (
    GAPS,
    ListTable,
    NoHeaderError,
    find_table,
    has_numbers,
    simplified,
    unaccented,
)
from quietzone.study.area.crs import crs_unit, parse_crs
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import GEOCENTRIC, Layout
from quietzone.study.reading.conversions import find_unit
from quietzone.study.reading.text import plain, shown

_MOST_NAMED = 40
_NOT_EMITTED = r"\b(rx|receive|rssi|rsrp|sensitiv|threshold|limit|noise|level|spacing|offset)"


@dataclass(frozen=True)
class Listed:
    """A list with its columns identified.

    `table` has keys for its header. Its rows are those that `where` keeps, and any that have too
    many cells.
    """

    table: ListTable
    places: PositionReader
    texts: dict[str, int]  # the column of each key that holds text
    columns: list[Column]
    named: Named
    layout: Layout
    vocabulary: Vocabulary

    @property
    def rows(self) -> list[Row]:
        return self.table.rows

    @property
    def given(self) -> set[str]:
        """The names of the texts and quantities that are read."""
        return {*self.texts, *(each.quantity.name for each in self.columns)}

    @property
    def unread(self) -> list[int]:
        """The columns that have no part in the result."""
        written = self.table.written
        sifted = {at for name in self.layout.where for at in headers.places_of(name, written)}
        return [at for at in self.unused if written[at] and at not in sifted]

    @property
    def unused(self) -> list[int]:
        """The `unread` columns, plus those that only choose rows and those with no header."""
        read = {*self.texts.values(), *self.places.position.keys}
        read.update(at for column in self.columns for at in column.places)
        return [at for at in range(len(self.table.written)) if at not in read]

    @property
    def doubtful(self) -> list[int]:
        """The unread columns, unless the user has said which columns count."""
        return [] if self.layout.columns else self.unread

    @property
    def advice(self) -> str:
        keys, notes = advice.for_values(self.table, self.vocabulary, self.unread, self.given)
        return advice.sentence(self.layout, keys, notes)

    @property
    def read_as(self) -> tuple[tuple[str, str], ...]:
        """Each value's name, and the column and unit that it comes from."""
        texts = ((key, shown(self.table.written[at])) for key, at in self.texts.items())
        numbers = ((each.quantity.name, each.source(self.table)) for each in self.columns)
        return *texts, ("position", self.places.source()), *numbers

    @property
    def title_warnings(self) -> list[str]:
        """Warnings about units that the file's titles mention, and that a column is not read in."""
        return list(title_warnings(self.table, self.columns, self.vocabulary))

    def is_in_unit_of(self, place: int, quantity: Quantity) -> bool:
        """Whether an unread column states a unit of this quantity, in any language's header."""
        header = self.table.written[place]
        if re.search(_NOT_EMITTED, " ".join(headers.words_of(header))):
            return False
        # A lone W may be west, or any code, unless it is in brackets.
        units = [
            unit
            for unit in headers.units_in(header)
            if len(unit.symbol) > 1 or re.search(rf"(?i)[(\[]{unit}|watt", header)
        ]
        cells = self.table.sample(place)
        found = (re.fullmatch(r"[-+−]?\d[\d.,]*(?: *(\D{2,})| (\D))", cell) for cell in cells)
        stated = (find_unit((each[1] or each[2]).strip()) for each in found if each)
        held = [unit for unit in stated if unit and quantity.takes(unit)]
        return bool(cells) and (any(map(quantity.takes, units)) or 2 * len(held) > len(cells))

    def without(self, names: Collection[str]) -> "Listed":
        """A copy that does not read these quantities."""
        return replace(self, columns=[c for c in self.columns if c.quantity.name not in names])

    def numbers(self, row: Row) -> dict[str, float]:
        """Each quantity that a row gives, by name, in its own unit and within its range."""
        table = self.table
        found: dict[str, float] = {}
        for column in self.columns:
            if row.cells[column.place] in GAPS:
                continue
            quantity = self.vocabulary.quantity[column.name_in(table, row)]
            number = column.read(table, row)
            try:
                number = quantity.check(number)
            except InputError as error:
                is_converted = column.unit is not quantity.unit and column.has_unit(table)
                reason = f"as {quantity.key}, " * is_converted + str(error)
                raise table.fault(row, column.place, reason) from None
            if (other := found.setdefault(quantity.name, number)) != number:
                if abs(other - number) > quantity.rounding + 1e-6 * abs(number):
                    reason = f"{quantity.key} is {number:g} here, and {other:g} in another column"
                    raise table.fault(row, column.place, reason)
                found[quantity.name] = max(number, other)
        return found


def read_listed(
    source: Source,
    vocabulary: Vocabulary,
    layout: Layout,
    ddmmss: bool,
    max_mb: int = MAX_TABLE_MB,
) -> Listed:
    """Read a list. A column that qualifies another, such as its unit, is read or refused."""
    keys, crs = headers.checked_columns(layout, vocabulary), layout.crs
    cells: InMemory | LoadedFile
    if not isinstance(source, Path):
        cells = source
    elif records := read_records(source, file := unpack(source, max_mb), max_mb):
        cells = records.cells
        if records.has_points and not any(key.name in headers.PLACE_KEYS for key in keys):
            if ddmmss:
                raise InputError(f"--ddmmss is for columns, and {source} has points")
            keys[Label("lon_lat")], crs = GEOMETRY, _crs_of(records, layout)
    else:
        cells = LoadedFile(source, file.content)
    prefer_xy = crs == GEOCENTRIC or bool(crs and crs_unit(crs) == "m")
    table = _find_header(cells, keys, prefer_xy, layout, vocabulary)
    named = _named(table, keys, layout)
    position = _position(table.written, named, prefer_xy)
    place_columns.refuse_duplicate_coordinates(table, position, _of_position(named))
    if isinstance(cells, LoadedFile):
        table = without_footnote(with_units_row(table), position.places)
    if isinstance(source, Path):  # a DataFrame's or a request's rows each get a result
        table = without_totals(table, position.places)
    if not table.rows:
        raise InputError(f"{table.path}: the list has a header, but no {vocabulary.thing}")
    table = replace(table, rows=_chosen_rows(table, layout), whole=table)
    texts = _texts(table, named, vocabulary)
    columns = find_columns(table, named, vocabulary, {*position.keys, *texts.values()}, layout)
    table = replace(table, header=_keys(table, position, texts, columns))
    places = PositionReader.of(table, position, crs, ddmmss, layout)
    if position.angles and not _of_position(named):
        places.refuse_other_geocentric(layout)
    listed = Listed(table, places, texts, columns, named, layout, vocabulary)
    place_columns.refuse_stray_parts(table, position, listed.unused, _of_position(named), layout)
    refuse_stray_units(table, columns, listed.unused, named, layout)
    if idle := [key for key, at in named.items() if at in listed.unused]:
        raise InputError(
            f"{layout.called('columns')}: {idle[0]} is given, but not the column that it goes "
            "with. Name that column too."
        )
    return listed


def _find_header(
    cells: InMemory | LoadedFile,
    keys: Mapping[Label, str],
    prefer_xy: bool,
    layout: Layout,
    vocabulary: Vocabulary,
) -> ListTable:
    names = [*filter(None, keys.values()), *layout.where]

    def named_in(written: Sequence[str]) -> Named:
        return {key: next(iter(headers.places_of(h, written)), None) for key, h in keys.items()}

    def lacks(written: Sequence[str]) -> list[str]:
        missing = [shown(name) for name in names if not headers.places_of(name, written)]
        given = {key.name for key, header in keys.items() if header}
        is_given = any(given.issuperset(form) for form in headers.FORMS)
        is_placed = is_given or _position(written, named_in(written), prefer_xy).form
        return missing + ([] if is_placed else ["lon, lat"])

    try:
        return find_table(
            cells, lacks, all(headers.number_of(n) is not None for n in names) and bool(names)
        )
    except NoHeaderError as error:
        table, lacking = error.closest, error.lacking
    text = f"{table.path}: no header row with the columns {', '.join(lacking or ['lon, lat'])}."
    if not table.written:
        raise InputError(text)
    text += f" The closest has {_quoted([name for name in table.written if name])}."
    if has_numbers(table.written) and not layout.columns:
        example = layout.spelt("columns", {"lat": "#N"})
        text += f" If the table has no header, name its columns by number from 1, as in {example}."
    elif "lon, lat" in lacking:
        text += advice.for_position(table, named_in(table.written), layout, vocabulary)
    raise InputError(text)


def _named(table: ListTable, keys: Mapping[Label, str], layout: Layout) -> Named:
    named: dict[Label, int | None] = {}
    for key, header in keys.items():
        place = next(iter(places := headers.places_of(header, table.written)), None)
        if len(places) > 1:
            raise InputError(f"{table.path}: the header has {shown(header)} more than once")
        if place is not None and place in named.values():
            raise InputError(f"{layout.called('columns')}: {shown(header)} is given for two keys")
        named[key] = place
    return named


def _of_position(named: Named) -> place_columns.Named:
    return {key.name: at for key, at in named.items() if key.name in headers.PLACE_KEYS}


def _position(written: Sequence[str], named: Named, prefer_xy: bool) -> PositionColumns:
    taken = {at for at in named.values() if at is not None}
    return place_columns.find_position(written, _of_position(named), taken, prefer_xy)


def _texts(table: ListTable, named: Named, vocabulary: Vocabulary) -> dict[str, int]:
    texts = {key.name: at for key, at in named.items() if key.name in vocabulary.texts}
    for place, header in enumerate(table.written):
        label = vocabulary.label_of(header)
        if not label or label in named or place in named.values():
            continue
        if label.name in vocabulary.texts and texts.setdefault(label.name, place) != place:
            raise InputError(f"{table.path}: the header has {label} more than once")
    return {key: place for key, place in texts.items() if place is not None}


def _keys(
    table: ListTable, position: PositionColumns, texts: Mapping[str, int], columns: Sequence[Column]
) -> tuple[str, ...]:
    """What messages call each column: its key, or else its simplified header."""
    keys = position.keys | {place: key for key, place in texts.items()}
    for column in columns:
        name = column.quantity.name
        if str(column.label) in keys.values():
            raise InputError(f"{table.path}: the header has {column.label} more than once")
        keys[column.place] = str(column.label)
        qualifiers = (column.unit_place, "unit"), (column.type_place, "type")
        keys |= {at: f"{name}_{role}" for at, role in qualifiers if at is not None}
    return tuple(keys.get(at) or simplified(header) for at, header in enumerate(table.written))


def _crs_of(records: FeatureRecords, layout: Layout) -> str | None:
    path = records.cells.path
    if not records.crs:
        if records.needs_crs and not layout.crs:
            raise InputError(
                f"{path}: has no coordinate system. Is a shapefile's .prj missing? "
                f"Otherwise give it, as in {layout.spelt('crs', 'EPSG:2154')}"
            )
        return layout.crs
    try:
        crs = parse_crs(records.crs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if layout.crs not in (None, crs):
        raise InputError(
            f"{path}: its points are in {shown(crs)}, not {layout.crs}. "
            f"Leave out {layout.called('crs')}."
        )
    return crs


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:_MOST_NAMED])) + ", ..." * (len(names) > _MOST_NAMED)


def _chosen_rows(table: ListTable, layout: Layout) -> list[Row]:
    """The rows that `where` keeps, and those with too many cells, which it cannot judge."""
    rows, width, comparable = table.rows, len(table.header), cache(_comparable)
    for header, values in layout.where.items():
        column, *others = headers.places_of(header, table.written)
        if others:
            raise InputError(f"{table.path}: the header has {shown(header)} more than once")
        held = Counter(row.cells[column] for row in table.rows)
        known = set(map(comparable, held))
        # A misspelt value would leave its rows out unnoticed.
        if absent := [value for value in values if comparable(value) not in known]:
            raise InputError(
                f"{table.path}: no row has {shown(absent[0])} under {shown(header)}. "
                f"The commonest values are {_quoted([cell for cell, _ in held.most_common()])}."
            )
        wanted = set(map(comparable, values))
        rows = [r for r in rows if comparable(r.cells[column]) in wanted or len(r.cells) > width]
    if not rows:
        raise InputError(
            f"{table.path}: no row meets all of {layout.called('where')} at once. Remove a "
            "condition."
        )
    return rows


def _comparable(cell: str) -> str | Decimal:
    """Case and accents do not count, nor how a number is written."""
    text = " ".join(plain(cell).split())
    if re.fullmatch(r"[-+]?\d{1,30}([.,]\d{0,30})?", text):
        return Decimal(text.replace(",", "."))
    text = unaccented(text).casefold()
    return {"true": Decimal(1), "false": Decimal(0)}.get(text, text)
