"""WGS84 geodesics in the form that kernels take: polynomials through exact points."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from quietzone.kernels.bundle.geodesics import fit_tracks
from quietzone.kernels.p452.radio import EARTH_RADIUS_KM
from quietzone.kernels.polar import polar
from quietzone.kernels.tracks import TERMS
from quietzone.study.area.pixels import GEOD, PixelGrid, Tile
from quietzone.study.errors import InputError

LonLat = tuple[float, float]

TOLERANCE_M = 1.0  # a polynomial that strays further from the geodesic is refused
_ALONG = chebyshev.chebpts2(TERMS)  # includes both ends, so they are exact
_ALONG_CHECK = 0.0
_TO_POWERS = np.linalg.inv(np.vander(_ALONG, increasing=True))
_TILE_NODES = 12
# All those places in ascending order, and their weights in a track's coefficients and its error.
_NODES = np.insert(_ALONG, TERMS // 2, _ALONG_CHECK)
_WEIGHTS = np.insert(_TO_POWERS[[*range(TERMS), 0]].T, TERMS // 2, -np.eye(TERMS + 1)[-1], axis=0)


@lru_cache(maxsize=32)
def _series(nodes: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes on [−1, 1], and the weights that interpolate to `count` evenly spaced points.

    The weights are (point, node).
    """
    at, analysis = _analysis(nodes)
    terms = chebyshev.chebvander(np.linspace(-1, 1, count), nodes - 1)
    return at, np.einsum("pk,kn->pn", terms, analysis)


@lru_cache(maxsize=64)
def _analysis(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes, and the matrix that turns values there into a series' coefficients."""
    at = chebyshev.chebpts1(nodes)
    analysis = chebyshev.chebvander(at, nodes - 1).T * (2 / nodes)
    analysis[0] /= 2
    return at, analysis


def _repeated(site: LonLat, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    return np.full(shape, float(site[0])), np.full(shape, float(site[1]))


def _require_accurate_tracks(
    site: LonLat, miss_deg: np.ndarray, length_km: np.ndarray | float
) -> None:
    if np.abs(miss_deg).max(initial=0) * 111e3 > TOLERANCE_M:
        raise InputError(
            f"paths of {np.max(length_km):,.0f} km from latitude {site[1]:g} run too near a pole. "
            "Choose a smaller area."
        )


def tracks(site: LonLat, bearing_deg: np.ndarray, length_km: np.ndarray | float) -> np.ndarray:
    """A track (see `kernels.tracks`) from the site for each bearing."""
    along = (np.append(_ALONG, _ALONG_CHECK) + 1) * 500
    bearings, metres = np.broadcast_arrays(bearing_deg[:, None], np.outer(length_km, along))
    lon, lat, _ = GEOD.fwd(*_repeated(site, metres.shape), bearings.copy(), metres.copy())
    offsets = np.stack(((lon - site[0] + 180) % 360 - 180, lat - site[1]), axis=1)
    powers = np.einsum("pcn,kn->pck", offsets[..., :TERMS], _TO_POWERS)
    miss_deg = powers[..., 0] - offsets[..., TERMS]
    miss_deg[:, 0] *= np.cos(np.radians(lat[:, TERMS]))
    _require_accurate_tracks(site, miss_deg, length_km)
    powers[..., 0] += site
    return powers.reshape(len(powers), 2 * TERMS)


def bundle_tracks(site: LonLat, bearing_deg: np.ndarray, length_km: np.ndarray) -> np.ndarray:
    """A much faster `tracks`, for arrays of (bundle, WIDTH). Returns (bundle, 2·TERMS, WIDTH)."""
    bundles, width = length_km.shape
    fits, bearing = np.zeros((bundles, 2, TERMS + 1, width)), np.radians(bearing_deg)
    nodes = (_NODES + 1) / 2, np.ascontiguousarray(np.degrees(_WEIGHTS))
    fit_tracks(np.radians(site[1]), np.cos(bearing), np.sin(bearing), length_km, *nodes, fits)
    fits[:, :, 0] += np.array(site)[:, None]
    fits[:, 0, TERMS] *= np.cos(np.radians(fits[:, 1, 0]))
    _require_accurate_tracks(site, fits[:, :, TERMS], length_km)
    return np.ascontiguousarray(fits[:, :, :TERMS]).reshape(bundles, 2 * TERMS, width)


def fan_tracks(
    site: LonLat, first_deg: float, gap_deg: float, count: int, length_km: float
) -> np.ndarray:
    """`tracks` for many evenly spaced bearings, from a few exact ones."""
    half_deg = gap_deg * (count - 1) / 2
    # The further the tracks go, the more harmonics of the bearing they hold.
    at, analysis = _analysis(9 + int(half_deg * (0.08 + length_km / 8000)))
    exact = tracks(site, first_deg + half_deg * (1 + at), length_km)
    series = np.einsum("kn,nc->kc", analysis, exact - exact[0])
    terms = chebyshev.chebvander(np.linspace(-1, 1, count), len(at) - 1)
    # Summing with the long axis innermost is faster.
    return np.add(np.einsum("kp,kc->cp", terms.T, series, order="C").T, exact[0], order="C")


def bounds_of(fan: np.ndarray) -> tuple[float, float, float, float]:
    """West, south, east and north of a fan of neighbouring tracks, with a little to spare."""
    some = np.concatenate((fan[:: len(fan) // 64 + 1], fan[-1:])).reshape(-1, 2, TERMS)
    powers = np.vander(np.linspace(-1, 1, 17), TERMS, increasing=True)
    places = np.einsum("tck,pk->ctp", some, powers).reshape(2, -1)
    low, high = places.min(axis=1), places.max(axis=1)
    spare = 0.01 * (high - low).max()
    return low[0] - spare, low[1] - spare, high[0] + spare, high[1] + spare


def tile_polar(site: LonLat, grid: PixelGrid, tile: Tile) -> tuple[np.ndarray, np.ndarray, float]:
    """Each pixel's range in km, its angle in radians clockwise from a bearing, and that bearing.

    The bearing, in degrees, is that of the tile's centre.
    """
    x, y = grid.x[tile.cols], grid.y[tile.rows]
    at, by_column = _series(_TILE_NODES, len(x))
    by_row = _series(_TILE_NODES, len(y))[1]
    # The last two places are the tile's first pixel, which checks the fit, and its centre.
    share = (np.append(at, [-1, 0]) + 1) / 2
    lon, lat = grid.to_lonlat(x[0] + share * (x[-1] - x[0]), y[0] + share[:, None] * (y[-1] - y[0]))
    bearing_deg, range_km = bearing_and_range(site, lon, lat)
    turn = np.radians(bearing_deg - bearing_deg[-1, -1])
    plane = range_km * np.stack((np.cos(turn), np.sin(turn)))
    ranges, turns = polar(np.einsum("ri,aij->raj", by_row, plane[:, :-2, :-2]), by_column)
    miss_km = ranges[0, 0] * np.exp(1j * turns[0, 0]) - complex(*plane[:, -2, -2])
    if not abs(miss_km) * 1000 <= TOLERANCE_M:
        raise InputError(f"area: crs {grid.crs} is too distorted here. Choose a local crs.")
    return ranges, turns, float(bearing_deg[-1, -1])


def bearing_and_range(
    site: LonLat, lon: np.ndarray, lat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bearing in degrees, and the range in km, from the site to each point."""
    bearing_deg, _, metres = GEOD.inv(*_repeated(site, lon.shape), lon, lat)
    return bearing_deg, metres / 1000


def midpoint(
    site: LonLat, lon: np.ndarray, lat: np.ndarray, distance_km: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P.452's path centre: half the distance from each point toward the site, on a sphere."""
    east, north, site_rad = np.radians(lon - site[0]), np.radians(lat), np.radians(site[1])
    cosine = np.cos(north)
    point = np.stack((cosine * np.cos(east), cosine * np.sin(east), np.sin(north)))
    end = np.reshape([np.cos(site_rad), 0, np.sin(site_rad)], (3,) + (1,) * lon.ndim)
    toward = end - point * (point[0] * end[0] + point[2] * end[2])
    toward /= np.sqrt(toward[0] ** 2 + toward[1] ** 2 + toward[2] ** 2) + 1e-300
    x, y, z = point + toward * np.tan(distance_km / (2 * EARTH_RADIUS_KM))
    middle_lon = site[0] + np.degrees(np.arctan2(y, x))
    return middle_lon, np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))
