"""Random numbers by counter (SplitMix64), so that a draw depends only on what it is for."""

import numpy as np

from quietzone.kernels.jit import inline, kernel

DRAWN_PERCENTS = 0.001, 99.999
"""A time percentage is uniform between these, and then capped at 50, as in ITU-R M.1316."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def branch(stream: np.uint64, number: int) -> np.uint64:
    """The random word with this number in a stream. It can also seed a new stream."""
    word = stream + np.uint64(number + 1) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@inline
def uniform(stream: np.uint64, number: int) -> float:
    """A uniform draw, strictly between 0 and 1."""
    return (float(np.int64(branch(stream, number) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def within(span: tuple[float, float], share: float) -> float:
    return span[0] + (span[1] - span[0]) * share


@inline
def time_scale(percent: float) -> float:
    """From −1 to 0: the scale on which a timeline interpolates a loss between time percentages.

    Ducting loss rises about as p^0.4, and troposcatter's meets the median with an exponent of 0.7.
    In log p both are convex, so a chord there would give too much loss.
    """
    return -((1.0 - (percent / 50.0) ** 0.4) ** 0.7)


@kernel
def make_aliases(weights: np.ndarray, aliases: np.ndarray) -> None:
    """Walker's table: slot i keeps the share weights[i], and gives the rest to aliases[i].

    `weights` come with a mean of 1, and `aliases` as 0, 1, 2 and so on.
    """
    count, heavy = len(weights), 0
    for slot in range(count):
        light = slot
        while weights[light] < 1 and aliases[light] == light:
            while heavy < count and weights[heavy] < 1:
                heavy += 1
            if heavy == count:  # only rounding is left over
                return
            aliases[light] = heavy
            weights[heavy] -= 1 - weights[light]
            if heavy > slot:
                break
            light = heavy  # already passed, so it is filled now if it has become light
