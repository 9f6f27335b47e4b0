"""A station as its list declares it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from quietzone.formats.lists.band import ListedBand
from quietzone.study.messages import some_of


class FarEnd(NamedTuple):
    """The other end of a fixed link, which transmits too if it has a frequency."""

    lon: float
    lat: float
    height_m: float | None = None
    altitude_m: float | None = None
    return_frequency_ghz: float | None = None


class Dish(NamedTuple):
    gain_dbi: float | None
    diameter_m: float | None


class Uncertainty(NamedTuple):
    """How far an antenna may be from where it is stated, in any direction."""

    position_uncertainty_m: float
    height_uncertainty_m: float


class Station(NamedTuple):
    """One row of a list. The study fills in each None. With a `fault`, it cannot be checked."""

    id: str
    line: int
    fault: str | None = None
    note: str | None = None  # tells apart the entries that share an id
    lon: float | None = None
    lat: float | None = None
    height_m: float | None = None
    eirp_dbm: float | None = None
    azimuth_deg: float | None = None
    tilt_deg: float | None = None
    antenna: str | None = None
    frequency_ghz: float | None = None
    bandwidth_mhz: float | None = None
    filter_db: float | None = None
    transmitter: str | None = None
    altitude_m: float | None = None  # of the antenna, above sea level
    ranges: tuple[ListedBand, ...] = ()  # in place of one frequency: it may emit in any of them
    tilt_either_way: bool = False  # the list does not say whether its tilts are up or down
    far_end: FarEnd | None = None
    dish: Dish | None = None
    uncertainty: Uncertainty | None = None
    own: tuple[str | None, ...] = ()  # its cells in the list's `own_columns`


class StationList(NamedTuple):
    stations: list[Station]
    warnings: list[str]
    path: Path  # the file whose lines they are
    spans_the_world: bool = False  # so a station far from every site is no mistake
    noun: str = "line"  # what a row of that file is called
    read_as: tuple[tuple[str, str], ...] = ()  # each value's name, and its column and unit
    own_columns: tuple[str, ...] = ()  # the headers that are not read, and go on to the results
    # Warnings that tell nothing of other rows: with the line that each is about, or None for all.
    row_warnings: tuple[tuple[int | None, str], ...] = ()

    def only(self, rows: Sequence[int]) -> "StationList":
        """These stations, with no trace of the others."""
        stations = [self.stations[row] for row in rows]
        lines = {None, *(each.line for each in stations)}
        kept = tuple(each for each in self.row_warnings if each[0] in lines)
        warnings = [f"{self.path}: {text}" for _, text in kept]
        return self._replace(stations=stations, warnings=warnings, row_warnings=kept)

    def fault_of(self, station: Station, cause: str) -> str:
        return f"{self.path}, {self.noun} {station.line}: {cause}"


def numbered(noun: str, numbers: Sequence[int]) -> str:
    """Such as "lines 5, 7", with a count of those that are too many to name."""
    return f"{noun}{'s' * (len(numbers) > 1)} {some_of(list(map(str, numbers)))}"
