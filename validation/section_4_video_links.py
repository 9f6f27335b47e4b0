"""Video links in 2700-2900 MHz, against Nançay and against radars."""

from pathlib import Path

import numpy as np
from common import Keys, area_km2, example, france, mapped, separation_km, table

from quietzone.formats.lists.sites import read_study
from quietzone.kernels.empirical.p1411 import over_rooftop_db
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Victim

CHANNELS = 1, 2, 3
MINOR_CHANGES = (
    {"model": "p452-16"},
    {"model": "p452-14"},
    {"delta_n": 45},
    {"polarization": "vertical"},
)
RADAR_CASES = (  # height, carrier, then the published distances from weather and ATC radars
    ("A, 0 dBW", 1.5, 0, "6.5 4.5 3 3 2.2 1.5"),
    ("B, 10 dBW", 10, 10, "31 22 17 15 11 9"),
    ("B, 20 dBW", 10, 20, "33 33 33 16 16 16"),
)
RADAR_CHANGES = {
    "None": {},
    "Suburban": {"propagation": {"environment": "suburban"}},
    "Urban": {"propagation": {"environment": "urban"}},
    "2 dB feeder loss": {"sites": {"feeder_loss_db": 2}},
    "Radars at 7 m": {"sites": {"height_m": 7}},
    "Radars at 21 m": {"sites": {"height_m": 21}},
    "Free space": {"propagation": {"model": "free-space", "environment": None}},
}
CLUTTER = {
    "None": None,
    "20 dB": {"model": "fixed", "loss_db": 20},
    "Height-gain, urban": {"model": "height-gain", "category": "urban"},
    "P.2108, statistical": {"model": "p2108-statistical"},
}
TOWNS = (2, 8, 40), (3, 10, 60), (5, 15, 65)  # radius, roofs assumed, published loss


def _by_channel(study: Keys, height_m: float, dbw: float) -> Keys:
    camera = study["transmitters"][0] | {"height_m": height_m, "carrier": f"{dbw} dBW/10MHz"}
    return study | {"transmitters": [camera | {"name": f"N+{n}", "channel": n} for n in CHANNELS]}


def _columns(*groups: str) -> list[str]:
    return [f"{group}, N+{n}" for group in groups for n in CHANNELS]


def _flat_km(model: Keys, bearing_deg: float = 0) -> np.ndarray:
    """The separations from Nançay for classes A and B, in each channel."""
    studies = (_by_channel(example("video_nancay", propagation=model), m, 0) for m in (1.5, 10))
    return np.array([km for study in studies for km in separation_km(study, bearing_deg).values()])


def _nancay(shared: Path) -> str:
    north_km = _flat_km({})
    flat = [
        ("Published", 120, 85, "< 60", 125, 90, 60),
        ("Quietzone, northward", *north_km),
        ("Quietzone, southward", *_flat_km({}, 180)),
    ]
    minor_km = max(abs(_flat_km(change) - north_km).max() for change in MINOR_CHANGES)
    terrain = france(shared)[1:]
    channel = mapped(example("video_nancay", area={"resolution": "500 m"}), terrain).channel
    barred = [
        (name, *(f"{area_km2(each > n):,.0f}" for n in CHANNELS))
        for name, each in zip(("A, 1.5 m", "B, 20 m"), channel, strict=True)
    ]
    co_channel = []
    for name, clutter in CLUTTER.items():
        changes = {"area": {"resolution": "1 km"}, "propagation": {"tx_clutter": clutter}}
        study = example("video_nancay_co_channel", **changes)
        (km,) = separation_km(study).values()
        co_channel.append((name, km, f"{area_km2(mapped(study, terrain).excluded):,.0f}"))
    towns = [
        (km, roof_m, db, float(over_rooftop_db(km, 2.7, roof_m + 5, 1.5, roof_m)))
        for km, roof_m, db in TOWNS
    ]
    return f"""
### Against Nançay

`video_nancay.toml` gives these separations on flat ground, in km:

{table(["", *_columns("A", "B")], flat)}

Our distances are up to 5 % shorter. The published ones are read from a plot, with no bearing or
climate. Ducting dominates, and is more common to the south. Editions 14 and 16, a ΔN of 45 or
vertical polarization change a distance by at most {minor_km:.1f} km. Over terrain, these areas in
km² are excluded:

{table(["Class", *(f"N+{n}" for n in CHANNELS)], barred)}

`video_nancay_co_channel.toml` transmits 0 dBW in the telescope's own band:

{table(["Clutter", "Separation, km", "Excluded within 300 km, km²"], co_channel)}

### P.1411 in a town

ANFR's report gives P.1411 losses from a town's centre, without roof heights.
**Its step of 20 dB from
2 to 3 km does not follow from the model**, which adds 3 dB over that distance.

{table(["Town radius, km", "Assumed roofs, m", "Published, dB", "Quietzone, dB"], towns)}
"""


def _worked_error_db() -> float:
    """The largest difference from the losses that the report works out for an ATC radar."""
    errors_db = []
    for dbm, criterion, published_db in (
        (56, "blocking", 126),
        (70, "blocking", 140),
        (56, "in_band", 135),
    ):
        study = read_study(example("video_radars", transmitters={"carrier": f"{dbm} dBm/10MHz"}))
        radar = Victim(study.sites[1], 2.7)
        (found,) = (
            c for c in Spectrum(radar, study.transmitters[0]).criteria() if c.name == criterion
        )
        errors_db.append(abs(float(found.required_db + radar.gain_dbi()) - published_db))
    return max(errors_db)


def _radars(shared: Path) -> str:
    distances = []
    for name, height_m, dbw, published in RADAR_CASES:
        km = separation_km(_by_channel(example("video_radars"), height_m, dbw)).values()
        distances += [(name, "Published", *published.split()), ("", "Quietzone", *km)]
    changed = [
        (name, *separation_km(example("video_radars", **changes)).values())
        for name, changes in RADAR_CHANGES.items()
    ]
    annex = []
    for name, changes in {
        "None (hills, P.525 and P.526)": {},
        "20 dB of clutter": {"propagation": {"tx_clutter": CLUTTER["20 dB"]}},
        "Limit per MHz": {"sites": {"limit": "-109 dBm/MHz"}},
        "ΔN 55": {"propagation": {"delta_n": 55}},
        "Radar on a plain": {"sites": {"lon": 5.0, "lat": 43.55}},
    }.items():
        loss = mapped(example("video_radar_terrain", **changes), france(shared))
        blocked = loss.loss_db < 36 + 45 + 36  # carrier + gain − blocking level
        site = loss.loss_db.argmin(...)
        reach_km = np.hypot(loss.x - loss.x[site["x"]], loss.y - loss.y[site["y"]]) / 1000
        annex.append(
            (name, f"{area_km2(loss.excluded):,.0f}", float(reach_km.where(blocked).max()))
        )
    columns = ["Change", "Weather, A", "Weather, B", "ATC, A", "ATC, B"]
    return f"""
### Against radars

`video_radars.toml` reproduces the three required losses for an air traffic control (ATC) radar. The
largest difference is {_worked_error_db():.2f} dB. Extended Hata gives these separations in km:

{table(["Class", "", *_columns("Weather", "ATC")], distances)}

The report names no environment, and only open ground comes near its distances. Its 2 dB feeder
loss, which we omit, is about the size of the difference for class A and weather radars. **Our ATC
distances are up to 40 % longer.** No stated parameter explains this, but a lower radar would, and
the report allows 5 to 40 m. These are the separations for N+1, with class B at 10 dBW:

{table(columns, changed)}

`video_radar_terrain.toml` follows annex 6, which finds blocking up to 6 km from a radar at an
unstated place. That matches free space, which gives 5.9 km.

{table(["Change", "Excluded within 90 km, km²", "Furthest blocking, km"], annex)}
"""


def section(shared: Path) -> str:
    introduction = """
## Video links in 2700-2900 MHz (2014)

A link of class A is 1.5 m high, class B is usually 10 m high, and class C is airborne. N+1 is the
channel next to the victim's band.
"""
    return introduction + _nancay(shared) + _radars(shared)
