from quietzone.views.text.simulation import worst_case
from quietzone.views.text.timeline import conclusion


def exactly(value):
    return dict.fromkeys(("estimate", "low", "high"), value)


def summary(*cases):
    scenarios = [
        {
            "values": {"activity": activity},
            "tolerated_percent": 2,
            "solved_exclusion_km": exactly(km),
            "sites": [
                {"site": "dish", "verdict": "fail", "data_loss_percent": exactly(lost)}
                | {"limit_dbw": -200, "level_dbw": exactly(level_dbw)}
            ],
        }
        for activity, lost, km, level_dbw in cases
    ]
    return {"periods": 1000, "scenarios": scenarios}


def test_the_case_that_loses_most_is_told_of():
    swept = summary((0.7, 40, 190, -190), (0.3, 20, 150, -185))
    assert worst_case(swept)["values"] == {"activity": 0.7}
    assert "protected by a radius of 190 km" in conclusion(swept)


def test_of_cases_that_lose_all_the_loudest_is_told_of():
    cases = (0.3, 100, 150, -180), (0.7, 100, 190, -170)
    assert "protected by a radius of 190 km" in conclusion(summary(*cases))
    assert worst_case(summary(*cases, (1, 100, 900, None)))["values"] == {"activity": 1}


def test_no_protection_is_claimed_where_no_radius_is_enough():
    said = conclusion(summary((0.7, 40, None, -190)))
    assert "No radius" in said
    assert "is protected" not in said


def test_the_cautious_radius_is_the_one_that_is_stated():
    one = summary((0.7, 40, 0, -190))
    one["scenarios"][0]["solved_exclusion_km"] = {"estimate": 14.7, "low": 13.5, "high": 17}
    assert "protected by a radius of 17 km" in conclusion(one) and "14.7" not in conclusion(one)
    one["scenarios"][0]["near_edge"] = True
    assert "is protected" not in conclusion(one) and "edge of the area" in conclusion(one)
