"""The kinds of value that describe sites, antennas and emissions, as pydantic types."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BeforeValidator, GetJsonSchemaHandler

from quietzone.study.errors import InputError
from quietzone.study.reading.ranges import finite_number

MAX_POINTS = 3600


@dataclass(frozen=True)
class RangeValidator(BeforeValidator):
    """A validator that states its range in the JSON Schema, for editors and for the manual."""

    bounds: dict[str, float] = field(default_factory=dict, compare=False)

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return handler(schema) | self.bounds


def _number(value: object, low: float, high: float, unit: str) -> float:
    number = finite_number(value)
    if not low <= number <= high:
        raise InputError(f"{number:g} is out of range: it must be from {low:g} to {high:g} {unit}")
    return number


def between(low: float, high: float, unit: str) -> Any:
    """A number in a range."""
    return RangeValidator(
        lambda value: _number(value, low, high, unit), bounds={"minimum": low, "maximum": high}
    )


def span(low: float, high: float, unit: str, *, wraps: bool = False) -> Any:
    """`[from, to]` in a range. One number stands for both."""

    def validate(value: object) -> tuple[float, float]:
        ends = value if isinstance(value, list | tuple) else (value, value)
        if len(ends) != 2:
            raise InputError("give [from, to]")
        first, last = (_number(end, low, high, unit) for end in ends)
        if first > last and not wraps:
            raise InputError(f"give the lower value first: [{last:g}, {first:g}]")
        return first, last

    return RangeValidator(validate, float | tuple[float, float], {"minimum": low, "maximum": high})


def points(low: float, high: float, unit: str, *, rising: bool = False) -> Any:
    """A column of a table."""

    def validate(value: object) -> tuple[float, ...]:
        if not isinstance(value, list | tuple) or not 2 <= len(value) <= MAX_POINTS:
            raise InputError(f"give a list of 2 to {MAX_POINTS} numbers")
        numbers = tuple(_number(item, low, high, unit) for item in value)
        if rising and list(numbers) != sorted(numbers):
            raise InputError("list the values in rising order")
        return numbers

    return RangeValidator(validate, bounds={"minimum": low, "maximum": high})


LossDb = Annotated[float, between(0, 300, "dB (a loss is positive)")]
Attenuations = Annotated[tuple[float, ...], points(0, 300, "dB (an attenuation is positive)")]
FadingDb = Annotated[float, between(0, 50, "dB (a standard deviation)")]
AzimuthDeg = Annotated[float, between(0, 360, "degrees")]
TiltDeg = Annotated[float, between(-90, 90, "degrees")]
Bearings = Annotated[tuple[float, float], span(0, 360, "degrees", wraps=True)]
