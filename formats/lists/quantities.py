"""The one table of the quantities that a list's columns may hold.

A quantity's keys are its name, and its name with any unit of its dimension: `height`, `height_m`
and `height_ft`. `NAME_unit` is a column that holds each row's unit.
"""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

from quietzone.formats.lists import cells
from quietzone.study.errors import InputError
from quietzone.study.reading.conversions import UNITS, Unit, unit_named
from quietzone.study.reading.ranges import in_range


class Quantity(NamedTuple):
    name: str
    symbol: str = ""  # of the unit in which it is returned; none for a pure number
    spellings: str = ""  # other headers, without their unit, that are read as it
    check: Callable[[float], float] = float  # refuses a value that is out of range
    bare: Callable[[float], str] | None = None  # the unit of a number that has none stated
    hint: str = ""  # how a word starts in a header that may mean it. It makes only advice.
    usual: tuple[float, float] = (0, 0)  # the values of a column that is advised
    rounding: float = 0.0  # by this much, two columns that both hold it may differ
    types: Mapping[str, str] = MappingProxyType({})  # the quantity that a `NAME_type` cell means

    @property
    def key(self) -> str:
        return f"{self.name}_{self.symbol.lower()}" if self.symbol else self.name

    @property
    def unit(self) -> Unit | None:
        return unit_named(self.symbol) if self.symbol else None

    @property
    def keys(self) -> list[str]:
        """The quantity's key in each of its units."""
        return [f"{self.name}_{unit.suffix}" for unit in UNITS if self.takes(unit)]

    def takes(self, unit: Unit) -> bool:
        return bool(self.symbol) and unit_named(self.symbol).dimension == unit.dimension


def always(symbol: str) -> Callable[[float], str]:
    return lambda _: symbol


def _by_size(frequency: float) -> str:
    """The unit of a frequency that states none: GHz up to 50, and MHz from 100."""
    if 50 < frequency < 100 or frequency > 1.2e5:
        units = "MHz or in GHz" if frequency < 100 else "kHz or in Hz"
        keys = " or ".join(f"frequency_{unit}" for unit in units.lower().split(" or in "))
        raise InputError(f"{frequency:.12g} may be in {units}: name the column {keys}")
    return "MHz" if frequency >= 100 else "GHz"


def _meaning(**words: str) -> dict[str, str]:
    return {word: name for name, each in words.items() for word in each.split()}


_LEVELS = _meaning(height="agl", altitude="amsl asl msl")
_RADIATED = _meaning(eirp="i isotropic eirp pire", erp="e d dipole erp par")
_power = cells.between(-200, 150, "dBm")
_degrees = cells.between(-90, 90, "degrees")

HEIGHT = Quantity(
    *("height", "m", "hauteur height_agl height_above_ground", partial(in_range, "height_m")),
    bare=always("m"),
    hint=r"heig|haut|altura|\w*hoe?he\b|\w*hoogte|altezza|wysokosc|agl|hgt|ht\b",
    usual=(0.5, 650),
    rounding=0.5,
    types=_LEVELS,
)
ALTITUDE = Quantity(
    *("altitude", "m", "", cells.between(-500, 20_000, "m")),
    hint=r"alt(itude)?\b|elev|asl|amsl|msl|sea level",
    usual=(-100, 6000),
    rounding=0.5,
    types=_LEVELS,
)
EIRP = Quantity(
    *("eirp", "dBm", "pire", _power),
    hint=r"eirp|pire\b",
    usual=(-60, 130),
    rounding=0.5,
    types=_RADIATED,
)
ERP = EIRP._replace(name="erp", spellings="par", hint=r"erp\b|par\b")
POWER = EIRP._replace(
    name="power",
    spellings="puissance potencia pwr",
    hint="power|puissance|potencia|pwr",
    types=_meaning(power="conducted tpo", eirp="eirp pire", erp="erp par"),
)
GAIN = Quantity(
    *("gain", "dBi", "ganho", partial(in_range, "gain_dbi")),
    hint="gain|ganho",
    usual=(-20, 90),
    rounding=0.1,
)
FEEDER_LOSS = Quantity(
    *("feeder_loss", "dB", "feeding_loss line_loss cable_loss"),
    check=cells.between(0, 200, "dB of loss"),
    bare=always("dB"),
)
FILTER = FEEDER_LOSS._replace(name="filter", spellings="filtre")
FREQUENCY = Quantity(
    *("frequency", "GHz", "frequence frequencia freq", partial(in_range, "frequency_ghz")),
    bare=_by_size,
    hint="freq",
    usual=(0.03, 120),
)
BANDWIDTH = Quantity(
    *("bandwidth", "MHz", "largeur largeur_de_bande channel_width channel_bandwidth bw"),
    check=cells.between(1e-6, 5000, "MHz"),
    bare=always("MHz"),
    hint=r"bandwidth|largeur|bw\b|(channel|band) width",
    usual=(1e-4, 5000),
)
TO_HEIGHT = Quantity("to_height", "m", "", HEIGHT.check, bare=always("m"), rounding=0.5)
TO_ALTITUDE = Quantity("to_altitude", "m", "", ALTITUDE.check, rounding=0.5)
RETURN_FREQUENCY = Quantity(
    *("return_frequency", "GHz", "return_freq to_frequency", FREQUENCY.check), bare=_by_size
)
DIAMETER = Quantity("diameter", "m", "dish_diameter diametre", cells.between(0.01, 100, "m"))
POSITION_UNCERTAINTY = Quantity(
    *("position_uncertainty", "m", "horizontal_uncertainty location_uncertainty uncertainty"),
    check=cells.between(0, 1000, "m"),
)
HEIGHT_UNCERTAINTY = Quantity(
    *("height_uncertainty", "m", "vertical_uncertainty altitude_uncertainty"),
    check=cells.between(0, 500, "m"),
)
AZIMUTH = Quantity(
    *("azimuth", "deg", "azimut azimute", cells.azimuth),
    bare=always("deg"),
    hint=r"azim|az\b",
    usual=(0, 360),
)
TILT = Quantity("tilt", "deg", "downtilt", _degrees, bare=always("deg"))
"""Downward."""

ELEVATION = Quantity("elevation", "deg", "elevation_angle", _degrees)
"""Upward. With no unit it may as well be the ground's height."""
