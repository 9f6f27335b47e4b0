"""Stations that are placed anew in each trial, against every site. The lanes are stations.

Each antenna of an array is a site here.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import WIDTH, Real, absolute, floor, lane, like, minimum, sqrt, where
from quietzone.kernels.maths import atan, clip, sin
from quietzone.kernels.memory import pick, row, set_row
from quietzone.kernels.monte_carlo import loss_table
from quietzone.kernels.monte_carlo.draws import branch
from quietzone.kernels.monte_carlo.loss_table import LossTable
from quietzone.kernels.monte_carlo.places import Placement, draw_place
from quietzone.kernels.network import lane_draws
from quietzone.kernels.network.beams import Mount, drawn_beam_gain, wrapped
from quietzone.kernels.network.lane_draws import Keys, from_table, share, word

_HALF_ASIDE, _HALF_UP = 720, 360  # steps of an antenna's table, to either side
_EAST, _SOUTH, _INDEX, FIRST_PIXEL = range(4)
_FAR = 1e9


class PlacedStations(NamedTuple):
    """The stations of one transmitter with `per_km2`."""

    stream: np.uint64
    threshold: int  # for the activity of a sector
    sectors: int
    azimuth: float  # of the first sector, in revolutions; negative if it is drawn
    gains: np.ndarray  # the fixed gains, by `table_angles_deg`; empty without an antenna
    panels: np.ndarray  # one line if it forms beams
    mount: Mount
    drawn_lines: np.ndarray  # (site × drawn loss, pixel): its line in `drawn`
    drawn: np.ndarray  # quantiles of the share of the power that passes
    levels: np.ndarray  # by site: ln of the factor from the loss table's levels to the sums' unit
    times: np.ndarray  # quantiles of the time percentage, if each station draws its own
    radius_km: float  # the study's exclusion radius
    is_centre: np.ndarray  # by site: whether the radius is measured from it


class TrialDraws(NamedTuple):
    streams: np.ndarray
    counts: np.ndarray  # of stations
    places: np.ndarray  # among the levels
    aims: np.ndarray  # (trial, site, 3)


class PlacedSums(NamedTuple):
    total: np.ndarray  # (trial, site)
    by_radius: np.ndarray  # (trial, site, step), with no steps if it is not needed
    keys: np.ndarray  # scratch: (2, WIDTH), int32
    work: np.ndarray  # scratch: (FIRST_PIXEL + sites, WIDTH)


def table_angles_deg() -> tuple[np.ndarray, np.ndarray]:
    """Azimuths from the antenna's own, and elevations as a column; both densest near 0."""
    aside, up = (np.linspace(-1, 1, 2 * half + 1) for half in (_HALF_ASIDE, _HALF_UP))
    return 180 * aside * abs(aside), np.degrees(np.arcsin(up * abs(up)))[:, None]


@inline
def _table_step(value: Real, half: int) -> Real:
    root = sqrt(minimum(absolute(value), 1.0)) * half
    return floor(where(value < 0.0, -root, root) + (half + 0.5))


@inline
def _radiated(
    stations: PlacedStations, lookup: LossTable, site: int, pixel: Real, keys: Keys
) -> Real:
    """The summed gain of the active sectors."""
    bearing = level = up = total = like(pixel, 0.0)
    if len(stations.gains):
        first = lookup.rows[site, 2]
        east, north = (
            loss_table.value(lookup, first, pixel),
            loss_table.value(lookup, first + 1, pixel),
        )
        up, level = loss_table.value(lookup, first + 2, pixel), sqrt(east * east + north * north)
        bearing = atan(east / (absolute(north) + 1e-30)) * (0.5 / math.pi)
        bearing = where(north < 0.0, 0.5 - bearing, bearing)
        drawn = share(keys, branch(stations.stream, lane_draws.AZIMUTH))
        bearing -= drawn if stations.azimuth < 0 else like(drawn, stations.azimuth)
    for sector in range(stations.sectors):
        draw, gain = lane_draws.FIRST_SECTOR + lane_draws.SECTOR_DRAWS * sector, like(pixel, 1.0)
        aside = wrapped(bearing - sector / stations.sectors)
        if len(stations.gains):
            line, column = _table_step(up, _HALF_UP), _table_step(aside * 2.0, _HALF_ASIDE)
            gain = pick(stations.gains, line, column)
        if len(stations.panels):
            right = level * sin(aside * math.pi) * sin((0.5 - absolute(aside)) * math.pi) * 2.0
            ahead = level * sin((0.25 - absolute(aside)) * (2 * math.pi))
            toward = right, ahead * stations.mount[1] + up * stations.mount[2]
            gain *= drawn_beam_gain(
                stations.panels, 0, stations.mount, toward, keys, stations.stream, draw
            )
        is_on = (
            word(keys, branch(stations.stream, draw + lane_draws.ACTIVITY)) <= stations.threshold
        )
        total += where(is_on, gain, 0.0)
    return total


@inline
def _received(
    stations: PlacedStations,
    lookup: LossTable,
    trials: TrialDraws,
    trial: int,
    site: int,
    pixel: Real,
    keys: Keys,
) -> Real:
    place, last = like(pixel, trials.places[trial]), len(lookup.times) - 1
    if len(stations.times):
        place = from_table(stations.times, 0, keys, branch(stations.stream, lane_draws.TIME))
    below, first = floor(place), lookup.rows[site, 0] + loss_table.FIRST_LEVEL
    level = pick(lookup.table, below + first, pixel)
    if len(stations.times) or trials.places[trial] < last:
        above = pick(lookup.table, minimum(below + 1.0, last) + first, pixel)
        level += (above - level) * (place - below)
    if lookup.rows[site, 1]:
        aims = trials.aims
        aim = aims[trial, site, 0], aims[trial, site, 1], aims[trial, site, 2]
        level += loss_table.pattern(lookup, site, lookup.rows[site, 1], pixel, aim)
    power = loss_table.power_of(level + stations.levels[site]) * _radiated(
        stations, lookup, site, pixel, keys
    )
    losses = len(stations.drawn_lines) // len(lookup.sites)
    for loss in range(losses):
        line = pick(stations.drawn_lines, like(pixel, site * losses + loss), pixel)
        power *= from_table(
            stations.drawn, line, keys, branch(stations.stream, lane_draws.FIRST_LOSS + loss)
        )
    return power


@inline
def _draw_places(
    placement: Placement, lookup: LossTable, sums: PlacedSums, stream: np.uint64, first: int
) -> None:
    """Draw the places and keys of the next sixteen stations."""
    for i in range(WIDTH):
        own = branch(stream, first + i)
        lon, lat = draw_place(placement, own)
        sums.work[_EAST, i] = (lon - lookup.sites[0, 0]) * lookup.pixels_per_degree
        sums.work[_SOUTH, i] = (lookup.sites[0, 1] - lat) * lookup.pixels_per_degree
        sums.work[_INDEX, i] = i
        sums.keys[0, i], sums.keys[1, i] = np.int32(own), np.int32(own >> np.uint64(32))


@kernel
def add_placed(
    stations: PlacedStations,
    placement: Placement,
    lookup: LossTable,
    trials: TrialDraws,
    sums: PlacedSums,
) -> None:
    sites, steps, scale = len(lookup.sites), sums.by_radius.shape[2], lookup.pixels_per_degree
    for trial in range(len(trials.counts)):
        stream = branch(trials.streams[trial] ^ stations.stream, 0)
        for first in range(0, trials.counts[trial], WIDTH):
            _draw_places(placement, lookup, sums, stream, first)
            keys, index = (row(sums.keys, 0), row(sums.keys, 1)), row(sums.work, _INDEX)
            clear_km = step = like(index, _FAR)
            for site in range(sites):
                east = row(sums.work, _EAST) + (lookup.sites[0, 0] - lookup.sites[site, 0]) * scale
                south = (
                    row(sums.work, _SOUTH) + (lookup.sites[site, 1] - lookup.sites[0, 1]) * scale
                )
                pixel, top = loss_table.locate(lookup, site, east, south), lookup.rows[site, 0]
                set_row(sums.work, FIRST_PIXEL + site, pixel)
                if stations.radius_km and stations.is_centre[site]:
                    clear_km = minimum(
                        clear_km, loss_table.value(lookup, top + loss_table.DISTANCE_KM, pixel)
                    )
                if steps and stations.is_centre[site]:
                    step = minimum(
                        step, loss_table.value(lookup, top + loss_table.RADIUS_STEP, pixel)
                    )
            step = clip(step, 0.0, steps - 1.0)
            for site in range(sites):
                pixel = row(sums.work, FIRST_PIXEL + site)
                power = _received(stations, lookup, trials, trial, site, pixel, keys)
                power = where(index < trials.counts[trial] - first, power, 0.0)
                included, total = where(clear_km < stations.radius_km, 0.0, power), 0.0
                for i in range(WIDTH):
                    total += lane(included, i)
                sums.total[trial, site] += total
                for i in range(WIDTH if steps else 0):
                    sums.by_radius[trial, site, np.uint32(lane(step, i))] += lane(power, i)
