"""A timeline's dataset, summary, table and plot, all made from its tallies."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from quietzone.flows.monte_carlo.area_edge import mark_near_edge
from quietzone.flows.monte_carlo.figures import Dimensions, axis_dimension, summary_entries
from quietzone.flows.monte_carlo.results import RunResults
from quietzone.flows.timeline.estimates import Tallies, TimelineEstimates, curve_axes
from quietzone.study.keys.study import Study
from quietzone.study.scenarios import scenarios, timeline_of
from quietzone.tasks.losses.geodesy import bearing_and_range
from quietzone.tasks.monte_carlo.exceedance import Interval
from quietzone.views.plots.timeline import timeline_png
from quietzone.views.text.simulation import csv_of
from quietzone.views.text.timeline import conclusion


class Zone(NamedTuple):
    """What a terrain-shaped zone is drawn from."""

    x: np.ndarray
    y: np.ndarray
    loss_db: np.ndarray  # (site, y, x), NaN outside the area
    area_km2: np.ndarray


def _tally_names(axis: str) -> tuple[str, str]:
    return f"lost_by_{axis}", f"lost_squares_by_{axis}"


def _zone_areas(study: Study, zone: Zone, solved: dict[str, Interval]) -> dict[str, np.ndarray]:
    """The areas of the circles and of the terrain-shaped zone, within the study's area."""
    lon, lat = np.meshgrid(zone.x, zone.y)
    nearest_km = np.min([bearing_and_range((s.lon, s.lat), lon, lat)[1] for s in study.sites], 0)

    def area_km2(inside: np.ndarray, size: np.ndarray) -> float:
        return math.nan if np.isnan(size).any() else zone.area_km2[inside].sum(dtype=float)

    circles = [area_km2(nearest_km < km, km) for km in solved["exclusion_km"].estimate]
    shapes = [
        area_km2((zone.loss_db < db[:, None, None]).any(0), db)
        for db in solved["exclusion_loss_db"].estimate
    ]
    freed = np.subtract(circles, shapes)
    return {"circles_km2": np.array(circles), "zone_km2": np.array(shapes), "freed_km2": freed}


def _reaches_km(study: Study, zone: Zone, solved_db: Interval) -> np.ndarray:
    """How far each terrain-shaped zone reaches at its cautious size, as (scenario, site)."""
    lon, lat = np.meshgrid(zone.x, zone.y)
    edges_db, found = np.fmax(solved_db.high, solved_db.estimate).T, []
    for site, loss_db, own_db in zip(study.sites, zone.loss_db, edges_db, strict=True):
        distance_km = bearing_and_range((site.lon, site.lat), lon, lat)[1]
        found.append([distance_km[loss_db < db].max(initial=0) for db in own_db])
    return np.transpose(found)


def make(study: Study, tallies: Tallies, periods: int, zone: Zone | None) -> RunResults:
    layout, estimates = Dimensions(study), TimelineEstimates(scenarios(study), tallies, periods)
    solved, timeline = estimates.solved, timeline_of(study)
    figures: dict[str, Any] = {
        "data_loss_percent": estimates.data_loss,
        "limit_dbw": estimates.limit_dbw,
        "level_dbw": estimates.level_dbw,
        **{f"solved_{name}": each for name, each in solved.items()},
        **(_zone_areas(study, zone, solved) if zone else {}),
    }
    layout.add_figures(figures)
    for axis, values in estimates.axes.items():
        dim = axis_dimension(axis)
        layout.add(dim, (dim,), values)
        for name, counts in zip(_tally_names(axis), tallies[axis], strict=True):
            layout.by_scenario(name, counts, dim)
    if zone:
        for name, values in ("x", zone.x), ("y", zone.y):
            layout.add(name, (name,), values)
        losses_db = zone.loss_db if layout.sites else zone.loss_db[0]
        layout.add("zone_loss_db", (*layout.sites, "y", "x"), losses_db)
        layout.add("pixel_km2", ("y", "x"), zone.area_km2)

    entries = summary_entries(study, figures, estimates.tolerated_percent)
    shapes_km = _reaches_km(study, zone, solved["exclusion_loss_db"]) if zone else None
    warnings = mark_near_edge(study, entries, shapes_km) + _warnings(study, estimates)
    summary = {"periods": periods, "period_s": timeline.period_s, "scenarios": entries}
    summary = {"conclusion": conclusion(summary)} | summary
    curves = {name: (estimates.axes[name], *each) for name, each in estimates.curves.items()}
    picture = timeline_png(study, summary, curves, zone[:3] if zone else None)
    return RunResults(
        layout.variables,
        {"periods": periods},
        picture,
        csv_of(summary, "periods"),
        summary,
        warnings,
    )


def _warnings(study: Study, estimates: TimelineEstimates) -> list[str]:
    found = [
        f"In at least one scenario, no value of {name} up to {estimates.axes[name][-1]:g} protects "
        "every site."
        for name, each in estimates.solved.items()
        if np.isnan(each.estimate).any()
    ]
    precision = timeline_of(study).precision_percent
    if precision and (widest := estimates.widest_percent()) > precision:
        found.append(
            f"The run reached a precision of ±{widest:.2g} %, but precision_percent is "
            f"{precision:g}. Raise periods."
        )
    return found


def pool(study: Study, datasets: list[xr.Dataset]) -> RunResults:
    """The results of all the periods of several runs."""
    first, sites, tallies, zone = datasets[0], len(study.sites), {}, None
    for axis, values in curve_axes(study).items():
        sums = [sum(each[name].values for each in datasets) for name in _tally_names(axis)]
        tallies[axis] = np.array(sums).reshape(2, -1, sites, len(values))
    if "zone_loss_db" in first:
        area_km2 = first.pixel_km2.values
        losses_db = first.zone_loss_db.values.reshape(sites, *area_km2.shape)
        zone = Zone(first.x.values, first.y.values, losses_db, area_km2)
    return make(study, tallies, sum(each.attrs["periods"] for each in datasets), zone)
