"""The sweep of one tile: each fan of rays, each ray, each batch, each time percentage."""

import math

import numpy as np

from quietzone.kernels.grids import (
    ALONG_PATH_M,
    FAR_FROM_SEA,
    TERMINAL_KM,
    TERMINAL_M,
    Clutter,
    Ground,
)
from quietzone.kernels.jit import inline, kernel
from quietzone.kernels.lanes import WIDTH, Real, cast, lane, maximum, where
from quietzone.kernels.memory import row, set_row
from quietzone.kernels.p452.blend import losses_at, mechanisms_of
from quietzone.kernels.p452.horizons import BETA_BULGE
from quietzone.kernels.p452.radio import Radio
from quietzone.kernels.p452.terminal import Terminal, height_gain_db
from quietzone.kernels.sweep.batches import Batches
from quietzone.kernels.sweep.hull import Hull
from quietzone.kernels.sweep.paths import SHORTEST_STEPS, Hulls, batch_geometry, span_of
from quietzone.kernels.sweep.rays import Fan, empty_fan, trace
from quietzone.kernels.sweep.stretch import Sweep
from quietzone.kernels.tracks import TERMS


def make_sweep(
    radio: Radio,
    ground: Ground,
    clutter: Clutter,
    *,
    track_km: float,
    step_km: float,
    own_samples: int,
    antennas_m: tuple[float, float],
) -> Sweep:
    bulge, (tx_height_m, rx_height_m) = 500 / radio.radius_km, map(float, antennas_m)
    shore = ground.shore.values
    return Sweep(
        step_km=float(step_km),
        track_km=float(track_km),
        origin=math.ceil(clutter.rx_km / step_km - 1e-9) if rx_height_m < clutter.rx_m else 0,
        own_samples=own_samples + math.ceil(clutter.table[:, TERMINAL_KM].max() / step_km),
        tx_height_m=tx_height_m,
        rx_height_m=max(rx_height_m, clutter.rx_m),
        rx_terminal_db=_terminal_db(radio, Terminal(rx_height_m, clutter.rx_m, clutter.rx_km)),
        clutter=clutter,
        bulge=bulge,
        hull_bulge_m=max(bulge, BETA_BULGE) * step_km**2,
        zoned=shore.size > 4 or bool((shore != FAR_FROM_SEA).any()),
        cluttered=bool(clutter.table[:, ALONG_PATH_M].any()),
        sheltered=bool(clutter.table[:, TERMINAL_M].max() > tx_height_m),
    )


def sweep_losses(
    radio: Radio,
    sweep: Sweep,
    ground: Ground,
    tracks: np.ndarray,
    batches: Batches,
    percents: np.ndarray,
) -> np.ndarray:
    """Returns (plane, slot of the batches): a loss for each percentage, then θt and θr.

    tracks[r + 1] belongs to ray r; there is a spare on each side. Losses are NaN where the
    terrain is unknown or the path is too short to sweep.
    """
    samples = math.ceil(sweep.track_km / sweep.step_km) + 1
    points = np.empty((3 * (sweep.own_samples + 2 * samples + WIDTH), WIDTH), np.float32)
    out = np.empty((len(percents) + 2, *batches.pixel.shape), np.float32)
    fan, lanes = empty_fan(samples, sweep.cluttered), np.empty((2 * TERMS, WIDTH))
    _sweep(radio, sweep, ground, tracks, batches, percents, fan, lanes, points, out)
    return out.reshape(len(out), -1)


@kernel
def _terminal_db(radio: Radio, terminal: Terminal) -> float:
    return height_gain_db(radio.frequency_ghz, terminal)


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
    fan: Fan,
    lanes: np.ndarray,
) -> None:
    first, last = math.inf, 0.0
    for ray in range(*rays):
        start, stop = batches.first[ray], batches.first[ray + 1]
        if start < stop:
            first = min(first, lane(span_of(sweep, _steps(sweep, batches, start)).handover, 0))
            farthest = span_of(sweep, _steps(sweep, batches, stop - 1)).handover
            last = max(last, lane(farthest, WIDTH - 1))
    for i in range(WIDTH):
        for k in range(2 * TERMS):
            lanes[k, i] = tracks[min(rays[0] + i, rays[1] - 1) + 1, k]
    trace(sweep, ground, lanes, int(first), int(last), fan)


@inline
def _own_tracks(tracks: np.ndarray, ray: int, aside: Real, lanes: np.ndarray) -> None:
    """Each pixel's geodesic, by quadratic interpolation between the ray and its neighbours."""
    for k in range(2 * TERMS):
        left, middle, right = tracks[ray, k], tracks[ray + 1, k], tracks[ray + 2, k]
        bend = 0.5 * (left + right) - middle
        set_row(lanes, k, middle + aside * (0.5 * (right - left) + aside * bend))


@kernel
def _sweep(
    radio: Radio,
    sweep: Sweep,
    ground: Ground,
    tracks: np.ndarray,
    batches: Batches,
    percents: np.ndarray,
    fan: Fan,
    lanes: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    rays, (planes, total, _) = len(batches.first) - 1, out.shape
    for start in range(0, rays, WIDTH):
        stop = min(start + WIDTH, rays)
        if batches.first[start] == batches.first[stop]:
            continue
        _trace_fan(sweep, ground, tracks, batches, (start, stop), fan, lanes)
        for ray in range(start, stop):
            hulls = Hulls(Hull(0, 0), Hull(0, 0))
            for batch in range(batches.first[ray], batches.first[ray + 1]):
                _own_tracks(tracks, ray, cast(row(batches.aside, batch), np.float64), lanes)
                steps = _steps(sweep, batches, batch)
                path, sound, hulls = batch_geometry(
                    radio, sweep, ground, lanes, steps, fan, ray - start, hulls, points
                )
                parts = mechanisms_of(radio, path)
                for k in range(len(percents)):
                    loss_db = losses_at(radio, parts, percents[k]).loss_db
                    set_row(out, k * total + batch, where(sound, loss_db, math.nan))
                set_row(out, (planes - 2) * total + batch, path.shape.tx_angle_mrad)
                set_row(out, (planes - 1) * total + batch, path.shape.rx_angle_mrad)
