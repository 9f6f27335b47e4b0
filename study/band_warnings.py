"""Warnings about bands that a study leaves unassessed, and about carriers far from a band."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from quietzone.study.keys.network import Network
from quietzone.study.keys.site import Band, Site
from quietzone.study.keys.snapshot import Snapshot
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.messages import TableWarning, merged, some_of, table_warnings
from quietzone.study.radio.bands import BANNED_MHZ, band_name, known_bands
from quietzone.study.radio.emission import overlap_hz
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.reading.text import shown

_MOST_NAMED = 5
_NEAR_SHARE = 0.02  # so near in frequency, two losses differ by little more than in free space

FAR_ADVICE = {
    "emits_mhz": "is caused by unwanted emissions far from the carrier. They are assumed to extend "
    "to every frequency. If they do not, give the transmitter emits_mhz",
    "front_end_mhz": "is caused by a carrier far from the site's band. The site's receiver is "
    "assumed to let that frequency in. If it does not, give the site front_end_mhz",
}


def _names(sites: Iterable[Site]) -> str:
    return some_of(list(dict.fromkeys(shown(site.name) for site in sites)), _MOST_NAMED)


class Remark(NamedTuple):
    """A band that a carrier lies in, and that the user must be told about."""

    note: str  # for the station's row in the results
    line: str  # of the warning
    cells: tuple[tuple[str, str], ...]  # each header and cell of the warning's table

    def warning(self, carrier: str) -> str:
        return TableWarning(self.line, [{"Carrier of": carrier} | dict(self.cells)])


class CarrierRemarks:
    """Finds the carriers that lie in a band which the study does not assess, or in a banned one."""

    def __init__(self, study: Study) -> None:
        self._covered_ghz = study.propagation.covered_ghz
        # By place, since a site may be listed once for each band.
        assessed: dict[tuple[float, float], set[str]] = defaultdict(set)
        for site in study.sites:
            assessed[site.lon, site.lat] |= {each.band_name for each in study.victims_of(site)}
        self._unassessed: dict[tuple[float, float], list[Site]] = defaultdict(list)
        for site in study.sites:
            for band in known_bands(site):
                if band_name(band.frequency_mhz) not in assessed[site.lon, site.lat]:
                    self._unassessed[band.frequency_mhz].append(site)

    def of(self, transmitter: Transmitter) -> Iterator[Remark]:
        if not (channel_hz := transmitter.channel_span_hz):
            return

        def is_inside(edges_mhz: tuple[float, float]) -> bool:
            return overlap_hz(channel_hz, (edges_mhz[0] * 1e6, edges_mhz[1] * 1e6)) > 0

        for edges_mhz in filter(is_inside, self._unassessed):
            yield self._unassessed_remark(edges_mhz)
        for edges_mhz in filter(is_inside, BANNED_MHZ):
            band, ban = band_name(edges_mhz), f"all emissions{BANNED_MHZ[edges_mhz]}"
            yield Remark(
                f"in {band}, where RR 5.340 bans {ban}",
                "These carriers lie in bands where emissions are banned. A positive margin does "
                "not lift the ban.",
                (("Band", band), ("RR 5.340 bans", ban)),
            )

    def _unassessed_remark(self, edges_mhz: tuple[float, float]) -> Remark:
        centre_ghz, sites = Band(frequency_mhz=edges_mhz).centre_ghz, self._unassessed[edges_mhz]
        advice = "Add the band's centre to the site's frequency_ghz, or name no frequency at all."
        if not self._covered_ghz[0] <= centre_ghz <= self._covered_ghz[1]:
            advice = "The study's model gives no loss there."
        band, names = band_name(edges_mhz), _names(sites)
        return Remark(
            f"in {band}, a band of {names} that is not assessed",
            f"These carriers lie in a site's band that is not assessed. {advice}",
            (("Band", band), ("Centre GHz", f"{centre_ghz:g}"), ("Sites", names)),
        )


def uncovered_warnings(study: Study) -> list[str]:
    """Warn of the sites' bands that lie outside the model's range of frequencies."""
    sites_of: dict[str, list[Site]] = defaultdict(list)
    for site in study.sites:
        if not study.names_frequencies(site):
            assessed = study.frequencies_of(site)
            for band in known_bands(site):
                if band.centre_ghz not in assessed:
                    sites_of[band_name(band.frequency_mhz)].append(site)
    model, (low_ghz, high_ghz) = study.propagation, study.propagation.covered_ghz
    further = model.model_copy(update={"extrapolate": True}).covered_ghz[1]
    advice = f" With extrapolate = true it goes up to {further:g} GHz." * (further > high_ghz)
    return table_warnings(
        f"{model.model} covers {low_ghz:g} to {high_ghz:g} GHz, so these bands are not "
        f"assessed.{advice}",
        ({"Band": band, "Sites": _names(sites)} for band, sites in sites_of.items()),
    )


def spectrum_warnings(spectra: Iterable[Spectrum]) -> list[str]:
    """Warn of frequencies outside the range of the model or of an antenna pattern."""
    found: dict[str, None] = {}
    dishes = []
    for spectrum in spectra:
        victim, transmitter = spectrum.victim, spectrum.transmitter
        key = f"Transmitter {shown(transmitter.name)}"
        if spectrum.takes_carrier and spectrum.carrier_ghz != spectrum.wanted_carrier_ghz:
            side = "below" if spectrum.wanted_carrier_ghz < spectrum.carrier_ghz else "above"
            found[
                f"{key} has a carrier {side} the model's range. For selectivity and blocking it "
                f"takes the loss at {spectrum.carrier_ghz:g} GHz, which may be too high."
            ] = None
        ends = {key: transmitter.antenna, f"Site {shown(victim.site.name)}": victim.site.antenna}
        for name, antenna in ends.items():
            if antenna and not all(map(antenna.holds_at, spectrum.frequencies_ghz)):
                dishes.append({"Antenna of": name, "Pattern": str(antenna.pattern)})
    return list(found) + table_warnings(
        "The gain and diameter of these antennas describe no dish at some of the frequencies "
        "assessed. At those frequencies, they have their peak gain in every direction.",
        dishes,
    )


def band_warnings(study: Study) -> list[str]:
    """Warnings about the frequencies of the study's own transmitters, not those of a list."""
    found, remarks = uncovered_warnings(study), CarrierRemarks(study)
    victims = [victim for site in study.sites for victim in study.victims_of(site)]
    for transmitter in study.transmitters:
        key = f"Transmitter {shown(transmitter.name)}"
        found += [each.warning(shown(transmitter.name)) for each in remarks.of(transmitter)]
        spectra = [Spectrum(victim, transmitter) for victim in victims]
        planned = []
        for mhz in transmitter.channel_plan_mhz or () if "usable_channels" in study.layers else ():
            placed, where = (
                transmitter.on_channel(mhz),
                f"{shown(transmitter.name)} at {mhz:.10g} MHz",
            )
            found += [each.warning(where) for each in remarks.of(placed)]
            planned += [Spectrum(victim, placed) for victim in victims]
        found += spectrum_warnings(spectra + planned)
        if not any(each.frequencies_ghz for each in spectra + planned):
            found.append(
                f"{key} can affect no site in the bands assessed: emits_mhz or front_end_mhz rule "
                "them all out. Check those keys."
            )
        far = defaultdict(list)
        for each in spectra if transmitter.frequency_mhz else ():
            if each.frequencies_ghz and (missing := each.far_key(each.ruling.name)):
                far[missing].append(each.victim.site)
        found += [f"{key}: a failure at {_names(s)} {FAR_ADVICE[k]}." for k, s in far.items()]
        if _has_one_frequency(study, transmitter) and (sites := _far_carriers(spectra)):
            found.append(
                f"{key}: this simulation takes each loss at the site's frequency. For selectivity "
                f"and blocking at {_names(sites)}, that loss is corrected to the carrier's "
                "frequency only as in free space."
            )
    return merged(found)


def _has_one_frequency(study: Study, transmitter: Transmitter) -> bool:
    if isinstance(study.monte_carlo, Network):
        return bool(transmitter.per_km2)
    return not isinstance(study.monte_carlo, Snapshot | None)


def _far_carriers(spectra: Iterable[Spectrum]) -> list[Site]:
    return [
        each.victim.site
        for each in spectra
        if each.takes_carrier
        and abs(each.carrier_ghz / each.victim.frequency_ghz - 1) > _NEAR_SHARE
    ]
