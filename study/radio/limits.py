"""A site's limits: as a power, a flux density, a field strength, an I/N, or by ITU-R RA.769."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, NamedTuple

from pydantic import PlainSerializer, PlainValidator

from quietzone.study.errors import InputError
from quietzone.study.reading.text import plain, shown
from quietzone.study.reading.units import FIELD_UNIT, Level, parse_level

FIELD_OVER_FLUX_DB = 145.8  # dB(µV/m) less dB(W/m²)
INTEGRATION_S = 2000.0
_BOLTZMANN = 1.380649e-23
_FLUX = re.compile(r"(?i)dB\(?([Wm]) */ *m(?:2|²|\^2)\)?")
OVER_NOISE = re.compile(
    r"(?i)(?:I */ *N *[=:]? *(?P<after>\S+?) *dB|(?P<before>\S+?) *dB +I */ *N)(?P<width>.*)"
)
_MOST_OVER_NOISE_DB = 60
RA769 = re.compile(r"(?i)ra\.?769( */.*| +(?:per|in).*)?")


class _Row(NamedTuple):
    low_mhz: float
    high_mhz: float
    bandwidth_mhz: float
    temperature_k: float  # antenna and receiver


# RA.769-2's tables 1 and 2 give a frequency, a bandwidth and temperatures, but no edges. Those are
# the Radio Regulations', from the footnote beside each row.
_MILLIMETRE_MHZ = (
    (76_000, 86_000),  # 5.149
    (86_000, 92_000),  # 5.340
    (92_000, 94_000),  # 5.149
    (94_100, 100_000),  # 5.149
    (100_000, 102_000),  # 5.340
    (102_000, 109_500),  # 5.149
    (109_500, 111_800),  # 5.340
    (111_800, 114_250),  # 5.149
    (114_250, 116_000),  # 5.340
)
# RA.769 has no rows for these three bands of 5.149. They take the temperature of its row at 22 GHz.
_BESIDE_WATER_LINE_MHZ = (22_000, 22_210), (22_810, 22_860), (23_070, 23_120)
_CONTINUUM = (
    _Row(73, 74.6, 1.6, 810),  # 5.149
    _Row(150.05, 153, 2.95, 210),  # 5.149
    _Row(322, 328.6, 6.6, 100),  # 5.149
    _Row(406.1, 410, 3.9, 85),  # 5.149
    _Row(608, 614, 6, 80),  # 5.149
    _Row(1400, 1427, 27, 22),  # 5.340
    _Row(1660, 1670, 10, 22),  # 5.149
    _Row(2690, 2700, 10, 22),  # 5.340
    _Row(4990, 5000, 10, 22),  # 5.149
    _Row(10600, 10700, 100, 22),  # 5.149, and 5.340 from 10,680
    _Row(15350, 15400, 50, 30),  # 5.340
    _Row(22210, 22500, 290, 65),  # 5.149
    *(_Row(low, high, high - low, 65) for low, high in _BESIDE_WATER_LINE_MHZ),
    _Row(23600, 24000, 400, 45),  # 5.340
    _Row(31300, 31800, 500, 83),  # 5.340, and 5.149 from 31,500
    _Row(42500, 43500, 1000, 90),  # 5.149
    *(_Row(*edges, 8000, 42) for edges in _MILLIMETRE_MHZ),  # the row of 89 GHz
)
_LINE = (
    _Row(322, 328.6, 0.01, 100),  # 5.149
    _Row(1400, 1427, 0.02, 22),  # 5.340
    _Row(1610.6, 1613.8, 0.02, 22),  # 5.149
    _Row(1660, 1670, 0.02, 22),  # 5.149
    _Row(4800, 4990, 0.05, 22),  # the secondary allocation in Article 5's table
    _Row(14470, 14500, 0.15, 30),  # 5.149
    _Row(22210, 22500, 0.25, 65),  # 5.149
    *(_Row(*edges, 0.25, 65) for edges in _BESIDE_WATER_LINE_MHZ),
    _Row(23600, 24000, 0.25, 65),  # 5.340
    _Row(42500, 43500, 0.5, 90),  # 5.149
    _Row(47999.75, 48000.25, 0.5, 95),  # the row's own channel, which lies in no allocated band
    _Row(48940, 49040, 0.5, 95),  # 5.149: the band nearest to that row
    *(_Row(*edges, 1, 42) for edges in _MILLIMETRE_MHZ),  # the row of 88.6 GHz
)
RA769_BANDS_MHZ = sorted({(row.low_mhz, row.high_mhz) for row in (*_CONTINUUM, *_LINE)})


def flux_over_power_db(frequency_ghz: float) -> float:
    """A flux density in dB(W/m²), less the power in dBW that a 0 dBi antenna takes from it."""
    return 20 * math.log10(frequency_ghz * 1e9) - 158.5


def ra769_dbw(temperature_k: float, bandwidth_hz: float, seconds: float = INTEGRATION_S) -> float:
    """A tenth of the noise's fluctuation after integrating."""
    return 10 * math.log10(0.1 * _BOLTZMANN * temperature_k * math.sqrt(bandwidth_hz / seconds))


def ra769_row(frequency_ghz: float, *, line: bool) -> _Row | None:
    mhz = round(frequency_ghz * 1e3, 6)
    return next(
        (r for r in (_LINE if line else _CONTINUUM) if r.low_mhz <= mhz <= r.high_mhz), None
    )


@dataclass(frozen=True)
class Threshold:
    """A limit as written. For an I/N, `level` holds the ratio in place of dBW.

    Only `level`'s bandwidth counts for RA.769, and it may have none.
    """

    kind: Literal["power", "flux", "noise", "ra769"]
    level: Level
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text

    @property
    def is_table(self) -> bool:
        return self.kind == "ra769" and self.level.bandwidth_hz is None

    def at(
        self, frequency_ghz: float, temperature_k: float | None, seconds: float, *, line: bool
    ) -> Level:
        """The limit as a power at the receiver."""
        if self.kind == "power":
            return self.level
        if self.kind == "flux":
            return replace(self.level, dbw=self.level.dbw - flux_over_power_db(frequency_ghz))
        bandwidth_hz = self.level.bandwidth_hz
        if self.kind == "noise":
            assert temperature_k and bandwidth_hz
            dbw = self.level.dbw + 10 * math.log10(_BOLTZMANN * temperature_k * bandwidth_hz)
            return _derived(dbw, bandwidth_hz)
        if row := ra769_row(frequency_ghz, line=line):
            bandwidth_hz = bandwidth_hz or row.bandwidth_mhz * 1e6
            temperature_k = temperature_k or row.temperature_k
        if not (bandwidth_hz and temperature_k):
            raise InputError(
                f"RA.769 has no {'line' if line else 'continuum'} band at {frequency_ghz:g} GHz. "
                'Give system_temperature_k and a bandwidth, as in "ra769 in 10MHz".'
            )
        return _derived(ra769_dbw(temperature_k, bandwidth_hz, seconds), bandwidth_hz)


def _derived(dbw: float, bandwidth_hz: float) -> Level:
    return Level(dbw, bandwidth_hz, False, f"{dbw:.1f} dBW in {bandwidth_hz / 1e6:g}MHz")


def _over_noise(found: re.Match[str], text: str) -> Threshold:
    ratio = found["before"] or found["after"]
    try:
        level = parse_level(f"{ratio} dBW{found['width']}")
    except InputError:
        raise InputError(
            f'{shown(text)} is not an I/N with its bandwidth, as in "-10 dB I/N in 1MHz"'
        ) from None
    if abs(level.dbw) > _MOST_OVER_NOISE_DB:
        raise InputError(f"{shown(text)}: an I/N must lie within ±{_MOST_OVER_NOISE_DB} dB")
    if level.dbw > 0 and not ratio.startswith("+"):
        raise InputError(
            f"{shown(text)} is above the noise. Is a minus sign missing? If not, write +{ratio}."
        )
    return Threshold("noise", level, text)


def _below_a_watt(level: Level, text: str) -> Level:
    if level.dbw > 0:
        raise InputError(f'"{text}" is above 1 W at the receiver. Is a minus sign missing?')
    return level


def _threshold(value: object) -> Threshold:
    text = plain(str(value))
    if by_rule := RA769.fullmatch(text):
        return Threshold(
            "ra769", parse_level(f"0 dBW{by_rule[1] or ''}", needs_bandwidth=False), text
        )
    if over_noise := OVER_NOISE.fullmatch(text):
        return _over_noise(over_noise, text)
    as_power = FIELD_UNIT.sub("dBW", _FLUX.sub(r"dB\1", text))
    if as_power == text:
        return Threshold("power", _below_a_watt(parse_level(value), text), text)
    try:
        level = parse_level(as_power)
    except InputError:
        raise InputError(
            f'{shown(value)} is not a limit with its bandwidth, as in "-177 dBW/m2 in 10MHz" '
            'or "-31 dBuV/m in 10MHz"'
        ) from None
    dbw = level.dbw - (FIELD_OVER_FLUX_DB if FIELD_UNIT.search(text) else 0)
    return Threshold("flux", _below_a_watt(replace(level, dbw=dbw, text=text), text), text)


def _total(value: object) -> Level:
    level = parse_level(value, needs_bandwidth=False)
    if level.bandwidth_hz:
        raise InputError('this must be a total power, with no bandwidth, as in "-36 dBm"')
    return _below_a_watt(level, level.text)


_AS_TEXT = PlainSerializer(str, return_type=str)
Limit = Annotated[Threshold, PlainValidator(_threshold, json_schema_input_type=str), _AS_TEXT]
Total = Annotated[Level, PlainValidator(_total, json_schema_input_type=str), _AS_TEXT]
