"""The rows at a table's two ends that are not data: a row of units, totals and a footnote."""

import re
from collections.abc import Sequence
from dataclasses import replace

from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.tables import GAPS, ListTable, has_numbers, unaccented
from quietzone.study.errors import InputError
from quietzone.study.reading.conversions import find_unit
from quietzone.study.reading.text import shown

_LONGEST_FOOTNOTE = 50  # rows
_MARKED = re.compile(r"(?i)[*†‡©(\[¹²³]|#\D|\d\) |(sources?|notes?|n\.?b|total)\b|[^:]*\w ?: ")
_SUM = r"((grand|sub|sous)[ -]?)?tota(l|ls|le|ux|al)( general)?|sums?|somme|summe|gesamt|razem"
_MEAN = r"average|mean|moyenne|mittelwert"
_SUMMARY = re.compile(
    rf"(?i)(?:(?P<sum>{_SUM})|(?P<mean>{_MEAN})|count|min(imum)?|max(imum)?)\W*(\d+ ?\w*\W*)?"
)


def with_units_row(table: ListTable) -> ListTable:
    """A first row that holds only units is part of the header."""
    if not table.rows:
        return table
    units = tuple("" if cell in GAPS else cell.strip("()[] ") for cell in table.rows[0].cells)
    if not any(units) and len(table.rows) > 1:  # only dashes: no column has a unit
        return replace(table, rows=table.rows[1:])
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
        f"the text from line {rows[start].line} on is taken for a footnote, and is not read: "
        f"{shown(text)}"
    )
    titles = *table.titles, *(_prose(row, position) for row in rows[start:])
    return replace(table, rows=rows[:start], warnings=(*table.warnings, doubt), titles=titles)


def without_totals(table: ListTable, position: Sequence[int]) -> ListTable:
    """Leave out the last rows if they are labelled "Total" or the like, and have no position.

    A station may really be called Total, so a row that has a position of its own stays.
    """
    rows, end = table.rows, len(table.rows)
    while end > max(len(rows) - _LONGEST_FOOTNOTE, 1) and _label(rows[end - 1]):
        end -= 1
    totals = [row for row in rows[end:] if _is_summary(table, row, rows[:end], position)]
    if not totals:
        return table
    doubts = (
        f"{table.noun} {row.line} is taken for a summary of the other rows, and is not read: "
        f"{shown(', '.join(filter(None, row.cells)))}."
        for row in totals
    )
    kept = rows[:end] + [row for row in rows[end:] if row not in totals]
    return replace(table, rows=kept, warnings=(*table.warnings, *doubts))


def _label(row: Row) -> re.Match[str] | None:
    """The match of a row's first word with "Total" or the like."""
    words = (cell for cell in row.cells if any(map(str.isalpha, cell)))
    return _SUMMARY.fullmatch(unaccented(next(words, "")))


def _is_summary(table: ListTable, row: Row, above: Sequence[Row], position: Sequence[int]) -> bool:
    """Whether a labelled row has no position, or only the sum or the mean of those above it."""
    if not any(re.search(r"\d", row.cells[at]) for at in position):
        return True
    if not (label := _label(row)) or not (label["sum"] or label["mean"]) or len(above) < 2:
        return False
    count = len(above) if label["mean"] else 1
    try:
        return all(
            abs(sum(table.number(each, at) for each in above) / count - table.number(row, at))
            < 0.01
            for at in position
            if row.cells[at] not in GAPS
        )
    except InputError:
        return False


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
