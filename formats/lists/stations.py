"""Station lists: one row for each station."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from quietzone.formats.lists import far_ends, quantities
from quietzone.formats.lists.headers import Vocabulary
from quietzone.formats.lists.listed import Listed, read_listed
from quietzone.formats.lists.lookalikes import HEIGHTS, POWERS, lookalikes, refuse_lookalikes
from quietzone.formats.lists.rows import Row, Source
from quietzone.formats.lists.station import Dish, Station, StationList, Uncertainty, numbered
from quietzone.formats.lists.tables import simplified
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import PLAIN, Layout
from quietzone.study.reading.conversions import DIPOLE_DBI
from quietzone.study.reading.text import shown

_VOCABULARY = Vocabulary(
    "station",
    {"id": "identifiant station_id", "antenna": "antenne", "transmitter": ""} | far_ends.PLACE_KEYS,
    (
        *(quantities.HEIGHT, quantities.ALTITUDE),
        *(quantities.EIRP, quantities.ERP, quantities.POWER),
        *(quantities.GAIN, quantities.FEEDER_LOSS, quantities.FILTER),
        *(quantities.FREQUENCY, quantities.BANDWIDTH),
        *(quantities.AZIMUTH, quantities.TILT, quantities.ELEVATION),
        *(quantities.TO_HEIGHT, quantities.TO_ALTITUDE, quantities.RETURN_FREQUENCY),
        *(quantities.DIAMETER, quantities.POSITION_UNCERTAINTY, quantities.HEIGHT_UNCERTAINTY),
    ),
    own_words="antenna ant tx transmit transmitter",
)
_KEYS = {each.name: each.key for each in _VOCABULARY.quantities}
_SAME_POWER_DB = 1.0


def read_stations(source: Source, ddmmss: bool = False, layout: Layout = PLAIN) -> StationList:
    """Read every row that the layout keeps. A bad row becomes a station with a `fault`."""
    listed = _with_one_power(read_listed(source, _VOCABULARY, layout, ddmmss))
    far_ends.refuse_own_values(listed)
    refuse_lookalikes(listed)
    reader = _Reader(listed)
    stations = [reader.station(row) for row in listed.rows]
    path = listed.table.path
    general = list(reader.column_warnings(stations))
    doubts = *listed.table.warnings, *general, *reader.row_warnings(stations)
    warnings = [f"{path}: {each}" for each in doubts]
    by_row = *((None, each) for each in general), *reader.own_warnings()
    own = tuple(listed.table.written[at] for at in reader.own_places)
    noun = listed.table.noun
    return StationList(stations, warnings, path, False, noun, listed.read_as, own, by_row)


def _with_one_power(listed: Listed) -> Listed:
    """Drop the power columns that the user did not choose, or that cannot give an EIRP."""
    if chosen := {key.name for key, at in listed.named.items() if at is not None} & {*POWERS}:
        listed = listed.without({*POWERS} - chosen)
    powers = [each for each in listed.columns if each.quantity.name == "power"]
    if powers and "gain" not in listed.given and powers[0].type_place is None:
        if powers[0].is_named or listed.given.isdisjoint(("eirp", "erp")):
            advice = "" if powers[0].is_named else listed.advice
            raise InputError(
                f"{listed.table.path}: {shown(listed.table.written[powers[0].place])} is read as "
                "the transmitter's power, which needs the antenna's gain: a column gain_dbi or "
                f"gain_dbd. If it is the radiated power, name it as eirp or erp.{advice}"
            )
        listed = listed.without({"power"})
    return listed if "power" in listed.given else listed.without({"feeder_loss"})


class _Reader:
    def __init__(self, listed: Listed) -> None:
        self._listed, self._table = listed, listed.table
        self._place = {each.quantity.name: each.place for each in reversed(listed.columns)}
        # A row must give one of each group for which the list has a column.
        groups = ([name for name in group if name in self._place] for group in (HEIGHTS, POWERS))
        self._needed = [
            (self._place[names[0]], group)
            for names, group in zip(groups, (HEIGHTS, POWERS), strict=True)
            if names
        ]
        tilts = [each for each in listed.columns if each.quantity.name == "tilt"]
        self._has_bare_tilt = any(
            not self._says_downward(c.place) and not c.is_named for c in tilts
        )
        self._of_two_powers: list[int] = []
        self._far_ends = far_ends.FarEnds(listed)
        self.own_places = [at for at in listed.unused if listed.table.written[at]]

    def _says_downward(self, place: int) -> bool:
        name = simplified(self._table.written[place])
        return name == "tilt_deg" or "down" in name

    def station(self, row: Row) -> Station:
        texts = self._listed.texts
        try:
            values = self._values(row)
        except InputError as error:
            values = {"fault": str(error)}
        values["own"] = tuple(row.cells[at] or None for at in self.own_places)
        return Station(
            row.cells[texts["id"]] if "id" in texts else str(row.line), row.line, **values
        )

    def _values(self, row: Row) -> dict[str, Any]:
        listed, table = self._listed, self._table
        table.check_width(row)
        values: dict[str, Any] = {}
        values["lon"], values["lat"] = listed.places.read(row)
        for key, place in listed.texts.items():
            if key in ("antenna", "transmitter"):
                values[key] = row.cells[place] or None
            elif key == "id" and not row.cells[place]:
                raise table.fault(row, place, "is empty")
        numbers = listed.numbers(row)
        for place, group in self._needed:
            if numbers.keys().isdisjoint(group):
                raise table.fault(row, place, "is empty")
        values["far_end"] = self._far_ends.read(row, values["lon"], values["lat"], numbers)
        if (dish := Dish(numbers.get("gain"), numbers.pop("diameter", None))) != (None, None):
            values["dish"] = dish
        across_m, up_m = (
            numbers.pop(f"{name}_uncertainty", 0.0) for name in ("position", "height")
        )
        values["uncertainty"] = Uncertainty(across_m, up_m) if across_m or up_m else None
        values["eirp_dbm"] = self._eirp_dbm(row, numbers)
        values["tilt_deg"], values["tilt_either_way"] = self._tilt(row, numbers)
        return values | {_KEYS[name]: number for name, number in numbers.items()}

    def _eirp_dbm(self, row: Row, numbers: dict[str, float]) -> float | None:
        """The highest EIRP that the row states. Its parts are removed from `numbers`."""
        eirp, erp, power, gain = (numbers.pop(name, None) for name in (*POWERS, "gain"))
        loss_db = numbers.pop("feeder_loss", 0.0)
        stated = [] if eirp is None else [eirp]
        if erp is not None:
            stated.append(erp + DIPOLE_DBI)
        if power is not None and gain is not None:
            stated.append(power + gain - loss_db)
        elif power is not None and not stated:
            raise self._table.fault(
                row,
                self._place["power"],
                "has no gain_dbi to go with it. Give the antenna's gain, or an EIRP.",
            )
        if stated and max(stated) - min(stated) > _SAME_POWER_DB:
            self._of_two_powers.append(row.line)
        return max(stated, default=None)

    def _tilt(self, row: Row, numbers: dict[str, float]) -> tuple[float | None, bool]:
        """The downward tilt, and whether its sign is unknown. It is removed from `numbers`."""
        tilt, elevation = numbers.pop("tilt", None), numbers.pop("elevation", None)
        if elevation is None:
            return tilt, bool(tilt) and self._has_bare_tilt
        ups = () if tilt is None else (-tilt, tilt) if self._has_bare_tilt else (-tilt,)
        if ups and all(abs(up - elevation) > 0.05 for up in ups):
            reason = f"{elevation:g}° upward disagrees with the row's tilt of {tilt:g}°"
            raise self._table.fault(row, self._place["elevation"], reason)
        return 0.0 - elevation, False

    def column_warnings(self, stations: list[Station]) -> Iterator[str]:
        """Warnings about whole columns. They name no row, so every applicant may see them."""
        listed, table = self._listed, self._table
        if unread := [table.written[column] for column in listed.unread]:
            advice = "" if listed.layout.columns else listed.advice
            yield (
                "these columns are not read as values, and a check only copies them to its "
                f"results: {', '.join(unread)}.{advice}"
            )
        for name, place in lookalikes(listed).items():
            yield (
                f"{shown(table.written[place])} may give {_KEYS[name]}, but the study's value is "
                f"used instead. Name that column in {listed.layout.called('columns')}, or add "
                f"{listed.layout.spelt('columns', {name: ''})} if it is something else."
            )
        groups = (group for group in (HEIGHTS, POWERS) if listed.given.isdisjoint(group))
        if absent := [_KEYS[group[0]] for group in groups]:
            yield (
                f"with no column {' or '.join(absent)}, every station takes that value from the "
                "study's transmitter."
            )
        for column in listed.columns:
            if column.quantity.name == "bandwidth" and not column.has_unit(table):
                yield (
                    "the bandwidth has no unit, and is read as MHz. Name its column "
                    "bandwidth_mhz or bandwidth_khz."
                )
        if any(station.tilt_either_way for station in stations):
            yield (
                f"{shown(table.written[self._place['tilt']])} does not say whether it counts up "
                "or down, so each station is checked with the worse direction. Name the column "
                "tilt_deg (downward) or elevation_deg (upward)."
            )
        yield from listed.title_warnings
        yield from listed.places.warnings(listed.rows, "add --ddmmss")

    def _two_powers(self, lines: list[int]) -> str:
        return (
            f"the power columns give EIRPs that differ by over {_SAME_POWER_DB:g} dB, and the "
            f"highest is taken: {numbered(self._table.noun, lines)}."
        )

    def own_warnings(self) -> list[tuple[int, str]]:
        return [(line, self._two_powers([line])) for line in self._of_two_powers]

    def row_warnings(self, stations: list[Station]) -> Iterator[str]:
        if self._of_two_powers:
            yield self._two_powers(self._of_two_powers)
        ids = Counter(station.id for station in stations)
        if repeated := sum(count > 1 for name, count in ids.items() if name):
            yield f"{repeated:,} of the ids are on several rows. Each row counts as a station."
