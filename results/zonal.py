"""Who is affected: a row for each area of a vector file, with what a run says of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quietzone.catalog.runs import Run
from quietzone.formats.destination import atomic_output, check_destination
from quietzone.formats.exports.area_table import WRITERS, AreaTable
from quietzone.formats.exports.layer import Layer
from quietzone.formats.exports.worst import sign_of
from quietzone.results.channels import has_channel
from quietzone.results.listed_areas import ListedAreas, list_areas
from quietzone.results.origin import origin_of, range_note
from quietzone.results.overlay import Overlay, overlay
from quietzone.results.pixels import ALLOWED, EXCLUDED, GAINED, LOST, UNSTUDIED, Pixels
from quietzone.results.transmitters import kinds_apart
from quietzone.results.workers import Workers
from quietzone.study.errors import InputError
from quietzone.study.reading.inputs import files_of
from quietzone.study.reading.text import counted
from quietzone.views.text.areas import CHANGES, VERDICTS
from quietzone.views.text.maps import RANGE_NOTES

_CHANGED = {"gained": GAINED, "lost": LOST}


@dataclass(frozen=True)
class Affected:
    """`figures` has a row for each area, under its number among `areas`."""

    areas: ListedAreas
    figures: pd.DataFrame
    summary: dict[str, Any]
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """The areas' own attributes, then the figures."""
        own = self.areas.table.loc[self.figures.index]
        own = own.set_axis(_free_names(list(own), list(self.figures)), axis=1)
        return pd.concat([own, self.figures], axis=1).reset_index(drop=True)

    def labelled(self) -> pd.DataFrame:
        return self.figures.assign(label=pd.Series(self.areas.labels))

    def written(self, facts: dict[str, str]) -> AreaTable:
        whole = self.areas.whole.get()
        return AreaTable(self.table(), whole.shapes[self.figures.index], whole.crs, facts)


def zonal(
    run: Run,
    path: Path,
    population: str | None,
    select: Sequence[str],
    changed: bool,
    out: Path | None,
    layer: str | None = None,
) -> Affected:
    """With `changed`, only the areas that gained or lost. The rows also go to `out`."""
    if out:
        check_destination(out, WRITERS, files_of(path))
    if changed and run["kind"] not in ("diff", "nightly"):
        raise InputError(
            f"--changed needs a diff or a night, and {run.id} is of kind {run['kind']}."
        )
    if changed and has_channel(select):
        raise InputError(
            "--changed cannot be used with --select channel_mhz, since channels are not compared."
        )
    result = affected_in(run, path, population, select, layer)
    if changed:
        result = replace(result, figures=result.figures[result.figures["change"].isin(CHANGES)])
    if out:
        facts = (
            origin_of(run)
            | {"areas": path.name}
            | ({"select": "; ".join(select)} if select else {})
        )
        with atomic_output(out) as aside:
            WRITERS[aside.suffix](aside, result.written(facts))
    return result


def affected_in(
    run: Run,
    path: Path,
    population: str | None,
    select: Sequence[str] = (),
    layer: str | None = None,
) -> Affected:
    """`population` is a column of the areas, or a raster's path."""
    pixels, workers = Pixels(run, select, layer), Workers()  # a bad request is refused first
    areas = list_areas(path, population, workers)
    return affected(pixels, areas, overlay([pixels], areas, workers)[0])


def selections_of(run: Run) -> dict[str | None, list[str]]:
    """Those of a night's tables: over all, under None, and for each of several transmitters."""
    names = [kind["name"] for kind in kinds_apart(run)]
    return {None: []} | {name: [f"transmitter={name}"] for name in names}


def tables_of(
    run: Run, areas: ListedAreas, selections: Mapping[str | None, Sequence[str]], workers: Workers
) -> dict[str | None, Affected]:
    views = [Pixels(run, select) for select in selections.values()]
    found = zip(selections, views, overlay(views, areas, workers), strict=True)
    return {name: affected(view, areas, each) for name, view, each in found}


def affected(pixels: Pixels, areas: ListedAreas, found: Overlay) -> Affected:
    run, figures = pixels.run, _ground(areas, found, pixels.sites)
    if not pixels.has_margin:
        del figures["worst_margin_db"], figures["ruling_site"]
    parts: dict[str, Any] = {"excluded": np.s_[:, EXCLUDED], "unstudied": np.s_[:, UNSTUDIED]}
    if run["kind"] in ("diff", "nightly"):
        changes = {name: np.s_[:, :, [bit, GAINED | LOST]] for name, bit in _CHANGED.items()}
        figures |= {
            f"{name}_km2": _part(areas.km2, found.ground[at]) for name, at in changes.items()
        }
        kinds = (figures["gained_km2"] > 0) * GAINED + (figures["lost_km2"] > 0) * LOST
        figures["change"] = pd.array(np.array(["none", *CHANGES])[kinds], "string")
        parts |= changes
    people: dict[str, Any] = {}
    if areas.column or areas.raster:
        counts = areas.counts
        if areas.raster:
            figures["raster_population"] = counts = found.counts
        assert counts is not None
        shares = found.ground if found.people is None else found.people
        figures |= {f"{name}_population": _part(counts, shares[at]) for name, at in parts.items()}
        source = f"column {areas.column}, spread evenly"
        source = f"raster {areas.raster_name}" if areas.raster else source
        figures["population_source"] = pd.array([source] * len(counts), "string")
        people = {
            "source": source,
            "in_raster": found.in_raster,
            "in_areas": float(np.nansum(counts)),
            "areas_without": int(np.isnan(counts).sum()),
        } | {name: float(np.nansum(figures[f"{name}_population"])) for name in parts}
    by_code = _by_code(pixels.layer, areas, found) if pixels.layer else {}
    table = pd.DataFrame(figures | by_code)
    compared = run["kind"] == "diff" or bool(run["summary"].get("change"))
    if not compared:  # a first night keeps the columns, empty
        table[change_columns(table)] = table[change_columns(table)].mask(lambda t: t.notna())
        people = {key: each for key, each in people.items() if key not in _CHANGED}
    summary = _summary(table, compared) | {"population": people or None}
    summary["range_note"] = range_note(run)
    if pixels.layer and pixels.layer.meanings:
        summary["layer"] = _layer_summary(pixels.layer, table)
    warnings = areas.warnings + pixels.warnings + _warnings(run, areas, table, summary)
    return Affected(areas, table, summary, warnings)


def _by_code(layer: Layer, areas: ListedAreas, found: Overlay) -> dict[str, Any]:
    """The columns of `--layer`: its worst value, and how much of each area has each code."""
    if not layer.meanings:
        return {layer.kind: found.worst}
    words = [layer.meanings.get(each) for each in np.nan_to_num(found.worst).astype(int).tolist()]
    columns: dict[str, Any] = {layer.kind: pd.array(words, "string")}
    counts = found.counts if areas.raster else areas.counts
    people = found.ground_by_code if found.people_by_code is None else found.people_by_code
    for code, meaning in layer.meanings.items():
        share = np.where(np.isnan(found.worst), np.nan, found.ground_by_code[:, code].clip(max=1))
        columns |= {f"{meaning}_km2": areas.km2 * share, f"{meaning}_percent": 100 * share}
        if counts is not None:
            columns[f"{meaning}_population"] = counts * people[:, code].clip(max=1)
    return columns


def _layer_summary(layer: Layer, table: pd.DataFrame) -> dict[str, Any]:
    """For each code, the worst first: the areas whose worst it is, and its ground and people."""
    codes = {}
    for meaning in list(layer.meanings.values())[:: sign_of(layer)]:
        sums = {unit: table.get(f"{meaning}_{unit}") for unit in ("km2", "population")}
        codes[meaning] = {"areas": int((table[layer.kind] == meaning).sum())} | {
            unit: float(cells.sum()) for unit, cells in sums.items() if cells is not None
        }
    return {"name": layer.kind, "codes": codes}


def change_columns(table: pd.DataFrame) -> list[str]:
    units = "km2", "population"
    names = "change", *(f"{name}_{unit}" for name in _CHANGED for unit in units)
    return [name for name in table if name in names]


def _part(wholes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return wholes * shares.reshape(len(wholes), -1).sum(axis=1).clip(max=1)


def _ground(areas: ListedAreas, found: Overlay, sites: list[str]) -> dict[str, Any]:
    shares = found.ground.sum(axis=2)
    unstudied, allowed, excluded = (shares[:, each] > 0 for each in (UNSTUDIED, ALLOWED, EXCLUDED))
    cases = excluded & ~(allowed | unstudied), excluded, allowed & ~unstudied, allowed
    # Of ground that nobody looked at, "0 km² excluded" would read as allowed.
    share = np.where(allowed | excluded, shares[:, EXCLUDED], np.nan)
    figures = {
        "verdict": pd.array(np.select(cases, VERDICTS[:-1], VERDICTS[-1]), "string"),
        "area_km2": areas.km2,
        "studied_percent": 100 * np.where(unstudied, shares[:, ALLOWED:].sum(axis=1), 1),
        "excluded_km2": areas.km2 * np.where(cases[0], 1, share),
        "excluded_percent": 100 * np.where(cases[0], 1, share),
        "worst_margin_db": found.margin_db,
        "max_eirp_dbm": found.max_eirp_dbm,
        "ruling_site": pd.array(np.array([None, *sites], object)[found.site], "string"),
    }
    return {name: values for name, values in figures.items() if values is not None}


def _summary(figures: pd.DataFrame, compared: bool) -> dict[str, Any]:
    counts = figures["verdict"].value_counts()
    changed = {name: int((figures[f"{name}_km2"] > 0).sum()) for name in _CHANGED if compared}
    return {
        "areas": len(figures),
        "verdicts": {verdict: int(counts.get(verdict, 0)) for verdict in VERDICTS},
        "excluded_km2": float(figures["excluded_km2"].sum()),
        "changed": changed or None,
    }


def _warnings(
    run: Run, areas: ListedAreas, figures: pd.DataFrame, summary: dict[str, Any]
) -> list[str]:
    name, own, people, warnings = areas.name, list(areas.table), summary["population"], []
    if summary["verdicts"]["not studied"] == len(figures):
        warnings.append(
            f"No area of {name} touches the ground that {run.name} studied. Is it the right file, "
            "and are its longitudes and latitudes in that order?"
        )
    unchecked = int(np.sum(figures.get("worst_margin_db", 0) == np.inf))
    if unchecked and summary["range_note"] == RANGE_NOTES["fixed"]:
        warnings.append(
            f"No loss was computed in {counted(unchecked, 'area')} of {name}. They lie beyond "
            "range_km, so they count as allowed without a check."
        )
    for old, new in zip(own, _free_names(own, list(figures)), strict=True):
        if old != new:
            warnings.append(
                f"The column {old} of {name} is renamed to {new}, since the results use its name."
            )
    if people and people["areas_without"]:
        warnings.append(
            f"{name} has no population for {counted(people['areas_without'], 'area')}. "
            "The totals leave out their people."
        )
    if people and not people["in_areas"]:
        warnings.append(f"The population is zero in every area of {name} ({people['source']}).")
    return warnings


def _free_names(own: list[str], added: list[str]) -> list[str]:
    """A GeoPackage takes names that differ only in case for the same."""
    taken, names = {name.casefold() for name in added}, []
    for name in own:
        while not name or name.casefold() in taken:
            name += "_own"
        taken.add(name.casefold())
        names.append(name)
    return names
