"""The report that a user asks for: a stored run, with stations and areas that are read now."""

import hashlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from quietzone.catalog.runs import Run
from quietzone.formats.destination import check_destination, write_whole
from quietzone.formats.lists.rows import name_of
from quietzone.formats.lists.sites import read_study
from quietzone.local.check import StationListOptions, check_list
from quietzone.results.layers import RunLayers
from quietzone.results.listed_areas import list_areas
from quietzone.results.report import CheckedStations, make_report
from quietzone.results.report_layers import MOST_VIEWS
from quietzone.results.workers import Workers
from quietzone.results.zonal import selections_of, tables_of
from quietzone.study.errors import InputError
from quietzone.views.report.page import Report, html


def _checked(run: Run, listing: StationListOptions, terrain: Any) -> CheckedStations:
    if not run.get("study"):
        raise InputError(
            f"--stations needs the run of one study, and {run.id} is of kind {run['kind']}. "
            "Report on one of the runs that it was made from."
        )
    study, source = read_study(run["study"], terrain), listing.source
    assert source is not None
    results = check_list(study, listing)
    content = source.read_bytes() if isinstance(source, Path) and source.is_file() else None
    origin = {
        "Stations": name_of(source).name,
        "SHA-256": hashlib.sha256(content).hexdigest() if content else "",
        "Terrain, as read for this report": study.terrain.model_dump(mode="json")["sources"],
        "Transmitter that supplies missing values": listing.transmitter,
        "Systems": listing.systems,
        "Band": listing.band and str(listing.band),
        "Columns": listing.layout.columns,
        "Only the rows where": listing.layout.where,
        "Coordinates": "DD.MMSS" if listing.ddmmss else listing.layout.crs,
        "Quietzone": version("quietzone"),
    }
    return CheckedStations(results, origin)


def _selections(run: Run) -> dict[str | None, list[str]]:
    """The selections to tabulate: all transmitters, and each one that the page offers."""
    names = run["labels"].get("transmitter", []) if run["kind"] in ("map", "aggregate") else []
    apart = names if 1 < len(names) < MOST_VIEWS else []
    return selections_of(run) | {name: [f"transmitter={name}"] for name in apart}


def write_report(
    run: Run,
    out: Path | None,
    listing: StationListOptions,
    terrain: Any,
    areas: Path | None,
    population: str | None,
    select: Sequence[str] = (),
) -> tuple[Path, Report]:
    """`terrain` replaces the study's sources in the check of any listed stations."""
    if listing.source is None and (terrain or listing.has_options):
        raise InputError(
            "--terrain, --transmitter, --system, --band, --column, --where, --crs and --ddmmss "
            "can be used only with --stations"
        )
    if population is not None and areas is None:
        raise InputError("--population can be used only with --areas")
    out = out or Path(f"{run.id}.html")
    check_destination(out, (".html", ".htm"))
    tables = None
    if areas:
        RunLayers(run)  # refuses a run with no map, before the areas are read
        selections: Any = {None: select} if select else _selections(run)
        tables = tables_of(run, list_areas(areas, population, Workers()), selections, Workers())
    checked = None if listing.source is None else _checked(run, listing, terrain)
    made = make_report(run, checked, tables, select=select)
    write_whole(out, html(made))
    return out, made
