"""`picks`, `votes` and `shown`, in any of their forms, as a `PickLog`."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from shortlist.base import checks, frames
from shortlist.base.checks import BadCase
from shortlist.base.names import Names
from shortlist.base.picks import PickLog
from shortlist.estimator.arguments.forms import LONG_FORMS
from shortlist.estimator.arguments.labels import LabelColumns, aligned, as_list, is_missing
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
            cases = _case_rows(as_list(picks[case_column], "picks"), index, n_cases)
            who = column_names.expert_column(map(str, names))
            experts = as_list(picks[who], "picks") if who else [None] * len(cases)
            labels = as_list(picks[pick_column], "picks")
            if log := _one_label_each(labels, 1, columns, n_cases, shown, cases, experts):
                return log
            sets = _shown_rows(shown, columns, frames.row_names(picks), len(cases))
            rows = enumerate(zip(cases, labels, sets, experts, strict=True))
            entries = ((row, case, pick, 1.0, seen, expert) for row, (case, pick, seen, expert) in rows)
            return _log(entries, columns, n_cases)
    if "shown" in names:
        raise ValueError(
            "picks has a 'shown' column, but no columns 'case' and 'pick'. Add them, or use shown=."
        )
    picks = aligned(picks, index, "picks", may_lack=True)
    is_matrix = isinstance(picks, np.ndarray) and picks.ndim == 2 and len(picks) == n_cases and picks.size
    if (
        shown is None
        and is_matrix
        and (log := _one_label_each(picks.ravel().tolist(), picks.shape[1], columns, n_cases))
    ):
        return log
    by_case = as_list(picks, "picks")
    if len(by_case) != n_cases:
        raise ValueError(
            f"picks has {len(by_case):,} rows, but the scores have {n_cases:,}. Give one row for each case "
            "(None where there is no pick), or a frame with the columns 'case' and 'pick'."
        )
    if not names and (log := _one_label_each(by_case, 1, columns, n_cases, shown)):
        return log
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
    picks: list[Any],
    width: int,
    columns: LabelColumns,
    n_cases: int,
    shown: Any = None,
    cases: list[int] | None = None,
    experts: list[Any] | None = None,
) -> PickLog | None:
    """The quick way for single labels, `width` to a row: each distinct one is looked up once."""
    sets = None if shown is None else _as_sets(shown, columns, len(picks))
    if shown is not None and sets is None:
        return None
    try:
        # The earliest place of each, to name in an error.
        first = dict(zip(reversed(picks), range(len(picks) - 1, -1, -1), strict=True))
    except TypeError:
        return None
    if any(map(_is_collection, first)):
        return None
    label_of = {
        pick: -1 if is_missing(pick) else columns.of(pick, "picks", first[pick] // width)
        for pick in sorted(first, key=first.__getitem__)
    }
    label = np.fromiter(map(label_of.__getitem__, picks), np.int64, len(picks))
    case = np.arange(len(picks)) // width if cases is None else np.array(cases, np.int64)
    names: dict[str, int] = {}
    place = {
        expert: -1 if is_missing(expert) else names.setdefault(_expert_name(expert), len(names))
        for expert in dict.fromkeys(experts or ())
    }
    kept = label >= 0
    who = np.fromiter(map(place.__getitem__, experts), np.int64)[kept] if experts else None
    sets = None if sets is None else sets[np.flatnonzero(kept)]
    log = PickLog.of(n_cases, len(columns.labels), case[kept], label[kept], None, sets, who, list(names))
    return log if log.offers(log.label).all() else None  # The slow way names the pick at fault.


def _as_sets(shown: Any, columns: LabelColumns, n_rows: int) -> sparse.csr_array | None:
    """A mask, or plain lists of the labels themselves. None for any other form, and for any fault."""
    shape = n_rows, len(columns.labels)
    if isinstance(shown, Shortlists) and shown.classes.tolist() == columns.labels:
        shown = shown.mask
    if isinstance(shown, np.ndarray) and shown.dtype == bool and shown.shape == shape:
        return sparse.csr_array(shown)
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


def _is_collection(value: Any) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str | bytes)


def _case_rows(cases: list[Any], index: Any, n_cases: int) -> list[int]:
    if index is not None and not index.is_unique:
        raise ValueError("The scores' index repeats, so picks cannot name their cases by it. Make it unique.")
    if index is None and set(map(type, cases)) == {int} and min(cases) >= 0 and max(cases) < n_cases:
        return cases
    rows = Names(range(n_cases) if index is None else index.tolist())
    found = [max(rows.find(case), -1) for case in cases]
    if -1 in found:
        row = found.index(-1)
        cause = "no cases are in common" if max(found) < 0 else "a case has no scores"
        known_as = "row number" if index is None else "the scores' index"
        advice = f"Name cases by {known_as}. For cross-validation, give a row of picks for each case."
        raise BadCase("picks", row, None, f"{cause}: {cases[row]!r} is unknown. {advice}")
    return found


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
    if not rows or not all(_is_collection(row) and len(row) == n_labels for row in rows):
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
        picks = list(picks) if _is_collection(picks) else [picks]
        one_each = _is_collection(shown) and any(_is_collection(item) or is_missing(item) for item in shown)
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
            if not _is_collection(shown):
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
