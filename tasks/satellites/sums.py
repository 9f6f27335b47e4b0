"""The mean power that tracks on the sky bring to each pointing: the arrays that kernels need."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from quietzone.kernels.lanes import WIDTH
from quietzone.kernels.satellites.sums import FAR_RINGS, GainRings, Patches, RingScratch, sum_tracks
from quietzone.kernels.satellites.tracks import Horizon, cut_tracks
from quietzone.tasks.satellites.orbits import Observer, OrbitSpan

SEGMENT_DEG = 2.0  # at most
_PATCH = math.radians(1.5)
_PATCHES_ACROSS = math.ceil(4 / _PATCH)  # the whole sphere; their square must fit 15 bits
_MOST_SEGMENTS = 200_000  # at a time
_RING_DB = 0.06  # the gain changes by no more than this across a near ring
_MOST_RINGS = 4000
_ANGLES_DEG = np.r_[0, np.geomspace(1e-5, 10, 40_000, endpoint=False), np.linspace(10, 180, 34_001)]
# Segments count one by one out to this angle at least. Where they are few, and so do not average
# out, the angle grows until each pointing meets about so many.
_NEAR_DEG, _NEAR_SEGMENTS = 6.0, 300
_MAIN_LOBE_DB, _WIDEST_LOBE_DEG = 25, 30
_FAINTEST = 1e-20  # of the strongest segment, which keeps float32 clear of denormal numbers


def _chord(angle_deg: np.ndarray | float) -> np.ndarray:
    return 2 * np.sin(np.radians(angle_deg) / 2)


def _lanes(values: np.ndarray, fill: float) -> np.ndarray:
    """The last axis, padded and cut into rows."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WIDTH)]
    padded = np.pad(values, padding, constant_values=fill).astype(np.float32)
    return padded.reshape(*values.shape[:-1], -1, WIDTH)


class Segments(NamedTuple):
    points_km: np.ndarray  # (east, north or up; start, middle or end; segment)
    seconds: np.ndarray


def segments_of(
    span: OrbitSpan, observer: Observer, horizon_deg: np.ndarray, finest_deg: float
) -> Iterator[Segments]:
    """The tracks above the horizon. At the zenith, a segment is no longer than `finest_deg`."""
    series, speeds_km_s = span.series(observer), span.speeds_km_s
    sines = np.sin(np.radians(horizon_deg))
    horizon = Horizon(sines, float(sines.min()), float(sines.max()))
    angles, resume = (math.radians(finest_deg), math.radians(SEGMENT_DEG)), (0, 0.0)
    while resume[0] < len(series):
        points_km, seconds = np.empty((3, 3, _MOST_SEGMENTS)), np.empty(_MOST_SEGMENTS)
        count, satellite, share = cut_tracks(
            series, speeds_km_s, span.seconds, horizon, angles, resume, points_km, seconds
        )
        resume = satellite, share
        if count:
            yield Segments(points_km[..., :count], seconds[:count])


def _patches(unit: np.ndarray, energy: np.ndarray) -> Patches:
    """Squares on Lambert's equal-area map of the sky. The arrays are (..., place, segment)."""
    east, north, up = unit[:, 1]
    scale = np.sqrt(2 / (1 + up)) / _PATCH
    row, column = ((each * scale + _PATCHES_ACROSS / 2).astype(np.int16) for each in (east, north))
    numbers = row * _PATCHES_ACROSS + column
    order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers)
    (used,) = np.nonzero(counts)
    # Simpson's rule, for the energy of a segment and for where it lies.
    parts = energy * np.array([[1 / 6], [4 / 6], [1 / 6]])
    centres = np.array([np.bincount(numbers, (axis * parts).sum(axis=0))[used] for axis in unit])
    segments = np.empty((len(order), 3, 4), np.float32)
    segments[..., :3], segments[..., 3] = unit.T, energy.T
    return Patches(
        _lanes(centres / np.linalg.norm(centres, axis=0), 0),
        np.bincount(numbers, parts.sum(axis=0))[used].astype(np.float32),
        np.r_[0, np.cumsum(counts[used])],
        segments.take(order, axis=0),
    )


class RingPattern:
    """A round pattern as rings. `gain_dbi` takes angles from the axis, in degrees.

    Zones lie between the angles `zones_deg`, which rise, and then out to 180°. What is nearer to
    the axis than the first is left out.
    """

    def __init__(self, gain_dbi: Callable[[np.ndarray], np.ndarray], zones_deg: np.ndarray) -> None:
        fine_db, chords = gain_dbi(_ANGLES_DEG), _chord(_ANGLES_DEG)
        # A ring ends wherever the gain has gone up and down by another step in all.
        change_db = np.r_[0, np.cumsum(np.abs(np.diff(fine_db)))]
        steps = change_db // max(_RING_DB, change_db[-1] / _MOST_RINGS)
        (ends,) = np.nonzero(np.diff(steps))
        jumps = ends[np.diff(change_db)[ends] > _RING_DB]
        edges = np.unique(np.r_[0, chords[ends + 1], chords[jumps], _chord(zones_deg), 2])
        far_edges = np.linspace(0, 2, FAR_RINGS + 1)
        gains = np.zeros((2, max(FAR_RINGS, len(edges))), np.float32)
        starts = []
        for own, each in zip(gains, (edges, far_edges), strict=True):
            middles = (each[1:] + each[:-1]) / 2
            own[: len(middles)] = 10 ** (gain_dbi(np.degrees(2 * np.arcsin(middles / 2))) / 10)
            starts.append(np.searchsorted(middles, np.r_[_chord(zones_deg), 2]))
        squares = np.r_[edges[:-1] ** 2, 5]  # the last takes what rounding puts beyond 180°
        first_row = (edges[:-1].searchsorted(np.append(far_edges, 2), "right") - 1) // WIDTH
        inner, outer = _lanes(squares[:-1], 5), _lanes(squares[1:], 5)
        self._rings = GainRings(inner, outer, first_row, gains, np.array(starts))
        lobe_deg = _ANGLES_DEG[np.argmax(fine_db < fine_db[0] - _MAIN_LOBE_DB)]
        self._near_deg = max(_NEAR_DEG, min(max(lobe_deg, 2 * zones_deg[0]), _WIDEST_LOBE_DEG))
        self.zones = len(zones_deg)

    def receive(self, unit: np.ndarray, energy: np.ndarray, aims: np.ndarray) -> np.ndarray:
        """The energy times the gain, as (pointing, zone).

        `unit` holds the segments' directions, as `Segments.points_km` does. `energy` is the power
        at those points, times the segment's duration.
        """
        received = np.zeros((len(aims), self.zones))
        if not (most := energy.max()) > 0:
            return received
        patches = _patches(unit, np.maximum(energy / most, _FAINTEST))
        # A cap of the sky with the chord c is the share c² / 2 of it.
        chord = max(float(_chord(self._near_deg)), math.sqrt(2 * _NEAR_SEGMENTS / energy.shape[1]))
        ring_of = np.empty(patches.centres.shape[1:], np.int32)
        near, far = np.empty_like(self._rings.inner), np.empty(FAR_RINGS, np.float32)
        scratch = RingScratch(near, far, ring_of, ring_of.ravel())
        sum_tracks(patches, self._rings, int(chord * FAR_RINGS / 2), aims, scratch, received)
        return received * most
