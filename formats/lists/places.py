"""A row's position: in degrees, in a stated coordinate system, or from the Earth's centre."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from quietzone.formats.lists import cells, headers, notation
from quietzone.formats.lists.place_columns import (
    AXES,
    SIGNS,
    AngleColumns,
    PositionColumns,
    find_position,
    is_whole,
)
from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.tables import GAPS, ListTable
from quietzone.study.area.crs import WGS84, crs_misfit, crs_unit
from quietzone.study.area.pixels import reproject
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import GEOCENTRIC, Layout
from quietzone.study.reading.conversions import convert, find_unit, unit_named
from quietzone.study.reading.text import plain, shown
from quietzone.study.reading.units import parse_latitude, parse_longitude

_ROWS_TO_SUSPECT_DDMMSS = 4
_SAME_PLACE_DEG = 0.02  # allows for rounding to a minute, and for a national datum
_SURFACE_M = -1000, 10_000  # above the ellipsoid
_WRAPPED = re.compile(r"(POINT *)?[(\[] *(.*?) *[)\]]", re.IGNORECASE)
# What parts two coordinates, the surest first. A bare comma may be a decimal one.
_BETWEEN = (r"[;/|]", r",\s+", r"(?<=[NSEWO]),? *(?=[-+\d])", r",? +(?=[NSEWO] *\d)", r"\s+")
_SIXTY = cells.between(0, 60, "minutes or seconds")  # registers round, and do not carry
_PART_MARKS = [re.compile(f"(?i) *({each})$") for each in ("°|deg", "['′’]|min", "[\"″]|''|sec")]
_PARSE = {"lon": parse_longitude, "lat": parse_latitude}


@dataclass(frozen=True)
class PositionReader:
    """Reads positions from the columns of a `PositionColumns`."""

    table: ListTable
    position: PositionColumns
    crs: str
    in_metres: bool
    ddmmss: bool

    @classmethod
    def of(
        cls,
        table: ListTable,
        position: PositionColumns,
        crs: str | None,
        ddmmss: bool,
        layout: Layout,
    ) -> "PositionReader":
        has_z = len(position.places) == 3 or position.form == ("xyz",)
        geocentric = cls(table, position, GEOCENTRIC, True, False)
        if crs == GEOCENTRIC and not has_z:
            raise InputError(f"{table.path}: {GEOCENTRIC} is geocentric, so it needs x, y and z")
        if position.form == ("xyz",) or (has_z and not crs and geocentric._are_geocentric()):
            if crs not in (None, GEOCENTRIC):
                raise InputError(f"{table.path}: xyz is geocentric, so leave out its crs")
            crs = GEOCENTRIC
        if position.form == ("x", "y") and not crs:
            raise InputError(
                f"{table.path}: x and y need their coordinate system, which is never guessed. Give "
                f"it as in {layout.spelt('crs', 'EPSG:2154')} (Lambert-93), or EPSG:4326 for "
                f"degrees{f', or {GEOCENTRIC} for geocentric x, y and z' * has_z}."
            )
        if (in_metres := crs == GEOCENTRIC or crs_unit(crs or WGS84) == "m") and ddmmss:
            raise InputError(f"--ddmmss is for degrees, and {crs} is in metres")
        if crs != GEOCENTRIC:
            position = position._replace(places=position.places[:2])
        return cls(table, position, crs or WGS84, in_metres, ddmmss)

    def read(self, row: Row) -> tuple[float, float]:
        """WGS84 longitude and latitude."""
        if self.crs == GEOCENTRIC:
            return self._from_centre(row)
        east = self.position.places[0]
        if self.position.angles and not self.in_metres:
            x, y = (self._agreed(row, angles) for angles in self.position.angles)
        else:
            x, y = (
                self._one(row, *each, axis)
                for each, axis in zip(self._texts(row), AXES, strict=True)
            )
        if self.crs == WGS84:
            return x, y
        if self.in_metres and abs(x) <= 180 and abs(y) <= 180:
            reason = f"{x:g}, {y:g} look like degrees, but {self.crs} is in metres"
            raise self.table.fault(row, east, reason)
        lon, lat = map(float, reproject(self.crs, WGS84, x, y))
        if not abs(lat) <= 90 or crs_misfit(self.crs, lon, lat):
            reason = f"{x:.10g}, {y:.10g} is far outside the area of {self.crs}."
            raise self.table.fault(row, east, f"{reason} Are the two swapped, or in another CRS?")
        return lon, lat

    def readable(self, rows: Sequence[Row]) -> Iterator[tuple[float, float]]:
        """The positions of the rows that have one."""
        for row in rows:
            with suppress(InputError):
                yield self.read(row)

    def refuse_other_geocentric(self, layout: Layout) -> None:
        """Catalogues give x, y and z beside a rounded longitude, which may count westward."""
        other = find_position(self.table.written, {}, self.position.keys, prefer_xy=True)
        exact = PositionReader(self.table, other, GEOCENTRIC, True, False)
        if other.form != ("xyz",) and not (len(other.places) == 3 and exact._are_geocentric()):
            return
        for row in self.table.rows:
            for one, two in zip(self.readable([row]), exact.readable([row]), strict=False):
                if max(abs(one[0] - two[0]), abs(one[1] - two[1])) > _SAME_PLACE_DEG:
                    keys = {key: self.table.written[at] for at, key in other.keys.items()}
                    reason = (
                        "{:.4f}, {:.4f} disagrees with {:.4f}, {:.4f}".format(*one, *two)
                        + ", from the row's geocentric position. Does the longitude count "
                        f"westward? To use the geocentric one, add {layout.spelt('columns', keys)}"
                    )
                    raise self.table.fault(row, self.position.places[0], reason)

    def source(self) -> str:
        names = (shown(self.table.written[at]) for at in self.position.keys)
        return ", ".join(names) + f" in {self.crs}" * (self.crs != WGS84)

    def warnings(self, rows: list[Row], ddmmss_advice: str) -> Iterator[str]:
        if self._could_be_ddmmss(rows):
            yield f"coordinates are read as decimal degrees. If they are DD.MMSS, {ddmmss_advice}."
        if self.crs == WGS84:
            yield from notation.warnings(self.table, self.position)
        if self.are_whole_degrees(rows):
            yield (
                "every position is in whole degrees, and so may be wrong by 100 km. If other "
                "columns hold minutes and seconds, name them as lat_min, lat_sec, lon_min and "
                "lon_sec."
            )

    def are_whole_degrees(self, rows: Sequence[Row]) -> bool:
        if self.in_metres or any(a.has_parts for each in self.position.angles for a in each):
            return False
        found = False
        for place in self.readable(rows):
            if not (found := all(each.is_integer() for each in place)):
                break
        return found

    def _could_be_ddmmss(self, rows: list[Row]) -> bool:
        if self.ddmmss or self.in_metres or any(len(each) > 1 for each in self.position.angles):
            return False
        if notation.says_sexagesimal(self.table, self.position):
            written = (row.cells[at] for row in rows for at in self.position.places)
            has_parts = any(a.has_parts for each in self.position.angles for a in each)
            if not has_parts and any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in written):
                return True
        seen = set()
        for row in rows:
            try:
                texts = tuple(text for _, text in self._texts(row))
            except InputError:
                return False
            if not all(map(cells.could_be_ddmmss, texts)):
                return False
            seen.add(texts)
        return len(seen) >= _ROWS_TO_SUSPECT_DDMMSS

    def _filled(self, row: Row, column: int) -> str:
        if not row.cells[column]:
            raise self.table.fault(row, column, "is empty")
        return row.cells[column]

    def _texts(self, row: Row) -> list[tuple[int, str]]:
        """The column and text of the eastward coordinate, then of the northward, then of any z."""
        texts = [(column, self._filled(row, column)) for column in self.position.places]
        if len(texts) > 1:
            return texts
        ((column, cell),), form = texts, self.position.form
        try:
            parts = (
                _thirds(cell)
                if form == ("xyz",)
                else _halves(cell, form == ("lat_lon",), self.in_metres)
            )
        except InputError as error:
            raise self.table.fault(row, column, str(error)) from None
        return [(column, part) for part in (parts[::-1] if form == ("lat_lon",) else parts)]

    def _one(self, row: Row, column: int, text: str, axis: str) -> float:
        if self.in_metres:
            return self._metres(row, column, text)
        return cells.checked(self.table, row, column, partial(_degrees, axis, self.ddmmss), text)

    def _metres(self, row: Row, column: int, text: str) -> float:
        number = self.table.number_in(plain(plain(text).removesuffix("m")), row, column)
        header = " ".join((self.table.written[column], *self.table.units[column : column + 1]))
        return number if text.endswith("m") else number * _metres_in_unit_of(header)

    def _are_geocentric(self) -> bool:
        """Projected metres with a height can be as far from the origin, but z is then small."""
        for row in self.table.rows[:100]:
            with suppress(InputError):
                self._from_centre(row)
                if abs(self._metres(row, *self._texts(row)[2])) > _SURFACE_M[1]:
                    return True
        return False

    def _from_centre(self, row: Row) -> tuple[float, float]:
        x, y, z = (self._metres(row, *each) for each in self._texts(row))
        lon, lat, height_m = _to_geodetic().transform(x, y, z)
        if not _SURFACE_M[0] <= height_m <= _SURFACE_M[1]:
            reason = (
                f"{x:.10g}, {y:.10g}, {z:.10g} m from the Earth's centre is not on its surface. "
                "Are x, y and z geocentric, and in metres?"
            )
            raise self.table.fault(row, self.position.places[0], reason)
        return lon, lat

    def _agreed(self, row: Row, angles: Sequence[AngleColumns]) -> float:
        """A list may give a coordinate twice: as one number, and in parts."""
        if len(angles) == 1:
            return self._angle(row, angles[0])
        whole, in_parts = angles
        if row.cells[whole.degrees] in GAPS:
            return self._angle(row, in_parts)
        if row.cells[in_parts.degrees] in GAPS:
            has_side = whole.hemisphere is not None and row.cells[whole.hemisphere] not in GAPS
            return self._angle(row, whole if has_side else whole._replace(hemisphere=None))
        one, other = self._angle(row, whole), self._angle(row, in_parts)
        if abs(one - other) > _SAME_PLACE_DEG:
            names = shown(self.table.written[in_parts.degrees])
            reason = f"{one:.6f} disagrees with {other:.6f}, from {names} and its parts"
            raise self.table.fault(row, whole.degrees, reason)
        return one

    def _angle(self, row: Row, angle: AngleColumns) -> float:
        table, axis, text = self.table, angle.axis, self._filled(row, angle.degrees)
        parts = [at for at in (angle.min, angle.sec) if at is not None]
        if self._is_in_radians(row, angle):
            degrees = math.degrees(table.number_in(plain(text), row, angle.degrees))
        elif parts and (is_whole(text) or any(row.cells[at] not in GAPS for at in parts)):
            degrees = self._sum(row, angle)
        else:
            degrees = self._one(row, angle.degrees, text, axis)
            if angle.hemisphere is None and not angle.side:
                return degrees
        if sign := self._sign(row, angle, degrees):
            degrees = sign * abs(degrees)
        return cells.checked(table, row, angle.degrees, _PARSE[axis], degrees)

    def _is_in_radians(self, row: Row, angle: AngleColumns) -> bool:
        stated = self.table.units[angle.degrees] if self.table.units else ""
        if angle.unit is None and not stated:
            return angle.in_radians
        place = angle.degrees if angle.unit is None else angle.unit
        name = stated if angle.unit is None else self._filled(row, place)
        if not (unit := find_unit(name)) or unit.dimension != "angle":
            raise self.table.fault(row, place, f"the unit {shown(name)} is not deg or rad")
        if angle.in_radians and unit.symbol != "rad":
            raise self.table.fault(row, place, f"the unit {unit} disagrees with the header's, rad")
        return unit.symbol == "rad"

    def _sum(self, row: Row, angle: AngleColumns) -> float:
        """The sign is that of the degrees, even of -0."""
        table, total, is_last = self.table, 0.0, False
        text = plain(row.cells[angle.degrees])
        for power, column in enumerate((angle.degrees, angle.min, angle.sec)):
            if column is None:
                continue
            cell = _PART_MARKS[power].sub("", plain(self._filled(row, column)))
            number = table.number_in(cell, row, column)
            if power:
                cells.checked(table, row, column, _SIXTY, number)
            if is_last and number:
                raise table.fault(
                    row,
                    column,
                    "follows a part of the coordinate that has decimals. Only the last part may "
                    "have them.",
                )
            total, is_last = total + abs(number) / 60**power, is_last or not number.is_integer()
        return -total if text.startswith("-") else total

    def _sign(self, row: Row, angle: AngleColumns, degrees: float) -> int:
        """The sign of the hemisphere that the header or a column states, or 0 if none does."""
        signs, text = SIGNS[angle.axis], plain(row.cells[angle.degrees])
        has_own = degrees < 0 or bool(re.search(r"(?<![\d.,])[eE]|[eE](?![-+])|[NSWOnswo]", text))
        sign = signs.get(angle.side, 0)
        if (column := angle.hemisphere) is None:
            # Under "Longitude (E)", a negative number is west.
            return sign if sign < 0 and not has_own else 0
        if row.cells[column] in GAPS and has_own:
            return 0
        if not (sign := signs.get(self._filled(row, column).lower(), 0)):
            letters = "E or W" if angle.axis == "lon" else "N or S"
            raise self.table.fault(row, column, f"{shown(row.cells[column])} is not {letters}")
        is_past_180 = angle.axis == "lon" and degrees < 0 and text[0].isdigit() and sign > 0
        if is_past_180 and not re.search("[WOwo]", text):
            return 0
        if has_own and sign * degrees < 0:
            reason = f"{shown(row.cells[column])} disagrees with {shown(text)}"
            raise self.table.fault(row, column, reason)
        return sign


@cache
def _to_geodetic() -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(GEOCENTRIC, "EPSG:4979", always_xy=True)


@cache
def _metres_in_unit_of(header: str) -> float:
    lengths = [unit for unit in headers.units_in(header) if unit.dimension == "length"]
    return convert(1.0, lengths[-1], unit_named("m")) if lengths else 1.0


def _thirds(cell: str) -> list[str]:
    text = plain(cell).strip("()[] ")
    if len(parts := re.split(r" *; *" if ";" in text else r" *, *| +", text)) != 3:
        raise InputError(f"{shown(cell)} is not three numbers, x, y and z")
    return parts


def _halves(cell: str, is_lat_first: bool, in_metres: bool) -> list[str]:
    text = plain(cell)
    if wrapped := _WRAPPED.fullmatch(text):
        if wrapped[1] and is_lat_first:
            raise InputError("a POINT has its longitude first: name the column lon_lat")
        text = wrapped[2]
    has_no_decimal_comma = "." in text or "°" in text or in_metres
    for between in (*_BETWEEN[:2], *[","] * has_no_decimal_comma, *_BETWEEN[2:]):
        parts = [part.strip() for part in re.split(between, text)]
        # A hemisphere's letter that stands alone belongs to the number after it.
        if len(parts) == 2 and all(re.search(r"\d", part) for part in parts):
            return parts
    raise InputError(f"{shown(cell)} is not two coordinates, as in 47.38, 2.19")


def _degrees(axis: str, ddmmss: bool, text: str) -> float:
    if re.fullmatch(r"-?\d([.,]\d+)?[eE][-+]\d\d?", text):  # as workbooks hold values near 0°
        text = f"{float(text.replace(',', '.')):.12f}"
    return _PARSE[axis](cells.spell_ddmmss(text) if ddmmss else text)
