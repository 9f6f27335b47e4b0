"""The exact method in double precision, one path at a time. Tests compare the kernels with it."""

import numpy as np

from quietzone.kernels import exact
from quietzone.kernels.grids import Ground
from quietzone.kernels.p452.radio import P1812, effective_radius_km
from quietzone.tasks.losses import geodesy
from quietzone.tasks.losses.clutter import kernel_clutter
from quietzone.tasks.losses.loss import add_closed_forms
from quietzone.tasks.losses.spec import LossSpec
from quietzone.tasks.losses.terrain_loss import sample_count


def oracle_losses(
    spec: LossSpec,
    ground: Ground,
    lon: np.ndarray,
    lat: np.ndarray,
    tx_height_m: np.ndarray | None = None,
) -> np.ndarray:
    """The same as `point_losses`, for a model that uses terrain. Missing terrain gives NaN."""
    if tx_height_m is None:
        tx_height_m = np.full(lon.shape, spec.tx_height_m)
    bearing_deg, distance_km = geodesy.bearing_and_range(spec.site, lon, lat)
    middle = geodesy.midpoint(spec.site, lon, lat, distance_km)
    delta_n, n0 = spec.refractivity_at(*middle)
    tracks = geodesy.tracks(spec.site, bearing_deg, distance_km)
    columns = tracks, distance_km, tx_height_m, middle[1], effective_radius_km(delta_n), n0
    samples = sample_count(spec.step_m, distance_km.max())
    out = np.empty((len(spec.percents) + 2, len(lon)))
    exact.exact_losses(
        spec.radio(0, 0),  # each path brings its own refractivity
        spec.propagation.model == P1812,
        ground.frozen(),
        kernel_clutter(spec, ground),
        exact.ExactPaths(*(np.array(each, np.float64, order="C") for each in columns)),
        spec.rx_height_m,
        spec.step_m / 1000,
        spec.percents,
        exact.empty_profile(samples),
        np.empty(3 * samples),
        out,
    )
    add_closed_forms(spec, ground, distance_km, ground.cover.nearest(lon, lat), tx_height_m, out)
    return out
