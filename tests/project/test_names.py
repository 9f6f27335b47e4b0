"""A class name means one thing in the whole product."""

import re
from collections import defaultdict

from studies import ROOT

FOLDERS = [
    "catalog",
    "flows",
    "formats",
    "kernels",
    "local",
    "quietzone",
    "results",
    "study",
    "tasks",
    "views",
]


def test_no_class_name_is_defined_twice():
    files = defaultdict(list)
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        for name in re.findall(r"^class (\w+)", path.read_text("utf-8"), re.M):
            files[name].append(path.relative_to(ROOT).as_posix())
    assert files["Study"] == ["study/keys/study.py"]
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}
