"""The overall prediction (§4.6): each mechanism once per path, then their blend per percentage."""

from typing import NamedTuple

from quietzone.kernels.jit import inline, step
from quietzone.kernels.lanes import Real, like, where
from quietzone.kernels.maths import LN10, exp10, falling_step, log10, soft_maximum
from quietzone.kernels.p452 import climate
from quietzone.kernels.p452.air import gas_db_km
from quietzone.kernels.p452.diffraction import diffraction_db
from quietzone.kernels.p452.ducting import Duct, duct_of, ducting_db
from quietzone.kernels.p452.line_of_sight import (
    focusing_db,
    free_space_with_gas_db,
    line_of_sight_db,
)
from quietzone.kernels.p452.profile import Geometry, angular_distance_mrad
from quietzone.kernels.p452.radio import BETA_RADIUS_KM, Radio
from quietzone.kernels.p452.troposcatter import enhancement, scatter_terms_db

RULING = "line of sight", "diffraction", "ducting", "troposcatter"
_CLEAR_DB = 3.0  # a path with less diffraction loss is said to be in line of sight


class Mechanisms(NamedTuple):
    """What does not depend on the time percentage."""

    sea_share: Real
    latitude_deg: Real
    gas_db_km: Real
    beta0_percent: Real
    beta0_deviate: Real  # I(β₀/100)
    free_space_db: Real  # Lbfsg
    focusing_db: Real
    beta_sight_db: Real  # Lb0β
    spherical_db: Real  # Ldsph at ae
    median_diffraction_db: Real  # Ld50
    beta_diffraction_db: Real  # Ldβ
    median_scatter_db: Real
    duct: Duct
    slope_weight: Real  # Fj
    distance_weight: Real  # Fk
    added_db: Real  # Aht + Ahr, and P.1812's term for the location


class Losses(NamedTuple):
    loss_db: Real  # Lb
    annual_percent: Real  # p
    sight_db: Real  # Lb0p
    diffraction_db: Real  # Ldp
    scatter_db: Real  # Lbs
    ducting_db: Real  # Lba
    time_weight: Real  # Fi
    least_sight_db: Real  # Lminb0p
    least_enhanced_db: Real  # Lminbap
    diffracted_db: Real  # Lbd
    diffracted_ducted_db: Real  # Lbda
    modified_db: Real  # Lbam
    combined_db: Real  # of Lbs and Lbam, before anything is added


@inline
def mechanisms_given(
    radio: Radio,
    path: Geometry,
    gas: Real,
    median_scatter_db: Real,
    beyond_horizon: Real,
    added_db: Real,
) -> Mechanisms:
    """The mechanisms that P.1812 shares with P.452, given the four values in which they differ."""
    d, omega, shape = path.ends.distance_km, path.zones.sea_share, path.shape
    tau = climate.inland_factor(path.zones)
    log_beta0 = climate.log_beta0(path.zones, tau, path.latitude_deg)
    beta0 = exp10(log_beta0)
    free_space, focusing = free_space_with_gas_db(radio, path.ends, gas), focusing_db(shape)
    ld50, spherical = diffraction_db(radio, path, radio.radius_km, 0)
    return Mechanisms(
        omega,
        path.latitude_deg,
        gas,
        beta0,
        climate.inverse_normal(beta0),
        free_space,
        focusing,
        line_of_sight_db(free_space, focusing, log_beta0),
        spherical,
        ld50,
        diffraction_db(radio, path, BETA_RADIUS_KM, 1)[0],
        median_scatter_db,
        duct_of(radio, path, tau, log_beta0, gas),
        falling_step(8.0 * beyond_horizon),  # (58)
        falling_step(1.5 / 20.0 * (d - 20.0)),  # (59)
        added_db,
    )


@inline
def blended(parts: Mechanisms, p: Real, lbs: Real) -> Losses:
    """The losses for an annual percentage, given that of troposcatter."""
    log_p = log10(p)
    lb0p = line_of_sight_db(parts.free_space_db, parts.focusing_db, log_p)
    lba = ducting_db(parts.duct, log_p)

    ld50 = parts.median_diffraction_db
    fi = where(p > parts.beta0_percent, climate.inverse_normal(p) / parts.beta0_deviate, 1.0)
    ldp = where(p == 50.0, ld50, ld50 + fi * (parts.beta_diffraction_db - ld50))  # (41, 42)
    lbd50, lbd = parts.free_space_db + ld50, lb0p + ldp  # (43, 44)

    over_land = (1.0 - parts.sea_share) * ldp
    usual = lbd50 + (parts.beta_sight_db + over_land - lbd50) * fi
    lminb0p = where(p < parts.beta0_percent, lb0p + over_land, usual)  # (60)
    lminbap = soft_maximum(lba, lb0p, 2.5)  # (61)
    lbda = where(lminbap > lbd, lbd, lminbap + (lbd - lminbap) * parts.distance_weight)  # (62)
    lbam = lbda + (lminb0p - lbda) * parts.slope_weight  # (63)
    lbc = -soft_maximum(-lbs, -lbam, 5.0 / LN10)  # (64)
    lb = lbc + parts.added_db
    return Losses(lb, p, lb0p, ldp, lbs, lba, fi, lminb0p, lminbap, lbd, lbda, lbam, lbc)


@inline
def ruling(parts: Mechanisms, losses: Losses) -> Real:
    """The mechanism that has most weight in (62) to (64), as its place in RULING."""
    zero = like(losses.loss_db, 0.0)
    duct_weight = (1.0 - parts.distance_weight) * (1.0 - parts.slope_weight)
    is_ducted = (losses.ducting_db < losses.diffracted_db) & (duct_weight > 0.5)
    found = where(losses.diffraction_db < _CLEAR_DB, zero, zero + 1.0)
    found = where(is_ducted, zero + 2.0, found)
    return where(losses.scatter_db < losses.modified_db, zero + 3.0, found)


@step
def mechanisms_of(radio: Radio, path: Geometry) -> Mechanisms:
    d, shape = path.ends.distance_km, path.shape
    gas, scatter_gas = gas_db_km(radio, path)
    scatter_db = 190.0 + radio.coupling_db + scatter_terms_db(radio, path) + scatter_gas * d  # (45)
    theta = angular_distance_mrad(d, radio.radius_km, shape.tx_angle_mrad, shape.rx_angle_mrad)
    beyond_horizon = theta - 0.3 if radio.edition == 14 else shape.excess_slope
    return mechanisms_given(radio, path, gas, scatter_db, beyond_horizon, path.terminal_db)


@step
def losses_at(radio: Radio, parts: Mechanisms, percent: float) -> Losses:
    p = like(parts.sea_share, percent)
    if radio.worst_month:
        p = climate.annual_percent(p, parts.sea_share, parts.latitude_deg)
    losses = blended(parts, p, parts.median_scatter_db - 10.1 * enhancement(p))  # (45)
    if radio.diffraction_only:
        return Losses(parts.median_diffraction_db, *losses[1:])
    return losses
