"""The arithmetic of calibration, compiled. Each kernel takes a block's rows end to end."""

import math

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.arithmetic import exp, largest_of, log, multiply_add, sum_of
from shortlist.search.compiling import for_kernels, kernel, step

_LEAST_LOG = math.log(1e-300)
LEAST_MIXED_LOG = -18.0
"""How unlikely an all but impossible label is would otherwise swamp the rest, in matrix scaling."""


def scaled_logs(values: Floats, floor: float, power: float) -> Floats:
    """`power * log(values + floor)`, for values that are finite and not negative."""
    result = np.empty(values.shape)
    _scaled_logs(for_kernels(values).ravel(), float(floor), float(power), result.ravel())
    return result


def softmax(logits: Floats) -> Floats:
    """By row. It may write over the logits. Each row needs a finite one, and none may be NaN or +inf."""
    result = for_kernels(logits)
    _softmax(result.ravel(), result.shape[1])
    return result


def mixed_logits(logits: Floats, power: float, bias: Floats, slopes: Floats, mixing: Floats | None) -> Floats:
    """Those of `MatrixScaling`, from the tempered logits, which it may write over."""
    result = for_kernels(logits)
    weights = (
        for_kernels(bias),
        for_kernels(slopes),
        np.empty((0, 0)) if mixing is None else for_kernels(mixing),
    )
    _mix(result.ravel(), float(power), *weights, np.empty(result.size))
    return result


@kernel
def _scaled_logs(values: Floats, floor: float, power: float, result: Floats) -> None:
    for cell in range(len(values)):
        result[cell] = power * log(values[cell] + floor)


@kernel
def _softmax(logits: Floats, n_labels: int) -> None:
    _subtract_largest(logits, n_labels)
    for cell in range(len(logits)):
        logits[cell] = exp(logits[cell])
    for start in range(0, len(logits), n_labels):
        row = logits[start : start + n_labels]
        share = 1.0 / sum_of(row)
        for label in range(n_labels):
            row[label] *= share


@kernel
def _mix(logits: Floats, power: float, bias: Floats, slopes: Floats, mixing: Floats, spare: Floats) -> None:
    n_labels = len(bias)
    _subtract_largest(logits, n_labels)
    for cell in range(len(logits)):
        spare[cell] = exp(logits[cell])
    for start in range(0, len(logits), n_labels):
        row, x = logits[start : start + n_labels], spare[start : start + n_labels]
        log_total = log(sum_of(x))
        for label in range(n_labels):
            x[label] = max(row[label] - log_total, LEAST_MIXED_LOG)
        mean = sum_of(x) / n_labels
        for label in range(n_labels):
            x[label] -= mean
            row[label] = (
                power * max(row[label] - log_total, _LEAST_LOG) + bias[label] + x[label] * slopes[label]
            )
        _add_product(x, mixing, row)


@step
def _add_product(x: Floats, matrix: Floats, result: Floats) -> None:
    """Not BLAS, whose last digits depend on how many cases it is given."""
    in_fours = len(matrix) - len(matrix) % 4
    for at in range(0, in_fours, 4):
        a, b, c, d = x[at], x[at + 1], x[at + 2], x[at + 3]
        for label in range(len(result)):
            total = multiply_add(a, matrix[at, label], result[label])
            total = multiply_add(b, matrix[at + 1, label], total)
            total = multiply_add(c, matrix[at + 2, label], total)
            result[label] = multiply_add(d, matrix[at + 3, label], total)
    for at in range(in_fours, len(matrix)):
        for label in range(len(result)):
            result[label] = multiply_add(x[at], matrix[at, label], result[label])


@step
def _subtract_largest(logits: Floats, n_labels: int) -> None:
    for start in range(0, len(logits), n_labels):
        row = logits[start : start + n_labels]
        largest = largest_of(row)
        for label in range(n_labels):
            row[label] -= largest
