"""`quietzone zonal`, against plain counts of pixels."""

import json
import math
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from areas import no_warnings, parishes, write_areas
from commands import command
from pyproj import Geod, Transformer
from studies import CAMERA, RADAR, hills_study, write_study

import quietzone
from quietzone import InputError, QuietzoneWarning
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store
from quietzone.formats.areas import named
from quietzone.formats.areas.named import read_areas
from quietzone.results.origin import range_note
from quietzone.views.text.maps import describe

pytestmark = pytest.mark.filterwarnings("ignore:No loss was computed in")

GEOD = Geod(ellps="WGS84")
STEP = 1 / 2400
MAST = {"name": "mast", "height_m": 30, "eirp": "-3 dBW/MHz"}
NORTH = RADAR | {"name": "=north", "lat": 36.68, "lon": -84.33, "range_km": 9}
CREDIT = "Heights: © Somebody, <Open> Licence"
TO_UTM = Transformer.from_crs("EPSG:4326", "EPSG:32616", always_xy=True)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two nights, between which one site moves and the area shrinks; their diff; a map in UTM."""
    folder = tmp_path_factory.mktemp("zonal")
    store, base = folder / "store", hills_study(folder, "1.5 arcsec")
    study = base | {"layers": ["max_eirp_dbm"], "transmitters": [CAMERA, MAST], "credit": CREDIT}
    with no_warnings():
        study["sites"] = [RADAR | {"range_km": 12}, NORTH | {"lon": -84.3}]
        old = quietzone.nightly(write_study(folder / "a.toml", study), store)
        study["sites"][1] = NORTH
        study["area"] = base["area"] | {"bounds": [-84.41, 36.45, -84.12, 36.73]}
        new = quietzone.nightly(write_study(folder / "a.toml", study), store)
        quietzone.diff(old, new)
        area = {"radius_km": 8, "crs": "EPSG:32616", "resolution": "60 m"}
        quietzone.run(base | {"name": "utm", "area": area}, store)
    return store


@pytest.fixture(scope="module")
def areas(tmp_path_factory):
    return write_areas(tmp_path_factory.mktemp("areas") / "parishes.geojson", parishes())


def opened(store, run):
    return quietzone.open_run(run, store).load()


def km2(shape):
    return abs(GEOD.geometry_area_perimeter(shapely.segmentize(shape, 1e-4))[0]) / 1e6


def centres_in(layers, shape):
    return shapely.contains_xy(shape, layers.x.values, layers.y.values[:, None])


def touched(layers, shape):
    x, y = np.meshgrid(layers.x, layers.y)
    near = centres_in(layers, shape.buffer(STEP))
    edge = near & ~centres_in(layers, shape)
    corners = (axis[edge] + side * STEP / 2 for side in (-1, 1) for axis in (x, y))
    near[edge] = shapely.area(shapely.intersection(shapely.box(*corners), shape)) > 0
    return near


def pixel(layers, row, col, share=1.0):
    x, y, half = float(layers.x[col]), float(layers.y[row]), share * STEP / 2
    return shapely.box(x - half, y - half, x + half, y + half)


def test_figures_agree_with_a_plain_count_of_pixels(store, areas):
    table, layers = quietzone.zonal("hills", areas, store), opened(store, "hills")
    by_site = layers.margin_db.min("transmitter")
    worst, eirp = by_site.min("site").values, layers.max_eirp_dbm.min(["site", "transmitter"])
    for (shape, own), row in zip(parishes(), table.itertuples(), strict=True):
        assert (row.code, row.nom, row.people) == tuple(own.values())
        assert row.area_km2 == pytest.approx(km2(shape), rel=1e-6)
        studied = shape & shapely.box(-85, 36, -84.12 + STEP / 2, 37)
        assert row.studied_percent == pytest.approx(100 * km2(studied) / km2(shape), abs=1e-3)
        counted_km2 = (worst[centres_in(layers, shape)] < 0).mean() * km2(studied)
        assert row.excluded_km2 == pytest.approx(counted_km2, abs=0.003 * km2(shape))
        assert row.excluded_percent == pytest.approx(100 * row.excluded_km2 / row.area_km2)
        under = touched(layers, shape)
        assert row.worst_margin_db == worst[under].min()
        assert row.max_eirp_dbm == eirp.values[under].min()
        if math.isfinite(row.worst_margin_db):
            assert by_site.sel(site=row.ruling_site).values[under].min() == row.worst_margin_db
    assert set(table.ruling_site.dropna()) == {"radar", "=north"}
    with no_warnings():
        merged = quietzone.aggregate(["hills"], store)
    pd.testing.assert_frame_equal(quietzone.zonal(merged, areas, store), table)
    # The zones reach their ranges, so a night allows nothing beyond those.
    night, hit = quietzone.zonal("latest", areas, store), table.excluded_km2 > 0
    same = ["verdict", "excluded_km2", "worst_margin_db", "ruling_site"]
    pd.testing.assert_frame_equal(night.loc[hit, same], table.loc[hit, same])
    assert set(night.verdict[~hit]) == {"partly studied", "not studied"}


def test_one_case_can_be_selected(store, areas):
    case = {"site": "=north", "transmitter": "camera"}
    table, layers = quietzone.zonal("hills", areas, store, select=case), opened(store, "hills")
    margins = layers.margin_db.sel(case).values
    expected = [margins[touched(layers, shape)].min() for shape, _ in parishes()]
    assert table.worst_margin_db.tolist() == expected and math.inf in expected
    assert table.ruling_site.fillna("").tolist() == ["=north" * math.isfinite(m) for m in expected]


def test_ground_beyond_a_range_is_said_to_be_unchecked(store, areas, tmp_path):
    with pytest.warns(QuietzoneWarning, match="No loss was computed in 1 area"):
        table = quietzone.zonal("hills", areas, store, out=tmp_path / "a.gpkg")
    assert (table.worst_margin_db == math.inf).sum() == 1
    assert "counts as allowed" in table.attrs["range_note"]
    notes = pyogrio.read_info(tmp_path / "a.gpkg")["layer_metadata"]
    assert notes["range_note"] == table.attrs["range_note"]
    with pytest.warns(QuietzoneWarning, match="infinite margin means that nothing was computed"):
        assert quietzone.sample("hills", store=store, at=(-84.4, 36.46)).margin_db[0] == math.inf
    with warnings.catch_warnings(action="error", category=QuietzoneWarning):
        assert quietzone.sample("latest", store=store, at=(-84.23, 36.585)).margin_db.max() < 0


@pytest.mark.parametrize(
    ("ranges", "layers", "words"),
    [
        ([None, "auto"], [], "The zones are complete"),
        (["auto", 50], [], "may be incomplete"),
        (["auto"], ["max_eirp_dbm"], None),
        ([None], [], None),
    ],
)
def test_the_note_on_ranges_fits_their_kind(store, ranges, layers, words):
    facts = {"sites": [RADAR | {"range_km": km} for km in ranges], "study": {"layers": layers}}
    note = range_note(find_run(Store.at(store), "utm").amended(facts, {}))
    assert words in note if words else note is None


def test_a_zone_that_changed_is_not_said_to_have_the_same_margins():
    assert "No margin changed." in describe({"gained_km2": 0, "lost_km2": 0, "largest": None})
    assert len(describe({"gained_km2": 5, "lost_km2": 0, "largest": None})) == 1


def test_verdicts_of_specks_and_of_ground_that_was_not_studied(store, tmp_path):
    layers = opened(store, "hills")
    worst = layers.combined_margin_db.min("transmitter").values
    row, col = np.argwhere((worst[:, :-1] < 0) & (worst[:, 1:] >= 0))[0]
    edge_row = np.flatnonzero(worst[:, -1] >= 0)[0]
    shapes = {
        "excluded": pixel(layers, row, col, 1e-3),
        "allowed": pixel(layers, row, col + 1),  # shares an edge with an excluded pixel
        "partly excluded": pixel(layers, row, col) | pixel(layers, row, col + 1),
        "partly studied": shapely.transform(
            pixel(layers, edge_row, -1), lambda p: np.add(p, (STEP / 4, 0))
        ),
        "not studied": shapely.box(55.2, -21.4, 55.8, -20.9),
    }
    path = write_areas(tmp_path / "a.json", [(shape, {"n": 10}) for shape in shapes.values()])
    table = quietzone.zonal("hills", path, store, population="N")
    assert table.verdict.tolist() == list(shapes)
    assert table.studied_percent.tolist() == pytest.approx([100, 100, 100, 75, 0], abs=1e-3)
    assert table.excluded_percent.tolist() == pytest.approx([100, 0, 50, 0, math.nan], nan_ok=True)
    assert table.worst_margin_db[:2].tolist() == worst[row, col : col + 2].tolist()
    assert table.iloc[4][["worst_margin_db", "max_eirp_dbm", "ruling_site"]].isna().all()
    assert table.excluded_population.tolist() == pytest.approx([10, 0, 5, 0, 0])
    assert table.unstudied_population.tolist() == pytest.approx([0, 0, 0, 2.5, 10], abs=1e-3)
    assert set(table.population_source) == {"column n, spread evenly"}


def test_a_projected_map_and_an_area_that_spans_the_world(store, tmp_path):
    rows = [(shapely.box(-179, -80, 179, 80), {}), (shapely.box(95, -40, 97, -35), {})]
    table = quietzone.zonal("utm", write_areas(tmp_path / "a.json", rows), store)
    layers = opened(store, "utm")
    assert table.verdict.tolist() == ["partly excluded", "not studied"]
    assert table.excluded_km2[0] == pytest.approx(int(layers.excluded.sum()) * 0.0036, rel=2e-3)
    assert table.studied_percent[0] * table.area_km2[0] / 100 == pytest.approx(64 * np.pi, rel=2e-3)
    assert table.ruling_site[0] == "radar" and "max_eirp_dbm" not in table


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
def test_the_exported_zones_are_all_excluded(store, tmp_path, suffix):
    zones = quietzone.export("utm", tmp_path / f"zones{suffix}", store)
    table = quietzone.zonal("utm", zones, store)
    assert set(table.verdict) == {"excluded"} and len(table) > 10


def write_counts(path, counts, size_m):
    west, north = TO_UTM.transform(-84.45, 36.76)
    place = {"crs": "EPSG:32616", "transform": rasterio.Affine(size_m, 0, west, 0, -size_m, north)}
    size = {"height": counts.shape[0], "width": counts.shape[1], "count": 1}
    with rasterio.open(path, "w", "GTiff", dtype="float32", nodata=-1, **size, **place) as raster:
        raster.write(counts, 1)
    return west, north


@pytest.mark.parametrize(("size_m", "pieces"), [(500, 25), (25, 1)])
def test_a_rasters_people_are_conserved_and_placed(store, tmp_path, size_m, pieces):
    side, random = 36_000 // size_m, np.random.default_rng(1)
    counts = (random.random((side, side)) ** 8 * np.arange(side)).astype(np.float32)
    counts[:5] = -1
    west, north = write_counts(tmp_path / "people.tif", counts, size_m)
    counts = counts.clip(0)
    rest = shapely.box(-85, 36, -83, 37) - shapely.union_all([shape for shape, _ in parishes()])
    rows = [*parishes(), (rest, {})]
    path = write_areas(tmp_path / "a.json", rows)
    table = quietzone.zonal("hills", path, store, population=tmp_path / "people.tif")
    assert table.raster_population.sum() == pytest.approx(counts.sum(dtype=float), rel=1e-6)
    assert table.attrs["population"]["in_raster"] == pytest.approx(counts.sum(dtype=float))
    assert set(table.population_source) == {"raster people.tif"}

    # Each cell's people as a lattice of points, each of which takes the pixel that it is in.
    steps = (np.arange(side * pieces) + 0.5) * size_m / pieces
    lon, lat = TO_UTM.transform(*np.meshgrid(west + steps, north - steps), direction="INVERSE")
    people = counts.repeat(pieces, 0).repeat(pieces, 1).astype(float) / pieces**2
    worst = opened(store, "hills").combined_margin_db.min("transmitter")
    at = np.rint((float(worst.y[0]) - lat) / STEP), np.rint((lon - float(worst.x[0])) / STEP)
    at = tuple(each.clip(-1, n).astype(int) + 1 for each, n in zip(at, worst.shape, strict=True))
    margins = np.pad(worst.values, 1, constant_values=np.nan)[at]
    for (shape, _), row in zip(rows, table.itertuples(), strict=True):
        inside = people * shapely.contains_xy(shape, lon, lat)
        expected = inside.sum(), inside[margins < 0].sum(), inside[np.isnan(margins)].sum()
        found = row.raster_population, row.excluded_population, row.unstudied_population
        assert found == pytest.approx(expected, abs=0.005 * inside.sum())


def test_a_night_and_a_diff_list_what_gained_or_lost(store, areas):
    table = quietzone.zonal("latest", areas, store, population="people")
    change = opened(store, "nightly diff").change
    for (shape, own), row in zip(parishes(), table.itertuples(), strict=True):
        words = []
        for code, word in (3, "gained"), (4, "lost"):
            pixels = (change == code).any("transmitter").values
            share = pixels[centres_in(change, shape)].mean()
            assert getattr(row, f"{word}_km2") / row.area_km2 == pytest.approx(share, abs=0.003)
            people = getattr(row, f"{word}_population")
            assert people == pytest.approx(share * own["people"], abs=0.003 * own["people"])
            words += [word] * bool(pixels[touched(change, shape)].any())
        assert row.change == (" and ".join(words) or "none")
    listed = quietzone.zonal("nightly diff", areas, store, population="people", changed=True)
    assert 0 < len(listed) < len(table)
    pd.testing.assert_frame_equal(listed, table[table.change != "none"].reset_index(drop=True))
    first = quietzone.list_runs(store, kind="nightly").run_id[0]
    assert quietzone.zonal(first, areas, store)[["gained_km2", "change"]].isna().all(axis=None)


AWKWARD = [
    {"code": "01338", "nom": "=1+1", "fid": 7, "area_km2": "old", "day": "2020-01-02", "ok": True},
    {"code": "2A004", "nom": "L'Haÿ\x07", "fid": None, "area_km2": 3, "day": None, "ok": None},
]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson"])
def test_files_keep_text_as_text_and_carry_the_credit(store, tmp_path, suffix):
    shapes = parishes()[5][0], shapely.box(-84.405, 36.455, -84.40, 36.46)
    path, out = (
        write_areas(tmp_path / "a.json", zip(shapes, AWKWARD, strict=True)),
        tmp_path / f"o{suffix}",
    )
    with pytest.warns(QuietzoneWarning, match="area_km2 of a.json is renamed to area_km2_own"):
        table = quietzone.zonal("hills", path, store, out=out)
    assert table.worst_margin_db[1] == math.inf
    names, margin_db = ["=1+1", "L'Haÿ\x07"], math.inf
    if suffix == ".csv":
        read, names[0] = pd.read_csv(out, dtype={"code": str}), "'=1+1"
        credit = read.pop("source_credit")[0]
    elif suffix == ".xlsx":
        book = openpyxl.load_workbook(out, data_only=True)  # a formula would read as None
        header, *rows = book["areas"].values
        read, credit = pd.DataFrame(rows, columns=header), dict(book["about"].values)["credit"]
        names[1], margin_db = "L'Haÿ ", "inf"
    else:
        again = read_areas(out)
        assert shapely.equals_exact(
            shapely.normalize(shapely.get_parts(again.shapes)), shapely.normalize(shapes), 1e-7
        ).all()
        read = again.table.drop(columns="fid_", errors="ignore")
        if suffix == ".gpkg":
            credit = pyogrio.read_info(out)["layer_metadata"]["credit"]
        else:
            credit, margin_db = json.loads(out.read_text("utf-8"))["quietzone"]["credit"], -1
    assert credit == CREDIT and list(read) == list(table)
    assert (read.code.tolist(), read.nom.tolist()) == (["01338", "2A004"], names)
    assert read.area_km2_own.tolist() == ["old", "3"] and read.day[0] == "2020-01-02"
    assert (read.fid[0], read.ok[0]) == (7, True) and read[["fid", "ok"]].iloc[1].isna().all()
    assert read.excluded_km2.tolist() == pytest.approx(table.excluded_km2.tolist())
    assert read.worst_margin_db.fillna(-1)[1] == margin_db


@pytest.mark.parametrize("name", ["a.gpkg", "a.fgb", "a.shp", "a.zip", "a.kml"])
def test_every_kind_of_file_gives_the_same_rows(store, areas, tmp_path, name):
    shapes, records = zip(*parishes(), strict=True)
    crs, path = "EPSG:4326", tmp_path / name.replace("zip", "shp")
    if name != "a.kml":
        crs, dense = "EPSG:32616", shapely.segmentize(shapes, 1e-3)
        shapes = shapely.transform(dense, TO_UTM.transform, interleaved=False)
    own = pd.DataFrame(records)
    columns = [own.code.to_numpy(object), own.nom.to_numpy(object), own.people.to_numpy()]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        list(own),
        geometry_type="Polygon",
        crs=crs,
        driver="KML" if name == "a.kml" else None,
    )
    if name == "a.zip":  # in UTF-8, which no .cpg declares
        with zipfile.ZipFile(path := tmp_path / name, "w") as archive:
            for suffix in "shp", "shx", "dbf", "prj":
                archive.write(tmp_path / f"a.{suffix}", f"A.{suffix}")
    expected = quietzone.zonal("utm", areas, store, population="people").drop(columns="people")
    table = quietzone.zonal("utm", path, store, population="people").rename(
        columns={"name": "code"}
    )
    table = table.rename(columns={"description": "nom"}).sort_values("code", ignore_index=True)
    pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-4)


def test_the_command_says_who_is_affected(store, tmp_path):
    bow_tie = shapely.Polygon([(-84.24, 36.58), (-84.22, 36.59), (-84.22, 36.58), (-84.24, 36.59)])
    rows = [*parishes(), (shapely.Point(1, 2), {}), (bow_tie, {"code": "X", "nom": "Bow"})]
    arguments = "zonal", "latest", write_areas(tmp_path / "a.json", rows), "--store", store
    done = command(*arguments, "--population", "people", "--out", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", dtype={"code": str})
    first = table.loc[table.excluded_population.idxmax()]
    assert done.stdout.splitlines()[2].startswith(f"{first.nom} ({first.code})")
    people = table.excluded_population.sum()
    assert f"{people:,.0f} people live in the exclusion zone, out of 6,600" in done.stdout
    assert "Areas where the zone grew or shrank" in done.stdout and "spread evenly" in done.stdout
    assert "feature 13" in done.stderr and "no population for 1 area" in done.stderr
    assert table.area_km2.iloc[-1] == pytest.approx(km2(bow_tie.envelope) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"population": "peple"}, "neither a GeoTIFF nor a column .* code, nom, people"),
        ({"population": "nom"}, r"the nom of 'Sainte-Éloïse 0 \(01000\)' is .* not a number"),
        ({"population": __file__}, "cannot be read as a GeoTIFF"),
        ({"changed": True}, "needs a diff or a night"),
        ({"select": "site=nobody"}, "has no 'nobody'"),
        ({"out": "a.shp"}, "must end in .csv"),
    ],
)
def test_bad_input_is_named(store, areas, options, words):
    with pytest.raises(InputError, match=words):
        quietzone.zonal("hills", areas, store, **options)


def test_the_areas_are_not_overwritten_and_their_number_is_limited(store, areas, monkeypatch):
    with pytest.raises(InputError, match="one of the inputs"):
        quietzone.zonal("hills", areas, store, out=areas)
    monkeypatch.setattr(named, "MAX_AREAS", 11)
    with pytest.raises(InputError, match="limit of 11 features"):
        quietzone.zonal("hills", areas, store)


def test_swapped_coordinates_get_a_warning(store, tmp_path):
    path = write_areas(tmp_path / "a.json", [(shapely.box(36.5, -84.3, 36.6, -84.2), {})])
    with pytest.warns(QuietzoneWarning, match="No area of a.json touches"):
        assert quietzone.zonal("hills", path, store).verdict.tolist() == ["not studied"]
