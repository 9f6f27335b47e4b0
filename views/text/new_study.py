"""The commented study that `quietzone init` writes."""

import json
import tomllib
from pathlib import Path
from typing import Any

from quietzone.study.errors import InputError
from quietzone.study.load import load_study
from quietzone.study.radio.limits import ra769_row
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.presets import Presets
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import parse_latitude, parse_longitude

TERRAIN_FOLDER = "terrain"
HYDROGEN_LINE_GHZ = 1.42

_TEMPLATE = """\
# A Quietzone study. Paths are relative to this file. Check the values marked CHECK.
name = {name}

[terrain]
# Files or folders. Where they overlap, the first is used. `quietzone terrain fetch` fills this one.
sources = {folder}

[area]
radius_km = 100  # around the site. Or bounds = [west, south, east, north], or polygon = "file"
crs = "EPSG:{epsg}"  # the site's UTM zone; you can also use a national grid in metres
resolution = "100 m"

[propagation]
{model}
frequency_ghz = {frequency_ghz!r}  # CHECK: in the band to protect
time_percent = 2  # the limit may be exceeded for this % of the time; radio astronomy uses 2
{climate}

[[sites]]  # the receiver to protect; repeat the table for more
{site}

[[transmitters]]  # placed at every pixel in turn; repeat the table for more
name = "transmitter"
height_m = 10  # CHECK: the antenna's height above the ground
eirp = "-30 dBm per MHz"  # CHECK: the EIRP in the site's band
"""
_EXTRAPOLATED = """\
model = "p452-18"
extrapolate = true  # P.452 is valid only up to 50 GHz
air = "altitude"  # gas absorbs less on a high path"""
_OWN_CLIMATE = """\
# CHECK: give the local refractivity, from ITU-R P.452's maps. Without it, runs give a warning.
# delta_n = 45
# n0 = 325"""
_PRESET_CLIMATE = "# delta_n and n0, the refractivity, come from the site's preset."
_BARE_SITE = """\
height_m = 10  # CHECK: the antenna's height above the ground
gain_dbi = 0  # toward the horizon; ITU-R RA.769 takes 0 for a radio telescope"""
_RA769 = 'limit = "ra769"  # CHECK: ITU-R RA.769, or a level such as "-205 dBW in 10MHz"'
_OTHER_BAND = 'limit = "-205 dBW in 10MHz"  # CHECK: only an example, as RA.769 lists no band here'


def _model(frequency_ghz: float) -> str:
    if 50 < frequency_ghz <= 120:
        return _EXTRAPOLATED
    return 'model = "p1812-8"' if 0.03 <= frequency_ghz < 0.1 else 'model = "p452-18"'


def new_study(
    name: str | None,
    preset: str | None,
    place: tuple[float, float] | None,
    frequency_ghz: float | None,
) -> str:
    """The text of a study that loads. `place` is the site's, if the preset's is not wanted."""
    if not (preset or place):
        raise InputError("Give --preset NAME, or --site LON,LAT, or both.")
    site: dict[str, Any] = {"preset": preset} if preset else {}
    if preset and preset.lower().endswith(".toml"):
        site["preset"] = str(Path(preset).expanduser().absolute())
    if name is not None or not preset:
        site["name"] = "site" if name is None else name
    if place:
        site |= {"lon": place[0], "lat": place[1]}
    keys = Presets(Path(), None, Inputs()).apply(site)
    if not {"lon", "lat"} <= keys.keys():
        raise InputError(f"The preset {shown(preset)} has no position: give --site LON,LAT too.")
    if frequency_ghz is None:
        frequency_ghz = _first_band_ghz(keys) if preset else HYDROGEN_LINE_GHZ
    lines = [f"{key} = {_toml(value)}" for key, value in site.items()]
    if preset:
        lines.append("# A key given here replaces the preset's.")
    else:
        in_table = any(ra769_row(frequency_ghz, line=line) for line in (False, True))
        lines += [_BARE_SITE, _RA769 if in_table else _OTHER_BAND]
    text = _TEMPLATE.format(
        name=_toml(keys["name"]),
        folder=_toml(TERRAIN_FOLDER),
        epsg=_utm(parse_longitude(keys["lon"]), parse_latitude(keys["lat"])),
        model=_model(frequency_ghz),
        frequency_ghz=frequency_ghz,
        climate=_PRESET_CLIMATE if {"delta_n", "n0"} <= keys.keys() else _OWN_CLIMATE,
        site="\n".join(lines),
    )
    load_study(tomllib.loads(text))
    return text


def _toml(value: str | float) -> str:
    """JSON's escapes are TOML's too, but TOML also wants DEL escaped."""
    if isinstance(value, str) and value.encode(errors="replace").decode() != value:
        raise InputError(f"{shown(value)} is not in this terminal's encoding")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _first_band_ghz(preset: dict[str, Any]) -> float:
    match preset:
        case {"bands": [{"frequency_mhz": [int() | float() as low, int() | float() as high]}, *_]}:
            return round((low + high) / 2000, 9)
    raise InputError("This preset names no band: give --frequency-ghz too.")


def _utm(lon: float, lat: float) -> int:
    return (32600 if lat >= 0 else 32700) + min(int((lon + 180) // 6), 59) + 1
