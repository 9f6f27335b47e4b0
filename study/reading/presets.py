"""Sites by name: a preset is a TOML file that holds a site's keys."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from quietzone.study.errors import InputError
from quietzone.study.radio.limits import OVER_NOISE, RA769
from quietzone.study.reading.fields import resolve_path
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.text import plain, shown
from quietzone.study.reading.toml import MAX_TOML_MB, parse_toml

BUILT_IN = Path(__file__).parent / "data" / "presets"

_LIMITS = "limit", "line_limit"
_GAINS = "gain_dbi", "sectors", "antenna"
_AIMS = "azimuth_deg", "elevation_deg"
# A key of the study's takes the place of these keys of the preset, and of its bands.
_REPLACES = {
    "limit": ("line_limit",),
    "selectivity": ("selectivity_db",),
    "selectivity_db": ("selectivity",),
    "gain_dbi": _GAINS + _AIMS,
    "sectors": _GAINS + _AIMS,
    "antenna": _GAINS,
    "lon": ("positions", "altitude_m"),
    "lat": ("positions", "altitude_m"),
}

_DEFENCE_GAIN = (
    "The preset radar-defence has 34 dBi, but its source also lists defence radars of over 40 dBi, "
    "and one of 45 dBi. Margins may be 11 dB too high: give the site's gain_dbi."
)


class Presets:
    """The presets that a study in `folder` can name. Those in `own_folder` come first."""

    def __init__(
        self, folder: Path, own_folder: object, inputs: Inputs, is_flat: bool = False
    ) -> None:
        self._folder, self._inputs, self._is_flat = folder, inputs, is_flat
        self._files = {path.stem: path for path in BUILT_IN.glob("*.toml")}
        if own_folder is not None:
            if not (own := resolve_path(own_folder, folder)).is_dir():
                raise InputError(f"{own}: no such folder")
            self._files |= {p.stem.lower(): p for p in own.glob("*.[tT][oO][mM][lL]")}

    def _find(self, name: object) -> Path:
        if str(name).lower().endswith(".toml"):
            return resolve_path(name, self._folder)
        if path := self._files.get(str(name).strip().lower()):
            return path
        close = get_close_matches(str(name).lower()[:100], self._files, n=1)
        raise InputError(
            f"{shown(name)} is not a preset. "
            + (f"Did you mean {close[0]}? " if close else "")
            + f"Give a .toml file, or one of {', '.join(sorted(self._files))}."
        )

    def apply(self, site: Mapping[str, Any]) -> dict[str, Any]:
        """A site's keys, over those of its preset."""
        own = {key: value for key, value in site.items() if key != "preset"}
        if site.get("preset") is None:
            return own
        path = self._find(site["preset"])
        preset = {"name": path.stem} | parse_toml(self._inputs.text(path, MAX_TOML_MB), path)
        if preset.keys() & {"preset", "file", "sites"}:
            raise InputError(
                f"{path}: a preset holds one site's own keys. Remove its [[sites]] line."
            )
        antenna = preset.get("antenna")
        antenna = {"file": antenna} if isinstance(antenna, str) else antenna
        if isinstance(antenna, dict) and "file" in antenna:
            preset["antenna"] = antenna | {"file": resolve_path(antenna["file"], path.parent)}
        if path == BUILT_IN / "radar-defence.toml" and not own.keys() & set(_GAINS):
            self._inputs.warnings += [_DEFENCE_GAIN] * (_DEFENCE_GAIN not in self._inputs.warnings)
        replaced = {each for key in own for each in (key, *_REPLACES.get(key, ()))}
        limits = [plain(str(own.get(key))) for key in _LIMITS]
        if "limit" in own and not any(map(RA769.match, limits)):
            replaced.add("integration_s")
            if not any(map(OVER_NOISE.match, limits)):
                replaced.add("system_temperature_k")
        if self._is_flat and path.parent == BUILT_IN:
            replaced.add("altitude_m")  # flat ground then stands for the site's own plateau
        return _without(_on_the_same_ground(preset, own.get("height_m")), replaced) | own


def _on_the_same_ground(preset: dict[str, Any], height_m: object) -> dict[str, Any]:
    """A preset's altitudes move with the antenna, when a study gives it another height."""
    match height_m, preset.get("height_m"):
        case (int() | float() as new_m, int() | float() as old_m) if 0 < new_m < 10_000:
            pass
        case _:
            return preset

    def moved(keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(altitude_m := keys.get("altitude_m"), int | float):
            return keys | {"altitude_m": altitude_m - old_m + new_m}
        return keys

    if _is_tables(preset.get("positions")):
        preset = preset | {"positions": list(map(moved, preset["positions"]))}
    return moved(preset)


def _without(preset: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    kept = {key: value for key, value in preset.items() if key not in keys}
    if "height_m" in keys and _is_tables(kept.get("sectors")):
        kept["sectors"] = [_without(sector, {"height_m"}) for sector in kept["sectors"]]
    if _is_tables(kept.get("bands")):
        kept["bands"] = [_without(band, keys) for band in kept["bands"]]
        if all(band.keys() == {"frequency_mhz"} for band in kept["bands"]):
            del kept["bands"]
    return kept


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)
