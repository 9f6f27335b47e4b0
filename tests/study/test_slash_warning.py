"""Every use of a study says when a slash may have meant a density."""

import json

import networks
import pytest
from commands import command
from studies import write_study
from timeline_studies import changed

import quietzone
from quietzone.catalog.store import Store
from quietzone.flows.snapshot.plan import SnapshotPlan
from quietzone.flows.timeline.plan import TimelinePlan
from quietzone.formats.lists.sites import read_study
from quietzone.local.separation import separations

SLASH = {"name": "t", "height_m": 10, "eirp": "-36 dBm/100kHz"}
SAID = r'10.0 dB stronger.*"-36 dBm per 100kHz".*"-36 dBm in 100kHz"'


def plain():
    study = changed(area={"radius_km": 5}) | {"transmitters": [SLASH]}
    del study["monte_carlo"]
    return study


def count(warnings):
    return sum("10.0 dB stronger" in each for each in warnings)


def test_maps_checks_and_separations(tmp_path):
    with pytest.warns(quietzone.QuietzoneWarning, match=SAID):
        quietzone.loss_map(plain())
    (tmp_path / "a.csv").write_text("id,lon,lat,height_m,eirp_dbm\na,2,47.1,10,-36")
    with pytest.warns(quietzone.QuietzoneWarning, match=SAID):
        quietzone.check(plain(), tmp_path / "a.csv")
    assert count(separations(read_study(plain()), 0)[1]) == 1


def test_plan(tmp_path):
    done = command(
        "plan", write_study(tmp_path / "s.toml", plain()), "--store", tmp_path / "store", "--json"
    )
    assert count(json.loads(done.stdout)["warnings"]) == 1


def test_a_snapshot():
    study = plain() | {"monte_carlo": {"kind": "snapshot", "distance_km": 1}}
    del study["area"], study["terrain"]
    assert count(SnapshotPlan(read_study(study)).warnings) == 1


def test_a_network(tmp_path):
    transmitter = SLASH | {"stations": networks.write_stations(tmp_path / "a.csv", 0, 1)}
    study = networks.free_space(transmitter, {"limit": "-200 dBW in 1MHz"})
    assert count(networks.job_of(study, tmp_path).plan.warnings) == 1


def test_one_value_of_a_timelines_sweep(tmp_path):
    levels = ["-36 dBm per 100kHz", "-36 dBm/100kHz", "-36 dBm in 100kHz"]
    study = read_study(changed(monte_carlo={"sweep": {"eirp": levels}}))
    plan = TimelinePlan(study, Store.at(tmp_path).create())
    assert count(plan.warnings) == 1
    per, slash, total = (work.terminals[0][0].levels.item() for work in plan.passes)
    assert (slash, per - total) == (total, pytest.approx(2.302585))  # ln 10
