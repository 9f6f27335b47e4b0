"""A map's [sweep] table, against separate studies and the geometry of free space."""

import csv
import io
import json
import math

import pytest
import shapely
from areas import no_warnings, write_areas
from commands import command
from studies import CAMERA, RADAR, hills_study, write_study

import quietzone
from quietzone import InputError, QuietzoneWarning
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store

POWERS = [f"{dbw} dBW/MHz" for dbw in (-50, -44, -20)]


def flat(**sweep):
    return {
        "name": "flat",
        "terrain": {"sources": "flat"},
        "area": {"radius_km": 10, "resolution": "50 m", "crs": "EPSG:32616"},
        "propagation": {"model": "free-space", "frequency_ghz": 2.8},
        "sites": [RADAR],
        "transmitters": [CAMERA],
        "sweep": sweep,
    }


def radius_km(dbw):
    return 10 ** ((dbw + 160 - 92.45 - 20 * math.log10(2.8)) / 20)


def test_the_table_has_the_discs_of_free_space(tmp_path):
    study = write_study(tmp_path / "flat.toml", flat(eirp=POWERS))
    west, south = RADAR["lon"], RADAR["lat"]
    quarter = shapely.box(west, south, west + 0.07, south + 0.06)
    areas = write_areas(tmp_path / "areas.geojson", [(quarter, {"name": "ne", "people": 1000})])
    done = command("run", study, "--areas", areas, "--population", "people", cwd=tmp_path)
    run = find_run(Store.at(tmp_path / "quietzone-store"), "flat")
    rows = list(csv.DictReader(io.StringIO(run.store.read(run.asset("table")).decode("utf-8-sig"))))
    quarter_km2 = 0.07 * 111.4 * math.cos(math.radians(south + 0.03)) * 0.06 * 110.97
    for row, dbw in zip(rows, (-50, -44), strict=False):
        disc_km2 = math.pi * radius_km(dbw) ** 2
        assert float(row["excluded_km2"]) == pytest.approx(disc_km2, rel=0.01)
        assert float(row["reach_km"]) == pytest.approx(radius_km(dbw), abs=0.05)
        people = 1000 * disc_km2 / 4 / quarter_km2
        assert float(row["excluded_population"]) == pytest.approx(people, rel=0.02)
    assert [row["cut_short"].lower() for row in rows] == ["false", "false", "true"]
    assert "≥ 10.0" in done.stdout and "With eirp -20 dBW/MHz: The exclusion zone" in done.stderr
    assert run["tiles_reused"] == 2 * run["tiles_computed"] > 0
    command("report", "flat", "--out", "a.html", cwd=tmp_path)
    assert "flat.3" in (tmp_path / "a.html").read_text("utf-8")
    assert json.loads(command("plan", study, "--json", cwd=tmp_path).stdout)["kind"] == "sweep"


def test_each_scenario_is_the_study_with_those_values(tmp_path):
    study, models = hills_study(tmp_path, "12 arcsec"), ["p452-18", "p452-14"]
    sweep = {"model": models, "transmitters": {"height_m": [1.5, 40]}}
    with no_warnings():
        swept = quietzone.run(study | {"sweep": sweep}, tmp_path / "store")
        study["propagation"]["model"], study["transmitters"][0]["height_m"] = models[1], 40
        alone = quietzone.loss_map(study)
    assert swept.excluded_km2.dims == ("model", "transmitters_height_m")
    assert len(set(swept.excluded_km2.values.flat)) == 4
    assert quietzone.open_run("hills.4", tmp_path / "store").margin_db.equals(alone.margin_db)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"height_m": [1, 2]}, "say which: transmitters.height_m or sites.height_m"),
        ({"colour": [1, 2]}, "sweep: 'colour': this is not a key that can be swept"),
        ({"exclusion_km": [1, 2]}, "not a key that can be swept"),
        ({"transmitters.height_m": [1, -5]}, "sweep: .*height_m"),
        ({"model": ["free-space", "p452-18"]}, "time_percent is missing"),
        ({"resolution": ["50 m", "1 arcsec"]}, "sweep: .*resolution"),
    ],
)
def test_a_faulty_scenario_is_refused_before_any_work(tmp_path, sweep, words):
    with pytest.raises(InputError, match=words):
        quietzone.run(flat(**sweep), tmp_path / "store")
    assert not list(tmp_path.rglob("*.zarr"))


def test_a_sweep_is_never_dropped_in_silence(tmp_path):
    study = flat(eirp=POWERS) | {"transmitters": [CAMERA | {"eirp": POWERS[0]}]}
    with pytest.warns(QuietzoneWarning, match="only `run` tries its values"):
        quietzone.loss_map(study)
    with pytest.raises(quietzone.QuietzoneError, match=r"run cannot use a \[sweep\] table"):
        quietzone.nightly(write_study(tmp_path / "a.toml", study), tmp_path / "store")
    with pytest.raises(InputError, match=r"are for a study with a \[sweep\] table"):
        quietzone.run(flat(), tmp_path / "store", areas=tmp_path / "a.toml")
