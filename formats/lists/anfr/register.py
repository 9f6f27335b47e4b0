"""The register's tables joined: emitters, on antennas, on supports."""

from collections.abc import Collection, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from quietzone.formats.lists import cells
from quietzone.formats.lists.anfr import tables
from quietzone.formats.lists.anfr.emitters import read_emitters, station_code
from quietzone.formats.lists.anfr.tables import code
from quietzone.formats.lists.band import ListedBand
from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.station import Station, StationList, numbered
from quietzone.formats.lists.tables import ListTable
from quietzone.study.errors import InputError
from quietzone.study.machine import no_garbage_collection
from quietzone.study.reading.ranges import in_range
from quietzone.study.reading.text import counted, shown

_UNKNOWN = ("", "999999999")
_STATION = "sta_nm_anfr"
_POSITION = {
    "lon": ("cor_nb_dg_lon", "cor_nb_mn_lon", "cor_nb_sc_lon", "cor_cd_ew_lon"),
    "lat": ("cor_nb_dg_lat", "cor_nb_mn_lat", "cor_nb_sc_lat", "cor_cd_ns_lat"),
}
_SIGNS = {"lon": {"E": 1, "W": -1, "O": -1}, "lat": {"N": 1, "S": -1}}
_RANGES = {"lon": "longitude_deg", "lat": "latitude_deg"}
# The register rounds seconds, and does not carry.
_PARTS = (cells.between(0, 180, "degrees"), *(cells.between(0, 60, u) for u in ("min", "s")))
_ANTENNA = _STATION, "aer_id", "aer_nb_azimut", "aer_nb_alt_bas", "sup_id"
_SUPPORT = _STATION, "sup_id", *_POSITION["lon"], *_POSITION["lat"]

_Key = tuple[str, str]
"""Stations share antennas and supports, so each is known by its station and its own id."""


@no_garbage_collection()
def read_register(
    register: Path, systems: Sequence[str] = (), band: ListedBand | None = None
) -> StationList:
    """Read the emitters of these systems that have a range in the band. `*` is a wildcard."""
    emitters, path, warnings = read_emitters(register, systems, band)
    needed = {(each.station, each.antenna) for each in emitters}
    antennas, antennas_of = _index(register, "SUP_ANTENNE", _ANTENNA, needed)
    needed = {_support_key(row) for row in antennas.rows}
    supports, supports_of = _index(register, "SUP_SUPPORT", _SUPPORT, needed)
    position = cache(partial(_position, supports))
    mountings: dict[tuple[str, ...], dict[str, float]] = {}  # by the cells that give them

    def placed(antenna: Row) -> dict[str, Any] | None:
        values: dict[str, Any] = {}
        try:
            tables.check_width(antennas, *antenna)
            if not (found := supports_of.get(_support_key(antenna))):
                return None
            values |= position(found[0])
            if (written := antenna.cells[2:4]) not in mountings:
                mountings[written] = _mounting(antennas, antenna)
            return values | mountings[written]
        except InputError as error:
            return values | {"fault": str(error)}

    stations, orphans = [], []
    for each in emitters:
        found = [*map(placed, antennas_of.get((each.station, each.antenna), ()))]
        if not found or None in found:
            orphans.append(each.line)
        own: dict[str, Any] = {
            "note": f"{each.system}, antenna {each.antenna}",
            "ranges": each.ranges,
        }
        for values in filter(None, found):
            faulty: dict[str, Any] = {"fault": each.fault} if each.fault else {}
            stations.append(Station(each.station, each.line, **(own | values | faulty)))
    if orphans:
        warnings.append(
            f"{path}: {counted(len(orphans), 'emitter')} cannot be placed and checked, because a "
            f"row is missing from {antennas.path.name} or {supports.path.name}. These are left "
            f"out: {numbered('line', orphans)}."
        )
    if not stations:
        raise InputError(warnings[-1])
    return StationList(stations, warnings, path, spans_the_world=True)


def _index(
    register: Path, stem: str, columns: Sequence[str], needed: Collection[_Key]
) -> tuple[ListTable, dict[_Key, list[Row]]]:
    """The rows whose first two cells are a key that is needed."""
    stations = {station for station, _ in needed}
    table, rows = tables.scan(
        register,
        stem,
        columns,
        addresses=columns == _SUPPORT,
        is_needed=lambda cell: station_code(cell) in stations,
    )
    index: dict[_Key, list[Row]] = {}
    for line, texts in rows:
        if (key := (station_code(texts[0]), code(texts[1]))) in needed and key[1]:
            index.setdefault(key, []).append(tables.kept(table, line, texts))
    return table, index


def _support_key(antenna: Row) -> _Key:
    return station_code(antenna.cells[0]), code(antenna.cells[_ANTENNA.index("sup_id")])


def _position(supports: ListTable, row: Row) -> dict[str, float]:
    position = {}
    for axis, names in _POSITION.items():
        *columns, side = map(supports.column, names)
        for column in (*columns, side):
            if code(row.cells[column]) in _UNKNOWN:
                raise supports.fault(row, column, "is not given")
        if not (sign := _SIGNS[axis].get(row.cells[side].upper())):
            reason = f"{shown(row.cells[side])} is not {' or '.join(_SIGNS[axis])}"
            raise supports.fault(row, side, reason)
        degrees = sign * sum(
            cells.checked(supports, row, column, check, supports.number(row, column)) / 60**place
            for place, (column, check) in enumerate(zip(columns, _PARTS, strict=True))
        )
        within = partial(in_range, _RANGES[axis])
        position[axis] = cells.checked(supports, row, columns[0], within, degrees)
    return position


def _mounting(antennas: ListTable, row: Row) -> dict[str, float]:
    height, azimuth = antennas.column("aer_nb_alt_bas"), antennas.column("aer_nb_azimut")
    if code(row.cells[height]) in _UNKNOWN:
        raise antennas.fault(row, height, "the antenna's height is not given")
    if (height_m := antennas.number(row, height)) <= 0:
        reason = f"at {height_m:g} m the antenna is not above the ground, so no model applies"
        raise antennas.fault(row, height, reason)
    in_height = partial(in_range, "height_m")
    mounting = {"height_m": cells.checked(antennas, row, height, in_height, height_m)}
    if code(row.cells[azimuth]) not in _UNKNOWN:
        number = antennas.number(row, azimuth)
        mounting["azimuth_deg"] = cells.checked(antennas, row, azimuth, cells.azimuth, number)
    return mounting
