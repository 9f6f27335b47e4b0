"""Exports and samples, against the store as plain xarray reads it."""

import csv
import json
import re
import resource
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import duckdb
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from areas import no_warnings, parishes, write_areas
from commands import command
from pyproj import Geod, Transformer
from rasterio.features import rasterize
from rasterio.transform import rowcol
from studies import CAMERA, RADAR, ROOT, at_points, cli, hills_study, write_study

import quietzone
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store, StoreError
from quietzone.formats.lists.points import ListedPoint, read_points
from quietzone.results.export import Request, export
from quietzone.results.sample import sample
from quietzone.study.errors import InputError
from quietzone.views.plots.figure import contours

ODD = "=1+1 <b>../x"
BEAM = {"pattern": "table", "gain_dbi": 35, "angle_deg": [0, 180], "attenuation_db": [0, 30]}
ONE = ["site=radar", "time_percent=2"]
BOX = -84.3, 36.55, -84.2, 36.62
UTM = "EPSG:32616"
TURNED = "+proj=omerc +lat_0=36.6 +lonc=-84.2 +alpha=40 +gamma=0 +datum=WGS84 +units=m"


def two_discs(folder):
    """Several tiles, of odd size, with corners outside the area and +∞ beyond a range."""
    study = hills_study(folder, time_percent=[2, 50]) | {"layers": ["zone"]}
    study["area"] = {"radius_km": 9, "resolution": "0.7 arcsec"}
    study["sites"] = [RADAR, RADAR | {"name": ODD, "lon": -84.27, "range_km": 6}]
    study["transmitters"] = [CAMERA | {"antenna": BEAM}]
    return study


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A map, and two nights of a projected map whose area has moved."""
    folder = tmp_path_factory.mktemp("export")
    store = folder / "quietzone-store"
    with no_warnings():
        quietzone.run(two_discs(folder), store)
        for radius_km, eirp in (9, "0 dBW/MHz"), (7, "8 dBW/MHz"):
            study = hills_study(folder) | {"name": "utm", "transmitters": [CAMERA | {"eirp": eirp}]}
            study["area"] = {"radius_km": radius_km, "resolution": "100 m", "crs": UTM}
            quietzone.nightly(write_study(folder / "utm.toml", study), store)
    return store


@pytest.fixture
def write(store, tmp_path):
    def write(name, *layers, run="hills", **options):
        export(find_run(Store.at(store), run), tmp_path / name, Request(layers, **options))
        return tmp_path / name

    return write


def stored(store, run="hills", asset="layers"):
    return xr.open_zarr(find_run(Store.at(store), run).location(asset)).load()


@pytest.fixture(scope="module")
def data(store):
    data = stored(store)
    assert min(data.sizes["x"], data.sizes["y"]) > 512
    assert np.isinf(data.loss_db).any() and data.loss_db.isnull().any()
    return data


@pytest.fixture(scope="module")
def plane(data):
    plane = data.sel(site="radar", time_percent=2)
    assert 0.1 < plane.excluded.mean() < 0.7
    return plane


def places(pixels, reach=0.0):
    """Where a mask is true: the centres, and points that far toward each corner."""
    rows, cols = np.nonzero(pixels.values)
    size = reach * float(pixels.x[1] - pixels.x[0])
    shifts = [(0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)][: 5 if reach else 1]
    x, y = pixels.x.values[cols], pixels.y.values[rows]
    return np.hstack([(x + dx * size, y + dy * size) for dx, dy in shifts])


def move(points, source, target):
    return Transformer.from_crs(source, target, always_xy=True).transform(*points)


def under(raster, points):
    rows, cols = rowcol(raster.transform, *points)
    return raster.read(1)[rows, cols]


def assert_lies_at(raster, data):
    x = raster.xy(np.zeros(raster.width), np.arange(raster.width))[0]
    y = raster.xy(np.arange(raster.height), np.zeros(raster.height))[1]
    np.testing.assert_allclose(x, data.x, rtol=1e-13)
    np.testing.assert_allclose(y, data.y, rtol=1e-13)


def polygons(path):
    meta, _, wkb, fields = pyogrio.raw.read(path)
    shapes, owner = shapely.get_parts(shapely.from_wkb(wkb), return_index=True)
    assert shapely.is_valid(shapes).all()
    return shapes, {k: v[owner] for k, v in zip(meta["fields"], fields, strict=True)}, meta["crs"]


def covered(shapes, points):
    whole = shapely.MultiPolygon(list(shapes))
    assert whole.is_valid  # so no two overlap, or share an edge at a tile's seam
    shapely.prepare(whole)
    return shapely.contains_xy(whole, *points)


def test_a_geotiff_is_the_stored_layer_pixel_for_pixel_and_in_position(store, data, tmp_path):
    command(
        "export", "hills", "--store", store, "--layer", "loss_db", "--out", tmp_path / "loss.tif"
    )
    assert [each.name for each in tmp_path.iterdir()] == ["loss.tif"]
    with rasterio.open(tmp_path / "loss.tif") as raster:
        np.testing.assert_array_equal(raster.read(), data.loss_db.values.reshape(4, *raster.shape))
        assert_lies_at(raster, data)
        assert raster.crs == "EPSG:4326" and np.isnan(raster.nodata)
        assert raster.units == ("dB",) * 4
        assert raster.descriptions[2] == f"site={ODD}, time_percent=2.0"
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.overviews(4) == [2, 4]
        assert raster.tags()["run_id"] == find_run(Store.at(store), "hills").id


def test_a_projected_run_keeps_its_pixels(write, store):
    with rasterio.open(write("a.TIF", run="utm")) as raster:
        np.testing.assert_array_equal(raster.read(1), stored(store, "utm").margin_db)
        assert_lies_at(raster, stored(store, "utm"))
        assert raster.crs == UTM


@pytest.mark.parametrize("name", ["excluded", "combined_excluded", "zone"])
def test_outside_the_area_is_nodata_and_zones_have_colours(write, plane, name):
    with rasterio.open(write("a.tif", name, select=ONE["combined" in name :])) as raster:
        values, colours = raster.read(1, masked=True), raster.colormap(1)
        assert colours[raster.nodata][3] == 0
    np.testing.assert_array_equal(values.mask, plane.margin_db.isnull())
    np.testing.assert_array_equal(values.filled(0), plane[name])
    assert len({colours[code] for code in np.unique(values.compressed())}) == 2 + (name == "zone")


@pytest.mark.parametrize(("name", "sign"), [("margin_db", 1), ("zone", 1), ("excluded", -1)])
@pytest.mark.parametrize(
    ("options", "level"),
    [
        ({}, 0),
        ({}, 1),
        ({"resolution": "2 arcsec"}, None),
        ({"crs": UTM}, None),
        ({"crs": TURNED, "resolution": "90 m"}, None),
    ],
)
def test_other_pixels_never_read_better(write, plane, name, sign, options, level):
    path = write("a.tif", name, select=ONE, **options)
    inside = plane.margin_db.notnull()
    with rasterio.open(path, **({} if level is None else {"overview_level": level})) as raster:
        found = under(raster, move(places(inside, 0.49), "EPSG:4326", raster.crs)).astype(float)
        assert not (found == raster.nodata).any()
    own = np.tile(plane[name].values[inside].astype(float), 5)
    assert (sign * found <= sign * own).all()
    assert np.abs(found - own).mean() < (4 if name == "margin_db" else 0.2)


def test_a_coarser_pixel_is_the_least_of_its_block(write, plane):
    with rasterio.open(write("a.tif", select=ONE, resolution="2.1 arcsec")) as raster:
        x, y = (np.rint(axis.values * 3600 / 2.1).astype(int) for axis in (plane.x, plane.y))
        expected = np.full(raster.shape, np.nan, np.float32)
        np.fmin.at(expected, (y[0] - y[:, None], x - x[0]), plane.margin_db.values)
        np.testing.assert_array_equal(raster.read(1), expected)


def test_a_clip_is_the_pixels_that_meet_the_bounds(write, plane):
    half = 0.35 / 3600
    part = plane.sel(x=slice(BOX[0] - half, BOX[2] + half), y=slice(BOX[3] + half, BOX[1] - half))
    with rasterio.open(write("a.tif", select=ONE, bounds=BOX)) as raster:
        np.testing.assert_array_equal(raster.read(1), part.margin_db)
        assert_lies_at(raster, part)


@pytest.mark.parametrize("run", ["hills", "utm", "latest"])
def test_plain_xarray_can_tell_allowed_from_not_studied(store, run):
    found = stored(store, run)
    assert found.studied.dtype == bool and 0 < found.studied.mean() < 1
    assert (found.studied == found.margin_db.notnull()).all()
    assert "studied & ~excluded" in found.excluded.comment


def test_netcdf_holds_every_layer(write, data):
    path = write("a.nc")
    with xr.open_dataset(path, engine="h5netcdf", decode_coords="all") as found:
        data = data.drop_vars("studied")
        assert set(found.data_vars) == set(data.data_vars)
        assert list(found.site.values) == ["radar", ODD] and found.loss_db.units == "dB"
        for name, layer in data.data_vars.items():
            margin_db = data.margin_db if "site" in layer.dims else data.combined_margin_db
            np.testing.assert_array_equal(found[name], layer.where(margin_db.notnull()), name)
    with rasterio.open(f"netcdf:{write('b.nc', 'loss_db', select=ONE)}:loss_db") as raster:
        np.testing.assert_array_equal(raster.read(1), data.loss_db[0, 0])
        assert_lies_at(raster, data)
        assert raster.crs.to_epsg() == 4326


@pytest.mark.parametrize(
    ("run", "layers", "claims"),
    [
        ("hills", ["combined_excluded", "combined_zone"], True),
        ("hills", ["ruling_site"], False),
        ("utm", ["excluded"], True),
        ("hills", ["excluded"], False),
        ("utm", ["margin_db"], False),
    ],
)
def test_netcdf_claims_cf_only_if_the_checker_passes_it(write, run, layers, claims):
    path = write("a.nc", *layers, run=run)
    with xr.open_dataset(path, engine="h5netcdf") as found:
        assert found.attrs.get("Conventions") == ("CF-1.11" if claims else None)
        assert claims or "Laid out as CF-1.11 asks, but" in found.attrs["comment"]
    if claims:
        checker = Path(sys.executable).with_name("compliance-checker")
        done = subprocess.run([checker, "-t", "cf:1.11", path], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


def test_parquet_has_a_row_for_each_studied_pixel(write, store, data):
    path = write("a.parquet")
    found = pd.read_parquet(path).astype({"site": str}).rename(columns={"lon": "x", "lat": "y"})
    keys = ["site", "time_percent", "y", "x"]
    expected = data.to_dataframe(keys).dropna(subset="margin_db").sort_index()
    found = found.set_index(keys).sort_index()
    for key in keys:
        np.testing.assert_array_equal(*(t.index.get_level_values(key) for t in (found, expected)))
    for name in "loss_db", "margin_db", "excluded", "combined_margin_db":
        np.testing.assert_array_equal(found[name], expected[name], name)
    words = np.array(data.zone.flag_meanings.split())
    np.testing.assert_array_equal(found.zone.astype(str), words[expected.zone])
    assert set(found.transmitter) == {"camera"} and set(found.frequency_ghz) == {2.8}
    query = "SELECT sum(area_km2) FROM read_parquet(?) WHERE excluded"
    for run, file in (
        ("utm", write("b.parquet", run="utm")),
        ("hills", write("c.parquet", select=ONE)),
    ):
        case = find_run(Store.at(store), run)["summary"]["cases"][0]
        assert duckdb.execute(query, [str(file)]).fetchone()[0] == pytest.approx(
            case["excluded_km2"]
        )


def test_a_figure_has_its_labels_scale_and_outlines(write, tmp_path):
    areas = write_areas(tmp_path / "parishes.geojson", parishes())
    plain = write("a.svg", "loss_db", run="utm", levels=[117, 143]).read_text("utf-8")
    texts = re.findall(r"<!-- (.*?) -->", plain)
    assert texts.count("117") > 1 and texts.count("143") > 1  # in the key, and on a line
    assert {"2 km", "Easting (km)"} <= set(texts)
    assert any("transmitter camera, 2.8 GHz, 2 % of the time" in text for text in texts)
    outlined = write("b.svg", "loss_db", run="utm", levels=[117, 143], outlines=[areas])
    assert outlined.read_text("utf-8").count("stroke: #5c5c5c") >= 5 and "#5c5c5c" not in plain
    assert "The worst of 2 sites, 2 time percentages" in write("c.svg", "zone").read_text("utf-8")
    assert write("a.pdf").read_bytes().startswith(b"%PDF")
    assert write("a.png", crs=UTM, bounds=BOX).read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="is for one time_percent"):
        write("a.png", "ruling_site")


def test_the_scale_bar_has_the_length_that_it_says(write):
    path = write("a.svg", bounds=BOX)
    svg = {each.get("id"): each for each in ElementTree.parse(path).iter()}

    def width(name):
        numbers = re.findall(r"[\d.]+", next(iter(svg[name])).get("d"))
        return np.ptp(np.array(numbers[::2], float))

    across_km = Geod(ellps="WGS84").inv(BOX[0], 36.585, BOX[2], 36.585)[2] / 1000
    assert "<!-- 2 km -->" in path.read_text("utf-8")
    assert width("scale") / width("patch_2") == pytest.approx(2 / across_km, rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_contour_never_cuts_off_worse_ground(sign):
    rows, columns = np.mgrid[:500, :700] + 0.5
    values = np.hypot(rows - 250, columns - 300) + np.random.default_rng(1).normal(0, 8, rows.shape)
    ((ring,),) = contours(sign * values, sign, [sign * 150])
    worse = values < 150
    assert shapely.contains_xy(shapely.Polygon(ring), columns[worse], rows[worse]).all()
    assert shapely.Polygon(ring).area < np.pi * 190**2


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.kmz"])
def test_polygons_are_the_excluded_pixels(write, plane, name):
    shapes, fields, crs = polygons(write(name, select=ONE))
    assert crs == "EPSG:4326" and set(fields["meaning"]) == {"excluded"}
    assert covered(shapes, places(plane.excluded, 0.499)).all()
    assert not covered(shapes, places(~plane.excluded)).any()
    assert shapely.is_ccw(shapely.get_exterior_ring(shapes)).all()


@pytest.mark.parametrize(
    ("run", "name", "crs"), [("utm", "a.geojson", None), ("hills", "a.gpkg", TURNED)]
)
def test_reprojected_polygons_stay_true(write, store, plane, run, name, crs):
    shapes, _, crs = polygons(write(name, run=run, crs=crs, select=ONE if crs else ()))
    source, pixels = ("EPSG:4326", plane) if run == "hills" else (UTM, stored(store, run))
    assert covered(shapes, move(places(pixels.excluded, 0.499), source, crs)).all()
    assert not covered(shapes, move(places(~pixels.excluded, 0.499), source, crs)).any()


def test_simplifying_only_grows_zones_and_by_no_more_than_the_tolerance(write, plane):
    exact = polygons(write("a.gpkg", select=ONE, crs=UTM))[0]
    simple = polygons(write("b.gpkg", select=ONE, crs=UTM, tolerance_m=200))[0]
    assert covered(simple, move(places(plane.excluded, 0.499), "EPSG:4326", UTM)).all()
    corners = shapely.points(shapely.get_coordinates(simple))
    assert shapely.STRtree(exact).query_nearest(corners, return_distance=True)[1].max() <= 200
    assert len(corners) < shapely.get_num_coordinates(exact).sum() / 4


def test_each_plane_and_code_has_its_polygons(write, data):
    shapes, fields, _ = polygons(write("a.gpkg", "zone", select=["time_percent=50"]))
    with rasterio.open(write("a.tif")) as raster:
        for site in "radar", ODD:
            coded = zip(
                *(each[fields["site"] == site] for each in (shapes, fields["code"])), strict=True
            )
            drawn = rasterize(coded, raster.shape, transform=raster.transform)
            np.testing.assert_array_equal(drawn, data.zone.sel(site=site, time_percent=50))


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson"])
def test_a_map_with_no_zone_gives_an_empty_file(write, name):
    path = write(name, select=[f"site={ODD}"], bounds=(-84.15, 36.58, -84.14, 36.59))
    assert pyogrio.read_info(path)["features"] == 0


def test_a_nights_change_lies_on_its_own_pixels(write, store):
    change, night = stored(store, "latest", "change"), stored(store, "latest")
    assert change.sizes["x"] > night.sizes["x"]
    with rasterio.open(write("a.tif", "change", run="latest")) as raster:
        np.testing.assert_array_equal(raster.read(1), change.change)
        assert_lies_at(raster, change)
    with rasterio.open(write("b.tif", "change", run="latest", resolution="500 m")) as raster:
        assert set(under(raster, places(change.change == 3))) == {3}
    with xr.open_dataset(write("a.nc", "margin_db", "change_db", run="latest")) as both:
        np.testing.assert_array_equal(both.margin_db.sel(x=night.x, y=night.y), night.margin_db)


def test_a_run_with_no_map_is_exported_as_netcdf_only(tmp_path):
    study = {
        "name": "calls",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"radius_km": 50},
        "propagation": {"model": "free-space", "frequency_ghz": 1.665},
        "sites": [RADAR],
        "transmitters": [CAMERA | {"channels": 2, "activity": 0.3, "call_minutes": [1, 60]}],
        "monte_carlo": {"kind": "timeline", "periods": 1000, "period_s": 2000, "seed": 1},
    }
    with no_warnings():
        quietzone.run(study, tmp_path / "store")
    run = find_run(Store.at(tmp_path / "store"), "calls")
    export(run, tmp_path / "a.nc", Request())
    with xr.open_dataset(tmp_path / "a.nc") as found:
        xr.testing.assert_equal(found, stored(tmp_path / "store", "calls"))
    with pytest.raises(InputError, match=r"no map.*NetCDF"):
        export(run, tmp_path / "a.tif", Request())


@pytest.mark.parametrize(
    ("name", "layers", "options", "message"),
    [
        ("a.jpg", [], {}, "must end in .tif"),
        ("nowhere/a.tif", [], {}, "folder that exists"),
        ("a.tif", ["../x"], {}, "no layer '../x'.*margin_db"),
        ("a.tif", ["loss_db", "zone"], {}, "one --layer"),
        ("a.kmz", ["loss_db"], {}, "numbers, not zones"),
        ("a.tif", [], {"select": ["site=bure"]}, "no 'bure', only 'radar'"),
        ("a.tif", [], {"select": ["radar"]}, "DIMENSION=LABEL"),
        ("a.tif", ["combined_zone"], {"select": ["site=radar"]}, "no such dimension"),
        ("a.tif", [], {"bounds": (36, -85, 37, -84)}, "outside the map"),
        ("a.tif", [], {"crs": "EPSG:2154"}, "another part of the world"),
        ("a.nc", [], {"crs": "+proj=tmerc +lon_0=-84 +axis=wsu"}, "westing and southing"),
        ("a.tif", [], {"crs": "Lambert"}, "--crs: 'Lambert' is not a known"),
        ("a.tif", [], {"resolution": "100 m"}, "3 arcsec"),
        ("a.tif", [], {"resolution": "1 deg"}, "limit of 100"),
        ("a.tif", [], {"tolerance_m": 5}, "--tolerance-m does not apply"),
        ("a.geojson", [], {"crs": UTM}, "--crs does not apply"),
        ("a.gpkg", [], {"tolerance_m": float("nan")}, "0 or more"),
    ],
)
def test_bad_requests_are_named(write, tmp_path, name, layers, options, message):
    with pytest.raises(InputError, match=message):
        write(name, *layers, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.gpkg", "a.geojson", "a.kmz"])
def test_a_failure_leaves_the_earlier_file(store, write, tmp_path, name):
    size = write(name, "excluded").stat().st_size
    (tmp_path / name).write_text("earlier")

    def full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size - 100,) * 2)

    arguments = "export", "hills", "--layer", "excluded", "--out", tmp_path / name
    assert (
        "cannot be written"
        in cli(*arguments, "--store", store, status=2, preexec_fn=full_disk).stderr
    )
    run = find_run(Store.at(shutil.copytree(store, tmp_path / "store")), "hills")
    (Path(run.location("layers")) / "excluded/c/1/1/1/1").unlink()
    with pytest.raises(StoreError, match="missing or damaged"):
        export(run, tmp_path / name, Request(["excluded"]))
    assert (tmp_path / name).read_text() == "earlier"
    assert {each.name for each in tmp_path.iterdir()} == {name, "store"}


def test_names_stay_text(store, write, tmp_path):
    with zipfile.ZipFile(write("a.kmz", "ruling_site", tolerance_m=500)) as archive:
        assert archive.namelist() == ["doc.kml"]
        kml = ElementTree.fromstring(archive.read("doc.kml"))
    assert ODD in [each.text for each in kml.findall(".//{*}value")]
    assert "=1+1 ‹b›../x" in [each.text for each in kml.findall(".//{*}name")]
    assert ODD in polygons(write("a.geojson", tolerance_m=500))[1]["site"]
    points, out = tmp_path / "points.csv", tmp_path / "values.csv"
    points.write_text("id,lon,lat\n@cmd,-84.27,36.585\n")
    command("sample", "hills", points, "--store", store, "--out", out)
    row = list(csv.DictReader(out.read_text("utf-8-sig").splitlines()))[-1]
    assert (row["id"], row["site"], row["ruling_site"]) == ("'@cmd", f"'{ODD}", f"'{ODD}")
    assert row["lon"] == "-84.27"
    done = command("sample", "hills", points, "--store", store, "--out", points, status=2)
    assert "one of the inputs" in done.stderr


def test_samples_are_the_nearest_pixels(store, data):
    lon, lat = np.random.default_rng(0).uniform((-84.36, 36.51), (-84.14, 36.66), (500, 2)).T
    points = [ListedPoint("p", *each) for each in zip(lon, lat, strict=True)]
    records, warnings = sample(find_run(Store.at(store), "hills"), points, [], [])
    outside = np.isnan(at_points(data.loss_db, lon, lat))
    assert warnings[0].startswith(f"{outside[0, 0].sum()} of the points lie outside")
    for name in "loss_db", "excluded", "combined_margin_db":
        found = np.array([record[name] for record in records], float).reshape(500, 2, 2)
        expected = np.where(outside, np.nan, at_points(data[name], lon, lat))
        np.testing.assert_array_equal(found.transpose(1, 2, 0), expected)


def test_a_sample_reads_only_its_own_tile(store, plane, tmp_path):
    copy = shutil.copytree(store, tmp_path / "store")
    for chunk in copy.glob("layers/*.zarr/*/c/*/*/[1-9]/*"):
        chunk.unlink()
    at = "--at", "-84.15,36.6", "--at", "36.6,-84.15", "--select", "time_percent=2"
    done = command("sample", "hills", *at, "--store", copy, "--json")
    near, far, swapped, _ = json.loads(done.stdout)
    assert near["loss_db"] == plane.loss_db.sel(x=-84.15, y=36.6, method="nearest")
    assert (far["margin_db"], far["excluded"], far["zone"]) == ("Infinity", False, "free")
    assert swapped["excluded"] is None and "swapped?" in done.stderr
    assert (
        "damaged"
        in command("sample", "hills", "--at=-84.2,36.52", "--store", copy, status=3).stderr
    )


@pytest.mark.filterwarnings("ignore:No loss was computed beyond")
def test_a_published_list_is_sampled_and_reported(store, tmp_path):
    x, y = Transformer.from_crs(4326, UTM, always_xy=True).transform(-84.2, 36.6)
    (path := tmp_path / "masts.csv").write_text(f"Ref;E;N;On\na;{x};{y};1\nb;0;0;0\n")
    layout = {"columns": {"id": "ref", "x": "e", "y": "n"}, "where": {"on": 1}, "crs": UTM}
    expected = quietzone.sample("hills", store=store, at=(-84.2, 36.6))["loss_db"].tolist()
    assert quietzone.sample("hills", path, store, **layout)["loss_db"].tolist() == expected
    flags = "--column=x=E", "--column=y=N", "--where=On=1", "--crs", UTM, "--store", store
    found = json.loads(command("sample", "hills", path, *flags, "--json").stdout)
    assert [float(each["loss_db"]) for each in found] == expected
    done = command("report", "hills", "--stations", path, *flags, "--out", tmp_path / "a.html")
    assert "1 fail, 0 not checked" in done.stdout
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Only the rows where" in page and "a zone may be incomplete" in page
    with pytest.raises(InputError, match="only with --stations"):
        quietzone.report("hills", tmp_path / "a.html", store, **layout)


def test_points_as_people_save_them(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("Relevé\n\nNom;Longitude;Latitude\n007;2,5;47°30'N\n", "cp1252")
    assert read_points(path, False) == ([("007", 2.5, 47.5)], [])
    path.write_text("lat,lon\n47.3000,2.1500\n")
    assert read_points(path, True)[0] == [("line 2", 2.25, 47.5)]
    path.write_text("lat,lon\n47,2\n47,\n")
    with pytest.raises(InputError, match="line 3, lon"):
        read_points(path, False)


def test_the_manual_reads_a_run_without_quietzone(store, tmp_path, monkeypatch):
    page = (ROOT / "docs/results.md").read_text().replace('"demo"', '"utm"')
    (tmp_path / "quietzone-store").symlink_to(store)
    monkeypatch.chdir(tmp_path)
    command("export", "utm", "--layer", "loss_db", "--out", "loss.tif")
    x, y = move((-84.25, 36.6), "EPSG:4326", UTM)
    expected = stored(store, "utm").loss_db.sel(x=x, y=y, method="nearest")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        names = {}
        exec(example.replace("-84.25, 36.6", f"{x}, {y}"), names)
        assert names["loss_db"] == expected and "import quietzone" not in example
