"""Sites with frequencies of their own, against a study for each."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import CAMERA, RADAR, hills, hills_study
from timeline_studies import STUDY, changed
from timelines import simulated

import quietzone
from quietzone.catalog.query import Query
from quietzone.catalog.runs import save
from quietzone.catalog.store import Store
from quietzone.flows.job import Services
from quietzone.flows.kinds import make_job
from quietzone.flows.maps.derive import merged
from quietzone.flows.maps.plan import MapPlan
from quietzone.flows.snapshot.plan import SnapshotPlan
from quietzone.formats.lists.sites import read_study
from quietzone.local.separation import separations
from quietzone.results.report import make_report
from quietzone.study.errors import InputError
from quietzone.study.scenarios import scenarios
from quietzone.tasks.executor import Threads
from quietzone.tasks.progress import Progress

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DISH = RADAR | {"name": "dish", "lat": 36.66}
OWN = [RADAR | {"frequency_ghz": 5.6}, DISH | {"frequency_ghz": 9.4}]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hills")

    def make(sites, frequency_ghz=None, **tables):
        return hills_study(folder, "24 arcsec", frequency_ghz=frequency_ghz) | {
            "sites": sites,
            **tables,
        }

    return make


def test_each_site_has_one_plane_at_its_frequency(study):
    found = quietzone.loss_map(study(OWN))
    alone = [quietzone.loss_map(study([s], f)).margin_db for s, f in ((RADAR, 5.6), (DISH, 9.4))]
    assert found.margin_db.dims == ("site", "y", "x")
    assert found.site_frequency_ghz.values.tolist() == [5.6, 9.4]
    np.testing.assert_array_equal(found.margin_db, alone)
    np.testing.assert_array_equal(found.combined_margin_db, np.minimum(*alone))


def test_a_site_with_its_own_counts_at_each_of_the_studys(study):
    mixed = study([RADAR, OWN[1]], [2.8, 5.6])
    found = quietzone.loss_map(mixed)
    radar = quietzone.loss_map(study([RADAR], [2.8, 5.6])).margin_db
    dish = quietzone.loss_map(study([DISH], 9.4)).margin_db
    np.testing.assert_array_equal(found.combined_margin_db, np.minimum(radar, dish))
    assert found.site_frequency_ghz.values.tolist() == [[2.8, 5.6], [9.4, 9.4]]
    assert len(MapPlan(read_study(mixed)).specs) == 3


def test_a_site_needs_a_frequency_from_somewhere(study):
    with pytest.raises(InputError, match=r"frequency_ghz: missing, and sites\[1\] \('dish'\)"):
        read_study(study([OWN[0], DISH]))
    with pytest.raises(InputError, match="every site has its own"):
        read_study(study(OWN, [1, 2]))
    with pytest.raises(InputError, match="Is it in MHz"):
        read_study(study([RADAR | {"frequency_ghz": 5600}]))


@pytest.fixture(scope="module")
def stored(study, tmp_path_factory):
    services = Services(Store.at(tmp_path_factory.mktemp("store")).create(), Threads(1), Progress())

    def run(*arguments, **tables):
        job = make_job(read_study(study(*arguments, **tables)), services)
        return [stage() for stage in job.stages()][-1]

    return run, services


def opened(run):
    return quietzone.open_run(run.id, store=str(run.store)).load()


def test_records_and_exports_give_the_real_frequencies(study, stored, tmp_path):
    run = stored[0](OWN, 2.8)
    xr.testing.assert_equal(opened(run), quietzone.loss_map(study(OWN, 2.8)))
    assert [case["frequency_ghz"] for case in run["summary"]["cases"]] == [5.6, 9.4]
    assert [Query(band_ghz=(f, f)).matches(run) for f in (2.8, 5.6, 9.4)] == [False, True, True]
    quietzone.export(run.id, tmp_path / "out.nc", store=str(run.store))
    with xr.open_dataset(tmp_path / "out.nc") as exported:
        assert json.loads(exported.attrs["site_frequency_ghz"]) == {"radar": 5.6, "dish": 9.4}


def test_a_report_gives_each_site_s_frequency_and_terrain(stored):
    post = {"lon": -84.41375 + 219.5 / 1200}
    run = stored[0]([OWN[0] | post | {"altitude_m": 1200}, OWN[1] | post])
    report = make_report(run)
    terrain_m = hills()[[177, 87], 219]  # both stand on a post
    radar, dish = report.assumptions.tables[0].rows
    assert (radar[:3], dish[:3]) == (["radar", "30.0", "1,200.0"], ["dish", "30.0", ""])
    assert [float(row[3].replace(",", "")) for row in (radar, dish)] == pytest.approx(
        terrain_m, abs=0.05
    )
    assert float(radar[4]) == pytest.approx(1200 - terrain_m[0], abs=0.05)
    assert [row[2] for row in report.findings[0].tables[-1].rows] == ["5.6", "9.4"]


@pytest.mark.parametrize(("other_ghz", "adds"), [(5.6, True), (2.8, False)])
def test_power_adds_only_at_a_sites_real_frequency(stored, other_ghz, adds):
    run, services = stored
    sources = [run(OWN, 2.8), run([RADAR], other_ghz, name="other")]
    total = merged("sum", "power-sum", sources)
    with total.made(services):
        found = opened(save(total.as_run("aggregate", services))).margin_db
    (radar, dish), other = (opened(each).margin_db.values for each in sources)
    radar = radar - 10 * np.log10(2) if adds else np.minimum(radar, other)
    np.testing.assert_allclose(found, np.minimum(radar, dish), atol=0.01)


@pytest.mark.parametrize(("other_ghz", "more_db"), [(2.8, 10 * np.log10(2)), (3.0, 0)])
def test_power_adds_at_the_study_s_frequency_for_a_site_with_none(stored, other_ghz, more_db):
    run, services = stored
    sources = [run([RADAR, OWN[1]], 2.8), run([RADAR], other_ghz, name="other")]
    total = merged("sum", "power-sum", sources)
    with total.made(services):
        found = opened(save(total.as_run("aggregate", services))).margin_db
    (radar, dish), other = (opened(each).margin_db.values for each in sources)
    expected = np.minimum(np.minimum(radar, other) - more_db, dish)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_map_with_several_frequencies_merges_to_its_worst(stored):
    run, services = stored
    source = run([RADAR, OWN[1]], [2.8, 5.6])
    total = merged("worst", "strictest", [source])
    with total.made(services):
        found = opened(save(total.as_run("aggregate", services))).margin_db
    np.testing.assert_array_equal(found, opened(source).margin_db.min(("site", "frequency_ghz")))


def test_checks_separations_and_snapshots(study):
    own, shared = study(OWN[1:], 2.8), study([DISH], 9.4)
    stations = pd.DataFrame({"id": ["a"], "lon": [-84.3], "lat": [36.5]})
    pd.testing.assert_frame_equal(*(quietzone.check(each, stations) for each in (own, shared)))
    found = [separations(read_study(each))[0][0] for each in (own, shared)]
    np.testing.assert_array_equal(found[0].distance_km, found[1].distance_km)

    snapshot = {
        "name": "snapshot",
        "propagation": {"model": "free-space"},
        "sites": OWN,
        "transmitters": [CAMERA],
        "monte_carlo": {"kind": "snapshot", "distance_km": 10},
    }
    pairs = SnapshotPlan(read_study(snapshot)).pairs
    losses_db = [next(iter(pair.paths.values()))[0, 0] for pair in pairs]
    assert losses_db == pytest.approx(92.45 + 20 * np.log10([56, 94]), abs=0.06)


def test_a_timeline_has_each_site_at_its_frequency(tmp_path):
    dish = STUDY["sites"][0] | {"antenna": {"pattern": "sa509", "diameter_m": 8}}
    base = changed(monte_carlo={"periods": 1000}, area={"radius_km": 20})
    sites = [dish | {"name": "first"}, dish | {"frequency_ghz": 5}]
    own, shared = (
        opened(simulated(each, tmp_path)).sel(site="dish")
        for each in (
            base | {"sites": sites},
            base | {"sites": sites, "propagation": {"model": "free-space", "frequency_ghz": 5}},
        )
    )
    xr.testing.assert_equal(own, shared)

    base["monte_carlo"]["sweep"] = {"frequency_ghz": [1, 2]}
    assert [each.frequencies_ghz for each in scenarios(read_study(base))] == [[1], [2]]
    with pytest.raises(InputError, match=r"sweep sites\.frequency_ghz"):
        scenarios(read_study(base | {"sites": sites[1:]}))
