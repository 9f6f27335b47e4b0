"""`quietzone terrain fetch`, against a server on loopback that is laid out like the buckets."""

import json
import signal
import threading
from collections import Counter

import numpy as np
import pytest
from commands import command
from copernicus import height_m, serving, stem, tile_bytes
from services import free_port, running, wait_for
from studies import CAMERA, RADAR

import quietzone
from quietzone.flows.fetch import fetch_terrain
from quietzone.flows.maps.plan import MapPlan
from quietzone.formats.lists.sites import read_study
from quietzone.formats.terrain import bucket as client
from quietzone.study.errors import InputError, QuietzoneError
from quietzone.tasks.progress import Progress

# Round 2°E, 47°N, and what GLO-90 has round Réunion.
CENTRE = [(1, 46), (1, 47), (2, 46), (2, 47)]
REUNION = [(55, -21), (55, -22)]
COARSE = {"resolution": "30 arcsec"}


@pytest.fixture(autouse=True)
def bucket(monkeypatch):
    monkeypatch.setattr(client, "RETRY_WAITS_S", (0, 0, 0))
    with serving({30: [*CENTRE, *REUNION, (9, 9)], 10: [(2, 47)]}, monkeypatch) as server:
        yield server


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "terrain"


def study_at(folder, lon=2.0, lat=47.0, radius_km=5, **tables):
    return read_study(
        {
            "name": "s",
            "terrain": {"sources": folder},
            "area": {"radius_km": radius_km, "resolution": "30 arcsec"},
            "propagation": {"frequency_ghz": 2.8, "time_percent": 2, "delta_n": 45, "n0": 330},
            "sites": [RADAR | {"lon": lon, "lat": lat}],
            "transmitters": [CAMERA],
        }
        | tables
    )


def fetch(study, out=None, resolution_m=90):
    return fetch_terrain(study, out, resolution_m, Progress())


def assert_only_whole_tiles(folder, tiles):
    found = {p.name: p.read_bytes() for p in folder.iterdir() if p.suffix != ".txt"}
    assert found == {f"{stem(*tile)}.tif": tile_bytes(*tile, 30) for tile in tiles}


def test_from_an_empty_folder_to_a_map_of_an_island(tmp_path, folder):
    said = command("init", "--preset", "maido", cwd=tmp_path).stdout
    commands = [line.split()[1:] for line in said.splitlines()[1:]]
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace('"100 m"', '"1 km"'))
    fetched, planned, _ = (command(*words, cwd=tmp_path).stdout for words in commands)
    assert "2 downloaded" in fetched and "none missing" in planned
    assert_only_whole_tiles(folder, REUNION)
    assert "WorldDEM-90 © DLR" in (folder / "Copernicus-attribution.txt").read_text("utf-8")
    loss_db = quietzone.open_run("maido", tmp_path / "quietzone-store").loss_db
    after = json.loads(command("plan", "study.toml", "--json", cwd=tmp_path).stdout)
    assert after["pixels"] == int(loss_db.count()) == pytest.approx(np.pi * 100**2, rel=0.01)
    assert (after["tiles"], after["tiles_cached"], after["store_mb"]) == (1, 1, 0)


def test_tiles_come_in_parallel_and_only_once(bucket, folder):
    together = threading.Barrier(4)
    bucket.faults = {stem(*tile): [together] for tile in CENTRE}
    assert fetch(study_at(folder))[2:5] == (4, 0, 0)
    assert fetch(study_at(folder))[2:5] == (0, 4, 0)
    assert bucket.requests == Counter(["tileList.txt", *(stem(*tile) for tile in CENTRE)])
    assert_only_whole_tiles(folder, CENTRE)


@pytest.mark.parametrize(("lon", "lat"), [(2, 47), (0, 0.5), (10, 50), (-60, -10), (2.93, 47.046)])
def test_fetched_tiles_stage_without_seams(bucket, folder, lon, lat):
    west, south = int(lon), int(lat)
    bucket.tiles[30] = [(west + i, south + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    study = study_at(folder, lon, lat, terrain={"sources": folder, "land_sea": "inland"})
    fetch(study)
    ground, report = MapPlan(study).terrain.stage()
    values = ground.height_m.values
    assert report["voids_interpolated"] == 0
    assert np.nanmean(values) == pytest.approx(height_m(lon, lat), abs=0.05)
    assert np.nanmax(np.abs(np.diff(values, axis=1))) < 0.05


@pytest.mark.parametrize("fault", ["drop", "cut", "short", "empty", "page", 429, 500, 503])
def test_passing_faults_are_retried(bucket, folder, fault):
    bucket.faults = {stem(2, 47): [fault] * 3, "tileList.txt": [fault]}
    fetch(study_at(folder))
    assert (bucket.requests[stem(2, 47)], bucket.requests["tileList.txt"]) == (4, 2)
    assert_only_whole_tiles(folder, CENTRE)


@pytest.mark.parametrize(
    ("fault", "words", "tries"),
    [("cut", "keeps breaking", 4), ("short", "damaged", 4), (503, "503", 4), (404, "404", 1)],
)
def test_a_lasting_fault_leaves_no_half_file_and_is_resumed(bucket, folder, fault, words, tries):
    bucket.faults = {stem(2, 47): [fault] * tries}
    with pytest.raises(QuietzoneError, match=f"{stem(2, 47)}.tif.*{words}"):
        fetch(study_at(folder))
    kept = [tile for tile in CENTRE[:3] if (folder / f"{stem(*tile)}.tif").exists()]
    assert_only_whole_tiles(folder, kept)
    assert fetch(study_at(folder))[2:4] == (4 - len(kept), len(kept))


def test_ctrl_c_ends_a_stalled_download_and_leaves_no_half_file(bucket, tmp_path, folder):
    command("init", tmp_path / "s.toml", "--site", "2,47")
    (study := tmp_path / "s.toml").write_text(study.read_text().replace("= 100 ", "= 5 "))
    bucket.faults = {stem(2, 47): ["stall"]}
    with running("quietzone", "terrain", "fetch", study) as process:
        wait_for(lambda: len(list(folder.glob("*.tif"))) == 3)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert_only_whole_tiles(folder, CENTRE[:3])


def test_a_truncated_copy_is_fetched_again(folder):
    fetch(study_at(folder))
    (folder / f"{stem(2, 47)}.tif").write_bytes(tile_bytes(2, 47, 30)[:-100])
    assert fetch(study_at(folder))[2:4] == (1, 3)
    assert_only_whole_tiles(folder, CENTRE)


def test_offline(monkeypatch, folder):
    fetch(study_at(folder))
    monkeypatch.setenv("QUIETZONE_TERRAIN_URL", f"http://me:hidden@127.0.0.1:{free_port()}")
    assert fetch(study_at(folder)).kept == 4
    with pytest.raises(QuietzoneError, match=r"Cannot reach 127.0.0.1:\d+ .*offline") as raised:
        fetch(study_at(folder, 55.5, -21.1))
    assert "hidden" not in str(raised.value)


def test_a_socks_proxy_is_taken_and_an_unknown_kind_is_named(monkeypatch, folder):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("all_proxy", f"socks4://127.0.0.1:{free_port()}")
    with pytest.raises(QuietzoneError, match="ALL_PROXY"):
        fetch(study_at(folder))
    monkeypatch.setenv("all_proxy", f"socks5://127.0.0.1:{free_port()}")
    fetch(study_at(folder))
    assert_only_whole_tiles(folder, CENTRE)


def test_land_that_the_bucket_lacks_is_never_sea_level(bucket, folder):
    study = study_at(folder)
    with pytest.raises(InputError, match=r"N46E001, N46E002, N47E001, where.*--resolution 90"):
        fetch(study, resolution_m=30)
    with pytest.raises(InputError, match="missing over land"):
        MapPlan(study)
    fetch(study)
    assert MapPlan(study).terrain.spacing_m == 30.89
    notice = (folder / "Copernicus-attribution.txt").read_text("utf-8")
    assert "WorldDEM-30" in notice and "WorldDEM-90" in notice


def test_a_small_islands_tile_is_missed_if_the_list_has_it(bucket, folder):
    """Yeu, in N46W003, is so narrow that the mask calls all of it coast."""
    bucket.tiles[30] = [(-3, 46), (-2, 46)]
    study = study_at(folder, -1.9, 46.72, area={"bounds": [-2.5, 46.7, -1.9, 46.73], **COARSE})
    fetch(study)
    (folder / f"{stem(-3, 46)}.tif").unlink()
    with pytest.raises(InputError, match=r"missing over land.*N46W003"):
        MapPlan(study)


def test_an_area_that_is_all_sea_needs_no_tile(folder):
    study = study_at(folder, -10.5, 45.5)
    assert fetch(study)[2:5] == (0, 0, 1)
    assert not MapPlan(study).terrain.stage().ground.height_m.values.any()


def test_paths_to_a_distant_area_count(bucket, folder):
    bucket.tiles[30] = [(west, 47) for west in range(6)]
    fetch(study_at(folder, 1.5, 47.5, area={"bounds": [3.4, 47.4, 3.6, 47.6], **COARSE}))
    assert_only_whole_tiles(folder, [(1, 47), (2, 47), (3, 47)])


def test_a_timeline_needs_the_ground_that_its_terminals_reach(folder):
    moving = CAMERA | {"activity": 0.3, "call_minutes": 30, "speed_kmh": 100}
    timeline = {"monte_carlo": {"kind": "timeline"}, "propagation": {"frequency_ghz": 1.67}}
    study = study_at(folder, 2.2, 47.2, transmitters=[moving], **timeline)
    assert fetch(study).downloaded == 4


def test_where_tiles_go(tmp_path, folder):
    (own := tmp_path / "srtm").mkdir()
    (own / "N10E010.hgt").write_bytes(bytes(2 * 1201**2))
    assert fetch(study_at([own, folder]))[:2] == (folder, True)
    with pytest.raises(InputError, match="--out"):
        fetch(study_at("flat"))
    assert fetch(study_at("flat"), folder)[:2] == (folder, False)


def test_refusals_download_nothing(bucket, folder):
    for study, metres, words in (
        (study_at(folder), 60, "90 or 30"),
        (study_at(folder, radius_km=1500), 30, "the limit is 4,000,000,000"),
        (study_at(folder, propagation={"model": "free-space", "frequency_ghz": 2}), 90, "nothing"),
    ):
        with pytest.raises(InputError, match=words):
            fetch(study, resolution_m=metres)
    assert not bucket.requests and not folder.exists()
