"""Geodesics as polynomials.

A track gives longitude and latitude along a geodesic, in a variable that runs from −1 at the
site to +1 at the track's end. It is TERMS coefficients for each, constant first.
"""

import numpy as np

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, like
from quietzone.kernels.memory import row

TERMS = 10


def terms_needed(tracks: np.ndarray) -> int:
    """How many terms of tracks (track, 2·TERMS) move them by more than a tenth of a millimetre."""
    sizes = np.abs(tracks.reshape(-1, TERMS)).max(axis=0)
    return int(np.flatnonzero(sizes > 1e-9).max(initial=1)) + 1


@inline
def truncated_position(track: np.ndarray, terms: int, along: Real) -> tuple[Real, Real]:
    """The same as `position`, from only the first terms."""
    lon = lat = like(along, 0.0)
    for i in range(terms - 1, -1, -1):
        lon = lon * along + row(track, i)
        lat = lat * along + row(track, TERMS + i)
    return lon, lat


@inline
def position(track: np.ndarray, along: Real) -> tuple[Real, Real]:
    """Longitude and latitude. `track` holds 2·TERMS rows: numbers, or lanes of tracks."""
    return truncated_position(track, TERMS, along)
