"""Printing. Results go to stdout and all else to stderr; users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from quietzone.study.messages import for_terminal, printable, table

__all__ = ["print_json", "printable", "table", "warn"]


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {for_terminal(warning)}", file=sys.stderr)
