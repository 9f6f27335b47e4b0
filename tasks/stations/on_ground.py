"""Some of a check's transmitters, and their sites, standing on one staged terrain."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from quietzone.formats.terrain.at_sites import SiteHeights, resolve_site_heights
from quietzone.formats.terrain.for_study import (
    is_masked_as_sea,
    masked_as_sea_warnings,
    sea_warnings,
)
from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Receiver
from quietzone.study.reading.text import shown
from quietzone.tasks.losses.spec import LossSpec, make_spec, refractivity_of
from quietzone.tasks.stations.assessment import Assessment, Finding
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.ends import StationEnds
from quietzone.tasks.stations.heights import resolve_station_heights
from quietzone.tasks.stations.memo import SpectrumCache
from quietzone.tasks.stations.terrain import StationTerrain

Measure = Callable[[Finding], np.ndarray]
"""A figure for each of a finding's stations, of which the least counts."""


def least_margin_db(finding: Finding) -> np.ndarray:
    return finding.margin_db.min(axis=0)


class OnGround:
    """`emitters` are those that stand here, and `ends` their numbers in the whole check."""

    def __init__(
        self,
        study: Study,
        ends: StationEnds,
        emitters: Emitters,
        staged: StationTerrain,
        mapped: Callable[..., Iterable[Any]] = map,
    ) -> None:
        planned, posts = staged.planned, staged.ground.height_m
        self.study, self.staged = study, staged
        patch = (lambda *_: posts) if study.uses_terrain else None

        def stand() -> tuple[SiteHeights, list[str]]:
            return resolve_site_heights(planned.study, patch), sea_warnings(
                planned.study, staged.ground
            )

        # Terrain that was staged for this check alone must not be kept.
        memo = SpectrumCache.of(study) if staged.is_kept else SpectrumCache(study)
        standing, at_sea = memo.get(("stood", *planned.sites), stand, staged.ground)
        stood, self.antennas, of_sites = standing
        self.sites = dict(zip(planned.sites, stood.sites, strict=True))
        has_ground = study.uses_terrain or study.terrain.sources == "flat"
        self.heights = resolve_station_heights(
            ends, emitters, planned.stations, posts if has_ground else None
        )
        is_standing = np.isfinite(self.heights.above_m)
        self.ends = planned.stations[is_standing]
        self.rows, self.is_return = ends.row[self.ends], ends.is_return[self.ends]
        self.is_stated = ends.is_stated[self.ends]
        self.is_lifted = self.heights.is_lifted[is_standing]
        own = self.heights.above_m[is_standing], self.heights.far_top_m[is_standing]
        self.emitters = emitters.taken(self.ends).standing(*own)
        self.assessment = Assessment(study, staged.ground, planned.spacing_m, mapped)
        sunk = self.ends[is_masked_as_sea(staged.ground, self.emitters.lon, self.emitters.lat)]
        self.warnings = staged.warnings + at_sea + of_sites
        self.warnings += masked_as_sea_warnings(
            (shown(ends.listed.stations[at].id), emitters.lon[at], emitters.lat[at])
            for at in np.sort(sunk)
        )

    def spec_of(self, spectrum: Spectrum, receiver: Receiver) -> LossSpec:
        """How the losses to one antenna are computed, whatever the frequency and the height."""
        site = spectrum.victim.site
        model = self.study.propagation_for(site, spectrum.transmitter)
        climate, _ = refractivity_of(site.with_climate(model))
        return make_spec(model, climate, self.staged.planned.spacing_m, receiver, 0, 0)

    def spread(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every emitter of each of these rows: the row's place among them, and the emitter's."""
        order, of_rows = self._by_row
        first = np.searchsorted(of_rows, rows)
        counts = np.searchsorted(of_rows, rows, "right") - first
        place = np.repeat(np.arange(len(rows)), counts)
        return place, order[(first + counts - counts.cumsum())[place] + np.arange(len(place))]

    @cached_property
    def _by_row(self) -> tuple[np.ndarray, np.ndarray]:
        """The emitters in the order of their rows, and those rows."""
        order = np.argsort(self.rows, kind="stable")
        return order, self.rows[order]

    def least(
        self, emitters: Emitters, measure: Measure = least_margin_db, at: np.ndarray | None = None
    ) -> np.ndarray:
        """For each of some emitters that stand where this ground's do: the least over all sites.

        `at[site, emitter]` chooses among the sites.
        """
        found = np.full(len(emitters.lon), np.inf)
        for finding in self._findings(emitters, at) if len(found) else ():
            found[finding.stations] = np.minimum(found[finding.stations], measure(finding))
        return found

    def _findings(self, emitters: Emitters, at: np.ndarray | None) -> Iterator[Finding]:
        for number, site in self.sites.items():
            chosen = np.arange(len(emitters.lon)) if at is None else np.flatnonzero(at[number])
            for antenna in self.assessment.at_site(site, emitters, chosen, is_trial=True):
                yield from antenna.findings
