"""The reduction of a transmitter's power that removes a given excess over a limit."""

import numpy as np

from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.spectrum import Spectrum
from quietzone.tasks.monte_carlo.exceedance import EXCESS_DB

_REDUCTIONS_DB = np.arange(1801) / 10


def reduction_by_excess_db(study: Study, kind: Transmitter, change_db: np.ndarray) -> np.ndarray:
    """The reduction that removes each of `EXCESS_DB`, at a power raised by any of `change_db`.

    It is larger than the excess where a mask gives unwanted emissions an absolute level, and NaN
    where no reduction is enough.
    """
    # A mask can be flat between two slopes, so every power must be tried, not only the extremes.
    tenths = np.unique(np.r_[np.floor(change_db * 10), np.ceil(change_db * 10)])
    changes_db = (tenths[:, None] / 10).clip(change_db.min(), change_db.max()) - _REDUCTIONS_DB
    fall_db = _REDUCTIONS_DB
    for site in study.sites:
        for each in Spectrum(study.victim_of(site), kind).criteria(changes_db):
            with np.errstate(invalid="ignore"):  # where it emits nothing
                for _, power_dbw, _ in each.terms:
                    fall_db = np.fmin(fall_db, np.fmin.reduce(power_dbw[:, :1] - power_dbw))
    if np.allclose(fall_db, _REDUCTIONS_DB):
        return EXCESS_DB
    return np.append(_REDUCTIONS_DB, np.nan)[
        np.searchsorted(np.maximum.accumulate(fall_db), EXCESS_DB - 1e-9)
    ]
