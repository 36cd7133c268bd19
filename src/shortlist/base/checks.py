"""Checks of the arrays and numbers that users pass in."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.limits import MAX_LABELS

# Rounding can leave a probability a little above 1.
LARGEST_PROBABILITY = 1 + 1e-6


class BadCase(ValueError):
    """A fault in one row of an array. Callers that read files use the parts to name their own row."""

    def __init__(self, name: str, row: int, column: int | None, problem: str) -> None:
        super().__init__(name, row, column, problem)
        self.name, self.row, self.column, self.problem = name, row, column, problem

    def __str__(self) -> str:
        column = "" if self.column is None else f", column {self.column}"
        return f"{self.name}, row {self.row}{column}: {self.problem}"


def numeric_matrix(values: Any, name: str) -> np.ndarray:
    """A two-dimensional array of numbers, in its own type and without a copy where it already is one."""
    if sparse.issparse(values):
        values = values.toarray()
    try:
        values = _from_tensors(values)
        if np.ma.is_masked(values):
            values = values.astype(np.float64).filled(np.nan)
        array = np.asarray(values)
        if array.dtype.kind == "O" or array.dtype.name == "bfloat16":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a table of numbers with rows of one length: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not values of type {array.dtype}.")
    if array.ndim != 2:
        raise ValueError(
            f"{name} must have two dimensions, with one column for each label, but has the shape "
            f"{array.shape}. Wrap a single row in a list; for two labels give both columns."
        )
    if not 1 <= array.shape[1] <= MAX_LABELS:
        raise ValueError(
            f"{name} has {array.shape[1]:,} columns; from 1 to {MAX_LABELS:,} labels are allowed."
        )
    return array


def _from_tensors(values: Any) -> Any:
    """NumPy cannot read a PyTorch tensor that needs gradients, is on a GPU or is bfloat16."""
    if isinstance(values, list | tuple) and values and hasattr(values[0], "detach"):
        return [_from_tensors(row) for row in values]
    if not hasattr(values, "detach"):
        return values
    tensor = values.detach().cpu()
    return (tensor.float() if tensor.is_floating_point() and tensor.element_size() < 4 else tensor).numpy()


def refuse_first(bad: Bools, values: np.ndarray, name: str, rule: str, first_row: int = 0) -> None:
    """Raise for the first cell marked bad, if there is one."""
    if bad.any():
        row, column = (int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        value = float(values[row, column])
        if math.isnan(value):
            problem = "the value is NaN or missing. Give every label a number."
        elif math.isinf(value):
            problem = f"the value is infinite. {rule}"
        else:
            problem = f"{value:g} is {'negative' if value < 0 else 'too large'}. {rule}"
        raise BadCase(name, first_row + row, column, problem)


def check_probabilities(block: np.ndarray, first_row: int = 0) -> None:
    if block.size and not (block.min() >= 0 and block.max() <= LARGEST_PROBABILITY):
        bad = ~((block >= 0) & (block <= LARGEST_PROBABILITY))
        rule = "A probability lies between 0 and 1; Shortlister takes logits and unnormalised scores."
        refuse_first(bad, block, "probabilities", rule, first_row)


def refuse_ranks(scores: np.ndarray, name: str, suspect: bool = False) -> None:
    """Rows that are all sorted by size hold each case's best score, its second best and so on.

    The fewer the labels, the more rows it takes to rule out a batch of cases that merely rank alike, and
    with two labels none do. Where the columns are `suspect` for another reason, fewer are enough.
    """
    n_labels = scores.shape[1]
    needed = {2: 20}.get(n_labels, 5) if suspect else {3: 50, 4: 20}.get(n_labels, 10)
    if len(scores) < needed or n_labels < 3 - suspect:
        return
    for rows in (scores[:needed], scores[:1000], scores[:: 1 + len(scores) // 1000]):
        falling, rising = rows[:, :-1] >= rows[:, 1:], rows[:, :-1] <= rows[:, 1:]
        if not (falling.all() or rising.all()):
            return
    unequal = (falling != rising).sum(axis=1) >= min(2, n_labels - 1)
    if len(np.unique(rows[unequal], axis=0)) >= needed:
        raise ValueError(
            f"{name}: every row is sorted by size, so the columns are ranks (the best score, the second best "
            "and so on) and not labels. Give each score with its label, as the classifier returns them, or "
            "keep one column for each label."
        )


def check_counts(values: np.ndarray, name: str) -> None:
    if values.size and not (values.min() >= 0 and np.isfinite(values.max())):
        refuse_first(~(values >= 0) | np.isinf(values), values, name, "Give counts or rates of 0 or more.")


def checked_confusion(confusion: Any, n_labels: int) -> Floats:
    matrix = numeric_matrix(confusion, "confusion")
    if matrix.shape != (n_labels, n_labels):
        raise ValueError(
            f"confusion has the shape {matrix.shape}, but there are {n_labels} labels. "
            "It needs one row for each truth and one column for each pick."
        )
    check_counts(matrix, "confusion")
    return np.ascontiguousarray(matrix, dtype=np.float64)


def checked_mask(mask: Any) -> Bools:
    array = numeric_matrix(mask, "mask")
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise ValueError("mask must hold only True and False, or 1 and 0.")
    return array.astype(bool, copy=False)


def checked_columns(truth: Any, n_cases: int, n_labels: int) -> Ints:
    """The truth as column numbers."""
    array = np.asarray(truth)
    if array.shape != (n_cases,):
        raise ValueError(
            f"truth has the shape {array.shape}, but needs one entry for each of {n_cases} cases."
        )
    known = np.isin(array, np.arange(n_labels)) if array.dtype.kind in "biuf" else np.zeros(n_cases, bool)
    if not known.all():
        row = int(known.argmin())
        problem = f"{array.tolist()[row]!r} is not a column number from 0 to {n_labels - 1}."
        raise BadCase("truth", row, None, problem)
    return array.astype(np.int64)


def checked_weights(weights: Any, n_cases: int) -> Floats:
    if weights is None:
        return np.ones(n_cases)
    array = np.asarray(weights, dtype=np.float64)
    if array.shape != (n_cases,) or not (np.isfinite(array).all() and array.min() >= 0 and array.any()):
        raise ValueError(
            f"sample_weight needs a number of 0 or more for each of {n_cases:,} cases, not all 0."
        )
    return array


def check_same_shape(name: str, shape: tuple[int, ...], other: str, other_shape: tuple[int, ...]) -> None:
    if shape != other_shape:
        raise ValueError(
            f"{name} has the shape {shape}, but {other} has {other_shape}. "
            "Both need one row for each case and one column for each label."
        )


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_whole(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of {least} or more; got {value!r}.")


def check_amount(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number of 0 or more; got {value!r}.")
