"""The chunks that a group leaves out, because they hold nothing that was computed.

Such a chunk has one value inside the area and another outside it. The group lists these chunks in a
file with a checksum. Any other missing chunk, or a missing list, counts as damage.
"""

import base64
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from quietzone.study.area.pixels import Tile
from quietzone.study.area.region import Cover, inside

FILE = "omitted.json.zst"
ATTRIBUTE = "omitted_chunks"  # of a group that has that file

Index = tuple[int, ...]


class Blanks(NamedTuple):
    """The omitted chunks of one array."""

    is_omitted: np.ndarray  # with one entry for each chunk
    inside: np.ndarray  # the value inside the area, for each plane; it is broadcast


@dataclass(frozen=True, eq=False)
class Omitted:
    """A group's omitted chunks. `covers` has the area's pixels in each tile that has any."""

    covers: Mapping[tuple[int, ...], Cover]
    arrays: Mapping[str, Blanks]

    def lists(self, name: str, index: Index) -> bool:
        return name in self.arrays and bool(self.arrays[name].is_omitted[index])

    def indices(self, name: str) -> list[Index]:
        return list(map(tuple, np.argwhere(self.arrays[name].is_omitted).tolist()))

    def only(self, names: Iterable[str]) -> "Omitted":
        return Omitted(self.covers, {name: self.arrays[name] for name in names})

    def values(self, name: str, index: Index, shape: Index, dtype: str, outside: Any) -> np.ndarray:
        """An omitted chunk of that shape."""
        chunk, blanks = np.full(shape, outside, dtype), self.arrays[name]
        if (cover := self.covers.get(index[-2:])) is not None:
            value = np.broadcast_to(blanks.inside, blanks.is_omitted.shape[:-2])[index[:-2]]
            wanted = cover == "all" or inside(None, Tile(*index[-2:], *shape[-2:]), cover)
            np.copyto(chunk, value.astype(dtype), where=wanted)
        return chunk

    def as_json(self) -> dict[str, Any]:
        return {
            "covers": [
                (*tile, None if isinstance(cover, str) else _text(cover))
                for tile, cover in sorted(self.covers.items())
            ],
            "arrays": {
                name: {
                    "chunks": each.is_omitted.shape,
                    "omitted": _text(np.packbits(each.is_omitted).tobytes()),
                    "inside": np.asarray(each.inside, float).astype(str).tolist(),
                }
                for name, each in self.arrays.items()
            },
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Omitted":
        covers: dict[tuple[int, ...], Cover] = {
            (row, col): "all" if text is None else base64.b64decode(text)
            for row, col, text in content["covers"]
        }
        arrays = {}
        for name, each in content["arrays"].items():
            bits = np.frombuffer(base64.b64decode(each["omitted"]), np.uint8)
            flags = np.unpackbits(bits, count=math.prod(each["chunks"])).view(bool)
            arrays[name] = Blanks(flags.reshape(each["chunks"]), np.array(each["inside"], float))
        return cls(covers, arrays)


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode()
