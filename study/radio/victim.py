"""A site in one protected band: its limits there, its antennas, and their gain.

Angles are arrays in degrees, broadcast together. A bearing is from the site toward a transmitter,
and an elevation is that of the site's radio horizon.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quietzone.study.errors import InputError
from quietzone.study.keys.site import Band, Sector, Site
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.bands import band_name
from quietzone.study.radio.limits import INTEGRATION_S, ra769_row


class Receiver(NamedTuple):
    lon: float
    lat: float
    height_m: float


def _band_of(site: Site, frequency_ghz: float) -> Band | None:
    band = site.band_at(frequency_ghz)
    if site.bands and not band:
        known = ", ".join("{:g}-{:g}".format(*band.frequency_mhz) for band in site.bands)
        raise InputError(
            f"the site has no limits or gains at {frequency_ghz:g} GHz: its bands are {known} "
            f"MHz. Set {'its ' if site.frequency_ghz else 'propagation.'}frequency_ghz within "
            "one, or give the site a limit and gain_dbi."
        )
    return band


def _sector(sectors: tuple[Sector, ...], bearing_deg: ArrayLike) -> np.ndarray:
    """A sector holds its first bearing, and not its last."""
    starts = np.array([sector.bearing_deg[0] % 360 for sector in sectors])
    order = starts.argsort()
    return order[np.searchsorted(starts[order], np.mod(bearing_deg, 360), "right") - 1]


def _stated_dbi(gains: Site | Band, bearing_deg: np.ndarray) -> np.ndarray:
    if not gains.sectors:
        return np.full(bearing_deg.shape, gains.gain_dbi or 0.0)
    return np.array([each.gain_dbi for each in gains.sectors])[_sector(gains.sectors, bearing_deg)]


class Victim:
    """`limits` are its powers by criterion, and `band_hz` the edges of its band.

    `band` is by default the first of the site's that holds the frequency. `model_ghz` are the
    frequencies at which the study's model gives a loss.
    """

    def __init__(
        self,
        site: Site,
        frequency_ghz: float,
        band: Band | None = None,
        model_ghz: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        self.site, self.frequency_ghz, self.model_ghz = site, frequency_ghz, model_ghz
        self.band = band = band or _band_of(site, frequency_ghz)
        self._gains = self._gains_in(band)
        self.sectors, self._gain_dbi = self._gains.sectors, self._gains.gain_dbi or 0.0
        self.needs_elevation = bool(site.elevation_deg or site.azimuth_deg)
        self.needs_bearing = bool(self.sectors or site.azimuth_deg)
        if site.takes_carriers:  # which may lie where the site has sectors
            self.needs_bearing |= bool(site.sectors or any(band.sectors for band in site.bands))
        if site.antenna:
            self._gain_dbi = site.antenna.peak_dbi(frequency_ghz)
        self._set_limits(band)

    def toward(self, transmitter: Transmitter) -> "Victim":
        """The site as that kind of path meets it."""
        return self._from_the_air if transmitter.airborne else self

    @cached_property
    def _from_the_air(self) -> "Victim":
        """Sectors describe the gain toward the ground. In their place an aircraft meets 0 dBi."""

        def level(band: Band) -> Band:
            return (
                band.model_copy(update={"sectors": (), "gain_dbi": 0.0}) if band.sectors else band
            )

        bands = tuple(map(level, self.site.bands))
        site = self.site.model_copy(update={"sectors": (), "bands": bands})
        return Victim(site, self.frequency_ghz, self.band and level(self.band), self.model_ghz)

    def _gains_in(self, band: Band | None) -> Site | Band:
        return band if band and (band.sectors or band.gain_dbi is not None) else self.site

    def _gains_at(self, frequency_ghz: float | None) -> list[Site | Band]:
        """A carrier in another of the site's bands has the greater gain of the two bands."""
        if frequency_ghz is None or frequency_ghz == self.frequency_ghz:
            return [self._gains]
        band = self.site.band_at(frequency_ghz)
        return [self._gains, self._gains_in(band)] if band else [self._gains]

    def _set_limits(self, band: Band | None) -> None:
        site, frequency_ghz = self.site, self.frequency_ghz
        wide = (band and band.limit) or site.limit or (site.wanted.noise if site.wanted else None)
        line = (band and band.line_limit) or site.line_limit
        assert wide is not None
        edges_mhz = band.frequency_mhz if band else None
        written = {"in_band": wide, "line": line}
        if wide.is_table:
            rows = [ra769_row(frequency_ghz, line=is_line) for is_line in (False, True)]
            written["line"] = line or (wide if rows[1] else None)
            if rows[1] and not rows[0]:
                del written["in_band"]
            edges_mhz = edges_mhz or next((row[:2] for row in rows if row), None)
        has_gain = self._gain_dbi or site.feeder_loss_db or any(s.gain_dbi for s in self.sectors)
        self.limits_flux = any(limit and limit.kind == "flux" for limit in written.values())
        if has_gain and self.limits_flux:
            raise InputError(
                "a limit on flux density or field strength holds whatever the antenna: "
                "set gain_dbi = 0 and no feeder loss, or give the limit as a power"
            )
        noise = site.system_temperature_k, site.integration_s or INTEGRATION_S
        self.limits = {
            name: limit.at(frequency_ghz, *noise, line=name == "line")
            for name, limit in written.items()
            if limit
        }
        self.limit, self._written = next(iter(self.limits.values())), written
        centre_hz, half_hz = frequency_ghz * 1e9, self.limit.width_hz / 2
        if edges_mhz:
            low_hz, high_hz = edges_mhz[0] * 1e6, edges_mhz[1] * 1e6
            centre_hz, half_hz = (low_hz + high_hz) / 2, max(half_hz, (high_hz - low_hz) / 2)
        self.band_hz = centre_hz - half_hz, centre_hz + half_hz
        self.band_name = band_name(edges_mhz or (self.band_hz[0] / 1e6, self.band_hz[1] / 1e6))

    @cached_property
    def limit_sources(self) -> dict[str, str]:
        """Where the limit of each criterion comes from, in words."""
        site, found = self.site, {}
        for name, limit in self._written.items():
            if limit and limit.kind == "ra769":
                kind = "a spectral line" if name == "line" else "the continuum"
                noise = f", at {site.system_temperature_k:g} K" if site.system_temperature_k else ""
                found[name] = (
                    f"ITU-R RA.769's threshold for {kind}{noise}, after "
                    f"{site.integration_s or INTEGRATION_S:g} s: {self.limits[name]}"
                )
            elif limit:
                owner = (
                    f"for its band {self.band_name}" if self._is_of_band(name) else "for the site"
                )
                as_power = ", as the power in an antenna of 0 dBi" * (limit.kind == "flux")
                key = "line_limit" if name == "line" else "limit"
                found[name] = f"the study's {key} {owner}: {limit}{as_power}"
        return found | {
            "selectivity": found[next(iter(self.limits))],
            "blocking": f"the study's blocking level for the site: {site.blocking}",
        }

    def _is_of_band(self, criterion: str) -> bool:
        return bool(
            self.band and (self.band.line_limit if criterion == "line" else self.band.limit)
        )

    @cached_property
    def _sectors_of(self) -> dict[Receiver, list[int]]:
        found: dict[Receiver, list[int]] = {}
        for antenna in self.site.mountings:
            for number, sector in enumerate(self.sectors or (None,)):
                receiver = Receiver(*antenna[:2], self.site.above_terrain_m(antenna, sector))
                found.setdefault(receiver, []).append(number)
        return found

    @property
    def receivers(self) -> tuple[Receiver, ...]:
        return tuple(self._sectors_of)

    def applies(self, receiver: Receiver, bearing_deg: ArrayLike) -> np.ndarray:
        """Whether a receiver counts for transmitters at these bearings from it."""
        if not self.sectors:
            return np.ones(np.shape(bearing_deg), bool)
        return np.isin(_sector(self.sectors, bearing_deg), self._sectors_of[receiver])

    def peak_dbi(self, frequency_ghz: float | None = None) -> float:
        """The most that `gain_dbi` can be."""
        antenna, frequency_ghz = self.site.antenna, frequency_ghz or self.frequency_ghz
        if antenna and not self.sectors:
            holds = antenna.holds_at(frequency_ghz)
            peak_dbi = antenna.peak_dbi(frequency_ghz) if holds else self._gain_dbi
        else:
            parts = (p for each in self._gains_at(frequency_ghz) for p in each.sectors or [each])
            peak_dbi = max(each.gain_dbi or 0.0 for each in parts)
        return peak_dbi - self.site.feeder_loss_db

    def gain_dbi(
        self,
        bearing_deg: ArrayLike = 0.0,
        elevation_deg: ArrayLike = 0.0,
        aim_deg: tuple[ArrayLike, ArrayLike] | None = None,
        frequency_ghz: float | None = None,
    ) -> np.ndarray:
        """The gain less the feeder loss, by default at the band's own frequency.

        A steerable antenna takes its worst pointing, unless `aim_deg` gives azimuth and elevation.
        At a frequency where its pattern does not hold, it has its peak gain every way.
        """
        bearing, elevation = np.broadcast_arrays(np.asarray(bearing_deg, float), elevation_deg)
        antenna, frequency_ghz = self.site.antenna, frequency_ghz or self.frequency_ghz
        if not antenna or self.sectors:
            gains_dbi = [_stated_dbi(each, bearing) for each in self._gains_at(frequency_ghz)]
            return np.maximum(gains_dbi[0], gains_dbi[-1]) - self.site.feeder_loss_db
        peak_dbi = np.full(bearing.shape, self.peak_dbi(frequency_ghz))
        if not antenna.holds_at(frequency_ghz):
            return peak_dbi
        return peak_dbi - self._pattern_db(antenna, frequency_ghz, bearing, elevation, aim_deg)

    def _pattern_db(
        self,
        antenna: Antenna,
        frequency_ghz: float,
        bearing: np.ndarray,
        elevation: np.ndarray,
        aim_deg: Any,
    ) -> np.ndarray:
        if aim_deg is None:
            spans = self.site.azimuth_deg, self.site.elevation_deg
            return antenna.steered_db(frequency_ghz, bearing, elevation, *spans)
        tilt_deg = np.negative(aim_deg[1])
        return antenna.attenuation(frequency_ghz, bearing, elevation, aim_deg[0], tilt_deg)
