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


def test_every_table_of_the_schema_has_a_section():
    sections = re.findall(r"^## (.*)", PAGES["reference-keys.md"](), re.M)
    assert set(sections) == {"Study", *study_schema()["$defs"]}
