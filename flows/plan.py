"""What a map study comes to before anything is computed: pixels, terrain, links, store keys."""

import itertools
import math
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from quietzone import study as study_package
from quietzone import tasks
from quietzone.catalog import keys, layout
from quietzone.catalog.arrays import Array, Variable
from quietzone.catalog.store import Store
from quietzone.formats.terrain import plan_terrain
from quietzone.kernels.version import source_digest
from quietzone.study.errors import InputError
from quietzone.study.model import Study
from quietzone.study.pixels import Tile
from quietzone.study.region import make_region
from quietzone.tasks.geodesy import bearing_and_range
from quietzone.tasks.layers import Recipe
from quietzone.tasks.link import Link, make_link, refractivity_of

MOST_CASES = 1000  # a task holds one tile of every case, at about 2.5 MB each


def code_digest() -> list[str]:
    """Identifies the code that results depend on."""
    packages = (Path(each.__path__[0]) for each in (tasks, study_package))
    return [source_digest(), *map(source_digest, packages)]


class MapPlan:
    """Making one checks the study against its files, and reads no heights."""

    def __init__(self, study: Study) -> None:
        self.study, propagation = study, study.propagation
        cases = study.sites, study.transmitters, propagation.frequency_ghz
        count = math.prod(map(len, cases)) * len(propagation.time_percent)
        if count > MOST_CASES:
            raise InputError(
                f"sites × transmitters × frequencies × time percentages makes {count:,} maps; "
                f"the limit is {MOST_CASES:,}. Split the study."
            )
        polygon = None
        if study.area.polygon:
            from quietzone.formats.polygon import read_polygon

            polygon = read_polygon(study.area.polygon)
        self.region = make_region(study, polygon)
        self.grid = self.region.grid
        places = dict.fromkeys((site.lon, site.lat) for site in study.sites)
        self._footprints = {place: self.region.footprint(*place) for place in places}
        footprint = shapely.union_all(list(self._footprints.values()))
        self.terrain = plan_terrain(study.terrain.sources, study.terrain.land_sea, footprint)

        refractivity, self.warnings = refractivity_of(propagation)
        links: dict[Link, int] = {}
        link_of = {}
        for case in itertools.product(*(enumerate(each) for each in cases)):
            (s, site), (t, transmitter), (f, frequency_ghz) = case
            link = make_link(
                propagation,
                refractivity,
                self.terrain.spacing_m,
                (site.lon, site.lat, site.height_m),
                transmitter.height_m,
                frequency_ghz,
            )
            link_of[s, t, f] = links.setdefault(link, len(links))
        self.links = list(links)
        self.recipe = Recipe(study, self.grid, link_of)

    @cached_property
    def terrain_key(self) -> str:
        return keys.terrain(self.terrain.fingerprint())

    @cached_property
    def grid_keys(self) -> list[str]:
        """One for each link. Limits and powers have no part in them."""
        ground = {site: self.terrain.fingerprint(part) for site, part in self._footprints.items()}
        common = code_digest(), self.region.fingerprint
        return [keys.grid(common, link.identity(), ground[link.site]) for link in self.links]

    @cached_property
    def layers_key(self) -> str:
        facts = self.study.model_dump(mode="json", exclude={"terrain", "area"})
        return keys.layers(self.grid_keys, facts)

    def grid_variables(self) -> dict[str, Variable]:
        axes = {"time_percent": self.study.propagation.time_percent}
        loss = layout.decibels(self.grid, axes, "basic transmission loss", stacked=True)
        return layout.coordinates(self.grid, axes) | {"loss_db": loss}

    def grid_arrays(self, store: Store) -> list[Array]:
        variable = self.grid_variables()["loss_db"]
        return [Array(store, f"{key}/loss_db", variable) for key in self.grid_keys]

    def layer_arrays(self, store: Store) -> dict[str, Array]:
        layers = self.recipe.layers().items()
        return {name: Array(store, f"{self.layers_key}/{name}", each) for name, each in layers}

    def longest_first(self, work: list[tuple[int, Tile]]) -> list[tuple[int, Tile]]:
        """Order (link, tile) pairs by rough cost, so that no long task is left for the end."""
        tiles, grid = self.region.tiles, self.grid
        x, y = grid.x, grid.y
        centres = grid.to_lonlat(
            [x[t.cols].mean() for t in tiles], [y[t.rows].mean() for t in tiles]
        )
        pixels = np.array([tile.height * tile.width for tile in tiles])
        # At about 1,000 km, the stretch before a tile costs as much as the tile itself.
        costs = {
            site: dict(
                zip(tiles, pixels * (1e3 + bearing_and_range(site, *centres)[1]), strict=True)
            )
            for site in self._footprints
        }
        return sorted(work, key=lambda each: -costs[self.links[each[0]].site][each[1]])
