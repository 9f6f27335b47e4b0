"""Finding and opening finished runs."""

from datetime import UTC, datetime

import pandas as pd
import xarray as xr

from quietzone.api import values
from quietzone.api.values import FilePath, Place
from quietzone.catalog import runs
from quietzone.catalog.query import Query
from quietzone.catalog.store import Store
from quietzone.study.errors import InputError
from quietzone.study.reading.ranges import parse_band_ghz
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import parse_place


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
