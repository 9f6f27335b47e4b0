"""What a header says is used, refused or warned of. Expected values are worked by hand."""

import pytest
from lists import faults, station

from quietzone.formats.lists.sites import read_site_list
from quietzone.formats.lists.stations import read_stations
from quietzone.study.keys.layout import FlagLayout


def table(folder, header, row):
    path = folder / "list.csv"
    path.write_text(f"{header}\n{row}\n", "utf-8")
    return path


def placed(folder, header, row):
    return table(folder, f"lon,lat,{header}", f"2.5,47.5,{row}")


@pytest.mark.parametrize(
    ("header", "row", "columns", "unit"),
    [
        ("power_dbm,gain_dbi,Feeder loss (%)", "30,10,50", {}, "%"),  # 3 dB, not 50
        ("Downtilt (%)", "20", {}, "%"),  # 11.3°, not 20°
        ("Height (фут)", "100", {}, "фут"),
        ("Bandwidth (кГц)", "200", {}, "кгц"),
        ("H (cm)", "150", {"height_m": "H (cm)"}, "cm"),
        ("Az (gon)", "100", {"azimuth_deg": "Az (gon)"}, "gon"),
        ("EIRP density (dBW)", "3", {"eirp_dbw": "EIRP density (dBW)"}, "power per bandwidth"),
    ],
)
def test_a_unit_that_is_not_known_is_not_taken_for_none(tmp_path, header, row, columns, unit):
    assert f"seems to be in {unit}" in faults(placed(tmp_path, header, row), columns=columns)


def test_a_key_gives_the_unit_of_a_header_in_another_alphabet(tmp_path):
    path = placed(tmp_path, "Высота (фут)", "100")
    assert station(path, columns={"height_ft": "#3"}).height_m == pytest.approx(30.48)


@pytest.mark.parametrize(
    ("header", "row", "key"),
    [
        ("Sendeleistung", "100", "eirp"),
        ("P (W)", "40", "eirp"),
        ("Pmax [dBm]", "40", "eirp"),
        ("Vermogen", "30 dBW", "eirp"),
        ("Teho", "40 W", "eirp"),
        ("Częstotliwość [MHz]", "2695", "frequency"),
        ("Carrier", "2695 MHz", "frequency"),
        ("Antennenhöhe (m)", "100", "height"),
        ("Wysokość anteny [m]", "100", "height"),
    ],
)
def test_the_study_does_not_stand_in_for_a_value_in_another_language(tmp_path, header, row, key):
    path = placed(tmp_path, header, row)
    assert "cannot be read" in faults(path)
    assert not faults(path, columns={key: ""})


@pytest.mark.parametrize(
    ("header", "row"),
    [("Rx level (dBm)", "-60"), ("Zone W", "3"), ("Flat", "12W"), ("eirp_dbm,P (W)", "60,40")],
)
def test_other_columns_stay_the_applicants_own(tmp_path, header, row):
    assert not faults(placed(tmp_path, header, row))


@pytest.mark.parametrize(
    ("header", "key"),
    [("Gewinn (dBi)", "gain_dbi"), ("Höhe (m)", "height_m"), ("Taajuus (GHz)", "frequency_ghz")],
)
def test_a_list_of_sites_warns_of_a_value_in_another_language(tmp_path, header, key):
    (warning,) = read_site_list(placed(tmp_path, header, "45")).warnings
    assert f"no column is read as {key}" in warning


def test_a_reference_column_says_what_a_level_is_above(tmp_path):
    found = station(placed(tmp_path, "Altitude (m),Altitude reference", "100,AGL"))
    assert (found.height_m, found.altitude_m) == (100, None)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lon,lat,Azimuth (gon)", "2.5,47.5,100"),
        ("lon,lat,Azimuth (grad)", "2.5,47.5,100"),
        ("lon,lat,Azimuth magnetic", "2.5,47.5,100"),
        ("lon,lat,EIRP density (dBW)", "2.5,47.5,3"),
        ("lon,lat,EIRP (dBm) per carrier", "2.5,47.5,30"),
        ("lon,lat,Antenna height above roof (m)", "2.5,47.5,3"),
        ("lon (gon),lat (gon)", "2.5,52.5"),
        ("Longitude (DD.MMSS),Latitude (DD.MMSS)", "2.3,47.3"),
        ("Longitude (NTF),Latitude (NTF)", "2.5,47.5"),
        ("Longitude (west positive),lat", "2.5,47.5"),
    ],
)
def test_no_column_is_advised_that_would_be_misread(tmp_path, header, row):
    path = table(tmp_path, header, row)
    assert "Try" not in (faults(path) or " ".join(read_stations(path).warnings))


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("lon_dms,lat_dms", "2.0600,47.0600", "DD.MMSS"),
        ("lon,lat,Coordinate format", "2.0600,47.0600,DMS", "DD.MMSS"),
        ("Longitude (grad),Latitude (grad)", "2.5,52.5", "is read in degrees"),
        ("lon,lat,datum", "0.2,47.5,NTF Paris", "another coordinate system"),
        ("lon,lat,crs", "0.2,52.5,EPSG:4807", "another coordinate system"),
    ],
)
def test_a_position_that_says_it_is_written_otherwise_warns(tmp_path, header, row, words):
    path = table(tmp_path, header, row)
    for warnings in read_stations(path).warnings, read_site_list(path).warnings:
        assert any(words in each for each in warnings)


@pytest.mark.parametrize(
    ("header", "row", "crs"),
    [
        ("lon_dms,lat_dms", "2°06'E,47°06'N", None),
        ("lon,lat,datum", "2.5,47.5,NAD83", None),
        ("lon,lat,epsg", "2.5,47.5,4326", None),
        ("lon,lat,datum", "2.5,47.5,ED50", "EPSG:4230"),
    ],
)
def test_a_position_that_is_read_as_it_says_does_not(tmp_path, header, row, crs):
    assert not read_site_list(table(tmp_path, header, row), FlagLayout.of(crs=crs)).warnings


@pytest.mark.parametrize(
    ("schema", "data"),
    [
        ("", '<Data name="height"><displayName>H (ft)</displayName><value>100</value></Data>'),
        (
            '<Schema><SimpleField name="height"><displayName>Height [feet]</displayName>'
            "</SimpleField></Schema>",
            '<SchemaData><SimpleData name="height">100</SimpleData></SchemaData>',
        ),
    ],
)
def test_a_kml_field_has_the_unit_of_its_display_name(tmp_path, schema, data):
    path = tmp_path / "list.kml"
    path.write_text(
        f"<kml>{schema}<Placemark><ExtendedData>{data}</ExtendedData>"
        "<Point><coordinates>2.5,47.5</coordinates></Point></Placemark></kml>"
    )
    assert station(path).height_m == pytest.approx(30.48)


@pytest.mark.parametrize(
    "header",
    ["Altitude", "Mast (m)", "Tower", "Pylône", "Elevation", "AGL", "AMSL", "Antennenhöhe", "H"],
)
def test_a_column_that_may_be_the_only_height_is_refused_with_its_cure(tmp_path, header):
    path = placed(tmp_path, f"eirp_dbm,{header}", "30,25")
    refusal = faults(path)
    assert refusal.count(f"height_m={header}") == 1 and "--column height=" in refusal
    assert station(path, columns={"height_m": header}).height_m == 25
    warnings = read_stations(path, layout=FlagLayout.of(columns={"lon": "lon"})).warnings
    assert any(f"'{header}' may give height_m" in each for each in warnings)
    assert not faults(placed(tmp_path, f"height_m,{header}", "25,25"))


@pytest.mark.parametrize(
    ("header", "row"),
    [("Tower ID", "12"), ("Mast", "lattice"), ("Ground elevation", "300"), ("Altitude", "0")],
)
def test_a_column_that_cannot_be_the_antennas_height_is_not_refused(tmp_path, header, row):
    assert not faults(placed(tmp_path, header, row))


def test_one_error_names_every_column_that_may_hold_a_missing_value(tmp_path):
    refusal = faults(placed(tmp_path, "Mast,E.I.R.P.", "25,40"))
    assert "--column height_m=Mast" in refusal and "--column eirp_UNIT=E.I.R.P." in refusal
