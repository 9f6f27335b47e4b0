"""Starlink's real orbits against a 25 m dish, by ITU-R M.1583."""

import json
import tomllib

import numpy as np
from measure import QUIETZONE, measure, script
from network import least_s

from quietzone.catalog.store import Store
from quietzone.flows.satellites.plan import SatellitePlan
from quietzone.formats.lists.sites import read_study
from quietzone.tasks.satellites.batch import SOLVING, SkyPass
from quietzone.tasks.satellites.cells import COUNT
from quietzone.tasks.satellites.trials import SiteTrials

ONEWEB, TRIALS, EIRP_DBW = '"../orbits/oneweb_2026-04.tle"', "trials = 200", -66
PEER_EVERY = 16  # cells. The peer's time for each is the same, and all would take minutes.


def _sky(text, store):
    plan = SatellitePlan(read_study(tomllib.loads(text)), Store.at(store).create())
    plan.put_orbits()
    return plan.sky(plan.study), next(iter(plan.orbits.values()))


def _trial_s(sky):
    """On one core, with its tallies."""
    return least_s(lambda: SkyPass(sky, SOLVING).run(range(3)), tries=3) / 3


def _peer(sky, orbits, folder):
    """The same trial: its seconds for all cells, and each level's difference from ours."""
    trials, (site,) = SiteTrials(sky, SOLVING), sky.study.sites
    east, north, up = trials.aims(0)[::PEER_EVERY].T
    trial = {
        "orbits": str(sky.study.transmitters[0].orbits),
        "decayed": [name.rstrip(")")[-5:] for name in orbits.decayed],
        **{"lon": site.lon, "lat": site.lat, "altitude_km": site.height_m / 1000},
        **{"start": trials.start(0, 0), "eirp_dbw": EIRP_DBW},
        "frequency_ghz": sky.study.frequencies_ghz[0],
        "diameter_m": site.antenna.diameter_m,
        "aims_deg": np.degrees([np.arctan2(east, north), np.arcsin(up)]).T.tolist(),
    }
    (path := folder / "trial.json").write_text(json.dumps(trial), "utf-8")
    done = script("pycraf_satellites.py", path, memory=False, OMP_NUM_THREADS=1)
    peer = json.loads(done.stdout.splitlines()[-1])
    ours_dbw = 10 * np.log10(trials.run(0).ratios[0, 0, ::PEER_EVERY, 0]) + site.limit.level.dbw
    return peer["orbits_s"] + peer["sum_s"] * COUNT / len(up), ours_dbw - peer["levels_dbw"]


def starlink(bench):
    template = (bench.data / "national/oneweb.toml").read_text("utf-8")
    assert ONEWEB in template and TRIALS in template and f"{EIRP_DBW} dBW" in template
    orbits_file, store = bench.data / "orbits/starlink_2025-11.tle", bench.scratch / "satellites"

    def text(orbits, trials=100):
        return template.replace(ONEWEB, json.dumps(str(orbits))).replace(TRIALS, f"{trials = }")

    sky, orbits = _sky(text(orbits_file), store)
    own_s = _trial_s(sky)  # which compiles
    (study := bench.scratch / "starlink.toml").write_text(text(orbits_file), "utf-8")
    done = measure(QUIETZONE, "run", study, "--store", store, "--json")
    share = f": {done.seconds / bench.pycraf_s:.2f} of pycraf's 1° map" if bench.pycraf_s else ""
    yield (
        f"Starlink, {len(orbits.elements):,} satellites in orbit, {COUNT:,} cells, 100 trials",
        f"{done.seconds:.0f} s, {done.peak_gb:.1f} GB{share}",
    )
    peer_s, differences_db = _peer(sky, orbits, bench.scratch)
    yield (
        f"One trial on one core, and by pycraf with cysgp4 (from one cell in {PEER_EVERY})",
        f"{own_s:.2f} s, and {peer_s:.0f} s: {peer_s / own_s:,.0f}× as long",
    )
    yield (
        "Their difference in a cell: the mean, and the 98th percentile, which is the error of "
        "the peer's steps of 1 s",
        f"{differences_db.mean():.3f} dB, and {np.percentile(abs(differences_db), 98):.3f} dB",
    )
    shells = "[{{ altitude_km = 550, inclination_deg = 53, planes = {0}, per_plane = {0} }}]"
    few_s, many_s = (
        _trial_s(_sky(template.replace(ONEWEB, shells.format(side)), store)[0])
        for side in (100, 200)
    )
    yield "A trial of 40,000 satellites, against 10,000", f"{many_s / few_s:.1f}× as long"
