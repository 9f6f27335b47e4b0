"""A transmitter's `stations` table: the list of a network's stations."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, StrictBool, model_validator

from quietzone.study.keys.layout import Layout
from quietzone.study.keys.sweep import LISTED
from quietzone.study.reading import fields


class StationFile(Layout):
    """The list of a network's stations. It may be any list that `quietzone check` reads."""

    file: fields.LocalPath = Field(
        description="The path of the list, or of the zip file or folder of ANFR's register."
    )
    system: Annotated[tuple[str, ...], LISTED] = Field(
        default=(),
        description='The systems to take from ANFR\'s register, as in "LTE 2600". If left out, '
        "all are taken.",
    )
    band: str | None = Field(
        default=None,
        description='Only emitters that overlap this band are taken, as in "2500-2690MHz". If left '
        "out, all are taken.",
    )
    ddmmss: StrictBool = Field(
        default=False,
        description="Whether coordinates are written as DD.MMSS, so that 47.2217 means 47°22′17″.",
    )

    @model_validator(mode="before")
    @classmethod
    def _allow_a_path(cls, value: object) -> object:
        return value if isinstance(value, Mapping | StationFile) else {"file": value}
