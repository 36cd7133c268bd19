"""The argument `shown`, in any of its forms, as a sparse mask."""

from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.checks import BadCase
from shortlist.base.picks import turns
from shortlist.estimator.arguments.distinct import is_collection
from shortlist.estimator.arguments.labels import LabelColumns, aligned, as_list, is_missing
from shortlist.search import Shortlists


def sets_by_row(
    shown: Any, columns: LabelColumns, index: Any, n_rows: int, rows: Ints | None = None
) -> sparse.csr_array:
    """A shortlist for each row; or for each pick, if the `rows` of those are given in order."""
    if (sets := _plain_sets(shown, columns, n_rows)) is not None:
        return sets if rows is None or np.array_equal(rows, np.arange(n_rows)) else sets[rows]
    given = _shown_rows(shown, columns, index, n_rows)
    rows = np.arange(n_rows) if rows is None else rows
    members: list[int] = []
    n_picks, ends = np.bincount(rows, minlength=n_rows), [0]
    for row, turn in zip(rows.tolist(), turns(rows).tolist(), strict=True):
        members += {
            columns.of(label, "shown", row) for label in _shortlist(given[row], row, turn, n_picks[row])
        }
        ends.append(len(members))
    parts = np.ones(len(members), bool), np.array(members, np.int64), ends
    return sparse.csr_array(parts, shape=(len(rows), len(columns.labels)))


def _shortlist(cell: Any, row: int, turn: int, n_picks: int) -> Any:
    """A row has one shortlist for all of its picks, or one for each."""
    if is_collection(cell) and any(is_collection(item) or is_missing(item) for item in cell):
        if len(cell) != n_picks:
            raise BadCase(
                "shown", row, None, f"{len(cell)} shortlists for {n_picks} picks. Give one for each."
            )
        cell = list(cell)[turn]
    if not (is_missing(cell) or is_collection(cell)):
        raise BadCase("shown", row, None, f"{cell!r} is not a list of labels. Give a list, or None.")
    return () if is_missing(cell) else cell


def _plain_sets(shown: Any, columns: LabelColumns, n_rows: int) -> sparse.csr_array | None:
    """A mask, or plain lists of the labels themselves. None for any other form, and for any fault."""
    shape = n_rows, len(columns.labels)
    if isinstance(shown, Shortlists) and shown.classes.tolist() == columns.labels:
        shown = shown.mask
    if isinstance(shown, np.ndarray) and shown.dtype == bool and shown.shape == shape:
        cells = np.flatnonzero(shown)  # SciPy's own way takes several times as long.
        ends = np.append(0, np.count_nonzero(shown, axis=1).cumsum())
        return sparse.csr_array((np.ones(len(cells), bool), cells % shape[1], ends), shape=shape)
    if not (isinstance(shown, list) or type(shown).__module__.startswith("polars.series")):
        return None
    rows = as_list(shown, "shown")
    if len(rows) != n_rows or set(map(type, rows)) != {list} or _is_mask(rows, shape[1]):
        return None
    column_of = {label: column for column, label in enumerate(columns.labels)}
    try:
        members = np.fromiter(map(column_of.__getitem__, chain.from_iterable(rows)), np.int64)
    except (KeyError, TypeError):
        return None
    ends = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(members), bool), members, ends), shape=shape)


def _shown_rows(shown: Any, columns: LabelColumns, index: Any, n_rows: int) -> list[Any]:
    rows = shown.labels if isinstance(shown, Shortlists) else None
    if rows is None:
        shown = aligned(shown, index, "shown", may_lack=True)
        rows = as_list(shown, "shown")
        if _is_mask(rows, len(columns.labels)):
            names = frames.label_array(columns.labels)
            rows = [
                names[row].tolist() for row in frames.by_label(shown, columns.labels, "shown").astype(bool)
            ]
    if len(rows) != n_rows:
        raise ValueError(
            f"shown has {len(rows):,} rows, but needs {n_rows:,}: one for each row of the picks."
        )
    return rows


def _is_mask(rows: list[Any], n_labels: int) -> bool:
    if not rows or not all(is_collection(row) and len(row) == n_labels for row in rows):
        return False
    if all(isinstance(cell, bool | np.bool_) for row in rows for cell in row):
        return True
    # A list of labels never repeats one, and a row of more than two ones and zeros must.
    only_flags = all(
        isinstance(cell, int | float | np.number) and cell in (0, 1) for row in rows for cell in row
    )
    return only_flags and any(len(set(row)) < n_labels for row in rows)
