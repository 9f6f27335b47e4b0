"""A network's dataset, summary, tables and plot, all made from its tallies."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from quietzone.flows.monte_carlo.area_edge import mark_near_edge
from quietzone.flows.monte_carlo.figures import (
    Dimensions,
    Figures,
    axis_dimension,
    stored_values,
    summary_entries,
)
from quietzone.flows.monte_carlo.results import RunResults
from quietzone.flows.network.estimates import NetworkEstimates, Tallies
from quietzone.flows.network.stations import Labels
from quietzone.formats.exports import network as station_files
from quietzone.study.keys.study import Study
from quietzone.study.scenarios import scenarios
from quietzone.tasks.network.scenario import network_of
from quietzone.views.plots.network import network_png
from quietzone.views.text.network import conclusion, result_warnings
from quietzone.views.text.simulation import csv_of

_MOST_NAMED = 10  # stations in the summary, for each scenario and site
_SUMS = {"power_sums": ("power_moment",), "station_sums": ("station_moment", "station")}


class StationFacts(NamedTuple):
    """The inputs of the results that do not depend on the seed."""

    labels: Labels
    distance_km: np.ndarray  # (scenario, listed station), to the nearest site
    ranks: np.ndarray | None  # likewise: the order in which they are chosen, from 0
    reductions_db: np.ndarray  # (scenario, step): the power reduction that removes each excess
    left_out: int  # the number of faulty rows
    credit: str


def _figures(estimates: NetworkEstimates, stations: StationFacts) -> Figures:
    figures = {
        "data_loss_percent": estimates.data_loss,
        "limit_dbw": estimates.limit_dbw,
        "level_dbw": estimates.level_dbw,
        "mean_dbw": estimates.mean_dbw,
    }
    for name in estimates.solved_for:
        figures[f"solved_{name}"] = estimates.solved(name)
        figures[f"confirmed_{name.removesuffix('_km').removesuffix('_db')}_percent"] = (
            estimates.confirmed_percent(name)
        )
    if "exclusion_km" in estimates.solved_for and stations.distance_km.size:
        radius_km = estimates.solved("exclusion_km").high
        inside = (stations.distance_km < radius_km[:, None]).sum(axis=1)
        figures["circle_stations"] = np.where(np.isnan(radius_km), np.nan, inside)
    return figures


def _add_stations(
    layout: Dimensions, stations: StationFacts, figures: Figures, shares: Any
) -> None:
    for name, values in stations.labels._asdict().items():
        layout.add(f"station_{name}", ("station",), values)
    placed = (0, 0), (0, len(stations.labels.id) - stations.distance_km.shape[1])
    distance_km = np.pad(stations.distance_km, placed, constant_values=np.nan)
    layout.by_scenario("distance_km", distance_km, "station")
    layout.add_figures({"share_percent": shares}, "station")
    if stations.ranks is not None:
        rank = np.pad(stations.ranks + 1.0, placed, constant_values=np.nan)
        layout.by_scenario("rank", rank, "station")
        chosen = rank <= figures["solved_stations"].high[:, None]
        layout.by_scenario("chosen", chosen.astype(np.int8), "station")


def _strongest(labels: Labels, shares: Any, scenario: int, site: int) -> list[dict[str, Any]]:
    own = [each[scenario, site] for each in shares]
    return [
        {"id": str(labels.id[i]), "transmitter": str(labels.transmitter[i])}
        | {
            "share_percent": {
                k: round(float(v[i]), 4) for k, v in zip(shares._fields, own, strict=True)
            }
        }
        for i in np.argsort(-own[0], kind="stable")[:_MOST_NAMED]
    ]


def make(
    study: Study, tallies: Tallies, trials: int, batches: int, stations: StationFacts
) -> RunResults:
    listed, layout, studies = stations.distance_km.shape[1], Dimensions(study), scenarios(study)
    estimates = NetworkEstimates(studies, tallies, trials, listed, stations.reductions_db)
    figures, shares = _figures(estimates, stations), estimates.share_percent(batches)
    layout.add_figures(figures)
    _add_stations(layout, stations, figures, shares)
    for axis, values in estimates.axes.items():
        layout.add(axis_dimension(axis), (axis_dimension(axis),), values)
    for name, values in tallies.items():
        dims = _SUMS.get(name) or (axis_dimension(name.partition("lost_by_")[2]),)
        layout.by_scenario(name, values, *dims)
    layout.by_scenario("cut_by_excess_db", stations.reductions_db, "excess_db")

    entries = summary_entries(study, figures, estimates.tolerated_percent)
    is_placed = any(each.per_km2 for each in study.transmitters)
    warnings = mark_near_edge(study, entries, None) if is_placed else []
    for site in (site for entry in entries for site in entry["sites"]):
        if stations.left_out and site["verdict"] == "pass":  # any of those rows may be enough
            site["verdict"] = "undecided"
    summary: dict[str, Any] = {"trials": trials, "scenarios": entries}
    table = csv_of(summary, "trials")
    for number, (entry, each) in enumerate(zip(entries, studies, strict=True)):
        entry["extra_filter_db"] = network_of(each).extra_filter_db
        for index, own in enumerate(entry["sites"]):
            own["strongest"] = _strongest(stations.labels, shares, number, index)
    summary |= {"stations": listed, "left_out": stations.left_out}
    summary = {"conclusion": conclusion(summary)} | summary

    attrs = {"trials": trials, "batches": batches, "left_out": stations.left_out}
    attrs |= {"swept": list(layout.swept), "credit": stations.credit}  # type: ignore[dict-item]
    data = layout.dataset(attrs)
    curves = {name: (estimates.axes[name], *each) for name, each in estimates.curves.items()}
    files = []
    if stations.ranks is not None:
        files = [
            (asset, f".stations{suffix}", station_files.content(data, suffix, only_chosen=True))
            for asset, suffix in (("stations", ".csv"), ("geojson", ".geojson"))
        ]
    picture = network_png(study, summary, curves, data)
    warnings += result_warnings(summary)
    return RunResults(layout.variables, attrs, picture, table, summary, warnings, tuple(files))


def pool(study: Study, datasets: list[xr.Dataset]) -> RunResults:
    """The results of all the trials of several runs."""
    first, count, sites = datasets[0], len(scenarios(study)), len(study.sites)
    names = [str(name) for name in first if name in _SUMS or "lost_by_" in str(name)]
    tallies = {n: np.sum([stored_values(d, n, count, sites) for d in datasets], 0) for n in names}
    labels = Labels(
        *(np.array(first[f"station_{name}"].values.tolist()) for name in Labels._fields)
    )
    is_listed = ~np.isnan(labels.lon)
    stations = StationFacts(
        labels,
        stored_values(first, "distance_km", count)[:, is_listed],
        stored_values(first, "rank", count)[:, is_listed] - 1 if "rank" in first else None,
        stored_values(first, "cut_by_excess_db", count),
        first.attrs["left_out"],
        first.attrs["credit"],
    )
    trials, batches = (sum(each.attrs[key] for each in datasets) for key in ("trials", "batches"))
    return make(study, tallies, trials, batches, stations)
