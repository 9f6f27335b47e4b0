"""The figures that a network's tallies give, each with its 95 % interval."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import NormalDist

import numpy as np

from quietzone.flows.monte_carlo.figures import limits_dbw
from quietzone.study.keys.study import Study
from quietzone.tasks.monte_carlo import exceedance
from quietzone.tasks.monte_carlo.exceedance import CONFIDENCE, EXCESS_DB, LIMIT_STEP, Interval
from quietzone.tasks.network.batch import CONFIRMING, NetworkPass, curve_axes
from quietzone.tasks.network.scenario import network_of

Tallies = dict[str, np.ndarray]
"""Arrays of (scenario, site, ...) that add up over runs, by their names in the dataset."""

_DEVIATE = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_AXIS_OF = {"exclusion_km": "exclusion_km", "power_cut_db": "excess_db", "stations": "stations"}


def add_up(passes: Iterable[tuple[NetworkPass, Iterator[dict[str, np.ndarray]]]]) -> Tallies:
    """Adds up the batches of each pass. The passes come in the order of the scenarios."""
    found = defaultdict(list)
    for each, batches in passes:
        sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(()))
        for batch in batches:
            if (own := batch.pop("by_station", None)) is not None:
                moments = own, own**2, own * own.sum(axis=1, keepdims=True)
                sums["station_sums"] = sums["station_sums"] + np.stack(moments, axis=1)
                sums["power_sums"] = sums["power_sums"] + batch.pop("power")
            for axis, lost in batch.items():
                name = f"{'fresh_' * (each.purpose == CONFIRMING)}lost_by_{axis}"
                sums[name] = (sums[name] + lost).astype(np.int64)
        for name, values in sums.items():
            found[name].append(values)
    return {name: np.array(values) for name, values in found.items()}


class NetworkEstimates:
    """Arrays are by scenario, then by site where each site has a value of its own."""

    def __init__(
        self,
        studies: list[Study],
        tallies: Tallies,
        trials: int,
        listed: int,
        reductions_db: np.ndarray,
    ) -> None:
        self._tallies, self._trials, self._reductions_db = tallies, trials, reductions_db
        self.axes = curve_axes(solve := network_of(studies[0]).solve, listed)
        self.solved_for = [n for n, own in _AXIS_OF.items() if own in self.axes]
        if "power_cut_db" not in solve:
            self.solved_for.remove("power_cut_db")
        self.tolerated_percent = np.array([network_of(s).tolerated_percent for s in studies])
        self.limit_dbw = np.array([limits_dbw(each) for each in studies])
        self.curves = {name: self._percent(tallies[f"lost_by_{name}"]) for name in self.axes}
        self.data_loss = Interval(*(each[..., LIMIT_STEP] for each in self.curves["excess_db"]))
        tolerated = self.tolerated_percent[:, None, None]
        self._steps = {
            name: exceedance.sufficient_step(c, tolerated) for name, c in self.curves.items()
        }

    def _percent(self, lost: np.ndarray) -> Interval:
        return exceedance.wilson(lost, self._trials, _DEVIATE**2 / self._trials)

    @property
    def level_dbw(self) -> Interval:
        return exceedance.level_dbw(EXCESS_DB, self._steps["excess_db"], self.limit_dbw)

    @property
    def mean_dbw(self) -> Interval:
        """The mean power. A lower bound of zero watts is NaN."""
        mean, square = np.moveaxis(self._tallies["power_sums"], -1, 0) / self._trials
        half = _DEVIATE * np.sqrt(np.maximum(square - mean**2, 0) / (self._trials - 1))
        powers = (np.where(each > 1e-15, each, np.nan) for each in (mean, mean - half, mean + half))
        return Interval(*(10 * np.log10(each) + self.limit_dbw for each in powers))

    def share_percent(self, batches: int) -> Interval:
        """Each station's share of the mean power, as (scenario, site, station)."""
        return exceedance.share_percent(self._tallies["station_sums"], batches)

    def _solved_steps(self, name: str) -> Interval:
        """The step of a mitigation that is enough for every site."""
        least = LIMIT_STEP if name == "power_cut_db" else 0
        return Interval(*np.max(self._steps[_AXIS_OF[name]], axis=-1).clip(least))

    def solved(self, name: str) -> Interval:
        steps = self._solved_steps(name)
        if name != "power_cut_db":
            return exceedance.values_on(self.axes[name], steps)
        reductions_db = np.c_[self._reductions_db, np.full(len(self._reductions_db), np.nan)]
        return Interval(*(reductions_db[range(len(each)), each] for each in steps))

    def confirmed_percent(self, name: str) -> Interval:
        """The data loss in independent trials, at the upper bound of a solved value."""
        lost, steps = self._tallies[f"fresh_lost_by_{_AXIS_OF[name]}"], self._solved_steps(name)
        there = lost[range(len(lost)), :, steps.high.clip(max=lost.shape[-1] - 1)]
        unsolved = np.isnan(self.solved(name).high)[:, None]
        return Interval(*(np.where(unsolved, np.nan, each) for each in self._percent(there)))
