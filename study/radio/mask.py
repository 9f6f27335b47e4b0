"""Emission masks: the keys of each kind, and the emission that they allow beside a carrier."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.radio.curves import Curve, OffsetsMhz
from quietzone.study.radio.emission import Emission
from quietzone.study.reading import fields
from quietzone.study.reading.quantities import Attenuations, LossDb, between
from quietzone.study.reading.units import Level

_KEYS = {  # required, and optional
    "en302064": ((), ()),
    "fixedlink": ((), ("out_of_band_db", "spurious_db", "spurious")),
    "sm1541": (("bandwidth_40db_mhz",), ("roll_off_db_per_decade", "spurious_db")),
    "table": (("offset_mhz", "attenuation_db"), ()),
}
SPURIOUS_FROM = 2.5  # channel widths from the centre
DEFAULT_ROLL_OFF_DB = 30.0  # ANFR's compromise between SM.1541's limit of 20 and its aim of 40
# Above this EIRP (0.3 W, rounded up), EN 302 064's limits no longer rise with the carrier.
_EN302064_KNEE_DBW = -5.0
_ERC_74_01 = Level(-60.0, 1e6, True, "-30 dBm per MHz")
_NOTHING_DB = 1000
_FAR_HZ = 1e12


class Mask(Table):
    """An emission mask. The name of its kind can replace this table."""

    kind: Annotated[Literal["en302064", "fixedlink", "sm1541", "table"], fields.ANY_SPELLING] = (
        Field(description="The kind of mask.")
    )
    out_of_band_db: LossDb | None = Field(
        default=None, description="A fixed link's attenuation out to 250 % of its channel's width."
    )
    spurious_db: LossDb | None = Field(
        default=None,
        description="The attenuation of spurious emissions: by default 45 for a fixed link, and "
        "60 for a radar.",
    )
    spurious: fields.Eirp | None = Field(
        default=None,
        description="A fixed link's spurious EIRP, instead of spurious_db. Here a slash always "
        "means a density.",
    )
    bandwidth_40db_mhz: Annotated[float, between(0.001, 1e4, "MHz")] | None = Field(
        default=None, description="A radar's 40 dB bandwidth, required by sm1541."
    )
    roll_off_db_per_decade: Annotated[float, between(10, 200, "dB")] | None = Field(
        default=None, description="A radar's roll-off beyond that bandwidth."
    )
    offset_mhz: OffsetsMhz | None = Field(
        default=None, description="A table's offsets from the carrier's centre."
    )
    attenuation_db: Attenuations | None = Field(
        default=None, description="The attenuation at each offset."
    )

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, value: object) -> object:
        return {"kind": value} if isinstance(value, str) else value

    @field_validator("spurious")
    @classmethod
    def _slash_is_a_density(cls, level: Level | None) -> Level | None:
        return replace(level, is_density=True) if level and level.is_ambiguous else level

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_keys(f'kind "{self.kind}"', *_KEYS[self.kind], always=("kind",))
        if self.spurious and self.spurious_db is not None:
            raise InputError("give either spurious or spurious_db, not both")
        if len(self.offset_mhz or ()) != len(self.attenuation_db or ()):
            raise InputError("give one attenuation_db for each offset_mhz")
        return self

    @property
    def follows_the_carrier(self) -> bool:
        """Whether all of the emission rises and falls with the carrier's power."""
        return self.kind != "en302064" and not self.spurious

    def emissions(self, width_hz: float, stated_hz: float) -> list[Emission]:
        """Each emission that the mask may allow a channel of `width_hz`. The worst counts.

        `stated_hz` is the width for which the study wrote the mask.
        """
        if self.kind == "en302064":
            return [_en302064(width_hz)]
        if self.kind == "fixedlink":
            return [self._fixed_link(width_hz)]
        if self.bandwidth_40db_mhz:
            edge_hz = self.bandwidth_40db_mhz * 1e6 * max(width_hz / stated_hz, 1) / 2
            return [Emission(width_hz, self._radar(max(edge_hz, width_hz / 2)))]
        # A table does not say how it follows the width, so it is stretched, and it is shifted.
        offsets_hz = np.multiply(self.offset_mhz or (), 1e6)
        ways = offsets_hz * width_hz / stated_hz, (offsets_hz + (width_hz - stated_hz) / 2).clip(0)
        curves = (Curve.of_table(each, self.attenuation_db or ()) for each in ways)
        return [Emission(width_hz, each) for each in curves][: 1 + (width_hz != stated_hz)]

    def _fixed_link(self, width_hz: float) -> Emission:
        near_db, edge_hz = self.out_of_band_db or 0.0, SPURIOUS_FROM * width_hz
        far_db = 45.0 if self.spurious_db is None else self.spurious_db
        curve = Curve([edge_hz, edge_hz], [near_db, _NOTHING_DB if self.spurious else far_db])
        return Emission(width_hz, curve, floor=self.spurious, floor_from_hz=edge_hz)

    def _radar(self, edge_hz: float) -> Curve:
        floor_db = 60.0 if self.spurious_db is None else self.spurious_db
        levels_db = np.linspace(min(40, floor_db), floor_db, 64)
        decades = (levels_db - levels_db[0]) / (self.roll_off_db_per_decade or DEFAULT_ROLL_OFF_DB)
        return Curve.of_table(np.minimum(edge_hz * 10**decades, _FAR_HZ), levels_db.tolist())


def _en302064(width_hz: float) -> Emission:
    """§7.3.4 limits the total and the discrete lines in N+1 and N+2. N+3 is ANFR's assumption."""
    steps_hz = width_hz * np.array([1.5, 1.5, 2.5, 2.5, 3.5])
    return Emission(
        width_hz,
        Curve(steps_hz, [36, 42, 42, 48, 48]),
        knee_dbw=_EN302064_KNEE_DBW,
        floor=_ERC_74_01,
        floor_from_hz=steps_hz[-1],
        lines=Curve(steps_hz, [48, 54, 54, _NOTHING_DB, _NOTHING_DB]),
    )
