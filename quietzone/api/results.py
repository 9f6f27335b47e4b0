"""Finding finished runs, and getting their results out."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from quietzone.api import values
from quietzone.api.values import FilePath, ListLike, RunLike, Sources
from quietzone.catalog import runs
from quietzone.catalog.query import Query
from quietzone.catalog.store import Store
from quietzone.formats.lists.band import parse_band
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import ArgumentLayout
from quietzone.study.reading.ranges import parse_band_ghz
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import parse_bounds, parse_place

Place = str | Sequence[float | str]
Selection = str | Sequence[str] | Mapping[str, Any] | None


def open_run(run: str, store: FilePath | None = None) -> xr.Dataset:
    """Open the results of a finished run.

    Values are read from the store only when you use them.

    Parameters
    ----------
    run : str
        The id of a run, a study's name for its latest run, or "latest" for the last successful
        nightly run.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.

    Returns
    -------
    xarray.Dataset
        The same dataset that `run`, `aggregate`, `diff` or `nightly` returned for this run. A map
        has `loss_db` and `margin_db`, in dB, and the booleans `excluded` and `studied`. The id of
        the run is in `attrs["run_id"]`. A map from an earlier release may have
        no `studied`. Its `margin_db` is NaN where nothing was studied.

    Examples
    --------
    >>> layers = quietzone.open_run("demo")
    >>> layers.margin_db.sel(x=-84.25, y=36.6, method="nearest").values
    """
    return values.dataset_of(values.run_of(run, store))


def list_runs(
    store: FilePath | None = None,
    *,
    name: str | None = None,
    kind: str | None = None,
    site: str | None = None,
    band: str | float | tuple[float, float] | None = None,
    since: str | datetime | None = None,
    before: str | datetime | None = None,
    at: Place | None = None,
) -> pd.DataFrame:
    """List the finished runs that meet every given condition, as `quietzone runs list` does.

    Parameters
    ----------
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    name : str, optional
        List only the runs of the study that has this name.
    kind : str, optional
        List only the runs of this kind, such as "map", "nightly" or "timeline".
    site : str, optional
        List only the runs that have a site with this name.
    band : str, float or (float, float), optional
        List only the runs that have a frequency in this band, in GHz, as in (2.69, 2.7).
    since : str or datetime, optional
        List only the runs that finished at or after this time, such as "2026-01-31". A time with no
        time zone is in UTC.
    before : str or datetime, optional
        List only the runs that finished before this time.
    at : (float, float) or str, optional
        List only the runs whose bounding box contains this longitude and latitude, in WGS84
        degrees.

    Returns
    -------
    pandas.DataFrame
        One row for each run, with the oldest first. The columns are:

        - `run_id`, `name`, `kind`: the id of the run, the name of its study, and its kind.
        - `finished`: the time at which it finished, in UTC.
        - `tiles_computed`, `tiles_reused`: the numbers of tiles that it computed, and that it
          reused from the store.

    Examples
    --------
    >>> quietzone.list_runs(name="demo", since="2026-01-31")
    """
    band_ghz = None if band is None else parse_band_ghz(band, "band")
    place = None if at is None else parse_place(at, "at")
    query = Query(name, kind, site, band_ghz, _time(since, "since"), _time(before, "before"), place)
    found = filter(query.matches, runs.list_runs(Store.at(store)))
    table = pd.DataFrame([each.brief() for each in found], columns=list(runs.BRIEF))
    return table.assign(finished=pd.to_datetime(table["finished"], utc=True, format="ISO8601"))


def _time(value: object, name: str) -> datetime | None:
    if value is None:
        return None
    try:
        time = datetime.fromisoformat(str(value))
    except ValueError:
        raise InputError(f'{name} is {shown(value)}, but must be as in "2026-01-31"') from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _selections(select: Selection) -> list[str]:
    if not isinstance(select, Mapping):
        return [str(each) for each in values.several(select)]
    return [f"{axis}={each}" for axis, labels in select.items() for each in values.several(labels)]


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
    request = Request(layers, _selections(select), box, crs, resolution, tolerance_m, *drawing)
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
    destination = None if out is None else values.path_of(out, "out")
    outlines = None if areas is None else values.path_of(areas, "areas")
    extras = listing, terrain, outlines, values.text_or_path(population, "population")
    path, made = write_report(values.run_of(run, store), destination, *extras, _selections(select))
    values.warn(made.warnings)
    return path


def sample(
    run: RunLike,
    points: ListLike | None = None,
    store: FilePath | None = None,
    *,
    at: Place | Sequence[Place] | None = None,
    layer: str | Sequence[str] | None = None,
    select: Selection = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    crs: str | int | None = None,
    ddmmss: bool = False,
    out: FilePath | None = None,
) -> pd.DataFrame:
    """Read the values of a map at given points, as `quietzone sample` does.

    Each point takes the values of the pixel that contains it. Give either `points` or `at`. For a
    verdict on a station's own path and height, use `check`.

    Parameters
    ----------
    run : str or xarray.Dataset
        The id of a run, a study's name for its latest run, or "latest" for the last successful
        nightly run. You can also give the dataset of a stored run, which knows its own store.
    points : path or pandas.DataFrame, optional
        A table with the columns `lon` and `lat`, in WGS84 degrees, and optionally `id`. A GIS file
        of points is also accepted.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    at : (float, float) or list of them, optional
        The longitude and latitude of one point or of several, in WGS84 degrees.
    layer : str or list of str, optional
        The layers to read. The default is every layer.
    select : mapping, str or list of str, optional
        Use only these sites, transmitters, frequencies, time percentages or channels, as in
        {"site": "nancay"} or {"channel_mhz": 5600}. The form "site=nancay" is also accepted.
    columns : mapping, optional
        The column of the list that holds each value, as in {"id": "Number"}.
    where : mapping, optional
        Use only the rows that have these values, as in {"Country": ["France", "Monaco"]}.
    crs : str or int, optional
        The coordinate reference system of the list's x and y columns, such as "EPSG:2154".
    ddmmss : bool, default False
        Read the list's coordinates as degrees, minutes and seconds: 55.1739 is 55°17'39".
    out : path, optional
        Also write the values to this .csv file.

    Returns
    -------
    pandas.DataFrame
        One row for each point and each combination of the run's sites, transmitters, frequencies
        and time percentages. The columns are:

        - `id`, `lon`, `lat`: the point, in WGS84 degrees.
        - `site`, `transmitter`, `frequency_ghz`, `time_percent`: those of which the layers have
          several.
        - One column for each layer, such as `loss_db` and `margin_db`, in dB, and `excluded`.
          Values are missing for a point outside the run's area.

    Examples
    --------
    >>> quietzone.sample("demo", at=(-84.25, 36.6), layer="margin_db")
    """
    from quietzone.results.sample import sample_points

    places: list[Any] = values.several(at)
    if places and not any(isinstance(each, str) and "," in each for each in places):
        places = places if len(values.several(places[0])) > 1 else [places]
    records, warnings = sample_points(
        values.run_of(run, store),
        None if points is None else values.source_of(points, "points"),
        places,
        values.several(layer),
        _selections(select),
        ddmmss,
        None if out is None else values.path_of(out, "out"),
        ArgumentLayout.of(columns, where, crs),
    )
    values.warn(warnings)
    return pd.DataFrame(records)


def zonal(
    run: RunLike,
    areas: FilePath,
    store: FilePath | None = None,
    *,
    population: FilePath | None = None,
    select: Selection = None,
    changed: bool = False,
    out: FilePath | None = None,
    layer: str | None = None,
) -> pd.DataFrame:
    """Find which areas and how many people a zone affects, as `quietzone zonal` does.

    Parameters
    ----------
    run : str or xarray.Dataset
        The id of a run, a study's name for its latest run, or "latest" for the last successful
        nightly run. You can also give the dataset of a stored run, which knows its own store.
    areas : path
        A GIS file of polygons, such as municipalities.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    population : str or path, optional
        The population column of `areas`, or a GeoTIFF of people per cell. With a column, people are
        assumed to be spread evenly over each area.
    select : mapping, str or list of str, optional
        Use only these sites, transmitters, frequencies, time percentages or channels, as in
        {"site": "nancay"} or {"channel_mhz": 5600}. The form "site=nancay" is also accepted.
    changed : bool, default False
        Keep only the areas in which the exclusion zone grew or shrank. The run must come from
        `diff` or `nightly`.
    out : path, optional
        Also write the rows to this .csv, .xlsx, .gpkg or .geojson file.
    layer : str, optional
        Add the worst value of this layer in each area. For a layer of classes, such as "zone", also
        add how much of the area is in each class.

    Returns
    -------
    pandas.DataFrame
        One row for each polygon. The totals are in `attrs`. A row starts with the polygon's own
        attributes, and its main other columns are:

        - `verdict`: "excluded", "partly excluded", "allowed", "partly studied" or "not studied".
        - `area_km2`, `studied_percent`: the polygon's area in km², and the percentage studied.
        - `excluded_km2`, `excluded_percent`: the excluded part, in km² and as a percentage.
        - `worst_margin_db`, `ruling_site`: the lowest margin of any pixel that the polygon touches,
          in dB, and the site that has it.
        - `excluded_population`, `unstudied_population`: numbers of people, with `population`.
        - `gained_km2`, `lost_km2`: the area that the exclusion zone gained and lost, in km², for a
          run of `diff` or `nightly`.

    Examples
    --------
    >>> areas = quietzone.zonal("latest", "communes.zip", population="population")
    >>> areas.nlargest(10, "excluded_population")
    """
    from quietzone.results.zonal import zonal

    result = zonal(
        values.run_of(run, store),
        values.path_of(areas, "areas"),
        values.text_or_path(population, "population"),
        _selections(select),
        changed,
        None if out is None else values.path_of(out, "out"),
        None if layer is None else str(layer),
    )
    values.warn(result.warnings)
    table = result.table()
    table.attrs.update(result.summary)
    return table
