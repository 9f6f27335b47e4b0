"""The map benchmarks. Each yields rows: what was measured, and the figure."""

import json
import shutil
import sys
import time
from pathlib import Path

import numpy as np
from measure import QUIETZONE, THREADS, measure, script
from nights import Nights

ROOT = Path(__file__).resolve().parents[1]
NANCAY, BURE = (2.19778, 47.37139, 21), (5.906667, 44.633639, 8)
NINE = [0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50]


def study(terrain, site=NANCAY, radius_km=None, **propagation):
    """A 1° map, or a disc. pycraf takes all ground for inland, so this does too."""
    lon, lat, height_m = site
    box = [lon - 0.5, lat - 0.5, lon + 0.5, lat + 0.5]
    area = {"radius_km": radius_km} if radius_km else {"bounds": box}
    inputs = {"frequency_ghz": 2.695, "time_percent": 2, "delta_n": 41, "n0": 326.9}
    inputs["settle"] = False
    place = {"lon": lon, "lat": lat, "height_m": height_m}
    return {
        "name": "benchmark",
        "terrain": {"sources": str(terrain), "land_sea": "inland"},
        "area": area | {"resolution": "3 arcsec"},
        "propagation": inputs | propagation,
        "sites": [{"name": "site", "limit": "-205 dBW/10MHz"} | place],
        "transmitters": [{"name": "camera", "height_m": 1.5, "eirp": "0 dBW/10MHz"}],
    }


def our_map(content, repeats=15):
    return script("our_map.py", json.dumps(content), repeats, memory=False).json


def spread(values, form):
    """The median, with the range in brackets."""
    low, middle, high = (form.format(each) for each in np.percentile(values, [0, 50, 100]))
    return middle if len(values) == 1 else f"{middle} ({low} to {high})"


def pycraf(bench):
    """The other parts' ratios rest on this, so it comes first."""
    peers = [
        script("pycraf_map.py", bench.terrain, *NANCAY[:2], THREADS, memory=False)
        for _ in range(bench.runs)
    ]
    found = [json.loads(peer.stdout.splitlines()[-1]) for peer in peers]  # pycraf prints too
    seconds = [each["seconds"] for each in found]
    bench.pycraf_s = bench.bars["pycraf, 1° map (1.44 M pixels)"] = float(np.median(seconds))
    yield "pycraf, 1° map", f"{spread(seconds, '{:.1f} s')}, {found[0]['peak_gb']:.1f} GB"


def _against_pycraf(bench, seconds):
    return f"{spread(seconds, '{:.3g} s')}: {spread(bench.pycraf_s / np.array(seconds), '{:.0f}×')}"


def one_degree(bench):
    if not bench.pycraf_s:
        yield from pycraf(bench)
    shutil.rmtree(bench.cache, ignore_errors=True)
    cold, edged = our_map(study(bench.terrain), 1), study(bench.terrain, settle=True)
    edged["transmitters"][0]["eirp"] = "-41 dBW in 10MHz"  # which excludes about half of the map
    settled = [our_map(edged) for _ in range(bench.runs)]
    plain, fine = our_map(study(bench.terrain)), our_map(study(bench.terrain, profile_step_m=30))
    for label, key, runs in [
        (f"1° map, settled, {settled[0]['excluded']:.0%} excluded", "warm", settled),
        ("1° map, unsettled", "warm", [plain]),
        ("1° map at pycraf's 30 m step", "warm", [fine]),
        ("a process's first call, with its imports", "first", settled),
        ("the first call ever, with compiling", "first", [cold]),
    ]:
        yield f"`loss_map`, {label}", _against_pycraf(bench, [each[key] for each in runs])
    bench.bars["Quietzone, 1° map, 30 m step"] = fine["warm"]
    bench.bars["Quietzone, 1° map, settled"] = np.median([each["warm"] for each in settled])
    bench.bars["Quietzone, 1° map"] = plain["warm"]


def variations(bench):
    plain = study(bench.terrain)
    for label, changed in [
        ("Nine time percentages against one", study(bench.terrain, time_percent=NINE)),
        ("P.1812 against P.452", study(bench.terrain, model="p1812-8")),
        ("Bure against Nançay", study(bench.terrain, BURE)),
    ]:
        ratios = []
        for _ in range(5):  # in turns, since a virtual machine's speed drifts
            base, other = (run["warm"] / run["pixels"] for run in map(our_map, (plain, changed)))
            ratios.append(other / base)
        low, middle, high = np.percentile(ratios, [0, 50, 100])
        yield label, f"{middle:.2f}× the time a pixel ({low:.2f} to {high:.2f})"


def radius(bench):
    for radius_km in 25, 50, 100, 200, 316:
        result = our_map(study(bench.terrain, radius_km=radius_km), 3)
        bench.by_radius[radius_km] = result["pixels"], result["warm"]
    (few, short), (many, long) = bench.by_radius[100], bench.by_radius[316]
    yield (
        "Radius 316 km against 100 km",
        f"{many / few:.1f}× the pixels, {long / short:.1f}× the time",
    )


def national_run(bench, workers, memory=False):
    store = bench.scratch / "national"
    for folder in store, bench.cache / "terrain":
        shutil.rmtree(folder, ignore_errors=True)
    options = "--terrain", bench.terrain, "--store", store, "--workers", workers, "--json"
    return measure(QUIETZONE, "run", bench.national, *options, memory=memory), store


def two_workers(bench):
    gains = []
    for _ in range(3):  # in turns, since a virtual machine's speed drifts
        alone, both = (national_run(bench, count)[0].json["seconds"] for count in (1, THREADS))
        gains.append(alone["losses"] / both["losses"])
    gain = "{1:.2f}× the speed ({0:.2f} to {2:.2f})".format(*sorted(gains))
    yield "Two workers against one, losses stage", gain


def national(bench):
    our_map(study(bench.terrain, radius_km=5), 1)  # which compiles; that has a row of its own
    runs = sorted(national_run(bench, THREADS)[0] for _ in range(bench.runs))
    seconds, middle = np.array([run.seconds for run in runs]), runs[len(runs) // 2]
    figures, stages = spread(seconds, "{:.1f} s"), middle.json["seconds"]
    if bench.pycraf_s:
        figures += f": {spread(seconds / bench.pycraf_s, '{:.2f}')} of pycraf's 1° map"
    yield "`quietzone run`, all of France, whole process", figures
    bench.bars["Quietzone, France (93 M pixels), whole run"] = middle.seconds
    yield "Its stages", ", ".join(f"{name} {seconds:.1f} s" for name, seconds in stages.items())
    yield "Its exact paths for settling", f"{middle.json['summary']['pixels_settled']:,}"
    watched = national_run(bench, THREADS, memory=True)[0]
    memory = f"{watched.peak_gb:.1f} GB resident; {watched.shared_once_gb:.1f} GB"
    yield "Its peak memory, all processes", f"{memory} counting shared pages once"


def _loss_stage_s(bench, resolution):
    """Of the 26 radars, on threads, into an empty store."""
    from quietzone.catalog.store import Store
    from quietzone.flows.job import Services
    from quietzone.flows.maps.grids import Grids
    from quietzone.flows.maps.plan import MapPlan
    from quietzone.formats.lists.sites import read_study
    from quietzone.tasks.executor import Threads
    from quietzone.tasks.losses.warm import METHODS, warm_up
    from quietzone.tasks.progress import Progress

    nights = Nights(bench, resolution)
    services = Services(Store.at(nights.store), Threads(), Progress())
    grids = Grids(MapPlan(read_study(nights.write())), services)
    grids.stage_terrain()
    for method in METHODS:
        warm_up(method)
    start, processor_s = time.perf_counter(), time.process_time()
    grids.compute_losses()
    return time.perf_counter() - start, time.process_time() - processor_s


def coarse(bench):
    """Both on the 3″ terrain, in turns."""
    found = np.array(
        [[_loss_stage_s(bench, f"{each} arcsec") for each in (30, 3)] for _ in range(bench.runs)]
    )
    for kind, (first_look, real) in zip(("", ", processor time"), found.T, strict=True):
        yield (
            f"The loss stage of 26 radars, 30″ against 3″{kind}",
            f"{spread(first_look / real, '{:.0%}')}: {np.median(first_look):.1f} s against "
            f"{np.median(real):.1f} s",
        )


def start_up(bench):
    yield (
        "`quietzone --help`",
        f"{min(measure(QUIETZONE, '--help').seconds for _ in range(3)):.2f} s",
    )
    path = "path --tx 2.9,47.9 --rx 2.19778,47.37139 --frequency-ghz 2.7 --time-percent 2"
    path += " --tx-height-m 1.5 --rx-height-m 21 --terrain"
    seconds = [measure(QUIETZONE, *path.split(), bench.terrain).seconds for _ in range(2)]
    yield "`quietzone path`, warm", f"{seconds[1]:.2f} s"
    demo, empty = ROOT / "examples/demo", bench.scratch / "demo"
    seconds = measure(sys.executable, demo / "make_terrain.py").seconds
    run = QUIETZONE, "run", demo / "demo.toml", "--store", empty / "store"
    seconds += measure(*run, QUIETZONE_CACHE=empty / "cache").seconds
    yield "`make demo` after installation, with compiling", f"{seconds:.0f} s"
