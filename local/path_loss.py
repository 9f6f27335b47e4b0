"""P.452, P.1812 or P.528 for one profile, with every intermediate value."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.empirical import p2109
from quietzone.kernels.p452.radio import EDITIONS, P1812, make_radio
from quietzone.study.errors import InputError
from quietzone.study.keys.propagation import P528
from quietzone.study.radio.cover import CATEGORIES, TALLEST_CLUTTER_M, WIDEST_CLUTTER_KM
from quietzone.study.reading.ranges import check_range, frequency_key, time_key

MOST_SAMPLES = 1_000_000
LONGEST_PATH_KM = 10_000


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


def _column(name: str, values: ArrayLike, samples: int | None = None) -> np.ndarray:
    """A checked float64 copy. With `samples`, a single value is repeated."""
    try:
        column = np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if column.ndim == 0 and samples:
        column = np.full(samples, column)
    if column.ndim != 1 or len(column) != (samples or len(column)):
        raise InputError(f"{name} must be a flat list with one value for each profile sample")
    _require(name, column, np.isfinite(column), "must be a finite number")
    return np.ascontiguousarray(column)


def _require(name: str, column: np.ndarray, good: np.ndarray, rule: str) -> None:
    if not good.all():
        index = int(good.argmin())
        raise InputError(f"{name}[{index}] is {column[index]:g}, but {rule}")


def _checked_profile(
    distance_km: ArrayLike, height_m: ArrayLike, clutter_m: ArrayLike | None, zone: ArrayLike | None
) -> list[np.ndarray]:
    x = _column("distance_km", distance_km)
    if not 3 <= len(x) <= MOST_SAMPLES:
        raise InputError(f"a profile needs 3 to {MOST_SAMPLES:,} samples, not {len(x):,}")
    _require("distance_km", x, np.diff(x, prepend=-np.inf) > 0, "distances must increase")
    x -= x[0]
    rule = f"a path may be at most {LONGEST_PATH_KM:,} km long. Is it in metres?"
    _require("distance_km", x, x <= LONGEST_PATH_KM, rule)
    h = _column("height_m", height_m, len(x))
    _require("height_m", h, (h >= -500) & (h <= 9000), "must be from -500 to 9000 m. Is it a void?")
    g = _column("clutter_m", 0 if clutter_m is None else clutter_m, len(x))
    _require("clutter_m", g, (g >= 0) & (g <= 1000), "must be from 0 to 1000 m above the ground")
    zones = _column("zone", 2 if zone is None else zone, len(x))
    _require("zone", zones, np.isin(zones, (1, 2, 3)), "zones are 1 (coastal), 2 (inland), 3 (sea)")
    return [x, h, g, zones]


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}, but must be one of {', '.join(choices)}")


def _shelter(end: str, clutter: str | tuple[float, float] | None) -> tuple[float, float]:
    if clutter is None:
        return 0.0, 0.0
    if isinstance(clutter, str):
        _check_choice(f"{end}_clutter", clutter, tuple(CATEGORIES))
        return float(CATEGORIES[clutter].height_m), float(CATEGORIES[clutter].distance_km)
    height_m, distance_km = _column(f"{end}_clutter", clutter, 2).tolist()
    if not (0 <= height_m <= TALLEST_CLUTTER_M and 0 < distance_km <= WIDEST_CLUTTER_KM):
        raise InputError(
            f"{end}_clutter must be a height of 0 to {TALLEST_CLUTTER_M} m and a distance above 0, "
            f"up to {WIDEST_CLUTTER_KM} km, not {clutter}"
        )
    return height_m, distance_km


def _check_model(model: str, **given: bool) -> None:
    """Refuse the arguments that were given, and are not the model's."""
    _check_choice("model", model, (*EDITIONS, P1812, P528))
    for name in (name for name, is_given in given.items() if is_given):
        if name == "clutter_m" and model not in ("p452-18", P1812):
            raise InputError(
                f"clutter_m needs p452-18 or {P1812}. With {model}, "
                + ("leave it out" if model == P528 else "use tx_clutter or rx_clutter")
            )
        if name.startswith("location") and model != P1812:
            raise InputError(f"{name} needs {P1812}, not {model}")
        if name != "clutter_m" and not name.startswith("location") and model in (P1812, P528):
            raise InputError(f"{name} is part of P.452, not of {model}")


def _building_db(
    frequency_ghz: float, building: str | None, percent: float | None, elevation_deg: float
) -> float:
    if building is None:
        if percent is not None or elevation_deg != 0:
            raise InputError("building_percent and building_elevation_deg need building")
        return 0.0
    _check_choice("building", building, ("traditional", "thermally-efficient"))
    if percent is None:
        raise InputError("building needs building_percent, such as 50 for the median")
    for name, value, (low, high) in (
        ("building_percent", percent, (0.01, 99.99)),
        ("building_elevation_deg", elevation_deg, (-90, 90)),
        ("frequency_ghz", frequency_ghz, p2109.FREQUENCIES_GHZ),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} is {value:g}, but P.2109 takes {low:g} to {high:g}")
    deviate = NormalDist().inv_cdf(percent / 100)
    return float(p2109.entry_loss_db(frequency_ghz, building, deviate, elevation_deg))


def path_loss(
    distance_km: ArrayLike,
    height_m: ArrayLike,
    *,
    zone: ArrayLike | None = None,
    clutter_m: ArrayLike | None = None,
    frequency_ghz: float,
    time_percent: float,
    tx_height_m: float,
    rx_height_m: float,
    latitude_deg: float | None = None,
    delta_n: float | None = None,
    n0: float | None = None,
    tx_gain_dbi: float = 0,
    rx_gain_dbi: float = 0,
    polarization: str = "horizontal",
    tx_coast_km: float | None = None,
    rx_coast_km: float | None = None,
    pressure_hpa: float = 1013,
    temperature_c: float = 15,
    model: str = "p452-18",
    worst_month: bool = False,
    tx_clutter: str | tuple[float, float] | None = None,
    rx_clutter: str | tuple[float, float] | None = None,
    extrapolate: bool = False,
    water_vapour_g_m3: float | None = None,
    air: str = "uniform",
    location_percent: float = 50,
    location_sigma_db: float = 0,
    building: str | None = None,
    building_percent: float | None = None,
    building_elevation_deg: float = 0,
) -> PathLoss:
    """Compute the basic transmission loss of one path, with ITU-R P.452, P.1812 or P.528.

    The profile runs from the transmitter (the interferer) to the receiver (the victim). Antenna
    gains and the weather have no effect in P.1812 and P.528. P.528 uses only the length of the
    profile, and takes the antenna heights as heights above a smooth Earth.

    Parameters
    ----------
    distance_km : array_like
        The distance of each point along the profile, in km. There must be at least three points,
        and the distances must increase.
    height_m : array_like
        The height of the ground above sea level at each point, in metres.
    zone : array_like, optional
        The radio-climatic zone at each point: 1 for coastal land, 2 for inland, and 3 for sea. The
        default is inland.
    clutter_m : array_like, optional
        The height of the clutter above the ground at each point, in metres. This is for p452-18 and
        p1812-8 only. By default, there is no clutter.
    frequency_ghz : float
        The frequency, in GHz. P.452 accepts 0.1 to 50, P.1812 accepts 0.03 to 6, and P.528 accepts
        0.1 to 30.
    time_percent : float
        The percentage of time for which the loss is not exceeded. P.452 accepts 0.001 to 50, P.1812
        accepts 1 to 50, and P.528 accepts 1 to 99.
    tx_height_m, rx_height_m : float
        The heights of the transmitting and receiving antennas above the ground, in metres.
    latitude_deg : float
        The latitude of the midpoint of the path, in degrees. Every model except P.528 needs it.
    delta_n : float
        The refractivity lapse rate ΔN, in N-units/km. Every model except P.528 needs it.
    n0 : float
        The sea-level surface refractivity N₀, in N-units. Every model except P.528 needs it.
    tx_gain_dbi, rx_gain_dbi : float, default 0
        The antenna gains toward the horizon, in dBi. They are used only for the troposcatter
        coupling loss, and are not subtracted from the loss.
    polarization : {"horizontal", "vertical"}, default "horizontal"
        The polarization of the signal.
    tx_coast_km, rx_coast_km : float, optional
        The distance over land from each antenna to the coast along the path, in km. By default, it
        comes from `zone`.
    pressure_hpa : float, default 1013
        The dry air pressure, in hPa.
    temperature_c : float, default 15
        The air temperature, in °C.
    model : str, default "p452-18"
        The propagation model: "p452-18", "p452-17", "p452-16", "p452-14", "p1812-8" or "p528-5".
    worst_month : bool, default False
        Take `time_percent` as a percentage of the worst month, not of an average year. It must then
        be at least 0.01. This is for P.452 only.
    tx_clutter, rx_clutter : str or (float, float), optional
        The clutter around each antenna, for the height-gain model of the older editions of P.452.
        Give a category such as "urban", or a height in metres and a distance in km.
    extrapolate : bool, default False
        Allow frequencies up to 120 GHz, which is beyond the range of P.452. This is for P.452 only.
    water_vapour_g_m3 : float, optional
        The water vapour density, in g/m³. The default is 7.5 over land and 10 over sea. This is for
        P.452 only.
    air : {"uniform", "altitude"}, default "uniform"
        With "altitude", the pressure, temperature and water vapour are sea-level values, and are
        adjusted to the altitude of the path. This is for P.452 only.
    location_percent : float, default 50
        The percentage of locations at which the loss is not exceeded, from 1 to 99. This is for
        P.1812 only.
    location_sigma_db : float, default 0
        The standard deviation of the loss between locations, in dB. This is for P.1812 only.
    building : {"traditional", "thermally-efficient"}, optional
        The type of building that the transmitter is in, for the building entry loss of P.2109.
    building_percent : float, optional
        The probability that the building entry loss is not exceeded, in percent. It is needed with
        `building`. Give 50 for the median.
    building_elevation_deg : float, default 0
        The elevation angle of the path at the wall of the building, in degrees.

    Returns
    -------
    PathLoss
        The loss and every intermediate value. A name ends in its unit, if it has one. The main
        fields are:

        - `loss_db`: the basic transmission loss not exceeded for `time_percent`, in dB.
        - `line_of_sight`: whether the path is a line-of-sight path.
        - `free_space_gas_db`: the free-space loss with gaseous absorption, in dB.
        - `diffraction_db`: the loss that diffraction adds, in dB.
        - `troposcatter_db`, `ducting_db`: the basic transmission loss by each mechanism, in dB.
        - `building_db`: the building entry loss, in dB. It is not included in `loss_db`.
        - `free_space_db`, `gas_db`, `earth_db`, `variability_db`, `multipath_k_db`: with P.528
          only, in dB. The fields that P.528 does not have are then NaN.

    Examples
    --------
    >>> path = quietzone.path_loss(
    ...     distance_km=[0, 10, 25, 40], height_m=[120, 310, 180, 140],
    ...     frequency_ghz=2.7, time_percent=2, tx_height_m=10, rx_height_m=30,
    ...     latitude_deg=47, delta_n=45, n0=325,
    ... )
    >>> path.loss_db
    """
    from quietzone.kernels import exact
    from quietzone.kernels.grids import BARE_END_KM
    from quietzone.kernels.p452.terminal import Terminal
    from quietzone.kernels.p1812 import path as p1812

    profile = exact.Profile(*_checked_profile(distance_km, height_m, clutter_m, zone))
    _check_choice("air", air, ("uniform", "altitude"))
    _check_model(
        model,
        clutter_m=bool(profile.clutter_m.any()),
        location_percent=location_percent != 50,
        location_sigma_db=location_sigma_db != 0,
        worst_month=worst_month,
        tx_clutter=tx_clutter is not None,
        rx_clutter=rx_clutter is not None,
        extrapolate=extrapolate,
        water_vapour_g_m3=water_vapour_g_m3 is not None,
        air=air != "uniform",
    )
    if water_vapour_g_m3 is not None:
        water_vapour_g_m3 = check_range("water_vapour_g_m3", water_vapour_g_m3)
    _check_choice("polarization", polarization, ("horizontal", "vertical"))
    if model == P528:
        from quietzone.local.air_path import air_path_loss

        ghz = check_range(frequency_key(model, False), frequency_ghz, "frequency_ghz")
        wall_db = _building_db(ghz, building, building_percent, building_elevation_deg)
        link = float(profile.distance_km[-1]), ghz, time_percent, tx_height_m, rx_height_m
        return air_path_loss(*link, polarization == "vertical", wall_db)
    if latitude_deg is None or delta_n is None or n0 is None:
        raise InputError(f"{model} needs latitude_deg, delta_n and n0")
    given = {"tx_coast_km": tx_coast_km, "rx_coast_km": rx_coast_km}
    coasts = {name: float(coast_km) for name, coast_km in given.items() if coast_km is not None}
    for name, coast_km in coasts.items():
        if not coast_km >= 0:
            raise InputError(f"{name} is {coast_km:g}, but must be 0 or more")
    percent = check_range(time_key(model), time_percent, "time_percent")
    if worst_month and percent < 0.01:
        raise InputError(f"time_percent is {percent:g}, but must be at least 0.01 with worst_month")
    radio = make_radio(
        frequency_ghz=check_range(
            frequency_key(model, extrapolate), frequency_ghz, "frequency_ghz"
        ),
        delta_n=check_range("delta_n", delta_n),
        n0=check_range("n0", n0),
        tx_gain_dbi=check_range("gain_dbi", tx_gain_dbi, "tx_gain_dbi"),
        rx_gain_dbi=check_range("gain_dbi", rx_gain_dbi, "rx_gain_dbi"),
        polarization=polarization,
        pressure_hpa=check_range("pressure_hpa", pressure_hpa),
        temperature_c=check_range("temperature_c", temperature_c),
        worst_month=worst_month,
        water_vapour_g_m3=water_vapour_g_m3,
        air=air,
        edition=EDITIONS.get(model, 18),
        location_percent=check_range("location_percent", location_percent),
        location_sigma_db=check_range("location_sigma_db", location_sigma_db),
    )
    terminals = (
        Terminal(check_range("height_m", tx_height_m, "tx_height_m"), *_shelter("tx", tx_clutter)),
        Terminal(check_range("height_m", rx_height_m, "rx_height_m"), *_shelter("rx", rx_clutter)),
    )
    latitude = float(check_range("latitude_deg", latitude_deg))
    wall_db = _building_db(radio.frequency_ghz, building, building_percent, building_elevation_deg)

    n = len(profile.zone) - 1
    zones = exact.profile_zones(profile, n)._replace(**coasts)
    bare_km, predict = (
        (0.0, p1812.path_losses) if model == P1812 else (BARE_END_KM, exact.path_losses)
    )
    room = np.empty(3 * n)
    path = exact.profile_geometry(
        radio, profile, n, terminals, zones, latitude, bare_km, False, room
    )
    return _result(radio.radius_km, path, *predict(radio, path, percent), wall_db)


def _result(radius_km: float, path: Any, parts: Any, losses: Any, building_db: float) -> PathLoss:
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
