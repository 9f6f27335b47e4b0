"""A terrain profile, from a table."""

from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quietzone.formats.lists.rows import MAX_TABLE_MB, Row
from quietzone.formats.lists.sg3 import Heading, is_sg3, read_sg3
from quietzone.formats.lists.tables import ListTable, read_table
from quietzone.study.errors import InputError
from quietzone.study.reading.text import decode, read_bytes, shown

# The headers of the ITU's validation profiles. These give each zone twice, as a code and as a
# number; edition 17's header swaps the numbers' meanings, but its values do not.
_ALIASES = {
    "d_km": "distance_km",
    "h_m": "height_m",
    "ground_cover_height_m": "clutter_m",
    "zone_a1_coastal_land_a2_inland_b_sea": "zone",
    "zone_1_coastal_land_2_inland_3_sea": "zone",
    "zone_2_coastal_land_1_inland_3_sea": "zone",
}
_ZONES = {
    name: number
    for number, names in enumerate(
        (("a1", "coastal", "coastal land"), ("a2", "inland"), ("b", "sea")), start=1
    )
    for name in (*names, str(number), f"{number}.0", f"{number},0")
}
_RANGES = {
    "distance_km": (0, 10_000, "Is it in metres?"),
    "height_m": (-500, 9000, "Is it a no-data value, or a depth of the sea floor?"),
    "clutter_m": (0, 1000, "The value is the height of trees or buildings above the ground."),
}


class ListedProfile(NamedTuple):
    """Samples from the transmitter to the receiver. Zones: 1 coastal land, 2 inland, 3 sea."""

    distance_km: NDArray[np.float64]
    height_m: NDArray[np.float64]
    clutter_m: NDArray[np.float64] | None
    zone: NDArray[np.int8] | None


def read_profile(path: str | Path) -> ListedProfile:
    """Read the columns distance_km and height_m and, where present, clutter_m and zone."""
    return read_with_heading(Path(path))[0]


def read_with_heading(path: Path) -> tuple[ListedProfile, Heading]:
    """A table, or a file in the ITU's SG3 format, which can also place the path."""
    content, text = read_bytes(path, MAX_TABLE_MB), ""
    with suppress(InputError):  # a workbook, or a fault that `read_table` reports
        text = decode(content, path, only_ascii=True)
    if not is_sg3(text):
        table = read_table(path, ("distance_km", "height_m"), _ALIASES, only_ascii=True)
        return _profile(table), Heading()
    table, heading = read_sg3(path, text)
    x, *others = _profile(table)
    if heading.starts_at_receiver:
        x, others = x[-1] - x[::-1], [np.flip(np.asarray(column)) for column in others]
    return ListedProfile._make([x, *others]), heading


def _profile(table: ListTable) -> ListedProfile:
    _refuse_misspelt_columns(table)
    if len(table.rows) < 2:
        raise InputError(f"{table.path}: a profile needs at least 2 rows, not {len(table.rows)}")
    distance_km = _numbers(table, "distance_km")
    if len(backward := np.flatnonzero(np.diff(distance_km) <= 0)):
        before, row = table.rows[backward[0] : backward[0] + 2]
        raise table.fault(
            row,
            table.header.index("distance_km"),
            f"must be greater than on line {before.line}: distances count from the transmitter",
        )
    zones = [column for column, name in enumerate(table.header) if name == "zone"]
    return ListedProfile(
        distance_km,
        _numbers(table, "height_m"),
        _numbers(table, "clutter_m") if "clutter_m" in table.header else None,
        np.array([_zone(table, row, zones) for row in table.rows], np.int8) if zones else None,
    )


def _refuse_misspelt_columns(table: ListTable) -> None:
    """Other columns are passed over, but a lost zone or clutter column would change the loss."""
    for wanted, stem in (("clutter_m", "clutter"), ("zone", "zone")):
        for name in table.header if wanted not in table.header else ():
            if stem in name or get_close_matches(name, [wanted], cutoff=0.7):
                raise InputError(f"{table.path}: unknown column {name}. Did you mean {wanted}?")


def _numbers(table: ListTable, name: str) -> NDArray[np.float64]:
    column = table.column(name)
    low, high, advice = _RANGES[name]
    values = np.array([table.number(row, column) for row in table.rows])
    if len(outside := np.flatnonzero((values < low) | (values > high))):
        reason = f"{values[outside[0]]:g} is out of range: it must be from {low} to {high}."
        raise table.fault(table.rows[outside[0]], column, f"{reason} {advice}")
    return values


def _zone(table: ListTable, row: Row, columns: list[int]) -> int:
    zones = set()
    for column in columns:
        if (zone := _ZONES.get(row.cells[column].lower())) is None:
            raise table.fault(
                row,
                column,
                f"{shown(row.cells[column])} is not a zone: "
                "write 1, A1 or coastal; 2, A2 or inland; 3, B or sea",
            )
        zones.add(zone)
    if len(zones) > 1:
        raise table.fault(row, columns[0], "the zone columns disagree (A1 is 1, A2 is 2, B is 3)")
    return zones.pop()
