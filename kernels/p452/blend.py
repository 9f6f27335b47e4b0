"""The overall prediction (§4.6): each mechanism once per path, then their blend per percentage."""

from typing import NamedTuple

from quietzone.kernels.jit import step
from quietzone.kernels.lanes import Real, like, where
from quietzone.kernels.maths import LN10, exp10, falling_step, log10, polynomial, soft_maximum
from quietzone.kernels.p452 import climate
from quietzone.kernels.p452.diffraction import diffraction_db
from quietzone.kernels.p452.ducting import Duct, duct_of, ducting_db
from quietzone.kernels.p452.line_of_sight import (
    focusing_db,
    free_space_with_gas_db,
    line_of_sight_db,
)
from quietzone.kernels.p452.profile import Geometry, angular_distance_mrad
from quietzone.kernels.p452.radio import BETA_RADIUS_KM, Radio
from quietzone.kernels.p452.troposcatter import median_scatter_db, scatter_db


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
    terminal_db: Real  # Aht + Ahr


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


@step
def mechanisms_of(radio: Radio, path: Geometry) -> Mechanisms:
    d, omega, shape = path.ends.distance_km, path.zones.sea_share, path.shape
    tau = climate.inland_factor(path.zones)
    log_beta0 = climate.log_beta0(path.zones, tau, path.latitude_deg)
    beta0 = exp10(log_beta0)
    gas = polynomial(omega, radio.gas_db_km)
    free_space, focusing = free_space_with_gas_db(radio, path.ends, gas), focusing_db(shape)
    ld50, spherical = diffraction_db(radio, path, radio.radius_km, 0)
    theta = angular_distance_mrad(d, radio.radius_km, shape.tx_angle_mrad, shape.rx_angle_mrad)
    beyond_horizon = theta - 0.3 if radio.edition == 14 else shape.excess_slope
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
        median_scatter_db(radio, path),
        duct_of(radio, path, tau, log_beta0, gas),
        falling_step(8.0 * beyond_horizon),  # (58)
        falling_step(1.5 / 20.0 * (d - 20.0)),  # (59)
        path.terminal_db,
    )


@step
def losses_at(radio: Radio, parts: Mechanisms, percent: float) -> Losses:
    p = like(parts.sea_share, percent)
    if radio.worst_month:
        p = climate.annual_percent(p, parts.sea_share, parts.latitude_deg)
    log_p = log10(p)
    lb0p = line_of_sight_db(parts.free_space_db, parts.focusing_db, log_p)
    lbs, lba = scatter_db(parts.median_scatter_db, p), ducting_db(parts.duct, log_p)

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
    lb = parts.terminal_db - soft_maximum(-lbs, -lbam, 5.0 / LN10)  # (64)
    if radio.diffraction_only:
        lb = ld50
    return Losses(lb, p, lb0p, ldp, lbs, lba, fi, lminb0p, lminbap, lbd, lbda, lbam)
