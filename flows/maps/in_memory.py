"""A map run on this process's threads, in a store that is only in its memory."""

import math

import xarray as xr

from quietzone.catalog.datasets import in_memory
from quietzone.catalog.memory import memory_store
from quietzone.catalog.terrain import open_terrain
from quietzone.flows.job import Services
from quietzone.flows.maps.job import MapJob
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.tasks.executor import Threads
from quietzone.tasks.progress import Progress

MOST_VALUES = 1_000_000_000  # of one layer: about 13 GB for all of them, with the losses


def compute_map(study: Study, progress: Progress) -> tuple[xr.Dataset, list[str]]:
    """The layers, and the warnings."""
    with memory_store() as store:
        job = MapJob(study, Services(store, Threads(), progress))
        plan, layers = job.plan, job.plan.layer_arrays(store)
        if (values := math.prod(layers["loss_db"].variable.shape)) > MOST_VALUES:
            raise InputError(
                f"The map has {values:,} values in each layer, but loss_map holds at most "
                f"{MOST_VALUES:,}. Use quietzone.run, or the command `quietzone run`."
            )
        for stage in job.computing_stages():
            stage()
        open_terrain.cache_clear()  # or it would keep the terrain in memory
        for name, array in layers.items():
            for index in job.blanks.indices(name):
                array.write(index, array.blank_chunk(job.blanks, index))
        arrays = {name: array.in_memory() for name, array in layers.items()}
    attrs = plan.recipe.attrs | ({"credit": "\n".join(plan.credits)} if plan.credits else {})
    return in_memory(plan.recipe.variables(), arrays, attrs), job.facts()["warnings"]
