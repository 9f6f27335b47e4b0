"""`quietzone runs`: the catalogue of finished runs."""

import typer

from quietzone.cli import options
from quietzone.cli.output import print_json, table
from quietzone.cli.summary import brief, show_run

app = typer.Typer(no_args_is_help=True, help="List and inspect finished runs.")


@app.command("list")
def list_(store: options.StoreLocation = None, as_json: options.AsJson = False) -> None:
    """List finished runs, oldest first."""
    from quietzone.catalog.runs import list_runs
    from quietzone.catalog.store import Store

    runs = list_runs(Store.at(store))
    if as_json:
        print_json([brief(run) for run in runs])
        return
    rows = ([run.id, run.name, run["kind"], run.finished[:19].replace("T", " ")] for run in runs)
    print(table(("Run", "Study", "Kind", "Finished (UTC)"), rows, "<<<<"))


@app.command()
def show(
    run: options.RunName, store: options.StoreLocation = None, as_json: options.AsJson = False
) -> None:
    """Show a run's summary; with --json, also its study, inputs, versions and timings."""
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store

    show_run(find_run(Store.at(store), run), as_json)
