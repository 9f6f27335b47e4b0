"""A carrier and its unwanted emissions, and how much of them falls between two frequencies.

Frequencies here are offsets from the carrier's centre.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quietzone.study.radio.curves import Curve, Span, areas_hz
from quietzone.study.reading.units import Level

TOUCHING_HZ = 1e-3  # an overlap this small is only rounding


def watts(dbw: Any) -> Any:
    return 10 ** (dbw / 10)


def dbw(power_w: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power_w)


def common(*spans: Span) -> Span:
    """The overlap of all the spans. If there is none, the result ends before it starts."""
    return max(low for low, _ in spans), min(high for _, high in spans)


def overlap_hz(*spans: Span) -> float:
    """Negative where there is a gap between them, and 0 where they touch."""
    low_hz, high_hz = common(*spans)
    return high_hz - low_hz if abs(high_hz - low_hz) > TOUCHING_HZ else 0.0


class ReceivedShare(NamedTuple):
    """The share of an emission that a receiver takes in, whatever the emission's power.

    The first four are bandwidths, weighted by the receiver's response.
    """

    own_hz: float = 0.0  # of the transmitter's channel
    beside_hz: float = 0.0  # between the channel and the floor, also weighted by the mask
    far_hz: float = 0.0  # where the floor applies, likewise
    floor_hz: float = 0.0  # where the floor applies, without the mask
    line: float = 0.0  # the strongest discrete line, as a share of the carrier

    def plus(self, other: "ReceivedShare") -> "ReceivedShare":
        return ReceivedShare._make([*np.add(self[:-1], other[:-1]), max(self.line, other.line)])


class Emission(NamedTuple):
    """A carrier that fills its channel evenly, and the most that its mask allows outside."""

    width_hz: float
    curve: Curve  # the attenuation below the carrier's density
    knee_dbw: float = math.inf  # above this carrier, unwanted emissions rise no more
    floor: Level | None = None  # from `floor_from_hz` on, the emission is at least this
    floor_from_hz: float = math.inf
    lines: Curve | None = None  # a discrete line's attenuation below the carrier

    @property
    def corners_hz(self) -> np.ndarray:
        return np.r_[-self.width_hz / 2, self.width_hz / 2, self.curve.corners_hz]

    def intakes(self, spans: Sequence[Span], response: Curve | None = None) -> list[ReceivedShare]:
        """The share received in each span, through the receiver's response if one is given.

        A span that ends before it starts takes in nothing.
        """
        responses, ends = [response] if response else [], np.ravel(spans)
        corners = np.concatenate([ends, self.corners_hz, *(r.corners_hz for r in responses)])
        edges = np.unique(corners.clip(ends.min(), ends.max()))
        offset_hz, is_real = abs(edges[:-1] + edges[1:]) / 2, np.diff(edges) > TOUCHING_HZ
        plain_hz = is_real * areas_hz(edges, responses)
        masked_hz = is_real * areas_hz(edges, [self.curve, *responses])
        is_own, is_far = offset_hz < self.width_hz / 2, offset_hz > self.floor_from_hz
        widths_hz = np.array(
            [
                plain_hz * is_own,
                masked_hz * ~(is_own | is_far),
                masked_hz * is_far,
                plain_hz * is_far,
            ]
        )
        lines = np.zeros(len(offset_hz))
        if self.lines:  # at the end of each piece at which the receiver rejects it least
            inside = edges[:-1] + np.outer((1e-6, 1 - 1e-6), np.diff(edges))
            rejection_db = response.at(inside).min(axis=0) if response else 0
            lines = watts(-self.lines.at(offset_hz) - rejection_db) * (is_real & ~is_own)
        return [
            ReceivedShare._make(
                [*widths_hz[:, first:last].sum(axis=1), lines[first:last].max(initial=0)]
            )
            for first, last in np.searchsorted(edges, spans)
        ]

    def powers_w(
        self, intake: ReceivedShare, carrier_w: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The powers received from inside the transmitter's own channel, and from outside it."""
        own_w = carrier_w * (intake.own_hz / self.width_hz)
        reference_w = np.minimum(carrier_w, watts(self.knee_dbw))
        far_w = reference_w * (intake.far_hz / self.width_hz)
        if self.floor and intake.floor_hz:
            far_w = np.maximum(far_w, watts(self.floor.within(intake.floor_hz)))
        unwanted_w = reference_w * (intake.beside_hz / self.width_hz) + far_w
        unwanted_w = np.maximum(unwanted_w, reference_w * intake.line)
        # A mask is an envelope: its area can be more than the transmitter has to give.
        return own_w, np.minimum(unwanted_w, np.maximum(carrier_w - own_w, 0))
