"""`quietzone runs`: the catalogue of finished runs."""

import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, NoReturn, TypeVar

import typer
from typer import Option

from quietzone.cli import options
from quietzone.cli.output import print_json, table
from quietzone.cli.summary import show_run
from quietzone.study.errors import QuietzoneError

ALERT_S = 45
Found = TypeVar("Found")

app = typer.Typer(no_args_is_help=True, help="List and inspect finished runs.")


_DATES = ["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"]


@app.command("list")
def list_(
    name: Annotated[str | None, Option(help="The study's name.")] = None,
    kind: Annotated[
        str | None,
        Option(help="The kind of run, such as map, nightly or timeline."),
    ] = None,
    site: Annotated[str | None, Option(help="A site of the run.")] = None,
    band: Annotated[
        str | None,
        Option(
            metavar="LOW-HIGH",
            help="A band that holds one of the run's frequencies, in GHz, as in 2.69-2.7.",
        ),
    ] = None,
    since: Annotated[
        datetime | None,
        Option(
            formats=_DATES,
            help="The run finished at or after this UTC time, as in 2026-01-31T02:00.",
        ),
    ] = None,
    before: Annotated[
        datetime | None,
        Option(formats=_DATES, help="The run finished before this time."),
    ] = None,
    at: Annotated[
        str | None,
        Option(
            metavar="LON,LAT",
            help="A position in the run's bounding box, in WGS84 degrees.",
        ),
    ] = None,
    store: options.StoreLocation = None,
    as_json: options.AsJson = False,
) -> None:
    """List the finished runs that match every option, oldest first."""
    from quietzone.catalog.query import Query
    from quietzone.catalog.runs import list_runs
    from quietzone.catalog.store import Store
    from quietzone.study.reading.ranges import parse_band_ghz

    since, before = (each and each.replace(tzinfo=UTC) for each in (since, before))
    place = options.place(at, "--at") if at else None
    band_ghz = parse_band_ghz(band, "--band") if band else None
    query = Query(name, kind, site, band_ghz, since, before, place)
    runs = list(filter(query.matches, list_runs(Store.at(store))))
    if as_json:
        print_json([run.brief() for run in runs])
        return
    rows = ([run.id, run.name, run["kind"], run.finished[:19].replace("T", " ")] for run in runs)
    print(table(("Run", "Study", "Kind", "Finished (UTC)"), rows, "<<<<"))


@app.command()
def show(
    run: options.RunName,
    max_age: Annotated[
        str | None,
        Option(
            metavar="AGE",
            help="Exit with status 1 if the run is older than this, such as 26h, 90m or 2d.",
        ),
    ] = None,
    store: options.StoreLocation = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the summary of a run.

    --json adds the study, the input files, the software versions and the timings.
    """
    from quietzone.catalog.keys import LATEST
    from quietzone.catalog.runs import NoSuchRunError, find_run
    from quietzone.catalog.store import Store

    limit_s = math.inf if max_age is None else options.seconds(max_age, "--max-age")
    try:
        find = partial(find_run, Store.at(store), run)
        found = find() if max_age is None else _with_timeout(find, Store.at(store))
    except NoSuchRunError:
        if max_age is None or run != LATEST:
            raise
        _stale("no night has been published.")
    show_run(found, as_json)
    age_s = (datetime.now(UTC) - datetime.fromisoformat(found.finished)).total_seconds()
    if age_s > limit_s:
        _stale(f"run {found.id} finished {age_s / 3600:,.1f} h ago, and --max-age is {max_age}.")


def _with_timeout(find: Callable[[], Found], store: object) -> Found:
    """Call `find` with a time limit, since a monitor must end even if a network disk hangs."""
    answer: Future[Found] = Future()

    def work() -> None:
        try:
            answer.set_result(find())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([answer], ALERT_S).done:
        raise QuietzoneError(f"The store {store} did not answer in {ALERT_S} s.")
    return answer.result()


def _stale(reason: str) -> NoReturn:
    print(f"Stale: {reason}", file=sys.stderr)
    raise typer.Exit(1)
