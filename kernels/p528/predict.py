"""The loss in line of sight (6) and beyond the horizon (3)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.atmosphere.rays import trace
from quietzone.kernels.empirical.free_space import SHORTEST_KM
from quietzone.kernels.p528 import two_rays, variability
from quietzone.kernels.p528.diffraction import diffraction_line
from quietzone.kernels.p528.scatter import scatter
from quietzone.kernels.p528.terminals import Terminals, Wave, make_terminals

LOWEST_M, HIGHEST_M = 1.5, 20_000.0
RANGES: dict[str, tuple[float, float]] = {
    "lower_height_m": (LOWEST_M, HIGHEST_M),
    "upper_height_m": (0.0, HIGHEST_M),
}

_RAYLEIGH_RAD = math.radians(1.5)  # the scatter angle from which no steady signal is left
_CROSSOVER_KM = np.arange(3.0, 103.0)[:, None]  # beyond the horizon: where it is looked for


class MechanismLimits(NamedTuple):
    """Where one mechanism gives way to the next. They do not depend on the path's length."""

    fading_km: np.ndarray  # d0: from here the loss runs straight to its value at the horizon
    fading_db: np.ndarray
    horizon_db: np.ndarray
    slope_db_km: np.ndarray  # of diffraction, beyond the horizon
    crossover_km: np.ndarray  # beyond the horizon: from here scatter counts
    scatter_alone: np.ndarray  # whether diffraction ends there

    def of(self, paths: np.ndarray) -> "MechanismLimits":
        return MechanismLimits(*(each[paths] for each in self))


class HeightPairs(NamedTuple):
    """Pairs of heights, with all that their paths share."""

    wave: Wave
    terminals: Terminals
    joins: MechanismLimits
    horizon_k_db: np.ndarray


class P528Paths(NamedTuple):
    """The parts of a loss that do not depend on the time percentage."""

    free_space_db: np.ndarray
    gas_db: np.ndarray
    excess_db: np.ndarray  # by the ground's reflection, diffraction or scatter
    k_db: np.ndarray
    long_term: variability.LongTerm

    def losses_db(self, percents: Sequence[float]) -> np.ndarray:
        """Returns (time percentage, path)."""
        gains_db = [
            variability.gain_db(self.long_term, self.k_db, self.excess_db, percent)
            for percent in percents
        ]
        return self.free_space_db + self.gas_db + self.excess_db - np.array(gains_db)


def _mechanism_limits(wave: Wave, terminals: Terminals) -> MechanismLimits:
    sight_km, own_km = terminals.sight_km, terminals.horizon_km[0]
    horizon_db, slope = diffraction_line(wave, terminals)
    clear_km = sight_km - horizon_db / slope  # where the diffraction line gives no loss
    sixth_km = two_rays.at_excess(terminals, wave.length_km / 6).distance_km
    least_km = np.where((own_km >= clear_km) | (clear_km >= sight_km), own_km, clear_km)
    fading_km = np.where((least_km < sixth_km) & (sixth_km < sight_km), sixth_km, least_km)
    fading_db = two_rays.interference_db(wave, two_rays.at_distance(terminals, fading_km))

    scatter_db = scatter(wave, terminals, _CROSSOVER_KM).loss_db
    counts = scatter_db >= 20
    flatter = counts[1:] & counts[:-1] & (np.diff(scatter_db, axis=0) <= slope)
    found = flatter.any(axis=0)
    before = np.where(found, flatter.argmax(axis=0), len(flatter) - 1)
    before_km, before_db = _CROSSOVER_KM[before, 0], scatter_db[before, np.arange(len(before))]
    alone = found & (before_db < horizon_db + slope * before_km)
    slope = np.where(alone, (before_db - horizon_db) / before_km, slope)
    return MechanismLimits(fading_km, fading_db, horizon_db, slope, before_km + 1, alone)


def _in_sight(
    wave: Wave, terminals: Terminals, joins: MechanismLimits, distance_km: np.ndarray
) -> P528Paths:
    rays = two_rays.at_distance(terminals, np.maximum(distance_km, SHORTEST_KM))
    # Straight overhead, the Recommendation's reflected ray has no length, and so no spreading.
    rays = rays._replace(reflected_km=np.where(distance_km > 0, rays.reflected_km, rays.direct_km))
    sight_km = terminals.sight_km
    onward = (distance_km - joins.fading_km) / (sight_km - joins.fading_km)
    fading_db = joins.fading_db + onward * (joins.horizon_db - joins.fading_db)
    excess_db = np.where(onward > 0, fading_db, two_rays.interference_db(wave, rays))
    ray = trace(wave.ghz, terminals.height_km[0], terminals.height_km[1], rays.elevation_rad)
    slow = variability.long_term(wave, distance_km, sight_km, rays.elevation_rad, excess_db)
    strength = two_rays.reflection(wave, rays)[0]
    k_db = variability.k_in_sight_db(
        wave, ray.length_km, strength, rays.excess_km, slow.held_back_db
    )
    return P528Paths(wave.free_space_db(rays.direct_km), ray.gas_db, excess_db, k_db, slow)


def _beyond(
    wave: Wave,
    terminals: Terminals,
    joins: MechanismLimits,
    distance_km: np.ndarray,
    k_db: np.ndarray,
) -> P528Paths:
    beyond_km = distance_km - terminals.sight_km
    high = scatter(wave, terminals, np.maximum(beyond_km, SHORTEST_KM))
    line_db = joins.horizon_db + joins.slope_db_km * beyond_km
    far_db = np.where(joins.scatter_alone, high.loss_db, np.minimum(high.loss_db, line_db))
    excess_db = np.where(beyond_km < joins.crossover_km, line_db, far_db)
    ray = trace(wave.ghz, 0.0, high.height_km, 0.0)
    return P528Paths(
        wave.free_space_db(terminals.ray_km.sum(axis=0) + 2 * ray.length_km),
        terminals.gas_db.sum(axis=0) + 2 * ray.gas_db,
        excess_db,
        k_db + (variability.RAYLEIGH_K_DB - k_db) * np.minimum(high.angle_rad / _RAYLEIGH_RAD, 1),
        variability.long_term(wave, distance_km, terminals.sight_km, 0 * beyond_km, excess_db),
    )


def make_height_pairs(
    frequency_ghz: float, one_m: ArrayLike, other_m: ArrayLike, vertical: bool
) -> HeightPairs:
    """Prepare each pair of heights above the smooth Earth. The two may come in either order.

    An antenna below `LOWEST_M` is raised to it, which errs toward less loss.
    """
    wave = Wave(1000 * frequency_ghz, vertical)
    heights_m = np.reshape(np.broadcast_arrays(one_m, other_m), (2, -1))
    terminals = make_terminals(wave, np.sort(heights_m.clip(LOWEST_M), axis=0) / 1000)
    joins, last_km = (
        _mechanism_limits(wave, terminals),
        np.maximum(terminals.sight_km - 1, SHORTEST_KM),
    )
    return HeightPairs(wave, terminals, joins, _in_sight(wave, terminals, joins, last_km).k_db)


def predict(links: HeightPairs, distance_km: np.ndarray, link: np.ndarray | int = 0) -> P528Paths:
    """Paths of these lengths along the ground. `link` is each one's place in `links`."""
    link = np.broadcast_to(link, distance_km.shape)
    seen = distance_km < links.terminals.sight_km[link] - SHORTEST_KM
    rows = np.empty((4 + len(variability.LongTerm._fields), len(distance_km)))
    for chosen in filter(np.any, (seen, ~seen)):
        own = link[chosen]
        given = links.wave, links.terminals.of(own), links.joins.of(own), distance_km[chosen]
        part = _in_sight(*given) if chosen is seen else _beyond(*given, links.horizon_k_db[own])
        rows[:, chosen] = *part[:4], *part.long_term
    return P528Paths(rows[0], rows[1], rows[2], rows[3], variability.LongTerm(*rows[4:]))
