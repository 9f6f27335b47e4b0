"""Making runs: a study, a merge, a comparison or a night."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import xarray as xr

from quietzone.api import values
from quietzone.api.values import FilePath, RunLike, Sources, StudyLike
from quietzone.catalog.store import Store
from quietzone.flows import run as flows
from quietzone.flows.kinds import make_job
from quietzone.flows.publishing import Publishing
from quietzone.formats.lists.sites import read_study
from quietzone.progress import shown_progress
from quietzone.study.errors import InputError, QuietzoneError

if TYPE_CHECKING:
    from distributed import Client


def run(
    study: StudyLike,
    store: FilePath | None = None,
    *,
    terrain: Sources = None,
    recompute: bool = False,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    areas: FilePath | None = None,
    population: FilePath | None = None,
) -> xr.Dataset:
    """Run a study of any kind and store its results, as `quietzone run` does.

    Map tiles that are already in the store are reused. If you call this function inside a Prefect
    flow, the run is a subflow.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping that has the same tables.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    terrain : path or list of paths, optional
        Terrain files or folders that replace those of the study, or "flat" for flat ground.
    recompute : bool, default False
        Compute everything again, and reuse no stored result. Later runs reuse the new results.
    workers : int, optional
        The number of worker processes on this machine. The default is one for each core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, a Dask client, or "threads" to compute in this process. The
        default is $QUIETZONE_SCHEDULER, or local worker processes if that is not set.
    areas : path, optional
        A GIS file of polygons, such as municipalities. For a study with a `[sweep]` table, the
        affected areas are counted in each scenario.
    population : str or path, optional
        The population column of `areas`, or a GeoTIFF of people per cell. With a column, people are
        assumed to be spread evenly over each area.

    Returns
    -------
    xarray.Dataset
        The results, which are read from the store only when you use them. The id of the run is in
        `attrs["run_id"]`. The variables depend on the kind of study. The main ones are:

        - For a map: `loss_db` and `margin_db`, in dB, and the booleans `excluded` and `studied`.
          See `loss_map` for their meanings and dimensions.
        - For a simulation of a timeline, a network or satellites: `data_loss_percent`.
        - For a snapshot simulation: `failure_percent`, by `criterion` and `distance_km`.

    Examples
    --------
    >>> layers = quietzone.run("examples/demo/demo.toml", workers=2)
    >>> int(layers.excluded.sum())
    """
    loaded = read_study(study, terrain)
    counted = Path(areas) if areas else None, str(population) if population else None
    with shown_progress() as progress:
        finished = flows.run_study(
            loaded,
            Store.at(store),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            make=lambda study, services: make_job(study, services, *counted),
            recompute=recompute,
        )
    values.warn(finished["warnings"])
    return values.dataset_of(finished)


def aggregate(
    runs: Sequence[RunLike],
    store: FilePath | None = None,
    *,
    how: Literal["strictest", "union", "power-sum", "pool"] = "strictest",
    name: str = "aggregate",
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
) -> xr.Dataset:
    """Combine finished runs into a new run, as `quietzone aggregate` does.

    Parameters
    ----------
    runs : list of str or xarray.Dataset
        The runs to combine, which must be in one store. Each is the id of a run, a study's name for
        its latest run, or the dataset of a stored run.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    how : {"strictest", "union", "power-sum", "pool"}, default "strictest"
        "strictest" takes the lowest margin at each pixel. "union" gives the same zone, and counts
        the sites that exclude each pixel. "power-sum" adds the interference from the transmitters
        of all the runs, as if they stood on the same pixel. "pool" joins Monte Carlo runs that
        differ only in their random seed.
    name : str, default "aggregate"
        The name of the new run.
    workers : int, optional
        The number of worker processes on this machine. The default is one for each core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, a Dask client, or "threads" to compute in this process. The
        default is $QUIETZONE_SCHEDULER, or local worker processes if that is not set.

    Returns
    -------
    xarray.Dataset
        The new run. Pooled simulations have the variables of one longer simulation. For maps, the
        main variables are:

        - `margin_db`: the margin at the worst site, in dB. It is negative over the limit.
        - `excluded`: whether the margin is negative.
        - `studied`: whether the pixel has a verdict. Allowed ground is `studied & ~excluded`.
        - `sites_studied`: the number of sites assessed at the pixel. A site counts only inside the
          area of its own study.
        - `sites_excluding`: the number of sites that exclude the pixel, with "union".

    Examples
    --------
    >>> merged = quietzone.aggregate(["nancay", "bure"], how="union", name="telescopes")
    >>> merged.sites_excluding.max()
    """
    sources = [values.run_of(each, store) for each in values.several(runs)]
    with shown_progress() as progress:
        finished = flows.run_aggregate(sources, how, name, workers, scheduler, progress)
    values.warn(finished["warnings"])
    return values.dataset_of(finished)


def diff(
    old: RunLike,
    new: RunLike,
    store: FilePath | None = None,
    *,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
) -> xr.Dataset:
    """Compare two maps and store the changes as a new run, as `quietzone diff` does.

    Parameters
    ----------
    old, new : str or xarray.Dataset
        The earlier map and the later map. Each is the id of a run, a study's name for its latest
        run, or the dataset of a stored run.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    workers : int, optional
        The number of worker processes on this machine. The default is one for each core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, a Dask client, or "threads" to compute in this process. The
        default is $QUIETZONE_SCHEDULER, or local worker processes if that is not set.

    Returns
    -------
    xarray.Dataset
        The changes, on the pixels of the later map. The main variables are:

        - `change_db`: the new margin minus the old margin, in dB.
        - `change`: 1 if the pixel is allowed in both maps, 2 if it is excluded in both, 3 if the
          exclusion zone gained it, and 4 if the zone lost it. It is 0 where there is no
          verdict. An excluded pixel that is no longer studied counts as lost.

    Examples
    --------
    >>> before, after = quietzone.run("before.toml"), quietzone.run("after.toml")
    >>> changes = quietzone.diff(before, after)
    >>> int((changes.change == 3).sum())  # the pixels that are newly excluded
    """
    before, after = values.run_of(old, store), values.run_of(new, store)
    with shown_progress() as progress:
        finished = flows.run_diff(before, after, workers, scheduler, progress)
    values.warn(finished["warnings"])
    return values.dataset_of(finished)


def nightly(
    studies: FilePath | Sequence[FilePath],
    store: FilePath | None = None,
    *,
    name: str = "nightly",
    allow_removed_sites: bool = False,
    publish: FilePath | None = None,
    areas: FilePath | None = None,
    population: FilePath | None = None,
    publish_losses: bool = False,
    publish_keep: int | None = None,
    recompute: bool = False,
    title: str | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
) -> xr.Dataset:
    """Run a set of studies and merge them into one map, as `quietzone nightly` does.

    If every part succeeds, the merged map becomes the run "latest". If a study fails, the others
    still run, but "latest" does not change and nothing is published.

    Parameters
    ----------
    studies : path or list of paths
        The study files to run, or folders that hold them.
    store : path or URL, optional
        The folder or fsspec URL where runs are kept. The default is $QUIETZONE_STORE, or
        ./quietzone-store if that is not set.
    name : str, default "nightly"
        The name of this set of studies. Each name has its own latest nightly run.
    allow_removed_sites : bool, default False
        Continue even if a site of the previous nightly run is no longer in the studies.
    publish : path or URL, optional
        Also publish the map here, as GeoTIFFs, a GeoPackage, a report and a STAC catalogue.
    areas : path, optional
        A GIS file of polygons, such as municipalities. The publication then says how much of each
        one is excluded.
    population : str or path, optional
        The population column of `areas`, or a GeoTIFF of people per cell. With a column, people are
        assumed to be spread evenly over each area.
    publish_losses : bool, default False
        Also publish the map of propagation loss for each site.
    publish_keep : int, optional
        Keep only this number of the most recent published runs. By default, all are kept.
    recompute : bool, default False
        Compute everything again, and reuse no stored result. Later runs reuse the new results.
    title : str, optional
        The title at the top of the report. The published files also name it as their origin.
    workers : int, optional
        The number of worker processes on this machine. The default is one for each core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, a Dask client, or "threads" to compute in this process. The
        default is $QUIETZONE_SCHEDULER, or local worker processes if that is not set.

    Returns
    -------
    xarray.Dataset
        The merged map. The id of the run is in `attrs["run_id"]`. The main variables are:

        - `margin_db`: the margin at the worst site, in dB. It is negative over the limit.
        - `excluded`: whether the margin is negative.
        - `studied`: whether the pixel has a verdict. Allowed ground is `studied & ~excluded`.

    Raises
    ------
    InputError
        If the run failed and every cause is bad input. The message lists the causes.
    QuietzoneError
        If the run failed for any other reason.

    Examples
    --------
    >>> merged = quietzone.nightly("studies", publish="public", title="Protection zones")
    >>> merged.attrs["run_id"]
    """
    paths = [values.path_of(each, "each of studies") for each in values.several(studies)]
    publishing = Publishing(
        values.text_or_path(publish, "publish"),
        None if areas is None else str(values.path_of(areas, "areas")),
        values.text_or_path(population, "population"),
        publish_losses,
        publish_keep,
    )
    with shown_progress() as progress:
        night = flows.run_nightly(
            paths,
            Store.at(store),
            name,
            allow_removed_sites,
            workers,
            scheduler,
            progress,
            publishing,
            recompute,
            title,
        )
    if not night.published:
        kind = QuietzoneError if night.broke else InputError
        raise kind("\n".join(["Nothing was published, and `latest` is unchanged.", *night.reasons]))
    values.warn(night.published["warnings"])
    return values.dataset_of(night.published)
