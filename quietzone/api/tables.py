"""Reading a map at points or over areas, as a DataFrame."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from quietzone.api import values
from quietzone.api.values import FilePath, ListLike, Place, RunLike, Selection
from quietzone.study.keys.layout import ArgumentLayout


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
        values.selections(select),
        ddmmss,
        values.optional_path(out, "out"),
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
        values.selections(select),
        changed,
        values.optional_path(out, "out"),
        None if layer is None else str(layer),
    )
    values.warn(result.warnings)
    table = result.table()
    table.attrs.update(result.summary)
    return table
