"""Which sites each station can be joined to by a path."""

from collections.abc import Iterator
from functools import reduce
from itertools import compress

import numpy as np

from quietzone.formats.lists.station import StationList
from quietzone.study.area.footprint import MAX_LATITUDE_DEG
from quietzone.study.keys.study import Study
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.study.reading.text import shown
from quietzone.tasks.losses.geodesy import bearing_and_range

_SWAP_KM = 1000  # a station this far from every site, but nearer once swapped, is a mistake


def within_reach(study: Study, listed: StationList) -> tuple[StationList, np.ndarray]:
    """The list, with a fault for each station that reaches no site; and [site, station] in reach.

    A list that spans the world loses the stations that are far from every site, unless that is all.
    """
    stations = list(listed.stations)
    lon, lat = np.array([(each.lon, each.lat) for each in stations], float).reshape(-1, 2).T
    distance_km = _distances_km(study, lon, lat)
    reach = ~(distance_km > MAX_PATH_KM)
    remote, causes = reach.sum(axis=0) == 0, {}
    for index in np.flatnonzero(remote).tolist():
        nearest = int(distance_km[:, index].argmin())
        causes[index] = (
            f"the station is {distance_km[nearest, index]:,.0f} km from the nearest site, "
            f"{shown(study.sites[nearest].name)}, and the longest path allowed is "
            f"{MAX_PATH_KM:,} km. Are lat and lon swapped, or is a sign wrong?"
        )
    for site, near in zip(study.sites, reach, strict=True):
        wraps = (abs(lat) > MAX_LATITUDE_DEG) | (abs(lon - site.lon) > 180)
        for index in np.flatnonzero(wraps & near).tolist():
            causes[index] = (
                f"the station is over {MAX_LATITUDE_DEG:g}° from the equator, or its path to a "
                "site crosses 180° of longitude. Such paths are not supported."
            )
    if not listed.spans_the_world:
        causes = dict(_swapped(study, lon, lat, distance_km)) | causes
    for index, cause in causes.items():
        if not (station := stations[index]).fault:
            stations[index] = station._replace(fault=listed.fault_of(station, cause))
    if not (listed.spans_the_world and remote.any()) or remote.all():
        return listed._replace(stations=stations), reach
    warning = (
        f"{listed.path}: {remote.sum():,} of its {len(remote):,} entries lie over "
        f"{MAX_PATH_KM:,} km from every site, and are left out."
    )
    kept = list(compress(stations, ~remote))
    return listed._replace(stations=kept, warnings=[*listed.warnings, warning]), reach[:, ~remote]


def in_reach(study: Study, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """[site, station]: whether a path can join them. A station with no position has none."""
    return _distances_km(study, lon, lat) <= MAX_PATH_KM


def by_sites(reach: np.ndarray, stations: np.ndarray) -> Iterator[tuple[list[int], np.ndarray]]:
    """Each set of sites that some stations have in reach, and those stations."""
    if len(stations):
        sets, labels = np.unique(reach[:, stations], axis=1, return_inverse=True)
        for label, near in enumerate(sets.T):
            yield np.flatnonzero(near).tolist(), stations[labels.ravel() == label]


def _distances_km(study: Study, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """From the furthest antenna of each site. A mast's emitters share their place."""
    places, at = np.unique(lon + 1j * lat, return_inverse=True)
    lon, lat = places.real.copy(), places.imag.copy()
    found = [
        reduce(np.maximum, (bearing_and_range(place, lon, lat)[1] for place in site.places))
        for site in study.sites
    ]
    return np.array(found)[:, at]


def _swapped(
    study: Study, lon: np.ndarray, lat: np.ndarray, distance_km: np.ndarray
) -> Iterator[tuple[int, str]]:
    """Swapped, a station near Paris is within reach of Réunion, and would pass there."""
    is_odd = (distance_km.min(axis=0) > _SWAP_KM) & (distance_km.max(axis=0) > MAX_PATH_KM)
    if len(odd := np.flatnonzero(is_odd & (abs(lon) <= 90))):
        swapped_km = _distances_km(study, lat[odd], lon[odd]).min(axis=0)
        for index, km in zip(odd.tolist(), swapped_km, strict=True):
            if km < _SWAP_KM:
                cause = (
                    f"the station is {distance_km[:, index].min():,.0f} km from the nearest site, "
                    f"but only {km:,.0f} km with lat and lon swapped. Check their order."
                )
                yield index, cause
