"""`quietzone zonal`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from quietzone.cli import options
from quietzone.cli.output import print_json, printable, table, warn

_MOST_PRINTED = 10
_MOST_NAMED = 40


def zonal(
    run: options.RunName,
    areas: Annotated[
        Path, Argument(metavar="AREAS", help="A GIS file of polygons, such as municipalities.")
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write a row for every area to this .csv, .xlsx, .gpkg or .geojson file.",
        ),
    ] = None,
    population: options.Population = None,
    select: options.Select = None,
    layer: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Add each area's worst value of this layer. For a layer of classes, such as "
            "zone, list the areas in each class.",
        ),
    ] = None,
    changed: Annotated[
        bool,
        Option(
            "--changed",
            help="For a run of `diff` or `nightly`, keep only the areas where the zone changed.",
        ),
    ] = False,
    store: options.StoreLocation = None,
    as_json: options.AsJson = False,
) -> None:
    """Show how much of each area lies in the exclusion zone."""
    from quietzone.catalog.runs import find_run
    from quietzone.catalog.store import Store
    from quietzone.results.zonal import zonal
    from quietzone.views.text import areas as text

    found = find_run(Store.at(store), run)
    result = zonal(found, areas, population, select or (), changed, out, layer)
    warn(result.warnings)
    if as_json:
        print_json({"run_id": found.id} | result.summary)
        return
    figures = result.labelled()
    for listed in (
        each(figures, _MOST_PRINTED) for each in (text.most_affected, text.most_changed)
    ):
        if listed.rows:
            print(listed.title, table(listed.header, listed.rows, listed.align), "", sep="\n")
    if "layer" in result.summary:
        lists = text.by_code(figures, result.summary["layer"], _MOST_NAMED)
        print(*map(printable, lists), sep="\n\n", end="\n\n")
    sentences = text.describe(result.summary) + text.describe_change(result.summary)
    sentences += text.population_note(result.summary)
    sentences += filter(None, [result.summary["range_note"]])
    print(*map(printable, sentences), sep="\n")
    if out:
        print(printable(f"Wrote {len(figures):,} rows to {out}"))
