"""The far end of a fixed link, as a list's row gives it."""

import re
from dataclasses import replace

from quietzone.formats.lists.headers import words_of
from quietzone.formats.lists.listed import Listed
from quietzone.formats.lists.place_columns import AXES, AngleColumns, PositionColumns
from quietzone.formats.lists.rows import Row
from quietzone.formats.lists.station import FarEnd
from quietzone.formats.lists.tables import GAPS
from quietzone.study.area.crs import WGS84
from quietzone.study.area.pixels import GEOD
from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown

PLACE_KEYS = {"to_lon": "to_longitude to_long", "to_lat": "to_latitude", "to_x": "", "to_y": ""}
NUMBERS = "to_height", "to_altitude", "return_frequency"
SHORTEST_M, LONGEST_KM = 1, 300
_OF_FAR_END = re.compile(
    r"(to|far|return|remote) (.+ )?"
    r"(eirp|erp|power|pwr|bandwidth|bw|gain|diameter|filter|uncertainty|pattern|loss|"
    r"(antenna|transmitter)$)\b"
)


def refuse_own_values(listed: Listed) -> None:
    """The far end answers with the row's values, so one of its own must not be passed over."""
    for place in listed.doubtful if "return_frequency" in listed.given else ():
        header = listed.table.written[place]
        if _OF_FAR_END.match(" ".join(words_of(header))):
            raise InputError(
                f"{listed.table.path}: the column {shown(header)} cannot be read, since the far "
                "end takes the row's power, bandwidth, antenna, filter and uncertainty. If the "
                "two ends differ, give each direction a row of its own. If not, remove the column."
            )


class FarEnds:
    """`to_lon` and `to_lat` are read like `lon` and `lat`; `to_x` and `to_y` like `x` and `y`."""

    def __init__(self, listed: Listed) -> None:
        self._table, texts, places = listed.table, listed.texts, listed.places
        self._numbers = {
            c.quantity.name: c.place for c in listed.columns if c.quantity.name in NUMBERS
        }
        given = [key for key in PLACE_KEYS if key in texts]
        self._columns = tuple(texts[key] for key in given)
        if given == ["to_lon", "to_lat"]:
            angles = tuple(
                (AngleColumns(axis, at),) for axis, at in zip(AXES, self._columns, strict=True)
            )
            crs = WGS84 if places.in_metres else places.crs
            position = PositionColumns(AXES, self._columns, angles)
            self._places = replace(places, position=position, crs=crs, in_metres=False)
        elif given == ["to_x", "to_y"] and places.position.form == ("x", "y"):
            self._places = replace(places, position=PositionColumns(("x", "y"), self._columns))
        elif given or self._numbers:
            header = self._table.written[(*self._columns, *self._numbers.values())[0]]
            raise InputError(
                f"{self._table.path}: {shown(header)} needs the position of the link's far end: "
                "the columns to_lon and to_lat, or to_x and to_y beside x and y."
            )
        self._refuse_parts(listed)

    def _refuse_parts(self, listed: Listed) -> None:
        """Left unread, minutes or a hemisphere would turn the beam."""
        for header in (self._table.header[at] for at in listed.unused if self._columns):
            if header.startswith(("to_lon", "to_lat")):
                raise InputError(
                    f"{self._table.path}: the column {header} cannot be read. Give each coordinate "
                    "of the far end in one cell, as in 47°22'17\"N."
                )

    def read(self, row: Row, lon: float, lat: float, numbers: dict[str, float]) -> FarEnd | None:
        """The row's far end, if it has one. Its values are removed from `numbers`."""
        own = {name: numbers.pop(name, None) for name in NUMBERS}
        if all(row.cells[at] in GAPS for at in self._columns):
            for name in (name for name, value in own.items() if value is not None):
                raise self._table.fault(row, self._numbers[name], "needs the far end's position")
            return None
        far = FarEnd(*self._places.read(row), *own.values())
        metres = GEOD.inv(lon, lat, far.lon, far.lat)[2]
        if not SHORTEST_M <= metres <= LONGEST_KM * 1000:
            reason = (
                f"the far end is {metres / 1000:,.3f} km away, but a link is from {SHORTEST_M} m "
                f"to {LONGEST_KM} km long. Are to_lat and to_lon swapped, or is a sign wrong?"
            )
            raise self._table.fault(row, self._columns[0], reason)
        if far.return_frequency_ghz and far.height_m is None and far.altitude_m is None:
            reason = (
                "the far end transmits, so its antenna's height is needed. Give to_height_m "
                "(above the ground) or to_altitude_m (above sea level)."
            )
            raise self._table.fault(row, self._numbers["return_frequency"], reason)
        return far
