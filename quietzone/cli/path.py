"""`quietzone path`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from quietzone.cli import options
from quietzone.cli.output import print_json, table, warn
from quietzone.study.errors import InputError
from quietzone.study.radio.cover import CATEGORIES

if TYPE_CHECKING:
    from quietzone.local.path_result import PathLoss


_ONLY_P452 = "gas_db_per_km", "terminal_clutter_db"
_ONLY_P1812 = "combined_db", "location_db"


def _refuse(given: dict[str, Any], reason: str) -> None:
    if flags := [flag for flag, value in given.items() if value is not None]:
        raise InputError(f"{' and '.join(flags)} cannot be used {reason}")


def _clutter(flag: str, category: str | None) -> tuple[float, float] | None:
    """A category's height in m and distance in km."""
    if category is None:
        return None
    if (found := CATEGORIES.get(category.lower())) is None:
        raise InputError(f"{flag} is {category!r}, but must be one of {', '.join(CATEGORIES)}")
    return (found.height_m, found.distance_km) if found.height_m else None


def _show(result: "PathLoss", model: str) -> str:
    from quietzone.kernels.p452.radio import P1812
    from quietzone.local.air_path import SYMBOLS
    from quietzone.study.keys.propagation import P528

    def text(value: float) -> str:
        return ("yes" if value else "no") if isinstance(value, bool) else f"{value:.6f}"

    title, left_out = ("P.1812", _ONLY_P452) if model == P1812 else ("P.452", _ONLY_P1812)
    symbols = {f.name: f.metadata["symbol"] for f in fields(result) if f.name not in left_out}
    if model == P1812:
        symbols["free_space_gas_db"] = "Lbfs"
    if model == P528:
        title, symbols = "P.528", SYMBOLS
    rows = ([name, symbol, text(getattr(result, name))] for name, symbol in symbols.items())
    return table(("Quantity", title, "Value"), rows, "<<>")


def path(
    profile: Annotated[
        Path | None,
        Argument(
            help="A terrain profile from the transmitter to the receiver, in the ITU-R SG3 "
            "format or as a table. The columns are distance_km and height_m, and optionally "
            "clutter_m and zone."
        ),
    ] = None,
    *,
    tx: Annotated[
        str | None,
        Option(
            metavar="LON,LAT",
            help="The transmitter's position, in WGS84 degrees.",
        ),
    ] = None,
    rx: Annotated[
        str | None,
        Option(
            metavar="LON,LAT",
            help="The protected receiver's position, in WGS84 degrees.",
        ),
    ] = None,
    distance_km: Annotated[
        float | None,
        Option(help="For P.528, the path length in km, instead of a profile or positions."),
    ] = None,
    terrain: options.TerrainSources = None,
    land_sea: Annotated[
        str | None,
        Option(
            help='A land/sea raster to replace the built-in mask, or "inland" for a path with no '
            "sea."
        ),
    ] = None,
    lake_code: Annotated[
        int | None,
        Option(
            help="The value of large lakes in that raster. By default, built-in lakes are used."
        ),
    ] = None,
    height_unit: Annotated[
        str | None,
        Option(help="The height unit (m or ft) of terrain files that state none."),
    ] = None,
    profile_step_m: Annotated[
        float | None,
        Option(
            help="The spacing of the profile's points, in metres. The default is the terrain's."
        ),
    ] = None,
    frequency_ghz: Annotated[
        float,
        Option(
            help="The frequency, in GHz: 0.1 to 50 for P.452, 0.03 to 6 for P.1812, and 0.1 to "
            "30 for P.528."
        ),
    ],
    time_percent: Annotated[
        float,
        Option(
            help="The percentage of time for which the loss is not exceeded: 0.001 to 50 for "
            "P.452, 1 to 50 for P.1812, and 1 to 99 for P.528."
        ),
    ],
    tx_height_m: Annotated[
        float, Option(help="The transmitter's height above the ground, in metres.")
    ],
    rx_height_m: Annotated[
        float, Option(help="The receiver's height above the ground, in metres.")
    ],
    latitude_deg: Annotated[
        float | None, Option(help="The latitude of the profile's midpoint, in degrees.")
    ] = None,
    delta_n: Annotated[
        float | None,
        Option(
            help="The refractivity lapse rate ΔN, in N-units/km. The default is the profile's, "
            "or else 45."
        ),
    ] = None,
    n0: Annotated[
        float | None,
        Option(
            help="The sea-level refractivity N₀, in N-units. The default is the profile's, or "
            "else 325."
        ),
    ] = None,
    tx_gain_dbi: Annotated[
        float,
        Option(
            help="The transmitter's gain toward the horizon, in dBi. It affects only troposcatter."
        ),
    ] = 0,
    rx_gain_dbi: Annotated[
        float,
        Option(
            help="The receiver's gain toward the horizon, in dBi. It affects only troposcatter."
        ),
    ] = 0,
    polarization: Annotated[
        str, Option(help="The polarization: horizontal or vertical.")
    ] = "horizontal",
    tx_coast_km: Annotated[
        float | None,
        Option(
            help="The transmitter's distance to the coast along the path, in km. The default "
            "comes from the profile's zones."
        ),
    ] = None,
    rx_coast_km: Annotated[
        float | None,
        Option(help="The receiver's distance to the coast, as for --tx-coast-km."),
    ] = None,
    pressure_hpa: Annotated[float, Option(help="The dry air pressure, in hPa.")] = 1013,
    temperature_c: Annotated[float, Option(help="The air temperature, in °C.")] = 15,
    water_vapour_g_m3: Annotated[
        float | None,
        Option(
            help="The water vapour density, in g/m³. The default is 7.5 over land and 10 over sea."
        ),
    ] = None,
    air: Annotated[
        str,
        Option(
            help="`uniform` uses the pressure, temperature and water vapour as given. `altitude` "
            "adjusts them from sea level to the path's altitude."
        ),
    ] = "uniform",
    extrapolate: Annotated[
        bool,
        Option(
            "--extrapolate",
            help="Use P.452 beyond its range, up to 120 GHz.",
        ),
    ] = False,
    worst_month: Annotated[
        bool,
        Option(
            "--worst-month",
            help="Apply --time-percent to the worst month, not to an average year.",
        ),
    ] = False,
    model: Annotated[
        str,
        Option(
            help="The propagation model: p452-18, p452-17, p452-16, p452-14, p1812-8 or p528-5."
        ),
    ] = "p452-18",
    location_percent: Annotated[
        float,
        Option(
            help="For P.1812, the percentage of locations (1 to 99) at which the loss is not "
            "exceeded."
        ),
    ] = 50,
    location_sigma_db: Annotated[
        float,
        Option(help="For P.1812, the standard deviation of the loss between locations, in dB."),
    ] = 0,
    tx_clutter: Annotated[
        str | None,
        Option(
            metavar="CATEGORY",
            help="The clutter around the transmitter, for editions 14 to 17 of P.452: "
            f"{', '.join(CATEGORIES)}.",
        ),
    ] = None,
    rx_clutter: Annotated[
        str | None,
        Option(metavar="CATEGORY", help="The clutter around the receiver, as for --tx-clutter."),
    ] = None,
    building: Annotated[
        str | None,
        Option(
            help="The building around the transmitter: traditional or thermally-efficient. Its "
            "P.2109 entry loss, building_db, is not included in loss_db."
        ),
    ] = None,
    building_percent: Annotated[
        float | None,
        Option(help="The probability that the entry loss is not exceeded, in percent."),
    ] = None,
    building_elevation_deg: Annotated[
        float,
        Option(help="The path's elevation angle at the wall, in degrees."),
    ] = 0,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Plot the path in this .png, .svg or .pdf file."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute the propagation loss of one path.

    Every intermediate value is shown. Give a profile file, or --tx, --rx and --terrain.
    """
    from quietzone.local import air_path, one_path
    from quietzone.local.path_loss import path_loss
    from quietzone.study.keys.propagation import P528
    from quietzone.study.warnings import extrapolation_warnings
    from quietzone.tasks.losses.models import location_warnings
    from quietzone.tasks.losses.spec import assume_refractivity

    is_smooth = model == P528
    _refuse({"--plot": plot} if is_smooth else {"--distance-km": distance_km}, f"with {model}")
    if plot:
        one_path.check_plot(plot)
    clutter = {
        "tx_clutter": _clutter("--tx-clutter", tx_clutter),
        "rx_clutter": _clutter("--rx-clutter", rx_clutter),
    }
    warnings: list[str] = []
    is_flat = False
    if profile or distance_km is not None:
        of_terrain: dict[str, Any] = {
            "--tx": tx,
            "--rx": rx,
            "--terrain": terrain or None,
            "--land-sea": land_sea,
        }
        of_terrain |= {"--height-unit": height_unit, "--lake-code": lake_code}
        of_terrain |= {"--profile-step-m": profile_step_m}
        if distance_km is not None:
            _refuse(of_terrain | {"A profile file": profile}, "with --distance-km")
            inputs = one_path.level(distance_km)
        elif profile:
            _refuse(of_terrain, "with a profile file")
            inputs = one_path.from_file(profile, 0 if is_smooth else latitude_deg)
    elif tx and rx and (sources := options.terrain_override(terrain)):
        _refuse({"--latitude-deg": latitude_deg}, "with --tx and --rx, which give the latitude")
        ends = options.place(tx, "--tx"), options.place(rx, "--rx")
        inputs, warnings = one_path.over_terrain(
            *ends, sources, land_sea, profile_step_m, height_unit, lake_code
        )
        is_flat = sources == "flat"
    else:
        first = "--distance-km, a profile file" if is_smooth else "a profile file"
        raise InputError(f"Give {first}, or --tx, --rx and --terrain")
    climate = {"delta_n": delta_n, "n0": n0}
    coasts = {"tx_coast_km": tx_coast_km, "rx_coast_km": rx_coast_km}
    in_file = inputs.pop("delta_n", None), inputs.pop("n0", None)
    (delta_n, n0), assumed = assume_refractivity(
        in_file[0] if delta_n is None else delta_n, in_file[1] if n0 is None else n0
    )
    inputs |= {name: value for name, value in coasts.items() if value is not None}
    inputs |= {"tx_height_m": tx_height_m, "rx_height_m": rx_height_m}
    inputs |= {"frequency_ghz": frequency_ghz} | clutter
    result = path_loss(
        **inputs,
        time_percent=time_percent,
        delta_n=delta_n,
        n0=n0,
        tx_gain_dbi=tx_gain_dbi,
        rx_gain_dbi=rx_gain_dbi,
        polarization=polarization,
        pressure_hpa=pressure_hpa,
        temperature_c=temperature_c,
        model=model,
        worst_month=worst_month,
        extrapolate=extrapolate,
        water_vapour_g_m3=water_vapour_g_m3,
        air=air,
        location_percent=location_percent,
        location_sigma_db=location_sigma_db,
        building=building,
        building_percent=building_percent,
        building_elevation_deg=building_elevation_deg,
    )
    values = asdict(result)
    if is_smooth:
        values, assumed = {name: values[name] for name in air_path.SYMBOLS}, []
        weather = {"pressure_hpa": pressure_hpa, "temperature_c": temperature_c}
        warnings += air_path.air_path_warnings(
            inputs, time_percent=time_percent, **climate, **weather
        )
    warnings += extrapolation_warnings(model, frequency_ghz, air, water_vapour_g_m3, is_flat)
    warnings += location_warnings(location_percent, location_sigma_db)
    if plot:
        one_path.write_plot(plot, inputs, values)
    warn(warnings + assumed)
    if as_json:
        print_json(values)
    else:
        print(_show(result, model))
