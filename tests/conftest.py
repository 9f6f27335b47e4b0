import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(os.environ.get("QUIETZONE_SHARED", Path(__file__).resolve().parents[2] / "shared"))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may not be redistributed."""
    if not (SHARED / "reference").is_dir():
        pytest.skip(f"needs the reference data in {SHARED}")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("QUIETZONE_FORBID_SKIPS"):
        report.outcome = "failed"
    return report
