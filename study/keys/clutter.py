"""The study file's tables for clutter round an antenna."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.radio.cover import CATEGORIES, TALLEST_CLUTTER_M, WIDEST_CLUTTER_KM
from quietzone.study.reading.fields import ANY_CASE
from quietzone.study.reading.quantities import RangeValidator
from quietzone.study.reading.ranges import finite_number
from quietzone.study.reading.text import shown

FROM_LAND_COVER = "land-cover"
SLANT_PATH = "p2108-slant-path"

# For each model: the alternative sets of required keys, then the optional keys.
_KEYS: dict[str, tuple[list[set[str]], set[str]]] = {
    "fixed": ([{"loss_db"}], set()),
    "height-gain": ([{"category"}, {"height_m", "distance_km"}], set()),
    "p2108-height-gain": ([{"category"}], {"street_width_m"}),
    "p2108-statistical": ([set()], {"location_percent"}),
    SLANT_PATH: ([set()], {"location_percent"}),
    "p1411": ([{"height_m", "distance_km"}], {"street_width_m", "building_spacing_m"}),
}

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)] | None


def _percent(value: object) -> object:
    if value != "drawn" and not 0 < finite_number(value) < 100:
        raise InputError(f'{shown(value)} must be greater than 0 and less than 100, or "drawn"')
    return value if value == "drawn" else finite_number(value)


_PERCENT = RangeValidator(_percent, bounds={"exclusiveMinimum": 0, "exclusiveMaximum": 100})


class TerminalClutter(Table):
    """The trees or buildings around an antenna."""

    model: Annotated[
        Literal[
            "fixed",
            "height-gain",
            "p2108-height-gain",
            "p2108-statistical",
            "p2108-slant-path",
            "p1411",
        ],
        ANY_CASE,
    ] = Field(description="The clutter model.")
    category: Annotated[str | None, ANY_CASE] = Field(
        default=None,
        description='The type of clutter, or "land-cover" to read it from the raster. The two '
        "height-gain models need it.",
    )
    loss_db: Number = Field(default=None, ge=0, le=200, description="The loss of the fixed model.")
    height_m: Number = Field(
        default=None,
        gt=0,
        le=TALLEST_CLUTTER_M,
        description="The height of the roofs (p1411), or of the clutter (height-gain without "
        "category).",
    )
    distance_km: Number = Field(
        default=None,
        gt=0,
        le=100,
        description="The distance to the town's edge (p1411), or to the clutter (height-gain "
        "without category).",
    )
    location_percent: Annotated[float | Literal["drawn"], _PERCENT] | None = Field(
        default=None,
        description="The percentage of locations with less loss (p2108-statistical, "
        'p2108-slant-path). Networks accept "drawn".',
    )
    street_width_m: Number = Field(
        default=None,
        ge=1,
        le=200,
        description="The street's width: by default 27 for p2108-height-gain, and 10 for p1411.",
    )
    building_spacing_m: Number = Field(
        default=None, ge=1, le=500, description="The distance between rows of buildings (p1411)."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.category not in (None, FROM_LAND_COVER, *CATEGORIES):
            choices = ", ".join((*CATEGORIES, FROM_LAND_COVER))
            raise InputError(f"category is {shown(self.category)}, but must be one of {choices}")
        required_sets, optional = _KEYS[self.model]
        given = set(self.model_dump(exclude={"model"}, exclude_none=True)) - optional
        if self.category == FROM_LAND_COVER and {"category"} not in required_sets:
            given.remove("category")  # the loss then applies where the land is built up
        if given not in required_sets:
            needs = ", or ".join(" and ".join(sorted(keys)) or "no key" for keys in required_sets)
            extra = f", and may have {' and '.join(sorted(optional))}" if optional else ""
            raise InputError(f"the {self.model} model needs {needs}{extra}")
        if self.model == "height-gain" and (self.distance_km or 0) > WIDEST_CLUTTER_KM:
            raise InputError(
                f"distance_km must be at most {WIDEST_CLUTTER_KM} km. Is it in metres?"
            )
        return self

    @property
    def is_drawn(self) -> bool:
        return self.location_percent == "drawn"
