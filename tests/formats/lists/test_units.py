"""Units in keys, headers, cells and columns of their own. Expected values are worked by hand."""

import shlex

import pytest
from lists import faults, message, station, stations

from quietzone.cli.options import layout as flags
from quietzone.formats.lists.sites import read_site_list
from quietzone.formats.lists.stations import read_stations
from quietzone.study.keys.layout import Layout


def listed(folder, header, *rows):
    path = folder / "list.csv"
    path.write_text("\n".join([f"lon,lat,{header}", *(f"2.5,47.5,{row}" for row in rows)]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "row", "field", "value"),
    [
        ("height_ft", "100", "height_m", 30.48),
        ("Antenna Height (feet)", "100", "height_m", 30.48),
        ("HeightFt", "100", "height_m", 30.48),
        ("height", "100 ft", "height_m", 30.48),
        ("Height,Height Units", "100,Feet", "height_m", 30.48),
        ("height,Unit of height", "100,ft", "height_m", 30.48),
        ("height,heightType", "130,AMSL", "altitude_m", 130),
        ("height_m,height_ft", "30.48,100", "height_m", 30.48),
        ("altitude_ft", "1000", "altitude_m", 304.8),
        ("Frequency (Hz)", "6685000000", "frequency_ghz", 6.685),
        ("frequency_hz", '"6,685,000,000"', "frequency_ghz", 6.685),
        ("FreqTxMHz,FreqRxMHz", "2160,1970", "frequency_ghz", 2.16),
        ("Frequency,Frequency Type", "88500,kHz", "frequency_ghz", 0.0885),
        ("Channel Width,Channel Width type", "12.5,kHz", "bandwidth_mhz", 0.0125),
        ("bandwidth_ghz", "0.4", "bandwidth_mhz", 400),
        ("eirp_w", "10", "eirp_dbm", 40),
        ("EIRP (mW)", "100", "eirp_dbm", 20),
        ("EIRP (µW)", "100", "eirp_dbm", -10),
        ("EIRPdBW", "10", "eirp_dbm", 40),
        ("PIRE,eirp_unit", "1,kW", "eirp_dbm", 60),
        ("eirp,unit", "1,W", "eirp_dbm", 30),
        ("eirp_dbw,eirp_unit", "1 dBW,DBW", "eirp_dbm", 31),
        ("ERP (kW)", "1", "eirp_dbm", 62.15),
        ("Antenna ERP,Antenna ERP type", "10,dBW", "eirp_dbm", 42.15),
        ("erp_dbw,ERP Type", "10,I", "eirp_dbm", 40),
        ("erp_dbw,ERP Type", "10,E", "eirp_dbm", 42.15),
        ("erp_dbw,ERP Type", "10,", "eirp_dbm", 42.15),
        ("power_dbm,gain_dbi,feeder_loss_db", "43,17,3", "eirp_dbm", 57),
        ("Tx Power (W),Antenna Gain (dBd)", "1,10", "eirp_dbm", 42.15),
        ("power_w,Power type", "1,ERP", "eirp_dbm", 32.15),
        ("eirp_dbm,POWER,POWER_UNIT", "50,20,W", "eirp_dbm", 50),
        ("elevation_deg", "3", "tilt_deg", -3),
        ("Elevation (°),tilt", "3,3", "tilt_deg", -3),
        ("azimuth_rad", "3.14159265", "azimuth_deg", 180),
        ("azimuth", "-", "azimuth_deg", None),
    ],
)
def test_a_unit_may_be_stated_anywhere(tmp_path, header, row, field, value):
    assert getattr(station(listed(tmp_path, header, row)), field) == pytest.approx(value)


@pytest.mark.parametrize(
    ("header", "row", "columns", "cause"),
    [
        ("eirp_dbm", "10 W", {}, "W disagrees with dBm"),
        ("eirp_dbm,EIRP_UNIT", "10,W", {}, "W disagrees with dBm"),
        ("eirp,eirp_unit", "10 dBW,W", {}, "W disagrees with dBW"),
        ("P,P unit", "10,W", {"eirp_dbm": "P"}, "W disagrees with dBm"),
        ("H (ft)", "10", {"height_m": "H (ft)"}, "Use the key height_ft"),
        ("PWatts", "10", {"eirp_dbm": "PWatts"}, "Use the key eirp_w"),
        ("El (deg)", "10", {"altitude_m": "El (deg)"}, "seems to be in deg"),
        ("E (dBuV/m)", "10", {"eirp_dbm": "E (dBuV/m)"}, "seems to be in"),
        ("EIRP", "10", {"erp_w": "EIRP"}, "seems to be in EIRP"),
        ("P", "10", {"eirp": "P"}, "nothing says the unit of 'P'"),
        ("eirp_dbm,note,U", "10,a,dBW", {}, "'U' holds units"),
        ("eirp,eirp_unit", "10,dBW/MHz", {}, "'dBW/MHz' is not one of"),
        ("eirp,eirp_unit", "10,MW", {}, "megawatts or milliwatts"),
        ("ERP (MW)", "1", {"erp": "ERP (MW)"}, "megawatts or milliwatts"),
        ("height,height_unit", "10,", {}, "height_unit: is empty"),
        ("height_m,height_ft", "30,30", {}, "30 in another column"),
        ("eirp,eirp_unit", "10,hp", {}, "'hp' is not one of"),
        ("eirp_w", "0", {}, "must be above 0"),
        ("erp_w,erp_type", "1,V", {}, "'V' is not one of"),
        ("power_w", "20", {}, "needs the antenna's gain"),
        ("power_w,gain", "20,15", {}, "needs the antenna's gain"),
        ("power_w,gain_dbi", "20,", {}, "has no gain_dbi"),
        ("frequency", "148587500", {}, "may be in kHz or in Hz"),
        ("frequency_hz", "2600", {}, "out of range"),
        ("tilt_deg,elevation_deg", "3,3", {}, "disagrees with the row's tilt"),
        ("U", "W", {"eirp_unit": "U"}, "not the column that it goes with"),
    ],
)
def test_a_doubtful_unit_is_refused(tmp_path, header, row, columns, cause):
    assert cause in faults(listed(tmp_path, header, row), columns=columns)


def test_an_empty_header_leaves_a_column_unread(tmp_path):
    path = listed(tmp_path, "eirp_dbm,note,U", "10,a,dBW")
    assert station(path, columns={"eirp_unit": ""}).eirp_dbm == 10
    assert station(path, columns={"eirp_dbm": ""}).eirp_dbm is None


def test_a_row_of_units_under_the_header(tmp_path):
    path = tmp_path / "list.csv"
    path.write_text("id,lon,lat,height,eirp\n,deg,deg,[ft],(W)\na,2.5,47.5,100,10")
    each = station(path)
    assert (each.line, each.height_m, each.eirp_dbm) == (3, 30.48, 40)


def test_the_highest_of_two_powers_counts(tmp_path):
    path = listed(tmp_path, "eirp_dbm,power_dbm,gain_dbi", "50,43,17", "60,43,17", ",43,10", "70,,")
    found = read_stations(path)
    assert [each.eirp_dbm for each in found.stations] == [60, 60, 53, 70]
    assert any(each.endswith("the highest is taken: line 2.") for each in found.warnings)
    assert stations(path, columns={"eirp_dbm": "eirp_dbm"})[0].eirp_dbm == 50


@pytest.mark.parametrize(
    ("header", "columns", "tilt", "either_way"),
    [
        ("TILT", {}, 6, True),
        ("Antenna tilt (°)", {}, 6, True),
        ("tilt_deg", {}, 6, False),
        ("Downtilt", {}, 6, False),
        ("TILT", {"tilt_deg": "TILT"}, 6, False),
        ("TILT", {"elevation_deg": "TILT"}, -6, False),
    ],
)
def test_a_bare_tilt_has_no_sign(tmp_path, header, columns, tilt, either_way):
    found = read_stations(listed(tmp_path, header, "6"), layout=Layout.of(columns))
    assert [(s.tilt_deg, s.tilt_either_way) for s in found.stations] == [(tilt, either_way)]
    assert any("the worse direction" in each for each in found.warnings) == either_way


def test_sites_have_the_same_units(tmp_path):
    header = "Height (ft),Elev,Elev unit,frequency,frequency_unit,gain_dbd,range_m"
    header += ",front_end_ghz,time_percent"
    path = listed(tmp_path, header, "100,1000,ft,5600,MHz,40,9000,0.2,2")
    (site,) = read_site_list(path, Layout.of({"altitude": "Elev"})).sites.values()
    keys = (
        "height_m",
        "altitude_m",
        "frequency_ghz",
        "gain_dbi",
        "range_km",
        "front_end_mhz",
        "time_percent",
    )
    assert [site[key] for key in keys] == pytest.approx([30.48, 304.8, 5.6, 42.15, 9, 200, 2])


def advised(path):
    """The flags in a refusal or in the warnings."""
    try:
        text = " ".join(
            each
            for each in read_stations(path, layout=flags(None, None, None)).warnings
            if "Try " in each
        )
    except ValueError as error:
        text = str(error)
    return shlex.split(text.partition("Try ")[2])[1::2]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("Antenna Elevation", ["0", "-1.5"], []),
        ("Elevation (m)", ["130", "150"], []),
        (
            "Antenna elevation AMSL (ft)",
            ["130", "150"],
            ["altitude_ft=Antenna elevation AMSL (ft)"],
        ),
        ("EFL_FREQ_IDENT", ["1204", "1204"], []),
        ("Assigned freq (MHz)", ["6685000000", "6685000000"], []),
        ("Assigned freq (Hz)", ["6685000000"] * 2, ["frequency_hz=Assigned freq (Hz)"]),
        ("Assigned freq", ["6685", "6685"], []),
        ("Rx freq (MHz)", ["1970", "1970"], []),
        ("Lower freq (MHz),Upper freq (MHz)", ["3600,3700"] * 2, []),
        ("Max EIRP", ["10", "20"], []),
        ("Max EIRP,Max EIRP unit", ["10,W", "20,dBW"], ["eirp=Max EIRP"]),
        ("Max ERP (W)", ["10", "20"], ["erp_w=Max ERP (W)"]),
        ("Max EIRP (W)", ["-10", "-20"], []),
        ("Output power (W)", ["10", "20"], []),
        (
            "Output power (W),Max gain dBi",
            ["10,17"] * 2,
            ["power_w=Output power (W)", "gain_dbi=Max gain dBi"],
        ),
        ("Structure height (m),RC height (ft)", ["50,100"] * 2, ["height_ft=RC height (ft)"]),
        ("RC height (m)", ["300", "280"], []),
        ("RC height (m),Site elevation (m)", ["300,270", "280,260"], ["altitude_m=RC height (m)"]),
    ],
)
def test_advice_fits_the_cells(tmp_path, header, rows, words):
    path = listed(tmp_path, header, *rows)
    assert advised(path) == words
    found = read_stations(path, layout=flags(words, None, None)).stations if words else []
    assert not any(each.fault for each in found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A lat,A long\n47,2\n48,3", []),
        ("A lat,A long\n6600000,700000", []),
        ("A lat,A long,B lat,B long\n47.1,2.1,47.2,2.2", []),
        ("A lat,A long,Rx lat,Rx long\n47.1,2.1,47.2,2.2", ["lon=A long", "lat=A lat"]),
        ("A lat d,A lat m,A long d,A long m\n47,30,2,15", ["lon=A long d", "lat=A lat d"]),
        ('Coords\n"-33.1, 148.2"', ["lat_lon=Coords"]),
    ],
)
def test_advice_for_a_position_fits_the_cells(tmp_path, text, words):
    (path := tmp_path / "list.csv").write_text(text)
    assert advised(path) == words


@pytest.mark.parametrize("header", ["TX_ANT_ELEV_ANGLE", "Antenna Elevation"])
def test_an_angle_is_not_called_an_altitude(tmp_path, header):
    warnings = read_stations(listed(tmp_path, header, "-4", "2")).warnings
    assert warnings[0].endswith(f"to its results: {header}.")


def test_no_unit_is_advised_for_a_column_that_states_none(shared):
    text = message(read_site_list, shared / "samples/opera_radars.json")
    assert "'frequency' does not say its unit" in text
    assert text.endswith('Try columns = { name = "location" }')
