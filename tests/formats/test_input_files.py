import json
import pickle

import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely

from quietzone.formats.areas.polygon import read_polygon
from quietzone.formats.lists.profile import read_profile
from quietzone.formats.lists.tables import read_table
from quietzone.formats.refractivity import read_refractivity
from quietzone.study.errors import InputError

PROFILE = "distance_km,height_m,clutter_m,zone\n0,1200.5,0,A2\n1.125,-2,10,1\n2.5,0,0,Sea\n"
FRENCH = PROFILE.replace(",", ";").replace(".", ",")
BOXES = [shapely.box(0, 0, 1, 1), shapely.box(5, 5, 7, 7)]
VALUES = [[0, 1.125, 2.5], [1200.5, -2, 0], [0, 10, 0], [2, 1, 3]]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PROFILE, "utf-8-sig"),
        (PROFILE.upper().replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Profil de Nançay, été;;;\n;;;\n" + FRENCH.replace("\n", "\n;;;\n"), "cp1252"),
        ("sep=;\n" + FRENCH.replace("1200", "1\u202f200").replace("-", "−"), "utf-8"),
        (PROFILE.replace("height_m", ' "Height (m)"').replace("\n", ",\r"), "utf-8"),
    ],
    ids=range(5),
)
def test_profiles_as_people_save_them(saved, text, encoding):
    assert np.array(read_profile(saved(text, encoding=encoding))).tolist() == VALUES


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in (["Title"], [], ["Distance (km)", "height_m", "clutter_m", "ZONE", "id"]):
        sheet.append(row)
    for row in zip(*VALUES, [10130058, "02A099", "007"], strict=True):
        sheet.append(row)
    sheet["E4"].number_format = "0" * 10
    book.save(tmp_path / "a.xlsx")
    assert np.array(read_profile(tmp_path / "a.xlsx")).tolist() == VALUES
    ids = [(row.line, row.cells[4]) for row in read_table(tmp_path / "a.xlsx", ["id"]).rows]
    assert ids == [(4, "0010130058"), (5, "02A099"), (6, "007")]

    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="2 sheets"):
        read_profile(tmp_path / "a.xlsx")
    (tmp_path / "a.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable xlsx"):
        read_profile(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PROFILE.replace("distance_km", "distance_m"), "lacks distance_km"),
        (PROFILE.replace("clutter_m", "clutter"), "Did you mean clutter_m"),
        (PROFILE.replace("clutter_m", "height_m"), "height_m more than once"),
        (PROFILE.replace("1.125", "1,125"), "line 3: 5 cells"),
        (PROFILE.replace("1200.5", '"1,200"'), "line 2, height_m: .*thousands"),
        (FRENCH.replace("1200,5", "1.200"), "line 2, height_m: .*thousands"),
        (PROFILE.replace("-2", ""), "line 3, height_m: is empty"),
        (PROFILE.replace("-2", "nan"), "line 3, height_m: .*not a number"),
        (PROFILE.replace("-2", "-32768"), "line 3, height_m: .*no-data"),
        (PROFILE.replace("2.5", "1.125"), "line 4, distance_km: must be greater"),
        (PROFILE.replace("Sea", "lake"), "line 4, zone"),
        (PROFILE.replace("A2", '"A2'), "line 2: .*quote"),
        ("distance_km,height_m\n", "at least 2 rows"),
        ("", "no header"),
    ],
    ids=range(14),
)
def test_bad_profiles(saved, text, words):
    with pytest.raises(InputError, match=rf"a\.csv.*{words}"):
        read_profile(saved(text))


@pytest.mark.parametrize(("edition", "count"), [(17, 8), (18, 17)])
def test_the_itu_profiles(shared, edition, count):
    paths = list((shared / f"reference/p452-{edition}/profiles").iterdir())
    assert len(paths) == count
    for path in paths:
        columns = (0, 1, 2, 4) if edition == 18 else (0, 1, 3)
        expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns, unpack=True)
        assert np.array_equal([c for c in read_profile(path) if c is not None], expected)


def geojson(*shapes, **members):
    features = [
        {"type": "Feature", "properties": {"nom": "Nançay"}, "geometry": s and s.__geo_interface__}
        for s in shapes
    ]
    collection = {"type": "FeatureCollection", "features": features, **members}
    return json.dumps(collection, ensure_ascii=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_features_are_mended_and_united(saved, encoding):
    bow_tie = shapely.Polygon([(10, 0), (12, 2), (12, 0), (10, 2)])
    text = geojson(shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3), bow_tie, shapely.Point(5, 5))
    outline = read_polygon(saved(text, "a.geojson", encoding))
    assert outline.is_valid and outline.area == pytest.approx(7 + 2)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.fgb"])
def test_projected_polygons(tmp_path, name):
    # Lambert-93's false origin is at 3°E, 46.5°N.
    wkb = shapely.to_wkb([shapely.box(699_000, 6_599_000, 701_000, 6_601_000)])
    pyogrio.raw.write(tmp_path / name, wkb, [], [], geometry_type="Polygon", crs="EPSG:2154")
    assert read_polygon(tmp_path / name).centroid.coords[0] == pytest.approx((3, 46.5), abs=1e-5)
    if name == "a.shp":
        (tmp_path / "a.prj").unlink()
        with pytest.raises(InputError, match="no coordinate system"):
            read_polygon(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (geojson(shapely.Point(1, 2)), "a.json", "no polygon"),
        (geojson(shapely.box(0, 0, 1, 1), None), "a.json", "feature 2"),
        (geojson(*BOXES).replace('"Feature"', '"feature"', 1), "a.json", "feature 1"),
        (geojson(shapely.MultiPolygon(BOXES)).replace("7.0", '"7"'), "a.json", "feature 1"),
        (geojson(shapely.box(6e5, 6e6, 7e5, 7e6)), "a.json", "does not declare"),
        (geojson(shapely.box(0, 0, 1, 1), crs={"type": "link"}), "a.json", "by name"),
        (geojson(shapely.box(0, 0, 1, 1))[:-9], "a.json", "not valid GeoJSON"),
        ("<OGRVRTDataSource/>", "a.shp", "not a .shp file"),
        ("<OGRVRTDataSource/>", "a.vrt", "must end in one of"),
    ],
    ids=range(9),
)
def test_bad_polygons(saved, text, name, words):
    with pytest.raises(InputError, match=words):
        read_polygon(saved(text, name))


@pytest.fixture
def maps(tmp_path):
    """Maps that are bilinear in latitude and in longitude east, so interpolation is exact."""
    lon, lat = np.meshgrid(np.linspace(0, 360, 241), np.linspace(90, -90, 121))
    np.savetxt(tmp_path / "DN50.TXT", 40 + lat / 10 + lon / 100, "%9.3f")
    np.savetxt(tmp_path / "n050.txt", 320 + lat * lon / 1000, "%12.5f")
    return tmp_path


def test_refractivity_in_every_quadrant(maps):
    refractivity = pickle.loads(pickle.dumps(read_refractivity(maps)))
    lat, east = np.array([47.4, 44.8, -21.1, -90]), np.array([2.2, 359.5, 55.4, 290])
    delta_n, n0 = refractivity.at([2.2, -0.5, 55.4, -70], lat)
    assert delta_n == pytest.approx(40 + lat / 10 + east / 100)
    assert n0 == pytest.approx(320 + lat * east / 1000)
    assert refractivity.at(0, 90) == (49, 320)


def test_the_digest_follows_the_values(maps):
    before, text = read_refractivity(maps).digest, (maps / "DN50.TXT").read_text()
    (maps / "DN50.TXT").write_text(text.replace(".", ",") + "\n", "utf-16")
    assert read_refractivity(maps).digest == before
    (maps / "DN50.TXT").write_text(text.replace("49.000", "49.001"))
    assert read_refractivity(maps).digest != before


def test_bad_maps(maps):
    text = (maps / "DN50.TXT").read_text()
    for broken, words in [
        (text[:-50], "line 121"),
        (text.partition("\n")[2], "120 rows"),
        (text.replace("49.000", "nan"), "line 1: .*finite"),
        ((maps / "n050.txt").read_text(), "swapped"),
    ]:
        (maps / "DN50.TXT").write_text(broken)
        with pytest.raises(InputError, match=words):
            read_refractivity(maps)
    (maps / "DN50.TXT").unlink()
    with pytest.raises(InputError, match="has no DN50"):
        read_refractivity(maps)
