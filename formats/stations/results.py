"""The results of a check as CSV, JSON or GeoJSON."""

import csv
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from quietzone.study.errors import InputError

Record = dict[str, Any]

_STATION_COLUMNS = ("id", "line", "note", "lon", "lat")
SITE_COLUMNS = (
    *("site", "verdict", "margin_db", "criterion", "level_dbw", "limit_dbw", "loss_db"),
    *("distance_km", "bearing_deg", "frequency_ghz", "time_percent"),
    *("power_cut_db", "extra_filter_db", "off_axis_deg"),
)


class Results(NamedTuple):
    stations: list[Record]  # in the list's order, each with a record for each site in `sites`
    sums: list[Record]  # one for each site
    warnings: list[str]


def check_destination(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a file that could not or must not be written."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"--out {path}: the name must end in {', '.join(_WRITERS)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--out {path}: not a file in an existing folder")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"--out {path}: this is an input of the check; choose another name")


def write_results(path: Path, results: Results) -> None:
    """An earlier file is replaced only by a whole one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            _WRITERS[path.suffix.lower()](file, results)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"--out {path}: cannot be written ({error.strerror})") from None
    finally:
        partial.unlink(missing_ok=True)


def write_json(file: TextIO, results: Results) -> None:
    _write_list(file, results.stations)
    file.write("\n")


def _write_list(file: TextIO, records: Iterable[Record]) -> None:
    """One record on each line."""
    file.write("[")
    for index, record in enumerate(records):
        file.write(("," if index else "") + "\n" + json.dumps(record, allow_nan=False))
    file.write("\n]")


def _write_geojson(file: TextIO, results: Results) -> None:
    def feature(station: Record) -> Record:
        point = {"type": "Point", "coordinates": [station["lon"], station["lat"]]}
        geometry = None if station["lon"] is None else point
        return {"type": "Feature", "geometry": geometry, "properties": station}

    sums = json.dumps(results.sums, allow_nan=False)
    file.write(f'{{"type": "FeatureCollection", "power_sums": {sums}, "features": ')
    _write_list(file, map(feature, results.stations))
    file.write("}\n")


def _write_csv(file: TextIO, results: Results) -> None:
    """A row for each station and site."""
    file.write("\ufeff")  # without it, Excel reads the file in a legacy code page
    sums = {each["site"]: each["margin_db"] for each in results.sums}
    columns = (*_STATION_COLUMNS, *SITE_COLUMNS, "sum_margin_db", "error")
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for station in results.stations:
        for site in station["sites"] or [{}]:
            row = station | site | {"sum_margin_db": sums.get(site.get("site"))}
            writer.writerow(_inert(row.get(column)) for column in columns)


def _inert(value: object) -> object:
    """Text that a spreadsheet will not run as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


_WRITERS: dict[str, Callable[[TextIO, Results], None]] = {
    ".csv": _write_csv,
    ".json": write_json,
    ".geojson": _write_geojson,
}
