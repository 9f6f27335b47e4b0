"""P.528 for one path, with every intermediate value."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from quietzone.formats.terrain import smooth_earth
from quietzone.kernels.p528.predict import make_height_pairs, predict
from quietzone.kernels.p528.terminals import EFFECTIVE_RADIUS_KM
from quietzone.local.path_result import PathLoss
from quietzone.study.keys.propagation import P528, Propagation
from quietzone.study.messages import TableWarning
from quietzone.study.reading.ranges import check_range, time_key
from quietzone.tasks.losses.models import range_warnings

SYMBOLS = {
    "loss_db": "A",
    "line_of_sight": "",
    "annual_percent": "p",
    "distance_km": "d",
    "earth_radius_km": "ae",
    "tx_effective_height_m": "he",
    "rx_effective_height_m": "he",
    "tx_horizon_km": "dr",
    "rx_horizon_km": "dr",
    "free_space_db": "Afs",
    "gas_db": "Aa",
    "free_space_gas_db": "Afs + Aa",
    "earth_db": "-ALOS or AT",
    "multipath_k_db": "K",
    "variability_db": "-Ytotal",
    "building_db": "LBEL",
}
"""The fields that P.528 fills, and its names for them."""


@dataclass(frozen=True, kw_only=True)
class AirPathLoss(PathLoss):
    """`loss_db` is the sum of the first four of these. Fields that P.528 lacks are NaN."""

    free_space_db: float = field(metadata={"symbol": SYMBOLS["free_space_db"]})
    gas_db: float = field(metadata={"symbol": SYMBOLS["gas_db"]})
    earth_db: float = field(metadata={"symbol": SYMBOLS["earth_db"]})
    variability_db: float = field(metadata={"symbol": SYMBOLS["variability_db"]})
    multipath_k_db: float = field(metadata={"symbol": SYMBOLS["multipath_k_db"]})


def air_path_loss(
    distance_km: float,
    frequency_ghz: float,
    time_percent: float,
    tx_height_m: float,
    rx_height_m: float,
    vertical: bool,
    building_db: float,
) -> AirPathLoss:
    percent = check_range(time_key(P528), time_percent, "time_percent")
    tx_m = check_range("height_m", tx_height_m, "tx_height_m")
    rx_m = check_range("height_m", rx_height_m, "rx_height_m")
    links = make_height_pairs(frequency_ghz, tx_m, rx_m, vertical)
    path, terminals = predict(links, np.array([distance_km])), links.terminals
    loss_db = path.losses_db([percent]).item()
    free_db, gas_db, earth_db = (each.item() for each in path[:3])
    tx, rx = (0, 1) if tx_m <= rx_m else (1, 0)
    found = {each.name: math.nan for each in fields(AirPathLoss)} | {
        "loss_db": loss_db,
        "annual_percent": percent,
        "distance_km": distance_km,
        "earth_radius_km": EFFECTIVE_RADIUS_KM,
        "tx_effective_height_m": 1000 * terminals.effective_km[tx].item(),
        "rx_effective_height_m": 1000 * terminals.effective_km[rx].item(),
        "tx_horizon_km": terminals.horizon_km[tx].item(),
        "rx_horizon_km": terminals.horizon_km[rx].item(),
        "free_space_db": free_db,
        "gas_db": gas_db,
        "free_space_gas_db": free_db + gas_db,
        "earth_db": earth_db,
        "multipath_k_db": path.k_db.item(),
        "variability_db": loss_db - free_db - gas_db - earth_db,
        "building_db": building_db,
    }
    del found["line_of_sight"]
    return AirPathLoss(line_of_sight=distance_km < terminals.sight_km.item(), **found)


def air_path_warnings(inputs: dict[str, Any], **keys: float | None) -> list[str]:
    """A study's warnings, for the arguments of `path_loss` and the `keys` of [propagation]."""
    ground_m, tx_m, rx_m = inputs["height_m"], inputs["tx_height_m"], inputs["rx_height_m"]
    model = Propagation.model_validate({"model": P528} | keys)
    found = range_warnings(model, inputs["frequency_ghz"], inputs["distance_km"], tx_m, rx_m)
    if figures := smooth_earth.relief_figures(rx_m, tx_m, ground_m[-1], ground_m[0], min(ground_m)):
        found.append(TableWarning(smooth_earth.RELIEF_IGNORED, [figures]))
    return found
