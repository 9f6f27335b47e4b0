"""The unit of a raster's heights: from its band, its CRS or its .prj file, or from the study."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import pyproj

from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown

METRES = {
    "m": 1.0,
    "ft": 0.3048,
    "ftUS": 1200 / 3937,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1e3,
}
_SPELLINGS = {
    "ftUS": r"us[ _-]?(survey[ _-]?)?(ft|foot|feet)|(ft|foot|feet)[ _(-]*us|survey[ _](foot|feet)",
    "ft": r"ft|foot|feet",
    "dm": r"dm|decimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "m": r"m|m[eè]t(er|re)s?|ma[ms]+l",
}
_VERTICAL_CRS = re.compile(r'VERT_?CS\[.*?UNIT\[\s*"[^"]*"\s*,\s*(\d*\.?\d+)', re.I | re.S)
_Z_UNITS = re.compile(r"^[ \t]*Zunits[ \t]+(\S+)", re.I | re.M)
_ADVICE = 'Add height_unit = "ft" or height_unit = "m" under [terrain].'


class HeightUnit(NamedTuple):
    metres: float
    warning: str | None = None


def _named(text: str) -> float | None:
    for unit, spellings in _SPELLINGS.items():
        if re.search(rf"(?<![^\W_])({spellings})(?![^\W_])", text, re.I):
            return METRES[unit]
    return None


def _same(one_m: float, other_m: float) -> bool:
    return math.isclose(one_m, other_m, rel_tol=1e-5)  # the two kinds of foot are alike


def _name(unit_m: float) -> str:
    return next((name for name, m in METRES.items() if _same(m, unit_m)), f"units of {unit_m:g} m")


def stated_units(band_unit: str, wkt: str, prj: str) -> dict[str, float]:
    """The metres in a unit of height, by each place where a file states it."""
    axes = pyproj.CRS(wkt).axis_info
    found = {
        "its band": _named(band_unit),
        "its CRS": axes[2].unit_conversion_factor if len(axes) > 2 else None,
    }
    if vertical := _VERTICAL_CRS.search(prj):
        found["its .prj file"] = float(vertical[1])
    elif (z := _Z_UNITS.search(prj)) and re.fullmatch(r"\d*\.?\d+", z[1]):
        found["its .prj file"] = float(z[1]) and 1 / float(z[1])  # a number is units to a metre
    elif z:
        found["its .prj file"] = _named(z[1])
    return {place: unit_m for place, unit_m in found.items() if unit_m}


def choose(
    name: object,
    stated: dict[str, float],
    given: str | None,
    *,
    band_unit: str = "",
    wkt: str,
    sources_m: Iterable[float] = (),
) -> HeightUnit:
    """The unit that the file states. `given`, the study's key, is used if that is unclear.

    `sources_m` are the units that the files behind a VRT state, which it may have converted.
    """
    units_m = list(stated.values())
    if units_m and all(_same(each, units_m[0]) for each in units_m):
        if given is None or _same(METRES[given], units_m[0]):
            return HeightUnit(units_m[0])
        return HeightUnit(
            units_m[0],
            f'height_unit = "{given}" is not used for terrain files that state their own unit, '
            f"{_name(units_m[0])}.",
        )
    crs = pyproj.CRS(wkt)
    in_feet = not crs.is_geographic and _same(crs.axis_info[0].unit_conversion_factor, METRES["ft"])
    if given is not None:
        return HeightUnit(METRES[given])
    if units_m:
        both = " and ".join(f"{_name(unit_m)} in {place}" for place, unit_m in stated.items())
        raise InputError(f"{name} gives two units for its heights: {both}. {_ADVICE}")
    if in_feet:
        raise InputError(
            f"{name} has its positions in feet, and does not say the unit of its heights. {_ADVICE}"
        )
    if other_m := next((each for each in sources_m if each != 1), None):
        raise InputError(
            f"{name} does not say the unit of its heights, and a file that it refers to is in "
            f"{_name(other_m)}. {_ADVICE}"
        )
    if band_unit.strip():
        return HeightUnit(
            1.0,
            f"The terrain's height unit {shown(band_unit)} is not known, and is taken as metres. "
            f"{_ADVICE}",
        )
    return HeightUnit(1.0)
