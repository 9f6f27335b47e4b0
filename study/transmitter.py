"""The study file's [[transmitters]] tables."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from quietzone.study import fields
from quietzone.study.antenna import Antenna
from quietzone.study.errors import InputError
from quietzone.study.mask import Mask
from quietzone.study.quantities import AzimuthDeg, LossDb, TiltDeg, between
from quietzone.study.table import Table
from quietzone.study.units import Level


class Transmitter(Table):
    """A kind of transmitter, tried at every pixel."""

    name: fields.Name = Field(description="The transmitter's name in results.")
    height_m: fields.HeightM = Field(description="The antenna's height above the ground.")
    eirp: fields.Eirp | None = Field(
        default=None,
        description='The peak EIRP in the site\'s band, with unit and bandwidth: "-41 dBW/10MHz".',
    )
    carrier: fields.Eirp | None = Field(
        default=None, description="The peak EIRP in its own channel, and that channel's width."
    )
    mask: Mask | None = Field(
        default=None, description="What the carrier spills beside its channel, in place of eirp."
    )
    channel: Annotated[int, between(0, 1000, "channels")] | None = Field(
        default=None, description="With a mask: 0 is co-channel, and 1 adjoins the site's band."
    )
    frequency_mhz: Annotated[float, between(30, 1e5, "MHz")] | None = Field(
        default=None, description="The carrier's centre, in place of channel."
    )
    filter_db: LossDb = Field(
        default=0.0, description="An added filter's loss outside the transmitter's own channel."
    )
    antenna: Antenna | None = Field(
        default=None, description="The pattern. Left out, the peak EIRP goes every way."
    )
    azimuth_deg: AzimuthDeg | None = Field(
        default=None, description="Where it points, clockwise from north. Left out, at the site."
    )
    tilt_deg: TiltDeg | None = Field(
        default=None, description="Its mechanical tilt, downward. Left out, the worst."
    )
    lon: fields.Longitude | None = Field(
        default=None, description="Its longitude, for the layers of the level around it."
    )
    lat: fields.Latitude | None = Field(default=None, description="Its latitude, likewise.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.eirp is None) == (self.mask is None):
            raise InputError(
                'give either eirp, as in "-41 dBW/10MHz", or a carrier and a mask'
                + (", not both" if self.eirp else "")
            )
        if self.mask and not self.carrier:
            raise InputError('a mask needs a carrier, as in "0 dBW/10MHz"')
        if self.carrier and self.carrier.is_density:
            raise InputError('carrier is a total over a channel: give its width, "0 dBW/10MHz"')
        if self.channel is not None and (self.frequency_mhz or not self.mask):
            raise InputError("channel needs a mask, and cannot go with frequency_mhz")
        if (self.lon is None) != (self.lat is None):
            raise InputError("give both lon and lat, or neither")
        return self

    @property
    def power(self) -> Level:
        """The level that stands for the transmitter: `eirp`, or with a mask `carrier`."""
        level = self.eirp or self.carrier
        assert level is not None
        return level

    @property
    def place(self) -> tuple[float, float] | None:
        return None if self.lon is None or self.lat is None else (self.lon, self.lat)

    @property
    def needs_elevation(self) -> bool:
        return self.antenna is not None and self.tilt_deg is not None
