import numpy as np
import pytest

from quietzone.tasks.stations.height_search import greatest_heights_m


@pytest.mark.parametrize(
    ("margin_db", "asked_m", "expected_m"),
    [
        (lambda h: 12.34 - h, 30, 12.3),
        (lambda h: 29.95 - h, 30, 29.9),
        (lambda h: 1 - h, 30, 1),
        (lambda h: -h, 30, 0),
        (lambda h: 5 - h, 0.8, 0),  # no lower height is tried
        (lambda h: np.where(abs(h - 20.5) < 0.35, 3, -1.5), 40, 20.8),  # a narrow range, in a jump
        (lambda h: np.where(h < 3, 20, 2.05 - abs(h - 21)), 40, 23),  # the higher of two ranges
    ],
)
def test_the_greatest_height_is_found_between_those_first_tried(margin_db, asked_m, expected_m):
    # Beside an antenna that never passes, whose margins must not count for the others.
    def margins(antenna, heights_m):
        return np.where(antenna == 1, -60, margin_db(heights_m))

    found = greatest_heights_m(np.array([asked_m, 17.0, asked_m]), margins)
    assert found == pytest.approx([expected_m, 0, expected_m])
