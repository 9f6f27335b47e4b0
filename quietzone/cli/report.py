"""`quietzone report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.output import printable, warn


def report(
    run: options.RunName,
    store: options.StoreLocation = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The HTML file to write. The default name is the run's id.",
        ),
    ] = None,
    stations: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Check these stations, as `check` does, and show their verdicts.",
        ),
    ] = None,
    areas: options.Areas = None,
    population: options.Population = None,
    select: options.Select = None,
    terrain: options.TerrainSources = None,
    transmitter: options.Transmitter = None,
    system: options.Systems = None,
    band: options.StationBand = None,
    column: options.Columns = None,
    where: options.Where = None,
    crs: options.ListCrs = None,
    ddmmss: options.Ddmmss = False,
) -> None:
    """Write the report of a run as one HTML file that works offline."""
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.local.report import write_report

    listing = options.listing(stations, transmitter, system, band, column, where, crs, ddmmss)
    sources = options.terrain_override(terrain)
    polygons = Path(areas) if areas else None
    out, made = write_report(
        find_run(Store.at(store), run), out, listing, sources, polygons, population, select or ()
    )
    warn(made.warnings)
    print(*map(printable, made.conclusion), sep="\n")
    print(f"Report: {out} ({out.stat().st_size / 1e6:.1f} MB)")
