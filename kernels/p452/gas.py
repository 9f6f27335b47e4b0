"""P.676's absorption as P.452's kernels take it: polynomials in the sea share and in altitude.

Absorption depends on the path only through those two, so the spectral lines are summed once for
each frequency, in NumPy.
"""

from functools import cache

import numpy as np

from quietzone.kernels.atmosphere import reference
from quietzone.kernels.atmosphere.absorption import attenuation_db_km

# Water vapour in P.452: over land and over sea (9a), and on troposcatter's high path (45).
LAND_G_M3, SEA_G_M3, SCATTER_G_M3 = 7.5, 10.0, 3.0
LOWEST_KM, HIGHEST_KM = -0.5, 11.0  # the altitudes for which `air_at` is used
THINNING_TERMS = 9


@cache
def attenuation_by_sea_share(
    frequency_ghz: float,
    pressure_hpa: float,
    temperature_c: float,
    land_g_m3: float = LAND_G_M3,
    sea_g_m3: float = SEA_G_M3,
) -> tuple[float, ...]:
    """γ (9a) as a polynomial in ω, constant first; true to 1e-10 of its value."""
    shares = (1 + np.polynomial.chebyshev.chebpts2(6)) / 2
    weather = frequency_ghz, pressure_hpa, temperature_c
    vapours = land_g_m3 + (sea_g_m3 - land_g_m3) * shares
    values = [attenuation_db_km(*weather, vapour) for vapour in vapours]
    return tuple(np.linalg.solve(np.vander(shares, increasing=True), values).tolist())


def air_at(
    altitude_km: float, pressure_hpa: float, temperature_c: float, vapour_g_m3: float
) -> tuple[float, float, float]:
    """The air at an altitude, from its sea-level values and P.835's reference atmosphere."""
    hpa, kelvin = reference.carried_up(altitude_km, pressure_hpa, temperature_c + 273.15)
    return float(hpa), float(kelvin) - 273.15, float(reference.vapour_at(altitude_km, vapour_g_m3))


@cache
def thinning_by_altitude(frequency_ghz: float, *sea_level: float) -> tuple[float, ...]:
    """ln(γ/γ at sea level) as a polynomial in km of altitude, constant first."""
    nodes = np.polynomial.chebyshev.chebpts1(THINNING_TERMS)
    altitudes_km = np.interp(nodes, (-1, 1), (LOWEST_KM, HIGHEST_KM))
    values = [attenuation_db_km(frequency_ghz, *air_at(km, *sea_level)) for km in altitudes_km]
    logs = np.log(np.divide(values, attenuation_db_km(frequency_ghz, *sea_level)))
    return tuple(np.linalg.solve(np.vander(altitudes_km, increasing=True), logs).tolist())
