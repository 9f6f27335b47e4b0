"""Diffraction (§4.2), for one effective Earth radius."""

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, absolute, bits, maximum, sqrt, where
from quietzone.kernels.maths import asin, exp, log10, power, sin
from quietzone.kernels.p452.horizons import PathEnds
from quietzone.kernels.p452.profile import Geometry, smooth_ends
from quietzone.kernels.p452.radio import Radio


@inline
def _edge_db(edge: Real, distance_km: Real, wavelength_m: float) -> Real:
    """J(ν) (13) of an edge as `KnifeEdges` defines it."""
    size = sqrt(absolute(edge) * distance_km * (0.002 / wavelength_m))
    nu = where(edge < 0.0, -size, size)
    shifted = maximum(nu, -0.78) - 0.1
    return where(nu > -0.78, 6.9 + 20.0 * log10(sqrt(shifted * shifted + 1.0) + shifted), 0.0)


@inline
def _corrected_db(edge_db: Real, correction_db: Real) -> Real:
    """Lbull (22): a correction that fades in as the edge's own loss grows."""
    return edge_db + (1.0 - exp(edge_db * (-1 / 6))) * correction_db


@inline
def _height_gain_db(b: Real, least_db: Real) -> Real:
    """G (35), of the normalised height B."""
    high = b > 2.0
    logarithm = log10(where(high, b - 1.1, b + 0.1 * b * b * b))
    gain = where(high, 17.6 * sqrt(absolute(b - 1.1)) - 5.0 * logarithm - 8.0, 20.0 * logarithm)
    return maximum(gain, least_db)


@step
def _first_term_over(
    admittance: float, ends: PathEnds, radius_factor: Real, f_factor: float
) -> Real:
    """Ldft (30-37) over one kind of surface. The factors are a^(−1/3) and f^(1/3)."""
    k = admittance * radius_factor
    k2 = k * k
    beta = (1.0 + k2 * (1.6 + 0.67 * k2)) / (1.0 + k2 * (4.5 + 1.53 * k2))
    x = 21.88 * f_factor * beta * radius_factor * radius_factor * ends.distance_km
    log_x = log10(x)
    distance_term = 11.0 + 10.0 * log_x - 17.6 * x
    if bits(x < 1.6):
        distance_term = where(x < 1.6, -20.0 * log_x - 5.6488 * power(x, 1.425), distance_term)
    per_metre = 0.9575 * f_factor * f_factor * beta * beta * radius_factor
    least = 2.0 + 20.0 * log10(k)
    gain = _height_gain_db(per_metre * ends.tx_m, least)
    return -distance_term - gain - _height_gain_db(per_metre * ends.rx_m, least)


@inline
def _first_term_db(radio: Radio, ends: PathEnds, radius_km: Real, sea_share: Real) -> Real:
    """Ldft (29)."""
    radius_factor, f_factor = power(radius_km, -1 / 3), radio.cube_root_frequency
    loss = _first_term_over(radio.land_admittance, ends, radius_factor, f_factor)
    if bits(sea_share > 0.0):
        sea = _first_term_over(radio.sea_admittance, ends, radius_factor, f_factor)
        loss += sea_share * (sea - loss)
    return loss


@step
def reflection_km(ends: PathEnds, bulge: Real) -> Real:
    """dse1 (25): where a smooth Earth reflects the ray. It is also where ν is largest."""
    d, h1, h2 = ends
    c, m = (h1 - h2) / (h1 + h2), 0.5 * bulge * d * d / (h1 + h2)
    root = sqrt(3.0 * m / (m + 1.0))
    b = 2.0 / root * sin(asin(1.5 * c * root / (m + 1.0)) * (1 / 3))
    return 0.5 * d * (1.0 + b)


@step
def _spherical_db(radio: Radio, ends: PathEnds, radius_km: Real, sea_share: Real) -> Real:
    """Ldsph (23-28), for antennas measured from the smooth surface."""
    d, h1, h2 = ends
    roots = sqrt(h1) + sqrt(h2)
    grazing_km = 500.0 * d * d / (roots * roots)  # aem, the radius at which the path grazes
    visible = grazing_km < radius_km
    loss = _first_term_db(radio, ends, where(visible, grazing_km, radius_km), sea_share)
    if bits(visible):
        bulge = 500.0 / radius_km
        d1 = reflection_km(ends, bulge)
        d2 = d - d1
        clearance = ((h1 - bulge * d1 * d1) * d2 + (h2 - bulge * d2 * d2) * d1) / d
        required = 17.456 * sqrt(d1 * d2 * radio.wavelength_m / d)
        shortfall = maximum(1.0 - clearance / required, 0.0)
        loss = where(visible, shortfall * maximum(loss, 0.0), loss)
    return loss


@step
def diffraction_db(radio: Radio, path: Geometry, radius_km: Real, which: int) -> tuple[Real, Real]:
    """Ld and its Ldsph. `which` is the radius's place in `KnifeEdges`."""
    d, (first, second, third) = path.ends.distance_km, path.edges
    main = _edge_db(first[which], d, radio.wavelength_m)
    other = _edge_db(second[which], d, radio.wavelength_m)
    if radio.edition == 14:
        sides = other + _edge_db(third[which], d, radio.wavelength_m)
        return _corrected_db(main, sides + 10.0 + 0.04 * d), 0.0 * d
    above = smooth_ends(path.ends, path.shape)
    spherical = _spherical_db(radio, above, radius_km, path.zones.sea_share)
    real, smooth = _corrected_db(main, 10.0 + 0.02 * d), _corrected_db(other, 10.0 + 0.02 * d)
    return real + maximum(spherical - smooth, 0.0), spherical  # (40)
