"""Writing a run's results as an export or a report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from quietzone.api import values
from quietzone.api.values import FilePath, ListLike, Place, RunLike, Selection, Sources
from quietzone.formats.lists.band import parse_band
from quietzone.study.keys.layout import ArgumentLayout
from quietzone.study.reading.units import parse_bounds


def export(
    run: RunLike,
    out: FilePath,
    store: FilePath | None = None,
    *,
    layer: str | Sequence[str] | None = None,
    select: Selection = None,
    bounds: Place | None = None,
    crs: str | None = None,
    resolution: str | None = None,
    tolerance_m: float | None = None,
    levels: Sequence[float] | None = None,
    outlines: FilePath | Sequence[FilePath] | None = None,
) -> Path:
    """Export a run's results for a GIS or another program, as `quietzone export` does.

    Parameters
    ----------
    run : str or xarray.Dataset
        The id of a run, a study's name for its latest run, or "latest" for the last successful
        nightly run. You can also give the dataset of a stored run, which knows its own store.
    out : path
        The file to write. Its extension sets the format. Use .tif, .nc or .parquet for pixels, and
        .gpkg, .geojson or .kmz for zones as polygons. Use .png, .svg or .pdf for a figure, and .csv
        or .geojson for the stations of a simulated network.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    layer : str or list of str, optional
        The layer to write. Only NetCDF and Parquet take several, and by default they get all. The
        default is `margin_db` for a GeoTIFF or a figure, and `excluded` for polygons. For a run of
        `diff`, those defaults are `change_db` and `change`.
    select : mapping, str or list of str, optional
        Use only these sites, transmitters, frequencies, time percentages or channels, as in
        {"site": "nancay"} or {"channel_mhz": 5600}. The form "site=nancay" is also accepted.
    bounds : (float, float, float, float) or str, optional
        Write only the part inside these west, south, east and north edges, in degrees.
    crs : str, optional
        Reproject to this coordinate reference system, such as "EPSG:2154".
    resolution : str, optional
        Resample to this pixel size, such as "100 m". Each new pixel takes the worst value that it
        touches.
    tolerance_m : float, optional
        Simplify the polygons. A zone never shrinks, and its edge moves outward by at most this
        distance, in metres.
    levels : list of float, optional
        Draw the contours of a figure at these values, in the unit of the layer.
    outlines : path or list of paths, optional
        Draw the borders of the polygons in these files on a figure.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> quietzone.export("demo", "loss.tif", layer="loss_db")
    >>> quietzone.export("demo", "zones.kmz", tolerance_m=200)
    """
    from quietzone.results.export import Request, export, parse_levels

    box = None if bounds is None else parse_bounds(bounds, "bounds")
    layers, path = values.several(layer), values.path_of(out, "out")
    drawing = (
        parse_levels(levels),
        [values.path_of(f, "outlines") for f in values.several(outlines)],
    )
    request = Request(
        layers, values.selections(select), box, crs, resolution, tolerance_m, *drawing
    )
    export(values.run_of(run, store), path, request)
    return path


def report(
    run: RunLike,
    out: FilePath | None = None,
    store: FilePath | None = None,
    *,
    stations: ListLike | None = None,
    areas: FilePath | None = None,
    population: FilePath | None = None,
    terrain: Sources = None,
    transmitter: str | None = None,
    system: str | Sequence[str] | None = None,
    band: str | float | tuple[float, float] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    crs: str | int | None = None,
    ddmmss: bool = False,
    select: Selection = None,
) -> Path:
    """Write the report of a run as one HTML file that works offline, as `quietzone report` does.

    The arguments `terrain`, `transmitter`, `system`, `band`, `columns`, `where`, `crs` and `ddmmss`
    apply to the check of `stations`, and can be given only with it.

    Parameters
    ----------
    run : str or xarray.Dataset
        The id of a run, a study's name for its latest run, or "latest" for the last successful
        nightly run. You can also give the dataset of a stored run, which knows its own store.
    out : path, optional
        The HTML file to write. By default, it is named after the run's id and written in the
        current folder.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    stations : path or pandas.DataFrame, optional
        Check these stations, as `check` does, and add their verdicts to the report.
    areas : path, optional
        A GIS file of polygons, such as municipalities. The report then says how much of each one is
        excluded, as `zonal` does.
    population : str or path, optional
        The population column of `areas`, or a GeoTIFF of people per cell. With a column, people are
        assumed to be spread evenly over each area.
    terrain : path or list of paths, optional
        Terrain files or folders that replace those of the study, or "flat" for flat ground.
    transmitter : str, optional
        The name of a transmitter in the study. It supplies the values that a station's row does not
        give. The default is the first transmitter.
    system : str or list of str, optional
        Check only these radio systems of the ANFR register, such as "LTE 2600" or "5G*".
    band : str, float or (float, float), optional
        Check only the stations that transmit in this band. Give it in GHz, as in (2.5, 2.69), or
        with a unit, as in "2500-2690MHz".
    columns : mapping, optional
        The column of the list that holds each value, as in {"id": "Number"}.
    where : mapping, optional
        Use only the rows that have these values, as in {"Country": ["France", "Monaco"]}.
    crs : str or int, optional
        The coordinate reference system of the list's x and y columns, such as "EPSG:2154".
    ddmmss : bool, default False
        Read the list's coordinates as degrees, minutes and seconds: 55.1739 is 55°17'39".
    select : mapping, str or list of str, optional
        Use only these sites, transmitters, frequencies, time percentages or channels, as in
        {"site": "nancay"} or {"channel_mhz": 5600}. The form "site=nancay" is also accepted.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> quietzone.report("demo", "report.html", stations="stations.csv")
    """
    from quietzone.local.check import StationListOptions
    from quietzone.local.report import write_report

    source = None if stations is None else values.source_of(stations, "stations")
    layout = ArgumentLayout.of(columns, where, crs)
    chosen = None if band is None else parse_band(band, "band")
    listing = StationListOptions(
        source, transmitter, values.several(system), ddmmss, layout, chosen
    )
    destination = values.optional_path(out, "out")
    outlines = values.optional_path(areas, "areas")
    extras = listing, terrain, outlines, values.text_or_path(population, "population")
    path, made = write_report(
        values.run_of(run, store), destination, *extras, values.selections(select)
    )
    values.warn(made.warnings)
    return path
