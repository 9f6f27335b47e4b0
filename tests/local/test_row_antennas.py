"""A warning that an aim has no effect names the antenna that the row really has."""

import warnings

import pandas as pd
import pytest
from studies import RADAR

import quietzone

SECTOR = {"name": "sector", "height_m": 20, "eirp": "30 dBm in 1MHz"}
PLAIN = SECTOR | {"name": "plain"}
SECTOR |= {"antenna": {"pattern": "f1336", "gain_dbi": 17}}
STUDY = {"name": "rows", "terrain": {"sources": "flat"}, "sites": [RADAR]}
STUDY |= {
    "transmitters": [SECTOR, PLAIN],
    "propagation": {"frequency_ghz": 2.8, "time_percent": 10},
}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"antenna": "omni"}, []),
        ({"antenna": "Omni", "gain_dbi": 9, "transmitter": "plain"}, []),
        ({"antenna": "plain"}, ["Transmitter 'plain' has no antenna"]),
        ({"transmitter": "plain"}, ["Transmitter 'plain' has no antenna"]),
        (
            {"antenna": "sector", "gain_dbi": 9, "transmitter": "plain"},
            ["Transmitter 'sector' has no dish"],
        ),
    ],
)
def test_only_the_antenna_that_is_used_is_warned_of(cells, expected):
    row = {"lon": RADAR["lon"] + 0.2, "lat": RADAR["lat"], "azimuth_deg": 90} | cells
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        quietzone.check(STUDY, pd.DataFrame([row]))
    starts = (str(each.message).partition(",")[0] for each in said)
    assert [each for each in starts if each.endswith(("no antenna", "no dish"))] == expected
