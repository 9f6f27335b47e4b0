"""Timeline runs: their records, resuming, stopping, pooling and refusals."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import command
from studies import ROOT, write_raster, write_study
from timeline_studies import LAT, LON, LOUD, changed, in_the_hills
from timelines import simulated

import quietzone
from quietzone.catalog.store import Store
from quietzone.catalog.verify import verify
from quietzone.flows.monte_carlo.pooling import pool_runs
from quietzone.flows.timeline.plan import TimelinePlan
from quietzone.formats.lists.sites import read_study
from quietzone.study.errors import InputError

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


def opened(run):
    return quietzone.open_run(run.id, str(run.store)).load().drop_attrs()


def test_the_reference_study_on_any_workers_and_after_a_resume(shared, tmp_path):
    study = shared / "studies/free_space_timeline.toml"
    told = json.loads(command("run", study, "--store", tmp_path, "--workers", 2, "--json").stdout)
    first = quietzone.open_run(told["run_id"], tmp_path).load().drop_attrs()
    assert first.data_loss_percent.dims == ()
    assert float(first.data_loss_percent) == pytest.approx(4.4, abs=0.25)
    assert told["tiles_computed"] > told["tiles_reused"] == 0

    lost, damaged, *kept = sorted(tmp_path.glob("batches/*/0/c/*/0"))
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:-9])
    shutil.rmtree(tmp_path / "layers")
    resumed = simulated(study, tmp_path)
    assert (resumed["batches_computed"], resumed["batches_reused"]) == (2, len(kept))
    assert resumed["tiles_computed"] == 0
    xr.testing.assert_identical(opened(resumed), first)

    shutil.rmtree(tmp_path / "batches")
    backward = simulated(study, tmp_path, mapper=lambda work, calls: map(work, calls[::-1]))
    xr.testing.assert_identical(opened(backward), first)


def test_solved_zones_do_what_they_say_and_terrain_frees_ground(store, tmp_path):
    study = in_the_hills(tmp_path, eirp="-52 dBW/MHz")
    study["area"]["resolution"] = "6 arcsec"
    study["sites"][0]["name"] = "=1+1 $\\x$"

    def run(**keys):
        return simulated(study | {"monte_carlo": study["monte_carlo"] | keys}, store)

    solving = run(solve="exclusion_loss_db", sweep={"activity": [0.3, 0.1]})
    found = opened(solving).sel(activity=0.3)
    radius_km, loss_db = float(found.solved_exclusion_km), float(found.solved_exclusion_loss_db)
    for key, values in {
        "exclusion_km": [radius_km - 0.1, radius_km],
        "exclusion_loss_db": [loss_db - 0.25, loss_db],
    }.items():
        checking = run(sweep={key: values})
        short, enough = opened(checking).data_loss_percent.values
        assert short > 2 >= enough
        assert checking["tiles_computed"] == 0
    assert float(found.circles_km2) == pytest.approx(np.pi * radius_km**2, rel=0.03)
    assert float(found.freed_km2) > 0.2 * float(found.circles_km2)
    zone = found.pixel_km2.where(found.zone_loss_db < loss_db)
    assert float(zone.sum()) == pytest.approx(float(found.zone_km2), rel=1e-4)

    rows = list(csv.DictReader(Path(solving.location("table")).read_text("utf-8-sig").splitlines()))
    assert [(row["activity"], row["site"][:2]) for row in rows] == [("0.3", "'="), ("0.1", "'=")]
    assert float(rows[0]["solved_exclusion_km"]) == radius_km
    assert not verify(solving.store, [solving.id]).faults

    pooled = pool_runs(
        [solving, run(solve="exclusion_loss_db", sweep={"activity": [0.3, 0.1]}, seed=2)],
        solving.store,
        "both",
    )
    assert float(opened(pooled).zone_km2[0]) == pytest.approx(float(found.zone_km2), rel=0.1)


def test_a_run_stops_at_its_precision(store):
    run = simulated(changed(transmitters=LOUD, monte_carlo={"precision_percent": 0.5}), store)
    found = opened(run)
    assert 0.4 < found.data_loss_high_percent - found.data_loss_percent <= 0.5
    assert run["summary"]["periods"] < 100_000
    keys = {"precision_percent": 0.01, "periods": 5000}
    short = simulated(changed(transmitters=LOUD, monte_carlo=keys), store)
    assert "Raise periods" in short["warnings"][-1]


def test_runs_pool_only_if_they_differ_in_seed_alone(store):
    def run(seed, periods=10_000, **keys):
        drawn = {"seed": seed, "periods": periods}
        return simulated(changed(transmitters=LOUD | keys, monte_carlo=drawn), store)

    one, two = run(1), run(2, 30_000)
    pooled = pool_runs([one, two], one.store, "pooled")
    a, b, both = map(opened, (one, two, pooled))
    weighted = (a.data_loss_percent + 3 * b.data_loss_percent) / 4
    assert float(both.data_loss_percent) == pytest.approx(float(weighted))
    widths = [float(x.data_loss_high_percent - x.data_loss_low_percent) for x in (a, both)]
    assert widths[1] == pytest.approx(widths[0] / 2, rel=0.2)
    assert (pooled.name, pooled["seeds"], pooled["summary"]["periods"]) == (
        "pooled",
        [1, 2],
        40_000,
    )
    with pytest.raises(InputError, match="share seed 2"):
        pool_runs([pooled, two], one.store, "again")
    with pytest.raises(InputError, match="differ in transmitters"):
        pool_runs([one, run(3, activity=0.02)], one.store, "again")


def test_a_swept_limit_reaches_a_preset_s_band(store):
    sweep = {"sites": {"nancay": {"limit": ["-208 dBW/5MHz", "-218 dBW/5MHz"]}}}
    study = changed(monte_carlo={"periods": 2000, "sweep": sweep})
    study["sites"] = [{"preset": "nancay"}]
    found = opened(simulated(study, store))
    assert found.data_loss_percent.dims == ("sites_nancay_limit",)
    assert list(found.limit_dbw.values) == [-208, -218]
    assert float(found.level_dbw[0]) == pytest.approx(float(found.level_dbw[1]))


P452 = {"model": "p452-18"}
BEAM = {"pattern": "sa509", "gain_dbi": 39}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"monte_carlo": {"kind": "timelines"}}, "^study: monte_carlo: kind must be 'timeline'"),
        ({"monte_carlo": {"perods": 5}}, "^study: monte_carlo.perods: .*mean periods"),
        ({"monte_carlo": {"periods": 1500.5}}, "not a whole number"),
        ({"monte_carlo": {"exclusion_loss_db": [1, 2]}}, "one for each site"),
        ({"monte_carlo": {"sweep": {"seed": [1, 2]}}}, "not a key that can be swept"),
        ({"monte_carlo": {"sweep": {"height_m": [1, 2]}}}, "transmitters.height_m or sites"),
        ({"monte_carlo": {"sweep": {"activity": [0.5, 70]}}}, "sweep: .*0.3 for 30 %"),
        ({"monte_carlo": {"sweep": {"activity": 1, "transmitters.a.activity": 1}}}, "sets it too"),
        ({"monte_carlo": {"sweep": {"channels": [1, 2]}, "solve": "channels"}}, "both swept"),
        (
            {"monte_carlo": {"sweep": {"sites.height_m": [5, 9]}, "solve": "exclusion_loss_db"}},
            "a study for each value",
        ),
        ({"monte_carlo": {"density": "areas"}}, "areas"),
        ({"transmitters": {"activity": None}}, "needs activity"),
        ({"transmitters": {"channels": 3, "channel_db": [0, 1]}}, "2 values for 3 channels"),
        ({"transmitters": {"call_minutes": [1, 2.5]}}, "whole minutes"),
        ({"transmitters": {"call_minutes": 0.01, "channels": 1000}}, "look-ups"),
        ({"transmitters": {"satellite_lon": 0}}, "needs an antenna"),
        ({"transmitters": {"satellite_lon": [0, 120], "antenna": BEAM}}, "below the horizon"),
        ({"propagation": P452 | {"time_percent": 2}}, "each call draws its own"),
        ({"propagation": {"frequency_ghz": [1, 2]}}, "give one"),
        ({"sites": {"positions": [{"lon": LON + 0.01, "lat": LAT}]}}, "no positions"),
        ({"area": {"resolution": "1 arcsec"}}, "coarser area.resolution"),
    ],
)
def test_faults_are_named(changes, message, store):
    with pytest.raises(InputError, match=message):
        TimelinePlan(read_study(changed(**changes)), Store.at(store))


@pytest.mark.parametrize(
    ("value", "west", "message"),
    [(-9999, LON - 2, "nodata value"), (0, LON - 2, "nowhere"), (1, 50, "nowhere")],
)
def test_a_density_that_is_none_is_refused(tmp_path, value, west, message):
    raster = write_raster(tmp_path / "d.tif", np.full((4, 4), value, "int16"), west, LAT + 2, 1)
    with pytest.raises(InputError, match=message):
        TimelinePlan(read_study(changed(monte_carlo={"density": raster})), Store.at(tmp_path))


def test_maps_and_checks_do_not_misread_a_timeline(tmp_path):
    with pytest.raises(InputError, match="monte_carlo"):
        quietzone.loss_map(changed())
    with pytest.raises(InputError, match=r"activity needs \[monte_carlo\]"):
        quietzone.loss_map(changed() | {"monte_carlo": None})
    (stations := tmp_path / "stations.csv").write_text("id,lon,lat\n1,2.1,47\n")
    study = write_study(tmp_path / "study.toml", changed())
    assert "[monte_carlo]" in command("check", study, stations, status=2).stderr


def test_the_manual_s_study_and_the_examples_load():
    manual = (EXAMPLES.parent / "docs/simulations.md").read_text("utf-8")
    assert read_study(tomllib.loads(manual.split("```toml")[1].split("```")[0])).monte_carlo.solve
    studies = [read_study(path) for path in sorted(EXAMPLES.glob("terminal_*.toml"))]
    assert [each.transmitters[0].channels for each in studies] == [21, 21, 21, 21, 86]
