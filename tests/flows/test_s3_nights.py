"""Nights on a real S3 server, with Dask workers: the same results, and few requests in turn."""

import pytest
import xarray as xr
from commands import command
from studies import RADAR, hills_study, write_study

import quietzone

pytestmark = [
    pytest.mark.usefixtures("standing_prefect"),
    pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning"),
]


def test_a_night_and_gc_make_at_most_150_requests_in_turn(tmp_path, bucket):
    study = hills_study(tmp_path, "2 arcsec") | {
        "propagation": {"model": "free-space", "frequency_ghz": 2}
    }
    study["sites"] = [RADAR | {"name": f"r{i}", "lat": 36.5 + i / 50} for i in range(8)]
    store, out = f"{bucket.url}/store", f"{bucket.url}/out"
    path = write_study(tmp_path / "s.toml", study)
    night = "nightly", path, "--publish", out, "--publish-keep", 1

    def sequential(*arguments):
        bucket.latency_s, bucket.requests = 0.1, []
        command(*arguments, "--store", store)
        return bucket.sequential()

    command(*night, "--store", store, "--scheduler", "threads")
    # A night with a change makes the most: it also checks, compares and prunes.
    study["sites"][0]["gain_dbi"] = 3
    write_study(tmp_path / "s.toml", study)
    assert sequential(*night, "--workers", 1) <= 150 and len(bucket.requests) > 300
    assert sequential("gc", "--keep", 1) <= 150
    assert sequential("verify", "--publish", out) <= 150
    bucket.latency_s = 0
    xr.testing.assert_equal(quietzone.open_run("hills", store), quietzone.loss_map(path))
