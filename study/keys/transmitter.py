"""The study file's [[transmitters]] tables."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_serializer, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.keys.clutter import TerminalClutter
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.keys.sky import Flux, Orbits
from quietzone.study.keys.stations import StationFile
from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.emission import Emission
from quietzone.study.radio.mask import Mask
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import (
    AzimuthDeg,
    LossDb,
    RangeValidator,
    TiltDeg,
    between,
    span,
)
from quietzone.study.reading.units import Level

MAX_CHANNELS = 1000
MAX_PLANNED_CHANNELS = 250
MAX_SECTORS = 24
_UNUSED_HEIGHT_M = 1.0  # a placeholder, since a satellite's height comes from its orbit
_CALL_KEYS = "channels", "channel_db", "call_minutes", "speed_kmh", "satellite_lon"
SIMULATION_KEYS = {
    "activity": ("timeline", "network", "satellites"),
    **dict.fromkeys(("orbits", "pfd", "system"), ("satellites",)),
    **dict.fromkeys(_CALL_KEYS, ("timeline",)),
    **dict.fromkeys(("stations", "per_km2", "sector_count"), ("network",)),
}
"""The keys that need [monte_carlo], and the kinds that take each."""
_FREQUENCY_MHZ = between(30, 1.2e5, "MHz")
_WITH_HYPHENS = BeforeValidator(
    lambda value: re.sub("[ _]", "-", value.lower()) if isinstance(value, str) else value
)


def _channel_plan(value: object) -> tuple[float, ...]:
    centres = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(centres) <= MAX_PLANNED_CHANNELS:
        raise InputError(f"give from 1 to {MAX_PLANNED_CHANNELS} centres, not {len(centres)}")
    centres_mhz = tuple(map(_FREQUENCY_MHZ.func, centres))
    if len(set(centres_mhz)) < len(centres_mhz):
        raise InputError(f"{max(centres_mhz, key=centres_mhz.count):g} is listed twice")
    return centres_mhz


_PLAN = RangeValidator(_channel_plan, float | list[float], _FREQUENCY_MHZ.bounds)


class Transmitter(Table):
    """A type of transmitter."""

    name: fields.Name = Field(description="A unique transmitter name.")
    description: fields.Notice | None = Field(
        default=None, description="A description for published reports."
    )
    height_m: fields.HeightM = Field(
        description="The antenna's height above the ground. Satellites have none."
    )
    eirp: fields.Eirp | None = Field(
        default=None,
        description='The peak EIRP in the site\'s band, as in "-41 dBW in 10MHz".',
    )
    trp: fields.Eirp | None = Field(
        default=None,
        description="The total radiated power in the site's band, instead of eirp (m2101 antennas "
        "only).",
    )
    carrier: fields.Eirp | None = Field(
        default=None,
        description="The peak EIRP and width of the transmitter's own channel, as in \"0 dBW in "
        '10MHz".',
    )
    mask: Mask | None = Field(
        default=None, description="The carrier's unwanted emissions, instead of eirp."
    )
    channel: Annotated[int, between(0, 1000, "channels")] | None = Field(
        default=None,
        description="With a mask, 0 is co-channel and 1 is the adjacent channel.",
    )
    frequency_mhz: Annotated[float, _FREQUENCY_MHZ] | None = Field(
        default=None, description="The carrier's centre frequency, instead of channel."
    )
    channel_plan_mhz: Annotated[tuple[float, ...], _PLAN] | None = Field(
        default=None, description="The centres of up to 250 candidate channels."
    )
    emits_mhz: Annotated[tuple[float, float], span(0.001, 1e6, "MHz")] | None = Field(
        default=None, description="Emissions outside this frequency range are not assessed."
    )
    filter_db: LossDb = Field(
        default=0.0,
        description="An extra filter's attenuation outside the transmitter's own channel.",
    )
    antenna: Antenna | None = Field(
        default=None,
        description="The pattern. If left out, the peak EIRP applies in every direction.",
    )
    beam: None = Field(default=None, exclude=True, description="Short for antenna.beam.")
    azimuth_deg: AzimuthDeg | None = Field(
        default=None, description="The azimuth, clockwise from true north. If left out, the worst."
    )
    tilt_deg: TiltDeg | None = Field(
        default=None, description="The mechanical tilt, positive downward. If left out, the worst."
    )
    lon: fields.Longitude | None = Field(
        default=None, description="The longitude, for maps of the level around the transmitter."
    )
    lat: fields.Latitude | None = Field(default=None, description="The latitude, for those maps.")
    airborne: StrictBool | None = Field(
        default=None, description="The transmitter is on an aircraft, and uses aircraft_model."
    )
    tx_clutter: TerminalClutter | None = Field(
        default=None, description="The transmitter's own clutter, instead of that in [propagation]."
    )

    building: Annotated[Literal["traditional", "thermally-efficient"], _WITH_HYPHENS] | None = (
        Field(
            default=None,
            description="An indoor transmitter's building type (ITU-R P.2109).",
        )
    )
    building_percent: Annotated[float, between(0.01, 99.99, "%")] | None = Field(
        default=None,
        description="The percentage of indoor locations with less entry loss. Required with "
        "building, except in simulations.",
    )
    building_elevation_deg: TiltDeg | None = Field(
        default=None, description="The path's elevation at the wall. 0 gives the least loss."
    )
    indoor_share: Annotated[float, between(0, 1, "(a share: 0.3 for 30 %)")] | None = Field(
        default=None,
        description="The fraction of transmitters indoors (simulations only).",
    )

    channels: Annotated[int, whole(1, MAX_CHANNELS)] | None = Field(
        default=None,
        description="The number of channels, each with one call at a time (timelines only).",
    )
    channel_db: tuple[Annotated[float, between(-200, 200, "dB")], ...] | None = Field(
        default=None,
        description="A power offset per channel. With fewer channels, the last values are used.",
    )
    activity: Annotated[float, between(1e-6, 1, "(a share: 0.3 for 30 %)")] | None = Field(
        default=None,
        description="The fraction of time that a channel, sector or satellite transmits. "
        "Timelines require it.",
    )
    call_minutes: Annotated[tuple[float, float], span(0.01, 10_000, "minutes")] | None = Field(
        default=None,
        description="A call's length, [shortest, longest], drawn in steps of one minute. "
        "Timelines require it.",
    )
    speed_kmh: Annotated[tuple[float, float], span(0, 3000, "km/h")] | None = Field(
        default=None,
        description="The speed, [slowest, fastest], on a random heading. If left out, 0.",
    )
    satellite_lon: Annotated[tuple[float, float], span(-180, 180, "degrees")] | None = Field(
        default=None,
        description="Each call points the antenna at a geostationary satellite "
        "between these longitudes.",
    )

    stations: StationFile | None = Field(default=None, description="A network's list of stations.")
    per_km2: Annotated[float, between(1e-9, 1e6, "for each km²")] | None = Field(
        default=None, description="The mean number of stations per km², instead of a list."
    )
    sector_count: Annotated[int, whole(1, MAX_SECTORS)] | None = Field(
        default=None,
        description="The number of evenly spaced sectors per network station.",
    )

    orbits: Orbits | None = Field(
        default=None, description="A file of satellite element sets, or Walker shells."
    )
    pfd: Flux | None = Field(
        default=None, description="A satellite's flux density by elevation, instead of eirp."
    )
    system: fields.Name | None = Field(
        default=None,
        description="The satellite system. By default, each transmitter is its own system.",
    )

    @model_validator(mode="before")
    @classmethod
    def _complete_satellite(cls, keys: object) -> object:
        if not isinstance(keys, Mapping) or keys.get("orbits") is None:
            return keys
        if "height_m" in keys:
            raise InputError("orbits give a satellite's height: leave out height_m")
        if keys.get("pfd") and any(map(keys.get, ("eirp", "trp", "carrier", "mask", "antenna"))):
            raise InputError("pfd replaces eirp, trp, carrier, mask and antenna: leave them out")
        return {**keys, "height_m": _UNUSED_HEIGHT_M}

    @model_serializer(mode="wrap")
    def _dump(self, dump: Any):  # type: ignore[no-untyped-def]  # a type would replace the schema
        return {k: v for k, v in dump(self).items() if not (self.orbits and k == "height_m")}

    @model_validator(mode="before")
    @classmethod
    def _complete_array(cls, keys: object) -> object:
        if not isinstance(keys, Mapping) or not (keys.get("trp") or keys.get("beam")):
            return keys
        antenna = keys.get("antenna")
        antenna = antenna.model_dump() if isinstance(antenna, Antenna) else antenna
        if (
            not isinstance(antenna, Mapping)
            or fields.spelt_plainly(antenna.get("pattern")) != "m2101"
        ):
            key = "trp" if keys.get("trp") else "beam"
            raise InputError(f'{key} needs an antenna with pattern = "m2101"')
        implied = {"normalised": bool(keys.get("trp")), "beam": keys.get("beam")}
        for key, value in implied.items():
            if value and antenna.get(key) not in (None, value):
                raise InputError(f"antenna.{key} contradicts {key.replace('normalised', 'trp')}")
        implied = {key: value for key, value in implied.items() if value}
        return {**keys, "beam": None, "antenna": {**antenna, **implied}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trp and (self.eirp or self.mask):
            raise InputError("trp replaces eirp and mask: give only one of the three")
        if self.antenna and self.antenna.beam == "mean" and self.tilt_deg is None:
            raise InputError('beam = "mean" needs tilt_deg, to find the directions of the users')
        if (self.eirp is None) == (self.mask is None) and not (self.trp or self.pfd):
            raise InputError(
                'give either eirp, as in "-41 dBW in 10MHz", or a carrier and a mask'
                + (", not both" if self.eirp else "")
            )
        if self.mask and not self.carrier:
            raise InputError('a mask needs a carrier, as in "0 dBW in 10MHz"')
        if self.carrier and self.carrier.is_density:
            raise InputError(
                "carrier must be a total over a channel, not a density: "
                'give the power and the width, as in "0 dBW in 10MHz"'
            )
        if self.channel is not None and (self.frequency_mhz or not self.mask):
            raise InputError("channel needs a mask, and cannot be combined with frequency_mhz")
        if (self.lon is None) != (self.lat is None):
            raise InputError("give both lon and lat, or neither")
        if self.airborne and self.tx_clutter:
            raise InputError("an airborne transmitter has no clutter: leave out tx_clutter")
        self.check_emits()
        return self

    def check_emits(self) -> None:
        """Refuse a carrier outside `emits_mhz`, which would pass without being assessed."""
        if not self.emits_mhz:
            return
        low_mhz, high_mhz = self.emits_mhz
        stated = f"emits_mhz = [{low_mhz:g}, {high_mhz:g}]"
        for centre_mhz in filter(None, (self.frequency_mhz, *(self.channel_plan_mhz or ()))):
            if not low_mhz <= centre_mhz <= high_mhz:
                raise InputError(f"the carrier at {centre_mhz:g} MHz lies outside {stated}")
        width_mhz = self.channel_hz / 1e6 if self.carrier else 0
        if not self.frequency_mhz and high_mhz - low_mhz < max(width_mhz - 1e-9, 1e-9):
            raise InputError(
                f"the carrier's channel does not fit in {stated}. Are these limits in MHz?"
            )

    def check_building(self, is_simulated: bool) -> None:
        for key in "building_percent", "building_elevation_deg", "indoor_share":
            if getattr(self, key) is not None and not self.building:
                raise InputError(f'{key} needs building = "traditional" or "thermally-efficient"')
        if is_simulated and self.building_percent is not None:
            raise InputError("a simulation draws building_percent at random: leave it out")
        if not is_simulated and self.indoor_share is not None:
            raise InputError(
                "indoor_share needs [monte_carlo]. For a map or a check, give one transmitter "
                "indoors and another outdoors"
            )
        if not is_simulated and self.building and self.building_percent is None:
            raise InputError(
                "building needs building_percent: the percentage of indoor locations that have "
                "less entry loss. Give 50 for the median, or 10 for a cautious case"
            )

    @model_validator(mode="after")
    def _check_calls(self) -> Self:
        if self.channel_db is not None and len(self.channel_db) < (self.channels or 1):
            raise InputError(
                f"channel_db has {len(self.channel_db)} values for {self.channels or 1} channels: "
                "give one value for each channel"
            )
        shortest, longest = self.call_minutes or (0, 0)
        if abs(longest - shortest - round(longest - shortest)) > 1e-9:
            raise InputError("the shortest and longest call_minutes must differ by whole minutes")
        if self.satellite_lon and not (self.antenna and self.antenna.is_round):
            raise InputError("satellite_lon needs an antenna with a dish's pattern or a table")
        if self.satellite_lon and (self.azimuth_deg, self.tilt_deg) != (None, None):
            raise InputError("satellite_lon points the antenna: leave out azimuth_deg and tilt_deg")
        return self

    @property
    def power(self) -> Level:
        """The peak EIRP: `eirp`, or that of `trp`, or else `carrier`, or a satellite's `pfd`."""
        if self.trp and not self.eirp:
            assert self.antenna
            return replace(self.trp, dbw=self.trp.dbw + self.antenna.peak_dbi(0.0))
        level = self.eirp or self.carrier or (self.pfd.peak if self.pfd else None)
        assert level is not None
        return level

    def on_channel(self, centre_mhz: float) -> Self:
        return self.model_copy(update={"frequency_mhz": centre_mhz, "channel": None})

    @property
    def channel_hz(self) -> float:
        """The width of its own channel."""
        return (self.carrier or self.power).width_hz

    @property
    def channel_span_hz(self) -> tuple[float, float] | None:
        """The edges of its own channel, if its frequency is known."""
        if not self.frequency_mhz:
            return None
        centre_hz, half_hz = self.frequency_mhz * 1e6, self.channel_hz / 2
        return centre_hz - half_hz, centre_hz + half_hz

    @property
    def emits_hz(self) -> tuple[float, float]:
        """The range in which it may emit: `emits_mhz`, widened to hold its own channel."""
        low_hz, high_hz = (each * 1e6 for each in self.emits_mhz or (0, math.inf))
        first_hz, last_hz = self.channel_span_hz or (low_hz, high_hz)
        return min(low_hz, first_hz), max(high_hz, last_hz)

    @property
    def emissions(self) -> list[Emission]:
        """Each emission that its mask may allow."""
        assert self.mask
        return self.mask.emissions(self.channel_hz, self.channel_hz)

    @property
    def tilts_either_way(self) -> bool:
        """Whether its tilt's sign is unknown, as in some lists."""
        return False

    @property
    def place(self) -> tuple[float, float] | None:
        return None if self.lon is None or self.lat is None else (self.lon, self.lat)

    @property
    def draws_aim(self) -> bool:
        """Whether a simulation draws a new antenna direction for each position."""
        return bool(self.satellite_lon or (self.per_km2 and self.antenna))

    @property
    def forms_beams(self) -> bool:
        return bool(self.antenna and self.antenna.panel)

    @property
    def needs_elevation(self) -> bool:
        return self.antenna is not None and (self.tilt_deg, self.azimuth_deg) != (None, None)
