"""The figures that the tallies of satellites give, each with its 95 % interval."""

import numpy as np
from scipy.special import stdtrit

from quietzone.flows.monte_carlo.power_reduction import reduction_by_excess_db
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.tasks.monte_carlo import exceedance
from quietzone.tasks.monte_carlo.exceedance import CONFIDENCE, EXCESS_DB, LIMIT_STEP, Interval
from quietzone.tasks.satellites.batch import groups_of
from quietzone.tasks.satellites.paths import flux_over_power_db
from quietzone.tasks.satellites.trials import AVOIDANCE_DEG, satellites_of

Tallies = dict[str, np.ndarray]
"""Arrays of (scenario, site, ...) that add up over runs, by their names in the dataset."""

AXIS_OF = {"power_cut_db": "excess_db", "avoidance_deg": "avoidance_deg"}
_ROUNDING = 1e-9


def clustered_percent(sums: np.ndarray, trials: int, cells: np.ndarray) -> Interval:
    """The data loss at each step of an axis, from sums over trials as (..., moment, step).

    It is Wilson's interval for the number of independent draws that would give the spread seen
    among trials: at least one a trial, and at most its `cells`. A step at which all is lost, or
    nothing, has no spread. It takes the number of the nearest step that has one.

    Where a few trials lose far more than the rest, a run that meets too few of those finds both
    the loss and its spread too low. The upper bound is raised for that.
    """
    share, square, cube = np.moveaxis(sums, -2, 0) / trials
    share = np.where(share > 1 - _ROUNDING, 1, share)
    binomial, variance = share * (1 - share), np.maximum(square - share**2, 1e-100)
    has_spread, steps = binomial > 0, np.arange(share.shape[-1])
    in_a_trial = np.where(has_spread, binomial / variance * (trials - 1) / trials, np.inf)
    first = has_spread.argmax(axis=-1, keepdims=True)
    last = steps[-1] - has_spread[..., ::-1].argmax(axis=-1, keepdims=True)
    in_a_trial = np.take_along_axis(in_a_trial, steps.clip(first, last), -1).clip(1, cells)
    # Wilson's interval already allows for the skewness of a binomial count.
    variance = np.maximum(variance, binomial / in_a_trial)
    skewness = (cube - 3 * share * square + 2 * share**3) / variance**1.5
    skewness -= (1 - 2 * share) / np.sqrt(np.maximum(binomial * in_a_trial, 1e-100))
    deviate = _deviate(trials)
    # The first term of Cornish and Fisher's expansion for Student's statistic.
    raised = deviate + (has_spread * skewness).clip(0) * (2 * deviate**2 + 1) / (6 * trials**0.5)
    plain, cautious = (
        exceedance.wilson(share * trials, trials, each**2 / (trials * in_a_trial))
        for each in (deviate, raised)
    )
    return plain._replace(high=cautious.high)


def _deviate(trials: int) -> float:
    return stdtrit(trials - 1, (1 + CONFIDENCE) / 2)


def _tolerated_percent(study: Study) -> list[float]:
    """The tolerated data loss of each group. A single system must meet both limits."""
    table, groups = satellites_of(study), len(groups_of(study))
    own, total = table.tolerated_percent, table.total_tolerated_percent
    return [own] * (groups - 1) + [total if groups > 1 else min(own, total)]


def _levels_db(study: Study) -> list[tuple[float, float, float]]:
    """By site: its limit, what turns a power into the EPFD for 0 dBi, and its peak gain."""
    victims = map(study.victim_of, study.sites)
    return [
        (
            Spectrum(victim, study.transmitters[0]).ruling.limit_dbw,
            flux_over_power_db(victim.frequency_ghz) + victim.site.feeder_loss_db,
            victim.peak_dbi() + victim.site.feeder_loss_db,
        )
        for victim in victims
    ]


class SkyEstimates:
    """Arrays are by scenario and site, and then by group: each system, and last all together."""

    def __init__(
        self, scenarios: list[Study], tallies: Tallies, trials: int, weights: np.ndarray
    ) -> None:
        self._tallies, self._trials, self._is_used = tallies, trials, weights > 0
        self._cells = 1 / (weights**2).sum(axis=-1)[..., None, None]
        self._scenarios = scenarios
        self.tolerated_percent = np.array([_tolerated_percent(each) for each in scenarios])
        levels_db = np.array([_levels_db(each) for each in scenarios])
        self.limit_dbw, self.to_flux_db, self.peak_dbi = np.moveaxis(levels_db, -1, 0)
        self.curves = {
            name: self._curve(f"lost_by_{name}")
            for name in AXIS_OF.values()
            if f"lost_by_{name}" in tallies
        }
        self.data_loss = Interval(*(each[..., LIMIT_STEP] for each in self.curves["excess_db"]))

    def _curve(self, name: str) -> Interval:
        return clustered_percent(self._tallies[name], self._trials, self._cells)

    def _steps(self, axis: str, percent: float | None = None) -> Interval:
        tolerated = percent or self.tolerated_percent[:, None, :, None]
        return exceedance.sufficient_step(self.curves[axis], tolerated)

    def level_dbw(self, percent: float | None = None) -> Interval:
        """The power exceeded in this share of pointings; by default, in the tolerated share."""
        steps = self._steps("excess_db", percent)
        return exceedance.level_dbw(EXCESS_DB, steps, self.limit_dbw[..., None])

    def _dbw(self, ratio: np.ndarray) -> np.ndarray:
        """A multiple of the limit, in dBW. It is NaN where there is no power."""
        limit_dbw = np.expand_dims(self.limit_dbw, tuple(range(2, ratio.ndim)))
        return 10 * np.log10(np.where(ratio > 0, ratio, np.nan)) + limit_dbw

    @property
    def mean_dbw(self) -> Interval:
        sums = self._tallies["power_sums"].sum(axis=-1) / self._trials
        mean, square = sums[..., 0], sums[..., 2]
        half = _deviate(self._trials) * np.sqrt((square - mean**2).clip(0) / (self._trials - 1))
        return Interval(*map(self._dbw, (mean, mean - half, mean + half)))

    @property
    def share_percent(self) -> Interval:
        """Each transmitter's share of the mean power."""
        return exceedance.share_percent(self._tallies["power_sums"], self._trials)

    @property
    def cell_loss_percent(self) -> Interval:
        """Each cell's data loss from all systems; NaN where the telescope does not point."""
        lost, trials = self._tallies["lost_by_cell"][:, :, -1], self._trials
        bounds = exceedance.wilson(lost, trials, _deviate(trials) ** 2 / trials)
        return Interval(*(np.where(self._is_used, each, np.nan) for each in bounds))

    @property
    def cell_mean_dbw(self) -> np.ndarray:
        return self._dbw(self._tallies["cell_power_sums"] / self._trials)

    def _solved_steps(self, name: str) -> Interval:
        """The step of a mitigation that is enough for every site, each system and their total."""
        least = LIMIT_STEP if name == "power_cut_db" else 0
        return Interval(*np.max(self._steps(AXIS_OF[name]), axis=(-2, -1)).clip(least))

    def solved(self, name: str) -> Interval:
        steps = self._solved_steps(name)
        if name == "avoidance_deg":
            return exceedance.values_on(AVOIDANCE_DEG, steps)
        reductions_db = [np.append(_reductions_db(each), np.nan) for each in self._scenarios]
        return Interval(*(np.array(reductions_db)[range(len(each)), each] for each in steps))

    def confirmed_percent(self, name: str) -> Interval:
        """The data loss in independent trials, at the upper bound of a solved value."""
        curve = self._curve(f"fresh_lost_by_{AXIS_OF[name]}")
        steps = self._solved_steps(name).high.clip(max=curve.high.shape[-1] - 1)
        unsolved = np.isnan(self.solved(name).high)[:, None, None]
        there = (each[range(len(steps)), :, :, steps] for each in curve)
        return Interval(*(np.where(unsolved, np.nan, each) for each in there))


def _reductions_db(study: Study) -> np.ndarray:
    """The power reduction, at every transmitter, that removes each of `EXCESS_DB`."""
    masked = (each for each in study.transmitters if each.mask)
    return np.max(
        [EXCESS_DB, *(reduction_by_excess_db(study, each, np.zeros(1)) for each in masked)], 0
    )
