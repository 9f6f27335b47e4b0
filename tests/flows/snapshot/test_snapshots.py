import csv
import json
import math
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from commands import command
from scipy.stats import binomtest, norm
from studies import ROOT, write_study
from timelines import InProcess

import quietzone
from quietzone.catalog.store import Store
from quietzone.flows.job import Services
from quietzone.flows.snapshot.job import SnapshotJob
from quietzone.flows.snapshot.plan import SnapshotPlan
from quietzone.flows.snapshot.results import make, separation_km, with_interval
from quietzone.formats.lists.sites import read_study
from quietzone.study.errors import InputError
from quietzone.tasks.progress import Progress
from quietzone.tasks.snapshot.trials import OUTCOMES, batch_count, count_failures

ONE_KM_DB = 20 * math.log10(4 * math.pi * 2700 / 0.299792458)
PLACE = {"name": "a", "lon": 3, "lat": 46, "height_m": 10}
LIMIT = {"limit": f"{-ONE_KM_DB} dBW/MHz"}  # just met at 1 km
WANTED = {"level": "-70 dBm", "fading_db": 8, "noise": "-100 dBm/MHz", "ratio_db": 17}
KM = np.array([0.5, 1, 2, 4])
# All the power within 30° of the axis, and next to none outside.
BEAM = {"pattern": "table", "gain_dbi": 0, "angle_deg": [0, 30, 30], "attenuation_db": [0, 0, 200]}


def study(site=LIMIT, transmitter=None, **keys):
    return {
        "name": "s",
        "monte_carlo": {"kind": "snapshot", "distance_km": [0.5, 4], "steps": 4} | keys,
        "propagation": {"model": "free-space", "frequency_ghz": 2.7},
        "sites": [PLACE | site],
        "transmitters": [{"name": "t", "height_m": 10, "eirp": "0 dBW/MHz"} | (transmitter or {})],
    }


def failures(content):
    plan = SnapshotPlan(read_study(content))
    batches = range(batch_count(plan.snapshot))
    return sum(count_failures(plan.snapshot, plan.pairs, batch) for batch in batches)


def assert_shares(content, **expected):
    """Some sixty values are tested, so each gets an interval at 99.9 %."""
    (counts,) = failures(content)
    for name, shares in expected.items():
        for count, share in zip(counts[OUTCOMES.index(name)], shares, strict=True):
            low, high = binomtest(int(count), 100_000).proportion_ci(0.999)
            assert low <= share <= high, (name, count, share)


def test_log_normal_fading():
    expected = norm.sf(20 * np.log10(KM) / 7)
    assert_shares(study(fading_db=7), in_band=expected, any=expected, blocking=[0] * 4)


def test_a_position_within_the_distance():
    assert_shares(study(position="within"), any=np.minimum(1 / KM**2, 1))


def test_random_pointing_at_both_ends():
    near = {"distance_km": 0.5}
    assert_shares(study(LIMIT, {"antenna": BEAM}, **near), any=[1])
    assert_shares(study(LIMIT, {"antenna": BEAM}, aim_deg=[-60, 180], **near), any=[1 / 4])
    assert_shares(study(LIMIT | {"antenna": BEAM}, **near), any=[1 / 6])
    turning = LIMIT | {"antenna": BEAM, "azimuth_deg": [300, 60]}
    assert_shares(study(turning, {"antenna": BEAM}, aim_deg=[-90, 90], **near), any=[1 / 6])
    nodding = LIMIT | {"antenna": BEAM, "azimuth_deg": 0, "elevation_deg": [0, 90]}
    assert_shares(study(nodding, **near), any=[1 / 3])


def test_a_random_bearing_meets_sectors_and_a_fixed_azimuth():
    sectors = [
        {"bearing_deg": [0, 90], "gain_dbi": 10, "height_m": 4},
        {"bearing_deg": [90, 360], "gain_dbi": -3},
    ]
    assert_shares(study(LIMIT | {"sectors": sectors}, bearing_deg=[0, 360]), any=[1, 0.25, 0.25, 0])
    south = {"antenna": BEAM, "azimuth_deg": 180}
    assert_shares(study(LIMIT, south, bearing_deg=[315, 45], distance_km=0.5), any=[2 / 3])


def test_a_tilted_beam_reaches_the_ground_over_a_stretch():
    narrow = BEAM | {"angle_deg": [0, 2, 2]}
    mast = {"antenna": narrow, "tilt_deg": 5, "height_m": 110, "eirp": "30 dBW/MHz"}
    assert_shares(study(LIMIT, mast), any=[0, 1, 0, 0])  # 11.3°, 5.7°, 2.9° and 1.4° down
    near_km, far_km = 0.1 / np.tan(np.radians([7, 3]))
    (counts,) = failures(study(LIMIT, mast, position="within", distance_km=4))
    assert counts[-1, 0] / 1e5 == pytest.approx((far_km**2 - near_km**2) / 16, rel=0.02)


def test_a_wanted_signal():
    site = {"wanted": WANTED | {"blocking_db": 50}}
    transmitter = {"eirp": "10 dBm/MHz", "carrier": "80 dBm/1MHz"}
    loss_db = ONE_KM_DB + 20 * np.log10(KM)
    noisy_dbm = 10 * np.log10(1e-10 + 10 ** ((10 - loss_db) / 10))
    in_band = norm.cdf(noisy_dbm + 17, -70, 8)
    blocking = norm.cdf(80 - loss_db - 50, -70, 8)
    assert_shares(
        study(site, transmitter),
        in_band=in_band,
        blocking=blocking,
        noise=[norm.cdf(-83, -70, 8)] * 4,
        any=np.maximum(in_band, blocking),
    )
    both = norm.cdf(80 - loss_db - 50, -70, 10)  # 6 and 8 dB, if they are independent
    assert_shares(study(site, transmitter, fading_db=6), blocking=both)


def test_intervals_cover_the_truth_95_times_in_100():
    plan = SnapshotPlan(read_study(study(fading_db=7, trials=20_000)))
    truth = 100 * norm.sf(20 * np.log10(KM) / 7)
    covered = np.zeros(4)
    for seed in range(100):
        counts = count_failures(plan.snapshot.model_copy(update={"seed": seed}), plan.pairs, 0)
        _, low, high = with_interval(counts[0, -1], 20_000)
        covered += (low <= truth) & (truth <= high)
    assert covered.min() >= 89 and 92 <= covered.mean() <= 98


@pytest.mark.parametrize("count", [0, 3, 1000])
def test_the_interval_is_scipys(count):
    expected = binomtest(count, 1000).proportion_ci()
    assert with_interval(np.array(count), 1000)[1:] / 100 == pytest.approx(expected)


def test_the_separation_is_past_the_last_failure():
    assert separation_km(KM, np.array([5, 0, 2, 0]), 1) == pytest.approx(8**0.5)
    assert separation_km(KM, np.array([0, 0, 0, 2]), 1) is None
    assert separation_km(KM, np.zeros(4), 1) == 0.5


def test_too_few_trials_are_no_proof():
    content = study(trials=100, distance_km=4)
    results = make(read_study(content), failures(content), 100)
    assert "cannot show" in results.warnings[0] and "may fail" in results.summary["conclusion"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (study() | {"terrain": {"sources": "tiles"}}, "flat inland ground"),
        (study() | {"area": {"radius_km": 9, "resolution": "1 deg"}}, "leave out"),
        (study(trails=5), "Did you mean trials"),
        (study(distance_km=[0, 4]), "monte_carlo.distance_km: 0 is out of range"),
        (study(fading_db=-7), "standard deviation"),
        (study(LIMIT | {"wanted": WANTED}), "replaces limit"),
        (study({"wanted": WANTED | {"noise": "-100 dBm"}}), "bandwidth"),
        (study(LIMIT, {"azimuth_deg": 9}, aim_deg=0), "cannot go with"),
        (study() | {"propagation": {"frequency_ghz": 2, "time_percent": [1, 2]}}, "takes one"),
    ],
)
def test_faults(content, words):
    with pytest.raises(InputError, match=words):
        read_study(content)


def test_a_map_refuses_a_wanted_signal():
    content = study({"wanted": WANTED}) | {"terrain": {"sources": "flat"}}
    del content["monte_carlo"]
    with pytest.raises(InputError, match="wanted needs"):
        quietzone.loss_map(content | {"area": {"radius_km": 9, "resolution": "1 arcmin"}})


def test_the_examples_and_the_manual_fail_less_with_distance():
    page = (ROOT / "docs/simulations.md").read_text("utf-8")
    manual = re.search(r"## Snapshots.*?```toml(.*?)```", page, re.S)
    texts = [manual[1], *(path.read_text("utf-8") for path in ROOT.glob("examples/snapshot_*"))]
    assert len(texts) == 4
    for content in map(tomllib.loads, texts):
        content["monte_carlo"] |= {"trials": 5000, "steps": 20}
        counts = failures(content)[:, -1]
        assert (counts[:, -1] < counts.max(axis=1)).all()


def test_an_interrupted_run_resumes_from_its_batches(tmp_path):
    def run(content, mapper=map):
        services = Services(Store.at(tmp_path).create(), InProcess(mapper), Progress())
        return [stage() for stage in SnapshotJob(read_study(content), services).stages()][-1]

    def interrupted(work, calls):
        yield from map(work, calls[:3])
        raise KeyboardInterrupt

    content = study(fading_db=7, trials=220_000)
    with pytest.raises(KeyboardInterrupt):
        run(content, interrupted)
    next(tmp_path.glob("batches/*/0/c/1/0")).write_bytes(b"")
    resumed = run(content)
    assert (resumed["batches_computed"], resumed["batches_reused"]) == (3, 2)
    stored = quietzone.open_run(resumed.id, tmp_path).failures.values
    np.testing.assert_array_equal(stored.ravel()[:4], failures(content)[0, 0])
    for change in {"seed": 2}, {"trials": 210_000}, {"fading_db": 8}:
        other = content | {"monte_carlo": content["monte_carlo"] | change}
        assert run(other)["batches_reused"] == 0


def test_runs_are_the_same_on_any_workers_and_pool(tmp_path):
    store, runs = tmp_path / "store", []
    for name, seed, workers in ("a", 1, 1), ("b", 1, 2), ("c", 2, 1):
        content = study(fading_db=7, trials=120_000, seed=seed, steps=40, tolerated_percent=10)
        content["sites"].append(PLACE | {"name": "=$\\b$", "wanted": WANTED})
        path = write_study(tmp_path / "s.toml", content | {"name": name})
        shutil.rmtree(store / "batches", ignore_errors=True)
        runs.append(command("run", path, "--store", store, "--workers", workers, "--json").stdout)
    a, b, c = (quietzone.open_run(name, store=store).load() for name in "abc")
    assert a.equals(b) and not a.equals(c)
    assert a.failure_percent.dims == ("site", "criterion", "distance_km")
    assert a.failure_percent.sel(site="a", criterion="noise").isnull().all()

    run = json.loads(runs[0])
    case = run["summary"]["cases"][0]
    assert case["separation_low_km"] < 10 ** (7 * norm.isf(0.1) / 20) < case["separation_high_km"]
    assert Path(run["map"]).read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(Path(run["table"]).read_text("utf-8-sig").splitlines()))
    assert len(rows) == 5 * 40 and rows[-1]["site"].startswith("'=")
    assert int(rows[0]["failures"]) == a.failures[0, 0, 0]

    shown = command(
        "aggregate", "a", "c", "--how", "pool", "--name", "both", "--store", store
    ).stdout
    both = quietzone.open_run("both", store=store)
    assert both.trials == 240_000 and "240,000 trials" in shown
    assert both.failures.equals(a.failures + c.failures)
    assert (
        "share seed"
        in command("aggregate", "a", "b", "--how", "pool", "--store", store, status=2).stderr
    )
