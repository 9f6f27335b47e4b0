import json
import math
import tomllib

import pytest
from commands import command
from studies import ROOT

import quietzone
from quietzone.formats.lists.sites import read_study

EXAMPLES = ROOT / "examples"
MAPS = [
    path
    for path in sorted(EXAMPLES.glob("*.toml"))
    if "monte_carlo" not in tomllib.loads(path.read_text(encoding="utf-8"))
    and path.stem != "france_weather_radars"  # its user brings the files: see test_manual.py
]

pytestmark = pytest.mark.filterwarnings("ignore:The terrain has no data")


def terrain(shared, name):
    return shared / "terrain" / ("reunion_250m.tif" if "maido" in name else "france_15s.tif")


@pytest.mark.parametrize("path", MAPS, ids=lambda path: path.stem)
def test_a_map_has_an_excluded_and_a_free_part(shared, path):
    study = read_study(path, terrain(shared, path.name)).model_dump(mode="json")
    size, unit = study["area"]["resolution"].split()
    study["area"]["resolution"] = f"{float(size) * 8} {unit}"
    data = quietzone.loss_map(study)
    assert set(study["layers"]) <= set(data)
    assert data.excluded.any(["x", "y"]).all() and (data.margin_db > 0).any(["x", "y"]).all()


def check(shared, name, stations, **options):
    files = EXAMPLES / f"{name}.toml", EXAMPLES / stations
    done = command("check", *files, "--terrain", terrain(shared, name), "--json", **options)
    return {each["id"]: each for each in json.loads(done.stdout)}


def test_the_stations_near_nancay(shared):
    found = check(shared, "nancay_lte", "nancay_lte_stations.csv", status=1)
    facing, away, filtered = (found[f"vierzon-{n}"] for n in ("facing", "away", "filtered"))
    assert (facing["verdict"], away["verdict"]) == ("fail", "pass")
    assert filtered["margin_db"] - away["margin_db"] == pytest.approx(50, abs=0.011)


def test_the_links_near_maido_rank_as_published(shared):
    found = check(shared, "maido_fixed_links", "maido_links.csv", status=1)
    worst_first = sorted(found, key=lambda name: found[name]["margin_db"])
    assert (set(worst_first[:2]), set(worst_first[5:])) == ({"FH1", "FH2"}, {"FH3", "FH7"})


def test_maidos_zones_have_the_published_bounds(shared):
    data = quietzone.loss_map(EXAMPLES / "maido_fixed_links.toml", terrain(shared, "maido"))
    for name, low_dbm, high_dbm in (
        ("40-dbm", -20, 40),
        ("55-dbm", -5, 55),
        ("55-dbm-spurious", -50, 10),
    ):
        one = data.sel(transmitter=name)
        for zone, (low, high) in enumerate(
            [(-math.inf, low_dbm), (low_dbm, high_dbm), (high_dbm, math.inf)], 1
        ):
            allowed_dbm = one.max_eirp_dbm.values[one.zone.values == zone]
            assert low <= allowed_dbm.min() and allowed_dbm.max() < high
