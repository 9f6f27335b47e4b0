"""Where clutter along the path starts, on a profile that is sampled from the receiver.

The transmitter lies 0.5 to 1.5 steps from its nearest sample. Clutter on that sample would make
the loss ripple with range. So the first clutter stands a whole number of steps from the
transmitter, as it does from the receiver, and the samples that it replaces are bare.
"""

from quietzone.kernels.jit import inline
from quietzone.kernels.lanes import Mask, Real, floor, maximum, where
from quietzone.kernels.p452.horizons import ProfilePoint
from quietzone.kernels.spans import IGNORED_M, Span

JUST_UNDER = 1.0 - 1e-6  # a sample just at a limit keeps its clutter, however that rounds


@inline
def first_steps(step_km: Real, bare_end_km: float) -> Real:
    """The steps from the transmitter to the first clutter."""
    return maximum(-floor(-JUST_UNDER * bare_end_km / step_km), 1.0)


@inline
def bare_start_km(step_km: Real, bare_end_km: float) -> Real:
    """Samples nearer than this to the transmitter carry no clutter."""
    return (first_steps(step_km, bare_end_km) + 0.5) * step_km * JUST_UNDER


@inline
def is_bare(point: ProfilePoint, step_km: Real, bare_end_km: float) -> Mask:
    """Whether a sample's clutter is left out."""
    at_start = point.from_tx_km < bare_start_km(step_km, bare_end_km)
    return at_start | (point.from_rx_km < bare_end_km * JUST_UNDER)


@inline
def first_clutter(
    span: Span, bare_end_km: float, ground_m: tuple[Real, Real, Real], clutter_m: Real
) -> ProfilePoint:
    """The top of the first clutter, at IGNORED_M if there is none.

    `clutter_m` is that of the sample nearest to it. `ground_m` is the ground at the point before
    that sample, which may be the transmitter, at the sample, and at the next one.
    """
    steps, (before_m, here_m, next_m) = first_steps(span.step_km, bare_end_km), ground_m
    backward = (before_m - here_m) * (span.gap - 1.0) / where(steps == 1.0, span.gap, 1.0)
    height_m = here_m + where(span.gap > 1.0, backward, (next_m - here_m) * (1.0 - span.gap))
    from_rx_km = ((span.last - steps) + span.gap) * span.step_km
    stands = (clutter_m > 0.0) & (from_rx_km >= maximum(span.step_km, bare_end_km) * JUST_UNDER)
    return ProfilePoint(
        steps * span.step_km,
        maximum(from_rx_km, span.step_km),
        where(stands, height_m + clutter_m, IGNORED_M),
    )
