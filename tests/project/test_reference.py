"""The pages that `make reference` writes."""

import re
import runpy

import pytest
from studies import ROOT

from quietzone.study.schema import study_schema

PAGES = runpy.run_path(str(ROOT / "tools/reference"))["PAGES"]


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_current(name):
    assert (ROOT / "docs" / name).read_text("utf-8") == PAGES[name](), "Run `make reference`."


def test_every_key_of_the_schema_is_described():
    page, schema = PAGES["reference-keys.md"](), study_schema()
    assert len(re.findall(r"^## ", page, re.M)) == len(schema["$defs"]) + 2
    for table in schema, *schema["$defs"].values():
        for key, entry in (table.get("properties") or table["anyOf"][0]["properties"]).items():
            assert entry["description"] and f"| `{key}` |" in page


@pytest.mark.parametrize(
    "row",
    [
        "| `pressure_hpa` | 300–1,100 hPa | `1013` |",
        "| `temperature_c` | −90 to 60 °C | `15` |",
        "| `height_m` | &gt;0, ≤20,000 m | required |",
        "| `angle_deg` | list, 0–180° |  |",
        "| `front_to_back_db` | 0–300 dB | `30` |",
    ],
)
def test_a_key_shows_its_range_unit_and_default(row):
    assert row in PAGES["reference-keys.md"]()
