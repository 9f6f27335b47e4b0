"""What would make a refused station pass. Each cure is first tried against every site."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from quietzone.kernels.antennas.pointing import turn_deg
from quietzone.study.area.pixels import GEOD
from quietzone.study.band_warnings import CarrierRemarks
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.on_ground import OnGround

LOWEST_M = 1.0
_FINEST_M, _STEP_M, _MOST_STEPS = 0.1, 0.5, 100
_COARSE = 4  # every so many heights are tried first
_HOPEFUL_DB = -10.0  # the heights between are tried next to one whose margin is above this
_MORE_TURN_DEG = 1, 2, 5, 10, 20, 45, 90, 180
_ROUNDING_DB = 1e-6


class Refused(NamedTuple):
    """Rows that fail, and what the sites that they fail ask for. NaN is no cure."""

    rows: np.ndarray
    fails: np.ndarray  # [site, row]
    worst_site: np.ndarray
    power_cut_db: np.ndarray
    extra_filter_db: np.ndarray
    off_axis_deg: np.ndarray


class Cures:
    """Each method returns a value for each refused row, or NaN where it has no such cure."""

    def __init__(self, ground: OnGround, refused: Refused) -> None:
        self._ground, self._refused = ground, refused
        place, ends = ground.spread(refused.rows)
        is_first = ground.is_stated[ends] & ~ground.is_return[ends]
        self._first = np.full(len(refused.rows), -1)  # each row's own end, as it is stated
        self._first[place[is_first][::-1]] = ends[is_first][::-1]

    def all(self) -> dict[str, np.ndarray]:
        off_axis_deg, turn_to_deg = self._turns_deg()
        return {
            "power_cut_db": self._confirmed("change_db", -self._refused.power_cut_db) * -1,
            "extra_filter_db": self._confirmed("more_filter_db", self._refused.extra_filter_db),
            "off_axis_deg": off_axis_deg,
            "turn_to_deg": turn_to_deg,
            "max_height_m": self._max_height_m(),
            "nearest_channel_mhz": self._nearest_channel_mhz(),
        }

    def _trials(self, tried: np.ndarray) -> tuple[np.ndarray, np.ndarray, Emitters]:
        """For some of the refused rows: each emitter's trial, whether it is a return, and all."""
        trial, ends = self._ground.spread(self._refused.rows[tried])
        return trial, self._ground.is_return[ends], self._ground.emitters.taken(ends)

    def _margins_db(
        self, tried: np.ndarray, trial: np.ndarray, emitters: Emitters, at: np.ndarray | None = None
    ) -> np.ndarray:
        found = np.full(len(tried), np.inf)
        np.minimum.at(found, trial, self._ground.least(emitters, at=at))
        return found

    def _confirmed(self, key: str, changes: np.ndarray) -> np.ndarray:
        """Each change of one of the emitters' arrays, if it passes."""
        tried = np.flatnonzero(np.isfinite(changes))
        trial, _, emitters = self._trials(tried)
        emitters = emitters._replace(**{key: getattr(emitters, key) + changes[tried][trial]})
        found = np.full(len(changes), np.nan)
        passing = tried[self._margins_db(tried, trial, emitters) >= -_ROUNDING_DB]
        found[passing] = changes[passing]
        return found

    def _turns_deg(self) -> tuple[np.ndarray, np.ndarray]:
        """The angle from the worst site that passes on either side, and the nearest azimuth."""
        refused, own = self._refused, self._ground.emitters.taken(self._first)
        off_axis_deg, turn_to_deg = np.full((2, len(refused.rows)), np.nan)
        places = np.array([(each.lon, each.lat) for each in self._ground.study.sites])
        toward_deg = GEOD.inv(own.lon, own.lat, *places[refused.worst_site].T)[0]
        left = np.flatnonzero(np.isfinite(refused.off_axis_deg) & (self._first >= 0))
        for more_deg in (0, *_MORE_TURN_DEG):
            if not len(left):
                break
            angle_deg = np.minimum(refused.off_axis_deg[left] + more_deg, 180)
            # Rounded away from the site, so that the figure shown holds.
            sides = np.array([[1], [-1]])
            azimuths_deg = sides * np.ceil(100 * (sides * toward_deg[left] + angle_deg)) / 100 % 360
            trial, is_return, emitters = self._trials(tried := np.tile(left, 2))
            turned_deg = np.where(is_return, emitters.azimuth_deg, azimuths_deg.ravel()[trial])
            emitters = emitters._replace(azimuth_deg=turned_deg)
            passes = (self._margins_db(tried, trial, emitters) >= 0).reshape(2, -1)
            turns_deg = np.nan_to_num(abs(turn_deg(azimuths_deg - own.azimuth_deg[left])))
            nearer = np.where(passes, turns_deg, np.inf).argmin(axis=0)
            is_new = passes.any(axis=0) & np.isnan(turn_to_deg[left])
            turn_to_deg[left[is_new]] = azimuths_deg[nearer, np.arange(len(left))][is_new]
            off_axis_deg[left[passes.all(axis=0)]] = angle_deg[passes.all(axis=0)]
            left = left[~passes.all(axis=0) & (angle_deg < 180)]
        # A link that aims at its far end cannot be turned.
        return off_axis_deg, np.where(np.isnan(own.link_m), turn_to_deg.round(2), np.nan)

    def _lowered_db(self, tried: np.ndarray, heights_m: np.ndarray, is_whole: bool) -> np.ndarray:
        """The margins with the rows' own ends at these heights: at all sites, or the failed."""
        trial, is_return, emitters = self._trials(tried)
        drop_m = (self._ground.emitters.height_m[self._first[tried]] - heights_m)[trial]
        above_m = np.where(is_return, emitters.height_m, emitters.height_m - drop_m)
        emitters = emitters.standing(
            above_m.round(3).clip(_FINEST_M), emitters.far_top_m - drop_m * is_return
        )
        at = None if is_whole else self._refused.fails[:, tried[trial]]
        return self._margins_db(tried, trial, emitters, at)

    def _max_height_m(self) -> np.ndarray:
        """Loss does not rise steadily as an antenna comes down, so the heights are scanned."""
        asked_m = np.where(self._first < 0, 0, self._ground.emitters.height_m[self._first])
        # A lifted link, filed again with a height, would aim otherwise than it is tried here.
        lifted_rows = self._ground.rows[self._ground.is_lifted]
        asked_m[np.isin(self._refused.rows, lifted_rows)] = 0
        step_m = _STEP_M * np.ceil(asked_m / (_STEP_M * _MOST_STEPS)).clip(1)
        counts = np.ceil((asked_m - LOWEST_M) / step_m - 1e-9).clip(0).astype(int)
        tried = np.repeat(np.arange(len(counts)), counts)
        step_number = np.arange(len(tried)) - np.searchsorted(tried, tried)
        heights_m, margins_db = LOWEST_M + step_number * step_m[tried], np.full(len(tried), -np.inf)
        coarse = np.flatnonzero((step_number % _COARSE == 0) | (step_number == counts[tried] - 1))
        margins_db[coarse] = self._lowered_db(tried[coarse], heights_m[coarse], False)
        is_fine = np.zeros(len(tried), bool)
        hopeful = np.flatnonzero(margins_db > _HOPEFUL_DB)
        for near in ((hopeful + n).clip(0, len(tried) - 1) for n in range(1 - _COARSE, _COARSE)):
            is_fine[near] = True
        is_fine[coarse] = False
        is_fine &= (
            heights_m > self._highest(tried, heights_m, margins_db)[tried] - _COARSE * step_m[tried]
        )
        margins_db[is_fine] = self._lowered_db(tried[is_fine], heights_m[is_fine], False)

        # Another site may be worse off at a lower height. The highest is tried first.
        best_m = np.zeros(len(counts))
        for floor_m in self._highest(tried, heights_m, margins_db), 0 * best_m:
            some = (margins_db >= 0) & (heights_m >= floor_m[tried]) & (best_m[tried] == 0)
            whole_db = self._lowered_db(tried[some], heights_m[some], True)
            best_m = np.maximum(best_m, self._highest(tried[some], heights_m[some], whole_db))
        tried = np.flatnonzero(best_m).repeat(fifths := round(_STEP_M / _FINEST_M) - 1)
        heights_m = best_m[tried] + step_m[tried] * np.resize(
            np.arange(1, fifths + 1), len(tried)
        ) / (fifths + 1)
        some = heights_m < asked_m[tried]
        whole_db = self._lowered_db(tried[some], heights_m[some], True)
        best_m = np.maximum(best_m, self._highest(tried[some], heights_m[some], whole_db))
        return np.where(best_m > 0, best_m.round(1), np.nan)

    def _highest(
        self, tried: np.ndarray, heights_m: np.ndarray, margins_db: np.ndarray
    ) -> np.ndarray:
        """For each refused row, the greatest of these heights that passes, or 0."""
        found = np.zeros(len(self._refused.rows))
        np.maximum.at(found, tried[margins_db >= 0], heights_m[margins_db >= 0])
        return found

    def _other_channels(self) -> Iterator[tuple[int, int, float]]:
        """Each row, its kind, and a channel of its plan, the nearest first.

        A channel is left out if it lies in a band that is banned, or that is not assessed.
        """
        emitters, memo = self._ground.emitters, self._ground.assessment.memo
        remarks = memo.get("remarks", lambda: CarrierRemarks(self._ground.study))

        @cache
        def channels(group: int) -> list[tuple[int, float]]:
            number, *others = emitters.groups[group]
            kind = emitters.kinds[number]
            centres_mhz = () if others else kind.channel_plan_mhz or ()
            plan = sorted(centres_mhz, key=lambda mhz: abs(mhz - (kind.frequency_mhz or mhz)))
            clear = (mhz for mhz in plan if not any(remarks.of(memo.on_channel(kind, mhz))))
            return [(number, mhz) for mhz in clear if mhz != kind.frequency_mhz]

        for place in np.flatnonzero(self._first >= 0).tolist():
            for each in channels(emitters.group.item(self._first[place])):
                yield place, *each

    def _nearest_channel_mhz(self) -> np.ndarray:
        found = np.full(len(self._refused.rows), np.nan)
        if not any(kind.channel_plan_mhz for kind in self._ground.emitters.kinds):
            return found
        tried, kinds, centres_mhz = np.array([*self._other_channels()]).reshape(-1, 3).T
        trial, is_return, emitters = self._trials(tried := tried.astype(int))
        moved, group = np.unique(np.c_[kinds, centres_mhz], axis=0, return_inverse=True)
        on_channel = self._ground.assessment.memo.on_channel
        added = [on_channel(emitters.kinds[int(kind)], mhz) for kind, mhz in moved.tolist()]
        emitters = emitters._replace(
            group=np.where(is_return, emitters.group, len(emitters.groups) + group.ravel()[trial]),
            groups=emitters.groups + [(len(emitters.kinds) + n,) for n in range(len(added))],
            kinds=emitters.kinds + added,
        )
        passes = self._margins_db(tried, trial, emitters) >= 0
        found[tried[passes][::-1]] = centres_mhz[passes][::-1]
        return found
