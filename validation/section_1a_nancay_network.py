"""Every 4G site of France against Nançay: one at a time, and all together.

The data loss of a solved measure comes from fresh trials, which did not choose the measure.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from common import table

import quietzone
from quietzone.formats.lists.sites import read_study


def _loss(data: xr.Dataset, name: str = "data_loss") -> str:
    return f"{float(data[f'{name}_percent']):.2f}"


def _excess_db(data: xr.Dataset) -> str:
    return f"{float(data.level_dbw - data.limit_dbw):+.1f}"


def _alone(study: dict) -> tuple[np.ndarray, np.ndarray]:
    """Each station's margin and level, as the report takes it."""
    (transmitter,) = study["transmitters"]
    keys = {key: transmitter["stations"][key] for key in ("crs", "where")}
    single = study | {
        "monte_carlo": None,
        "propagation": study["propagation"] | {"time_percent": 2},
        "transmitters": [transmitter | dict.fromkeys(("stations", "activity", "sector_count"))],
    }
    checked = quietzone.check(single, transmitter["stations"]["file"], **keys)
    return checked["margin_db"].to_numpy(float), checked["level_dbw"].to_numpy(float)


def section(shared: Path) -> str:
    study = read_study(shared / "national/network_nancay.toml").model_dump()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(columns are not read|with no column)")
        store, kept = Path(scratch) / "store", Path(scratch) / "kept.csv"
        whole, (margin_db, level_dbw) = quietzone.run(study, store).load(), _alone(study)
        passes = margin_db >= 0
        places = np.c_[whole.station_lon, whole.station_lat][passes]
        np.savetxt(kept, places, "%.9f", ",", header="lon,lat", comments="")
        rest = study | {
            "transmitters": [study["transmitters"][0] | {"stations": kept}],
            "monte_carlo": {"kind": "network", "sweep": {"time": ["shared", "independent"]}},
        }
        passing = quietzone.run(rest, store).load()
    shared_time, own_time = (passing.sel(time=each) for each in ("shared", "independent"))
    chosen, failing = whole.chosen.values > 0, (~passes).sum()
    sum_db = 10 * np.log10(np.sum(10 ** (level_dbw[passes] / 10))) - float(whole.limit_dbw)
    cut_db, radius_km = float(whole.solved_power_cut_high_db), float(whole.solved_exclusion_high_km)
    rows = [
        ("None", 0, _loss(whole), _excess_db(whole)),
        (
            "Switch off each station that fails alone",
            failing,
            _loss(shared_time),
            _excess_db(shared_time),
        ),
        (
            "The same, with independent weather on each path",
            failing,
            _loss(own_time),
            _excess_db(own_time),
        ),
        (
            "Switch off the stations that Quietzone chooses",
            chosen.sum(),
            _loss(whole, "confirmed_stations"),
            "",
        ),
        (
            f"Exclude a radius of {radius_km:g} km",
            whole.circle_stations,
            _loss(whole, "confirmed_exclusion"),
            "",
        ),
        (
            f"Reduce all power by {cut_db:.1f} dB",
            len(chosen),
            _loss(whole, "confirmed_power_cut"),
            "",
        ),
    ]
    header = "Measure", "Stations affected", "Data loss, %", "98th percentile, dB over the limit"
    furthest_km = whole.distance_km.values[~passes].max()
    return f"""
### The whole network against Nançay

The report judges each station alone. We place that station at the {len(chosen):,} 4G sites of
Arcep's 2018 list, with three sectors, 50 % activity and a 20 dB filter. Alone, {failing:,} stations
fail, up to {furthest_km:.0f} km away. A [network simulation](networks.md) of 100,000 trials gives:

{table(header, [(name, f"{int(count):,}", *figures) for name, count, *figures in rows])}

**Checking stations one at a time does not protect the telescope.** Of the chosen stations,
{(chosen & passes).sum():,} pass alone. A check's power sum of all that pass is {sum_db:.1f} dB over
the limit.

The data losses in the last three rows come from new trials, which had no part in
choosing the measures. The
tests compare this simulation with closed forms, and with an independent sum over 300 stations,
which agrees within 0.1 dB.
"""
