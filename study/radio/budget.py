"""The one sum of the interference budget, for maps, checks, separations and simulations.

    spectrum    transmitter × protected band  ->  `Criterion`: a limit, and the powers that count
    geometry    transmitter × site's antenna  ->  `Coupling`: the loss and both antennas' patterns
    budget      criterion + couplings         ->  margin, and what would cure a failure

Each of a criterion's terms travels at its own frequency, so couplings are given by frequency.
Values are numbers or arrays, broadcast together.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.emission import dbw, watts
from quietzone.study.radio.spectrum import Criterion, Spectrum, deciding

_CHANGES_DB = np.arange(-30_000, 30_001) / 100


class Coupling(NamedTuple):
    """The losses and gains from a transmitter's peak EIRP to a receiver, at one frequency."""

    loss_db: Any
    gain_dbi: Any = 0.0  # the site's, less its feeder loss
    discrimination_db: Any = 0.0  # how far below its peak the transmitter radiates that way

    @property
    def antennas_db(self) -> Any:
        return self.gain_dbi - self.discrimination_db

    @property
    def isolation_db(self) -> Any:
        return self.loss_db - self.antennas_db


Couplings = Mapping[float, Coupling]


def term_margins_db(
    criterion: Criterion, couplings: Couplings, round_up: Callable[[Any], Any] = np.asarray
) -> list[Any]:
    """The margin that each term would have alone: the loss, less the loss that it needs."""
    found = []
    for term in criterion.terms:
        coupling = couplings[term.frequency_ghz]
        needed_db = term.power_dbw + coupling.antennas_db - criterion.limit_dbw
        found.append(coupling.loss_db - round_up(needed_db))
    return found


def margin_db(
    criterion: Criterion, couplings: Couplings, round_up: Callable[[Any], Any] = np.asarray
) -> Any:
    """The limit less the level received: negative over the limit.

    `round_up` keeps a map's margins on the steps of its losses, and never raises one.
    """
    first, *others = margins_db = term_margins_db(criterion, couplings, round_up)
    if not others:
        return first
    return -round_up(dbw(sum(watts(-np.asarray(each, float)) for each in margins_db)))


def strongest(criterion: Criterion, couplings: Couplings, value_at: Callable[[float], Any]) -> Any:
    """A value at the frequency of the term that arrives strongest."""
    values = [value_at(each.frequency_ghz) for each in criterion.terms]
    if len(values) == 1:
        return values[0]
    return np.choose(np.argmin(term_margins_db(criterion, couplings), axis=0), values)


def facing(couplings: Couplings) -> Couplings:
    """The same, with the transmitter's beam on the site."""
    return {ghz: each._replace(discrimination_db=0.0) for ghz, each in couplings.items()}


def headroom_db(
    spectrum: Spectrum, couplings: Couplings, enough_db: ArrayLike = np.inf
) -> np.ndarray:
    """The largest rise in the transmitter's power that passes every criterion; negative for a cut.

    It is the margin, unless a mask holds unwanted emissions to a level of their own. That needs a
    search, which is spared where a rise of `enough_db` passes: that rise is then returned.
    """
    mask = spectrum.transmitter.mask
    criteria = deciding(spectrum.criteria())
    least_db = reduce(np.minimum, (margin_db(each, couplings) for each in criteria))
    if not mask or mask.follows_the_carrier:
        return least_db
    if np.isfinite(enough_db).all():
        raised = spectrum.criteria(enough_db)
        if all((margin_db(each, couplings) >= 0).all() for each in raised):
            return np.broadcast_to(enough_db, np.shape(least_db))
    # Power never falls as the carrier rises, so the first change that fails is found by halving.
    criteria, count = spectrum.criteria(_CHANGES_DB), len(_CHANGES_DB)
    passing = np.zeros(np.shape(least_db), int)
    for step in 2 ** np.arange(count.bit_length())[::-1]:
        tried = np.minimum(passing + step, count)
        margins_db = (margin_db(each.of(tried - 1), couplings) for each in criteria)
        passing = np.where(reduce(np.minimum, margins_db) >= -1e-9, tried, passing)
    found_db = np.r_[-np.inf, _CHANGES_DB[:-1], np.inf][passing]
    return np.where(np.isnan(least_db), np.nan, found_db)


def filter_needed_db(criterion: Criterion, couplings: Couplings) -> np.ndarray:
    """The further filter loss that meets the limit: 0 if it is met, and infinite if none does."""
    unfiltered = tuple(each._replace(power_dbw=each.unfilterable_dbw) for each in criterion.terms)
    parts = criterion, criterion._replace(terms=unfiltered)
    total, own = (watts(-np.asarray(margin_db(each, couplings), float)) for each in parts)
    with np.errstate(divide="ignore", invalid="ignore"):
        needed_db = dbw((total - own) / (1 - own))
    return np.where(total <= 1, 0, np.where(own < 1, needed_db, np.inf))


def most_discrimination_db(criterion: Criterion, antenna: Antenna) -> float:
    """The discrimination that an antenna is sure to give once it is turned far enough away."""
    frequencies_ghz = (each.frequency_ghz for each in criterion.terms)
    return min(
        float(antenna.least_beyond_db(ghz, np.array(180.0))) if antenna.holds_at(ghz) else 0.0
        for ghz in frequencies_ghz
    )


def off_axis_needed_deg(
    criterion: Criterion, antenna: Antenna | None, facing_margin_db: np.ndarray
) -> np.ndarray:
    """The angle between beam and site from which the limit is met; infinite if there is none."""
    angles_deg = [
        antenna.angle_for_deg(each.frequency_ghz, -facing_margin_db)
        if antenna and antenna.holds_at(each.frequency_ghz)
        else np.where(facing_margin_db >= 0, 0, np.inf)
        for each in criterion.terms
    ]
    return reduce(np.maximum, angles_deg)
