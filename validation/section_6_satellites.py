"""Satellites: OneWeb beside a peer's figures, and the fast sum beside a plain one."""

import tempfile
from pathlib import Path

import numpy as np
from common import table
from skies import SHELL, Simulated, figures_of, plain_dbw, sky_study

from quietzone.formats.lists.sites import read_study

# By pycraf 2.1.0 with cysgp4 0.4.0, from 40 trials: each figure, and its standard error.
PEER_TRIALS = 40
PEER = {
    "data_loss_percent": ("Data loss, %", 28.1, 0.2),
    "median_dbw": ("Median, dBW", -211.75, 0.11),
    "level_dbw": ("98th percentile, dBW", -200.96, 0.05),
    "mean_dbw": ("Mean, dBW", -207.10, 0.03),
}
TRIALS = 400
SHORT_STEPS = 400  # in a second, near the axis


def _oneweb(shared: Path, folder: str) -> str:
    study = read_study(shared / "national/oneweb.toml").model_dump()
    study["monte_carlo"]["trials"] = TRIALS
    summary, _ = figures_of(study, folder)
    rows = []
    for name, (title, value, error) in PEER.items():
        ours, low, high = summary["scenarios"][0]["sites"][0][name].values()
        own = (high - low) / 2 / 1.96
        figures = value, error, ours, own, own * (TRIALS / PEER_TRIALS) ** 0.5
        rows.append([title, *(f"{each:.2f}" for each in figures)])
    header = "", "pycraf", "Error", "Quietzone", "Error", f"Error in {PEER_TRIALS} trials"
    return table(header, rows)


def _against_plain(shared: Path, folder: str) -> str:
    """Within 3° of the axis, the plain sum takes `steps` a second. It takes one cell in `every`."""
    oneweb, starlink = (shared / f"orbits/{n}.tle" for n in ("oneweb_2026-04", "starlink_2025-11"))
    rows = []
    for name, orbits, diameter_m, ghz, steps, every in (
        ("OneWeb", oneweb, 25, 1.4135, 1, 1),
        ("OneWeb", oneweb, 100, 10.7, SHORT_STEPS, 1),
        ("Starlink", starlink, 25, 1.4135, 10, 6),
        ("Starlink", starlink, 100, 10.7, SHORT_STEPS, 6),
        ("8 satellites", SHELL | {"planes": 2, "per_plane": 4}, 100, 10.7, SHORT_STEPS, 1),
    ):
        dish = {"antenna": {"pattern": "ra1631", "diameter_m": diameter_m}}
        simulated = Simulated(sky_study(dish, {"orbits": orbits}, ghz), folder)
        ours, aims = simulated.level_dbw(0)[::every, 0], simulated.trials.aims(0)[::every].copy()
        plain = plain_dbw(simulated.positions_km(0), aims, -66, ghz * 1e9, diameter_m, finest=steps)
        of_level = np.percentile(ours, 98) - np.percentile(plain, 98)
        sizes = of_level, *np.percentile(abs(ours - plain), (98, 100))
        case = name, f"{diameter_m} m, {ghz:g} GHz"
        rows.append([*case, *(f"{each:.3f}" for each in sizes)])
    header = "Orbits", "Dish", "98th percentile of the power", "98 % of sky cells", "Worst cell"
    return table(header, rows)


def section(shared: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return f"""
## Satellites

Each of OneWeb's 651 satellites emits an assumed −66 dBW at 1,413.5 MHz. The victim is a 25 m dish
with a limit of −205 dBW. pycraf with cysgp4 ran {PEER_TRIALS} trials, and Quietzone ran {TRIALS}.
Errors are one standard deviation.

{_oneweb(shared, folder)}

The data loss varies from 27 to 33 % with the time of day, so a short run can underestimate its
error. The last column is our estimate for a run as short as pycraf's.

Quietzone [integrates along each satellite's track](satellites.md#how-the-sum-is-made). To check
this, separate code adds up every satellite's power in time steps of at most a second, for one
pointing in each cell of the sky (in every sixth cell for Starlink).
The table gives the differences in dB: between the two 98th
percentiles, the largest in 98 % of the cells, and the largest in any cell.

{_against_plain(shared, folder)}
"""
