"""A cure passes when it is filed as the terminal and the record word it."""

import json
import re

import pandas as pd
import pytest
from commands import command
from random_studies import P452, SITE, Case, checked

RADAR = SITE | {"frequency_ghz": 2.8, "limit": "-180 dBW in 1MHz"}
BASE = {"name": "base", "height_m": 30, "eirp": "0 dBm per MHz"}
PLACE = {"id": "a", "lon": 2, "lat": 47.3}


def printed(folder, study, row):
    """The output for a failing row, and its record."""
    lines = []
    for name, tables in study.items():
        if isinstance(tables, str):
            lines.append(f'{name} = "{tables}"')
            continue
        for table in tables if isinstance(tables, list) else [tables]:
            lines.append(f"[[{name}]]" if isinstance(tables, list) else f"[{name}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    (folder / "s.toml").write_text("\n".join(lines))
    pd.DataFrame([row]).to_csv(folder / "s.csv", index=False)
    done = command("check", "s.toml", "s.csv", "--records", ".", status=1, cwd=folder)
    return done.stdout + done.stderr, (folder / "a.html").read_text()


def test_a_filter_and_a_height_say_what_to_file(tmp_path):
    study = Case(RADAR, BASE | {"filter_db": 10}, {}).study(P452 | {"time_percent": 10})
    row = PLACE | {"height_m": 40, "altitude_m": 45}
    text, record = printed(tmp_path, study, row)
    cures = re.findall(r"\(file (.*?)\)", text)
    assert len(cures) == 2 and all(cure in record for cure in cures)
    for cure in cures:
        filed = {key: float(value) for key, value in re.findall(r"(\w+) = ([\d.]+)", cure)}
        assert checked(study, row | filed)[0].verdict == "pass"


def test_a_power_cut_names_the_carrier_that_no_row_can_lower(tmp_path):
    base = BASE | {"eirp": "-90 dBm in 20MHz", "carrier": "90 dBm in 20MHz"}
    case = Case(RADAR | {"selectivity_db": 40}, base, {})
    study, row = case.study(), PLACE | {"frequency_mhz": 2680}
    study["transmitters"].append(BASE | {"name": "unused"})
    text, record = printed(tmp_path, study, row)
    found = re.search(r"by ([\d.]+) dB \(both the EIRP and the carrier in the study\)", text)
    assert found[0] in record and "unused" not in text
    assert re.search(r"Value +Read from\nid +'id'\nposition +'lon', 'lat'", text)
    lowered = case.changed(transmitter={"carrier": f"{90 - float(found[1])} dBm in 20MHz"})
    assert checked(lowered.study(), row)[0].margin_db == pytest.approx(0, abs=0.02)
