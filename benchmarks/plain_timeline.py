"""A timeline in plain vectorised NumPy, on the same loss tables: the yardstick for the kernels."""

import numpy as np

from quietzone.kernels.monte_carlo import loss_table
from quietzone.kernels.monte_carlo.draws import time_scale
from quietzone.kernels.monte_carlo.places import KM_PER_DEGREE

PERIODS_AT_ONCE = 50  # larger chunks are slower: they do not fit the cache


def _calls(traffic, span_s, random):
    """The channel, start and end of every call. Channels warm up for five cycles."""
    mean_s = traffic.shortest_s + 30 * (traffic.lengths - 1)
    cycle_s = mean_s / traffic.activity
    cycles = span_s / cycle_s + 5
    shape = len(traffic.levels), int(cycles + 5 * np.sqrt(cycles))
    lengths = traffic.shortest_s + 60 * random.integers(traffic.lengths, size=shape)
    ends = np.cumsum(lengths + random.exponential(cycle_s - mean_s, shape), 1) - 5 * cycle_s
    channel, call = np.nonzero((ends > 0) & (ends - lengths < span_s))
    return channel, (ends - lengths)[channel, call], ends[channel, call]


def _parts(counts):
    """For items cut into `counts` parts: each part's item, and its place in that item."""
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - (np.cumsum(counts) - counts)[item]


def _pixels(lookup, site, lon, lat):
    east = (lon - lookup.sites[site, 0]) * lookup.pixels_per_degree
    south = (lookup.sites[site, 1] - lat) * lookup.pixels_per_degree
    column, row = lookup.centres[site, 0]
    pixel = (south + row).astype(int).clip(0, lookup.height - 1) * lookup.width
    pixel += (east + column).astype(int).clip(0, lookup.width - 1)
    away = np.maximum(np.abs(east), np.abs(south))
    for grid, (column, row) in enumerate(lookup.centres[site, 1:]):
        scale = loss_table.REFINEMENT ** (grid + 1)
        near = np.flatnonzero(away < (loss_table.HALF_WINDOW - 1) / scale)
        inner = (south[near] * scale + row).astype(int) * loss_table.WINDOW
        inner += (east[near] * scale + column).astype(int)
        pixel[near] = lookup.width * lookup.height + grid * loss_table.WINDOW**2 + inner
    return pixel


def _pattern(lookup, antenna, first, pixel, aim):
    cosine = sum(lookup.table[first + axis, pixel] * aim[axis] for axis in range(3))
    angle_deg = np.degrees(np.arccos(cosine.clip(-1, 1)))
    return np.interp(angle_deg, loss_table.pattern_angles_deg(), lookup.patterns[antenna])


def _chunk(traffic, placement, lookup, rules, cumulative, step_s, random):
    periods, period_s = PERIODS_AT_ONCE if step_s else 40 * PERIODS_AT_ONCE, rules.period_s
    channel, start_s, end_s = _calls(traffic, periods * period_s, random)
    count = len(channel)
    row, column = np.divmod(np.searchsorted(cumulative, random.random(count)), placement.width)
    lon = placement.west + (column + random.random(count)) * placement.resolution
    lat = placement.north - (row + random.random(count)) * placement.resolution
    time = time_scale(random.uniform(0.001, 99.999, count).clip(max=50))
    place = np.interp(time, lookup.times, np.arange(len(lookup.times)))
    level = place.astype(int).clip(max=max(len(lookup.times) - 2, 0))
    weight = place - level
    if traffic.has_satellite:
        apart, phi = np.radians([random.uniform(*traffic.satellite_lon, count) - lon, lat])
        ahead = np.cos(apart)
        aim = np.array([np.sin(apart), -ahead * np.sin(phi), ahead * np.cos(phi) - 6371 / 42_164])
        aim /= np.linalg.norm(aim, axis=0)

    first, last = ((t // period_s).astype(int).clip(0, periods - 1) for t in (start_s, end_s))
    call, period = _parts(last - first + 1)
    period += first[call]
    from_s = np.maximum(start_s[call], period * period_s)
    lasting_s = np.minimum(end_s[call], (period + 1) * period_s) - from_s
    if step_s:
        steps = np.ceil(lasting_s / step_s).astype(int)
        piece, step = _parts(steps)
        call, period, lasting_s = call[piece], period[piece], (lasting_s / steps)[piece]
        age_s = from_s[piece] + (step + 0.5) * lasting_s - start_s[call]
        rate = random.uniform(*traffic.speed_km_s, count) / KM_PER_DEGREE
        heading = random.uniform(0, 2 * np.pi, count)
        lon = lon[call] + (rate * np.sin(heading) / np.cos(np.radians(lat)))[call] * age_s
        lat = lat[call] + (rate * np.cos(heading))[call] * age_s
    else:
        lon, lat = lon[call], lat[call]

    powers = []
    for site, (first, steered, aimed) in enumerate(lookup.rows):
        pixel = _pixels(lookup, site, lon, lat)
        number = first + loss_table.FIRST_LEVEL + level[call]
        found = lookup.table[number, pixel]
        if len(lookup.times) > 1:
            found = found + (lookup.table[number + 1, pixel] - found) * weight[call]
        if steered:
            turn, up = (
                random.uniform(*ends, periods) for ends in rules.steering[site].reshape(2, 2)
            )
            axis = np.array([np.cos(up) * np.sin(turn), np.cos(up) * np.cos(turn), np.sin(up)])
            found = found + _pattern(lookup, site, steered, pixel, axis[:, period])
        if aimed:
            found = found + _pattern(lookup, -1, aimed, pixel, aim[:, call])
        energy = np.exp(found + traffic.levels[channel, site][call]) * lasting_s
        powers.append(np.bincount(period, energy, periods) / period_s)
    return np.transpose(powers)


def plain_simulation(work):
    """Prepares the tables, with their pixels line by line, and returns the function to time."""
    ((traffic, recipe),), (placement, lookups) = work.terminals, work.tables()
    table = lookups[recipe].table.take(np.argsort(recipe.stored_order()), axis=1)
    lookup = lookups[recipe]._replace(table=table)
    cumulative = np.cumsum(work.placement.weights.read((0, 0)), dtype=float)
    cumulative /= cumulative[-1]

    def powers(periods, step_s, seed=0):
        """Mean power over the limit, as (period, site). `step_s` is None for a fixed terminal."""
        chunks, random = [], np.random.default_rng(seed)
        while sum(map(len, chunks)) < periods:
            chunks.append(
                _chunk(traffic, placement, lookup, work.rules, cumulative, step_s, random)
            )
        return np.concatenate(chunks)

    return powers
