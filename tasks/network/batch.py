"""A batch of a network's trials, as tallies that add up."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.catalog.arrays import Array
from quietzone.tasks.monte_carlo.exceedance import EXCESS_DB, LIMIT_STEP, RADII_KM, STEPS_PER_DB
from quietzone.tasks.network.scenario import NetworkScenario
from quietzone.tasks.network.trials import draw, simulate, station_counts, tables_of

RANKING, SOLVING, CONFIRMING = range(3)
"""The purposes of trials. Each has random numbers of its own."""


def curve_axes(solve: tuple[str, ...], stations: int) -> dict[str, np.ndarray]:
    """The axis of each curve. Chosen stations are compared with a circle, so they need radii."""
    found = {"excess_db": EXCESS_DB}
    if {"exclusion_km", "stations"} & set(solve):
        found["exclusion_km"] = RADII_KM
    if "stations" in solve:
        found["stations"] = station_counts(stations)
    return found


class NetworkPass(NamedTuple):
    """A scenario's trials for one purpose."""

    scenario: NetworkScenario
    purpose: int
    ranks: Array | None

    @property
    def widths(self) -> dict[str, int]:
        """The length of each of a site's tallies: lost trials by axis, then sums of power."""
        axes = curve_axes(self.scenario.network.solve, self.scenario.listed)
        widths = {name: len(values) for name, values in axes.items()}
        if self.purpose == SOLVING:
            widths |= {"power": 2, "by_station": self.scenario.listed + len(self.scenario.placed)}
        return widths

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.scenario.study.sites), sum(self.widths.values())

    def unpacked(self, packed: np.ndarray) -> dict[str, np.ndarray]:
        parts = np.split(packed, np.cumsum(list(self.widths.values()))[:-1], axis=1)
        return dict(zip(self.widths, parts, strict=True))

    def run(self, batch: int, trials: int) -> np.ndarray:
        scenario = self.scenario
        generator = np.random.default_rng([self.purpose, batch, scenario.network.seed])
        ranks = self.ranks.read((0, 0))[0] if self.ranks else None
        outcome = simulate(
            scenario, draw(scenario, generator, trials), tables_of(scenario).has_radii, ranks
        )
        power = outcome.power.astype(float)
        excess = np.ceil(10 * STEPS_PER_DB * np.log10(np.maximum(power, 1e-30))) + LIMIT_STEP
        steps = {
            "excess_db": excess.clip(0, len(EXCESS_DB)).astype(int),
            "exclusion_km": outcome.by_radius,
            "stations": outcome.by_rank,
        }
        sums = {
            "power": np.c_[power.sum(axis=1), (power**2).sum(axis=1)],
            "by_station": outcome.by_station,
        }
        return np.hstack(
            [
                _lost(steps[name], n) if name in steps else sums[name]
                for name, n in self.widths.items()
            ]
        )


def _lost(lost_steps: np.ndarray, steps: int) -> np.ndarray:
    """Lost trials as (site, step), from the number of steps that lose each (site, trial)."""
    counts = np.array([np.bincount(each, minlength=steps + 1) for each in lost_steps])
    return counts[:, :0:-1].cumsum(axis=1)[:, ::-1]


def batch_sizes(trials: int) -> list[int]:
    """At least 20 batches, because their spread gives the intervals of the stations' shares."""
    count = min(max(math.ceil(trials / 2560), 20), 400)
    return np.diff(np.arange(count + 1) * trials // count).tolist()
