"""`quietzone report`, in a browser, against the stored layers."""

import json
import math
import re
import shutil

import numpy as np
import pytest
import shapely
from areas import no_warnings, parishes, write_areas
from browser import chromium, drawn, requests
from commands import command
from pyproj import Transformer
from report_page import GEOD, Page
from selenium.webdriver.support.ui import Select
from studies import CAMERA, RADAR, hills, hills_study, write_raster, write_study

import quietzone
from quietzone.catalog.runs import find_run
from quietzone.catalog.store import Store, StoreError
from quietzone.results import report_layers
from quietzone.results.report import make_report
from quietzone.results.workers import Workers
from quietzone.study.area.pixels import PixelGrid
from quietzone.study.load import load_study
from quietzone.views.report import views
from quietzone.views.report.assumptions import study_tables
from quietzone.views.report.canvas import Canvas
from quietzone.views.report.page import html

NAME = "<b>../x</b> {{ 7*7 }}"
SITE = "</script><b>dish</b><!--"
MAST = {"name": '"><b>  mast', "height_m": 30, "eirp": "-3 dBW/MHz"}
CREDIT = "Heights: © <i>Somebody</i>"
COAST_LON = -84.41375 + 60 / 1200


def studies(folder):
    base, land = hills_study(folder, "1.5 arcsec"), np.ones(hills().shape, np.uint8)
    land[:, :60] = 0
    coast = base["terrain"] | {"land_sea": write_raster(folder / "land.tif", land)}
    named = {"name": NAME, "sites": [RADAR | {"name": SITE}], "transmitters": [CAMERA, MAST]}
    yield base | named | {"terrain": coast}
    dish = CAMERA | {"antenna": {"pattern": "f699", "gain_dbi": 30}}
    yield base | {
        "name": "utm",
        "area": {"radius_km": 6, "crs": "EPSG:32616", "resolution": "60 m"},
        "sites": [RADAR, RADAR | {"name": "north", "lat": 36.66}],
        "transmitters": [dish],
        "layers": ["zone"],
        "credit": CREDIT,
    }
    yield base | {
        "name": "timeline",
        "area": {"radius_km": 8, "resolution": "12 arcsec"},
        "propagation": {"frequency_ghz": 2.8, "delta_n": 45, "n0": 330},
        "transmitters": [CAMERA | {"activity": 0.1, "call_minutes": [1, 5]}],
        "monte_carlo": {
            "kind": "timeline",
            "periods": 2000,
            "solve": ["exclusion_km", "exclusion_loss_db"],
        },
    }
    yield {
        "name": "snapshot",
        "monte_carlo": {"kind": "snapshot", "distance_km": [0.5, 4], "steps": 4},
        "propagation": {"model": "free-space", "frequency_ghz": 2.7},
        "sites": [RADAR | {"name": SITE, "limit": "-104 dBW/MHz"}],
        "transmitters": [CAMERA],
    }


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "set").mkdir()
    for number, study in enumerate(studies(folder)):
        write_study(folder / "set" / f"{number}.toml", study)
    with no_warnings():
        quietzone.nightly(folder / "set", folder / "store")
    return folder / "store"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(store, browser, tmp_path):
    """Opens a report. Afterwards, the page must have fetched nothing and logged nothing."""
    path = tmp_path / "report.html"

    def show(run=None):
        if run:
            path.write_bytes(html(make_report(find_run(Store.at(store), run))))
        browser.get(path.as_uri())
        drawn(browser)
        return Page(browser)

    yield show
    assert (set(requests(browser)), browser.get_log("browser")) == ({path.as_uri()}, [])


def stored(store, run):
    return quietzone.open_run(run, store=store).load()


def tenths(value):
    return f"{math.floor(float(value) * 10) / 10:.1f} dB"


def margin_text(value):
    return f"{tenths(value)}, {'excluded' if value < 0 else 'allowed'}"


SPOTS = (0, 30), (-200, -150), (130, 220), (90, -60), (-40, 111), (210, 5)


def test_the_cursor_reads_the_stored_pixel_at_any_zoom(store, show):
    page, layers = show(NAME), stored(store, NAME)
    cases = [layers.min("transmitter"), *(layers.isel(transmitter=i) for i in range(2))]
    verdicts = set()
    for number, case in enumerate(cases):
        Select(page.find("#case")).select_by_index(number)
        for spot in SPOTS:
            lon, lat, read = page.hover(*spot)
            pixel = case.sel(x=lon, y=lat, method="nearest", tolerance=1e-5)
            assert read == {
                "Margin": margin_text(pixel.margin_db),
                "Path loss": tenths(pixel.loss_db),
            }
            verdicts.add(bool(pixel.margin_db < 0))
        page.wheel(60, -40, -240)
    assert verdicts == {True, False}


def test_the_colour_under_the_cursor_agrees_with_its_value(show):
    page = show(NAME)
    page.click("#rings")
    page.click("#zoom-in")
    seen = {("excluded" in page.hover(*s)[2]["Margin"], *page.is_orange(*s)) for s in SPOTS}
    assert seen == {(True, True), (False, False)}


def test_zooming_dragging_and_the_scale(show):
    page = show(NAME)
    whole_m, under_cursor = page.metres(400), page.hover(150, 100)[:2]
    page.wheel(150, 100, -240)
    assert page.metres(400) == pytest.approx(whole_m / 2, rel=0.01)
    assert page.hover(150, 100)[:2] == pytest.approx(under_cursor, abs=5e-4)
    page.at(150, 100).click_and_hold().move_by_offset(-200, -50).release().perform()
    assert page.hover(-50, 50)[:2] == pytest.approx(under_cursor, abs=5e-4)
    page.find("canvas").send_keys("+")
    assert page.metres(400) == pytest.approx(whole_m / 4, rel=0.02)

    page.click("#zoom-fit")
    assert page.metres(400) == whole_m
    bar = page.find("#scale")
    bar_m = 1000 * float(bar.text.removesuffix(" km"))
    assert bar.rect["width"] * whole_m / 400 == pytest.approx(bar_m, rel=0.015)
    assert page.hover(0, -200)[1] > page.hover(0, 200)[1]
    assert page.hover(200, 0)[0] > page.hover(-200, 0)[0]


def test_a_projected_map_of_two_sites(store, show):
    page, layers = show("utm"), stored(store, "utm")
    to_utm = Transformer.from_crs("EPSG:4326", "EPSG:32616", always_xy=True)
    for spot in (20, -160), (-70, 150), (110, 190), (5, 120):
        lon, lat, read = page.hover(*spot)
        x, y = to_utm.transform(lon, lat)
        pixel = layers.sel(x=x, y=y, method="nearest", tolerance=1.5)
        zone = ("Forbidden", "Off axis", "Free")[int(pixel.combined_zone) - 1]
        assert read.pop("Ruling site") == layers.site.values[pixel.margin_db.values.argmin()]
        assert read == {"Margin": margin_text(pixel.margin_db.min()), "Pointing zone": zone}
    assert page.hover(200, -350)[2]["Margin"] == "not studied"
    Select(page.find("#layer")).select_by_value("zone")
    assert page.texts("#legend span") == ["Forbidden", "Off axis", "Free"]


def test_a_thinned_map_says_so_and_reads_the_worst_of_each_block(store, show, monkeypatch):
    monkeypatch.setattr(report_layers, "MOST_CELLS_A_VIEW", 10_000)
    page, worst = show(NAME), stored(store, NAME).margin_db.min("transmitter")
    assert "worst of 8 × 8 pixels" in page.find("#map").text
    for spot in SPOTS:
        lon, lat, read = page.hover(*spot)
        half = 4 / 2400
        block = worst.sel(x=slice(lon - half, lon + half), y=slice(lat + half, lat - half))
        assert block.shape == (8, 8) and read["Margin"] == margin_text(block.min())


def test_a_cell_with_pixels_that_were_not_studied_is_never_allowed(store, monkeypatch):
    monkeypatch.setattr(report_layers, "MOST_CELLS_A_VIEW", 10_000)
    layers = report_layers.map_layers(find_run(Store.at(store), "utm"), Workers())
    step, margins = layers.canvas.stride, stored(store, "utm").combined_margin_db.values
    edges = []
    for (row, col), rank in np.ndenumerate(layers.views[0].ranks):
        block = margins[row * step :, col * step :][:step, :step]
        edges.append(np.isnan(block).any() and (block >= 0).any() and not (block < 0).any())
        assert (rank == views.PARTLY_STUDIED) == edges[-1]
    assert any(edges)


def test_beyond_a_range_that_the_zone_reaches_is_not_studied(show, tmp_path):
    study = hills_study(tmp_path, "12 arcsec") | {"sites": [RADAR | {"range_km": 2}]}
    with no_warnings():
        quietzone.run(study, tmp_path / "store")
        quietzone.report("hills", tmp_path / "report.html", tmp_path / "store")
    assert show().ask("-84.4, 36.5")[0] == "lon -84.4, lat 36.5: not studied"


def test_the_ruling_band_is_a_layer_beside_the_ruling_site(show, tmp_path):
    def band(mhz, toward):
        sectors = [{"bearing_deg": toward[::way], "gain_dbi": 15 * way} for way in (1, -1)]
        return {"frequency_mhz": mhz, "limit": "-160 dBW in 1MHz", "sectors": sectors}

    bands = [band([1660, 1670], [270, 90]), band([2690, 2700], [90, 270])]
    other = RADAR | {"lat": 36.7, "frequency_ghz": 2.8, "limit": "-120 dBW/MHz"}
    sites = [RADAR | {"limit": None, "bands": bands, "name": "a_b"}, other]
    study = hills_study(tmp_path, "24 arcsec") | {"propagation": {"model": "free-space"}}
    with no_warnings():
        quietzone.run(study | {"sites": sites}, tmp_path / "store")
        quietzone.report("hills", tmp_path / "report.html", tmp_path / "store")
    page = show()
    page.choose("#layer", "ruling_band")
    for y, band in (-60, "1660-1670 MHz"), (150, "2690-2700 MHz"):
        read = page.hover(0, y)[2]
        assert (read["Ruling band"], read["Ruling site"]) == (band, "a_b")


def test_one_excluded_pixel_shows_when_zoomed_far_out(store, show, monkeypatch):
    def lone_pixel(*arguments):
        layers = report_layers.map_layers(*arguments)
        layers.views[0].ranks[:] = 100
        layers.views[0].ranks[101, 603] = -1
        return layers

    monkeypatch.setattr("quietzone.results.report.map_layers", lone_pixel)
    page = show(NAME)
    for button in "#rings", "#relief", "#zoom-out", "#zoom-out", "#zoom-out":
        page.click(button)
    assert 1 <= sum(page.is_orange(-60, -60, 120, 120)) <= 4


def test_ranks_keep_the_sign_and_thinning_keeps_every_edge():
    margins = np.array([-1 / 128, 0, 1 / 128, np.inf, -np.inf, np.nan], np.float32)
    expected = [-1, 0, 0, views.ENDLESS, -views.ENDLESS, views.OUTSIDE]
    assert views.ranked("margin_db", margins).tolist() == expected
    assert views.ranked("received_dbm", np.float32([-80.04, -90])).tolist() == [800, 900]
    ranks = np.random.default_rng(1).integers(-999, 999, (37, 21), dtype=np.int16)
    blocks = [[ranks[r : r + 4, c : c + 4].min() for c in range(0, 21, 4)] for r in range(0, 37, 4)]
    assert views.thinned(ranks, 4).tolist() == blocks


def test_the_coast_the_site_and_the_rings_lie_where_they_should(store):
    run = find_run(Store.at(store), NAME)
    data, layers = make_report(run).map, stored(store, NAME)

    def lonlat(places):
        column, row = (np.array(places) - 0.5).T / 2400
        return float(layers.x[0]) + column, float(layers.y[0]) - row

    assert lonlat(data["sites"][0]["at"]) == pytest.approx((RADAR["lon"], RADAR["lat"]), abs=1e-6)
    assert lonlat(np.concatenate(data["coast"]))[0] == pytest.approx(COAST_LON, abs=1 / 1200)
    assert [ring["km"] for ring in data["sites"][0]["rings"]] == [1, 2, 5, 10]
    for ring in data["sites"][0]["rings"]:
        site = (np.full(len(ring["points"]), RADAR[key]) for key in ("lon", "lat"))
        assert GEOD.inv(*site, *lonlat(ring["points"]))[2] == pytest.approx(1e3 * ring["km"], abs=1)


def test_a_site_on_a_map_of_one_pixel_has_no_ring():
    canvas = Canvas(PixelGrid("EPSG:4326", 0.001, 3000, 46000, 1, 1), 1)
    assert canvas.place(3, 46).tolist() == [0.5, 0.5] and not canvas.rings(3, 46)


def test_the_page_gives_its_parts_in_order_and_names_stay_text(store, show):
    page, run = show(NAME), find_run(Store.at(store), NAME)
    order = "return [...document.querySelectorAll('section')].map(each => each.id).join(' ')"
    sections = "conclusion map results warnings assumptions provenance"
    assert page.browser.execute_script(order) == sections
    assert page.find("h1").text == NAME and SITE in page.find("#conclusion").text
    assert page.texts("#case option")[2] == MAST["name"] and page.data["sites"][0]["name"] == SITE
    assert page.texts("b") == ["Margin (dB)"] and len(page.texts("script")) == 2

    areas = next(row for row in page.rows("results") if row[0] == "Excluded km²")
    assert float(areas[4]) == pytest.approx(run["summary"]["excluded_km2"], abs=0.5)
    shares = next(row for row in page.rows("results") if row[0] == "Share of the area")
    under_10_db = 100 * float((stored(store, NAME).margin_db.min("transmitter") < 10).mean())
    assert float(shares[6].removesuffix(" %")) == pytest.approx(under_10_db, abs=0.15)
    assumed = [row[:2] for row in page.rows("assumptions")]
    assert ["pressure_hpa", "1013"] in assumed and ["profile_step_m", "not set"] in assumed
    assert all(key in page.texts("#assumptions")[0] for key in run["study"]["propagation"])
    assert ["hills.tif", run["inputs"]["hills.tif"]] in page.rows("provenance")


def test_many_sites_give_what_they_share_once(tmp_path):
    sites = [RADAR | {"name": f"r{number}", "height_m": 10 + number} for number in range(5)]
    sites[4] |= {"range_km": 7}
    study = load_study(hills_study(tmp_path) | {"sites": sites})
    tables = {each.title: each for each in study_tables(study.model_dump(mode="json"), study, "")}
    assert ["lat", "36.585"] in [row[:2] for row in tables["All 5 sites"].rows]
    assert tables["Each site"].header == ["name", "height_m", "range_km"]
    assert tables["Each site"].rows[3:] == [["r3", "13", "not set"], ["r4", "14", "7"]]


def test_a_narrow_window_needs_no_scrolling_sideways(browser, show):
    size = {"width": 360, "height": 700, "deviceScaleFactor": 2, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    show(NAME)
    width = browser.execute_script("return document.documentElement.scrollWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width == 360


def test_stations_have_the_verdicts_of_check(store, show, tmp_path):
    listed = tmp_path / "stations.csv"
    listed.write_text(
        "id,lon,lat,height_m,eirp_dbm\n"
        "quiet,-84.35,36.5,2,-60\n</script><b>loud,-84.245,36.59,30,60\nodd,-84.2,36.6,tall,0\n"
    )
    reading = "--transmitter", "camera"
    out = "--out", tmp_path / "report.html"
    command("report", NAME, "--store", store, "--stations", listed, *reading, *out)
    study = store.parent / "set/0.toml"
    checked = json.loads(command("check", study, listed, *reading, "--json", status=2).stdout)
    page = show()
    assert "1 pass, 1 fail, 1 not checked" in page.find("#conclusion").text
    error, *rows = page.rows("stations")[:3]
    assert error == ["odd", checked[2]["error"]]
    assert [(row[0], row[2], float(row[3])) for row in rows] == [
        (each["id"], each["verdict"], each["margin_db"]) for each in checked[1::-1]
    ]
    page.hover(0, 0)
    assert page.texts("#station") == [
        f"Station </script><b>loud: fail, margin {checked[1]['margin_db']:.2f} dB"
    ]
    page.at(0, 0).click().perform()
    assert page.answer() == page.texts("#station")
    page.click("#markers")
    page.hover(0, 0)
    assert not page.texts("#station")


def test_areas_are_named_found_and_listed(store, show, tmp_path):
    rows = parishes()
    rows[3][1]["nom"] = "</script><b>Saint-Œuf"
    path = write_areas(tmp_path / "parishes.geojson", rows)
    options = "--areas", path, "--population", "people", "--out", tmp_path / "report.html"
    command("report", NAME, "--store", store, *options)
    page, table = show(), quietzone.zonal(NAME, path, store, population="people")
    labels = [f"{own['nom']} ({own['code']})" for _, own in rows]
    for spot in SPOTS:
        place = page.hover(*spot)[:2]
        (row,) = np.flatnonzero(shapely.contains_xy([shape for shape, _ in rows], *place))
        assert page.texts("#readout .area")[0].startswith(f"{labels[row]}, as a whole: ")
    ranked = table[table.excluded_km2 > 0].sort_values("excluded_population", ascending=False)
    assert [row[:2] for row in page.rows("areas")] == [
        [labels[row], f"{people:,.0f}"] for row, people in ranked.excluded_population.items()
    ]
    assert (
        f"{table.excluded_population.sum():,.0f} people live in the exclusion zone, out of 6,600"
        in page.find("#conclusion").text
    )
    outlined = page.picture()
    page.click("#outlines")
    assert page.picture() != outlined
    for number, name in enumerate((CAMERA["name"], MAST["name"]), 1):
        Select(page.find("#case")).select_by_index(number)
        own = quietzone.zonal(NAME, path, store, select={"transmitter": name})
        assert tenths(own.worst_margin_db[7]) in page.ask(labels[7])[1]

    for typed, row in ("ste eloise 7", 7), ("01010", 10), ("ST OEUF", 3):
        assert page.search(typed)[0].startswith(labels[row])
        page.click("#found button")
        assert shapely.contains_xy(rows[row][0], *page.hover(0, 0)[:2])
    assert page.texts("b") == ["Margin (dB)"] and not page.search("nowhere")
    page.click("#areas td button")
    assert shapely.contains_xy(rows[ranked.index[0]][0], *page.hover(0, 0)[:2])


def test_coordinates_are_found_on_a_projected_map(show):
    page = show("utm")
    assert page.ask("36.6, -84.25")[0].startswith("lon -84.25, lat 36.6: ")
    assert page.hover(0, 0)[:2] == pytest.approx((-84.25, 36.6), abs=5e-4)


def test_of_several_sites_only_the_chosen_one_has_rings(show):
    page = show("utm")
    pictures = [page.picture()]
    for name in "radar", "north":
        Select(page.find("#ringed")).select_by_visible_text(name)
        page.search("nothing, so that the pin goes")
        page.click("#zoom-fit")
        pictures.append(page.picture())
    page.click("#rings")
    assert len(set(pictures)) == 3 and page.picture() == pictures[0]
    page.search("rad")
    page.click("#found button")
    assert Select(page.find("#ringed")).first_selected_option.text == "radar"


def test_a_night_has_the_assumptions_of_each_study(store, show):
    page, worst = show("latest"), stored(store, "latest").margin_db
    lon, lat, read = page.hover(70, 40)
    assert read.pop("Ruling site") == "radar"
    assert read == {"Margin": margin_text(worst.sel(x=lon, y=lat, method="nearest"))}
    assert page.texts("#warnings li") == find_run(Store.at(store), "latest")["warnings"]
    assert {"EPSG:32616", "1.5 arcsec"} <= set(page.texts("#assumptions td"))
    assert page.data["coast"] and page.texts(".credit") == [CREDIT]
    assert page.texts("h1") == ["Radio exclusion zones"]


def test_a_comparison_reads_its_change(store, show):
    with no_warnings():
        merged = quietzone.aggregate([NAME, "utm"], store)
        run_id = quietzone.diff(NAME, merged, store=store).run_id
    page, layers = show(run_id), stored(store, run_id)
    for spot in SPOTS:
        lon, lat, read = page.hover(*spot)
        pixel = layers.sel(x=lon, y=lat, method="nearest")
        change = ("Allowed", "Excluded", "Gained", "Lost")[int(pixel.change) - 1]
        assert list(read.values()) == [change, tenths(pixel.change_db)]


@pytest.mark.parametrize("name", ["timeline", "snapshot"])
def test_a_simulation_has_its_conclusion_and_distributions(store, show, name):
    page, summary = show(name), find_run(Store.at(store), name)["summary"]
    assert " ".join(page.texts("#conclusion p")).startswith(summary["conclusion"])
    assert page.find("#results img").get_property("naturalWidth") > 500
    (row,) = page.rows("results")
    if name == "snapshot":
        assert row[0] == SITE and not page.texts("canvas, b")
        assert float(row[3]) == pytest.approx(summary["cases"][0]["separation_km"], rel=0.005)
    else:
        lon, lat, read = page.hover(50, 50)
        pixel = stored(store, name).zone_loss_db.sel(x=lon, y=lat, method="nearest", tolerance=1e-5)
        assert list(read.values()) == [tenths(pixel)]


def test_the_terrain_under_checked_stations_is_credited(store, tmp_path):
    tile = tmp_path / "Copernicus_DSM_COG_30_N36_00_W085_00_DEM.tif"
    shutil.copy(store.parent / "hills.tif", tile)
    listed, out = tmp_path / "stations.csv", tmp_path / "report.html"
    listed.write_text("lon,lat\n-84.245,36.59")
    command(
        "report", "utm", "--store", store, "--stations", listed, "--terrain", tile, "--out", out
    )
    own, terrain = re.findall('class="note credit">(.*)</p>', out.read_text("utf-8"))
    assert "Somebody" in own and terrain.startswith("produced using Copernicus WorldDEM-90")


def test_a_scaling_run_has_its_tables(store, tmp_path):
    command("scale", store.parent / "set/1.toml", "--workers", 1, "--store", tmp_path)
    report = make_report(find_run(Store.at(tmp_path), "utm scaling"))
    assert "speed-up is 1.00" in report.conclusion[0] and b"not measured" in html(report)


def test_the_store_alone_is_enough_and_the_file_is_named_by_the_run(store, tmp_path, monkeypatch):
    monkeypatch.setenv("QUIETZONE_CACHE", str(tmp_path / "cache"))
    terrain = store.parent / "hills.tif"
    terrain.rename(tmp_path / "away")
    try:
        command("report", NAME, "--store", store, cwd=tmp_path)
    finally:
        (tmp_path / "away").rename(terrain)
    run = find_run(Store.at(store), NAME)
    assert (tmp_path / f"{run.id}.html").read_text().count(make_report(run).map["relief"]) == 1


def test_a_missing_chunk_is_an_error_and_a_missing_source_a_warning(store, tmp_path):
    copy = Store.at(shutil.copytree(store, tmp_path / "store"))
    run = find_run(copy, "utm")
    copy.remove(f"runs/{run.id}.json")
    assert any(run.id in each for each in make_report(find_run(copy, "latest")).warnings)
    copy.remove(f"{run.asset('layers')}/combined_margin_db/c/0/0")
    with pytest.raises(StoreError, match="missing or damaged"):
        make_report(run)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("utm", "--out", "map.pdf"), "must end in .html"),
        (("utm", "--ddmmss"), "only with --stations"),
        (("latest", "--stations", "list.csv"), "of kind nightly"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(store, tmp_path, arguments, message):
    assert message in command("report", *arguments, "--store", store, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
