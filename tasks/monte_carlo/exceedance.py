"""Exceedance curves and their confidence intervals.

A curve gives the share of draws that a site loses at each step of an axis. The axis is the excess
over the limit, or the size of a mitigation such as an exclusion radius.
"""

from typing import NamedTuple

import numpy as np

from quietzone.study.reading.fields import MAX_PATH_KM

CONFIDENCE = 0.95
STEPS_PER_DB, LIMIT_STEP = 50, 5000
EXCESS_DB = np.arange(-LIMIT_STEP, 180 * STEPS_PER_DB) / STEPS_PER_DB
"""The axis of excess over the limit, for networks and satellites."""
RADII_KM = np.r_[0:200:1, 200:2000:5, 2000:10_000:20, 10_000 : MAX_PATH_KM * 10 + 1 : 100] / 10


class Interval(NamedTuple):
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


def wilson(lost: np.ndarray, draws: int, slack: np.ndarray | float) -> Interval:
    """Wilson's interval in per cent. `slack` is the squared deviate over the independent draws."""
    share = lost / draws
    middle, half = share + slack / 2, np.sqrt(slack * share * (1 - share) + slack**2 / 4)
    low, high = (((middle + side * half) / (1 + slack)).clip(0, 1) for side in (-1, 1))
    return Interval(100 * lost / draws, 100 * np.minimum(low, share), 100 * np.maximum(high, share))


def share_percent(sums: np.ndarray, draws: int) -> Interval:
    """Each source's share of the mean power. Its spread is that of a ratio of sums.

    `sums` is (..., 3, source): over independent draws, a source's power, the square of that, and
    its product with the total.
    """
    from scipy.special import stdtrit

    own, square, product = np.moveaxis(sums, -2, 0)
    total, total_square = (each.sum(axis=-1, keepdims=True) for each in (own, product))
    share = own / (total := np.maximum(total, 1e-100))
    spread = np.maximum(square - 2 * share * product + share**2 * total_square, 0)
    half = stdtrit(draws - 1, (1 + CONFIDENCE) / 2) * np.sqrt(spread * draws / (draws - 1))
    bounds = share, share - half / total, share + half / total
    return Interval(*((100 * each.clip(0, 1)).astype(np.float32) for each in bounds))


def sufficient_step(lost: Interval, tolerated_percent: np.ndarray | float) -> Interval:
    """The first step from which the data loss stays tolerable; one past the last if there is none.

    Its interval runs from the step that may be enough to the step that surely is.
    """

    def first(percent: np.ndarray) -> np.ndarray:
        return np.logical_or.accumulate((percent > tolerated_percent)[..., ::-1], -1).sum(-1)

    return Interval(*map(first, lost))


def values_on(axis: np.ndarray, steps: Interval) -> Interval:
    """The axis's values at these steps; NaN where no step is enough."""
    return Interval(*(np.append(axis, np.nan)[each] for each in steps))


def level_dbw(excess_db: np.ndarray, steps: Interval, limit_dbw: np.ndarray) -> Interval:
    """The power exceeded in the tolerated share of draws; NaN beyond either end of the axis."""
    values = zip(values_on(excess_db, steps), steps, strict=True)
    return Interval(*(np.where(step, db + limit_dbw, np.nan) for db, step in values))
