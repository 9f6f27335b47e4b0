"""How much of each pixel a polygon covers, exactly, for many polygons at once.

Edges are cut at the pixels' borders. Each piece adds the area between it and the right side of its
pixel, and its height to every pixel further right, with the sign of its direction.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

# Of a pixel. An outline that follows pixels' edges must not take in their neighbours by rounding.
_SNAP = 1e-4
_LEAST_SHARE = 1e-12  # anything less is rounding
_BATCH_PIXELS = 300_000

Window = tuple[slice, slice]  # rows and columns


class OutlineEdges(NamedTuple):
    """The outlines of shapes, in columns and rows."""

    points: np.ndarray
    closes: np.ndarray  # whether each point is the last of its ring
    starts: np.ndarray  # of each shape among the points, and the end of the last
    boxes: np.ndarray


class PixelCoverage(NamedTuple):
    """The pixels that some shapes touch, shape after shape."""

    numbers: np.ndarray  # of the shapes
    starts: np.ndarray  # of each shape among the pixels
    pixels: np.ndarray  # counted row by row in the window
    shares: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.pixels))


def snapped(shapes: np.ndarray) -> np.ndarray:
    """A shape that is too thin for this stays as it is."""
    moved = shapely.transform(
        shapes, lambda xy: np.where(abs(xy - np.rint(xy)) < _SNAP, np.rint(xy), xy)
    )
    return np.where(shapely.area(moved) > 0.99 * shapely.area(shapes), moved, shapes)


def edges_of(shapes: np.ndarray) -> OutlineEdges:
    """The edges of multipolygons whose coordinates are columns and rows. None may be empty."""
    if not len(shapes):
        return OutlineEdges(np.zeros((0, 2)), np.zeros(0, bool), np.zeros(1, int), np.zeros((0, 4)))
    shapes = shapely.orient_polygons(snapped(shapes), exterior_cw=True)
    _, points, (rings, *others) = shapely.to_ragged_array(shapes)
    closes, starts = np.zeros(len(points), bool), rings
    closes[rings[1:] - 1] = True
    for offsets in others:
        starts = starts[offsets]
    return OutlineEdges(points, closes, starts, shapely.bounds(shapes))


def by_window(
    edges: OutlineEdges, width: int, height: int, side: int
) -> list[tuple[Window, np.ndarray]]:
    """The shapes whose boxes enter each square of `side` pixels, row by row."""
    boxes = edges.boxes.clip(0, [width, height] * 2) / side
    ends = np.hstack((np.floor(boxes[:, :2]), np.ceil(boxes[:, 2:]))).astype(int) * side
    numbers = defaultdict(list)
    for number, (left, top, right, bottom) in enumerate(ends.tolist()):
        for corner in itertools.product(range(top, bottom, side), range(left, right, side)):
            numbers[corner].append(number)
    return [
        ((slice(y, min(y + side, height)), slice(x, min(x + side, width))), np.array(each))
        for (y, x), each in sorted(numbers.items())
    ]


def covers(edges: OutlineEdges, numbers: np.ndarray, window: Window) -> Iterator[PixelCoverage]:
    """The pixels that these shapes cover in a window, a few shapes at a time."""
    rows, cols = window
    boxes = edges.boxes[numbers].clip([cols.start, rows.start] * 2, [cols.stop, rows.stop] * 2)
    sizes = np.prod(boxes[:, 2:] - boxes[:, :2] + 1, axis=1)
    batches = (sizes.cumsum() - sizes) // _BATCH_PIXELS
    for some in np.split(numbers, np.flatnonzero(np.diff(batches)) + 1):
        if cover := _cover(edges, some, window):
            yield cover


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Consecutive integers, `counts[i]` of them from each `starts[i]`, in one array."""
    values = (starts - counts.cumsum() + counts).repeat(counts)
    values += np.arange(len(values))
    return values


def _in_rows(edges: OutlineEdges, numbers: np.ndarray, window: Window) -> tuple[np.ndarray, ...]:
    """The edges, cut at the window's rows: each piece's shape and row, its ends and its height."""
    rows, cols = window
    counts = np.diff(edges.starts)[numbers]
    points = _ranges(edges.starts[numbers], counts)
    x, y = (edges.points[points] - (cols.start, rows.start)).T
    inside = y.clip(0, rows.stop - rows.start)
    kept = np.flatnonzero((inside[1:] != inside[:-1]) & ~edges.closes[points[:-1]])
    start, stop = inside[kept], inside[kept + 1]
    low, high = np.minimum(start, stop), np.maximum(start, stop)
    crossed = (np.ceil(high) - np.floor(low)).astype(np.intp)
    row = _ranges(low.astype(np.intp), crossed)
    low, high = np.maximum(low.repeat(crossed), row), np.minimum(high.repeat(crossed), row + 1)
    slope = ((x[kept + 1] - x[kept]) / (y[kept + 1] - y[kept])).repeat(crossed)
    x, y = x[kept].repeat(crossed), y[kept].repeat(crossed)
    ends = x + (low - y) * slope, x + (high - y) * slope
    shape = np.arange(len(numbers)).repeat(counts)[kept].repeat(crossed)
    height = (high - low) * np.sign(stop - start).repeat(crossed)
    return shape, row, np.minimum(*ends), np.maximum(*ends), height


def _cover(edges: OutlineEdges, numbers: np.ndarray, window: Window) -> PixelCoverage | None:
    rows, width = (span.stop - span.start for span in window)
    shape, row, left, right, height = _in_rows(edges, numbers, window)
    if not len(row):
        return None
    # Cut again at the columns. Those numbered −1 and `width` take all that lies beyond.
    first = np.floor(left.clip(-1, width)).astype(np.intp)
    crossed = np.maximum(np.ceil(right.clip(-1, width + 1)).astype(np.intp) - first, 1)
    col, span = _ranges(first, crossed), (right - left).repeat(crossed)
    left, right = left.repeat(crossed), right.repeat(crossed)
    np.maximum(left, col, out=left, where=col >= 0)
    np.minimum(right, col + 1, out=right, where=col < width)
    height = height.repeat(crossed)
    height *= np.divide(right - left, span, np.ones(len(span)), where=span > 0)
    area = height * (col + 1 - (left + right) / 2)

    places = ((shape * rows + row) * (width + 2)).repeat(crossed) + col + 1
    order = np.argsort(places)
    places = places[order]
    firsts = np.flatnonzero(np.diff(places, prepend=-1))
    height, area = (np.add.reduceat(each[order], firsts) for each in (height, area))
    line, col = np.divmod(places[firsts], width + 2)
    begins = np.diff(line, prepend=-1) > 0
    before = height.cumsum() - height
    before -= before[begins][begins.cumsum() - 1]  # so that no rounding passes from row to row
    # Each pixel that an edge enters, and then the run of pixels up to the next.
    shares = np.column_stack((before + area, before + height)).ravel()
    gaps = np.append(np.where(begins[1:], 0, np.diff(col) - 1), 0)
    lengths = np.column_stack(((col > 0) & (col <= width), gaps)).ravel()
    kept = np.flatnonzero((shares > _LEAST_SHARE) & (lengths > 0))
    if not len(kept):
        return None
    lengths, (shape, row) = lengths[kept], np.divmod(line[kept // 2], rows)
    pixels = _ranges(row * width + col[kept // 2] - 1 + kept % 2, lengths)
    firsts = np.flatnonzero(np.diff(shape, prepend=-1))
    starts = (lengths.cumsum() - lengths)[firsts]
    return PixelCoverage(
        numbers[shape[firsts]], starts, pixels, shares[kept].clip(max=1).repeat(lengths)
    )
