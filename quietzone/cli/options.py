"""Arguments and options that several commands share."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from quietzone.local.check import StationListOptions
    from quietzone.study.keys.layout import Layout

from quietzone.study.errors import InputError

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file, in TOML format.")]
RunName = Annotated[
    str,
    Argument(
        metavar="RUN",
        help="The id of a run, a study's name for its latest run, or `latest` for "
        "the last successful nightly run.",
    ),
]
StoreLocation = Annotated[
    str | None,
    Option(
        "--store",
        metavar="DIR_OR_URL",
        help="The folder or URL where runs are kept. The default is $QUIETZONE_STORE, or "
        "else ./quietzone-store.",
    ),
]
TerrainSources = Annotated[
    list[str] | None,
    Option(
        "--terrain",
        metavar="PATH...",
        help="Terrain files or folders that replace the study's. Where they overlap, the first "
        'one with data is used. Give "flat" for flat ground.',
    ),
]
Workers = Annotated[
    int | None,
    Option(
        "--workers",
        min=1,
        max=1024,
        help="The number of local worker processes. The default is one for each core.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        "--scheduler",
        metavar="ADDRESS",
        help="The address of a Dask scheduler, or `threads` to compute in this process. The "
        "default is $QUIETZONE_SCHEDULER, or else local worker processes.",
    ),
]
Recompute = Annotated[
    bool,
    Option(
        "--recompute",
        help="Compute everything again. Later runs reuse the new results.",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="KEY=HEADER",
        help="Say which column of the list holds a value, by its header (id=Number) or its "
        "position (id=#10). You can repeat this option.",
    ),
]
Where = Annotated[
    list[str] | None,
    Option(
        "--where",
        metavar="HEADER=VALUE",
        help="Use only the rows that have this value in this column, as in Country=France. "
        "You can repeat this option.",
    ),
]
ListCrs = Annotated[
    str | None,
    Option(
        "--crs",
        metavar="CRS",
        help="The coordinate reference system of the list's x and y columns, such as EPSG:2154.",
    ),
]
StationBand = Annotated[
    str | None,
    Option(
        "--band",
        metavar="LOW-HIGH",
        help="Check only the stations that transmit in this band, such as 2.5-2.69 (in GHz) or "
        "2500-2690MHz.",
    ),
]
Transmitter = Annotated[
    str | None,
    Option(
        "--transmitter",
        metavar="NAME",
        help="The study's transmitter that supplies any values missing from a station's row. The "
        "default is the first one.",
    ),
]
Systems = Annotated[
    list[str] | None,
    Option(
        "--system",
        metavar="NAME",
        help='Check only this radio system of the ANFR register, such as "LTE 2600" or "5G*". '
        "You can repeat this option.",
    ),
]
Ddmmss = Annotated[
    bool,
    Option(
        "--ddmmss",
        help="Read the list's coordinates as degrees, minutes and seconds: 55.1739 is 55°17'39\".",
    ),
]
Select = Annotated[
    list[str] | None,
    Option(
        "--select",
        metavar="DIM=LABEL",
        help="Use only this site, transmitter, frequency, time percentage or channel, as in "
        "site=nancay or channel_mhz=5600. You can repeat this option.",
    ),
]
Areas = Annotated[
    str | None,
    Option(
        "--areas",
        metavar="FILE",
        help="Also find how much of each polygon in this GIS file is excluded, as `zonal` does.",
    ),
]
Population = Annotated[
    str | None,
    Option(
        "--population",
        metavar="COLUMN_OR_FILE",
        help="Also count the affected people. Give the population column of the areas, or a "
        "GeoTIFF of people per cell. With a column, people are assumed to be spread evenly over "
        "each area.",
    ),
]
_FILES = ".toml", ".csv", ".xlsx", ".json", ".geojson", ".shp"


def spread_terrain(arguments: list[str]) -> list[str]:
    """Read `--terrain A B`, as a shell's `*.hgt` gives it, as `--terrain A --terrain B`."""
    spread: list[str] = []
    for word in arguments:
        is_other = word.startswith("-") or word.lower().endswith(_FILES)
        # An option straight after the command's name means that its arguments are still to come.
        if spread[-2:-1] == ["--terrain"] and not is_other and not spread[1].startswith("-"):
            spread.append("--terrain")
        spread.append(word)
    return spread


def terrain_override(sources: list[str] | None) -> str | list[str] | None:
    """The value of `--terrain`, in the form that `load_study` takes."""
    return "flat" if sources == ["flat"] else sources or None


def as_argument(path: Path) -> str:
    """A path as it would be typed in a shell."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def place(text: str, flag: str) -> tuple[float, float]:
    from quietzone.study.reading.units import parse_place

    return parse_place(text, flag)


_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_SPAN = re.compile(
    r" *(\d{1,9}(?:\.\d{1,9})?) *"
    r"(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?)(?![a-z]) *",
    re.IGNORECASE,
)


def seconds(text: str, flag: str) -> float:
    """A length of time, such as 26h or 1d 2h."""
    spans = _SPAN.findall(text)
    if not spans or _SPAN.sub("", text):
        raise InputError(f"{flag} is {text!r}, but must be a time with its unit: 26h, 90m or 2d")
    return sum(float(number) * _SECONDS[unit[0].lower()] for number, unit in spans)


def layout(columns: list[str] | None, where: list[str] | None, crs: str | None) -> "Layout":
    from quietzone.study.keys.layout import FlagLayout

    def grouped(flag: str, form: str, words: list[str] | None) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for word in words or ():
            name, equals, value = word.partition("=")
            if not (equals and name.strip()):
                raise InputError(f"{flag} is {word!r}, but must be {form}")
            same = next((each for each in groups if each.casefold() == name.casefold()), name)
            groups.setdefault(same, []).append(value)
        return groups

    headers = grouped("--column", "KEY=HEADER, as in id=Number", columns)
    if twice := [key for key, each in headers.items() if len(each) > 1]:
        raise InputError(f"--column: {twice[0]} is given twice")
    values = grouped("--where", "HEADER=VALUE, as in Country=France", where)
    return FlagLayout.of({key: each[0] for key, each in headers.items()}, values, crs)


def listing(
    stations: Path | None,
    transmitter: str | None,
    systems: list[str] | None,
    band: str | None,
    columns: list[str] | None,
    where: list[str] | None,
    crs: str | None,
    ddmmss: bool,
) -> "StationListOptions":
    from quietzone.formats.lists.band import parse_band
    from quietzone.local.check import StationListOptions

    read_as = layout(columns, where, crs)
    chosen = None if band is None else parse_band(band, "--band")
    return StationListOptions(stations, transmitter, systems or [], ddmmss, read_as, chosen)
