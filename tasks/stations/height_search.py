"""The greatest height at which a refused antenna would pass.

Loss does not rise steadily as an antenna comes down: it jumps where a horizon changes. So heights
are scanned, widely at first, and then more closely wherever the margin could reach zero.
"""

from collections.abc import Callable

import numpy as np

LOWEST_M, FINEST_M = 1.0, 0.1
_STEP_M, _MOST_STEPS = 0.5, 100
_STRIDES = 16, 4, 1  # in steps, for each scan
# Between two heights that were tried, the margin is taken to stay under the better of the two, plus
# their difference, plus this. There is a value for each scan but the first.
_SLACKS_DB = 10.0, 2.0

Margins = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes some antennas, by number, and a height for each. Returns their margins in dB."""


def greatest_heights_m(asked_m: np.ndarray, margins: Margins) -> np.ndarray:
    """For each antenna, a height under the one asked at which it was seen to pass, or 0."""
    step_m = _STEP_M * np.ceil(asked_m / (_STEP_M * _MOST_STEPS)).clip(1)
    best_m = _scanned_m(asked_m, step_m, margins)
    parts = round(_STEP_M / FINEST_M)
    antenna = np.flatnonzero(best_m).repeat(parts - 1)
    shares = np.resize(np.arange(1, parts), len(antenna)) / parts
    heights_m = (best_m[antenna] + step_m[antenna] * shares).round(1)
    is_lower = heights_m < asked_m[antenna]
    antenna, heights_m = antenna[is_lower], heights_m[is_lower]
    passes = margins(antenna, heights_m) >= 0
    np.maximum.at(best_m, antenna[passes], heights_m[passes])
    return best_m


def _scanned_m(asked_m: np.ndarray, step_m: np.ndarray, margins: Margins) -> np.ndarray:
    counts = np.ceil((asked_m - LOWEST_M) / step_m - 1e-9).clip(0).astype(int)
    antenna = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(antenna)) - (counts.cumsum() - counts)[antenna]
    heights_m, margins_db = LOWEST_M + step * step_m[antenna], np.full(len(antenna), np.nan)
    best_m = np.zeros(len(counts))
    for stride, slack_db in zip(_STRIDES, (None, *_SLACKS_DB), strict=True):
        chosen = step % stride == 0
        if slack_db is None:
            chosen |= step == counts[antenna] - 1
        else:
            chosen &= np.isnan(margins_db) & (heights_m > best_m[antenna])
            chosen[chosen] = _may_pass(margins_db, np.flatnonzero(chosen), slack_db)
        margins_db[chosen] = margins(antenna[chosen], heights_m[chosen])
        passes = margins_db >= 0
        np.maximum.at(best_m, antenna[passes], heights_m[passes])
    return best_m


def _may_pass(margins_db: np.ndarray, places: np.ndarray, slack_db: float) -> np.ndarray:
    """Judged from the nearest margins that are known. An antenna's first and last always are."""
    known = np.flatnonzero(~np.isnan(margins_db))
    above = np.searchsorted(known, places)
    low_db, high_db = np.sort(margins_db[known[[above - 1, above]]].clip(max=1e3), axis=0)
    return 2 * high_db - low_db + slack_db > 0
