"""Which coordinate systems a map may use, and where."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = "EPSG:4326"
Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""

# Wide enough for one UTM zone to serve a whole country.
_MARGIN_DEG = 10


def parse_crs(value: object) -> str:
    """The usual name of a geographic or projected CRS in degrees or metres."""
    text = str(value).strip()
    text = f"EPSG:{text}" if text.isdigit() else text
    if text == WGS84:
        return text
    name = _crs(text).to_string()
    crs_unit(name)
    return name


def crs_unit(crs: str) -> Literal["m", "deg"]:
    """The unit of a CRS's coordinates."""
    if crs == WGS84:
        return "deg"
    system = _crs(crs)
    units = {axis.unit_name.lower() for axis in system.axis_info[:2]}
    if system.is_projected and units == {"metre"}:
        return "m"
    if system.is_geographic and units == {"degree"}:
        return "deg"
    raise InputError(
        f"{shown(crs)} ({system.type_name}, in {', '.join(sorted(units))}) cannot be used: "
        "choose a projected CRS in metres or a geographic one in degrees"
    )


def require_east_and_north(crs: str, name: str, lon: float, lat: float) -> None:
    """Refuse a CRS in which a grid's columns would not run east, and its rows south."""
    axes = [] if crs == WGS84 else [axis.name.lower() for axis in _crs(crs).axis_info[:2]]
    if {"westing", "southing"} & set(axes):
        utm = (32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)
        raise InputError(
            f"{name} {crs} has {' and '.join(axes)} axes, and a grid of pixels needs easting and "
            f'northing. Choose another, such as the UTM zone "EPSG:{utm}".'
        )


def crs_misfit(crs: str, lon: float, lat: float) -> str | None:
    """An error's text if a point lies far outside the area that a CRS is made for, or None."""
    area = None if crs == WGS84 else _crs(crs).area_of_use
    if area is None:
        return None
    span_deg = area.east - area.west + (360 if area.east < area.west else 0)
    if (lon - area.west + _MARGIN_DEG) % 360 <= span_deg + 2 * _MARGIN_DEG and (
        area.south - _MARGIN_DEG <= lat <= area.north + _MARGIN_DEG
    ):
        return None
    return (
        f"lon {lon:g}, lat {lat:g} is far outside the area of area.crs {crs} "
        f"(lon {area.west:g} to {area.east:g}, lat {area.south:g} to {area.north:g})"
    )


def looks_swapped(lon: float, lat: float, bounds: Bounds) -> bool:
    """Whether a point is far outside `bounds`, but inside with its coordinates exchanged."""
    west, south, east, north = bounds
    outside_deg = max(west - lon, lon - east, south - lat, lat - north)
    return outside_deg > 3 and west <= lat <= east and south <= lon <= north


@lru_cache(maxsize=32)
def _crs(text: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    unknown = InputError(f'{shown(text)} is not a known CRS: give a code, as in "EPSG:2154"')
    # PROJ would take any other text as a name, and settle for a loose match.
    if not re.match(r"\w+:\w+$|\+proj=|[A-Z]+\[", text):
        raise unknown
    try:
        return CRS(text)
    except CRSError:
        raise unknown from None
