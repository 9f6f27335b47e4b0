"""Line-of-sight propagation, with its short-term effects (§4.1)."""

import math

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Real, sqrt
from quietzone.kernels.maths import exp, log10
from quietzone.kernels.p452.horizons import PathEnds
from quietzone.kernels.p452.profile import ProfileShape
from quietzone.kernels.p452.radio import Radio


@inline
def free_space_with_gas_db(radio: Radio, ends: PathEnds, gas_db_km: Real) -> Real:
    """Lbfsg (8, 9), over the slant range from edition 17 on."""
    constant_db, per_metre = (92.4, 0.001) if radio.edition >= 17 else (92.5, 0.0)
    rise_km = per_metre * (ends.tx_m - ends.rx_m)
    slant_km = sqrt(ends.distance_km * ends.distance_km + rise_km * rise_km)
    return constant_db + 20.0 * radio.log_frequency + 20.0 * log10(slant_km) + gas_db_km * slant_km


@inline
def focusing_db(shape: ProfileShape) -> Real:
    """The factor of Es (10) that does not depend on time."""
    return 2.6 * (1.0 - exp(-0.1 * (shape.tx_horizon_km + shape.rx_horizon_km)))


@inline
def line_of_sight_db(free_space: Real, focusing: Real, log_percent: Real) -> Real:
    """Lb0p or Lb0β (10-12)."""
    return free_space + focusing * (log_percent - math.log10(50.0))
