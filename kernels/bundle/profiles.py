"""Sampling a bundle's profiles, and tallying their zones on the way."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Clutter, Ground
from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, cast, largest, like, minimum, smallest, where
from quietzone.kernels.memory import row, set_row
from quietzone.kernels.p452.climate import INLAND, ZoneLengths, add_zone_length, empty_zone_lengths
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
    """The settings that all bundles of one call share."""

    step_km: float
    stretch_steps: int
    rx_height_m: float
    clutter: Clutter
    reading: GridsToRead
    has_path_clutter: bool
    deygout: bool


class BundleSamples(NamedTuple):
    """Row 0 is at the site. The rows beyond a path's last sample are at its transmitter."""

    height_m: np.ndarray
    clutter_m: np.ndarray


@inline
def _steps_along(span: Span, start: Real, sample: int) -> Real:
    """The steps from `start` to a sample, or to the transmitter if the path ends before it."""
    return where(span.last < sample, (span.last - start) + span.gap, sample - start)


@inline
def _share_of(span: Span, sample: int) -> Real:
    """The length, in steps, that a sample represents: half way to each neighbour."""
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
    # Sums of whole steps are exact, so this shortcut cannot change any lane's result.
    if is_one_zone(code) and first > 0 and stop <= smallest(span.last):
        return add_zone_length(tally, zone_of(shore, shore), like(start, stop - first))
    for i in range(first, stop):
        zone = zone_along(ground, stretch, code, _steps_along(span, start, i), row(heights, i))
        tally = add_zone_length(tally, zone, _share_of(span, i))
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
    """Fill `samples`, and return the zones' lengths and the land cover at the transmitters.

    `steps` is the tracks' length, in float64.
    """
    heights, rows = samples.height_m, int(largest(span.last)) + 2
    tally, cover, scale = empty_zone_lengths(span.gap), 0.0 * span.gap, 2.0 / steps
    for first in range(0, rows, setting.stretch_steps):
        stop, start = min(first + setting.stretch_steps, rows), minimum(span.last, first)
        begin = cast(start, np.float64)
        length = minimum(steps - begin, setting.stretch_steps)
        stretch = stretch_of(ground, setting.reading, tracks, begin, length, scale)
        for i in range(first, stop):
            set_row(heights, i, _steps_along(span, start, i))
        heights_along(ground, stretch.height, heights, first, stop)
        for i in range(first, stop if setting.has_path_clutter else first):
            along = _steps_along(span, start, i)
            set_row(samples.clutter_m, i, clutter_along(setting.clutter, ground, stretch, along))
        if setting.reading.shore:
            tally = _cross_stretch(tally, ground, stretch, span, start, (first, stop), heights)
        if setting.reading.cover:
            here = cover_along(ground, stretch, _steps_along(span, start, stop - 1))
            cover = where(span.last + 1.0 < first, cover, here)
    if not setting.reading.shore:
        tally = add_zone_length(tally, like(cover, INLAND), span.last + span.gap)
    return tally, cover
