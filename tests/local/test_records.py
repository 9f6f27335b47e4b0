"""Decision records: what they say, that their terms add up, and what they keep to themselves."""

import hashlib
import json
import math
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from commands import command
from lists import message
from pyproj import Geod
from studies import RADAR, hills, hills_study, write_study

import quietzone
from quietzone.formats.lists.listing import read_list
from quietzone.local import decision, records
from quietzone.local.records import file_names
from quietzone.study.load import load_study
from quietzone.views.record import charts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DISH = {"name": "dish", "lon": 2.0, "lat": 47.0, "height_m": 10, "gain_dbi": 3}
DISH |= {"limit": "-130 dBW in 10MHz"}
LINK = {"name": "link", "height_m": 10, "carrier": "50 dBm in 10MHz", "frequency_mhz": 2705}
LINK |= {"mask": {"kind": "table", "offset_mhz": [5, 5], "attenuation_db": [0, 20]}}
LINK |= {"channel_plan_mhz": [2705, 2715]}
FLAT = {
    "name": "flat",
    "terrain": {"sources": "flat", "land_sea": "inland"},
    "propagation": {"model": "free-space", "frequency_ghz": 2.695},
    "sites": [DISH],
    "transmitters": [LINK],
}
LOSS_10_KM_DB = 92.448 + 20 + 20 * math.log10(2.695)
TAKEN_OFF = "mask_db", "filter_db", "building_db", "discrimination_db", "loss_db"


def at(bearing_deg, km=10):
    return "{:.7f},{:.7f}".format(*Geod(ellps="WGS84").fwd(2, 47, bearing_deg, km * 1000)[:2])


def checked(folder, lines, *flags, study=FLAT, status=1):
    """What the command gave, and each record by its file's name."""
    (folder / "week.csv").write_text("\n".join(lines), "utf-8")
    files = write_study(folder / "study.toml", study), folder / "week.csv"
    done = command("check", *files, "--records", folder / "out", *flags, status=status)
    return done, {each.name: each.read_text("utf-8") for each in (folder / "out").iterdir()}


def words(page):
    return " ".join(
        unescape(re.sub(r"<(style|svg).*?</\1>|<[^>]*>", " ", page, flags=re.S)).split()
    )


def budgets(page):
    """Each budget's printed figures, by term."""
    line = r'data-term="(\w+)".*?"number">([^<]*)'
    tables = re.findall(r'<table class="budget">(.*?)</table>', page, re.S)
    return [{k: float(v.replace("−", "-")) for k, v in re.findall(line, each)} for each in tables]


def test_a_record_gives_the_verdict_the_budget_and_the_origin_in_that_order(tmp_path):
    lines = "id,lon,lat,eirp_dbm,filter_db", f"loud,{at(0)},50,2", f"quiet,{at(90)},30,"
    done, pages = checked(tmp_path, lines)
    assert done.stdout.startswith(
        f"1 pass, 1 fail, 0 not checked. Wrote 2 decision records to {tmp_path}"
    )
    margin_db = -130 - (20 - 20 - 2 - LOSS_10_KM_DB + 3)
    expected = {"eirp_dbw": 20, "mask_db": -20, "filter_db": -2, "discrimination_db": 0}
    expected |= {"loss_db": -LOSS_10_KM_DB, "site_gain_dbi": 3, "level_dbw": -130 - margin_db}
    expected |= {"limit_dbw": -130, "margin_db": margin_db}
    assert budgets(pages["loud.html"]) == [pytest.approx(expected, abs=0.011)]
    in_order = (
        "Application loud fails: it is 9.95 dB over the limit at dish.",
        "Lower the power by 9.95 dB.",
        "mainly free space",
        "the study's limit for the site: -130 dBW in 10MHz",
        *("Path profile", "Spectrum against the protected band", "Inputs as read", "Warnings"),
        f"Quietzone {quietzone.__version__}",
        *(
            hashlib.sha256((tmp_path / n).read_bytes()).hexdigest()
            for n in ("study.toml", "week.csv")
        ),
    )
    places = [words(pages["loud.html"]).index(each) for each in in_order]
    assert places == sorted(places)
    assert re.search(
        r"quiet passes.*8\.05 dB, at dish\. This verdict is valid only if the station stands at "
        r"lon 2\.13.*10 m above "
        r"the ground, transmits on 2705 MHz, in a channel 10 MHz wide and radiates at most 30 dBm",
        words(pages["quiet.html"]),
    )
    assert str(tmp_path) not in pages["loud.html"]


def test_the_terms_add_up_to_the_margin_in_the_json_and_on_the_page(tmp_path):
    study = hills_study(tmp_path, time_percent=[1, 50])
    skirts = {"offset_mhz": [0.5, 10, 50], "attenuation_db": [0, 30, 50]}
    study["sites"] = [
        RADAR | {"gain_dbi": 30, "feeder_loss_db": 2, "selectivity": skirts},
        RADAR | {"name": "blocked", "lon": -84.3, "limit": "-60 dBW/MHz", "blocking": "-110 dBm"},
        RADAR | {"name": "telescope", "lat": 36.7, "limit": "ra769", "frequency_ghz": 2.695},
    ]
    steep = {"kind": "table", "offset_mhz": [5, 5], "attenuation_db": [0, 50]}
    study["transmitters"] = [
        LINK | {"antenna": {"pattern": "f699", "gain_dbi": 30}, "mask": steep},
        LINK | {"name": "indoors", "building": "traditional", "building_percent": 50},
    ]
    random, lines = np.random.default_rng(1), ["id,firm,transmitter,lon,lat,azimuth_deg"]
    lines[0] += ",frequency_mhz,filter_db,to_lon,to_lat,return_frequency_mhz,height_uncertainty_m"
    lines[0] += ",to_height_m"
    for n in range(12):
        lon, lat = random.uniform((-84.38, 36.48), (-84.12, 36.7))
        far = "-84.2,36.6,2790,3,20" if n % 4 == 0 else ",,,,"
        kind, mhz = "indoors" if n % 3 == 1 else "link", random.choice([2750, 2800, 2830])
        lines.append(f"s{n},one,{kind},{lon:.5f},{lat:.5f},{n * 30},{mhz},{n % 2 * 7},{far}")
    done, pages = checked(tmp_path, lines, "--json", "--group-by", "firm", study=study)
    results = [site for entry in json.loads(done.stdout) for site in entry["sites"]]
    for result in results:
        terms = result["budget"]
        level_dbw = terms["eirp_dbw"] - sum(terms[key] for key in TAKEN_OFF)
        level_dbw += terms["site_gain_dbi"] + terms["other_frequency_db"]
        assert terms["limit_dbw"] - level_dbw == pytest.approx(
            result["margin_db"] + 0.005, abs=0.01
        )
        assert terms["mechanism"] in ("line of sight", "diffraction", "ducting", "troposcatter")
    for key in *TAKEN_OFF, "site_gain_dbi", "other_frequency_db":
        assert any(each["budget"][key] for each in results), key
    sources = {each["site"]: each["budget"]["limit_source"] for each in results}
    assert sources["blocked"] == "the study's blocking level for the site: -110 dBm"
    assert re.match(r"ITU-R RA.769's .* continuum, after 2000 s: -206\.7 dBW", sources["telescope"])

    printed = budgets(pages["one.html"])
    assert {r["margin_db"] for r in results if r["margin_db"] < 0} <= {
        p["margin_db"] for p in printed
    }
    for each in printed:
        *terms, level_dbw, limit_dbw, margin_db = each.values()
        assert sum(terms) == pytest.approx(level_dbw, abs=0.04)
        assert limit_dbw - level_dbw == pytest.approx(margin_db, abs=0.021)


def test_the_profile_runs_from_the_station_to_the_site(tmp_path):
    """Both stand on posts of one column of the terrain, so its heights are the profile."""
    lon, lat = -84.41375 + 200.5 / 1200, 36.73291667 - np.array([50.5, 150.5]) / 1200
    study = hills_study(tmp_path) | {"sites": [RADAR | {"lon": lon, "lat": lat[1]}]}
    (path := tmp_path / "one.csv").write_text(f"id,lon,lat,height_m\na,{lon},{lat[0]},7")
    made = decision.decide(load_study(study), read_list(path), "a")
    profile, column_m = made.applications[0].sites[0].profile, hills()[50:151, 200]
    along_km = np.linspace(0, Geod(ellps="WGS84").inv(lon, lat[0], lon, lat[1])[2] / 1000, 101)
    assert profile.height_m == pytest.approx(
        np.interp(profile.distance_km, along_km, column_m), abs=0.5
    )
    assert profile[3:6] == pytest.approx((7, 30, 6371 * 157 / (157 - 45)))
    assert (
        made.hashes["hills.tif"]
        == hashlib.sha256((tmp_path / "hills.tif").read_bytes()).hexdigest()
    )


@pytest.mark.parametrize("keys", [{}, {"mask": None, "eirp": "30 dBm in 10MHz"}], ids=str)
def test_the_spectrum_shows_the_carrier_and_what_falls_in_the_band(tmp_path, keys):
    (path := tmp_path / "one.csv").write_text(f"id,lon,lat,filter_db\na,{at(0)},6")
    study = load_study(FLAT | {"transmitters": [LINK | keys]})
    case = decision.decide(study, read_list(path), "a").applications[0].sites[0]
    chart = charts.spectrum_chart(case.spectrum, case.change_db)
    x, y = np.array(re.findall(r"([\d.]+),([\d.]+)", chart.shapes[0].outline), float).T

    def read(ticks, places):
        known = np.array([(at, text.replace("−", "-")) for at, text in ticks], float).T
        return np.polyval(np.polyfit(*known, 1), places)

    dbm = np.interp([2695, 2705], read(chart.x_ticks, x), read(chart.y_ticks, y))
    assert dbm == pytest.approx([50 - 10 - 20 - 6, 50 - 10], abs=0.1)


def test_an_applicant_s_page_is_the_same_whoever_else_is_listed(tmp_path):
    gains = "\n".join(f"{deg} 0" for deg in range(360))
    (tmp_path / "secret.msi").write_text(
        f"GAIN 10 dBi\nHORIZONTAL 360\n{gains}\nVERTICAL 360\n{gains}\n"
    )
    header = "id,operator,lon,lat,eirp_dbm,erp_dbm,frequency_mhz,antenna"
    own = f"a1,Ours,{at(0)},40,,2705,", f"a2,Ours,{at(90)},40,45,2705,", "a3,Ours,x,47,40,,2705,"
    others = (
        f"secret1,Theirs,{at(200, 1)},70,20,2695,secret.msi",
        f"secret1,Theirs,{at(210, 2)},70,,1413,",
        "secret2,ours,secret,47,70,,2705,",
        f"secret3,,{at(220, 2)},70,,2705,",
        f"secret4,,{at(230, 2)},70,,2705,",
    )
    flags = "--group-by", "Operator"
    _, alone = checked(tmp_path, (header, *own), *flags, status=2)
    (tmp_path / "out/Ours.html").unlink()
    done, pages = checked(tmp_path, (header, *own, *others), *flags, status=2)
    assert "lines 3, 5" in done.stderr and "several rows" in done.stderr
    (name,) = (each for each in pages if each.startswith("Ours~"))
    assert len(pages) == 5 and {"Theirs.html", "secret3.html", "secret4.html"} < set(pages)

    def timeless(page):
        return re.sub(r"[\d-]+ [\d:]+ UTC|week.csv</th><td>\w+", "", page)

    assert timeless(pages[name]) == timeless(alone["Ours.html"])
    page = words(pages[name])
    assert not re.search("secret|Theirs", page) and "secret.msi" in pages["Theirs.html"]
    assert "Of 3 applications, 2 fail and 1 could not be checked." in page
    assert "week.csv: the power columns give EIRPs that differ" in page and "taken: line 3." in page
    assert "a3 could not be checked, and so does not pass. week.csv, line 4" in page
    sum_dbw = 10 * math.log10(10 + 10**1.715) - 20 - LOSS_10_KM_DB + 3
    assert f"dish 2690-2700 MHz −{-sum_dbw:.2f} −130.00" in page


def test_names_become_safe_and_distinct():
    names = ["A-1", "a-1", "A/1", "A\\1", "../../x", "..", ".", "CON", "nul", "Réseau", "Reseau"]
    names += [
        "北京",
        "東京",
        "x" * 300,
        "x" * 301,
        "-rf",
        "twice",
        "twice",
        "twice~1",
        "a\0b",
        "a.html",
    ]
    found = file_names(names)
    assert len({each.lower() for each in found}) == len(names)
    assert all(re.fullmatch(r"\w[\w~-]{0,90}\.html", each, re.ASCII) for each in found)
    assert not {"con.html", "nul.html"} & {each.lower() for each in found}
    assert [found[10], *found[16:18]] == ["Reseau.html", "twice~1.html", "twice~2.html"]
    assert file_names(["Réseau"]) == [found[9]]


def test_a_table_in_python_gets_records_in_which_text_stays_text(tmp_path):
    markup = '<img src=x onerror="alert(1)">'
    table = pd.DataFrame({"id": [markup, "b"], "lon": 2.1, "lat": 47.1, markup: markup})
    study = FLAT | {"sites": [DISH | {"name": markup}]}
    found = quietzone.check(study, table, records=tmp_path / "new/out", group_by=markup)
    (path,) = (tmp_path / "new/out").iterdir()
    page = path.read_text("utf-8")
    assert "<img" not in page and f"Application {markup} fails" in words(page)
    assert [each["margin_db"] for each in budgets(page)] == found.margin_db.tolist()


def test_a_station_that_reaches_no_site_has_a_record_too(tmp_path):
    study = FLAT | {"transmitters": [LINK | {"emits_mhz": [2700, 2800]}]}
    _, pages = checked(tmp_path, ("id,lon,lat", f"a,{at(0)}"), study=study, status=0)
    assert "passes: it affects no protected site" in words(pages["a.html"])


def test_bad_requests_are_refused_before_anything_is_written(tmp_path, monkeypatch):
    table = pd.DataFrame({"id": list("abc"), "lon": 2.1, "lat": 47.1, "operator": "A"})
    out = tmp_path / "out"

    def refusal(**keys):
        return message(quietzone.check, FLAT, table, **keys)

    assert refusal(group_by="operator") == "group_by can be used only with records"
    assert re.search("no column 'firm'.*'operator'", refusal(records=out, group_by="firm"))
    monkeypatch.setattr(records, "MOST_RECORDS", 2)
    monkeypatch.setattr(decision, "MOST_ON_A_PAGE", 2)
    assert "3 records; the limit is 2" in refusal(records=out)
    assert "3 applications on one record" in refusal(records=out, group_by="operator")
    assert not out.exists()
    monkeypatch.undo()
    out.write_text("mine")
    assert "folder cannot be created" in refusal(records=out) and out.read_text() == "mine"


def test_the_terminal_leads_with_the_summary_and_names_few_sites(tmp_path):
    sites = [DISH | {"name": f"site{n}", "lat": 47 - n / 20} for n in range(31)]
    done, _ = checked(
        tmp_path, ("id,lon,lat,eirp_dbm", f"a,{at(0)},40"), study=FLAT | {"sites": sites}
    )
    assert done.stdout.startswith("0 pass, 1 fail, 0 not checked.")
    assert set(re.findall(r"site\d+", done.stdout)) == {f"site{n}" for n in range(5)}
    assert "26 more sites" in done.stdout


def test_a_warning_s_table_is_set_apart_and_its_names_stay_text(tmp_path):
    sites = [DISH | {"name": name, "altitude_m": 500} for name in ("<b>one", "two")]
    lines = "id,lon,lat", f"a,{at(90)}"
    done, pages = checked(tmp_path, lines, study=FLAT | {"sites": sites})
    table = [
        "  Site      Altitude m  Terrain m  Height used m",
        "  '<b>one'       500.0          0            500",
        "  'two'          500.0          0            500",
    ]
    assert "\n".join(table) in done.stderr
    (shown,) = re.findall("<pre>(.*?)</pre>", pages["a.html"], re.S)
    assert unescape(shown).splitlines() == table and "<b>" not in shown
