"""The losses from listed stations to one antenna, each at the frequencies that it needs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.tasks.losses.loss import point_losses_of
from quietzone.tasks.losses.spec import LossSpec

_PATHS_A_TASK = 256


def neighbours_merged(*columns: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The columns without rows that repeat the row before, and each row's place among the rest."""
    is_new = np.zeros(len(columns[0]), bool)
    is_new[:1] = True
    for each in columns:
        is_new[1:] |= each[1:] != each[:-1]
    return [each[is_new] for each in columns], is_new.cumsum() - 1


def _distinct(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that differ, and the place of each row among them.

    Places keep their order, in which neighbours read the same terrain.
    """
    (lon, lat), merged = neighbours_merged(ends[:, 0], ends[:, 1])
    _, first, place = np.unique(lon + 1j * lat, return_index=True, return_inverse=True)
    heights_m, height = np.unique(ends[:, 2], return_inverse=True)
    keys, path_of = np.unique(first[place][merged] * len(heights_m) + height, return_inverse=True)
    place, height = np.divmod(keys, len(heights_m))
    return np.column_stack((lon[place], lat[place], heights_m[height])), path_of


@lru_cache(maxsize=256)
def _at_each(spec: LossSpec, frequencies_ghz: tuple[float, ...]) -> list[LossSpec]:
    return [replace(spec, frequency_ghz=each) for each in frequencies_ghz]


def losses_at(
    spec: LossSpec,
    ground: Ground,
    ends: np.ndarray,
    frequencies_ghz: np.ndarray,
    mapped: Callable[..., Iterable[Any]] = map,
) -> np.ndarray:
    """Returns (plane, request), as `point_losses` does. `mapped` may spread the work on threads.

    A request is a row of `ends` (longitude, latitude and height) and a frequency, which replaces
    the spec's. Each path is traced once, however many sectors, systems and bands share it.
    """
    paths, path_of = _distinct(ends)
    known_ghz, spec_of = np.unique(frequencies_ghz, return_inverse=True)
    specs = _at_each(spec, tuple(known_ghz.tolist()))
    by_path = np.argsort(path_of, kind="stable")
    starts = _PATHS_A_TASK * np.arange(math.ceil(len(paths) / _PATHS_A_TASK))
    parts = np.split(by_path, np.searchsorted(path_of[by_path], starts[1:]))

    def computed(start: int, requests: np.ndarray) -> np.ndarray:
        needed, place = np.unique(spec_of[requests], return_inverse=True)
        some = paths[start : start + _PATHS_A_TASK].T.copy()
        planes = point_losses_of([specs[each] for each in needed], ground, *some)
        return planes[place, :, path_of[requests] - start]

    found = np.empty((len(ends), len(spec.percents) + 2))
    found[by_path] = np.concatenate(
        list((mapped if len(parts) > 1 else map)(computed, starts.tolist(), parts))
    )
    return found.T
