"""The arithmetic of reading and calibrating scores, compiled."""

import math

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.arithmetic import exp, largest_of, log
from shortlist.search.compiling import for_kernels, kernel, step
from shortlist.search.lanes import WIDTH, larger, largest, load, multiply_add, repeated, store, total

_LEAST_LOG = math.log(1e-300)
LEAST_MIXED_LOG = -18.0
"""How unlikely an all but impossible label is would otherwise swamp the rest, in matrix scaling."""
# Rows that sum to 1 but for rounding are left as they are, so that equal scores stay equal.
_ROUNDING = 1e-6
_NO_MIXING = np.empty((0, 0))
# So many cases share each read of the mixing matrix.
_GROUP = 4


def normalised(scores: np.ndarray) -> Floats | None:
    """Rows that sum to 1. None if a score is negative, or a row's sum is 0 or not finite."""
    result = np.empty(scores.shape)
    return result if _normalise(for_kernels(scores), result) else None


def scaled_logs(values: Floats, floor: float, power: float) -> Floats:
    """`power * log(values + floor)`, for values that are finite and not negative."""
    result = np.empty(values.shape)
    _scaled_logs(for_kernels(values).ravel(), float(floor), float(power), result.ravel())
    return result


def softmax(logits: Floats) -> Floats:
    """By row. It may write over the logits. Each row needs a finite one, and none may be NaN or +inf."""
    result = for_kernels(logits)
    _softmax(result, np.empty(len(result)))
    return result


def mixed_logits(logits: Floats, power: float, bias: Floats, slopes: Floats, mixing: Floats | None) -> Floats:
    """Those of `MatrixScaling`, from the tempered logits, which it may write over."""
    result, matrix = for_kernels(logits), _NO_MIXING if mixing is None else for_kernels(mixing)
    scratch = np.empty((2, len(result))), np.zeros((_GROUP, len(bias)))
    _mix(result, float(power), for_kernels(bias), for_kernels(slopes), matrix, *scratch)
    return result


@kernel
def _normalise(scores: Floats, result: Floats) -> bool:
    deficits = repeated(0.0)
    for case in range(len(scores)):
        row, sums = result[case], repeated(0.0)
        for at in range(0, len(row), WIDTH):
            part = store(row, at, load(scores[case], at, 0.0))
            sums, deficits = sums + part, larger(deficits, 0.0 - part)
        whole = total(sums)
        if not abs(whole - 1) < _ROUNDING:
            if not 0 < whole < np.inf:
                return False
            for at in range(0, len(row), WIDTH):
                store(row, at, load(row, at, 0.0) / whole)
    return largest(deficits) == 0


@kernel
def _scaled_logs(values: Floats, floor: float, power: float, result: Floats) -> None:
    for at in range(0, len(values), WIDTH):
        store(result, at, power * log(load(values, at, 1.0) + floor))


# These two take all rows through one stage and then the next. The processor can then work on several rows at
# once, where each step on a single row would wait for the last.
@kernel
def _softmax(logits: Floats, by_case: Floats) -> None:
    for case in range(len(logits)):
        by_case[case] = largest_of(logits[case])
    for case in range(len(logits)):
        row, sums = logits[case], repeated(0.0)
        for at in range(0, len(row), WIDTH):
            sums += store(row, at, exp(load(row, at, -np.inf) - by_case[case]))
        by_case[case] = total(sums)
    for case in range(len(logits)):
        row, share = logits[case], 1.0 / by_case[case]
        for at in range(0, len(row), WIDTH):
            store(row, at, share * load(row, at, 0.0))


@kernel
def _mix(
    logits: Floats, power: float, bias: Floats, slopes: Floats, mixing: Floats, by_case: Floats, x: Floats
) -> None:
    n_cases, n_labels = logits.shape
    tops, log_totals = by_case[0], by_case[1]
    for case in range(n_cases):
        tops[case] = largest_of(logits[case])
    for case in range(n_cases):
        sums = repeated(0.0)
        for at in range(0, n_labels, WIDTH):
            sums += exp(load(logits[case], at, -np.inf) - tops[case])
        log_totals[case] = total(sums)
    for at in range(0, n_cases, WIDTH):
        store(log_totals, at, load(tops, at, 0.0) + log(load(log_totals, at, 1.0)))

    for case in range(n_cases):
        row, log_total, sums = logits[case], log_totals[case], repeated(0.0)
        for at in range(0, n_labels, WIDTH):
            sums += larger(load(row, at, log_total) - log_total, LEAST_MIXED_LOG)
        mean = total(sums) / n_labels
        for at in range(0, n_labels, WIDTH):
            logs = load(row, at, 0.0) - log_total
            centred = store(x[case % _GROUP], at, larger(logs, LEAST_MIXED_LOG) - mean)
            store(
                row,
                at,
                power * larger(logs, _LEAST_LOG) + load(bias, at, 0.0) + centred * load(slopes, at, 0.0),
            )
        if case % _GROUP == _GROUP - 1 or case == n_cases - 1:
            _add_product(logits[case - case % _GROUP : case + 1], x, mixing)


@step
def _add_product(rows: Floats, x: Floats, matrix: Floats) -> None:
    """`rows += x @ matrix`. Not BLAS, whose last digits depend on how many cases it is given."""
    for at in range(0, len(matrix), WIDTH):
        a = b = c = d = repeated(0.0)
        for label in range(len(matrix)):
            cells = load(matrix[label], at, 0.0)
            a, b = multiply_add(x[0, label], cells, a), multiply_add(x[1, label], cells, b)
            c, d = multiply_add(x[2, label], cells, c), multiply_add(x[3, label], cells, d)
        sums = a, b, c, d
        for row in range(len(rows)):
            store(rows[row], at, load(rows[row], at, 0.0) + sums[row])
