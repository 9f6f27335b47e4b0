"""Where satellites are, as a site sees them: SGP4 at a few times, and a series through those.

Elements are an array of (satellite, `formats.orbits.elements.COLUMNS`). Times are Julian dates.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pyproj import Geod
from sgp4.api import SatrecArray
from sgp4.propagation import gstime

from quietzone.formats.orbits.elements import ECCENTRICITY, propagate, records_of
from quietzone.tasks.satellites.cells import directions

_DAY_S = 86_400
_EARTH_ROTATION_PER_DAY = 2 * math.pi * 1.00273790935  # the Earth's, against the stars
_WGS84 = Geod(ellps="WGS84")

# With these, the series is within a few metres of SGP4. An eccentric orbit turns fast at its
# perigee, and needs shorter spans.
TERMS, _ROUND, _ROUND_SPAN_S, _ECCENTRIC_SPAN_S = 11, 0.02, 2000, 500
_ANGLES = np.pi * (np.arange(TERMS)[::-1] + 0.5) / TERMS
_NODES = (np.cos(_ANGLES) + 1) / 2
_ANALYSIS = (
    np.cos(np.outer(np.arange(TERMS), _ANGLES)) * np.r_[1, [2] * (TERMS - 1)][:, None] / TERMS
)
_SPEED_MARGIN = 1.2  # over the fastest mean speed between two nodes
_MOST_AT_ONCE = 10_000  # satellites


class Observer(NamedTuple):
    """An antenna in the frame that turns with the Earth."""

    position_km: np.ndarray
    axes: np.ndarray  # (east, north or up, xyz)

    @classmethod
    def at(cls, lon: float, lat: float, altitude_m: float) -> "Observer":
        # `directions` counts clockwise from y, and longitude the other way from x.
        azimuths = 90 - np.array([lon + 90, lon, lon])
        axes = directions(azimuths, np.array([0, lat + 90, lat]))
        normal_m = _WGS84.a / math.sqrt(1 - _WGS84.es * math.sin(math.radians(lat)) ** 2)
        radii_m = np.array([normal_m, normal_m, normal_m * (1 - _WGS84.es)]) + altitude_m
        return cls(axes[2] * radii_m / 1000, axes)

    @property
    def centre_km(self) -> np.ndarray:
        """The Earth's centre: east, north and up."""
        return -self.axes @ self.position_km

    def local(self, fixed_km: np.ndarray) -> np.ndarray:
        """East, north and up, from x, y and z on the last axis."""
        return (fixed_km - self.position_km) @ self.axes.T


class OrbitSpan(NamedTuple):
    """Some satellites over a stretch of time."""

    seconds: float
    fixed_km: np.ndarray  # (satellite, node, xyz)
    failed: int  # satellites that are left out, because SGP4 gave no position

    def series(self, observer: Observer) -> np.ndarray:
        """Chebyshev coefficients, as (satellite, term, axis)."""
        return _ANALYSIS @ observer.local(self.fixed_km)

    @property
    def speeds_km_s(self) -> np.ndarray:
        steps_km = np.linalg.norm(np.diff(self.fixed_km, axis=1), axis=-1)
        return _SPEED_MARGIN * (steps_km / np.diff(_NODES)).max(axis=1) / self.seconds + 1e-6


def earth_fixed(teme_km: np.ndarray, start: float, seconds: np.ndarray) -> np.ndarray:
    """SGP4's positions, as (satellite, time, xyz), turned with the Earth."""
    angle = gstime(start) + _EARTH_ROTATION_PER_DAY * seconds / _DAY_S
    (x, y, z), cos, sin = np.moveaxis(teme_km, -1, 0), np.cos(angle), np.sin(angle)
    return np.stack([cos * x + sin * y, cos * y - sin * x, z], -1)


class Constellation:
    """Element sets, ready for SGP4."""

    def __init__(self, elements: np.ndarray) -> None:
        self.size, self._records = len(elements), records_of(elements)
        is_round = elements[:, ECCENTRICITY] < _ROUND
        self._parts = [
            (longest_s, numbers[first : first + _MOST_AT_ONCE])
            for longest_s, numbers in (
                (_ROUND_SPAN_S, np.flatnonzero(is_round)),
                (_ECCENTRIC_SPAN_S, np.flatnonzero(~is_round)),
            )
            for first in range(0, len(numbers), _MOST_AT_ONCE)
        ]

    def spans(self, start: float, period_s: float, is_on: np.ndarray) -> Iterator[OrbitSpan]:
        """Yields spans that together cover the period once, for each satellite that is on."""
        for longest_s, numbers in self._parts:
            if not (records := [self._records[n] for n in numbers[is_on[numbers]].tolist()]):
                continue
            array, count = SatrecArray(records), math.ceil(period_s / longest_s)
            for number in range(count):
                seconds = (number + _NODES) * period_s / count
                teme_km, is_valid = propagate(array, start, seconds / _DAY_S)
                fixed_km = earth_fixed(teme_km[is_valid], start, seconds)
                yield OrbitSpan(period_s / count, fixed_km, int((~is_valid).sum()))
