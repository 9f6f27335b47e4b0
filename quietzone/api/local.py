"""Answers computed in this process, with no server, cluster or store."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from quietzone.api import values
from quietzone.api.values import FilePath, ListLike, Sources, StudyLike
from quietzone.formats.lists.band import parse_band
from quietzone.formats.lists.sites import read_study
from quietzone.progress import shown_progress
from quietzone.study.keys.layout import ArgumentLayout


def loss_map(study: StudyLike, terrain: Sources = None) -> xr.Dataset:
    """Compute a study's map in this process, and return it without storing it.

    It uses all processor cores, and needs no server. For a very large map or a simulation, use
    `run`.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping that has the same tables.
    terrain : path or list of paths, optional
        Terrain files or folders that replace those of the study, or "flat" for flat ground.

    Returns
    -------
    xarray.Dataset
        The map, in memory. It has the dimensions `y` and `x`, in the study's coordinate reference
        system. It also has a dimension for each of `site`, `transmitter`, `frequency_ghz` and
        `time_percent` of which the study has several. The variables are:

        - `loss_db`: the basic transmission loss from the pixel to the site, in dB.
        - `margin_db`: the margin to the worst criterion, in dB. It is negative over the limit.
        - `excluded`: whether the margin is negative.
        - `studied`: whether the pixel has a verdict. Allowed ground is `studied & ~excluded`.
        - `combined_margin_db`, `combined_excluded`, `ruling_site`: the worst over all sites, if
          there are several.
        - Any other layers that the study asks for, such as `max_eirp_dbm`, in dBm.

        Outside the area, numbers are NaN. Beyond a site's `range_km`, nothing is computed: the
        loss and the margin are infinite there, and the pixel is not excluded.

    Examples
    --------
    >>> layers = quietzone.loss_map("examples/demo/demo.toml")
    >>> layers.margin_db.min()
    """
    from quietzone.flows.maps.in_memory import compute_map

    loaded = read_study(study, terrain)
    loaded.require_no_simulation("loss_map")
    with shown_progress() as progress:
        dataset, warnings = compute_map(loaded, progress)
    values.warn(warnings)
    return dataset


def check(
    study: StudyLike,
    stations: ListLike,
    *,
    terrain: Sources = None,
    transmitter: str | None = None,
    system: str | Sequence[str] | None = None,
    band: str | float | tuple[float, float] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    crs: str | int | None = None,
    ddmmss: bool = False,
    out: FilePath | None = None,
    records: FilePath | None = None,
    group_by: str | None = None,
) -> pd.DataFrame:
    """Check stations against the limits of the protected sites, as `quietzone check` does.

    The loss is computed on the exact path from each station to the sites.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping that has the same tables.
    stations : path or pandas.DataFrame
        The stations: a table, a GIS file of points, or the French ANFR register. Usual columns are
        `id`, `lon` and `lat` (WGS84 degrees), `height_m` (metres above the ground), `eirp_dbm` and
        `frequency_mhz`.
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
    out : path, optional
        Also write the results for every station and site to this .csv, .json or .geojson file.
    records : path, optional
        A folder in which to write a printable HTML decision record for each application.
    group_by : str, optional
        With `records`, write one record for each value of this column, such as "operator".

    Returns
    -------
    pandas.DataFrame
        One row for each station, in the order of the list, with the figures of its worst site. If
        `stations` is a DataFrame, its index is kept. The main columns are:

        - `id`, `line`, `lon`, `lat`: the station, its line in the list, and its position.
        - `verdict`: "pass", "fail" or "error". Test for "pass", because a row with "error" was not
          checked. The column `error` gives the reason.
        - `margin_db`: the margin, in dB. It is negative over the limit.
        - `site`, `band`, `criterion`: where the margin is lowest.
        - `level_dbw`, `limit_dbw`: the received level and its limit, in dBW in the bandwidth of
          that criterion.
        - `loss_db`, `distance_km`, `bearing_deg`: the path. The bearing is from the site.
        - `sum_margin_db`: the margin at that site if all the stations transmit at once, in dB.
        - `power_cut_db`, `extra_filter_db`, `off_axis_deg`, `turn_to_deg`, `max_height_m`,
          `nearest_channel_mhz`: changes that make a failing station pass. Each is enough alone.
        - `note`: a reason to treat the verdict with care, if there is one.

    Examples
    --------
    >>> stations = pandas.DataFrame({"id": ["ridge"], "lon": [-84.24], "lat": [36.59]})
    >>> results = quietzone.check("examples/demo/demo.toml", stations)
    >>> results[["id", "verdict", "margin_db", "power_cut_db"]]
    """
    from quietzone.formats.exports.verdicts import COLUMNS, station_rows
    from quietzone.local.check import StationListOptions
    from quietzone.local.records import RecordOptions, check_and_record

    source = values.source_of(stations, "stations")
    layout = ArgumentLayout.of(columns, where, crs)
    chosen = None if band is None else parse_band(band, "band")
    listing = StationListOptions(
        source, transmitter, values.several(system), ddmmss, layout, chosen
    )
    destination = values.optional_path(out, "out")
    folder = values.optional_path(records, "records")
    study_file = Path(study) if isinstance(study, str | os.PathLike) else None
    recording = RecordOptions(
        folder, None if group_by is None else str(group_by), study_file, False
    )
    loaded = read_study(study, terrain)
    with shown_progress() as progress:
        results, _ = check_and_record(loaded, listing, recording, destination, progress)
    table = pd.DataFrame(list(station_rows(results)), columns=list(results.columns))
    numbers = [name for name in COLUMNS if name.endswith(_UNITS) or name in ("lon", "lat")]
    table = table.astype(dict.fromkeys(numbers, float))
    if isinstance(stations, pd.DataFrame):
        index = stations.index[table["line"] - 1]
        table.index = index.set_names([None] * index.nlevels)  # a name could clash with a column
    if results.credit:
        table.attrs["credit"] = results.credit
    errors = table["error"].dropna()
    unchecked = [f"{len(errors):,} of the stations could not be checked. {e}" for e in errors[:1]]
    values.warn(results.warnings + unchecked)
    return table


def available(
    study: StudyLike,
    lon: float | str,
    lat: float | str,
    transmitter: str | None = None,
    height_m: float | None = None,
    *,
    terrain: Sources = None,
    out: FilePath | None = None,
) -> pd.DataFrame:
    """Find which channels can be used at one place, as `quietzone available` does.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping that has the same tables.
    lon, lat : float or str
        The longitude and latitude of the place, in WGS84 degrees.
    transmitter : str, optional
        The name of a transmitter in the study. The default is the first one that has
        `channel_plan_mhz`.
    height_m : float, optional
        The height of the antenna above the ground, in metres. The default is the transmitter's.
    terrain : path or list of paths, optional
        Terrain files or folders that replace those of the study, or "flat" for flat ground.
    out : path, optional
        Write a plot of the allowed EIRP against the antenna's azimuth to this .png file.

    Returns
    -------
    pandas.DataFrame
        One row for each channel. The columns are:

        - `frequency_mhz`: the frequency of the channel, in MHz.
        - `verdict`: "pass" or "fail".
        - `margin_db`: the margin, in dB. It is negative over the limit.
        - `max_eirp_dbm`: the highest allowed EIRP, in dBm. It is infinite if no site limits it.
        - `site`, `band`, `criterion`: where the margin is lowest.
        - `note`: a reason to treat the verdict with care, if there is one.
        - `max_eirp_dbm_by_azimuth`: an array with the allowed EIRP for each whole degree of
          azimuth, in dBm. Only a transmitter with an antenna has this column.

    Examples
    --------
    >>> channels = quietzone.available("desk.toml", 2.45, 47.15, "wlan")
    >>> channels.query("verdict == 'pass'").frequency_mhz
    """
    from quietzone.local.available import BY_AZIMUTH, availability, write_plot

    loaded = read_study(study, terrain)
    found = availability(loaded, lon, lat, transmitter, height_m)
    if out is not None:
        write_plot(found, values.path_of(out, "out"), loaded.inputs.paths)
    table = pd.DataFrame(found.channels)
    table = table.astype(dict.fromkeys(("frequency_mhz", "margin_db", "max_eirp_dbm"), float))
    table["max_eirp_dbm"] = table["max_eirp_dbm"].fillna(np.inf)
    if BY_AZIMUTH in table:
        arrays = (np.array(each, float) for each in table[BY_AZIMUTH])
        table[BY_AZIMUTH] = [np.where(np.isnan(each), np.inf, each) for each in arrays]
    if found.credit:
        table.attrs["credit"] = found.credit
    values.warn(found.warnings)
    return table


_UNITS = "_db", "_dbw", "_deg", "_ghz", "_km", "_m", "_percent"
