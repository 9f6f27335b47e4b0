"""A night's exclusion zones as a GeoPackage."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise
from pathlib import Path

from quietzone.formats.exports.layer import BLOCK, Layer, Window
from quietzone.formats.exports.outlines import ZonePolygons, trace
from quietzone.formats.exports.vectors import Facts, as_wkb, write_geopackage, write_wkb_zones
from quietzone.results.workers import Payload, PayloadSender, Workers

# The zones of a larger map are cut along the edges of squares. Many tasks can then trace them, and
# no task holds a polygon the size of a continent.
MOST_PIXELS_UNCUT = 500_000_000
SQUARE = 2 * BLOCK


def write_zones(
    path: Path, layer: Layer, codes: Callable[[], Layer], facts: Facts, workers: Workers
) -> None:
    """`codes` gives the layer as `outlines.gathered` does."""
    frame = layer.frame
    if frame.width * frame.height <= MOST_PIXELS_UNCUT:
        workers.write(path.parent, _write_uncut, path.name, workers.sender.send(codes()), facts)
        return
    squares = workers.map([(_traced, layer, each, workers.sender) for each in frame.blocks(SQUARE)])
    workers.write(path.parent, _write_squares, path.name, layer, [*filter(None, squares)], facts)


def _write_uncut(folder: Path, name: str, codes: Payload[Layer], facts: Facts) -> None:
    layer = codes.get()
    write_geopackage(folder / name, layer, facts, layer.frame.crs)


def _traced(
    layer: Layer, square: Window, sender: PayloadSender
) -> Payload[list[ZonePolygons]] | None:
    zones = list(map(as_wkb, trace(layer, layer.frame.crs, False, square)))
    return sender.send(zones) if zones else None


def _write_squares(
    folder: Path,
    name: str,
    layer: Layer,
    squares: Sequence[Payload[list[ZonePolygons]]],
    facts: Facts,
) -> None:
    with ThreadPoolExecutor(1) as reader:  # the next square is fetched while one is written
        ahead = pairwise(chain((reader.submit(each.get) for each in squares), [None]))
        zones = (each for fetched, _ in ahead if fetched for each in fetched.result())
        write_wkb_zones(folder / name, layer, zones, facts, layer.frame.crs)
