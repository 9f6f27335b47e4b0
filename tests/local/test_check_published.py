"""Checks of lists and registers as they are published."""

import json
import math
import os

import numpy as np
import pandas as pd
import pytest
from registers import write_register
from studies import cli, hills_study, write_raster, write_study

import quietzone
from quietzone.tasks.stations import paths as paths_module

pytestmark = pytest.mark.filterwarnings("ignore::quietzone.study.errors.QuietzoneWarning")

SITE = {"name": "dish", "lon": 2.0, "lat": 47.0, "height_m": 28.6, "limit": "-130 dBW/10MHz"}
LINK = {"name": "link", "height_m": 10, "eirp": "0 dBW in 10MHz"}
MASKED = {"name": "cell", "height_m": 10, "carrier": "20 dBW in 20MHz", "channel": 1}
MASKED |= {"mask": "en302064"}
LOSS_DB = 92.448 + 20 * math.log10(11.117 * 2.695)  # over the 0.1° to the register's mast


def free_space(sites=(SITE,), transmitter=LINK):
    return {
        "name": "flat",
        "terrain": {"sources": "flat", "land_sea": "inland"},
        "area": {"radius_km": 5, "resolution": "30 arcsec"},
        "propagation": {"model": "free-space", "frequency_ghz": 2.695},
        "sites": list(sites),
        "transmitters": [transmitter],
    }


def test_an_emitter_s_worst_range_rules_and_is_summed_once(tmp_path):
    emitters = [("LTE", "2550;2570;M", "2670;2690;M"), ("NR", "723;733;M", "778;788;M")]
    study = free_space(transmitter=MASKED)
    found = quietzone.check(study, write_register(tmp_path / "r.zip", emitters))
    rows = {"lon": 2, "lat": 47.1, "height_m": 28.6, "frequency_mhz": [2680, 783]}
    plain = quietzone.check(study, pd.DataFrame(rows | {"bandwidth_mhz": [20, 10]}))
    for column in "margin_db", "sum_margin_db":
        assert found[column].tolist() == plain[column].tolist()
    assert found["margin_db"][1] > found["margin_db"][0]


def test_with_no_mask_a_filter_is_no_help_in_the_site_s_band(tmp_path):
    emitters = [("LTE", "2680;2690;M"), ("RDR", "1000;1010;M", "2699;2900;M")]
    study = free_space(transmitter=LINK | {"filter_db": 20})
    with pytest.warns(quietzone.QuietzoneWarning, match="choose emitters with --band"):
        found = quietzone.check(study, write_register(tmp_path / "r.zip", emitters))
    assert found["margin_db"].tolist() == pytest.approx([LOSS_DB - 110, LOSS_DB - 130], abs=0.02)


def test_orphans_and_receivers_do_not_hide_the_verdict(shared, tmp_path):
    study = write_study(tmp_path / "s.toml", free_space([SITE | {"limit": "-160 dBW/10MHz"}]))
    done = cli(
        "check", study, shared / "samples/anfr-bands", "--band", "2.5-2.7", "--json", status=1
    )
    assert [each["line"] for each in json.loads(done.stdout)] == [2, 5]


def test_a_shared_path_is_computed_once(tmp_path, monkeypatch):
    study, paths, losses = hills_study(tmp_path), [], paths_module.point_losses_of
    rows = pd.DataFrame(
        {"lon": [-84.3, -84.1, -84.3, -84.3], "lat": 36.6, "height_m": [9, 9, 9, 40]}
    )
    rows["eirp_dbm"] = -20  # so that they pass, and no cure is tried
    alone = [quietzone.check(study, rows[i : i + 1])["loss_db"].item() for i in range(4)]
    monkeypatch.setattr(
        paths_module, "point_losses_of", lambda *a: paths.extend(a[2]) or losses(*a)
    )
    assert quietzone.check(study, rows)["loss_db"].tolist() == alone
    assert len(paths) == len(set(alone)) == 3


def test_a_dataframe_keeps_its_index_where_rows_are_dropped():
    rows = {"E": [700_000, 0, 700_000], "N": [6_600_000, 0, None], "4G": [True, False, True]}
    layout = {"columns": {"x": "e", "y": "n"}, "where": {"4g": 1}, "crs": 2154}
    found = quietzone.check(free_space(), pd.DataFrame(rows, index=list("abc")), **layout)
    assert found["verdict"].to_dict() == {"a": "pass", "c": "error"}
    assert found.loc["a", ["lon", "lat"]].tolist() == pytest.approx([3, 46.5])
    with pytest.raises(quietzone.InputError, match='crs="EPSG:2154"'):
        quietzone.check(free_space(), pd.DataFrame({"x": [1], "y": [2]}))


@pytest.mark.parametrize("has_bounds", [False, True])
def test_sites_on_two_continents(tmp_path, has_bounds):
    study = hills_study(tmp_path)
    if not has_bounds:
        study["area"] = {"radius_km": 5, "resolution": "6 arcsec"}
    island = write_raster(tmp_path / "island.tif", np.full((240, 240), 50, np.int16), 55.3, -21)
    far = study["sites"][0] | {"name": "far", "lon": 55.38, "lat": -21.08}
    rows = pd.DataFrame({"lon": [-84.3, 55.45, 2.0], "lat": [36.6, -21.1, 47.0]})
    near = quietzone.check(study, rows[:1])
    study["terrain"]["sources"] = [study["terrain"]["sources"], island]
    local = {"area": {"radius_km": 5, "resolution": "6 arcsec"}, "sites": [far]}
    alone = pd.concat([near, quietzone.check(study | local, rows[1:2])])
    study["sites"].append(far)
    found = quietzone.check(study, rows)
    columns = ["site", "verdict", "loss_db", "sum_margin_db"]
    assert found[columns][:2].values.tolist() == alone[columns].values.tolist()
    assert found["site"][:2].tolist() == ["radar", "far"]
    assert "the longest path allowed is 3,000 km" in found["error"][2]


def test_a_swapped_station_does_not_pass_at_a_far_site():
    study = free_space([SITE, SITE | {"name": "maido", "lon": 55.38, "lat": -21.08}])
    found = quietzone.check(study, pd.DataFrame({"lon": [47.1], "lat": [2.0]}))
    assert found["verdict"].tolist() == ["error"]
    assert "11 km with lat and lon swapped" in found["error"][0]


def test_flags_and_accents_under_an_ascii_locale(tmp_path):
    (tmp_path / "sités.csv").write_text("name,lon,lat\nNançay,2,47", encoding="utf-8")
    sites = [SITE | {"file": "sités.csv"}]
    study = write_study(tmp_path / "s.toml", free_space(sites, LINK | {"name": "caméra"}))
    text = "Réf;X;Y;Région\nGrèzes;700000;6600000;Rhône\nb;1;1;Centre"
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    options = "--column", "id=Réf", "--where", "région=Rhône", "--crs", "EPSG:2154"
    options += "--transmitter", "caméra"
    done = cli("check", study, tmp_path / "a.csv", *options, "--out", tmp_path / "o.csv", env=plain)
    assert r"Gr\xe8zes" in done.stdout
    assert "1 pass, 0 fail, 0 not checked" in done.stdout
    assert "Grèzes" in (tmp_path / "o.csv").read_text("utf-8")


def test_an_index_of_two_levels_is_kept():
    rows = pd.DataFrame({"operator": "a", "mast": [7, 8], "lon": 2, "lat": [47.1, 47.2]})
    found = quietzone.check(free_space(), rows.set_index(["operator", "mast"]))
    assert found["lat"].to_dict() == {("a", 7): 47.1, ("a", 8): 47.2}


def test_a_name_matches_however_its_accent_is_stored():
    rows = {"lon": [2], "lat": 47.1, "transmitter": "came\u0301ra", "antenna": "came\u0301ra"}
    found = quietzone.check(free_space(transmitter=LINK | {"name": "caméra"}), pd.DataFrame(rows))
    assert found["margin_db"].item() == pytest.approx(LOSS_DB - 130, abs=0.02)


def test_with_no_mask_a_verdict_that_the_frequency_puts_in_doubt_says_so(tmp_path):
    emitters = [("LTE", "2670;2690;M"), ("NR", "778;788;M"), ("RDR", "2699;2900;M")]
    path = write_register(tmp_path / "r.zip", emitters)

    def checked(eirp, **options):
        with pytest.warns(quietzone.QuietzoneWarning) as caught:
            found = quietzone.check(free_space(transmitter=LINK | {"eirp": eirp}), path, **options)
        doubts = [str(each.message) for each in caught if "the verdict is" in str(each.message)]
        return [note.partition("antenna 9")[2] for note in found["note"]], doubts

    notes, (warning,) = checked("0 dBW in 10MHz")
    banned = ", in 2690-2700 MHz, where RR 5.340 bans all emissions but those of 5.422"
    assert notes == ["", ", fails, but transmits far from the site's band", banned]
    assert "(line 3)" in warning
    assert warning.endswith("--band 2421-2970MHz.")  # 0.9 × 2690, and 1.1 × 2700
    assert checked("0 dBW in 10MHz", band="2421-2970MHz") == (["", banned], [])
    notes, (warning,) = checked("-30 dBW in 10MHz")
    assert notes == ["", "", ", transmits in the site's band" + banned]
    assert "(line 4)" in warning and warning.endswith("not of its unwanted emissions.")


def test_results_carry_the_terrain_s_credit(tmp_path):
    tile = tmp_path / "Copernicus_DSM_COG_30_N47_00_E002_00_DEM.tif"
    write_raster(tile, np.full((240, 240), 50, np.int16), 1.9, 47.15)
    study = free_space() | {"credit": "Masts: Arcep"}
    rows = pd.DataFrame({"lon": 2, "lat": [47.05, 47.1]})
    assert quietzone.check(study, rows, terrain=tile).attrs == {"credit": "Masts: Arcep"}
    study["propagation"] = {"frequency_ghz": 2.695, "time_percent": 2, "delta_n": 45, "n0": 325}
    for name in "o.csv", "o.json", "o.geojson":
        credit = quietzone.check(study, rows, terrain=tile, out=tmp_path / name).attrs["credit"]
    assert credit.startswith("Masts: Arcep\nproduced using Copernicus WorldDEM-90 ©")
    assert pd.read_csv(tmp_path / "o.csv")["source_credit"].dropna().tolist() == [credit]
    assert json.loads((tmp_path / "o.json").read_text())[0]["source_credit"] == credit
    assert json.loads((tmp_path / "o.geojson").read_text())["quietzone"] == {"credit": credit}
