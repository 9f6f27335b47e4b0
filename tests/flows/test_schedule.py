"""Nights take turns, and `serve` runs them through outages and deaths."""

import json
import os
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings
from services import Relay, ask, running, wait_for
from studies import cli, hills_study, write_study

import quietzone
from quietzone.catalog import night_lock
from quietzone.catalog.store import Store
from quietzone.flows import schedule
from quietzone.flows.nightly import nightly

pytestmark = pytest.mark.usefixtures("standing_prefect")
until = partial(wait_for, seconds=120, every_s=0.5)


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(night_lock, "RENEWAL_S", 0.2)
    return Store.at(tmp_path / "store").create()


def left_by_a_reboot(store, seconds):
    lease = {"expires": time.time() + seconds, "keys": [], "processes": "an earlier boot"}
    store.write_json("leases/night.a.-1.json", lease | {"pid": os.getpid(), "flow_run": "dead"})


def test_a_night_is_skipped_beside_a_live_one_of_its_name(store, tmp_path, prefect_url):
    name = f"n{uuid.uuid4().hex}"
    study = write_study(tmp_path / "s.toml", hills_study(tmp_path))
    with night_lock.acquire(store, name, None), night_lock.acquire(store, f"{name}-2", None):
        with pytest.raises(quietzone.QuietzoneError, match=f"skipped.*process {os.getpid()}"):
            quietzone.nightly(study, store.url, name=name)
        assert night_lock.is_taken(store, name)
    assert not store.names("runs") and not store.names("leases")
    failed = ask(
        prefect_url, "flow_runs/filter", flow_runs={"state": {"type": {"any_": ["FAILED"]}}}
    )
    assert any(name in run["state"]["message"] for run in failed)


def test_a_dead_night_holds_the_next_only_until_its_lease_ends(store):
    left_by_a_reboot(store, 1)
    assert night_lock.is_taken(store, "a")
    with night_lock.acquire(store, "a", None) as lock:
        assert lock.dead_flow_runs == ["dead"] and len(store.names("leases")) == 1
        lock.confirm()


def test_nights_that_start_at_once_do_not_overlap(store):
    start, inside = threading.Barrier(6), threading.Lock()

    def night(_):
        start.wait()
        with night_lock.acquire(store, "a", None):
            assert inside.acquire(blocking=False)
            time.sleep(0.02)
            inside.release()

    with ThreadPoolExecutor(6) as pool:
        errors = [each.exception() for each in [pool.submit(night, i) for i in range(6)]]
    assert None in errors and all(isinstance(e, night_lock.NightLockedError | None) for e in errors)


def test_a_night_that_was_replaced_may_not_publish(store):
    with night_lock.acquire(store, "a", None) as lock:
        store.write("latest/a.json", b"a later night")
        with pytest.raises(night_lock.NightLockedError):
            lock.confirm()
    with night_lock.acquire(store, "a", None) as lock:
        left_by_a_reboot(store, 60)
        with pytest.raises(night_lock.NightLockedError):
            lock.confirm()


def test_serve_fails_a_dead_night_without_waiting_for_the_next(store, prefect_url, monkeypatch):
    post, name = partial(ask, prefect_url), f"n{uuid.uuid4().hex}"
    serving = schedule.Schedule(nightly, None, {"name": name, "store": store.url})
    flow = post("flows/", name=name)["id"]
    serving._deployment = post("deployments/", name=name, flow_id=flow)["id"]
    run = post(f"deployments/{serving._deployment}/create_flow_run", state={"type": "PENDING"})

    def state_after_a_look():
        with temporary_settings({PREFECT_API_URL: prefect_url}):
            serving._fail_dead_nights()
        return post("flow_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})[0]["state_type"]

    assert state_after_a_look() == "PENDING"  # it may be starting
    monkeypatch.setattr(schedule, "START_GRACE_S", 0)
    with night_lock.acquire(store, name, run["id"]):
        assert state_after_a_look() == "PENDING"
    assert state_after_a_look() == "CRASHED"


def test_serve_outlasts_a_reboot_and_outages_and_prefect_shows_each_night(tmp_path, prefect_url):
    name, store, post = f"n{uuid.uuid4().hex}", tmp_path / "store", partial(ask, prefect_url)
    study = write_study(tmp_path / "s.toml", hills_study(tmp_path, "1 arcsec"))
    serve = "serve", study, "--store", store, "--name", name, "--workers", 1
    serve += "--cron", "30 1 29 2 *", "--timezone", "Europe/Paris"
    refused = cli(*serve, status=2, env=os.environ | {"PREFECT_API_URL": ""})
    assert "PREFECT_API_URL" in refused.stderr

    def deployments():
        return post("deployments/filter", deployments={"name": {"any_": [name]}})

    def flow_runs(field, run_id):
        return post("flow_runs/filter", flow_runs={field: {"any_": [run_id]}})

    def ending(run_id):
        state = flow_runs("id", run_id)[0]["state"]
        return state["type"] not in ("SCHEDULED", "PENDING", "RUNNING") and state

    def start_night():
        return post(f"deployments/{deployment['id']}/create_flow_run")["id"]

    with Relay(prefect_url) as relay:
        env = {"PREFECT_API_URL": relay.url, "PREFECT_RUNNER_POLL_FREQUENCY": 1}
        with running("quietzone", *serve, env=env):
            (deployment,) = until(deployments)
            when = deployment["schedules"][0]["schedule"]
            assert (when["cron"], when["timezone"]) == ("30 1 29 2 *", "Europe/Paris")
            killed = start_night()
            wait_for(lambda: any(store.glob("terrain/*")))
        assert not ending(killed)

        with running("quietzone", *serve, env=env, quiet=False) as server:
            log = []
            reader = threading.Thread(target=lambda: log.extend(server.stderr))
            reader.start()
            cut_off = start_night()
            (subflow,) = until(lambda: flow_runs("parent_flow_run_id", cut_off))
            wait_for(lambda: flow_runs("id", subflow["id"])[0]["start_time"])
            relay.cut()
            until(lambda: store.joinpath(f"latest/{name}.json").exists())
            until(lambda: any("Waiting for it" in line for line in log))
            relay.open()
            assert until(lambda: ending(cut_off))["type"] == "COMPLETED"
            assert ending(subflow["id"])["type"] == "COMPLETED"
            dead = [killed, *(run["id"] for run in flow_runs("parent_flow_run_id", killed))]
            assert [ending(run_id)["type"] for run_id in dead] == ["CRASHED", "CRASHED"]

            content = hills_study(tmp_path, "1 arcsec")
            content["transmitters"][0]["eirp"] = "9 dBW/MHz"
            write_study(tmp_path / "s.toml", content)
            whole = start_night()
            state = until(lambda: ending(whole))
            assert state["type"] == "COMPLETED", state["message"]
            ours = {"id": {"any_": [whole, flow_runs("parent_flow_run_id", whole)[0]["id"]]}}

            def stages():  # tasks reach the server later, as events
                tasks = post("task_runs/filter", flow_runs=ours)
                return {task["name"].rpartition("-")[0] for task in tasks}

            until(lambda: {"stage terrain", "merge", "compare", "publish"} <= stages())
            server.terminate()
            assert server.wait(60) == 0
            reader.join()
            log.append(server.stdout.read())
    assert "Traceback" not in "".join(log), "".join(log)
    assert deployments()[0]["paused"]

    shown = post("artifacts/filter", artifacts={"flow_run_id": ours["id"]})
    assert {each["data"] for each in shown if each["type"] == "progress"} == {100}
    (summary,) = (each["data"] for each in shown if each["type"] == "markdown")
    published = json.loads((store / f"latest/{name}.json").read_text())["id"]
    assert published[-6:] in summary and "gained" in summary
