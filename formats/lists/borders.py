"""The rows at a table's two ends that are no data: a row of units, and a footnote."""

import re
from collections.abc import Sequence
from dataclasses import replace

from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.tables import GAPS, ListTable, has_numbers
from quietzone.study.reading.conversions import find_unit
from quietzone.study.reading.text import shown

_LONGEST_FOOTNOTE = 50  # rows
_MARKED = re.compile(r"(?i)[*†‡©(\[¹²³]|#\D|\d\) |(sources?|notes?|n\.?b|total)\b|[^:]*\w ?: ")


def with_units_row(table: ListTable) -> ListTable:
    """A first row that holds only units is part of the header."""
    if not table.rows:
        return table
    units = tuple("" if cell in GAPS else cell.strip("()[] ") for cell in table.rows[0].cells)
    if not any(units) or not all(find_unit(u) or u.lower() in ("", "min", "sec") for u in units):
        return table
    is_an_id = not any(units[1:])  # of a row with nothing else, such as "M"
    return table if is_an_id else replace(table, rows=table.rows[1:], units=units)


def without_footnote(table: ListTable, position: Sequence[int]) -> ListTable:
    """A footnote is prose, in the last rows. A row with only a name is a bad row, and stays."""
    rows, start = table.rows, len(table.rows)
    for index in range(len(rows) - 1, max(len(rows) - 1 - _LONGEST_FOOTNOTE, 0), -1):
        if not (words := _prose(rows[index], position)):
            break
        is_apart = rows[index].line > rows[index - 1].line + 1 and len(words.split()) > 1
        is_sentence = words.endswith(".") and len(words.split()) > 2
        if is_apart or is_sentence or _MARKED.match(words):
            start = index
    if start == len(rows):
        return table
    text = " ".join(_prose(row, position) for row in rows[start:])
    doubt = (
        f"from line {rows[start].line} on it is taken for a footnote, and not read: {shown(text)}"
    )
    return replace(table, rows=rows[:start], doubts=(*table.doubts, doubt))


def _prose(row: Row, position: Sequence[int]) -> str:
    """The row as one text, if it has no position. Its commas may have split it into cells."""
    filled = [cell for cell in row.cells if cell]
    if list(row.cells[: len(filled)]) != filled or any(
        re.search(r"\d[.,]\d", c) for c in filled[1:]
    ):
        return ""
    if (
        all(has_numbers([row.cells[at]]) for at in position)
        or sum(has_numbers([c]) for c in filled) > 1
    ):
        return ""
    return ", ".join(filled)
