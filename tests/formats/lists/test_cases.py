"""Lists in the layouts of other countries' registers, checked from end to end."""

import tomllib

import pytest
from commands import command
from lists import stations

import quietzone
from quietzone.formats.lists.sites import read_site_list, read_study
from quietzone.formats.lists.stations import read_stations
from quietzone.study.keys.layout import FlagLayout, Layout

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.study.errors.QuietzoneWarning")


def test_a_site_s_minutes_and_seconds(shared):
    folder = shared / "cases/parts"
    (row,) = quietzone.check(folder / "study.toml", folder / "stations.csv").itertuples()
    assert (row.verdict, round(row.distance_km, 1)) == ("fail", 1.5)
    assert row.margin_db == pytest.approx(-16, abs=0.5)


def test_acma_s_unit_column(shared):
    study, path = shared / "cases/units/acma.toml", shared / "cases/units/acma.csv"
    found = quietzone.check(study, path)
    assert found.margin_db[:2].tolist() == pytest.approx([-2.96, -2.96], abs=0.011)
    assert found.eirp_dbm.tolist() == [40] * 4
    # Its TILT has no sign, so rows 3 and 4, at 6 and -6, both get the worse of the two.
    signed = quietzone.check(study, path, columns={"tilt_deg": "TILT"}).margin_db[2:]
    assert found.margin_db[2:].tolist() == [signed.min()] * 2 != [signed.max()] * 2
    as_dbm = quietzone.check(study, path, columns={"eirp_dbm": "EIRP"})
    assert as_dbm.verdict[:2].tolist() == ["error", "error"]


def test_a_check_shows_what_it_read(shared):
    folder = shared / "cases/units"
    said = command("check", folder / "ofcom.toml", folder / "ofcom.csv", status=1).stdout
    assert "'Antenna ERP' in the unit of 'Antenna ERP Unit'" in said
    lines = [" ".join(line.split()) for line in said.splitlines()]
    assert "2 -2.35278 53.25833 25.0 40.00 6685.000 30.0000 140.0" in lines
    assert any(line.endswith("-2.30710 53.23670") for line in lines)


def test_ofcom_s_register(shared):
    study, path = shared / "cases/units/ofcom.toml", shared / "cases/units/ofcom.csv"
    assert quietzone.check(study, path).distance_km.round(1).tolist() == [3.9, 5.7, 11.2]
    found = read_stations(path, layout=FlagLayout())
    values = {(s.eirp_dbm, s.frequency_ghz, s.bandwidth_mhz, s.height_m) for s in found.stations}
    assert values == {(40, 6.685, 30, 25)}
    (warning,) = found.warnings
    assert warning.endswith("Antenna Elevation. Try --column 'id=Licence Number'")


@pytest.mark.parametrize(
    ("name", "columns", "lon", "lat"),
    [
        ("uke.csv", {}, 18.730333, 53.086667),
        ("fcc.csv", {}, -79.8, 38.45),
        ("ised.csv", {"lat": "#10", "lon": "#11", "height_m": "#14"}, -79.937972, 43.912028),
        ("nexrad.txt", {}, -77.007361, 36.98405),
        ("astropy_sites.json", {}, -98.313889, 19.032778),
        ("radars.kml", {}, -76.383333, 38.166667),
        ("opencellid.csv.gz", {"id": "cell"}, 13.28527, 52.521711),
    ],
)
def test_forms(shared, name, columns, lon, lat):
    path = shared / "cases/forms" / name
    found = stations(path, columns=columns)
    assert not any(each.fault for each in found)
    site = next(iter(read_site_list(path, Layout.of(columns)).sites.values()))
    assert (found[0].lon, found[0].lat) == pytest.approx((lon, lat), abs=1e-6)
    assert (site["lon"], site["lat"]) == (found[0].lon, found[0].lat)
    assert found[0].height_m == (43 if name == "ised.csv" else None)


def test_nexrad_s_altitudes_are_in_feet(shared):
    path = shared / "cases/forms/nexrad.txt"
    assert "though the list has 'ELEV'" in read_site_list(path).warnings[0]
    sites = read_site_list(path, Layout.of({"altitude_ft": "ELEV"})).sites.values()
    altitudes = {each["name"]: round(each["altitude_m"], 1) for each in sites}
    assert altitudes == {"NORFOLK RICH": 77.7, "ROANOKE": 903.7, "CHARLESTON": 369.7}


def test_casacore_s_observatories_as_sites(shared):
    folder = shared / "cases/parts"
    study = tomllib.loads((folder / "study.toml").read_text())
    study["sites"][0] |= {"file": shared / "samples/casacore_observatories.json"}
    found = quietzone.check(study, folder / "stations.csv")
    assert (found.site.item(), found.verdict.item()) == ("Effelsberg 100-m Radio Telescope", "fail")
    study["sites"][0]["columns"] = {"name": "Id", "altitude_m": "elevation"}
    sites = {each.name: each for each in read_study(study).sites}
    assert len(sites) == 40
    assert (sites["ALMA"].lon, sites["ALMA"].altitude_m) == (-67.75333, 5024)
