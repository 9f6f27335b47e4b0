"""How much a loss can change with frequency, so that nearby frequencies can share a grid.

`tasks.maps.channels` uses this bound, and computes the exact path where it leaves a verdict open.

The terms of P.452, P.1812 and the clutter models are of three kinds:

- Those in log f, such as free space, a knife edge or a height gain. Their slopes add up to less
  than a constant.
- Those in the cube root of f: diffraction round the Earth, and ducting's angular and shielding
  losses.
- Gas absorption, which follows the specific attenuation γ.

The last two kinds together are less than the loss beyond that of a very short path.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from quietzone.kernels.p452 import gas
from quietzone.study.keys.propagation import Propagation

MOST_RATIO = 1.1  # of two frequencies that share a grid
MOST_SHARE = 0.15
# In dB for a factor of e. Below 1 GHz, ducting and the height-gain model have steeper terms.
_SLOPE_DB, _LOW_SLOPE_DB = 50.0, 120.0
_SHORT_PATH_DB = 72.4  # 100 m of free space at 1 GHz
_CLOSED_FORMS = "free-space", "radio-horizon"


class Drift(NamedTuple):
    """A bound on the difference between a grid's loss and the loss at a nearby frequency.

    The bound is `fixed_db`, plus `share` of the part of the loss that exceeds `from_db`.
    """

    fixed_db: float = 0.0
    share: float = 0.0
    from_db: float = 0.0

    def most_db(self, loss_db: Any) -> Any:
        if not self.share:
            return self.fixed_db
        return self.fixed_db + self.share * np.maximum(loss_db - self.from_db, 0)

    def sure_from_db(self, needed_db: float) -> float:
        """The least loss in the grid that guarantees `needed_db` at the other frequency."""
        over_db = max(needed_db + self.fixed_db - self.from_db, 0)
        return needed_db + self.fixed_db + over_db * self.share / (1 - self.share)


def _gas_ratio(propagation: Propagation, first_ghz: float, second_ghz: float) -> float:
    """The larger γ over the smaller: in dry air or in the wettest, whichever gives more."""
    weather = propagation.pressure_hpa, propagation.temperature_c
    wettest = max(gas.SEA_G_M3, propagation.water_vapour_g_m3 or 0)
    ratios = (
        gas.attenuation_db_km(first_ghz, *weather, vapour)
        / gas.attenuation_db_km(second_ghz, *weather, vapour)
        for vapour in (0.0, wettest)
    )
    return max(max(each, 1 / each) for each in ratios)


@lru_cache(4096)
def drift(propagation: Propagation, grid_ghz: float, frequency_ghz: float) -> Drift | None:
    """The bound for using a grid at another frequency. None if that is too far, or has no bound."""
    if frequency_ghz == grid_ghz:
        return Drift()
    low_ghz, high_ghz = sorted((grid_ghz, frequency_ghz))
    ratio = high_ghz / low_ghz
    if ratio > MOST_RATIO or not (propagation.uses_terrain or propagation.model in _CLOSED_FORMS):
        return None
    if propagation.air == "altitude" and high_ghz > 15:  # where thin air sharpens the gases' lines
        return None
    share = max(ratio ** (1 / 3), _gas_ratio(propagation, low_ghz, high_ghz)) - 1
    fixed_db = (_SLOPE_DB if low_ghz >= 1 else _LOW_SLOPE_DB) * math.log(ratio)
    from_db = _SHORT_PATH_DB + 20 * math.log10(low_ghz)
    return Drift(fixed_db, share, from_db) if share <= MOST_SHARE else None
