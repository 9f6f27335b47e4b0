"""Network runs: on a cluster and after a kill, pooled, swept, exported, reported and refused."""

import csv
import json
import os
import re
import signal

import numpy as np
import pytest
import xarray as xr
from commands import command
from networks import MACRO, PANEL, figures_of, free_space, job_of, simulated, write_stations
from services import all_ended, family, running, wait_for
from studies import ROOT, write_raster, write_study

import quietzone
from quietzone.catalog.store import Store
from quietzone.catalog.verify import verify
from quietzone.flows.estimate import forecast
from quietzone.formats.lists.sites import read_study
from quietzone.results.export import Request, export

pytestmark = pytest.mark.filterwarnings("ignore:.*with no column")


def small(folder, **monte_carlo):
    ids = ["=1+1", "<b>", *(f"{n:04d}" for n in range(38))]
    stations = write_stations(
        folder / "s.csv", np.arange(40) * 37.0, np.linspace(4, 60, 40), id=ids
    )
    keys = {
        "stations": stations,
        "activity": 0.4,
        "sector_count": 3,
        "tilt_deg": 5,
        "antenna": PANEL,
    }
    solving = {"solve": ["exclusion_km", "power_cut_db", "stations"], "trials": 4000}
    return free_space(keys, {"limit": "-127 dBW in 10MHz"}, **solving | monte_carlo)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_same_seed_gives_the_same_on_any_workers_and_after_a_kill(tmp_path):
    study, store = small(tmp_path, trials=150_000), tmp_path / "cluster"
    path = write_study(tmp_path / "study.toml", study)
    with running("quietzone", "run", path, "--store", store, "--workers", 2) as process:
        wait_for(lambda: len(list(store.glob("batches/*/0/c/*/0"))) > 3)
        everyone = family(process)
        os.killpg(process.pid, signal.SIGKILL)
        wait_for(lambda: all_ended(everyone))
    assert not list(store.glob("runs/*.json"))
    resumed = quietzone.run(path, store, workers=1)
    (record,) = (json.loads(each.read_text()) for each in store.glob("runs/*.json"))
    counts = re.findall(r'batches_(?:computed|reused)": (\d+)', json.dumps(record))
    assert len(counts) == 2 and min(map(int, counts)) > 0
    xr.testing.assert_identical(
        resumed.load().drop_attrs(), simulated(study, tmp_path)[1].drop_attrs()
    )
    assert list(quietzone.list_runs(store, kind="network", site="dish", band=2.695).name) == [
        "network"
    ]
    assert "in new trials" in command("runs", "show", "network", "--store", store).stdout


def test_a_sweep_pools_exports_and_reports(tmp_path):
    store, sweep = tmp_path / "store", {"activity": [0.2, 0.6], "exclusion_km": [0, 8]}
    runs, parts = zip(
        *(simulated(small(tmp_path, sweep=sweep, seed=n), tmp_path) for n in (1, 2)), strict=True
    )
    first = parts[0]
    assert (first.data_loss_percent.diff("activity") > 0).all()
    assert (first.data_loss_percent.diff("exclusion_km") < 0).all()
    assert not first.solved_exclusion_km.diff("exclusion_km").any()  # it starts from no zone
    alone = figures_of(
        small(tmp_path)
        | {"transmitters": [small(tmp_path)["transmitters"][0] | {"activity": 0.6}]},
        tmp_path,
    )
    assert (
        alone.lost_by_excess_db == first.lost_by_excess_db.sel(activity=0.6, exclusion_km=0)
    ).all()

    pooled = quietzone.aggregate([run.id for run in runs], store, how="pool", name="both").load()
    assert pooled.attrs["trials"] == 8000
    assert (
        pooled.fresh_lost_by_stations == sum(each.fresh_lost_by_stations for each in parts)
    ).all()
    assert np.allclose(pooled.share_percent.sum("station"), 100)
    with pytest.raises(quietzone.InputError, match="share seed"):
        quietzone.aggregate([runs[0].id, "both"], store, how="pool")
    assert not verify(runs[0].store, [runs[0].id]).faults

    chosen = rows_of(quietzone.export("both", tmp_path / "chosen.csv", store))
    assert len(chosen) == pooled.solved_stations_high.sum() > 0
    assert {"'=1+1", "0000"} <= {row["id"] for row in chosen}
    stored = runs[0].store.read(runs[0].asset("geojson"))
    assert quietzone.export(runs[0].id, tmp_path / "a.geojson", store).read_bytes() == stored
    feature = json.loads(stored)["features"][0]
    place = first.isel(station=first.station_id.values.tolist().index(feature["properties"]["id"]))
    assert feature["geometry"]["coordinates"] == pytest.approx(
        [place.station_lon.item(), place.station_lat.item()]
    )
    assert (
        len(rows_of(quietzone.export("both", tmp_path / "all.csv", store, layer="stations"))) == 160
    )
    with xr.open_dataset(quietzone.export("both", tmp_path / "all.nc", store)) as saved:
        assert (saved.chosen == pooled.chosen).all()

    page = quietzone.report("both", tmp_path / "report.html", store).read_text("utf-8")
    marked = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', page)[1])["stations"]
    worst = pooled.sel(activity=0.6, exclusion_km=0)
    expected = set(worst.station_id.values[worst.chosen.values > 0])
    assert {each["id"] for each in marked if each["verdict"] == "chosen"} == expected
    assert (
        f"the circle would switch off {int(worst.circle_stations)}" in page
        and "<td><b>" not in page
    )


def test_a_run_with_no_sweep_exports_whole_and_another_list_does_not_pool(tmp_path):
    run, data = simulated(small(tmp_path), tmp_path)
    with xr.open_dataset(
        quietzone.export(run.id, tmp_path / "all.nc", tmp_path / "store")
    ) as saved:
        assert saved.level_dbw == data.level_dbw
    study = small(tmp_path, seed=2)
    (tmp_path / "s.csv").write_text((tmp_path / "s.csv").read_text().rpartition("\n")[0])
    with pytest.raises(quietzone.InputError, match="differ in their input files"):
        ids = run.id, simulated(study, tmp_path)[0].id
        quietzone.aggregate(ids, tmp_path / "store", how="pool")


def test_a_bad_row_is_named_and_the_conclusion_says_so(tmp_path):
    study = small(tmp_path, solve=[])
    with (tmp_path / "s.csv").open("a") as file:
        file.write("\nlost,#N/A,#N/A\nswapped,47,2")
    run, data = simulated(study, tmp_path)
    (left_out,) = (each for each in run["warnings"] if "left out of the network" in each)
    assert re.findall(r"\n +(\d+)  (\w+)", left_out) == [("42", "lost"), ("43", "swapped")]
    assert re.search(r"Line +Id +Fault", left_out) and "line 42" not in left_out
    assert "leave out 2 faulty rows" in run["summary"]["conclusion"] and data.sizes["station"] == 40


@pytest.mark.parametrize(("row", "verdict"), [("", "pass"), ("\nnear,2.001,47,high", "undecided")])
def test_no_site_passes_while_a_row_is_left_out(tmp_path, row, verdict):
    stations = write_stations(tmp_path / "s.csv", 0, 90, height_m=30)
    with (tmp_path / "s.csv").open("a") as file:
        file.write(row)
    study = free_space({"stations": stations}, trials=1000, solve=["exclusion_km", "stations"])
    run, _ = simulated(study, tmp_path)
    summary = run["summary"]
    assert summary["scenarios"][0]["sites"][0]["verdict"] == verdict
    assert f'"{verdict}"' in run.store.read(run.asset("table")).decode()
    assert ("No mitigation is needed" in summary["conclusion"]) == (verdict == "pass")
    assert "none was chosen" in export(run, tmp_path / "chosen.csv", Request())[0]
    assert ("undecided" in summary["conclusion"]) == (verdict != "pass")


def test_a_radius_that_silences_all_random_stations_is_not_called_protection(tmp_path):
    study = free_space({"per_km2": 1}, trials=1000, solve=["exclusion_km"])
    run, _ = simulated(study | {"area": {"radius_km": 2, "resolution": "3 arcsec"}}, tmp_path)
    assert run["summary"]["scenarios"][0]["near_edge"]
    assert "Every site is protected" not in run["summary"]["conclusion"]
    assert any("near the edge of the area" in each for each in run["warnings"])


def test_rows_give_their_own_altitude_and_model(tmp_path):
    stations = write_stations(
        tmp_path / "s.csv", [0, 90], 0.3, altitude_m=[30, 430], transmitter=["macro", "quiet"]
    )
    study = free_space({"stations": stations}, trials=1000)
    study["transmitters"].append(MACRO | {"name": "quiet", "eirp": "-10 dBW in 10MHz"})
    near, slant = figures_of(study, tmp_path).share_percent.values
    assert slant / near == pytest.approx(0.1 * (0.3 / 0.5) ** 2, rel=1e-3)


def test_the_register_is_a_list_too(shared, tmp_path):
    folder = shared / "samples/anfr-5w"
    study = free_space({"stations": {"file": str(folder)}}, trials=1000)
    data = figures_of(study, tmp_path)
    del study["monte_carlo"], study["transmitters"][0]["stations"]
    with pytest.warns():
        checked = quietzone.check(
            study | {"area": {"radius_km": 1, "resolution": "1 arcsec"}}, folder
        )
    total = np.nansum(10 ** (checked["level_dbw"].astype(float) / 10))
    assert float(data.mean_dbw) == pytest.approx(10 * np.log10(total), abs=0.03)


def test_a_density_raster_moves_the_stations_and_keeps_their_number(tmp_path):
    east = write_raster(tmp_path / "d.tif", np.array([[0, 1]], "float32"), 1, 47.5, 1)
    sectors = [{"bearing_deg": [0, 180], "gain_dbi": 0}, {"bearing_deg": [180, 0], "gain_dbi": -50}]
    means = []
    for keys in {}, {"density": east}:
        study = free_space({"per_km2": 0.1}, {"sectors": sectors}, exclusion_km=3, **keys)
        means.append(float(figures_of(study | {"area": {"radius_km": 10}}, tmp_path).mean_dbw))
    assert means[1] - means[0] == pytest.approx(3.01, abs=0.15)


def test_the_plan_names_the_terrain_under_the_paths(tmp_path):
    study = small(tmp_path) | {"propagation": {"frequency_ghz": 2.695}}
    study["terrain"] = {"sources": str(tmp_path / "tiles"), "land_sea": "inland"}
    facts = forecast(read_study(study), Store.at(tmp_path / "store"), 2)
    assert (facts["kind"], facts["ready"]) == ("network", False)
    assert set(facts["missing_terrain"]) == {"N46E001", "N46E002", "N47E001", "N47E002"}


def test_the_example(shared, tmp_path):
    study = read_study(ROOT / "examples/network_nancay_5g.toml", shared / "terrain/france_15s.tif")
    study = study.model_dump()
    study["monte_carlo"]["trials"] = 1000
    study["area"]["resolution"] = "2 arcmin"
    data = figures_of(study, tmp_path)
    assert data.data_loss_percent > 2 and 0 < data.chosen.sum() < data.circle_stations


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("transmitters", {"stations": None}, "needs either stations"),
        ("transmitters", {"per_km2": 1}, "not both"),
        ("transmitters", {"stations": None, "per_km2": 1}, "area: missing"),
        ("transmitters", {"stations": "absent.csv"}, r"transmitters\[0\].stations: .*absent.csv"),
        ("transmitters", {"call_minutes": [1, 2]}, 'call_minutes needs .* "timeline"'),
        ("transmitters", {"sector_count": 25}, "from 1 to 24"),
        ("monte_carlo", {"trials": 1e9}, "from 1,000 to 100,000,000"),
        ("monte_carlo", {"extra_filter_db": 10, "solve": []}, 'needs "stations" in solve'),
        ("monte_carlo", {"density": "degrees"}, "needs a transmitter with per_km2"),
        ("monte_carlo", {"sweep": {"stations.file": ["a", "b"]}}, "not a key that can be swept"),
        (
            "propagation",
            {"rx_clutter": {"model": "p2108-statistical", "location_percent": "drawn"}},
            '"drawn" is for tx_clutter',
        ),
    ],
)
def test_faults_are_named(tmp_path, table, keys, message):
    study = small(tmp_path)
    (study[table][0] if table == "transmitters" else study[table]).update(keys)
    with pytest.raises(quietzone.InputError, match=message):
        job_of(study, tmp_path)


@pytest.mark.parametrize(
    ("per_km2", "trials", "message"),
    [(1e5, 1000, "stations in each trial; the limit is 5,000,000"), (1e4, 1e8, "draws; the limit")],
)
def test_a_network_past_the_limits_is_refused(tmp_path, per_km2, trials, message):
    study = free_space({"per_km2": per_km2}, trials=trials) | {"area": {"radius_km": 10}}
    with pytest.raises(quietzone.InputError, match=message):
        job_of(study, tmp_path)
