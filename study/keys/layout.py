"""The keys that say how to read a list as it was published."""

import json
import re
import shlex
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError

from quietzone.study.area.crs import parse_crs
from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.reading.text import shown

MAX_CONDITIONS = 1000
GEOCENTRIC = "EPSG:4978"
"""WGS84's x, y and z from the Earth's centre. The ITRF's differ by less than a metre."""


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if not isinstance(value, str | Real):
        raise InputError(f"{shown(value)} is neither text nor a number")
    return str(value).strip()


def _pairs(value: object, example: str) -> list[tuple[str, Any]]:
    if not isinstance(value, Mapping):
        raise InputError(f"{shown(value)} must be a table, as in {example}")
    if len(value) > MAX_CONDITIONS:
        raise InputError(f"give at most {MAX_CONDITIONS:,}")
    return [(_text(key), each) for key, each in value.items()]


def _columns(value: object) -> dict[str, str]:
    return {key: _text(header) for key, header in _pairs(value, '{ lon = "Easting" }')}


def _several(value: object) -> list[object]:
    """At most one past the limit, since an iterator may have no end."""
    if getattr(value, "ndim", None) == 0:
        return [np.asarray(value)[()]]
    # A DataFrame would give its headers, and a mapping its keys.
    is_one = isinstance(value, str | bytes | bytearray | Mapping) or getattr(value, "ndim", 1) > 1
    if is_one or not isinstance(value, Iterable):
        return [value]
    return list(islice(value, MAX_CONDITIONS + 1))


def _where(value: object) -> dict[str, tuple[str, ...]]:
    where = {}
    for header, wanted in _pairs(value, '{ Country = "France" }'):
        several = _several(wanted)
        if not 1 <= len(several) <= MAX_CONDITIONS:
            raise InputError(f"give from 1 to {MAX_CONDITIONS:,} values for {shown(header)}")
        where[header] = tuple(map(_text, several))
    return where


def _crs(value: object) -> str:
    is_geocentric = str(value).strip().upper().removeprefix("EPSG:") == "4978"
    return GEOCENTRIC if is_geocentric else parse_crs(value)


_Cell = str | float | bool


class Layout(Table):
    """The keys that say how to read a list."""

    columns: Annotated[dict[str, str], BeforeValidator(_columns)] = Field(
        default={},
        description="The column that holds each value, by its header or number, as in "
        '{ name = "Site", lat = "#10" }. Other columns are recognised by their headers.',
    )
    where: Annotated[
        dict[str, tuple[str, ...]],
        BeforeValidator(_where, json_schema_input_type=dict[str, _Cell | list[_Cell]]),
    ] = Field(
        default={},
        description='Only rows with these values are read, as in { Country = "France" }.',
    )
    crs: Annotated[str, BeforeValidator(_crs, str | int)] | None = Field(
        default=None, description='The coordinate system of the columns x and y, as in "EPSG:2154".'
    )

    @classmethod
    def of(cls, columns: object = None, where: object = None, crs: object = None) -> Self:
        given = {"columns": columns, "where": where, "crs": crs}
        try:
            return cls.model_validate({k: v for k, v in given.items() if v is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{cls.called(str(fault['loc'][0]))}: {fault['ctx']['error']}"
            ) from None

    @property
    def is_given(self) -> bool:
        return bool(self.columns or self.where or self.crs)

    @classmethod
    def called(cls, key: str) -> str:
        return key

    @classmethod
    def spelt(cls, key: str, value: str | Mapping[str, str]) -> str:
        """What to type, to give one of the keys this value."""
        if isinstance(value, str):
            return f"{key} = {_quoted(value)}"
        pairs = (
            f"{k if re.fullmatch(r'[A-Za-z0-9_-]+', k) else _quoted(k)} = {_quoted(v)}"
            for k, v in value.items()
        )
        return f"{key} = {{ {', '.join(pairs)} }}"


class FlagLayout(Layout):
    """A list's layout, as the flags of a command give it."""

    @classmethod
    def called(cls, key: str) -> str:
        return f"--{key.removesuffix('s') if key == 'columns' else key}"

    @classmethod
    def spelt(cls, key: str, value: str | Mapping[str, str]) -> str:
        words = [value] if isinstance(value, str) else [f"{k}={v}" for k, v in value.items()]
        return " ".join(f"{cls.called(key)} {shlex.quote(word)}" for word in words)


class ArgumentLayout(Layout):
    """A list's layout, as the arguments of a Python function give it."""

    @classmethod
    def spelt(cls, key: str, value: str | Mapping[str, str]) -> str:
        return f"{key}={_quoted(value)}"


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


PLAIN = Layout()
