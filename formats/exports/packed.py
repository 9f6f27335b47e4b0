"""A layer's pixels, compressed in memory, as one task hands them to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numcodecs import Blosc

from quietzone.formats.exports.layer import Plane

_BLOSC = Blosc(cname="zstd", clevel=1, shuffle=Blosc.BITSHUFFLE)


class PackedBlock(NamedTuple):
    rows: slice
    cols: slice
    content: bytes


def packed(rows: slice, cols: slice, values: np.ndarray) -> PackedBlock:
    return PackedBlock(rows, cols, _BLOSC.encode(np.ascontiguousarray(values)))


@dataclass(frozen=True)
class PackedPixels:
    """Reads as `Layer.read` does. Pixels that no part holds are `fill`."""

    parts: Mapping[Plane, Sequence[PackedBlock]]
    dtype: str = "float32"
    fill: float = np.nan

    def __call__(self, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
        out = np.full((rows.stop - rows.start, cols.stop - cols.start), self.fill, self.dtype)
        for part in self.parts[plane]:
            top, bottom = max(rows.start, part.rows.start), min(rows.stop, part.rows.stop)
            left, right = max(cols.start, part.cols.start), min(cols.stop, part.cols.stop)
            if top < bottom and left < right:
                values = np.frombuffer(_BLOSC.decode(part.content), self.dtype)
                values = values.reshape(part.rows.stop - part.rows.start, -1)
                own = values[top - part.rows.start :, left - part.cols.start :]
                target = out[top - rows.start :, left - cols.start :]
                target[: bottom - top, : right - left] = own[: bottom - top, : right - left]
        return out
