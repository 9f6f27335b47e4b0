import copy
import json
import pickle
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from studies import ROOT

from quietzone.study.errors import InputError
from quietzone.study.load import load_study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Victim
from quietzone.study.reading.ranges import check_range
from quietzone.study.reading.units import (
    parse_latitude,
    parse_level,
    parse_longitude,
    parse_resolution,
)

DOCS = ROOT / "docs"
MANUAL = (DOCS / "study-file.md").read_text(encoding="utf-8")
TEXT = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
CONTENT = tomllib.loads(TEXT)


def changed(**changes):
    """The manual's study with `table__key=value`; None takes a key out."""
    content = copy.deepcopy(CONTENT)
    for place, value in changes.items():
        name, _, key = place.rpartition("__")
        table = content[name] if name else content
        table = table[0] if isinstance(table, list) else table
        table[key] = value
        if value is None:
            del table[key]
    return content


def required_loss_db(study):
    victim = Victim(study.sites[0], study.propagation.frequency_ghz[0])
    return Spectrum(victim, study.transmitters[0]).ruling.required_db + victim.gain_dbi()


def refusal(study):
    with pytest.raises(InputError) as caught:
        load_study(study)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "loss_db"), [("eifel", 166), ("bure", 195), ("nancay_flat", 164), ("national", 205)]
)
def test_reference_studies_load(shared, name, loss_db):
    study = load_study(shared / f"studies/{name}.toml")
    assert required_loss_db(study) == pytest.approx(loss_db)
    assert load_study(json.loads(study.model_dump_json())) == study


def test_a_study_survives_dumping_and_pickling():
    study = load_study(changed(name="<b>../x", sites__gain_dbi=3))
    assert study.name == "<b>../x"
    assert study.propagation.frequency_ghz == (2.695,)
    assert required_loss_db(study) == pytest.approx(167)
    dump = study.model_dump(mode="json")
    assert (dump["sites"][0]["limit"], dump["area"]["resolution"]) == ("-205 dBW in 10MHz", "100 m")
    assert load_study(dump) == load_study(study) == pickle.loads(pickle.dumps(study)) == study


def test_paths_are_relative_to_the_file_and_overrides_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/s.toml").write_text(TEXT.replace('"terrain/srtm"', r"'..\srtm'"), "utf-8")
    monkeypatch.chdir(tmp_path)
    sources = load_study("a/s.toml").terrain.sources
    assert sources == (tmp_path / "srtm", tmp_path / "a/terrain/france.tif")
    assert load_study("a/s.toml", "x.tif").terrain.sources == (tmp_path / "x.tif",)
    assert load_study(changed(terrain=None), [Path("flat")]).terrain.sources == "flat"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = TEXT.replace('"camera"', '"caméra"').replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    study = load_study(tmp_path / "s.toml")
    assert study.transmitters[0].name == "caméra"
    assert study.sites[0].lat == pytest.approx(47.371389)


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('"camera"', "“camera”", "straight quotes"),
        ("terrain/srtm", r"C:\Users\me", "Windows path"),
        ("terrain/srtm", r"data\terrain", "backslash"),
        ("2.695", "2,695", "decimals with a point"),
        ('"100 m"', "100 m", "between quotes"),
        ('17\\"N', '17"N', "before the inner"),
        ("[[sites]]", "[sites]", "[[sites]]"),
        ("n0 = 326.9", "n0 = 326.9\nn0 = 1", "twice"),
        (TEXT, "", "empty"),
    ],
    ids=range(9),
)
def test_slips_of_syntax(tmp_path, old, new, advice):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new), "utf-8")
    message = refusal(tmp_path / "s.toml")
    assert "s.toml" in message and advice in message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"propagation__frequency_ghz": 2695}, ["frequency_ghz", "0.1 to 50", "MHz", "2.695"]),
        ({"propagation__time_percent": [2, 98]}, ["time_percent", "0.001 to 50", "write 2"]),
        ({"propagation__time_percent": [2, 2.0]}, ["twice"]),
        ({"propagation__time_percent": []}, ["from 1 to"]),
        ({"propagation__time_percent": 0.005, "propagation__worst_month": True}, ["0.01"]),
        ({"propagation__worst_month": "yes"}, ["true or false"]),
        ({"propagation__delta_n": 157}, ["below 157"]),
        ({"propagation__n0": float("nan")}, ["finite"]),
        ({"propagation__method": "fast"}, ["'sweep' or 'exact'"]),
        ({"propagation__refractivity_maps": "maps"}, ["not both"]),
        ({"propagation__resolution": "1 km"}, ["[area]"]),
        ({"area__radius": 3}, ["Did you mean radius_km?"]),
        ({"area__radius_km": 150_000}, ["metres"]),
        ({"area__radius_km": None}, ["exactly one"]),
        ({"area__bounds": [1, 47, 3, 48]}, ["radius_km and bounds"]),
        ({"area__bounds": [1, 3, 47, 2], "area__radius_km": None}, ["west, south"]),
        ({"area__bounds": [47, 1, 48, 3], "area__radius_km": None}, ["swapped"]),
        ({"area__resolution": "3 arcsec"}, ["in metres"]),
        ({"area__resolution": 100}, ["area.resolution", "100 m"]),
        ({"area__crs": None}, ["in degrees"]),
        ({"area__crs": "EPSG:2263"}, ["foot"]),
        ({"area__crs": "Lambert"}, ["not a known CRS"]),
        ({"area__crs": "EPSG:2975"}, ["far outside", "local crs"]),
        ({"sites__lon": 47.4, "sites__lat": 2.2}, ["sites[0] ('nancay')", "swapped"]),
        ({"sites__lat": 116.6}, ["sites[0].lat ('nancay')", "-90 to 90", "swapped"]),
        ({"sites__height_m": True}, ["not a number"]),
        ({"sites__height_m": 0}, ["above 0"]),
        ({"sites__limit": -205}, ["no unit"]),
        ({"sites__limit": "-205 dBW"}, ["no bandwidth"]),
        ({"sites__limit": "205 dBW/10MHz"}, ["minus sign"]),
        ({"sites": CONTENT["sites"] * 2}, ["2 entries are named 'nancay'"]),
        ({"sites": []}, ["from 1 to"]),
        ({"terrain__sources": ["flat", "a.tif"]}, ["combined"]),
        ({"terrain__sources": "s3://bucket/a.tif"}, ["local"]),
        ({"area": 3, "name": 4, "transmitters": None}, ["3 faults", "[area]", "missing"]),
    ],
)
def test_faults_are_named(changes, words):
    message = refusal(changed(**changes))
    assert [word for word in words if word not in message] == []


def test_a_misspelt_key_is_one_fault():
    message = refusal(changed(sites__lat=None, sites__Latitude=47))
    assert message == "study: sites[0].Latitude ('nancay'): unknown key. Did you mean lat?"


def test_files_that_are_no_study(tmp_path):
    assert "no such file" in refusal(tmp_path / "s.toml")
    assert "folder" in refusal(tmp_path)
    (tmp_path / "s.toml").write_bytes(b"#" * 2_000_001)
    assert "2 MB" in refusal(tmp_path / "s.toml")
    (tmp_path / "s.toml").write_bytes(bytes(range(256)))
    assert "not a text file" in refusal(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("text", "dbw"),
    [
        ("5 dBm/MHz", -15),
        ("5 dBm/1MHz", -25),
        ("5dbm / 100 mhz", -35),
        ("−41,5\u00a0dBW/10MHz", -41.5),
        ("100 mW/250 kHz", -10),
        ("1 kW/0,1GHz", 20),
        ("1e-3 W/Hz", 40),
    ],
)
def test_power_within_ten_megahertz(text, dbw):
    assert parse_level(text).within(10e6) == pytest.approx(dbw)


def test_a_level_may_lack_a_bandwidth_on_request():
    level = parse_level("-36 dBm", needs_bandwidth=False)
    assert (level.dbw, level.bandwidth_hz, level.within(1)) == (-66, None, -66)


@pytest.mark.parametrize(
    "text",
    ["1 MW/MHz", "1,000 W/MHz", "0 W/MHz", "3 dB/MHz", "3 dBW/0MHz", "3 dBW/10", "1e999 W/Hz"],
)
def test_doubtful_levels_are_refused(text):
    with pytest.raises(InputError):
        parse_level(text)


@pytest.mark.parametrize(
    "text",
    ["0°31'36\"W", "0° 31′ 36″ O", "w 0 31 36", "-0:31:36", "0º31,6'W", "−0,5266667", "0°31'36''W"],
)
def test_west_longitudes(text):
    assert parse_longitude(text) == pytest.approx(-0.5266667)


@pytest.mark.parametrize("text", ["2°11'52\"E", "47°60'N", "47.5°22'N", "-21°S", "N47S", "", "nan"])
def test_doubtful_latitudes_are_refused(text):
    with pytest.raises(InputError):
        parse_latitude(text)


def test_resolutions():
    sizes = [parse_resolution(text).value for text in ("3 arcsec", "0,01 deg", "1 km", "30m")]
    assert sizes == [1 / 1200, 0.01, 1000, 30]


def test_check_range_takes_numpy_numbers_and_the_callers_name():
    assert check_range("height_m", np.float32(1.5)) == 1.5
    with pytest.raises(InputError, match=r"^tx_height_m: -1 is out of range"):
        check_range("height_m", -1, "tx_height_m")


def test_ranges_load_no_heavy_library():
    code = "import sys, quietzone.study.reading.ranges;"
    code += "print({'pydantic', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
