"""Small network studies, and a way to run one in this process."""

from unittest import mock

import numpy as np
import xarray as xr
from pyproj import Geod

from quietzone.catalog.datasets import open_group
from quietzone.catalog.store import Store
from quietzone.flows.job import Services
from quietzone.flows.network.job import NetworkJob
from quietzone.formats.lists.sites import read_study
from quietzone.tasks.executor import Threads
from quietzone.tasks.progress import Progress

GEOD = Geod(ellps="WGS84")
DISH = {"name": "dish", "lon": 2.0, "lat": 47.0, "height_m": 30, "limit": "-120 dBW in 10MHz"}
MACRO = {"name": "macro", "height_m": 30, "eirp": "0 dBW in 10MHz"}
PANEL = {"pattern": "m2101", "element_gain_dbi": 5, "columns": 8, "rows": 8}
LOSS_1_KM_DB = 92.448 + 20 * np.log10(2.695)


def write_stations(path, bearing_deg, km, origin=DISH, **columns):
    bearing_deg, km = np.broadcast_arrays(np.atleast_1d(bearing_deg), km)
    here = (np.full(len(km), origin[key]) for key in ("lon", "lat"))
    lon, lat, _ = GEOD.fwd(*here, bearing_deg, km * 1000.0)
    columns = {"id": [f"s{n}" for n in range(len(km))], "lon": lon, "lat": lat} | columns
    rows = zip(*(np.broadcast_to(each, len(km)).tolist() for each in columns.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in (columns, *rows)))
    return {"file": str(path)}


def free_space(transmitter, site=(), **monte_carlo):
    return {
        "name": "network",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "propagation": {"model": "free-space", "frequency_ghz": 2.695},
        "sites": [DISH | dict(site)],
        "transmitters": [MACRO | transmitter],
        "monte_carlo": {"kind": "network", "trials": 20_000} | monte_carlo,
    }


def job_of(study, folder):
    store = Store.at(folder / "store").create()
    return NetworkJob(read_study(study), Services(store, Threads(1), Progress()))


def scenario_of(study, folder):
    """With its paths and grids in the store."""
    job = job_of(study, folder)
    job.stage_terrain()
    job.compute_losses()
    return job.plan.scenarios[0]


def simulated(study, folder):
    """The run's record, and its dataset."""
    *_, run = (stage() for stage in job_of(study, folder).stages())
    return run, open_group(run.store, run.asset("layers")).load()


def figures_of(study, folder):
    """The dataset alone. Drawing the plot and writing the group would take most of the time."""
    with (
        mock.patch("quietzone.flows.network.results.network_png"),
        mock.patch("quietzone.flows.network.job.write_results") as write,
        mock.patch.object(NetworkJob, "record"),
    ):
        for stage in job_of(study, folder).stages():
            stage()
    made = write.call_args.args[-1]
    variables = {name: (each.dims, each.values) for name, each in made.variables.items()}
    return xr.Dataset(variables, attrs=made.attrs)
