"""The dataset, summary, table and plot of satellites, all made from their tallies."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from quietzone.flows.monte_carlo.figures import (
    Dimensions,
    Figures,
    plain,
    stored_values,
    summary_entries,
)
from quietzone.flows.monte_carlo.results import RunResults
from quietzone.flows.satellites.estimates import SkyEstimates, Tallies
from quietzone.study.keys.study import Study
from quietzone.study.scenarios import scenarios
from quietzone.tasks.monte_carlo.exceedance import EXCESS_DB, Interval
from quietzone.tasks.satellites.batch import tally_dims
from quietzone.tasks.satellites.cells import CELLS, COUNT
from quietzone.tasks.satellites.horizon import AZIMUTHS_DEG
from quietzone.tasks.satellites.trials import AVOIDANCE_DEG, Sky, satellites_of, systems_of
from quietzone.views.plots.satellites import satellites_png
from quietzone.views.text.satellites import conclusion, result_warnings
from quietzone.views.text.simulation import csv_of, verdict_of

CONFIRMED = "lost_by_excess_db", "lost_by_avoidance_deg"
"""The tallies that are kept from the confirming trials."""
_AXES = {"excess_db": EXCESS_DB, "avoidance_deg": AVOIDANCE_DEG}
_VERDICTS = "pass", "undecided", "fail"


class SkyFacts(NamedTuple):
    """The inputs of the results that do not depend on the seed."""

    cell_weight: np.ndarray  # (scenario, site, cell)
    horizon_deg: np.ndarray  # (scenario, site, azimuth)
    orbits: list[dict[str, Any]]  # by transmitter

    @classmethod
    def of(cls, skies: list[Sky], orbits: list[dict[str, Any]]) -> "SkyFacts":
        weights = np.zeros((len(skies), len(skies[0].sky_views), COUNT))
        for (study, _, sky_views), rows in zip(skies, weights, strict=True):
            for site, sky_view, row in zip(study.sites, sky_views, rows, strict=True):
                pointing = sky_view.pointing(site, satellites_of(study).min_elevation_deg)
                row[pointing.numbers] = pointing.weights
        horizons_deg = [[each.horizon_deg for each in sky.sky_views] for sky in skies]
        return cls(weights, np.array(horizons_deg), orbits)


def _part(figure: Interval, *place: Any) -> Interval:
    return Interval(*(each[place] for each in figure))


def _by_group(estimates: SkyEstimates, solve: tuple[str, ...]) -> Figures:
    level_dbw = estimates.level_dbw()
    flux = Interval(*(each + estimates.to_flux_db[..., None] for each in level_dbw))
    figures = {
        "data_loss_percent": estimates.data_loss,
        "level_dbw": level_dbw,
        "median_dbw": estimates.level_dbw(50),
        "epfd_0dbi_dbw_m2": flux,
        "epfd_dbw_m2": Interval(*(each - estimates.peak_dbi[..., None] for each in flux)),
    }
    for name in solve:
        figures[f"confirmed_{name.rpartition('_')[0]}_percent"] = estimates.confirmed_percent(name)
    return figures


def _add_details(
    study: Study, entries: list[Any], studies: list[Study], groups: Figures, shares: Interval
) -> None:
    """Adds each site's systems and transmitters. A site passes only if every system passes."""
    for number, (entry, scenario) in enumerate(zip(entries, studies, strict=True)):
        tolerated = satellites_of(scenario).tolerated_percent
        for index, site in enumerate(entry["sites"]):
            site["systems"] = []
            for group, name in enumerate(systems_of(study)):
                own = {
                    key: plain(_part(each, number, index, group)) for key, each in groups.items()
                }
                verdict = verdict_of(own["data_loss_percent"], tolerated)
                own |= {"tolerated_percent": tolerated, "verdict": verdict}
                site["systems"].append({"system": name} | own)
                site["verdict"] = max(site["verdict"], verdict, key=_VERDICTS.index)
            site["transmitters"] = [
                {"transmitter": each.name, "share_percent": plain(_part(shares, number, index, i))}
                for i, each in enumerate(study.transmitters)
            ]


def _add_sky(layout: Dimensions, estimates: SkyEstimates, sky_facts: SkyFacts) -> None:
    for name, edges in CELLS._asdict().items():
        layout.add(f"cell_{name}", ("cell", "edge"), edges.T)
    layout.add("azimuth_deg", ("azimuth_deg",), AZIMUTHS_DEG)
    layout.by_scenario("horizon_deg", sky_facts.horizon_deg, "azimuth_deg")
    cells = {
        "cell_weight": sky_facts.cell_weight,
        "cell_loss_percent": estimates.cell_loss_percent,
        "cell_mean_dbw": estimates.cell_mean_dbw,
    }
    layout.add_figures(cells, "cell")


def _add_tallies(layout: Dimensions, study: Study, tallies: Tallies) -> None:
    dims = tally_dims(study)
    layout.add("excess_db", ("excess_db",), EXCESS_DB)
    if "lost_by_avoidance_deg" in dims:
        layout.add("trial_avoidance_deg", ("trial_avoidance_deg",), AVOIDANCE_DEG)
    for name, values in tallies.items():
        layout.by_scenario(name, values, *dims[name.removeprefix("fresh_")])


def make(study: Study, tallies: Tallies, trials: int, sky_facts: SkyFacts) -> RunResults:
    layout, studies, solve = Dimensions(study), scenarios(study), satellites_of(study).solve
    estimates = SkyEstimates(studies, tallies, trials, sky_facts.cell_weight)
    groups, shares = _by_group(estimates, solve), estimates.share_percent
    figures: Figures = {name: _part(each, ..., -1) for name, each in groups.items()}
    figures |= {"mean_dbw": estimates.mean_dbw, "limit_dbw": estimates.limit_dbw}
    figures |= {f"solved_{name}": estimates.solved(name) for name in solve}
    totals = {name: _part(each, ..., -1, slice(None)) for name, each in estimates.curves.items()}

    layout.add_figures(figures)
    layout.add("system", ("system",), systems := list(systems_of(study)))
    own = {f"system_{name}": _part(each, ..., slice(len(systems))) for name, each in groups.items()}
    layout.add_figures(own, "system")
    layout.add("transmitter", ("transmitter",), [each.name for each in study.transmitters])
    layout.add_figures({"share_percent": shares}, "transmitter")
    layout.add_figures({"exceeded_percent": totals["excess_db"]}, "excess_db")
    _add_sky(layout, estimates, sky_facts)
    _add_tallies(layout, study, tallies)

    entries = summary_entries(study, figures, estimates.tolerated_percent[:, -1])
    _add_details(study, entries, studies, groups, shares)
    summary: dict[str, Any] = {"trials": trials, "scenarios": entries, "orbits": sky_facts.orbits}
    summary["failed_orbits"] = int(tallies["failed_orbits"][:, 0].max())
    summary = {"conclusion": conclusion(summary)} | summary

    attrs = {"trials": trials, "swept": list(layout.swept), "orbits": json.dumps(sky_facts.orbits)}
    data = layout.dataset(attrs)
    curves = {name: (_AXES[name], *each) for name, each in totals.items()}
    picture = satellites_png(study.name, summary, curves, data)
    return RunResults(
        layout.variables, attrs, picture, _table(summary), summary, result_warnings(summary)
    )


def _table(summary: dict[str, Any]) -> bytes:
    """A row for each site, followed by one for each of its systems if it has several."""

    def rows(site: dict[str, Any]) -> list[dict[str, Any]]:
        total = {k: v for k, v in site.items() if k not in ("systems", "transmitters")}
        if len(systems := site["systems"]) == 1:
            return [{"system": systems[0]["system"]} | total]
        blank = {"mean_dbw": dict.fromkeys(Interval._fields)}
        total = {"system": "all"} | total
        return [total, *(total | blank | each for each in systems)]

    flat = [
        each | {"sites": [row for site in each["sites"] for row in rows(site)]}
        for each in summary["scenarios"]
    ]
    return csv_of(summary | {"scenarios": flat}, "trials")


def pool(study: Study, datasets: list[xr.Dataset]) -> RunResults:
    """The results of all the trials of several runs."""
    first, leading = datasets[0], (len(scenarios(study)), len(study.sites))

    names = [str(name) for name in first if str(name).removeprefix("fresh_") in tally_dims(study)]
    tallies = {n: np.sum([stored_values(d, n, *leading) for d in datasets], 0) for n in names}
    orbits = json.loads(first.attrs["orbits"])
    weights, horizons = (stored_values(first, n, *leading) for n in ("cell_weight", "horizon_deg"))
    sky_facts = SkyFacts(weights, horizons, orbits)
    return make(study, tallies, sum(each.attrs["trials"] for each in datasets), sky_facts)
