"""Standing a study's sites on its terrain, and what to warn of where the two do not fit."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from quietzone.formats.terrain import smooth_earth
from quietzone.formats.terrain.lattice import METRES_PER_DEGREE
from quietzone.kernels.grids import Grid
from quietzone.study.errors import InputError
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.radio.mounting import Mounting
from quietzone.study.reading.text import shown

# A site is walled in where, toward this share of bearings, the terrain within these posts rises
# this steeply above its antenna.
WALL_POSTS, WALL_SHARE, WALL_DEG = 3, 1 / 8, 1.0
_BEARINGS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_MOST_NAMED = 10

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
    notes: dict[str, list[str]] = {}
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
        doubts = _doubts(site, terrain_m, patches) | smooth_earth.doubts(study, site)
        for warning, figures in doubts.items():
            notes.setdefault(warning, []).append(f"{shown(site.name)} ({figures})")
    warnings = [warning.format(listed(each)) for warning, each in notes.items()]
    return SiteHeights(study.model_copy(update={"sites": tuple(sites)}), antennas, warnings)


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


def listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


DISAGREES = (
    "The terrain disagrees with the stated altitude at {}. Check the position and the altitude, "
    "or give finer terrain."
)
UNMEASURED = (
    "No terrain is used here, so altitude_m has no ground to be measured from, at {}. "
    "An antenna on a summit sees further than height_m allows for."
)
_WALLED_IN = (
    "The terrain's next posts wall in {}. Coarse terrain rounds summits off, and the losses are "
    "then too high: give altitude_m, or finer terrain."
)


def misfit(
    antenna: Mounting, terrain_m: float | None, least_m: float = 0.0
) -> tuple[str, str] | None:
    """The warning that an antenna's altitude calls for, and its figures.

    The antenna is taken to stand at least `least_m` above the ground.
    """
    if antenna.altitude_m is None or not (terrain_m is None or antenna.disagrees(terrain_m)):
        return None
    stated = f"antenna at {antenna.altitude_m:g} m"
    used = f"{max(antenna.above(terrain_m), least_m):.0f} m"
    if terrain_m is None:
        return UNMEASURED, f"{stated}, taken as {used} above the ground"
    return DISAGREES, f"{stated}, terrain at {terrain_m:.0f} m, taken as {used} above it"


def _doubts(
    site: Site, terrain_m: dict[tuple[float, float], float], patches: dict[Any, Grid]
) -> dict[str, str]:
    """Of an array, the first antenna speaks for each warning."""
    found: dict[str, str] = {}
    for each in site.mountings:
        if doubt := misfit(each, terrain_m.get(each[:2])):
            found.setdefault(*doubt)
        elif each.altitude_m is None and patches:
            top_m = terrain_m[each[:2]] + each.above(None)
            if wall_m := _wall_m(patches[each[:2]], each, top_m):
                figures = f"antenna at {top_m:.0f} m, terrain up to {wall_m + top_m:.0f} m"
                found.setdefault(_WALLED_IN, figures)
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
