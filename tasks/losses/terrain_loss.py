"""The exact method for a list of points, and what the sweep shares with it.

Both take specs of one trace (`LossSpec.trace`), and work out the paths' geometry once for them all.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from quietzone.kernels.bundle.paths import Bundles, empty_buffers, trace_bundles
from quietzone.kernels.bundle.profiles import BundleSettings
from quietzone.kernels.exact import SHORTEST_PATH_KM
from quietzone.kernels.grids import Ground
from quietzone.kernels.lanes import WIDTH
from quietzone.kernels.p452 import predict as p452
from quietzone.kernels.p452.radio import P1812, Radio, effective_radius_km
from quietzone.kernels.p1812 import predict as p1812
from quietzone.kernels.stretch import reading_of
from quietzone.kernels.table import ROWS, Midpoint, empty_lanes, scatter
from quietzone.study.errors import InputError
from quietzone.tasks.losses import geodesy
from quietzone.tasks.losses.clutter import kernel_clutter
from quietzone.tasks.losses.spec import LossSpec

MOST_SAMPLES = 200_000
POINTS_AT_ONCE = 16_384
LONGEST_STRETCH_M = 6000  # of a geodesic that one parabola approximates
RINGS = 6  # paths are bundled in this many classes of length for each factor of e


def sample_count(step_m: float, distance_km: float) -> int:
    samples = math.ceil(distance_km * 1000 / step_m) + 4
    if samples > MOST_SAMPLES:
        raise InputError(
            f"propagation.profile_step_m: a step of {step_m:g} m takes {samples:,} samples "
            f"over {distance_km:,.0f} km; the limit is {MOST_SAMPLES:,}. Choose a longer step."
        )
    return samples


@lru_cache(maxsize=256)  # every tile asks again, and summing the spectral lines takes time
def _radio(spec: LossSpec) -> Radio:
    return spec.radio(0, 0)  # paths bring their own refractivity


class Formulas:
    """The part of a spec that turns traced paths into losses."""

    def __init__(self, spec: LossSpec) -> None:
        self._radio, self._percents = _radio(spec), spec.percents
        self._predict = p1812.predict if spec.propagation.model == P1812 else p452.predict

    def fill(self, table: np.ndarray, place: np.ndarray, out: np.ndarray) -> None:
        """Write the planes of a table's paths to out[plane, place]."""
        losses = empty_lanes(len(self._percents), len(table))
        self._predict(self._radio, table, self._percents, losses)
        scatter(table, losses, place, out)


class RulingFormulas(Formulas):
    """Gives each path's dominant mechanism, as an index into `p452.blend.RULING`, not its loss."""

    def fill(self, table: np.ndarray, place: np.ndarray, out: np.ndarray) -> None:
        planes = empty_lanes(2 * len(self._percents), len(table))
        self._predict(self._radio, table, self._percents, planes)
        scatter(table, planes[len(self._percents) :], place, out)


def heights_of(specs: Sequence[LossSpec]) -> tuple[np.ndarray, list[int]]:
    """The distinct transmitter heights in descending order, and each spec's index among them."""
    heights_m = sorted({float(spec.tx_height_m) for spec in specs}, reverse=True)
    return np.array(heights_m), [heights_m.index(spec.tx_height_m) for spec in specs]


def is_deygout(spec: LossSpec) -> bool:
    return spec.propagation.model == "p452-14"


def _bundled(bearing_deg: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    """Indices (bundle, WIDTH) that group paths of similar length and bearing."""
    order = np.argsort(np.floor(RINGS * np.log1p(distance_km)) * 400 + bearing_deg).astype(np.int32)
    return np.pad(order, (0, -len(order) % WIDTH), mode="edge").reshape(-1, WIDTH)


def exact_losses(
    specs: Sequence[LossSpec],
    ground: Ground,
    lon: np.ndarray,
    lat: np.ndarray,
    tx_height_m: np.ndarray | None = None,
    kind: type[Formulas] = Formulas,
) -> np.ndarray:
    """Returns float32 (spec, plane, point): a loss for each percentage, then θt and θr.

    `tx_height_m` gives each point a height in place of the specs'.
    """
    spec, formulas = specs[0], [kind(each) for each in specs]
    heights_m, which = heights_of(specs)
    at_points = np.broadcast_to(heights_m[:, None], (len(heights_m), len(lon)))
    if tx_height_m is not None:
        at_points, which = tx_height_m[None], [0] * len(specs)
    clutter = kernel_clutter(spec, ground)
    setting = BundleSettings(
        step_km=spec.step_m / 1000,
        stretch_steps=int(np.clip(LONGEST_STRETCH_M // spec.step_m, 1, 64)),
        rx_height_m=float(spec.rx_height_m),
        clutter=clutter,
        reading=reading_of(ground, clutter),
        has_path_clutter=clutter.is_along_path,
        deygout=is_deygout(spec),
    )
    bearing_deg, distance_km = geodesy.bearing_and_range(spec.site, lon, lat)
    scratch = empty_buffers(sample_count(spec.step_m, distance_km.max(initial=0)))
    order = _bundled(bearing_deg, distance_km) if len(lon) else ()
    out = np.empty((len(specs), len(spec.percents) + 2, len(lon)), np.float32)
    for start in range(0, len(order), POINTS_AT_ONCE // WIDTH):
        some = np.asarray(order[start : start + POINTS_AT_ONCE // WIDTH])
        length_km = distance_km[some]
        middle = geodesy.midpoint(spec.site, lon[some], lat[some], length_km)
        delta_n, n0 = spec.refractivity_at(*middle)
        bundles = Bundles(
            geodesy.bundle_tracks(spec.site, bearing_deg[some], length_km),
            np.maximum(length_km, SHORTEST_PATH_KM),
            np.ascontiguousarray(at_points[:, some], np.float32),
            Midpoint(*np.array((middle[1], effective_radius_km(delta_n), n0), np.float32)),
        )
        tables = empty_lanes(len(at_points), len(some), ROWS)
        trace_bundles(setting, ground.frozen(), bundles, scratch, tables)
        for formula, height, planes in zip(formulas, which, out, strict=True):
            formula.fill(tables[height], some, planes)
    if (unknown := ~np.isfinite(out).all(axis=(0, 1))).any():
        raise missing_terrain((lon[unknown][0], lat[unknown][0]), spec.site)
    return out


def missing_terrain(tx: geodesy.LonLat, site: geodesy.LonLat) -> InputError:
    return InputError(
        f"terrain is missing on the path from {tx[0]:.5f}, {tx[1]:.5f} to the site at "
        f"{site[0]:.5f}, {site[1]:.5f} (lon, lat). Add a source that covers it."
    )
