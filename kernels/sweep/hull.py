"""The samples of each strip that can be on the upper convex hull of one of its paths.

With y = h − bulge·r², a change of path length only shears y, so one hull holds both horizons of
every pixel along a path. A smaller bulge can only drop vertices, so the same hull holds the
horizons for aβ and for a flat Earth, the highest obstruction, and the roughness.

Each path of a strip has a hull of its own. A sample is ruled out only where the strip's highest
ground there lies under a chord between its lowest ground at two other samples.
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, bits, cast, like, maximum, minimum, where
from quietzone.kernels.memory import index, row, set_row
from quietzone.kernels.spans import IGNORED_M
from quietzone.kernels.table import empty_lanes

BLOCK = 16  # samples
LAG = 4  # every path has at least this many samples after the last that it takes from its strip
RECENT = 128  # samples: a stretch, and the block and neighbours that wait for it
SLACK_M = 0.01  # for rounding
_MOST_VISITS = 12  # to open samples, per new sample: over the sea they all stay open


class StripRelief(NamedTuple):
    """The ground along WIDTH neighbouring strips. Sample 0 is the site."""

    top_m: np.ndarray  # (sample modulo RECENT, strip)
    bottom_m: np.ndarray
    # The samples that are not yet ruled out in some strip, with their top and bottom:
    open: np.ndarray
    open_m: np.ndarray
    until: np.ndarray  # (sample, strip): paths that leave the strip from here on do not need it
    # Each of these is (block, strip):
    eligible: np.ndarray  # a bit for each sample that some path needs
    block_top_m: np.ndarray
    level_m: np.ndarray  # NaN unless the block is exactly level
    horizon_slope: np.ndarray  # the least, in metres a step, from the site to its horizon so far
    horizon_from: np.ndarray  # the first sample that can be that horizon


class Summit(NamedTuple):
    """The sample, among several, at which each strip's lowest ground is highest."""

    sample: Real
    height_m: Real


class HullProgress(NamedTuple):
    """The state of a `StripRelief` whose hull is being built."""

    size: int  # of `open`
    waiting: int  # samples since the last `_rule_out_hidden`
    summit: Summit  # of those samples
    horizon_slope: Real
    horizon_from: Real


def empty_relief(samples: int) -> StripRelief:
    blocks = samples // BLOCK + 1
    top_m, bottom_m = empty_lanes(2, RECENT)
    return StripRelief(
        top_m,
        bottom_m,
        np.empty(blocks * BLOCK, np.int32),
        empty_lanes(2 * blocks * BLOCK),
        empty_lanes(blocks * BLOCK),
        empty_lanes(blocks, dtype=np.int32),
        *empty_lanes(4, blocks),
    )


@inline
def put_sample(relief: StripRelief, sample: int, top_m: Real, bottom_m: Real) -> None:
    set_row(relief.top_m, sample & (RECENT - 1), top_m)
    set_row(relief.bottom_m, sample & (RECENT - 1), bottom_m)


@inline
def _bottom_m(relief: StripRelief, sample: int) -> Real:
    return row(relief.bottom_m, sample & (RECENT - 1))


@inline
def start_hull(relief: StripRelief) -> HullProgress:
    """The state before the first block. Call it once the first stretch is sampled."""
    zero = cast(0.0, np.float32)
    for sample in range(-LAG, 1):
        put_sample(relief, sample, zero + IGNORED_M, zero + IGNORED_M)
    return HullProgress(0, 0, Summit(zero + 1.0, zero + IGNORED_M), zero - math.inf, zero)


@inline
def _higher(one: Summit, other: Summit) -> Summit:
    """The higher summit, or the second if they are equal."""
    sample = where(other.height_m >= one.height_m, other.sample, one.sample)
    return Summit(sample, maximum(other.height_m, one.height_m))


@inline
def _open_block(relief: StripRelief, block: int, size: int, bulge_m: float) -> tuple[int, Summit]:
    """Open those samples of a block that are not under a chord between their near neighbours.

    Of a level block only the two ends are opened, raised so that they stand for all of it.
    """
    first, zero = block * BLOCK, cast(0.0, np.float32)
    highest, lowest, summit = zero - math.inf, zero + math.inf, Summit(zero + 1.0, zero + IGNORED_M)
    for sample in range(first, first + BLOCK):
        bottom_m = _bottom_m(relief, sample)
        highest = maximum(row(relief.top_m, sample & (RECENT - 1)), highest)
        lowest = minimum(bottom_m, lowest)
        summit = _higher(summit, Summit(like(zero, sample), bottom_m))
    level = highest == lowest
    set_row(relief.block_top_m, block, highest + SLACK_M)
    set_row(relief.level_m, block, where(level, highest, math.nan))
    at_ends = where(level, SLACK_M + bulge_m * (BLOCK / 2) ** 2, SLACK_M)
    within = where(level, IGNORED_M, SLACK_M)
    for k in range(BLOCK):
        sample, chord_m = first + k, zero + IGNORED_M
        top_m = row(relief.top_m, sample & (RECENT - 1)) + (within if k % (BLOCK - 1) else at_ends)
        for s in (1, 2, LAG):
            ends_m = _bottom_m(relief, sample - s) + _bottom_m(relief, sample + s)
            chord_m = maximum(ends_m - 2.0 * bulge_m * s * s, chord_m)
        eligible = top_m + top_m >= chord_m
        set_row(relief.until, sample, where(eligible, math.inf, 0.0))
        relief.open[index(size)] = sample
        set_row(relief.open_m, 2 * size, where(eligible, top_m, IGNORED_M))
        set_row(relief.open_m, 2 * size + 1, _bottom_m(relief, sample))
        size += bits(eligible) != 0
    return size, summit


@inline
def _rule_out_hidden(
    relief: StripRelief, size: int, summit: Summit, site_m: Real, bulge_m: float
) -> tuple[int, Real]:
    """Rule out the open samples that, seen from a summit, have higher ground behind them.

    Returns how many are still open, and the first of them that is not under the chord to the site.
    """
    to_site = (site_m - summit.height_m) / summit.sample - bulge_m * summit.sample
    kept, behind, first = 0, like(site_m, -math.inf), summit.sample
    for i in range(size):
        sample = relief.open[index(i)]
        top_m, bottom_m = row(relief.open_m, 2 * i), row(relief.open_m, 2 * i + 1)
        back = summit.sample - sample
        inverse, dip = 1.0 / back, bulge_m * back
        most = (top_m - summit.height_m) * inverse - dip
        under = (back > 0.0) & (most < behind) & (top_m > IGNORED_M)
        behind = maximum((bottom_m - summit.height_m) * inverse - dip, behind)
        first = minimum(where(most >= to_site, like(first, sample), first), first)
        set_row(relief.until, sample, where(under, summit.sample - LAG, row(relief.until, sample)))
        top_m = where(under, IGNORED_M, top_m)
        relief.open[index(kept)] = sample
        set_row(relief.open_m, 2 * kept, top_m)
        set_row(relief.open_m, 2 * kept + 1, bottom_m)
        kept += bits(top_m > IGNORED_M) != 0
    return kept, first


@step
def extend_hull(
    relief: StripRelief,
    blocks: tuple[int, int],
    progress: HullProgress,
    site_m: tuple[Real, Real],
    bulge_m: float,
) -> HullProgress:
    """Add a range of blocks. `site_m` is the highest and lowest altitude of the site's antenna."""
    size, waiting, summit, slope, start = progress
    for block in range(*blocks):
        size, latest = _open_block(relief, block, size, bulge_m)
        summit, waiting = _higher(summit, latest), waiting + BLOCK
        if waiting * _MOST_VISITS >= size:
            size, nearest = _rule_out_hidden(relief, size, summit, site_m[1], bulge_m)
            rise_m, start = summit.height_m - site_m[0], maximum(nearest, start)
            slope = maximum(rise_m / summit.sample - bulge_m * summit.sample, slope)
            summit, waiting = Summit(summit.sample, like(slope, IGNORED_M)), 0
        set_row(relief.horizon_slope, block, slope)
        set_row(relief.horizon_from, block, start)
    return HullProgress(size, waiting, summit, slope, start)


@step
def mark_eligible(relief: StripRelief, blocks: int, first: int) -> None:
    """Fill `eligible`, after all blocks have been added."""
    for block in range(blocks):
        word = cast(0, np.int32)
        for k in range(BLOCK):
            sample = block * BLOCK + k
            word = where(row(relief.until, sample) > max(sample, first), word | (1 << k), word)
        set_row(relief.eligible, block, word)
