"""Standing a study's sites on its terrain, and what to warn of where the two do not fit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from quietzone.formats.terrain import smooth_earth
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE
from quietzone.kernels.grids import Grid
from quietzone.study.errors import InputError
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.messages import TableWarning, merged
from quietzone.study.radio.mounting import Mounting
from quietzone.study.reading.text import shown

# A site is walled in where, toward this share of bearings, the terrain within these posts rises
# this steeply above its antenna.
WALL_POSTS, WALL_SHARE, WALL_DEG = 3, 1 / 8, 1.0
_BEARINGS = np.linspace(0, 2 * np.pi, 16, endpoint=False)

Patch = Callable[[float, float, int], Grid]
"""The staged heights, for at least so many posts round a longitude and latitude."""


class SiteHeights(NamedTuple):
    study: Study  # whose sites know the terrain under them
    antennas: list[dict[str, Any]]  # for a record: each one's site and `Mounting.facts`
    warnings: list[str]


def resolve_site_heights(study: Study, patch: Patch | None) -> SiteHeights:
    """Each site's heights depend on its own keys alone. `patch` is None if no terrain is used."""
    if study.terrain.sources == "flat":
        patch = None
    sites, antennas = [], []
    warnings: list[str] = []
    for index, stated in enumerate(study.sites):
        patches = {place: patch(*place, WALL_POSTS) for place in stated.places} if patch else {}
        terrain_m = {place: float(bilinear(grid, *place)) for place, grid in patches.items()}
        if study.terrain.sources == "flat":
            terrain_m = dict.fromkeys(stated.places, 0.0)
        sites.append(site := stated.on_terrain(terrain_m))
        for each in site.mountings:
            try:
                antennas.append({"site": site.name} | each.facts(terrain_m.get(each[:2])))
            except InputError as error:
                at = f", at lon {each.lon:g}, lat {each.lat:g}" if site.positions else ""
                raise InputError(f"{study.site_key(index)}{at}: {error}") from None
        doubts = _height_warnings(site, terrain_m, patches) | smooth_earth.site_warnings(
            study, site
        )
        for line, figures in doubts.items():
            warnings.append(TableWarning(line, [{"Site": shown(site.name)} | figures]))
    return SiteHeights(study.model_copy(update={"sites": tuple(sites)}), antennas, merged(warnings))


def bilinear(heights: Grid, lon: Any, lat: Any) -> np.ndarray:
    """The terrain's height at some places, as a path's profile has it."""
    row = (heights.north_deg - np.asarray(lat)) / heights.lat_step_deg
    col = (np.asarray(lon) - heights.west_deg) / heights.lon_step_deg
    # Rounded, so that the corner of a grid, which depends on the area, changes no height.
    (top, south), (left, east) = (np.divmod(each.round(6), 1) for each in (row, col))
    values, (rows, cols) = heights.values, heights.values.shape
    top, left = top.clip(0, rows - 2).astype(int), left.clip(0, cols - 2).astype(int)
    upper, lower = (
        values[r, left] * (1 - east) + values[r, left + 1] * east for r in (top, top + 1)
    )
    return upper + (lower - upper) * south


DISAGREES = (
    "The terrain disagrees with the stated altitude of these antennas. Check their positions and "
    "altitudes, or give finer terrain."
)
UNMEASURED = (
    "No terrain is used here, so altitude_m cannot give these antennas' heights above the ground. "
    "On a summit, an antenna sees further than the height used allows for."
)
_STEEP_NEARBY = (
    "The terrain rises steeply next to these antennas, so their losses may be too high. If a site "
    "is on a summit, give its altitude_m, or finer terrain."
)


def altitude_warning(
    antenna: Mounting, terrain_m: float | None, least_m: float = 0.0
) -> tuple[str, dict[str, str]] | None:
    """The warning that an antenna's altitude needs, if any, and the antenna's row in its table.

    The antenna is taken to stand at least `least_m` above the ground.
    """
    if antenna.altitude_m is None or not (terrain_m is None or antenna.disagrees(terrain_m)):
        return None
    stated = {"Altitude m": f"{antenna.altitude_m:.1f}"}
    used = {"Height used m": f"{max(antenna.above(terrain_m), least_m):.0f}"}
    if terrain_m is None:
        return UNMEASURED, stated | used
    return DISAGREES, stated | {"Terrain m": f"{terrain_m:.0f}"} | used


def _height_warnings(
    site: Site, terrain_m: dict[tuple[float, float], float], patches: dict[Any, Grid]
) -> dict[str, dict[str, str]]:
    """Each warning about a site, with the figures of the first antenna that it applies to."""
    found: dict[str, dict[str, str]] = {}
    for each in site.mountings:
        if doubt := altitude_warning(each, terrain_m.get(each[:2])):
            found.setdefault(*doubt)
        elif each.altitude_m is None and patches:
            top_m = terrain_m[each[:2]] + each.above(None)
            if wall_m := _wall_m(patches[each[:2]], each, top_m):
                figures = {
                    "Altitude m": f"{top_m:.0f}",
                    "Terrain nearby m": f"{wall_m + top_m:.0f}",
                }
                found.setdefault(_STEEP_NEARBY, figures)
    return found


def _wall_m(heights: Grid, antenna: Mounting, top_m: float) -> float:
    """How far the terrain close by rises above an antenna that it walls in; otherwise 0."""
    reach_deg = np.arange(1, WALL_POSTS + 1)[:, None] * heights.lat_step_deg
    east_deg = np.arange(1, WALL_POSTS + 1)[:, None] * heights.lon_step_deg * np.sin(_BEARINGS)
    north_deg = reach_deg * np.cos(_BEARINGS)
    rise_m = bilinear(heights, antenna.lon + east_deg, antenna.lat + north_deg) - top_m
    run_m = np.hypot(east_deg * math.cos(math.radians(antenna.lat)), north_deg) * METRES_PER_DEGREE
    blocked = (rise_m > run_m * math.tan(math.radians(WALL_DEG))).any(axis=0)
    return float(np.nanmax(rise_m)) if blocked.mean() >= WALL_SHARE else 0.0
