"""The 50,772 real 4G sites of France against Nançay, with the three solvers."""

import json
import time
import tomllib

import numpy as np
from measure import QUIETZONE, measure
from plain_network import PlainNetwork

from quietzone.catalog.store import Store
from quietzone.flows.network.plan import NetworkPlan
from quietzone.formats.lists.sites import read_study
from quietzone.tasks.network.batch import SOLVING, NetworkPass

SECTORS = 'antenna = { pattern = "f1336", gain_dbi = 18 }'
POWER, FOURFOLD = "-12 dBm/MHz", "-5.98 dBm/MHz"
BEAMS = 'antenna = { pattern = "m2101", element_gain_dbi = 5, columns = 8, rows = 8 }'


def least_s(work, tries=5):
    """Of processor time."""
    times = []
    for _ in range(tries):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _scenario(text, store):
    (scenario,) = NetworkPlan(read_study(tomllib.loads(text)), Store.at(store)).scenarios
    return scenario


def _trial_us(scenario):
    """On one core, with the radius solver. The tables are built beforehand."""
    work = NetworkPass(scenario, SOLVING, None)
    return least_s(lambda: work.run(0, 2560)) / 2560 * 1e6


def nancay(bench):
    text = (bench.data / "national/network_nancay.toml").read_text("utf-8")
    text = text.replace('"../', json.dumps(f"{bench.data}/")[:-1])
    assert SECTORS in text

    def run(name, text):
        (study := bench.scratch / f"{name}.toml").write_text(text, "utf-8")
        store = bench.scratch / f"network-{name}"
        return measure(QUIETZONE, "run", study, "--store", store, "--json"), _scenario(text, store)

    run("warm", text.replace("trials = 100_000", "trials = 1000"))  # which compiles
    for name, own in ("f1336", text), ("m2101", text.replace(SECTORS, BEAMS)):
        done, scenario = run(name, own)
        share = (
            f": {done.seconds / bench.pycraf_s:.2f} of pycraf's 1° map" if bench.pycraf_s else ""
        )
        yield (
            f"Network of 152,316 `{name}` sectors, 100,000 trials, three solvers confirmed",
            f"{done.seconds:.0f} s, {done.peak_gb:.1f} GB{share}",
        )
        own_us, plain = _trial_us(scenario), PlainNetwork(scenario, np.random.default_rng(1))
        plain_us = least_s(lambda plain=plain: plain.trials(8)) / 8 * 1e6
        yield (
            "One trial on one core, and in NumPy",
            f"{own_us:,.0f} µs, and {plain_us:,.0f} µs: {plain_us / own_us:,.0f}× as long",
        )
        if name == "f1336":
            whole_s, whole_us = done.seconds, own_us

    lines = (bench.data / "samples/arcep_sites.csv").read_text("utf-8").splitlines()
    (fewer := bench.scratch / "fewer.csv").write_text("\n".join(lines[::4]), "utf-8")
    text = text.replace(str(bench.data / "samples/arcep_sites.csv"), str(fewer))
    # The further a sum is over the limit, the more of its weak stations a trial must draw.
    assert POWER in text
    for what, own in ("in all", text.replace(POWER, FOURFOLD)), ("for each", text):
        done, scenario = run("fewer" + what.replace(" ", "-"), own)
        yield (
            f"{50_772 / scenario.listed:.1f}× the stations, with the same power {what}, takes",
            f"{whole_s / done.seconds:.1f}× as long, "
            f"and {whole_us / _trial_us(scenario):.1f}× a trial",
        )
