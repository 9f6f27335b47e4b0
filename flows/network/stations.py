"""A network's listed stations: read once, then given each scenario's values and heights."""

import hashlib
import re
from typing import NamedTuple

import numpy as np

from quietzone.formats.lists.band import parse_band
from quietzone.formats.lists.listing import read_list
from quietzone.formats.lists.station import Station, StationList
from quietzone.formats.terrain.for_study import masked_as_sea_warnings
from quietzone.kernels.grids import SEA
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.messages import table_warnings
from quietzone.study.reading.text import shown
from quietzone.tasks.network.scenario import Group, Rows
from quietzone.tasks.stations.emitters import Emitters, emitters_of
from quietzone.tasks.stations.ends import DIRECTIONS, as_stated, ends_of
from quietzone.tasks.stations.heights import Heights, height_warnings, resolve_station_heights
from quietzone.tasks.stations.notes import carrier_notes
from quietzone.tasks.stations.reach import in_reach, within_reach
from quietzone.tasks.stations.terrain import StationGroup, StationPlaces, planned_terrain

MOST_STATIONS = 1_000_000
_MOST_LIST_MB = 2000

Lists = dict[str, StationList]
"""The station lists, by the name of their transmitter."""


def read_lists(study: Study) -> Lists:
    lists = {}
    for index, each in enumerate(study.transmitters):
        if keys := each.stations:
            try:
                band = parse_band(keys.band, "band") if keys.band else None
                listed = read_list(keys.file, keys.ddmmss, keys.system, keys, band)
            except InputError as error:
                raise InputError(f"transmitters[{index}].stations: {error}") from None
            if keys.file.is_file():
                study.inputs.note(keys.file, _MOST_LIST_MB)
            lists[each.name] = _each_direction(within_reach(study, listed)[0])
        if (count := sum(len(listed.stations) for listed in lists.values())) > MOST_STATIONS:
            raise InputError(
                f"The station lists hold {count:,} stations; the limit is {MOST_STATIONS:,}. "
                "Select fewer with stations.where or stations.system."
            )
    named = {
        n for each in lists.values() for s in each.stations for n in (s.transmitter, s.antenna)
    }
    for index, each in enumerate(study.transmitters):
        if not (each.stations or each.per_km2 or each.name in named):
            raise InputError(
                f"transmitters[{index}] ({shown(each.name)}) has neither stations nor per_km2, "
                "and no row of a station list names it. Give it one of these keys, or remove it."
            )
    return lists


def _each_direction(listed: StationList) -> StationList:
    """The list with each two-way link as two stations, and every station at its stated place."""
    ends = ends_of(listed, worst_case=False)
    stations = [
        each._replace(note=DIRECTIONS[1]) if is_return else each
        for each, is_return in zip(ends.listed.stations, ends.is_return.tolist(), strict=True)
    ]
    warning = (
        f"{listed.path}: a network uses each station's stated values, and ignores its uncertainty."
    )
    warnings = listed.warnings + [warning] * any(each.uncertainty for each in stations)
    return listed._replace(stations=stations, warnings=warnings)


def digest_of(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(a).tobytes() for a in arrays)).hexdigest()


class Labels(NamedTuple):
    """The columns that identify each station in the results."""

    id: np.ndarray
    note: np.ndarray
    transmitter: np.ndarray
    line: np.ndarray
    lon: np.ndarray
    lat: np.ndarray


def terrain_under(study: Study, lists: Lists) -> list[StationGroup]:
    """The terrain under the stations, which are numbered through all the lists in order."""
    places = StationPlaces.of(*lists.values())
    return list(planned_terrain(study, places, in_reach(study, places.lon, places.lat)))


class NetworkStations:
    """The stations of all the lists that can be simulated, one list after another."""

    def __init__(self, study: Study, lists: Lists, terrain: list[StationGroup]) -> None:
        self.groups: list[Group] = []
        self.warnings: list[str] = []
        self.left_out = 0
        rows, labels, counts = [], [], [len(each.stations) for each in lists.values()]
        grounds = np.full(sum(counts), -1)
        for number, planned in enumerate(terrain):
            grounds[planned.stations] = number
        by_list = np.split(grounds, np.cumsum(counts)[:-1])
        for (name, listed), ground in zip(lists.items(), by_list, strict=True):
            emitters = emitters_of(study, listed, name)
            heights = _heights(study, listed, emitters, terrain, ground)
            faults, above_m = dict(emitters.faults), emitters.height_m.copy()
            far_top_m = emitters.far_top_m.copy()
            for each in heights:
                faults |= each.faults
                above_m[each.stations], far_top_m[each.stations] = each.above_m, each.far_top_m
            self.warnings += emitters.warnings + height_warnings(heights)
            self.warnings += _sea_warnings(listed, emitters, terrain, ground)
            self.warnings += carrier_notes(study, listed, emitters).warnings
            self._note_faults(listed, faults)
            valid = np.delete(np.arange(len(above_m)), list(faults))
            own = emitters.standing(above_m, far_top_m)._replace(
                group=emitters.group + len(self.groups)
            )
            rows.append([*(getattr(own, key)[valid] for key in Rows._fields[:-1]), ground[valid]])
            self.groups += [tuple(emitters.kinds[n] for n in each) for each in emitters.groups]
            stations = map(listed.stations.__getitem__, valid.tolist())
            labels += [(s.id, s.note or "", name, s.line, s.lon, s.lat) for s in stations]
        self.table = np.hstack(rows)
        self.rows = Rows(*self.table)
        self.labels = Labels(*map(np.array, zip(*labels, strict=True)))
        self.warnings += [
            untilted_warning(kinds[0].name)
            for kinds, at in self.rows.by_group(self.groups)
            if kinds[0].forms_beams and np.isnan(self.rows.tilt_deg[at]).any()
        ]

    def _note_faults(self, listed: StationList, causes: dict[int, str]) -> None:
        if len(causes) == len(listed.stations):
            first = causes[0].rstrip(".")
            raise InputError(f"{listed.path} has no station that can be simulated. {first}")
        self.left_out += len(causes)
        self.warnings += table_warnings(
            f"{listed.path}: these rows are left out of the network, so no site can pass. "
            "Correct them, and run the study again.",
            (_fault_row(listed, listed.stations[at], causes[at]) for at in sorted(causes)),
        )


def _fault_row(listed: StationList, station: Station, fault: str) -> dict[str, str]:
    """A fault in another of the list's files keeps that file's name and line."""
    place = re.escape(f"{listed.path}, {listed.noun} {station.line}")
    cause = re.sub(f"^{place}[:,] ", "", fault).rstrip(".")
    return {listed.noun.capitalize(): str(station.line), "Id": station.id, "Fault": cause}


def _heights(
    study: Study,
    listed: StationList,
    emitters: Emitters,
    terrain: list[StationGroup],
    ground: np.ndarray,
) -> list[Heights]:
    """The heights of the stations that have an altitude or a far end. No other needs terrain."""
    raised = np.array([(s.altitude_m, s.far_end) != (None, None) for s in listed.stations], bool)
    raised &= emitters.group >= 0
    has_ground, found = study.uses_terrain or study.terrain.sources == "flat", []
    for number in np.unique(ground[raised]).tolist():
        posts = terrain[number].terrain.stage().ground.height_m if has_ground else None
        stations = np.flatnonzero(raised & (ground == number))
        found.append(resolve_station_heights(as_stated(listed), emitters, stations, posts))
    return found


def _sea_warnings(
    listed: StationList, emitters: Emitters, terrain: list[StationGroup], ground: np.ndarray
) -> list[str]:
    """A warning about stations that the land/sea mask puts in the sea, at a height of 0."""
    names = []
    for number, planned in enumerate(terrain):
        stations = np.flatnonzero((ground == number) & (emitters.group >= 0))
        lon, lat = emitters.lon[stations], emitters.lat[stations]
        shore = planned.terrain.stage_codes("shore")[0]
        for at in np.flatnonzero(shore.nearest(lon, lat) == SEA):
            if planned.terrain.patch(lon[at], lat[at], 0).nearest(lon[at], lat[at]) == 0:
                names.append((shown(listed.stations[stations[at]].id), lon[at], lat[at]))
    return masked_as_sea_warnings(names)


def untilted_warning(name: str) -> str:
    return f"Transmitter {shown(name)} forms beams and has no tilt_deg, so a tilt of 0° is assumed."
