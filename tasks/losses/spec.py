"""A loss spec: everything but the ground and the pixels that decides a grid of losses."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from quietzone.formats.refractivity import Refractivity, read_refractivity
from quietzone.kernels.p452.radio import EDITIONS, Radio, make_radio
from quietzone.study.keys.propagation import Propagation

DEFAULT_REFRACTIVITY = {"delta_n": 45.0, "n0": 325.0}

Climate = Refractivity | tuple[float, float]  # maps, or (ΔN, N₀)

_radio = lru_cache(maxsize=4096)(make_radio)  # each sums the spectral lines


@dataclass(frozen=True)
class LossSpec:
    lon: float  # of the receiver
    lat: float
    rx_height_m: float
    tx_height_m: float
    frequency_ghz: float
    step_m: float
    terrain_spacing_m: float
    propagation: Propagation
    refractivity: Climate
    angles: bool = False  # whether its grid also holds θt and θr, in mrad, after the losses

    @property
    def site(self) -> tuple[float, float]:
        return self.lon, self.lat

    @property
    def percents(self) -> np.ndarray:
        return np.array(self.propagation.time_percent, np.float64)

    @property
    def planes(self) -> int:
        return len(self.percents) + 2 * self.angles

    @property
    def trace(self) -> "LossSpec":
        """Equal, and hashable, for specs whose paths can be traced together."""
        propagation = self.propagation.model_copy(update={"frequency_ghz": None})
        return replace(self, tx_height_m=0, frequency_ghz=0, propagation=propagation, angles=False)

    def refractivity_at(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(self.refractivity, tuple):
            return np.full(lon.shape, self.refractivity[0]), np.full(
                lon.shape, self.refractivity[1]
            )
        return self.refractivity.at(lon, lat)

    def radio(self, delta_n: float, n0: float) -> Radio:
        shared = "tx_gain_dbi rx_gain_dbi polarization pressure_hpa temperature_c worst_month"
        shared += " water_vapour_g_m3 air location_percent location_sigma_db"
        options = {key: getattr(self.propagation, key) for key in shared.split()}
        return _radio(
            frequency_ghz=self.frequency_ghz,
            delta_n=delta_n,
            n0=n0,
            edition=EDITIONS.get(self.propagation.model, 18),
            diffraction_only=not self.propagation.uses_time,
            **options,
        )

    def identity(self) -> dict[str, Any]:
        """JSON values that differ whenever the losses can."""
        resolved = {"frequency_ghz", "profile_step_m", "delta_n", "n0", "refractivity_maps"}
        resolved |= {"land_cover"}  # which is hashed by its content
        resolved |= {"out_of_range", "extrapolate", "settle"}  # which change no loss
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "propagation": self.propagation.model_dump(mode="json", exclude=resolved),
            "refractivity": getattr(self.refractivity, "digest", self.refractivity),
        }


def refractivity_of(propagation: Propagation) -> tuple[Climate, list[str]]:
    """The study's ΔN and N₀, and a warning if either had to be assumed."""
    if propagation.refractivity_maps:
        return read_refractivity(propagation.refractivity_maps), []
    values, warnings = assume_refractivity(propagation.delta_n, propagation.n0)
    return values, warnings if propagation.uses_terrain else []


def assume_refractivity(
    delta_n: float | None, n0: float | None
) -> tuple[tuple[float, float], list[str]]:
    given: dict[str, Any] = {"delta_n": delta_n, "n0": n0}
    assumed = {key: DEFAULT_REFRACTIVITY[key] for key, value in given.items() if value is None}
    values = given | assumed
    text = " and ".join(f"{key} = {value:g}" for key, value in assumed.items())
    warning = f"Assumed {text}, typical of mid-latitudes. Give local values for a real study."
    return (values["delta_n"], values["n0"]), [warning] if assumed else []


def make_spec(
    propagation: Propagation,
    refractivity: Climate,
    terrain_spacing_m: float,
    receiver: tuple[float, float, float],
    tx_height_m: float,
    frequency_ghz: float,
    angles: bool = False,
) -> LossSpec:
    """`receiver` is longitude, latitude and height above ground."""
    step_m = propagation.profile_step_m or terrain_spacing_m
    return LossSpec(
        *receiver,
        tx_height_m,
        frequency_ghz,
        step_m,
        terrain_spacing_m,
        propagation,
        refractivity,
        angles,
    )
