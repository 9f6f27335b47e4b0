"""Writes docs/validation.md: `python validation/run.py [SECTION ...]`.

Each `section_*.py` in this folder has `section(shared) -> str`, and they appear in the order of
their names. Naming sections, as in `3_maido`, prints those and leaves the page alone.
"""

import importlib
import os
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
INTRODUCTION = """\
# Validation

This page compares Quietzone with the ITU's reference values, with other programs, and with five
sharing studies by ANFR, the French frequency agency. Where a report omits a parameter, our study in
`examples/` states an assumption. No assumption was tuned to match a published result.
In the tables, each row under "Change" varies one assumption.

`make validation` writes this page. It reads the reference data, which we may not redistribute, from
`../shared` or `$QUIETZONE_SHARED`. Apart from a few 3″ SRTM tiles, the terrain is coarse: 15″ with
height steps of 32 m for France, and 250 m for Réunion.
"""


def wrapped(page: str) -> str:
    """The page with its prose in lines of 100 characters. Tables stay as they are."""
    fill = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False).fill
    blocks = page.strip().split("\n\n")
    return "\n\n".join(each if each.startswith("|") else fill(each) for each in blocks) + "\n"


def main() -> None:
    shared = Path(os.environ.get("QUIETZONE_SHARED", ROOT.parent / "shared"))
    if not (shared / "reference").is_dir():
        sys.exit(f"The reference data is not in {shared}. Set QUIETZONE_SHARED.")
    # The tests have the readers of the reference files.
    sys.path += map(str, sorted({path.parent for path in ROOT.glob("tests/*/**/*.py")}))
    names = [f"section_{name}" for name in sys.argv[1:]]
    parts = []
    for name in names or sorted(path.stem for path in ROOT.glob("validation/section_*.py")):
        print(name, file=sys.stderr)
        parts.append(importlib.import_module(name).section(shared).strip() + "\n")
    if names:
        print("\n".join(parts))
    else:
        page = wrapped("\n".join([INTRODUCTION, *parts]))
        (ROOT / "docs/validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
