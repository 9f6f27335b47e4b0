"""Attenuation against frequency, straight in dB between points, and its exact integral."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.reading.quantities import Attenuations, points

OffsetsMhz = Annotated[tuple[float, ...], points(0, 1e5, "MHz", rising=True)]
Span = tuple[float, float]
_LN_A_DB = math.log(10) / 10


class Curve(NamedTuple):
    """The same on both sides of its centre. The first and the last attenuation hold beyond."""

    offsets_hz: Sequence[float] | np.ndarray
    attenuations_db: Sequence[float] | np.ndarray
    centre_hz: float = 0.0

    @classmethod
    def of_table(cls, offsets_hz: np.ndarray, attenuations_db: Sequence[float]) -> "Curve":
        """Short of its first offset a table says nothing, so nothing is taken off."""
        return cls(np.r_[offsets_hz[0], offsets_hz], np.r_[0, attenuations_db])

    @property
    def corners_hz(self) -> np.ndarray:
        return self.centre_hz + np.outer((-1, 1), self.offsets_hz).ravel()

    def at(self, frequency_hz: np.ndarray) -> np.ndarray:
        return np.interp(abs(frequency_hz - self.centre_hz), self.offsets_hz, self.attenuations_db)


def areas_hz(edges_hz: np.ndarray, curves: Sequence[Curve]) -> np.ndarray:
    """The integral of the curves' product between each two edges, which include every corner.

    A piece of width w that runs from p₁ to p₂ gives w (p₂ − p₁) / ln(p₂/p₁), as in ITU-R SM.337.
    It is read at its quarter points, since a curve may have a step at either end.
    """
    width_hz = np.diff(edges_hz)
    first, second = (
        _LN_A_DB * sum((each.at(edges_hz[:-1] + share * width_hz) for each in curves), 0 * width_hz)
        for share in (0.25, 0.75)
    )
    half_fall = np.maximum(abs(second - first), 1e-9)
    return width_hz * np.exp(-(first + second) / 2) * np.sinh(half_fall) / half_fall


def area_outside_hz(curve: Curve, span_hz: Span, gaps_hz: Sequence[Span]) -> float:
    """The integral of a curve over a span, leaving out some parts of it."""
    edges_hz = np.unique(np.r_[span_hz, curve.corners_hz, np.ravel(gaps_hz)].clip(*span_hz))
    middle_hz = (edges_hz[:-1] + edges_hz[1:]) / 2
    is_gap = np.any([(low < middle_hz) & (middle_hz < high) for low, high in gaps_hz], axis=0)
    return float(areas_hz(edges_hz, [curve])[~is_gap].sum())


class Selectivity(Table):
    """A receiver's rejection outside its band, interpolated like a table mask."""

    offset_mhz: OffsetsMhz = Field(description="The offsets from the centre of the site's band.")
    attenuation_db: Attenuations = Field(description="The rejection at each offset.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.offset_mhz) != len(self.attenuation_db):
            raise InputError("give one attenuation_db for each offset_mhz")
        return self

    def curve(self, centre_hz: float) -> Curve:
        table = Curve.of_table(np.multiply(self.offset_mhz, 1e6), self.attenuation_db)
        return table._replace(centre_hz=centre_hz)
