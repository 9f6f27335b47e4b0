"""Warnings about a valid study that may not mean what its author intended."""

from collections.abc import Collection, Iterator

from quietzone.study.band_warnings import band_warnings
from quietzone.study.keys.propagation import P528
from quietzone.study.keys.simulation_rules import simulation_warnings
from quietzone.study.keys.study import Study
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.messages import TableWarning, merged, some_of
from quietzone.study.pattern_warnings import pattern_warnings
from quietzone.study.radio import indoors
from quietzone.study.radio.mask import DEFAULT_ROLL_OFF_DB
from quietzone.study.radio.spectrum import Spectrum
from quietzone.study.radio.victim import Victim
from quietzone.study.reading.ranges import least_percent
from quietzone.study.reading.text import shown

_WORTH_SAYING_DB = 0.05
_HIGHEST_P452_GHZ = 50


def study_warnings(
    study: Study, is_flat: bool = False, used: Collection[str] | None = None
) -> list[str]:
    """The warnings that every use of a study gives.

    `is_flat` is for a use that reads no terrain. If it needs only some of the transmitters,
    `used` has their names.
    """
    of_model = _model_warnings(study, is_flat or study.terrain.sources == "flat")
    of_aircraft = _aircraft_warnings(study)
    if used is not None:
        kept = tuple(each for each in study.transmitters if each.name in used)
        study = study.model_copy(update={"transmitters": kept})
    of_keys = *of_model, *_carrier_warnings(study), *_slash_warnings(study)
    of_keys += *_roll_off_warnings(study), *band_warnings(study), *of_aircraft
    unswept = "sweep: only `run` tries its values. Here each key has the value of its own table."
    of_keys += (unswept,) * bool(study.sweep)
    return merged(
        [*study.inputs.warnings, *of_keys, *simulation_warnings(study), *pattern_warnings(study)]
    )


def extrapolation_warnings(
    model: str, frequency_ghz: float, air: str, water_vapour_g_m3: float | None, is_flat: bool
) -> list[str]:
    if frequency_ghz <= _HIGHEST_P452_GHZ or not model.startswith("p452"):
        return []
    warning = (
        f"{model} is stated up to {_HIGHEST_P452_GHZ} GHz, and is extrapolated here to "
        f"{frequency_ghz:g} GHz."
    )
    if air == "altitude" and is_flat:
        advice = (
            'flat ground is at sea level, so in place of air = "altitude" give the site\'s own '
            "pressure_hpa and water_vapour_g_m3"
        )
    elif air == "uniform" and water_vapour_g_m3 is None:
        advice = "give water_vapour_g_m3" + ', or set air = "altitude"' * (not is_flat)
    else:
        return [warning]
    return [
        f"{warning} Gas absorption takes moist sea-level air, which overstates the loss to a high "
        f"or dry site: {advice}."
    ]


def _model_warnings(study: Study, is_flat: bool) -> Iterator[str]:
    keys = study.propagation
    highest_ghz = max(study.frequencies_ghz)
    if study.uses_terrain:
        yield from extrapolation_warnings(
            keys.model, highest_ghz, keys.air, keys.water_vapour_g_m3, is_flat
        )
    faults = (indoors.range_fault(t, f) for t in study.transmitters for f in study.frequencies_ghz)
    yield from filter(None, dict.fromkeys(faults))
    draws_percents = study.monte_carlo and len(keys.time_percent) > 1
    if draws_percents and least_percent(keys.model) == 1:
        yield (
            f"{keys.model} starts at 1 % of the time, so a draw under 1 % takes the loss at 1 %. "
            "That understates the rarest interference, which p452-18 follows down to 0.001 %."
        )


def _aircraft_warnings(study: Study) -> Iterator[str]:
    keys = study.propagation
    if not any(each.airborne for each in study.transmitters):
        if keys.aircraft_model:
            yield "aircraft_model has no effect: no transmitter has airborne = true."
        return
    percents = (each.time_percent or min(keys.time_percent) for each in study.sites)
    if keys.aircraft_model == P528 and min(percents) < least_percent(P528):
        yield (
            f"{P528} starts at 1 % of the time, so an aircraft's loss at a lower percentage is "
            "that at 1 %. That understates the rarest interference."
        )
    for site in study.sites:
        gains_dbi = [each.gain_dbi for v in study.victims_of(site) for each in v.sectors]
        if max(gains_dbi, default=0) > 0:
            yield TableWarning(
                "These sites have 0 dBi toward aircraft. The gains of their sectors count only "
                "toward the ground.",
                [{"Site": shown(site.name), "Highest sector dBi": f"{max(gains_dbi):g}"}],
            )


def _carrier_warnings(study: Study) -> list[str]:
    """Warn of the transmitters that a site's selectivity or blocking cannot fully test."""
    names = [shown(each.name) for each in study.transmitters if not each.carrier]
    if not (names and any(site.takes_carriers for site in study.sites)):
        return []
    subject = "Transmitter {} has" if len(names) == 1 else "Transmitters {} have"
    return [
        f"{subject.format(some_of(names))} no carrier, so selectivity and blocking take the eirp "
        "as the whole emission. Give carrier if the power in the channel is higher."
    ]


def _roll_off_warnings(study: Study) -> list[str]:
    names = [
        shown(each.name)
        for each in study.transmitters
        if each.mask and each.mask.kind == "sm1541" and not each.mask.roll_off_db_per_decade
    ]
    return [
        f"Transmitter{'s' * (len(names) > 1)} {some_of(names)}: the sm1541 mask falls by "
        f"{DEFAULT_ROLL_OFF_DB:g} dB a decade, which is ANFR's compromise. SM.1541 itself asks for "
        "only 20, which can give 7 dB more interference. Give roll_off_db_per_decade."
    ] * bool(names)


def _slash_warnings(study: Study) -> Iterator[str]:
    """One for each eirp that counts as a total, and would need more loss as a density."""
    levels = ((t, key, getattr(t, key)) for t in study.transmitters for key in ("eirp", "trp"))
    doubtful = [(t, key, level) for t, key, level in levels if level and level.is_ambiguous]
    if not doubtful:
        return
    victims = (victim for site in study.sites for victim in study.victims_of(site))
    # The difference is greatest against the widest limit.
    widest = max(victims, key=lambda v: max(each.bandwidth_hz or 0 for each in v.limits.values()))
    for transmitter, key, eirp in doubtful:
        as_density = transmitter.model_copy(update={key: eirp.spelt("per")})
        if (more_db := _stricter_db(widest, as_density, transmitter)) >= _WORTH_SAYING_DB:
            yield (
                f'Transmitter {shown(transmitter.name)}: {key} "{eirp}" counts as one narrow '
                f"emission. As a density it is {more_db:.1f} dB stronger in the band of "
                f'{shown(widest.site.name)}. Write "{eirp.spelt("per")}" for a density, or '
                f'"{eirp.spelt("in")}" for a total.'
            )


def _stricter_db(victim: Victim, one: Transmitter, other: Transmitter) -> float:
    pairs = zip(*(Spectrum(victim, each).at_site_frequency() for each in (one, other)), strict=True)
    return max(float(first.required_db - second.required_db) for first, second in pairs)
