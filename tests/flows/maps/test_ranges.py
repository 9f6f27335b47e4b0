"""What plans, reports and scaling runs make of a site's range."""

import pytest
from studies import RADAR, hills_study

from quietzone.catalog.store import Store
from quietzone.flows.estimate import forecast
from quietzone.flows.job import Services
from quietzone.flows.maps.job import MapJob
from quietzone.flows.maps.scaling import ScalingJob
from quietzone.formats.lists.sites import read_study
from quietzone.results.report import make_report
from quietzone.study.errors import InputError
from quietzone.tasks.executor import Threads
from quietzone.tasks.progress import Progress


@pytest.fixture
def services(tmp_path):
    return Services(Store.at(tmp_path / "store").create(), Threads(1), Progress())


def study_of(folder, **site):
    study = hills_study(folder, "24 arcsec", model="free-space", time_percent=50)
    return read_study(study | {"sites": [RADAR | site]})


def finished(job):
    return [stage() for stage in job.stages()][-1]


@pytest.mark.parametrize("range_km", [None, "auto"])
def test_a_report_promises_no_area_for_stricter_limits_than_a_range_was_found_for(
    tmp_path, services, range_km
):
    report = make_report(finished(MapJob(study_of(tmp_path, range_km=range_km), services)))
    for row in report.findings[0].tables[0].rows:
        assert [cell.startswith("at least") for cell in row[1:]] == [0] * 4 + [bool(range_km)] * 3


def test_a_plan_says_so_while_it_counts_tiles_that_auto_may_skip(tmp_path, services):
    study = study_of(tmp_path, range_km="auto", limit="-50 dBW/MHz", lon=-84.6)
    before = forecast(study, services.store, 1)
    finished(MapJob(study, services))
    after = forecast(study, services.store, 1)
    assert (before["tiles"], after["tiles"]) == (1, 0)
    assert ['"auto"' in " ".join(each["warnings"]) for each in (before, after)] == [True, False]


def test_scaling_needs_a_tile_in_range(tmp_path, services):
    job = ScalingJob(study_of(tmp_path, range_km=1, lon=-85), services, [1], local=True)
    with pytest.raises(InputError, match="nothing to time"):
        finished(job)
