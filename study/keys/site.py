"""The study file's [[sites]] tables."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from quietzone.kernels.antennas.pointing import clockwise_deg
from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.sky import Horizon
from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.curves import Selectivity
from quietzone.study.radio.limits import Limit, Total
from quietzone.study.radio.mounting import Mounting
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import (
    Bearings,
    FadingDb,
    LossDb,
    RangeValidator,
    between,
    span,
)
from quietzone.study.reading.ranges import schema_bounds

MAX_POSITIONS = 100
MAX_ARRAY_DEG = 1.0  # from the site to any of its positions

AltitudeM = Annotated[float, between(-500, 20_000, "m")]


def _one_or_several(value: object) -> float | tuple[float, ...]:
    first, *others = fields.ranged_list("frequency_ghz").func(value)  # type: ignore[call-arg]
    return (first, *others) if others else first


_Frequencies = Annotated[
    float | tuple[float, ...],
    RangeValidator(_one_or_several, float | list[float], schema_bounds("frequency_ghz")),
]


class Sector(Table):
    """One gain for a range of bearings. The sectors must cover the circle once."""

    bearing_deg: Bearings = Field(
        description="The bearings, clockwise from true north. The first bearing is included."
    )
    gain_dbi: fields.GainDbi = Field(description="The sector's gain.")
    height_m: fields.HeightM | None = Field(
        default=None, description="The antenna's height. If left out, the site's."
    )


def _check_full_circle(sectors: tuple[Sector, ...]) -> tuple[Sector, ...]:
    spans = sorted((s.bearing_deg[0] % 360, clockwise_deg(s.bearing_deg)) for s in sectors)
    for (start, width), (following, _) in zip(spans, spans[1:] + spans[:1], strict=True):
        if not width or abs((start + width - following + 180) % 360 - 180) > 1e-9:
            raise InputError(
                f"the sector from {start:g}° ends at {(start + width) % 360:g}°, and the next "
                f"starts at {following:g}°. Sectors must cover every bearing once."
            )
    if spans and abs(sum(width for _, width in spans) - 360) > 1e-6:
        raise InputError("sectors must cover every bearing once")
    return sectors


Sectors = Annotated[tuple[Sector, ...], AfterValidator(_check_full_circle)]


class Position(Table):
    """Another antenna of an array."""

    lon: fields.Longitude = Field(description="The longitude.")
    lat: fields.Latitude = Field(description="The latitude.")
    altitude_m: AltitudeM | None = Field(
        default=None, description="The height above sea level. If left out, the site's."
    )


class Band(Table):
    """A protected band. Its keys replace those of the site."""

    frequency_mhz: Annotated[tuple[float, float], span(30, 1.2e5, "MHz")] = Field(
        description="The band's edges."
    )
    limit: Limit | None = Field(default=None, description="The band's limit.")
    line_limit: Limit | None = Field(default=None, description="The band's line limit.")
    gain_dbi: fields.GainDbi | None = Field(default=None, description="The band's gain.")
    sectors: Sectors = Field(default=(), description="The band's sectors.")

    @property
    def centre_ghz(self) -> float:
        return round(sum(self.frequency_mhz) / 2000, 9)


class Wanted(Table):
    """The wanted signal that a snapshot protects."""

    level: Total = Field(description='The median received power, as in "-59 dBm".')
    fading_db: FadingDb = Field(default=0.0, description="The power's standard deviation.")
    noise: Limit = Field(description='The noise in the site\'s band, as in "-100 dBm in 7.6MHz".')
    ratio_db: Annotated[float, between(-100, 100, "dB")] = Field(
        description="The lowest C/(N+I) that allows reception."
    )
    blocking_db: LossDb | None = Field(
        default=None, description="How far above the wanted signal a carrier blocks the receiver."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.noise.kind != "power":
            raise InputError('noise must be a power with its bandwidth, as in "-100 dBm in 7.6MHz"')
        return self


class Site(Table):
    """A receiver to protect. A preset or a file can supply the required keys."""

    # Loading a study replaces these two by the keys that the preset or the list gives.
    preset: None = Field(
        default=None, exclude=True, description="A preset's name, or its TOML file."
    )
    file: None = Field(default=None, exclude=True, description="A list with one site per row.")

    name: fields.Name = Field(description="A unique name.")
    lon: fields.Longitude = Field(description="The WGS84 longitude, east positive.")
    lat: fields.Latitude = Field(description="The WGS84 latitude, north positive.")
    height_m: fields.HeightM | None = Field(
        default=None,
        description="The antenna's height above the ground. Give this, altitude_m or both.",
    )
    altitude_m: AltitudeM | None = Field(
        default=None, description="The antenna's height above sea level."
    )
    frequency_ghz: _Frequencies | None = Field(
        default=None, description="The site's own frequencies."
    )
    time_percent: Annotated[float, between(0.001, 99, "%")] | None = Field(
        default=None,
        description="The site's own time percentage. Timelines and networks refuse it.",
    )
    positions: tuple[Position, ...] = Field(
        default=(), description="Up to 100 more antennas. The worst margin counts."
    )
    range_km: fields.RangeKm | None = Field(
        default=None,
        description="Places beyond this distance are not computed, and count as allowed. "
        '"auto" skips only unrestricted places.',
    )
    delta_n: Annotated[float, fields.ranged("delta_n")] | None = Field(
        default=None, description="ΔN, if [propagation] gives none."
    )
    n0: Annotated[float, fields.ranged("n0")] | None = Field(
        default=None, description="N₀, if [propagation] gives none."
    )

    gain_dbi: fields.GainDbi = Field(
        default=0.0, description="The antenna's gain toward all transmitters."
    )
    sectors: Sectors = Field(default=(), description="The gain by bearing, instead of gain_dbi.")
    antenna: Antenna | None = Field(default=None, description="A pattern, instead of gain_dbi.")
    azimuth_deg: Bearings | None = Field(
        default=None, description="The pattern's azimuth, or its range. If left out, the worst."
    )
    elevation_deg: Annotated[tuple[float, float], span(-90, 180, "degrees")] | None = Field(
        default=None,
        description="The pattern's elevation, or its range. If left out, as for an unknown tilt.",
    )
    horizon: Horizon | None = Field(
        default=None,
        description="The horizon that hides satellites. If left out, the terrain's.",
    )
    feeder_loss_db: LossDb = Field(
        default=0.0, description="The loss between antenna and receiver."
    )

    limit: Limit | None = Field(
        default=None,
        description='The highest interference allowed, as in "-205 dBW in 10MHz", up to 0 dBW. '
        "Required, unless bands or wanted replaces it.",
    )
    line_limit: Limit | None = Field(
        default=None, description="A second limit, for the worst narrow channel in the band."
    )
    system_temperature_k: Annotated[float, between(1, 1e6, "K")] | None = Field(
        default=None,
        description="The noise temperature, for I/N and RA.769 limits. If left out, RA.769 uses "
        "its tables.",
    )
    integration_s: Annotated[float, between(1e-3, 1e8, "s")] | None = Field(
        default=None, description="The RA.769 integration time. If left out, 2000 s."
    )
    selectivity_db: LossDb | None = Field(
        default=None,
        description="The rejection of a carrier outside the band. The carrier's power in the "
        "limit's bandwidth, minus this, must meet the limit.",
    )
    selectivity: Selectivity | None = Field(
        default=None, description="The rejection by frequency offset, instead of selectivity_db."
    )
    front_end_mhz: Annotated[float, between(0.001, 1.2e5, "MHz")] | None = Field(
        default=None,
        description="The largest gap between band and channel at which selectivity and blocking "
        "apply. If left out, any gap.",
    )
    blocking: Total | None = Field(
        default=None,
        description='The total carrier power that blocks the receiver, as in "-36 dBm".',
    )
    wanted: Wanted | None = Field(
        default=None, description="A signal to protect, instead of limit (snapshots only)."
    )
    bands: tuple[Band, ...] = Field(default=(), description="Limits and gains by frequency band.")
    _terrain_m: Mapping[tuple[float, float], float] | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _check_heights(self) -> Self:
        if self.height_m is None and self.altitude_m is None:
            raise InputError(
                "height_m is missing: give the antenna's height above the ground, or its "
                "altitude_m above sea level"
            )
        parts: tuple[Site | Band, ...] = (self, *self.bands)
        if self.height_m is None and any(s.height_m for part in parts for s in part.sectors):
            raise InputError(
                "sectors with heights need the site's height_m too, because their heights "
                "are measured from the same ground"
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        parts: tuple[Site | Band, ...] = (self, *self.bands)
        if self.wanted and (self.limit or self.line_limit or self.bands):
            raise InputError("wanted replaces limit, line_limit and bands: leave them out")
        if self.wanted and self.wanted.blocking_db is not None and self.blocking:
            raise InputError("give either blocking or wanted.blocking_db, not both")
        if self.selectivity and self.selectivity_db is not None:
            raise InputError("give either selectivity or selectivity_db, not both")
        if not (self.limit or self.wanted) and not (
            self.bands and all(band.limit for band in self.bands)
        ):
            raise InputError('limit is missing: give one as in "-205 dBW in 10MHz", or a preset')
        for part in parts:
            if sum(map(bool, (part.gain_dbi, part.sectors, self.antenna))) > 1:
                raise InputError("give only one of gain_dbi, sectors and antenna")
        kinds = {limit.kind for part in parts for limit in (part.limit, part.line_limit) if limit}
        if "noise" in kinds and not self.system_temperature_k:
            raise InputError("a limit given as I/N needs system_temperature_k")
        if self.system_temperature_k and not kinds & {"ra769", "noise"}:
            raise InputError('system_temperature_k needs limit = "ra769", or a limit given as I/N')
        if self.integration_s and "ra769" not in kinds:
            raise InputError('integration_s needs limit = "ra769"')
        aims = [aim for aim in (self.azimuth_deg, self.elevation_deg) if aim]
        if aims and not self.antenna:
            raise InputError("azimuth_deg and elevation_deg need an antenna")
        if self.antenna and not self.antenna.is_round and any(a != b for a, b in aims):
            raise InputError(
                f'pattern "{self.antenna.pattern}" takes one direction, not a range: '
                "give one number for azimuth_deg and for elevation_deg"
            )
        if len(self.positions) > MAX_POSITIONS:
            raise InputError(f"positions: give at most {MAX_POSITIONS} antennas")
        for index, each in enumerate(self.positions):
            if max(abs(each.lon - self.lon), abs(each.lat - self.lat)) > MAX_ARRAY_DEG:
                raise InputError(
                    f"positions[{index}] is over {MAX_ARRAY_DEG:g}° from the site. "
                    "Are lat and lon swapped? If not, make it a site of its own."
                )
        return self

    @property
    def frequencies_ghz(self) -> tuple[float, ...]:
        """The frequencies in the site's own `frequency_ghz`, if any."""
        own = self.frequency_ghz or ()
        return own if isinstance(own, tuple) else (own,)

    def band_at(self, frequency_ghz: float) -> Band | None:
        """The first of its `bands` that contains the frequency."""
        mhz = round(frequency_ghz * 1e3, 6)
        holding = (b for b in self.bands if b.frequency_mhz[0] <= mhz <= b.frequency_mhz[1])
        return next(holding, None)

    @property
    def takes_carriers(self) -> bool:
        """Whether a carrier outside its band counts, through selectivity or blocking."""
        return (self.blocking_dbw, self.selectivity_db, self.selectivity) != (None, None, None)

    @property
    def blocking_dbw(self) -> float | None:
        """The carrier power that blocks the receiver. A wanted signal is taken at its median."""
        if self.wanted and self.wanted.blocking_db is not None:
            return self.wanted.level.dbw + self.wanted.blocking_db
        return self.blocking.dbw if self.blocking else None

    @property
    def fixed_range_km(self) -> float | None:
        return None if isinstance(self.range_km, str) else self.range_km

    @property
    def places(self) -> list[tuple[float, float]]:
        """The longitude and latitude of each antenna."""
        return list(dict.fromkeys((each.lon, each.lat) for each in self.mountings))

    @property
    def mountings(self) -> list[Mounting]:
        """The position, height and altitude of each antenna, with the site's own first."""
        own = Mounting(self.lon, self.lat, self.height_m, self.altitude_m)
        others = (own._replace(**each.model_dump(exclude_none=True)) for each in self.positions)
        return list(dict.fromkeys((own, *others)))

    @property
    def terrain_m(self) -> Mapping[tuple[float, float], float]:
        """The terrain's height at each antenna, by longitude and latitude. See `on_terrain`."""
        assert self._terrain_m is not None, f"{self.name} has not been through resolve_site_heights"
        return self._terrain_m

    def on_terrain(self, terrain_m: Mapping[tuple[float, float], float]) -> Self:
        """A copy that knows the terrain's heights. `terrain_m` is empty if no terrain is used."""
        site = self.model_copy()
        site._terrain_m = terrain_m
        return site

    def above_terrain_m(self, antenna: Mounting, sector: Sector | None = None) -> float:
        """The antenna's height above the terrain. A sector rises with its antenna."""
        terrain_m = None if antenna.altitude_m is None else self.terrain_m.get(antenna[:2])
        height_m = antenna.above(terrain_m)
        if sector and sector.height_m and self.height_m:
            return sector.height_m + (height_m - self.height_m)
        return height_m

    def with_climate(self, propagation: Propagation) -> Propagation:
        """The study's propagation, with the site's ΔN and N₀ where it gives none."""
        if propagation.refractivity_maps:
            return propagation
        values = {key: getattr(propagation, key) or getattr(self, key) for key in ("delta_n", "n0")}
        return propagation.model_copy(update=values)
