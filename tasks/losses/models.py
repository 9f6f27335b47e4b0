"""The models that need no terrain, and the stated range of every model."""

import numpy as np

from quietzone.kernels.empirical import hata, p1411, p2108
from quietzone.kernels.empirical.free_space import SHORTEST_KM, free_space_db
from quietzone.kernels.empirical.horizon import radio_horizon_km
from quietzone.kernels.p452.radio import EARTH_RADIUS_KM, EDITIONS, P1812
from quietzone.kernels.p528.predict import RANGES as P528_RANGES
from quietzone.study.errors import InputError
from quietzone.study.keys.clutter import SLANT_PATH
from quietzone.study.keys.propagation import P528, UNUSED_BY_P528, Propagation
from quietzone.study.messages import TableWarning
from quietzone.study.radio.cover import TALLEST_CLUTTER_M
from quietzone.study.reading.ranges import least_percent
from quietzone.tasks.losses import p528

BEYOND_HORIZON_DB = 1000.0  # what radio-horizon gives where nothing is received

Heights = np.ndarray | float

# P.452, P.1812 and P.528 refuse other frequencies and percentages.
# P.452 is for stations on the ground.
_BOTH_ENDS = "p2108-statistical at both ends"
_RANGES = {
    **{edition: {"upper_height_m": (0.0, 1000.0)} for edition in EDITIONS},
    P1812: {"lower_height_m": (1.0, 3000.0), "upper_height_m": (0.0, 3000.0)},
    P528: P528_RANGES,
    "extended-hata": hata.RANGES,
    "p2108-height-gain": p2108.HEIGHT_GAIN_RANGES,
    "p2108-statistical": p2108.STATISTICAL_RANGES,
    _BOTH_ENDS: {"distance_km": (1.0, np.inf)},  # P.2108-1 §3.2
    SLANT_PATH: p2108.SLANT_PATH_RANGES | {"elevation_deg": (0.0, 90.0)},
    "p1411": p1411.RANGES,
}
_WORDS = {
    "frequency_ghz": ("a frequency", "GHz"),
    "distance_km": ("a distance", "km"),
    "elevation_deg": ("an elevation", "degrees"),
    "lower_height_m": ("a lower antenna", "m"),
    "upper_height_m": ("a higher antenna", "m"),
}


def smooth_db(
    propagation: Propagation,
    frequency_ghz: float,
    distance_km: np.ndarray,
    tx_m: Heights,
    rx_m: float,
    is_grid: bool,
) -> np.ndarray:
    """The whole loss of a model without terrain, or the free-space part of p525-p526.

    The result of P.528 has a first axis for the time percentage. `is_grid` says that many paths
    have the same height, so that a table over distance is faster.
    """
    if propagation.model == P528:
        wave = frequency_ghz, propagation.polarization == "vertical"
        losses_db = p528.grid_losses_db if is_grid else p528.path_losses_db
        # A study's ground model may start at a lower percentage. The study warns of that.
        percents = tuple(max(each, least_percent(P528)) for each in propagation.time_percent)
        return losses_db(*wave, percents, distance_km, tx_m, rx_m)
    if propagation.environment:
        return hata.extended_hata_db(
            distance_km, frequency_ghz, tx_m, rx_m, propagation.environment
        )
    loss_db = free_space_db(distance_km, frequency_ghz, tx_m, rx_m)
    if propagation.model == "radio-horizon":
        return np.where(distance_km > radio_horizon_km(tx_m, rx_m), BEYOND_HORIZON_DB, loss_db)
    return loss_db


def smooth_elevation_mrad(distance_km: np.ndarray, own_m: Heights, other_m: Heights) -> np.ndarray:
    """The elevation of the other antenna, or of the horizon that hides it, on a 4/3 Earth."""
    bulge, d = 500 / (EARTH_RADIUS_KM * 4 / 3), np.maximum(distance_km, SHORTEST_KM)
    slope = np.subtract(other_m, own_m) / d - bulge * d
    hidden = d * np.sqrt(bulge) > np.sqrt(own_m) + np.sqrt(other_m)
    return 1000 * np.arctan(np.where(hidden, -2 * np.sqrt(bulge * own_m), slope) / 1000)


def is_in_slant_clutter(own_m: Heights, other_m: Heights) -> np.ndarray:
    """P.2108 §3.3 is for the lower end of a path, if that end is on the ground."""
    return np.less(own_m, np.minimum(other_m, TALLEST_CLUTTER_M))


def range_warnings(
    propagation: Propagation,
    frequency_ghz: np.ndarray | float,
    distance_km: np.ndarray,
    tx_m: Heights,
    rx_m: Heights,
) -> list[str]:
    """Warn of values outside a model's stated range, and of keys that are probably mistaken.

    If the study sets `out_of_range = "error"`, the first kind raises instead.
    """
    models: dict[str, float] = {propagation.model: np.inf}
    for end in filter(None, (propagation.tx_clutter, propagation.rx_clutter)):
        models[end.model] = end.distance_km or np.inf
    ends = propagation.tx_clutter, propagation.rx_clutter
    if all(end and end.model == "p2108-statistical" for end in ends):
        models[_BOTH_ENDS] = np.inf
    faults: list[str] = []
    lower_m, upper_m = np.minimum(tx_m, rx_m), np.maximum(tx_m, rx_m)
    for model, longest_km in models.items():
        values = {
            "frequency_ghz": frequency_ghz,
            "distance_km": np.minimum(distance_km, longest_km),
            "lower_height_m": lower_m,
            "upper_height_m": upper_m,
        }
        if model == SLANT_PATH:
            lowest_mrad = smooth_elevation_mrad(np.max(distance_km), lower_m, upper_m)
            values["elevation_deg"] = np.degrees(lowest_mrad / 1000)
        for key, (low, high) in _RANGES.get(model, {}).items():
            least, most, (what, unit) = np.min(values[key]), np.max(values[key]), _WORDS[key]
            if least < low or most > high:
                stated = f"{low:g} to {high:g}" if np.isfinite(high) else f"at least {low:g}"
                line = f"{model} is stated for {what} of {stated} {unit}, and is used here at"
                used = f"{most if most > high else least:.4g}"
                rows = [{f"Used at {unit}": used}]
                faults.append(TableWarning(f"{line} these values.", rows, f"{line} {used} {unit}."))
    if faults and propagation.out_of_range == "error":
        raise InputError(f'propagation: {" ".join(faults)} To go on, set out_of_range = "warn".')
    faults += location_warnings(propagation.location_percent, propagation.location_sigma_db)
    return faults + _slant_warnings(propagation, tx_m, rx_m) + _p528_warnings(propagation)


def _slant_warnings(propagation: Propagation, tx_m: Heights, rx_m: Heights) -> list[str]:
    found = []
    for key, own_m, other_m in ("tx_clutter", tx_m, rx_m), ("rx_clutter", rx_m, tx_m):
        if not (end := getattr(propagation, key)) or end.model != SLANT_PATH:
            continue
        if not is_in_slant_clutter(own_m, other_m).all():
            found.append(
                f"{key}: {SLANT_PATH} adds no loss at the higher end of a path, or above "
                f"{TALLEST_CLUTTER_M} m."
            )
        elif np.min(other_m) < TALLEST_CLUTTER_M:
            found.append(
                f"{key}: {SLANT_PATH} is for paths to aircraft, but the other antenna is at "
                f"{np.min(other_m):g} m. Between antennas on the ground, use p2108-statistical."
            )
    return found


def _p528_warnings(propagation: Propagation) -> list[str]:
    if propagation.model != P528:
        return []
    found, defaults = [], Propagation.model_fields
    if unused := [k for k in UNUSED_BY_P528 if getattr(propagation, k) != defaults[k].default]:
        found.append(f"{P528} has its own atmosphere, and does not use {', '.join(unused)}.")
    if (percent := max(propagation.time_percent)) > 50:
        found.append(
            f"time_percent = {percent:g} gives the loss of a wanted signal that fades. To protect "
            f"a site for {percent:g} % of the time, write {100 - percent:g}."
        )
    return found


def location_warnings(percent: float, sigma_db: float) -> list[str]:
    """Warn where P.1812's location percentage protects less than it seems to."""
    if percent != 50 and not sigma_db:
        return [
            f"location_percent = {percent:g} has no effect while location_sigma_db is 0: "
            "the losses are medians."
        ]
    if percent > 50:
        return [
            f"location_percent = {percent:g} counts more loss than {percent:g} % of locations "
            f"have. To protect a site from that share of them, write {100 - percent:g}."
        ]
    return []
