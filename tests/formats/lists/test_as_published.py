import itertools
import json
import shlex
import tomllib
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from lists import message, stations
from studies import hills_study

from quietzone.cli.options import layout as flags
from quietzone.formats.lists.band import parse_band
from quietzone.formats.lists.listing import read_list
from quietzone.formats.lists.points import read_points
from quietzone.formats.lists.sites import read_site_list, read_study
from quietzone.formats.lists.stations import read_stations
from quietzone.study.keys.layout import Layout
from quietzone.study.warnings import study_warnings

LAMBERT_ORIGIN = 700_000, 6_600_000  # 3°E 46.5°N, by the projection's definition


@pytest.fixture
def saved(tmp_path):
    def save(text, name="list.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def test_opera_s_radars(shared):
    sites = {each.name: each for each in read_study(shared / "national/opera_radars.toml").sites}
    assert len(sites) == 26
    site = sites["Collobrières"]
    assert (site.lon, site.lat, site.altitude_m, site.gain_dbi) == (6.3729, 43.2166, 653.7, 42.2)


def test_the_advice_for_opera_s_list_reads_it(shared):
    path, where = shared / "samples/opera_radars.csv", {"country": "FRANCE"}
    advice = message(read_site_list, path, Layout.of(where=where)).partition("Try ")[2]
    sites = read_site_list(path, Layout.of(where=where, **tomllib.loads(advice))).sites
    assert {"name": "Trappes", "altitude_m": 190.2}.items() <= next(iter(sites.values())).items()


def test_arcep_s_sites(shared):
    path = shared / "samples/arcep_sites.csv"
    assert "--crs EPSG:2154" in message(stations, path)
    found = stations(path, crs=2154, where={"operateur": 20815})
    assert [each.id for each in found if each.fault] == ["77149"]
    assert "line 77149, x: '#N/A' is not a number" in found[-1].fault
    assert all(-5.2 < each.lon < 9.6 and 41.3 < each.lat < 51.1 for each in found[:-1])


def test_columns_go_before_a_header_s_own_meaning(saved):
    path = saved("Réf;Height;Mât;E;N;power class;lon\n007;900;25,5;700 000;6600000;B;0")
    columns = {"ID": "RÉF", "height_m": "mat", "x": "e", "y": "n"}
    (each,) = stations(path, columns=columns, crs="EPSG:2154")
    assert (each.id, each.height_m) == ("007", 25.5)
    assert (each.lon, each.lat) == pytest.approx((3, 46.5), abs=1e-9)


def test_headers_in_another_alphabet(saved):
    (each,) = stations(saved("Шир,Долг\n47,2"), columns={"lat": "шир", "lon": "долг"})
    assert (each.id, each.lon, each.lat) == ("2", 2, 47)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"columns": {"heigth_m": "H"}}, "Did you mean height_m?"),
        ({"columns": {"H": "height_m"}}, "The key comes first: --column height_m=H"),
        ({"columns": {"height_m": "Z"}}, "columns 'Z'. The closest has 'lon', 'lat', 'H'"),
        ({"columns": {"eirp_dbm": "P (dBW)"}}, "seems to be in dBW"),
        ({"columns": {"height_m": "H", "altitude_m": "h"}}, "is given for two keys"),
        ({"columns": {"lon": "lon", "y": "lat"}}, "give one position"),
        ({"columns": "H"}, "--column: 'H' must be a table"),
        ({"where": {"Pays": ["France", "Frnace"]}}, "no row has 'Frnace' under 'Pays'"),
        ({"where": {"Pays": "France", "H": 20}}, "no row meets all"),
        ({"crs": "Lambert"}, "--crs: 'Lambert' is not a known CRS"),
    ],
)
def test_a_wrong_layout_is_refused(saved, keys, words):
    path = saved("lon,lat,H,P (dBW),Pays\n2,47,10,3,France\n4,50,20,3,Belgique")
    assert words in message(stations, path, **keys)


def test_where_keeps_rows_that_it_cannot_judge(saved):
    rows = (
        "55,-21,Réunion,1",
        "55,-21,reunion ,1.0",
        "45,-13,Mayotte,0",
        "2,5,47,Paris,1",
        "2,47,x,1",
    )
    layout = flags(None, ["pays=REUNION", "Pays=Mayotte", "on=1"], None)
    found = read_stations(saved("\n".join(["lon,lat,Pays,On", *rows])), layout=layout).stations
    assert [(each.line, bool(each.fault)) for each in found] == [(2, False), (3, False), (5, True)]


@pytest.mark.parametrize(
    "cell",
    [
        *("47.5, -2.25", "47.5,-2.25", "47.5 -2.25", "47,5; -2,25", "47,5 -2,25", "47,5, -2,25"),
        *("[47.5, -2.25]", "47°30'N 2°15'W", "N 47 30 W 2 15", "47 30 0 N, 2 15 0 O"),
    ],
)
def test_a_position_in_one_cell(saved, cell):
    (each,) = stations(saved(f"id\tWhere\na\t{cell}"), columns={"lat_lon": "where"})
    assert (each.fault, each.lon, each.lat) == (None, -2.25, 47.5)


@pytest.mark.parametrize("cell", ["47,5", "47.5", "47,5,2,25", "POINT (2 47)", "2°E 47°N"])
def test_a_doubtful_cell_is_a_fault(saved, cell):
    (each,) = stations(saved(f"id\tlat_lon\na\t{cell}"))
    assert "line 2, lat_lon" in each.fault


def test_the_order_in_a_cell_is_not_guessed(saved):
    text = message(stations, saved("id;Coordonnées\na;47.5, 2.25"))
    assert "--column 'lat_lon=Coordonnées'; otherwise --column 'lon_lat=Coordonnées'" in text


def test_the_advice_for_stations_reads_them(saved):
    path = saved(
        "Sites 2026\nNum;Lat WGS84;Long WGS84;Hauteur antenne;PIRE max dBW\n7;47,5;2;30;10"
    )
    words = shlex.split(message(stations, path).partition("Try ")[2])
    (each,) = read_stations(path, layout=flags(words[1::2], None, None)).stations
    assert (each.id, each.lon, each.lat, each.height_m, each.eirp_dbm) == ("7", 2, 47.5, 30, 40)


def test_projected_slips_are_faults(saved):
    found = stations(saved("x,y\n6600000,700000\n2.5,47.1\n0,0\n1e30,5"), crs=2154)
    causes = "swapped", "like degrees", "like degrees", "far outside"
    assert all(cause in each.fault for cause, each in zip(causes, found, strict=True))


def test_json_records(saved):
    records = [{"Ref": 7, "geo": {"lon": 2, "lat": 47.125}, "height_m": 2.125}, {"Ref": "b"}, None]
    columns = {"id": "ref", "lon": "geo.lon", "lat": "geo.lat"}
    for content in records, {"count": 3, "results": records}:
        good, *bad = stations(saved(json.dumps(content), "a.json"), columns=columns)
        assert (good.id, good.lon, good.lat, good.height_m) == ("7", 2, 47.125, 2.125)
        assert [each.fault.partition("a.json, ")[2][:8] for each in bad] == ["record 2", "record 3"]
    assert "not valid JSON" in message(stations, saved('[{"lon": 2', "a.json"))
    assert "array of records" in message(stations, saved("[1, 2]", "a.json"))


def test_geojson_points(saved):
    shapes = (
        {"type": "Point", "coordinates": [2, 47, 150]},
        {"type": "LineString", "coordinates": [[2, 47], [3, 47]]},
        None,
    )
    features = [
        {"type": "Feature", "id": "a", "geometry": each, "properties": {"lat": 0, "lon": 0}}
        for each in shapes
    ]
    path = saved(json.dumps({"type": "FeatureCollection", "features": features}), "a.geojson")
    point, line, bare = stations(path)
    assert (point.id, point.lon, point.lat) == ("a", 2, 47)
    assert "feature 2" in line.fault
    assert "feature 3" in bare.fault


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".zip"])
def test_points_in_their_file_s_own_crs(tmp_path, suffix):
    path = (tmp_path / "a").with_suffix(".shp" if suffix == ".zip" else suffix)
    points = shapely.to_wkb([shapely.Point(LAMBERT_ORIGIN), None])
    columns = [np.array(["Été", "b"], object), np.array([30.5, np.nan])]
    kind = {"geometry_type": "Point", "crs": "EPSG:2154"}
    pyogrio.raw.write(path, points, columns, ["Nom", "HAUTEUR"], **kind)
    if suffix == ".zip":
        with zipfile.ZipFile(path := tmp_path / "b.zip", "w") as archive:
            for part in tmp_path.glob("a.*"):
                archive.write(part, part.name)
    good, bad = read_list(path, layout=Layout.of({"id": "nom"})).stations
    assert (good.id, good.height_m) == ("Été", 30.5)
    assert (good.lon, good.lat) == pytest.approx((3, 46.5), abs=1e-9)
    assert "feature 2" in bad.fault
    assert "Leave out --crs" in message(stations, path, crs=4326)
    (point,), _ = read_points(path, False, Layout.of(where={"nom": "ete"}))
    assert point == ("Été", good.lon, good.lat)
    if suffix == ".shp":
        path.with_suffix(".prj").unlink()
        assert "no coordinate system" in message(stations, path)
        assert stations(path, crs=2154)[0].lat == pytest.approx(46.5)


def test_sites_with_no_name_and_their_own_frequencies(saved, tmp_path):
    study = hills_study(tmp_path)
    entry = {key: study["sites"][0][key] for key in ("height_m", "limit")}
    path = saved('"lon, lat",F (MHz),Range\n-84.2 36.5,5600,\n-84.3 36.6,,40')
    columns = {"frequency_mhz": "f (mhz)", "range_km": "range"}
    study["sites"] = [entry | {"file": path, "columns": columns}]
    loaded = read_study(study)
    found = [(s.name, s.lon, s.range_km, *loaded.frequencies_of(s)) for s in loaded.sites]
    assert found == [("list-2", -84.2, None, 5.6), ("list-3", -84.3, 40, 2.8)]
    assert read_site_list(saved("lon,lat,range_km\n2,47,Auto")).sites[2]["range_km"] == "auto"
    study["sites"] = [entry | {"where": {"a": 1}}]
    assert "sites[0]: where says how to read a list" in message(read_study, study)


def test_a_band_chooses_a_list_s_rows(saved):
    text = "lon,lat,frequency_mhz,bandwidth_mhz\n2,47,2680,20\n2,47,2680,10\n2,47,,"
    found = read_list(saved(text), band=parse_band("2.69-2.7", "band")).stations
    assert [each.line for each in found] == [2, 4]
    assert "needs a column" in message(read_list, saved("lon,lat\n2,47"), band=parse_band(2, "b"))


def with_sites(folder, path, **keys):
    entry = {"file": path, "height_m": 10, "limit": "-130 dBW in 10MHz"} | keys
    return read_study(hills_study(folder) | {"sites": [entry]})


def test_a_record_is_not_called_a_line(saved, tmp_path):
    place = {"lon": -84.25, "lat": 36.6}
    path = saved(json.dumps([place, place | {"gain_dbi": 900}]), "a.json")
    assert "a.json, record 2: sites[0].gain_dbi" in message(with_sites, tmp_path, path)
    path = saved(json.dumps([place | {"id": "a"}, place]), "a.json")
    assert [each.id for each in read_points(path, False)[0]] == ["a", "record 2"]


@pytest.mark.parametrize(
    ("header", "key"),
    [
        ("Fréquence", "frequency_ghz"),
        ("Alt (m)", "altitude_m"),
        ("Antenna height", "height_m"),
        ("Max gain", "gain_dbi"),
        ("Alternative", None),
    ],
)
@pytest.mark.parametrize("layout", [{}, {"columns": {"name": "name"}}])
def test_a_site_s_figure_is_not_passed_over_in_silence(saved, tmp_path, header, key, layout):
    study = with_sites(tmp_path, saved(f"name,lon,lat,{header}\na,-84.25,36.6,40"), **layout)
    found = [each.partition(". ")[0] for each in study_warnings(study) if "list.csv" in each]
    assert found == [
        f"list.csv: no column is read as {key}, though the list has {header!r}"
    ] * bool(key)


def test_sites_that_may_be_in_ddmmss(saved):
    rows = "".join(f"\n2.115{i},47.221{i}" for i in range(4))
    (warning,) = read_site_list(saved(f"lon,lat{rows}")).warnings
    assert "DD.MMSS" in warning


def test_a_decimal_comma_cannot_hide_in_an_empty_last_cell(saved):
    header = "id,lon,lat,height_m,eirp_dbm,azimuth_deg\n"
    good, split = stations(saved(header + "a,2.1,47.1,30,43,\nb,2.1,47.1,30,5,43,"))
    assert good.eirp_dbm == 43
    assert "line 3: 7 cells under a header of 6" in split.fault
    spare = stations(saved(header + "a,2.1,47.1,30,43,90,\nb,2.1,47.1,30,5,,"))
    assert [each.eirp_dbm for each in spare] == [43, 5]


@pytest.mark.parametrize("header", ["EIRP (dBm/MHz)", "EIRP dBm per 100 kHz", "ERP", "PAR (dBm)"])
def test_a_density_or_an_erp_is_not_taken_for_the_eirp(saved, header):
    path = saved(f"lon,lat,{header}\n2,47,30")
    assert "seems to be in" in message(stations, path, columns={"eirp_dbm": header})
    if header.startswith("PAR"):
        assert stations(path)[0].eirp_dbm == 32.15
    elif header == "ERP":
        assert "add --column erp_UNIT=ERP, where" in message(stations, path)
    else:
        assert "--column" not in message(stations, path)


def test_a_band_says_which_rows_it_judged_without_their_width(saved):
    text = "lon,lat,frequency_mhz,bandwidth_mhz\n2,47,2695,\n2,47,2685,\n2,47,783,10"
    found = read_list(saved(text), band=parse_band("2690-2700", "band"))
    assert [each.line for each in found.stations] == [2]
    assert "may reach 2690-2700 MHz: line 3. " in found.warnings[-1]


def test_sheets_that_hold_rows_and_are_not_read_are_named(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "list.xlsx"
    rows = [("lon", "lat"), (2.75, 47.875)]
    sheets = {"Sud": [("E", "N"), (3, 44)], "Nord": rows, "Old": rows, "Blank": [(" ",)], "Nil": []}
    for title, held in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in ("Old", "Nil") else "visible"
        for row in held:
            sheet.append(row)

    def said():
        book.save(path)
        lists = read_list(path).warnings, read_site_list(path).warnings, read_points(path, False)[1]
        return [[text for text in each if "these sheets" in text] for each in lists]

    for (warning,) in said():
        assert "list.xlsx: these sheets hold rows, and are not read: " in warning
        assert "read: 'Sud', 'Old' (hidden). " in warning
    del book["Sud"], book["Old"]
    assert said() == [[], [], []]


def test_where_takes_any_iterable_of_values(saved):
    path = saved("id,lon,lat,on\n1,2,47,true\n2,2,47,false\n3,2,47,true")

    def kept(**where):
        return [each.id for each in stations(path, where=where)]

    arrays = np.array([1, 3]), np.array(["1", "3"]), np.float32([1, 3]), pd.Series([1, 3])
    for ids in *arrays, range(1, 4, 2), iter("13"), {1: 0, 3: 0}.keys():
        assert kept(id=ids) == ["1", "3"]
    assert kept(on=np.array([False])) == kept(id=np.array(2)) == kept(id=np.int8(2)) == ["2"]
    for bad in b"1", {1: 3}, np.ones((2, 2)), pd.DataFrame({1: [3]}):
        assert "neither text nor a number" in message(kept, id=bad)
    for bad in np.array([]), itertools.count():
        assert "from 1 to 1,000 values" in message(kept, id=bad)
