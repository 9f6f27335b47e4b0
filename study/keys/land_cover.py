"""What the values of a land-cover raster mean: the key land_cover_classes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator

from quietzone.study.errors import InputError
from quietzone.study.radio.cover import CATEGORIES, CLASSES, HEIGHTS, TALLEST_CLUTTER_M, Classes
from quietzone.study.reading.ranges import finite_number
from quietzone.study.reading.text import shown

MAX_CLASSES = 1000
MAX_CODE = 16_000_000  # rasters are read as float32


def _code(key: object) -> int:
    text = str(key).strip()
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) <= MAX_CODE):
        raise InputError(f"the code {shown(key)} is not a whole number from 0 to {MAX_CODE:,}")
    return int(text)


def _category_or_height(code: int, value: object) -> str | float:
    if isinstance(value, str) and value.strip().lower() in CATEGORIES:
        return value.strip().lower()
    with suppress(InputError):
        if 0 <= (height_m := finite_number(value)) <= TALLEST_CLUTTER_M:
            return height_m
    raise InputError(
        f"the code {code} is given {shown(value)}, but needs a height from 0 to "
        f"{TALLEST_CLUTTER_M} m, without quotes, or one of {', '.join(CATEGORIES)}"
    )


def _classes(value: object) -> Classes:
    if isinstance(value, str) and value.lower() in (*CLASSES, HEIGHTS):
        return value.lower()
    if not isinstance(value, Mapping):
        raise InputError(
            f"{shown(value)} is not known: it must be {', '.join(map(shown, (*CLASSES, HEIGHTS)))} "
            'or a table of codes, as in { 1 = "urban", 2 = 12.5 }'
        )
    if not 1 <= len(value) <= MAX_CLASSES:
        raise InputError(f"give from 1 to {MAX_CLASSES:,} codes, not {len(value):,}")
    table: dict[int, str | float] = {}
    for key, each in value.items():
        if (code := _code(key)) in table:
            raise InputError(f"the code {code} is listed twice")
        table[code] = _category_or_height(code, each)
    return tuple(sorted(table.items()))


def _as_toml_value(classes: Classes) -> Any:
    return classes if isinstance(classes, str) else {str(code): each for code, each in classes}


_Named = Literal["corine", "worldcover", "heights"]  # for editors to complete from
LandCoverClasses = Annotated[
    Classes,
    PlainValidator(_classes, json_schema_input_type=_Named | str | dict[str, str | float]),
    PlainSerializer(_as_toml_value),
]
