"""P.528 beside free space, for the reports' aircraft."""

import tempfile
from pathlib import Path

from common import Keys, example, separation_km, table
from timelines import simulated

from quietzone import path_loss
from quietzone.local.separation import FURTHEST_KM

PERIODS = 20_000
MODELS: dict[str, Keys] = {
    "Free space": {"model": "free-space", "time_percent": 50},
    "Free space to the horizon": {"model": "radio-horizon", "time_percent": 50},
    "P.528, 50 % of the time": {"model": "p528-5", "time_percent": 50},
    "P.528, 2 % of the time": {"model": "p528-5", "time_percent": 2},
}
CAMERA_HEIGHTS_M = 300, 3000


def _losses() -> str:
    link = {"frequency_ghz": 1.665, "tx_height_m": 7000, "rx_height_m": 21, "model": "p528-5"}
    rows = []
    for km in 50, 200, 298.6, 350, 400, 500:
        paths = [path_loss([0, km / 2, km], 0, time_percent=p, **link) for p in (2, 50)]
        rows.append((f"{km:g}", paths[0].free_space_db, *(each.loss_db for each in paths)))
    return table(("Distance, km", "Free space", "P.528, 2 %", "P.528, 50 %"), rows)


def _terminals() -> str:
    rows = []
    for name, kind, channels in (
        ("Aero 1", "aero_1", 21),
        ("Aero 1, one channel", "aero_1", 1),
        ("Aero 2", "aero_2", 21),
    ):
        for label, model in ("Free space", "free-space"), ("P.528", "p528-5"):
            study = example(
                f"terminal_{kind}",
                propagation={"model": model},
                transmitters={"channels": channels},
                monte_carlo={"periods": PERIODS, "sweep": {}, "solve": ["exclusion_km"]},
            )
            with tempfile.TemporaryDirectory() as store:
                (found,) = simulated(study, store)["summary"]["scenarios"]
            sites = (each["data_loss_percent"]["estimate"] for each in found["sites"])
            rows.append((name, label, *sites, f"{found['solved_exclusion_km']['estimate']:g}"))
    return table(("Type", "Model", "Nançay, %", "Bordeaux, %", "Radius, km"), rows)


def _separations_km(name: str, model: Keys) -> list[list[float]]:
    """By site, then by the camera's height."""
    study = example(name, propagation=model)
    study["propagation"].pop("environment", None)
    camera = study["transmitters"][0] | {"carrier": "26 dBW in 10MHz"}
    study["transmitters"] = [camera | {"name": f"{m} m", "height_m": m} for m in CAMERA_HEIGHTS_M]
    found = separation_km(study)
    sites = dict.fromkeys(site for site, _ in found)
    return [[found[site, f"{m} m"] for m in CAMERA_HEIGHTS_M] for site in sites]


def _cameras() -> str:
    rows = []
    for label, model in MODELS.items():
        found = _separations_km("video_nancay", model) + _separations_km("video_radars", model)
        cells = (f"{km:.0f}" if km < FURTHEST_KM else "> 1,000" for each in found for km in each)
        rows.append((label, *cells))
    victims = "Nançay", "Weather", "ATC"
    return table(("Model", *(f"{v}, {m:,} m" for v in victims for m in CAMERA_HEIGHTS_M)), rows)


def section(shared: Path) -> str:
    return f"""
## Aircraft

The reports use free space for aircraft. [P.528](models.md#p528) gives these losses in dB, at 1,665
MHz from 7,000 m to an antenna 21 m high:

{_losses()}

For aeronautical terminals at 70 % activity, the model hardly changes the data loss. But free space
stops at the radio horizon there, and ignores scatter beyond it. So **its exclusion radius is too
small for a strong terminal**:

{_terminals()}

The report gives no height for a class C video link. At 26 dBW in channel N+1, these are its
separations in km for two heights:

{_cameras()}

Plain free space has no horizon, so it overstates the longest separations. Free space that stops at
the horizon always gives a shorter separation than P.528 at 2 % of the time.
"""
