import gc
import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from quietzone.flows.services.server import PRIVATE_SETTINGS, Server, configure_prefect

SHARED = Path(os.environ.get("QUIETZONE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
STARTUP = str(Path(__file__).resolve().parent / "support/startup")
# These start first, so that no process is left with a long file when the others have finished.
LONG_FILES = "test_sweep_accuracy", "test_manual", "test_report", "test_report_page", "test_export"

configure_prefect(PRIVATE_SETTINGS)  # before any test file imports Prefect
# Runs use threads, and so start no Dask workers or Prefect server, unless a test asks for them.
os.environ["QUIETZONE_SCHEDULER"] = "threads"
# No test multiplies large matrices, and OpenBLAS's idle threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")]))
gc.set_threshold(20_000)  # as in STARTUP
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONG_FILES)


def pytest_collection_finish():
    gc.freeze()  # or every full collection would go through all that the test files imported


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may not be redistributed."""
    if not (SHARED / "reference").is_dir():
        pytest.skip(f"needs the reference data in {SHARED}")
    return SHARED


@pytest.fixture(scope="session")
def prefect_url():
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.delenv("PREFECT_API_URL", raising=False)
            server = stack.enter_context(Server())
        yield server.url()


@pytest.fixture(scope="module")
def standing_prefect(prefect_url, local_cluster):
    """A file's runs use Dask, and one real Prefect server instead of an embedded one each."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", prefect_url)
        yield


@pytest.fixture(scope="module")
def local_cluster():
    """A file's runs start Dask workers and a Prefect server, as a user's do by default."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("QUIETZONE_SCHEDULER")
        yield


@pytest.fixture(scope="module")
def client():
    """A real scheduler and worker on loopback, in this process, which start in no time."""
    from distributed import Client

    places = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "threads_per_worker": 1, "set_as_default": False}
    with Client(n_workers=2, memory_limit=0, **places, **options) as started:
        yield started


@pytest.fixture(scope="session")
def seaweed(tmp_path_factory):
    """The port of a real S3 server on loopback."""
    import buckets

    if not buckets.WEED:
        pytest.skip("needs SeaweedFS's `weed` on the PATH")
    with buckets.seaweed(tmp_path_factory.mktemp("seaweed")) as port:
        yield port


@pytest.fixture
def bucket(seaweed):
    """An empty place on that server, at `bucket.url`, behind a meter that counts the requests."""
    import buckets

    with buckets.Meter(seaweed) as meter, buckets.reaching(meter):
        yield meter


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 150 MB, in a mount namespace of its own."""
    script = 'mount -t tmpfs -o size=150m small "$0" && echo ready && read end'
    if not shutil.which("unshare"):
        pytest.skip("needs Linux's unshare")
    (folder := tmp_path / "disk").mkdir()
    command = ["unshare", "-rm", "sh", "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("may not mount a file system")
        yield Path(f"/proc/{holder.pid}/root{folder}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("QUIETZONE_FORBID_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture
def lenient_sweep(monkeypatch):
    """Make the sweep's losses too high by half of what settling allows for, in this process."""
    from quietzone.tasks.losses import loss

    def sweep_tile(specs, *arguments, real=loss.sweep_tile):
        real(specs, *arguments)
        for spec, planes in zip(specs, arguments[-1], strict=True):
            planes[: len(spec.percents)] += 0.125

    monkeypatch.setattr(loss, "sweep_tile", sweep_tile)
