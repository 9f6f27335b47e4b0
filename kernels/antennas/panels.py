"""Patterns with an azimuth and an elevation of their own: attenuation in dB below the peak."""

import math

import numpy as np

# F.1336's factors for typical antennas.
_KP, _KH, _KV = 0.7, 0.8, 0.7


def f1336(
    azimuth_deg: np.ndarray,
    elevation_deg: np.ndarray,
    width_deg: float,
    height_deg: float,
    electrical_tilt_deg: float,
) -> np.ndarray:
    """ITU-R F.1336-5 §3.1.1: a sector's peak side lobes. Width and height are 3 dB beamwidths."""
    back_db = -12 + 10 * math.log10(1 + 8 * _KP) - 15 * math.log10(180 / height_deg)

    def across(x: np.ndarray) -> np.ndarray:
        far = -12 * x ** (2 - _KH) - 3 * (1 - 0.5**-_KH)
        return np.maximum(np.where(x <= 0.5, -12 * x**2, far), back_db)

    raised_deg = elevation_deg + electrical_tilt_deg
    x = np.abs(90 * raised_deg / (90 + np.sign(raised_deg) * electrical_tilt_deg)) / height_deg
    x = np.maximum(x, 1e-12)
    up_db = np.where(x < math.sqrt(1 - 0.36 * _KV), -12 * x**2, -12 + 10 * np.log10(x**-1.5 + _KV))
    if height_deg < 22.5:
        # Straight in log x, from the value at x = 4 to the back lobe at the zenith.
        knee_db = -12 + 10 * math.log10(4**-1.5 + _KV)
        slope = (knee_db - back_db) / math.log10(22.5 / height_deg)
        up_db = np.where(x < 4, up_db, knee_db - slope * np.log10(x / 4))
    across_db, behind_db = (
        across(np.abs(azimuth_deg) / width_deg),
        across(np.array(180 / width_deg)),
    )
    return -across_db - (1 - across_db / behind_db) * up_db


def cut_db(values_db: np.ndarray, angle_deg: np.ndarray | float) -> np.ndarray:
    """The attenuation at an angle in a cut, whose values are evenly spaced from straight ahead."""
    return np.interp(angle_deg, _cut_angles_deg(values_db), values_db, period=360)


def _cut_angles_deg(values_db: np.ndarray) -> np.ndarray:
    return np.arange(len(values_db)) * 360 / len(values_db)


def _front_peak_db(down_db: np.ndarray) -> float:
    ahead = np.cos(np.radians(_cut_angles_deg(down_db))) > 0
    return float(min(down_db[ahead].min(), *cut_db(down_db, np.array([90, 270]))))


def _blended_db(
    azimuth_deg: np.ndarray,
    front_db: np.ndarray | float,
    back_db: np.ndarray,
    across_db: np.ndarray,
    down_db: np.ndarray,
) -> np.ndarray:
    """What the vertical cut's front and back halves add to the horizontal cut.

    Both cuts hold the front-to-back ratio, and where they disagree the lesser counts. They do
    behind a steered beam, because its cuts pass through the beam and not through the axis.
    """
    behind = np.abs(azimuth_deg) / 180
    front_db = front_db - max(_front_peak_db(down_db), across_db.min())
    return (1 - behind) * front_db + behind * np.minimum(back_db - cut_db(across_db, 180), 0)


def two_cuts(
    azimuth_deg: np.ndarray, elevation_deg: np.ndarray, across_db: np.ndarray, down_db: np.ndarray
) -> np.ndarray:
    """The attenuation in any direction, from a horizontal and a vertical cut."""
    halves_db = cut_db(down_db, -elevation_deg), cut_db(down_db, 180 + elevation_deg)
    added_db = _blended_db(azimuth_deg, *halves_db, across_db, down_db)
    return np.maximum(cut_db(across_db, azimuth_deg) + added_db, 0)


def least_added_db(
    azimuth_deg: np.ndarray, within_deg: np.ndarray, across_db: np.ndarray, down_db: np.ndarray
) -> np.ndarray:
    """The least that `two_cuts` adds to the horizontal cut, at elevations up to ±`within_deg`."""
    steps_deg = np.union1d(np.abs(_cut_angles_deg(down_db) - 180), np.arange(181))
    steps_deg = steps_deg[steps_deg <= 90]
    sides_db = np.minimum(cut_db(down_db, 180 + steps_deg), cut_db(down_db, 180 - steps_deg))
    back_db = np.interp(within_deg, steps_deg, np.minimum.accumulate(sides_db))
    return _blended_db(azimuth_deg, _front_peak_db(down_db), back_db, across_db, down_db)
