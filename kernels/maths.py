"""Elementary functions: the C library's for plain numbers, polynomials for lanes.

The polynomials are as good as float32 allows, but do not carry NaN through.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from quietzone.kernels.jit import define_step, inline
from quietzone.kernels.lanes import (
    Lanes,
    Real,
    absolute,
    cast,
    floor,
    like,
    maximum,
    minimum,
    reinterpret,
    sqrt,
    where,
)

LN2, LN10 = math.log(2), math.log(10)


def _for_lanes(library: Callable[[float], float]) -> Callable[[Any], Callable[[Real], Real]]:
    """Make a function that is `library` for a number and the decorated one for lanes."""

    def decorate(polynomial: Any) -> Callable[[Real], Real]:
        def function(x: Real) -> Real:
            return library(x)

        define_step(
            function, lambda x: polynomial if isinstance(x, Lanes) else function, merged=True
        )
        return function

    return decorate


def _fit(function: Callable[[Any], Any], low: float, high: float, degree: int) -> tuple[float, ...]:
    """Coefficients, constant first, of a near-minimax polynomial."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, (low, high))
    return tuple(map(float, series.convert(kind=np.polynomial.Polynomial).coef))


_LOG = _fit(lambda x: np.log1p(x) / x, math.sqrt(0.5) - 1, math.sqrt(2) - 1, 7)
_EXP2 = _fit(lambda x: np.expm1(LN2 * x) / x, -0.5, 0.5, 5)
_ATAN = _fit(lambda x: np.arctan(np.sqrt(x)) / np.sqrt(x), 0, math.tan(math.pi / 8) ** 2, 7)
_SIN = _fit(lambda x: np.sin(np.sqrt(x)) / np.sqrt(x), 0, math.pi**2 / 4, 5)
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline
def polynomial(x: Real, coefficients: tuple[float, ...]) -> Real:
    """Evaluate a polynomial whose constant comes first.

    Horner's rule runs on the odd and the even terms separately, which halves the latency.
    """
    square, odd, even = x * x, like(x, coefficients[-1]), like(x, coefficients[-2])
    for i in range(len(coefficients) - 3, -1, -1):
        odd, even = even, odd * square + coefficients[i]
    return even + x * odd


@_for_lanes(math.log)
def log(x: Real) -> Real:
    word = reinterpret(x, np.int32)
    exponent = (word - _SQRT_HALF_BITS) >> 23
    excess = reinterpret(word - (exponent << 23), np.float32) - 1.0
    return like(x, exponent) * LN2 + excess * polynomial(excess, _LOG)


@_for_lanes(math.exp)
def exp(x: Real) -> Real:
    doublings = minimum(maximum(x * (1 / LN2), -60.0), 60.0)  # products stay clear of denormals
    whole = floor(doublings + 0.5)
    part = doublings - whole
    scale = reinterpret((cast(whole, np.int32) + 127) << 23, np.float32)
    return scale * (1.0 + part * polynomial(part, _EXP2))


@_for_lanes(math.atan)
def atan(x: Real) -> Real:
    """The arctangent. In float64 lanes it is accurate to 1e-12, which bearings need."""
    size = minimum(absolute(x), 1e30)
    steep, middling = size > math.tan(3 * math.pi / 8), size > math.tan(math.pi / 8)
    one = like(x, 1.0)
    rise = where(steep, -one, where(middling, size - 1.0, size))
    small = rise / where(steep, size, where(middling, size + 1.0, one))
    offset = where(steep, math.pi / 2, where(middling, math.pi / 4, like(x, 0.0)))
    angle = offset + small * polynomial(small * small, _ATAN)
    return where(x < 0.0, -angle, angle)


@inline
def atan2(y: Real, x: Real) -> Real:
    angle = atan(y / (absolute(x) + 1e-30))
    return where(x < 0.0, where(y < 0.0, -math.pi - angle, math.pi - angle), angle)


@_for_lanes(math.sin)
def sin(x: Real) -> Real:
    """The sine, for |x| ≤ π/2."""
    return x * polynomial(x * x, _SIN)


@inline
def asin(x: Real) -> Real:
    return atan(x / sqrt(maximum((1.0 - x) * (1.0 + x), 0.0)))


@inline
def log10(x: Real) -> Real:
    return log(x) * (1 / LN10)


@inline
def exp10(x: Real) -> Real:
    return exp(x * LN10)


@inline
def power(x: Real, y: Real) -> Real:
    return exp(log(x) * y)


@inline
def falling_step(x: Real) -> Real:
    """(1 − tanh x)/2."""
    return 1.0 / (1.0 + exp(2.0 * x))


@inline
def soft_maximum(a: Real, b: Real, width: float) -> Real:
    """width·ln(exp(a/width) + exp(b/width)), which cannot overflow."""
    return maximum(a, b) + width * log(1.0 + exp(absolute(a - b) * (-1 / width)))


@inline
def clip(x: Real, low: Real, high: Real) -> Real:
    """Limit a value to a range. NaN becomes `low`."""
    return minimum(maximum(x, low), high)
