"""Drawing trials, and adding up the network in each."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quietzone.kernels.lanes import WIDTH
from quietzone.kernels.network import listed, placed
from quietzone.tasks.monte_carlo.exceedance import RADII_KM
from quietzone.tasks.monte_carlo.lookups import steering_deg, unit_vector
from quietzone.tasks.network.scenario import NetworkScenario
from quietzone.tasks.network.tables import LimitSum, Tables, places_among_levels

_CHUNK = 16 * WIDTH  # trials that go through the stations together
_building = threading.Lock()
_tables = lru_cache(maxsize=1)(Tables)


def tables_of(scenario: NetworkScenario) -> Tables:
    """The scenario's tables. A worker keeps them until it is asked for another scenario."""
    with _building:
        return _tables(scenario)


class Draws(NamedTuple):
    """The draws that all stations of a trial share. Arrays are by trial."""

    streams: np.ndarray  # from which each station's own draws come
    places: np.ndarray  # among the time percentages
    aims: np.ndarray  # (trial, site, 3)
    counts: np.ndarray  # (trial, placed transmitter)

    def taken(self, trials: np.ndarray) -> "Draws":
        return Draws(*(each[trials] for each in self))


def new_streams(generator: np.random.Generator, count: int) -> np.ndarray:
    return generator.integers(2**64, size=count, dtype=np.uint64)


def _poisson(mean: float, shares: np.ndarray) -> np.ndarray:
    """Poisson counts by inversion, so that a denser network holds the stations of a sparser one."""
    from scipy.special import pdtr

    reach = 10 * math.sqrt(mean) + 20
    counts = np.arange(max(math.floor(mean - reach), 0), math.ceil(mean + reach))
    return counts[0] + np.searchsorted(pdtr(counts, mean), shares)


def draw(scenario: NetworkScenario, generator: np.random.Generator, count: int) -> Draws:
    streams, sites = new_streams(generator, count), scenario.study.sites
    places = places_among_levels(scenario.study, generator.random(count))
    spans = np.array([steering_deg(site) or (0.0,) * 4 for site in sites])
    low, high = spans[:, ::2], spans[:, 1::2]
    angles_deg = low + (high - low) * generator.random((count, len(sites), 2))
    aims = np.stack(unit_vector(angles_deg[..., 0], angles_deg[..., 1]), axis=-1)
    counts = [_poisson(each.expected, generator.random(count)) for each in scenario.placed]
    return Draws(streams, places, aims, np.array(counts, np.int64).reshape(-1, count).T)


def station_counts(stations: int) -> np.ndarray:
    """The axis of chosen stations: every number up to 400, then steps of a quarter per cent."""
    steps = np.geomspace(400, max(stations, 400), math.ceil(400 * math.log(max(stations / 400, 1))))
    return np.unique(np.r_[:400, steps.round(), stations].clip(max=stations).astype(int))


class Outcome(NamedTuple):
    """Arrays are (site, trial), each at the site's worst antenna and criterion."""

    power: np.ndarray  # as a multiple of the limit
    by_radius: np.ndarray  # the number of steps of the radius at which the trial is lost
    by_rank: np.ndarray
    by_station: np.ndarray  # (site, listed station then placed transmitter), over all trials
    drawn: int  # listed stations, over all trials and sums


class _TrialSummer:
    """Adds up chunks of trials, all of one size, for every antenna and criterion."""

    def __init__(
        self,
        scenario: NetworkScenario,
        size: int,
        has_radii: bool,
        ranks: np.ndarray | None,
        most: float,
    ) -> None:
        self.tables, self._most, self._sites = tables_of(scenario), most, len(scenario.study.sites)
        self._shape = groups = size // WIDTH, WIDTH
        counts = station_counts(scenario.listed)
        steps = len(RADII_KM) * has_radii, 0 if ranks is None else len(counts)
        self._by_radius, self._by_rank = (np.zeros((n, *groups), np.float32) for n in steps)
        self._rank_steps = np.zeros(0, np.int32)
        if ranks is not None:
            self._rank_steps = (np.searchsorted(counts, ranks, "right") - 1).astype(np.int32)
        self._work = np.zeros((listed.WORK_ROWS, *groups), np.float32)
        self._last_level = len(scenario.study.propagation.time_percent) - 1
        self.by_station = np.zeros((self._sites, scenario.listed + len(scenario.placed)))
        self.drawn = 0

    def _placed(self, chunk: Draws) -> list[placed.PlacedSums]:
        found, aims = [], np.ascontiguousarray(chunk.aims[:, self.tables.site_of])
        for (stations, lookup), counts in zip(self.tables.placed, chunk.counts.T, strict=True):
            shape = len(counts), len(lookup.sites)
            work = np.zeros((placed.FIRST_PIXEL + len(lookup.sites), WIDTH), np.float32)
            by_radius = np.zeros((*shape, len(self._by_radius)))
            sums = placed.PlacedSums(
                np.zeros(shape), by_radius, np.zeros((2, WIDTH), np.int32), work
            )
            trials = placed.TrialDraws(chunk.streams, counts.copy(), chunk.places, aims)
            placed.add_placed(stations, self.tables.placement, lookup, trials, sums)
            found.append(sums)
        return found

    def _lanes(self, values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
        return np.array(values, dtype, order="C").reshape(*values.shape[:-1], *self._shape)

    def _add_listed(
        self, column: LimitSum, chunk: Draws, live: np.ndarray, total: np.ndarray
    ) -> None:
        assert self.tables.listed and column.view
        stations, steps = self.tables.listed.stations, self.tables.listed.radius_steps
        places = self._lanes(chunk.places)
        spans = np.c_[np.floor(places.min(axis=1)), np.ceil(places.max(axis=1))].astype(np.int64)
        if len(stations.times):
            spans[:] = 0, self._last_level
        own = listed.TrialChunk(
            self._lanes(chunk.streams.view(np.int32).reshape(-1, 2).T, np.int32),
            places,
            int(spans.min()),
            spans,
            self._lanes(chunk.aims[:, column.site].T),
            self._lanes(live),
        )
        histograms = listed.PowerHistograms(
            self._by_radius, steps, self._by_rank, self._rank_steps, column.left
        )
        sums = listed.ListedSums(total, self.by_station[column.site], self._most, self._work)
        self.drawn += listed.add_listed(stations, column.view, own, histograms, sums) * int(
            live.sum()
        )

    def add(self, chunk: Draws, live: np.ndarray) -> np.ndarray:
        """Returns the first three arrays of an outcome."""
        found = np.zeros((3, self._sites, *self._shape), np.float32)
        placed_sums = self._placed(chunk)
        for column in self.tables.columns:
            own, site = np.zeros((3, *self._shape), np.float32), column.site
            for number, (sums, scale) in enumerate(
                zip(placed_sums, column.placed_scales, strict=True)
            ):
                total = sums.total[:, column.antenna] * scale
                own[0] += self._lanes(total)
                self._by_radius += self._lanes(sums.by_radius[:, column.antenna].T * scale)
                self.by_station[site, number - len(placed_sums)] += total @ live
            unchosen = own[0].copy()
            if column.view:
                self._add_listed(column, chunk, live, own[0])
            listed.count_lost(self._by_radius, np.zeros_like(unchosen), own[1])
            listed.count_lost(self._by_rank, unchosen, own[2])
            np.maximum(found[:, site], own, out=found[:, site])
        return found.reshape(3, self._sites, -1)


def simulate(
    scenario: NetworkScenario,
    draws: Draws,
    has_radii: bool = False,
    ranks: np.ndarray | None = None,
    most: float = math.inf,
) -> Outcome:
    """`ranks` is the order in which stations are chosen, and `most` caps each in `by_station`."""
    count, order = len(draws.streams), np.argsort(draws.places, kind="stable")
    size = WIDTH * math.ceil(count / math.ceil(count / _CHUNK) / WIDTH)
    summer = _TrialSummer(scenario, size, has_radii, ranks, most)
    found = np.empty((3, len(scenario.study.sites), count), np.float32)
    for start in range(0, count, size):
        trials = order[start : start + size]
        chunk = draws.taken(np.pad(trials, (0, size - len(trials)), "edge"))
        found[..., trials] = summer.add(chunk, np.arange(size) < len(trials))[..., : len(trials)]
    power, by_radius, by_rank = found
    if np.isnan(power).any():
        raise ValueError("a trial's sum is not a number")  # NaN would pass
    return Outcome(
        power, by_radius.astype(int), by_rank.astype(int), summer.by_station, summer.drawn
    )
