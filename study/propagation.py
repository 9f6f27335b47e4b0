"""The study file's [propagation] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from quietzone.study import fields
from quietzone.study.errors import InputError
from quietzone.study.fields import ANY_CASE, ranged, ranged_list
from quietzone.study.table import Table

# Below this, the equivalent share of the year can fall under P.452's 0.001 %.
MIN_WORST_MONTH_PERCENT = 0.01


class Propagation(Table):
    """The propagation model and its inputs."""

    model: Annotated[Literal["p452-18"], ANY_CASE] = Field(
        default="p452-18", description="The propagation model."
    )
    method: Annotated[Literal["sweep", "exact"], ANY_CASE] = Field(
        default="sweep",
        description='"sweep" shares work along rays; "exact" gives each pixel its own profile.',
    )
    frequency_ghz: Annotated[tuple[float, ...], ranged_list("frequency_ghz")] = Field(
        description="The frequency, or a list of them."
    )
    time_percent: Annotated[tuple[float, ...], ranged_list("time_percent")] = Field(
        description="The share of time for which the loss is not exceeded, or a list of them."
    )
    worst_month: StrictBool = Field(
        default=False, description="Whether time_percent is of the worst month, not of the year."
    )
    delta_n: Annotated[float, ranged("delta_n")] | None = Field(
        default=None, description="ΔN, the refractivity lapse rate in the lowest km, in N-units/km."
    )
    n0: Annotated[float, ranged("n0")] | None = Field(
        default=None, description="N₀, the sea-level surface refractivity, in N-units."
    )
    refractivity_maps: fields.LocalPath | None = Field(
        default=None,
        description="A folder with the ITU's DN50.TXT and N050.TXT, in place of delta_n and n0.",
    )
    profile_step_m: Annotated[float, ranged("profile_step_m")] | None = Field(
        default=None,
        description="The spacing of profile samples. Left out, the terrain's north-south spacing.",
    )
    polarization: Annotated[Literal["horizontal", "vertical"], ANY_CASE] = Field(
        default="horizontal", description="The signal's polarization."
    )
    pressure_hpa: Annotated[float, ranged("pressure_hpa")] = Field(
        default=1013.0, description="Dry air pressure, for gas absorption."
    )
    temperature_c: Annotated[float, ranged("temperature_c")] = Field(
        default=15.0, description="Air temperature, for gas absorption."
    )
    tx_gain_dbi: fields.GainDbi = Field(
        default=0.0, description="The transmitter's gain, for troposcatter coupling loss only."
    )
    rx_gain_dbi: fields.GainDbi = Field(
        default=0.0, description="The site's gain, for troposcatter coupling loss only."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.worst_month and min(self.time_percent) < MIN_WORST_MONTH_PERCENT:
            raise InputError(
                f"with worst_month, time_percent must be at least {MIN_WORST_MONTH_PERCENT} %, "
                f"not {min(self.time_percent):g}"
            )
        if self.refractivity_maps and (self.delta_n or self.n0):
            raise InputError("give either refractivity_maps, or delta_n and n0, not both")
        return self
