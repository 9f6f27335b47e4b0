import openpyxl
import pytest

from quietzone.formats.lists.stations import read_stations
from quietzone.study.errors import InputError

HEADER = "id,lon,lat,height_m,eirp_dbm"


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "stations.csv"
    path.write_bytes(text.encode(encoding))
    return read_stations(path, **options)[:2]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_list_from_french_excel(tmp_path, encoding):
    text = (
        "Stations déclarées;;\r\n\r\nID;Longitude;LAT;Hauteur (m);PIRE (dBm);Azimut;Fréquence\r\n"
        "0010130058;2,197;47,371;25,5;-3,5;-90;2655\r\n;;;\r\n"
        '02A0990273;"0°31\'36""O";47°22\'17"N;10;40;;2,6\r\n'
    )
    (first, second), warnings = read(tmp_path, text, encoding)
    assert (first.id, first.line, second.id, second.line) == ("0010130058", 4, "02A0990273", 6)
    assert (first.lon, first.lat, first.height_m, first.eirp_dbm) == (2.197, 47.371, 25.5, -3.5)
    assert (first.azimuth_deg, first.frequency_ghz) == (270, 2.655)
    assert (second.lon, second.lat) == pytest.approx((-0.526667, 47.371389), abs=1e-6)
    assert (second.azimuth_deg, second.frequency_ghz, warnings) == (None, 2.6, [])


def test_a_workbook_keeps_the_zeros_of_ids(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    book.active.append([10130058, 0.00005, 47.5, 20, 30])
    book.active["A2"].number_format = "0000000000"
    book.save(tmp_path / "list.xlsx")
    (station,) = read_stations(tmp_path / "list.xlsx").stations
    assert (station.id, station.lon, station.lat) == ("0010130058", 0.00005, 47.5)


def test_ddmmss_is_read_only_when_declared(tmp_path):
    rows = ["55.1739,-21.0209", "55.195,-21.0244", "-0.3136,44.5007", "55.1538,-21.0648"]
    text = HEADER + "".join(f"\n{i},{row},10,40" for i, row in enumerate(rows))
    stations, warnings = read(tmp_path, text)
    assert stations[0].lon == 55.1739
    assert "--ddmmss" in warnings[0]
    stations, _ = read(tmp_path, text + "\nx,55.1769,-21.02,10,40", ddmmss=True)
    assert [s.lon for s in stations[:3]] == pytest.approx([55.294167, 55.330556, -0.526667], 1e-6)
    assert stations[0].lat == pytest.approx(-21.035833)
    assert "is not DD.MMSS" in stations[4].fault


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("b,2,47,abc,40", "height_m: 'abc' is not a number"),
        ("b,2,47,-4,40", "height_m: -4 is out of range"),
        ("b,2,47,10,nan", "eirp_dbm: 'nan' is not a number"),
        ("b,2,47,10", "eirp_dbm: is empty"),
        ("b,2,147,10,40", "swapped"),
        (",2,47,10,40", "id: is empty"),
        ("b,2,5,47,5,10,40", "decimal comma"),
    ],
)
def test_a_bad_row_is_kept_with_its_line_and_cause(tmp_path, row, cause):
    stations, _ = read(tmp_path, f"{HEADER}\na,2,47,10,40\n{row}\nc,2,47,10,40\n")
    assert [station.fault is None for station in stations] == [True, False, True]
    assert "line 3" in stations[1].fault
    assert cause in stations[1].fault


@pytest.mark.parametrize("column", ["eirp", "eirp_hp", "PIRE", "height_yd", "heigth_m", "freq_thz"])
def test_a_quantity_in_an_unknown_unit_is_not_passed_over(tmp_path, column):
    with pytest.raises(InputError, match=f"column '{column}' cannot be read"):
        read(tmp_path, f"id,lon,lat,{column}\na,2,47,10\n")


def test_other_units_and_unread_columns(tmp_path):
    text = "id,lon,lat,eirp_dbw,bandwidth_khz,owner\na,2,47,10,200,x\n"
    (station,), warnings = read(tmp_path, text)
    assert (station.eirp_dbm, station.bandwidth_mhz, station.height_m) == (40, 0.2, None)
    assert "owner" in warnings[0]
    assert "height_m" in warnings[1]


def test_units_in_cells(tmp_path):
    header = "id,lon,lat,height_m,eirp,bandwidth,frequency"
    text = f"{header}\na,2.5E+00,47,25 m,10 dBW,200 kHz,2655MHz\nb,2,47,25 ft,1 W\nc,2,47,9 yd,1 W"
    (good, other, unknown), _ = read(tmp_path, text)
    assert (good.lon, good.height_m, good.eirp_dbm) == (2.5, 25, 40)
    assert (good.bandwidth_mhz, good.frequency_ghz) == (0.2, 2.655)
    assert "height_m: the unit ft disagrees with m" in other.fault
    assert "'9 yd' is not a number" in unknown.fault
