"""Text whose columns are parted by spaces: fixed in width, or one word to a cell."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import takewhile

from quietzone.study.reading.conversions import find_unit

_RULER = re.compile(r"[ #*]*[-=_]{2,}[-=_ +]*")
_REMARK = re.compile(r"[#*!%]+(?!\d)")
_TWO_NUMBERS = re.compile(r"\d[NSEWO°'\" ]* [-+NSEWO ]*\d")
_QUALIFIER = re.compile(r"(?i)unit|type|dir|hem|e.?w")
_LINES_JUDGED = 2000
_WIDEST_LINE = 2000

Span = tuple[int, int | None]


def aligned_rows(lines: Sequence[str], first: int) -> Iterator[tuple[int, Sequence[str]]]:
    """The rows from `first`, if that line is the header, each with its number.

    A line that does not fit the columns is given as one cell, so no value is cut or shifted.
    If the header is itself a comment, as in "# name lat lon", other such lines are left out.
    """
    header, below = lines[first], lines[first + 1 : first + _LINES_JUDGED]
    if remark := _REMARK.match(header):  # its mark may have pushed the first word to the right
        word, space, rest = header[remark.end() :].partition(" ")
        header = word + " " * remark.end() + space + rest
    if len(header) > _WIDEST_LINE or not (split := _splitter(header, below)):
        return
    yield first + 1, split(header)
    for index in range(first + 1, len(lines)):
        is_remark = remark and lines[index].startswith(remark[0][0])
        if not (is_remark or _RULER.fullmatch(lines[index])):
            yield index + 1, split(lines[index])


def _splitter(header: str, below: Sequence[str]) -> Callable[[str], Sequence[str]] | None:
    if (
        below
        and _RULER.fullmatch(below[0])
        and len(ruled := _spans([below[0].replace("+", " ")])) > 1
    ):
        return partial(_cut, _widened(ruled))
    filled = (line for line in below if not _RULER.fullmatch(line) and not _REMARK.match(line))
    body = list(takewhile(str.strip, filled))
    # The last lines may be a footnote, which runs across the columns.
    while body and not _TWO_NUMBERS.search(body[-1]):
        body.pop()
    words = header.split()
    is_numbers = bool(_TWO_NUMBERS.search(header))  # so there is no header
    if max(map(len, body), default=0) > _WIDEST_LINE or not (body or is_numbers):
        return None
    has_units = not is_numbers and any(word[0] in "([" or find_unit(word) for word in words[1:])
    fitting = sum(len(line.split()) == len(words) for line in body)
    # In a padded header a single space may be within a name, and equal counts a coincidence.
    is_padded = "  " in header.strip() and not is_numbers
    if fitting == len(body) and not (has_units or is_padded):
        return partial(_words, len(words))
    spans = _named(_spans([header, *body]), header, body)
    if len(spans) > 1:
        return partial(_cut, _widened(spans))
    return partial(_words, len(words)) if 2 * fitting > len(body) and not has_units else None


def _words(count: int, line: str) -> Sequence[str]:
    return words if len(words := line.split()) == count else [line]


def _spans(lines: Sequence[str]) -> list[tuple[int, int]]:
    """The runs of places at which any line has a character."""
    used = bytearray(b" " * max(map(len, lines)))
    for line in lines:
        for word in re.finditer(r"\S+", line):
            used[word.start() : word.end()] = b"x" * len(word[0])
    return [run.span() for run in re.finditer(b"x+", used)]


def _named(spans: list[tuple[int, int]], header: str, body: Sequence[str]) -> list[tuple[int, int]]:
    """Join the spans so that each has one header, although a header may contain a space."""

    def has_cells(span: tuple[int, int]) -> bool:
        return any(line[slice(*span)].strip() for line in body)

    joined = spans[:1]
    for index, span in enumerate(spans[1:], start=1):
        last, name = joined[-1], header[slice(*span)].strip()
        last_name = header[slice(*last)].rstrip()
        if not name:
            gap_after = spans[index + 1][0] - span[1] if index + 1 < len(spans) else _WIDEST_LINE
            has_words = any(re.search("[A-Za-z]", line[slice(*span)]) for line in body)
            if span[0] - last[1] == gap_after and not has_words:
                return []  # these numbers may belong to either neighbour
            is_same = span[0] - last[1] <= gap_after
        else:
            one_space = header[last[0] + len(last_name) + 1 :].startswith(name)
            is_unit = all(find_unit(line[slice(*span)].strip()) for line in body)
            is_unit = is_unit and span[0] - last[1] == 1 and not _QUALIFIER.search(name)
            is_part = one_space and (is_unit or not (has_cells(last) and has_cells(span)))
            is_same = not last_name or name[0] in "([" or is_part
        if is_same:
            joined[-1] = last[0], span[1]
        else:
            joined.append(span)
    return joined


def _widened(spans: list[tuple[int, int]]) -> list[Span]:
    """Each column reaches to the next, and the last to the line's end."""
    starts = [0, *(start for start, _ in spans[1:])]
    return list(zip(starts, [*starts[1:], None], strict=True))


def _cut(spans: list[Span], line: str) -> Sequence[str]:
    if any(line[start - 1 : start].strip() for start, _ in spans[1:]):
        return [line]
    return [line[start:end] for start, end in spans]
