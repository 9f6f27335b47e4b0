"""A list's stations as arrays, with the study's values for what their rows leave out."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from quietzone.formats.lists.station import Dish, Station, StationList
from quietzone.study.area.pixels import GEOD
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.antenna import Antenna
from quietzone.study.radio.station_kind import as_station
from quietzone.study.reading import fields
from quietzone.study.reading.faults import describe
from quietzone.study.reading.msi import is_msi
from quietzone.study.reading.text import shown
from quietzone.tasks.stations.memo import SpectrumCache

_PATTERN_SUFFIXES = (".msi", ".pln")
_PER_STATION = 9
_EARTH_M = 6371e3 * 4 / 3  # as a beam meets it, in the median atmosphere


class Emitters(NamedTuple):
    """Stations that differ only in what the arrays hold are of one kind of transmitter.

    A station that lists several ranges of frequency is of a kind for each, and the worst rules.
    So each station has a group of kinds. An azimuth or a tilt that is not known is NaN.
    """

    lon: np.ndarray
    lat: np.ndarray
    height_m: np.ndarray
    change_db: np.ndarray  # from the power of its kind
    azimuth_deg: np.ndarray
    tilt_deg: np.ndarray
    more_filter_db: np.ndarray  # beyond that of its kind, when a cure is tried
    link_m: np.ndarray  # the distance to a link's far end, or NaN
    far_top_m: np.ndarray  # the antenna there, above the terrain here, once that is known; or NaN
    group: np.ndarray  # −1 for a station with a fault
    groups: list[tuple[int, ...]]
    kinds: list[Transmitter]
    faults: dict[int, str]
    warnings: list[str]

    def taken(self, stations: np.ndarray) -> "Emitters":
        """Only these, in this order. One may be taken several times."""
        arrays = (getattr(self, key)[stations] for key in self._fields[: _PER_STATION + 1])
        return Emitters._make([*arrays, self.groups, self.kinds, {}, []])

    def standing(self, height_m: np.ndarray, far_top_m: np.ndarray) -> "Emitters":
        """At these heights above the terrain, with each link tilted toward its far end."""
        up = np.arctan((far_top_m - height_m) / self.link_m) - self.link_m / (2 * _EARTH_M)
        tilt_deg = np.where(np.isnan(up), self.tilt_deg, -np.degrees(up))
        return self._replace(height_m=height_m, far_top_m=far_top_m, tilt_deg=tilt_deg)

    def by_kind(self, stations: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The number of each kind among these stations, and the stations that are of it."""
        ordered = stations[np.argsort(self.group[stations], kind="stable")]
        groups, starts = np.unique(self.group[ordered], return_index=True)
        found, edges = defaultdict(list), pairwise([*starts.tolist(), len(ordered)])
        for group, (start, stop) in zip(groups.tolist(), edges, strict=True):
            for kind in self.groups[group]:
                found[kind].append(ordered[start:stop])
        return ((kind, np.concatenate(p) if len(p) > 1 else p[0]) for kind, p in found.items())


def emitters_of(study: Study, listed: StationList, transmitter: str | None) -> Emitters:
    """`transmitter` names the one of the study's that gives what a row leaves out."""
    kinds, count = _Kinds(study, listed.path.parent, transmitter), len(listed.stations)
    groups: dict[tuple[int, ...], int] = {}
    faults = {index: each.fault for index, each in enumerate(listed.stations) if each.fault}
    group, values = np.full(count, -1), np.full((count, _PER_STATION), np.nan)
    for index, station in enumerate(listed.stations):
        if station.fault:
            continue
        try:
            numbers = kinds.of(station)
        except InputError as error:
            faults[index] = listed.fault_of(station, str(error))
        else:
            group[index] = groups.setdefault(numbers, len(groups))
            values[index] = _values(station, kinds.found[numbers[0]])
    warnings = [*listed.warnings, *kinds.doubts]
    return Emitters._make([*values.T, group, list(groups), kinds.found, faults, warnings])


def transmitter_named(study: Study, name: str) -> Transmitter:
    name = unicodedata.normalize("NFC", name)  # as a study's names are
    if found := next((each for each in study.transmitters if each.name == name), None):
        return found
    known = ", ".join(shown(each.name) for each in study.transmitters[:20])
    raise InputError(f"the study has no transmitter {shown(name)}. Choose one of {known}.")


def _values(station: Station, kind: Transmitter) -> tuple[float | None, ...]:
    """For the arrays of `Emitters`, in which None becomes NaN."""
    height_m = kind.height_m if station.height_m is None else station.height_m
    change_db = 0.0 if station.eirp_dbm is None else station.eirp_dbm - 30 - kind.power.dbw
    azimuth_deg = kind.azimuth_deg if station.azimuth_deg is None else station.azimuth_deg
    tilt_deg, link_m = kind.tilt_deg if station.tilt_deg is None else station.tilt_deg, None
    if far := station.far_end:  # its tilt is not known before the terrain is
        azimuth_deg, _, link_m = GEOD.inv(station.lon, station.lat, far.lon, far.lat)
        azimuth_deg, tilt_deg = azimuth_deg % 360, None
    return station.lon, station.lat, height_m, change_db, azimuth_deg, tilt_deg, 0.0, link_m, None


def _own_dish(
    antenna: Antenna | None, dish: Dish, is_link: bool, frequency_mhz: float | None
) -> Antenna | None:
    """A row's dish replaces the transmitter's. A fixed link that had no antenna gets F.699's."""
    if not (antenna.is_dish if antenna else is_link or dish.diameter_m):
        return antenna
    own = Antenna(pattern=antenna.pattern if antenna else "f699", **dish._asdict())
    if frequency_mhz:
        own.peak_dbi(frequency_mhz / 1000)  # which refuses what is no dish
    return own


class _Kinds:
    """Makes each kind once, and notes what a row gives that has no effect."""

    def __init__(self, study: Study, folder: Path, default: str | None) -> None:
        self._study, self._folder, self._default = study, folder, default
        self._memo = SpectrumCache.of(study)
        self._named = {each.name: each for each in study.transmitters}
        self._base = cache(self._find_base)
        self._base(default)
        self._antenna = cache(self._read_antenna)
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._groups: dict[tuple[Any, ...], tuple[int, ...]] = {}
        self.found: list[Transmitter] = []
        self.doubts: dict[str, None] = {}

    def of(self, station: Station) -> tuple[int, ...]:
        name = station.transmitter or self._default
        base = self._base(name)
        # Rows that differ only in power share a kind, unless their carrier stays as it is.
        eirp_dbw = None if station.eirp_dbm is None else base.power.dbw
        if station.eirp_dbm is not None and base.carrier and not base.mask:
            eirp_dbw = station.eirp_dbm - 30
        shared: tuple[Any, ...] = (
            name,
            eirp_dbw,
            station.filter_db,
            station.antenna,
            station.tilt_either_way,
        )
        shared += station.dish, bool(station.dish and station.far_end)
        is_aimed = (station.azimuth_deg, station.tilt_deg, station.far_end) != (None, None, None)
        key = shared, station.frequency_ghz, station.bandwidth_mhz, station.ranges, is_aimed
        if key not in self._groups:
            channels: list[Any] = [
                ((low + high) / 2, high - low or None) for low, high in station.ranges
            ]
            own = station.frequency_ghz and station.frequency_ghz * 1e3, station.bandwidth_mhz
            numbers = tuple(self._number(*shared, *each) for each in channels or [own])
            self._note_doubts(station, self.found[numbers[0]], is_aimed)
            self._groups[key] = numbers
        return self._groups[key]

    def _find_base(self, name: str | None) -> Transmitter:
        return transmitter_named(self._study, name) if name else self._study.transmitters[0]

    def _number(self, *key: Any) -> int:
        if key not in self._numbers:
            has_file = key[3] and key[3] not in self._named  # which may change between two checks
            kind = self._made(key) if has_file else self._memo.get(key, lambda: self._made(key))
            self._numbers[key] = len(self.found)
            self.found.append(kind)
        return self._numbers[key]

    def _made(self, key: tuple[Any, ...]) -> Transmitter:
        name, eirp_dbw, filter_db, antenna_name, unsigned_tilt, dish, is_link, *channel = key
        centre_mhz, width_mhz = channel
        base = self._base(name)
        antenna = self._antenna(antenna_name) if antenna_name else base.antenna
        if isinstance(antenna, str):
            raise InputError(f"antenna: {antenna}")
        if dish and not (antenna_name and not (antenna and antenna.is_dish)):
            antenna = _own_dish(antenna, dish, is_link, centre_mhz or base.frequency_mhz)
        if base.trp and not (antenna and antenna.normalised):
            raise InputError(
                f"antenna: transmitter {shown(base.name)} gives its power as trp, so the row's "
                "antenna must be a normalised m2101 array. Leave the cell empty, or use a "
                "transmitter that gives eirp."
            )
        return as_station(
            base.model_copy(update={"antenna": antenna}),
            eirp_dbw=eirp_dbw,
            bandwidth_hz=width_mhz and width_mhz * 1e6,
            frequency_mhz=centre_mhz,
            filter_db=filter_db,
            unsigned_tilt=unsigned_tilt,
        )

    def _note_doubts(self, station: Station, kind: Transmitter, is_aimed: bool) -> None:
        if not (station.transmitter or self._default) and len(self._named) > 1:
            self.doubts[
                "Any value that a row does not give comes from the first transmitter, "
                f"{shown(kind.name)}. To use another, give --transmitter or a transmitter column."
            ] = None
        has_eirp, is_stated = station.eirp_dbm is not None, not kind.mask
        is_unbounded = is_stated and not kind.emits_mhz
        self._note_antenna(station, kind, is_aimed)
        doubts = {
            "has no mask, so each row's whole EIRP counts in the site's band, whatever the row's "
            "frequency": station.frequency_ghz and is_unbounded and not station.ranges,
            "has no mask, so every emitter counts in the site's band, whatever its frequency. "
            "Give it a mask, or choose emitters with --band": station.ranges and is_unbounded,
            "has no mask, so a row's EIRP replaces its eirp (the emission in the site's band). "
            "The carrier keeps the study's power, unless the row's EIRP is higher": (
                has_eirp and kind.carrier and is_stated
            ),
            "gives its EIRP as a density. If a row has no bandwidth, its EIRP is read as a "
            "density too": has_eirp and kind.power.is_density,
            "has no carrier. If a row has no EIRP, its bandwidth does not change its power": (
                station.bandwidth_mhz and not (has_eirp or kind.carrier)
            ),
            "has no mask. If a row has no frequency, its carrier is assumed to be outside every "
            "protected band": is_stated and kind.carrier and not kind.frequency_mhz,
        }
        for doubt in filter(doubts.get, doubts):
            self.doubts[f"Transmitter {shown(kind.name)} {doubt}."] = None

    def _note_antenna(self, station: Station, kind: Transmitter, is_aimed: bool) -> None:
        """Warn of a row's values that its antenna does not use, unless the row asks for "omni"."""
        name = unicodedata.normalize("NFC", station.antenna or kind.name)
        if name.lower() == "omni" and name not in self._named:
            return
        owner = f"{'Transmitter' if name in self._named else 'The pattern'} {shown(name)}"
        if is_aimed and not kind.antenna:
            self.doubts[f"{owner} has no antenna, so azimuths and tilts have no effect."] = None
        if station.dish and not (kind.antenna and kind.antenna.is_dish):
            unused = "has no dish, so a row's gain and diameter do not change its pattern"
            self.doubts[f"{owner} {unused}."] = None

    def _read_antenna(self, name: str) -> Antenna | str | None:
        """The antenna, None for omni, or an error's text, so that failures are cached too."""
        if named := self._named.get(unicodedata.normalize("NFC", name)):
            return named.antenna
        if name.lower() == "omni":
            return None
        if Path(name).suffix.lower() not in _PATTERN_SUFFIXES and not is_msi(self._folder / name):
            return f'{shown(name)} is not a transmitter of the study, an .msi file or "omni"'
        try:
            keys = {"file": fields.resolve_path(name, self._folder)}
            return Antenna.model_validate(keys)
        except InputError as error:
            return str(error)
        except ValidationError as error:
            return describe(error, keys)
