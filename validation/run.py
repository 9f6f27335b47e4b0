"""Writes docs/validation.md: `python validation/run.py [SECTION ...]`.

Each `section_*.py` in this folder has `section(shared) -> str`, and they appear in the order of
their names. Naming sections, as in `3_maido`, prints those and leaves the page alone.
"""

import importlib
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
INTRODUCTION = """\
# Validation

Quietzone beside the ITU's validation examples and five sharing studies by ANFR, the French
frequency agency. Where a report leaves a parameter out, the [example](tutorial.md#more-examples)
states the one chosen, and a table here shows how much it matters. None was tuned to a published
number.

`make validation` writes this whole page. It needs the reference data, which may not be
redistributed, in `../shared` or `$QUIETZONE_SHARED`. The terrain there is real 3″ SRTM for a few
tiles, and otherwise coarse: 15″ in steps of 32 m for France, and 250 m for Réunion.
"""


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
        page = "\n".join([INTRODUCTION, *parts])
        (ROOT / "docs/validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
