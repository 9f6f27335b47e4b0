"""P.528's losses: path by path, or for a map from a table over distance."""

import threading
from functools import lru_cache

import numpy as np

from quietzone.kernels.p528.predict import HeightPairs, make_height_pairs, predict

_BENT_DB = 0.012  # an interval with less error is split once more, which leaves a ninth
_PATHS_AT_ONCE = 4096
_FINEST_KM = 0.001  # the model has steps, which the table places this closely
_LONGEST_KM = 20_040.0  # half way round the Earth
_MOST_DB = 1000.0  # nothing is received, and the table need go no further

_making = threading.Lock()  # so that the threads of a map make its table once


def _losses_db(
    links: HeightPairs,
    percents: tuple[float, ...],
    distance_km: np.ndarray,
    link: np.ndarray | int = 0,
) -> np.ndarray:
    return np.minimum(predict(links, distance_km, link).losses_db(percents), _MOST_DB)


def path_losses_db(
    frequency_ghz: float,
    vertical: bool,
    percents: tuple[float, ...],
    distance_km: np.ndarray,
    tx_m: np.ndarray | float,
    rx_m: np.ndarray | float,
) -> np.ndarray:
    """Returns (time percentage, ...): each path's own loss. The last three broadcast."""
    given = np.broadcast_arrays(distance_km, tx_m, rx_m)
    paths = np.reshape(given, (3, -1)).astype(float)
    losses_db = np.empty((len(percents), paths.shape[1]))
    order = np.lexsort(paths)  # so that paths between the same heights come together
    for first in range(0, len(order), _PATHS_AT_ONCE):
        some = order[first : first + _PATHS_AT_ONCE]
        heights_m, link = np.unique(paths[1:, some], axis=1, return_inverse=True)
        links = make_height_pairs(frequency_ghz, heights_m[0], heights_m[1], vertical)
        losses_db[:, some] = _losses_db(links, percents, paths[0, some], link.ravel())
    return losses_db.reshape(len(percents), *given[0].shape)


@lru_cache(maxsize=256)
def _table(
    frequency_ghz: float, vertical: bool, percents: tuple[float, ...], tx_m: float, rx_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Distances and their losses. An interval is split in three until it is nearly linear."""
    links = make_height_pairs(frequency_ghz, tx_m, rx_m, vertical)
    sight_km = links.terminals.sight_km[0]
    shares = np.geomspace(_FINEST_KM / sight_km, 1, 48)
    known_km = np.r_[
        1e-15,  # the loss straight overhead is a special case
        sight_km * np.r_[shares, 1 - shares, np.linspace(0, 1, 48)].clip(0, 1),
        sight_km + np.geomspace(1, _LONGEST_KM, 48),
    ]
    known_km = np.unique(known_km)
    known_db = _losses_db(links, percents, known_km)
    gaps, thirds = np.arange(len(known_km) - 1), np.array([[1 / 3], [2 / 3]])
    while len(gaps):
        new_km = (known_km[gaps] + thirds * np.diff(known_km)[gaps]).ravel()
        new_db = _losses_db(links, percents, new_km)
        lines_db = np.array([np.interp(new_km, known_km, each) for each in known_db])
        bent = abs(new_db - lines_db).reshape(-1, len(gaps)).max(axis=0) > _BENT_DB
        bent &= np.diff(known_km)[gaps] > 3 * _FINEST_KM
        starts_km = np.r_[known_km[gaps[bent]], new_km[np.tile(bent, 2)]]
        known_km, order = np.unique(np.r_[known_km, new_km], return_index=True)
        known_db = np.c_[known_db, new_db][:, order]
        gaps = np.flatnonzero(np.isin(known_km, starts_km))
    return known_km, known_db


def grid_losses_db(
    frequency_ghz: float,
    vertical: bool,
    percents: tuple[float, ...],
    distance_km: np.ndarray,
    tx_m: np.ndarray | float,
    rx_m: float,
) -> np.ndarray:
    """`path_losses_db` within 0.05 dB and far faster, where the heights take few values."""
    losses_db = np.empty((len(percents), *distance_km.shape))
    for height_m in np.unique(tx_m):
        with _making:
            known_km, known_db = _table(frequency_ghz, vertical, percents, float(height_m), rx_m)
        here = tx_m == height_m if np.ndim(tx_m) else ...
        for plane, values_db in zip(losses_db, known_db, strict=True):
            plane[here] = np.interp(distance_km[here], known_km, values_db)
    return losses_db
