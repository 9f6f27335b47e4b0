"""Checking the arguments of `path_loss`."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from quietzone.kernels.empirical import p2109
from quietzone.kernels.p452.radio import EDITIONS, P1812
from quietzone.study.errors import InputError
from quietzone.study.keys.propagation import P528
from quietzone.study.radio.cover import CATEGORIES, TALLEST_CLUTTER_M, WIDEST_CLUTTER_KM

MOST_SAMPLES = 1_000_000
LONGEST_PATH_KM = 10_000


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


def checked_profile(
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


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}, but must be one of {', '.join(choices)}")


def terminal_clutter(end: str, clutter: str | tuple[float, float] | None) -> tuple[float, float]:
    if clutter is None:
        return 0.0, 0.0
    if isinstance(clutter, str):
        check_choice(f"{end}_clutter", clutter, tuple(CATEGORIES))
        return float(CATEGORIES[clutter].height_m), float(CATEGORIES[clutter].distance_km)
    height_m, distance_km = _column(f"{end}_clutter", clutter, 2).tolist()
    if not (0 <= height_m <= TALLEST_CLUTTER_M and 0 < distance_km <= WIDEST_CLUTTER_KM):
        raise InputError(
            f"{end}_clutter must be a height of 0 to {TALLEST_CLUTTER_M} m and a distance above 0, "
            f"up to {WIDEST_CLUTTER_KM} km, not {clutter}"
        )
    return height_m, distance_km


def check_model(model: str, **given: bool) -> None:
    """Refuse the arguments that were given, and are not the model's."""
    check_choice("model", model, (*EDITIONS, P1812, P528))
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


def building_entry_db(
    frequency_ghz: float, building: str | None, percent: float | None, elevation_deg: float
) -> float:
    if building is None:
        if percent is not None or elevation_deg != 0:
            raise InputError("building_percent and building_elevation_deg need building")
        return 0.0
    check_choice("building", building, ("traditional", "thermally-efficient"))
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
