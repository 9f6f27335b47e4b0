"""`quietzone scale`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from quietzone.cli import options
from quietzone.cli.summary import show_run
from quietzone.study.errors import InputError


def scale(
    study: options.StudyFile,
    workers: Annotated[
        str,
        Option(metavar="N,N,...", help="The numbers of workers to measure."),
    ] = "1,2",
    latency_ms: Annotated[
        float,
        Option(
            min=0,
            max=1000,
            help="Delay each request to the store by this many milliseconds, to imitate cloud "
            "storage. S3 takes 10 to 50.",
        ),
    ] = 0,
    areas: options.Areas = None,
    population: options.Population = None,
    store: options.StoreLocation = None,
    terrain: options.TerrainSources = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Measure how much faster a map runs with more workers.

    The command times a whole nightly run with each number of workers, and estimates the time for up
    to 1,024.
    """
    from quietzone.catalog.store import Store
    from quietzone.flows.maps.scaling import ScalingJob
    from quietzone.flows.run import run_study
    from quietzone.flows.services.cluster import PROCESSES, THREADS
    from quietzone.formats.lists.sites import read_study
    from quietzone.progress import shown_progress

    counts = [int(each) if each.strip().isdecimal() else 0 for each in workers.split(",")]
    if not 1 <= min(counts) <= max(counts) <= 1024:
        raise InputError(
            f"--workers is {workers!r}, but must list counts of 1 to 1024, as in 1,2,4"
        )
    if not latency_ms >= 0:
        raise InputError("--latency-ms must be a number of milliseconds")
    loaded = read_study(study, options.terrain_override(terrain))
    # The run gets another name, so that the study's own name still finds its latest map.
    loaded = loaded.model_copy(update={"name": f"{loaded.name} scaling"})
    is_local = scheduler in (None, THREADS, PROCESSES)
    night: Any = {"latency_s": latency_ms / 1000, "areas": areas, "population": population}
    with shown_progress(in_logs=True) as progress:
        run = run_study(
            loaded,
            Store.at(store),
            workers=max(counts) if is_local else None,
            scheduler=scheduler,
            progress=progress,
            make=partial(ScalingJob, counts=counts, local=is_local, **night),
        )
    show_run(run, as_json)
