"""The study file's [terrain] table."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.keys.monte_carlo import whole
from quietzone.study.reading import fields

HeightUnit = Literal["m", "ft", "ftUS", "dm", "cm"]
_UNIT_SPELLINGS = {"ftus": "ftUS", "feet": "ft", "foot": "ft", "metres": "m", "meters": "m"}


def _unit(value: object) -> object:
    if not isinstance(value, str):
        return value
    return _UNIT_SPELLINGS.get(plain := value.strip().lower(), plain)


class Terrain(Table):
    """Ground heights and coastline."""

    sources: fields.Sources = Field(
        description='Terrain files or folders, in order of priority, or "flat" for a smooth Earth '
        "at sea level. Required, unless --terrain is given."
    )
    land_sea: fields.LandSea | None = Field(
        default=None,
        description='A raster in which 0 is sea, or "inland" for no sea. If left out, the '
        "built-in mask.",
    )
    lake_code: Annotated[int, whole(1, 65_535)] | None = Field(
        default=None,
        description="The value of large lakes in land_sea. If left out, the built-in lakes.",
    )
    height_unit: Annotated[HeightUnit, BeforeValidator(_unit)] | None = Field(
        default=None, description="The unit of heights in rasters that state none."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lake_code is not None and self.land_sea in (None, "inland"):
            raise InputError("lake_code needs a raster in land_sea")
        return self
