"""Random numbers for sixteen trials, or sixteen stations, at once.

A draw is a hash of a pair of keys and a salt, all three random words themselves. So it depends
only on what it is for, and a station draws the same whichever site is being added up.
"""

import numpy as np

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, cast, floor, like, sqrt
from quietzone.kernels.memory import pick

QUANTILES = 4096

Keys = tuple[Real, Real]  # int32 lanes

# A station's draws: these, then one for each drawn loss, then three for each sector.
TIME, AZIMUTH, FIRST_LOSS, FIRST_SECTOR = 0, 1, 2, 16
ACTIVITY, USER_AZIMUTH, USER_RANGE = range(3)
SECTOR_DRAWS = 3


def quantile_shares() -> np.ndarray:
    """The probabilities at which a distribution is tabulated. They are densest at low losses."""
    edges = np.linspace(0, 1, QUANTILES + 1) ** 2
    return (edges[:-1] + edges[1:]) / 2


def threshold(share: float) -> int:
    """The value that a random word stays at or below with this probability."""
    return round(share * 2**32) - 2**31 - 1


@inline
def _xor(a: Real, b: Real) -> Real:
    return (a | b) - (a & b)  # which LLVM makes one instruction


@inline
def word(keys: Keys, salt: np.uint64) -> Real:
    mixed = _xor(keys[0], salt) * 0x7FEB352D
    return (_xor(mixed, (mixed >> 15) & 0x1FFFF) + keys[1]) * 0x846CA68B


@inline
def share(keys: Keys, salt: np.uint64) -> Real:
    """A uniform draw, strictly between 0 and 1."""
    return cast(word(keys, salt) >> 9, np.float32) * 2.0**-23 + (0.5 + 2.0**-24)


@inline
def from_table(table: np.ndarray, line: Real, keys: Keys, salt: np.uint64) -> Real:
    """A draw from the distribution that a line holds at `quantile_shares`."""
    quantile = floor(sqrt(share(keys, salt)) * (QUANTILES - 0.001))
    return pick(table, like(quantile, line), quantile)
