"""The plan of a satellite study: its orbits, the terrain round its sites, and its batches."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import shapely

from quietzone.catalog import keys
from quietzone.catalog.arrays import Array, Variable, create_group
from quietzone.catalog.store import Store
from quietzone.flows.monte_carlo.results import experiment
from quietzone.flows.satellites.surroundings import Surroundings
from quietzone.formats.orbits.for_study import InOrbit, in_orbit
from quietzone.study.errors import InputError
from quietzone.study.keys.sky import MOST_SATELLITES
from quietzone.study.keys.study import Study
from quietzone.study.reading.text import shown
from quietzone.study.scenarios import scenarios
from quietzone.study.warnings import study_warnings
from quietzone.tasks.satellites.batch import CONFIRMING, SOLVING, groups_of
from quietzone.tasks.satellites.trials import Sky, StoredOrbits, satellites_of

MOST_CURVES = 500  # scenarios × sites × groups of transmitters, at 0.5 MB each
MOST_CORE_DAYS = 30
MOST_SWEPT_SATELLITES = 5_000_000  # of all the different shells that a sweep makes

# Measured, on one core, for each site and 2,000 s.
_TRANSMITTER_S, _SATELLITE_S = 0.045, 25e-6
_BATCH_S, _FEWEST_BATCHES, _MOST_BATCHES = 2.0, 8, 2000
_BATCH_BYTES = 40_000  # for each curve


def _check_count(count: int) -> None:
    if count > MOST_SATELLITES:
        raise InputError(
            f"transmitters: they have {count:,} satellites; the limit is {MOST_SATELLITES:,}."
        )


class SatellitePlan:
    def __init__(self, study: Study, store: Store) -> None:
        self.study, self.table, self.scenarios = study, satellites_of(study), scenarios(study)
        self.maps: list[Any] = []  # it needs no loss grids
        self.purposes = (SOLVING, CONFIRMING)[: 1 + bool(self.table.solve)]
        curves = len(self.scenarios) * len(study.sites) * len(groups_of(study))
        if curves > MOST_CURVES:
            raise InputError(
                f"monte_carlo: scenarios × sites × systems is {curves:,}; the limit is "
                f"{MOST_CURVES}. Sweep fewer values."
            )
        self.orbits = self._read_orbits()
        self._stored = {name: _stored(each, store) for name, each in self.orbits.items()}
        self.surroundings: dict[Any, Surroundings] = {}
        for each in self.scenarios:
            for site in each.sites:
                if (name := Surroundings.identity(site)) not in self.surroundings:
                    self.surroundings[name] = Surroundings(each, site)
        trial_s = [self._trial_s(each) for each in self.scenarios]
        self.core_s = sum(trial_s) * self.table.trials * len(self.purposes)
        if (days := self.core_s / 86_400) > MOST_CORE_DAYS:
            raise InputError(
                f"monte_carlo: these trials would take about {days:,.0f} days of one core; the "
                f"limit is {MOST_CORE_DAYS}. Lower trials, or sweep fewer values."
            )
        self.batches = _batches(self.table.trials, max(trial_s))
        self.store_bytes = curves * len(self.batches) * len(self.purposes) * _BATCH_BYTES
        self.warnings = [text for each in self.scenarios for text in study_warnings(each)]
        self.warnings += [text for each in self.orbits.values() for text in each.warnings]
        self.site_warnings = [text for each in self.surroundings.values() for text in each.warnings]

    def _read_orbits(self) -> dict[Any, InOrbit]:
        """The orbits, by the value of the key `orbits`."""
        periods_s = (satellites_of(each).averaging_s(each.sites) for each in self.scenarios)
        days, found = self.table.window_days + max(periods_s) / 86_400, {}
        for scenario in self.scenarios:
            count = 0
            for index, each in enumerate(scenario.transmitters):
                assert each.orbits
                if isinstance(each.orbits, tuple):
                    _check_count(count + sum(shell.size for shell in each.orbits))
                try:
                    if each.orbits not in found:
                        start, inputs = self.table.start, self.study.inputs
                        found[each.orbits] = in_orbit(each.orbits, start, days, inputs)
                except InputError as error:
                    key = f"transmitters[{index}].orbits ({shown(each.name)})"
                    raise InputError(f"{key}: {error}") from None
                _check_count(count := count + len(found[each.orbits].elements))
            if sum(len(each.elements) for each in found.values()) > MOST_SWEPT_SATELLITES:
                raise InputError(
                    "monte_carlo.sweep: the shells of all scenarios have more than "
                    f"{MOST_SWEPT_SATELLITES:,} satellites together. Sweep fewer values."
                )
        return found

    def _trial_s(self, study: Study) -> float:
        counts = (
            len(self.orbits[t.orbits].elements) * (t.activity or 1) for t in study.transmitters
        )
        spans = math.ceil(satellites_of(study).averaging_s(study.sites) / 2000)
        return spans * len(study.sites) * sum(_TRANSMITTER_S + _SATELLITE_S * n for n in counts)

    @property
    def experiment(self) -> str:
        terrains = [
            each.terrain.fingerprint() for each in self.surroundings.values() if each.terrain
        ]
        orbits = [
            [self._stored[t.orbits].key for t in each.transmitters] for each in self.scenarios
        ]
        return experiment(self.study, orbits, terrains)

    @property
    def keys(self) -> list[str]:
        return [each.key for each in self._stored.values()]

    @property
    def footprint(self) -> shapely.Geometry:
        """Where heights are needed, if the study has terrain."""
        return shapely.union_all([each.footprint for each in self.surroundings.values()])

    def put_orbits(self) -> None:
        """Stores the orbits, so that tasks carry only references to them."""
        for name, (key, array, _) in self._stored.items():
            if not (array.has((0, 0)) and array.store.read(f"{key}/zarr.json")):
                create_group(array.store, key, {"elements": _variable(self.orbits[name])}, {})

    def sky(self, study: Study) -> Sky:
        """A scenario as tasks take it. This reads the terrain."""
        sky_views = [
            self.surroundings[Surroundings.identity(site)].sky_view for site in study.sites
        ]
        lowest_deg = satellites_of(study).min_elevation_deg
        for index, (site, sky_view) in enumerate(zip(study.sites, sky_views, strict=True)):
            if not len(sky_view.pointing(site, lowest_deg).numbers):
                raise InputError(
                    f"{study.site_key(index)} has nowhere to point: its whole elevation_deg is "
                    "below its horizon or monte_carlo.min_elevation_deg. Change one of these."
                )
        return Sky(study, [self._stored[each.orbits] for each in study.transmitters], sky_views)


def _variable(orbits: InOrbit) -> Variable:
    return Variable.of(("satellite", "element"), orbits.elements)


def _stored(orbits: InOrbit, store: Store) -> StoredOrbits:
    key = keys.grid(hashlib.sha256(orbits.elements.tobytes()).hexdigest(), orbits.start)
    reference = replace(_variable(orbits), values=None)
    return StoredOrbits(key, Array(store, f"{key}/elements", reference), orbits.start)


def _batches(trials: int, trial_s: float) -> list[range]:
    """The trials of each batch. They do not depend on the workers, so neither do the sums."""
    size = min(int(_BATCH_S / trial_s), trials // _FEWEST_BATCHES)
    size = max(size, math.ceil(trials / _MOST_BATCHES))
    return [range(first, min(first + size, trials)) for first in range(0, trials, size)]
