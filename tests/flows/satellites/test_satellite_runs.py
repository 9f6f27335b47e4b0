"""Runs of satellites: on a cluster and after a kill, pooled, swept, reported and refused."""

import csv
import json
import os
import re
import signal

import numpy as np
import pytest
import xarray as xr
from commands import command
from jsonschema import Draft202012Validator
from services import all_ended, family, running, wait_for
from skies import DISH, LEAKAGE, SHELL, figures_of, sky_study
from studies import ROOT, write_study

import quietzone
from quietzone.catalog.store import Store
from quietzone.formats.lists.sites import read_study
from quietzone.study.schema import study_schema

PFD = {"elevation_deg": [0, 90], "dbw_m2": [-200, -190], "per": "4kHz"}
HEADER = "EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY"


def orbits_file(path, inclination_deg=70):
    rows = [f"2026-01-01,13,0,{inclination_deg},{n * 20},0,{n * 19},0,<b>{n}" for n in range(18)]
    falling = "2026-01-01,16.3,0,53,0,0,0,0.05,<b>falling"
    path.write_text("\n".join([f"{HEADER},BSTAR,OBJECT_NAME", *rows, falling]))
    return str(path)


def test_the_same_seed_gives_the_same_on_any_workers_and_after_a_kill(tmp_path):
    study, store = sky_study({}, {"activity": 0.7}, trials=96), tmp_path / "cluster"
    path = write_study(tmp_path / "study.toml", study)
    arguments = "run", path, "--store", store, "--workers", 2
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("QUIETZONE_SCHEDULER")
        with running("quietzone", *arguments) as process:
            wait_for(lambda: list(store.glob("batches/*/0/c/*/0")))
            everyone = family(process)
            os.killpg(process.pid, signal.SIGKILL)
            wait_for(lambda: all_ended(everyone))
    assert not list(store.glob("runs/*.json"))
    resumed = quietzone.run(path, store, workers=1).load()
    (record,) = (each.read_text() for each in store.glob("runs/*.json"))
    counts = re.findall(r'batches_(?:computed|reused)": (\d+)', record)
    assert len(counts) == 2 and min(map(int, counts)) > 0
    for name, values in figures_of(study, tmp_path / "threads")[1].items():
        np.testing.assert_array_equal(resumed[name], values)


@pytest.mark.filterwarnings("ignore:.*will have decayed", "ignore:The run found no avoidance angle")
def test_a_sweep_pools_exports_and_reports(tmp_path):
    store = tmp_path / "store"

    def run(seed, orbits):
        sweep = {"min_elevation_deg": [60, 75], "transmitters.shell.orbits.altitude_km": [600, 900]}
        study = sky_study(trials=2, seed=seed, sweep=sweep, solve="avoidance_deg", period_s=500)
        study["sites"].append(DISH | {"name": "south", "lat": -30})
        study["transmitters"] = [
            LEAKAGE | {"name": "shell"},
            LEAKAGE | {"name": "=<b>", "orbits": orbits},
        ]
        return quietzone.run(study | {"name": f"run-{seed}"}, store).load()

    parts = [run(seed, orbits_file(tmp_path / f"{seed}.csv")) for seed in (1, 2)]
    cells = np.isfinite(parts[0].cell_loss_percent).sum("cell")
    assert (cells.sel(min_elevation_deg=75) == 30 + 20 + 15 + 9 + 3).all()
    assert parts[0].mean_dbw.diff("transmitters_shell_orbits_altitude_km").all()
    pooled = quietzone.aggregate(["run-1", "run-2"], store, how="pool", name="both").load()
    assert pooled.attrs["trials"] == 4
    for name in "data_loss_percent", "system_data_loss_percent", "cell_loss_percent":
        xr.testing.assert_allclose(pooled[name], (parts[0][name] + parts[1][name]) / 2)
    with xr.open_dataset(quietzone.export("both", tmp_path / "all.nc", store)) as saved:
        xr.testing.assert_equal(saved.cell_loss_percent, pooled.cell_loss_percent)
    page = quietzone.report("both", tmp_path / "report.html", store).read_text("utf-8")
    assert "in new trials" in page and "&lt;b&gt;falling" in page and "<b>falling" not in page
    shown = json.loads(command("runs", "show", "both", "--store", store, "--json").stdout)
    assert "1 decayed satellite" in shown["summary"]["conclusion"]
    with open(shown["table"], encoding="utf-8-sig") as table:  # noqa: PTH123
        assert [row["system"] for row in csv.DictReader(table)] == ["all", "shell", "'=<b>"] * 8
    assert len(quietzone.list_runs(store, kind="satellites", site="south", band=1.4135)) == 3
    command("verify", "--store", store)

    study = sky_study({}, {"orbits": str(tmp_path / "1.csv")}, trials=2, min_elevation_deg=80)
    quietzone.run(study | {"name": "before"}, store)
    orbits_file(tmp_path / "1.csv", 60)
    study["monte_carlo"]["seed"] = 2
    quietzone.run(study | {"name": "after"}, store)
    with pytest.raises(quietzone.InputError, match="differ in their input files"):
        quietzone.aggregate(["before", "after"], store, how="pool")


def test_the_example_needs_no_download(tmp_path):
    path = ROOT / "examples/satellites.toml"
    planned = json.loads(command("plan", path, "--store", tmp_path, "--json").stdout)
    assert (planned["kind"], planned["ready"], planned["warnings"]) == ("satellites", True, [])
    (short := tmp_path / "short.toml").write_text(path.read_text().replace("= 50\n", "= 4\n"))
    said = command("run", short, "--store", tmp_path / "store").stdout
    assert all(text in said for text in ("broadband", "EPFD", "Avoidance °", "Share of the mean"))


def test_the_schema_takes_every_form():
    validator = Draft202012Validator(study_schema())
    table = {"azimuth_deg": [0, 90], "elevation_deg": [1, 2]}
    for study in (
        sky_study(
            {"horizon": table}, {"orbits": "a.tle"}, solve="avoidance_deg", start="2026-01-01"
        ),
        sky_study({"horizon": "flat"}, {"orbits": SHELL, "eirp": None, "pfd": PFD}),
    ):
        validator.validate(study)
        assert read_study(read_study(study).model_dump(mode="json"))
    assert not validator.is_valid(sky_study({}, {"orbits": None}))


def test_what_could_mislead_is_warned_of(tmp_path):
    study = sky_study({"antenna": None, "horizon": "terrain"}, gas=True)
    path = write_study(tmp_path / "study.toml", study)
    warnings = json.loads(command("plan", path, "--store", tmp_path, "--json").stdout)["warnings"]
    for text, warning in zip(("no antenna", "flat horizon", "sea level"), warnings, strict=True):
        assert text in warning


@pytest.mark.parametrize("range_km", [100, "auto"])
def test_a_range_is_warned_of_and_hides_no_satellite(tmp_path, range_km):
    study = sky_study({"range_km": range_km}, trials=2, min_elevation_deg=80)
    with pytest.warns(quietzone.QuietzoneWarning, match="range_km has no effect.*for 'dish'"):
        found = quietzone.run(study, tmp_path / "ranged").load()
    whole = figures_of(sky_study(trials=2, min_elevation_deg=80), tmp_path / "whole")[1]
    assert float(found.mean_dbw) == float(whole.mean_dbw)


def test_bordeaux_is_told_how_to_point_past_the_zenith(tmp_path):
    study, site = sky_study(frequency_ghz=1.665, trials=2), {"preset": "bordeaux"}
    near = r"elevation_deg = \[5, 90\]"
    far = r"azimuth_deg = \[270, 90\] and elevation_deg = \[70, 90\]"
    with pytest.raises(quietzone.InputError, match=f"bordeaux.*110°.*{near}.*{far}"):
        read_study(study | {"sites": [site]})
    sites = [
        site | {"elevation_deg": [5, 90]},
        site | {"name": "north", "azimuth_deg": [270, 90], "elevation_deg": [70, 90]},
    ]
    data = figures_of(study | {"sites": sites}, tmp_path)[1]
    assert np.isfinite(data.mean_dbw).all()
    # Between them, the two sites reach every cell above 72°.
    assert (data.cell_weight.sum("site")[data.cell_elevation_deg[:, 0] >= 72] > 0).all()


def test_too_few_trials_for_an_answer_ask_for_more(tmp_path):
    study = sky_study(trials=2, min_elevation_deg=85, solve="power_cut_db")
    with pytest.warns(quietzone.QuietzoneWarning, match="no power reduction.*Raise monte_carlo"):
        found = quietzone.run(study, tmp_path).load()
    assert np.isfinite(found.solved_power_cut_db) and np.isnan(found.solved_power_cut_high_db)


def test_missing_terrain_is_named(tmp_path):
    study = sky_study({"lat": 50.9}, gas=True, horizon_km=20) | {"terrain": {"sources": "tiles"}}
    (tmp_path / "tiles").mkdir()
    path = write_study(tmp_path / "study.toml", study)
    planned = json.loads(command("plan", path, "--store", tmp_path, "--json").stdout)
    assert planned["missing_terrain"] == ["N50E006", "N50E007", "N51E006", "N51E007"]
    assert not planned["ready"] and not planned["warnings"]


MANY = SHELL | {"planes": 400, "per_plane": 400}
SECTORS = {"antenna": None, "sectors": [{"bearing_deg": [0, 360], "gain_dbi": 0}]}
PANEL = {"antenna": {"pattern": "f1336", "gain_dbi": 18}}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (sky_study({}, {"orbits": None, "height_m": 5}), "satellites need orbits"),
        (sky_study({}, {"height_m": 5}), "leave out height_m"),
        (sky_study({}, {"orbits": "none.tle"}), r"transmitters\[0\].orbits.*no such file"),
        (sky_study({}, {"orbits": ["a.tle", "b.tle"]}), "give one file"),
        (
            sky_study({}, {"orbits": [SHELL | {"plane": 3}]}),
            r"orbits\[0\].plane.*Did you mean planes",
        ),
        (sky_study({}, {"orbits": [SHELL | {"altitude_km": 550e3}]}), "altitude_km.*out of range"),
        (sky_study({}, {"orbits": [SHELL | {"phasing": 6}]}), "phasing is from 0"),
        (sky_study({}, {"orbits": [MANY, MANY]}), "320,000 satellites; the limit is 200,000"),
        (sky_study({}, {"orbits": MANY}, trials=100_000, period_s=86_400), "days of one core"),
        (sky_study({}, {"pfd": PFD}), "pfd replaces eirp"),
        (sky_study({}, {"eirp": None, "pfd": PFD | {"per": "4"}}), "pfd.per.*not a bandwidth"),
        (sky_study({}, {"tilt_deg": 5}), "a satellite takes no tilt_deg"),
        (sky_study({}, {"airborne": True}), "a satellite takes no airborne"),
        (sky_study({}, {"channel_plan_mhz": [10_700]}), "takes no channel_plan_mhz"),
        (sky_study({}, PANEL), "points at the nadir"),
        (sky_study(PANEL), "a dish's pattern or a table"),
        (sky_study(SECTORS), "gain toward the ground"),
        (sky_study({"horizon": "hills"}), 'horizon.*is not "flat"'),
        (sky_study({"horizon": {"azimuth_deg": [0, 9]}}), "horizon.elevation_deg.*missing"),
        (sky_study({"elevation_deg": [5, 20]}, min_elevation_deg=20), "nowhere to point"),
        (sky_study({}, {"orbits": MANY}, sweep={"orbits.lon": list(range(40))}), "5,000,000"),
        (
            sky_study(
                sweep={"activity": [0.1, 0.2], "period_s": [*range(1, 100)], "filter_db": [0, 1, 2]}
            ),
            "limit is 500",
        ),
        (
            sky_study({"azimuth_deg": 180, "elevation_deg": [100, 120]}),
            r"set azimuth_deg = \[0, 0\] and elevation_deg = \[60, 80\]",
        ),
        (sky_study(start="yesterday"), "start: 'yesterday' is not a date"),
        (sky_study(water_vapour_g_m3=3), "needs gas = true"),
        (sky_study(sweep={"orbits": ["a", "b"]}), "not a key that can be swept"),
        (sky_study() | {"area": {"radius_km": 5, "resolution": "1 arcsec"}}, r"leave out \[area\]"),
        (
            sky_study() | {"propagation": {"frequency_ghz": 1.4, "delta_n": 45}},
            "delta_n has no effect",
        ),
        (sky_study() | {"propagation": {"frequency_ghz": 1.4, "model": "p525-p526"}}, "gas = true"),
        (
            read_study(sky_study()).model_dump() | {"monte_carlo": None},
            'needs .* kind = "satellites"',
        ),
    ],
)
def test_bad_input_is_refused_by_name(tmp_path, study, message):
    with pytest.raises(quietzone.InputError, match=message):
        quietzone.run(study, tmp_path)
    assert not Store.at(tmp_path).names("batches")
