"""A link: everything but the ground and the pixels that decides a grid of losses."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from quietzone.formats.refractivity import Refractivity
from quietzone.kernels.p452.radio import Radio, make_radio
from quietzone.study.model import Propagation


@dataclass(frozen=True)
class Link:
    lon: float  # of the receiver
    lat: float
    rx_height_m: float
    tx_height_m: float
    frequency_ghz: float
    step_m: float
    terrain_spacing_m: float
    propagation: Propagation
    refractivity: Refractivity | tuple[float, float]  # maps, or (ΔN, N₀)

    @property
    def site(self) -> tuple[float, float]:
        return self.lon, self.lat

    @property
    def percents(self) -> np.ndarray:
        return np.array(self.propagation.time_percent, np.float64)

    def refractivity_at(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(self.refractivity, tuple):
            return np.full(lon.shape, self.refractivity[0]), np.full(
                lon.shape, self.refractivity[1]
            )
        return self.refractivity.at(lon, lat)

    def radio(self, delta_n: float, n0: float) -> Radio:
        shared = "tx_gain_dbi rx_gain_dbi polarization pressure_hpa temperature_c worst_month"
        options = {key: getattr(self.propagation, key) for key in shared.split()}
        return make_radio(frequency_ghz=self.frequency_ghz, delta_n=delta_n, n0=n0, **options)

    def identity(self) -> dict[str, Any]:
        """JSON values that differ whenever the losses can."""
        resolved = {"frequency_ghz", "profile_step_m", "delta_n", "n0", "refractivity_maps"}
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "propagation": self.propagation.model_dump(mode="json", exclude=resolved),
            "refractivity": getattr(self.refractivity, "digest", self.refractivity),
        }
