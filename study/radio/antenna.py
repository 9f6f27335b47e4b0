"""An antenna's gain in any direction."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.antennas import arrays, dishes, panels, pointing
from quietzone.study.errors import InputError
from quietzone.study.radio import beams
from quietzone.study.radio.antenna_keys import AntennaKeys
from quietzone.study.radio.unknown_aim import AnyAzimuth, Cut

_LIGHT_M_GHZ = 0.299792458
_APERTURE_DB = 7.7  # F.699: 20 log(D/λ) = Gmax − 7.7
_STATED_GHZ = {
    "f699": ("F.699-7", 0.1, 70),
    "f1245": ("F.1245-2", 1, 70),
    "f1336": ("F.1336-5 §3.1", 0.4, 6),
    "sa509": ("SA.509-3", 1, 30),
    "ra1631": ("RA.1631-0", 0.15, math.inf),
}
# Fine near the axis, where a large dish has all its detail.
_ANGLES_DEG = np.r_[0, np.geomspace(1e-3, 2, 1500, endpoint=False), np.arange(200, 18001) / 100]
_EVERY_ASIDE_DEG = np.arange(-360, 361) / 2
_MOST_TILT_DEG = 20.0  # of an antenna that serves the ground


class Antenna(AntennaKeys):
    """An antenna pattern. The path of an MSI file can replace this table."""

    def _dish(self, frequency_ghz: float) -> tuple[float, float]:
        """The peak gain and D/λ."""
        ideal_db = 20 * math.log10(math.pi)
        aperture_db = ideal_db if self.pattern == "ra1631" else _APERTURE_DB
        if self.diameter_m:
            size = self.diameter_m * frequency_ghz / _LIGHT_M_GHZ
        else:
            size = 10 ** (((self.gain_dbi or 0) - aperture_db) / 20)
        size_db = 20 * math.log10(size)
        peak_dbi = size_db + aperture_db if self.gain_dbi is None else self.gain_dbi
        if size < 1 or not dishes.first_side_lobe_dbi(size) < peak_dbi <= size_db + ideal_db + 0.5:
            raise InputError(
                f"{peak_dbi:.1f} dBi from {size:.3g} wavelengths across at {frequency_ghz:g} GHz "
                f'is not a dish that "{self.pattern}" describes. Check gain_dbi and diameter_m.'
            )
        return peak_dbi, size

    def holds_at(self, frequency_ghz: float) -> bool:
        """Whether the pattern can be drawn there. A dish's gain and diameter may not fit."""
        try:
            if self.is_dish:
                self._dish(frequency_ghz)
        except InputError:
            return False
        return True

    def peak_dbi(self, frequency_ghz: float) -> float:
        if self.is_dish:
            return self._dish(frequency_ghz)[0]
        return 10 * math.log10(arrays.peak_gain(self.panel)) if self.panel else self.gain_dbi or 0.0

    def off_axis_db(self, frequency_ghz: float, angle_deg: np.ndarray) -> np.ndarray:
        """The attenuation at an angle from the axis; for a panel, in azimuth on its worse side."""
        if self.angle_deg and self.attenuation_db:
            return np.interp(angle_deg, self.angle_deg, self.attenuation_db)
        if not self.is_round:
            sides = (self.attenuation(frequency_ghz, s * angle_deg, 0, 0) for s in (1, -1))
            return np.minimum(*sides)
        peak_dbi, size = self._dish(frequency_ghz)
        if self.pattern == "f699":
            gain_dbi = dishes.f699(angle_deg, peak_dbi, size, frequency_ghz)
        else:
            gain_dbi = getattr(dishes, self.pattern)(angle_deg, peak_dbi, size)
        return np.maximum(peak_dbi - gain_dbi, 0)

    def attenuation(
        self,
        frequency_ghz: float,
        bearing_deg: ArrayLike,
        elevation_deg: ArrayLike,
        azimuth_deg: ArrayLike | None = None,
        tilt_deg: ArrayLike | None = None,
        height_m: ArrayLike | None = None,
    ) -> np.ndarray:
        """Decibels below the peak toward a direction, for a mechanical tilt that counts downward.

        An azimuth or a tilt that is None or NaN takes its worst value: any azimuth, and any tilt
        up to `most_tilt_deg` with no attenuation from the vertical pattern. A direction that is
        NaN gives NaN. An array's mean beam needs its height above its users; without one it takes
        the worst.
        """
        given = bearing_deg, elevation_deg, azimuth_deg, tilt_deg, height_m
        bearing, up, azimuth, tilt, height = np.broadcast_arrays(
            *(np.asarray(each, float) for each in given)
        )
        any_azimuth, any_tilt, aside = np.isnan(azimuth), np.isnan(tilt), bearing - azimuth
        known = (any_azimuth | ~np.isnan(bearing)) & (any_tilt | ~np.isnan(up))
        loss_db = np.full(bearing.shape, np.nan)
        if (at := any_azimuth & any_tilt).any():
            peak_db = min(lobe_db for _, lobe_db in _cut(self, frequency_ghz).lobes)
            loss_db[at] = 0.0 if self.pattern == "msi" else peak_db  # its cuts can miss the peak
        if (at := known & ~any_azimuth & any_tilt).any():
            loss_db[at] = self._any_tilt_db(frequency_ghz, aside[at], np.nan_to_num(up[at]))
        if (at := known & any_azimuth & ~any_tilt).any():
            loss_db[at] = self._any_azimuth_db(frequency_ghz, up[at], tilt[at], height[at])
        if (at := known & ~any_azimuth & ~any_tilt).any():
            loss_db[at] = self._aimed_db(frequency_ghz, aside[at], up[at], tilt[at], height[at])
        return loss_db

    def band_warning(self, frequency_ghz: float) -> str | None:
        """A warning if the pattern's Recommendation does not cover this frequency."""
        name, low, high = _STATED_GHZ.get(self.pattern, ("", 0, math.inf))
        if low <= frequency_ghz <= high:
            return None
        band = f"from {low:g} GHz" + (f" to {high:g} GHz" if high < math.inf else " upward")
        return (
            f'The antenna pattern "{self.pattern}" is used at {frequency_ghz:g} GHz, but {name} '
            f"is stated {band}. The real side lobes may be higher."
        )

    @property
    def most_tilt_deg(self) -> float:
        """How far, up or down, an antenna whose tilt is not known may be tilted."""
        return 90.0 if self.pattern in ("sa509", "ra1631") else _MOST_TILT_DEG

    def steered_db(
        self,
        frequency_ghz: float,
        bearing_deg: np.ndarray,
        elevation_deg: np.ndarray,
        azimuths: pointing.Span | None,
        elevations: pointing.Span | None,
    ) -> np.ndarray:
        """The least attenuation of an antenna that points anywhere in two spans, if known."""
        if all(span[0] == span[1] for span in (azimuths, elevations) if span):
            aim_deg = (azimuths[0] if azimuths else None), (-elevations[0] if elevations else None)
            return self.attenuation(frequency_ghz, bearing_deg, elevation_deg, *aim_deg)
        if elevations is None:  # the nearest azimuth is then the worst, but for a lobe further out
            assert azimuths is not None
            level_deg = np.zeros_like(bearing_deg)
            aside_deg = pointing.least_off_axis_deg(bearing_deg, level_deg, azimuths, (0, 0))
            reach = pointing.under_any_tilt(aside_deg, elevation_deg, self.most_tilt_deg)
            return self.least_beyond_db(frequency_ghz, reach.off_axis_deg.min(axis=0))
        angle_deg = pointing.least_off_axis_deg(
            bearing_deg, elevation_deg, azimuths or (0, 360), elevations
        )
        return self.least_beyond_db(frequency_ghz, angle_deg)

    def _aimed_db(
        self, frequency_ghz: float, aside: np.ndarray, up: np.ndarray, tilt: Any, height: Any
    ) -> np.ndarray:
        if self.is_round:
            return self.off_axis_db(frequency_ghz, pointing.off_axis_deg(aside, up, tilt))
        if self.pattern == "msi":
            return panels.two_cuts(*pointing.tilted(aside, up, tilt), *self._cuts_db)
        if not (panel := self.panel):
            down_deg = self.electrical_tilt_deg or 0.0
            return panels.f1336(*pointing.tilted(aside, up, tilt), *self._sector_deg, down_deg)
        aside, up, tilt, height = np.broadcast_arrays(aside, up, tilt, height)
        loss_db = np.empty(aside.shape)
        for at, tilt_deg, height_m in self._mounts(tilt, height):
            loss_db[at] = beams.below_peak_db(panel, aside[at], up[at], tilt_deg, height_m)
        return loss_db

    def _mounts(
        self, tilt: np.ndarray, height: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float, float | None]]:
        """Where each tilt occurs. For a mean beam, each tilt with each height."""
        # One complex number for each mounting, because those sort far quicker than pairs.
        mounts = tilt + 1j * (np.nan_to_num(height, nan=-1) if self.beam == "mean" else -1)
        for mount in mounts.flat[:1] if (mounts == mounts.flat[0]).all() else np.unique(mounts):
            yield mounts == mount, float(mount.real), None if mount.imag < 0 else float(mount.imag)

    def _any_azimuth_db(
        self, frequency_ghz: float, up: np.ndarray, tilt: np.ndarray, height: np.ndarray
    ) -> np.ndarray:
        if self.is_round:  # from facing the path to facing away
            angles_deg = np.abs(up + tilt), 180 - np.abs(up - tilt)
            return _cut(self, frequency_ghz).least_between(*angles_deg)
        loss_db = np.empty(up.shape)
        for at, *mount in self._mounts(tilt, height):
            loss_db[at] = _any_azimuth(self, *mount)(up[at])
        # Facing the path is usually the worst, and is then exact.
        return np.minimum(loss_db, self._aimed_db(frequency_ghz, np.zeros(()), up, tilt, height))

    def _any_tilt_db(self, frequency_ghz: float, aside: np.ndarray, up: np.ndarray) -> np.ndarray:
        """The least attenuation over all the tilts that the antenna may have."""
        reach = pointing.under_any_tilt(aside, up, self.most_tilt_deg)
        cut = _cut(self, frequency_ghz)
        loss_db = cut.least_between(*(reach.off_axis_deg if self.is_round else reach.azimuth_deg))
        if self.pattern == "msi":
            added_db = panels.least_added_db(reach.azimuth_deg, reach.elevation_deg, *self._cuts_db)
            return np.maximum(loss_db + added_db.min(axis=0), 0)
        return loss_db

    def _across_db(self, frequency_ghz: float, angle_deg: np.ndarray) -> np.ndarray:
        """A panel's horizontal pattern, or a round one's whole pattern."""
        if self.is_round:
            return self.off_axis_db(frequency_ghz, np.abs(angle_deg))
        if self.pattern == "msi":
            return panels.cut_db(self._cuts_db[0], angle_deg)
        if panel := self.panel:
            return beams.across_db(panel, angle_deg)
        return panels.f1336(angle_deg, np.zeros(()), *self._sector_deg, 0.0)

    @property
    def _cuts_db(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.horizontal_db), np.array(self.vertical_db)

    def _least_beyond_db(self, frequency_ghz: float) -> np.ndarray:
        return np.minimum.accumulate(self.off_axis_db(frequency_ghz, _ANGLES_DEG)[::-1])[::-1]

    def least_beyond_db(self, frequency_ghz: float, angle_deg: np.ndarray) -> np.ndarray:
        """The least attenuation at this off-axis angle or any larger one."""
        further = np.minimum(np.searchsorted(_ANGLES_DEG, angle_deg), len(_ANGLES_DEG) - 1)
        beyond_db = self._least_beyond_db(frequency_ghz)[further]
        return np.minimum(self.off_axis_db(frequency_ghz, angle_deg), beyond_db)

    def angle_for_deg(self, frequency_ghz: float, needed_db: ArrayLike) -> np.ndarray:
        """The off-axis angle from which the attenuation is always enough; infinite if none is."""
        place = np.searchsorted(self._least_beyond_db(frequency_ghz), np.asarray(needed_db))
        return np.append(_ANGLES_DEG, np.inf)[place]


@lru_cache(maxsize=256)
def _cut(antenna: Antenna, frequency_ghz: float) -> Cut:
    angles_deg = _EVERY_ASIDE_DEG
    if antenna.is_round:
        angles_deg = np.union1d(_ANGLES_DEG, antenna.angle_deg or ())
    elif count := len(antenna.horizontal_db or ()):
        angles_deg = np.union1d(pointing.turn_deg(np.arange(count) * 360 / count), (-180, 180))
    return Cut.of(partial(antenna._across_db, frequency_ghz), angles_deg)


@lru_cache(maxsize=1024)
def _any_azimuth(antenna: Antenna, tilt_deg: float, height_m: float | None) -> AnyAzimuth:
    """For a panel, whose pattern is the same at every frequency."""
    height = math.nan if height_m is None else height_m
    return AnyAzimuth(partial(antenna._aimed_db, math.nan, tilt=tilt_deg, height=height))
