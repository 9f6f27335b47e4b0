"""Antenna patterns that a study uses outside the band of their Recommendation."""

from quietzone.study.keys.study import Study
from quietzone.study.radio.spectrum import Spectrum


def pattern_warnings(study: Study) -> list[str]:
    """Warn once for each pattern, at the first frequency that is outside its band."""
    victims = [victim for site in study.sites for victim in study.victims_of(site)]
    uses = [
        (antenna, Spectrum(victim, transmitter).frequencies_ghz)
        for transmitter in study.transmitters
        for victim in victims
        for antenna in (transmitter.antenna, victim.site.antenna)
        if antenna
    ]
    found: dict[str, str] = {}
    for antenna, frequencies_ghz in uses:
        for frequency_ghz in frequencies_ghz:
            if warning := antenna.band_warning(frequency_ghz):
                found.setdefault(antenna.pattern, warning)
    return list(found.values())
