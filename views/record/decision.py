"""What a decision record holds. Every string is plain text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from quietzone.formats.exports.verdicts import CheckResults, Record
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.spectrum import Spectrum


class PathProfile(NamedTuple):
    """From the transmitter to the site. The heights of the antennas are above the ground."""

    distance_km: np.ndarray
    height_m: np.ndarray
    clutter_m: np.ndarray
    tx_height_m: float
    rx_height_m: float
    earth_radius_km: float
    has_terrain: bool  # or else the model takes a smooth Earth


class RulingCase(NamedTuple):
    """An application's worst case at one site."""

    result: Record  # with its `budget` and `path`
    spectrum: Spectrum
    change_db: float  # from the power of the spectrum's transmitter
    profile: PathProfile


class AsChecked(NamedTuple):
    """A row's values, completed from the study. None means that the worst case was used."""

    transmitter: Transmitter
    eirp_dbm: float
    height_m: float
    azimuth_deg: float | None
    tilt_deg: float | None
    ranges_mhz: Sequence[tuple[float, float]] = ()  # in place of one frequency


class Application(NamedTuple):
    entry: Record  # as in a check's results
    checked: AsChecked | None  # None if it could not be
    sites: list[RulingCase]  # those that matter, the worst first


class Decision(NamedTuple):
    title: str
    study: Study
    applications: list[Application]
    results: CheckResults  # of these applications alone
    facts: Mapping[str, str]  # the date and the version
    hashes: Mapping[str, str]
