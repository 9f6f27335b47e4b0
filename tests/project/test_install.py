"""The package, installed outside the checkout."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import httpx
import pytest
from studies import ROOT

FOLDERS = "catalog", "flows", "formats", "kernels", "local", "results", "study", "tasks", "views"
OFFLINE = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository that holds the working tree's package."""
    folder = tmp_path_factory.mktemp("source")
    for name in "quietzone", *FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, folder)
    git = "git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"
    for arguments in ("init",), ("add", "."), ("commit", "-m", "source"):
        call(*git, *arguments)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_under_one_name(source, wheel):
    tracked = call("git", "-C", source, "ls-files", "quietzone", *FOLDERS).split()
    expected = {name if name.startswith("quietzone/") else f"quietzone/{name}" for name in tracked}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info" not in name} == expected


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_runs_the_demo_and_the_desk(source, wheel, tmp_path, origin):
    """The working folder has its own `flows/` and `tasks/`, which must not be imported."""
    # The new environment borrows this one's libraries, but not its editable Quietzone.
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    what = wheel if origin == "wheel" else f"git+file://{source}"
    call(home / "bin/python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", what)

    work = tmp_path / "work"
    for name in FOLDERS:
        (work / name).mkdir(parents=True)
        (work / name / "__init__.py").write_text("raise SystemExit('shadowed')")
    where = "import quietzone.flows as f; print(f.__file__)"
    assert call(home / "bin/python", "-c", where, cwd=work).startswith(str(packages))
    shutil.copytree(ROOT / "examples/demo", work / "demo")
    call(home / "bin/python", "demo/make_terrain.py", cwd=work)
    study = "demo/demo.toml"
    environment = os.environ | {"PYTHONPATH": str(work)}
    run = json.loads(
        call(home / "bin/quietzone", "run", study, "--json", cwd=work, env=environment)
    )
    assert run["tiles_computed"] == 6 and run["summary"]["excluded_km2"] > 0

    words = home / "bin/quietzone", "desk", study, "--port", "0"
    with subprocess.Popen(words, cwd=work, env=environment, stdout=subprocess.PIPE) as desk:
        try:
            url = desk.stdout.readline().decode().removeprefix("The desk is ready at ").strip()
            assert url.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as web:
                page = web.get("/").text
                row = {"id": "A-1", "lon": -84.38, "lat": 36.7, "height_m": 2, "eirp_dbm": -2}
                (answer,) = web.post("/check", json=[row]).json()
        finally:
            desk.send_signal(signal.SIGINT)
    # The page holds its scripts and styles, and so fetches none.
    for asset in "desk/data/desk.js", "desk/data/desk.css", "report/data/map.js":
        assert (ROOT / "views" / asset).read_text("utf-8") in page
    assert answer["verdict"] == "pass" and answer["site"] == "radar"
