"""Picks and votes that have a row for each case, as a `PickLog`."""

from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base import checks, frames
from shortlist.base.arrays import Ints
from shortlist.base.checks import BadCase
from shortlist.base.picks import PickLog, turns
from shortlist.estimator.arguments.distinct import Distinct, is_collection
from shortlist.estimator.arguments.labels import LabelColumns, aligned, as_list, is_missing
from shortlist.estimator.arguments.shown import sets_by_row


def read_picks(picks: Any, shown: Any, columns: LabelColumns, index: Any, n_cases: int) -> PickLog:
    n_labels, names = len(columns.labels), frames.column_names(picks) or []
    if isinstance(picks, PickLog):
        checks.check_same_shape("picks", (picks.n_cases, picks.n_labels), "scores", (n_cases, n_labels))
        if shown is not None:
            raise ValueError("These picks already carry the shortlists shown; leave out shown=.")
        return picks
    if "shown" in names:
        raise ValueError(
            "picks has a 'shown' column, but no columns 'case' and 'pick'. Add them, or use shown=."
        )
    case, cells = _flat(aligned(picks, index, "picks", may_lack=True), n_cases)
    label = cells.numbered(
        lambda pick, at: -1 if is_missing(pick) else columns.of(pick, "picks", int(case[at]))
    )
    sets = None if shown is None else sets_by_row(shown, columns, index, n_cases, case)
    experts = [] if frames.unnamed(names, []) else list(map(str, names))
    log = PickLog.of(n_cases, n_labels, case, label, None, sets, turns(case) if experts else None, experts)
    return _offered(log.select(label >= 0), columns)


def read_votes(votes: Any, shown: Any, columns: LabelColumns, index: Any, n_cases: int) -> PickLog:
    """`votes` are already in the order of the scores."""
    if sparse.issparse(votes):
        counts = sparse.coo_array(votes)
        checks.check_counts(counts.data[None], "votes")
    else:
        dense = frames.by_label(votes, columns.labels, "votes")
        checks.check_counts(dense, "votes")
        counts = sparse.coo_array(dense.astype(np.float32) if dense.dtype == np.float16 else dense)
    checks.check_same_shape("votes", counts.shape, "scores", (n_cases, len(columns.labels)))
    counts.eliminate_zeros()
    sets = None if shown is None else sets_by_row(shown, columns, index, n_cases)[counts.row]
    return _offered(
        PickLog.of(n_cases, len(columns.labels), counts.row, counts.col, counts.data, sets), columns
    )


def _flat(picks: Any, n_cases: int) -> tuple[Ints, Distinct]:
    """The case of each cell, and the cells."""
    picks = picks if getattr(picks, "shape", ()) else as_list(picks, "picks")
    if len(picks) != n_cases:
        raise ValueError(
            f"picks has {len(picks):,} rows, but the scores have {n_cases:,}. Give one row for each case "
            "(None where there is no pick), or a frame with the columns 'case' and 'pick'."
        )
    shape: tuple[int, ...] = getattr(picks, "shape", ())
    table = picks.iloc if frames.is_pandas(picks) else picks
    columns = [table[:, at] for at in range(shape[1])] if len(shape) == 2 else [picks]
    if (cells := Distinct.by_row(columns)) is not None:
        return np.repeat(np.arange(n_cases), len(columns)), cells
    rows = [list(row) if is_collection(row) else [row] for row in as_list(picks, "picks")]
    flat = [str(cell) if is_collection(cell) else cell for cell in chain.from_iterable(rows)]
    cells = Distinct.of(flat)
    assert cells is not None
    return np.repeat(np.arange(n_cases), list(map(len, rows))), cells


def _offered(log: PickLog, columns: LabelColumns) -> PickLog:
    if log.shown.nnz and not (offered := log.offers(log.label)).all():
        entry = int(offered.argmin())
        pick = columns.labels[log.label[entry]]
        problem = f"the pick {pick!r} is not among the labels shown. Correct it, or leave the pick out."
        raise BadCase("picks", int(log.case[entry]), None, problem)
    return log
