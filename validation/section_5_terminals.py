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
    "b": (("8", "2"), ("10", "3"), "70", "6"),
    "a": (("7", "1.5"), ("8", "4.5"), "70", "7"),
    "c": (("26", "15"), ("35", "17"), "100", "7"),
    "aero_1": (("always",) * 2, ("always",) * 2, "298.6", "none"),
    "aero_2": (("always",) * 2, ("always",) * 2, "298.6", "none"),
}
SOLVED = "solved_exclusion_km", "solved_channels"
SUBURBAN = {"propagation": {"tx_clutter": {"model": "p2108-height-gain", "category": "suburban"}}}
LOW_LOBES = {"pattern": "f1245", "gain_dbi": 16.5}
CHANGES = {
    "Beam four times as large": ("abc", {"transmitters": {"activity": 0.175}}),  # 70 % / 4
    "Activity of the whole beam": ("abc", None),
    "Suburban clutter": ("ab", SUBURBAN),
    "Calls spread evenly by area": ("b", {"monte_carlo": {"density": "area"}}),
    "Bordeaux's antenna at 4 m": (
        "b",
        {"sites": [{"preset": "nancay"}, {"preset": "bordeaux", "height_m": 4}]},
    ),
    "F.1245 pattern": ("b", {"transmitters": {"antenna": LOW_LOBES}}),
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


def _uncertainty(figures):
    """The furthest that the end of a 95 % interval lies from its estimate."""
    return max(abs(each[end] - each["estimate"]) for each in figures for end in ("low", "high"))


def _losses(scenario):
    return [site["data_loss_percent"] for site in scenario["sites"]]


def _comparison(run):
    rows, scenarios, zones = [], [], []
    for kind, (nancay, bordeaux, *measures) in PUBLISHED.items():
        busy, _ = found = run(_study(kind))
        scenarios += found
        for activity, ours, *losses in zip((70, 30), found, nancay, bordeaux, strict=True):
            figures = [each["estimate"] for each in _losses(ours)]
            figures += [f"{ours[key]['estimate']:g}" for key in SOLVED]
            pairs = zip(figures, (*losses, *measures), strict=True)
            rows.append((_name(kind), activity, *(each for pair in pairs for each in pair)))
        if "zone_km2" in busy:
            bounds = [site["solved_exclusion_loss_db"]["estimate"] for site in busy["sites"]]
            areas = (f"{busy[key]:,.0f}" for key in ("circles_km2", "zone_km2"))
            zones.append((_name(kind), *(f"{db:g}" for db in bounds), *areas))
    return rows, scenarios, zones


def _sensitivity(run):
    for name, (kinds, changes) in CHANGES.items():
        for kind in kinds:
            study = _study(kind, changes, sweep={}, solve=["exclusion_km", "channels"])
            if changes is None:
                (terminal,) = study["transmitters"]
                terminal["activity"] = 1 - 0.3 ** (1 / terminal["channels"])
            (found,) = run(study)
            solved = (f"{found[key]['estimate']:g}" for key in SOLVED)
            label = name if kind == kinds[0] else ""
            yield label, _name(kind), *(each["estimate"] for each in _losses(found)), *solved


def _one_aircraft(run):
    """The range of data losses over sites and activities: in the example's beam, and a larger."""
    for bounds in [-2, 43, 7, 50], [-6.5, 39.5, 11.5, 53.5]:
        changes = {"area": {"bounds": bounds}, "transmitters": {"channels": 1}}
        scenarios = run(_study("aero_1", changes, solve=[]))
        losses = [each["estimate"] for scenario in scenarios for each in _losses(scenario)]
        yield f"{min(losses):.0f} to {max(losses):.0f} %"


def _shifts_db(shared, store):
    """The 98th percentile as simulated, less that with an exact path every 100 m along a call.

    The first list is over France. The second is in the Eifel hills, with a path every 50 m.
    """
    plain, national, hills = {"sweep": {}, "solve": []}, [], []
    for kind, periods in ("b", 50_000), ("a", 10_000):
        job = prepared(_study(kind, periods=periods, **plain), store, france(shared)[1:])
        national += look_up_shifts_db(job, 0.1)
    for kind, own in ("b", {"satellite_lon": [-60, 70]}), ("a", {}):
        changes = {
            "area": {"bounds": None, "radius_km": 10, "resolution": "30 arcsec"},
            "sites": [{"preset": "bordeaux", "lon": 6.5, "lat": 50.5}],
            "transmitters": {"channels": 3, "activity": 0.3, "call_minutes": [1, 5]} | own,
        }
        job = prepared(_study(kind, changes, period_s=200, **plain), store, france(shared))
        hills += look_up_shifts_db(job, 0.05)
    return national, hills


def _scenarios(store, terrain, mapper, study):
    return simulated(study, store, terrain, mapper)["summary"]["scenarios"]


def section(shared: Path) -> str:
    with tempfile.TemporaryDirectory() as store, ThreadPoolExecutor(2) as pool:
        run = partial(_scenarios, store, france(shared)[1:], pool.map)
        rows, scenarios, zones = _comparison(run)
        changed, (own_beam, large_beam) = list(_sensitivity(run)), _one_aircraft(run)
        national_db, hills_db = (max(map(abs, each)) for each in _shifts_db(shared, store))
    points = _uncertainty(loss for each in scenarios for loss in _losses(each))
    km, channels = (_uncertainty(each[key] for each in scenarios) for key in SOLVED)
    results = "Nançay, %", "Bordeaux, %", "Radius, km", "Channels"
    compared = [title for result in results for title in (result, "Published")]
    return f"""
## Satellite terminals at 1670 MHz

`terminal_*.toml` simulate three land terminals and two aeronautical ones, for {PERIODS:,} periods.
The table gives each telescope's data loss, and the exclusion radius or number of channels that
limits it to 2 %. The report gives one radius and one number of channels for both activities. The 95
% intervals are within {points:.1f} percentage points, {km:g} km and {channels:g} channel.

{table(("Type", "Activity, %", *compared), rows)}

**Quietzone finds far more data loss than the report, and larger radii.** The report gives neither
the outline of the satellite's beam nor any clutter. It also defines activity both per channel and
for the whole beam. Each choice changes the result severalfold, and the published figures lie within
that range. These results are for 70 % activity:

{table(("Change", "Type", *results), changed)}

Aircraft test the beam without any terrain. For one channel of Aero 1, the report finds a data loss
of 15 to 19 %. Quietzone finds {own_beam}, or {large_beam} in a beam four times as large. The
report's 298.6 km is the geometric horizon, whereas Quietzone uses the radio horizon.

Two more differences from the report are untested.
Our telescope keeps its pointing for a period, but the report
seems to change it for each call. We also drop the calls in a zone, rather than move them.

Instead of a circle, a zone can exclude every place
whose propagation loss to a telescope is below a threshold.
At 70 % activity, it protects as well as circles do, with less area:

{table(("Type", "Nançay, dB", "Bordeaux, dB", "Circles, km²", "Zone, km²"), zones)}

Simulations read their losses from grids. With exact paths instead, the 98th percentile of the power
changes by at most {national_db:.2f} dB over France, and {hills_db:.2f} dB near a telescope in
hills.
"""
