"""Stations from any source: a list, or ANFR's register."""

from collections.abc import Sequence
from pathlib import Path

from quietzone.formats.lists.anfr.register import read_register
from quietzone.formats.lists.anfr.tables import is_register
from quietzone.formats.lists.band import ListedBand
from quietzone.formats.lists.rows import Source, name_of
from quietzone.formats.lists.station import Station, StationList, numbered
from quietzone.formats.lists.stations import read_stations
from quietzone.study.errors import InputError
from quietzone.study.keys.layout import PLAIN, Layout


def read_list(
    source: Source,
    ddmmss: bool = False,
    systems: Sequence[str] = (),
    layout: Layout = PLAIN,
    band: ListedBand | None = None,
) -> StationList:
    if isinstance(source, Path) and is_register(source):
        given = [layout.called(key) for key in Layout.model_fields if getattr(layout, key)]
        if idle := given + ["--ddmmss"] * ddmmss:
            raise InputError(f"{idle[0]} is for a list of stations, not for ANFR's register")
        return read_register(source, systems, band)
    if systems:
        raise InputError(
            f"--system is for the zip or folder of ANFR's register, and {name_of(source)} is "
            f"neither. Choose a list's rows with {layout.called('where')}."
        )
    listed = read_stations(source, ddmmss, layout)
    return _in_band(listed, band) if band else listed


def _in_band(listed: StationList, band: ListedBand) -> StationList:
    """Keep the stations in a band, and those whose frequency is missing or faulty."""

    def may_meet(station: Station) -> bool:
        if station.frequency_ghz is None:
            return True
        half_mhz = (station.bandwidth_mhz or 0) / 2
        return_ghz = station.far_end.return_frequency_ghz if station.far_end else None
        return any(
            band.meets(ListedBand.of(ghz * 1000 - half_mhz, ghz * 1000 + half_mhz, 1))
            for ghz in (station.frequency_ghz, return_ghz)
            if ghz
        )

    if not any(each.frequency_ghz or each.fault for each in listed.stations):
        raise InputError(f"{listed.path}: --band needs a column frequency_mhz or frequency_ghz")
    if not (stations := list(filter(may_meet, listed.stations))):
        raise InputError(f"{listed.path}: no station's frequency is within {band}")
    out = [each for each in listed.stations if not may_meet(each)]
    warnings = list(listed.warnings)
    if widthless := [each.line for each in out if not each.bandwidth_mhz]:
        warnings.append(
            f"{listed.path}: these rows are left out by their centre frequency alone, though "
            f"their channel may reach {band}: {numbered(listed.noun, widthless)}. Give "
            "bandwidth_mhz, or widen the band by half a channel."
        )
    return listed._replace(stations=stations, warnings=warnings)
