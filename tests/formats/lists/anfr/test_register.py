import shutil
import zipfile

import pytest
from registers import write_register

from quietzone.formats.lists.anfr import tables as anfr_tables
from quietzone.formats.lists.anfr.register import read_register
from quietzone.formats.lists.band import parse_band
from quietzone.formats.lists.listing import read_list
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import FlagLayout

LTE = "LTE 2600", "2550;2570;M", "2670;2690;M"
NR = "5G NR 700", "723;733;M", "778;788;M"


def test_the_register_is_joined(shared):
    stations = read_register(shared / "samples/anfr-5w").stations
    assert len(stations) == 37
    by_line = {station.line: station for station in stations}
    west = by_line[3]
    assert (west.id, west.height_m, west.azimuth_deg) == ("0222290197", 16, 298)
    assert (west.lon, west.lat) == pytest.approx((-2.9025, 48.486667))
    assert by_line[2].lat - by_line[4].lat == pytest.approx(1 / 3600)  # one station, two supports
    assert by_line[35].azimuth_deg is None
    (buried,) = [station for station in stations if station.fault]
    assert buried.id == "0750990855"
    assert "SUP_ANTENNE.txt, line 12" in buried.fault


def test_systems_are_selected(shared):
    folder = shared / "samples/anfr-5w"
    assert len(read_register(folder, ["lte2600"]).stations) == 4
    assert len(read_register(folder, ["5G*", "FM"]).stations) == 5
    with pytest.raises(InputError, match=r"no emitter has the system 'LTE'.*'LTE 2600'"):
        read_register(folder, ["LTE"])


def test_orphans_are_one_warning_and_a_gap_is_a_fault(shared, tmp_path):
    for path in (shared / "samples/anfr-5w").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    antennas = tmp_path / "SUP_ANTENNE.txt"
    text = antennas.read_text().replace(";647092;", ";1;").replace(";150;21,3", ";150;999999999")
    antennas.write_text(text.replace(";270;21,3;652615", ";270;21,3;7"))
    (station,), warnings, *_ = read_register(tmp_path, ["UMTS 2100"])
    assert "not given" in station.fault
    assert "2 emitters cannot be placed" in warnings[-1]
    assert "lines 5, 7." in warnings[-1]


def test_the_sample_with_bands(shared):
    folder = shared / "samples/anfr-bands"
    (lte, nr, unknown), warnings, *_ = read_register(folder)
    assert (lte.ranges, nr.ranges, unknown.ranges) == (((2670, 2690),), ((778, 788),), ())
    assert unknown.lat == pytest.approx(47 + 31 / 60)  # 47°30′60″
    for words in "left out 1 receiver (RADIOASTRO, REC, GONIO)", "1 emitter cannot be placed":
        assert sum(words in each for each in warnings) == 1
    for band, lines in ("2.6-2.7", [2, 5]), ("700-800", [3]):
        chosen = read_register(folder, band=parse_band(band, "band")).stations
        assert [each.line for each in chosen] == lines


@pytest.mark.parametrize("folder", ["", "export/"])
def test_the_zip_is_read_as_it_is(tmp_path, folder):
    emitters = [LTE, ("FH", "22,2;22,228;G"), ("AM", "157,5;166,5;K", ";;"), ("", "88;88;M")]
    support = ["7;0180000001;21;6;0;S;0;20;57;W"]
    path = write_register(tmp_path / "r.zip", emitters, folder, SUP_SUPPORT=support)
    stations = read_list(path).stations
    assert [each.ranges for each in stations] == [
        ((2550, 2570), (2670, 2690)),
        ((22200, 22228),),
        ((0.1575, 0.1665),),
        ((88, 88),),
    ]
    assert (stations[0].lon, stations[0].lat) == pytest.approx((-0.349167, -21.1), abs=1e-6)


def test_an_unknown_frequency_is_not_ruled_out_by_a_band(tmp_path):
    emitters = [LTE, NR, ("LTE 2600", ";;"), ("5G NR 700",), ("FH", "5945;5975;G"), ("PMR",)]
    path = write_register(tmp_path / "r.zip", emitters)
    stations, warnings, *_ = read_list(path, band=parse_band("2690-2700", "band"))
    assert [each.line for each in stations] == [2, 4, 6, 7]
    assert "SUP_BANDE.txt, line 7: '5945 to 5975 G'" in stations[2].fault
    assert "no frequency is given for 2 emitters, the first on line 4" in warnings[-2]
    assert warnings[-1].endswith("no other emitter of their system is in 2690-2700 MHz: line 5.")


def test_what_a_band_cannot_judge_is_named_or_kept(tmp_path):
    emitters = [LTE, ("FH", "22;23;G"), ("FH", "2670;2690;G"), ("0", "88;89;M"), ("0",)]
    path = write_register(tmp_path / "r.zip", emitters)
    stations, warnings, *_ = read_list(path, band=parse_band("2690-2700", "band"))
    assert [each.line for each in stations] == [2, 6]
    assert warnings[-1].endswith("MHz: line 4.")


def test_grouped_digits_do_not_move_an_emitter_out_of_the_band(tmp_path):
    grouped, band = ("LTE 2600", "2,670;2,690;M"), parse_band("2690-2700", "band")
    (station,) = read_list(write_register(tmp_path / "a.zip", [grouped, NR]), band=band).stations
    assert "line 2: '2,670' may hold a thousands separator" in station.fault
    short_wave, _ = read_list(write_register(tmp_path / "b.zip", [grouped, LTE])).stations
    assert (short_wave.ranges, short_wave.fault) == (((2.67, 2.69),), None)


def test_an_antenna_s_second_support_is_missed(tmp_path):
    antennas = ["0180000001;9;120;28,6;7", "0180000001;9;120;28,6;8"]
    found = read_list(write_register(tmp_path / "r.zip", [LTE], SUP_ANTENNE=antennas))
    assert len(found.stations) == 1
    assert found.warnings[-1].endswith("These are left out: line 2.")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"SUP_SUPPORT": ["7;0180000001;47;6;61;N;2;0;0;E"]}, "line 2, cor_nb_sc_lat: 61 is out"),
        ({"SUP_SUPPORT": ["7;0180000001;47;6;0;E;2;0;0;N"]}, "'N' is not E or W"),
        ({"SUP_ANTENNE": ["0180000001;9;120;28;6;7"]}, "SUP_ANTENNE.txt, line 2: more cells"),
        ({"SUP_BANDE": ["0180000001;1;1;2690;2670;M"]}, "SUP_BANDE.txt, line 2"),
        ({"SUP_BANDE": ["0180000001;1;1;;2690;M"]}, "SUP_BANDE.txt, line 2"),
        ({"SUP_BANDE": ["0180000001;1;1;2670;2690;"]}, "SUP_BANDE.txt, line 2"),
    ],
)
def test_a_bad_row_is_named(tmp_path, tables, words):
    (station,) = read_list(write_register(tmp_path / "r.zip", [LTE], **tables)).stations
    assert words in station.fault


def test_what_cannot_be_read_is_refused(tmp_path, monkeypatch):
    path, band = write_register(tmp_path / "r.zip", [LTE, ("REC",)]), parse_band(9, "band")

    def refused(words, source=path, **options):
        with pytest.raises(InputError, match=words):
            read_list(source, **options)

    refused("only receive", systems=["REC"])
    refused("outside 9000 MHz", band=band)
    refused("--where is for a list", layout=FlagLayout.of(where={"a": "b"}))
    bare = write_register(tmp_path / "bare.zip", [LTE], SUP_BANDE=None)
    refused("--band needs SUP_BANDE", bare, band=band)
    refused("one SUP_ANTENNE.txt", write_register(tmp_path / "b.zip", [LTE], SUP_ANTENNE=None))
    refused("1 emitter cannot be placed", write_register(tmp_path / "c.zip", [LTE], SUP_ANTENNE=[]))
    bare.write_bytes(path.read_bytes()[:300])
    refused("cut short", bare)
    monkeypatch.setattr(anfr_tables, "MAX_TABLE_MB", 0)
    refused("unpacks to more than the limit")


@pytest.mark.parametrize("band", ["2.5-2.69", "2690-2500", "2500 - 2690 MHz", (2.5, 2.69)])
def test_a_band_s_spellings(band):
    assert parse_band(band, "--band") == (2500, 2690)


@pytest.mark.parametrize("band", ["88-108", "2.5-2690", "2500MHz-2.69GHz", "LTE", ""])
def test_a_doubtful_band_is_refused(band):
    with pytest.raises(InputError, match="--band"):
        parse_band(band, "--band")


@pytest.mark.parametrize("systems", [(), ("LTE*",)])
def test_one_quote_does_not_change_what_is_read(tmp_path, systems):
    """A table with none takes a quicker reader."""
    emitters = [NR, LTE, ("FH", "2,670;2,690;M"), (*LTE, ";;"), ("LTE 800", " 791;nil;M")]
    plain = write_register(tmp_path / "plain.zip", emitters)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "quoted.zip", "w") as quoted:
        for name in source.namelist():
            quoted.writestr(name, source.read(name).replace(b"STA_NM_ANFR", b'"STA_NM_ANFR"'))
    first, second = (read_register(tmp_path / f"{n}.zip", systems) for n in ("plain", "quoted"))
    assert [each.line for each in first.stations] == ([3, 5, 6] if systems else [2, 3, 4, 5, 6])
    assert "SUP_BANDE.txt, line 10" in first.stations[-1].fault
    assert repr(first).replace("plain.zip", "quoted.zip") == repr(second)
