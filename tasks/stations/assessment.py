"""Listed stations against one site: a finding for each antenna, band, kind and criterion."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from quietzone.kernels.grids import Ground
from quietzone.study.area.pixels import GEOD
from quietzone.study.band_warnings import spectrum_warnings
from quietzone.study.keys.propagation import Propagation
from quietzone.study.keys.site import Site
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.budget import Couplings, margin_db
from quietzone.study.radio.geometry import Aim, Directions, coupling
from quietzone.study.radio.spectrum import Criterion, Spectrum
from quietzone.study.radio.victim import Receiver
from quietzone.tasks.losses.models import range_warnings
from quietzone.tasks.losses.spec import make_spec, refractivity_of
from quietzone.tasks.stations.emitters import Emitters
from quietzone.tasks.stations.memo import SpectrumCache
from quietzone.tasks.stations.paths import losses_at, neighbours_merged


def affected_sites(study: Study, emitters: Emitters) -> np.ndarray:
    """[site, station]: whether any of the station's power counts there. It needs no terrain."""
    memo = SpectrumCache.of(study)

    def sites_of(kind: Transmitter) -> np.ndarray:
        spectra = ((Spectrum(v, kind) for v in memo.victims(site)) for site in study.sites)
        return np.array([any(each.frequencies_ghz for each in some) for some in spectra])

    counts = [memo.get("affects", partial(sites_of, kind), kind) for kind in emitters.kinds]
    found = np.zeros((len(study.sites), len(emitters.groups) + 1), bool)  # the last is for faults
    for number, group in enumerate(emitters.groups):
        for kind in group:
            found[:, number] |= counts[kind]
    return found[:, emitters.group]


def affected_on_other_channels(study: Study, emitters: Emitters) -> np.ndarray:
    """Which sites each station can affect, on any channel of its plan."""
    memo = SpectrumCache.of(study)
    kinds: list[Transmitter] = []
    plans: dict[tuple[str, float], tuple[int, ...]] = {}
    for kind in emitters.kinds:
        if (kind.name, kind.channel_hz) not in plans:
            moved = [memo.on_channel(kind, each) for each in kind.channel_plan_mhz or ()]
            plans[kind.name, kind.channel_hz] = tuple(range(len(kinds), len(kinds) + len(moved)))
            kinds += moved
    firsts = (emitters.kinds[group[0]] for group in emitters.groups)
    groups = [plans[kind.name, kind.channel_hz] for kind in firsts]
    return affected_sites(study, emitters._replace(groups=groups, kinds=kinds))


class Finding(NamedTuple):
    """One criterion in one band at one antenna, for some stations of one kind.

    Couplings and margins are by (time percentage, station), and the other arrays by station.
    """

    stations: np.ndarray
    spectrum: Spectrum
    criterion: Criterion
    couplings: Couplings
    margin_db: np.ndarray
    receiver: Receiver
    percents: tuple[float, ...]
    change_db: np.ndarray
    distance_km: np.ndarray
    bearing_deg: np.ndarray

    def at_worst(self, values: Any) -> np.ndarray:
        """Each station's value at its worst time percentage."""
        if len(self.margin_db) == 1:
            return (values + np.zeros(self.margin_db.shape))[0]
        percent = self.margin_db.argmin(axis=0)
        return np.broadcast_to(values, self.margin_db.shape)[percent, np.arange(len(percent))]


class AtAntenna(NamedTuple):
    receiver: Receiver
    findings: list[Finding]
    warnings: list[str]


class _Pairing(NamedTuple):
    """The stations of one kind against one band. `at` are their numbers."""

    at: np.ndarray
    spectrum: Spectrum
    criteria: list[Criterion]

    def of(self, chosen: np.ndarray) -> "_Pairing":
        return _Pairing(self.at[chosen], self.spectrum, [each.of(chosen) for each in self.criteria])


class Assessment:
    """Of stations on one ground. `spacing_m` sets the step of their paths."""

    def __init__(
        self,
        study: Study,
        ground: Ground,
        spacing_m: float,
        mapped: Callable[..., Iterable[Any]] = map,
    ) -> None:
        self._study, self._ground, self._spacing_m, self._mapped = study, ground, spacing_m, mapped
        self.memo = SpectrumCache.of(
            study
        )  # cures, and a service's requests, try the same kinds again

    def _criteria(self, spectrum: Spectrum, change_db: np.ndarray) -> list[Criterion]:
        if len(change_db) == 1 and not change_db.item():
            return self.memo.get("criteria", lambda: spectrum.criteria(np.zeros(1)), spectrum)
        return spectrum.criteria(change_db)

    def at_site(
        self,
        site: Site,
        emitters: Emitters,
        stations: np.ndarray,
        is_trial: bool = False,
        ceiling_db: np.ndarray | None = None,
    ) -> Iterator[AtAntenna]:
        """The site and the emitters have been stood on the ground. A trial gives no warnings.

        Findings may be left out if their margins and headroom are above each emitter's ceiling.
        """
        pairings = []
        is_filtered = emitters.more_filter_db.any()
        for kind, some in emitters.by_kind(stations):
            for spectrum in self.memo.spectra(site, emitters.kinds[kind]):
                criteria = self._criteria(spectrum, emitters.change_db[some])
                if is_filtered and (filter_db := emitters.more_filter_db[some]).any():
                    criteria = [each.filtered(filter_db) for each in criteria]
                pairings.append(_Pairing(some, spectrum, criteria))
        warnings: list[str] = []
        for spectrum in () if is_trial else (each.spectrum for each in pairings):
            warnings += self.memo.get("warnings", partial(spectrum_warnings, [spectrum]), spectrum)
        met = dict.fromkeys(each.spectrum.victim for each in pairings)
        for receiver in dict.fromkeys(each for victim in met for each in victim.receivers):
            found = self._at_receiver(site, receiver, emitters, pairings, is_trial, ceiling_db)
            yield found._replace(warnings=warnings + found.warnings)

    def _at_receiver(
        self,
        site: Site,
        receiver: Receiver,
        emitters: Emitters,
        pairings: list[_Pairing],
        is_trial: bool,
        ceiling_db: np.ndarray | None,
    ) -> AtAntenna:
        ends = np.column_stack(emitters[:3])
        bearing_deg, back_deg, distance_km = _geodesics(receiver, emitters, pairings)
        by_path: dict[object, list[_Pairing]] = defaultdict(list)
        for each in pairings:
            victim = each.spectrum.victim
            if receiver in victim.receivers:
                if victim.sectors:
                    counts = victim.applies(receiver, bearing_deg[each.at])
                    each = each if counts.all() else each.of(counts)
                if len(each.at):
                    kind = each.spectrum.transmitter
                    by_path[kind.airborne, kind.tx_clutter].append(each)
        findings: list[Finding] = []
        warnings: list[str] = []
        for counted in by_path.values():
            model = self._study.propagation_for(site, counted[0].spectrum.transmitter)
            climate, assumed = refractivity_of(site.with_climate(model))
            warnings += assumed
            requests = [(each.at, ghz) for each in counted for ghz in each.spectrum.frequencies_ghz]
            at = np.concatenate([some for some, _ in requests])
            sizes, frequencies = zip(*((len(some), ghz) for some, ghz in requests), strict=True)
            ghz = np.repeat(frequencies, sizes)
            if not is_trial:
                lengths = distance_km[at], ends[at, 2], receiver.height_m
                warnings += range_warnings(model, ghz, *lengths)
            spec = make_spec(model, climate, self._spacing_m, receiver, 0, 0)
            order = np.argsort(at, kind="stable")  # which keeps the stations' order of bearing
            planes = np.empty((len(model.time_percent) + 2, len(at)))
            planes[:, order] = losses_at(
                spec, self._ground, ends[at[order]], ghz[order], self._mapped
            )
            least_db, edges = planes[:-2].min(), pairwise(accumulate(sizes, initial=0))
            for each in counted:
                blocks = [(ghz, next(edges)) for ghz in each.spectrum.frequencies_ghz]
                if ceiling_db is not None and self._is_above(each, least_db, ceiling_db):
                    continue
                own = {ghz: planes[:, start:stop] for ghz, (start, stop) in blocks}
                path = distance_km[each.at], bearing_deg[each.at], back_deg[each.at]
                findings += _findings(each, emitters, receiver, model, own, *path)
        return AtAntenna(receiver, findings, warnings)

    def _is_above(self, pairing: _Pairing, least_loss_db: float, ceiling_db: np.ndarray) -> bool:
        """Whether one station's margins are sure to be, even at the site's peak gain."""
        spectrum, criteria = pairing.spectrum, pairing.criteria
        kind = spectrum.transmitter
        if len(pairing.at) > 1 or kind.antenna or (kind.mask and not kind.mask.follows_the_carrier):
            return False

        def most_needed_db() -> float:
            peak_dbi = max(map(spectrum.victim.peak_dbi, spectrum.frequencies_ghz))
            return peak_dbi + max(each.required_db.item() for each in criteria)

        needed_db = self.memo.get("needed", most_needed_db, criteria)
        return least_loss_db - needed_db > ceiling_db.item(pairing.at.item())


def _geodesics(receiver: Receiver, emitters: Emitters, pairings: list[_Pairing]) -> np.ndarray:
    """For the emitters that are paired: the bearing from a receiver, that back, and the km."""
    found, is_paired = np.zeros((3, len(emitters.lon))), np.zeros(len(emitters.lon), bool)
    for each in pairings:
        is_paired[each.at] = True
    (lon, lat), place = neighbours_merged(emitters.lon[is_paired], emitters.lat[is_paired])
    bearing_deg, back_deg, metres = GEOD.inv(
        0 * lon + receiver.lon, 0 * lat + receiver.lat, lon, lat
    )
    found[:, is_paired] = np.array([bearing_deg % 360, back_deg, metres / 1000])[:, place]
    return found


def _findings(
    pairing: _Pairing,
    emitters: Emitters,
    receiver: Receiver,
    model: Propagation,
    planes: dict[float, np.ndarray],
    distance_km: np.ndarray,
    bearing_deg: np.ndarray,
    back_deg: np.ndarray,
) -> Iterator[Finding]:
    at, spectrum, couplings = pairing.at, pairing.spectrum, {}
    aim = Aim(emitters.azimuth_deg[at], emitters.tilt_deg[at], emitters.height_m[at])
    for ghz, each in planes.items():
        path = Directions(bearing_deg, back_deg, *np.degrees(each[-2:] / 1000))
        couplings[ghz] = coupling(spectrum.victim, spectrum.transmitter, ghz, each[:-2], path, aim)
    facts = receiver, model.time_percent, emitters.change_db[at], distance_km, bearing_deg
    for criterion in pairing.criteria:
        margins_db = margin_db(criterion, couplings)
        if np.isnan(margins_db).any():
            raise ValueError("a station's budget is not a number")  # it must never pass
        yield Finding(at, spectrum, criterion, couplings, margins_db, *facts)
