"""The channels that pass every one of several maps.

Two studies may each leave another channel, so their bits are merged, and then counted again.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from quietzone.catalog import layout
from quietzone.catalog.arrays import Index, Variable
from quietzone.study.area.frames import Frame, least_touched
from quietzone.study.area.pixels import PixelGrid, Tile
from quietzone.tasks.maps import channel_bits
from quietzone.tasks.maps.channel_bits import USABLE, WORDS, Plans

if TYPE_CHECKING:
    from quietzone.tasks.maps.derived import SourceMap


def common_plan(sources: Sequence["SourceMap"], transmitter: str) -> Sequence[float] | None:
    """Its channels, if every one of the maps has bits for just those."""
    first, *others = (
        channel_bits.stored_plans(each.layers[WORDS[0]].variable).get(transmitter)
        if WORDS[0] in each.layers
        else None
        for each in sources
    )
    return first if all(each == first for each in others) else None


def variables(grid: PixelGrid, axes: layout.Axes, plans: Plans) -> dict[str, Variable]:
    if not plans:
        return {}
    word = channel_bits.word_variable(grid, axes, plans, ", over all sites")
    words = dict.fromkeys(channel_bits.words_for(plans), word)
    return {USABLE: channel_bits.count_variable(grid, axes), **words}


def keys_read(sources: Sequence["SourceMap"], grid: PixelGrid, tile: Tile) -> Iterator[str]:
    for source in sources:
        words = [name for name in WORDS if name in source.layers]
        for name in words + ["margin_db"] * bool(words):
            yield from source.keys_under(source.worst_layer(name), None, grid, tile)


def _passing(
    source: "SourceMap", name: str, plane: Index, grid: PixelGrid, tile: Tile
) -> np.ndarray:
    """One word of a map on a grid's tile. Outside the map's area, every bit is set."""

    def chunk(index: Index) -> np.ndarray:
        bits, margin_db = (
            source.worst_layer(each).read(index)[(0,) * len(plane)] for each in (name, "margin_db")
        )
        return np.where(np.isnan(margin_db), np.uint16(0xFFFF), bits)

    if source.grid == grid:
        return chunk((*plane, *tile[:2]))
    windows: dict[object, np.ndarray] = {}

    def bit_of(bit: int, rows: slice, cols: slice) -> np.ndarray:
        if (key := (rows.start, rows.stop, cols.start, cols.stop)) not in windows:
            windows[key] = layout.window(chunk, plane, rows, cols).astype(np.uint16)
        return (windows[key] >> bit & 1).astype(np.float32)

    word, frames = np.zeros(tile.shape, np.uint16), (Frame.of(source.grid), Frame.of(grid))
    for bit in range(channel_bits.WORD_BITS):
        least = least_touched(frames[0], partial(bit_of, bit), frames[1], tile.rows, tile.cols)
        word |= (least != 0) * np.uint16(1 << bit)
    return word


def layers(
    sources: Sequence["SourceMap"],
    transmitter: str,
    plans: Plans,
    grid: PixelGrid,
    tile: Tile,
    counted: np.ndarray,
) -> dict[str, np.ndarray]:
    """One transmitter's plane of `variables`. Only the `counted` pixels have any channel."""
    if not plans:
        return {}
    every = channel_bits.all_set(len(plans.get(transmitter, ())), channel_bits.words_for(plans))
    words = {name: bits * (counted & (transmitter in plans)) for name, bits in every.items()}
    for name in (name for name, word in words.items() if word.any()):
        for source in sources:
            for plane in source.planes_over_sites(name, transmitter):
                words[name] &= _passing(source, name, plane, grid, tile)
    return {USABLE: channel_bits.count(words.values()), **words}
