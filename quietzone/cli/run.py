"""`quietzone run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.summary import show_run


def run(
    study: options.StudyFile,
    store: options.StoreLocation = None,
    terrain: options.TerrainSources = None,
    recompute: options.Recompute = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    areas: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="For a study with a [sweep] table, count the affected polygons of this GIS file "
            "in each scenario.",
        ),
    ] = None,
    population: options.Population = None,
) -> None:
    """Run a study and store its results.

    A repeated or interrupted run computes only the map tiles that are not yet in the store.
    """
    from quietzone.catalog.store import Store
    from quietzone.flows.kinds import make_job
    from quietzone.flows.run import run_study
    from quietzone.formats.lists.sites import read_study
    from quietzone.progress import shown_progress

    loaded = read_study(study, options.terrain_override(terrain))
    with shown_progress(in_logs=True) as progress:
        finished = run_study(
            loaded,
            Store.at(store),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            make=partial(make_job, areas=areas, population=population),
            recompute=recompute,
        )
    show_run(finished, as_json)
