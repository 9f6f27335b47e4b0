"""Headers and columns that say that a position is not in decimal degrees of WGS84."""

import re
from collections.abc import Iterator

from quietzone.formats.lists import headers
from quietzone.formats.lists.place_columns import PositionColumns
from quietzone.formats.lists.tables import GAPS, ListTable
from quietzone.study.reading.text import shown

_SEXAGESIMAL = re.compile(r"\b(dms|dm|dd ?mm ?(ss)?|deg min( sec)?)\b")
_OLD_DATUM = re.compile(r"\b(ntf|paris|ed ?50|nad ?27|osgb|agd|sad ?69|dhdn|pulkovo|tokyo)\b")
_CITY = re.compile("paris|tokyo|pulkovo")
_WESTWARD = re.compile(r"\b(west|w) positive|positive (west|w)\b|westward")
_OF_A_CRS = re.compile(r"\b(crs|srs|srid|epsg|datum)\b")
_OF_A_FORMAT = re.compile(r"\b(coord|position|lat|lon)\w* (format|notation)\b")
# Geographic systems within a few metres of WGS84, by their EPSG codes.
_LIKE_WGS84 = {"4326", "4979", "4258", "4171", "4269", "4283", "7844", "4674", "4617", "4167"}


def _words(text: str) -> str:
    return " ".join(headers.words_of(text))


def may_differ(header: str) -> bool:
    """Whether a coordinate under this header would be misread as it stands."""
    words = _words(header)
    is_marked = _OLD_DATUM.search(words) or _WESTWARD.search(words) or re.search("dd ?mm", words)
    return bool(is_marked or headers.other_unit_in(header))


def says_sexagesimal(table: ListTable, position: PositionColumns) -> bool:
    """Whether the position's headers, or a column for its format, name degrees and minutes."""
    texts = [*(table.written[at] for at in position.places), *table.titles]
    for place, header in enumerate(table.written):
        if _OF_A_FORMAT.search(_words(header)):
            texts += table.sample(place)
    return any(_SEXAGESIMAL.search(_words(text)) for text in texts)


def warnings(table: ListTable, position: PositionColumns) -> Iterator[str]:
    """Warnings about positions that are read as WGS84.

    They quote no cell, so every applicant may see them.
    """
    has_parts = any(angle.has_parts for axis in position.angles for angle in axis)
    own = [table.written[at] for at in position.places]
    for header in own if not has_parts else ():
        # "Grad" is German for a degree, and English for a 400th of a circle.
        if headers.other_unit_in(header) or re.search(r"\bgrads?\b", _words(header)):
            yield f"{shown(header)} is read in degrees. If it has another unit, convert it."
    for header in (*own, *table.titles):
        if _WESTWARD.search(_words(header)):
            yield (
                f"longitudes are read as positive to the east, but the list says {shown(header)}. "
                "If they are positive to the west, change their signs."
            )
    named = [header for header in own if _OLD_DATUM.search(_words(header))]
    # "Paris" or "Tokyo" in a title is a city.
    named += [title for title in table.titles if _OLD_DATUM.search(_CITY.sub("", _words(title)))]
    for place, header in enumerate(table.written):
        if _OF_A_CRS.search(_words(header)):
            cells = {row.cells[place] for row in table.rows}.difference(GAPS)
            named += [header] * any(map(_is_other_crs, cells))
    if named:
        yield (
            f"positions are read as WGS84, but {shown(named[0])} names another coordinate system. "
            "Give that system with --crs, or with crs in a study."
        )


def _is_other_crs(cell: str) -> bool:
    code = re.fullmatch(r"(?i)(?:epsg\W*)?(\d{4,5})", cell)
    return code[1] not in _LIKE_WGS84 if code else bool(_OLD_DATUM.search(_words(cell)))
