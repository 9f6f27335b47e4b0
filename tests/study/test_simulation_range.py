"""A site's range_km limits only maps, so every kind of simulation warns of it."""

import tomllib

import pytest
from studies import ROOT

from quietzone.formats.lists.sites import read_study
from quietzone.study.warnings import study_warnings


@pytest.mark.parametrize(
    "name", ["terminal_a", "wlan_network", "snapshot_link_into_handset", "satellites"]
)
def test_a_range_is_warned_of(name):
    study = tomllib.loads((ROOT / f"examples/{name}.toml").read_text("utf-8"))
    before = study_warnings(read_study(study))
    study["sites"][0] |= {"name": "ranged", "range_km": 50}
    added = [text for text in study_warnings(read_study(study)) if "range_km" in text]
    assert len(added) == 1 and "'ranged'" in added[0]
    assert not any("range_km" in text for text in before)
