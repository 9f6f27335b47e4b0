"""Blocks of consecutive periods. Each block starts afresh, in the steady state of the traffic.

So blocks are independent, and no period is biased by an edge. The code compiles twice, by the
shape of `Sums.energy`: a fixed terminal is one number, and a moving one 16 places on its track.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import Real, bits, floor, like, minimum, where
from quietzone.kernels.maths import clip, exp
from quietzone.kernels.memory import index, prefetch, row, set_row
from quietzone.kernels.monte_carlo import loss_table
from quietzone.kernels.monte_carlo.draws import branch, uniform, within
from quietzone.kernels.monte_carlo.loss_table import LossTable
from quietzone.kernels.monte_carlo.places import KM_PER_DEGREE, Placement
from quietzone.kernels.timeline import calls
from quietzone.kernels.timeline.calls import Call, Span, Traffic

_FAR = 1e9
_SPACING = 0.01  # of a track's positions, as a share of its distance from the nearest site


class Rules(NamedTuple):
    seed: int
    periods: int  # in a block
    period_s: float
    steering: np.ndarray  # (site, 4): from and to in azimuth, then in elevation, in radians
    radii_km: np.ndarray  # rising
    zone_loss_db: np.ndarray  # for each site, or empty
    zone_steps_per_db: float


class PeriodSums(NamedTuple):
    """The mean power as a multiple of the limit, to which each call adds; and scratch arrays.

    The three histograms are (period, site, step), with no steps if they are not needed. A
    mitigation that reaches step n removes the power in all lower steps.
    """

    energy: np.ndarray  # a row for each period, site and radius; one more for what is beyond all
    by_radius: np.ndarray
    by_zone: np.ndarray
    by_channel: np.ndarray
    aims: np.ndarray  # (period of the block, site, 3)
    midpoints: np.ndarray  # one row: 0.5, 1.5 and so on
    work: np.ndarray  # a row for each site's power, then each site's zone loss, then two more
    flat_work: np.ndarray  # the same memory


@inline
def _point_telescopes(rules: Rules, stream: np.uint64, aims: np.ndarray) -> None:
    """A period is one observation, so all its calls meet the same pointing."""
    for site in range(aims.shape[1]):
        own, ranges = branch(stream, site), rules.steering
        for period in range(rules.periods):
            azimuth = within((ranges[site, 0], ranges[site, 1]), uniform(own, 2 * period))
            elevation = within((ranges[site, 2], ranges[site, 3]), uniform(own, 2 * period + 1))
            aims[period, site, 0] = math.cos(elevation) * math.sin(azimuth)
            aims[period, site, 1] = math.cos(elevation) * math.cos(azimuth)
            aims[period, site, 2] = math.sin(elevation)


@inline
def _level(
    lookup: LossTable, call: Call, sums: PeriodSums, period: int, site: int, pixel: Real
) -> Real:
    number = lookup.rows[site, 0] + loss_table.FIRST_LEVEL + call.level
    level = loss_table.value(lookup, number, pixel)
    if call.weight > 0:
        level += (loss_table.value(lookup, number + 1, pixel) - level) * call.weight
    if lookup.rows[site, 1]:
        aim = sums.aims[period, site, 0], sums.aims[period, site, 1], sums.aims[period, site, 2]
        level += loss_table.pattern(lookup, site, lookup.rows[site, 1], pixel, aim)
    if lookup.rows[site, 2]:
        level += loss_table.pattern(
            lookup, len(lookup.sites), lookup.rows[site, 2], pixel, call.aim
        )
    return level


@inline
def _add_to_histogram(
    sums: PeriodSums, histogram: np.ndarray, period: int, site: int, step: Real, power: Real
) -> None:
    spare, width = len(sums.work) - 2, sums.midpoints.size
    set_row(sums.work, spare, clip(step, 0.0, histogram.shape[2] - 1.0))
    set_row(sums.work, spare + 1, power)
    for i in range(spare * width, (spare + 1) * width):
        histogram[period, site, np.uint32(sums.flat_work[i])] += sums.flat_work[i + width]


@inline
def _add(
    rules: Rules, sums: PeriodSums, period: int, site: int, channel: int, clear_km: Real, step: Real
) -> None:
    """`clear_km` is the distance to the nearest site, or negative in a terrain-shaped zone."""
    power, radii = like(clear_km, row(sums.work, site)), len(rules.radii_km)
    first = (period * sums.aims.shape[1] + site) * (radii + 1)
    if not bits(clear_km < rules.radii_km[radii - 1]):
        set_row(sums.energy, first + radii, row(sums.energy, first + radii) + power)
    else:
        for i in range(radii):
            included = where(clear_km < rules.radii_km[i], 0.0, power)
            set_row(sums.energy, first + i, row(sums.energy, first + i) + included)
    if sums.by_radius.shape[2]:
        _add_to_histogram(sums, sums.by_radius, period, site, step, power)
    if sums.by_zone.shape[2]:
        loss_db = row(sums.work, sums.aims.shape[1] + site)
        _add_to_histogram(
            sums, sums.by_zone, period, site, floor(loss_db * rules.zone_steps_per_db), power
        )
    if sums.by_channel.shape[2]:
        included = where(clear_km < rules.radii_km[0], 0.0, power)
        step = like(power, sums.by_channel.shape[2] - 2 - channel)
        _add_to_histogram(sums, sums.by_channel, period, site, step, included)


@inline
def _nearest_km(lookup: LossTable, call: Call, lon: float, lat: float, lasting_s: float) -> float:
    """The approximate least distance from any site to the rest of the call's track."""
    east, north, least = call.lon_per_second * call.cos_lat, call.lat_per_second, _FAR
    for site in range(len(lookup.sites)):
        x, y = (lookup.sites[site, 0] - lon) * call.cos_lat, lookup.sites[site, 1] - lat
        after_s = clip((x * east + y * north) / (east * east + north * north), 0.0, lasting_s)
        least = min(least, (x - east * after_s) ** 2 + (y - north * after_s) ** 2)
    return math.sqrt(least) * KM_PER_DEGREE


@inline
def _receive(
    traffic: Traffic,
    lookup: LossTable,
    rules: Rules,
    sums: PeriodSums,
    call: Call,
    channel: int,
    periods: tuple[int, int],
    time_s: Span,
) -> None:
    """Adds the part of a call that lies in one period. `periods` is (in its block, in all)."""
    sites, width, lasting_s = len(lookup.sites), sums.midpoints.size, time_s[1] - time_s[0]
    lon = call.lon + call.lon_per_second * (time_s[0] - call.start_s)
    lat = call.lat + call.lat_per_second * (time_s[0] - call.start_s)
    rounds = 1
    if call.speed_km_s > 0:
        spacing_km = _SPACING * _nearest_km(lookup, call, lon, lat, lasting_s)
        longest_s = min(max(spacing_km, traffic.finest_km) / call.speed_km_s, traffic.step_s)
        rounds += int(lasting_s / (longest_s * width))
    step_s, scale = lasting_s / (rounds * width), lookup.pixels_per_degree
    east_step, south_step = (
        call.lon_per_second * step_s * scale,
        -call.lat_per_second * step_s * scale,
    )
    for round_number in range(rounds):
        positions = row(sums.midpoints, 0) + round_number * width
        clear_km = step = like(positions, _FAR)
        for site in range(sites):
            east = positions * east_step + (lon - lookup.sites[site, 0]) * scale
            south = positions * south_step + (lookup.sites[site, 1] - lat) * scale
            pixel, first = loss_table.locate(lookup, site, east, south), lookup.rows[site, 0]
            level = _level(lookup, call, sums, periods[0], site, pixel)
            own = traffic.levels[channel, site] + traffic.buildings[site, call.building]
            power = exp(level + own) * (step_s / rules.period_s)
            set_row(sums.work, site, power)
            if rules.radii_km[len(rules.radii_km) - 1] > 0:
                clear_km = minimum(
                    clear_km, loss_table.value(lookup, first + loss_table.DISTANCE_KM, pixel)
                )
            if sums.by_radius.shape[2]:
                step = minimum(
                    step, loss_table.value(lookup, first + loss_table.RADIUS_STEP, pixel)
                )
            if len(rules.zone_loss_db) or sums.by_zone.shape[2]:
                loss_db = loss_table.value(lookup, first + loss_table.ZONE_LOSS_DB, pixel)
                set_row(sums.work, sites + site, loss_db)
                if len(rules.zone_loss_db):
                    clear_km = where(loss_db < rules.zone_loss_db[site], -1.0, clear_km)
        for site in range(sites):
            _add(rules, sums, periods[1], site, channel, clear_km, step)


@inline
def _add_call(
    traffic: Traffic,
    lookup: LossTable,
    rules: Rules,
    sums: PeriodSums,
    call: Call,
    end_s: float,
    channel: int,
    block: int,
) -> None:
    period_s = rules.period_s
    last = min(int(end_s / period_s), rules.periods - 1)
    for period in range(int(max(call.start_s, 0.0) / period_s), last + 1):
        part = max(call.start_s, period * period_s), min(end_s, (period + 1) * period_s)
        if part[1] > part[0]:
            place = period, block * rules.periods + period
            _receive(traffic, lookup, rules, sums, call, channel, place, part)


@inline
def _prefetch_next(lookup: LossTable, sums: PeriodSums, call: Call, end_s: float) -> None:
    """Prefetches a call's losses from memory, which takes about as long as adding a call up."""
    width, scale, spare = sums.midpoints.size, lookup.pixels_per_degree, len(sums.work) - 1
    after_s = row(sums.midpoints, 0) * ((end_s - call.start_s) / width)
    east = after_s * (call.lon_per_second * scale) + (call.lon - lookup.sites[0, 0]) * scale
    south = (lookup.sites[0, 1] - call.lat) * scale - after_s * (call.lat_per_second * scale)
    set_row(sums.work, spare, loss_table.outer_pixel(lookup, 0, east, south))
    for i in range(spare * width, (spare + 1) * width, 2):
        pixel = np.uint32(sums.flat_work[index(i)])
        for site in range(len(lookup.sites)):
            number = lookup.rows[site, 0] + loss_table.FIRST_LEVEL + call.level
            prefetch(lookup.table, number, pixel)
            prefetch(lookup.table, number + (call.weight > 0), pixel)


@kernel
def simulate(
    traffic: Traffic,
    placement: Placement,
    lookup: LossTable,
    rules: Rules,
    sums: PeriodSums,
    first_block: int,
    blocks: int,
) -> None:
    """Add one transmitter's calls to the sums. A stream is named by block, channel and call."""
    block_s, is_steered = rules.periods * rules.period_s, False
    for site in range(len(lookup.sites)):
        is_steered |= lookup.rows[site, 1] > 0
    for block in range(blocks):
        root = branch(branch(np.uint64(0), rules.seed), first_block + block)
        if is_steered:
            _point_telescopes(rules, branch(root, 0), sums.aims)
        # Each call is added up only after the next has been drawn and prefetched.
        call = calls.draw_call(traffic, placement, lookup.times, root, (0.0, 0.0))
        until_s, on = 0.0, 0
        for channel in range(len(traffic.levels)):
            line, number = branch(branch(root, 1 + traffic.number), channel), 0
            stream = branch(line, number)
            start_s, end_s = calls.call_under_way(traffic, stream)
            while start_s < block_s:
                if end_s > 0:
                    time_s = start_s, end_s
                    coming = calls.draw_call(traffic, placement, lookup.times, stream, time_s)
                    _prefetch_next(lookup, sums, coming, end_s)
                    _add_call(traffic, lookup, rules, sums, call, until_s, on, block)
                    call, until_s, on = coming, end_s, channel
                number += 1
                stream = branch(line, number)
                start_s = end_s + calls.gap_s(traffic, stream)
                end_s = start_s + calls.length_s(traffic, stream)
        _add_call(traffic, lookup, rules, sums, call, until_s, on, block)
