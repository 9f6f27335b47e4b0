"""Which channels a kind of transmitter may use at one place, and with what EIRP."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quietzone.formats.destination import check_destination, write_whole
from quietzone.formats.exports.verdicts import Record
from quietzone.formats.lists.station import Station, StationList
from quietzone.local.check import CheckExtras, check_stations
from quietzone.study.area.pixels import GEOD
from quietzone.study.errors import InputError
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.budget import headroom_db
from quietzone.study.reading.ranges import check_range
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import parse_latitude, parse_longitude
from quietzone.tasks.stations.assessment import Finding
from quietzone.tasks.stations.emitters import transmitter_named
from quietzone.tasks.stations.on_ground import OnGround

COLUMNS = (
    "frequency_mhz",
    "verdict",
    "margin_db",
    "max_eirp_dbm",
    "site",
    "criterion",
    "band",
    "note",
)
BY_AZIMUTH = "max_eirp_dbm_by_azimuth"
_LABEL = "The channel plan"  # what messages call the list


class Availability(NamedTuple):
    transmitter: Transmitter
    lon: float
    lat: float
    height_m: float
    channels: list[Record]  # COLUMNS, and for a directional antenna BY_AZIMUTH
    warnings: list[str]
    credit: str

    @property
    def title(self) -> str:
        name, place = self.transmitter.name, f"lon {self.lon:.5f}, lat {self.lat:.5f}"
        return f"{name} at {place}, {self.height_m:g} m above the ground"


def _transmitter(study: Study, name: str | None) -> tuple[Transmitter, list[str]]:
    """The named transmitter, or else the first with a channel plan; and warnings."""
    planned = [each for each in study.transmitters if each.channel_plan_mhz] or study.transmitters
    chosen, warnings = transmitter_named(study, name) if name else planned[0], []
    if not name and len(planned) > 1:
        warnings.append(f"The study has several transmitters. This is for {shown(chosen.name)}.")
    if not chosen.channel_plan_mhz:
        where = "its own frequency" if chosen.frequency_mhz else "a station of unknown frequency"
        warnings.append(
            f"Transmitter {shown(chosen.name)} has no channel_plan_mhz, so the answer is for "
            f"{where}."
        )
    return chosen, warnings


def _by_azimuth_dbm(ground: OnGround) -> np.ndarray:
    """The allowed EIRP by [emitter, degree of azimuth]. Each is the lowest within ±0.5°."""
    emitters = ground.emitters
    lon, lat = np.transpose([place for site in ground.sites.values() for place in site.places])
    toward_deg = GEOD.inv(0 * lon + emitters.lon[0], 0 * lat + emitters.lat[0], lon, lat)[0]
    azimuths_deg, count = np.r_[np.arange(720) / 2, toward_deg % 360], len(emitters.lon)
    turned = emitters.taken(np.arange(count).repeat(len(azimuths_deg)))
    turned = turned._replace(azimuth_deg=np.tile(azimuths_deg, count))
    rise_db = np.full(len(turned.lon), np.inf)  # the least so far

    def max_eirp_dbm(finding: Finding) -> np.ndarray:
        spectrum, at = finding.spectrum, finding.stations
        own_db = headroom_db(spectrum, finding.couplings, rise_db[at]).min(axis=0)
        rise_db[at] = np.minimum(rise_db[at], own_db)
        return spectrum.transmitter.power.dbm + own_db

    found_dbm = ground.least(turned, max_eirp_dbm).reshape(count, -1).T
    least_dbm = np.full((360, count), np.inf)
    for degree in np.floor(azimuths_deg + 0.5), np.ceil(azimuths_deg - 0.5):
        np.minimum.at(least_dbm, degree.astype(int) % 360, found_dbm)
    return least_dbm.T


def _rounded_down(dbm: float) -> float | None:
    return math.floor(dbm * 100 + 1e-6) / 100 if math.isfinite(dbm) else None


def availability(
    study: Study,
    lon: float | str,
    lat: float | str,
    transmitter: str | None = None,
    height_m: float | None = None,
) -> Availability:
    """Check each channel as a station. The highest EIRP is None where no site limits it."""
    chosen, warnings = _transmitter(study, transmitter)
    lon, lat = _read(parse_longitude, lon, "lon"), _read(parse_latitude, lat, "lat")
    height_m = chosen.height_m if height_m is None else check_range("height_m", height_m)
    centres_mhz = chosen.channel_plan_mhz or (chosen.frequency_mhz,)
    stations = [
        Station(
            chosen.name,
            number,
            lon=lon,
            lat=lat,
            height_m=height_m,
            frequency_ghz=mhz and mhz / 1000,
        )
        for number, mhz in enumerate(centres_mhz, 1)
    ]
    most_dbm, turned_dbm = np.full(len(stations), np.inf), np.full((len(stations), 360), np.inf)

    def keep_eirps(ground: OnGround, rise_db: np.ndarray) -> None:
        most_dbm[ground.rows] = chosen.power.dbm + rise_db
        if chosen.antenna:
            turned_dbm[ground.rows] = _by_azimuth_dbm(ground)

    listed = StationList(stations, [], Path(_LABEL), noun="channel")
    results = check_stations(
        study, listed, chosen.name, wanted=CheckExtras(cures=False, headroom=keep_eirps)
    )
    if errors := [each["error"] for each in results.stations if each["error"]]:
        cause = errors[0].partition(": ")[2]
        raise InputError(f"lon {lon:g}, lat {lat:g}: {cause}")
    channels = []
    for number, entry in enumerate(results.stations):
        own = {
            "frequency_mhz": centres_mhz[number],
            "max_eirp_dbm": _rounded_down(most_dbm[number]),
        }
        channels.append({key: (entry | own)[key] for key in COLUMNS})
        if chosen.antenna:
            channels[-1][BY_AZIMUTH] = list(map(_rounded_down, turned_dbm[number].tolist()))
    warnings += results.warnings
    return Availability(chosen, lon, lat, height_m, channels, warnings, results.credit)


def write_plot(found: Availability, out: Path, inputs: Iterable[Path]) -> None:
    from quietzone.views.plots.azimuths import azimuths_png  # Matplotlib is slow to import

    check_destination(out, (".png",), inputs)
    if not found.transmitter.antenna:
        raise InputError(
            f"--out plots the EIRP by azimuth, but {shown(found.transmitter.name)} has no antenna"
        )
    channels = {
        f"{mhz:.10g} MHz" if (mhz := each["frequency_mhz"]) else "any channel": each[BY_AZIMUTH]
        for each in found.channels
    }
    own_dbm = found.transmitter.power.dbm
    write_whole(out, azimuths_png(found.title, own_dbm, channels))


def _read(parse: Callable[[object], float], value: object, name: str) -> float:
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
