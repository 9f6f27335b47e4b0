"""The exact method for one path: P.452 in double precision, over every sample of its profile.

`quietzone path` uses it, and tests compare the vector kernels with it (`tasks.losses.oracle`).
"""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.grids import ALONG_PATH_M, Clutter, Ground
from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.memory import pick
from quietzone.kernels.p452.blend import Losses, Mechanisms, losses_at, mechanisms_of
from quietzone.kernels.p452.climate import Zones, add_zone_length, empty_zone_lengths, zones_of
from quietzone.kernels.p452.deygout import deygout_edges
from quietzone.kernels.p452.horizons import (
    PathEnds,
    ProfilePoint,
    edges_of,
    edges_with,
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
from quietzone.kernels.p452.terminal import Terminal, height_gain_db, moves
from quietzone.kernels.p1812 import blend as p1812
from quietzone.kernels.path_clutter import bare_start_km, first_clutter, first_steps
from quietzone.kernels.sampling import height_at, nearest_at, place_on, terminal_in, zone_of
from quietzone.kernels.spans import Span
from quietzone.kernels.tracks import position

SHORTEST_PATH_KM = 0.001  # a transmitter on the site itself is taken to stand a metre away


class Profile(NamedTuple):
    """Samples from the transmitter to the receiver. All are float64."""

    distance_km: np.ndarray
    height_m: np.ndarray
    clutter_m: np.ndarray
    zone: np.ndarray


class ExactPaths(NamedTuple):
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
    points: np.ndarray,
    profile: Profile,
    span: tuple[int, int],
    terrain: float,
    bare_km: tuple[float, float],
) -> None:
    """Fill the points between two samples, with clutter except within `bare_km` of each end."""
    first, last = span
    d = profile.distance_km[last] - profile.distance_km[first]
    for i in range(first + 1, last):
        x = profile.distance_km[i] - profile.distance_km[first]
        bare = x < bare_km[0] or x > d - bare_km[1]
        height = terrain * profile.height_m[i] + (0.0 if bare else profile.clutter_m[i])
        set_point(points, i - first - 1, ProfilePoint(x, d - x, height))


@inline
def _first_clutter(
    profile: Profile, first: int, last: int, step_km: float, bare_km: float
) -> ProfilePoint:
    x, h = profile.distance_km, profile.height_m
    span = Span(last - first - 1.0, (x[first + 1] - x[first]) / step_km, step_km)
    at = min(first + int(first_steps(step_km, bare_km)), last - 1)
    return first_clutter(span, bare_km, (h[at - 1], h[at], h[at + 1]), profile.clutter_m[at])


@inline
def _cut(x: np.ndarray, n: int, tx: Terminal, rx: Terminal) -> tuple[int, int]:
    """The samples that the antennas move to under the height-gain model."""
    first, last = 0, n
    while moves(tx) and first < n and x[first] < tx.clutter_km:
        first += 1
    while moves(rx) and last > 0 and x[last] > x[n] - rx.clutter_km:
        last -= 1
    return first, last


@kernel
def profile_zones(profile: Profile, n: int) -> Zones:
    """The radio-climatic zones of a profile. `n` is the index of the receiver's sample."""
    x, tally = profile.distance_km, empty_zone_lengths(0.0)
    for i in range(n, -1, -1):
        tally = add_zone_length(tally, profile.zone[i], 0.5 * (x[min(i + 1, n)] - x[max(i - 1, 0)]))
    return zones_of(tally, 1.0, x[n])


@kernel
def profile_geometry(
    radio: Radio,
    profile: Profile,
    n: int,
    terminals: tuple[Terminal, Terminal],
    zones: Zones,
    latitude_deg: float,
    bare_end_km: float,
    sampled: bool,
    points: np.ndarray,
) -> Geometry:
    """The geometry of a profile. `points` is scratch space for 3n numbers.

    If `sampled`, the profile is from `sample_profile`, and its first clutter is moved to a whole
    number of steps from the transmitter. Otherwise clutter stays where the profile puts it.
    """
    x, h, bulge = profile.distance_km, profile.height_m, 500.0 / radio.radius_km
    tx, rx = terminals
    first, last = span = _cut(x, n, tx, rx)
    if last - first < 2:  # no path would be left, so the clutter is taken to give no shelter
        first, last = span = 0, n
        tx, rx = Terminal(tx.height_m, 0.0, 0.0), Terminal(rx.height_m, 0.0, 0.0)
    terminal_db = height_gain_db(radio.frequency_ghz, tx) + height_gain_db(radio.frequency_ghz, rx)

    d, count, ground_m = x[last] - x[first], last - first - 1, (h[first], h[last])
    ends = PathEnds(
        d, h[first] + max(tx.height_m, tx.clutter_m), h[last] + max(rx.height_m, rx.clutter_m)
    )
    moments, cluttered = Moments(0.0, 0.0), False
    for i in range(last, first, -1):
        moments = extend(moments, x[last] - x[i], h[i], x[last] - x[i - 1], h[i - 1])
        cluttered |= profile.clutter_m[i] > 0.0

    _fill_points(points, profile, span, 1.0, (math.inf, math.inf))
    survey = survey_points(ends, points, count, bulge)
    shape = shape_of(ends, ground_m, fitted_line(moments, d), survey, points, count, bulge)
    if radio.edition == 14:
        edges = deygout_edges(ends, points, count, bulge)
    else:
        step_km = x[last] - x[last - 1]
        if cluttered:
            start_km = bare_start_km(step_km, bare_end_km) if sampled else bare_end_km
            _fill_points(points, profile, span, 1.0, (start_km, bare_end_km))
            survey = survey_points(ends, points, count, bulge)
        main = edges_of(ends, survey, bulge)
        if cluttered and sampled:
            nearest = _first_clutter(profile, first, last, step_km, bare_end_km)
            main = edges_with(ends, survey, nearest, bulge)
        _fill_points(points, profile, span, 0.0, (math.inf, math.inf))
        above = smooth_ends(ends, shape)
        smooth = edges_of(above, survey_points(above, points, count, bulge), bulge)
        edges = main, smooth, smooth
    return Geometry(ends, shape, edges, terminal_db, zones, latitude_deg)


@kernel
def path_losses(radio: Radio, path: Geometry, percent: float) -> tuple[Mechanisms, Losses]:
    parts = mechanisms_of(radio, path)
    return parts, losses_at(radio, parts, percent)


@kernel
def sample_profile(
    ground: Ground,
    clutter: Clutter,
    track: np.ndarray,
    distance_km: float,
    step_km: float,
    profile: Profile,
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
        shore = nearest_at(ground.shore, place_on(ground.shore, lon, lat))
        category = nearest_at(ground.cover, place_on(ground.cover, lon, lat))
        profile.zone[i] = zone_of(shore, height)
        profile.clutter_m[i] = pick(clutter.table, category, ALONG_PATH_M)
    return n


@kernel
def exact_losses(
    common: Radio,
    is_p1812: bool,
    ground: Ground,
    clutter: Clutter,
    paths: ExactPaths,
    rx_height_m: float,
    step_km: float,
    percents: np.ndarray,
    profile: Profile,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill out[plane, path]: each percentage's loss, then θt and θr. Missing terrain gives NaN."""
    rx = Terminal(rx_height_m, clutter.rx_m, clutter.rx_km)
    for j in range(len(paths.distance_km)):
        n = sample_profile(ground, clutter, paths.tracks[j], paths.distance_km[j], step_km, profile)
        if n < 0:
            out[:, j] = math.nan
            continue
        radio = Radio(paths.radius_km[j], paths.n0[j], *common[2:])
        lon, lat = position(paths.tracks[j], 1.0)
        category = nearest_at(ground.cover, place_on(ground.cover, lon, lat))
        terminals = terminal_in(clutter, category, paths.tx_height_m[j]), rx
        zones = profile_zones(profile, n)
        latitude_deg, bare_km = paths.latitude_deg[j], clutter.bare_end_km
        path = profile_geometry(
            radio, profile, n, terminals, zones, latitude_deg, bare_km, True, points
        )
        parts = p1812.mechanisms_of(radio, path) if is_p1812 else mechanisms_of(radio, path)
        for k, p in enumerate(percents):
            losses = p1812.losses_at(radio, parts, p) if is_p1812 else losses_at(radio, parts, p)
            out[k, j] = losses.loss_db
        out[-2, j], out[-1, j] = path.shape.tx_angle_mrad, path.shape.rx_angle_mrad
