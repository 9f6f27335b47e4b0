"""The height-gain model of clutter at an antenna (§4.5 up to edition 17).

An antenna below its clutter is replaced by one on top of the clutter, at the first sample that
is at least the clutter's range away, and a loss is added for the difference.
"""

from typing import NamedTuple

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Mask, Real, where
from quietzone.kernels.maths import exp, falling_step


class Terminal(NamedTuple):
    height_m: Real  # the antenna, above ground
    clutter_m: Real  # ha
    clutter_km: Real  # dk


class TerminalShielding(NamedTuple):
    """The part of the height-gain loss that does not depend on frequency."""

    depth: Real
    ends: Real  # how many antennas are sheltered


@inline
def moves(terminal: Terminal) -> Mask:
    """Whether the model moves the antenna.

    With a range of 0, the antenna is only raised, and another model gives the loss.
    """
    return (terminal.height_m < terminal.clutter_m) & (terminal.clutter_km > 0.0)


@inline
def shelter_of(terminal: Terminal) -> TerminalShielding:
    depth = 2.0 * falling_step(6.0 * (terminal.height_m / terminal.clutter_m - 0.625))
    moved = moves(terminal)
    return TerminalShielding(
        where(moved, exp(-terminal.clutter_km) * depth, 0.0), where(moved, 1.0, 0.0)
    )


@inline
def both_shelters(tx: TerminalShielding, rx: TerminalShielding) -> TerminalShielding:
    return TerminalShielding(tx.depth + rx.depth, tx.ends + rx.ends)


@inline
def shelter_db(frequency_ghz: float, shelter: TerminalShielding) -> Real:
    """Ah (edition 17's equation 57), or the sum of two."""
    ffc = 0.25 + 0.75 * falling_step(7.5 * (0.5 - frequency_ghz))
    return 10.25 * ffc * shelter.depth - 0.33 * shelter.ends


@inline
def height_gain_db(frequency_ghz: float, terminal: Terminal) -> Real:
    return shelter_db(frequency_ghz, shelter_of(terminal))
