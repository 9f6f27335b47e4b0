"""A layer as the writers take it: what it is, where it lies, and a way to read any part."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from quietzone.formats.exports.colours import CODES
from quietzone.study.area.frames import Frame, spans
from quietzone.study.area.pixels import TILE

BLOCK = 4 * TILE  # the side of the square that a task reads at once

T = TypeVar("T")
Plane = tuple[int, ...]
Window = tuple[slice, slice]  # rows and columns
Reader = Callable[[Plane, slice, slice], np.ndarray]
"""Some rows and columns of a plane as float32, NaN outside the area. Not to be written to."""

_EXCLUSION_COLOURS = {0: CODES["change"][1]["Lost"], 1: CODES["change"][1]["Gained"]}


class Runner(Protocol):
    """What a writer needs of a `tasks.executor.Executor`, to hand its work to tasks."""

    def completed(self, calls: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]: ...

    def batches(self, items: Sequence[T], most: int) -> list[Sequence[T]]: ...


@dataclass(frozen=True)
class Layer:
    """One layer of a map, ready to be exported. It can be pickled and sent to a task."""

    name: str
    long_name: str
    units: str | None
    dtype: str  # in a file
    nodata: float
    meanings: Mapping[int, str]  # of the codes, if it holds codes
    axes: Mapping[str, list[Any]]  # the labels of the dimensions before y and x
    frame: Frame
    read: Reader

    @property
    def kind(self) -> str:
        """The name, whether it is for one site or over all."""
        return self.name.removeprefix("combined_")

    def planes(self) -> Iterator[tuple[Plane, dict[str, Any]]]:
        """Each plane's index and labels."""
        for plane in np.ndindex(*map(len, self.axes.values())):
            places = zip(self.axes.items(), plane, strict=True)
            yield plane, {axis: labels[place] for (axis, labels), place in places}

    def tiles(self, plane: Plane) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """The tiles that hold any data, with their values as a file holds them."""
        for block in self.frame.blocks(BLOCK):
            whole = self.read(plane, *block)
            for rows, cols, values in tiles_in(block, whole):
                if not (outside := np.isnan(values)).all():
                    yield rows, cols, np.where(outside, self.nodata, values).astype(self.dtype)

    def colours(self) -> dict[int, str]:
        """Each code's colour, as #rrggbb."""
        if self.kind == "excluded":
            return _EXCLUSION_COLOURS
        if self.kind in CODES:
            return dict(enumerate(CODES[self.kind][1].values(), 1))
        from matplotlib import colormaps  # slow to import, and tasks need no colours
        from matplotlib.colors import to_hex

        shades = colormaps["viridis"](np.linspace(0, 1, len(self.meanings)))
        return dict(zip(self.meanings, map(to_hex, shades), strict=True))


def tiles_in(block: Window, values: np.ndarray) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """The rows, columns and values of each tile of a block."""
    down, across = block
    for rows, cols in itertools.product(*(spans(each.start, each.stop, TILE) for each in block)):
        own = values[rows.start - down.start :, cols.start - across.start :]
        yield rows, cols, own[:TILE, :TILE]


def describe(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{axis}={label}" for axis, label in labels.items())
