"""What a row states of a link's ends, or of an aircraft, is what the check uses."""

import math

import numpy as np
import pandas as pd
import pytest
from plain_budget import free_space_db
from random_studies import GEOD, ROUND, SITE, Case
from studies import write_raster

import quietzone

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DISH = SITE | {"frequency_ghz": 22.355, "limit": "-130 dBW in 290MHz"}
LINK = {"name": "link", "height_m": 20, "carrier": "30 dBW in 28MHz", "antenna": ROUND}
LINK |= {"mask": {"kind": "fixed-link", "out_of_band_db": 40, "spurious_db": 80}}
FACING_DB = free_space_db(10, 22_355) - 160  # the margin at 10 km, with the beam on the site


def north(km, prefix=""):
    lon, lat, _ = GEOD.fwd(2, 47, 0, km * 1000)
    return {f"{prefix}lon": lon, f"{prefix}lat": lat}


def checked(row, study=None, **options):
    study = study or Case(DISH, LINK, {}).study()
    return quietzone.check(study, pd.DataFrame([{"id": "a"} | row]), **options).iloc[0]


FORWARD = north(10) | north(9.9, "to_") | {"frequency_mhz": 22_355}
RETURN = north(9.9) | north(10, "to_") | {"frequency_mhz": 23_363, "return_frequency_mhz": 22_355}


@pytest.mark.parametrize("link", [FORWARD, RETURN])
def test_a_level_link_stays_level_under_the_transmitters_height(link):
    found = checked(link | {"altitude_m": 5, "to_altitude_m": 5})
    assert found.margin_db == pytest.approx(FACING_DB, abs=0.1)


def test_a_lifted_link_is_offered_no_height():
    """It fails by 2 dB. Tried from 20 m, a lower end would seem to turn its beam off the site."""
    found = checked(FORWARD | {"altitude_m": 5, "to_altitude_m": 5, "eirp_dbm": 62 + FACING_DB})
    assert found.verdict == "fail" and math.isnan(found.max_height_m)


@pytest.mark.parametrize("cells", [{}, {"to_height_m": None}, {"Far mast (m)": 60}])
def test_a_far_end_that_transmits_needs_its_height(cells):
    assert "Give to_height_m" in checked(RETURN | {"height_m": 50} | cells).error


def test_a_band_keeps_a_link_whose_far_end_transmits_in_it():
    assert checked(RETURN | {"to_height_m": 20}, band="22.3-22.4").direction == "return"


@pytest.mark.parametrize("ends", [("", "to_"), ("to_", "")])
def test_a_tilt_that_disagrees_with_the_altitudes_is_warned_of(ends):
    """The altitudes are level. One end is lifted by 10 m in 100 m, which is 5.7°."""
    lifted, other = ends
    row = {f"{lifted}height_m": 40, f"{lifted}altitude_m": 30, f"{other}altitude_m": 30}
    with pytest.warns(quietzone.QuietzoneWarning, match=r"another tilt.*\n.*\n.* 5\.7$"):
        checked(FORWARD | row)


@pytest.mark.parametrize("link", [FORWARD, RETURN])
def test_an_end_under_the_ground_is_named_by_its_own_column(link):
    assert " to_altitude_m is -5 m" in checked(link | {"to_altitude_m": -5}).error
    near = checked(link | {"altitude_m": -5, "to_height_m": 9}).error
    assert ": altitude_m is -5 m" in near and "other end" not in near


@pytest.mark.parametrize("altitude_m", [3000, 10_000])
@pytest.mark.parametrize("is_flat", [True, False])
def test_an_aircraft_flies_at_its_rows_altitude(tmp_path, altitude_m, is_flat):
    plane = {"name": "plane", "airborne": True, "height_m": 7000, "eirp": "0 dBW in 290MHz"}
    study = Case(DISH, plane, {}).study()
    if not is_flat:
        heights = np.zeros((240, 240), np.int16)
        study["terrain"] = {"sources": write_raster(tmp_path / "land.tif", heights, 1.9, 47.15)}
    found = checked(north(0.1) | {"altitude_m": altitude_m}, study)
    slant_km = math.hypot(0.1, (altitude_m - DISH["height_m"]) / 1000)
    assert found.loss_db == pytest.approx(free_space_db(slant_km, 22_355), abs=0.02)


def test_the_warning_gives_the_height_that_was_used():
    study = Case(DISH, LINK | {"height_m": 300}, {}).study()
    with pytest.warns(quietzone.QuietzoneWarning, match=r"Height used m\n.* 300$"):
        assert checked(north(10) | {"altitude_m": 150}, study).above_terrain_m == 300


@pytest.mark.parametrize(
    "header",
    ["return_eirp_dbm", "to_power_w", "Return Bandwidth (MHz)", "to_gain_dbi", "far_diameter_m"],
)
def test_a_value_of_the_far_ends_own_is_not_passed_over(header):
    with pytest.raises(quietzone.InputError, match="each direction a row"):
        checked(RETURN | {"eirp_dbm": 40, header: 70})
    own = {"eirp_dbm": 40, "to_height_m": 20, "to_site": "Hill", "far_end_owner": "B"}
    assert checked(RETURN | own).direction == "return"


def test_a_records_conditions_hold_the_far_end_and_the_dish(tmp_path):
    study = Case(DISH, LINK | {"antenna": {"pattern": "f699", "gain_dbi": 35}}, {}).study()
    row = RETURN | {"to_height_m": 25, "gain_dbi": 38, "eirp_dbm": -40}
    checked(row, study, records=tmp_path)
    page = " ".join((tmp_path / "a.html").read_text().split())
    conditions = page.partition("is valid only if")[2].partition("Values that the application")[0]
    assert "25 m above the ground there" in conditions
    assert "has a dish of 38 dBi" in conditions
    assert "22355 MHz with the same power" in conditions
