"""The result of `path_loss`: the loss of one path, and every intermediate value."""

from dataclasses import dataclass, field
from typing import Any


def _symbol(symbol: str) -> Any:
    return field(metadata={"symbol": symbol})


@dataclass(frozen=True)
class PathLoss:
    """The loss of one path. Each field's `metadata["symbol"]` is the Recommendation's name."""

    loss_db: float = _symbol("Lb")
    line_of_sight: bool = _symbol("")
    annual_percent: float = _symbol("p")
    distance_km: float = _symbol("d")
    latitude_deg: float = _symbol("φ")
    earth_radius_km: float = _symbol("ae")
    sea_share: float = _symbol("ω")
    longest_land_km: float = _symbol("dtm")
    longest_inland_km: float = _symbol("dlm")
    tx_coast_km: float = _symbol("dct")
    rx_coast_km: float = _symbol("dcr")
    beta0_percent: float = _symbol("β0")
    tx_altitude_m: float = _symbol("hts")
    rx_altitude_m: float = _symbol("hrs")
    tx_horizon_mrad: float = _symbol("θt")
    rx_horizon_mrad: float = _symbol("θr")
    angular_distance_mrad: float = _symbol("θ")
    tx_horizon_km: float = _symbol("dlt")
    rx_horizon_km: float = _symbol("dlr")
    tx_surface_m: float = _symbol("hstd")
    rx_surface_m: float = _symbol("hsrd")
    tx_effective_height_m: float = _symbol("hte")
    rx_effective_height_m: float = _symbol("hre")
    roughness_m: float = _symbol("hm")
    gas_db_per_km: float = _symbol("γ")
    free_space_gas_db: float = _symbol("Lbfsg")
    line_of_sight_db: float = _symbol("Lb0p")
    line_of_sight_beta_db: float = _symbol("Lb0β")
    spherical_diffraction_db: float = _symbol("Ldsph")
    median_diffraction_db: float = _symbol("Ld50")
    beta_diffraction_db: float = _symbol("Ldβ")
    diffraction_db: float = _symbol("Ldp")
    troposcatter_db: float = _symbol("Lbs")
    ducting_percent: float = _symbol("β")
    ducting_db: float = _symbol("Lba")
    time_weight: float = _symbol("Fi")
    slope_weight: float = _symbol("Fj")
    distance_weight: float = _symbol("Fk")
    least_line_of_sight_db: float = _symbol("Lminb0p")
    least_enhanced_db: float = _symbol("Lminbap")
    diffracted_db: float = _symbol("Lbd")
    diffracted_ducted_db: float = _symbol("Lbda")
    modified_db: float = _symbol("Lbam")
    terminal_clutter_db: float = _symbol("Aht + Ahr")
    combined_db: float = _symbol("Lbc")
    location_db: float = _symbol("-I(pL)·σloc")
    building_db: float = _symbol("LBEL")  # of P.2109. As in a map, it is no part of loss_db


def path_result(
    radius_km: float, path: Any, parts: Any, losses: Any, building_db: float
) -> PathLoss:
    from quietzone.kernels.p452.profile import angular_distance_mrad

    ends, shape, zones = path.ends, path.shape, path.zones
    return PathLoss(
        loss_db=losses.loss_db,
        line_of_sight=shape.excess_slope <= 0,
        annual_percent=losses.annual_percent,
        distance_km=ends.distance_km,
        latitude_deg=path.latitude_deg,
        earth_radius_km=radius_km,
        **zones._asdict(),
        beta0_percent=parts.beta0_percent,
        tx_altitude_m=ends.tx_m,
        rx_altitude_m=ends.rx_m,
        tx_horizon_mrad=shape.tx_angle_mrad,
        rx_horizon_mrad=shape.rx_angle_mrad,
        angular_distance_mrad=angular_distance_mrad(
            ends.distance_km, radius_km, shape.tx_angle_mrad, shape.rx_angle_mrad
        ),
        tx_horizon_km=shape.tx_horizon_km,
        rx_horizon_km=shape.rx_horizon_km,
        tx_surface_m=shape.tx_surface_m,
        rx_surface_m=shape.rx_surface_m,
        tx_effective_height_m=shape.tx_effective_m,
        rx_effective_height_m=shape.rx_effective_m,
        roughness_m=shape.roughness_m,
        gas_db_per_km=parts.gas_db_km,
        free_space_gas_db=parts.free_space_db,
        line_of_sight_db=losses.sight_db,
        line_of_sight_beta_db=parts.beta_sight_db,
        spherical_diffraction_db=parts.spherical_db,
        median_diffraction_db=parts.median_diffraction_db,
        beta_diffraction_db=parts.beta_diffraction_db,
        diffraction_db=losses.diffraction_db,
        troposcatter_db=losses.scatter_db,
        ducting_percent=10**parts.duct.log_beta,
        ducting_db=losses.ducting_db,
        time_weight=losses.time_weight,
        slope_weight=parts.slope_weight,
        distance_weight=parts.distance_weight,
        least_line_of_sight_db=losses.least_sight_db,
        least_enhanced_db=losses.least_enhanced_db,
        diffracted_db=losses.diffracted_db,
        diffracted_ducted_db=losses.diffracted_ducted_db,
        modified_db=losses.modified_db,
        terminal_clutter_db=path.terminal_db,
        combined_db=losses.combined_db,
        location_db=parts.added_db - path.terminal_db,
        building_db=building_db,
    )
