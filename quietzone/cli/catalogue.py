"""`quietzone aggregate`, `diff`, `verify` and `gc`."""

from typing import Annotated, Literal

import typer
from typer import Argument, Option

from quietzone.cli import options
from quietzone.cli.output import print_json, warn
from quietzone.cli.summary import show_run
from quietzone.study.errors import QuietzoneError
from quietzone.study.reading.text import counted


def aggregate(
    runs: Annotated[
        list[str],
        Argument(
            metavar="RUN...",
            help="The runs to combine, by their ids or their studies' names.",
        ),
    ],
    how: Annotated[
        Literal["strictest", "union", "power-sum", "pool"],
        Option(
            help="`strictest` takes the lowest margin at each pixel. "
            "`union` gives the same zone, and counts the sites that exclude each pixel. "
            "`power-sum` adds the interference from the transmitters of all the runs. "
            "`pool` joins Monte Carlo runs that differ only in their random seed."
        ),
    ] = "strictest",
    name: Annotated[str, Option(help="The name of the new run.")] = "aggregate",
    store: options.StoreLocation = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Combine finished runs into a new run."""
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.flows.run import run_aggregate
    from quietzone.progress import shown_progress

    sources = [find_run(Store.at(store), run) for run in runs]
    with shown_progress(in_logs=True) as progress:
        run = run_aggregate(sources, how, name, workers, scheduler, progress)
    show_run(run, as_json)


def diff(
    old: Annotated[
        str,
        Argument(help="The earlier map, by its id or its study's name."),
    ],
    new: Annotated[str, Argument(help="The later map.")],
    store: options.StoreLocation = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare two maps, and store the changes as a new run.

    The command shows the area that the zone gained and lost, and the largest change of margin.
    """
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.flows.run import run_diff
    from quietzone.progress import shown_progress

    before, after = (find_run(Store.at(store), run) for run in (old, new))
    with shown_progress(in_logs=True) as progress:
        run = run_diff(before, after, workers, scheduler, progress)
    show_run(run, as_json)


def verify(
    runs: Annotated[
        list[str] | None,
        Argument(metavar="[RUN...]", help="The runs to verify. The default is all."),
    ] = None,
    store: options.StoreLocation = None,
    publish: Annotated[
        str | None,
        Option(
            metavar="DIR_OR_URL",
            help="Also verify what `nightly --publish` wrote to this folder or URL.",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Check the files of stored runs against their checksums.

    The exit status is 1 if any file is missing or damaged.
    """
    from quietzone.catalog import verify as verifying
    from quietzone.catalog.publication import Publication
    from quietzone.catalog.store import Store
    from quietzone.results.publishing.check import check_publication

    stored, published = None, None
    if publish is not None:
        published = check_publication(Publication.of(publish))
    if publish is None or runs or store or Store.at(store).exists():
        stored = verifying.verify(Store.at(store), runs or ())
    if as_json:
        more = {"publication": published._asdict()} if published else {}
        print_json((stored or verifying.Verified(0, 0, {}))._asdict() | more)
    else:
        for result, noun in (stored, "run"), (published, "published night"):
            if result:
                _print_faults(noun, *result)
    raise typer.Exit(1 if any(each and each.faults for each in (stored, published)) else 0)


def _print_faults(noun: str, count: int, files: int, faults: dict[str, list[str]]) -> None:
    for name, keys in faults.items():
        more = f" and {len(keys) - 5} more" if len(keys) > 5 else ""
        print(f"{name}: missing or damaged: {', '.join(keys[:5])}{more}")
    verdict = f"{len(faults)} damaged" if faults else "none damaged"
    print(f"{counted(count, noun)}, {counted(files, 'file')}: {verdict}")


def gc(
    keep: Annotated[
        int | None,
        Option(min=1, help="Keep this many recent runs of each name."),
    ] = None,
    keep_days: Annotated[
        float | None,
        Option(min=0, max=36500, help="Keep runs up to this many days old."),
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would be removed.")] = False,
    store: options.StoreLocation = None,
    as_json: options.AsJson = False,
) -> None:
    """Remove old runs and unused data from the store.

    Runs are removed only with --keep or --keep-days. The latest run of each name always stays, and
    so does the data of any kept or active run.
    """
    from quietzone.catalog.collect import collect
    from quietzone.catalog.store import Store

    result = collect(Store.at(store), keep, keep_days, dry_run)
    warn(
        f"{Store.at(store)}/{key} is damaged, so it is not known which data is still in use. "
        "Nothing was removed. Restore or delete that file."
        for key in result.damaged
    )
    if as_json:
        print_json(result._asdict() | {"dry_run": dry_run})
    else:
        for each in *result.runs, *result.keys:
            print(each)
        verb = "Would remove" if dry_run else "Removed"
        counts = f"{counted(len(result.runs), 'run')} and {counted(len(result.keys), 'other item')}"
        print(f"{verb} {counts}: {result.bytes / 1e6:,.1f} MB")
    if failures := result.failures:
        raise QuietzoneError(
            f"{counted(len(failures), 'item')} could not be removed. {failures[0]}"
        )
