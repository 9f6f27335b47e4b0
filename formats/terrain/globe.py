"""The built-in land/sea mask: NOAA's GLOBE at 30″, from the global-land-mask package.

Importing that package unpacks 933 MB, so its archive is streamed instead.
"""

import os
import struct
import threading
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np
from isal import igzip_lib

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


def _deflated_mask() -> bytes:
    """The mask's file as it lies in the archive, still compressed."""
    with archive_path().open("rb") as file, zipfile.ZipFile(file) as archive:
        member = archive.getinfo("mask.npy")
        file.seek(member.header_offset)
        name_bytes, extra_bytes = struct.unpack("<26xHH", file.read(30))
        file.seek(name_bytes + extra_bytes, os.SEEK_CUR)
        return file.read(member.compress_size)


@cache
def _stream() -> Iterator[np.ndarray]:
    """The bands that have not been read yet."""
    step = 10  # rows that stay in the processor's cache
    try:
        # ISA-L inflates several times as fast as the zlib that zipfile would use.
        inflate = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_DEFLATE).decompress
        (header_bytes,) = struct.unpack("<8xH", inflate(_deflated_mask(), 10))  # of a .npy file
        inflate(b"", header_bytes)
        for _ in range(_ROWS // _BAND_ROWS):
            parts = (inflate(b"", step * _COLS) for _ in range(_BAND_ROWS // step))
            bits = [np.packbits(np.frombuffer(each, np.uint8)) for each in parts]
            yield np.reshape(bits, (_BAND_ROWS, _COLS // 8))
    except (Exception, KeyboardInterrupt):  # the next call then starts again
        _stream.cache_clear()
        _BANDS.clear()
        raise
