"""Requests and answers, as /openapi.json describes them. The list reader judges a row's values."""

from typing import Annotated, Any, Literal

from fastapi import Body
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from quietzone.desk import limits

Text = Annotated[str, StringConstraints(max_length=limits.MOST_CELL_CHARACTERS)]
_CELL = {"type": ["string", "number", "boolean", "null"], "maxLength": limits.MOST_CELL_CHARACTERS}
_KEYS = {
    "id": "The application's name. The default is its position in the array, from 1.",
    "lon": "WGS84 degrees east.",
    "lat": "WGS84 degrees north.",
    "transmitter": "The transmitter of the study that gives what the row leaves out.",
    "height_m": "The antenna's height above the ground.",
    "altitude_m": "The antenna's height above sea level.",
    "eirp_dbm": "The EIRP in the direction of the main beam.",
    "frequency_mhz": "The channel's centre.",
    "bandwidth_mhz": "The channel's width.",
    "azimuth_deg": "The direction of the beam, clockwise from north.",
    "tilt_deg": "The downward tilt of the beam.",
    "antenna": '"omni", or the transmitter of the study whose antenna is used. Not a file.',
    "filter_db": "The attenuation of the unwanted emissions by a filter.",
    "to_lon": "The longitude of a link's far end.",
    "to_lat": "The latitude of a link's far end.",
    "to_height_m": "The height of the far antenna above the ground.",
    "to_altitude_m": "The height of the far antenna above sea level.",
    "return_frequency_mhz": "The far end's frequency. It needs to_height_m or to_altitude_m.",
    "gain_dbi": "The peak gain of a dish.",
    "diameter_m": "The diameter of a dish.",
    "position_uncertainty_m": "The worst position within this distance is taken.",
    "height_uncertainty_m": "The worst height within this distance is taken.",
}
_ROW = {
    "description": "A row of a station list. Other spellings and units are read as in a file.",
    "properties": {key: _CELL | {"description": text} for key, text in _KEYS.items()},
    "additionalProperties": _CELL,
}


def _cell(value: Any) -> Any:
    is_long = len(str(value)) > limits.MOST_CELL_CHARACTERS
    if isinstance(value, list | dict) or is_long:
        raise ValueError(
            f"must be a number, null, or text of at most {limits.MOST_CELL_CHARACTERS} characters"
        )
    return value


Row = Annotated[
    dict[Text, Annotated[Any, AfterValidator(_cell)]],
    Field(max_length=limits.MOST_COLUMNS, json_schema_extra=_ROW),
]
Rows = Annotated[list[Row], Body(min_length=1, max_length=limits.MOST_ROWS)]
"""A route's parameter of this type receives the body. `Desk.run_on_rows` reads it."""


class _WithExtraKeys(BaseModel):
    model_config = ConfigDict(extra="allow")


class AtSite(_WithExtraKeys):
    """A station's worst case at one site, with its `budget` and its `path`."""

    site: str
    verdict: Literal["pass", "fail"]
    margin_db: float | None
    criterion: str
    band: str
    loss_db: float | None
    distance_km: float


class Checked(_WithExtraKeys):
    """One entry of `quietzone check --json`. It also has the row's values, as they were read."""

    id: str
    verdict: Literal["pass", "fail", "error"]
    margin_db: float | None
    site: str | None
    criterion: str | None
    error: str | None
    note: str | None
    power_cut_db: float | None
    extra_filter_db: float | None
    off_axis_deg: float | None
    turn_to_deg: float | None
    max_height_m: float | None
    nearest_channel_mhz: float | None
    sites: list[AtSite]


class Channel(_WithExtraKeys):
    """One entry of `quietzone available --json`. A null EIRP means that there is no limit."""

    frequency_mhz: float | None
    verdict: Literal["pass", "fail"]
    margin_db: float | None
    max_eirp_dbm: float | None
    site: str | None
    criterion: str | None
    max_eirp_dbm_by_azimuth: list[float | None] = Field(
        [], description="The allowed EIRP at each whole degree of azimuth."
    )


class CheckedWithWarnings(BaseModel):
    results: list[Checked]
    warnings: list[str]


class ChannelsWithWarnings(BaseModel):
    results: list[Channel]
    warnings: list[str]


class Fault(BaseModel):
    loc: list[str | int] = Field(description='Where it is, as in ["body", 0, "lon"].')
    msg: str


class Refusal(BaseModel):
    detail: list[Fault]


REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": text}
    for status, text in {
        400: "The body cannot be read.",
        408: "The body came too slowly.",
        413: "The request is over a limit of size.",
        422: "A value is wrong, or no row could be checked.",
        503: "Too many requests are waiting.",
    }.items()
}
