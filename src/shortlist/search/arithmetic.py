"""Steps for the arithmetic that kernels do on every score.

The C library takes exps and logs one at a time. These are polynomials, which work on lanes.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from shortlist.base.arrays import Floats
from shortlist.search.compiling import step
from shortlist.search.lanes import (
    WIDTH,
    Lanes,
    as_bits,
    joined_bits,
    larger,
    largest,
    load,
    multiply_add,
    polynomial,
    repeated,
    shifted_bits,
    smaller,
    where,
)


def _fitted(function: Callable[[Floats], Floats], degree: int, low: float, high: float) -> tuple[float, ...]:
    """The coefficients, highest first, of a polynomial that is within 1e-15 of the function on the range."""
    return tuple(
        Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef[::-1].tolist()
    )


_EXP_SERIES = _fitted(lambda x: np.expm1(x) / x, 9, -0.347, 0.347)
_ATANH_SERIES = _fitted(lambda square: 2 * np.arctanh(square**0.5) / square**0.5, 6, 0, 0.0295)
_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
# Adding this to a small number rounds it, and leaves in the last bits of the sum the exponent of 2 ** that.
_ROUNDER = 2.0**52 + 1023
_LEAST_EXPONENT, _MOST_EXPONENT = -708.0, 709.0
SPAN = 4 * WIDTH


@step
def exp(x: Lanes) -> Lanes:
    """As 2 ** whole * exp(rest), with the rest near 0. Results under 1e-307 are 0."""
    bounded = larger(smaller(x, _MOST_EXPONENT), _LEAST_EXPONENT)
    rounded = multiply_add(bounded, 1 / _LOG_2, _ROUNDER)
    rest = multiply_add(rounded - _ROUNDER, -_LOG_2, bounded)
    result = multiply_add(polynomial(_EXP_SERIES, rest), rest, 1.0) * shifted_bits(rounded, 52)
    return where(x >= _LEAST_EXPONENT, result, 0.0)


@step
def log(x: Lanes) -> Lanes:
    """As whole * log(2) + log(rest), with the rest near 1: log(rest) = 2 * atanh((rest - 1) / (rest + 1))."""
    is_subnormal = x < 2.0**-1022
    normal = x * where(is_subnormal, 2.0**54, 1.0)
    whole = joined_bits(shifted_bits(normal, -52), 2.0**52) - where(is_subnormal, _ROUNDER + 54, _ROUNDER)
    rest = joined_bits(shifted_bits(shifted_bits(normal, 12), -12), 1.0)
    one = where(rest > _ROOT_2, 2.0, 1.0)  # A rest near 2 is halved.
    ratio = (rest - one) / (rest + one)
    series = polynomial(_ATANH_SERIES, ratio * ratio)
    return where(x > 0.0, multiply_add(whole + (one - 1.0), _LOG_2, ratio * series), -np.inf)


@step
def largest_of(values: Floats) -> float:
    most = repeated(-np.inf)
    for at in range(0, len(values), WIDTH):
        most = larger(most, load(values, at, -np.inf))
    return largest(most)


@step
def reaching(values: Floats, start: int, bar: float) -> int:
    """A bit for each of the next SPAN values that reaches the bar. Branches would be mispredicted."""
    bits = 0
    for at in range(start, min(start + SPAN, len(values)), WIDTH):
        bits |= as_bits(load(values, at, -np.inf) >= bar) << (at - start)
    return bits
