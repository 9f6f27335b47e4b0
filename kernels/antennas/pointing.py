"""Directions as an antenna sees them."""

from typing import NamedTuple

import numpy as np

Span = tuple[float, float]


def turn_deg(angle_deg: np.ndarray) -> np.ndarray:
    """The same angle, from −180 to 180."""
    return (angle_deg + 180) % 360 - 180


def _axes(
    azimuth_deg: np.ndarray, elevation_deg: np.ndarray, tilt_deg: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A unit vector's parts ahead of, right of and above an antenna that is tilted down."""
    azimuth, elevation, tilt = map(np.radians, (azimuth_deg, elevation_deg, tilt_deg))
    ahead, up = np.cos(elevation) * np.cos(azimuth), np.sin(elevation)
    return (
        ahead * np.cos(tilt) - up * np.sin(tilt),
        np.cos(elevation) * np.sin(azimuth),
        ahead * np.sin(tilt) + up * np.cos(tilt),
    )


def tilted(
    azimuth_deg: np.ndarray, elevation_deg: np.ndarray, tilt_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth and elevation in the frame of an antenna that is tilted down."""
    ahead, right, up = _axes(azimuth_deg, elevation_deg, tilt_deg)
    return np.degrees(np.arctan2(right, ahead)), np.degrees(np.arctan2(up, np.hypot(ahead, right)))


def off_axis_deg(
    azimuth_deg: np.ndarray, elevation_deg: np.ndarray, tilt_deg: np.ndarray | float
) -> np.ndarray:
    """The angle from the axis of an antenna that is tilted down."""
    ahead, right, up = _axes(azimuth_deg, elevation_deg, tilt_deg)
    return np.degrees(np.arctan2(np.hypot(right, up), ahead))


class TiltRange(NamedTuple):
    """Where tilts can put a direction, in the antenna's frame."""

    azimuth_deg: np.ndarray  # the two extremes, along the first axis
    off_axis_deg: np.ndarray  # likewise
    elevation_deg: np.ndarray  # the most, upward or downward


def under_any_tilt(
    azimuth_deg: np.ndarray, elevation_deg: np.ndarray, most_tilt_deg: float
) -> TiltRange:
    """The range of a direction in the antenna's frame, if the tilt is unknown.

    A tilt turns an antenna about its right-hand axis, so the component to the right never changes.
    A nearly level path is taken to be 5° from level, so that its exact elevation hardly matters.
    """
    ahead, right, up = _axes(azimuth_deg, elevation_deg, 0.0)
    lift = np.maximum(np.arctan2(np.abs(up), np.abs(ahead)), np.radians(5))
    turn, length = lift + np.radians(most_tilt_deg), np.copysign(np.hypot(ahead, up), ahead)
    ahead, up = np.array([length, length * np.cos(turn)]), np.array([0 * up, length * np.sin(turn)])
    return TiltRange(
        np.degrees(np.arctan2(right, ahead)),
        np.degrees(np.arctan2(np.hypot(right, up), ahead)),
        np.degrees(np.arcsin(np.abs(length).clip(0, 1) * np.sin(np.minimum(turn, np.pi / 2)))),
    )


def least_off_axis_deg(
    bearing_deg: np.ndarray, elevation_deg: np.ndarray, azimuths: Span, elevations: Span
) -> np.ndarray:
    """The closest that a steerable antenna comes to a direction. It may tip past the zenith."""
    half_deg = clockwise_deg(azimuths) / 2
    aside_deg = np.abs(turn_deg(bearing_deg - azimuths[0] - half_deg))
    elevation, angles = np.radians(elevation_deg), []
    for azimuth_deg in np.maximum(aside_deg - half_deg, 0), np.minimum(aside_deg + half_deg, 180):
        ahead = np.cos(elevation) * np.cos(np.radians(azimuth_deg))
        best_deg = np.degrees(np.arctan2(np.sin(elevation), ahead))
        for aim_deg in np.clip(best_deg, *elevations), elevations[1]:
            angles.append(off_axis_deg(azimuth_deg, elevation_deg, -aim_deg))
    return np.minimum.reduce(angles)


def clockwise_deg(span: Span) -> float:
    """The width of a span of bearings; [0, 360] is the whole circle."""
    return span[1] - span[0] + (360 if span[1] < span[0] else 0)
