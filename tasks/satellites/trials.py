"""One trial: a start time, a pointing in each cell, and the power that each pointing receives."""

from collections import defaultdict
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from quietzone.catalog.arrays import Array
from quietzone.study.keys.satellites import MOST_AVOIDANCE_DEG, Satellites
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.radio.budget import Coupling, margin_db
from quietzone.study.radio.emission import dbw, watts
from quietzone.study.radio.spectrum import Spectrum
from quietzone.tasks.satellites.cells import Pointing, pointing_within
from quietzone.tasks.satellites.orbits import Constellation, Observer, OrbitSpan
from quietzone.tasks.satellites.paths import SlantAir, SpacePaths, finest_deg
from quietzone.tasks.satellites.sums import RingPattern, segments_of

AVOIDANCE_DEG = (
    np.r_[0:10, 10:200:5, 200:1000:25, 1000:3000:100, 3000 : 100 * MOST_AVOIDANCE_DEG + 1 : 200]
    / 100
)
"""The angles that the solver tries."""

Received = dict[float, np.ndarray]
"""By frequency: the share of the peak EIRP that arrives, times seconds, as (pointing, zone)."""


def satellites_of(study: Study) -> Satellites:
    assert isinstance(study.monte_carlo, Satellites)
    return study.monte_carlo


def systems_of(study: Study) -> dict[str, list[int]]:
    """The numbers of each system's transmitters."""
    found = defaultdict(list)
    for number, each in enumerate(study.transmitters):
        found[each.system or each.name].append(number)
    return dict(found)


class StoredOrbits(NamedTuple):
    key: str  # a hash of the elements
    elements: Array
    start: float  # the Julian date of the earliest trial

    def __hash__(self) -> int:
        return hash(self.key)


@lru_cache(maxsize=4)  # SGP4 takes 1 kB for each satellite
def _constellation(orbits: StoredOrbits) -> Constellation:
    return Constellation(orbits.elements.read((0, 0)))


class SkyView(NamedTuple):
    """A site's altitude and horizon."""

    altitude_m: float
    horizon_deg: np.ndarray  # at `horizon.AZIMUTHS_DEG`

    def pointing(self, site: Site, min_elevation_deg: float) -> Pointing:
        lowest_deg, highest_deg = site.elevation_deg or (0, 90)
        is_fixed = min_elevation_deg <= lowest_deg == highest_deg
        elevations = max(lowest_deg, min_elevation_deg), highest_deg
        if not is_fixed and elevations[0] >= highest_deg:
            elevations = 91, 91  # in no cell
        return pointing_within(site.azimuth_deg or (0, 360), elevations, self.horizon_deg)


class Sky(NamedTuple):
    """A scenario, as tasks take it."""

    study: Study
    orbits: list[StoredOrbits]  # by transmitter
    sky_views: list[SkyView]  # by site


class Telescope:
    """A site's antenna and criteria, and the paths from satellites to it."""

    def __init__(self, study: Study, site: Site, sky_view: SkyView) -> None:
        table, victim = satellites_of(study), study.victim_of(site)
        self.pointing = sky_view.pointing(site, table.min_elevation_deg)
        self._observer = Observer.at(site.lon, site.lat, sky_view.altitude_m)
        self._spectra = [Spectrum(victim, each) for each in study.transmitters]
        self._criteria = [each.criteria() for each in self._spectra]
        self._names = list(dict.fromkeys(c.name for each in self._criteria for c in each))
        frequencies_ghz = dict.fromkeys(f for each in self._spectra for f in each.frequencies_ghz)
        tried_deg = AVOIDANCE_DEG if "avoidance_deg" in table.solve else AVOIDANCE_DEG[:1]
        zones_deg = np.maximum(tried_deg, table.avoidance_deg)
        self._shape = len(self.pointing.numbers), len(zones_deg)
        self._dishes = {
            ghz: RingPattern(partial(victim.gain_dbi, aim_deg=(0, 0), frequency_ghz=ghz), zones_deg)
            for ghz in frequencies_ghz
        }
        self._airs, self._horizon_deg = {}, sky_view.horizon_deg
        for ghz in frequencies_ghz if table.gas else ():
            self._airs[ghz] = air = SlantAir.above(
                sky_view.altitude_m, ghz, table.water_vapour_g_m3
            )
            self._horizon_deg = air.true_deg(sky_view.horizon_deg)
        self._finest_deg = [finest_deg(s.transmitter, s.frequencies_ghz) for s in self._spectra]

    def receive(self, number: int, span: OrbitSpan, aims: np.ndarray) -> Received:
        """What reaches the receiver of a transmitter's power, over a span of time."""
        spectrum, finest = self._spectra[number], self._finest_deg[number]
        found = {ghz: np.zeros(self._shape) for ghz in spectrum.frequencies_ghz}
        for points_km, seconds in segments_of(span, self._observer, self._horizon_deg, finest):
            paths = SpacePaths.to(points_km, self._observer)
            for ghz, total in found.items():
                coupling = paths.coupling(spectrum.transmitter, ghz, self._airs.get(ghz))
                energy = watts(-coupling.isolation_db) * seconds
                total += self._dishes[ghz].receive(paths.unit, energy, aims)
        return found

    def over_limit(self, number: int, received: Received, period_s: float) -> np.ndarray:
        """A transmitter's mean power as a ratio to each limit: (criterion, pointing, avoidance)."""
        ratios = np.zeros((max(len(self._names), 1), *self._shape))
        # The mean over the period is one path, with the site's gain in it.
        couplings = {
            ghz: Coupling(-dbw(each[:, ::-1].cumsum(axis=1)[:, ::-1] / period_s))
            for ghz, each in received.items()
        }
        for criterion in self._criteria[number] if received else ():
            ratios[self._names.index(criterion.name)] = watts(-margin_db(criterion, couplings))
        return ratios


class Trial(NamedTuple):
    ratios: np.ndarray  # mean power over the limit: (transmitter, criterion, pointing, avoidance)
    failed: int  # the times that SGP4 gave no position for a satellite


class SiteTrials:
    """A scenario's trials at one site. Each site meets the same satellites in a trial.

    Random numbers depend only on the seed, the purpose and the trial's number.
    """

    def __init__(self, sky: Sky, purpose: int, site: int = 0) -> None:
        self._sky, self._purpose, self._table = sky, purpose, satellites_of(sky.study)
        self.period_s = self._table.averaging_s(sky.study.sites)
        self.telescope = Telescope(sky.study, sky.study.sites[site], sky.sky_views[site])
        self._constellations = list(map(_constellation, sky.orbits))

    def _random(self, trial: int, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._purpose, trial, stream, self._table.seed])

    def aims(self, trial: int) -> np.ndarray:
        """A direction in each of the site's cells."""
        return self.telescope.pointing.draw(self._random(trial, 1))

    def start(self, trial: int, transmitter: int) -> float:
        """The Julian date at which a trial starts."""
        days = self._table.window_days * self._random(trial, 0).random()
        return self._sky.orbits[transmitter].start + days

    def run(self, trial: int) -> Trial:
        aims, ratios, failed = self.aims(trial), [], 0
        for number, constellation in enumerate(self._constellations):
            activity = self._sky.study.transmitters[number].activity or 1
            is_on = self._random(trial, 2 + number).random(constellation.size) < activity
            total: Received = {}
            for span in constellation.spans(self.start(trial, number), self.period_s, is_on):
                failed += span.failed
                for ghz, more in self.telescope.receive(number, span, aims).items():
                    total[ghz] = total.get(ghz, 0) + more
            ratios.append(self.telescope.over_limit(number, total, self.period_s))
        return Trial(np.array(ratios), failed)
