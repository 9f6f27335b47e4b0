"""The results of a check as CSV, JSON or GeoJSON."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from quietzone.formats.destination import atomic_output, credited, csv_bytes

Record = dict[str, Any]

_STATION_COLUMNS = ("id", "line", "note", "lon", "lat")
SITE_COLUMNS = (
    *("site", "verdict", "margin_db", "criterion", "level_dbw", "limit_dbw", "loss_db"),
    *("distance_km", "bearing_deg", "frequency_ghz", "time_percent"),
    *("power_cut_db", "extra_filter_db", "off_axis_deg"),
)
HEIGHT_COLUMNS = ("height_m", "altitude_m", "terrain_m", "above_terrain_m")
READ_COLUMNS = ("eirp_dbm", "frequency_mhz", "bandwidth_mhz", "azimuth_deg", "tilt_deg")
"""A row's own values, in these units whatever the list's."""

CURE_COLUMNS = (
    *("power_cut_db", "extra_filter_db", "off_axis_deg"),
    *("turn_to_deg", "max_height_m", "nearest_channel_mhz"),
)

COLUMNS = (
    *(*_STATION_COLUMNS, *SITE_COLUMNS, "sum_margin_db", "error"),
    *(*HEIGHT_COLUMNS, *(f"site_{key}" for key in HEIGHT_COLUMNS)),
    *("band", "loss_frequency_ghz", *READ_COLUMNS, "direction", *CURE_COLUMNS[3:]),
)
_OTHER_KEYS = (
    *("sites", "budget", "path", "source_credit", "transmitter", "antenna", "filter_db"),
    *("to_lon", "to_lat", "to_height_m", "to_altitude_m", "return_frequency_mhz"),
    *("gain_dbi", "diameter_m", "position_uncertainty_m", "height_uncertainty_m"),
)


def own_keys(headers: Sequence[str]) -> tuple[str, ...]:
    """The key in the results of each of a list's own columns. It never hides a result's."""
    taken, keys = {*COLUMNS, *_OTHER_KEYS}, []
    for key in headers:
        while key in taken:
            key = f"own_{key}"
        taken.add(key)
        keys.append(key)
    return tuple(keys)


class CheckResults(NamedTuple):
    stations: list[Record]  # in the list's order, each with a record for each site in `sites`
    sums: list[Record]  # one for each site
    warnings: list[str]
    credit: str = ""  # the notices that the terrain and the study ask for
    read_as: tuple[tuple[str, str], ...] = ()  # each value's name, and its column and unit
    own_columns: tuple[str, ...] = ()  # the keys of the list's other columns

    @property
    def columns(self) -> tuple[str, ...]:
        return *COLUMNS, *self.own_columns

    @property
    def antennas(self) -> list[Record]:
        """The name and HEIGHT_COLUMNS of each site that a station was checked against."""
        sites = {site["site"]: site for station in self.stations for site in station["sites"]}
        return [
            {"site": name} | {key: site[f"site_{key}"] for key in HEIGHT_COLUMNS}
            for name, site in sites.items()
        ]


def write_results(out: Path, results: CheckResults) -> None:
    with atomic_output(out) as path, path.open("w", encoding="utf-8", newline="") as file:
        WRITERS[out.suffix.lower()](file, results)


def write_json(file: TextIO, results: CheckResults) -> None:
    """A list has no place for a notice but an entry, so the first holds it."""
    first, others = results.stations[:1], results.stations[1:]
    _write_list(file, [*credited(first, results.credit), *others])
    file.write("\n")


def _write_list(file: TextIO, records: Iterable[Mapping[str, Any]]) -> None:
    """Write a JSON array with one record on each line."""
    file.write("[")
    for index, record in enumerate(records):
        file.write(("," if index else "") + "\n" + json.dumps(record, allow_nan=False))
    file.write("\n]")


def _write_geojson(file: TextIO, results: CheckResults) -> None:
    def feature(station: Record) -> Record:
        point = {"type": "Point", "coordinates": [station["lon"], station["lat"]]}
        geometry = None if station["lon"] is None else point
        return {"type": "Feature", "geometry": geometry, "properties": station}

    sums = json.dumps(results.sums, allow_nan=False)
    about = f'"quietzone": {json.dumps({"credit": results.credit})}, ' if results.credit else ""
    file.write(f'{{"type": "FeatureCollection", {about}"power_sums": {sums}, "features": ')
    _write_list(file, map(feature, results.stations))
    file.write("}\n")


def _rows(results: CheckResults, sites_of: Callable[[Record], list[Record]]) -> Iterator[Record]:
    sums = {each["site"]: each["margin_db"] for each in results.sums}
    columns = results.columns
    for station in results.stations:
        for site in sites_of(station) or [{}]:
            row = station | site | {"sum_margin_db": sums.get(site.get("site"))}
            yield dict(zip(columns, map(row.get, columns), strict=True))


def station_rows(results: CheckResults) -> Iterator[Record]:
    """A row for each station: its worst site's figures, and the cures that serve every site."""

    def worst(station: Record) -> list[Record]:
        return [site | station for site in station["sites"] if site["site"] == station["site"]]

    return _rows(results, worst)


def _write_csv(file: TextIO, results: CheckResults) -> None:
    """A row for each station and site."""
    rows = _rows(results, lambda station: station["sites"])
    file.write(csv_bytes(credited(rows, results.credit)).decode())


WRITERS: dict[str, Callable[[TextIO, CheckResults], None]] = {
    ".csv": _write_csv,
    ".json": write_json,
    ".geojson": _write_geojson,
}
