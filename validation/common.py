"""What the sections share: the examples with changes, and Markdown tables."""

import tomllib
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

import quietzone
from quietzone.formats.lists.sites import read_study
from quietzone.local.separation import separations

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

Keys = dict[str, Any]
NO_ALTITUDE = {"sites": {"altitude_m": 0}}  # an antenna stands no lower than its height_m


def example(name: str, **changes: Keys) -> Keys:
    """An example with keys replaced in its tables, or in every entry of a list. None drops one."""
    study = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    for part, keys in changes.items():
        for entry in study[part] if isinstance(study[part], list) else [study[part]]:
            entry.update(keys)
            for key in (key for key, value in keys.items() if value is None):
                del entry[key]
    return study


def france(shared: Path) -> list[Path]:
    return [shared / "terrain/srtm3", shared / "terrain/france_15s.tif"]


def mapped(study: Keys | Path, terrain: Sequence[Path] | None = None) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The terrain has no data")  # SRTM's voids
        warnings.filterwarnings("ignore", "The terrain (rises|disagrees)")  # rounded summits
        warnings.filterwarnings("ignore", "p2108-statistical .* at 0 km")  # the site's own pixel
        warnings.filterwarnings("ignore", "p452-18 is stated up to 50 GHz")
        return quietzone.loss_map(study, terrain)


def area_km2(pixels: xr.DataArray) -> float:
    """The area of the true pixels of a projected map."""
    return float(pixels.sum()) * (float(pixels.x[1] - pixels.x[0]) / 1000) ** 2


def separation_km(study: Keys, bearing_deg: float = 0) -> dict[tuple[str, str], float]:
    """On flat ground at the study's own powers, by site and transmitter."""
    found, _ = separations(read_study(study), bearing_deg)
    return {(each.site, each.transmitter): each.own_km for each in found}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats get one decimal, and negative numbers a true minus sign."""

    def cell(value: object) -> str:
        text = f"{value:,.1f}" if isinstance(value, float) else str(value)
        return f" {text}".replace(" -", " −").strip()

    lines = [" | ".join(map(cell, row)) for row in (header, *rows)]
    top, *body = (f"| {line} |" for line in lines)
    return "\n".join([top, "|---" * len(header) + "|", *body])
