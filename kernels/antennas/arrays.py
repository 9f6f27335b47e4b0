"""The beamforming array of ITU-R M.2101, as ratios to an isotropic antenna.

Angles are from the panel's normal, with elevation upward. The array itself sees a direction as
two cosines: `right` is cos θ sin φ, and `up` is sin θ.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

USER_HEIGHT_M = 1.5
_STEPS_A_LOBE = 24  # in the search for the worst beam

Cosines = tuple[np.ndarray, np.ndarray]


class Panel(NamedTuple):
    """The antenna's keys, with their defaults. Spacings are in wavelengths."""

    element_gain_dbi: float
    columns: int
    rows: int
    front_to_back_db: float = 30.0
    beamwidth_deg: float = 65.0
    vertical_beamwidth_deg: float = 65.0
    column_spacing: float = 0.5
    row_spacing: float = 0.5
    subarray_rows: int = 1
    subarray_spacing: float = 0.5
    subarray_tilt_deg: float = 0.0
    correlation: float = 1.0
    steering_deg: float = 60.0
    steering_elevation_deg: tuple[float, float] = (-30.0, 30.0)
    cell_radius_m: float = 500.0
    normalised: bool = False


def cosines(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Cosines:
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.cos(elevation) * np.sin(azimuth), np.sin(elevation)


def _line(count: int, turns: np.ndarray) -> np.ndarray:
    """|Σ exp(2πi k x)|² / n, for elements whose phases are x turns apart."""
    turns = turns - np.rint(turns)
    return count * (np.sinc(count * turns) / np.sinc(turns)) ** 2


def _element(panel: Panel, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    across = np.divide(azimuth_deg, panel.beamwidth_deg)
    down = np.divide(elevation_deg, panel.vertical_beamwidth_deg)
    below_db = np.minimum(12 * (across**2 + down**2), panel.front_to_back_db)
    return 10 ** ((panel.element_gain_dbi - below_db) / 10)


def fixed_gain(panel: Panel, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """The gain that is the same for every beam: that of the element and the sub-array.

    The correlation does not affect it.
    """
    up = np.sin(np.radians(elevation_deg)) + math.sin(math.radians(panel.subarray_tilt_deg))
    subarray = _line(panel.subarray_rows, panel.subarray_spacing * up)
    return _element(panel, azimuth_deg, elevation_deg) * subarray


def beam_gain(
    panel: Panel, azimuth_deg: ArrayLike, elevation_deg: ArrayLike, beam: Cosines
) -> np.ndarray:
    right, up = cosines(azimuth_deg, elevation_deg)
    array = _line(panel.columns, panel.column_spacing * (right - beam[0]))
    array = array * _line(panel.rows, panel.row_spacing * (up - beam[1]))
    steered = (1 + panel.correlation * (array - 1)) * scale(panel, beam)
    return fixed_gain(panel, azimuth_deg, elevation_deg) * steered


def _waves(panel: Panel, direction: Cosines) -> tuple[np.ndarray, np.ndarray]:
    """Terms whose products, for a direction and a beam, add up to each `_line`.

    Across the panel the odd terms are left out: they cancel in any sum that is symmetric.
    """

    def terms(count: int, turns: np.ndarray, *waves: np.ufunc) -> np.ndarray:
        lags = np.arange(count)
        weights = np.sqrt(np.where(lags, 2 - 2 * lags / count, 1))
        phases = 2 * np.pi * turns.reshape(-1, 1) * lags
        return np.hstack([weights * wave(phases) for wave in waves])

    return (
        terms(panel.columns, panel.column_spacing * direction[0], np.cos),
        terms(panel.rows, panel.row_spacing * direction[1], np.cos, np.sin),
    )


class _Sum(NamedTuple):
    """The array's gain summed over many beams or directions, as a function of the other one.

    Each also stands for its mirror image, to the left.
    """

    panel: Panel
    weight: float
    series: np.ndarray

    @classmethod
    def over(cls, panel: Panel, directions: Cosines, weights: np.ndarray) -> "_Sum":
        across, down = _waves(panel, directions)
        return cls(panel, weights.sum(), across.T @ (down * weights.reshape(-1, 1)))

    def at(self, direction: Cosines) -> np.ndarray:
        across, down = _waves(self.panel, direction)
        array = np.einsum("ij,ij->i", across @ self.series, down).reshape(direction[0].shape)
        return self.weight + self.panel.correlation * (np.maximum(array, 0) - self.weight)


def _midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


@lru_cache(maxsize=16)
def _radiated(panel: Panel) -> _Sum:
    """The mean gain over the sphere."""
    azimuth_deg, elevation_deg = 180 * _midpoints(180), 180 * _midpoints(360)[:, None] - 90
    gains = fixed_gain(panel, azimuth_deg, elevation_deg)
    weights = gains * np.cos(np.radians(elevation_deg)) * (np.pi / 2 / gains.size)
    return _Sum.over(panel, cosines(azimuth_deg, elevation_deg), weights)


def scale(panel: Panel, beam: Cosines) -> np.ndarray:
    """The factor that makes a normalised panel radiate exactly the power that it is fed.

    M.2101's formula alone does not conserve power.
    """
    right, up = np.broadcast_arrays(*beam)
    return 1 / _radiated(panel).at((right, up)) if panel.normalised else np.ones(right.shape)


def beam_toward(
    panel: Panel, azimuth_deg: np.ndarray, range_m: np.ndarray, height_m: float, tilt_deg: float
) -> Cosines:
    """The beam for a user on level ground, held within the steering limits."""
    azimuth, tilt = np.radians(azimuth_deg), math.radians(tilt_deg)
    drop_m = height_m - USER_HEIGHT_M
    slant_m = np.hypot(range_m, drop_m)
    up = (range_m * np.cos(azimuth) * math.sin(tilt) - drop_m * math.cos(tilt)) / slant_m
    aside = range_m * np.sin(azimuth) / (slant_m * np.sqrt(np.maximum(1 - up**2, 1e-12)))
    widest = math.sin(math.radians(panel.steering_deg))
    up = up.clip(*np.sin(np.radians(panel.steering_elevation_deg)))
    return aside.clip(-widest, widest) * np.sqrt(1 - up**2), up


@lru_cache(maxsize=256)
def _over_users(panel: Panel, height_m: float, tilt_deg: float) -> _Sum:
    """The gain summed over users' beams.

    Users are spread evenly over the part of the cell that lies within the steering's azimuths.
    """
    outward, azimuth_deg = _midpoints(64)[:, None] ** 2, panel.steering_deg * _midpoints(48)
    beams = beam_toward(panel, azimuth_deg, panel.cell_radius_m * outward, height_m, tilt_deg)
    shares = np.broadcast_to(outward**1.5, beams[0].shape)
    return _Sum.over(panel, beams, scale(panel, beams) * shares / shares.sum())


def mean_gain(
    panel: Panel, azimuth_deg: ArrayLike, elevation_deg: ArrayLike, height_m: float, tilt_deg: float
) -> np.ndarray:
    """The mean gain over the beams for all the users of the cell."""
    steered = _over_users(panel, height_m, tilt_deg).at(cosines(azimuth_deg, elevation_deg))
    return fixed_gain(panel, azimuth_deg, elevation_deg) * steered


def _steps(lobes: float, fewest: int) -> int:
    return max(math.ceil(_STEPS_A_LOBE * lobes), fewest)


@lru_cache(maxsize=16)
def _worst_table(panel: Panel) -> np.ndarray:
    """The most that any beam gives, by `right` from 0 to 1 and `up` from −1 to 1."""
    across, down = panel.columns * panel.column_spacing, panel.rows * panel.row_spacing
    right = np.linspace(0, 1, _steps(across, 200) + 1)
    up = np.linspace(-1, 1, 2 * _steps(down, 200) + 1)
    widest, (low, high) = math.radians(panel.steering_deg), np.radians(panel.steering_elevation_deg)
    azimuths = np.linspace(-widest, widest, 2 * _steps(across * widest, 8) + 1)
    table, largest = np.zeros((len(right), len(up))), 0.0
    for elevation in np.linspace(low, high, 2 * _steps(down * (high - low), 8) + 1):
        beams = cosines(np.degrees(azimuths), math.degrees(elevation))
        scales = scale(panel, beams)
        columns = _line(panel.columns, panel.column_spacing * (right[:, None] - beams[0]))
        rows = _line(panel.rows, panel.row_spacing * (up - math.sin(elevation)))
        np.maximum(table, np.outer((columns * scales).max(axis=1), rows), out=table)
        largest = max(largest, scales.max())
    return (1 - panel.correlation) * largest + panel.correlation * table


def worst_gain(panel: Panel, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """The most that any beam within the steering limits gives."""
    from scipy.ndimage import map_coordinates

    table, (right, up) = _worst_table(panel), cosines(azimuth_deg, elevation_deg)
    place = abs(right.ravel()) * (len(table) - 1), (up.ravel() + 1) / 2 * (table.shape[1] - 1)
    steered = map_coordinates(table, place, order=1, mode="nearest")
    return fixed_gain(panel, azimuth_deg, elevation_deg) * steered.reshape(right.shape)


@lru_cache(maxsize=16)
def worst_by_azimuth(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Azimuths from 0 to 180, and the worst gain at each where the elevation is unknown too."""
    azimuth_deg = np.linspace(0, 180, 361)
    gains = worst_gain(panel, azimuth_deg[:, None], np.linspace(-90, 90, 721))
    return azimuth_deg, gains.max(axis=1)


def peak_gain(panel: Panel) -> float:
    """The product of the peaks of the parts, as M.2101 has it; if normalised, the directivity."""
    if panel.normalised:
        return float(worst_by_azimuth(panel)[1].max())
    array = 1 + panel.correlation * (panel.columns * panel.rows - 1)
    return 10 ** (panel.element_gain_dbi / 10) * panel.subarray_rows * array
