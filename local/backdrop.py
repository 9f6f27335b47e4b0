"""A map of a study's sites with no results on it: relief and coasts, to find a place by."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from quietzone.formats.areas import outline_of
from quietzone.formats.terrain import globe
from quietzone.formats.terrain.discover import find_files
from quietzone.formats.terrain.for_study import credits_for
from quietzone.formats.terrain.lattice import Bounds, Lattice
from quietzone.formats.terrain.mosaic import Mosaic
from quietzone.kernels.grids import FAR_FROM_SEA, SEA, Ground, uniform
from quietzone.study.area.footprint import MAX_LATITUDE_DEG
from quietzone.study.area.pixels import WGS84, PixelGrid
from quietzone.study.keys.study import Study
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.map import map_data
from quietzone.views.report.relief import relief

_CELLS = 1600  # along the longer side
_ROUND_SITES_DEG = 1.5


def _bounds(study: Study) -> Bounds:
    """The bounds of the study's area and sites. With no area, they lie 1.5° from the sites."""
    places = np.array([(site.lon, site.lat) for site in study.sites])
    if study.area:
        places = np.r_[places, np.reshape(outline_of(study).bounds, (2, 2))]
    more_deg = 0.03 * np.ptp(places, axis=0).max() if study.area else _ROUND_SITES_DEG
    most_deg = np.array([179.5, MAX_LATITUDE_DEG])
    west, south = np.maximum(places.min(axis=0) - more_deg, -most_deg).tolist()
    east, north = np.minimum(places.max(axis=0) + more_deg, most_deg).tolist()
    return west, south, east, north


def backdrop(study: Study) -> tuple[dict[str, Any], list[str]]:
    """What `map_data` gives, and its credits. Terrain is read coarsely, and may be missing."""
    west, south, east, north = bounds = _bounds(study)
    step_deg = max(east - west, north - south) / _CELLS
    lattice, terrain = Lattice(step_deg, step_deg), study.terrain
    window = lattice.around(bounds).grown(2, 2)
    heights_m, sources = np.zeros(window.shape, np.float32), []
    if study.uses_terrain and terrain.sources != "flat":
        mask = terrain.land_sea if isinstance(terrain.land_sea, Path) else None
        sources = [find_files(each, bounds, mask, terrain.height_unit) for each in terrain.sources]
        Mosaic(sources, lattice).read(window, heights_m)
    shore = uniform(FAR_FROM_SEA, np.uint8)
    if terrain.land_sea != "inland":
        codes = np.where(globe.is_sea(*lattice.axes(window)), SEA, FAR_FROM_SEA)
        shore = lattice.grid(codes.astype(np.uint8), window)
    ground = Ground(lattice.grid(heights_m, window), shore, uniform(0, np.uint8))

    corner = math.ceil(west / step_deg), math.floor(north / step_deg)
    size = round((east - west) / step_deg), round((north - south) / step_deg)
    canvas = Canvas(PixelGrid(WGS84, step_deg, *corner, *size), 1)
    sites = [{"name": site.name, "lon": site.lon, "lat": site.lat} for site in study.sites]
    drawn = map_data(canvas, [], relief(canvas, [ground]), sites, [])
    names = (path.name for files in sources for file in files for path in file.members)
    note = "Triangles are the protected sites. The relief is only a rough guide."
    return drawn | {"areas": None, "notes": [note]}, credits_for(study, names)
