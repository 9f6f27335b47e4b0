"""Patterns that are symmetric about their axis: gain in dBi against the off-axis angle.

`size` is D/λ, the diameter in wavelengths.
"""

import math

import numpy as np


def _log(angle_deg: np.ndarray) -> np.ndarray:
    return np.log10(np.maximum(angle_deg, 1e-12))


def _lobes(
    angle_deg: np.ndarray, *pieces: tuple[float, np.ndarray | float], back_dbi: float
) -> np.ndarray:
    """The gain of the first piece, given as (last angle, gain), that reaches past the angle."""
    return np.select([angle_deg < end for end, _ in pieces], [g for _, g in pieces], back_dbi)


def _main_lobe(
    angle_deg: np.ndarray, peak_dbi: float, size: float, side_lobe_dbi: float
) -> tuple[float, np.ndarray]:
    end_deg = 20 / size * math.sqrt(max(peak_dbi - side_lobe_dbi, 0))
    return end_deg, peak_dbi - 2.5e-3 * (size * angle_deg) ** 2


def first_side_lobe_dbi(size: float) -> float:
    """G₁ of F.699 and F.1245."""
    return 2 + 15 * math.log10(size)


def f699(angle_deg: np.ndarray, peak_dbi: float, size: float, frequency_ghz: float) -> np.ndarray:
    """ITU-R F.699-7: the peak side lobes of a fixed link."""
    g1, size_db = first_side_lobe_dbi(size), 10 * math.log10(size)
    if frequency_ghz < 1:
        shelf_deg, level_dbi = 100 / size, 52 - size_db
        back_deg, back_dbi = 144.5 * size**-0.2, -2 - size_db / 2
    elif size > 100:
        shelf_deg, level_dbi, back_deg, back_dbi = 15.85 * size**-0.6, 32, 48, -10
    else:
        shelf_deg, level_dbi, back_deg, back_dbi = 100 / size, 52 - size_db, 48, 10 - size_db
    return _lobes(
        angle_deg,
        _main_lobe(angle_deg, peak_dbi, size, g1),
        (shelf_deg, g1),
        (back_deg, level_dbi - 25 * _log(angle_deg)),
        back_dbi=back_dbi,
    )


def f1245(angle_deg: np.ndarray, peak_dbi: float, size: float) -> np.ndarray:
    """ITU-R F.1245-2: the average side lobes of a fixed link."""
    g1, size_db = first_side_lobe_dbi(size), 10 * math.log10(size)
    shelf_deg, level_dbi = (12.02 * size**-0.6, 29.0) if size > 100 else (0, 39 - size_db / 2)
    return _lobes(
        angle_deg,
        _main_lobe(angle_deg, peak_dbi, size, g1),
        (shelf_deg, g1),
        (48, level_dbi - 25 * _log(angle_deg)),
        back_dbi=level_dbi - 42,
    )


def sa509(angle_deg: np.ndarray, peak_dbi: float, size: float) -> np.ndarray:
    """ITU-R SA.509-3, for a single interferer."""
    half_beam_deg = 20 * math.sqrt(3) / size
    return _lobes(
        angle_deg,
        (half_beam_deg * math.sqrt(17 / 3), peak_dbi - 3 * (angle_deg / half_beam_deg) ** 2),
        (10 ** ((49 - peak_dbi) / 25), peak_dbi - 17),
        (48, 32 - 25 * _log(angle_deg)),
        (80, -10),
        (120, -5),
        back_dbi=-10,
    )


def ra1631(angle_deg: np.ndarray, peak_dbi: float, size: float) -> np.ndarray:
    """ITU-R RA.1631-0: the average pattern of a radio telescope."""
    g1 = -1 + 15 * math.log10(size)
    return _lobes(
        angle_deg,
        _main_lobe(angle_deg, peak_dbi, size, g1),
        (15.85 * size**-0.6, g1),
        (10, 29 - 25 * _log(angle_deg)),
        (34.1, 34 - 30 * _log(angle_deg)),
        (80, -12),
        (120, -7),
        back_dbi=-12,
    )
