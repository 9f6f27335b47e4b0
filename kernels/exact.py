"""The exact method: P.452 in double precision over every sample of a path's own profile."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.p452.blend import Losses, Mechanisms, losses_at, mechanisms_of
from quietzone.kernels.p452.climate import Zones, cross, empty_tally, zones_of
from quietzone.kernels.p452.horizons import (
    BARE_END_KM,
    Ends,
    Point,
    edges_of,
    set_point,
    survey_points,
)
from quietzone.kernels.p452.profile import (
    Geometry,
    Moments,
    extend,
    fitted_line,
    shape_of,
    smooth_ends,
)
from quietzone.kernels.p452.radio import Radio
from quietzone.kernels.sampling import height_at, nearest_at, place_on, zone_of
from quietzone.kernels.tracks import position

SHORTEST_PATH_KM = 0.001  # a transmitter on the site itself is taken to stand a metre away


class Profile(NamedTuple):
    """Samples from the transmitter to the receiver. All are float64."""

    distance_km: np.ndarray
    height_m: np.ndarray
    clutter_m: np.ndarray
    zone: np.ndarray


class Paths(NamedTuple):
    """Geodesics from one receiver, with the transmitter at the far end of each."""

    tracks: np.ndarray  # (path, 2·TERMS)
    distance_km: np.ndarray
    tx_height_m: np.ndarray
    # At each midpoint:
    latitude_deg: np.ndarray
    radius_km: np.ndarray
    n0: np.ndarray


def empty_profile(samples: int) -> Profile:
    return Profile(*np.zeros((4, samples)))


@inline
def _fill_points(
    points: np.ndarray, profile: Profile, n: int, terrain: float, clutter: float
) -> None:
    """The interior samples, with heights of terrain·h + clutter·(g − h)."""
    d = profile.distance_km[n]
    for i in range(1, n):
        x = profile.distance_km[i]
        bare = x < BARE_END_KM or x > d - BARE_END_KM
        height = terrain * profile.height_m[i] + (0.0 if bare else clutter * profile.clutter_m[i])
        set_point(points, i - 1, Point(x, d - x, height))


@kernel
def profile_zones(profile: Profile, n: int) -> Zones:
    """`n` is the index of the receiver's sample."""
    x, tally = profile.distance_km, empty_tally(0.0)
    for i in range(n, -1, -1):
        tally = cross(tally, profile.zone[i], 0.5 * (x[min(i + 1, n)] - x[max(i - 1, 0)]))
    return zones_of(tally, 1.0, x[n])


@kernel
def profile_geometry(
    radio: Radio,
    profile: Profile,
    n: int,
    antennas_m: tuple[float, float],
    zones: Zones,
    latitude_deg: float,
    points: np.ndarray,
) -> Geometry:
    """`points` is room for 3n numbers."""
    x, h, bulge = profile.distance_km, profile.height_m, 500.0 / radio.radius_km
    d = x[n]
    ends = Ends(d, h[0] + antennas_m[0], h[n] + antennas_m[1])
    moments, cluttered = Moments(0.0, 0.0), False
    for i in range(n, 0, -1):
        moments = extend(moments, d - x[i], h[i], d - x[i - 1], h[i - 1])
        cluttered |= profile.clutter_m[i] > 0.0

    _fill_points(points, profile, n, 1.0, 0.0)
    survey = survey_points(ends, points, n - 1, bulge)
    shape = shape_of(ends, (h[0], h[n]), fitted_line(moments, d), survey, points, n - 1, bulge)
    if cluttered:
        _fill_points(points, profile, n, 1.0, 1.0)
        survey = survey_points(ends, points, n - 1, bulge)

    _fill_points(points, profile, n, 0.0, 0.0)
    above = smooth_ends(ends, shape)
    smooth = edges_of(above, survey_points(above, points, n - 1, bulge), bulge)
    return Geometry(ends, shape, edges_of(ends, survey, bulge), smooth, zones, latitude_deg)


@kernel
def path_losses(radio: Radio, path: Geometry, percent: float) -> tuple[Mechanisms, Losses]:
    parts = mechanisms_of(radio, path)
    return parts, losses_at(parts, percent, radio.worst_month)


@kernel
def sample_profile(
    ground: Ground, track: np.ndarray, distance_km: float, step_km: float, profile: Profile
) -> int:
    """Sample a geodesic every step from the receiver; return the index of the last sample.

    A sample within half a step of the transmitter is dropped. A path too short for four
    points is split in three. Returns -1 where the terrain is unknown.
    """
    d = max(distance_km, SHORTEST_PATH_KM)
    n = math.floor(d / step_km - 0.5) + 1
    if n < 3:
        n, step_km = 3, d / 3
    for i in range(n + 1):
        range_km = d if i == 0 else (n - i) * step_km
        lon, lat = position(track, 2.0 * range_km / d - 1.0)
        height = height_at(ground.height_m, place_on(ground.height_m, lon, lat))
        if math.isnan(height):
            return -1
        profile.distance_km[i], profile.height_m[i] = d - range_km, height
        profile.clutter_m[i] = nearest_at(ground.clutter_m, place_on(ground.clutter_m, lon, lat))
        profile.zone[i] = zone_of(
            nearest_at(ground.shore, place_on(ground.shore, lon, lat)), height
        )
    return n


@kernel
def exact_losses(
    common: Radio,
    ground: Ground,
    paths: Paths,
    rx_height_m: float,
    step_km: float,
    percents: np.ndarray,
    profile: Profile,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill out[plane, path]: a loss for each percentage, then θt and θr. NaN if terrain lacks."""
    for j in range(len(paths.distance_km)):
        n = sample_profile(ground, paths.tracks[j], paths.distance_km[j], step_km, profile)
        if n < 0:
            out[:, j] = math.nan
            continue
        radio = Radio(paths.radius_km[j], paths.n0[j], *common[2:])
        antennas, zones = (paths.tx_height_m[j], rx_height_m), profile_zones(profile, n)
        path = profile_geometry(radio, profile, n, antennas, zones, paths.latitude_deg[j], points)
        parts = mechanisms_of(radio, path)
        for k in range(len(percents)):
            out[k, j] = losses_at(parts, percents[k], radio.worst_month).loss_db
        out[-2, j], out[-1, j] = path.shape.tx_angle_mrad, path.shape.rx_angle_mrad
