"""`quietzone report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.export import Select
from quietzone.cli.output import printable, warn
from quietzone.cli.zonal import Population


def report(
    run: options.RunName,
    store: options.StoreLocation = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The HTML file to write. By default, it is named after the run's id and "
            "written in the current folder.",
        ),
    ] = None,
    stations: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Check the stations in this file, as `check` does, and add their verdicts to "
            "the report.",
        ),
    ] = None,
    areas: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A GIS file of polygons, such as municipalities. The report then says how much "
            "of each one is excluded, as `zonal` does.",
        ),
    ] = None,
    population: Population = None,
    select: Select = None,
    terrain: options.TerrainSources = None,
    transmitter: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The name of a transmitter in the study. It supplies the values that a row of "
            "--stations does not give.",
        ),
    ] = None,
    system: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help='Check only this radio system of the ANFR register, such as "LTE 2600" or '
            '"5G*". You can repeat this option.',
        ),
    ] = None,
    band: options.StationBand = None,
    column: options.Columns = None,
    where: options.Where = None,
    crs: options.ListCrs = None,
    ddmmss: Annotated[
        bool,
        Option(
            "--ddmmss",
            help="Read the coordinates in --stations as degrees, minutes and seconds, so that "
            "55.1739 means 55°17'39\".",
        ),
    ] = False,
) -> None:
    """Write the report of a run as one HTML file.

    The file works offline. The report of a map has a map that you can zoom.
    """
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.local.check import StationListOptions
    from quietzone.local.report import write_report

    layout = options.layout(column, where, crs)
    listing = StationListOptions(
        stations, transmitter, system or [], ddmmss, layout, options.band(band)
    )
    sources = options.terrain_override(terrain)
    out, made = write_report(
        find_run(Store.at(store), run), out, listing, sources, areas, population, select or ()
    )
    warn(map(printable, made.warnings))
    print(*map(printable, made.conclusion), sep="\n")
    print(f"Report: {out} ({out.stat().st_size / 1e6:.1f} MB)")
