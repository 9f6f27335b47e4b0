"""The laws of the assessment, for the columns of an application: far end, dish and uncertainty."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_studies import GEOD, cases, margin_of

import quietzone

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROUNDING_DB = 0.011
BEARINGS = st.integers(0, 359)


def moved(row, bearing_deg, metres, prefix=""):
    lon, lat, _ = GEOD.fwd(row["lon"], row["lat"], bearing_deg, metres)
    return {f"{prefix}lon": lon, f"{prefix}lat": lat}


def as_link(case, bearing_deg, **row):
    far_end = moved(case.row, bearing_deg, 2000, "to_")
    unaimed = {"azimuth_deg": None, "tilt_deg": None}
    return case.changed(row=unaimed | far_end | row, transmitter=unaimed)


@settings(max_examples=20)
@given(cases(), BEARINGS)
def test_a_far_end_is_the_same_as_its_azimuth(case, bearing_deg):
    link = as_link(case, bearing_deg)
    aimed = link.changed(row={"to_lon": None, "to_lat": None, "azimuth_deg": bearing_deg})
    assert margin_of(link) == pytest.approx(margin_of(aimed), abs=ROUNDING_DB)


@settings(max_examples=20)
@given(cases(), BEARINGS, st.integers(1, 500))
def test_leaving_out_the_far_end_or_its_height_never_raises_a_margin(case, bearing_deg, height_m):
    link = as_link(case, bearing_deg, to_height_m=height_m)
    level = link.changed(row={"to_height_m": None})
    unknown = level.changed(row={"to_lon": None, "to_lat": None})
    assert margin_of(unknown) <= margin_of(level) + ROUNDING_DB
    assert margin_of(level) <= margin_of(link) + ROUNDING_DB


@settings(max_examples=20)
@given(cases(), BEARINGS, st.integers(30, 60_000))
def test_a_return_direction_never_raises_a_margin(case, bearing_deg, return_mhz):
    link = as_link(case, bearing_deg, to_height_m=20).changed(transmitter={"emits_mhz": None})
    both = link.changed(row={"return_frequency_mhz": return_mhz})
    assert margin_of(both) <= margin_of(link) + ROUNDING_DB


@settings(max_examples=20)
@given(cases(), BEARINGS, st.floats(0, 1))
def test_no_place_within_the_uncertainty_is_worse_than_the_answer(case, bearing_deg, share):
    uncertain = case.changed(row={"position_uncertainty_m": 200})
    somewhere = case.changed(row=moved(case.row, bearing_deg, 200 * share))
    assert margin_of(uncertain) <= margin_of(somewhere) + ROUNDING_DB


@settings(max_examples=10)
@given(cases(), BEARINGS, st.sampled_from(["to_height_m", "Mast (m)", "Altitude"]))
def test_the_studys_height_never_replaces_one_that_is_needed_or_unread(case, bearing_deg, key):
    if key == "to_height_m":
        case = as_link(case, bearing_deg, return_frequency_mhz=2800)
    else:
        case = case.changed(row={key: 60})
    try:
        found = quietzone.check(case.study(), pd.DataFrame([case.row]))
    except quietzone.InputError as error:
        assert key in str(error)
    else:
        assert found.verdict[0] == "error" and key in found.error[0]
