"""Geodesics as polynomials.

A track gives longitude and latitude along a geodesic, in a variable that runs from −1 at the
site to +1 at the track's end. It is TERMS coefficients for each, constant first.
"""

import numpy as np

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, like
from quietzone.kernels.memory import row

TERMS = 10


@inline
def position(track: np.ndarray, along: Real) -> tuple[Real, Real]:
    """Longitude and latitude. `track` holds 2·TERMS rows: numbers, or lanes of tracks."""
    lon = lat = like(along, 0.0)
    for i in range(TERMS - 1, -1, -1):
        lon = lon * along + row(track, i)
        lat = lat * along + row(track, TERMS + i)
    return lon, lat
