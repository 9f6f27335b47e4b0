"""Sampling a bundle's profiles, and tallying their zones on the way."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Clutter, Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, cast, largest, like, minimum, smallest, where
from quietzone.kernels.memory import row, set_row
from quietzone.kernels.p452.climate import INLAND, ZoneLengths, cross, empty_tally
from quietzone.kernels.sampling import zone_of
from quietzone.kernels.spans import Span
from quietzone.kernels.stretch import (
    GridsToRead,
    Stretch,
    clutter_along,
    cover_along,
    heights_along,
    is_one_zone,
    shore_throughout,
    stretch_of,
    zone_along,
)


class BundleSettings(NamedTuple):
    """The constants of a call."""

    step_km: float
    stretch_steps: int
    rx_height_m: float
    clutter: Clutter
    reading: GridsToRead
    cluttered: bool  # along the path
    deygout: bool


class BundleSamples(NamedTuple):
    """Row 0 is at the site. The rows beyond a path's last sample are at its transmitter."""

    height_m: np.ndarray
    clutter_m: np.ndarray


@inline
def _steps_along(span: Span, start: Real, sample: int) -> Real:
    """From `start` to a sample."""
    return where(span.last < sample, (span.last - start) + span.gap, sample - start)


@inline
def _share_of(span: Span, sample: int) -> Real:
    """The steps for which a sample stands: half way to each neighbour."""
    inner = where(span.last == sample, 0.5 + 0.5 * span.gap, 1.0 if sample else 0.5)
    return where(span.last < sample, where(span.last + 1.0 == sample, 0.5 * span.gap, 0.0), inner)


@inline
def _cross_stretch(
    tally: ZoneLengths,
    ground: Ground,
    stretch: Stretch,
    span: Span,
    start: Real,
    rows: tuple[int, int],
    heights: np.ndarray,
) -> ZoneLengths:
    first, stop = rows
    steps = _steps_along(span, start, stop - 1)
    code = shore_throughout(ground, stretch, steps, stop - first)
    shore = like(start, code)
    # Sums of whole steps are exact, so it cannot matter to a lane whether this cut is taken.
    if is_one_zone(code) and first > 0 and stop <= smallest(span.last):
        return cross(tally, zone_of(shore, shore), like(start, stop - first))
    for i in range(first, stop):
        zone = zone_along(ground, stretch, code, _steps_along(span, start, i), row(heights, i))
        tally = cross(tally, zone, _share_of(span, i))
    return tally


@step
def sample_bundle(
    setting: BundleSettings,
    ground: Ground,
    tracks: np.ndarray,
    span: Span,
    steps: Real,
    samples: BundleSamples,
) -> tuple[ZoneLengths, Real]:
    """`steps` is the tracks' length, in float64. Also returns the cover at the transmitters."""
    heights, rows = samples.height_m, int(largest(span.last)) + 2
    tally, cover, scale = empty_tally(span.gap), 0.0 * span.gap, 2.0 / steps
    for first in range(0, rows, setting.stretch_steps):
        stop, start = min(first + setting.stretch_steps, rows), minimum(span.last, first)
        begin = cast(start, np.float64)
        length = minimum(steps - begin, setting.stretch_steps)
        stretch = stretch_of(ground, setting.reading, tracks, begin, length, scale)
        for i in range(first, stop):
            set_row(heights, i, _steps_along(span, start, i))
        heights_along(ground, stretch.height, heights, first, stop)
        for i in range(first, stop if setting.cluttered else first):
            along = _steps_along(span, start, i)
            set_row(samples.clutter_m, i, clutter_along(setting.clutter, ground, stretch, along))
        if setting.reading.shore:
            tally = _cross_stretch(tally, ground, stretch, span, start, (first, stop), heights)
        if setting.reading.cover:
            here = cover_along(ground, stretch, _steps_along(span, start, stop - 1))
            cover = where(span.last + 1.0 < first, cover, here)
    if not setting.reading.shore:
        tally = cross(tally, like(cover, INLAND), span.last + span.gap)
    return tally, cover
