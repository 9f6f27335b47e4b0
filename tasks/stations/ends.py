"""The transmitters that a list's rows stand for.

A two-way link transmits from both ends. A position or a height that is uncertain is tried at
several places, and the worst rules.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from quietzone.formats.lists.station import FarEnd, Station, StationList
from quietzone.study.area.pixels import GEOD

DIRECTIONS = "forward", "return"
PLACE_STEP_M = 45.0  # between the positions that are tried: half the spacing of 3″ terrain
HEIGHT_STEP_M = 5.0
_MOST_HEIGHT_STEPS = 4  # each way


class StationEnds(NamedTuple):
    """`listed` has a station for each end. Those of one row follow each other, as stated first."""

    listed: StationList
    row: np.ndarray  # the index of each one's row in the list
    is_return: np.ndarray
    is_stated: np.ndarray  # whether it is at its stated position and height
    raised_m: np.ndarray  # above its stated height


def ends_of(listed: StationList, worst_case: bool = True) -> StationEnds:
    """Without `worst_case`, each direction of a link is one end, as it is stated."""
    stations, facts = [], []
    for row, station in enumerate(listed.stations):
        if station.fault or not (station.far_end or station.uncertainty):
            stations.append(station)
            facts.append((row, False, True, 0.0))
            continue
        for is_return, direction in _directions(station, worst_case):
            tried = _tried(direction) if worst_case else [(direction, 0.0)]
            for number, (end, raised_m) in enumerate(tried):
                stations.append(end)
                facts.append((row, is_return, not number, raised_m))
    rows, is_return, is_stated, raised_m = np.array(facts, float).reshape(-1, 4).T
    flags = is_return.astype(bool), is_stated.astype(bool)
    return StationEnds(listed._replace(stations=stations), rows.astype(int), *flags, raised_m)


def as_stated(listed: StationList) -> StationEnds:
    """Each row as one end, for a list that already has a row for each direction."""
    count = len(listed.stations)
    return StationEnds(
        listed, np.arange(count), np.zeros(count, bool), np.ones(count, bool), np.zeros(count)
    )


def _directions(station: Station, worst_case: bool) -> Iterator[tuple[bool, Station]]:
    """Each with whether it is the return. A stated aim is tried beside that at the far end."""
    if not (far := station.far_end):
        yield False, station
        return
    aimed = station._replace(azimuth_deg=None, tilt_deg=None, tilt_either_way=False)
    yield False, aimed
    if worst_case and (station.azimuth_deg, station.tilt_deg) != (None, None):
        azimuth_deg = GEOD.inv(station.lon, station.lat, far.lon, far.lat)[0] % 360
        if station.azimuth_deg is not None:
            azimuth_deg = station.azimuth_deg
        yield False, station._replace(far_end=None, azimuth_deg=azimuth_deg)
    if far.return_frequency_ghz:
        assert station.lon is not None and station.lat is not None
        near = FarEnd(station.lon, station.lat, station.height_m, station.altitude_m)
        place: dict[str, Any] = dict(
            zip(("lon", "lat", "height_m", "altitude_m"), far[:4], strict=True)
        )
        yield True, aimed._replace(**place, frequency_ghz=far.return_frequency_ghz, far_end=near)


def _steps(station: Station) -> tuple[int, int]:
    """The rings of positions round the stated one, and the heights to either side of it."""
    across_m, up_m = station.uncertainty or (0.0, 0.0)
    rings = max(math.ceil(across_m / PLACE_STEP_M), 2) if across_m else 0
    return rings, min(math.ceil(up_m / HEIGHT_STEP_M), _MOST_HEIGHT_STEPS)


def _tried(station: Station) -> list[tuple[Station, float]]:
    """At each position and height within its uncertainty. The far end moves the opposite way,
    which turns the beam furthest."""
    (across_m, up_m), (rings, steps) = station.uncertainty or (0.0, 0.0), _steps(station)
    rises_m = [0.0, *(side * up_m * (n + 1) / steps for n in range(steps) for side in (1, -1))]
    places = [station]
    for ring in range(1, rings + 1):
        metres = across_m * ring / rings
        for bearing_deg in np.linspace(0, 360, 6 * ring, endpoint=False).tolist():
            lon, lat, _ = GEOD.fwd(station.lon, station.lat, bearing_deg, metres)
            if far := station.far_end:
                far_lon, far_lat, _ = GEOD.fwd(far.lon, far.lat, bearing_deg + 180, metres)
                far = far._replace(lon=far_lon, lat=far_lat)
            places.append(station._replace(lon=lon, lat=lat, far_end=far))
    return [(place, rise_m) for place in places for rise_m in rises_m]


def count_ends(listed: StationList) -> int:
    """At most how many `ends_of` would make, so that too many can be refused at once."""
    count = len(listed.stations)
    for station in (each for each in listed.stations if each.far_end or each.uncertainty):
        rings, steps = _steps(station)
        count += (1 + 3 * rings * (rings + 1)) * (1 + 2 * steps) * (3 if station.far_end else 1) - 1
    return count
