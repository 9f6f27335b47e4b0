"""Tracing a fan of WIDTH neighbouring rays from the site: its relief and running totals."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import (
    WIDTH,
    Real,
    cast,
    like,
)
from quietzone.kernels.memory import STACK_ROWS, pick_squares, row, set_row, stack_rows
from quietzone.kernels.p452.climate import add_zone_length, empty_zone_lengths
from quietzone.kernels.p452.profile import Moments, add_sample_moments
from quietzone.kernels.stretch import (
    MIXED,
    QuadraticTrack,
    Stretch,
    find_cells,
    heights_along,
    is_one_zone,
    place_along,
    posts_ahead,
    shore_throughout,
    zone_along,
)
from quietzone.kernels.sweep.hull import (
    BLOCK,
    LAG,
    RECENT,
    StripRelief,
    empty_relief,
    extend_hull,
    mark_eligible,
    put_sample,
    start_hull,
)
from quietzone.kernels.sweep.setting import Sweep, stretch_from
from quietzone.kernels.sweep.strips import (
    CURVE_ROWS,
    clutter_between,
    cross_section,
    on_both_rays,
    put_curve,
)
from quietzone.kernels.sweep.zones import TALLY_ROWS, Tallies, cross_strips, put_tally
from quietzone.kernels.table import empty_lanes

STRIPS = WIDTH - 1  # of a fan
MOMENT_ROWS = 4


class RayFan(NamedTuple):
    """What is recorded along WIDTH neighbouring rays, and along the strips between them."""

    bare: StripRelief
    cluttered: StripRelief  # terrain and clutter
    curves: np.ndarray  # (stretch, COURSE_ROWS, ray), on the grid of heights
    cover_curves: np.ndarray
    steps: np.ndarray  # scratch space for the steps of one stretch
    # Up to each sample, as (sample·rows, ray):
    moments: np.ndarray  # of the ray's heights, then of the strip's camber
    tallies: np.ndarray


def empty_fan(sweep: Sweep, samples: int) -> RayFan:
    samples += BLOCK + LAG
    curves, cover_curves = empty_lanes(2, samples // sweep.stretch_steps + 1, CURVE_ROWS)
    return RayFan(
        empty_relief(samples),
        empty_relief(samples if sweep.has_path_clutter else 0),
        curves,
        cover_curves,
        empty_lanes(sweep.stretch_steps),
        empty_lanes(samples * MOMENT_ROWS),
        empty_lanes(samples * TALLY_ROWS),
    )


@step
def _sample_stretch(
    sweep: Sweep,
    ground: Ground,
    curve: QuadraticTrack,
    rows: tuple[int, int],
    first: int,
    totals: tuple[Moments, Moments],
    fan: RayFan,
) -> tuple[Moments, Moments]:
    (start, stop), (heights, cambers) = rows, totals
    grid, cells = ground.height_m, stack_rows()
    across, ahead = put_curve(sweep, fan.curves, start, curve), posts_ahead(grid, curve)
    for i in range(stop - start):
        set_row(fan.steps, i, i)
    for begin in range(0, stop - start, STACK_ROWS // 3):
        count = min(STACK_ROWS // 3, stop - start - begin)
        find_cells(grid, curve, fan.steps, begin, count, cells)
        for i in range(count):
            corners, sample = pick_squares(grid.values, cells, 3 * i, ahead), start + begin + i
            east, south = row(cells, 3 * i + 1), row(cells, 3 * i + 2)
            height_m, top_m, bottom_m, camber_m = cross_section(
                corners, east, south, across, row(fan.steps, begin + i)
            )
            put_sample(fan.bare, sample, top_m, bottom_m)
            heights = add_sample_moments(heights, sample, cast(height_m, np.float64))
            cambers = add_sample_moments(cambers, sample, camber_m)
            if sample >= first:
                set_row(fan.moments, sample * MOMENT_ROWS, heights.first)
                set_row(fan.moments, sample * MOMENT_ROWS + 1, heights.second)
                set_row(fan.moments, sample * MOMENT_ROWS + 2, cambers.first)
                set_row(fan.moments, sample * MOMENT_ROWS + 3, cambers.second)
    return heights, cambers


@step
def _cross_stretch(
    sweep: Sweep,
    ground: Ground,
    stretch: Stretch,
    tallies: Tallies,
    rows: tuple[int, int],
    first: int,
    fan: RayFan,
) -> Tallies:
    start, stop = rows
    length = cast(stop - start, np.float32)
    shore = stretch.shore, shore_throughout(ground, stretch, length, 4 * (stop - start))
    if is_one_zone(shore[1]) and start > 0 and stop <= first:
        return cross_strips(tallies, ground, shore, length, (length, length), length)
    for i in range(start, stop):
        heights_m = row(fan.bare.bottom_m, i % RECENT), row(fan.bare.top_m, i % RECENT)
        share = like(length, 1.0 if i + sweep.origin else 0.5)
        tallies = cross_strips(tallies, ground, shore, like(length, i - start), heights_m, share)
        if i >= first:
            put_tally(sweep, tallies, i, fan.tallies)
    return tallies


@inline
def _tally_to_origin(sweep: Sweep, ground: Ground, tracks: np.ndarray, fan: RayFan) -> Tallies:
    """Zones count over the whole path, also where the height-gain model has moved the site."""
    tally = empty_zone_lengths(cast(0.0, np.float32))
    if sweep.reading.shore and sweep.origin:
        stretch = stretch_from(sweep, ground, tracks, cast(0, np.float64), -1.0 * sweep.origin)
        for i in range(sweep.origin):
            back = cast(sweep.origin - i, np.float32)
            set_row(fan.steps, 0, back)
            heights_along(ground, stretch.height, fan.steps, 0, 1)
            zone = zone_along(ground, stretch, MIXED, back, row(fan.steps, 0))
            tally = add_zone_length(tally, zone, 1.0 if i else 0.5)
    return tally, tally


@step
def _add_clutter(
    sweep: Sweep, ground: Ground, stretch: Stretch, rows: tuple[int, int], fan: RayFan
) -> None:
    put_curve(sweep, fan.cover_curves, rows[0], stretch.cover)
    for i in range(*rows):
        top_m, bottom_m = row(fan.bare.top_m, i % RECENT), row(fan.bare.bottom_m, i % RECENT)
        if i >= sweep.first_cluttered:
            place = place_along(stretch.cover, cast(i - rows[0], np.float32))
            tallest_m, lowest_m = clutter_between(sweep.clutter, ground.cover, place)
            top_m, bottom_m = top_m + tallest_m, bottom_m + lowest_m
        put_sample(fan.cluttered, i, top_m, bottom_m)


@step
def trace(
    sweep: Sweep, ground: Ground, tracks: np.ndarray, first: int, last: int, fan: RayFan
) -> None:
    """Prepare a fan for the paths that leave their strips from sample `first` to `last`."""
    zero, wide_zero = cast(0.0, np.float32), cast(0.0, np.float64)
    totals, site_m = (Moments(wide_zero, wide_zero), Moments(zero, zero)), (zero, zero)
    tally, samples = _tally_to_origin(sweep, ground, tracks, fan), (last // BLOCK + 1) * BLOCK + LAG
    bare = cluttered = start_hull(fan.bare)
    done = 0
    for start in range(0, samples, sweep.stretch_steps):
        length = float(sweep.stretch_steps)
        stretch = stretch_from(sweep, ground, tracks, cast(start, np.float64), length)
        rows = start, min(start + sweep.stretch_steps, samples)
        totals = _sample_stretch(sweep, ground, stretch.height, rows, first, totals, fan)
        if sweep.reading.shore:
            tally = _cross_stretch(sweep, ground, stretch, tally, rows, first, fan)
        if sweep.has_path_clutter:
            _add_clutter(sweep, ground, stretch, rows, fan)
        if not start:
            above_m = max(sweep.rx_height_m, sweep.clutter.rx_m)
            site_m = row(fan.bare.top_m, 0) + above_m, row(fan.bare.bottom_m, 0) + above_m
            bare, cluttered = start_hull(fan.bare), start_hull(fan.cluttered)
        blocks = done, (rows[1] - LAG) // BLOCK
        bare, done = extend_hull(fan.bare, blocks, bare, site_m, sweep.hull_bulge_m), blocks[1]
        if sweep.has_path_clutter:
            cluttered = extend_hull(fan.cluttered, blocks, cluttered, site_m, sweep.hull_bulge_m)
    mark_eligible(fan.bare, done, first)
    if sweep.has_path_clutter:
        mark_eligible(fan.cluttered, done, first)


@inline
def moments_at(fan: RayFan, ray: int, sample: Real, lateral: Real, scratch: np.ndarray) -> Moments:
    """The moments up to a sample, for paths at the share `lateral` of the way to the next ray."""
    heights = on_both_rays(fan.moments, ray, sample * MOMENT_ROWS, scratch)
    cambers = on_both_rays(fan.moments, ray, sample * MOMENT_ROWS + 2.0, scratch)
    return Moments(
        heights[0] + lateral * (heights[1] - heights[0] + (1.0 - lateral) * cambers[0]),
        heights[2] + lateral * (heights[3] - heights[2] + (1.0 - lateral) * cambers[2]),
    )
