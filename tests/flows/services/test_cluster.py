"""An existing Dask cluster, whose workers share nothing with the client but the store."""

import itertools
import json
import os
import signal
import time
from contextlib import ExitStack

import fsspec
import pytest
import xarray as xr
from commands import command
from services import S3, SECRET, free_port, running, scheduler, tls_environment, wait_for, worker
from studies import cli, hills_study, write_study

import quietzone
from quietzone.flows.services.cluster import Cluster
from quietzone.study.errors import in_one_line

pytestmark = pytest.mark.usefixtures("standing_prefect")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    return write_study(
        folder / "s.toml", hills_study(folder, "1 arcsec", frequency_ghz=[1, 2, 3, 4])
    )


def test_tls_cluster_with_a_faulty_s3_store_gives_the_same_arrays(study, tmp_path, monkeypatch):
    port, store = free_port(), "s3://bucket/store"
    address = f"tls://127.0.0.1:{port}"
    with ExitStack() as stack:
        s3 = stack.enter_context(S3())
        env = s3.environment | tls_environment(tmp_path)
        stack.enter_context(scheduler(port, "tls", env))
        for name in "ab":
            stack.enter_context(worker(address, tmp_path / name, env))
        arguments = "run", study, "--store", store, "--scheduler", address, "--json"

        s3.fault = lambda path: (403, "AccessDenied") if "/loss_db/c/0/1/" in path else None
        refused = cli(*arguments, status=3, env=os.environ | env)
        assert "AccessDenied" in refused.stderr and "Traceback" not in refused.stderr
        assert "(on the worker tls://127.0.0.1:" in refused.stderr

        puts = itertools.count()
        s3.fault = lambda path: (503, "ServiceUnavailable") if next(puts) % 20 == 7 else None
        done = cli(*arguments, env=os.environ | env)
        assert 0 < json.loads(done.stdout)["tiles_computed"] < 24 and next(puts) > 100

        for name, value in s3.environment.items():
            monkeypatch.setenv(name, value)
        xr.testing.assert_equal(quietzone.open_run("hills", store=store), quietzone.loss_map(study))
        assert (tmp_path / "a/terrain").exists() or (tmp_path / "b/terrain").exists()
        command("verify", "--store", store)
        command("gc", "--store", store)
        records = fsspec.filesystem("s3").cat("bucket/store/**/*.json").values()
        texts = [refused.stderr, done.stderr, done.stdout, *(each.decode() for each in records)]
        assert len(texts) > 10 and not any(SECRET in text for text in texts)

        plain = cli("scale", *arguments[1:], status=3)  # without the certificates
        assert "Dask scheduler" in plain.stderr and "Traceback" not in plain.stderr


def test_a_url_with_a_password_is_refused_without_repeating_it(study):
    refused = command("run", study, "--store", f"s3://me:{SECRET}@bucket/store", status=2)
    assert "password" in refused.stderr and SECRET not in refused.stderr


def test_a_lost_scheduler_is_rejoined_or_named(study, tmp_path):
    port, store = free_port(), tmp_path / "store"
    address = f"tcp://127.0.0.1:{port}"

    def tiles():
        return len(list(store.glob("grids/*/loss_db/c/*/*/[0-9]*")))

    arguments = "quietzone", "run", study, "--store", store, "--scheduler", address
    brief = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}
    with (
        scheduler(port) as first,
        worker(address, tmp_path / "a"),
        running(*arguments, env=brief, quiet=False) as run,
    ):
        wait_for(lambda: tiles() >= 2)
        first.kill()
        errors = run.communicate(timeout=200)[1]
    assert run.returncode == 3 and address in errors and "Traceback" not in errors, errors

    with scheduler(port) as second, worker(address, tmp_path / "a"), running(*arguments) as run:
        before = tiles()
        wait_for(lambda: tiles() >= before + 2)
        second.kill()
        second.wait()
        with scheduler(port), worker(address, tmp_path / "b"):
            assert run.wait(200) == 0
    xr.testing.assert_equal(quietzone.open_run("hills", store=store), quietzone.loss_map(study))


def test_a_frozen_scheduler_is_given_up(monkeypatch):
    with (
        scheduler(port := free_port()) as process,
        Cluster(scheduler=f"tcp://127.0.0.1:{port}") as cluster,
    ):
        assert cluster.worker_threads() == {}
        monkeypatch.setattr("quietzone.flows.services.cluster.SILENT_S", 0.2)
        process.suspend()
        with pytest.raises(quietzone.QuietzoneError, match="has not answered"):
            cluster.map([(abs, -1)])


def test_an_unforeseen_error_names_its_worker(client):
    with Cluster(scheduler=client) as cluster, pytest.raises(ZeroDivisionError) as raised:
        cluster.map([(divmod, 1, 0)])
    assert any(f"on the worker {each} " in in_one_line(raised.value) for each in client.nthreads())


def test_another_version_or_an_unshared_store_is_refused(study, tmp_path):
    port, older = free_port(), tmp_path / "older/quietzone-0.0.1.dist-info"
    address = f"tcp://127.0.0.1:{port}"
    older.mkdir(parents=True)
    (older / "METADATA").write_text("Name: quietzone\nVersion: 0.0.1\n")
    with scheduler(port):
        with worker(address, tmp_path / "a", {"PYTHONPATH": older.parent}):
            done = command(
                "run", study, "--store", tmp_path / "s", "--scheduler", address, status=3
            )
        assert "quietzone 0.0.1" in done.stderr and "Traceback" not in done.stderr
        with worker(address, tmp_path / "b"):
            done = command(
                "run", study, "--store", "memory://mine", "--scheduler", address, status=3
            )
        assert "does not see the store" in done.stderr


def test_a_scaling_study_outlasts_a_restart_is_catalogued_and_leaves_no_scratch(tmp_path):
    study = write_study(tmp_path / "s.toml", hills_study(tmp_path, frequency_ghz=[1, 2]))
    arguments = "quietzone", "scale", study, "--workers", "1,2", "--store", tmp_path
    with running(*arguments, quiet=False) as run:
        assert any("Strong scaling on 1" in line for line in run.stderr)
        next(each for each in run.children() if "spawn_main" in str(each.cmdline())).kill()
        shown, errors = run.communicate(timeout=250)
    assert run.returncode == 0 and "Strong scaling on 1" in errors, errors
    assert "a projection" in shown and "1024" in shown
    result = quietzone.open_run("hills scaling", store=tmp_path)
    assert result.task_s.shape[0] == 2 and result.task_s.shape[1] > 6 and (result.task_s > 0).all()
    assert result.speed_up[1] == result.strong_s[0] / result.strong_s[1]
    assert not any((tmp_path / "grids").iterdir())
    command("verify", "--store", tmp_path)


def test_work_on_chosen_workers_starts_again_if_one_restarts_and_ends_if_one_stays_away(
    monkeypatch,
):
    tries = []

    def work(threads):
        tries.append(list(threads))
        if len(tries) == 1:
            cluster.client.restart_workers(tries[0])
        assert list(cluster.run([(abs, -1)], tries[-1])) == [1]

    def abandoned(threads):
        cluster.client.retire_workers(list(threads))
        cluster.run_on_each([(time.sleep, 0)], list(threads))

    with Cluster(1) as cluster:
        cluster.on_workers(1, work)
        assert len(tries) == 2 and tries[0] != tries[1]
        # Blocked from its start, a Ctrl-C cannot end a worker's imports in a traceback.
        (blocked,) = cluster.run([(signal.pthread_sigmask, signal.SIG_BLOCK, [])])
        assert signal.SIGINT in blocked - signal.pthread_sigmask(signal.SIG_BLOCK, [])
        monkeypatch.setenv("QUIETZONE_WORKER_WAIT_S", "0.5")
        with pytest.raises(quietzone.QuietzoneError, match="did not come back"):
            cluster.on_workers(1, abandoned)
