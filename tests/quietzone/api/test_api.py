"""The Python API, against free-space losses worked by hand and against the commands' own files."""

import csv
import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
from commands import command
from pyproj import Geod
from studies import write_study
from surface import CAMERA, MAP, SITE, STUDIES

import quietzone

pytestmark = [
    pytest.mark.usefixtures("standing_prefect"),
    pytest.mark.filterwarnings("ignore::quietzone.QuietzoneWarning"),
]


def margin_db(lon, lat, site=SITE):
    km = Geod(ellps="WGS84").inv(site["lon"], site["lat"], lon, lat)[2] / 1000
    return 92.45 + 20 * math.log10(2 * km) - 120


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("api") / "store"


@pytest.fixture(scope="module")
def runs(store, client):
    return {name: quietzone.run(each, store, scheduler=client) for name, each in STUDIES.items()}


def test_run_gives_what_open_run_gives_for_every_kind(runs, store, client):
    for dataset in runs.values():
        assert dataset.identical(quietzone.open_run(dataset.run_id, store))
    found = float(runs["map"].margin_db.sel(x=3.1, y=46.1, method="nearest"))
    assert found == pytest.approx(margin_db(3.1, 46.1), abs=0.02)
    assert "data_loss_percent" in runs["timeline"] and "failure_percent" in runs["snapshot"]
    assert client.submit(abs, -1).result() == 1


def test_runs_are_listed_and_chosen(runs, store):
    table = quietzone.list_runs(store)
    assert list(table.run_id[:4]) == [each.run_id for each in runs.values()]
    assert list(quietzone.list_runs(store, kind="snapshot", band=2, at=(3, 46)).name) == [
        "snapshot"
    ]
    later = quietzone.list_runs(store, since=table.finished[1], before=table.finished[3])
    assert list(later.kind) == ["map", "timeline"]
    none = quietzone.list_runs(store, band=(3, 4))
    assert none.empty and list(none) == list(table)


def test_a_dataframe_is_checked_like_its_file(tmp_path):
    other = SITE | {"name": "other", "lon": 3.5}
    study = write_study(tmp_path / "s.toml", MAP | {"sites": [SITE, other]})
    columns = {"ID": ["007", "b", "c"], "Longitude": [3.05, 3.9, 3], "lat": [46.001, 46, None]}
    stations = pd.DataFrame(columns, index=[10, 30, 20])
    with pytest.warns(quietzone.QuietzoneWarning, match="1 of the stations.*DataFrame, line 3"):
        table = quietzone.check(study, stations)
    assert list(table.index) == [10, 30, 20] and list(table.id) == columns["ID"]
    assert list(table.verdict) == ["fail", "pass", "error"]
    assert list(table.site[:2]) == ["dish", "other"] and np.isnan(table.margin_db[20])
    expected = [margin_db(3.05, 46.001), margin_db(3.9, 46, other)]
    assert list(table.margin_db[:2]) == pytest.approx(expected, abs=0.02)

    stations.to_csv(listed := tmp_path / "list.csv", index=False)
    command("check", study, listed, "--out", tmp_path / "out.csv", status=2)
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert list(table) == next(csv.reader(file))
    assert list(quietzone.check(study, str(listed)).margin_db[:2]) == list(table.margin_db[:2])


def test_results_come_out_as_points_and_files(runs, store, tmp_path):
    run, expected = runs["map"], pytest.approx(margin_db(3.1, 46.1), abs=0.02)
    for at in (3.1, 46.1), [(3.1, 46.1)], "3.1,46.1":
        assert quietzone.sample(run, at=at).margin_db.item() == expected
    points = pd.DataFrame({"lon": [3.1, 9], "lat": [46.1, 46]})
    table = quietzone.sample(run.run_id, points, store=store, layer="margin_db")
    assert table.margin_db[0] == expected and np.isnan(table.margin_db[1])
    out = quietzone.export(run, str(tmp_path / "m.tif"), bounds=(3, 46, 3.2, 46.2))
    with rasterio.open(out) as raster:
        assert next(raster.sample([(3.1, 46.1)]))[0] == expected
        assert raster.bounds.left == pytest.approx(3, abs=0.01)
    masts = pd.DataFrame({"id": ["mast-one"], "lon": [3.01], "lat": [46.0]})
    assert "mast-one" in quietzone.report(run, tmp_path / "r.html", stations=masts).read_text()


def test_runs_are_merged_and_compared(runs, client):
    quiet, loud = runs["map"], runs["louder"]
    merged = quietzone.aggregate([quiet, loud], scheduler=client)
    np.testing.assert_array_equal(merged.margin_db, loud.margin_db)
    change_db = quietzone.diff(quiet, loud, scheduler=client).change_db.values
    assert set(change_db[~np.isnan(change_db)]) == {-3}


def test_a_night_is_returned_or_raises(store, client, tmp_path):
    write_study(tmp_path / "good.toml", MAP)
    night = quietzone.nightly(tmp_path, store, scheduler=client)
    (tmp_path / "bad.toml").write_text("name = ")
    with pytest.raises(quietzone.InputError, match=r"(?s)Nothing was published.*bad\.toml"):
        quietzone.nightly(tmp_path, store, scheduler=client)
    assert quietzone.open_run("latest", store).run_id == night.run_id
    shown = json.loads(command("runs", "show", "latest", "--store", store, "--json").stdout)
    assert shown["run_id"] == night.run_id


def test_warnings_are_of_one_class_and_point_at_the_caller(store, client):
    loud = MAP | {"transmitters": [CAMERA | {"eirp": "0 dBW/MHz"}]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        quietzone.run(loud, store, scheduler=client)
    (edge,) = [each for each in caught if "edge of the area" in str(each.message)]
    assert (edge.category, edge.filename) == (quietzone.QuietzoneWarning, __file__)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda store: quietzone.run(MAP, store, workers=0), "workers is 0"),
        (lambda store: quietzone.run(MAP, store, scheduler=8786), "address, or a Dask Client"),
        (lambda store: quietzone.run(7, store), "a study must be"),
        (lambda store: quietzone.check(MAP, [1, 2]), "stations must be"),
        (lambda store: quietzone.check(MAP, pd.DataFrame({"a": [1]})), "DataFrame"),
        (lambda store: quietzone.list_runs(store, since="yesterday"), "since is"),
        (lambda store: quietzone.sample("map", store=store), "either a list"),
        (lambda store: quietzone.sample("map", store=store, at=(1, 2, 3)), "LON,LAT"),
        (lambda store: quietzone.export("map", "a.tif", store, bounds=(4, 46)), "WEST,SOUTH"),
        (lambda store: quietzone.export(quietzone.loss_map(MAP), "a.tif"), "not a stored run"),
        (lambda store: quietzone.aggregate(["map"], store, how="mean"), "must be one of"),
        (lambda store: quietzone.aggregate([], store), "runs of one store"),
    ],
)
def test_bad_input_raises_input_error(runs, store, call, message):
    with pytest.raises(quietzone.InputError, match=message):
        call(store)
