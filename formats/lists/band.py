"""The band by which stations are chosen."""

import re
from typing import NamedTuple

from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown

_NUMBER, _UNIT = r"(\d{1,12}(?:\.\d*)?)", r" *(?:([kmg])hz)?"
_BAND = re.compile(rf"{_NUMBER}{_UNIT}(?: *- *{_NUMBER}{_UNIT})?", re.IGNORECASE)
_EITHER_UNIT = 100, 300  # FM and VHF in MHz, or millimetre waves in GHz
MHZ = {"K": 1e-3, "M": 1.0, "G": 1e3}


class ListedBand(NamedTuple):
    low_mhz: float
    high_mhz: float

    def __str__(self) -> str:
        return "-".join(f"{edge:.10g}" for edge in dict.fromkeys(self)) + " MHz"

    def meets(self, other: "ListedBand") -> bool:
        """Touching counts: a neighbour's unwanted emissions are the strongest."""
        return self.gap_mhz(other) <= 0

    def gap_mhz(self, other: "ListedBand") -> float:
        """Negative where they overlap."""
        return max(self.low_mhz - other.high_mhz, other.low_mhz - self.high_mhz)

    @classmethod
    def of(cls, low: float, high: float, unit_mhz: float) -> "ListedBand":
        return cls(round(low * unit_mhz, 6), round(high * unit_mhz, 6))


def parse_band(value: object, name: str) -> ListedBand:
    """Read "LOW-HIGH", a pair or one frequency. It is in GHz, unless its unit or size says MHz."""
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not (match := _BAND.fullmatch(plain(text))):
        raise InputError(
            f"{name} is {shown(value)}, but must be a range of frequencies, as in 2.5-2.69 or "
            "2500-2690MHz"
        )
    low, high = float(match[1]), float(match[3] or match[1])
    units = {unit.upper() for unit in (match[2], match[4]) if unit}
    if not units and max(low, high) < _EITHER_UNIT[0]:
        units = {"G"}
    elif not units and max(low, high) > _EITHER_UNIT[1] and min(low, high) >= _EITHER_UNIT[0]:
        units = {"M"}
    if len(units) != 1:
        raise InputError(f"{name} {shown(value)} needs one unit, as in 88-108MHz or 92-114GHz")
    return ListedBand.of(min(low, high), max(low, high), MHZ[units.pop()])
