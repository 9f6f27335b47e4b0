"""A published night's page, used as a newcomer would, in Chromium and in Firefox."""

import hashlib
import itertools
import math
import re
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache

import pytest
import shapely
from areas import no_warnings, write_areas
from browser import chromium, drawn, firefox
from report_page import GEOD, Page
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select
from studies import CAMERA, HILLS_BOUNDS, RADAR, hills_study, write_study

import quietzone

TITLE = "Where may I <i>transmit</i>?"
LINK = CAMERA | {"name": "link", "eirp": "-10 dBW/MHz", "description": "A <b>small</b> radio link"}
DISH = {"name": "dish", "height_m": 10, "eirp": "20 dBW/MHz"}
DISH |= {"antenna": {"pattern": "f699", "gain_dbi": 30}}
RADARS = [
    RADAR | {"name": name, "lon": lon, "lat": lat, "range_km": "auto"}
    for name, lon, lat in [
        ("Bourges", -84.2308, 36.585),
        *((f"Radar {i}", -84.39 + 0.01 * i, 36.72) for i in range(5)),
    ]
]
TELESCOPE = RADAR | {"name": "telescope", "lon": -84.13, "lat": 36.68}
# In a grid of 5 × 4 areas, from the south-west, northward first.
NAMES = ["Havre", "Mans", "Mansle", "Berling", "Saint-Denis", "Bourges", "Le Puy", "Saint-Denis"]
NAMES += [f"Villeneuve-{letter}" for letter in "ABCDEFGHIJKL"]

in_both = pytest.mark.parametrize("browser", ["chromium", "firefox"], indirect=True)
in_chromium = pytest.mark.parametrize("browser", ["chromium"], indirect=True)


def towns():
    corners = itertools.product(range(5), range(4))
    corners = [(-84.4 + 0.06 * east, 36.46 + 0.06 * north) for east, north in corners]
    boxes = [shapely.box(x, y, x + 0.06, y + 0.06) for x, y in [*corners, (2, 48)]]
    return [
        (box, {"code": f"{18000 + i}", "nom": name, "people": 100 * (i + 1)})
        for i, (box, name) in enumerate(zip(boxes, [*NAMES, "Faraway"], strict=True))
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The link is studied everywhere, and the dish only around the telescope."""
    folder = tmp_path_factory.mktemp("page")
    (folder / "set").mkdir()
    border = write_areas(folder / "border.geojson", [(shapely.box(*HILLS_BOUNDS), {})])
    base = hills_study(folder)
    wide = base | {"sites": RADARS, "transmitters": [LINK]}
    wide["area"] = {"polygon": str(border), "resolution": "12 arcsec"}
    small = base | {"name": "small", "sites": [TELESCOPE], "transmitters": [DISH]}
    small |= {"layers": ["zone"], "area": {"radius_km": 3, "resolution": "12 arcsec"}}
    for study in wide, small:
        write_study(folder / f"set/{study['name']}.toml", study)
    options = {"areas": write_areas(folder / "towns.geojson", towns()), "population": "people"}
    with no_warnings():
        quietzone.nightly(
            folder / "set", folder / "store", publish=folder / "out", title=TITLE, **options
        )
    return folder


@pytest.fixture(scope="module")
def browsers():
    """Each is started once, when it is first needed."""
    with ExitStack() as stack:
        starts = {"chromium": chromium, "firefox": firefox}
        yield cache(lambda name: stack.enter_context(starts[name]()))


@pytest.fixture
def browser(browsers, request):
    return browsers(request.param)


@pytest.fixture
def page(folder, browser):
    """With the link chosen."""
    browser.get((folder / "out/latest/report.html").as_uri())
    drawn(browser)
    Page(browser).choose("#case", "link")
    yield Page(browser)
    if browser.name != "firefox":  # which has no such log
        assert browser.get_log("browser") == []


@contextmanager
def on_a_phone(browser):
    size = {"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    try:
        yield
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def link_margins(folder):
    """By site, as the link's own study found them."""
    return quietzone.open_run("hills", folder / "store").margin_db.load()


def tenths(value):
    return f"{math.floor(float(value) * 10) / 10:.1f} dB"


def has_focus(page, selector):
    return page.browser.switch_to.active_element == page.find(selector)


@in_both
def test_an_answer_stays_until_the_next_question(page):
    answer = page.ask("Bourges")
    assert answer[0].startswith("Bourges (18005): ")
    assert page.hover(-200, 100) != page.hover(250, -100)
    page.at(0, 0).click_and_hold().move_by_offset(60, 30).release().perform()
    assert page.answer() == answer
    page.search("Atlantis")
    assert page.answer() == ["No answer", "Nothing on this map matches “Atlantis”."]


@in_both
def test_an_area_has_its_verdict_its_worst_margin_and_the_ruling_site(folder, page):
    table = quietzone.zonal("hills", folder / "towns.geojson", folder / "store")
    mixed = table[table.verdict == "partly excluded"]
    mixed = mixed[mixed.nom != "Saint-Denis"].drop_duplicates("ruling_site")
    assert len(mixed) > 1
    for row in mixed.itertuples():
        headline, reason, share, _ = page.ask(row.nom)
        assert headline == f"{row.nom} ({row.code}): partly excluded"
        assert f"{row.excluded_percent:.1f} % excluded" in share
        assert reason.startswith(f"Worst margin: {tenths(row.worst_margin_db)}. Ruling site")
        assert reason.endswith(f": {row.ruling_site}.")


@in_both
def test_a_click_answers_for_that_pixel_and_the_map_stays_still(folder, page):
    margins = link_margins(folder)
    for spot in (20, 10), (-250, -260):
        lon, lat, _ = page.hover(*spot)
        top = "return document.querySelector('canvas').getBoundingClientRect().top"
        before = page.browser.execute_script(top)
        page.at(*spot).click().perform()
        pixel = margins.sel(x=lon, y=lat, method="nearest")
        headline, reason, *_ = page.answer()
        assert headline.endswith("excluded" if pixel.min() < 0 else "allowed")
        assert tenths(pixel.min()) in reason
        assert reason.endswith(f": {pixel.site.values[pixel.values.argmin()]}.")
        assert page.browser.execute_script(top) == pytest.approx(before, abs=1)


@in_both
def test_ground_that_was_not_checked_is_not_studied(page):
    place = "-84.39, 36.47"
    assert page.ask(place)[0].endswith(": allowed")
    page.choose("#case", "dish")
    assert page.answer()[0] == "lon -84.39, lat 36.47: not studied"
    assert page.hover(0, 0)[2]["Margin"] == "not studied"
    assert page.ask("Havre")[0] == "Havre (18000): not studied"
    assert page.ask("Faraway")[0] == "Faraway (18020): not studied"
    Select(page.find("#case")).select_by_index(0)
    headline, *rest = page.ask(place)
    assert headline.endswith(": not studied") and {"link: allowed", "dish: not studied"} < {*rest}


@in_both
def test_the_page_opens_with_its_purpose_and_a_choice_of_transmitter(page):
    assert page.find("h1").text == TITLE and page.browser.title.startswith(TITLE)
    assert "would interfere" in (purpose := page.find("#purpose").text) and "7 sites" in purpose
    assert page.texts("#case-title") == ["Transmitter"]
    assert page.texts("#case option")[1:] == [f"link: {LINK['description']}", "dish"]
    assert "6 sites: Bourges" in page.find("#about-case").text
    page.choose("#case", "dish")
    assert "The zone for dish protects the site telescope." in page.find("#about-case").text
    assert not re.search(r"range_km|quietzone [a-z]|--[a-z]", page.find("body").text)


@in_chromium
def test_the_zone_and_the_ruling_site_are_layers(page):
    pictures = {page.picture()}
    for layer, key in ("verdict", "Allowed"), ("ruling_site", "Radar 4"):
        page.choose("#layer", layer)
        pictures.add(page.picture())
        assert key in page.texts("#legend span")
    assert len(pictures) == 3 and page.texts("#layer :disabled") == ["Pointing zone"]
    page.choose("#layer", "verdict")
    page.click("#relief")
    page.click("#outlines")
    seen = {
        (page.hover(*spot)[2]["Margin"].split(", ")[-1], *page.is_orange(*spot))
        for spot in [(-300, 300), (-150, 150), (10, 40), (40, 60), (150, 150)]
    }
    assert seen == {("excluded", True), ("allowed", False)}
    page.choose("#case", "dish")
    page.choose("#layer", "zone")
    page.choose("#case", "link")
    assert page.texts("#legend b") == ["Margin (dB)"]


@in_both
def test_names_are_found_with_or_without_their_article(page):
    for typed, label in {
        "Le Havre": "Havre (18000)",
        "le mans": "Mans (18001)",
        "Puy": "Le Puy (18006)",
    }.items():
        assert page.ask(typed)[0].startswith(f"{label}: ")
    assert page.ask("Berlin")[0] == "No answer"
    assert page.texts("#found button")[0].startswith("Berling")


@in_chromium
def test_namesakes_are_told_apart_and_all_matches_can_be_opened(page):
    town, radar = page.search("bourges")
    assert town.startswith("Bourges (18005) 600 people") and radar == "Bourges protected site"
    assert page.ask("St Denis") == ["No answer", "2 places have this name. Choose one."]
    larger, smaller = page.texts("#found button")
    # The areas are 5.4 km wide, and those named lie in the same row.
    assert larger == "Saint-Denis (18007) 800 people, 5 km west of Villeneuve-D"
    assert smaller == "Saint-Denis (18004) 500 people, 5 km west of Villeneuve-A"
    assert page.search("Villeneuve")[8:] == ["Show 4 more"]
    page.click("#found .more")
    assert len(page.texts("#found button")) == 12
    page.click("#found button:last-child")
    assert page.answer()[0].startswith("Villeneuve-A (18008): ")


@in_chromium
def test_a_number_is_not_taken_for_a_postcode(page):
    page.search("18000")
    assert "not postcodes" in page.find("#found").text
    headline, caution, *_ = page.ask("18000")
    assert headline.startswith("Havre (18000)") and "not a postcode" in caution
    assert "not postcodes" in page.ask("75001")[1]


@in_both
def test_coordinates_are_read_as_people_write_them(page):
    for typed in (
        *("-84.25,36.6", "36,6 -84,25", "(36.6, -84.25)", "lon -84.25, lat 36.6"),
        *("Latitude: 36.6 Longitude: −84.25", "N 36°36' W 84°15'", """36°36'00"N 84°15'W"""),
    ):
        assert [each.strip() for each in page.search(typed)] == ["lon -84.25, lat 36.6"], typed
    for typed, words in {
        "36°75'N 84°15'W": "under 60",
        "lat -84.25, lon 36.6": "off this map",
        "18, 1": "off this map",
    }.items():
        assert not page.search(typed) and words in page.answer()[1]


@in_both
def test_the_keyboard_is_enough(page):
    page.find("canvas").send_keys(Keys.ARROW_RIGHT)
    drawn(page.browser)
    west = page.readout()
    page.find("canvas").send_keys(Keys.ARROW_RIGHT, Keys.ENTER)
    lon, lat = map(float, re.match("lon (.+), lat (.+):", page.answer()[0]).groups())
    assert page.readout()[0] > west[0] and page.find("#crosshair").is_displayed()
    assert (lon, lat) == pytest.approx(page.readout()[:2], abs=1 / 600)

    page.search("Villeneuve" + Keys.ARROW_DOWN)
    assert has_focus(page, "#found button")
    page.browser.switch_to.active_element.send_keys(Keys.ESCAPE)
    assert has_focus(page, "#search") and not page.texts("#found button")
    assert page.find("#search").get_property("value") == "Villeneuve"


@in_chromium
def test_choosing_a_site_goes_to_it_and_its_marker_does_not_pass_for_the_ruling_site(page):
    Select(page.find("#ringed")).select_by_visible_text("telescope")
    assert page.answer()[0].startswith("The ground at the site telescope: ")
    lon, lat, read = page.hover(0, 0)
    assert (lon, lat) == pytest.approx((TELESCOPE["lon"], TELESCOPE["lat"]), abs=1 / 400)
    assert read["Ruling site"] != "telescope"
    assert page.texts("#readout .marker") == ["The nearby ▲ marks the site telescope."]


@in_chromium
def test_on_a_phone_the_answer_is_in_view(page):
    in_view = (
        "const box = document.querySelector('#map-answer').getBoundingClientRect();"
        "return box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth"
    )
    with on_a_phone(page.browser):
        for ask in lambda: page.ask("Bourges"), lambda: page.click("#areas td button"):
            ask()
            assert page.answer() and page.browser.execute_script(in_view)
        assert page.browser.execute_script("return document.documentElement.scrollWidth") == 360


@in_chromium
def test_paper_has_the_answer_and_a_true_scale(page):
    # Paper lays the page out at its own width, with no chance to draw the map again.
    shares = """
        const width = (selector) => document.querySelector(selector).getBoundingClientRect().width;
        const before = width('canvas');
        document.body.style.width = '1000px';
        const found = [before, width('canvas'), width('#scale') / width('canvas')];
        document.body.style.width = '';
        return found"""
    with on_a_phone(page.browser):
        page.ask("Bourges")
        page.click("#zoom-fit")
        west, east = (page.hover(x, 50)[:2] for x in (-140, 140))
        narrow, wide, share = page.browser.execute_script(shares)
        bar_m = 1000 * float(page.find("#scale").text.removesuffix(" km"))
    assert wide > 2.5 * narrow
    assert share * narrow * GEOD.inv(*west, *east)[2] / 280 == pytest.approx(bar_m, rel=0.03)
    page.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = [page.find(each).is_displayed() for each in ("#map-answer h3", "#readout")]
    page.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert shown == [True, False]


@in_chromium
def test_no_table_repeats_a_long_text_and_every_input_is_hashed(folder, page):
    texts = [cell for row in page.rows("assumptions") for cell in row if len(cell) > 100]
    assert max(Counter(texts).values(), default=0) <= 3  # once for each study, or its sites
    for name in "border.geojson", "towns.geojson":
        digest = hashlib.sha256((folder / name).read_bytes()).hexdigest()
        assert [name, digest] in page.rows("provenance")
