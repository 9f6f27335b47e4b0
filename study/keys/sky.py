"""The keys of transmitters and sites that only satellites need."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import between, points
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import Level, parse_level

MOST_SATELLITES = 200_000  # of all transmitters together
MOST_SHELLS = 100


class Shell(Table):
    """A Walker shell: circular orbits of one altitude and inclination, evenly spaced."""

    altitude_km: Annotated[float, between(160, 100_000, "km")] = Field(
        description="The orbits' mean altitude above the Earth's equatorial radius."
    )
    inclination_deg: Annotated[float, between(0, 180, "degrees")] = Field(
        description="The angle between each orbit and the equator."
    )
    planes: Annotated[int, whole(1, MOST_SATELLITES)] = Field(
        description="The number of orbital planes."
    )
    per_plane: Annotated[int, whole(1, MOST_SATELLITES)] = Field(
        description="The number of satellites in each plane."
    )
    phasing: Annotated[int, whole(0, MOST_SATELLITES)] = Field(
        default=0,
        description="Walker's F: each plane leads the previous one by F × 360°, divided by the "
        "number of satellites.",
    )
    pattern: Annotated[Literal["delta", "star"], fields.ANY_CASE] = Field(
        default="delta", description='The planes spread over 360° ("delta") or 180° ("star").'
    )
    lon: fields.Longitude = Field(
        default=0.0,
        description="The longitude at which the first satellite crosses the equator northward, at "
        "the start.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.phasing >= self.planes:
            raise InputError(f"phasing is from 0 to {self.planes - 1}: it must be less than planes")
        return self

    @property
    def size(self) -> int:
        return self.planes * self.per_plane


def _orbits(value: object, _: Any, info: ValidationInfo) -> object:
    listed = [value] if isinstance(value, Mapping | Shell) else value
    if not isinstance(listed, list | tuple):
        return fields.local_path(value, info)
    if not 1 <= len(listed) <= MOST_SHELLS:
        raise InputError(f"give a file of element sets, or from 1 to {MOST_SHELLS} shells")
    if any(isinstance(each, str) for each in listed):
        raise InputError("give one file. For several, make a transmitter for each")
    return TypeAdapter(tuple[Shell, ...]).validate_python(listed)


Orbits = Annotated[Path | tuple[Shell, ...], WrapValidator(_orbits)]


def _bandwidth(value: object) -> str:
    try:
        parse_level(f"0 dBW per {value}")
    except InputError:
        raise InputError(f'{shown(value)} is not a bandwidth, such as "4kHz" or "1MHz"') from None
    return str(value)


class Flux(Table):
    """The power flux density of one satellite at the ground, against its elevation."""

    elevation_deg: Annotated[tuple[float, ...], points(0, 90, "degrees", rising=True)] = Field(
        description="The elevations of the table, in rising order. The flux density is "
        "interpolated linearly between them, and is constant beyond the first and the last."
    )
    dbw_m2: Annotated[tuple[float, ...], points(-400, 0, "dB(W/m²)")] = Field(
        description="The flux density at each elevation, in the site's band and without gas loss."
    )
    per: Annotated[str, BeforeValidator(_bandwidth)] = Field(
        description='The reference bandwidth of dbw_m2, as in "4kHz".'
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.elevation_deg) != len(self.dbw_m2):
            raise InputError("give one dbw_m2 for each elevation_deg")
        return self

    @property
    def peak(self) -> Level:
        """The power through a square metre, where that is highest."""
        return parse_level(f"{max(self.dbw_m2):.6f} dBW per {self.per}")

    def below_peak_db(self, elevation_deg: np.ndarray) -> np.ndarray:
        return max(self.dbw_m2) - np.interp(elevation_deg, self.elevation_deg, self.dbw_m2)


class HorizonTable(Table):
    """A site's horizon as a table. It is interpolated linearly, also across north."""

    azimuth_deg: Annotated[tuple[float, ...], points(0, 360, "degrees", rising=True)] = Field(
        description="The azimuths of the table, clockwise from north and in rising order."
    )
    elevation_deg: Annotated[tuple[float, ...], points(-10, 89, "degrees")] = Field(
        description="The horizon's elevation at each azimuth."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.azimuth_deg) != len(self.elevation_deg):
            raise InputError("give one elevation_deg for each azimuth_deg")
        return self

    def at(self, azimuth_deg: np.ndarray) -> np.ndarray:
        azimuths, elevations = self.azimuth_deg, self.elevation_deg
        round_deg = azimuths[-1] - 360, *azimuths, azimuths[0] + 360
        return np.interp(azimuth_deg, round_deg, (elevations[-1], *elevations, elevations[0]))


def _horizon(value: object, _: Any) -> object:
    if isinstance(value, Mapping | HorizonTable):
        return HorizonTable.model_validate(value)
    if str(value).lower() not in ("flat", "terrain"):
        raise InputError(
            f'{shown(value)} is not "flat", "terrain" or a table, as in '
            "{ azimuth_deg = [0, 180], elevation_deg = [2, 8] }"
        )
    return str(value).lower()


Horizon = Annotated[Literal["flat", "terrain"] | HorizonTable, WrapValidator(_horizon)]
