"""The snapshot simulations of the study of video links."""

from pathlib import Path

import numpy as np
from common import Keys, example, table

from quietzone.flows.snapshot.plan import SnapshotPlan
from quietzone.flows.snapshot.results import separation_km, with_interval
from quietzone.formats.lists.sites import read_study
from quietzone.tasks.snapshot.trials import OUTCOMES, batch_count, count_failures, distances_km


def _percents(study: Keys) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The distances, and by criterion the estimate, low and high as (3, pair, distance)."""
    plan = SnapshotPlan(read_study(study))
    snapshot = plan.snapshot
    counts = sum(count_failures(snapshot, plan.pairs, n) for n in range(batch_count(snapshot)))
    percents = with_interval(counts, snapshot.trials)
    return distances_km(snapshot), {name: percents[:, :, i] for i, name in enumerate(OUTCOMES)}


def _separations(study: Keys, *wanted: tuple[str, float], scale: float = 1) -> list[list[str]]:
    """For each (criterion, tolerated %), each pair's distance."""
    km, percents = _percents(study)

    def text(found_km: float | None) -> str:
        if found_km is None:
            return f"> {km[-1] * scale:g}"
        return f"{'≤ ' * int(found_km == km[0])}{float(f'{found_km * scale:.3g}'):g}"

    return [[text(separation_km(km, each, p)) for each in percents[c][0]] for c, p in wanted]


def _changed(study: Keys, part: str, key: str, values: list[object]) -> Keys:
    return study | {part: [e | {key: v} for e, v in zip(study[part], values, strict=True)]}


def _with_wanted(name: str, **keys: object) -> Keys:
    return example(name, sites={"wanted": example(name)["sites"][0]["wanted"] | keys})


def _handset() -> str:
    name = "snapshot_link_into_handset"
    as_dbm = {"mask": None, "channel": None, "eirp": "-47 dBm/10MHz"}
    studies = {
        "Quietzone": example(name),
        "No fading": example(name, monte_carlo={"fading_db": 0}),
        "Class B at 10 m": _changed(example(name), "transmitters", "height_m", [1.5, 10]),
        "dBW read as dBm": _changed(
            example(name, transmitters=as_dbm),
            "transmitters",
            "carrier",
            ["0 dBm/10MHz", "20 dBm/10MHz"],
        ),
    }
    rows = [("Published", "2 to 5", "a few", "20", "negligible")]
    for label, study in studies.items():
        median, blocked = _separations(study, ("in_band", 50), ("blocking", 1), scale=1000)
        rows.append((label, median[0], blocked[0], blocked[1], blocked[3]))
    header = "", "I/N, A", "Blocking, A", "Blocking, B", "Blocking, B at 2720 MHz"
    return table(header, rows)


def _base_station() -> str:
    name = "snapshot_base_station_into_link"
    studies = {
        "None": example(name),
        "Wanted signal of −52 dBm": _with_wanted(name, level="-52 dBm"),
        "Blocking at 44 dB": _with_wanted(name, blocking_db=44),
        "−30 dBm/MHz as an EIRP": example(name, transmitters={"eirp": "-30 dBm/MHz"}),
        "Class A at 0 dBi": _changed(example(name), "sites", "gain_dbi", [0, 0]),
        "Class B facing the station": _changed(example(name), "sites", "azimuth_deg", [None, 0]),
        "Anywhere within the distance": example(name, monte_carlo={"position": "within"}),
    }
    rows = []
    for label, study in studies.items():
        percents = _percents(study)[1]
        cells = [
            f"{curve[0].max():.2f}"
            for criterion in ("blocking", "in_band")
            for curve in percents[criterion].swapaxes(0, 1)
        ]
        rows.append((label, *cells, f"{percents['noise'][0, 0, 0]:.3f}"))
    header = "Change", "Blocking, A", "Blocking, B", "C/(N+I), A", "C/(N+I), B", "Noise alone"
    return table(header, rows)


def _radar() -> str:
    name = "snapshot_radar_into_link"
    studies = {
        "None (open ground, 50 MHz apart, 10 % fail)": (example(name), 10),
        "50 % fail": (example(name), 50),
        "1 % fail": (example(name), 1),
        "Suburban": (example(name, propagation={"environment": "suburban"}), 10),
        "20 MHz apart": (example(name, transmitters={"frequency_mhz": 2720}), 10),
        "Wanted signal of −52 dBm": (_with_wanted(name, level="-52 dBm"), 10),
    }
    rows = []
    for label, (study, percent) in studies.items():
        (km,) = _separations(study, ("any", percent))
        rows.append((label, *km))
    pairs = (f"{link}, {radar}" for link in "AB" for radar in ("maritime", "ATC", "weather"))
    return table(("Change", *pairs), rows)


def section(shared: Path) -> str:
    return f"""
### Snapshots

Our copy of the report lacks its curves, so we compare with its text. With 100,000 trials, our
distances are accurate to about 3 %.

`snapshot_link_into_handset.toml` gives the distance in metres at which 50 % of LTE handsets fail on
I/N, or 1 % on blocking. We read the report's "negligible" as 1 %.

{_handset()}

**Our distances are about 30 times the published ones**, which is 30 dB. The report seems to read
dBW as dBm, since the last row reproduces all its results. By hand, −47 dBW is −17 dBm. A limit of
−101 dBm with 3.5 dB of body loss then needs 80.5 dB, or 93 m.

`snapshot_base_station_into_link.toml` gives the percentage of links that fail at the worst
distance. The report finds it negligible.

{_base_station()}

Blocking is negligible, unless a class B antenna faces the station. **C/(N+I) failures are
negligible only if the station's −30 dBm/MHz is an EIRP**, whereas we add 18 dBi of gain. With the
report's wanted signal of −59 dBm, noise alone exceeds its target of 0.01 %. Its own calculation
gives −52 dBm, which meets that target.

`snapshot_radar_into_link.toml` gives the separation of a link from a radar, in km:

{_radar()}

The report gives 5 to 30 km, with no model, frequency offset or failure rate. Class A roughly
agrees. **Class B, with 17 dBi at 10 m, needs much longer distances** under every assumption.
"""
