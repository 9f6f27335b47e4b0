"""A finished run, gathered from the store into a report."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from quietzone.catalog.arrays import damaged
from quietzone.catalog.runs import Run
from quietzone.catalog.store import Store
from quietzone.catalog.terrain import overview
from quietzone.catalog.verify import is_png
from quietzone.formats.exports.verdicts import CheckResults
from quietzone.results.channels import has_channel
from quietzone.results.layers import is_selected
from quietzone.results.network import marked_stations
from quietzone.results.origin import credits_of, lineage_of, range_note, terrain_keys, title_of
from quietzone.results.report_layers import Layers, map_layers, simulation_layers
from quietzone.results.transmitters import narrowed, selected_kinds
from quietzone.results.workers import Payload, Workers
from quietzone.results.zonal import Affected
from quietzone.study.errors import InputError
from quietzone.study.load import load_study
from quietzone.tasks.maps.channel_bits import KM2_BY_COUNT
from quietzone.views.report import findings, opening
from quietzone.views.report.assumptions import records_tables, study_tables, text
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.map import map_data
from quietzone.views.report.outlines import outlines
from quietzone.views.report.page import Report, ReportPicture, ReportTable, Section
from quietzone.views.report.relief import relief
from quietzone.views.report.views import ENDLESS, View
from quietzone.views.text import areas as areas_text
from quietzone.views.text.maps import cases_table, describe_transmitters

MOST_AREAS_LISTED = 100
_KINDS = {
    "map": "Exclusion zone",
    "aggregate": "Merged exclusion zones",
    "nightly": "Nightly exclusion zones",
    "diff": "Comparison of two runs",
    "timeline": "Monte Carlo timeline",
    "snapshot": "Monte Carlo snapshots",
    "network": "Monte Carlo network",
    "satellites": "Satellite constellations",
    "sweep": "Scenarios of a map",
    "scaling": "Scaling measurement",
}
_SIMULATION_TABLES = {
    "timeline": findings.timeline_tables,
    "snapshot": findings.snapshot_tables,
    "network": findings.network_tables,
    "satellites": findings.satellite_tables,
    "sweep": findings.sweep_tables,
}
_ZONES = "map", "aggregate", "nightly"  # the kinds of run that have an exclusion zone

Tables = Mapping[str | None, Affected]  # over all, under None, and perhaps for each transmitter


class CheckedStations(NamedTuple):
    """Stations checked against the run's study, and what they were read from."""

    results: CheckResults
    origin: dict[str, Any]


def _picture(run: Run, asset: str, title: str) -> ReportPicture:
    content = run.store.read(run.asset(asset))
    if not (content and is_png(content)):
        raise damaged(run.store, run.asset(asset))
    return ReportPicture(title, "image/png", content)


def _layers(run: Run, workers: Workers, select: Sequence[str]) -> Layers | None:
    if run["kind"] in (*_ZONES, "diff"):
        return map_layers(run, workers, select)
    if select:
        raise InputError(f"--select is for maps, and {run.id} is of kind {run['kind']}.")
    # A snapshot has distances, but no places.
    on_ground = run["kind"] == "timeline" and run["study"]["terrain"]["sources"] != "flat"
    return simulation_layers(run) if on_ground or run["kind"] == "network" else None


def _range_note(run: Run) -> str | None:
    return opening.PLAIN_RANGE_NOTES.get(range_note(run) or "")


def _is_range_too_short(run: Run) -> bool:
    """Whether a zone reaches its site's `range_km`. A night's layers already allow for that."""
    summaries = (each["summary"] for each in lineage_of(run)[0])
    return not run.get("transmitters") and any(each.get("range_reached") for each in summaries)


def drawing(
    run: Run,
    checked: CheckedStations | None,
    affected: Callable[[], Tables],
    workers: Workers,
    select: Sequence[str] = (),
) -> dict[str, Any]:
    """All of a report that rests on the run's pixels, and so takes time, as JSON.

    `affected` is called last, so that the map can be drawn while that is being worked out.
    """
    drawn: dict[str, Any] = {"map": None, "km2_by_rank": None, "areas": None}
    if not (layers := _layers(run, workers, select)):
        return drawn
    listed = checked.results.stations if checked else []
    stations = findings.worst_first([each for each in listed if each["lon"] is not None])
    circle_km = None
    notes = [note] if (note := _range_note(run)) else []
    if run["kind"] == "network":
        stations, circle_km, notes = marked_stations(run)
    staged = terrain_keys(run)
    marks = run.sites, stations[: findings.MOST_MARKED], circle_km
    views = workers.sender.send(layers.views)
    drawn["map"] = workers.one(_drawn_map, layers.canvas, views, run.store, staged, marks)
    drawn["map"] |= {"areas": None, "notes": drawn["map"]["notes"] + notes}
    if run["kind"] in _ZONES:
        drawn["map"]["transmitters"] = list(map(opening.transmitter, selected_kinds(run, select)))
        drawn["map"]["rangeTooShort"] = _is_range_too_short(run)
    if layers.km2_by_rank is not None:
        drawn["km2_by_rank"] = layers.km2_by_rank.tolist()
    if found := affected():
        drawn["map"]["areas"], drawn["areas"] = workers.one(_drawn_areas, layers.canvas, found)
    return drawn


def _drawn_map(
    canvas: Canvas, views: Payload[list[View]], store: Store, staged: list[str], marks: Any
) -> dict[str, Any]:
    ground = relief(canvas, (overview(store, key) for key in staged))
    return map_data(canvas, views.get(), ground, *marks)


def _drawn_areas(canvas: Canvas, tables: Tables) -> tuple[dict[str, Any], dict[str, Any]]:
    affected, apart = tables[None], {name: each for name, each in tables.items() if name}
    figures, own = affected.labelled(), {name: each.figures for name, each in apart.items()}
    people = figures.get("raster_population", affected.areas.counts)
    return outlines(canvas, affected.areas.whole.get(), figures, own, people), {
        "by_transmitter": {
            name: {"summary": each.summary, "warnings": each.warnings}
            for name, each in apart.items()
        },
        "file": affected.areas.name,
        "inputs": affected.areas.inputs,
        "summary": affected.summary,
        "listing": areas_text.most_affected(figures, MOST_AREAS_LISTED),
        "warnings": affected.warnings,
    }


def _areas_section(drawn: dict[str, Any], affected: Affected | None) -> Section:
    note = (
        f"The areas come from {drawn['file']}. Each pixel of the run counts with its worst case. "
        "Ground that was not studied is never counted as allowed. To find an area that is not "
        "listed, use the map's search box."
    )
    notes = [note, *areas_text.population_note(drawn["summary"])]
    listings = [drawn["listing"]]
    if affected:
        listings.append(areas_text.most_changed(affected.labelled(), MOST_AREAS_LISTED))
    return Section(
        "Areas", notes, tables=[t for each in listings if (t := ReportTable(*each)).rows]
    )


def _findings(lineage: list[Run], km2_by_rank: list[float] | None) -> tuple[list[str], Section]:
    """The conclusion and the results."""
    run = lineage[0]
    summary = run["summary"]
    if run["kind"] == "scaling":
        conclusion, tables = findings.scaling_findings(summary)
        return conclusion, Section("Results", [], [_picture(run, "map", "Scaling")], tables)
    if tables_of := _SIMULATION_TABLES.get(run["kind"]):
        pictures = [
            _picture(run, "map", "Scenarios" if run["kind"] == "sweep" else "Distributions")
        ]
        section = Section("Results", [], pictures, tables_of(summary))
        return findings.headline_first(summary["conclusion"]), section
    section = Section("Results")
    if km2_by_rank and not run.get("by_channel"):
        section = findings.margin_section(np.array(km2_by_rank), _range_note(run))
    if "cases" in summary:
        section.tables.append(ReportTable("Cases", *cases_table(summary["cases"])))
    if "change-map" in run.item["assets"]:
        section.pictures.append(_picture(run, "change-map", "Change since the night before"))
    return findings.map_conclusion(summary), section


def _of_selection(run: Run, select: Sequence[str], km2_by_rank: list[float] | None) -> Run:
    """The run with the summary of the selected cases alone."""
    summary, km2 = narrowed(run, select)["summary"], km2_by_rank or []
    if "excluded_km2" in summary:
        summary = summary | {
            "excluded_km2": sum(km2[:ENDLESS]),
            "area_km2": sum(km2),
            "change": None,
        }
    # What is stored of each case, and of the usable channels, is not that of the selection.
    dropped = KM2_BY_COUNT, *["cases"] * has_channel(select)
    summary = {key: each for key, each in summary.items() if key not in dropped}
    if "cases" in summary:
        cases = [case for case in summary["cases"] if is_selected(case, run["labels"], select)]
        summary |= {"cases": cases}
    assets = {name: each for name, each in run.item["assets"].items() if name != "change-map"}
    facts = {"summary": summary, "by_channel": has_channel(select)}
    return Run(run.store, run.item | {"assets": assets}).amended(facts, {})


def _assumptions(lineage: list[Run]) -> Section:
    section = Section(
        "Assumptions", ["These tables give every key of the study, including defaults."]
    )
    # A pooled simulation has a study of its own; a merged map has only those of its sources.
    merged = not lineage[0].get("study")
    for run in (each for each in lineage if each.get("study")) if merged else lineage[:1]:
        prefix = f"{run.name} ({run.id}): " if merged else ""
        if antennas := run.get("antennas"):
            section.tables.append(
                findings.antennas_table(f"{prefix}Sites on the terrain", antennas)
            )
        section.tables += study_tables(
            run["study"], load_study(run["study"], recorded=True), prefix
        )
        if run.get("links"):
            note = "The inputs of the propagation model, after defaults and maps were applied."
            section.tables += records_tables(f"{prefix}Links", run["links"], note)
    return section


def _pairs(title: str, header: str, facts: dict[str, Any]) -> ReportTable:
    rows = [(name, text(value)) for name, value in facts.items() if text(value)]
    return ReportTable(title, header.split(","), rows)


def _other_versions(source: Run, run: Run) -> str:
    others = {name: v for name, v in source["versions"].items() if v != run["versions"].get(name)}
    return text(others) or "as above"


def _provenance(
    lineage: list[Run], checked: CheckedStations | None, of_areas: Mapping[str, str]
) -> Section:
    run = lineage[0]
    facts = {
        "Run": run.id,
        "Finished": run.finished,
        "Results in the store": run.asset("layers"),
        "Tiles": f"{run['tiles_computed']:,} computed, {run['tiles_reused']:,} reused",
        "Seconds": {stage: round(seconds, 2) for stage, seconds in run["seconds"].items()},
        "Combined by": run.get("how"),
        "Seeds": run.get("seeds"),
        "Terrain": run.get("terrain"),
        "Versions": run["versions"],
    }
    sources = [
        (each.id, each.name, each["kind"], _other_versions(each, run)) for each in lineage[1:]
    ]
    hashes = [of_areas, *(each.get("inputs") or {} for each in lineage)]
    inputs = sorted({pair for each in hashes for pair in each.items()})
    tables = (
        _pairs("This run", "Fact,Value", facts),
        _pairs("The check of stations", "Fact,Value", checked.origin if checked else {}),
        ReportTable("Made from", ("Run", "Name", "Kind", "Versions"), sources),
        ReportTable("Input files", ("File", "SHA-256"), inputs, folded=len(inputs) > 12),
    )
    return Section("Provenance", tables=[table for table in tables if table.rows])


def _protected(run: Run, select: Sequence[str]) -> list[str]:
    """The names of the sites that the selected part of a map protects."""
    pairs = (map(str.strip, each.partition("=")[::2]) for each in select)
    named = [label for axis, label in pairs if axis == "site"]
    of_kinds = [name for kind in selected_kinds(run, select) for name in kind["sites"]]
    return list(dict.fromkeys(named or of_kinds or [site["name"] for site in run.sites]))


def make_report(
    run: Run,
    checked: CheckedStations | None = None,
    tables: Tables | None = None,
    drawn: dict[str, Any] | None = None,
    select: Sequence[str] = (),
) -> Report:
    """`drawn` is an earlier `drawing` of the same layers."""
    lineage, gone = lineage_of(run)
    drawn = drawn or drawing(run, checked, lambda: tables or {}, Workers(), select)
    affected = tables[None] if tables else None
    if select:
        lineage[0] = _of_selection(run, select, drawn["km2_by_rank"])
    conclusion, results = _findings(lineage, drawn["km2_by_rank"])
    if select:
        conclusion.insert(1, f"This report is only for {', '.join(select)}.")
    else:
        conclusion += describe_transmitters(run.get("transmitters", []))
    sections = [results] if results.pictures else []
    warnings = run["warnings"] + [
        f"Run {run_id} is no longer in the store, so its assumptions and relief are left out."
        for run_id in gone
    ]
    if run["kind"] == "diff":  # its record, unlike a merged map's, does not repeat them
        compared = (each for each in lineage if each.id in run["sources"])
        warnings += [f"{each.id}: {warning}" for each in compared for warning in each["warnings"]]
    if drawn["areas"]:
        conclusion += areas_text.describe(drawn["areas"]["summary"])
        conclusion += areas_text.describe_change(affected.summary) if affected else []
        sections.insert(0, _areas_section(drawn["areas"], affected))
        warnings += drawn["areas"]["warnings"]
    if checked:
        conclusion += findings.stations_conclusion(checked.results)
        sections.insert(0, findings.stations_section(checked.results))
        warnings += checked.results.warnings
    finished = f"{datetime.fromisoformat(run.finished):%Y-%m-%d %H:%M} UTC"
    of_check = checked.results.credit.splitlines() if checked else []
    is_night, has_zone = run["kind"] == "nightly", run["kind"] in _ZONES
    return Report(
        "Radio exclusion zones" if is_night and title_of(run) == "nightly" else title_of(run),
        f"{_KINDS[run['kind']]} · {finished} · run {run.id}",
        conclusion,
        list(dict.fromkeys(warnings)),
        drawn["map"],
        sections,
        _assumptions(lineage),
        _provenance(lineage, checked, drawn["areas"]["inputs"] if drawn["areas"] else {}),
        list(dict.fromkeys(credits_of(run) + of_check)),
        opening.purpose(_protected(run, select)) if has_zone else "",
        for_the_public=is_night,
    )
