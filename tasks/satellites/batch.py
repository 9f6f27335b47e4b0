"""A batch of trials of satellites, as tallies that add up.

The cells of a trial share its satellites, so only whole trials are independent. A tally therefore
holds the sum over trials of each one's share of lost cells, of its square and of its cube.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.study.keys.study import Study
from quietzone.tasks.monte_carlo.exceedance import EXCESS_DB
from quietzone.tasks.satellites import cells
from quietzone.tasks.satellites.trials import (
    AVOIDANCE_DEG,
    SiteTrials,
    Sky,
    satellites_of,
    systems_of,
)

SOLVING, CONFIRMING = range(2)
"""The purposes of trials. Each has random numbers of its own."""

_RATIOS = 10 ** (EXCESS_DB / 10)


def groups_of(study: Study) -> list[list[int]]:
    """The transmitters that are judged together: each system's, and last all of them."""
    systems = list(systems_of(study).values())
    return systems + [list(range(len(study.transmitters)))] * (len(systems) > 1)


def tally_dims(study: Study) -> dict[str, dict[str, int]]:
    """The dimensions of each of a site's tallies."""
    groups = {"group": len(groups_of(study))}
    found = {
        "lost_by_excess_db": groups | {"moment": 3, "excess_db": len(EXCESS_DB)},
        "lost_by_cell": groups | {"cell": cells.COUNT},
        "cell_power_sums": {"cell": cells.COUNT},
        # A transmitter's mean over the cells, its square, and its product with the total.
        "power_sums": {"power_moment": 3, "transmitter": len(study.transmitters)},
        "failed_orbits": {},
    }
    if "avoidance_deg" in satellites_of(study).solve:
        angles = {"trial_avoidance_deg": len(AVOIDANCE_DEG)}
        found["lost_by_avoidance_deg"] = groups | {"moment": 3} | angles
    return found


class SkyPass(NamedTuple):
    """A scenario's trials for one purpose."""

    sky: Sky
    purpose: int

    def run(self, trials: range) -> np.ndarray:
        study = self.sky.study
        packed, groups = np.zeros(shape_of(study)), groups_of(study)
        for site in range(len(study.sites)):
            simulated = SiteTrials(self.sky, self.purpose, site)
            tallies = {name: each[site, ...] for name, each in unpacked(study, packed).items()}
            for trial in map(simulated.run, trials):
                tallies["failed_orbits"] += trial.failed
                _count(tallies, trial.ratios, groups, simulated.telescope.pointing)
        return packed


def shape_of(study: Study) -> tuple[int, int]:
    """The shape of a batch, which has a row for each site."""
    return len(study.sites), sum(math.prod(each.values()) for each in tally_dims(study).values())


def unpacked(study: Study, packed: np.ndarray) -> dict[str, np.ndarray]:
    """Views of a batch's tallies, each by site first."""
    found, start = {}, 0
    for name, dims in tally_dims(study).items():
        end = start + math.prod(dims.values())
        found[name], start = packed[:, start:end].reshape(len(packed), *dims.values()), end
    return found


def _count(
    tallies: dict[str, np.ndarray],
    ratios: np.ndarray,
    groups: list[list[int]],
    pointing: cells.Pointing,
) -> None:
    """Adds a site's trial. A pointing is judged by the criterion that it exceeds most."""
    numbers, _, weights = pointing
    for group, members in enumerate(groups):
        worst = ratios[members].sum(axis=0).max(axis=0)
        passed = np.bincount(np.searchsorted(_RATIOS, worst[:, 0]), weights, len(_RATIOS) + 1)
        shares = {"lost_by_excess_db": passed[::-1].cumsum()[-2::-1]}
        if "lost_by_avoidance_deg" in tallies:
            shares["lost_by_avoidance_deg"] = (weights[:, None] * (worst > 1)).sum(axis=0)
        for name, share in shares.items():
            tallies[name][group] += share, share**2, share**2 * share
        tallies["lost_by_cell"][group, numbers] += worst[:, 0] > 1
    ruling = ratios[..., 0].sum(axis=0).argmax(axis=0)
    powers = ratios[:, ruling, np.arange(len(numbers)), 0]
    tallies["cell_power_sums"][numbers] += powers.sum(axis=0)
    means = (powers * weights).sum(axis=1)
    tallies["power_sums"] += means, means**2, means * means.sum()
