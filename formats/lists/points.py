"""The points to sample: a list that is read as a station list is, but needs only places."""

from typing import NamedTuple

from quietzone.formats.lists.headers import Vocabulary
from quietzone.formats.lists.listed import read_listed
from quietzone.formats.lists.rows import Source
from quietzone.study.keys.layout import PLAIN, Layout

_VOCABULARY = Vocabulary("point", {"id": "identifiant station_id", "name": "nom"})


class ListedPoint(NamedTuple):
    id: str
    lon: float
    lat: float


def read_points(
    source: Source, ddmmss: bool, layout: Layout = PLAIN
) -> tuple[list[ListedPoint], list[str]]:
    """The points and any warning. Without an id or a name, a point's id is its line."""
    listed = read_listed(source, _VOCABULARY, layout, ddmmss)
    table, points = listed.table, []
    keys = ("name",) if "name" in layout.columns else ("id", "name")
    ids = [listed.texts[key] for key in keys if key in listed.texts]
    for row in listed.rows:
        table.check_width(row)
        name = (ids and row.cells[ids[0]]) or f"{table.noun} {row.line}"
        points.append(ListedPoint(name, *listed.places.read(row)))
    doubts = *table.warnings, *listed.places.warnings(listed.rows, "add --ddmmss")
    return points, [f"{table.path}: {each}" for each in doubts]
