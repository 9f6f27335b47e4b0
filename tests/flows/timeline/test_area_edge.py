"""The warning about a zone that comes near the edge of a simulation's area."""

import numpy as np
import pytest
from timeline_studies import LAT, LON, changed
from warning_tables import rows_of

from quietzone.flows.monte_carlo.area_edge import mark_near_edge
from quietzone.flows.timeline.results import Zone, _reaches_km
from quietzone.study.load import load_study
from quietzone.tasks.monte_carlo.exceedance import Interval

BOX = {"radius_km": None, "bounds": [0, 46.5, 4, 49]}  # its south edge is 55.6 km away


@pytest.mark.parametrize(
    ("changes", "high_km", "shape_km", "is_near"),
    [
        ({}, 60, 60, False),
        ({}, 70, 0, True),
        ({}, 10, 70, True),
        ({"monte_carlo": {"exclusion_km": 90}}, None, 0, True),
        ({"area": BOX}, 36, 0, False),
        ({"area": BOX}, 38, 0, True),
        ({"area": BOX | {"bounds": [3, 46, 4, 49]}}, 1, 0, True),
        ({"area": {"radius_km": None, "polygon": "border.geojson"}}, 900, 900, False),
    ],
)
def test_a_zone_is_near_from_two_thirds_of_the_way(changes, high_km, shape_km, is_near):
    entry = {"values": {}, "solved_exclusion_km": {"estimate": 1, "low": 0, "high": high_km}}
    warnings = mark_near_edge(load_study(changed(**changes)), [entry], np.array([[shape_km]]))
    assert entry["near_edge"] == is_near
    assert [len(rows_of(each)) for each in warnings] == [1] * is_near


def test_a_terrain_shaped_zone_reaches_its_furthest_pixel_at_the_cautious_loss():
    loss_db = np.array([[[100.0], [160], [145], [np.nan]]])
    zone = Zone(np.array([LON]), LAT + np.arange(4) / 4, loss_db, np.ones((4, 1)))
    solved_db = Interval(*np.array([140.0, 130, 150]).reshape(3, 1, 1))
    reach_km = _reaches_km(load_study(changed()), zone, solved_db)
    assert reach_km.item() == pytest.approx(55.6, abs=0.1)
