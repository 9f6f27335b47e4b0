"""A night's layers, files and answers for each kind of transmitter, against its own studies."""

import json
import shutil
import tarfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from areas import no_warnings, parishes, write_areas
from commands import command
from studies import CAMERA, DATA, RADAR, hills_study, write_study
from warning_tables import rows_of

import quietzone
from quietzone import InputError
from quietzone.catalog.publication import Publication
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store
from quietzone.results.publishing.check import check_publication
from quietzone.results.publishing.names import endings
from quietzone.results.publishing.pointers import fixed_names
from quietzone.results.report import make_report

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")

MAST = {
    "name": "Mast",
    "height_m": 30,
    "eirp": "-3 dBW in 10MHz",
    "description": "A <b>tall</b> one",
}
DISH = {"name": "dish", "height_m": 10, "eirp": "20 dBW/MHz"}
DISH |= {"antenna": {"pattern": "f699", "gain_dbi": 30}}
NORTH = RADAR | {"name": "north", "lat": 36.66, "lon": -84.3}
TITLE = "Where may I <i>transmit</i>?"


def write_set(folder, dish_limit):
    (folder / "set").mkdir(exist_ok=True)
    wide = hills_study(folder) | {"layers": ["max_eirp_dbm"], "transmitters": [CAMERA, MAST]}
    small = hills_study(folder) | {"name": "small", "layers": ["zone"], "transmitters": [DISH]}
    small["sites"] = [NORTH | {"limit": dish_limit}]
    small["area"] = {"radius_km": 5, "resolution": "6 arcsec"}
    for study in wide, small:
        write_study(folder / f"set/{study['name']}.toml", study)
    return folder / "set"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two nights of studies with different transmitters. Only the dish's study changes."""
    folder = tmp_path_factory.mktemp("by-transmitter")
    options = {"areas": write_areas(folder / "a.geojson", parishes()), "population": "people"}
    with no_warnings():
        for limit in "-120 dBW/MHz", "-135 dBW/MHz":
            studies = write_set(folder, limit)
            quietzone.nightly(
                studies, folder / "store", publish=folder / "out", title=TITLE, **options
            )
    return folder


def test_a_night_names_the_sites_that_a_transmitter_was_not_checked_against(folder):
    warnings = find_run(Store.at(folder / "store"), "latest")["warnings"]
    (unchecked,) = (each for each in warnings if "not checked against every site" in each)
    expected = {CAMERA["name"]: "north", "Mast": "north", "dish": RADAR["name"]}
    assert dict(rows_of(unchecked)) == expected


def own_map(folder, name):
    """What the transmitter's own study found."""
    layers = quietzone.open_run("small" if name == "dish" else "hills", folder / "store").load()
    return layers if name == "dish" else layers.sel(transmitter=name)


def assert_holds(path, layer, inside):
    with rasterio.open(path) as raster:
        values = raster.read(1, masked=True)
        rows, cols = np.nonzero(inside.values)
        at = rasterio.transform.rowcol(raster.transform, layer.x.values[cols], layer.y.values[rows])
    assert values.count() == len(rows)
    np.testing.assert_array_equal(values[at].filled(99), layer.values[rows, cols])


@pytest.mark.parametrize("name", ["camera", "Mast", "dish"])
def test_each_transmitter_has_the_files_of_its_own_study(folder, tmp_path, name):
    own, latest, store = own_map(folder, name), folder / "out/latest", folder / "store"
    extra, absent = ("zone", "max_eirp_dbm")[:: 1 if name == "dish" else -1]
    for layer in "margin_db", "excluded", extra:
        assert_holds(latest / f"{layer}.{name}.tif", own[layer], own.margin_db.notnull())
        assert (latest / f"{layer}.{name}.qml").exists()
    assert not (latest / f"{absent}.{name}.tif").exists()
    shapes = shapely.from_wkb(pyogrio.raw.read(latest / f"zones.{name}.gpkg")[2])
    assert shapely.area(shapes).sum() * 600**2 == pytest.approx(int(own.excluded.sum()))

    select, study = {"transmitter": name}, "small" if name == "dish" else "hills"
    path = quietzone.export("latest", tmp_path / "a.tif", store, select=select)
    assert_holds(path, own.margin_db, own.margin_db.notnull())
    found = quietzone.sample("latest", store=store, at=(-84.29, 36.65), select=select)
    assert found.margin_db[0] == own.margin_db.sel(x=-84.29, y=36.65, method="nearest")
    tables = [
        quietzone.zonal(run, folder / "a.geojson", store, population="people", select=select)
        for run in (study, "latest")
    ]
    for table in tables[1], pd.read_csv(latest / f"areas.{name}.csv"):
        assert table.verdict.tolist() == tables[0].verdict.tolist()
        np.testing.assert_allclose(table.excluded_population, tables[0].excluded_population)
        assert (table.gained_km2.sum() > 0) == (name == "dish")


def test_the_whole_night_allows_only_what_every_study_saw(folder):
    night = quietzone.open_run("latest", folder / "store").load()
    margins = [own_map(folder, name).margin_db for name in ("camera", "Mast", "dish")]
    margins = np.array(
        [each.reindex_like(night.margin_db, method="nearest", tolerance=1e-6) for each in margins]
    )
    least = np.fmin.reduce(margins)
    np.testing.assert_array_equal(night.margin_db, np.where(least < 0, least, margins.min(axis=0)))
    assert (night.margin_db >= 0).any() and "max_eirp_dbm" not in night


def test_the_item_and_the_report_name_the_night_and_its_transmitters(folder):
    out = folder / "out"
    old, new = (json.loads(path.read_text("utf-8")) for path in sorted(out.glob("nights/*")))
    if old["properties"]["datetime"] > new["properties"]["datetime"]:
        old, new = new, old
    kinds = {each["name"]: each for each in new["properties"]["quietzone:transmitters"]}
    assert (
        new["properties"]["title"] == TITLE and kinds["Mast"]["description"] == MAST["description"]
    )
    assert (kinds["dish"]["sites"], kinds["dish"]["studies"]) == (["north"], ["small"])
    km2 = find_run(Store.at(folder / "store"), "small")["summary"]["excluded_km2"]
    assert kinds["dish"]["excluded_km2"] == pytest.approx(km2)
    same = [old["assets"][f"margin_db.{n}"] == new["assets"][f"margin_db.{n}"] for n in kinds]
    assert same == [True, True, False]
    page = (out / "latest/report.html").read_text("utf-8")
    assert "Where may I &lt;i&gt;transmit" in page and "<b>tall" not in page
    assert not check_publication(Publication(str(out))).faults
    assert {"zones.dish.vrt", "areas.Mast.csv"} < fixed_names(Publication(str(out)), new).keys()

    night = find_run(Store.at(folder / "store"), "latest")
    views = {(each["layer"], each["transmitter"]) for each in make_report(night).map["views"]}
    assert {name for layer, name in views if layer == "max_eirp_dbm"} == {"camera", "Mast"}
    assert {("zone", "dish"), ("ruling_site", None), ("margin_db", "camera")} < views
    one = make_report(night, select=["transmitter=dish"])
    assert one.conclusion[0].startswith(f"Excluded: {km2:.3g} km²") and one.map["cases"] == ["dish"]


def test_zonal_lists_the_areas_by_zone(folder, tmp_path):
    arguments = (
        "zonal",
        "latest",
        folder / "a.geojson",
        "--store",
        folder / "store",
        "--layer",
        "zone",
    )
    assert "add --select transmitter=dish" in command(*arguments, status=2).stderr
    options = "--select", "transmitter=dish", "--population", "people", "--out", tmp_path / "a.csv"
    done, table, zone = (
        command(*arguments, *options),
        pd.read_csv(tmp_path / "a.csv"),
        own_map(folder, "dish").zone,
    )
    x, y = np.meshgrid(zone.x, zone.y)
    pixels, words = (
        shapely.box(x - 1 / 1200, y - 1 / 1200, x + 1 / 1200, y + 1 / 1200),
        ["forbidden", "off_axis", "free"],
    )
    for (shape, own), row in zip(parishes(), table.to_dict("records"), strict=True):
        parts = shapely.area(shapely.intersection(pixels, shape)) / shape.area
        shares = [parts[zone.values == code].sum() for code in (1, 2, 3)]
        if not any(shares):
            assert pd.isna(row["zone"]) and pd.isna(row["free_percent"])
            continue
        assert row["zone"] == words[np.flatnonzero(shares)[0]]
        for word, share in zip(words, shares, strict=True):
            assert row[f"{word}_percent"] == pytest.approx(100 * share, abs=0.05)
            assert row[f"{word}_population"] == pytest.approx(own["people"] * share, abs=0.5)
    first = table.loc[table.forbidden_percent.idxmax()]
    assert f"areas: {first.nom} (0{first.code}) {first.forbidden_percent:.1f} %" in done.stdout


def test_eirps_in_different_bandwidths_are_never_compared(folder, tmp_path):
    with pytest.warns(quietzone.QuietzoneWarning, match="different bandwidths"):
        assert "max_eirp_dbm" not in quietzone.zonal(
            "hills", folder / "a.geojson", folder / "store"
        )
    views = make_report(find_run(Store.at(folder / "store"), "hills")).map["views"]
    assert [each["case"] for each in views if each["layer"] == "max_eirp_dbm"] == ["camera", "Mast"]
    study = hills_study(folder) | {"layers": ["max_eirp_dbm"]}
    other = study | {"name": "other", "transmitters": [CAMERA | {"eirp": "0 dBW in 10MHz"}]}
    paths = [write_study(tmp_path / f"{each['name']}.toml", each) for each in (study, other)]
    with pytest.warns(quietzone.QuietzoneWarning, match="no max_eirp_dbm for camera"):
        assert "max_eirp_dbm" not in quietzone.nightly(paths, tmp_path / "store")


def test_the_same_transmitters_everywhere_keep_their_bands_and_one_has_two_names(folder, tmp_path):
    store, latest = shutil.copytree(folder / "store", tmp_path / "store"), tmp_path / "out/latest"
    options = {"name": "other", "publish": tmp_path / "out"}
    night = quietzone.nightly(folder / "set/hills.toml", store, **options)
    with rasterio.open(latest / "margin_db.tif") as raster:
        np.testing.assert_array_equal(raster.read(), night.margin_db)
    for name in "camera", "Mast":
        own = own_map(folder, name)
        assert_holds(latest / f"margin_db.{name}.tif", own.margin_db, own.margin_db.notnull())
        assert set(pyogrio.raw.read(latest / f"zones.{name}.gpkg")[3][0]) == {name}
    assert "(transmitter=camera)" in (latest / "margin_db.qml").read_text("utf-8")

    quietzone.nightly(folder / "set/small.toml", store, allow_removed_sites=True, **options)
    assert_holds(latest / "zone.dish.tif", (own := own_map(folder, "dish")).zone, own.zone > 0)
    assert not (latest / "margin_db.camera.tif").exists()
    change = quietzone.export(
        "other", tmp_path / "a.nc", store, layer="change", select="transmitter=dish"
    )
    with xr.open_dataset(change) as found:  # a new kind of transmitter gains its whole zone
        assert int((found.change == 3).sum()) == int(own_map(folder, "dish").excluded.sum())
    with rasterio.open(latest / "change.dish.tif") as raster:
        assert (raster.read(1) == 3).sum() == int(own_map(folder, "dish").excluded.sum())
    with rasterio.open(latest / "change_db.dish.tif") as raster:
        assert (raster.read(1) == -9999).sum() == int(own.excluded.sum())
    quietzone.nightly(folder / "set/small.toml", store, **options)
    for name in "zone.tif", "zone.qml", "zones.gpkg":
        assert (latest / name.replace(".", ".dish.")).resolve() == (latest / name).resolve()


def test_a_proven_range_covers_the_ground_beyond_a_small_study(tmp_path):
    wide = hills_study(tmp_path)
    near = wide | {"name": "near", "area": {"radius_km": 4, "resolution": "6 arcsec"}}
    near["sites"] = [NORTH | {"limit": "-85 dBW/MHz", "range_km": 3}]  # 111 dB in free space
    paths = [write_study(tmp_path / f"{each['name']}.toml", each) for each in (wide, near)]
    night = quietzone.nightly(
        paths, tmp_path / "store", publish=tmp_path / "out", publish_losses=True
    )
    assert night.margin_db.notnull().all()
    with rasterio.open(tmp_path / "out/latest/loss_db.near.north.tif") as raster:
        assert np.nanmax(raster.read()) == float(raster.tags()["infinity"])  # QGIS draws no ∞
        assert (raster.tags()["frequency_ghz"], raster.tags()["model"]) == ("2.8", "p452-18")
    run = find_run(Store.at(tmp_path / "store"), "near")
    ((name, asset),) = (each for each in run.item["assets"].items() if each[0].startswith("grids"))
    title = "Loss to north at 2.8 GHz, from 1.5 m to 30 m above the ground, by p452-18"
    assert asset["title"] == xr.open_zarr(run.location(name)).title == title
    assert (asset["quietzone:site"], asset["quietzone:tx_height_m"]) == ("north", 1.5)


def test_a_publication_of_the_released_version_is_carried_on(tmp_path, monkeypatch):
    with tarfile.open(DATA / "publication_38f7f4f.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    out, old = tmp_path / "out", find_run(Store.at("store"), "latest").id
    names = {path.name for path in (out / "latest").iterdir()}
    files = {path: path.read_bytes() for path in (*out.glob("files/*/*"), *out.glob("nights/*"))}
    with rasterio.open(out / "latest/excluded.tif") as raster:
        excluded = raster.read()
    with pytest.raises(InputError, match="Run the night again"):
        quietzone.sample(old, store="store", at=(3, 46), select="transmitter=link")
    new = quietzone.nightly("studies", "store", publish="out", areas="areas.geojson").run_id
    assert names | {"excluded.link.tif", "areas.camera.csv"} < {
        p.name for p in (out / "latest").iterdir()
    }
    assert Publication(str(out)).nights("nightly") == [new, old]
    assert files == {path: path.read_bytes() for path in files}
    assert not check_publication(Publication(str(out))).faults
    with rasterio.open(out / "latest/excluded.tif") as raster:
        assert np.array_equal(raster.read(), excluded) and excluded.any()
    assert pd.read_csv(out / "latest/areas.csv").change.tolist() == ["none"]
    assert pd.read_csv(out / "latest/areas.link.csv").change.isna().all()  # which is not known


def test_names_of_files_stay_safe_and_apart():
    found = endings(["LTE-2600", "../é x", "wifi", "WiFi", "a-style", "a"])
    assert (found["LTE-2600"], found["a"]) == (".LTE-2600", ".a")
    assert found["../é x"].startswith(".e-x-") and not found["a-style"].endswith("style")
    assert len({each.casefold() for each in found.values()}) == 6


@pytest.mark.parametrize("title", ["", "x" * 201, 7, "a\x07"])
def test_a_bad_title_is_refused(tmp_path, title):
    with pytest.raises(InputError, match="--title"):
        quietzone.nightly(tmp_path, tmp_path / "store", title=title)
