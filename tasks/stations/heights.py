"""Stations' heights above the terrain, where their rows give an altitude or a far end."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from quietzone.formats.lists.station import FarEnd, Station
from quietzone.formats.terrain import at_sites
from quietzone.kernels.grids import Grid
from quietzone.study.errors import InputError
from quietzone.study.messages import TableWarning
from quietzone.study.radio.mounting import Mounting
from quietzone.study.reading.text import shown
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.ends import StationEnds

_LOWEST_M = 0.1
_SAME_TILT_DEG = 0.1
_TILT_IN_DOUBT = (
    "These links are tilted by the terrain and their heights above it, but their altitudes give "
    "another tilt, which may be worse. Correct or leave out the value that is wrong."
)


class Heights(NamedTuple):
    """Of some ends. One under the terrain has no height, and if it is as stated, a fault."""

    stations: np.ndarray
    terrain_m: np.ndarray  # NaN if none is used
    above_m: np.ndarray
    far_top_m: np.ndarray  # the antenna at a link's far end, above the terrain at this one; or NaN
    is_lifted: np.ndarray  # whether it is a link's, and stands higher than its altitude says
    faults: dict[int, str]
    doubts: list[tuple[str, dict[str, str]]]  # a warning, and one station's row in its table


def resolve_station_heights(
    ends: StationEnds, emitters: Emitters, stations: np.ndarray, terrain: Grid | None
) -> Heights:
    """`terrain` is None if none is used."""
    lon, lat, above_m = (each[stations] for each in (emitters.lon, emitters.lat, emitters.height_m))
    terrain_m = lon * np.nan if terrain is None else at_sites.bilinear(terrain, lon, lat)
    far_top_m, faults, doubts = lon * np.nan, {}, []
    is_lifted = np.zeros(len(stations), bool)
    for at, index in enumerate(stations.tolist()):
        row = ends.listed.stations[index]
        if row.altitude_m is None and not row.far_end:
            continue
        known_m, under_m = float(above_m[at]), None if terrain is None else float(terrain_m[at])
        kind = emitters.kinds[emitters.groups[emitters.group[index]][0]]
        # An aircraft's altitude is not in doubt as a mast's is, so it stands for itself.
        is_flying = kind.airborne and row.altitude_m is not None and row.height_m is None
        has_own = is_flying or (terrain is not None and row.altitude_m is not None)
        antenna = Mounting(lon[at], lat[at], row.height_m if has_own else known_m, row.altitude_m)
        least_m, is_return = 0.0 if is_flying else known_m, bool(ends.is_return[index])
        try:
            # The study's height is a floor too, but does not excuse a row that is underground.
            stated_m = _above_m(antenna, under_m, is_far_end=is_return)
            above_m[at] = max(stated_m, least_m)
            if row.far_end:  # the floor lifts the link as a whole, and does not turn its beam
                rise_m = _rise_m(row, row.far_end, stated_m, under_m, terrain, is_return)
                far_top_m[at] = above_m[at] + rise_m
                is_lifted[at] = least_m > stated_m
                if kind.antenna and ends.is_stated[index] and terrain is not None:
                    top_m = terrain_m[at] + stated_m
                    doubts += _tilt_doubts(row, row.far_end, top_m, rise_m, emitters.link_m[index])
        except InputError as error:
            above_m[at] = np.nan
            if ends.is_stated[index]:
                faults[index] = ends.listed.fault_of(row, str(error))
            continue
        if is_flying and under_m is not None:  # far above the terrain, as it should be
            continue
        if ends.is_stated[index] and (
            doubt := at_sites.altitude_warning(antenna, under_m, least_m)
        ):
            doubts.append((doubt[0], {"Station": shown(row.id)} | doubt[1]))
    raised_m = ends.raised_m[stations]
    above_m = np.where(raised_m, np.maximum(above_m + raised_m, _LOWEST_M), above_m)
    return Heights(stations, terrain_m, above_m, far_top_m - raised_m, is_lifted, faults, doubts)


def _above_m(antenna: Mounting, terrain_m: float | None, is_far_end: bool) -> float:
    """An error names the end, and its columns, as the row has them."""
    if not is_far_end:
        return antenna.above(terrain_m)
    try:
        return antenna.above(terrain_m, "to_")
    except InputError as error:
        raise InputError(f"at the other end of the link, {error}") from None


def _rise_m(
    row: Station,
    far: FarEnd,
    above_m: float,
    under_m: float | None,
    terrain: Grid | None,
    is_return: bool,
) -> float:
    """From this end's antenna up to the other's. NaN where the row leaves either in doubt."""
    if terrain is None or under_m is None:  # the ground is level, unless two altitudes say not
        if far.altitude_m is not None and row.altitude_m is not None:
            return far.altitude_m - row.altitude_m
        is_known = row.height_m is not None or row.altitude_m is None
        return far.height_m - above_m if far.height_m and is_known else np.nan
    if far.height_m is None and far.altitude_m is None:
        return np.nan
    there_m = float(at_sites.bilinear(terrain, far.lon, far.lat))
    top_m = there_m + _above_m(Mounting(*far[:4]), there_m, is_far_end=not is_return)
    return top_m - under_m - above_m


def _tilt_doubts(
    row: Station, far: FarEnd, top_m: float, rise_m: float, link_m: float
) -> list[tuple[str, dict[str, str]]]:
    """A warning if a height lifts one end above its altitude, and so turns the beam.

    `top_m` is this end's antenna above sea level, and the other's is `rise_m` higher.
    """
    here_m = top_m if row.altitude_m is None else row.altitude_m
    there_m = top_m + rise_m if far.altitude_m is None else far.altitude_m
    turn_deg = abs(np.degrees(np.arctan((there_m - here_m) / link_m) - np.arctan(rise_m / link_m)))
    cells = {"Station": shown(row.id), "Difference deg": f"{turn_deg:.1f}"}
    return [(_TILT_IN_DOUBT, cells)] if turn_deg > _SAME_TILT_DEG else []


def height_warnings(parts: Iterable[Heights]) -> list[str]:
    named = defaultdict(list)
    for warning, station in (doubt for part in parts for doubt in part.doubts):
        named[warning].append(station)
    return [TableWarning(warning, each) for warning, each in named.items()]
