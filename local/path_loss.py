"""P.452, P.1812 or P.528 for one profile, with every intermediate value."""

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.p452.radio import EDITIONS, P1812, make_radio
from quietzone.local.path_arguments import (
    building_entry_db,
    check_choice,
    check_model,
    checked_profile,
    terminal_clutter,
)
from quietzone.local.path_result import PathLoss, path_result
from quietzone.study.errors import InputError
from quietzone.study.keys.propagation import P528
from quietzone.study.reading.ranges import check_range, frequency_key, time_key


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

    profile = exact.Profile(*checked_profile(distance_km, height_m, clutter_m, zone))
    check_choice("air", air, ("uniform", "altitude"))
    check_model(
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
    check_choice("polarization", polarization, ("horizontal", "vertical"))
    if model == P528:
        from quietzone.local.air_path import air_path_loss

        ghz = check_range(frequency_key(model, False), frequency_ghz, "frequency_ghz")
        wall_db = building_entry_db(ghz, building, building_percent, building_elevation_deg)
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
        Terminal(
            check_range("height_m", tx_height_m, "tx_height_m"), *terminal_clutter("tx", tx_clutter)
        ),
        Terminal(
            check_range("height_m", rx_height_m, "rx_height_m"), *terminal_clutter("rx", rx_clutter)
        ),
    )
    latitude = float(check_range("latitude_deg", latitude_deg))
    wall_db = building_entry_db(
        radio.frequency_ghz, building, building_percent, building_elevation_deg
    )

    n = len(profile.zone) - 1
    zones = exact.profile_zones(profile, n)._replace(**coasts)
    bare_km, predict = (
        (0.0, p1812.path_losses) if model == P1812 else (BARE_END_KM, exact.path_losses)
    )
    scratch = np.empty(3 * n)
    path = exact.profile_geometry(
        radio, profile, n, terminals, zones, latitude, bare_km, False, scratch
    )
    return path_result(radio.radius_km, path, *predict(radio, path, percent), wall_db)
