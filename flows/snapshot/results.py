"""A snapshot's dataset, summary, table and plot, all made from its counts."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from quietzone.catalog.arrays import Variable
from quietzone.flows.monte_carlo.results import RunResults
from quietzone.flows.snapshot.plan import snapshot_of
from quietzone.formats.destination import csv_bytes
from quietzone.study.keys.snapshot import Snapshot
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.reading.text import shown
from quietzone.tasks.snapshot.trials import OUTCOMES, distances_km, outcomes_of
from quietzone.views.plots.snapshot import snapshot_png

_PERCENTS = "failure_percent", "failure_low_percent", "failure_high_percent"
_SEPARATIONS = "separation_km", "separation_low_km", "separation_high_km"


def with_interval(failures: np.ndarray, trials: int) -> np.ndarray:
    """The estimate, then Clopper and Pearson's 95 % bounds, which hold for rare failures too."""
    passes = trials - failures
    low = np.where(failures > 0, betaincinv(failures, passes + 1, 0.025), 0)
    high = np.where(passes > 0, betaincinv(failures + 1, passes, 0.975), 1)
    return 100 * np.array([failures / trials, low, high])


def separation_km(distance_km: np.ndarray, percent: np.ndarray, tolerated: float) -> float | None:
    """The distance beyond which failures stay tolerable. None if the last distance fails."""
    (failing,) = np.nonzero(percent > tolerated)
    if not len(failing):
        return float(distance_km[0])
    if (last := failing[-1]) == len(distance_km) - 1:
        return None
    share = (percent[last] - tolerated) / (percent[last] - percent[last + 1])
    return float(distance_km[last] * (distance_km[last + 1] / distance_km[last]) ** share)


def _case(snapshot: Snapshot, curves: dict[str, np.ndarray]) -> dict[str, Any]:
    distance_km, overall = distances_km(snapshot), curves["any"]
    found = (separation_km(distance_km, each, snapshot.tolerated_percent) for each in overall)
    worst = overall[:, overall[0].argmax()]
    return dict(zip(_SEPARATIONS, found, strict=True)) | {
        f"worst_{name}": float(value) for name, value in zip(_PERCENTS, worst, strict=True)
    }


def make(study: Study, failures: np.ndarray, trials: int) -> RunResults:
    """`failures` is (pair, outcome, distance)."""
    snapshot = snapshot_of(study)
    distance_km, percents = distances_km(snapshot), with_interval(failures, trials)
    cases, panels, rows = [], [], []
    for pair, (site, transmitter) in enumerate(product(study.sites, study.transmitters)):
        names = {"site": site.name, "transmitter": transmitter.name}
        tested = outcomes_of(Spectrum(study.victim_of(site), transmitter))
        percents[:, pair, [name not in tested for name in OUTCOMES]] = np.nan
        curves = {name: percents[:, pair, OUTCOMES.index(name)] for name in tested}
        cases.append(names | _case(snapshot, curves))
        panels.append((f"{site.name} from {transmitter.name}", curves))
        rows += [
            names
            | {"criterion": name, "distance_km": float(f"{km:.6g}"), "trials": trials}
            | {"failures": int(failures[pair, OUTCOMES.index(name), step])}
            | {
                key: float(f"{value:.6g}")
                for key, value in zip(_PERCENTS, curve[:, step], strict=True)
            }
            for name, curve in curves.items()
            for step, km in enumerate(distance_km)
        ]
    summary = {
        "conclusion": _conclusion(snapshot, cases, trials),
        "trials": trials,
        "tolerated_percent": snapshot.tolerated_percent,
        "distance_km": list(snapshot.distance_km),
        "cases": cases,
    }
    warnings = []
    if with_interval(np.zeros(()), trials)[2] > snapshot.tolerated_percent:
        warnings.append(
            f"{trials:,} trials cannot show that failures are under "
            f"{snapshot.tolerated_percent:g} %. Raise monte_carlo.trials."
        )
    picture = snapshot_png(study.name, snapshot, trials, distance_km, panels)
    variables = _variables(study, distance_km, failures, percents)
    return RunResults(variables, {"trials": trials}, picture, csv_bytes(rows), summary, warnings)


def _conclusion(snapshot: Snapshot, cases: list[dict[str, Any]], trials: int) -> str:
    worst = max(cases, key=lambda case: case["separation_high_km"] or np.inf)
    pair = f"{shown(worst['transmitter'])} against {shown(worst['site'])}"
    tolerated = f"{snapshot.tolerated_percent:g} % of trials"
    if (km := worst["separation_high_km"]) is None:
        finding = (
            f"Even at {snapshot.distance_km[1]:g} km, more than {tolerated} may fail for {pair}."
        )
    elif km == snapshot.distance_km[0]:
        finding = f"At most {tolerated} fail at every distance that was tried."
    else:
        finding = f"At most {tolerated} fail beyond {km:.3g} km, the separation needed for {pair}."
    return f"{finding} The confidence intervals are at 95 %, from {trials:,} trials."


def _variables(
    study: Study, distance_km: np.ndarray, failures: np.ndarray, percents: np.ndarray
) -> dict[str, Variable]:
    entries: dict[str, Any] = {"site": study.sites, "transmitter": study.transmitters}
    axes: dict[str, Any] = {
        name: [each.name for each in listed] for name, listed in entries.items() if len(listed) > 1
    }
    axes |= {"criterion": list(OUTCOMES), "distance_km": distance_km}
    dims, shape = tuple(axes), tuple(map(len, axes.values()))
    variables = {name: Variable.of((name,), values) for name, values in axes.items()}
    variables["failures"] = Variable.of(dims, failures.reshape(shape))
    for name, values in zip(_PERCENTS, percents, strict=True):
        variables[name] = Variable.of(dims, values.reshape(shape), units="%")
    return variables


def pool(study: Study, datasets: list[xr.Dataset]) -> RunResults:
    """The results of all the trials of several runs."""
    failures = np.sum([each.failures.values for each in datasets], axis=0)
    trials = sum(each.attrs["trials"] for each in datasets)
    return make(study, failures.reshape(-1, *failures.shape[-2:]), trials)
