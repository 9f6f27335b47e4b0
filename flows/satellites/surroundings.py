"""Each site's altitude and horizon: from its own keys, or from the terrain."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.formats.terrain.for_study import plan_heights, sea_warnings
from quietzone.study.area.footprint import from_polar, polar
from quietzone.study.keys.site import Site
from quietzone.study.keys.sky import HorizonTable
from quietzone.study.keys.study import Study
from quietzone.study.messages import TableWarning
from quietzone.study.reading.text import shown
from quietzone.tasks.satellites.horizon import AZIMUTHS_DEG, terrain_horizon_deg
from quietzone.tasks.satellites.trials import SkyView, satellites_of

_UNDER_SITE_M = 1000.0  # of terrain, where only the site's altitude is taken from it


def _disc(lon: float, lat: float, radius_m: float) -> shapely.Polygon:
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    ring = from_polar(lon, lat, angles, np.full(len(angles), radius_m * 1.001))
    polar(lon, lat, (ring[:, 0] + 180) % 360 - 180, ring[:, 1])  # refuses the poles and 180°
    return shapely.Polygon(ring)


class Surroundings:
    """A site's terrain. Heights are read only when `sky_view` or `facts` is asked for."""

    def __init__(self, study: Study, site: Site) -> None:
        self._study, self._site = study.model_copy(update={"sites": (site,)}), site
        self._is_traced = site.horizon in (None, "terrain")
        horizon_m = 1000 * satellites_of(study).horizon_km
        self._reach_m = horizon_m if self._is_traced else _UNDER_SITE_M
        is_flat = study.terrain.sources == "flat"
        self.terrain = None if is_flat else plan_heights(study.terrain, self.footprint)

    @staticmethod
    def identity(site: Site) -> Any:
        """Equal for the sites of a study's scenarios that have the same surroundings."""
        return site.name, tuple(site.mountings), site.horizon

    @cached_property
    def footprint(self) -> shapely.Geometry:
        return shapely.union_all([_disc(*place, self._reach_m) for place in self._site.places])

    @property
    def sky_view(self) -> SkyView:
        return self._surveyed[0]

    @property
    def facts(self) -> dict[str, Any]:
        """The terrain, antennas, inputs and warnings, for the run's record."""
        return self._surveyed[1]

    @property
    def warnings(self) -> list[str]:
        """The warnings that can be given without reading the terrain."""
        site, lines = self._site, []
        if not site.antenna:
            lines.append(
                "These sites have no antenna, so they have the same gain in every direction. A "
                "dish's main beam receives far more. Give an antenna, as in "
                '{ pattern = "ra1631", diameter_m = 25 }.'
            )
        if not self.terrain and site.horizon == "terrain":
            lines.append("The terrain is flat, so these sites have a flat horizon.")
        if not self.terrain and site.altitude_m is None and satellites_of(self._study).gas:
            lines.append(
                "These sites have no altitude_m, so gas is counted from sea level. That "
                "overstates the loss to a high site. Give their altitude_m."
            )
        return [TableWarning(line, [{"Site": shown(site.name)}]) for line in lines]

    @cached_property
    def _surveyed(self) -> tuple[SkyView, dict[str, Any]]:
        site, terrain = self._site, self.terrain
        horizon_deg = np.zeros(len(AZIMUTHS_DEG))
        if isinstance(site.horizon, HorizonTable):
            horizon_deg = site.horizon.at(AZIMUTHS_DEG)
        if not terrain:
            altitude_m = site.height_m if site.altitude_m is None else site.altitude_m
            return SkyView(altitude_m or 0.0, horizon_deg), {}
        ground, report = terrain.stage()
        on_terrain, antennas, warnings = resolve_site_heights(self._study, terrain.patch)
        (site,) = on_terrain.sites
        tops_m = [site.terrain_m[each[:2]] + site.above_terrain_m(each) for each in site.mountings]
        if self._is_traced:
            # An array sees a satellite that any of its antennas sees.
            horizons_deg = [
                terrain_horizon_deg(
                    ground.height_m, at[:2], top_m, self._reach_m, terrain.spacing_m
                )
                for at, top_m in zip(site.mountings, tops_m, strict=True)
            ]
            horizon_deg = np.min(horizons_deg, axis=0)
        warnings += report.pop("warnings") + sea_warnings(on_terrain, ground)
        facts = {"inputs": terrain.inputs(), "warnings": warnings, "antennas": antennas}
        facts["terrain"] = report | {"spacing_m": terrain.spacing_m}
        return SkyView(max(tops_m), horizon_deg), facts
