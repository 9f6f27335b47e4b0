"""`quietzone nightly --publish`, read back by the system's own GDAL and by STAC's schemas."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import pystac
import pytest
import rasterio
import s3fs
from areas import no_warnings, parishes, write_areas
from commands import command
from PIL import Image
from pystac.validation import JsonSchemaSTACValidator
from services import S3, all_ended, ask, family, running, wait_for
from studies import ALONE, RADAR, hills, hills_study, write_raster, write_study
from web import serving

import quietzone
from quietzone import InputError, QuietzoneError
from quietzone.catalog import runs
from quietzone.catalog.publication import Publication
from quietzone.catalog.store import Store, StoreError
from quietzone.flows.publishing import Publishing
from quietzone.results.publishing.check import check_publication
from quietzone.results.publishing.pointers import point_to
from quietzone.results.publishing.private import without_folders

NORTH = RADAR | {"name": "../Nörth", "lat": 36.64, "lon": -84.3}
OWN_CREDIT = "Parishes: https://example.org/open/licence"
LAYERS = "margin_db", "excluded", "max_eirp_dbm", "ruling_site", "sites_studied"
SPOT = -84.25, 36.6


def write_set(folder, north_limit):
    terrain = folder / "Copernicus_DSM_COG_30_N36_00_W085_00_DEM.tif"
    if not terrain.exists():
        write_raster(terrain, hills())
    study = hills_study(folder, "1.5 arcsec") | {"layers": ["max_eirp_dbm"], "credit": OWN_CREDIT}
    study["terrain"]["sources"] = str(terrain)
    study["area"] = {"radius_km": 8, "resolution": "1.5 arcsec"}
    study["sites"] = [RADAR, NORTH | {"limit": north_limit}]
    return write_study(folder / "set.toml", study)


def stamps(folder):
    paths = (path for path in folder.glob("files/*/*"))
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """A first night, one with a stricter limit, and an unchanged one; and what each wrote."""
    folder = tmp_path_factory.mktemp("published") / "private folder"
    folder.mkdir()
    rows = [(shape, own | {"fid": 1}) for shape, own in parishes()]
    del rows[2][1]["people"]
    options = {"areas": write_areas(folder / "parishes.geojson", rows), "population": "people"}
    options |= {"publish": folder / "out", "publish_losses": True}
    ids, written, seen = [], [], {}
    with no_warnings():
        for limit in "-160 dBW/MHz", "-170 dBW/MHz", "-170 dBW/MHz":
            study = write_set(folder, limit)
            ids.append(quietzone.nightly(study, folder / "store", **options).run_id)
            now = stamps(folder / "out")
            written.append({path.name for path, _ in now.items() - seen.items()})
            seen = now
    return folder, ids, written


def item_of(out, night_id):
    return json.loads((out / f"nights/{night_id}.json").read_text("utf-8"))


def file_of(out, night_id, asset):
    return out / "nights" / item_of(out, night_id)["assets"][asset]["href"]


def publish(nights, number, to, **options):
    """One of the stored nights, again."""
    store = Store.at(nights[0] / "store")
    publisher = Publishing(str(to), **options).publisher(store, "nightly")
    return publisher.publishing(runs.find_run(store, nights[1][number]))


def gdal(program, *arguments, **environment):
    if not (path := shutil.which(program)):
        pytest.skip("needs GDAL's programs on the PATH")
    command = [path, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def stored(nights, number):
    return quietzone.open_run(nights[1][number], nights[0] / "store").load()


def margin_at_spot(nights, number):
    return float(stored(nights, number).margin_db.sel(x=SPOT[0], y=SPOT[1], method="nearest"))


def test_the_catalogue_is_valid_and_true(nights):
    validator = JsonSchemaSTACValidator(allow_list=[])  # it may fetch nothing
    for name, version in ("projection", "v2.0.0"), ("file", "v2.1.0"):
        schema = files("pystac.extensions") / f"json-schema/{name}/{version}.json"
        address = f"https://stac-extensions.github.io/{name}/{version}/schema.json"
        validator.schema_cache[address] = json.loads(schema.read_text("utf-8"))
    out = nights[0] / "out"
    catalogue = pystac.Catalog.from_file(out / "catalog.json")
    validator.validate(json.loads((out / "catalog.json").read_text()), "Catalog", "1.1.0", [])
    assert [item.id for item in catalogue.get_items()] == nights[1][::-1]
    assert nights[1][-1] in catalogue.get_single_link("latest-version").href
    for item in catalogue.get_items():
        checked = validator.validate(
            item_of(out, item.id), "Feature", "1.1.0", item.stac_extensions
        )
        assert len(checked) == 3
        for asset in item.assets.values():
            path = Path(asset.get_absolute_href())
            assert asset.ext.file.checksum == "1220" + hashlib.sha256(path.read_bytes()).hexdigest()
            if path.suffix == ".tif":
                with rasterio.open(path) as raster:
                    assert asset.ext.proj.transform == list(raster.transform[:6])
                    assert (asset.ext.proj.shape, asset.ext.proj.epsg) == ([*raster.shape], 4326)


def test_each_night_keeps_its_own_layers(nights):
    out = nights[0] / "out"
    for number, night_id in enumerate(nights[1]):
        layers = stored(nights, number)
        for name in LAYERS:
            with rasterio.open(file_of(out, night_id, name)) as raster:
                values = raster.read(1, masked=True)
            assert (values.mask == layers.margin_db.isnull()).all() and values.mask.any()
            assert np.array_equal(values.compressed(), layers[name].values[~values.mask])
    assert [("change" in item_of(out, each)["assets"]) for each in nights[1]] == [
        False,
        True,
        False,
    ]
    losses = quietzone.open_run("hills", nights[0] / "store").loss_db
    for site, pattern in ("radar", "radar"), (NORTH["name"], "north-*"):
        (path,) = out.glob(f"latest/loss_db.hills.{pattern}.tif")
        with rasterio.open(path) as raster:
            np.testing.assert_array_equal(raster.read(1), losses.sel(site=site))


def test_only_what_changed_is_written(nights):
    first, stricter, unchanged = nights[2]
    kept = "loss_db.hills.radar", "sites_studied", "credit"
    assert {name for name in first - stricter if name.startswith(kept)} == {
        *(f"{stem}.{suffix}" for stem in kept[:2] for suffix in ("tif", "qml")),
        "credit.txt",
    }
    assert {"margin_db.tif", "excluded.tif", "zones.gpkg"} <= stricter
    assert unchanged == {"report.html", "areas.gpkg", "areas.csv", "areas.qml"}


def test_an_unchanged_night_reads_no_pixel(nights, tmp_path, monkeypatch):
    out = shutil.copytree(nights[0] / "out", tmp_path / "out", symlinks=True)
    Publication(str(out)).list_nights("nightly", nights[1][1::-1])
    read = Store.read

    def refusing(store, key):
        assert not any(f"/{name}/c/" in key for name in (*LAYERS, "loss_db"))
        return read(store, key)

    monkeypatch.setattr(Store, "read", refusing)
    areas = {"areas": str(nights[0] / "parishes.geojson"), "population": "people"}
    with publish(nights, 2, out, publish_losses=True, **areas):
        assert nights[1][2] in (out / "latest/report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")
def test_the_table_of_areas_is_that_of_zonal(nights, tmp_path):
    folder, out = nights[0], nights[0] / "out"
    for night_id in nights[1]:
        quietzone.zonal(
            *(night_id, folder / "parishes.geojson", folder / "store"),
            population="people",
            out=tmp_path / "a.csv",
        )
        paths = file_of(out, night_id, "areas-csv"), tmp_path / "a.csv"
        pd.testing.assert_frame_equal(*map(pd.read_csv, paths), rtol=1e-12)
    changes = [set(pd.read_csv(file_of(out, each, "areas-csv")).change) for each in nights[1][1:]]
    assert changes == [{"gained", "none"}, {"none"}]
    reports = [file_of(out, each, "report").read_text("utf-8") for each in nights[1]]
    assert ["Areas where the zone grew or shrank" in each for each in reports] == [
        False,
        True,
        False,
    ]
    assert all("The most affected areas" in each for each in reports)


def test_each_night_gives_the_totals_of_its_own_table(nights):
    out, changed = nights[0] / "out", []
    for night_id in nights[1]:
        totals = item_of(out, night_id)["properties"]["quietzone:affected"]
        table = pd.read_csv(file_of(out, night_id, "areas-csv"))
        verdicts = {name: count for name, count in totals["verdicts"].items() if count}
        assert verdicts == table.verdict.value_counts().to_dict()
        for name in "excluded", "gained":
            people = totals["population"].get(name, 0)
            assert people == pytest.approx(table[f"{name}_population"].sum())
        changed.append(
            totals["changed"] and totals["changed"]["gained"] - sum(table.gained_km2 > 0)
        )
    assert changed == [None, 0, 0]


def test_the_command_prints_who_is_affected(nights, tmp_path):
    out = shutil.copytree(nights[0] / "out", tmp_path / "out", symlinks=True)
    store = shutil.copytree(nights[0] / "store", tmp_path / "store")
    options = "--publish", out, "--areas", nights[0] / "parishes.geojson", "--population", "people"
    done = command("nightly", nights[0] / "set.toml", "--store", store, *options)
    people = pd.read_csv(out / "latest/areas.csv").excluded_population.sum()
    assert "Of 12 areas: " in done.stdout
    assert f"{people:,.0f} people live in the exclusion zone, out of 6,400" in done.stdout
    assert "Tiles:" not in done.stdout and "no population for 1 area" in done.stderr


def test_the_systems_gdal_reads_it(nights):
    latest = nights[0] / "out/latest"
    info = json.loads(gdal("gdalinfo", "-json", latest / "margin_db.tif"))
    assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG" and info["bands"][0]["overviews"]
    assert "Feature Count: 12" in gdal("ogrinfo", "-so", "-al", latest / "areas.gpkg")
    assert "code (String) = 01003" in gdal("ogrinfo", "-al", "-geom=no", latest / "areas.gpkg")
    query = "select sum(st_area(geom)) * 2400 * 2400 as pixels from excluded"
    answer = gdal("ogrinfo", latest / "zones.gpkg", "-dialect", "sqlite", "-sql", query)
    pixels = float(answer.rpartition("=")[2])
    assert pixels == pytest.approx(int(stored(nights, 2).excluded.sum()), abs=0.01)


def test_one_pixel_is_read_over_http_by_ranges(nights):
    with serving(nights[0] / "out") as (address, answers):
        source = f"/vsicurl/{address}/latest/margin_db.tif"
        value = gdal("gdallocationinfo", "-valonly", "-wgs84", source, *SPOT)
    assert float(value) == margin_at_spot(nights, 2)
    statuses, sizes = zip(*answers, strict=True)
    assert set(statuses) == {206}
    with rasterio.open(path := nights[0] / "out/latest/margin_db.tif") as raster:
        row, col = (each // 512 for each in raster.index(*SPOT))
        header_and_tile = 3 * 2**14 + raster.block_size(1, row, col)  # GDAL asks in 16 KiB steps
    assert sum(sizes) <= header_and_tile < path.stat().st_size


def test_styles_lie_beside_their_files(nights):
    out = nights[0] / "out"
    for path in (*out.glob("files/*/*.tif"), *out.glob("latest/*.gpkg")):
        assert ElementTree.parse(path.with_suffix(".qml")).getroot().tag == "qgis"
    labels = [
        each.get("label") for each in ElementTree.parse(out / "latest/ruling_site.qml").iter()
    ]
    assert list(filter(None, labels)) == ["radar", NORTH["name"], "out_of_range"]
    stops = ElementTree.parse(out / "latest/margin_db.qml").iter("item")
    for value, colour in ((float(each.get("value")), each.get("color")) for each in stops):
        assert (colour[1:3] > colour[5:7]) == (value < 0)  # more red than blue


def test_no_file_names_a_local_folder_and_all_carry_the_credit(nights):
    out = nights[0] / "out"
    for path in filter(Path.is_file, out.rglob("*")):
        content = path.read_bytes()
        assert b"private folder" not in content and b"/tmp/" not in content, path
        assert os.fsencode(tempfile.gettempdir()) not in content, path
        if path.suffix != ".qml" and path.name != "catalog.json":
            notices = (
                OWN_CREDIT,
                "produced using Copernicus WorldDEM-90 ©",
                "not incur any liability",
            )
            assert all(each.encode() in content for each in notices), path
    assert "N36_00_W085_00_DEM.tif" in (out / "latest/report.html").read_text("utf-8")


def test_records_and_exports_carry_the_credit(nights, tmp_path):
    store = nights[0] / "store"
    own, copernicus = runs.find_run(Store.at(store), "hills")["credits"]
    assert own == OWN_CREDIT and copernicus.endswith("any use of the Copernicus WorldDEM-90.")
    assert runs.find_run(Store.at(store), "latest")["credits"] == [own, copernicus]
    credit = f"{own}\n{copernicus}"
    assert stored(nights, 0).credit == credit
    for run, asset in ("hills", "map"), ("latest", "map"), (nights[1][1], "change-map"):
        with Image.open(runs.find_run(Store.at(store), run).location(asset)) as picture:
            assert picture.info["Copyright"] == credit
            assert np.asarray(picture.convert("L"))[-60:].min() < 200  # in print, at its foot
    quietzone.sample("latest", store=store, at=SPOT, out=tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").source_credit[0] == credit
    with rasterio.open(
        quietzone.export("latest", tmp_path / "a.nc", store, layer="margin_db")
    ) as nc:
        assert nc.tags()["NC_GLOBAL#credit"] == credit
    zones = quietzone.export("latest", tmp_path / "a.gpkg", store, tolerance_m=500)
    assert pyogrio.read_info(zones)["layer_metadata"]["credit"] == credit


def test_paths_lose_their_folders_and_other_text_stays(nights):
    text = f"{nights[0]}/a b.csv, line 2: 3 dBW/MHz at https://a.org/b/c, '/no/such/file.tif' / 2"
    expected = "a b.csv, line 2: 3 dBW/MHz at https://a.org/b/c, 'file.tif' / 2"
    assert without_folders(text) == expected


def what_readers_see(out):
    latest = {path.name: path.read_bytes() for path in (out / "latest").iterdir()}
    return latest, (out / "catalog.json").read_bytes()


def test_a_failure_at_any_write_leaves_the_last_night(nights, tmp_path, monkeypatch):
    out = tmp_path / "out"
    with publish(nights, 1, out):
        last = what_readers_see(out)
    write = Publication.write
    for doomed in "report.html", f"{nights[1][2]}.json", "item.json", "catalog.json":

        def failing(self, key, content, doomed=doomed, **options):
            if key.endswith(doomed):
                raise StoreError("the disk is full")
            write(self, key, content, **options)

        monkeypatch.setattr(Publication, "write", failing)
        with pytest.raises(StoreError, match="full"), publish(nights, 2, out, publish_keep=1):
            pass
        assert what_readers_see(out) == last
    monkeypatch.undo()
    with pytest.raises(KeyboardInterrupt), publish(nights, 2, out, publish_keep=1):
        assert what_readers_see(out) != last
        raise KeyboardInterrupt
    assert what_readers_see(out) == last


def test_a_night_that_cannot_be_published_does_not_become_the_latest(nights, tmp_path):
    store = shutil.copytree(nights[0] / "store", tmp_path / "store")
    (tmp_path / "out").mkdir()
    Publication(str(tmp_path / "out")).list_nights("nightly", [])
    (tmp_path / "out/files").touch()
    with pytest.raises(QuietzoneError, match="Nothing was published"):
        quietzone.nightly(nights[0] / "set.toml", store, publish=tmp_path / "out")
    assert quietzone.list_runs(store, kind="nightly").run_id.tolist() == nights[1]
    assert quietzone.open_run("latest", store).run_id == nights[1][-1]


def test_the_command_prunes_old_nights_and_mends_lost_files(nights, tmp_path):
    out = shutil.copytree(nights[0] / "out", tmp_path / "out", symlinks=True)
    store = shutil.copytree(nights[0] / "store", tmp_path / "store")
    (out / "files/notes.txt").write_text("mine")
    (out / "latest/excluded.tif").resolve().unlink()
    options = "--store", store, "--publish", "out", "--publish-keep", 2, *ALONE, "--json"
    done = json.loads(command("nightly", nights[0] / "set.toml", *options, cwd=tmp_path).stdout)
    kept = [nights[1][2], done["published"]["run_id"]]
    assert sorted(path.stem for path in (out / "nights").iterdir()) == kept
    used = {file_of(out, n, name).resolve() for n in kept for name in item_of(out, n)["assets"]}
    assert set(out.glob("files/*/*")) == used and (out / "files/notes.txt").exists()
    assert done["publication"] == str(out) and len(list(out.glob(".latest-*"))) == 1


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def test_verify_finds_damage_of_the_same_size_and_a_night_mends_it(nights, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = shutil.copytree(nights[0] / "out", tmp_path / "out", symlinks=True)
    store = shutil.copytree(nights[0] / "store", tmp_path / "store")
    assert "3 published nights" in command("verify", "--publish", out).stdout
    damaged = {path.resolve() for path in out.glob("latest/*") if path.is_symlink()}
    for path in damaged:
        zero(path)
    (out / "latest/credit.txt").unlink()
    found = json.loads(command("verify", "--publish", out, "--json", status=1).stdout)
    faults = found["publication"]["faults"]
    assert {out / key for key in faults[nights[1][2]]} == damaged
    assert faults["latest"] == ["latest/credit.txt"]

    zero(out / "catalog.json")
    assert check_publication(Publication(str(out))).faults == {"catalogue": ["catalog.json"]}
    options = {"areas": nights[0] / "parishes.geojson", "population": "people"}
    with pytest.warns(quietzone.QuietzoneWarning, match="catalog.json is damaged"):
        tonight = quietzone.nightly(
            nights[0] / "set.toml", store, publish=out, publish_losses=True, **options
        )
    checked = check_publication(Publication(str(out)))
    assert checked.nights == 4 and not checked.faults.keys() & {tonight.run_id, "latest"}
    with rasterio.open(out / "latest/margin_db.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), tonight.margin_db)
    tables = (pd.read_csv(each / "latest/areas.csv") for each in (out, nights[0] / "out"))
    pd.testing.assert_frame_equal(*tables, rtol=1e-12)


@pytest.mark.usefixtures("standing_prefect")
def test_serve_publishes_its_nights_until_ctrl_c(nights, tmp_path, prefect_url, monkeypatch):
    store, name = shutil.copytree(nights[0] / "store", tmp_path / "store"), f"n{uuid.uuid4().hex}"
    shutil.copy(nights[0] / "parishes.geojson", tmp_path)
    monkeypatch.chdir(tmp_path)
    options = "--store", store, "--name", name, "--cron", "30 1 29 2 *", *ALONE
    options += "--publish", "out", "--areas", "parishes.geojson"

    def deployments():
        return ask(prefect_url, "deployments/filter", deployments={"name": {"any_": [name]}})

    env, study = {"PREFECT_RUNNER_POLL_FREQUENCY": 1}, nights[0] / "set.toml"
    with running("quietzone", "serve", study, *options, env=env, quiet=False) as serve:
        (deployment,) = wait_for(deployments, every_s=0.3)
        assert deployment["parameters"]["publish"] == str(tmp_path / "out")
        ask(prefect_url, f"deployments/{deployment['id']}/create_flow_run")
        wait_for((store / f"latest/{name}.json").exists, 400)
        everyone = family(serve)
        os.killpg(serve.pid, signal.SIGINT)
        log = "".join(serve.communicate(timeout=90))
        assert all_ended(everyone)
    assert serve.returncode == 130 and "Traceback" not in log, log
    assert deployments()[0]["paused"]
    assert len(pd.read_csv(tmp_path / "out/latest/areas.csv")) == 12


def test_s3(nights, monkeypatch):
    with S3() as s3:
        for name, value in s3.environment.items():
            monkeypatch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        bucket, url, puts = s3fs.S3FileSystem(use_listings_cache=False), "s3://bucket/out", []
        host = s3.environment["AWS_ENDPOINT_URL"].removeprefix("http://")
        settings = {"AWS_S3_ENDPOINT": host, "AWS_HTTPS": "NO", "AWS_VIRTUAL_HOSTING": "FALSE"}

        def seen():
            spot = "-valonly", "-wgs84", "/vsis3/bucket/out/margin_db.vrt", *SPOT
            link = json.loads(bucket.cat(f"{url}/catalog.json"))["links"][1]["href"]
            item = json.loads(bucket.cat(f"{url}/item.json"))
            assert item["id"] in link and item["id"].encode() in bucket.cat(f"{url}/report.html")
            assert all(bucket.exists(url + each["href"][1:]) for each in item["assets"].values())
            return item["id"], float(gdal("gdallocationinfo", *spot, **settings))

        with publish(nights, 0, url):
            pass
        s3.fault = lambda path: (403, "AccessDenied") if path.endswith("catalog.json") else None
        with pytest.raises(StoreError, match="Cannot write"), publish(nights, 1, url):
            pass
        assert seen() == (nights[1][0], margin_at_spot(nights, 0))
        assert not bucket.exists(f"{url}/change.vrt")
        s3.fault = lambda path: None
        with publish(nights, 1, url):
            s3.fault = puts.append
        with publish(nights, 2, url, publish_keep=1):
            pass
        assert seen() == (nights[1][2], margin_at_spot(nights, 2))
        assert {Path(path).suffix for path in puts if "/leases/" not in path} == {".json", ".html"}
        assert len(bucket.glob(f"{url}/files/*/margin_db.tif")) == 1
        info = json.loads(gdal("gdalinfo", "-json", "/vsis3/bucket/out/margin_db.vrt", **settings))
        assert OWN_CREDIT in info["metadata"][""]["credit"]
        assert bucket.info(f"{url}/report.html")["ContentType"].startswith("text/html")
        zones = gdal("ogrinfo", "-ro", "-so", "-al", "/vsis3/bucket/out/zones.vrt", **settings)
        assert (
            f"Count: {pyogrio.read_info(nights[0] / 'out/latest/zones.gpkg')['features']}\n"
            in zones
        )
    s3fs.S3FileSystem.clear_instance_cache()


def test_without_links_no_name_of_a_killed_night_outlasts_the_next(nights, tmp_path, monkeypatch):
    monkeypatch.setattr(Publication, "link_latest", lambda *_: False)
    out = shutil.copytree(nights[0] / "out", tmp_path / "out", symlinks=True)
    # As a night leaves it that is killed after it moved the names, and before it was listed.
    point_to(Publication(str(out)), item_of(out, nights[1][1]), [])
    Publication(str(out)).list_nights("nightly", [nights[1][0]])
    assert (out / "change.vrt").exists()
    with publish(nights, 2, out):
        assert (out / "margin_db.vrt").exists() and not list(out.glob("change*"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"areas": "parishes.geojson"}, "--areas goes with --publish"),
        ({"publish": "new", "population": "people"}, "goes with --areas"),
        ({"publish": "new", "publish_keep": 0}, "1 or more"),
        ({"publish": "new", "areas": "none.gpkg"}, "none.gpkg"),
        ({"publish": "new", "areas": "parishes.geojson", "population": "nom"}, "of people"),
        ({"publish": "store"}, "not the store"),
        ({"publish": "set.toml"}, "is a file. Give --publish"),
        ({"publish": "s3://me:secret@bucket"}, "must not contain a user"),
        ({"publish": "out", "name": "other"}, "catalogue of the set nightly"),
    ],
)
def test_bad_options_stop_a_night_before_it_starts(nights, monkeypatch, options, words):
    monkeypatch.chdir(nights[0])
    before = len(quietzone.list_runs("store"))
    with pytest.raises(InputError, match=words):
        quietzone.nightly("set.toml", "store", **options)
    assert len(quietzone.list_runs("store")) == before and not Path("new").exists()


def test_someone_elses_folder_is_refused(nights, tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files/thesis.tex").touch()
    with pytest.raises(InputError, match="already holds files/"):
        publish(nights, 0, tmp_path)
