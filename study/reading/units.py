"""Values written with their unit: power levels, resolutions and coordinates."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from quietzone.study.errors import InputError
from quietzone.study.reading.conversions import convert, find_unit, symbols_of, unit_named
from quietzone.study.reading.ranges import finite_number, in_range
from quietzone.study.reading.text import plain, shown

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_NUMBER = rf"{_UNSIGNED}(?:[eE][-+]?\d+)?"
_LEVEL = re.compile(
    rf"(?P<sign>[-+]?) *(?P<number>{_NUMBER}) *(?P<unit>[A-Za-zµμ]*)"
    rf"(?:(?P<joint> */| +(?i:per|in)) *(?P<width>{_NUMBER})? *(?P<width_unit>[A-Za-z]+))?"
)
_SLASH_AND_NUMBER = re.compile(r" */ *(?=[\d.,])")
FIELD_UNIT = re.compile(r"(?i)dB *\(?[uµμ]V */ *m\b\)?")
_AT_DISTANCE = re.compile(
    rf"(?i)(?P<level>.*?) *(?: at|@) *(?P<metres>{_NUMBER}) *m(?P<width> +(?:per|in) .*)?"
)
# In free space E = √(30 P) / d. This is dB(µV/m) at 1 m, less dBW.
_FIELD_OVER_EIRP_DB = 120 + 10 * math.log10(30)
_LEVEL_EXAMPLE = 'as in "30 dBm in 20MHz" (a total) or "-36 dBm per 100kHz" (a density)'

_RESOLUTION = re.compile(rf"({_NUMBER}) *(\S*)")
_METRES = {"m": 1, "km": 1000}
_PER_DEGREE = {"deg": 1, "°": 1, "arcmin": 60, "arcsec": 3600, '"': 3600, "″": 3600}
_METRES_PER_DEGREE = 111_320

_ANGLE_MARKS = str.maketrans({"º": "°", "˚": "°", "′": "'", "’": "'", "´": "'", "″": '"', "”": '"'})
_ANGLE = re.compile(
    rf"(?P<before>[NSEWO]?) *(?P<sign>[-+]?) *(?P<degrees>{_UNSIGNED})"
    rf"(?:(?: *[°:] *| +)(?P<minutes>{_UNSIGNED})"
    rf"(?:(?: *[':] *| +)(?P<seconds>{_UNSIGNED}) *\"?| *'?)| *°?)"
    r" *(?P<after>[NSEWO]?)"
)
# 21S151580, 18E43'49.2", 0794800W, 79-48-00 W and 47D22M17.
_PACKED_AFTER_LETTER = re.compile(r"(\d{1,3})([NSEWO])(\d\d)(\d\d)[.,]?(\d*)")
_LETTER_FOR_DEGREES = re.compile(r"(\d{1,3}) *([NSEWO]) *([\d.,]+ *'[ \d.,\"]*)")
_PACKED = re.compile(r"([NSEWO]?) *(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?) *([NSEWO]?)")
_HYPHENATED = re.compile(r"[-+NSEWO]? *\d{1,3}(-\d\d?){1,2}([.,]\d+)? *[NSEWO]?")
_LETTER_MARKS = re.compile(r"(\d+) *D *(\d+) *M *(\d)")
_MAX_CHARACTERS = 100


@dataclass(frozen=True)
class Level:
    """A power of `dbw` in `bandwidth_hz`.

    A density ("per 100kHz", or "/MHz" with no number) goes on at that strength across any band.
    """

    dbw: float
    bandwidth_hz: float | None
    is_density: bool
    text: str = field(compare=False)

    @property
    def dbm(self) -> float:
        return self.dbw + 30

    @property
    def width_hz(self) -> float:
        """The bandwidth of a study's limit or EIRP, which always has one."""
        assert self.bandwidth_hz is not None
        return self.bandwidth_hz

    def within(self, bandwidth_hz: float) -> float:
        """The power in dBW that falls in a victim's band; a narrower emission counts whole."""
        if self.bandwidth_hz is None:
            return self.dbw
        share_db = 10 * math.log10(bandwidth_hz / self.bandwidth_hz)
        return self.dbw + (share_db if self.is_density else min(share_db, 0.0))

    @property
    def is_ambiguous(self) -> bool:
        """Whether it has a slash and a number, which people write for totals and densities."""
        return bool(_SLASH_AND_NUMBER.search(self.text))

    def spelt(self, word: Literal["per", "in"]) -> "Level":
        """An ambiguous level, as a density or as a total."""
        text = _SLASH_AND_NUMBER.sub(f" {word} ", self.text)
        return replace(self, is_density=word == "per", text=text)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Resolution:
    """A pixel's side: `value` metres or degrees."""

    value: float
    unit: Literal["m", "deg"]
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text


def parse_level(value: object, *, needs_bandwidth: bool = True) -> Level:
    """Read a level such as "30 dBm in 20MHz", "5 dBm per 4kHz" or, if allowed, "2 W"."""
    text = _text(value)
    match = _LEVEL.fullmatch(text)
    if not match:
        raise InputError(f"{shown(value)} is not a power level, {_LEVEL_EXAMPLE}")
    if not match["unit"]:
        raise InputError(f"{shown(value)} has no unit: say dBW or dBm, {_LEVEL_EXAMPLE}")
    dbw = _dbw(_decimal(match["sign"] + match["number"]), match["unit"])
    if not -400 <= dbw <= 400:
        raise InputError(f"{shown(value)} is out of range: it must be from -400 to 400 dBW")
    if not match["width_unit"]:
        if needs_bandwidth:
            raise InputError(
                f'{shown(value)} has no bandwidth: add it, as in "{text} in 10MHz" for a total, '
                f'or "{text} per MHz" for a density'
            )
        return Level(dbw, None, False, text)
    hertz = _hertz(match["width_unit"]) * _decimal(match["width"] or "1")
    if not 1e-3 <= hertz <= 1e11:
        raise InputError(
            f"{shown(value)} has no valid bandwidth: give a width above 0 and "
            "at most 100 GHz, in Hz, kHz, MHz or GHz"
        )
    joint = match["joint"].strip().lower()
    if joint == "in" and not match["width"]:
        raise InputError(f"{shown(value)} does not say in how many {match['width_unit']}")
    return Level(dbw, hertz, joint == "per" or not match["width"], text)


def parse_emission(value: object) -> Level:
    """Read an EIRP: a level, or a field strength such as "37 dBuV/m per 120kHz at 30 m"."""
    text = _text(value)
    if not FIELD_UNIT.search(text):
        return parse_level(value)
    fault = InputError(
        f"{shown(value)} is not a field strength with its bandwidth and its distance in metres, "
        'as in "37 dBuV/m per 120kHz at 30 m"'
    )
    if not (match := _AT_DISTANCE.fullmatch(text)):
        raise fault
    try:
        level = parse_level(FIELD_UNIT.sub("dBW", match["level"] + (match["width"] or "")))
    except InputError:
        raise fault from None
    if not 0.1 <= (distance_m := _decimal(match["metres"])) <= 1e4:
        raise InputError(f"{shown(value)} is out of range: the distance is from 0.1 to 10000 m")
    dbw = level.dbw + 20 * math.log10(distance_m) - _FIELD_OVER_EIRP_DB
    return replace(level, dbw=dbw, text=text)


def parse_resolution(value: object) -> Resolution:
    """Read a pixel size such as "3 arcsec", "0.01 deg", "100 m" or "1 km"."""
    text = _text(value)
    match = _RESOLUTION.fullmatch(text)
    unit = match[2].lower() if match else ""
    if match and unit in _METRES:
        resolution = Resolution(_decimal(match[1]) * _METRES[unit], "m", text)
    elif match and unit in _PER_DEGREE:
        resolution = Resolution(_decimal(match[1]) / _PER_DEGREE[unit], "deg", text)
    else:
        raise InputError(
            f"{shown(value)} is not a size in arcsec, arcmin, deg, m or km, "
            'as in "3 arcsec" or "100 m"'
        )
    if not 1 <= resolution.value * (1 if resolution.unit == "m" else _METRES_PER_DEGREE) <= 2e5:
        raise InputError(f"{shown(value)} is out of range: a pixel is from 1 m to 200 km wide")
    return resolution


def parse_longitude(value: object) -> float:
    """Degrees east, from a number or text such as `0°31'36"W` (`O`, ouest, is west too).

    One from 180 to 360, as astronomers write them, comes back negative.
    """
    east_deg = _degrees(value, "EWO") if isinstance(value, str) else finite_number(value)
    return in_range("longitude_deg", east_deg - 360 if 180 < east_deg <= 360 else east_deg)


def parse_latitude(value: object) -> float:
    """Degrees north, from a number or text such as `47°22'17"N`."""
    return in_range("latitude_deg", _degrees(value, "NS") if isinstance(value, str) else value)


def _text(value: object) -> str:
    text = str(value)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{shown(value)} is longer than {_MAX_CHARACTERS} characters")
    return plain(text)


def _decimal(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{text} is ambiguous: write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    return float(text.replace(",", "."))


def _dbw(number: float, name: str) -> float:
    if not (unit := find_unit(name)) or unit.dimension != "power":
        raise InputError(f"{shown(name)} is not one of the units {symbols_of('power')}")
    return convert(number, unit, unit_named("dBW"))


def _hertz(name: str) -> float:
    """The size of a unit of frequency, or 0 for any other name."""
    unit = find_unit(name)
    return convert(1.0, unit, unit_named("Hz")) if unit and unit.dimension == "frequency" else 0.0


def _usual_form(text: str, hemispheres: str) -> str:
    """Registers' own forms, as degrees, minutes and seconds between colons."""
    if found := _PACKED_AFTER_LETTER.fullmatch(text):
        degrees, side, minutes, seconds, decimals = found.groups()
        return f"{degrees}:{minutes}:{seconds}.{decimals}{side}"
    if found := _LETTER_FOR_DEGREES.fullmatch(text):
        return f"{found[1]}°{found[3]}{found[2]}"
    if (found := _PACKED.fullmatch(text)) and (found[1] or found[5]):
        if "N" in hemispheres and len(found[2]) > 2:
            return text
        return "{}{}:{}:{}{}".format(*found.groups())
    if _HYPHENATED.fullmatch(text) and (text.count("-", 1) == 2 or re.search("[NSEWO]", text)):
        return text[0] + text[1:].replace("-", ":")
    return _LETTER_MARKS.sub(r"\1:\2:\3", text)


def _degrees(value: str, hemispheres: str) -> float:
    text = _text(value).translate(_ANGLE_MARKS).replace("''", '"')
    if not (match := _ANGLE.fullmatch(text.upper())) or _PACKED.fullmatch(text.upper()):
        # A small s closes the seconds of 47d22m17s, and a capital is south.
        text = re.sub(r"(?<=m)([ \d.,]+)s", r"\1", text).upper()
        match = _ANGLE.fullmatch(_usual_form(text, hemispheres))
    if not match or (match["before"] and match["after"]):
        raise InputError(
            f"{shown(value)} is not a coordinate: write decimal degrees, "
            f"or degrees, minutes and seconds as in 47°22'17\"{hemispheres[0]}"
        )
    hemisphere = match["before"] or match["after"]
    if hemisphere not in hemispheres:
        raise InputError(f"{shown(value)} has {hemisphere}. Are latitude and longitude swapped?")
    if hemisphere and match["sign"] == "-":
        raise InputError(f"{shown(value)} has both a minus sign and {hemisphere}: keep one")
    parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
    numbers = [float(part.replace(",", ".")) for part in parts]
    if any(number >= 60 for number in numbers[1:]) or not all(p.isdigit() for p in parts[:-1]):
        raise InputError(
            f"{shown(value)} is not a coordinate: minutes and seconds are below 60, "
            "and only the last part may have decimals"
        )
    degrees = sum(number / 60**place for place, number in enumerate(numbers))
    return -degrees if match["sign"] == "-" or hemisphere in ("S", "W", "O") else degrees


def _parts(value: object) -> list[Any]:
    if isinstance(value, str):
        return value.split(",")
    return list(value) if isinstance(value, Iterable) else [value]


def parse_place(value: object, name: str) -> tuple[float, float]:
    """From "LON,LAT" or a pair. `name` is the flag or argument that gave it."""
    if len(parts := _parts(value)) != 2:
        raise InputError(f"{name} is {value!r}, but must be LON,LAT, as in 6.8836,50.5247")
    try:
        return parse_longitude(parts[0]), parse_latitude(parts[1])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def parse_bounds(value: object, name: str) -> tuple[float, float, float, float]:
    if len(parts := _parts(value)) == 4:
        (west, south), (east, north) = parse_place(parts[:2], name), parse_place(parts[2:], name)
        if west < east and south < north:
            return west, south, east, north
    raise InputError(f"{name} is {value!r}, but must be WEST,SOUTH,EAST,NORTH, as in 1.5,47,3,48")
