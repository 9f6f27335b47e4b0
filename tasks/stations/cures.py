"""What would make a refused station pass. Each cure is first tried against every site."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from quietzone.kernels.antennas.pointing import turn_deg
from quietzone.study.area.pixels import GEOD
from quietzone.study.band_warnings import CarrierRemarks
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.height_search import FINEST_M, greatest_heights_m
from quietzone.tasks.stations.on_ground import OnGround

_ROWS_AT_ONCE = 16_384  # in a search of heights, which takes about 10 kB for each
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

    def _lowered_db(
        self, rows: np.ndarray, sites: np.ndarray | None, some: np.ndarray, heights_m: np.ndarray
    ) -> np.ndarray:
        """The margins of `rows[some]`, with their own ends at these heights.

        `sites[site, refused row]` chooses among the sites.
        """
        trial, is_return, emitters = self._trials(tried := rows[some])
        drop_m = (self._ground.emitters.height_m[self._first[tried]] - heights_m)[trial]
        above_m = np.where(is_return, emitters.height_m, emitters.height_m - drop_m)
        emitters = emitters.standing(
            above_m.round(3).clip(FINEST_M), emitters.far_top_m - drop_m * is_return
        )
        at = None if sites is None else sites[:, tried[trial]]
        return self._margins_db(tried, trial, emitters, at)

    def _max_height_m(self) -> np.ndarray:
        asked_m = np.where(self._first < 0, 0, self._ground.emitters.height_m[self._first])
        # A lifted link, filed again with a height, would aim otherwise than it is tried here.
        lifted_rows = self._ground.rows[self._ground.is_lifted]
        asked_m[np.isin(self._refused.rows, lifted_rows)] = 0
        best_m, fails = np.zeros(len(asked_m)), self._refused.fails
        order = np.argsort(self._first)  # neighbours together: they share terrain, and often paths
        for rows in np.split(order, range(_ROWS_AT_ONCE, len(order), _ROWS_AT_ONCE)):
            best_m[rows] = greatest_heights_m(asked_m[rows], partial(self._lowered_db, rows, fails))
            # A site that passes at the height asked may fail at a lower one.
            rows = rows[(best_m[rows] > 0) & ~fails[:, rows].all(axis=0)]
            rows = rows[self._lowered_db(rows, ~fails, np.arange(len(rows)), best_m[rows]) < 0]
            best_m[rows] = greatest_heights_m(asked_m[rows], partial(self._lowered_db, rows, None))
        return np.where(best_m > 0, best_m.round(1), np.nan)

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
