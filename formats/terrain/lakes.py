"""The lakes that P.452 and P.1812 count as sea (zone B): those of 7,800 km² or more."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from quietzone.formats.terrain.lattice import Bounds, Lattice, Window
from quietzone.formats.terrain.source import sha256
from quietzone.study.messages import some_of

FILE = Path(__file__).parent / "data" / "lakes.geojson"
BED_BELOW_M = 10  # terrain this far under a lake's level is its bed. Real levels vary by metres.
_OUTLINE_ERROR_DEG = 0.05


class Lake(NamedTuple):
    name: str
    level_m: float
    outline: shapely.Geometry


@cache
def digest() -> str:
    return sha256(FILE)


@cache
def _all() -> list[Lake]:
    features = json.loads(FILE.read_bytes())["features"]
    return [
        Lake(**each["properties"], outline=shapely.geometry.shape(each["geometry"]))
        for each in features
    ]


def near(bounds: Bounds) -> list[Lake]:
    box = shapely.box(*bounds)
    return [lake for lake in _all() if shapely.distance(box, lake.outline) < _OUTLINE_ERROR_DEG]


def numbers(lakes: list[Lake], lattice: Lattice, window: Window, widened: bool) -> np.ndarray:
    """The number of each cell's lake in the list, counted from 1, or 0 for no lake.

    If `widened`, a lake also takes the cells that an error in its outline may have left out.
    """
    if not lakes:
        return np.zeros(window.shape, np.uint8)
    from rasterio import Affine  # GDAL is slow to import
    from rasterio.features import rasterize

    outlines = [
        lake.outline.buffer(_OUTLINE_ERROR_DEG) if widened else lake.outline for lake in lakes
    ]
    shapes = [(lattice.in_posts(each), number) for number, each in enumerate(outlines, 1)]
    corner = Affine.translation(window.left - 0.5, window.top - 0.5)
    return rasterize(shapes, window.shape, transform=corner, dtype=np.uint8)


def inland_warnings(footprint: shapely.Geometry) -> list[str]:
    """Warn of the large lakes under a footprint, for a study with land_sea = "inland"."""
    names = [lake.name for lake in near(footprint.bounds) if lake.outline.intersects(footprint)]
    return [
        f'land_sea = "inland" makes {some_of(names)} land, but P.452 and P.1812 count a large lake '
        "as sea. Losses across one can be over 15 dB too high. Leave land_sea out to use the "
        "built-in mask."
    ] * bool(names)
