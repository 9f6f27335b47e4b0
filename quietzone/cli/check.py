"""`quietzone check`."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from quietzone.cli import options
from quietzone.cli.output import printable, table, warn
from quietzone.study.reading.text import counted

if TYPE_CHECKING:
    from quietzone.formats.exports.verdicts import Record
    from quietzone.study.keys.site import Site
    from quietzone.study.keys.study import Study

MOST_SHOWN = 40
_MOST_SHOWN_AS_READ = 5
_LEAST_SUMS_SHOWN = 5
_AS_READ = {
    "lon": ("Lon", 5),
    "lat": ("Lat", 5),
    "height_m": ("Height m", 1),
    "altitude_m": ("Altitude m", 1),
    "eirp_dbm": ("EIRP dBm", 2),
    "frequency_mhz": ("MHz", 3),
    "bandwidth_mhz": ("Width MHz", 4),
    "azimuth_deg": ("Azimuth", 1),
    "tilt_deg": ("Downtilt", 1),
    "to_height_m": ("Far height m", 1),
    "to_altitude_m": ("Far altitude m", 1),
    "return_frequency_mhz": ("Return MHz", 3),
}


def check(
    study: options.StudyFile,
    stations: Annotated[
        Path,
        Argument(
            metavar="STATIONS",
            help="A table, a GIS file of points, or the French ANFR register.",
        ),
    ],
    terrain: options.TerrainSources = None,
    transmitter: options.Transmitter = None,
    system: options.Systems = None,
    band: options.StationBand = None,
    column: options.Columns = None,
    where: options.Where = None,
    crs: options.ListCrs = None,
    ddmmss: options.Ddmmss = False,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write all the results to this .csv, .json or .geojson file."),
    ] = None,
    records: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write each application's decision record into this folder.",
        ),
    ] = None,
    group_by: Annotated[
        str | None,
        Option(
            metavar="HEADER",
            help="With --records, write one record for each value of this column, such as "
            "operator.",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Check stations against the limits of the protected sites.

    The loss is computed on each station's exact path. The exit status is 0 if all stations pass,
    1 if any fails, and 2 after an error.
    """
    from quietzone.formats.exports.verdicts import write_json
    from quietzone.formats.lists.sites import read_study
    from quietzone.local.check import CheckExtras
    from quietzone.local.records import RecordOptions, check_and_record
    from quietzone.progress import shown_progress

    loaded = read_study(study, options.terrain_override(terrain))
    listing = options.listing(stations, transmitter, system, band, column, where, crs, ddmmss)
    recording, wanted = RecordOptions(records, group_by, study), CheckExtras(budgets=as_json)
    with shown_progress() as progress:
        results, pages = check_and_record(loaded, listing, recording, out, progress, wanted)
    counts = Counter(each["verdict"] for each in results.stations)
    paragraphs = [_tally(counts) + _written(pages)]
    checked = [each for each in results.stations if not each["error"]]
    if as_json:
        write_json(sys.stdout, results)
    elif checked:
        paragraphs.append(_station_table(checked, loaded, transmitter))
    if results.sums:
        paragraphs.append(_sums_table(results.sums))
    if results.read_as:
        paragraphs.append(table(("Value", "Read from"), results.read_as, "<<"))
    if checked and not as_json:
        paragraphs.append(_read_table(checked))
        ruling = {each["site"] for each in _worst(checked)}
        if antennas := [each for each in results.antennas if each["site"] in ruling]:
            paragraphs.append(_antenna_table(antennas, loaded.sites))
    print("\n\n".join(paragraphs), file=sys.stderr if as_json else sys.stdout, flush=True)
    warn(results.warnings)
    _print_errors([each for each in results.stations if each["error"]])
    raise Exit(2 if counts["error"] else 1 if counts["fail"] else 0)


def _number(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def _more(count: int, what: str, shown: int = MOST_SHOWN) -> str:
    return f"... and {count - shown:,} more {what}. --out FILE.csv writes them all."


def _cures(station: "Record", study: "Study", transmitter: str | None) -> str:
    from quietzone.tasks.stations.emitters import transmitter_named
    from quietzone.views.text.cures import to_file

    name = station.get("transmitter") or transmitter or study.transmitters[0].name
    how = to_file(station, transmitter_named(study, name))
    cures = (
        ("power_cut_db", "lower the power by {:g} dB"),
        ("extra_filter_db", "add {:g} dB of filtering"),
        ("off_axis_deg", "point {:g} deg off the site"),
        ("turn_to_deg", "turn to azimuth {:g} deg"),
        ("max_height_m", "lower the antenna to {:g} m"),
        ("nearest_channel_mhz", "move to {:.10g} MHz"),
    )
    return ", or ".join(
        text.format(station[key]) + how.get(key, "")
        for key, text in cures
        if station[key] is not None
    )


def _worst(records: list["Record"]) -> list["Record"]:
    def margin_db(record: "Record") -> float:
        return math.inf if record["margin_db"] is None else record["margin_db"]

    return sorted(records, key=margin_db)[:MOST_SHOWN]


def _read_table(stations: list["Record"]) -> str:
    """The first rows as they were understood, in which a wrong unit or column is easy to see."""
    first = stations[:_MOST_SHOWN_AS_READ]
    keys = [key for key in _AS_READ if any(each.get(key) is not None for each in first)]
    rows = (
        (each["id"], *(_number(each.get(key), _AS_READ[key][1]) for key in keys)) for each in first
    )
    title = "As read" if len(first) == len(stations) else f"First {len(first)} as read"
    return table((title, *(_AS_READ[key][0] for key in keys)), rows, "<" + ">" * len(keys))


def _station_table(stations: list["Record"], study: "Study", transmitter: str | None) -> str:
    rows = []
    for station in _worst(stations):
        ruling = (each for each in station["sites"] if each["site"] == station["site"])
        site: Record = next(ruling, {})
        rows.append(
            (
                station["id"],
                *(str(station["line"]), station["verdict"], _number(station["margin_db"])),
                *(site.get(key, "") for key in ("site", "band", "criterion")),
                *(_number(site.get(key), 1) for key in ("distance_km", "loss_db", "level_dbw")),
                _cures(station, study, transmitter),
                station["note"] or "",
            )
        )
    header = (
        "Station,Line,Verdict,Margin dB,Site,Band,Criterion,Distance km,Loss dB,Level dBW,"
        "To pass,Note"
    )
    text = table(header.split(","), rows, "<><><<<>>><<")
    return text + (f"\n{_more(len(stations), 'stations')}" if len(stations) > MOST_SHOWN else "")


def _antenna_table(antennas: Sequence["Record"], sites: Sequence["Site"]) -> str:
    from quietzone.formats.exports.verdicts import HEIGHT_COLUMNS

    places = {site.name: (_number(site.lon, 5), _number(site.lat, 5)) for site in sites}
    rows = (
        (each["site"], *(_number(each[key], 1) for key in HEIGHT_COLUMNS), *places[each["site"]])
        for each in antennas[:MOST_SHOWN]
    )
    header = "Antenna at", "Height m", "Altitude m", "Terrain m", "Above terrain m", "Lon", "Lat"
    more = f"\n{_more(len(antennas), 'sites')}" if len(antennas) > MOST_SHOWN else ""
    return table(header, rows, "<>>>>>>") + more


def _tally(counts: Counter[str]) -> str:
    return f"{counts['pass']:,} pass, {counts['fail']:,} fail, {counts['error']:,} not checked."


def _written(pages: Sequence[Path]) -> str:
    if not pages:
        return ""
    return printable(f" Wrote {counted(len(pages), 'decision record')} to {pages[0].parent}.")


def _sums_table(sums: list["Record"]) -> str:
    """The sites that are over their limit, and at least the few that are nearest to it."""
    over = sum(each["margin_db"] < 0 for each in sums)
    shown = _worst(sums)[: max(over, _LEAST_SUMS_SHOWN)]
    rows = (
        (
            *(each["site"], each["band"], each["criterion"]),
            *(_number(each[key]) for key in ("level_dbw", "limit_dbw", "margin_db")),
        )
        for each in shown
    )
    header = "Power sum at", "Band", "Criterion", "Level dBW", "Limit dBW", "Margin dB"
    more = f"\n{_more(len(sums), 'sites', len(shown))}" if len(sums) > len(shown) else ""
    return table(header, rows, "<<<>>>") + more


def _print_errors(stations: list["Record"]) -> None:
    for station in stations[:MOST_SHOWN]:
        print(printable(f"Error: {station['error']} (id {station['id'][:80]})"), file=sys.stderr)
    if len(stations) > MOST_SHOWN:
        print(_more(len(stations), "errors"), file=sys.stderr)
