"""The four laws of docs/architecture.md, "The assessment", on seeded random studies."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import plain_budget
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import figures_of
from random_studies import P452, REJECTIONS, Case, bands, cases, checked, margin_of
from registers import write_register

import quietzone
from quietzone.flows.snapshot.plan import SnapshotPlan
from quietzone.formats.lists.sites import read_study
from quietzone.local.separation import separations
from quietzone.tasks.snapshot.trials import OUTCOMES, count_failures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROUNDING_DB = 0.011  # a check rounds its margins down to 0.01 dB
QUADRATURE_DB = 0.05


def near(expected_db, tolerance_db):
    return pytest.approx(expected_db, abs=tolerance_db)


def plain_margin_db(case, loss_db=None):
    back_deg, km = case.path
    loss_db = loss_db or (lambda mhz: plain_budget.free_space_db(km, mhz))
    return plain_budget.margin_db(*case, back_deg, loss_db)


def as_stated(case):
    """The same station, with its row's values on the transmitter, as a map or a snapshot has it."""
    keys = {
        key: case.row.get(key) for key in ("frequency_mhz", "filter_db", "azimuth_deg", "tilt_deg")
    }
    if "eirp_dbm" in case.row:
        keys["carrier"] = f"{case.row['eirp_dbm']} dBm in 20MHz"
    return case.changed(transmitter=keys, row={"bandwidth_mhz": None})


# Every route agrees.


@settings(max_examples=120)
@given(cases())
def test_a_row_has_the_margin_of_plain_quadrature(case):
    assert margin_of(case) == near(plain_margin_db(case), QUADRATURE_DB)


@settings(max_examples=12)
@given(cases(), st.sampled_from([2, 50]))
def test_so_it_has_through_path_loss_at_the_site_s_own_percentage(case, percent):
    km = case.path[1]
    distance_km = np.linspace(0, km, round(km * 10) + 1)
    ends = {"tx_height_m": 20, "rx_height_m": 20, "latitude_deg": (47 + case.row["lat"]) / 2}
    air = {"delta_n": 42, "n0": 327, "time_percent": percent}

    def loss_db(mhz):
        path = distance_km, 0 * distance_km
        return quietzone.path_loss(*path, frequency_ghz=mhz / 1000, **ends, **air).loss_db

    found_db = margin_of(case.changed(site={"time_percent": percent}), P452)
    assert found_db == near(plain_margin_db(case, loss_db), QUADRATURE_DB + 0.03)


@settings(max_examples=12)
@given(cases(), st.sampled_from([2, 50]))
def test_and_so_has_an_aircraft_s_by_p528(case, percent):
    case = case.changed(site={"time_percent": percent}, transmitter={"airborne": True})
    link = {"tx_height_m": 20, "rx_height_m": 20, "time_percent": percent, "model": "p528-5"}

    def loss_db(mhz):
        distance_km = np.linspace(0, case.path[1], 3)
        return quietzone.path_loss(distance_km, 0, frequency_ghz=mhz / 1000, **link).loss_db

    found_db = margin_of(case, P452 | {"aircraft_model": "p528-5"})
    assert found_db == near(plain_margin_db(case, loss_db), QUADRATURE_DB)


@settings(max_examples=30)
@given(cases())
def test_the_register_agrees_with_a_list(case):
    lacking = dict.fromkeys(("eirp_dbm", "filter_db", "tilt_deg"))
    case = case.changed(row={"bandwidth_mhz": case.row.get("bandwidth_mhz", 20), **lacking})
    row, half_mhz = case.row, case.row["bandwidth_mhz"] / 2
    minutes = [round(row[key] % 1 * 60) for key in ("lat", "lon")]
    edges = (f"{row['frequency_mhz'] + side * half_mhz:g}".replace(".", ",") for side in (-1, 1))
    tables = {
        "SUP_SUPPORT": ["7;0180000001;47;{};0;N;2;{};0;E".format(*minutes)],
        "SUP_ANTENNE": [f"0180000001;9;{row.get('azimuth_deg', 0)};20;7"],
    }
    with tempfile.TemporaryDirectory() as folder:
        path = write_register(Path(folder) / "r.zip", [("LTE", ";".join([*edges, "M"]))], **tables)
        assert checked(case.study(), path)[0].margin_db == near(margin_of(case), ROUNDING_DB)


@settings(max_examples=15)
@given(cases())
def test_an_exact_map_s_pixel_agrees(case):
    case, model = as_stated(case), P452 | {"time_percent": 2, "method": "exact"}
    lon, lat = case.row["lon"], case.row["lat"]
    area = {"bounds": [lon - 0.02, lat - 0.02, lon + 0.02, lat + 0.02], "resolution": "1 arcmin"}
    study = case.study(model, area=area, layers=["max_eirp_dbm", "criterion"])
    row = checked(study, case.row)[0]
    if np.isinf(row.margin_db):
        with pytest.raises(quietzone.InputError, match="nothing to map"):
            quietzone.loss_map(study)
        return
    pixel = quietzone.loss_map(study).sel(x=lon, y=lat, method="nearest")
    assert float(pixel.margin_db) == near(row.margin_db, 0.03)
    assert float(pixel.loss_db) == near(row.loss_db, 0.02)
    assert pixel.criterion.flag_meanings.split()[int(pixel.criterion)] == row.criterion
    if "ruling_band" in pixel:
        named = pixel.ruling_band.flag_meanings.split()[int(pixel.ruling_band)]
        assert named == row.band.replace(" ", "_")
    if row.verdict == "fail" and "mask" in case.transmitter and np.isfinite(row.power_cut_db):
        carrier_dbm = float(case.transmitter["carrier"].split()[0])
        assert float(pixel.max_eirp_dbm) == near(carrier_dbm - row.power_cut_db, 0.04)


@settings(max_examples=12)
@given(cases())
def test_a_station_alone_and_always_on_in_a_network_agrees(case):
    """The network's level at 2 % is drawn, so it is held between the checks at 1.5 and 2.5 %."""
    least_db, most_db = (margin_of(case, P452 | {"time_percent": p}) for p in (1.5, 2.5))
    if np.isinf(least_db):
        return
    # The limits move so that the margin is within the levels that a network resolves.
    shift_db = round(least_db)
    case = case.changed(
        site={"gain_dbi": None, "feeder_loss_db": None} | _shifted(case.site, shift_db)
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "s.csv").write_text(
            "\n".join(",".join(map(str, each)) for each in (case.row, case.row.values()))
        )
        listed = case.changed(transmitter={"stations": {"file": str(path)}})
        network = {"kind": "network", "trials": 20_000}
        data = figures_of(listed.study(P452, monte_carlo=network), Path(folder))
    found_db = float((data.limit_dbw - data.level_dbw).min()) + shift_db
    assert least_db - 0.1 <= found_db <= most_db + 0.1


def _shifted(site, shift_db):
    """The site's limits, as they must be for 0 dBi and a margin that is `shift_db` less."""
    less_db = shift_db + site["gain_dbi"] - site["feeder_loss_db"]

    def lowered(keys):
        levels = (key for key in ("limit", "line_limit", "blocking") if key in keys)
        parts = {key: keys[key].split(" ", 1) for key in levels}
        return {key: f"{min(float(n) - less_db, 0)} {unit}" for key, (n, unit) in parts.items()}

    return lowered(site) | {"bands": [band | lowered(band) for band in site["bands"]]}


@settings(max_examples=15)
@given(cases())
def test_a_separation_and_a_snapshot_agree(case):
    case = as_stated(
        case.changed(transmitter={"antenna": None}, row={"azimuth_deg": None, "tilt_deg": None})
    )
    needed_km = case.path[1] * 10 ** (-plain_margin_db(case) / 20)
    found_km = max(each.own_km for each in separations(read_study(case.study()))[0])
    if not 0.01 < needed_km < 900:
        assert found_km < 0.011 or found_km > 890
        return
    assert found_km == pytest.approx(needed_km, rel=0.01)
    distances = {"distance_km": [0.98 * needed_km, 1.02 * needed_km], "steps": 2, "trials": 100}
    plan = SnapshotPlan(read_study(case.study(monte_carlo={"kind": "snapshot", **distances})))
    failures = count_failures(plan.snapshot, plan.pairs, 0)[:, OUTCOMES.index("any")]
    assert failures.max(axis=0).tolist() == [100, 0]


# Unknown is worst.


@settings(max_examples=80)
@given(cases(), st.data())
def test_leaving_a_value_out_never_raises_a_margin(case, data):
    left_out = [
        {"row": {"azimuth_deg": None}},
        {"row": {"tilt_deg": None}},
        {"row": {"filter_db": None}},
        {"transmitter": {"emits_mhz": None}},
        {"transmitter": {"antenna": None}},
        {"site": {"front_end_mhz": None}},
        {"site": {"feeder_loss_db": None}},
    ]
    present = [each for each in left_out if case.changed(**each) != case]
    unknown = case.changed(**data.draw(st.sampled_from(present)))
    assert margin_of(unknown) <= margin_of(case) + ROUNDING_DB


@settings(max_examples=80)
@given(cases())
def test_a_row_with_no_frequency_takes_the_worst_or_is_warned_of(case):
    """Known, a carrier's loss is taken at its frequency, which is a little lower or higher."""
    if (emits := case.transmitter.get("emits_mhz")) and "bandwidth_mhz" in case.row:
        case = case.changed(transmitter={"emits_mhz": [emits[0] - 20, emits[1] + 20]})
    unknown = case.changed(row={"frequency_mhz": None})
    row, warnings = checked(unknown.study(), unknown.row)
    if "mask" in case.transmitter:
        assert row.margin_db <= margin_of(case) + ROUNDING_DB
    else:
        assert any("its carrier is assumed to be outside" in each for each in warnings)


@settings(max_examples=40)
@given(cases(), st.data())
def test_naming_no_band_is_as_strict_as_naming_any(case, data):
    band = data.draw(st.sampled_from(case.site["bands"]))
    named = case.changed(site={"frequency_ghz": np.mean(band["frequency_mhz"]) / 1000})
    assert margin_of(case) <= margin_of(named)


# More is never better.


@settings(max_examples=80)
@given(cases(), st.data())
def test_more_never_raises_a_margin(case, data):
    site, (carrier_dbm, unit) = case.site, case.transmitter["carrier"].split(" ", 1)
    power_dbm, width_mhz = (
        case.row.get("eirp_dbm", float(carrier_dbm)),
        case.row.get("bandwidth_mhz", 20),
    )
    more = [
        {"transmitter": {"carrier": f"{float(carrier_dbm) + 7} {unit}"}},
        {"site": {"bands": [*site["bands"], data.draw(bands(2700))]}},
        {"site": _shifted(site | {"gain_dbi": 0, "feeder_loss_db": 0}, 3)},
        {"site": {"gain_dbi": site["gain_dbi"] + 3}},
        {"site": {"blocking": "-100 dBm"}},
    ]
    if not site.keys() & {"selectivity", "selectivity_db"}:
        more += [{"site": each} for each in REJECTIONS[1:]]
    if mask := case.transmitter.get("mask"):
        more.append({"row": {"eirp_dbm": power_dbm + 7}})
    if (
        mask
        and mask["kind"] == "table"
        and mask["attenuation_db"] == sorted(mask["attenuation_db"])
    ):
        more.append({"row": {"bandwidth_mhz": 2 * width_mhz, "eirp_dbm": power_dbm + 3.011}})
    assert margin_of(case.changed(**data.draw(st.sampled_from(more)))) <= margin_of(case)


@settings(max_examples=25)
@given(cases(), cases())
def test_another_site_never_raises_a_margin(case, other):
    second = other.site | {"name": "second", "lon": 2.9}
    alone = margin_of(case), margin_of(Case(second, case.transmitter, case.row))
    assert margin_of(case, sites=[case.site, second]) == min(alone)


# Nothing given is ignored in silence.


@settings(max_examples=60)
@given(cases(), st.data())
def test_a_band_that_is_not_assessed_is_named_if_the_carrier_is_in_it(case, data):
    low_mhz = case.row["frequency_mhz"] + data.draw(st.integers(-2, 1))
    extra = {"frequency_mhz": [low_mhz, low_mhz + 1.5], "limit": "-200 dBW in 1MHz"}
    centres = [np.mean(band["frequency_mhz"]) / 1000 for band in case.site["bands"]]
    case = case.changed(site={"bands": [*case.site["bands"], extra], "frequency_ghz": centres})
    row, warnings = checked(case.study(), case.row)
    name = "{:g}-{:g} MHz".format(*extra["frequency_mhz"])
    assert name in row.note and any(name in each for each in warnings)


@settings(max_examples=50)
@given(cases(), st.data())
def test_a_column_is_used_or_warned_of(case, data):
    """The margin is the plain budget's, or a warning says why the column has no full effect."""
    column, value, words = data.draw(
        st.sampled_from(
            [
                ("bandwidth_mhz", 60, "bandwidth"),
                ("eirp_dbm", 85, "EIRP"),
                ("azimuth_deg", 222, "azimuths"),
                ("frequency_mhz", 2800.5, "frequency"),
            ]
        )
    )
    changed = case.changed(row={column: value})
    first, last = case.transmitter.get("emits_mhz", (0, np.inf))
    if not first <= changed.row["frequency_mhz"] <= last:
        found = quietzone.check(changed.study(), pd.DataFrame([changed.row])).iloc[0]
        assert found.verdict == "error" and "emits_mhz" in found.error
        return
    row, warnings = checked(changed.study(), changed.row)
    if column == "eirp_dbm" and "mask" not in case.transmitter:
        assert row.margin_db <= margin_of(case) and any(words in each for each in warnings)
    elif column == "azimuth_deg" and "antenna" not in case.transmitter:
        assert any(words in each for each in warnings)
    else:
        assert row.margin_db == near(plain_margin_db(changed), QUADRATURE_DB)


@settings(max_examples=60)
@given(cases())
def test_each_cure_passes(case):
    row = checked(case.study(), case.row)[0]
    if row.verdict == "pass":
        return
    if np.isfinite(row.extra_filter_db):
        filter_db = case.row.get("filter_db", 0) + row.extra_filter_db
        assert margin_of(case.changed(row={"filter_db": filter_db})) >= 0
    if np.isfinite(row.off_axis_deg):
        azimuth_deg = (case.path[0] + row.off_axis_deg) % 360
        assert margin_of(case.changed(row={"azimuth_deg": azimuth_deg})) >= 0
    if "mask" in case.transmitter:
        power_dbm = case.row.get("eirp_dbm", float(case.transmitter["carrier"].split()[0]))
        cut = case.changed(
            transmitter={"carrier": f"{power_dbm - row.power_cut_db:.2f} dBm in 20MHz"}
        )
        assert margin_of(cut.changed(row={"eirp_dbm": None})) >= 0
