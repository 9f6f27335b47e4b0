"""The cells of a station list: coordinates, and numbers with their range."""

import re
from collections.abc import Callable
from typing import Any

from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.tables import ListTable
from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown

_DECIMAL = re.compile(r"([-+]?) *(\d{1,9}(?:[.,]\d*)?) *([NSEWO]?)", re.IGNORECASE)


def checked(
    table: ListTable, row: Row, column: int, read: Callable[[Any], float], value: Any
) -> float:
    """`read(value)`, with the cell named in its error."""
    try:
        return read(value)
    except InputError as error:
        raise table.fault(row, column, str(error)) from None


def between(low: float, high: float, unit: str) -> Callable[[float], float]:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise InputError(
                f"{value:g} is out of range: it must be from {low:g} to {high:g} {unit}"
            )
        return value

    return check


def azimuth(value_deg: float) -> float:
    return between(-180, 360, "degrees")(value_deg) % 360


def spell_ddmmss(text: str) -> str:
    """-21.0209 as -21°02'09". Text that is no decimal number is left as it is."""
    if not (match := _DECIMAL.fullmatch(plain(text))):
        return text
    # Rounded, as a workbook may hold 55.2 as 55.199999999999996.
    degrees, digits = f"{float(match[2].replace(',', '.')):.10f}".split(".")
    if max(digits[:2], digits[2:4]) >= "60":
        raise InputError(f"{shown(text)} is not DD.MMSS, whose minutes and seconds are below 60")
    return f"{match[1]}{degrees}°{digits[:2]}'{digits[2:4]}.{digits[4:]}\"{match[3]}"


def could_be_ddmmss(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+[.,][0-5]\d[0-5]\d?", plain(text)))
