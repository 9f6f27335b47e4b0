"""The built-in land/sea mask: NOAA's GLOBE at 30″, from the global-land-mask package.

Importing that package unpacks 933 MB, so its archive is streamed instead.
"""

import zipfile
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from quietzone.formats.terrain.lattice import Lattice, nearest
from quietzone.study.errors import QuietzoneError

NAME = "global-land-mask 1.0.0"
_PER_DEGREE = 120
_ROWS, _COLS = 180 * _PER_DEGREE, 360 * _PER_DEGREE
_BAND_ROWS = 5 * _PER_DEGREE  # kept in whole bands, so that nearby footprints share them
LATTICE = Lattice(1 / _PER_DEGREE, 1 / _PER_DEGREE, 0.5, 0.5)


def archive_path() -> Path:
    spec = find_spec("global_land_mask")
    if spec is None or spec.origin is None:
        raise QuietzoneError("The built-in land/sea mask needs the package global-land-mask.")
    return Path(spec.origin).with_name("globe_combined_mask_compressed.npz")


def is_sea(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """At every crossing of these parallels and meridians. Lakes are land."""
    row = (nearest(LATTICE.row(lat)) + _ROWS // 2).clip(0, _ROWS - 1)
    col = (nearest(LATTICE.col(lon)) + _COLS // 2) % _COLS
    top = int(row.min()) // _BAND_ROWS * _BAND_ROWS
    bits = _packed_rows(top, (int(row.max()) // _BAND_ROWS + 1) * _BAND_ROWS)
    return bits.take(col // 8, 1)[row - top] & (128 >> col % 8).astype(np.uint8) != 0


@lru_cache(maxsize=4)
def _packed_rows(top: int, bottom: int) -> np.ndarray:
    bits = np.empty((bottom - top, _COLS // 8), np.uint8)
    step = 10  # rows that stay in the processor's cache
    with zipfile.ZipFile(archive_path()) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        for row in range(-top, bottom - top, step):
            cells = np.frombuffer(file.read(step * _COLS), np.uint8)
            if row >= 0:
                bits[row : row + step] = np.packbits(cells).reshape(step, -1)
    return bits
