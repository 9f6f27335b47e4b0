"""`quietzone nightly` and `serve`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from quietzone.cli import options
from quietzone.cli.output import print_json, printable, table, warn
from quietzone.cli.summary import run_json, show_run
from quietzone.study.errors import InputError

Studies = Annotated[
    list[Path],
    Argument(metavar="STUDY...", help="The study files to run, or folders that hold them."),
]
Name = Annotated[
    str, Option(help="The name of this set of studies. Each name has its own latest nightly run.")
]
Title = Annotated[str | None, Option(metavar="TEXT", help="The title of the report.")]
Publish = Annotated[
    str | None,
    Option(
        metavar="DIR_OR_URL",
        help="Publish each successful run to this folder or URL, as GIS files.",
    ),
]
PublishLosses = Annotated[
    bool, Option("--publish-losses", help="Also publish each site's map of propagation loss.")
]
PublishKeep = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        help="Keep only the last N published runs. By default, all are kept.",
    ),
]


def nightly(
    studies: Studies,
    name: Name = "nightly",
    title: Title = None,
    allow_removed_sites: Annotated[
        bool,
        Option(
            "--allow-removed-sites",
            help="Continue even if a site of the previous night is now missing.",
        ),
    ] = False,
    publish: Publish = None,
    areas: options.Areas = None,
    population: options.Population = None,
    publish_losses: PublishLosses = False,
    publish_keep: PublishKeep = None,
    recompute: options.Recompute = False,
    store: options.StoreLocation = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a set of studies and merge them into one map.

    The merged map becomes the run `latest`. If anything fails, `latest` does not change, nothing is
    published, and the exit status is 1.
    """
    from quietzone.catalog.store import Store
    from quietzone.flows.publishing import Publishing
    from quietzone.flows.run import run_nightly
    from quietzone.progress import shown_progress

    publishing = Publishing(publish, areas, population, publish_losses, publish_keep)
    with shown_progress(in_logs=True) as progress:
        night = run_nightly(
            studies,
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
    publisher = night.publisher if night.published else None
    place, affected = (publisher.publication.url, publisher.affected) if publisher else (None, None)
    warn(affected["warnings"] if affected else [])
    if as_json:
        warn(night.published["warnings"] if night.published else [])
        published = night.published and run_json(night.published)
        finished = [run.brief() for run in night.finished]
        result = {"published": published, "runs": finished, "failures": night.failures}
        print_json(result | {"publication": place, "affected": affected})
    else:
        counts = "tiles_computed", "tiles_reused"
        rows = ([run.name, run.id, *(f"{run[key]:,}" for key in counts)] for run in night.finished)
        print(table(("Study", "Run", "Loss tiles computed", "Reused"), rows, "<<>>"), end="\n\n")
        if night.published:
            show_run(night.published, as_json=False)
        if affected:
            from quietzone.views.text.areas import describe, describe_change, population_note

            sentences = describe(affected) + describe_change(affected) + population_note(affected)
            print("", *map(printable, sentences), sep="\n")
        if place:
            print(f"Published in {place}")
    for reason in night.reasons:
        print(f"Error: {reason}", file=sys.stderr)
    if night.failures:
        print("Nothing was published, and `latest` is unchanged.", file=sys.stderr)
        raise typer.Exit(1)


def serve(
    studies: Studies,
    cron: Annotated[
        str, Option(help="The schedule as a cron expression, by default 02:00 daily.")
    ] = "0 2 * * *",
    timezone: Annotated[str, Option(help="The time zone of --cron, such as Europe/Paris.")] = "UTC",
    name: Name = "nightly",
    title: Title = None,
    publish: Publish = None,
    areas: options.Areas = None,
    population: options.Population = None,
    publish_losses: PublishLosses = False,
    publish_keep: PublishKeep = None,
    store: options.StoreLocation = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run `nightly` on a schedule, until you stop this command.

    The schedule is registered with the Prefect server at $PREFECT_API_URL.
    """
    from quietzone.flows.services import server

    server.configure_prefect(server.PRIVATE_SETTINGS)
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.settings import PREFECT_API_URL

    from quietzone.catalog.runs import check_series_name
    from quietzone.catalog.store import Store
    from quietzone.flows import nightly as flows
    from quietzone.flows.publishing import Publishing, check_title
    from quietzone.flows.schedule import Schedule
    from quietzone.flows.services.cluster import executor_for
    from quietzone.flows.services.proxies import proxies_for
    from quietzone.flows.services.reporting import require_answer

    if not PREFECT_API_URL.value():
        raise InputError(
            "serve needs a Prefect server. Run `prefect server start`, and set PREFECT_API_URL "
            "to the address that it prints."
        )
    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(
            f"--cron {cron!r} in --timezone {timezone!r} is not a valid schedule. "
            'An example is --cron "0 2 * * *" --timezone Europe/Paris.'
        ) from None
    executor_for(workers, scheduler)  # refuses the two together
    if absent := [path for path in flows.study_files(studies) if not path.is_file()]:
        raise InputError(f"{absent[0]} does not exist")
    publishing = Publishing(publish, areas, population, publish_losses, publish_keep)
    if publisher := publishing.publisher(Store.at(store), check_series_name(name)):
        publisher.check_areas()  # bad options are refused now, not at night
    parameters = {
        "studies": [str(path.absolute()) for path in studies],
        "store": Store.at(store).url,
        "name": name,
        "title": check_title(title),
        "workers": workers,
        "scheduler": scheduler,
    } | publishing.anywhere()._asdict()
    with proxies_for(PREFECT_API_URL.value()):
        require_answer()
        Schedule(flows.nightly, schedule, parameters).serve()
