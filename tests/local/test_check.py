import csv
import json
import math
import shutil

import numpy as np
import pytest
from commands import command
from pyproj import Geod
from studies import CAMERA, RADAR, cli, hills, hills_study, write_raster, write_study

import quietzone
from quietzone.formats.lists.listing import read_list
from quietzone.local.check import check_stations
from quietzone.study.load import load_study

HEADER = "id,lon,lat,height_m,eirp_dbm"
SITE = {"name": "dish", "lon": 2.0, "lat": 47.0, "height_m": 10, "limit": "-130 dBW/10MHz"}
LINK = {"name": "link", "height_m": 10, "eirp": "0 dBW/10MHz"}
LOSS_10_KM_DB = 92.448 + 20 + 20 * math.log10(2.695)  # free space: 121.06 dB


def free_space(sites=(SITE,), transmitters=(LINK,), frequency_ghz=2.695):
    return {
        "name": "flat",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"radius_km": 5, "resolution": "30 arcsec"},
        "propagation": {"model": "free-space", "frequency_ghz": frequency_ghz},
        "sites": list(sites),
        "transmitters": list(transmitters),
    }


def at(bearing_deg, km=10):
    return "{:.9f},{:.9f}".format(*Geod(ellps="WGS84").fwd(2, 47, bearing_deg, km * 1000)[:2])


def write_list(folder, rows, columns=""):
    path = folder / "stations.csv"
    path.write_text("\n".join([HEADER + columns, *rows]))
    return path


def check(folder, study, rows, columns=""):
    return check_stations(
        load_study(study), read_list(write_list(folder, rows, columns), False, [])
    )


def test_losses_are_those_of_the_reference(shared, tmp_path):
    lon, lat, loss_db = np.loadtxt(
        shared / "reference/eifel_points.csv", delimiter=",", skiprows=1, unpack=True
    )
    rows = [f"{i},{x},{y},1.5,-11" for i, (x, y) in enumerate(zip(lon, lat, strict=True))]
    stations = check(tmp_path, shared / "studies/eifel.toml", rows).stations
    assert [each["sites"][0]["loss_db"] for each in stations] == pytest.approx(loss_db, abs=0.01)
    assert [each["margin_db"] for each in stations] == pytest.approx(loss_db - 166, abs=0.02)
    assert [each["verdict"] == "pass" for each in stations] == (loss_db > 166).tolist()


def test_levels_bandwidths_filters_and_the_sum(tmp_path):
    rows = [f"a,{at(0)},10,30,,", f"b,{at(90)},10,30,100,", f"c,{at(180)},10,30,1,20"]
    stations, (total,), *_ = check(tmp_path, free_space(), rows, ",bandwidth_mhz,filter_db")
    margin_db = LOSS_10_KM_DB - 130
    expected = [margin_db, margin_db + 10, margin_db + 20]
    assert [each["margin_db"] for each in stations] == pytest.approx(expected, abs=0.011)
    assert [each["verdict"] for each in stations] == ["fail", "pass", "pass"]
    assert [each["power_cut_db"] for each in stations] == [8.95, None, None]
    assert total["level_dbw"] == pytest.approx(10 * math.log10(1.11) - LOSS_10_KM_DB, abs=0.01)


def test_each_cure_passes_and_a_little_less_does_not(tmp_path):
    link = {"name": "link", "height_m": 10, "carrier": "20 dBW/10MHz", "channel": 1}
    link |= {"mask": "en302064", "antenna": {"pattern": "f699", "gain_dbi": 35}}
    study = free_space([SITE | {"limit": "-180 dBW/10MHz"}], [link])

    def station(eirp_dbm=50, filter_db=0, azimuth_deg=180):
        row = f"a,{at(0)},10,{eirp_dbm},{filter_db},{azimuth_deg}"
        return check(tmp_path, study, [row], ",filter,azimuth").stations[0]

    failed = station()
    assert failed["verdict"] == "fail"
    for less, verdict in (0, "pass"), (0.05, "fail"):
        assert station(eirp_dbm=50 - failed["power_cut_db"] + less)["verdict"] == verdict
        assert station(filter_db=failed["extra_filter_db"] - less)["verdict"] == verdict
        assert station(azimuth_deg=180 + failed["off_axis_deg"] - less)["verdict"] == verdict


def test_no_filter_cures_blocking_or_a_carrier_in_the_band(tmp_path):
    study = free_space([SITE | {"blocking": "-110 dBm"}], [LINK | {"carrier": "0 dBW/10MHz"}])
    (blocker,) = check(tmp_path, study, [f"a,{at(0)},10,-20"]).stations
    assert (blocker["criterion"], blocker["extra_filter_db"]) == ("blocking", None)
    assert blocker["margin_db"] == pytest.approx(LOSS_10_KM_DB - 140, abs=0.011)
    rows = [f"in,{at(0)},10,30,2695", f"out,{at(0)},10,30,2650"]
    stations = check(tmp_path, free_space(), rows, ",frequency_mhz").stations
    assert [each["extra_filter_db"] for each in stations] == [None, 8.95]


def test_sectors_arrays_and_the_worst_site(tmp_path):
    sectors = [
        {"bearing_deg": [270, 90], "gain_dbi": 11},
        {"bearing_deg": [90, 270], "gain_dbi": -3, "height_m": 4},
    ]
    lon, lat = map(float, at(180, 9).split(","))
    array = SITE | {"name": "array", "positions": [{"lon": lon, "lat": lat}]}
    study = free_space([SITE | {"sectors": sectors}, array])
    north, south = check(tmp_path, study, [f"n,{at(0)},10,30", f"s,{at(180)},10,30"]).stations
    found = [site["margin_db"] - LOSS_10_KM_DB + 130 for s in (north, south) for site in s["sites"]]
    assert found == pytest.approx([-11, 0, 3, -20], abs=0.011)
    assert (north["site"], south["site"], south["power_cut_db"]) == ("dish", "array", 28.95)


def test_rows_choose_their_transmitter_and_antenna(shared, tmp_path):
    table = {"pattern": "table", "gain_dbi": 9, "angle_deg": [0, 180], "attenuation_db": [0, 18]}
    kinds = [LINK, LINK | {"name": "narrow", "eirp": "0 dBW/100MHz", "antenna": table}]
    (tmp_path / "panel.msi").write_bytes(
        (shared / "samples/SV460-SF2SNM_0920_00T.msi").read_bytes()
    )
    choices = ",", "narrow,", ",narrow", "narrow,omni", ",panel.msi", "nope,", ",nope", ",no.msi"
    rows = [f"a,{at(0)},10,30,90,{choice}" for choice in choices]
    stations = check(tmp_path, free_space([SITE], kinds), rows, ",azimuth,transmitter,antenna")[0]
    gains_db = [each["margin_db"] - stations[0]["margin_db"] for each in stations[:5]]
    panel_db = 23.8 + (21 - 23) / 2  # the file's cuts disagree behind, and 90° takes half of that
    assert gains_db[1:] == pytest.approx([19, 9, 10, panel_db], abs=0.011)
    causes = "line 7: the study has no transmitter", "line 8: antenna: 'nope'", "no such file"
    assert all(cause in each["error"] for cause, each in zip(causes, stations[5:], strict=True))


def test_stations_without_terrain_do_not_stop_the_others(tmp_path):
    heights = hills().astype(np.float32)
    heights[:150, :150] = np.nan  # too wide to interpolate
    study = hills_study(tmp_path)
    study["terrain"]["sources"] = write_raster(tmp_path / "holed.tif", heights)
    study["area"]["bounds"] = [-86, 35, -83, 38]  # most of it has no terrain
    good = "good,-84.15,36.5,10,30"
    rows = [good, "off,-85.5,36.5,10,30", "hole,-84.40,36.72,10,30", "swap,36.5,-8.15,10,30"]
    stations = check(tmp_path, study, rows).stations
    assert stations[0] == check(tmp_path, study, [good]).stations[0]
    assert [each["verdict"] for each in stations[1:]] == ["error"] * 3
    for each, cause in zip(stations[1:], ("N36W086", "nodata", "swapped"), strict=True):
        assert cause in each["error"]
        assert f"line {each['line']}" in each["error"]


def test_a_result_is_the_map_s_whatever_else_is_listed(tmp_path):
    # The site and the first station are on coarse terrain; the area's corner is on finer.
    coarse = write_raster(tmp_path / "coarse.tif", hills()[::3, ::3], step=1 / 400)
    fine = write_raster(tmp_path / "fine.tif", hills()[:90, :90])
    finer = np.full((200, 200), 400, np.int16)
    outside = write_raster(tmp_path / "finer.tif", finer, -84.14, 36.53, 1 / 3600)
    study = hills_study(tmp_path, "36 arcsec", method="exact")
    study["terrain"]["sources"] = [outside, fine, coarse]
    study["area"]["bounds"] = [-84.38, 36.55, -84.2, 36.7]
    rows = ["near,-84.28,36.56,1.5,30", "fine,-84.37,36.69,1.5,30", "finer,-84.11,36.5,1.5,30"]
    together = [each["sites"] for each in check(tmp_path, study, rows).stations]
    assert together == [check(tmp_path, study, [row]).stations[0]["sites"] for row in rows]
    mapped_db = quietzone.loss_map(study).loss_db.sel(x=-84.28, y=36.56, method="nearest")
    assert together[0][0]["loss_db"] == pytest.approx(float(mapped_db), abs=0.011)


def test_a_station_on_the_site_fails(tmp_path):
    row = f"a,{RADAR['lon']},{RADAR['lat']},{CAMERA['height_m']},30"
    (station,) = check(tmp_path, hills_study(tmp_path), [row]).stations
    assert station["sites"][0]["loss_db"] == pytest.approx(70.5, abs=1)  # 28.5 m of free space
    assert station["verdict"] == "fail"


def test_exit_status_and_json(tmp_path):
    study = write_study(tmp_path / "study.toml", free_space())
    rows = [f"007,{at(0)},10,0", f"loud,{at(0)},10,30", f"bad,{at(0)},ten,30"]
    for status in range(3):
        done = cli(
            "check", study, write_list(tmp_path, rows[: status + 1]), "--json", status=status
        )
    found = [(each["id"], each["verdict"], each["margin_db"]) for each in json.loads(done.stdout)]
    assert found == [("007", "pass", 21.05), ("loud", "fail", -8.95), ("bad", "error", None)]
    assert "Power sum" in done.stderr
    assert "line 4, height_m" in done.stderr


def test_the_table_is_short_and_files_are_whole(tmp_path):
    study = write_study(tmp_path / "study.toml", free_space())
    rows = [f"s{i},{at(i)},10,{i}" for i in range(60)] + [f"=1+1,{at(0)},10,70", "bad,,,,"]
    listed = write_list(tmp_path, rows)
    lines = command(
        "check", study, listed, "--out", tmp_path / "o.csv", status=2
    ).stdout.splitlines()
    assert [line.split()[0] for line in lines[3:5]] == ["=1+1", "s59"]
    assert "21 more stations" in lines[43]
    written = list(csv.DictReader((tmp_path / "o.csv").read_text("utf-8-sig").splitlines()))
    assert (len(written), written[60]["id"], written[60]["margin_db"]) == (62, "'=1+1", "-48.95")
    assert written[61]["verdict"] == "error"

    command("check", study, listed, "--out", tmp_path / "o.geojson", status=2)
    collection = json.loads((tmp_path / "o.geojson").read_text())
    assert collection["features"][0]["geometry"]["coordinates"][0] == pytest.approx(2)
    assert collection["features"][61]["geometry"] is None
    assert collection["power_sums"][0]["site"] == "dish"

    assert "one of the inputs" in command("check", study, listed, "--out", listed, status=2).stderr
    assert listed.read_text().startswith(HEADER)


def test_the_register(shared, tmp_path):
    study = write_study(tmp_path / "study.toml", free_space())
    done = command("check", study, shared / "samples/anfr-5w", "--system", "LTE 800", "--json")
    verdicts = {each["id"]: each["verdict"] for each in json.loads(done.stdout)}
    assert verdicts == {"0512700375": "pass", "02A0990273": "pass", "0180990320": "pass"}


def test_the_register_s_overseas_stations_are_left_out(shared, tmp_path):
    register = shutil.copytree(
        shared / "samples/anfr-5w", tmp_path / "register", copy_function=shutil.copyfile
    )
    rows = [row.split(b";") for row in (register / "SUP_SUPPORT.txt").read_bytes().splitlines()]
    for row in rows:
        if row[1] == b"02A0990273":
            row[3:11] = b"21;6;0;S;55;30;0;E".split(b";")
    (register / "SUP_SUPPORT.txt").write_bytes(b"\n".join(map(b";".join, rows)))
    study = write_study(tmp_path / "study.toml", free_space())
    done = command("check", study, register, "--system", "LTE 800", "--json")
    assert {each["id"] for each in json.loads(done.stdout)} == {"0512700375", "0180990320"}
    assert "1 of its 3 entries lie over 3,000 km" in done.stderr


def test_a_site_s_climate_and_the_land_cover_count(tmp_path):
    def loss_db(study):
        return check(tmp_path, study, ["a,-84.37,36.69,1.5,30"]).stations[0]["sites"][0]["loss_db"]

    # At the median, since below β₀ diffraction does not depend on ΔN.
    usual_db = loss_db(hills_study(tmp_path, time_percent=50))
    study = hills_study(tmp_path, time_percent=50, delta_n=120)
    expected_db = loss_db(study)
    study["sites"][0]["delta_n"] = study["propagation"].pop("delta_n")
    assert loss_db(study) == expected_db < usual_db

    forest = write_raster(tmp_path / "cover.tif", np.full(hills().shape, 10, np.uint8))
    clutter = {"path_clutter": True, "land_cover": forest, "land_cover_classes": "worldcover"}
    assert loss_db(hills_study(tmp_path, time_percent=50, **clutter)) > usual_db + 1
