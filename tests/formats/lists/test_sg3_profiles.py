import numpy as np
import pytest

from quietzone import InputError
from quietzone.formats.lists.profile import read_with_heading

TEXT = """\
hills
Tx LAT:,53.1833
Tx LON:,353.5
Rx LAT:,53.19
Rx LON:,-6.32
First Point TX or RX:,T
#
{Begin of Meteorology}
Average annual values dN (N-units/km):,45.5
Average annual sea-level surface refractivity No (N-units):,
{End of meteorology}
Distance from first point,Gnd hgt a.m.s.l.,Coverage Code,Ground cover height,Radio Met Code
{Begin of Profile}
Number of Points:,3
0,754.4,2,12,4
0.2,20,4,,3
1,0,1,0,1
{End of Profile}
{Begin of Measurements}
95.3,60,,7,1,,,,,,,,30,,1,,91.9,87.0
{End of Measurements}
"""


@pytest.fixture
def read(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_with_heading(tmp_path / "a.csv")

    return saved


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT.replace("\n", ",,\r\n\r\n"), "utf-8-sig"),
        (TEXT.replace(",", ";").replace(".", ","), "cp1252"),
        (TEXT.replace(",", "\t"), "utf-16"),
    ],
)
def test_zones_are_translated_and_blank_clutter_follows_the_coverage_code(read, text, encoding):
    profile, heading = read(text, encoding)
    assert np.array(profile).tolist() == [[0, 0.2, 1], [754.4, 20, 0], [12, 15, 0], [2, 1, 3]]
    assert heading.ends[0] == (-6.5, 53.1833)
    assert heading.ends[1] == pytest.approx((-6.32, 53.19))
    assert (heading.delta_n, heading.n0) == (45.5, None)


def test_a_profile_from_the_receiver_is_turned_round(read):
    profile, _ = read(TEXT.replace("RX:,T", "RX:,R"))
    assert np.array(profile).tolist() == [[0, 0.8, 1], [0, 20, 754.4], [0, 15, 12], [3, 1, 2]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,0,1,0,1\n", "", "line 14: Number of Points is '3', but the profile has 2"),
        ("{End of Profile}", "", "cut short"),
        (",4,,3", ",4,,2", "line 16, zone: '2' is not a radio-met code"),
        (",4,,3", ",9,,3", "line 16, coverage code"),
        ("754.4", "754,4", "line 15.*decimal comma"),
        ("53.1833", "53,1833", "line 2.*decimal comma"),
        ("53.1833", "153", "line 2, Tx LAT: 153 is out of range"),
        ("RX:,T", "RX:,X", "line 6: the first point must be T or R"),
    ],
)
def test_faults_name_their_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))
