"""Warnings about gains and patterns that may not hold, and about stations in the sea."""

import numpy as np
import pandas as pd
import pytest
from networks import job_of
from studies import RADAR, hills_study, write_raster
from warning_tables import rows_of

import quietzone
from quietzone.formats.lists.sites import read_study
from quietzone.local.one_path import over_terrain
from quietzone.study.warnings import study_warnings

PLACE = {key: RADAR[key] for key in ("lon", "lat")}


def warnings_with(words, study):
    return [each for each in study_warnings(read_study(study)) if words in each]


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({"preset": "radar-defence"}, 1),
        ({"preset": "radar-defence", "gain_dbi": 34}, 0),
        ({"preset": "radar-defence", "antenna": {"pattern": "f1245", "gain_dbi": 45}}, 0),
        ({"preset": "radar-atc"}, 0),
    ],
)
def test_a_defence_radar_warns_unless_its_gain_is_given(tmp_path, keys, count):
    study = hills_study(tmp_path) | {"sites": [PLACE | keys | {"name": name} for name in "ab"]}
    assert len(warnings_with("45 dBi", study)) == count


@pytest.mark.parametrize("owner", ["sites", "transmitters"])
@pytest.mark.parametrize(
    ("pattern", "inside_ghz", "outside_ghz"),
    [("f1245", 1, 0.9), ("f1336", 6, 26), ("sa509", 30, 43), ("ra1631", 0.15, 0.12)],
)
def test_a_pattern_outside_its_band_warns(tmp_path, owner, pattern, inside_ghz, outside_ghz):
    for frequency_ghz, count in (inside_ghz, 0), (outside_ghz, 1):
        study = hills_study(tmp_path, frequency_ghz=frequency_ghz)
        own = {key: value for key, value in study[owner][0].items() if key != "gain_dbi"}
        study[owner] = [own | {"antenna": {"pattern": pattern, "gain_dbi": 25}}]
        assert len(warnings_with(f'"{pattern}" is used at {frequency_ghz} GHz', study)) == count


@pytest.mark.filterwarnings("ignore:DataFrame", "ignore:The terrain rises steeply")
def test_a_station_that_the_mask_puts_in_the_sea_is_named(tmp_path):
    study, mask = hills_study(tmp_path), np.ones((50, 50), np.uint8)
    mask[8:12, 9:13] = 0
    study["terrain"]["land_sea"] = write_raster(tmp_path / "mask.tif", mask, -84.46, 36.8, 0.01)
    stations = pd.DataFrame({"id": ["wet", "dry"], "lon": [-84.35, -84.3], "lat": 36.7})
    with pytest.warns(UserWarning, match=r"stations in the sea.*\n.*\n  'wet'.*$"):
        quietzone.check(study, stations)
    terrain = [study["terrain"]["sources"]], study["terrain"]["land_sea"], None
    (warning,) = over_terrain((-84.35, 36.7), tuple(PLACE.values()), *terrain)[1]
    assert "in the sea" in warning and rows_of(warning) == [["--tx", "-84.3500", "36.7000"]]

    stations.to_csv(listed := tmp_path / "stations.csv", index=False)
    study["transmitters"] = [study["transmitters"][0] | {"stations": {"file": str(listed)}}]
    del study["propagation"]["time_percent"]
    study |= {"monte_carlo": {"kind": "network", "trials": 1000}}
    (warning,) = (each for each in job_of(study, tmp_path).plan.warnings if "in the sea" in each)
    assert rows_of(warning) == [["'wet'", "-84.3500", "36.7000"]]
