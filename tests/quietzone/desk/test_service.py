"""The desk's routes, against the commands that they mirror, and its limits."""

import json
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import schemathesis
from commands import command
from desks import desk_of
from hypothesis import HealthCheck, given, settings
from schemathesis.specs.openapi.checks import positive_data_acceptance
from studies import QUIETZONE, RADAR, hills_study, write_study

from quietzone.desk import answers, limits
from quietzone.formats.lists.rows import InMemory
from quietzone.formats.lists.sites import read_study
from quietzone.formats.lists.stations import read_stations
from quietzone.local.available import availability
from quietzone.local.check import CheckExtras, check_stations

MASK = {"kind": "table", "offset_mhz": [10, 10, 30, 30], "attenuation_db": [0, 20, 20, 40]}
WLAN = {"name": "wlan", "height_m": 10, "carrier": "40 dBm in 20MHz", "mask": MASK}
WLAN |= {"channel_plan_mhz": [5560, 5580, 5600, 5620, 5640]}
LINK = WLAN | {"name": "link", "antenna": {"pattern": "f699", "gain_dbi": 30}}
HERE = {"lon": -84.27, "lat": 36.56}
ROWS = [
    {"id": "a", **HERE, "height_m": 12, "frequency_mhz": 5600, "operator": "=Ünï"},
    {"id": "b", "lon": "84°18'W", "lat": 36.65, "height_m": 30, "antenna": "link"},
    {"id": "c", **HERE, "height_m": "tall"},
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    keys = hills_study(folder) | {"transmitters": [WLAN, LINK]}
    north = RADAR | {"name": "north", "lon": -84.3, "lat": 36.64, "frequency_ghz": 5.62}
    keys["sites"] = [RADAR | {"frequency_ghz": 5.6}, north]
    return write_study(folder / "desk.toml", keys)


@pytest.fixture(scope="module")
def web(study):
    with desk_of(study) as client:
        yield client


def test_check_answers_as_the_command_does(web, study, tmp_path):
    (tmp_path / "rows.json").write_text(json.dumps(ROWS))
    done = command("check", study, tmp_path / "rows.json", "--json", status=2)
    expected = json.loads(done.stdout)
    expected[2]["error"] = expected[2]["error"].replace(
        f"{tmp_path / 'rows.json'}, record", "The request, row"
    )
    for _ in range(2):
        response = web.post("/check", json=ROWS)
        assert (response.status_code, response.json()) == (200, expected)
    assert [bool(each["sites"]) for each in expected] == [True, True, False]
    warnings = json.loads(response.headers[answers.WARNINGS_HEADER])
    assert any("comes from the first transmitter" in each for each in warnings)
    whole = web.post("/check?warnings=true", json=ROWS).json()
    assert whole == {"results": expected, "warnings": warnings}


@pytest.mark.parametrize("transmitter", ["wlan", "link"])
def test_available_mirrors_the_command_and_equals_check(web, study, transmitter):
    options = "--at", "-84.27,36.56", "--transmitter", transmitter, "--height-m", 25, "--json"
    expected = json.loads(command("available", study, *options).stdout)
    keys = {"transmitter": transmitter, "height_m": 25}
    for place in HERE, {"at": "-84.27,36.56"}:
        assert web.get("/available", params=place | keys).json() == expected
    rows = [HERE | keys | {"frequency_mhz": mhz} for mhz in WLAN["channel_plan_mhz"]]
    shared = "frequency_mhz", "verdict", "margin_db", "site", "criterion", "band", "note"
    checked = web.post("/check", json=rows).json()
    assert [[c[k] for k in shared] for c in checked] == [[c[k] for k in shared] for c in expected]


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("lon=-84.27", "lat"),
        ("lon=west&lat=36.56", "lon"),
        ("lon=-84.27&lat=nan", "lat"),
        ("at=1", "at"),
        ("at=-84.27,36.56&height_m=-4", "height_m"),
        ("at=-84.27,36.56&height_m=nan", "height_m"),
        ("at=-84.27,36.56&height=40", "height"),
        ("at=-84.27,36.56&height_m=4&height_m=40", "height_m"),
        ("at=-84.27,36.56&transmitter=other", "transmitter"),
        ("lon=-83.9&lat=36.56", "lon"),
    ],
)
def test_a_bad_enquiry_names_its_parameter(web, query, field):
    response = web.get(f"/available?{query}")
    assert (response.status_code, response.json()["detail"][0]["loc"]) == (422, ["query", field])


@pytest.mark.parametrize(
    "bad",
    [{"lat": 136}, {"lon": "x"}, {"height_m": -3}, {"eirp_dbm": [1]}, {"id": "x" * 501}],
    ids=lambda bad: next(iter(bad)),
)
def test_a_bad_row_names_its_field(web, bad):
    response = web.post("/check", json=[HERE | bad])
    assert (response.status_code, response.json()["detail"][0]["loc"]) == (422, ["body", 0, *bad])


@pytest.mark.parametrize("header", ["antenna", "ANTENNE"])
def test_a_request_cannot_name_a_file(web, tmp_path, header):
    (pattern := tmp_path / "own.msi").write_text("NAME own\nGAIN 10 dBi\nHORIZONTAL 360\n")
    answered = set()
    for name in pattern, tmp_path / "absent.msi", f"{web.base_url}/own.msi":
        response = web.post("/check", json=[HERE, HERE | {header: str(name)}])
        (fault,) = response.json()["detail"]
        assert (response.status_code, fault["loc"]) == (422, ["body", 1, "antenna"])
        answered.add(fault["msg"].partition(" is not ")[2])
    assert len(answered) == 1  # so it does not even say which files exist


def test_limits_of_size(web):
    def status(**body):
        return web.post("/check", headers={"content-type": "application/json"}, **body).status_code

    assert status(content=b" " * (limits.MOST_BODY_BYTES + 1)) == 413
    assert status(content=iter([b" " * limits.MOST_BODY_BYTES, b" "])) == 413
    assert status(json=[HERE] * (limits.MOST_ROWS + 1)) == 413
    assert status(json=[HERE | {f"k{n}": 1} for n in range(limits.MOST_COLUMNS)]) == 413
    assert status(json=[HERE | {"position_uncertainty_m": 400}] * 100) == 413
    assert {status(content=each) for each in (b"[", b"{}", b"[]", b"[" * 5000)} <= {400, 422}


def test_a_full_queue_refuses_at_once_and_enquiries_pass_it(web, monkeypatch):
    gate = threading.Event()
    monkeypatch.setattr(
        answers, "check_stations", lambda *a, **k: gate.wait(120) and check_stations(*a, **k)
    )
    rows = [HERE | {"frequency_mhz": 5000}] * (limits.SMALL_POSITIONS + 1)
    with ThreadPoolExecutor(limits.MOST_LARGE_REQUESTS + 1) as pool:
        try:
            count = range(limits.MOST_LARGE_REQUESTS + 1)
            sent = [pool.submit(web.post, "/check", json=rows) for _ in count]
            while not (done := [each.result() for each in sent if each.done()]):
                time.sleep(0.02)
            assert (done[0].status_code, done[0].headers["retry-after"]) == (503, "1")
            assert web.get("/available", params=HERE).status_code == 200
        finally:
            gate.set()
    assert {each.result().status_code for each in sent} == {200, 503}


@pytest.mark.parametrize(("path", "method"), [("/check", "POST"), ("/available", "GET")])
@pytest.mark.parametrize("mode", schemathesis.GenerationMode)
def test_schemathesis(web, path, method, mode):
    """A row or a place may fit the schema and still be refused, so that check is left out."""
    operation = schemathesis.openapi.from_dict(web.get("/openapi.json").json())[path][method]
    options = {"base_url": str(web.base_url), "excluded_checks": [positive_data_acceptance]}

    @settings(max_examples=25, suppress_health_check=list(HealthCheck))
    @given(operation.as_strategy(generation_mode=mode))
    def run(case):
        case.call_and_validate(**options)

    run()
    real = {"body": ROWS} if method == "POST" else {"query": HERE | {"transmitter": "link"}}
    assert operation.Case(**real).call_and_validate(**options).status_code == 200


def test_the_command_listens_on_loopback_and_stores_nothing(study, tmp_path):
    words = [QUIETZONE, "desk", study, "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, cwd=tmp_path, **pipes) as desk:
        try:
            url = desk.stdout.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            assert httpx.post(f"{url}/check", json=ROWS, timeout=120, trust_env=False).is_success
            taken = command("desk", study, "--port", url.rpartition(":")[2], status=2)
            assert "Cannot listen on --host 127.0.0.1" in taken.stderr
        finally:
            desk.send_signal(signal.SIGINT)
        out, errors = desk.communicate(timeout=60)
    assert not out and "Traceback" not in errors and not list(tmp_path.iterdir())


def test_an_enquiry_skips_no_budget_that_rules(shared):
    """With 26 radars on neighbouring channels, most budgets are skipped."""
    study = read_study(shared / "national/desk.toml", "flat")
    plan, keys = study.transmitters[-1].channel_plan_mhz, ("margin_db", "site", "criterion", "note")
    for lon, lat in (2.45, 47.15), (-1, 44.5), (6.2, 48.9):
        found = availability(study, lon, lat)
        rows = [(str(lon), str(lat), str(mhz), "wlan") for mhz in plan]
        listed = read_stations(InMemory(("lon", "lat", "frequency_mhz", "transmitter"), rows))
        checked = check_stations(study, listed, wanted=CheckExtras(cures=False))
        for channel, entry in zip(found.channels, checked.stations, strict=True):
            assert [channel[key] for key in keys] == [entry[key] for key in keys]
            assert channel["max_eirp_dbm"] == pytest.approx(30 + entry["margin_db"], abs=0.011)
        assert set(found.warnings) == set(checked.warnings) - set(listed.warnings)
