"""The Copernicus DEM as its public buckets lay it out, and as a folder keeps it."""

import re
from collections.abc import Iterable
from pathlib import Path

from quietzone.formats.terrain.hgt import tile_corner, tile_name
from quietzone.formats.terrain.missing import Tile
from quietzone.study.reading.text import read_text

ARCSEC = {90: 3, 30: 1}  # between posts, by the nominal resolution in metres
PREFIX = "Copernicus_DSM_COG_"
NOTICE_FILE = "Copernicus-attribution.txt"
_NAME = re.compile(rf"{PREFIX}\d\d_([NS]\d\d)_00_([EW]\d\d\d)_00_DEM")
_ANY_TILE = re.compile(r"Copernicus_DSM_(?:COG_)?(\d\d)_[NS]\d\d_", re.IGNORECASE)
_MAX_LIST_MB = 10


def name(tile: Tile, resolution_m: int) -> str:
    corner = tile_name(*tile)
    return f"{PREFIX}{10 * ARCSEC[resolution_m]}_{corner[:3]}_00_{corner[3:]}_00_DEM"


def is_tile(file_name: str) -> bool:
    return bool(_ANY_TILE.search(file_name))


def list_file(folder: Path, resolution_m: int) -> Path:
    """The folder's copy of the bucket's tileList.txt, which leaves out the sea."""
    return folder / f"Copernicus-tileList-{resolution_m}m.txt"


def listed(text: str) -> set[Tile]:
    return {corner for lat, lon in _NAME.findall(text) if (corner := tile_corner(lat + lon))}


def saved_lists(folder: Path) -> list[Path]:
    return [path for metres in ARCSEC if (path := list_file(folder, metres)).is_file()]


def land_tiles(lists: Iterable[Path]) -> set[Tile]:
    return {tile for path in lists for tile in listed(read_text(path, _MAX_LIST_MB))}


def _credit(metres: int) -> str:
    """The licence prescribes these words: the credit in article 6(b), and the rest in 6(c)."""
    return (
        f"produced using Copernicus WorldDEM-{metres} © DLR e.V. 2010-2014 and © Airbus Defence "
        "and Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all "
        "rights reserved. The organisations in charge of the Copernicus programme by law or by "
        f"delegation do not incur any liability for any use of the Copernicus WorldDEM-{metres}."
    )


def credits_for(file_names: Iterable[str]) -> list[str]:
    """The licence notices for those of these files that have Copernicus's names."""
    tenths = {int(found[1]) for name in file_names if (found := _ANY_TILE.match(name))}
    return [_credit(metres) for metres, arcsec in ARCSEC.items() if 10 * arcsec in tenths]


def notice(resolutions_m: Iterable[int]) -> str:
    lead = "The licence of these tiles asks for this notice on what is made from them:"
    return "\n\n".join((lead, *map(_credit, resolutions_m))) + "\n"
