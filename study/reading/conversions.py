"""The one table of units, and the conversion between two units of a dimension."""

import math
from typing import NamedTuple

from quietzone.study.errors import InputError

DIPOLE_DBI = 2.15
"""A half-wave dipole's gain. It is the difference between dBi and dBd, and between EIRP and ERP."""


class Unit(NamedTuple):
    """A linear unit has a `factor` to its dimension's base, and one in decibels an `offset_db`."""

    symbol: str
    dimension: str
    factor: float | None = None
    offset_db: float = 0.0
    spellings: str = ""  # its other names, in lower case and between spaces

    def __str__(self) -> str:
        return self.symbol

    @property
    def suffix(self) -> str:
        """How a key ends that is in this unit."""
        return self.symbol.lower().replace("µ", "u")


UNITS = (
    Unit("m", "length", 1, spellings="meter meters metre metres mètre mètres metros"),
    Unit("ft", "length", 0.3048, spellings="feet foot pieds"),
    Unit("km", "length", 1e3),
    Unit("Hz", "frequency", 1),
    Unit("kHz", "frequency", 1e3),
    Unit("MHz", "frequency", 1e6),
    Unit("GHz", "frequency", 1e9),
    Unit("dBW", "power"),
    Unit("dBm", "power", offset_db=-30),
    Unit("dBk", "power", offset_db=30, spellings="dbkw"),
    Unit("W", "power", 1, spellings="watt watts"),
    Unit("kW", "power", 1e3, spellings="kilowatt kilowatts"),
    Unit("mW", "power", 1e-3, spellings="milliwatt milliwatts"),
    Unit("µW", "power", 1e-6, spellings="uw µw μw"),
    Unit("nW", "power", 1e-9),
    Unit("dBi", "gain"),
    Unit("dBd", "gain", offset_db=DIPOLE_DBI),
    Unit("dB", "ratio"),
    Unit("deg", "angle", 1, spellings="° º degs degree degrees degres degrés graus"),
    Unit("rad", "angle", 180 / math.pi, spellings="radian radians"),
    Unit("K", "temperature", 1, spellings="kelvin"),
)
_BY_NAME = {name: u for u in UNITS for name in (u.symbol.lower(), *u.spellings.split())}

MEGA_OR_MILLI = "MW"
"""It may be megawatts, or milliwatts typed in capitals. They are 90 dB apart, so it is refused."""


def find_unit(text: str) -> Unit | None:
    """The unit of this name, in any case."""
    return None if text in (MEGA_OR_MILLI, "Mw") else _BY_NAME.get(text.lower())


def unit_named(name: str) -> Unit:
    """A unit that is known to be in the table."""
    return _BY_NAME[name.lower()]


def symbols_of(dimension: str) -> str:
    """The symbols of a dimension's units, such as "m, ft and km"."""
    *others, last = (unit.symbol for unit in UNITS if unit.dimension == dimension)
    return f"{', '.join(others)} and {last}" if others else last


def convert(value: float, unit: Unit, to: Unit) -> float:
    """`value` in another unit of its dimension. A level in decibels converts only to another."""
    if unit.factor is None:
        assert to.factor is None, f"{unit} is not converted to {to}"
        return value + (unit.offset_db - to.offset_db)
    if to.factor is not None:
        return value if unit is to else value * unit.factor / to.factor
    if value <= 0:
        raise InputError(f"a power in {unit} must be above 0. Did you mean dBW or dBm?")
    return 10 * math.log10(value) + (10 * math.log10(unit.factor) - to.offset_db)
