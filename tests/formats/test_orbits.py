"""Element sets as people save them, and Walker shells."""

import json
import math
from datetime import datetime

import numpy as np
import pytest
from sgp4.api import Satrec, SatrecArray
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from quietzone.formats.orbits import files
from quietzone.formats.orbits.elements import records_of
from quietzone.formats.orbits.for_study import in_orbit
from quietzone.formats.orbits.shells import shell_elements
from quietzone.study.errors import InputError
from quietzone.study.keys.sky import Shell
from quietzone.study.reading.inputs import Inputs


def lines(number, day=100.5, drag=" 12345-3", motion=15.06374829):
    """Made up."""
    first = f"1 {number}U 19074B   26{day:012.8f} -.00003060  00000-0 {drag} 0  999"
    second = f"2 {number}  53.0553 295.0540 0001378  90.9072 269.2075 {motion:11.8f}33302"
    return [fix_checksum(first), fix_checksum(second)]


SETS = lines(90001), lines(90002, 101.25, "-18674-3", 2.00561234)
NAMED = ["ALPHA", *SETS[0], "0 1KUNS-PF  ", *SETS[1]]
OMM = [
    export_omm(Satrec.twoline2rv(*each), name)
    for each, name in zip(SETS, ("ALPHA", "1KUNS-PF"), strict=True)
]


def as_csv(separator=",", mark="."):
    def cell(value):
        return repr(value).replace(".", mark) if isinstance(value, float) else str(value)

    return [separator.join(map(cell, row)) for row in (OMM[0], *(each.values() for each in OMM))]


def saved(folder, rows, end="\n", encoding="utf-8"):
    (path := folder / "gp.php").write_bytes(end.join(rows).encode(encoding))
    return path


@pytest.mark.parametrize(
    ("rows", "end", "encoding"),
    [
        (NAMED, "\n", "utf-8"),
        (["# saved today", *NAMED, ""], " \r\n\r\n", "utf-16"),
        (as_csv(), "\r\n", "utf-8-sig"),
        (["Orbits", *as_csv(";", ",")], "\r\n", "cp1252"),
        ([json.dumps(OMM)], "", "utf-8"),
        (
            [json.dumps([{k: str(v) for k, v in each.items()} for each in OMM], indent=1)],
            "",
            "utf-8",
        ),
    ],
)
def test_every_form_gives_the_librarys_own_positions(tmp_path, rows, end, encoding):
    found = files.read_orbits(saved(tmp_path, rows, end, encoding), Inputs())
    assert (found.names, found.warnings) == (["ALPHA (90001)", "1KUNS-PF (90002)"], [])
    times = np.full(3, 2461141.0), np.arange(3.0)
    expected_km = SatrecArray([Satrec.twoline2rv(*each) for each in SETS]).sgp4(*times)[1]
    assert SatrecArray(records_of(found.elements)).sgp4(*times)[1] == pytest.approx(
        expected_km, abs=0.002
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "no element sets"),
        (["No GP data found"], "no element sets"),
        (["[]"], "no element sets"),
        (["<html>"], "XML, HTML and KVN are not read"),
        (NAMED[:-1], "line 6: '' is not line 2"),
        (NAMED[2:], "line 1: .* is not line 1"),
        ([" ".join(each.split()) for each in NAMED], "line 2: .* fixed columns"),
        ([*NAMED[:-1], NAMED[-1][:40]], "line 6: .* is not line 2"),
        ([SETS[0][0], SETS[1][1]], "lines 1 and 2: the two lines have different catalogue numbers"),
        (lines(90001, motion=0), "lines 1 and 2: 0 is out of range"),
        ([as_csv()[0].replace("BSTAR", "DRAG"), *as_csv()[1:]], "lacks bstar"),
        ([json.dumps([OMM[0], OMM[1] | {"ECCENTRICITY": 1.2}])], "record 2, eccentricity: 1.2"),
        ([json.dumps([OMM[0] | {"EPOCH": "04/10/2026"}])], "record 1, epoch: .* not a time"),
        ([json.dumps(OMM)[:-9]], "not valid JSON"),
    ],
)
def test_a_bad_file_is_named_with_its_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"gp.php.*{message}"):
        files.read_orbits(saved(tmp_path, rows), Inputs())


def test_doubts_are_warned_of_and_nothing_is_dropped(tmp_path, monkeypatch):
    path = saved(tmp_path, ["LOST", *NAMED, SETS[0][0], SETS[0][1].replace("53.05", "53.15")])
    found = files.read_orbits(path, Inputs())
    assert len(found.elements) == 3
    skipped, checksum, twice = found.warnings
    assert "on line 1" in skipped and "checksum (9)" in checksum and "(90001)" in twice
    monkeypatch.setattr(files, "MOST_SATELLITES", 2)
    with pytest.raises(InputError, match="over the limit of 2 satellites"):
        files.read_orbits(path, Inputs())


def test_decayed_and_stale_elements_are_counted_and_named(tmp_path):
    falling = {"drag": " 50000-1", "motion": 16.3}
    rows = [*NAMED, "OLD", *lines(90003, 60), "FALLING", *lines(90004, **falling)]
    path = saved(tmp_path, [*rows, *lines(90005, 20, **falling)])
    found = in_orbit(path, None, 1.0, Inputs())
    assert (found.decayed, found.stale) == (["FALLING (90004)", "90005"], ["OLD (90003)"])
    assert len(found.elements) == 3 and found.facts["start"] == "2026-04-10 12:00 UTC"
    assert "These are left out: FALLING" in found.warnings[0] and "OLD" in found.warnings[1]
    assert len(in_orbit(path, datetime(2026, 9, 1), 1.0, Inputs()).stale) == 3
    with pytest.raises(InputError, match="every satellite decayed"):
        in_orbit(saved(tmp_path, lines(90004, **falling)), None, 1.0, Inputs())


@pytest.mark.parametrize(("pattern", "apart_deg"), [("delta", 120), ("star", 60)])
def test_a_walker_shell(pattern, apart_deg):
    keys = {"planes": 3, "per_plane": 8, "phasing": 1, "pattern": pattern}
    elements = shell_elements([Shell(altitude_km=600, inclination_deg=56, **keys)], 2461141.0)
    array = SatrecArray(records_of(elements))
    _, at_km, speed = array.sgp4(np.full(500, 2461141.0), np.linspace(0, 0.5, 500))
    assert np.linalg.norm(at_km, axis=-1).mean() == pytest.approx(6378.135 + 600, abs=0.2)
    x, y, z = np.cross(at_km[:, 0], speed[:, 0]).T
    assert np.degrees(np.arctan2(np.hypot(x, y), z)) == pytest.approx(56, abs=0.05)
    nodes_deg = np.degrees(np.arctan2(x, -y))[::8]
    assert np.diff(nodes_deg) % 360 == pytest.approx(apart_deg, abs=0.1)
    phases_deg = np.add.outer(np.arange(3) * 15, np.arange(8) * 45).ravel()
    expected_km = 6978 * math.sin(math.radians(56)) * np.sin(np.radians(phases_deg))
    assert at_km[:, 0, 2] == pytest.approx(expected_km, abs=25)


def test_the_real_files(shared):
    for name, count in ("oneweb_2026-04", 651), ("starlink_2025-11", 8954):
        found = in_orbit(shared / f"orbits/{name}.tle", None, 10.0, Inputs())
        assert len(found.elements) + len(found.decayed) == count
    assert 0 < len(found.decayed) < 100
