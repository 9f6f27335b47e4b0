"""The ground under listed stations, in a check or a network: the same whatever else is listed.

Terrain is staged on the lattice of the finest file that the study's map touches, or with no area,
its sites. Only a path that crosses a still finer file is staged on that file's lattice, apart.
A check takes its ground from this machine's cache, wherever that gives the same.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import takewhile
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import shapely
from scipy.ndimage import minimum_filter

from quietzone.formats.lists.station import StationList
from quietzone.formats.terrain import TerrainPlan, plan_terrain, voids
from quietzone.formats.terrain.for_study import plan_ground
from quietzone.formats.terrain.hgt import tile_name
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE
from quietzone.formats.terrain.missing import MissingTerrainError
from quietzone.formats.terrain.source import SourceFile
from quietzone.kernels.grids import SEA, Ground
from quietzone.study.area.footprint import from_polar, paths_footprint, polar
from quietzone.study.area.pixels import GEOD
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.tasks.losses.geodesy import LonLat
from quietzone.tasks.stations.cached_terrain import FilesUsed, PathFootprint
from quietzone.tasks.stations.reach import by_sites
from quietzone.tasks.stations.ready import PreloadedTerrain, with_sites

MOST_FAILED_STAGINGS = 300
_LINE_POINTS = 33
_MOST_CROSSING = 500  # paths
_MOST_SKETCHED = 50  # places
_SECTOR_RAD = math.radians(0.1)  # as in `paths_footprint`
_LAND_PROBES = 9
_COAST_CELLS = 9  # the mask is trusted to mean land only in the middle of this many land cells
_NEAR_DEG = 0.002  # more than a footprint's margin, and than a line strays from its geodesic
_CROWDED = 5  # stations in a degree of bearing
_ARC_DEG = np.add.outer(np.arange(10) / 10, (1e-6, 0.1 - 1e-6)).ravel()


class StationPlaces(NamedTuple):
    """Of stations, and of the far ends of those that are links. NaN is none."""

    lon: np.ndarray
    lat: np.ndarray
    far_lon: np.ndarray
    far_lat: np.ndarray

    @classmethod
    def of(cls, *lists: StationList) -> "StationPlaces":
        nowhere = np.nan, np.nan
        rows = [
            (*(nowhere if s.fault else (s.lon, s.lat)), *(s.far_end or nowhere)[:2])
            for each in lists
            for s in each.stations
        ]
        return cls(*np.array(rows, float).reshape(-1, 4).T.copy())


Files = TypeVar("Files", bound=TerrainPlan | FilesUsed, covariant=True)
Own = TypeVar("Own", bound=TerrainPlan | FilesUsed)


class StationGroup(NamedTuple, Generic[Files]):
    """Stations whose paths are read on the same posts."""

    stations: np.ndarray  # indices
    sites: list[int]  # those that they need, among the study's
    study: Study  # with only those sites
    terrain: Files
    spacing_m: float  # which sets the step of the paths


class StationTerrain(NamedTuple):
    planned: StationGroup[TerrainPlan | FilesUsed]
    ground: Ground
    warnings: list[str]
    is_kept: bool = False  # in memory, for later checks


Faults = dict[int, str]
"""Why each of some stations has no terrain."""


def planned_terrain(
    study: Study, places: StationPlaces, reach: np.ndarray
) -> Iterator[StationGroup[TerrainPlan]]:
    """For every station that has a site in `reach[site, station]`. Missing terrain is an error."""
    for sites, stations in by_sites(reach, np.flatnonzero(reach.any(axis=0))):
        planner = _Planner(PreloadedTerrain(study), sites, places, reach, stations)
        for group in planner.groups():
            try:
                planned = planner.planned(group, is_even=True)
            except InputError:
                planned = planner.planned(group, is_even=False)
            yield planned


def staged_terrain(
    study: Study, places: StationPlaces, reach: np.ndarray, needs: np.ndarray
) -> Iterator[StationTerrain | Faults]:
    """The same, read into memory, for the paths in `needs`. Missing terrain faults its stations."""
    ready = PreloadedTerrain.of(study)
    for sites, stations in by_sites(reach, np.flatnonzero(needs.any(axis=0))):
        yield from _Planner(ready, sites, places, needs, stations).all_staged()


def _evened(place: LonLat, lon: np.ndarray, lat: np.ndarray, many: int) -> np.ndarray:
    """These ends of paths, and an arc through the furthest in each degree that has `many`.

    The outline of thousands of paths is all spikes, and slow. An even one serves if it is covered.
    """
    if len(lon) < many:
        return np.array([lon, lat])
    angle, range_m = polar(*place, lon, lat)
    degree, reach_m = np.degrees(angle).astype(int) % 360, np.zeros(360)
    np.maximum.at(reach_m, degree, range_m)
    crowded = np.flatnonzero(np.bincount(degree) >= many)
    arcs = np.radians(crowded[:, None] + _ARC_DEG).ravel()
    more = from_polar(*place, arcs, reach_m[crowded].repeat(len(_ARC_DEG)))
    return np.c_[[lon, lat], more.T]


def _lines(*ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Geodesics from some longitudes and latitudes to others, as shapes; and their metres."""
    azimuth_deg, _, range_m = GEOD.inv(ends[0], ends[1], ends[2], ends[3])
    along_m = np.outer(np.maximum(range_m, 1), np.linspace(0, 1, _LINE_POINTS))
    lon, lat, azimuth_deg = (each.repeat(_LINE_POINTS) for each in (*ends[:2], azimuth_deg))
    lon, lat, _ = GEOD.fwd(lon, lat, azimuth_deg, along_m.ravel())
    return shapely.linestrings(np.c_[lon, lat].reshape(-1, _LINE_POINTS, 2)), range_m


def _is_same(one: SourceFile, other: SourceFile) -> bool:
    return (one.path, one.header) == (other.path, other.header)


class _Planner:
    """Plans the terrain for stations that have the same `sites` in reach."""

    def __init__(
        self,
        ready: PreloadedTerrain,
        sites: list[int],
        places: StationPlaces,
        needs: np.ndarray,
        stations: np.ndarray,
    ) -> None:
        self._ready, self._whole, self._sites, self._needs = ready, ready.study, sites, needs
        self._map, (self._lon, self._lat, *self._far) = ready.map_lattice(sites), places
        angle, _ = polar(*self._map.places[0], self._lon[stations], self._lat[stations])
        # In order of bearing, so that half of them need half the ground.
        self._stations, self._failures = stations[np.argsort(angle)], 0

    @cached_property
    def _files(self) -> list[SourceFile]:
        bounds = shapely.total_bounds([self._even_footprint, self._map.area])
        return self._map.files_near(tuple(bounds.tolist()))

    @cached_property
    def _even_footprint(self) -> shapely.Geometry:
        return self._footprint(self._stations, True)

    def _paths(self, stations: np.ndarray) -> Iterator[tuple[LonLat, np.ndarray]]:
        """Each antenna that some of these stations need a path to, and which of them do."""
        for number in self._sites:
            if len(some := np.flatnonzero(self._needs[number, stations])):
                yield from ((place, some) for place in self._whole.sites[number].places)

    def _ends(self, stations: np.ndarray, is_even: bool) -> Iterator[tuple[LonLat, np.ndarray]]:
        """Each antenna, and (lon or lat, end) for the different ends of its paths."""
        places = self._lon[stations] + 1j * self._lat[stations]
        paths = [(place, np.unique(places[some])) for place, some in self._paths(stations)]
        # The spikes of several antennas cross, and their union would have a hole at each crossing.
        counts = [len(ends) for _, ends in paths]
        many = 1 if sum(counts) - max(counts, default=0) > _MOST_CROSSING else _CROWDED
        for place, ends in paths:
            lon, lat = ends.real.copy(), ends.imag.copy()
            yield place, _evened(place, lon, lat, many) if is_even else np.array([lon, lat])

    def _whole_footprint(self, stations: np.ndarray, is_even: bool) -> shapely.Geometry:
        # An even one might meet a finer file.
        is_even = is_even and len({file.lattice for file in self._files}) <= 1
        if is_even and len(stations) == len(self._stations):
            return shapely.union(self._even_footprint, self._map.anchor)
        return shapely.union(self._footprint(stations, is_even), self._map.anchor)

    def _with(self, stations: np.ndarray, terrain: Own, spacing_m: float) -> StationGroup[Own]:
        sites = [number for number in self._sites if self._needs[number, stations].any()]
        return StationGroup(stations, sites, with_sites(self._whole, sites), terrain, spacing_m)

    def planned(self, stations: np.ndarray, is_even: bool) -> StationGroup[TerrainPlan]:
        terrain = plan_ground(self._map.study, self._whole_footprint(stations, is_even))
        return self._with(stations, terrain, self._map.spacing_m or terrain.spacing_m)

    def _cached(self, stations: np.ndarray, is_even: bool) -> StationTerrain | None:
        if not (self._map.spacing_m and self._ready.can_cache(self._map)):
            return None
        paths = self._sketched(stations, is_even)
        if not (found := self._ready.ground_under(self._map, paths)):
            return None
        planned = self._with(stations, found[2], self._map.spacing_m)
        return StationTerrain(planned, *found[:2], self._ready.keeps(found[0]))

    def _sketched(self, stations: np.ndarray, is_even: bool) -> PathFootprint:
        """A few paths are drawn as lines, which are far quicker than their footprint."""
        whole = cache(lambda: self._whole_footprint(stations, is_even))
        count = len(np.unique(self._lon[stations] + 1j * self._lat[stations]))
        if count > _MOST_SKETCHED:
            return PathFootprint(whole(), 0.0, whole, lambda *_: whole())
        ends = list(self._ends(stations, True))
        antenna = np.repeat(np.arange(len(ends)), [each.shape[1] for _, each in ends])
        places = np.array([place for place, _ in ends])[antenna]
        lines, range_m = _lines(*places.T, *np.hstack([each for _, each in ends]))
        specks = [*self._far_ends(stations)[1], self._map.anchor]
        sketch = shapely.multilinestrings([*lines, *shapely.get_exterior_ring(specks)])
        _, south, _, north = sketch.bounds
        # Paths in one sector share a wedge, and a geodesic bends away from its chords.
        cosine = math.cos(math.radians(max(-south, north)))
        longest_deg = range_m.max() / METRES_PER_DEGREE / cosine
        chord_deg = longest_deg / (_LINE_POINTS - 1)
        slack_deg = _NEAR_DEG / cosine + _SECTOR_RAD * longest_deg + math.radians(chord_deg**2)

        def near(boxes: np.ndarray, near_deg: float) -> shapely.Geometry:
            if len(lines) > count * len(ends) or count >= _CROWDED:
                return whole()
            _, low, _, high = shapely.bounds(lines).T
            counts = (low <= south + slack_deg) | (high >= north - slack_deg)
            counts[shapely.STRtree(boxes).query(lines, "dwithin", near_deg)[0]] = True
            chosen = (ends[number] for number in np.unique(antenna[counts]))
            shapes = [paths_footprint(*place, *each) for place, each in chosen]
            return shapely.union_all([*shapes, *specks])

        return PathFootprint(sketch, slack_deg, whole, near)

    def _far_ends(self, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of these stations are links, and for each the speck of ground under its far end."""
        lon, lat = (each[stations] for each in self._far)
        links = np.flatnonzero(np.isfinite(lon))
        return links, shapely.buffer(shapely.points(lon[links], lat[links]), 1e-5, quad_segs=1)

    def _footprint(self, stations: np.ndarray, is_even: bool) -> shapely.Geometry:
        shapes = list(self._far_ends(stations)[1])
        shapes += [paths_footprint(*place, *ends) for place, ends in self._ends(stations, is_even)]
        return shapely.union_all(shapes)

    def groups(self) -> list[np.ndarray]:
        """The stations, grouped by the lattice on which their paths are read."""
        stations, files, mapped = self._stations, self._files, self._map.file
        rivals = list(takewhile(lambda file: not (mapped and _is_same(file, mapped)), files))
        lattices = [file.lattice for file in rivals] + ([mapped.lattice] if mapped else [])
        if len(set(lattices)) <= 1:
            return [stations]
        first = np.full(len(stations), len(rivals))
        outlines = shapely.STRtree([file.outline for file in rivals])
        for place, some in self._paths(stations):
            line, file = outlines.query(self._lines(place, stations[some]), "intersects")
            np.minimum.at(first, some[line], file)
        links, specks = self._far_ends(stations)
        speck, file = outlines.query(specks, "intersects")
        np.minimum.at(first, links[speck], file)
        labels = np.array([*map(lattices.index, lattices), -1])[first]
        return [stations[labels == label] for label in np.unique(labels)]

    def _lines(self, place: LonLat, stations: np.ndarray) -> np.ndarray:
        lon, lat = self._lon[stations], self._lat[stations]
        return _lines(0 * lon + place[0], 0 * lat + place[1], lon, lat)[0]

    def all_staged(self) -> Iterator[StationTerrain | Faults]:
        if cached := self._cached(self._stations, True):
            yield cached
            return
        for group in self.groups():
            yield from self.staged(group)

    def staged(
        self, stations: np.ndarray, is_first: bool = True
    ) -> Iterator[StationTerrain | Faults]:
        """Staging is all or nothing, so it is tried again without the stations that fail it."""
        if not len(stations):
            return
        if len(stations) < len(self._stations) and (cached := self._cached(stations, is_first)):
            yield cached
            return
        try:
            planned = self.planned(stations, is_even=is_first)
            ground, report = planned.terrain.stage()
        except InputError as error:
            cause, is_missing = str(error), isinstance(error, MissingTerrainError)
            if not (is_first or is_missing):
                raise
        else:
            yield StationTerrain(planned, ground, report["warnings"])
            return
        self._failures += 1
        if is_first:
            yield (faults := self._screened(stations) if is_missing else {})
            yield from self.staged(stations[~np.isin(stations, list(faults))], False)
        elif len(stations) == 1:
            yield {int(stations[0]): cause}
        elif self._failures > MOST_FAILED_STAGINGS:
            cause = (
                "the station was not checked, because too many nearby paths have no terrain. "
                f"Add the terrain and check it again. {cause}"
            )
            yield dict.fromkeys(stations.tolist(), cause)
        else:
            for half in np.array_split(stations, 2):
                yield from self.staged(half, False)

    def _screened(self, stations: np.ndarray) -> Faults:
        """All at once, the stations whose paths plainly cross land that no file covers."""
        files, faults = self._files, {}
        step_deg = max((max(file.lattice[:2]) for file in files), default=0)
        slack_deg = (voids.EXTENSION_POSTS + 2) * step_deg + _NEAR_DEG
        covered = shapely.union_all([file.outline for file in files])
        covered = covered.buffer(slack_deg, join_style="mitre")
        flat = plan_terrain("flat", self._whole.terrain.land_sea, self._footprint(stations, False))
        shore = flat.stage().ground.shore
        land = minimum_filter(shore.values != SEA, _COAST_CELLS, mode="nearest")
        for place, some in self._paths(stations):
            bare = shapely.difference(self._lines(place, stations[some]), covered)
            suspects = np.flatnonzero(~shapely.is_empty(bare))
            for share in np.linspace(1, 0, _LAND_PROBES):
                probes = shapely.line_interpolate_point(bare[suspects], share, normalized=True)
                lon, lat = shapely.get_coordinates(probes).T
                hit = shore._replace(values=land).nearest(lon, lat)
                for station, x, y in zip(
                    stations[some[suspects[hit]]], lon[hit], lat[hit], strict=True
                ):
                    faults[int(station)] = (
                        f"terrain is missing between the station and a site, in tile "
                        f"{tile_name(math.floor(x), math.floor(y))}. Add a source that covers it."
                    )
                suspects = suspects[~hit]
        return faults
