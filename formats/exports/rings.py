"""From rows of coded pixels to the rings of their polygons, in memory that follows the largest.

GDAL does this one pixel at a time. Here a polygon is its runs: the stretches of one row that have
its code. A place is counted as row × stride + column, where the stride is one more than the width.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

_BATCH_RUNS = 500_000


class PolygonRings(NamedTuple):
    """Polygons of one code. Shells come first, and run anticlockwise as the map is seen."""

    code: int
    corners: np.ndarray  # columns and rows; each ring ends where it starts
    rings: np.ndarray  # where each starts among the corners, and the last one's end
    polygons: np.ndarray  # the same, among the rings


class _Runs(NamedTuple):
    starts: np.ndarray
    lengths: np.ndarray
    codes: np.ndarray

    def only(self, which: np.ndarray) -> "_Runs":
        return _Runs(*(each[which] for each in self))


def rings_of(strips: Iterable[np.ndarray], width: int) -> Iterator[PolygonRings]:
    """`strips` are whole rows of codes, from the top, with 0 for none.

    Pixels that meet only at a corner stay apart: joined, they would make an invalid polygon.
    """
    stride, row, new = width + 1, 0, 0
    waiting: list[_Runs] = []
    for codes in strips:
        waiting.append(_runs_in(codes, row))
        row, new = row + len(codes), new + len(waiting[-1].starts)
        # Unfinished polygons are labelled again each time, so wait for as much that is new.
        if new > max(_BATCH_RUNS, len(waiting[0].starts) / 2):
            runs, waiting = _Runs(*map(np.concatenate, zip(*waiting, strict=True))), []
            labels = _polygons(runs, stride)
            goes_on = np.isin(labels, labels[runs.starts >= (row - 1) * stride])
            waiting, new = [runs.only(goes_on)], 0
            runs, labels = runs.only(~goes_on), labels[~goes_on]
            yield from _traced(runs, labels, stride)
    if waiting:
        runs, waiting = _Runs(*map(np.concatenate, zip(*waiting, strict=True))), []
        yield from _traced(runs, _polygons(runs, stride), stride)


def _runs_in(codes: np.ndarray, first_row: int) -> _Runs:
    stride = codes.shape[1] + 1
    flat = np.zeros(len(codes) * stride + 1, codes.dtype)  # with a 0 before and after each row
    flat[1:].reshape(-1, stride)[:, :-1] = codes
    changes = np.flatnonzero(flat[1:] != flat[:-1])
    runs = _Runs(changes[:-1], np.diff(changes).astype(np.int32), flat[1:][changes[:-1]])
    runs = runs.only(runs.codes > 0)
    return runs._replace(starts=runs.starts + first_row * stride)


def _graph(ends: np.ndarray, targets: np.ndarray) -> csr_array:
    """Node i leads to targets[ends[i] : ends[i + 1]]."""
    weights = np.broadcast_to(1.0, len(targets))
    return csr_array((weights, targets, ends), shape=(len(ends) - 1,) * 2, copy=False)


def _polygons(runs: _Runs, stride: int) -> np.ndarray:
    """The number of each run's polygon."""
    if not len(runs.starts):
        return np.zeros(0, np.int32)
    stops = runs.starts + runs.lengths
    first = np.searchsorted(stops, runs.starts + stride, "right").astype(np.int32)
    counts = (np.searchsorted(runs.starts, stops + stride) - first).astype(np.int32)
    del stops
    ends = np.concatenate(([0], counts.cumsum()), dtype=np.int32)
    above = np.arange(len(counts), dtype=np.int32).repeat(counts)
    below = (first - ends[:-1]).repeat(counts) + np.arange(ends[-1], dtype=np.int32)
    below = np.where(runs.codes[above] == runs.codes[below], below, above)
    return csgraph.connected_components(_graph(ends, below), directed=False)[1]


def _traced(runs: _Runs, labels: np.ndarray, stride: int) -> Iterator[PolygonRings]:
    for code in np.unique(runs.codes).tolist():
        order = np.flatnonzero(runs.codes == code)
        order = order[np.argsort(labels[order], kind="stable")]
        firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        # A batch holds whole polygons.
        cuts = firsts[np.unique(firsts // _BATCH_RUNS, return_index=True)[1]]
        for batch in np.split(order, cuts[1:]):
            yield PolygonRings(code, *_rings(runs.only(batch), labels[batch], stride))


def _rings(runs: _Runs, labels: np.ndarray, stride: int) -> tuple[np.ndarray, ...]:
    """A ring goes down the left ends of runs, and up their right ends. Those are its edges."""
    # With its polygon's number in each place, edges sort by polygon, then row, then column.
    size = (int(runs.starts.max()) // stride + 2) * stride
    starts = runs.starts + labels.astype(np.int64) * size
    tails = np.concatenate((starts, starts + runs.lengths + stride))
    heads = np.concatenate((starts + stride, starts + runs.lengths))
    del starts
    # Along a line between rows, the nth head leads to the nth tail. Where a polygon meets itself
    # at a corner, the left edge is first, so that no ring passes there twice.
    following = np.empty(len(tails), np.int32)
    by_head = np.argsort(heads, kind="stable").astype(np.int32)
    following[by_head] = np.argsort(tails, kind="stable")
    del by_head
    order, firsts = _cycles(following)
    tails = tails[following]
    turns = (heads != tails)[order]
    order = order[turns]
    places = np.column_stack((heads[order], tails[order])).ravel()
    del heads, tails, following, order
    ends = 2 * np.append(0, np.add.reduceat(turns, firsts, dtype=np.int64).cumsum())
    shells = np.flatnonzero(np.diff(places[ends[:-1]] // size, prepend=-1))
    places = np.insert(places, ends[1:], places[ends[:-1]]) % size
    corners = np.empty((len(places), 2))
    np.divmod(places, stride, out=(corners[:, 1], corners[:, 0]), casting="unsafe")
    return corners, ends + np.arange(len(ends)), np.append(shells, len(firsts))


def _cycles(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A permutation's cycles in a row, each from its least member, and where each starts."""
    nodes = np.arange(len(following) + 1, dtype=np.int32)
    count, cycle = csgraph.connected_components(_graph(nodes, following), connection="strong")
    firsts = np.full(count, len(following), np.int32)
    np.minimum.at(firsts, cycle, nodes[:-1])
    by_first = np.argsort(firsts)
    lengths = np.bincount(cycle)[by_first]
    # Each cycle is opened at its end and joined to the next, which makes one path of them all.
    next_first = np.empty_like(firsts)
    next_first[by_first] = np.roll(firsts[by_first], -1)
    lasts = np.flatnonzero(following == firsts[cycle])
    path = following.copy()
    path[lasts] = next_first[cycle[lasts]]
    del cycle
    order = csgraph.breadth_first_order(_graph(nodes, path), 0, return_predecessors=False)
    return order, lengths.cumsum() - lengths
