"""Text outside a list's rows: units in titles, and rows of totals. Values are worked by hand."""

import json

import openpyxl
import pytest
from lists import faults, station

from quietzone.formats.lists.points import read_points
from quietzone.formats.lists.sites import read_site_list
from quietzone.formats.lists.stations import read_stations
from quietzone.study.keys.layout import FlagLayout

ROW = {"lon": 2.5, "lat": 47.5, "height": 100, "eirp": 20}


def saved(folder, text, name="list.csv"):
    (path := folder / name).write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")
    return path


def titled(folder, title, header="height", row="100"):
    return saved(folder, f"{title}\nlon,lat,{header}\n2.5,47.5,{row}\n")


def of_titles(path, **keys):
    warnings = read_stations(path, layout=FlagLayout.of(**keys)).warnings
    return [each for each in warnings if "the file says" in each]


@pytest.mark.parametrize(
    "title",
    [
        "Heights in feet; EIRP in dBW",
        "# Licensed stations (all heights are in ft, EIRP in dBW)",
        "Antenna height (ft) and EIRP (dBW)",
        "Stations within 50 km\nUnits: height = ft, EIRP = dBW\n",
        "Height,ft\nEIRP,dBW",
        "Hauteurs en pieds - PIRE en dBW",
        "Heights in feet above ground level. EIRP in dBW.",
    ],
)
def test_a_title_gives_its_columns_their_units(tmp_path, title):
    path = titled(tmp_path, title, "height,eirp", "100,20")
    assert (station(path).height_m, station(path).eirp_dbm) == pytest.approx((30.48, 50))
    assert not of_titles(path) and "says" in str(read_stations(path).read_as)


POINT = {"type": "Point", "coordinates": [2.5, 47.5]}
FEATURE = {"type": "Feature", "geometry": POINT, "properties": {"height": 100, "eirp": 20}}
UNITS = {"height": "ft", "eirp": "dBW"}
KML = (
    "<kml><Document><description>Heights in feet, EIRP in dBW</description><Placemark>"
    "<ExtendedData><Data name='height'><value>100</value></Data><Data name='eirp'><value>20</value>"
    "</Data></ExtendedData><Point><coordinates>2.5,47.5</coordinates></Point></Placemark>"
    "</Document></kml>"
)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", {"units": UNITS, "stations": [ROW]}),
        ("a.json", {"height_unit": "feet", "eirpUnit": "dBW", "stations": [ROW]}),
        ("a.json", {"meta": {"note": "heights in feet, EIRP in dBW"}, "stations": [ROW]}),
        ("a.json", {"units": UNITS, "A1": ROW}),
        ("a.geojson", {"type": "FeatureCollection", "units": UNITS, "features": [FEATURE]}),
        ("a.kml", KML),
        ("a.txt", "Heights in ft\nEIRP in dBW\nlon  lat   height  eirp\n2.5  47.5  100     20\n"),
        ("a.csv", "lon,lat,height,eirp\n2.5,47.5,100,20\n* Heights in feet\n* EIRP in dBW\n"),
    ],
)
def test_every_kind_of_file_may_state_its_units_apart(tmp_path, name, content):
    found = station(saved(tmp_path, content, name))
    assert (found.height_m, found.eirp_dbm) == pytest.approx((30.48, 50))


def test_a_sheet_s_name_is_a_title_and_sites_read_it_too(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Heights in ft"
    book.active.append(["lon", "lat", "height"])
    book.active.append([2.5, 47.5, 100])
    book.save(path := tmp_path / "a.xlsx")
    assert read_site_list(path).sites[2]["height_m"] == pytest.approx(30.48)


@pytest.mark.parametrize(
    ("title", "header", "row", "columns", "cause"),
    [
        ("EIRP in dBW", "eirp_dbm", "20", {}, "says 'EIRP in dBW', which disagrees"),
        ("EIRP in dBW", "P", "20", {"eirp_dbm": "P"}, "says 'EIRP in dBW', which disagrees"),
        ("RC AGL in feet", "RC AGL", "20", {"height_m": "RC AGL"}, "with the unit m"),
        ("EIRP in dBW", "eirp", "20 dBm", {}, "disagrees"),
        ("EIRP in dBm/MHz", "eirp_dbm", "20", {}, "power per MHz"),
        ("EIRP in dBm/5 MHz", "eirp_dbm", "20", {}, "power per 5 MHz"),
        ("EIRP in MW", "eirp_w", "20", {}, "megawatts"),
        ("Heights in cm", "height", "150", {}, "seems to be in cm"),
        ("Heights in m; heights in ft", "height", "150", {}, "with the unit m"),
    ],
)
def test_a_title_that_disagrees_is_refused(tmp_path, title, header, row, columns, cause):
    assert cause in faults(titled(tmp_path, title, header, row), columns=columns)


@pytest.mark.parametrize(
    ("title", "header"),
    [
        ("Units: feet", "height"),
        ("Tower height in feet", "height"),
        ("Height and altitude in feet", "height"),
        ("Stations by height, distances in km", "height"),
        ("m (height), ft (altitude)", "height"),
        (",,ft", "height"),
        ("Heights in m above sea level", "height"),
        ("Power in dBW", "eirp_dbm"),
        ("All levels in dBm per MHz", "eirp_dbm"),
    ],
)
def test_a_unit_that_may_be_another_value_s_is_not_used_but_warned_of(tmp_path, title, header):
    path = titled(tmp_path, title, header)
    assert getattr(station(path), "height_m" if header == "height" else header) == 100
    (warning,) = of_titles(path)
    assert f"from '{header}'" in warning


@pytest.mark.parametrize(
    ("title", "header", "row"),
    [
        ("2.6 GHz stations over 5 W and 100 ft, NW region", "height,eirp_dbm,freq", "9,9,2600"),
        ("Heights in metres, coordinates in degrees", "height,azimuth", "9,9"),
        ("Heights in feet", "height_ft,height_m", "100,30.5"),
        ("Frequencies in MHz", "frequency,bandwidth_khz", "2600,200"),
        ("W coast of Paris", "eirp_dbm", "9"),
    ],
)
def test_a_title_that_agrees_or_states_no_unit_is_passed_over(tmp_path, title, header, row):
    path = titled(tmp_path, title, header, row)
    assert station(path) and not [w for w in read_stations(path).warnings if "no column" not in w]


@pytest.mark.parametrize("title", ["Datum: NAD27", "Longitudes are positive west"])
def test_a_title_about_positions_is_warned_of(tmp_path, title):
    (warning,) = read_points(titled(tmp_path, title), False)[1]
    assert title in warning


def test_a_row_of_dashes_under_the_header_states_no_unit(tmp_path):
    path = titled(tmp_path, "Heights in feet", "height\n-,-,-")
    assert station(path).height_m == pytest.approx(30.48)


TWO = "id,lon,lat,eirp_w\nA,2.5,20.5,10\nB,3.5,21.5,30\n"


@pytest.mark.parametrize(
    "last",
    [
        "Total,,,40",
        "TOTAL:,-,-,40",
        ",,Grand total,40",
        "Total (2 stations),,,40",
        "Total général,,,40",
        "Total,6,42,40",
        "Sum,,,40\nAverage,3.0,21.0,20",
        "Total,,,40\n\nSource: the register",
    ],
)
def test_a_last_row_of_totals_is_left_out_with_a_warning(tmp_path, last):
    listed = read_stations(saved(tmp_path, TWO + last))
    assert [(each.id, each.fault) for each in listed.stations] == [("A", None), ("B", None)]
    assert any("line 4" in each and "is not read" in each for each in listed.warnings)


def test_totals_are_left_out_of_every_kind_of_list(tmp_path):
    path = saved(tmp_path, [{"id": "A", "lon": 2.5, "lat": 47.5}, {"id": "Total"}], "a.json")
    assert len(read_site_list(path).sites) == len(read_points(path, False)[0]) == 1


@pytest.mark.parametrize(
    ("last", "is_sound"),
    [("Total,2.7,20.9,40", True), ("Total Donges,,,40", False), ("Total,2.7,,40", False)],
)
def test_a_station_may_be_called_total(tmp_path, last, is_sound):
    *_, found = read_stations(saved(tmp_path, TWO + last)).stations
    assert found.line == 4 and (found.fault is None) == is_sound
