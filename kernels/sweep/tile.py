"""The sweep of one tile: each fan of rays, each strip, each batch."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import WIDTH, Real, cast, lane, maximum
from quietzone.kernels.memory import index, row, set_row
from quietzone.kernels.sweep.batches import Batches
from quietzone.kernels.sweep.candidates import CandidateSamples, empty_lists
from quietzone.kernels.sweep.paths import (
    SHORTEST_STEPS,
    CandidateSets,
    SweepBuffers,
    span_of,
    trace_batch,
)
from quietzone.kernels.sweep.rays import STRIPS, RayFan, empty_fan, trace
from quietzone.kernels.sweep.setting import Sweep
from quietzone.kernels.table import ROWS, empty_lanes
from quietzone.kernels.tracks import TERMS, terms_needed

BATCHES_AT_ONCE = 2048  # 4 MB a table, so that it stays in the CPU's cache


def sweep_tables(
    sweep: Sweep, ground: Ground, tracks: np.ndarray, batches: Batches, tx_heights_m: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the batches' pixels and a table for each height, a few fans at a time.

    tracks[r + 1] belongs to ray r, because there is a spare track on each side. The heights must be
    in descending order. The next iteration overwrites the tables.
    """
    terms = terms_needed(tracks[:: len(tracks) // 16 + 1])
    sweep = sweep._replace(reading=sweep.reading._replace(terms=terms))
    samples = math.ceil(sweep.track_km / sweep.step_km) + 1
    bare, cluttered = empty_lanes(2, 3 * (sweep.own_samples + 2 * samples + WIDTH))
    lists = empty_lists(samples), empty_lists(samples)
    scratch = SweepBuffers(bare, cluttered, empty_lanes(sweep.own_samples + 1), *lists)
    fan, spare = empty_fan(sweep, samples), empty_lanes(2, 2 * TERMS, dtype=np.float64)
    fans = np.arange(0, len(batches.first) - 1, STRIPS)
    starts = fans[np.unique(batches.first[fans] // BATCHES_AT_ONCE, return_index=True)[1]]
    edges = [*starts.tolist(), len(batches.first) - 1]
    rows = empty_lanes(len(tx_heights_m) * int(np.diff(batches.first[edges]).max()) * ROWS)
    for rays in itertools.pairwise(edges):
        pixel = batches.pixel[batches.first[rays[0]] : batches.first[rays[1]]]
        shape = len(tx_heights_m), len(pixel), ROWS
        tables = rows[: math.prod(shape)].reshape(*shape, WIDTH)
        _sweep(sweep, ground, tracks, batches, rays, tx_heights_m, fan, spare, scratch, tables)
        yield pixel, tables


@inline
def _steps(sweep: Sweep, batches: Batches, batch: int) -> Real:
    return maximum(row(batches.range_km, batch) / sweep.step_km - sweep.origin, SHORTEST_STEPS)


@inline
def _trace_fan(
    sweep: Sweep,
    ground: Ground,
    tracks: np.ndarray,
    batches: Batches,
    rays: tuple[int, int],
    fan: RayFan,
    lanes: np.ndarray,
) -> None:
    first, last = math.inf, 0.0
    for ray in range(*rays):
        start, stop = batches.first[ray], batches.first[ray + 1]
        if start < stop:
            first = min(first, lane(span_of(sweep, _steps(sweep, batches, start))[1], 0))
            farthest = span_of(sweep, _steps(sweep, batches, stop - 1))[1]
            last = max(last, lane(farthest, WIDTH - 1))
    for i in range(WIDTH):
        for k in range(2 * TERMS):
            lanes[k, i] = tracks[min(rays[0] + i, rays[1]) + 1, k]
    trace(sweep, ground, lanes, int(first), int(last), fan)


@inline
def _across(tracks: np.ndarray, ray: int, terms: np.ndarray) -> None:
    """Each coefficient of a track as a quadratic through the ray's and its neighbours'."""
    for k in range(2 * TERMS):
        left, middle, right = tracks[ray, k], tracks[ray + 1, k], tracks[ray + 2, k]
        terms[k, 0], terms[k, 1] = middle, 0.5 * (right - left)
        terms[k, 2] = 0.5 * (left + right) - middle


@inline
def _own_tracks(terms: np.ndarray, count: int, lateral: Real, lanes: np.ndarray) -> None:
    """Fill `lanes` with each pixel's geodesic, interpolated between the rays."""
    for i in range(count):
        for k in index(i), index(TERMS + i):
            set_row(lanes, k, terms[k, 0] + lateral * (terms[k, 1] + lateral * terms[k, 2]))


@kernel
def _sweep(
    sweep: Sweep,
    ground: Ground,
    tracks: np.ndarray,
    batches: Batches,
    rays: tuple[int, int],
    tx_heights_m: np.ndarray,
    fan: RayFan,
    spare: np.ndarray,
    scratch: SweepBuffers,
    tables: np.ndarray,
) -> None:
    lanes, terms = spare[0], spare[1]
    for start in range(rays[0], rays[1], STRIPS):
        stop = min(start + STRIPS, rays[1])
        if batches.first[start] == batches.first[stop]:
            continue
        _trace_fan(sweep, ground, tracks, batches, (start, stop), fan, lanes)
        for ray in range(start, stop):
            choices = CandidateSets(CandidateSamples(0, 0, 0, 0), CandidateSamples(0, 0, 0, 0))
            _across(tracks, ray, terms)
            for batch in range(batches.first[ray], batches.first[ray + 1]):
                strip = ray - start, row(batches.lateral, batch)
                _own_tracks(terms, sweep.reading.terms, cast(strip[1], np.float64), lanes)
                steps, at = _steps(sweep, batches, batch), batch - batches.first[rays[0]]
                choices = trace_batch(
                    sweep,
                    ground,
                    lanes,
                    steps,
                    tx_heights_m,
                    fan,
                    strip,
                    choices,
                    scratch,
                    tables,
                    at,
                )
