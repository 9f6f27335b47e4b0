"""Separation distances on flat ground, in this process, with no server, cluster or store."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from quietzone.formats.terrain.at_sites import resolve_site_heights
from quietzone.study.errors import InputError
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.messages import TableWarning, merged
from quietzone.study.radio.budget import Couplings, margin_db
from quietzone.study.radio.geometry import coupling
from quietzone.study.radio.spectrum import Criterion, Spectrum
from quietzone.study.reading.text import shown
from quietzone.study.warnings import study_warnings
from quietzone.tasks.losses.models import range_warnings
from quietzone.tasks.losses.radial import Radial
from quietzone.tasks.losses.spec import LossSpec
from quietzone.views.separation import Separation

MOST_CASES = 1000
FURTHEST_KM = 1000.0
CHANGES_DB = np.arange(-40.0, 41.0)  # from the transmitter's own power
_SEARCHED_KM = np.geomspace(0.001, FURTHEST_KM, 1400)  # 1 % apart
_HALVINGS = 7


def _distance_km(
    criterion: Criterion, couplings_at: Callable[[np.ndarray], Couplings]
) -> np.ndarray:
    """For each power, the distance beyond which the margin never becomes negative again."""
    powers = np.arange(len(CHANGES_DB))
    fails = margin_db(criterion.of(powers[:, None]), couplings_at(_SEARCHED_KM)) < 0
    passing = np.where(fails.any(axis=1), len(_SEARCHED_KM) - fails[:, ::-1].argmax(axis=1), 0)
    found_km = np.where(passing == 0, 0, np.inf)
    if (between := (passing > 0) & (passing < len(_SEARCHED_KM))).any():
        near_km, far_km = _SEARCHED_KM[passing[between] - 1], _SEARCHED_KM[passing[between]]
        for _ in range(_HALVINGS):
            middle_km = (near_km + far_km) / 2
            fails = margin_db(criterion.of(between), couplings_at(middle_km)) < 0
            near_km, far_km = np.where(fails, (middle_km, far_km), (near_km, middle_km))
        found_km[between] = far_km
    return found_km


class _Line:
    """The couplings along a radial. Those at the distances searched are computed once."""

    def __init__(self, radial: Radial, spectrum: Spectrum, specs: list[LossSpec]) -> None:
        self._radial, self._spectrum, self._specs = radial, spectrum, specs
        self._searched = self._computed(_SEARCHED_KM)

    def _computed(self, distance_km: np.ndarray) -> Couplings:
        victim, transmitter, found = self._spectrum.victim, self._spectrum.transmitter, {}
        losses_db, path = self._radial.paths(self._specs, distance_km)
        for spec, loss_db in zip(self._specs, losses_db, strict=True):
            found[spec.frequency_ghz] = coupling(
                victim, transmitter, spec.frequency_ghz, loss_db, path
            )
        return found

    def at(self, distance_km: np.ndarray) -> Couplings:
        return self._searched if distance_km is _SEARCHED_KM else self._computed(distance_km)


def separations(study: Study, bearing_deg: float = 0.0) -> tuple[list[Separation], list[str]]:
    """The distances for each site, transmitter, frequency and time percentage; and warnings."""
    study.require_no_simulation("A separation")
    if not 0 <= bearing_deg <= 360:
        raise InputError(f"--bearing is {bearing_deg:g}, but must be from 0 to 360 degrees")
    count = sum(len(study.frequencies_of(site)) for site in study.sites)
    count *= len(study.transmitters) * len(study.propagation.time_percent)
    if count > MOST_CASES:
        raise InputError(
            f"The study has {count:,} cases (sites × transmitters × frequencies × time "
            f"percentages); the limit is {MOST_CASES:,}. Split the study."
        )
    study, _, warnings = resolve_site_heights(study, None)
    warnings += study_warnings(study, is_flat=True)
    found = [each for site in study.sites for each in _of_site(study, site, bearing_deg, warnings)]
    return found, merged(warnings)


def _of_site(
    study: Study, site: Site, bearing_deg: float, warnings: list[str]
) -> Iterator[Separation]:
    radial = Radial(study, site, bearing_deg, FURTHEST_KM)
    warnings += radial.warnings
    percents = (site.time_percent,) if site.time_percent else study.propagation.time_percent
    for transmitter, victim, percent in product(
        study.transmitters, study.victims_of(site), percents
    ):
        victim = victim.toward(transmitter)
        if victim.needs_bearing:
            warning = (
                "The gain of these sites depends on the bearing, so their distances hold at one "
                "bearing only. Choose another with --bearing."
            )
            row = {"Site": shown(site.name), "Bearing": f"{bearing_deg:g}°"}
            warnings.append(TableWarning(warning, [row]))
        receiver = next(each for each in victim.receivers if victim.applies(each, bearing_deg))
        spectrum, frequency_ghz = Spectrum(victim, transmitter), victim.frequency_ghz
        criteria = spectrum.criteria(CHANGES_DB) or [spectrum.silence(CHANGES_DB)]
        specs = radial.specs(spectrum, receiver, percent)
        line = _Line(radial, spectrum, specs)
        found_km = np.array([_distance_km(each, line.at) for each in criteria])
        own = list(CHANGES_DB).index(0)
        worst_km = found_km.max(axis=0).clip(_SEARCHED_KM[0], FURTHEST_KM)
        for spec in specs:
            model, heights_m = spec.propagation, (transmitter.height_m, receiver.height_m)
            # Only the study's own power can be an error: the user did not choose the others.
            range_warnings(model, spec.frequency_ghz, worst_km[own], *heights_m)
            lenient = model.model_copy(update={"out_of_range": "warn"})
            warnings += range_warnings(lenient, spec.frequency_ghz, worst_km, *heights_m)
        power = transmitter.power
        yield Separation(
            site=site.name,
            transmitter=transmitter.name,
            frequency_ghz=frequency_ghz,
            time_percent=percent,
            bearing_deg=bearing_deg,
            bandwidth_mhz=(power.bandwidth_hz or 0) / 1e6,
            eirp_dbm=power.dbm + CHANGES_DB,
            own=own,
            band=victim.band_name,
            criteria=[criterion.name for criterion in criteria],
            isolation_db=np.array([each.required_db for each in criteria]),
            distance_km=found_km,
        )
