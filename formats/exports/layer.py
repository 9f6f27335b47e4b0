"""A layer as the writers take it: what it is, where it lies, and a way to read any part."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from matplotlib import colormaps
from matplotlib.colors import to_hex

from quietzone.formats.picture import CODES
from quietzone.study.pixels import TILE, PixelGrid

Plane = tuple[int, ...]
Reader = Callable[[Plane, slice, slice], np.ndarray]
"""Some rows and columns of a plane as float32, NaN outside the area. Not to be written to."""

_EXCLUSION_COLOURS = {0: CODES["change"][1]["Lost"], 1: CODES["change"][1]["Gained"]}


class Frame(NamedTuple):
    """North-up pixels. Unlike a `PixelGrid`'s, they may lie anywhere and need not be square."""

    crs: str
    transform: Affine
    width: int
    height: int

    @classmethod
    def of(cls, grid: PixelGrid) -> "Frame":
        return cls(grid.crs, grid.transform, grid.width, grid.height)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        across, _, left, _, down, top = self.transform[:6]
        return left, top + down * self.height, left + across * self.width, top

    def coarser(self, width: int, height: int, factors: tuple[float, float]) -> "Frame":
        """From the same corner, with pixels so many times as wide and as high."""
        across, _, left, _, down, top = self.transform[:6]
        place = Affine(across * factors[0], 0, left, 0, down * factors[1], top)
        return Frame(self.crs, place, width, height)

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """The rows and columns of each tile."""
        return itertools.product(spans(0, self.height, TILE), spans(0, self.width, TILE))


def spans(start: int, stop: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


@dataclass(frozen=True)
class Layer:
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
        for rows, cols in self.frame.blocks():
            values = self.read(plane, rows, cols)
            if not (outside := np.isnan(values)).all():
                yield rows, cols, np.where(outside, self.nodata, values).astype(self.dtype)

    def colours(self) -> dict[int, str]:
        """Each code's colour, as #rrggbb."""
        if self.kind == "excluded":
            return _EXCLUSION_COLOURS
        if self.kind in CODES:
            return dict(enumerate(CODES[self.kind][1].values(), 1))
        shades = colormaps["viridis"](np.linspace(0, 1, len(self.meanings)))
        return dict(zip(self.meanings, map(to_hex, shades), strict=True))


def describe(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{axis}={label}" for axis, label in labels.items())
