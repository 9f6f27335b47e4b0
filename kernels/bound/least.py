"""The models' own formulas on a cell's most favourable geometry."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.bound.wedge import LeastLossPath, RangeRings, Wedge, least_loss_path
from quietzone.kernels.exact import path_losses
from quietzone.kernels.grids import Clutter
from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.maths import LN10, soft_maximum
from quietzone.kernels.p452.blend import Losses, Mechanisms
from quietzone.kernels.p452.climate import annual_percent
from quietzone.kernels.p452.radio import Radio
from quietzone.kernels.p452.terminal import Terminal, height_gain_db
from quietzone.kernels.p1812.path import path_losses as p1812_losses
from quietzone.kernels.sampling import terminal_in

_SEA_COUPLING_DB = 12.0  # the most that Act and Acr (49) take off together
_SEA_COUPLING_FROM = 0.74  # the sea share from which they do, less a clutter's shift of the ends
_BELOW_SIGHT_DB = 1.0  # Lminb0p (60) interpolates from β₀, and so falls up to 0.9 dB below Lb0p


class Targets(NamedTuple):
    """The cells to bound, and the climate half way to each."""

    wedge: np.ndarray
    ring: np.ndarray
    latitude_deg: np.ndarray
    radius_km: np.ndarray
    n0: np.ndarray


class BoundSettings(NamedTuple):
    tx_height_m: float
    rx_height_m: float
    worst_month: bool  # the radio's own is False
    is_p1812: bool


@inline
def _terminals(
    radio: Radio, clutter: Clutter, setting: BoundSettings
) -> tuple[float, float, float]:
    """The most that each antenna is raised to by its clutter, and the least Aht + Ahr."""
    tx_m, least_db = setting.tx_height_m, math.inf
    for category in range(len(clutter.table)):
        tx = terminal_in(clutter, float(category), setting.tx_height_m)
        tx_m = max(tx_m, tx.clutter_m)
        least_db = min(least_db, height_gain_db(radio.frequency_ghz, tx))
    rx = Terminal(setting.rx_height_m, clutter.rx_m, clutter.rx_km)
    return tx_m, max(rx.height_m, rx.clutter_m), least_db + height_gain_db(radio.frequency_ghz, rx)


@inline
def _least_db(best: LeastLossPath, parts: Mechanisms, losses: Losses) -> float:
    """The blend (60-64) with each mechanism at its least, and each weight at its worst."""
    ducted_db = losses.ducting_db - best.horizons_db
    if best.most_sea_share >= _SEA_COUPLING_FROM:
        ducted_db -= _SEA_COUPLING_DB
    beyond_db = min(losses.diffracted_db, max(ducted_db, losses.sight_db))
    in_sight = parts.slope_weight if best.hidden else 1.0
    modified_db = beyond_db + (losses.sight_db - _BELOW_SIGHT_DB - beyond_db) * in_sight
    return parts.added_db - soft_maximum(-losses.scatter_db, -modified_db, 5.0 / LN10)


@kernel
def least_losses(
    common: Radio,
    setting: BoundSettings,
    clutter: Clutter,
    rings: RangeRings,
    wedges: np.ndarray,
    targets: Targets,
    percents: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill out[percentage, target]. wedges[wedge] holds the four rows of a `Wedge`."""
    tx_m, rx_m, terminal_db = _terminals(common, clutter, setting)
    for j in range(len(targets.ring)):
        radio = Radio(targets.radius_km[j], targets.n0[j], *common[2:])
        rows, latitude_deg = wedges[targets.wedge[j]], targets.latitude_deg[j]
        best = least_loss_path(
            rings,
            Wedge(rows[0], rows[1], rows[2], rows[3]),
            targets.ring[j],
            (tx_m, rx_m),
            radio.radius_km,
            radio.edition,
            terminal_db,
            latitude_deg,
        )
        for k in range(len(percents)):
            percent = percents[k]
            if setting.worst_month:
                percent = min(
                    annual_percent(percent, best.path.zones.sea_share, latitude_deg),
                    annual_percent(percent, best.most_sea_share, latitude_deg),
                )
            if setting.is_p1812:
                parts, losses = p1812_losses(radio, best.path, percent)
            else:
                parts, losses = path_losses(radio, best.path, percent)
            out[k, j] = losses.loss_db if radio.diffraction_only else _least_db(best, parts, losses)
