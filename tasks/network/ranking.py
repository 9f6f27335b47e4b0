"""The order in which stations are chosen, to be switched off or filtered.

It comes from trials of its own, which no seed changes. So the trials that say how far down the
order to go are not those that it was fitted to, and runs with other seeds can be pooled.
"""

import numpy as np

from quietzone.tasks.network.batch import RANKING
from quietzone.tasks.network.scenario import NetworkScenario
from quietzone.tasks.network.trials import (
    Draws,
    draw,
    new_streams,
    simulate,
    station_counts,
    tables_of,
)

TRIALS, CRITICAL_TRIALS = 8192, 2048
_LEAST_WEIGHT = 0.01


def _ranks(*scores: np.ndarray) -> np.ndarray:
    """The rank of each score, from 0 for the highest. Later scores break ties."""
    ranks = np.empty(len(scores[0]), np.int64)
    ranks[np.lexsort([-each for each in reversed(scores)])] = np.arange(len(ranks))
    return ranks


def _merged(scores: np.ndarray, weights: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    """Merges the sites' rankings. Each site contributes stations in proportion to its weight."""
    positions = [
        (_ranks(each, nearness) + 0.5) / w for each, w in zip(scores, weights, strict=True)
    ]
    return _ranks(-np.min(positions, axis=0), nearness)


class _OrderSearch:
    def __init__(self, scenario: NetworkScenario, draws: Draws) -> None:
        self._scenario, self._draws, self._counts = scenario, draws, station_counts(scenario.listed)
        self.tolerated = int(len(draws.streams) * scenario.network.tolerated_percent / 100)
        self._best: tuple[tuple[float, ...], np.ndarray] | None = None

    def try_order(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns how many stations each site needs, and its trials by how many they need."""
        lost_steps = simulate(self._scenario, self._draws, ranks=ranks).by_rank
        hardest = np.argsort(-lost_steps, axis=1, kind="stable")
        steps = np.take_along_axis(lost_steps, hardest, 1)[:, self.tolerated]
        if not self._best or (steps.max(), steps.sum()) < self._best[0]:
            self._best = (steps.max(), steps.sum()), ranks
        return self._counts[steps.clip(max=len(self._counts) - 1)], hardest

    @property
    def best(self) -> np.ndarray:
        assert self._best
        return self._best[1]


def rank_stations(scenario: NetworkScenario) -> np.ndarray:
    """The best of three rankings: by distance, by mean power, and by power in critical trials.

    A station counts for at most the limit in one trial, which is lost however far it goes over.
    """
    generator, tables = np.random.default_rng([RANKING]), tables_of(scenario)
    assert tables.listed
    draws, sites = draw(scenario, generator, TRIALS), range(len(scenario.study.sites))
    search, included = _OrderSearch(scenario, draws), tables.listed.stations.included
    nearness = np.where(included, -tables.listed.distance_km, -np.inf)
    removed = [1 - np.min([c.left for c in tables.columns if c.site == s], axis=0) for s in sites]

    def scores_in(trials: Draws) -> np.ndarray:
        return simulate(scenario, trials, most=1.0).by_station[:, : scenario.listed] * removed

    needs, _ = search.try_order(_ranks(nearness))
    needs, hardest = search.try_order(
        _merged(mean := scores_in(draws), needs + _LEAST_WEIGHT, nearness)
    )
    # Critical trials are those near the tolerated rank. Their weather and pointing are reused.
    critical = hardest[:, search.tolerated * 3 // 4 : search.tolerated * 5 // 4 + 1]
    scores = mean * 1e-9
    for site in np.flatnonzero(needs):
        again = draws.taken(np.resize(critical[site], CRITICAL_TRIALS))
        scores[site] += scores_in(again._replace(streams=new_streams(generator, CRITICAL_TRIALS)))[
            site
        ]
    # With several sites, each round gives more weight to those that need the most stations.
    weights = np.ones(len(sites))
    for _ in range(1 if len(sites) == 1 else 4):
        weights = weights / weights.sum() * (needs + _LEAST_WEIGHT)
        needs, _ = search.try_order(_merged(scores, weights, nearness))
    return search.best
