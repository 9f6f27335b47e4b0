"""A transmitter's orbits, less those that have decayed, and what to warn of."""

from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import SatrecArray

from quietzone.formats.orbits import elements as columns
from quietzone.formats.orbits.elements import EARTH_KM, date_text, julian_date, propagate
from quietzone.formats.orbits.files import read_orbits
from quietzone.formats.orbits.shells import shell_elements
from quietzone.study.errors import InputError
from quietzone.study.keys.sky import Shell
from quietzone.study.messages import some_of
from quietzone.study.reading.inputs import Inputs
from quietzone.study.reading.text import counted

STALE_DAYS = 14
_SHELL_EPOCH = julian_date(datetime(2026, 1, 1))
_LOWEST_KM = 80  # over the equator's radius
_MOST_RISE = 1.2  # times the apogee. Past its decay, SGP4 flings a satellite outward.
_CHECKS = 12  # times, from the first start to the last end


class InOrbit(NamedTuple):
    elements: np.ndarray
    start: float  # the Julian date of the earliest trial
    decayed: list[str]  # left out
    stale: list[str]  # kept
    warnings: list[str]

    @property
    def facts(self) -> dict[str, Any]:
        """The figures about these orbits that a run's summary shows."""
        counts = {"satellites": len(self.elements), "start": date_text(self.start)}
        return counts | {"decayed": self.decayed, "stale": self.stale}


def _is_in_orbit(elements: np.ndarray, start: float, days: float) -> np.ndarray:
    array = SatrecArray(columns.records_of(elements))
    teme_km, is_sound = propagate(array, start, np.linspace(0, days, _CHECKS))
    radius_km = np.linalg.norm(teme_km, axis=-1)
    axis_km = (columns.GRAVITY_KM3_S2 * (60 / elements[:, columns.MOTION]) ** 2) ** (1 / 3)
    highest_km = _MOST_RISE * axis_km * (1 + elements[:, columns.ECCENTRICITY])
    is_between = (radius_km > EARTH_KM + _LOWEST_KM) & (radius_km < highest_km[:, None])
    return is_sound & is_between.all(axis=1)


def in_orbit(
    orbits: Path | tuple[Shell, ...], start: datetime | None, days: float, inputs: Inputs
) -> InOrbit:
    """The satellites that stay in orbit for so many days from the start."""
    if not isinstance(orbits, Path):
        first = julian_date(start) if start else _SHELL_EPOCH
        return InOrbit(shell_elements(orbits, first), first, [], [], [])
    elements, names, warnings = read_orbits(orbits, inputs)
    epochs = elements[:, columns.EPOCH]
    first = julian_date(start) if start else float(np.sort(epochs)[len(epochs) // 2])
    is_up, is_old = _is_in_orbit(elements, first, days), np.abs(epochs - first) > STALE_DAYS
    decayed, stale = ([names[n] for n in np.flatnonzero(m)] for m in (~is_up, is_up & is_old))
    if not is_up.any():
        raise InputError(
            f"{orbits}: SGP4 finds every satellite decayed by {date_text(first + days)}. Give "
            "newer elements, or a monte_carlo.start nearer to their epoch."
        )
    if decayed:
        warnings.append(
            f"{orbits.name}: {len(decayed):,} of {counted(len(names), 'satellite')} will have "
            f"decayed by {date_text(first + days)}. These are left out: {some_of(decayed)}."
        )
    if stale:
        warnings.append(
            f"{orbits.name}: the elements of {counted(len(stale), 'satellite')} are stale, as "
            f"they date from over {STALE_DAYS} days before or after {date_text(first)}. They are "
            f"still used: {some_of(stale)}."
        )
    return InOrbit(elements[is_up], first, decayed, stale, warnings)
