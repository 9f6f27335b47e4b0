"""The valid range of each physical input, and the likely slip when a value is outside it."""

import math
from numbers import Real
from typing import NamedTuple

from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown


class _Slip(NamedTuple):
    """The advice for a refused value between `low` and `high`."""

    low: float
    high: float
    advice: str


class _Range(NamedTuple):
    low: float
    high: float
    unit: str
    slips: tuple[_Slip, ...] = ()
    above_low: bool = False
    below_high: bool = False

    def holds(self, value: float) -> bool:
        above = value > self.low if self.above_low else value >= self.low
        return above and (value < self.high if self.below_high else value <= self.high)

    def __str__(self) -> str:
        if not self.above_low:
            return f"from {self.low:g} to {self.high:g} {self.unit}"
        upper = "below" if self.below_high else "at most"
        return f"above {self.low:g} and {upper} {self.high:g} {self.unit}"


def _frequencies(low: float, high: float, *slips: _Slip) -> _Range:
    in_mhz = _Slip(30, 1.2e5, "Is it in MHz? Then write {thousandth:g}.")
    in_hz = _Slip(3e7, 1.2e11, "Is it in Hz? Then write {billionth:g}.")
    return _Range(low, high, "GHz", (*slips, in_mhz, in_hz))


_VHF = _Slip(0.03, 0.1, 'From 0.03 GHz, use model = "p1812-8".')
_MILLIMETRE = _Slip(
    50, 120, "To go up to 120 GHz, set extrapolate = true. If it is in MHz, write {thousandth:g}."
)
_AVAILABILITY = _Slip(
    50,
    99.999,
    "It is the share of time for which the loss may be lower than predicted: "
    "for protection {value:g} % of the time, write {complement:g}.",
)
_SWAPPED = "Are latitude and longitude swapped?"
_PROJECTED = "Give WGS84 degrees, not projected metres."
_RANGES = {
    "frequency_ghz": _frequencies(0.03, 120),
    "stated_ghz": _frequencies(0.03, 50, _MILLIMETRE),
    "p452_ghz": _frequencies(0.1, 50, _VHF, _MILLIMETRE),
    "extrapolated_p452_ghz": _frequencies(0.1, 120, _VHF),
    "p1812_ghz": _frequencies(0.03, 6, _Slip(6, 30, 'Above that, use model = "p452-18".')),
    "p528_ghz": _frequencies(0.1, 30),
    "p528_time_percent": _Range(1, 99, "%"),
    "any_time_percent": _Range(0.001, 99, "%"),
    "time_percent": _Range(0.001, 50, "%", (_AVAILABILITY,)),
    "p1812_time_percent": _Range(
        1, 50, "%", (_Slip(0.001, 1, 'Below that, use model = "p452-18".'), _AVAILABILITY)
    ),
    "location_percent": _Range(1, 99, "%"),
    "location_sigma_db": _Range(0, 30, "dB"),
    "water_vapour_g_m3": _Range(
        0, 40, "g/m³", (_Slip(40, 100, "The value is a density, not a relative humidity."),)
    ),
    "height_m": _Range(
        0,
        20_000,
        "m",
        (_Slip(-math.inf, 0, "It is the antenna's height above the ground."),),
        above_low=True,
    ),
    "latitude_deg": _Range(
        -90,
        90,
        "degrees",
        (_Slip(-180, 180, _SWAPPED), _Slip(-math.inf, math.inf, _PROJECTED)),
    ),
    "longitude_deg": _Range(
        -180,
        180,
        "degrees",
        (_Slip(-math.inf, math.inf, _PROJECTED),),
    ),
    # At 157 N-units/km the effective Earth radius is infinite.
    "delta_n": _Range(
        0,
        157,
        "N-units/km",
        (
            _Slip(-157, -1, "ΔN is the lapse rate, a positive number: drop the minus sign."),
            _Slip(200, 500, "Are delta_n and n0 swapped?"),
        ),
        above_low=True,
        below_high=True,
    ),
    "n0": _Range(200, 500, "N-units", (_Slip(1, 157, "Are delta_n and n0 swapped?"),)),
    "pressure_hpa": _Range(
        300,
        1100,
        "hPa",
        (
            _Slip(3e4, 1.1e5, "Is it in Pa? Divide by 100."),
            _Slip(30, 110, "Is it in kPa? Multiply by 10."),
        ),
    ),
    "temperature_c": _Range(-90, 60, "°C", (_Slip(183, 334, "Is it in kelvin? Subtract 273.15."),)),
    "gain_dbi": _Range(-100, 100, "dBi", (_Slip(100, math.inf, "Is it a ratio, not decibels?"),)),
    "profile_step_m": _Range(1, 5000, "m", (_Slip(0.001, 1, "Is it in km?"),)),
}


def frequency_key(model: str, extrapolate: bool) -> str:
    """The key of the frequencies that a propagation model takes."""
    if model.startswith("p1812"):
        return "p1812_ghz"
    if model.startswith("p528"):
        return "p528_ghz"
    if model.startswith("p452"):
        return "extrapolated_p452_ghz" if extrapolate else "p452_ghz"
    return "frequency_ghz" if extrapolate else "stated_ghz"


def time_key(model: str) -> str:
    """The key of the time percentages that it takes."""
    if model.startswith("p528"):
        return "p528_time_percent"
    return "p1812_time_percent" if model.startswith("p1812") else "time_percent"


def bounds_of(key: str) -> tuple[float, float]:
    return _RANGES[key].low, _RANGES[key].high


def schema_bounds(key: str) -> dict[str, float]:
    """The range of `key`, in the keywords of JSON Schema."""
    valid = _RANGES[key]
    return {
        "exclusiveMinimum" if valid.above_low else "minimum": valid.low,
        "exclusiveMaximum" if valid.below_high else "maximum": valid.high,
    }


def least_percent(model: str) -> float:
    return _RANGES[time_key(model)].low


def check_range(key: str, value: float, name: str | None = None) -> float:
    """`value` as a float if it is valid for `key`; else an error that calls it `name` or `key`."""
    try:
        return in_range(key, value)
    except InputError as error:
        raise InputError(f"{name or key}: {error}") from None


def in_range(key: str, value: object) -> float:
    """As `check_range`, for callers that put the value's name before the message themselves."""
    number, valid = finite_number(value), _RANGES[key]
    if valid.holds(number):
        return number
    advice = next((slip.advice for slip in valid.slips if slip.low <= number <= slip.high), "")
    advice = advice.format(
        value=number,
        thousandth=number / 1e3,
        billionth=number / 1e9,
        complement=100 - number,
    )
    raise InputError(f"{number:.10g} is out of range: it must be {valid}. {advice}".rstrip())


def finite_number(value: object) -> float:
    """`value` as a float; text, booleans, NaN and infinities are refused."""
    if isinstance(value, str):
        raise InputError(f"{shown(value)} is text: write a number, without quotes or unit")
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()  # a NumPy scalar or 0-d array
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{shown(value)} is not a number")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{number} is not a finite number")
    return number


def parse_band_ghz(value: object, name: str) -> tuple[float, float]:
    """Read a band in GHz from "LOW-HIGH", a pair, or one frequency."""
    parts = value if isinstance(value, list | tuple) else str(value).split("-")
    try:
        low, high = sorted(map(float, parts * 2 if len(parts) == 1 else parts))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}, but must be in GHz, as in 2.69-2.7") from None
    return check_range("frequency_ghz", low, name), check_range("frequency_ghz", high, name)
