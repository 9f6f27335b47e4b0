"""One batch of snapshot trials."""

from typing import NamedTuple

import numpy as np

from quietzone.kernels.antennas.pointing import clockwise_deg
from quietzone.study.keys.site import Wanted
from quietzone.study.keys.snapshot import Snapshot
from quietzone.study.radio import indoors
from quietzone.study.radio.budget import Coupling, margin_db
from quietzone.study.radio.emission import dbw, watts
from quietzone.study.radio.geometry import Aim, Directions, coupling
from quietzone.study.radio.spectrum import CRITERIA, Criterion, Spectrum
from quietzone.study.radio.victim import Receiver

BATCH_TRIALS = 50_000
OUTCOMES = (*CRITERIA, "noise", "any")
"""What a trial can fail on. "noise" is a failure with the transmitter switched off."""


class Pair(NamedTuple):
    """One site against one transmitter."""

    spectrum: Spectrum
    knots_km: np.ndarray
    paths: dict[Receiver, np.ndarray]  # (each frequency's loss in dB, then θt and θr; knot)


def outcomes_of(spectrum: Spectrum) -> list[str]:
    names = [criterion.name for criterion in spectrum.at_site_frequency()]
    return [*names, *(["noise"] if spectrum.victim.site.wanted else []), "any"]


class _Draws(NamedTuple):
    """The draws of a batch. Every pair and distance shares them, so the curves are smooth."""

    bearing: np.ndarray  # these five are uniform from 0 to 1
    area: np.ndarray
    aim: np.ndarray
    site_azimuth: np.ndarray
    site_elevation: np.ndarray
    fading: np.ndarray  # these two are standard normal
    wanted_fading: np.ndarray
    indoors: np.ndarray  # uniform
    building: np.ndarray  # standard normal


def distances_km(snapshot: Snapshot) -> np.ndarray:
    nearest_km, furthest_km = snapshot.distance_km
    return np.geomspace(nearest_km, furthest_km, snapshot.steps if nearest_km < furthest_km else 1)


def batch_count(snapshot: Snapshot) -> int:
    return -(-snapshot.trials // BATCH_TRIALS)


def count_failures(snapshot: Snapshot, pairs: list[Pair], batch: int) -> np.ndarray:
    """Failures as (pair, outcome, distance). They depend only on the seed and `batch`."""
    trials = min(BATCH_TRIALS, snapshot.trials - batch * BATCH_TRIALS)
    random = np.random.default_rng(np.random.SeedSequence(snapshot.seed, spawn_key=(batch,)))
    first = *random.random((5, trials)), *random.standard_normal((2, trials))
    draws = _Draws._make((*first, random.random(trials), random.standard_normal(trials)))
    return np.array([_pair_failures(snapshot, pair, draws) for pair in pairs])


def _bearings_deg(span: tuple[float, float], share: np.ndarray) -> np.ndarray:
    return span[0] + clockwise_deg(span) * share


def _between(span: tuple[float, float] | None, share: np.ndarray) -> np.ndarray:
    """A uniform draw in a range. With no range it is NaN, and an antenna takes its worst case."""
    return span[0] + (span[1] - span[0]) * share if span else np.full(share.shape, np.nan)


def _bearable_dbw(wanted: Wanted, noise_dbw: float, deviate: np.ndarray) -> np.ndarray:
    """The interference that a wanted signal can bear beside the noise: −inf where it has none."""
    most_dbw = wanted.level.dbw + wanted.fading_db * deviate - wanted.ratio_db
    return dbw(np.maximum(watts(most_dbw) - watts(noise_dbw), 0))


def _faded(criterion: Criterion, wanted: Wanted | None, deviate: np.ndarray) -> Criterion:
    """The criterion with the limit that the faded wanted signal sets in each trial."""
    limit_dbw = criterion.limit_dbw
    if wanted and criterion.name != "blocking":
        limit_dbw = _bearable_dbw(wanted, limit_dbw, deviate)
    elif wanted and wanted.blocking_db is not None:
        limit_dbw = limit_dbw + wanted.fading_db * deviate
    return criterion._replace(limit_dbw=limit_dbw)


def _pair_failures(snapshot: Snapshot, pair: Pair, draws: _Draws) -> np.ndarray:
    spectrum = pair.spectrum
    victim, transmitter, site = spectrum.victim, spectrum.transmitter, spectrum.victim.site
    frequencies_ghz = spectrum.frequencies_ghz or (victim.frequency_ghz,)
    bearing_deg = _bearings_deg(snapshot.bearing_deg, draws.bearing)
    back_deg = bearing_deg + 180
    aim = Aim(back_deg + _between(snapshot.aim_deg, draws.aim) if snapshot.aim_deg else None)
    site_aim_deg = (
        _bearings_deg(site.azimuth_deg or (0, 360), draws.site_azimuth),
        _between(site.elevation_deg, draws.site_elevation),
    )

    def antennas(*up_deg: np.ndarray) -> list[Coupling]:
        path = Directions(bearing_deg, back_deg, *up_deg)
        return [
            coupling(victim, transmitter, f, 0, path, aim, site_aim_deg) for f in frequencies_ghz
        ]

    level = None if victim.needs_elevation or transmitter.needs_elevation else antennas()
    counted = {receiver: victim.applies(receiver, bearing_deg) for receiver in pair.paths}
    criteria = spectrum.criteria() or [spectrum.silence()]
    criteria = [_faded(each, site.wanted, draws.wanted_fading) for each in criteria]
    is_noisy = np.zeros(len(bearing_deg), bool)
    if site.wanted:
        is_noisy = np.isneginf(_bearable_dbw(site.wanted, victim.limit.dbw, draws.wanted_fading))
    buildings_db = [
        indoors.indoor_db(transmitter, each, draws.building) for each in frequencies_ghz
    ]
    drawn_db = np.where(draws.indoors < indoors.indoor_share(transmitter), buildings_db, 0)
    drawn_db = drawn_db + snapshot.fading_db * draws.fading
    nearer = np.sqrt(1 - draws.area) if snapshot.position == "within" else np.ones(1)
    failures = np.zeros((len(OUTCOMES), len(distances_km(snapshot))), np.int64)
    failures[OUTCOMES.index("noise")] = np.count_nonzero(is_noisy)
    for step, distance_km in enumerate(distances_km(snapshot)):
        at, knots = np.log(distance_km * nearer), np.log(pair.knots_km)
        path = np.zeros((len(frequencies_ghz) + 2, len(bearing_deg)))
        for receiver, table in pair.paths.items():
            np.copyto(path, [np.interp(at, knots, row) for row in table], where=counted[receiver])
        parts = zip(
            frequencies_ghz, level or antennas(*path[-2:]), path[:-2] + drawn_db, strict=True
        )
        couplings = {ghz: each._replace(loss_db=loss_db) for ghz, each, loss_db in parts}
        any_fails = is_noisy.copy()
        for criterion in criteria:
            with np.errstate(invalid="ignore"):  # no power and no bearable power: that fails too
                fails = ~(margin_db(criterion, couplings) >= 0)
            failures[OUTCOMES.index(criterion.name), step] = np.count_nonzero(fails)
            any_fails |= fails
        failures[OUTCOMES.index("any"), step] = np.count_nonzero(any_fails)
    return failures
