"""Steps for the arithmetic that kernels do on every score.

The C library takes exps and logs one at a time. These are polynomials, which the compiler turns into vector
instructions. Each lane does what a lone number would, so a result never depends on the numbers beside it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.polynomial import Chebyshev, Polynomial

from shortlist.base.arrays import Floats
from shortlist.search.compiling import step


def _fitted(function: Callable[[Floats], Floats], degree: int, low: float, high: float) -> tuple[float, ...]:
    """The coefficients, highest first, of a polynomial that is within 1e-15 of the function on the range."""
    return tuple(
        Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef[::-1].tolist()
    )


_EXP_SERIES = _fitted(lambda x: np.expm1(x) / x, 9, -0.347, 0.347)
_ATANH_SERIES = _fitted(lambda square: 2 * np.arctanh(square**0.5) / square**0.5, 6, 0, 0.0295)
_LOG_2 = math.log(2)
# Adding this to a small number rounds it, and leaves the whole number in the last bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS, _ROOT_OF_HALF_BITS = (int(np.float64(x).view(np.int64)) for x in (_ROUNDER, math.sqrt(0.5)))
_LEAST_EXPONENT, _MOST_EXPONENT = -708.0, 709.0
# Read as a whole number and scaled, the bits of x lie from 0 to 0.0861 under log2(x) + 1023.
_ROUGH_OFFSET, ROUGH_ERROR = 1023 - 0.043, 0.044


@step
def exp(x: float) -> float:
    """As 2 ** whole * exp(rest), with the rest near 0. Results under 1e-307 are 0."""
    bounded = min(x, _MOST_EXPONENT)
    rounded = np.float64(multiply_add(bounded, 1 / _LOG_2, _ROUNDER))
    rest = multiply_add(rounded - _ROUNDER, -_LOG_2, bounded)
    power_of_two = np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)
    result = multiply_add(_series(_EXP_SERIES, rest), rest, 1.0) * power_of_two
    return result if x >= _LEAST_EXPONENT else 0.0


@step
def log(x: float) -> float:
    """As whole * log(2) + log(rest), with the rest near 1: log(rest) = 2 * atanh((rest - 1) / (rest + 1))."""
    is_subnormal = x < 2.0**-1022
    bits = np.float64(x * 2.0**54 if is_subnormal else x).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF_BITS) >> 52
    rest = np.int64(bits - (exponent << 52)).view(np.float64)
    whole = np.int64(_ROUNDER_BITS + exponent).view(np.float64) - (
        _ROUNDER + 54 if is_subnormal else _ROUNDER
    )
    ratio = (rest - 1.0) / (rest + 1.0)
    result = multiply_add(whole, _LOG_2, ratio * _series(_ATANH_SERIES, ratio * ratio))
    return result if x > 0 else -np.inf


@step
def rough_log2(x: float) -> float:
    """Within ROUGH_ERROR, for a normal number above 0."""
    return np.float64(x).view(np.int64) * 2.0**-52 - _ROUGH_OFFSET


@step
def rough_exp2(x: float) -> float:
    """Within a factor of 2 ** ROUGH_ERROR, for x between -1000 and 1000."""
    return np.int64((x + _ROUGH_OFFSET) * 2.0**52).view(np.float64)


@step
def sum_of(values: Floats) -> float:
    """With four running sums, so that no addition waits for the last."""
    a = b = c = d = 0.0
    for four in range(len(values) // 4):
        a, b = a + values[4 * four], b + values[4 * four + 1]
        c, d = c + values[4 * four + 2], d + values[4 * four + 3]
    for at in range(len(values) // 4 * 4, len(values)):
        a += values[at]
    return (a + b) + (c + d)


@step
def largest_of(values: Floats) -> float:
    a = b = c = d = -np.inf
    for four in range(len(values) // 4):
        a, b = max(a, values[4 * four]), max(b, values[4 * four + 1])
        c, d = max(c, values[4 * four + 2]), max(d, values[4 * four + 3])
    for at in range(len(values) // 4 * 4, len(values)):
        a = max(a, values[at])
    return max(a, b, c, d)


@step
def _series(coefficients: tuple[float, ...], x: float) -> float:
    """The odd and the even powers are summed apart, so that neither waits for the other."""
    first, second = coefficients[0], coefficients[1]
    for at in range(2, len(coefficients)):
        first, second = second, multiply_add(first, x * x, coefficients[at])
    return multiply_add(first, x, second)


@extending.intrinsic
def multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, as one instruction where the processor has one."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        signature = ir.FunctionType(double, [double] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [double], signature), arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@extending.intrinsic
def lowest_bit(_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.int64), generate
