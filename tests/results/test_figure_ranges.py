"""A figure does not show ground that a range left out as having a large margin."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from studies import RADAR, hills_study

import quietzone
from quietzone.views.plots.figure import NOT_COMPUTED


@pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning")
@pytest.mark.parametrize(("range_km", "is_left_out"), [(5, True), (99, False)])
def test_ground_beyond_a_range_has_a_colour_of_its_own(tmp_path, range_km, is_left_out):
    study = hills_study(tmp_path, "24 arcsec", method="exact")
    run = quietzone.run(study | {"sites": [RADAR | {"range_km": range_km}]}, tmp_path / "store")
    picture = imread(quietzone.export(run, tmp_path / "a.png", tmp_path / "store"))
    share = (np.abs(picture[..., :3] - to_rgb(NOT_COMPUTED)).max(axis=2) < 0.003).mean()
    # A disc of 5 km is a tenth of the map, and the map is over half of the page.
    assert share > 0.4 if is_left_out else share < 0.001
