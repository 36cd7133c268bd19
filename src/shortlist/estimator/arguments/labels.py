"""Which label each column of the scores stands for, and which case each row of the other arguments."""

import logging
import math
import warnings
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.checks import BadCase
from shortlist.base.messages import some
from shortlist.base.names import Names


def is_missing(value: Any) -> bool:
    return (
        value is None
        or (isinstance(value, float | np.floating) and math.isnan(value))
        or _is_pandas_gap(value)
    )


def _is_pandas_gap(value: Any) -> bool:
    return type(value).__name__ in ("NAType", "NaTType")


def as_list(values: Any, name: str) -> list[Any]:
    """One entry for each row: a value, or a list of them where the argument is a table."""
    if frames.is_pandas(values):
        return values.to_numpy(dtype=object).tolist()
    if frames.is_frame(values):
        return [list(row) for row in values.iter_rows()]
    for convert in ("to_list", "tolist"):
        if hasattr(values, convert) and getattr(values, "ndim", None) != 0:
            return getattr(values, convert)()
    if isinstance(values, str | bytes | dict | set) or not hasattr(values, "__iter__") or np.isscalar(values):
        raise ValueError(f"{name} must be an array, a list or a frame, not {type(values).__name__}.")
    return list(values)


def aligned(values: Any, index: Any, name: str, may_lack: bool = False) -> Any:
    """A pandas argument, with its rows in the order of the scores' index."""
    own = frames.row_names(values)
    if own is None or index is None or own.equals(index):
        return values
    by_position = len(own) == len(index) and (frames.is_row_numbers(own) or frames.is_row_numbers(index))
    if own.is_unique and index.isin(own).all():
        if by_position:
            warnings.warn(
                f"{name} is matched to the scores by index. Pass an array to go by position.", stacklevel=2
            )
        return values.loc[index]
    if may_lack and own.is_unique and own.isin(index).all():
        return values.astype(object).reindex(index)
    if by_position:
        return values
    if not own.is_unique:
        raise ValueError(
            f"The index of {name} repeats, so it cannot be matched to the scores'. Pass an array."
        )
    lacking = index[~index.isin(own)].tolist()
    cause = "no cases in common with the scores" if len(lacking) == len(index) else "no row for some cases"
    raise ValueError(
        f"{name} has {cause}: its index lacks {some(lacking, 3)}. "
        "Give both the same index, or pass an array to match by position."
    )


def truth_values(truth: Any, index: Any, n_cases: int, gaps: bool) -> list[Any]:
    if truth is None and gaps:
        return [None] * n_cases
    values = as_list(aligned(truth, index, "truth", gaps), "truth")
    if len(values) != n_cases:
        raise ValueError(
            f"truth has {len(values):,} entries, but the scores have {n_cases:,} rows. Give one for each."
        )
    values = [value[0] if isinstance(value, list) and len(value) == 1 else value for value in values]
    for row, value in enumerate(values):
        if is_missing(value) and gaps:
            continue
        if is_missing(value):
            raise BadCase("truth", row, None, "the truth is missing. Fit only on cases whose truth is known.")
        if not isinstance(value, str | Real | np.bool_):
            raise BadCase(
                "truth", row, None, f"{value!r} is not a label. Give one string or number for each case."
            )
    return values


def checked_labels(labels: Any) -> list[Any]:
    names = [frames.plain(label) for label in as_list(labels, "labels")]
    for name in names:
        if is_missing(name) or not isinstance(name, str | int | float) or name in (math.inf, -math.inf):
            raise ValueError(f"A label must be a string or a number; got {name!r}.")
    frames.check_distinct(names, "The labels")
    return names


def labels_from_truth(truth: list[Any], n_labels: int) -> list[Any]:
    """The labels of unnamed columns, where the truth leaves no doubt about them."""
    seen = {frames.plain(value) for value in truth}
    if not seen:
        return list(range(n_labels))
    if seen == {False, True} and all(isinstance(value, bool) for value in seen) and n_labels == 2:
        return [False, True]
    if all(isinstance(value, int | float) and float(value).is_integer() for value in seen):
        seen = {int(value) for value in seen}
        if min(seen) >= 0 and max(seen) < n_labels:
            if 0 not in seen:
                message = "The truth is never 0, yet labels are taken to count from 0. If not, give labels=."
                warnings.warn(message, stacklevel=2)
            return list(range(n_labels))
        if min(seen) >= 1 and max(seen) == n_labels:
            return list(range(1, n_labels + 1))
    if len(seen) == n_labels and len({isinstance(value, str) for value in seen}) == 1:
        labels = sorted(seen)
        message = "The columns are taken to be the sorted labels, as in scikit-learn: %s. labels= names them."
        logging.getLogger("shortlist").info(message, some(labels))
        return labels
    raise ValueError(
        f"The scores have {n_labels:,} unnamed columns, but the truth has {len(seen):,} distinct labels: "
        f"{some(sorted(seen, key=str))}. Name the columns with labels=, or pass a frame."
    )


class LabelColumns:
    """Turns labels into column numbers."""

    def __init__(self, labels: list[Any]) -> None:
        self.labels = labels
        self._names = Names(labels)
        self._found: dict[Any, int] = {}

    def of(self, value: Any, name: str, row: int) -> int:
        if not isinstance(value, Hashable):
            value = str(value)
        if value not in self._found:
            column = self._names.find(value)
            if column < 0:
                problem = f"unknown label: {frames.plain(value)!r} is not among {some(self.labels, 8)}."
                raise BadCase(name, row, None, problem)
            if isinstance(value, str):
                self._names.report({value: column}, name)
            self._found[value] = column
        return self._found[value]

    def of_each(self, values: list[Any], name: str) -> Ints:
        return np.array(
            [-1 if is_missing(value) else self.of(value, name, row) for row, value in enumerate(values)],
            dtype=np.int64,
        )
