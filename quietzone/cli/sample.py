"""`quietzone sample`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from quietzone.cli import options
from quietzone.cli.output import printable, table, warn


def sample(
    run: options.RunName,
    points: Annotated[
        Path | None,
        Argument(
            metavar="[POINTS]",
            help="A GIS file of points, or a table with the columns lon, lat and optionally id.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(
            metavar="LON,LAT",
            help="A position in WGS84 degrees, instead of a list. You can repeat this option.",
        ),
    ] = None,
    store: options.StoreLocation = None,
    layer: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The layer to read. The default is every layer. You can repeat this option.",
        ),
    ] = None,
    select: options.Select = None,
    column: options.Columns = None,
    where: options.Where = None,
    crs: options.ListCrs = None,
    ddmmss: options.Ddmmss = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the values to this .csv file.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the values of a map at given points.

    Each point takes its pixel's values. For a station's own path and height, use `check`.
    """
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.results.sample import sample_points

    layout, found = options.layout(column, where, crs), find_run(Store.at(store), run)
    records, warnings = sample_points(
        found, points, at or (), layer or (), select or (), ddmmss, out, layout
    )
    warn(warnings)
    if as_json:
        print("[\n" + ",\n".join(map(_json, records)) + "\n]")
    elif out:
        print(printable(f"Wrote {len(records):,} rows to {out}"))
    else:
        rows = ([_cell(*each) for each in record.items()] for record in records)
        print(table(list(records[0]), rows, "<" + ">" * (len(records[0]) - 1)))


def _json(record: dict[str, Any]) -> str:
    """JSON has no infinity, and null means outside the area. Most languages parse these words."""
    words = {math.inf: "Infinity", -math.inf: "-Infinity"}
    return json.dumps({key: words.get(value, value) for key, value in record.items()})


def _cell(column: str, value: Any) -> str:
    if value is None:
        return "outside"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and column not in ("frequency_ghz", "time_percent"):
        return f"{value:.{5 if column in ('lon', 'lat') else 2}f}"
    return str(value)
