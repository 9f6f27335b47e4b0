"""`quietzone available`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from quietzone.cli import options
from quietzone.cli.output import print_json, printable, table, warn
from quietzone.study.errors import InputError
from quietzone.study.reading.text import counted, shown

if TYPE_CHECKING:
    from quietzone.local.available import Availability

_SECTOR_DEG = 30


def available(
    study: options.StudyFile,
    at: Annotated[
        str,
        Option(metavar="LON,LAT", help="The position, in WGS84 degrees."),
    ],
    transmitter: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A transmitter of the study. The default is the first one with a channel plan.",
        ),
    ] = None,
    height_m: Annotated[
        float | None,
        Option(
            help="The antenna's height above the ground, in metres. The default is the study's."
        ),
    ] = None,
    terrain: options.TerrainSources = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE.png",
            help="Plot the allowed EIRP against the antenna's azimuth.",
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show which channels can be used at one place.

    Each channel gets a verdict, a margin and a highest allowed EIRP.
    """
    from quietzone.formats.lists.sites import read_study
    from quietzone.local.available import availability, write_plot

    if len(place := re.split(r" *[,;] *", at.strip())) != 2:
        raise InputError(
            f"--at is {shown(at)}, but must be LON,LAT with decimal points: 2.45,47.15"
        )
    loaded = read_study(study, options.terrain_override(terrain))
    found = availability(loaded, place[0], place[1], transmitter, height_m)
    if out:
        write_plot(found, out, loaded.inputs.paths)
    warn(found.warnings)
    if as_json:
        print_json(found.channels)
        return
    free = sum(each["verdict"] == "pass" for each in found.channels)
    print(printable(f"{found.title}: {free} of {counted(len(found.channels), 'channel')} free."))
    print(f"\n{_channel_table(found)}")
    if found.transmitter.antenna:
        print(f"\nAllowed EIRP in dBm, at the worst azimuth of each {_SECTOR_DEG}° sector:")
        print(_azimuth_table(found))


def _number(value: float | None, form: str, otherwise: str = "") -> str:
    return otherwise if value is None else f"{value:{form}}"


def _channel_table(found: "Availability") -> str:
    rows = (
        (
            *(_number(each["frequency_mhz"], ".10g", "any"), each["verdict"]),
            *(_number(each["margin_db"], ".2f"), _number(each["max_eirp_dbm"], ".2f", "no limit")),
            *(each[key] or "" for key in ("site", "band", "criterion", "note")),
        )
        for each in found.channels
    )
    header = "MHz,Verdict,Margin dB,Max EIRP dBm,Site,Band,Criterion,Note"
    return table(header.split(","), rows, "><>><<<<")


def _azimuth_table(found: "Availability") -> str:
    from quietzone.local.available import BY_AZIMUTH

    def least(values: list[float | None]) -> str:
        return _number(min((each for each in values if each is not None), default=None), ".1f", "-")

    starts = range(0, 360, _SECTOR_DEG)
    rows = (
        (
            _number(each["frequency_mhz"], ".10g", "any"),
            *(least((each[BY_AZIMUTH] * 2)[start : start + _SECTOR_DEG + 1]) for start in starts),
        )
        for each in found.channels
    )
    header = "MHz", *(f"{start}-{start + _SECTOR_DEG}" for start in starts)
    return table(header, rows, ">" * len(header))
