"""A layer as a Cloud-Optimised GeoTIFF, with a band for each plane.

Tasks compress blocks of 4 × 4 tiles with their first two overviews. What is left of a plane is 64
times smaller, and one more task makes the other overviews from it.
"""

import math
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rasterio.io import MemoryFile

from quietzone.formats.exports import tiff
from quietzone.formats.exports.layer import BLOCK, Layer, Plane, Runner, Window, describe, tiles_in
from quietzone.formats.exports.packed import PackedBlock, PackedPixels, packed
from quietzone.formats.exports.worst import half_frame, halved, span_under_half
from quietzone.study.area.frames import Frame
from quietzone.study.area.pixels import TILE
from quietzone.study.errors import InputError

MOST_BANDS = 500
_LEVELS = 3  # that a block fills with whole tiles
_MOST_BLOCKS = 4  # in a task, whose result is then at most about 50 MB
_PLANES_AT_ONCE = 8

_Tiles = dict[tuple[int, int, int], bytes]  # by level, first row and first column


def write_geotiff(path: Path, layer: Layer, facts: Mapping[str, str], runner: Runner) -> None:
    """Keeps a working file of the same size beside `path`."""
    with CompressedLayer(layer, path.parent, runner) as tiles:
        tiles.write(path, layer, facts)


class CompressedLayer:
    """Every tile of a layer and of its overviews, in a working file in `folder`."""

    def __init__(self, layer: Layer, folder: Path | None, runner: Runner) -> None:
        self._planes = [plane for plane, _ in layer.planes()]
        if len(self._planes) > MOST_BANDS:
            raise InputError(
                f"{layer.name} has {len(self._planes):,} planes, but a GeoTIFF may have only "
                f"{MOST_BANDS} bands. Choose some with --select, or write NetCDF."
            )
        self._frames, self._lock = _frames(layer.frame), threading.Lock()
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115  # closed on leaving
        self._places: dict[tuple[Plane, int], dict[Any, tuple[int, int]]] = defaultdict(dict)
        try:
            for start in range(0, len(self._planes), _PLANES_AT_ONCE):
                self._compress(layer, self._planes[start : start + _PLANES_AT_ONCE], runner)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "CompressedLayer":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _compress(self, layer: Layer, planes: list[Plane], runner: Runner) -> None:
        jobs = [(plane, block) for plane in planes for block in layer.frame.blocks(BLOCK)]
        batches = runner.batches(jobs, _MOST_BLOCKS)
        rests: dict[Plane, list[PackedBlock]] = defaultdict(list)
        for number, results in runner.completed([(_compress_blocks, layer, b) for b in batches]):
            for (plane, _), (tiles, rest) in zip(batches[number], results, strict=True):
                self._keep(plane, tiles)
                rests[plane] += rest
        if len(self._frames) > _LEVELS:
            calls = [(_compress_rest, _rest_of(layer, rests[plane])) for plane in planes]
            for number, tiles in runner.completed(calls):
                self._keep(planes[number], tiles)

    def _keep(self, plane: Plane, tiles: _Tiles) -> None:
        for (level, *corner), content in tiles.items():
            self._places[plane, level][tuple(corner)] = self._file.tell(), len(content)
            self._file.write(content)

    def _read(self, places: Sequence[tuple[int, int]]) -> Iterator[bytes]:
        for offset, size in places:
            with self._lock:
                self._file.seek(offset)
                content = self._file.read(size)
            yield content

    def write(
        self, path: Path, layer: Layer, facts: Mapping[str, str], only: Plane | None = None
    ) -> None:
        """`layer` describes the bands: all the planes, or `only` one."""
        levels = []
        for number, frame in enumerate(self._frames):
            places = [
                self._places[plane, number][rows.start, cols.start]
                for plane in (self._planes if only is None else [only])
                for rows, cols in frame.blocks()
            ]
            sizes = [size for _, size in places]
            levels.append(
                tiff.TiffImage(frame.width, frame.height, sizes, partial(self._read, places))
            )
        tiff.write_cog(path, _template(layer, facts), levels)


def _frames(frame: Frame) -> list[Frame]:
    """The frames of an image and of its overviews, down to one tile."""
    frames = [frame]
    while max(frames[-1].width, frames[-1].height) > TILE:
        frames.append(half_frame(frames[-1]))
    return frames


def _rest_of(layer: Layer, parts: list[PackedBlock]) -> Layer:
    """The first level of a plane that its blocks leave, as a layer."""
    frame = _frames(layer.frame)[_LEVELS]
    return replace(layer, axes={}, frame=frame, read=PackedPixels({(): parts}))


def _compress_rest(layer: Layer) -> _Tiles:
    tiles: _Tiles = {}
    rests: list[PackedBlock] = []
    for block in layer.frame.blocks(BLOCK):
        own, rest = _compress_block(layer, (), block)
        tiles |= own
        rests += rest
    if rests:
        tiles |= _compress_rest(_rest_of(layer, rests))
    return {(level + _LEVELS, row, col): each for (level, row, col), each in tiles.items()}


def _compress_blocks(layer: Layer, jobs: Sequence[tuple[Plane, Window]]) -> list[Any]:
    return [_compress_block(layer, plane, block) for plane, block in jobs]


def _compress_block(layer: Layer, plane: Plane, block: Window) -> tuple[_Tiles, list[PackedBlock]]:
    """A block's tiles, and its pixels in the next level if there is one."""
    frames = _frames(layer.frame)[: _LEVELS + 1]
    owns = [
        tuple(slice(span.start >> level, -(-span.stop >> level)) for span in block)
        for level in range(len(frames))
    ]
    # An overview's pixel may touch the block before, so each level needs a little of that.
    needs = [owns[-1]]
    for frame in reversed(frames[:-1]):
        needs.insert(0, tuple(map(span_under_half, needs[0], (frame.height, frame.width))))
    values = layer.read(plane, *needs[0])
    is_uniform = tiff.is_uniform(values)
    tiles: _Tiles = {}
    for level, (frame, (rows, cols), need) in enumerate(zip(frames, owns, needs, strict=True)):
        own = values[rows.start - need[0].start :, cols.start - need[1].start :]
        if level == _LEVELS:
            return tiles, [packed(rows, cols, own)]
        for down, across, tile in tiles_in((rows, cols), own):
            content = tiff.compressed_tile(tile, layer.dtype, layer.nodata)
            tiles[level, down.start, across.start] = content
        if needs[level + 1 :] and is_uniform:
            values = values[tuple(slice(span.stop - span.start) for span in needs[level + 1])]
        elif needs[level + 1 :]:
            values = halved(layer, values, frame, needs[level + 1])
    return tiles, []


def _template(layer: Layer, facts: Mapping[str, str]) -> bytes:
    """A GeoTIFF of one pixel that has the layer's place, bands and metadata."""
    bands = math.prod(map(len, layer.axes.values()))
    profile = layer.frame._replace(width=1, height=1)._asdict() | tiff.tile_options(layer.dtype)
    profile |= {"count": bands, "dtype": layer.dtype, "nodata": layer.nodata}
    palette = bool(layer.meanings) and bands == 1  # TIFF has no palette for several bands
    profile["photometric"] = "PALETTE" if palette else "MINISBLACK"
    codes = {f"code_{code}": meaning for code, meaning in layer.meanings.items()}
    with MemoryFile() as file:
        with file.open(driver="GTiff", **profile) as raster:
            raster.update_tags(**facts, layer=layer.name)
            for band, (_, labels) in enumerate(layer.planes(), 1):
                raster.set_band_description(band, describe(labels) or layer.name)
                raster.set_band_unit(band, layer.units or "")
                raster.update_tags(band, long_name=layer.long_name, **labels, **codes)
            if palette:
                colours = {k: (*bytes.fromhex(v[1:]), 255) for k, v in layer.colours().items()}
                raster.write_colormap(1, colours)
        return file.read()
