"""The losses that each station draws anew in each trial, as tables of quantiles."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quietzone.kernels.empirical import p2108
from quietzone.kernels.network.lane_draws import QUANTILES, quantile_shares
from quietzone.study.keys.clutter import FROM_LAND_COVER, SLANT_PATH
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio import indoors
from quietzone.study.radio.cover import KINDS
from quietzone.tasks.losses.models import is_in_slant_clutter, smooth_elevation_mrad

_CLUTTER_KM = np.geomspace(0.001, 2, 768)  # beyond the last, the loss does not change
_CLUTTER_DEG = np.geomspace(3, 93, 768) - 3  # closest where the slant path's loss changes fastest


class PathsToReceiver(NamedTuple):
    """The paths from some stations to one receiver."""

    frequency_ghz: float
    site_m: float  # the receiver's height above the ground
    distance_km: np.ndarray
    height_m: np.ndarray
    cover: np.ndarray  # the land cover at the station


class DrawnLoss(NamedTuple):
    lines: np.ndarray  # for each path: its line of the table, or −1 if it has no such loss
    loss_db: np.ndarray  # (line, quantile), at `quantile_shares`


def fixed_part(propagation: Propagation) -> Propagation:
    """The model whose losses the drawn ones are added to."""
    is_drawn = propagation.tx_clutter and propagation.tx_clutter.is_drawn
    return propagation.model_copy(update={"tx_clutter": None}) if is_drawn else propagation


def without_drawn(study: Study) -> Study:
    """The study without its drawn losses. Each transmitter then has its own clutter model."""
    models = (fixed_part(study.model_for(t)) for t in study.transmitters)
    transmitters = tuple(
        each.model_copy(update={"tx_clutter": model.tx_clutter})
        for each, model in zip(study.transmitters, models, strict=True)
    )
    propagation = study.propagation.model_copy(update={"tx_clutter": None})
    return study.model_copy(update={"propagation": propagation, "transmitters": transmitters})


@lru_cache(maxsize=4)
def _clutter_db(
    loss_db: Callable[..., np.ndarray], frequency_ghz: float, values: tuple[float, ...]
) -> np.ndarray:
    at = np.array(values)
    return np.transpose([loss_db(at, frequency_ghz, p) for p in 100 * quantile_shares()])


def _clutter(study: Study, transmitter: Transmitter, paths: PathsToReceiver) -> DrawnLoss | None:
    clutter = study.model_for(transmitter).tx_clutter
    if not (clutter and clutter.is_drawn):
        return None
    loss_db: Callable[..., np.ndarray] = p2108.statistical_db
    known, values, heights_m = _CLUTTER_KM, paths.distance_km, (paths.height_m, paths.site_m)
    if clutter.model == SLANT_PATH:
        loss_db, known = p2108.slant_path_db, _CLUTTER_DEG
        values = np.degrees(smooth_elevation_mrad(paths.distance_km, *heights_m) / 1000)
    place = np.interp(values, known, range(len(known)))
    steps, lines = np.unique(np.rint(place).astype(int), return_inverse=True)
    if clutter.model == SLANT_PATH:
        lines = np.where(is_in_slant_clutter(*heights_m), lines, -1)
    if clutter.category == FROM_LAND_COVER:
        lines = np.where(np.array([kind.built_up for kind in KINDS])[paths.cover], lines, -1)
    return DrawnLoss(lines, _clutter_db(loss_db, paths.frequency_ghz, tuple(known[steps])))


def _building(_study: Study, transmitter: Transmitter, paths: PathsToReceiver) -> DrawnLoss | None:
    if not (share := indoors.indoor_share(transmitter)):
        return None
    # Outdoor stations come first, where the quantiles are densest: a few can dominate the sum.
    inside = (quantile_shares() - (1 - share)) / share
    loss_db = np.zeros((1, QUANTILES))
    loss_db[0, inside > 0] = indoors.quantiles_db(
        transmitter, paths.frequency_ghz, inside[inside > 0]
    )
    return DrawnLoss(np.zeros(len(paths.distance_km), int), loss_db)


_LOSSES: tuple[Callable[[Study, Transmitter, PathsToReceiver], DrawnLoss | None], ...] = (
    _clutter,
    _building,
)
"""Each has random numbers of its own, the same toward every site."""
LOSS_COUNT = len(_LOSSES)


class DrawnTables:
    """Collects quantiles of the share of power that passes. The first row has no loss."""

    def __init__(self, study: Study) -> None:
        self._study, self._parts = study, [np.ones((1, QUANTILES), np.float32)]

    def add(self, transmitter: Transmitter, paths: PathsToReceiver) -> np.ndarray:
        """Returns (loss, path): lines of `table`."""
        lines = np.zeros((LOSS_COUNT, len(paths.distance_km)), np.int32)
        for own, loss_of in zip(lines, _LOSSES, strict=True):
            if drawn := loss_of(self._study, transmitter, paths):
                own[:] = np.where(drawn.lines < 0, 0, drawn.lines + sum(map(len, self._parts)))
                self._parts.append((10 ** (-drawn.loss_db.clip(max=120) / 10)).astype(np.float32))
        return lines

    @property
    def table(self) -> np.ndarray:
        return np.ascontiguousarray(np.concatenate(self._parts))
