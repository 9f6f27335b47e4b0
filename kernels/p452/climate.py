"""Radio-climatic zones along the path, and the time percentages that follow from them."""

import math
from typing import NamedTuple

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, absolute, like, maximum, minimum, sqrt, where
from quietzone.kernels.maths import exp, exp10, log, log10, power, sin

COASTAL, INLAND, SEA = 1.0, 2.0, 3.0
NO_COAST_KM = 500.0


class ZoneLengths(NamedTuple):
    """Running totals of length, in any one unit, from the receiver toward the transmitter."""

    sea: Real
    land_run: Real
    longest_land: Real
    inland_run: Real
    longest_inland: Real
    before_sea: Real


class Zones(NamedTuple):
    sea_share: Real  # ω
    longest_land_km: Real  # dtm
    longest_inland_km: Real  # dlm
    tx_coast_km: Real  # dct
    rx_coast_km: Real  # dcr


@inline
def empty_zone_lengths(template: Real) -> ZoneLengths:
    zero = like(template, 0.0)
    return ZoneLengths(zero, zero, zero, zero, zero, zero)


@inline
def add_zone_length(tally: ZoneLengths, zone: Real, length: Real) -> ZoneLengths:
    """Add one sample to the totals. A sample reaches half way to its neighbour on each side."""
    sea = where(zone == SEA, tally.sea + length, tally.sea)
    land_run = where(zone == SEA, 0.0, tally.land_run + length)
    inland_run = where(zone == INLAND, tally.inland_run + length, 0.0)
    return ZoneLengths(
        sea,
        land_run,
        maximum(tally.longest_land, land_run),
        inland_run,
        maximum(tally.longest_inland, inland_run),
        where(sea > 0.0, tally.before_sea, land_run),
    )


@inline
def zones_of(tally: ZoneLengths, unit_km: Real, distance_km: Real) -> Zones:
    return Zones(
        minimum(tally.sea * unit_km / distance_km, 1.0),
        tally.longest_land * unit_km,
        tally.longest_inland * unit_km,
        where(tally.sea > 0.0, tally.land_run * unit_km, NO_COAST_KM),
        where(tally.sea > 0.0, tally.before_sea * unit_km, NO_COAST_KM),
    )


@inline
def inland_factor(zones: Zones) -> Real:
    """τ (3a)."""
    return 1.0 - exp(-4.12e-4 * power(zones.longest_inland_km, 2.41))


@inline
def log_beta0(zones: Zones, tau: Real, latitude_deg: Real) -> Real:
    """log β₀ (2-4): the share of time, in %, with very steep refractivity gradients."""
    over_land = exp10(-zones.longest_land_km / (16.0 - 6.6 * tau))
    log_mu1 = minimum(0.2 * log10(over_land + exp10(-5.0 * (0.496 + 0.354 * tau))), 0.0)
    phi = absolute(latitude_deg)
    temperate = 1.67 - 0.015 * phi + log_mu1 * (1.0 - 0.935 + 0.0176 * phi)
    return where(phi <= 70.0, temperate, math.log10(4.17) + 1.3 * log_mu1)


@step
def annual_percent(worst_month_percent: Real, sea_share: Real, latitude_deg: Real) -> Real:
    """The annual time percentage that is equivalent to one of the worst month (1)."""
    cosine = sin((45.0 - absolute(latitude_deg)) * (math.pi / 90))  # cos 2φ
    swing = power(absolute(cosine), 0.7)
    log_gl = 0.5 * log10(1.1 + where(cosine >= 0.0, swing, -swing))
    exponent = log10(worst_month_percent) + log_gl - 0.186 * sea_share - 0.444
    return maximum(exp10(exponent / (0.816 + 0.078 * sea_share)), worst_month_percent * (1 / 12))


@inline
def inverse_normal(percent: Real) -> Real:
    """I(x) of Attachment 3, for x = percent/100."""
    t = sqrt(-2.0 * log(maximum(percent * 0.01, 1e-6)))
    above = (0.010328 * t + 0.802853) * t + 2.515516698
    return above / (((0.001308 * t + 0.189269) * t + 1.432788) * t + 1.0) - t
