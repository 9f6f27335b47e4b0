"""The kinds of value that a study's keys take, as pydantic types."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from quietzone.study.area.crs import Bounds, parse_crs
from quietzone.study.errors import InputError
from quietzone.study.reading.quantities import RangeValidator
from quietzone.study.reading.ranges import finite_number, in_range, schema_bounds
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import (
    Level,
    Resolution,
    parse_emission,
    parse_latitude,
    parse_longitude,
    parse_resolution,
)

MAX_PATH_KM = 3000
MAX_LIST_LENGTH = 100
MAX_NAME_LENGTH = 200
MAX_NOTICE_LENGTH = 2000


def ranged(key: str) -> BeforeValidator:
    """Holds a number to the range that `ranges` states for `key`."""
    return RangeValidator(partial(in_range, key), bounds=schema_bounds(key))


def ranged_list(key: str) -> BeforeValidator:
    """A validator like `ranged`, for one number or a list of different numbers."""

    def validate(value: object) -> tuple[float, ...]:
        numbers = tuple(in_range(key, item) for item in _as_list(value))
        if not 1 <= len(numbers) <= MAX_LIST_LENGTH:
            raise InputError(f"give from 1 to {MAX_LIST_LENGTH} values, not {len(numbers)}")
        if len(set(numbers)) < len(numbers):
            raise InputError(f"{max(numbers, key=numbers.count):g} is listed twice")
        return numbers

    return RangeValidator(validate, float | list[float], schema_bounds(key))


def resolve_sources(value: object, folder: Path) -> Literal["flat"] | tuple[Path, ...]:
    """Terrain sources as absolute paths, or "flat"."""
    items = _as_list(value)
    if not items:
        raise InputError('the list is empty: give terrain files or folders, or "flat"')
    if all(str(item).lower() != "flat" for item in items):
        return tuple(resolve_path(item, folder) for item in items)
    if len(items) > 1:
        raise InputError('"flat" cannot be combined with other sources')
    return "flat"


def _as_list(value: object) -> list[object]:
    single = isinstance(value, str | bytes | Mapping) or getattr(value, "shape", None) == ()
    return list(value) if isinstance(value, Iterable) and not single else [value]


def _has_control_character(text: str) -> bool:
    return any(unicodedata.category(character) == "Cc" for character in text)


def resolve_path(value: object, folder: Path) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{shown(value)} is not a path")
    if _has_control_character(text):
        raise InputError(
            f"{shown(text)} holds a control character. Between double quotes a backslash "
            "starts an escape: write the path with / or between single quotes"
        )
    if re.match(r"\w{2,}://|/vsi\w+/", text):
        raise InputError(f"{shown(text)} is not a local path: download the file first")
    if os.name != "nt":
        if re.match(r"[A-Za-z]:[\\/]|\\\\", text):
            raise InputError(f"{shown(text)} is a Windows path, and this machine is not Windows")
        text = text.replace("\\", "/")
    try:
        path = folder / Path(text).expanduser()
        # A link keeps its own name, since a terrain tile's name says where it lies.
        return path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    except (OSError, RuntimeError) as error:
        raise InputError(f"{shown(text)} is not a usable path ({error})") from None


def _folder(info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path())


def local_path(value: object, info: ValidationInfo) -> Path:
    return resolve_path(value, _folder(info))


def _sources(value: object, info: ValidationInfo) -> object:
    return resolve_sources(value, _folder(info))


def _land_sea(value: object, info: ValidationInfo) -> object:
    return "inland" if str(value).lower() == "inland" else local_path(value, info)


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not text: put it between quotes")
    if not 1 <= len(value.strip()) <= MAX_NAME_LENGTH or _has_control_character(value):
        raise InputError(f"a name must be one line of 1 to {MAX_NAME_LENGTH} characters")
    return unicodedata.normalize("NFC", value.strip())


def _notice(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not text: put it between quotes")
    text = " ".join(value.split())
    if not 1 <= len(text) <= MAX_NOTICE_LENGTH or _has_control_character(text):
        raise InputError(f"a notice must be 1 to {MAX_NOTICE_LENGTH:,} characters of plain text")
    return text


def _range_km(value: object) -> float | str:
    if not (isinstance(value, str) and value.strip().isalpha()):
        return _radius_km(value)
    if value.strip().lower() != "auto":
        raise InputError(f'{shown(value)} is not a number of km, or "auto"')
    return "auto"


def _radius_km(value: object) -> float:
    radius_km = finite_number(value)
    if not 0 < radius_km <= MAX_PATH_KM:
        raise InputError(
            f"{radius_km:g} is out of range: it must be above 0 and at most {MAX_PATH_KM} km."
            + (" Is it in metres?" if radius_km > 0 else "")
        )
    return radius_km


def _bounds(value: object) -> Bounds:
    items = _as_list(value)
    if len(items) != 4:
        raise InputError("give four values in degrees: [west, south, east, north]")
    west, east = (parse_longitude(item) for item in items[::2])
    south, north = (parse_latitude(item) for item in items[1::2])
    if west >= east or south >= north:
        raise InputError(
            "the order is [west, south, east, north], with west below east and south below "
            "north; an area cannot cross 180°"
        )
    return west, south, east, north


def spelt_plainly(value: object) -> object:
    """A name in lower case and without marks, so that "F.699" is "f699"."""
    return re.sub(r"[-_. ]", "", value.lower()) if isinstance(value, str) else value


def _as_text(parse: Callable[[object], object]) -> Any:
    return PlainValidator(lambda value: parse(value), json_schema_input_type=str)


_PATH_KM: dict[str, float] = {"exclusiveMinimum": 0, "maximum": MAX_PATH_KM}
_DUMP_AS_TEXT = PlainSerializer(str, return_type=str)
_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

Name = Annotated[str, BeforeValidator(_name)]
Notice = Annotated[str, BeforeValidator(_notice)]
LocalPath = Annotated[Path, BeforeValidator(local_path)]
Sources = Annotated[
    Literal["flat"] | tuple[Path, ...],
    BeforeValidator(_sources, json_schema_input_type=str | list[str]),
]
LandSea = Annotated[Literal["inland"] | Path, BeforeValidator(_land_sea)]
Longitude = Annotated[float, BeforeValidator(parse_longitude), _NUMBER_OR_TEXT]
Latitude = Annotated[float, BeforeValidator(parse_latitude), _NUMBER_OR_TEXT]
HeightM = Annotated[float, ranged("height_m")]
GainDbi = Annotated[float, ranged("gain_dbi")]
RadiusKm = Annotated[float, RangeValidator(_radius_km, bounds=_PATH_KM)]
RangeKm = Annotated[float | Literal["auto"], RangeValidator(_range_km, bounds=_PATH_KM)]
Box = Annotated[Bounds, BeforeValidator(_bounds)]
CrsName = Annotated[str, BeforeValidator(parse_crs)]
PixelSize = Annotated[Resolution, _as_text(parse_resolution), _DUMP_AS_TEXT]
Eirp = Annotated[Level, _as_text(parse_emission), _DUMP_AS_TEXT]
ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
ANY_SPELLING = BeforeValidator(spelt_plainly)
