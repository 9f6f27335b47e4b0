"""A channel's calls: when, where, how they move and point, and their time percentage."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.jit import inline
from quietzone.kernels.monte_carlo.draws import DRAWN_PERCENTS, branch, time_scale, uniform, within
from quietzone.kernels.monte_carlo.places import KM_PER_DEGREE, Placement, draw_place

_ORBIT_RADII = 42_164 / 6371  # of the geostationary orbit, in those of the Earth
_GAP, _LENGTH = range(2)  # then come three words for the place
_PERCENT, _HEADING, _SPEED, _SATELLITE, _BUSY, _AGE = range(5, 11)
_BUILDING = 2**32  # past the words that `call_under_way` takes

Span = tuple[float, float]


class Traffic(NamedTuple):
    number: int  # which of the study's transmitters, so that each has streams of its own
    levels: np.ndarray  # (channel from the last, site): ln of its power over the site's limit
    activity: float
    shortest_s: float
    lengths: int  # the number of call lengths, which are a minute apart
    speed_km_s: Span
    step_s: float  # the longest between two positions
    finest_km: float  # the least distance between two positions, near a site
    has_satellite: bool
    satellite_lon: Span
    indoor_share: float
    buildings: (
        np.ndarray
    )  # (site, column): ln of the share that leaves; outdoors, then indoor quantiles


class Call(NamedTuple):
    start_s: float
    lon: float
    lat: float
    lon_per_second: float
    lat_per_second: float
    speed_km_s: float
    cos_lat: float  # the length of a degree of longitude, over one of latitude
    level: int  # the grid at or below its time percentage
    weight: float  # of the next grid
    aim: tuple[float, float, float]  # east, north and up
    building: int  # its column of `Traffic.buildings`


@inline
def length_s(traffic: Traffic, stream: np.uint64) -> float:
    return traffic.shortest_s + 60.0 * int(uniform(stream, _LENGTH) * traffic.lengths)


@inline
def gap_s(traffic: Traffic, stream: np.uint64) -> float:
    mean_call_s = traffic.shortest_s + 30.0 * (traffic.lengths - 1)
    return -mean_call_s * (1 / traffic.activity - 1) * math.log(uniform(stream, _GAP))


@inline
def call_under_way(traffic: Traffic, stream: np.uint64) -> Span:
    """The start and end of the call that a long-running channel has at time 0, or (0, 0).

    A call is met in proportion to its length, at any age alike. An idle channel needs no such
    care, since its gaps are exponential.
    """
    if uniform(stream, _BUSY) >= traffic.activity:
        return 0.0, 0.0
    longest_s, attempt = traffic.shortest_s + 60.0 * (traffic.lengths - 1), _AGE
    while True:
        attempt += 1
        trial = branch(stream, attempt)
        lasting_s = length_s(traffic, trial)
        if uniform(trial, _BUSY) * longest_s < lasting_s:
            age_s = uniform(stream, _AGE) * lasting_s
            return -age_s, lasting_s - age_s


@inline
def drawn_percent(stream: np.uint64) -> float:
    return within(DRAWN_PERCENTS, uniform(stream, _PERCENT))


@inline
def _between_levels(times: np.ndarray, percent: float) -> tuple[int, float]:
    level = len(times) - 1
    if level == 0 or percent >= 50:
        return level, 0.0
    time, level = max(time_scale(percent), times[0]), 0  # P.1812 starts at 1 %
    for knot in range(1, len(times) - 1):
        level += times[knot] <= time
    return level, (time - times[level]) / (times[level + 1] - times[level])


@inline
def _draw_building(traffic: Traffic, stream: np.uint64) -> int:
    if traffic.indoor_share == 0 or uniform(stream, _BUILDING) >= traffic.indoor_share:
        return 0
    return 1 + int(uniform(stream, _BUILDING + 1) * (traffic.buildings.shape[1] - 1))


@inline
def _toward_satellite(lon: float, lat: float, satellite_lon: float) -> tuple[float, float, float]:
    apart, lat = math.radians(satellite_lon - lon), math.radians(lat)
    ahead = _ORBIT_RADII * math.cos(apart)
    east, north = _ORBIT_RADII * math.sin(apart), -ahead * math.sin(lat)
    up = ahead * math.cos(lat) - 1
    shrink = 1 / math.sqrt(east * east + north * north + up * up)
    return east * shrink, north * shrink, up * shrink


@inline
def draw_call(
    traffic: Traffic, placement: Placement, times: np.ndarray, stream: np.uint64, time_s: Span
) -> Call:
    """A track is straight in longitude and latitude. Speed and aim are true at its middle."""
    lon, lat = draw_place(placement, stream)
    half_s, aim = (time_s[1] - time_s[0]) / 2, (0.0, 0.0, 1.0)
    lon_rate = lat_rate = speed_km_s = cos_lat = 0.0
    if traffic.speed_km_s[1] > 0:
        speed_km_s = within(traffic.speed_km_s, uniform(stream, _SPEED))
        rate, heading = speed_km_s / KM_PER_DEGREE, 2 * math.pi * uniform(stream, _HEADING)
        lat_rate = rate * math.cos(heading)
        cos_lat = max(math.cos(math.radians(lat + lat_rate * half_s)), 0.01)
        lon_rate = rate * math.sin(heading) / cos_lat
    if traffic.has_satellite:
        satellite_lon = within(traffic.satellite_lon, uniform(stream, _SATELLITE))
        aim = _toward_satellite(lon + lon_rate * half_s, lat + lat_rate * half_s, satellite_lon)
    level, weight = _between_levels(times, drawn_percent(stream))
    motion = lon_rate, lat_rate, speed_km_s, cos_lat
    return Call(time_s[0], lon, lat, *motion, level, weight, aim, _draw_building(traffic, stream))
