"""Listed stations against one limit of one receiver. The lanes are trials.

Stations are taken strongest first, until all that the rest could possibly add is too little to
matter. That bound is then added in their place, so no sum is ever too low.
"""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import WIDTH, Real, bits, cast, lane, like, minimum, where
from quietzone.kernels.maths import clip
from quietzone.kernels.memory import index, prefetch, row, set_row
from quietzone.kernels.monte_carlo.draws import branch
from quietzone.kernels.monte_carlo.loss_table import below_peak, power_of
from quietzone.kernels.network import lane_draws
from quietzone.kernels.network.beams import drawn_beam_gain
from quietzone.kernels.network.lane_draws import Keys, from_table, word

STRIDE = 32  # stations between two tests of whether the rest is negligible
NEGLIGIBLE = 10**0.002 - 1  # 0.02 dB, of a trial's sum or of the limit, whichever is less
_PART, _POWER, _LEVEL, _PLACE = range(4)
WORK_ROWS = 4


class StationArrays(NamedTuple):
    """The values of the listed stations that do not depend on the receiver, by station."""

    streams: np.ndarray
    thresholds: np.ndarray  # for the activity of its sectors
    first_sectors: np.ndarray  # and one more, for the end
    panel: np.ndarray  # its line in `panels`, or −1 if it forms no beams
    mounts: np.ndarray
    panels: np.ndarray
    included: np.ndarray  # 0 within the study's own exclusion radius, else 1
    times: np.ndarray  # quantiles of the time percentage, if each station draws its own


class ReceiverView(NamedTuple):
    """The stations as one receiver sees them. Powers are multiples of its limit."""

    levels: np.ndarray  # (station, time percentage): ln of the power, from the peak of its antenna
    sectors: np.ndarray  # (sector, 3): the gain that no draw changes, and the panel's two cosines
    drawn_lines: (
        np.ndarray
    )  # (station, drawn loss): its line in `drawn`; the first takes nothing off
    drawn: np.ndarray  # quantiles of the share of the power that passes
    directions: np.ndarray  # (station, 3), if the receiver points at random
    pattern: np.ndarray  # then its one pattern
    order: np.ndarray  # (time percentage, place): the strongest first, at that percentage or more
    rest: np.ndarray  # (time percentage, place // STRIDE): the most that they add from there on


class TrialChunk(NamedTuple):
    """Trials of similar time percentage. Arrays end in (group, WIDTH)."""

    keys: np.ndarray  # two planes
    places: np.ndarray  # among the levels: 1.5 is halfway from the second to the third
    first_level: int  # at or below them all
    spans: np.ndarray  # (group, 2): the levels between which its places lie
    aims: np.ndarray  # three planes: east, north and up
    live: np.ndarray  # 0 in a lane that only fills its group, else 1


class PowerHistograms(NamedTuple):
    """The power that each further step of a mitigation would remove.

    The last step holds the power that no mitigation removes. A histogram that is not needed has no
    steps.
    """

    by_radius: np.ndarray  # (step, group, WIDTH)
    radius_steps: np.ndarray  # by station
    by_rank: np.ndarray
    rank_steps: np.ndarray
    left: np.ndarray  # by station: the share of its power that remains if it is chosen


class ListedSums(NamedTuple):
    total: np.ndarray  # (group, WIDTH)
    by_station: np.ndarray  # over all trials
    most: float  # the cap on a station's power in one trial, in `by_station`
    work: np.ndarray  # (WORK_ROWS, group, WIDTH)


@inline
def _add(array: np.ndarray, number: int, value: Real) -> None:
    set_row(array, number, row(array, number) + value)


@inline
def _keys(chunk: TrialChunk, group: int) -> Keys:
    return row(chunk.keys, group), row(chunk.keys, len(chunk.live) + group)


@inline
def _add_sector_gains(
    stations: StationArrays, view: ReceiverView, chunk: TrialChunk, work: np.ndarray, station: int
) -> None:
    """Writes the summed gain of the station's active sectors to `work`."""
    groups, stream = len(chunk.live), stations.streams[station]
    panel, threshold = stations.panel[station], stations.thresholds[station]
    first = stations.first_sectors[station]
    for group in range(groups):
        set_row(work, _POWER * groups + group, 0.0)
    for sector in range(first, stations.first_sectors[station + 1]):
        draw = lane_draws.FIRST_SECTOR + lane_draws.SECTOR_DRAWS * (sector - first)
        salt, gain = branch(stream, draw + lane_draws.ACTIVITY), view.sectors[sector, 0]
        if panel < 0:
            for group in range(groups):
                is_on = word(_keys(chunk, group), salt) <= threshold
                _add(work, _POWER * groups + group, where(is_on, gain, 0.0))
            continue
        mounts, toward = stations.mounts, (view.sectors[sector, 1], view.sectors[sector, 2])
        mount = mounts[station, 0], mounts[station, 1], mounts[station, 2]
        for group in range(groups):
            keys = _keys(chunk, group)
            beam = drawn_beam_gain(stations.panels, panel, mount, toward, keys, stream, draw)
            is_on = word(keys, salt) <= threshold
            _add(work, _POWER * groups + group, where(is_on, beam * gain, 0.0))


@inline
def _apply_drawn_losses(
    stations: StationArrays, view: ReceiverView, chunk: TrialChunk, work: np.ndarray, station: int
) -> None:
    groups = len(chunk.live)
    for loss in range(view.drawn_lines.shape[1]):
        line = view.drawn_lines[station, loss]
        salt = branch(stations.streams[station], lane_draws.FIRST_LOSS + loss)
        for group in range(groups if line else 0):
            passed = from_table(view.drawn, line, _keys(chunk, group), salt)
            set_row(work, _POWER * groups + group, row(work, _POWER * groups + group) * passed)


@inline
def _interpolate_levels(
    stations: StationArrays, view: ReceiverView, chunk: TrialChunk, work: np.ndarray, station: int
) -> None:
    """Writes the station's level, at each trial's time percentage and pointing, to `work`."""
    groups, levels = len(chunk.live), view.levels
    if len(stations.times):
        salt = branch(stations.streams[station], lane_draws.TIME)
        for group in range(groups):
            drawn = from_table(stations.times, 0, _keys(chunk, group), salt)
            set_row(work, _PLACE * groups + group, drawn)
    for group in range(groups):
        place, first = row(work, _PLACE * groups + group), chunk.spans[group, 0]
        found = like(place, levels[index(station), index(first)])
        for level in range(first, chunk.spans[group, 1]):
            rise = levels[index(station), index(level + 1)] - levels[index(station), index(level)]
            found += clip(place - level, 0.0, 1.0) * rise
        set_row(work, _LEVEL * groups + group, found)
    for group in range(groups if len(view.directions) else 0):
        east = row(chunk.aims, group) - view.directions[station, 0]
        north = row(chunk.aims, groups + group) - view.directions[station, 1]
        up = row(chunk.aims, 2 * groups + group) - view.directions[station, 2]
        _add(work, _LEVEL * groups + group, below_peak(view.pattern, 0, east, north, up))


@inline
def _accumulate(
    stations: StationArrays,
    histograms: PowerHistograms,
    chunk: TrialChunk,
    sums: ListedSums,
    station: int,
) -> None:
    groups, work, included = len(chunk.live), sums.work, stations.included[station]
    on_radii, on_ranks, last = (
        len(histograms.by_radius),
        len(histograms.by_rank),
        len(histograms.by_rank) - 1,
    )
    radius_step = histograms.radius_steps[station] if on_radii else 0
    rank_step, left = (
        (histograms.rank_steps[station], histograms.left[station]) if on_ranks else (0, 0.0)
    )
    own = cast(0.0, np.float32)
    for group in range(groups):
        power = row(work, _POWER * groups + group) * power_of(row(work, _LEVEL * groups + group))
        if on_radii:
            _add(histograms.by_radius, radius_step * groups + group, power)
        power *= included
        if on_ranks:
            _add(histograms.by_rank, rank_step * groups + group, power * (1.0 - left))
            if left:
                _add(histograms.by_rank, last * groups + group, power * left)
        _add(work, _PART * groups + group, power)
        own += minimum(power, sums.most) * row(chunk.live, group)
    over_lanes = 0.0
    for i in range(WIDTH):
        over_lanes += lane(own, i)
    sums.by_station[station] += over_lanes


@inline
def _prefetch_next(
    stations: StationArrays,
    view: ReceiverView,
    chunk: TrialChunk,
    histograms: PowerHistograms,
    sums: ListedSums,
    place: int,
) -> None:
    """Prefetches the next stations, which lie all over memory and do not fit in the cache."""
    last = view.order.shape[1] - 1
    sooner = view.order[chunk.first_level, min(place + 2, last)]
    later = view.order[chunk.first_level, min(place + 4, last)]
    prefetch(view.sectors, stations.first_sectors[sooner], 0)
    prefetch(view.sectors, stations.first_sectors[sooner + 1], -1)
    prefetch(view.levels, later, chunk.first_level)
    prefetch(view.levels, later, chunk.spans[len(chunk.spans) - 1, 1])
    prefetch(view.drawn_lines, later, 0)
    for array in stations.thresholds, stations.first_sectors, stations.panel:
        prefetch(array, later, 0)
    prefetch(stations.streams, later, 0)
    prefetch(stations.included, later, 0)
    prefetch(histograms.radius_steps, later, 0)
    prefetch(sums.by_station, later, 0)


@inline
def _is_negligible(rest: float, sums: ListedSums) -> bool:
    """Whether `rest` is too small to matter in any trial.

    It first adds the partial sum to the total. Added one by one, weak stations would be lost in
    rounding.
    """
    matters = 0
    for group in range(len(sums.total)):
        _add(sums.total, group, row(sums.work, _PART * len(sums.total) + group))
        set_row(sums.work, _PART * len(sums.total) + group, 0.0)
        matters |= bits(minimum(row(sums.total, group), 1.0) * NEGLIGIBLE < rest)
    return not matters


@kernel
def add_listed(
    stations: StationArrays,
    view: ReceiverView,
    chunk: TrialChunk,
    histograms: PowerHistograms,
    sums: ListedSums,
) -> int:
    """Adds to the sums and the histograms. Returns the number of stations that were drawn."""
    groups, work, count = len(chunk.live), sums.work, view.order.shape[1]
    for group in range(groups):
        set_row(work, _PART * groups + group, 0.0)
        set_row(work, _PLACE * groups + group, row(chunk.places, group))
    for start in range(0, count + STRIDE, STRIDE):
        rest = view.rest[chunk.first_level, start // STRIDE] if start < count else 0.0
        if _is_negligible(rest, sums):
            for group in range(groups):
                _add(sums.total, group, rest)
                for histogram in histograms.by_radius, histograms.by_rank:
                    if len(histogram):
                        _add(histogram, (len(histogram) - 1) * groups + group, rest)
            return min(start, count)
        for place in range(start, min(start + STRIDE, count)):
            station = view.order[chunk.first_level, place]
            _prefetch_next(stations, view, chunk, histograms, sums, place)
            _add_sector_gains(stations, view, chunk, work, station)
            _apply_drawn_losses(stations, view, chunk, work, station)
            _interpolate_levels(stations, view, chunk, work, station)
            _accumulate(stations, histograms, chunk, sums, station)
    return count


@kernel
def count_lost(histogram: np.ndarray, beyond: np.ndarray, lost: np.ndarray) -> None:
    """Adds to `lost` the number of steps at which each trial is lost, and clears the histogram.

    `beyond` is the power that no step removes, apart from that in the histogram's last step.
    """
    groups = len(lost)
    for step in range(len(histogram) - 1, -1, -1):
        for group in range(groups):
            _add(beyond, group, row(histogram, step * groups + group))
            set_row(histogram, step * groups + group, 0.0)
            _add(lost, group, where(row(beyond, group) > 1.0, 1.0, 0.0))
