"""`quietzone run` as a real process, with its embedded Prefect server and Dask cluster."""

import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pystac
import pytest
import xarray as xr
from commands import command
from studies import QUIETZONE, RADAR, cli, hills_study, write_study

import quietzone

pytestmark = pytest.mark.usefixtures("local_cluster")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A finished run of six tiles for each of two sites."""
    folder = tmp_path_factory.mktemp("run")
    study = hills_study(folder, "1 arcsec", time_percent=[2, 50])
    study["sites"].append(RADAR | {"name": "<b>../é", "lat": 36.5})
    path, store = write_study(folder / "hills.toml", study), folder / "store"
    done = cli("run", path, "--store", store, "--workers", 2, "--json")
    return json.loads(done.stdout) | {"study": study, "path": path, "store": store, "done": done}


def test_the_stored_run_is_what_loss_map_gives(first):
    stored = quietzone.open_run("hills", store=first["store"])
    assert (first["tiles_computed"], first["tiles_reused"]) == (12, 0)
    assert stored.loss_db.chunks and stored.run_id == first["run_id"]
    xr.testing.assert_identical(
        stored.load(), quietzone.loss_map(first["path"]).assign_attrs(run_id=first["run_id"])
    )


@pytest.mark.filterwarnings("error")
def test_plain_xarray_and_pystac_read_it(first):
    item = pystac.Item.from_file(first["store"] / "runs" / f"{first['run_id']}.json")
    layers = xr.open_zarr(item.assets["layers"].get_absolute_href())
    xr.testing.assert_equal(layers, quietzone.open_run(first["run_id"], store=first["store"]))
    assert Path(item.assets["map"].get_absolute_href()).read_bytes().startswith(b"\x89PNG")
    assert len(item.properties["quietzone:inputs"]["hills.tif"]) == 64


def test_the_summary_agrees_with_the_layer(first):
    excluded = quietzone.open_run("hills", store=first["store"]).excluded[0, 0].load()
    case = first["summary"]["cases"][0]
    pixel_km2 = 30.826e-3 * 24.858e-3  # one arc-second each way at 36.6°
    assert case["excluded_km2"] == pytest.approx(excluded.sum().item() * pixel_km2, rel=1e-3)
    km = np.hypot((excluded.y - RADAR["lat"]) * 110.97, (excluded.x - RADAR["lon"]) * 89.49)
    assert case["furthest"]["distance_km"] == pytest.approx(
        km.where(excluded).max().item(), rel=2e-3
    )


def test_stderr_holds_no_library_noise(first):
    assert first["done"].stderr.splitlines() == [
        "Preparing terrain: 3 steps",
        "Computing losses: 12 steps",
        "Making layers: 6 steps",
        "Warning: The terrain rises steeply next to these antennas, so their losses may be too "
        "high. If a site is on a summit, give its altitude_m, or finer terrain.",
        "  Site       Altitude m  Terrain nearby m",
        "  '<b>../é'        1002              1034",
        "Warning: The exclusion zone reaches the edge of the area, and may go on beyond it.",
    ]


def test_one_worker_gives_the_same_arrays_and_listens_only_on_loopback(first, tmp_path):
    command = [QUIETZONE, "run", first["path"], "--store", tmp_path, "--workers", "1"]
    addresses, children = set(), set()
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        while run.poll() is None:
            time.sleep(0.1)
            try:
                children |= set(run.children(recursive=True))
                for process in (run, *run.children(recursive=True)):
                    listening = (c for c in process.net_connections() if c.status == "LISTEN")
                    addresses |= {c.laddr.ip for c in listening}
            except psutil.Error:
                continue
        output = run.stdout.read()
    assert addresses == {"127.0.0.1"}
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
    assert "Excluded:" in output and "Furthest" in output and str(tmp_path) in output
    one, two = (quietzone.open_run("hills", store=each) for each in (tmp_path, first["store"]))
    xr.testing.assert_equal(one, two)


def test_a_second_run_computes_no_tile_even_with_new_limits(first, tmp_path):
    store = shutil.copytree(first["store"], tmp_path / "store")
    again = json.loads(cli("run", first["path"], "--store", store, "--json").stdout)
    study = first["study"] | {"transmitters": [{"name": "c", "height_m": 1.5, "eirp": "9 dBW/MHz"}]}
    path = write_study(tmp_path / "louder.toml", study)
    options = "--store", store, "--scheduler", "threads", "--json"
    louder = json.loads(command("run", path, *options).stdout)
    for run in again, louder:
        assert (run["tiles_computed"], run["tiles_reused"]) == (0, 12)
    # Other pixels are settled at the new limit, so the losses can differ a little.
    before, after = (quietzone.open_run(run["run_id"], store=store) for run in (first, louder))
    needed_db = before.loss_db - before.margin_db
    np.testing.assert_array_equal(after.margin_db, after.loss_db - needed_db - 9)
    np.testing.assert_array_equal(after.margin_db, quietzone.loss_map(path).margin_db)
    listed = json.loads(command("runs", "list", "--store", store, "--json").stdout)
    assert [run["run_id"] for run in listed] == [run["run_id"] for run in (first, again, louder)]
    assert louder["run_id"] in command("runs", "show", "hills", "--store", store).stdout


def test_bad_input_exits_with_2_and_one_message(first, tmp_path):
    typo = write_study(tmp_path / "typo.toml", first["study"] | {"sitez": []})
    beyond = first["study"] | {"area": {"radius_km": 80, "resolution": "30 arcsec"}}
    for arguments, message in [
        (("run", typo), "sites"),
        (("run", tmp_path / "absent.toml"), "absent.toml"),
        (("run", write_study(tmp_path / "beyond.toml", beyond)), "N36W085"),
        (("runs", "list"), "no Quietzone store"),
        (("runs", "list", "--store", typo), "is a file"),
        (("runs", "show", "hill", "--store", first["store"]), "Did you mean 'hills'"),
    ]:
        done = command(*arguments, status=2, cwd=tmp_path)
        assert message in done.stderr and "Traceback" not in done.stderr and not done.stdout
    assert not (tmp_path / "quietzone-store").exists()


def test_terrain_takes_several_paths_after_one_flag(first, tmp_path):
    present, absent = first["study"]["terrain"]["sources"], tmp_path / "second.tif"
    done = cli("run", first["path"], "--terrain", present, absent, "--json", status=2, cwd=tmp_path)
    assert "second.tif" in done.stderr and "Usage" not in done.stderr


def test_a_prefect_server_that_does_not_answer_is_named(first):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
        environment = os.environ | {"PREFECT_API_URL": url}
        done = cli("run", first["path"], "--store", first["store"], status=3, env=environment)
    assert url in done.stderr and "Traceback" not in done.stderr
