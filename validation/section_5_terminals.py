"""Satellite terminals at 1670 MHz."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from common import example, france, table
from timelines import look_up_shifts_db, prepared, simulated

PERIODS = 20_000
# Data loss at Nançay and at Bordeaux for an activity of 70 and 30 %, radius and channels.
PUBLISHED = {
    "b": ("8 / 2", "10 / 3", "70", "6"),
    "a": ("7 / 1.5", "8 / 4.5", "70", "7"),
    "c": ("26 / 15", "35 / 17", "100", "7"),
    "aero_1": ("always", "always", "298.6", "none"),
    "aero_2": ("always", "always", "298.6", "none"),
}
SUBURBAN = {"propagation": {"tx_clutter": {"model": "p2108-height-gain", "category": "suburban"}}}
LOW_LOBES = {"pattern": "f1245", "gain_dbi": 16.5}
CHANGES = {
    "None": ("abc", {}),
    "A beam four times as large: a quarter of the calls": (
        "abc",
        {"transmitters": {"activity": 0.175}},
    ),
    "Activity of the whole beam, not of a channel": ("abc", None),
    "Suburban clutter round every terminal": ("ab", SUBURBAN),
    "Calls spread evenly by area": ("b", {"monte_carlo": {"density": "area"}}),
    "Bordeaux's antenna at 4 m": (
        "b",
        {"sites": [{"preset": "nancay"}, {"preset": "bordeaux", "height_m": 4}]},
    ),
    "The F.1245 pattern": ("b", {"transmitters": {"antenna": LOW_LOBES}}),
    "Up to 50 km/h": ("a", {"transmitters": {"speed_kmh": [0, 50]}}),
}


def _study(kind, changes=None, **keys):
    changes = dict(changes or {})
    sites = changes.pop("sites", None)
    changes["monte_carlo"] = {"periods": PERIODS} | changes.get("monte_carlo", {}) | keys
    study = example(f"terminal_{kind}", **changes)
    return study | {"sites": sites or study["sites"]}


def _name(kind):
    return kind.replace("_", " ").capitalize()


def _interval(figure, form):
    return "{estimate:{0}} ({low:{0}} to {high:{0}})".format(form, **figure)


def _losses(scenario):
    return [site["data_loss_percent"] for site in scenario["sites"]]


def _comparison(run):
    losses, solved, zones = [], [], []
    for kind, (*published, radius, channels) in PUBLISHED.items():
        busy, quiet = run(_study(kind))
        ours = [
            " / ".join(_interval(each, ".1f") for each in pair)
            for pair in zip(_losses(busy), _losses(quiet), strict=True)
        ]
        losses.append((_name(kind), published[0], ours[0], published[1], ours[1]))
        found = [
            " / ".join(_interval(each[key], "g") for each in (busy, quiet))
            for key in ("solved_exclusion_km", "solved_channels")
        ]
        solved.append((_name(kind), radius, found[0], channels, found[1]))
        if "zone_km2" in busy:
            bounds = [site["solved_exclusion_loss_db"]["estimate"] for site in busy["sites"]]
            areas = (f"{busy[key]:,.0f}" for key in ("circles_km2", "zone_km2", "freed_km2"))
            zones.append((_name(kind), "{:g}, {:g}".format(*bounds), *areas))
    return losses, solved, zones


def _sensitivity(run):
    for name, (kinds, changes) in CHANGES.items():
        for kind in kinds:
            study = _study(kind, changes, sweep={}, solve=["exclusion_km", "channels"])
            if changes is None:
                (terminal,) = study["transmitters"]
                terminal["activity"] = 1 - 0.3 ** (1 / terminal["channels"])
            (found,) = run(study)
            solved = (
                f"{found[f'solved_{key}']['estimate']:g}" for key in ("exclusion_km", "channels")
            )
            yield name, _name(kind), *(each["estimate"] for each in _losses(found)), *solved


def _one_aircraft(run):
    for name, bounds in (
        ("The example's", [-2, 43, 7, 50]),
        ("Four times as large", [-6.5, 39.5, 11.5, 53.5]),
    ):
        changes = {"area": {"bounds": bounds}, "transmitters": {"channels": 1}}
        busy, quiet = run(_study("aero_1", changes, solve=[]))
        pairs = zip(_losses(busy), _losses(quiet), strict=True)
        yield name, *(f"{a['estimate']:.0f} / {b['estimate']:.0f}" for a, b in pairs)


def _shifts(shared, store):
    plain = {"sweep": {}, "solve": []}
    for kind, periods in ("b", 50_000), ("a", 10_000):
        job = prepared(_study(kind, periods=periods, **plain), store, france(shared)[1:])
        for site, shift_db in zip(("Nançay", "Bordeaux"), look_up_shifts_db(job, 0.1), strict=True):
            yield f"{_name(kind)} over France, at {site}", f"{shift_db:+.2f}"
    for kind, own in ("b", {"satellite_lon": [-60, 70]}), ("a", {}):
        changes = {
            "area": {"bounds": None, "radius_km": 10, "resolution": "30 arcsec"},
            "sites": [{"preset": "bordeaux", "lon": 6.5, "lat": 50.5}],
            "transmitters": {"channels": 3, "activity": 0.3, "call_minutes": [1, 5]} | own,
        }
        job = prepared(_study(kind, changes, period_s=200, **plain), store, france(shared))
        (shift_db,) = look_up_shifts_db(job, 0.05)
        yield (
            f"{_name(kind)} within 10 km of a dish in the Eifel hills, 3″ terrain",
            f"{shift_db:+.2f}",
        )


def _scenarios(store, terrain, mapper, study):
    return simulated(study, store, terrain, mapper)["summary"]["scenarios"]


def section(shared: Path) -> str:
    with tempfile.TemporaryDirectory() as store, ThreadPoolExecutor(2) as pool:
        run = partial(_scenarios, store, france(shared)[1:], pool.map)
        losses, solved, zones = _comparison(run)
        changed, aircraft = list(_sensitivity(run)), list(_one_aircraft(run))
        shifts = list(_shifts(shared, store))
    return f"""
## Satellite terminals at 1670 MHz

`examples/terminal_*.toml`, with {PERIODS:,} periods on the 15″ terrain. Pairs are for an activity
of 70 / 30 %, and brackets hold 95 % intervals. Data loss in %:

{table(("Type", "Nançay, published", "Quietzone", "Bordeaux, published", "Quietzone"), losses)}

{table(("Type", "Radius km, published", "Solved", "Channels, published", "Solved"), solved)}

**Quietzone finds far more loss than the report, and does not reproduce its radii.** The report
gives neither the outline of its beam nor any clutter, and defines activity in two ways: per channel
in its tables, and for the whole beam in a footnote. Each of the three moves the result severalfold,
and the published figures lie within that range. At an activity of 70 %:

{table(("Change", "Type", "Nançay %", "Bordeaux %", "Radius km", "Channels"), changed)}

Aircraft need no terrain, and so test the beam alone. With one channel of Aero 1 the report finds 15
to 19 %:

{table(("Beam", "Nançay %", "Bordeaux %"), aircraft)}

The report's 298.6 km is the geometric horizon of an aircraft at 7,000 m. Quietzone's radius is the
radio horizon, over an Earth of 4/3 the radius and with the telescope's height. Two more choices are
not varied here: a telescope keeps its pointing for a period, where the report seems to draw one for
each call; and calls in a zone are dropped, not moved outside it.

A terrain-shaped zone that also gives 2 %, at an activity of 70 %, with areas inside the beam:

{table(("Type", "Loss dB, Nançay and Bordeaux", "Circles km²", "Zone km²", "Freed km²"), zones)}

### Grids against exact paths

The 98th percentile of the power as simulated, less that of the same calls with an exact path at
each call's own time percentage, every 100 m along a track (50 m in the hills). Channels that are
25 dB under the percentile in a period, and periods 20 dB over it, keep their simulated power.

{table(("Case", "Shift dB"), shifts)}
"""
