"""Printing. Results go to stdout and all else to stderr; users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> str:
    """Aligned columns that are never cut short. `align` has a `<` or `>` for each."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, align, widths, strict=True)).rstrip()
        for line in lines
    )
