"""`quietzone export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.output import printable


def export(
    run: options.RunName,
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="The file to write: .tif, .nc or .parquet for pixels; .gpkg, .geojson or .kmz "
            "for polygons; .png, .svg or .pdf for a figure; .csv or .geojson for a "
            "simulated network's stations.",
        ),
    ],
    store: options.StoreLocation = None,
    layer: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The layer to write. The default is margin_db for a GeoTIFF or a figure, and "
            "excluded for polygons. NetCDF and Parquet take several, and by default all. "
            "You can repeat this option.",
        ),
    ] = None,
    select: options.Select = None,
    bounds: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            help="Clip to these west, south, east and north edges, in degrees.",
        ),
    ] = None,
    crs: Annotated[
        str | None,
        Option(
            metavar="CODE", help="Reproject to this coordinate reference system, such as EPSG:2154."
        ),
    ] = None,
    resolution: Annotated[
        str | None,
        Option(
            metavar="SIZE",
            help='Resample to this pixel size, such as "100 m". Each new pixel takes the worst '
            "value that it touches.",
        ),
    ] = None,
    tolerance_m: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="Simplify the polygons. Their edges move only outward, by at most this distance.",
        ),
    ] = None,
    levels: Annotated[
        str | None,
        Option(metavar="A,B,…", help="A figure's contour levels, such as -20,0,20."),
    ] = None,
    outlines: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Draw this file's polygons on a figure. You can repeat this option.",
        ),
    ] = None,
) -> None:
    """Export a run's results for a GIS or another program."""
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.results.export import Request, export, parse_levels
    from quietzone.study.reading.units import parse_bounds

    box = parse_bounds(bounds, "--bounds") if bounds else None
    drawing = parse_levels(levels), outlines or ()
    request = Request(layer or (), select or (), box, crs, resolution, tolerance_m, *drawing)
    found = find_run(Store.at(store), run)
    names = export(found, out, request)
    noun = f"the layer{'s' * (len(names) > 1)} " if found.get("grid") else ""
    print(printable(f"Wrote {noun}{', '.join(names)} from run {found.id} to {out}"))
