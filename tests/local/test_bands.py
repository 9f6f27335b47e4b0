"""Carriers against protected bands: the cases that a licensing desk meets."""

import csv
import json
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from commands import command
from networks import figures_of, write_stations
from plain_budget import free_space_db
from random_studies import GEOD, P452, SITE, Case, checked, margin_of
from studies import ROOT, hills_study, write_study
from timeline_studies import changed
from timelines import simulated
from warning_tables import rows_of

import quietzone
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store
from quietzone.flows.maps.plan import MapPlan
from quietzone.formats.lists.sites import read_study
from quietzone.formats.lists.station import Station, StationList
from quietzone.local.check import CheckExtras, check_stations
from quietzone.study.radio.bands import BANNED_MHZ
from quietzone.study.warnings import study_warnings
from quietzone.tasks.losses import terrain_loss

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TEN_KM = dict(zip(("lon", "lat"), GEOD.fwd(2, 47, 0, 10_000), strict=False))
LINK = {"name": "link", "height_m": 20, "carrier": "55 dBm in 28MHz", "mask": "fixed-link"}
CAMERA = {"name": "camera", "height_m": 20, "carrier": "0 dBW in 10MHz", "mask": "en302064"}
PLAIN = {"name": "plain", "height_m": 20, "eirp": "0 dBW in 10MHz"}
DISH = SITE | {"frequency_ghz": 2.695, "limit": "-205 dBW in 10MHz"}
RADAR = SITE | {"frequency_ghz": 2.8, "limit": "-122 dBm per MHz", "blocking": "-36 dBm"}
TWO_BANDS = [
    {"frequency_mhz": [2690, 2700], "limit": "-130 dBW in 10MHz", "gain_dbi": 0},
    {
        "frequency_mhz": [1660, 1670],
        "limit": "-130 dBW in 10MHz",
        "sectors": [
            {"bearing_deg": [270, 90], "gain_dbi": 0},
            {"bearing_deg": [90, 270], "gain_dbi": -20},
        ],
    },
]


def case_of(shared, name):
    folder = shared / "cases" / name
    return tomllib.loads((folder / "study.toml").read_text()), folder / "stations.csv"


def test_a_link_in_another_of_the_site_s_bands(shared):
    study, stations = case_of(shared, "other_band")
    row, warnings = checked(study, stations)
    assert row.verdict == "pass" and "23600-24000 MHz, a band of 'bure'" in row.note
    assert "RR 5.340" in row.note
    assert any(row[1:3] == ["23600-24000 MHz", "23.8"] for w in warnings for row in rows_of(w))

    del study["propagation"]["frequency_ghz"]
    every, warnings = checked(study, stations)
    (uncovered,) = (each for each in warnings if "these bands are not assessed" in each)
    assert [band for band, _ in rows_of(uncovered)[:2]] == ["76000-86000 MHz", "86000-92000 MHz"]
    study["sites"][0]["frequency_ghz"] = [22.355, 23.8]
    listed = checked(study, stations)[0]
    for row in every, listed:
        assert (row.margin_db, row.band) == (pytest.approx(-45.2, abs=0.05), "23600-24000 MHz")


def test_a_row_s_bandwidth_leaves_the_unwanted_level(shared):
    stations, terrain = shared / "cases/row_width/stations.csv", shared / "terrain/france_15s.tif"
    found = quietzone.check(ROOT / "examples/nancay_lte.toml", stations, terrain=terrain)
    assert found.margin_db.tolist() == pytest.approx([-1.16] * 4, abs=0.02)


def test_a_table_mask_covers_a_wider_row(shared):
    stretched, twin = quietzone.check(*case_of(shared, "table_mask")).margin_db
    assert twin == pytest.approx(-2.7, abs=0.05)
    # 45 MHz from the carrier, the twin's table is 20.82 dB down, and the stretched one 20.22 dB.
    assert stretched - twin == pytest.approx(-0.6, abs=0.02)


def test_a_stated_carrier_counts_in_the_band(shared):
    row = checked(*case_of(shared, "carrier_in_band"))[0]
    assert row.margin_db == pytest.approx(-84.5, abs=0.05) and np.isnan(row.extra_filter_db)


def test_the_desk_checks_its_applications(shared):
    files = shared / "national/desk.toml", shared / "samples/applications.csv"
    found = quietzone.check(*files).set_index("id")
    failed = found[found.verdict == "fail"]
    assert dict(zip(failed.index, failed.site, strict=True)) == {
        "L1-bourges": "nancay",
        "F1-gap-B": "bure",
        "W1-bourges": "Bourges",
    }
    assert set(found.verdict) == {"pass", "fail"}
    assert found.time_percent[["L1-bourges", "W1-bourges"]].tolist() == [2, 10]
    assert set(found.site[found.index.str.startswith("F")]) == {"bure"}


def test_the_banned_bands_are_the_regulations(shared):
    with (shared / "reference/rr_bands.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["footnote"] == "5.340"]
    assert list(BANNED_MHZ) == [(float(row["low_mhz"]), float(row["high_mhz"])) for row in rows]
    assert [bool(each) for each in BANNED_MHZ.values()] == [
        bool(row["note"]) or row["regions"] != "1 2 3" for row in rows
    ]


@pytest.mark.parametrize(("low", "high"), [(22000, 22210), (22810, 22860), (23070, 23120)])
@pytest.mark.parametrize("site", [{"preset": "bure", "positions": []}, {"limit": "ra769"}])
def test_bure_s_further_bands(site, low, high):
    link = LINK | {"mask": {"kind": "fixed-link", "out_of_band_db": 60, "spurious_db": 90}}
    case = Case(SITE | site, link, TEN_KM | {"frequency_mhz": (low + high) / 2})
    row = checked(case.study(), case.row)[0]
    limit_dbw = 10 * math.log10(0.1 * 1.380649e-23 * 65 * math.sqrt((high - low) * 1e6 / 2000))
    assert (row.band, row.criterion) == (f"{low}-{high} MHz", "in_band")
    expected_db = limit_dbw - 25 + free_space_db(10, (low + high) / 2)
    assert row.margin_db == pytest.approx(expected_db, abs=0.02)


def test_ra769_alone_protects_every_band_that_the_model_covers():
    study = Case(SITE | {"limit": "ra769"}, PLAIN, {}).study(P452 | {"time_percent": 2})
    loaded = read_study(study)
    assert {1.4135, 1.6122, 2.695, 4.895, 23.8, 48.99} <= set(loaded.frequencies_ghz)
    (warning,) = study_warnings(loaded)
    assert [band for band, _ in rows_of(warning)[:2]] == ["73-74.6 MHz", "76000-86000 MHz"]
    assert "not assessed" in warning and "extrapolate" in warning
    study["sites"][0] = SITE | {"bands": [{"frequency_mhz": [76e3, 77e3], "limit": "ra769"}]}
    with pytest.raises(quietzone.InputError, match=r"its first band.*extrapolate"):
        read_study(study)


def test_a_far_floor_says_so_and_emits_mhz_rules_it_out(tmp_path, monkeypatch):
    case = Case(DISH | {"frequency_ghz": 1.665}, LINK, TEN_KM | {"frequency_mhz": 23_300})
    row, warnings = checked(case.study(), case.row)
    assert row.verdict == "fail" and "emits_mhz" in row.note
    assert any("emits_mhz" in each and "1 emitter" in each for each in warnings)

    # It needs no path, and so no terrain.
    study = case.changed(transmitter={"emits_mhz": [14_000, 47_000]}).study(
        P452 | {"time_percent": 2}
    )
    study["terrain"]["sources"] = str(tmp_path)
    pd.DataFrame([case.row]).to_csv(tmp_path / "s.csv", index=False)
    arguments = "check", write_study(tmp_path / "s.toml", study), tmp_path / "s.csv"
    assert "can affect no site" in command(*arguments).stdout
    (found,) = json.loads(command(*arguments, "--json").stdout)
    assert (found["verdict"], found["margin_db"], found["sites"]) == ("pass", None, [])


def test_a_carrier_beyond_the_model_is_not_said_to_be_harmless():
    link = LINK | {"emits_mhz": [71_000, 86_000]}
    case = Case(SITE | {"limit": "ra769"}, link, TEN_KM | {"frequency_mhz": 82_000})
    row, warnings = checked(case.study(), case.row)
    assert "no site in the bands assessed" in row.note and "76000-86000 MHz" in row.note
    assert any("no site in the bands assessed" in each for each in warnings)


def test_blocking_takes_the_loss_at_the_carrier_until_the_front_end_rules_it_out():
    case = Case(
        RADAR, LINK | {"emits_mhz": [600, 800]}, {"lon": 2, "lat": 47.001, "frequency_mhz": 700}
    )
    row = checked(case.study(), case.row)[0]
    assert (row.criterion, row.loss_frequency_ghz, row.frequency_ghz) == ("blocking", 0.7, 2.8)
    assert row.margin_db == pytest.approx(free_space_db(case.path[1], 700) - 55 - 36, abs=0.02)
    assert row.verdict == "fail" and "front_end_mhz" in row.note
    assert margin_of(case.changed(site={"front_end_mhz": 2000})) == math.inf
    assert margin_of(case.changed(site={"front_end_mhz": 2100})) == row.margin_db


def test_blocking_takes_a_dish_s_gain_at_the_carrier():
    site = RADAR | {"antenna": {"pattern": "ra1631", "diameter_m": 10}}
    case = Case(site, LINK | {"emits_mhz": [5000, 6000]}, TEN_KM | {"frequency_mhz": 5600})
    gain_dbi = 20 * math.log10(math.pi * 10 * 5.6 / 0.299792458)
    assert margin_of(case) == pytest.approx(free_space_db(10, 5600) - 91 - gain_dbi, abs=0.02)


def test_a_carrier_outside_the_model_is_warned_of():
    case = Case(RADAR, LINK, TEN_KM | {"frequency_mhz": 60})
    warnings = checked(case.study(P452 | {"time_percent": 2}), case.row)[1]
    assert any("below the model's range" in each and "0.1 GHz" in each for each in warnings)


def test_a_table_replaces_a_preset_s_selectivity():
    table = {"offset_mhz": [0.5, 0.5], "attenuation_db": [0, 80]}
    site = SITE | {"preset": "radar-atc", "frequency_ghz": 2.8, "blocking": "0 dBm"}
    mask = {"kind": "table", "offset_mhz": [14, 14], "attenuation_db": [0, 70]}
    case = Case(site, LINK | {"mask": mask}, TEN_KM | {"frequency_mhz": 2828})
    assert checked(case.study(), case.row)[0].criterion == "selectivity"
    row = checked(case.changed(site={"selectivity": table}).study(), case.row)[0]
    leaked = 1e-7 / 28 + 1e-8 * (2800 / 2828) ** 2
    expected_db = -122 - 34 - 55 - 10 * math.log10(leaked) + free_space_db(10, 2800)
    assert (row.criterion, row.margin_db) == ("in_band", pytest.approx(expected_db, abs=0.02))
    with pytest.raises(quietzone.InputError, match="either selectivity or selectivity_db"):
        read_study(case.changed(site={"selectivity": table, "selectivity_db": 3}).study())


@pytest.mark.parametrize(
    ("frequency_mhz", "criterion", "dbw"),
    [(1675, "line", -53), (1685, "line", -59), (1695, "line", -80), (1800, "line", -77)],
)
def test_video_links_have_discrete_lines_and_a_floor(frequency_mhz, criterion, dbw):
    band = {"frequency_mhz": [1660, 1670], "limit": "-150 dBW in 10MHz"}
    site = SITE | {"bands": [band | {"line_limit": "-218 dBW in 20kHz"}]}
    case = Case(site, CAMERA, TEN_KM | {"frequency_mhz": frequency_mhz})
    row = checked(case.study(), case.row)[0]
    assert (row.criterion, row.level_dbw + row.loss_db) == (criterion, pytest.approx(dbw, abs=0.03))


def test_a_radar_mask_s_default_roll_off_is_warned_of():
    def warnings(**keys):
        mask = {"kind": "sm1541", "bandwidth_40db_mhz": 40} | keys
        return study_warnings(read_study(Case(DISH, LINK | {"mask": mask}, {}).study()))

    assert "roll_off_db_per_decade" in warnings()[0]
    assert warnings(roll_off_db_per_decade=30) == []


def test_all_bands_and_carriers_share_one_trace(tmp_path, monkeypatch):
    study, traces, trace = hills_study(tmp_path, frequency_ghz=None), [], terrain_loss.trace_bundles
    study["sites"][0] |= {"limit": "ra769", "blocking": "-36 dBm"}
    monkeypatch.setattr(terrain_loss, "trace_bundles", lambda *a: traces.append(1) or trace(*a))
    rows = [Station("a", n, lon=-84.3, lat=36.6, frequency_ghz=n / 10) for n in (7, 9)]
    no_cures = CheckExtras(cures=False)  # which try other heights, and so other paths
    found = check_stations(read_study(study), StationList(rows, [], tmp_path), wanted=no_cures)
    assert len(traces) == 1 and all(each["site"] for each in found.stations)
    specs = MapPlan(read_study(study)).specs
    assert len(specs) > 15 and len({each.trace for each in specs}) == 1


def test_a_map_holds_the_worst_band_and_names_it(tmp_path):
    area = {"radius_km": 40, "resolution": "1 arcmin"}
    sites = [
        SITE | {"bands": TWO_BANDS},
        DISH | {"name": "b", "lon": 2.9, "limit": "-100 dBW in 1MHz"},
    ]
    study = Case(SITE, PLAIN, {}).study(area=area, sites=sites)
    found = quietzone.run(study, store=str(tmp_path)).load()
    assert found.ruling_band.flag_meanings.split()[1:3] == ["1660-1670_MHz", "2690-2700_MHz"]
    for lat, mhz, code in (47.2, 1665, 1), (46.8, 2695, 2):
        pixel, km = found.sel(x=2, y=lat, method="nearest"), GEOD.inv(2, 47, 2, lat)[2] / 1000
        assert float(pixel.combined_margin_db) == pytest.approx(
            free_space_db(km, mhz) - 130, abs=0.02
        )
        assert pixel.combined_ruling_band == code
    study["sites"][0]["bands"] = [each | {"limit": "-125 dBW in 10MHz"} for each in TWO_BANDS]
    quietzone.run(study, store=str(tmp_path))
    case = find_run(Store.at(tmp_path), "laws")["summary"]["cases"][0]
    assert (case["band"], case["frequency_ghz"]) == ("1660-1670 MHz", 1.665)
    assert case["furthest"]["lat"] > 46.99


def test_a_site_s_own_percentage_and_a_transmitter_s_own_clutter(tmp_path):
    clutter, study = (
        {"model": "height-gain", "category": "urban"},
        hills_study(tmp_path, "30 arcsec"),
    )
    (site,), (camera,) = study["sites"], study["transmitters"]
    both = study | {
        "sites": [site, site | {"name": "own", "time_percent": 50}],
        "transmitters": [camera, camera | {"name": "town", "tx_clutter": clutter}],
    }
    found, rows = quietzone.loss_map(both), pd.DataFrame({"lon": [-84.35], "lat": 36.7})
    assert found.site_time_percent.values.tolist() == [2, 50]
    quietzone.check(both, rows, transmitter="town", out=tmp_path / "out.csv")
    alone = hills_study(tmp_path, "30 arcsec", time_percent=50, tx_clutter=clutter)
    expected = quietzone.loss_map(alone).loss_db
    np.testing.assert_array_equal(found.loss_db.sel(site="own", transmitter="town"), expected)
    plain = quietzone.loss_map(study).loss_db
    np.testing.assert_array_equal(found.loss_db.sel(site="radar", transmitter="camera"), plain)
    assert pd.read_csv(tmp_path / "out.csv").loss_db[1] == quietzone.check(alone, rows).loss_db[0]


def test_a_network_takes_each_transmitter_s_clutter_and_each_band(tmp_path):
    stations = write_stations(tmp_path / "s.csv", 0, 10, transmitter="town")
    town = PLAIN | {"name": "town", "tx_clutter": {"model": "fixed", "loss_db": 7}}
    study = Case(SITE | {"bands": TWO_BANDS}, PLAIN, {}).study(
        transmitters=[PLAIN | {"stations": stations}, town],
        monte_carlo={"kind": "network", "trials": 1000},
    )
    data = figures_of(study, tmp_path)
    assert data.site.values.tolist() == ["site 2690-2700 MHz", "site 1660-1670 MHz"]
    expected_dbw = [-7 - free_space_db(10, mhz) for mhz in (2695, 1665)]
    assert data.level_dbw.values == pytest.approx(expected_dbw, abs=0.03)


def test_a_timeline_counts_blocking_at_the_carrier_and_says_how(tmp_path):
    def level(site, transmitter):
        study = changed(monte_carlo={"periods": 1000}, area={"radius_km": 20})
        study["sites"][0] |= site
        study["transmitters"][0] |= transmitter
        run = simulated(study, tmp_path)
        data = quietzone.open_run(run.id, store=str(run.store))
        return float(data.level_dbw), run["warnings"]

    own_mhz = 1000 * changed()["propagation"]["frequency_ghz"]
    carrier = {"carrier": "30 dBW in 1MHz"}
    at_site, _ = level({"blocking": "-130 dBW"}, carrier)
    lower, warnings = level({"blocking": "-130 dBW"}, carrier | {"frequency_mhz": own_mhz / 2})
    assert lower - at_site == pytest.approx(6.02, abs=0.05)
    assert any("only as in free space" in each for each in warnings)


@pytest.mark.parametrize(
    ("site", "transmitter", "tables", "words"),
    [
        ({"time_percent": 2}, {}, {}, r"sites\[0\].*does not vary with time"),
        ({"time_percent": 60}, {}, {"propagation": P452}, r"sites\[0\].*write 40"),
        ({}, {}, {"propagation": P452}, "time_percent is missing"),
        ({"frequency_ghz": [2.7, 2700]}, {}, {}, "Is it in MHz"),
        ({}, {"emits_mhz": [2400, 2900], "frequency_mhz": 3500}, {}, "outside emits_mhz"),
        ({}, {"emits_mhz": [2.4, 2.9]}, {}, "Are these limits in MHz"),
        (
            {},
            {"tx_clutter": {"model": "height-gain", "category": "urban"}},
            {},
            r"transmitters\[0\]",
        ),
    ],
)
def test_faults(site, transmitter, tables, words):
    with pytest.raises(quietzone.InputError, match=words):
        read_study(Case(DISH | site, LINK | transmitter, {}).study() | tables)


def test_only_a_map_needs_an_area():
    with pytest.raises(quietzone.InputError, match="area: missing"):
        quietzone.loss_map(Case(DISH, LINK, {}).study())
