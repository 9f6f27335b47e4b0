"""A Cloud-Optimised GeoTIFF, put together from tiles that were compressed elsewhere.

GDAL compresses every tile itself, in one process. So it is only asked for the tags, of a file of
one pixel. The layout is that of its COG driver: the directories, then the levels, smallest first.
"""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from quietzone.study.area.pixels import TILE

CLASSIC_BYTES = 2**32  # a larger file is a BigTIFF

_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_SUBFILE, _WIDTH, _HEIGHT, _OFFSETS, _SIZES, _NODATA = 254, 256, 257, 324, 325, 42113
_FIRST_GEOGRAPHIC = 33550  # an overview has no tag from here on, but its nodata value
_LONG, _LONG8 = 4, 16
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 12: 8, 16: 8}


class TiffImage(NamedTuple):
    """The image, or one of its overviews. Its tiles go band by band, and row by row."""

    width: int
    height: int
    sizes: Sequence[int]
    tiles: Callable[[], Iterator[bytes]]


class _Tag(NamedTuple):
    kind: int
    length: int
    content: bytes


def tile_options(dtype: str) -> dict[str, object]:
    """The GDAL options that describe the tiles of `compressed_tile`."""
    blocks = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "interleave": "band"}
    packing = {"compress": "DEFLATE", "predictor": 3 if dtype == "float32" else 1}
    return blocks | packing | {"endianness": "little", "sparse_ok": True, "bigtiff": "NO"}


def is_uniform(values: np.ndarray) -> bool:
    """Whether these float32 pixels are all the same, NaN included."""
    bits = values.view(np.uint32)
    return bool((bits[::64, ::64] == bits[0, 0]).all() and (bits == bits[0, 0]).all())


def compressed_tile(values: np.ndarray, dtype: str, nodata: float) -> bytes:
    """The bytes of one tile, from float32 values with NaN outside the area."""
    if is_uniform(values):
        return _uniform_tile(int(values.view(np.uint32)[0, 0]), dtype, nodata)
    return _compressed(values, dtype, nodata)


@lru_cache(maxsize=256)
def _uniform_tile(bits: int, dtype: str, nodata: float) -> bytes:
    return _compressed(np.full((TILE, TILE), bits, np.uint32).view(np.float32), dtype, nodata)


def _compressed(values: np.ndarray, dtype: str, nodata: float) -> bytes:
    tile = np.empty((TILE, TILE), np.dtype(dtype).newbyteorder("<"))
    height, width = values.shape
    tile[height:], tile[:, width:] = nodata, nodata
    # Of whole numbers, no data is the least or the greatest, so NaN gives way to it.
    pick = np.fmin if nodata else np.fmax
    tile[:height, :width] = values if dtype == "float32" else pick(values, np.float32(nodata))
    if dtype == "float32":  # TIFF's predictor 3: each row's bytes by significance, as differences
        rows = np.empty((TILE, 4, TILE), np.uint8)
        for place in range(4):
            rows[:, place] = tile.view(np.uint8)[:, 3 - place :: 4]
        lines, steps = rows.reshape(TILE, -1), tile.view(np.uint8)
        steps[:, 0] = lines[:, 0]
        np.subtract(lines[:, 1:], lines[:, :-1], out=steps[:, 1:])
    return isal_zlib.compress(tile.data, 1)


def write_cog(path: Path, template: bytes, levels: Sequence[TiffImage]) -> None:
    """`template` is a TIFF made with `tile_options`, whose tags the file takes."""
    tags = _tags_of(template)
    tile_bytes = sum(sum(level.sizes) + 8 * len(level.sizes) for level in levels)
    spare = len(template) * len(levels) + 1000 + 8 * sum(len(level.sizes) for level in levels)
    is_big = tile_bytes + spare >= CLASSIC_BYTES
    # Its length does not depend on the offsets in it.
    head = _head(tags, levels, is_big, len(_head(tags, levels, is_big, 0)))
    with path.open("wb") as file:
        file.write(head)
        for level in reversed(levels):
            for tile in level.tiles():
                file.writelines((struct.pack("<I", len(tile)), tile, tile[-4:]))


def _tags_of(template: bytes) -> dict[int, _Tag]:
    (start,) = struct.unpack_from("<I", template, 4)
    (count,) = struct.unpack_from("<H", template, start)
    tags = {}
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        code, kind, length, offset = struct.unpack_from("<HHII", template, entry)
        size = length * _BYTES_OF_TYPE[kind]
        tags[code] = _Tag(kind, length, template[offset if size > 4 else entry + 8 :][:size])
    return tags


def _numbers(values: Sequence[int] | np.ndarray, kind: int = _LONG) -> _Tag:
    return _Tag(kind, len(values), np.asarray(values, f"<u{_BYTES_OF_TYPE[kind]}").tobytes())


def _head(
    tags: dict[int, _Tag], levels: Sequence[TiffImage], is_big: bool, first_tile: int
) -> bytes:
    """All that comes before the tiles."""
    directories: list[dict[int, _Tag]] = []
    for number, level in reversed(list(enumerate(levels))):
        own = {k: v for k, v in tags.items() if not number or k < _FIRST_GEOGRAPHIC or k == _NODATA}
        spans = np.add(level.sizes, 8, dtype=np.int64)  # with each tile's leader and trailer
        offsets = first_tile + 4 + spans.cumsum() - spans
        first_tile += int(spans.sum())
        own |= {_WIDTH: _numbers([level.width]), _HEIGHT: _numbers([level.height])}
        own[_OFFSETS] = _numbers(offsets, _LONG8 if is_big else _LONG)
        own[_SIZES] = _numbers(level.sizes)
        directories.insert(0, own | ({_SUBFILE: _numbers([1])} if number else {}))

    start, pointer, count = (b"II+\0\x08\0\0\0", "Q", "Q") if is_big else (b"II*\0", "I", "H")
    word = struct.calcsize(pointer)
    note = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s" % (len(_LAYOUT), _LAYOUT)
    head = bytearray(_even(start + bytes(word) + note))
    link, apart = len(start), []
    for directory in directories:
        struct.pack_into(f"<{pointer}", head, link, len(head))
        head += struct.pack(f"<{count}", len(directory))
        for code, tag in sorted(directory.items()):
            head += struct.pack(f"<HH{pointer}", code, tag.kind, tag.length)
            if len(tag.content) > word:
                apart.append((code in (_OFFSETS, _SIZES), len(head), tag.content))
            head += tag.content.ljust(word, b"\0")[:word]
        link = len(head)
        head += bytes(word)
    for _, entry, content in sorted(apart):  # the lists of tiles last, as a reader needs little
        struct.pack_into(f"<{pointer}", head, entry, len(head))
        head += _even(content)
    return bytes(head)


def _even(content: bytes) -> bytes:
    return content.ljust(2 * math.ceil(len(content) / 2), b"\0")
