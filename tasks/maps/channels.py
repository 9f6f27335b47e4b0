"""Which channels of a transmitter's plan pass one protected band, pixel by pixel.

Selectivity and blocking travel at each channel's own frequency. A grid for each would cost as much
as a map for each, so a grid near in frequency stands for it, with a bound on the difference. Where
that bound leaves a channel's verdict open, the pixel's exact path decides.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from quietzone.study.keys.propagation import Propagation
from quietzone.study.radio.budget import Coupling, Couplings, margin_db, term_margins_db
from quietzone.study.radio.spectrum import Criterion, Spectrum, deciding
from quietzone.tasks.losses.drift import Drift, drift
from quietzone.tasks.maps.channel_bits import WORD_BITS, all_set

ROUNDING_DB = 0.02  # a grid's losses are rounded, and an exact path's are not

Pixels = np.ndarray  # flat indices in a tile


class StandIn(NamedTuple):
    """The grid that stands for a frequency."""

    grid_ghz: float
    drift: Drift


class TilePaths(NamedTuple):
    """From the pixels of a tile to one receiver."""

    planes: Mapping[float, np.ndarray]  # of each grid, as (plane, pixel)
    doubt_db: float  # how far a grid's loss may lie from the exact one
    counts: np.ndarray  # whether the receiver counts at each pixel
    coupling: Callable[[float, np.ndarray, Pixels], Coupling]  # at a frequency, from planes
    exact: Callable[[Sequence[float], Pixels], np.ndarray]  # (frequency, plane, pixel)


def _stand_ins(
    model: Propagation, needed_ghz: Sequence[float], grids_ghz: Sequence[float]
) -> dict[float, StandIn]:
    """The nearest of the grids that can stand for each frequency, with new grids where none can."""
    grids, found = list(grids_ghz), {}
    for ghz in needed_ghz:
        if not any(drift(model, each, ghz) for each in grids):
            # In the middle of those that lack one, the differences are least.
            alike = [each for each in needed_ghz if each >= ghz and drift(model, each, ghz)]
            grids.append(alike[len(alike) // 2 if alike[-1] == needed_ghz[-1] else -1])
    for ghz in needed_ghz:
        nearest = sorted(grids, key=lambda each: abs(each - ghz))
        found[ghz] = next(StandIn(g, most) for g in nearest if (most := drift(model, g, ghz)))
    return found


def _least_margin_db(criteria: Sequence[Criterion], couplings: Couplings) -> np.ndarray:
    return reduce(np.minimum, (margin_db(each, couplings) for each in criteria))


def _frequencies_of(criteria: Sequence[Criterion]) -> list[float]:
    return sorted({term.frequency_ghz for each in criteria for term in each.terms})


@dataclass(frozen=True)
class ChannelPlan:
    """A transmitter on each channel of its plan, against one band."""

    spectra: Sequence[Spectrum]
    stand_ins: Mapping[float, StandIn]  # for each frequency at which some power travels
    words: Sequence[str]

    @classmethod
    def of(
        cls,
        spectrum: Spectrum,
        model: Propagation,
        grids_ghz: Sequence[float],
        words: Sequence[str],
    ) -> "ChannelPlan":
        """`grids_ghz` are the frequencies at which the map has grids in any case."""
        transmitter = spectrum.transmitter
        centres_mhz = transmitter.channel_plan_mhz or ()
        spectra = [Spectrum(spectrum.victim, transmitter.on_channel(each)) for each in centres_mhz]
        needed_ghz = sorted({ghz for each in spectra for ghz in each.frequencies_ghz})
        return cls(spectra, _stand_ins(model, needed_ghz, grids_ghz), words)

    @property
    def grids_ghz(self) -> list[float]:
        return list(dict.fromkeys(each.grid_ghz for each in self.stand_ins.values()))

    @property
    def all_usable(self) -> dict[str, Any]:
        return all_set(len(self.spectra), self.words)

    @cached_property
    def _criteria(self) -> list[list[Criterion]]:
        return [deciding(each.criteria()) for each in self.spectra]

    @cached_property
    def enough_db(self) -> list[dict[float, float]]:
        """For each channel, by a grid's frequency: the loss from which it passes at any gain."""
        victim = self.spectra[0].victim
        peaks = {ghz: Coupling(0.0, victim.peak_dbi(ghz)) for ghz in self.stand_ins}
        found: list[dict[float, float]] = [{} for _ in self.spectra]
        for own, criteria in zip(found, self._criteria, strict=True):
            for each in criteria:
                # Terms that add each get an equal share of the limit.
                share_db = 10 * math.log10(len(each.terms)) + ROUNDING_DB
                for term, alone_db in zip(each.terms, term_margins_db(each, peaks), strict=True):
                    grid_ghz, most = self.stand_ins[term.frequency_ghz]
                    sure_db = most.sure_from_db(share_db - float(alone_db))
                    own[grid_ghz] = max(own.get(grid_ghz, -math.inf), sure_db)
        return found

    def usable(self, paths: TilePaths, percents: int) -> tuple[dict[str, np.ndarray], int]:
        """The words, each as (time percentage, pixel), and the number of exact paths taken."""
        shape = percents, len(paths.counts)
        words = {name: np.full(shape, bits) for name, bits in self.all_usable.items()}

        def record(channel: int, pixels: Pixels, fails: np.ndarray) -> None:
            word, bit = divmod(channel, WORD_BITS)
            for plane, failing in zip(words[self.words[word]], fails, strict=True):
                plane[pixels[failing]] &= ~np.uint16(1 << bit)

        least_db = {}
        for ghz in self.grids_ghz:
            losses_db = paths.planes[ghz][:percents].min(axis=0) - np.float32(paths.doubt_db)
            least_db[ghz] = np.where(paths.counts, losses_db, np.float32(np.inf))
        open_at = {}
        for channel, enough_db in enumerate(self.enough_db):
            is_loud = [least_db[ghz] < each_db for ghz, each_db in enough_db.items()]
            if is_loud and len(pixels := np.flatnonzero(reduce(np.logical_or, is_loud))):
                fails, is_open = self._from_grids(self._criteria[channel], paths, pixels)
                record(channel, pixels, fails)
                if is_open.any():
                    open_at[channel] = pixels[is_open]
        if not open_at:
            return words, 0

        # Each path is traced once, for all the channels that are open anywhere in the tile.
        every = np.unique(np.concatenate(list(open_at.values())))
        needed_ghz = _frequencies_of([each for n in open_at for each in self._criteria[n]])
        exact = dict(zip(needed_ghz, paths.exact(needed_ghz, every), strict=True))
        for channel, pixels in open_at.items():
            criteria, places = self._criteria[channel], np.searchsorted(every, pixels)
            couplings = {
                ghz: paths.coupling(ghz, exact[ghz][:, places], pixels)
                for ghz in _frequencies_of(criteria)
            }
            record(channel, pixels, ~(_least_margin_db(criteria, couplings) >= 0))
        return words, len(every)

    def _from_grids(
        self, criteria: Sequence[Criterion], paths: TilePaths, pixels: Pixels
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where a channel surely fails, as (time percentage, pixel), and the pixels still open."""
        best, worst = {}, {}
        for ghz in _frequencies_of(criteria):
            grid_ghz, most = self.stand_ins[ghz]
            found = paths.coupling(ghz, paths.planes[grid_ghz].take(pixels, axis=1), pixels)
            slack_db = most.most_db(found.loss_db) + paths.doubt_db + ROUNDING_DB
            best[ghz] = found._replace(loss_db=found.loss_db + slack_db)
            worst[ghz] = found._replace(loss_db=found.loss_db - slack_db)
        # Adding terms up is slow, and at most pixels one of them fails alone.
        alone = (db < 0 for each in criteria for db in term_margins_db(each, best, np.float32))
        fails = reduce(np.logical_or, alone)
        rest, is_open = np.flatnonzero(~fails.all(axis=0)), np.zeros(len(pixels), bool)
        best_db, worst_db = (
            _least_margin_db(criteria, {ghz: _at(one, rest) for ghz, one in each.items()})
            for each in (best, worst)
        )
        fails[:, rest] = best_db < 0
        is_open[rest] = ((best_db >= 0) & (worst_db < 0)).any(axis=0)
        return fails, is_open


def _at(coupling: Coupling, places: np.ndarray) -> Coupling:
    return Coupling(*(each.take(places, axis=-1) if np.ndim(each) else each for each in coupling))
