"""The part of M.2101's gain that changes with each drawn user. `antennas.arrays` has the rest."""

import math

import numpy as np

from quietzone.kernels.antennas import arrays
from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, absolute, floor, like, maximum, sqrt
from quietzone.kernels.maths import clip, sin
from quietzone.kernels.memory import pick
from quietzone.kernels.monte_carlo.draws import branch
from quietzone.kernels.network.lane_draws import USER_AZIMUTH, USER_RANGE, Keys, share

_RIGHT_STEPS, _UP_STEPS = 128, 256  # of the table of scales, over 0 to 1 and −1 to 1
_COLUMNS, _ACROSS, _ROWS, _DOWN, _CORRELATION, _ANGLE, _WIDEST, _LOWEST, _HIGHEST = range(9)
_RADIUS_M, _IS_SCALED = 9, 10

Mount = tuple[float, float, float]  # its height above the users, and its tilt's sine and cosine


def panel_table(panels: list[arrays.Panel]) -> np.ndarray:
    """A line for each: its numbers, and then the scale of each of its beams."""
    right, up = np.linspace(0, 1, _RIGHT_STEPS + 1), np.linspace(-1, 1, _UP_STEPS + 1)
    table = np.empty((len(panels), _IS_SCALED + 1 + right.size * up.size), np.float32)
    for line, panel in zip(table, panels, strict=True):
        limits = np.radians((panel.steering_deg, *panel.steering_elevation_deg))
        line[: _IS_SCALED + 1] = (
            *(panel.columns, panel.column_spacing, panel.rows, panel.row_spacing),
            *(panel.correlation, limits[0], *np.sin(limits), panel.cell_radius_m, panel.normalised),
        )
        line[_IS_SCALED + 1 :] = arrays.scale(panel, (right, up[:, None])).ravel()
    return table


def mounts(height_m: np.ndarray, tilt_deg: np.ndarray) -> np.ndarray:
    tilt = np.radians(tilt_deg)
    return np.c_[height_m - arrays.USER_HEIGHT_M, np.sin(tilt), np.cos(tilt)].astype(np.float32)


@inline
def wrapped(revolutions: Real) -> Real:
    """The same angle in revolutions, from −0.5 to 0.5."""
    return revolutions - floor(revolutions + 0.5)


@inline
def _line(count: float, revolutions: Real) -> Real:
    """`arrays._line`, times the count."""
    revolutions = maximum(absolute(wrapped(revolutions)), 1e-6)
    ratio = sin(wrapped(revolutions * count) * math.pi) / sin(revolutions * math.pi)
    return ratio * ratio


@inline
def drawn_beam_gain(
    panels: np.ndarray,
    panel: int,
    mount: Mount,
    toward: tuple[Real, Real],
    keys: Keys,
    stream: np.uint64,
    first_draw: int,
) -> Real:
    """`toward` is the site's direction, as the panel's two cosines."""
    drop_m, tilt_sine, tilt_cosine = mount
    aside_share = share(keys, branch(stream, first_draw + USER_AZIMUTH)) * 2.0 - 1.0
    range_m = sqrt(share(keys, branch(stream, first_draw + USER_RANGE))) * panels[panel, _RADIUS_M]
    side = sin(aside_share * panels[panel, _ANGLE])
    right_m, ahead_m = range_m * side, range_m * sqrt(maximum(1.0 - side * side, 0.0))
    forward_m = ahead_m * tilt_cosine + drop_m * tilt_sine
    up = (ahead_m * tilt_sine - drop_m * tilt_cosine) / sqrt(range_m * range_m + drop_m * drop_m)
    aside = right_m / sqrt(forward_m * forward_m + right_m * right_m + 1e-12)
    up = clip(up, panels[panel, _LOWEST], panels[panel, _HIGHEST])
    right = clip(aside, -panels[panel, _WIDEST], panels[panel, _WIDEST]) * sqrt(1.0 - up * up)

    columns, rows = panels[panel, _COLUMNS], panels[panel, _ROWS]
    array = _line(columns, (toward[0] - right) * panels[panel, _ACROSS])
    array *= _line(rows, (toward[1] - up) * panels[panel, _DOWN])
    correlation = panels[panel, _CORRELATION]
    gain = array * (correlation / (columns * rows)) + (1.0 - correlation)
    if panels[panel, _IS_SCALED]:
        cell = floor((up + 1.0) * (_UP_STEPS / 2) + 0.5) * (_RIGHT_STEPS + 1)
        cell += floor(absolute(right) * _RIGHT_STEPS + 0.5) + (_IS_SCALED + 1)
        gain *= pick(panels, like(cell, panel), cell)
    return gain


def most_gain(panels: np.ndarray) -> np.ndarray:
    """For each line of `panel_table`, a bound on `drawn_beam_gain`."""
    array = 1 + panels[:, _CORRELATION] * (panels[:, _COLUMNS] * panels[:, _ROWS] - 1)
    sines = np.linspace(-1, 1, _UP_STEPS + 1).repeat(_RIGHT_STEPS + 1)
    slack = 1 / _UP_STEPS
    reached = (sines >= panels[:, [_LOWEST]] - slack) & (sines <= panels[:, [_HIGHEST]] + slack)
    return array * np.max(panels[:, _IS_SCALED + 1 :], axis=1, where=reached, initial=0)
