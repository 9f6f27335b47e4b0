"""Messages about many things: a short list in a sentence, or one line followed by a table."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

MOST_ROWS = 15
TABLE_LINE = "\n  "
"""What starts each line of a warning's table. The HTML pages split a warning at the first one."""

_WIDEST_CELL = 60
_NUMBER = re.compile(r"-?[\d.,]+|-")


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


def some_of(names: Sequence[str], most: int = 10) -> str:
    """The first names between commas, and a count of the rest."""
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)


class TableWarning(str):
    """The text of a warning: one line, and a table with a row for each thing that it is about.

    Each row maps the table's headers to its cells. The text keeps its rows, so that `merged` can
    join the warnings that were raised for one site, or one batch of stations, at a time. `alone`
    is a sentence to use instead for as long as there is only one row.
    """

    line: str
    rows: tuple[Mapping[str, str], ...]

    def __new__(cls, line: str, rows: Iterable[Mapping[str, str]], alone: str = "") -> Self:
        distinct = tuple({tuple(row.values()): row for row in rows}.values())
        self = super().__new__(
            cls, alone if alone and len(distinct) == 1 else _text(line, distinct)
        )
        self.line, self.rows = line, distinct
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.line, self.rows, "" if TABLE_LINE in self else str(self)


def table_warnings(line: str, rows: Iterable[Mapping[str, str]]) -> list[str]:
    """One warning about these rows, or none if there are no rows."""
    return [TableWarning(line, found)] if (found := list(rows)) else []


def position_cells(lon: float, lat: float) -> dict[str, str]:
    return {"Lon": f"{lon:.4f}", "Lat": f"{lat:.4f}"}


def merged(warnings: Iterable[str]) -> list[str]:
    """Each warning once, in order. Tables with the same line and headers become one table."""
    groups: dict[object, list[Any]] = {}
    for each in warnings:
        key = (each.line, *each.rows[0]) if isinstance(each, TableWarning) else each
        groups.setdefault(key, []).append(each)
    joined = (
        TableWarning(first.line, (row for each in (first, *others) for row in each.rows))
        if isinstance(first, TableWarning) and any(each.rows != first.rows for each in others)
        else first
        for first, *others in groups.values()
    )
    return list(dict.fromkeys(joined))


def for_terminal(warning: str) -> str:
    """A warning with no control characters but the line ends of its table."""
    return TABLE_LINE.join(map(printable, warning.split(TABLE_LINE)))


def _text(line: str, rows: Sequence[Mapping[str, str]]) -> str:
    cells = [[*map(_shortened, first), last] for *first, last in map(_cells, rows[:MOST_ROWS])]
    columns = zip(*cells, strict=True)
    align = "".join(">" if all(map(_NUMBER.fullmatch, column)) else "<" for column in columns)
    lines = [printable(line), *table(list(rows[0]), cells, align).split("\n")]
    more = len(rows) - MOST_ROWS
    return TABLE_LINE.join(lines + [f"... and {more:,} more"] * (more > 0))


def _cells(row: Mapping[str, str]) -> list[str]:
    return [cell or "-" for cell in row.values()]


def _shortened(cell: str) -> str:
    return cell if len(cell) <= _WIDEST_CELL else cell[: _WIDEST_CELL - 3] + "..."
