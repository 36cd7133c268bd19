"""`picks`, `votes` and `shown`, in any of their forms, as a `PickLog`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base import checks, frames
from shortlist.base.arrays import Ints
from shortlist.base.checks import BadCase
from shortlist.base.names import Names
from shortlist.base.picks import PickLog
from shortlist.estimator.arguments.distinct import Distinct, is_collection, numbers_below
from shortlist.estimator.arguments.forms import LONG_FORMS
from shortlist.estimator.arguments.labels import LabelColumns, aligned, as_list, is_missing, is_row_numbers
from shortlist.files.columns import names as column_names
from shortlist.search import Shortlists

# A pick's row in the argument, its case, its label, its count, the labels shown, and its expert.
Entry = tuple[int, int, Any, float, Any, Any]


def read_picks(picks: Any, shown: Any, columns: LabelColumns, index: Any, n_cases: int) -> PickLog:
    if isinstance(picks, PickLog):
        checks.check_same_shape(
            "picks", (picks.n_cases, picks.n_labels), "scores", (n_cases, len(columns.labels))
        )
        if shown is not None:
            raise ValueError("These picks already carry the shortlists shown; leave out shown=.")
        return picks
    names = frames.column_names(picks) or []
    for case_column, pick_column in LONG_FORMS:
        if case_column in names and pick_column in names:
            if shown is None and "shown" in names:
                shown = picks["shown"]
            cases = _case_rows(picks[case_column], index, n_cases)
            who = column_names.expert_column(map(str, names))
            labels, experts = picks[pick_column], picks[who] if who else None
            if log := _one_label_each(labels, 1, columns, n_cases, shown, cases, experts):
                return log
            sets = _shown_rows(shown, columns, frames.row_names(picks), len(cases))
            people = as_list(experts, "picks") if who else [None] * len(cases)
            rows = enumerate(zip(cases.tolist(), as_list(labels, "picks"), sets, people, strict=True))
            entries = ((row, case, pick, 1.0, seen, expert) for row, (case, pick, seen, expert) in rows)
            return _log(entries, columns, n_cases)
    if "shown" in names:
        raise ValueError(
            "picks has a 'shown' column, but no columns 'case' and 'pick'. Add them, or use shown=."
        )
    picks = aligned(picks, index, "picks", may_lack=True)
    shape: tuple[int, ...] = getattr(picks, "shape", ())
    if not shape:
        picks = as_list(picks, "picks")
        shape = (len(picks),)
    if shape == (n_cases,) and (log := _one_label_each(picks, 1, columns, n_cases, shown)):
        return log
    is_matrix = isinstance(picks, np.ndarray) and picks.ndim == 2 and len(picks) == n_cases and picks.size
    if shown is None and is_matrix and (log := _one_label_each(picks.ravel(), shape[1], columns, n_cases)):
        return log
    by_case = as_list(picks, "picks")
    if len(by_case) != n_cases:
        raise ValueError(
            f"picks has {len(by_case):,} rows, but the scores have {n_cases:,}. Give one row for each case "
            "(None where there is no pick), or a frame with the columns 'case' and 'pick'."
        )
    experts = [] if frames.unnamed(names, []) else names
    return _log(_entries(by_case, _shown_rows(shown, columns, index, n_cases), experts), columns, n_cases)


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
    if shown is None:
        return PickLog.of(n_cases, len(columns.labels), counts.row, counts.col, counts.data)
    sets = _shown_rows(shown, columns, index, n_cases)
    cells = zip(counts.row.tolist(), counts.col.tolist(), counts.data.tolist(), strict=True)
    return _log(
        ((case, case, columns.labels[j], count, sets[case], None) for case, j, count in cells),
        columns,
        n_cases,
    )


def _one_label_each(
    picks: Any,
    width: int,
    columns: LabelColumns,
    n_cases: int,
    shown: Any = None,
    cases: Ints | None = None,
    experts: Any = None,
) -> PickLog | None:
    """The quick way for a column of single labels, `width` to a row."""
    sets = None if shown is None else _as_sets(shown, columns, len(picks))
    if (shown is not None and sets is None) or (distinct := Distinct.of(picks)) is None:
        return None
    label = distinct.numbered(
        lambda pick, first: -1 if is_missing(pick) else columns.of(pick, "picks", first // width)
    )
    case = np.arange(len(label)) // width if cases is None else cases
    names: dict[str, int] = {}
    who = None
    if experts is not None:
        if (people := Distinct.of(experts)) is None:
            return None
        who = people.numbered(
            lambda name, _: -1 if is_missing(name) else names.setdefault(_expert_name(name), len(names))
        )
    log = PickLog.of(n_cases, len(columns.labels), case, label, None, sets, who, list(names))
    log = log.select(label >= 0)
    return log if log.offers(log.label).all() else None  # The slow way names the pick at fault.


def _as_sets(shown: Any, columns: LabelColumns, n_rows: int) -> sparse.csr_array | None:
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


def _case_rows(column: Any, index: Any, n_cases: int) -> Ints:
    if index is not None and not index.is_unique:
        raise ValueError("The scores' index repeats, so picks cannot name their cases by it. Make it unique.")
    if (index is None or is_row_numbers(index)) and (numbers := numbers_below(column, n_cases)) is not None:
        return numbers
    cases = as_list(column, "picks")
    rows = Names(range(n_cases) if index is None else index.tolist())
    found = [max(rows.find(case), -1) for case in cases]
    if -1 in found:
        row = found.index(-1)
        cause = "no cases are in common" if max(found) < 0 else "a case has no scores"
        known_as = "row number" if index is None else "the scores' index"
        advice = f"Name cases by {known_as}. For cross-validation, give a row of picks for each case."
        raise BadCase("picks", row, None, f"{cause}: {cases[row]!r} is unknown. {advice}")
    return np.array(found, np.int64)


def _shown_rows(shown: Any, columns: LabelColumns, index: Any, n_rows: int) -> list[Any]:
    if shown is None:
        return [None] * n_rows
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


def _entries(by_case: list[Any], sets: list[Any], experts: list[Any]) -> Iterator[Entry]:
    for case, (picks, shown) in enumerate(zip(by_case, sets, strict=True)):
        picks = list(picks) if is_collection(picks) else [picks]
        one_each = is_collection(shown) and any(is_collection(item) or is_missing(item) for item in shown)
        if one_each and len(shown) != len(picks):
            raise BadCase(
                "shown", case, None, f"{len(shown)} shortlists for {len(picks)} picks. Give one for each."
            )
        for at, pick in enumerate(picks):
            yield (
                case,
                case,
                pick,
                1.0,
                list(shown)[at] if one_each else shown,
                experts[at] if experts else None,
            )


def _log(entries: Iterator[Entry], columns: LabelColumns, n_cases: int) -> PickLog:
    cases, labels, counts, members, ends = [], [], [], [], [0]
    who: list[int] = []
    experts: dict[str, int] = {}
    for row, case, pick, count, shown, expert in entries:
        if is_missing(pick):
            continue
        label = columns.of(pick, "picks", row)
        if not is_missing(shown):
            if not is_collection(shown):
                raise BadCase("shown", row, None, f"{shown!r} is not a list of labels. Give a list, or None.")
            seen = {columns.of(each, "shown", row) for each in shown}
            if seen and label not in seen:
                problem = (
                    f"the pick {pick!r} is not among the labels shown. Correct it, or leave the pick out."
                )
                raise BadCase("picks", row, None, problem)
            members.extend(sorted(seen))
        cases.append(case)
        labels.append(label)
        counts.append(count)
        who.append(-1 if is_missing(expert) else experts.setdefault(_expert_name(expert), len(experts)))
        ends.append(len(members))
    parts = np.ones(len(members), bool), np.array(members, np.int64), ends
    sets = sparse.csr_array(parts, shape=(len(cases), len(columns.labels)))
    return PickLog.of(n_cases, len(columns.labels), cases, labels, counts, sets, who, list(experts))


def _expert_name(expert: Any) -> str:
    """As a file would spell it: pandas turns 7 into 7.0 where a cell is empty."""
    return str(int(expert) if isinstance(expert, float) and expert.is_integer() else expert).strip()
