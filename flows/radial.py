"""Losses along one bearing from a site, over flat inland ground."""

import numpy as np

from quietzone.flows.ground import plan_ground
from quietzone.study.budget import Receiver
from quietzone.study.errors import InputError
from quietzone.study.footprint import paths_footprint
from quietzone.study.model import Study, Terrain
from quietzone.study.pixels import GEOD
from quietzone.study.site import Site
from quietzone.study.text import shown
from quietzone.tasks.link import Link, make_link, refractivity_of
from quietzone.tasks.loss import point_losses


class Radial:
    def __init__(self, study: Study, site: Site, bearing_deg: float, furthest_km: float) -> None:
        self.site, self.bearing_deg, self._model = site, bearing_deg, study.propagation
        flat = study.model_copy(update={"terrain": Terrain(sources="flat", land_sea="inland")})
        end = self._along(np.array([furthest_km]))[:2]
        try:
            terrain = plan_ground(flat, paths_footprint(site.lon, site.lat, *end))
        except InputError as error:
            where = f"{furthest_km:,g} km from site {shown(site.name)} at {bearing_deg:g}°"
            raise InputError(f"{where}: {error}") from None
        self._spacing_m, (self._ground, report) = terrain.spacing_m, terrain.stage()
        self.climate, assumed = refractivity_of(site.with_climate(self._model))
        self.warnings: list[str] = report["warnings"] + assumed

    def _along(self, distance_km: np.ndarray) -> tuple[np.ndarray, ...]:
        start = self.site.lon, self.site.lat, self.bearing_deg
        lon, lat, bearing_deg = (np.full(distance_km.shape, float(each)) for each in start)
        return GEOD.fwd(lon, lat, bearing_deg, distance_km * 1000)

    def link(self, receiver: Receiver, tx_m: float, frequency_ghz: float, percent: float) -> Link:
        model = self._model.model_copy(update={"time_percent": (percent,)})
        return make_link(model, self.climate, self._spacing_m, receiver, tx_m, frequency_ghz)

    def paths(self, link: Link, distance_km: np.ndarray) -> tuple[np.ndarray, ...]:
        """The loss in dB; then in degrees θt, θr and the bearing back to the site."""
        lon, lat, back_deg = self._along(distance_km)
        loss_db, *angles_mrad = point_losses(link, self._ground, lon, lat)
        return loss_db, *np.degrees(np.divide(angles_mrad, 1000)), back_deg
