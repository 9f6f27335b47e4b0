"""`--select channel_mhz=`: one channel's zone, from the bits that a map stores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from quietzone.formats.exports.layer import Layer, Plane, Reader
from quietzone.study.errors import InputError
from quietzone.study.reading.text import shown
from quietzone.tasks.maps.channel_bits import WORD_BITS, Plans

AXIS = "channel_mhz"


def _label(selection: str) -> str | None:
    axis, equals, label = (part.strip() for part in selection.partition("="))
    return label if equals and axis == AXIS else None


def has_channel(select: Sequence[str]) -> bool:
    return any(_label(each) is not None for each in select)


def without_channels(select: Sequence[str]) -> list[str]:
    return [each for each in select if _label(each) is None]


def selected_mhz(select: Sequence[str], plans: Plans) -> list[float]:
    known, found = sorted({mhz for plan in plans.values() for mhz in plan}), set()
    for label in (each for each in map(_label, select) if each is not None):
        try:
            mhz = float(label.lower().removesuffix("mhz").replace(",", "."))
        except ValueError:
            mhz = 0.0
        if mhz not in known:
            listed = ", ".join(f"{each:.10g}" for each in known) or "transmitters with no plan"
            raise InputError(f"--select {AXIS}: the run has no {shown(label)}, only {listed}")
        found.add(mhz)
    return sorted(found)


@dataclass(frozen=True)
class _Zone:
    """Reads as `Layer.read` does: 1 where a plane's channel fails. The channel is the last axis."""

    words: Sequence[Layer]
    numbers: Sequence[Sequence[int]]  # each selected channel's place in each transmitter's plan

    def __call__(self, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
        places = dict(zip(self.words[0].axes, plane[:-1], strict=True))
        word, bit = divmod(self.numbers[places.get("transmitter", 0)][plane[-1]], WORD_BITS)
        values = self.words[word].read(plane[:-1], rows, cols)
        fails = np.fmax(values, 0).astype(np.uint16) & (1 << bit) == 0
        return np.where(np.isnan(values), values, fails)


def zone(
    excluded: Layer, words: Sequence[Layer], plans: Sequence[Sequence[float]], mhz: list[float]
) -> Layer:
    """The layer `excluded` on these channels. `plans` are those of its transmitters, in order."""
    read = _Zone(words, [[plan.index(each) for each in mhz] for plan in plans])
    return replace(excluded, axes={**excluded.axes, AXIS: mhz}, read=read)


def as_margin(excluded: Layer) -> Layer:
    """For a reader that takes a zone from the sign of a margin. Its size means nothing."""
    name = excluded.name.replace("excluded", "margin_db")
    read = partial(_signs, excluded.read)
    return replace(excluded, name=name, dtype="float32", meanings={}, read=read)


def _signs(read: Reader, plane: Plane, rows: slice, cols: slice) -> np.ndarray:
    return 1 - 2 * read(plane, rows, cols)
