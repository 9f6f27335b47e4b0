"""What a transmitter puts into one protected band: the part of the budget that needs no terrain.

`Spectrum(victim, transmitter)` says at once at which frequencies a path is needed, if at any. Its
`criteria` are the site's tests, each with a limit and the powers that count against it.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio import indoors
from quietzone.study.radio.curves import Curve, Span, area_outside_hz
from quietzone.study.radio.emission import Emission, ReceivedShare, common, dbw, overlap_hz, watts
from quietzone.study.radio.limits import flux_over_power_db
from quietzone.study.radio.mask import SPURIOUS_FROM
from quietzone.study.radio.victim import Victim

CRITERIA = "in_band", "line", "selectivity", "blocking"
SILENT_DBW = -1000.0
FAR_SHARE = 0.1  # of a band's frequency
_NO_SKIRTS = Curve([0.0], [-SILENT_DBW])


class Term(NamedTuple):
    """A peak EIRP that counts against a limit. It is an array if `change_db` was one."""

    frequency_ghz: float  # at which it travels, and so takes its loss and gains
    power_dbw: Any  # after the receiver's rejection, a filter and a building
    unfilterable_dbw: Any  # the part of it that is in the transmitter's own channel, or −inf


class Criterion(NamedTuple):
    """One test of a transmitter. The received sum of all its terms must stay under the limit."""

    name: str
    limit_dbw: Any
    bandwidth_hz: float | None  # of the limit; blocking has none
    terms: tuple[Term, ...]

    @property
    def power_dbw(self) -> Any:
        first, *others = (each.power_dbw for each in self.terms)
        return dbw(watts(first) + sum(map(watts, others))) if others else first

    @property
    def required_db(self) -> Any:
        """The isolation that just meets the limit, if all terms have the same."""
        return self.power_dbw - self.limit_dbw

    def filtered(self, filter_db: Any) -> "Criterion":
        """The criterion after a further filter, which does not attenuate the carrier's channel."""
        terms = (
            Term(
                ghz, dbw(watts(own) + (watts(power) - watts(own)).clip(0) * watts(-filter_db)), own
            )
            for ghz, power, own in self.terms
        )
        return self._replace(terms=tuple(terms))

    def of(self, chosen: np.ndarray) -> "Criterion":
        """The criterion with only the chosen elements of each array."""
        terms = (Term(ghz, power[chosen], own[chosen]) for ghz, power, own in self.terms)
        return self._replace(terms=tuple(terms))


def deciding(criteria: list[Criterion]) -> list[Criterion]:
    """The criteria that can decide a verdict.

    Of those whose power all travels at the same single frequency, only the strictest is kept.
    """
    found: dict[object, Criterion] = {}
    for each in criteria:
        key = each.terms[0].frequency_ghz if len(each.terms) == 1 else each.name
        if key not in found or each.required_db > found[key].required_db:
            found[key] = each
    return list(found.values())


class Spectrum:
    """One transmitter against one protected band. Its `victim` is as that transmitter meets it."""

    def __init__(self, victim: Victim, transmitter: Transmitter) -> None:
        victim = victim.toward(transmitter)
        self.victim, self.transmitter, site = victim, transmitter, victim.site
        self._centre_hz = sum(victim.band_hz) / 2
        self._emits_hz = transmitter.emits_hz
        self._known: dict[
            tuple[float, bool], list[tuple[Emission, dict[float, ReceivedShare]]]
        ] = {}
        self._reaches_band = overlap_hz(self._emits_hz, victim.band_hz) > 0
        self._placed_hz = self._placed_centre_hz()
        carrier_hz = self._emits_hz if self._placed_hz is None else self._channel(self._placed_hz)
        self._gap_hz = -overlap_hz(carrier_hz, victim.band_hz)
        self._front_end_hz = (site.front_end_mhz or math.inf) * 1e6
        is_heard = self._gap_hz <= self._front_end_hz
        self._blocks = is_heard and site.blocking_dbw is not None
        is_selected = is_heard and transmitter.carrier is not None
        self._has_rejection = is_selected and site.selectivity_db is not None
        self._has_response = is_selected and site.selectivity is not None

    def _placed_centre_hz(self) -> float | None:
        transmitter = self.transmitter
        if transmitter.frequency_mhz:
            return transmitter.frequency_mhz * 1e6
        if transmitter.channel:
            return self.victim.band_hz[1] + (transmitter.channel - 0.5) * transmitter.channel_hz
        return None

    @property
    def centre_hz(self) -> float | None:
        """The carrier's centre, to draw it. If that is unknown, a mask lies on the band."""
        return self._centres_hz(False)[0] if self.transmitter.mask else self._placed_hz

    def _channel(self, centre_hz: float) -> Span:
        half_hz = self.transmitter.channel_hz / 2
        return centre_hz - half_hz, centre_hz + half_hz

    @cached_property
    def wanted_carrier_ghz(self) -> float:
        """The carrier's frequency. If it is unknown, the band's, or the lowest that can count."""
        if self.transmitter.frequency_mhz:
            return round(self.transmitter.frequency_mhz / 1e3, 9)
        if self._reaches_band or self.transmitter.channel:
            return self.victim.frequency_ghz
        return max(self._emits_hz[0], self.victim.band_hz[0] - self._front_end_hz) / 1e9

    @cached_property
    def carrier_ghz(self) -> float:
        """The nearest frequency to that at which the model gives a loss."""
        low_ghz, high_ghz = self.victim.model_ghz
        return min(max(self.wanted_carrier_ghz, low_ghz), high_ghz)

    @property
    def takes_carrier(self) -> bool:
        """Whether the carrier counts outside the band, by selectivity or blocking."""
        return self._blocks or self._has_rejection or self._has_response

    @cached_property
    def frequencies_ghz(self) -> tuple[float, ...]:
        """The frequencies at which a loss is needed. With none, the band cannot be affected."""
        own = [self.victim.frequency_ghz] * (self._reaches_band or self._has_response)
        return tuple(dict.fromkeys(own + [self.carrier_ghz] * self.takes_carrier))

    def far_key(self, criterion: str) -> str | None:
        """If this criterion counts far from the carrier for want of a key: that key."""
        far_hz = max(FAR_SHARE * self._centre_hz, SPURIOUS_FROM * self.transmitter.channel_hz)
        if not self.transmitter.frequency_mhz or self._gap_hz <= far_hz:
            return None
        if criterion in self.victim.limits and self._reaches_band:
            return None if self.transmitter.emits_mhz else "emits_mhz"
        return None if self.victim.site.front_end_mhz else "front_end_mhz"

    def criteria(self, change_db: ArrayLike = 0.0) -> list[Criterion]:
        """Every test that the site sets, with the transmitter's power raised by `change_db`."""
        victim, transmitter, site = self.victim, self.transmitter, self.victim.site
        change_db, found = np.asarray(change_db, float), []
        for name, limit in victim.limits.items():
            is_main = limit is victim.limit
            if self._reaches_band or (is_main and self._has_response):
                powers = self._masked if transmitter.mask else self._stated
                terms = powers(limit.width_hz, watts(change_db), is_main and bool(site.selectivity))
                found.append(Criterion(name, limit.dbw, limit.width_hz, terms))
        carrier, width_hz = transmitter.carrier or transmitter.power, victim.limit.width_hz
        if self._has_rejection:
            power_dbw = carrier.within(width_hz) - (site.selectivity_db or 0) + change_db
            term = Term(self.carrier_ghz, power_dbw, power_dbw)
            found.append(Criterion("selectivity", victim.limit.dbw, width_hz, (term,)))
        if self._blocks:
            power_dbw = (
                carrier.within(width_hz) if carrier.is_density else carrier.dbw
            ) + change_db
            term = Term(self.carrier_ghz, power_dbw, power_dbw)
            found.append(Criterion("blocking", site.blocking_dbw, None, (term,)))
        return [each._replace(terms=self._radiated(each)) for each in found]

    def _radiated(self, criterion: Criterion) -> tuple[Term, ...]:
        """A criterion's terms after building entry loss.

        A flux density limit equals a power only at the site's frequency, so other terms are
        corrected.
        """
        terms, own_ghz = [], self.victim.frequency_ghz
        for ghz, power_dbw, own_dbw in criterion.terms:
            more_db = -indoors.fixed_db(self.transmitter, ghz)
            if self.victim.limits_flux and criterion.name != "blocking":
                more_db += flux_over_power_db(ghz) - flux_over_power_db(own_ghz)
            terms.append(Term(ghz, power_dbw + more_db, own_dbw + more_db))
        return tuple(terms)

    def at_site_frequency(self, change_db: ArrayLike = 0.0) -> list[Criterion]:
        """The criteria, for a simulation that has losses and patterns at that frequency alone.

        Each term is corrected by the difference in free-space loss, and in the site's peak gain.
        A transmitter that cannot affect the band has one criterion, with no power.
        """
        victim, own_ghz, found = self.victim, self.victim.frequency_ghz, []
        for criterion in self.criteria(change_db):
            terms = []
            for ghz, power_dbw, own_dbw in criterion.terms:
                more_db = 20 * math.log10(own_ghz / ghz) + victim.peak_dbi(ghz) - victim.peak_dbi()
                terms.append(Term(own_ghz, power_dbw + more_db, own_dbw + more_db))
            found.append(criterion._replace(terms=tuple(terms)))
        return found or [self.silence(change_db)]

    def silence(self, change_db: ArrayLike = 0.0) -> Criterion:
        """A criterion with no power, for a transmitter that cannot affect the band."""
        victim, power_dbw = self.victim, np.full(np.shape(change_db), SILENT_DBW)
        term = Term(victim.frequency_ghz, power_dbw, power_dbw)
        return Criterion(
            next(iter(victim.limits)), victim.limit.dbw, victim.limit.width_hz, (term,)
        )

    @cached_property
    def ruling(self) -> Criterion:
        """The one of `at_site_frequency` that needs most isolation."""
        return max(self.at_site_frequency(), key=lambda criterion: criterion.required_db)

    def _centres_hz(self, has_response: bool) -> list[float]:
        """The carrier's frequency or, if it is unknown, each frequency that may be the worst.

        With a mask, that is on the band. Beside a stated `eirp`, the carrier is outside the band.
        """
        if self._placed_hz is not None:
            return [self._placed_hz]
        half_hz, band_hz = self.transmitter.channel_hz / 2, self.victim.band_hz
        centres = [self._centre_hz]
        if has_response:
            corners = np.r_[band_hz, self._response(0).corners_hz]
            centres += np.add.outer(corners, (-half_hz, 0, half_hz)).ravel().tolist()
        low_hz, high_hz = self._emits_hz
        centres = np.clip(centres, low_hz + half_hz, high_hz - half_hz).tolist()
        if not self.transmitter.mask:
            beside = [each for each in centres if overlap_hz(self._channel(each), band_hz) <= 0]
            centres = beside or centres
        return sorted(set(centres))

    def _response(self, origin_hz: float) -> Curve:
        assert self.victim.site.selectivity
        return self.victim.site.selectivity.curve(self._centre_hz - origin_hz)

    def _skirts(self, emission: Emission, centre_hz: float) -> tuple[ReceivedShare, ReceivedShare]:
        """The shares that enter through the receiver's response from outside its band.

        The first part is nearer to the band than to the carrier, and the second is the rest.
        """
        response, (low_hz, high_hz) = self._response(centre_hz), self._from(centre_hz)
        ends = np.r_[low_hz, high_hz, emission.corners_hz, response.corners_hz]
        span = common((ends.min(), ends.max()), self._from(centre_hz, self._emits_hz))
        middle_hz = response.centre_hz / 2
        halves = [(middle_hz, math.inf), (-math.inf, middle_hz)][:: 1 if middle_hz > 0 else -1]
        sides = (-math.inf, low_hz), (high_hz, math.inf)
        spans = [common(span, half, side) for half in halves for side in sides]
        found = emission.intakes(np.clip(spans, *span).tolist(), response)
        return found[0].plus(found[1]), found[2].plus(
            found[3]
        ) if self._has_response else ReceivedShare()

    def _from(self, centre_hz: float, span_hz: Span | None = None) -> Span:
        """A span, by default the band, as offsets from a carrier's centre."""
        low_hz, high_hz = span_hz or self.victim.band_hz
        return low_hz - centre_hz, high_hz - centre_hz

    def _stretches(
        self, emission: Emission, centre_hz: float, width_hz: float
    ) -> list[ReceivedShare]:
        """Each stretch of the band, as wide as the limit, that may take in most."""
        if not self._reaches_band:
            return [ReceivedShare()]
        low_hz, high_hz = self._from(centre_hz, common(self.victim.band_hz, self._emits_hz))
        if width_hz >= high_hz - low_hz:
            return emission.intakes([(low_hz, high_hz)])
        # The worst is at the band's edge, on the carrier, or at a corner of the mask.
        starts = np.subtract.outer(np.r_[0, emission.corners_hz], (0, width_hz / 2, width_hz))
        starts = np.unique(np.r_[low_hz, high_hz, starts.ravel()].clip(low_hz, high_hz - width_hz))
        return emission.intakes([(each, each + width_hz) for each in starts])

    def _masked(self, width_hz: float, gain: np.ndarray, has_response: bool) -> tuple[Term, ...]:
        """The terms of a carrier with a mask: the most that any reading of it gives."""
        carrier_w, passed = watts(self.transmitter.power.dbw) * gain, self._passed
        most: dict[float, Any] = {}
        if (width_hz, has_response) not in self._known:
            self._known[width_hz, has_response] = list(self._intakes(width_hz, has_response))
        for emission, intakes in self._known[width_hz, has_response]:
            for ghz, intake in intakes.items():
                own_w, unwanted_w = emission.powers_w(intake, carrier_w)
                most[ghz] = np.maximum(most.get(ghz, 0.0), (own_w + unwanted_w * passed, own_w))
        return tuple(Term(ghz, *dbw(powers_w)) for ghz, powers_w in most.items())

    def _intakes(
        self, width_hz: float, has_response: bool
    ) -> Iterator[tuple[Emission, dict[float, ReceivedShare]]]:
        """The shares received, for each reading of the mask, carrier position and sub-band."""
        own_ghz, carrier_ghz = self.victim.frequency_ghz, self.carrier_ghz
        is_split = has_response and self._has_response and carrier_ghz != own_ghz
        for emission in self.transmitter.emissions:
            for centre_hz in self._centres_hz(has_response):
                near, far = (
                    self._skirts(emission, centre_hz) if has_response else (ReceivedShare(),) * 2
                )
                for stretch in set(self._stretches(emission, centre_hz, width_hz)):
                    if is_split:
                        yield emission, {own_ghz: stretch.plus(near), carrier_ghz: far}
                    else:
                        yield emission, {own_ghz: stretch.plus(near).plus(far)}

    @property
    def _passed(self) -> float:
        """The share of unwanted emissions that an added filter lets through."""
        return float(watts(-self.transmitter.filter_db))

    def _stated(self, width_hz: float, gain: np.ndarray, has_response: bool) -> tuple[Term, ...]:
        """The terms of a transmitter whose `eirp` states what falls in the band."""
        transmitter, carrier, own_ghz = (
            self.transmitter,
            self.transmitter.carrier,
            self.victim.frequency_ghz,
        )
        eirp_w = watts(transmitter.power.within(width_hz)) * self._reaches_band
        own_w, covered_hz = 0.0, min(max(-self._gap_hz, 0), width_hz)
        if transmitter.frequency_mhz and covered_hz:
            own_w = eirp_w
            if carrier:  # `eirp` fills the rest of the band, and may be that same carrier
                inside_w = watts(carrier.dbw) * covered_hz / carrier.width_hz
                both_w = inside_w + eirp_w * (1 - covered_hz / width_hz)
                own_w = max(eirp_w, min(both_w, watts(carrier.dbw)))
            eirp_w = 0.0
        if has_response and self._reaches_band:
            eirp_w += self._eirp_skirts_w()
        powers_w = {own_ghz: np.array([own_w + eirp_w * self._passed, own_w])}
        if has_response and self._has_response and carrier:
            bare = Emission(carrier.width_hz, _NO_SKIRTS)
            skirts = (
                ReceivedShare.plus(*self._skirts(bare, each)) for each in self._centres_hz(True)
            )
            leaked_w = watts(carrier.dbw) * max(each.own_hz for each in skirts) / carrier.width_hz
            powers_w[self.carrier_ghz] = powers_w.get(self.carrier_ghz, np.zeros(2)) + leaked_w
        return tuple(Term(ghz, dbw(w[0] * gain), dbw(w[1] * gain)) for ghz, w in powers_w.items())

    def _eirp_skirts_w(self) -> float:
        """The power of `eirp` that the response lets in outside the band and the carrier.

        The emission is taken to be centred on the band.
        """
        power, response = self.transmitter.power, self._response(0)
        reach_hz = response.offsets_hz[-1] if power.is_density else power.width_hz / 2
        span = common((self._centre_hz - reach_hz, self._centre_hz + reach_hz), self._emits_hz)
        taken = [self.victim.band_hz]
        if self.transmitter.carrier and self._placed_hz is not None:
            taken.append(self._channel(self._placed_hz))
        return watts(power.dbw) * area_outside_hz(response, span, taken) / power.width_hz
