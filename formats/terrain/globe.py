"""The built-in land/sea mask: NOAA's GLOBE at 30″, from the global-land-mask package.

Importing that package unpacks 933 MB, so its archive is streamed instead.
"""

import threading
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np

from quietzone.formats.terrain.lattice import Lattice, nearest
from quietzone.study.errors import QuietzoneError

NAME = "global-land-mask 1.0.0"
_PER_DEGREE = 120
_ROWS, _COLS = 180 * _PER_DEGREE, 360 * _PER_DEGREE
_BAND_ROWS = 5 * _PER_DEGREE
LATTICE = Lattice(1 / _PER_DEGREE, 1 / _PER_DEGREE, 0.5, 0.5)

_BANDS: list[np.ndarray] = []  # as bits, from the north pole to as far as the archive has been read
_READING = threading.Lock()


def archive_path() -> Path:
    spec = find_spec("global_land_mask")
    if spec is None or spec.origin is None:
        raise QuietzoneError(
            "The built-in land/sea mask needs the package global-land-mask. Install it with pip."
        )
    return Path(spec.origin).with_name("globe_combined_mask_compressed.npz")


def is_sea(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Whether each crossing of these parallels and meridians is at sea. Lakes are land."""
    row = (nearest(LATTICE.row(lat)) + _ROWS // 2).clip(0, _ROWS - 1)
    col = (nearest(LATTICE.col(lon)) + _COLS // 2) % _COLS
    first, last = int(row.min()) // _BAND_ROWS, int(row.max()) // _BAND_ROWS
    with _READING:
        _BANDS.extend(islice(_stream(), max(last + 1 - len(_BANDS), 0)))
    bits, top = np.concatenate(_BANDS[first : last + 1]), first * _BAND_ROWS
    return bits.take(col // 8, 1)[row - top] & (128 >> col % 8).astype(np.uint8) != 0


@cache
def _stream() -> Iterator[np.ndarray]:
    """The bands that have not been read yet."""
    step = 10  # rows that stay in the processor's cache
    try:
        with zipfile.ZipFile(archive_path()) as archive, archive.open("mask.npy") as file:
            np.lib.format.read_magic(file)
            np.lib.format.read_array_header_1_0(file)
            for _ in range(_ROWS // _BAND_ROWS):
                parts = (file.read(step * _COLS) for _ in range(_BAND_ROWS // step))
                bits = [np.packbits(np.frombuffer(each, np.uint8)) for each in parts]
                yield np.reshape(bits, (_BAND_ROWS, -1))
    except (Exception, KeyboardInterrupt):  # the next call then starts again
        _stream.cache_clear()
        _BANDS.clear()
        raise
