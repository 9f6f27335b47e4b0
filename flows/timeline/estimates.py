"""The figures that a timeline's tallies give, each with its 95 % interval."""

import math

import numpy as np

from quietzone.flows.monte_carlo.figures import limits_dbw
from quietzone.study.keys.study import Study
from quietzone.study.scenarios import timeline_of
from quietzone.tasks.monte_carlo.exceedance import (
    RADII_KM,
    Interval,
    level_dbw,
    sufficient_step,
    values_on,
)
from quietzone.tasks.timeline import tally
from quietzone.tasks.timeline.tally import BLOCK

Tallies = dict[str, np.ndarray]
"""By the name of a curve's axis: (2, scenario, site, step)."""


def curve_axes(study: Study) -> dict[str, np.ndarray]:
    """The axis of each curve. A terrain-shaped zone is compared with circles, so it needs radii."""
    solve = timeline_of(study).solve
    found: dict[str, np.ndarray] = {"excess_db": tally.EXCESS_DB}
    if {"exclusion_km", "exclusion_loss_db"} & set(solve):
        found["exclusion_km"] = RADII_KM
    if "exclusion_loss_db" in solve:
        found["exclusion_loss_db"] = tally.ZONE_LOSS_DB
    if "channels" in solve:
        found["channels"] = np.arange(
            max(each.channels or 1 for each in study.transmitters), -1, -1
        )
    return found


def _periods_per_call(study: Study) -> int:
    longest_s = 60 * max((each.call_minutes or (0, 0))[1] for each in study.transmitters)
    return min(math.ceil(longest_s / timeline_of(study).period_s) + 1, BLOCK)


class TimelineEstimates:
    """Arrays are by scenario, then by site where each site has a value of its own."""

    def __init__(self, scenarios: list[Study], tallies: Tallies, periods: int) -> None:
        self.axes = curve_axes(scenarios[0])
        self.tolerated_percent = np.array([timeline_of(s).tolerated_percent for s in scenarios])
        self.limit_dbw = np.array([limits_dbw(each) for each in scenarios])
        periods_per_call = np.array([_periods_per_call(each) for each in scenarios])[:, None, None]
        self.curves = {
            name: tally.lost_percent(tallies[name], periods, periods_per_call) for name in tallies
        }
        self.data_loss = Interval(
            *(each[..., tally.LIMIT_STEP] for each in self.curves["excess_db"])
        )
        tolerated = self.tolerated_percent[:, None, None]
        self._steps = {name: sufficient_step(c, tolerated) for name, c in self.curves.items()}

    def _values(self, name: str, steps: Interval) -> Interval:
        estimate, first, last = values_on(self.axes[name], steps)
        return Interval(estimate, *((last, first) if name == "channels" else (first, last)))

    @property
    def level_dbw(self) -> Interval:
        return level_dbw(self.axes["excess_db"], self._steps["excess_db"], self.limit_dbw)

    @property
    def solved(self) -> dict[str, Interval]:
        """The solved values. A radius or a channel count serves all sites; a loss is by site."""
        return {
            name: self._values(
                name, steps if name == "exclusion_loss_db" else Interval(*np.max(steps, axis=-1))
            )
            for name, steps in self._steps.items()
            if name != "excess_db"
        }

    def widest_percent(self) -> float:
        """The largest half-width of the intervals on data loss, unmitigated or at a solved
        value."""
        reaches = []
        for name, curve in self.curves.items():
            steps = self._steps[name].estimate.clip(max=len(self.axes[name]) - 1)
            if name == "excess_db":
                steps = np.full_like(steps, tally.LIMIT_STEP)
            middle, low, high = (np.take_along_axis(each, steps[..., None], -1) for each in curve)
            reaches.append(np.maximum(high - middle, middle - low).max())
        return float(max(reaches))
