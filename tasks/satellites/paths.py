"""The path from a satellite to a site: its loss, and the satellite's gain along it."""

import math
from typing import NamedTuple

import numpy as np

from quietzone.kernels.atmosphere.rays import to_space
from quietzone.kernels.atmosphere.reference import SEA_LEVEL_G_M3
from quietzone.kernels.empirical.free_space import free_space_db
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.budget import Coupling
from quietzone.tasks.satellites.orbits import Observer
from quietzone.tasks.satellites.sums import SEGMENT_DEG

_SPREAD_IN_A_KM_DB = 10 * math.log10(4e6 * math.pi)
_SEGMENTS_IN_A_BEAM = 3  # from a satellite's axis to where its gain is 3 dB down
_TRACED_DEG = np.r_[-10:2:0.05, np.geomspace(2, 90, 120)]


def flux_over_power_db(frequency_ghz: float) -> float:
    """A flux density, less the power that 0 dBi takes from it. Limits use RA.769's rounded form."""
    return float(free_space_db(1.0, frequency_ghz)) - _SPREAD_IN_A_KM_DB


def finest_deg(transmitter: Transmitter, frequencies_ghz: tuple[float, ...]) -> float:
    """The length of a segment that resolves a satellite's own beam."""
    if not (antenna := transmitter.antenna):
        return SEGMENT_DEG
    beams_deg = (antenna.angle_for_deg(ghz, 3) for ghz in filter(antenna.holds_at, frequencies_ghz))
    return min([SEGMENT_DEG, *(float(each) / _SEGMENTS_IN_A_BEAM for each in beams_deg)])


class SlantAir(NamedTuple):
    """Rays from a site through the reference atmosphere, at each of `_TRACED_DEG`."""

    bending_deg: np.ndarray
    gas_db: np.ndarray

    @classmethod
    def above(
        cls, altitude_m: float, frequency_ghz: float, vapour_g_m3: float | None
    ) -> "SlantAir":
        vapour_g_m3 = SEA_LEVEL_G_M3 if vapour_g_m3 is None else vapour_g_m3
        rays = to_space(frequency_ghz, altitude_m / 1000, _TRACED_DEG, vapour_g_m3)
        # A ray that would meet the sea takes the one that grazes it.
        return cls(np.maximum.accumulate(np.degrees(rays.bending_rad)[::-1])[::-1], rays.gas_db)

    def true_deg(self, apparent_deg: np.ndarray) -> np.ndarray:
        """The geometric elevation of a satellite that refraction shows at `apparent_deg`."""
        return apparent_deg - np.interp(apparent_deg, _TRACED_DEG, self.bending_deg)

    def loss_db(self, true_deg: np.ndarray) -> np.ndarray:
        return np.interp(true_deg, _TRACED_DEG - self.bending_deg, self.gas_db)


class SpacePaths(NamedTuple):
    """The paths from a site to points in the sky."""

    unit: np.ndarray  # east, north and up on the first axis
    range_km: np.ndarray
    observer: Observer

    @classmethod
    def to(cls, points_km: np.ndarray, observer: Observer) -> "SpacePaths":
        range_km = np.sqrt(np.einsum("i...,i...", points_km, points_km))
        return cls(points_km / range_km, range_km, observer)

    @property
    def elevation_deg(self) -> np.ndarray:
        return np.degrees(np.arcsin(self.unit[2].clip(-1, 1)))

    @property
    def off_nadir_deg(self) -> np.ndarray:
        """The angle at each satellite between the Earth's centre and the site."""
        centre_km = self.observer.centre_km
        along_km = np.einsum("i,i...", centre_km, self.unit)
        across_km = np.sqrt(np.maximum(centre_km @ centre_km - along_km**2, 0))
        return np.degrees(np.arctan2(across_km, self.range_km - along_km))

    def coupling(self, transmitter: Transmitter, ghz: float, air: SlantAir | None) -> Coupling:
        """The coupling without the site's gain. A flux density's power is that through 1 m²."""
        if transmitter.pfd:
            loss_db = flux_over_power_db(ghz) + transmitter.pfd.below_peak_db(self.elevation_deg)
        else:
            loss_db = free_space_db(1.0, ghz) + 20 * np.log10(self.range_km)
        if air:
            loss_db += air.loss_db(self.elevation_deg)
        if transmitter.antenna and transmitter.antenna.holds_at(ghz):
            return Coupling(loss_db, 0.0, transmitter.antenna.off_axis_db(ghz, self.off_nadir_deg))
        return Coupling(loss_db)
