"""The terrain that a study asks for, its credits, and what to warn of once it is staged."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from quietzone.formats.terrain import TerrainPlan, copernicus, plan_terrain
from quietzone.kernels.grids import SEA, Ground
from quietzone.study.keys.study import Study
from quietzone.study.keys.terrain import Terrain
from quietzone.study.messages import position_cells, table_warnings
from quietzone.study.reading.text import shown


def plan_ground(study: Study, footprint: shapely.Geometry) -> TerrainPlan:
    """A model that uses no terrain needs none of the study's terrain files."""
    terrain, propagation = study.terrain, study.propagation
    cover, classes = propagation.land_cover, propagation.land_cover_classes
    land_cover = (cover, classes) if cover and classes else None
    if not study.uses_terrain:
        plan = plan_terrain("flat", "inland", footprint, land_cover, terrain.height_unit)
        plan.warnings.clear()  # about water, which such a model does not know
        return plan
    return plan_heights(terrain, footprint, land_cover)


def plan_heights(
    terrain: Terrain, footprint: shapely.Geometry, land_cover: Any = None
) -> TerrainPlan:
    """The terrain that a study's table names, whatever its model."""
    keys = land_cover, terrain.height_unit, terrain.lake_code
    return plan_terrain(terrain.sources, terrain.land_sea, footprint, *keys)


def credits_for(study: Study, input_names: Iterable[str]) -> list[str]:
    return [*study.credit, *copernicus.credits_for(input_names)]


def sea_warnings(study: Study, ground: Ground) -> list[str]:
    """A coarse mask can put a site on a cliff into the sea, and so shorten its horizon."""
    return table_warnings(
        "The land/sea mask puts these sites in the sea, so they stand at sea level. If they are on "
        "land, give a finer mask.",
        (
            {"Site": shown(site.name)} | position_cells(*at)
            for site in study.sites
            for at in site.places
            if ground.shore.nearest(*at) == SEA and is_masked_as_sea(ground, *at)
        ),
    )


def is_masked_as_sea(
    ground: Ground, lon: np.ndarray | float, lat: np.ndarray | float
) -> np.ndarray:
    """Whether the mask has put each place at sea level, whatever the terrain says."""
    return (ground.shore.nearest(lon, lat) == SEA) & (ground.height_m.nearest(lon, lat) == 0)


def masked_as_sea_warnings(places: Iterable[tuple[str, float, float]]) -> list[str]:
    """Warn of stations that the mask puts at sea level. Each is a name, longitude and latitude."""
    return table_warnings(
        "The land/sea mask puts these stations in the sea, at 0 m. If they are on land, their "
        "losses may be too high: check their positions, or give a finer mask.",
        ({"Station": name} | position_cells(lon, lat) for name, lon, lat in places),
    )
