"""One scenario of a network, as it travels to a worker: references to what the store holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from quietzone.catalog.arrays import Array
from quietzone.catalog.terrain import open_terrain
from quietzone.study.area.footprint import paths_footprint
from quietzone.study.keys.network import Network
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.victim import Receiver, Victim
from quietzone.study.reading.fields import MAX_PATH_KM
from quietzone.tasks.losses.geodesy import bearing_and_range
from quietzone.tasks.losses.models import BEYOND_HORIZON_DB
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.monte_carlo.lookups import LossTableRecipe, PlacementRecipe
from quietzone.tasks.stations.paths import losses_at

PATHS_PER_TASK = 4096
EXTRA_PLANES = 3  # after a link's losses: θt and θr in mrad, and the land cover at the station

Group = tuple[Transmitter, ...]
"""The transmitters that describe a group of stations. A station with several frequency ranges takes
the worst of several."""


class Rows(NamedTuple):
    """The listed stations. An azimuth or a tilt may be NaN."""

    lon: np.ndarray
    lat: np.ndarray
    height_m: np.ndarray
    change_db: np.ndarray
    azimuth_deg: np.ndarray
    tilt_deg: np.ndarray
    group: np.ndarray
    ground: np.ndarray  # the number of the terrain on which its paths are read

    def by_group(self, groups: list[Group]) -> Iterator[tuple[Group, np.ndarray]]:
        order = np.argsort(self.group, kind="stable")
        numbers, firsts = np.unique(self.group[order], return_index=True)
        return zip((groups[int(n)] for n in numbers), np.split(order, firsts[1:]), strict=False)


def read_whole(array: Array) -> np.ndarray:
    """Reads an array that is chunked along its second axis."""
    return np.hstack([array.read(index) for index in array.variable.indices()])


class Route(NamedTuple):
    """The paths that share a ground, a model and a receiver."""

    victim: Victim  # with its heights on that terrain
    receiver: Receiver
    spec: LossSpec
    ground: int  # as `Rows` has it
    terrain_key: str
    groups: tuple[int, ...]  # of the stations that take them


@dataclass(frozen=True)
class Link:
    """The paths from every listed station to one antenna of a site, in chunks of stations.

    `planes` holds a block of losses for each column of `frequencies_ghz`, and then MORE_PLANES.
    """

    victim: Victim
    place: tuple[float, float]
    routes: list[Route]
    frequencies_ghz: np.ndarray  # (group, block): the site's, then those of its carriers, or NaN
    rows: Array
    planes: Array

    def blocks(self, planes: np.ndarray) -> np.ndarray:
        """A view of the losses, as (block, time percentage, station)."""
        return planes[:-EXTRA_PLANES].reshape(self.frequencies_ghz.shape[1], -1, planes.shape[1])

    def __call__(self, chunk: int) -> None:
        rows = Rows(*self.rows.read((0, chunk)))
        planes = np.zeros((self.planes.variable.shape[0], len(rows.lon)), np.float32)
        losses, group = self.blocks(planes), rows.group.astype(int)
        losses[:] = BEYOND_HORIZON_DB
        bearing_deg, distance_km = bearing_and_range(self.place, rows.lon, rows.lat)
        for each in self.routes:
            counts = (rows.ground == each.ground) & np.isin(group, each.groups)
            counts &= each.victim.applies(each.receiver, bearing_deg) & (distance_km <= MAX_PATH_KM)
            at, block = np.nonzero(counts[:, None] & np.isfinite(self.frequencies_ghz[group]))
            if len(at):
                paths = paths_footprint(*self.place, rows.lon[counts], rows.lat[counts])
                ground = open_terrain(self.rows.store, each.terrain_key).ground(paths.convex_hull)
                ends = np.column_stack(rows[:3])[at]
                found = losses_at(each.spec, ground, ends, self.frequencies_ghz[group[at], block])
                losses[block, :, at], planes[-EXTRA_PLANES:-1, at] = found[:-2].T, found[-2:]
                planes[-1, at] = ground.cover.nearest(rows.lon[at], rows.lat[at])
        self.planes.write((0, chunk), planes)


class Placed(NamedTuple):
    """A transmitter with `per_km2`."""

    number: int  # among the study's transmitters
    expected: float  # stations in a trial
    recipe: LossTableRecipe
    terrain_key: str


@dataclass(frozen=True)
class NetworkScenario:
    """A scenario of a network. `key` is a hash of the other fields."""

    key: str
    study: Study = field(compare=False)
    rows: Array | None = field(compare=False)
    groups: list[Group] = field(compare=False)
    links: list[list[Link]] = field(compare=False)  # by site, then by antenna
    placement: PlacementRecipe | None = field(compare=False)
    placed: list[Placed] = field(compare=False)

    @property
    def network(self) -> Network:
        return network_of(self.study)

    @property
    def listed(self) -> int:
        return self.rows.variable.shape[1] if self.rows else 0


def network_of(study: Study) -> Network:
    assert isinstance(study.monte_carlo, Network)
    return study.monte_carlo


def nearest_site_km(study: Study, rows: Rows) -> np.ndarray:
    places = ((site.lon, site.lat) for site in study.sites)
    return np.min([bearing_and_range(place, rows.lon, rows.lat)[1] for place in places], axis=0)
