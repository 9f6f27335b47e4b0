"""Histograms of lost periods, which add up across batches and runs.

Along an axis, each step loses no period that the step before kept: a higher limit, a wider zone,
fewer channels. A tally is an integer array (2, ..., step). Its first part counts the periods lost
at each step. Its second sums the square of that count over blocks. Blocks are independent where
periods are not, so this gives the true variance.
"""

import numpy as np

from quietzone.study.keys.timeline import MAX_ZONE_LOSS_DB
from quietzone.tasks.monte_carlo.exceedance import CONFIDENCE, Interval, wilson

BLOCK = 50
"""Periods in a block. It is part of what a seed means."""

LIMIT_STEP, STEPS_PER_DB, ZONE_STEPS_PER_DB = 1000, 10, 4
EXCESS_DB = np.arange(-LIMIT_STEP, LIMIT_STEP + 1) / STEPS_PER_DB
ZONE_LOSS_DB = np.arange(MAX_ZONE_LOSS_DB * ZONE_STEPS_PER_DB + 1) / ZONE_STEPS_PER_DB

_PRIOR_PERIODS = 3


def tally(lost_steps: np.ndarray, steps: int) -> np.ndarray:
    """The tally of `lost_steps`, which is (period, column): the steps at which it is lost."""
    columns = lost_steps.shape[1]
    ranked = np.sort(np.ascontiguousarray(lost_steps.T, np.int32).reshape(columns, -1, BLOCK))
    bins = (ranked + (steps + 1) * np.arange(columns)[:, None, None]).ravel()
    # A block's k-th worst period raises its count to k, and the count's square by 2k − 1.
    rises = np.tile(np.arange(2.0 * BLOCK - 1, 0, -2), bins.size // BLOCK)
    found = [np.bincount(bins, each, columns * (steps + 1)) for each in (None, rises)]
    return np.array(found, np.int64).reshape(2, columns, -1)[..., :0:-1].cumsum(-1)[..., ::-1]


def steps_over_limit(power: np.ndarray) -> np.ndarray:
    """The number of steps of `EXCESS_DB` that a power, as a multiple of the limit, exceeds."""
    excess_db = 10 * np.log10(np.maximum(power, 1e-30))
    return (np.ceil(excess_db * STEPS_PER_DB) + LIMIT_STEP).clip(0, len(EXCESS_DB))


def steps_lost(histogram: np.ndarray) -> np.ndarray:
    """The number of steps that lose each period, from the power that each step would remove."""
    found = np.zeros(histogram.shape[:2], np.int32)
    lost = histogram.sum(-1) > 1
    found[lost] = (histogram[lost][:, ::-1].cumsum(-1) > 1).sum(-1)
    return found


def lost_percent(counts: np.ndarray, periods: int, periods_per_call: np.ndarray | int) -> Interval:
    """Wilson's interval, on the number of independent periods that would vary as much.

    Where few periods are lost, or few kept, blocks say little of how losses cluster. The estimate
    then relies on `periods_per_call`, the most periods that one call can touch.
    """
    from scipy.special import stdtrit

    lost, squares = counts.astype(float)
    blocks, share, rarer = periods // BLOCK, lost / periods, np.minimum(lost, periods - lost)
    spread = (squares - lost**2 / blocks) * blocks / (blocks - 1)
    clustering = np.maximum(spread / np.maximum(lost * (1 - share), 1e-9), 1)
    clustering = (rarer * clustering + _PRIOR_PERIODS * periods_per_call) / (rarer + _PRIOR_PERIODS)
    slack = stdtrit(blocks - 1, (1 + CONFIDENCE) / 2) ** 2 * clustering / periods
    return wilson(lost, periods, slack)
