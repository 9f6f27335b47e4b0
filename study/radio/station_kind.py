"""A study's transmitter, with the values that a list's row gives in place of its own."""

from dataclasses import replace
from typing import Any

from quietzone.study.errors import InputError
from quietzone.study.keys.transmitter import Transmitter
from quietzone.study.radio.emission import Emission
from quietzone.study.reading.text import shown
from quietzone.study.reading.units import Level


class StationKind(Transmitter):
    """These fields are no keys of a study file. Only `as_station` sets them."""

    row_width_hz: float | None = None
    mask_width_hz: float | None = None  # that for which the study wrote the mask
    unsigned_tilt: bool = False

    @property
    def channel_hz(self) -> float:
        return self.row_width_hz or super().channel_hz

    @property
    def tilts_either_way(self) -> bool:
        return self.unsigned_tilt

    @property
    def emissions(self) -> list[Emission]:
        assert self.mask and self.mask_width_hz
        return self.mask.emissions(self.channel_hz, self.mask_width_hz)


def _level(level: Level, dbw: float, width_hz: float | None) -> Level:
    """A station's level. With no bandwidth, it is a density or a total as the transmitter's is."""
    is_density, width_hz = level.is_density and not width_hz, width_hz or level.width_hz
    text = f"{dbw:.12g} dBW {'per' if is_density else 'in'} {width_hz:.12g}Hz"
    return replace(level, dbw=dbw, bandwidth_hz=width_hz, is_density=is_density, text=text)


def as_station(
    transmitter: Transmitter,
    *,
    eirp_dbw: float | None = None,
    bandwidth_hz: float | None = None,
    frequency_mhz: float | None = None,
    filter_db: float | None = None,
    unsigned_tilt: bool = False,
) -> StationKind:
    """`eirp_dbw` is a total over `bandwidth_hz`, and replaces `Transmitter.power`.

    The bandwidth is the carrier's. It does not change an unwanted level that the study states.
    """
    keys: dict[str, Any] = dict(transmitter)
    keys |= {"row_width_hz": bandwidth_hz, "mask_width_hz": transmitter.channel_hz}
    if frequency_mhz:
        keys |= {"frequency_mhz": frequency_mhz, "channel": None}
    if filter_db is not None:
        keys["filter_db"] = filter_db
    if eirp_dbw is not None and not transmitter.mask:
        keys["eirp"] = _level(transmitter.power, eirp_dbw, bandwidth_hz)
    if carrier := transmitter.carrier:
        total_dbw = carrier.dbw
        if eirp_dbw is not None:  # without a mask, a carrier is never weaker than what it emits
            total_dbw = eirp_dbw if transmitter.mask else max(eirp_dbw, carrier.dbw)
        keys["carrier"] = _level(carrier, total_dbw, bandwidth_hz)
    kind = StationKind.model_construct(**keys, unsigned_tilt=unsigned_tilt)
    try:
        kind.check_emits()
    except InputError as error:
        raise InputError(f"{error} of transmitter {shown(kind.name)}") from None
    return kind
