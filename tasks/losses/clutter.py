"""A spec's clutter: the part that P.452's kernels apply, and the losses added afterwards."""

import numpy as np

from quietzone.kernels.empirical import p1411, p2108
from quietzone.kernels.grids import (
    ALONG_PATH_M,
    BARE_END_KM,
    TERMINAL_KM,
    TERMINAL_M,
    Clutter,
    Ground,
)
from quietzone.kernels.p452.radio import P1812
from quietzone.study.keys.clutter import FROM_LAND_COVER, SLANT_PATH, TerminalClutter
from quietzone.study.radio.cover import CATEGORIES, KINDS
from quietzone.tasks.losses.models import is_in_slant_clutter, smooth_elevation_mrad
from quietzone.tasks.losses.spec import LossSpec

NO_CLUTTER = Clutter(np.zeros((len(KINDS), 3), np.float32), 0.0, 0.0)

_P2108_M, _P2108_OPEN = np.array(
    [p2108.CLUTTER[kind.p2108_type] if kind.p2108_type else (kind.height_m, 0) for kind in KINDS]
).T
_BUILT_UP = np.array([kind.built_up for kind in KINDS])
_HEIGHT_GAIN = np.array([kind[:2] for kind in KINDS])
_ALONG_PATH_M = np.array([kind.along_path_m for kind in KINDS])


def _category(end: TerminalClutter, cover: np.ndarray) -> np.ndarray:
    if end.category in CATEGORIES:
        return np.full_like(cover, list(CATEGORIES).index(end.category))
    return cover


def shelter(end: TerminalClutter | None, cover: np.ndarray) -> np.ndarray:
    """The height (m) that clutter raises an antenna to, and the km it moves it, as (..., 2)."""
    if end and end.model == "p2108-height-gain":
        return np.column_stack((_P2108_M, 0 * _P2108_M))[_category(end, cover)]
    if end and end.model == "height-gain" and end.category:
        return _HEIGHT_GAIN[_category(end, cover)]
    if end and end.model == "height-gain":
        return np.full((*cover.shape, 2), [end.height_m, end.distance_km])
    return np.zeros((*cover.shape, 2))


def kernel_clutter(spec: LossSpec, ground: Ground) -> Clutter:
    propagation, table = spec.propagation, NO_CLUTTER.table.copy()
    table[:, [TERMINAL_M, TERMINAL_KM]] = shelter(propagation.tx_clutter, np.arange(len(table)))
    if propagation.path_clutter:
        table[:, ALONG_PATH_M] = _ALONG_PATH_M
    rx_m, rx_km = map(float, shelter(propagation.rx_clutter, ground.cover.nearest(*spec.site)))
    return Clutter(table, rx_m, rx_km, 0.0 if propagation.model == P1812 else BARE_END_KM)


def added_db(
    end: TerminalClutter | None,
    cover: np.ndarray,
    frequency_ghz: float,
    distance_km: np.ndarray,
    heights_m: tuple[np.ndarray | float, np.ndarray | float],
) -> np.ndarray | float:
    """The loss at one end that no kernel has counted. That end's antenna is first in heights_m."""
    if end is None or end.model == "height-gain":
        return 0.0
    options = end.model_dump(exclude={"model", "category"}, exclude_none=True)
    if end.model == "p2108-height-gain":
        category = _category(end, cover)
        clutter = _P2108_M[category], _P2108_OPEN[category]
        return p2108.height_gain_db(frequency_ghz, heights_m[0], *clutter, **options)
    if end.model == "p2108-statistical":
        loss_db = p2108.statistical_db(distance_km, frequency_ghz, **options)
    elif end.model == SLANT_PATH:
        elevation_deg = np.degrees(smooth_elevation_mrad(distance_km, *heights_m) / 1000)
        loss_db = p2108.slant_path_db(elevation_deg, frequency_ghz, **options)
        loss_db = np.where(is_in_slant_clutter(*heights_m), loss_db, 0.0)
    elif end.model == "p1411":
        town_km, roof_m = (
            np.minimum(distance_km, options.pop("distance_km")),
            options.pop("height_m"),
        )
        loss_db = p1411.over_rooftop_db(town_km, frequency_ghz, *heights_m, roof_m, **options)
        loss_db = np.where(np.less(heights_m[0], roof_m), loss_db, 0.0)
    else:
        loss_db = options["loss_db"]
    return loss_db * _BUILT_UP[cover] if end.category == FROM_LAND_COVER else loss_db
