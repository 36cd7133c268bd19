"""Frames with case ids and a pipeline's own objects, through the reader that the command uses.

Importing this loads Polars, which plain arrays never need.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.messages import log
from shortlist.base.names import Names, RowNumbers
from shortlist.base.picks import PickLog
from shortlist.base.titles import named
from shortlist.estimator.arguments.forks import safe_after_a_fork
from shortlist.estimator.arguments.forms import long_form
from shortlist.estimator.arguments.rows import Ids, Rows
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import find_case_column, refuse_repeats
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import Choices
from shortlist.files.columns.profile import profile
from shortlist.files.dataset.answers import Joined
from shortlist.files.dataset.inputs import Inputs
from shortlist.files.dataset.parts import Parts
from shortlist.files.dataset.truth import TruthColumn, open_truth
from shortlist.files.formats.objects import INDEX, table_from
from shortlist.files.formats.table import Table
from shortlist.files.hints import hints_for
from shortlist.files.scores.known_labels import ScoreTable, scores_in, with_layout
from shortlist.files.tools.unpacking import unpack


@safe_after_a_fork
def truth_labels(truth: Any, score_names: list[Any]) -> list[Any]:
    """The labels in use, in the frame's own type."""
    column = _truth(truth, score_names)
    cells = column.table.frame.get_column(column.name)
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        return cells.drop_nulls().unique(maintain_order=True).to_list()
    return column.spellings


@safe_after_a_fork
def scores_to_fit(
    scores: Any, truth: Any, picks: Any, seen: list[Any], labels: list[Any] | None
) -> tuple[np.ndarray, list[Any], Ids | None]:
    """`truth` and `picks` are tables or None, and `seen` are the labels that the arguments mention."""
    table = table_from(scores, "scores", hints_for("scores"))
    inputs = Inputs(table, None if truth is None else _truth_table(truth), _pick_tables(picks, "picks"))
    parts = Parts.of(inputs, _choices(scores, table, labels), list(dict.fromkeys(map(_text, seen))))
    found = with_layout(parts.scores, parts.layout())
    _tell([f"Scores: {found.layout.describe(parts.scores)}"], found.left_out)
    if labels is None:
        labels = (
            found.labels
            if set(found.labels) <= set(parts.scores.columns)
            else _typed_like(found.labels, seen)
        )
    return found.scores, labels, _ids_of(found)


@safe_after_a_fork
def scores_for_labels(scores: Any, labels: list[Any], kind: str) -> tuple[np.ndarray, Ids | None]:
    table = table_from(scores, "scores", hints_for("scores"))
    found = scores_in(table, list(map(str, labels)), _choices(scores, table, None), kind)
    _tell([], found.left_out)
    return found.scores, _ids_of(found)


@safe_after_a_fork
def ids_in(frame: Any, labels: list[Any]) -> Ids | None:
    """The column of ids in a frame whose scores needed no reader, if it has one."""
    others = frame[[name for name in frames.other_than_floats(frame) if name not in labels]]
    table = table_from(others, "scores", hints_for("scores"))
    known = Names(list(dict.fromkeys(map(_text, labels))))
    column = find_case_column(table, _choices(frame, table, None).case, (), known)
    return (
        None
        if column is None or table.text(column).has_nulls()
        else Ids(table.text(column).to_list(), column)
    )


@safe_after_a_fork
def join_truth(
    truth: Any, rows: Rows, labels: list[Any], score_names: list[Any]
) -> tuple[Ids | None, Ints] | str:
    """Any ids that it lends, and each case's label or -1. For a table with no ids, the name of its column."""
    column, known = _truth(truth, score_names), _labels(labels)
    if frames.is_frame(truth) and _cases(rows).key_of(column.table, {column.name}, known) is None:
        return column.name
    joined = Joined.of(cases := _distinct(_cases(rows)), known)
    joined.add_truth(column)
    _tell(joined.lines, joined.left_out)
    lent = joined.cases is not cases and joined.cases.column
    return Ids(joined.cases.ids.names, lent) if lent else rows.named, joined.truth


@safe_after_a_fork
def join_picks(
    picks: Any,
    name: str,
    shown: sparse.csr_array | None,
    rows: Rows,
    labels: list[Any],
    truth: Ints,
    every_case: bool,
) -> tuple[PickLog, Ints]:
    """The picks, and the truth with any that an export marks. `shown` has a row for each of the table's."""
    known, tables = _labels(labels), _pick_tables(picks, name)
    files = [replace(each, shown=shown) for table in tables for each in unpack(table, known, Choices())]
    cases = _cases(rows)
    if (form := long_form(picks)) and (rows.named is None or _counts_rows(tables[0], form[0], rows)):
        cases = _cases(replace(rows, named=None))
        if cases.column is None:  # from 0, as ever in Python
            cases, every_case = replace(cases, column=form[0]), True
    joined = Joined(_distinct(cases), known, truth)
    joined.add_picks(files, Choices(), every_case=every_case)
    _tell(joined.lines, joined.left_out)
    assert joined.picks is not None
    return joined.picks, joined.truth


def _counts_rows(picks: Table, column: str, rows: Rows) -> bool:
    """Whether picks name their cases by the scores' row numbers or index, although the scores have ids."""
    key, by_id = profile(picks)[column], _cases(rows)
    if not key.cells.dtype.is_integer() or key.share_of(_cases(replace(rows, named=None)).ids) < 1:
        return False
    return key.share_of(by_id.ids) == 0 if by_id.column == column else key.share_of(by_id.ids) < 1


def _cases(rows: Rows) -> CaseIndex:
    if rows.named is not None:
        return CaseIndex.of("scores", pl.Series(rows.named.texts, dtype=pl.String), rows.named.column)
    if rows.index is None or frames.is_row_numbers(rows.index):
        return CaseIndex("scores", RowNumbers(rows.n_given), None)
    return CaseIndex.of(
        "scores", pl.Series(list(map(_text, rows.index.tolist()))), str(rows.index.name or "index")
    )


def _distinct(cases: CaseIndex) -> CaseIndex:
    """Only a join by id needs this."""
    if not isinstance(cases.ids, RowNumbers):
        refuse_repeats(
            Table("scores", cases.ids.texts.to_frame(), np.arange(len(cases.ids))), cases.ids.texts
        )
    return cases


def _truth(truth: Any, score_names: list[Any]) -> TruthColumn:
    return open_truth(_truth_table(truth), None, Names([]), list(map(str, score_names)))


def _truth_table(truth: Any) -> Table:
    if isinstance(truth, Mapping):
        truth = [{"case": case, "truth": label} for case, label in truth.items()]
    return table_from(truth, "truth", hints_for("truth"))


def _pick_tables(picks: Any, name: str) -> list[Table]:
    """`picks` is one table, or a list of frames with one for each expert."""
    several = isinstance(picks, list | tuple) and frames.is_frame(picks[0])
    given = {f"{name}[{at}]": each for at, each in enumerate(picks)} if several else {name: picks}
    return [table_from(each, title, hints_for("picks")) for title, each in given.items() if each is not None]


def _ids_of(found: ScoreTable) -> Ids | None:
    return Ids(found.case_ids, found.layout.case_column) if found.layout.case_column else None


def _choices(scores: Any, table: Table, labels: list[Any] | None) -> Choices:
    """An index of texts names the cases, unless a column is named for that."""
    indexed = frames.is_pandas(scores) and not named(table.columns, names.CASE)
    case = [column for column in table.columns[:1] if indexed and column in (scores.index.name, INDEX)]
    return Choices(case=tuple(case), labels=tuple(map(str, labels or ())))


def _text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _labels(labels: list[Any]) -> Names:
    """In a table labels are text. As in Python, 1 and True are the same."""
    texts = list(map(_text, labels))
    frames.check_distinct(texts, "As text, which is how a table holds them, the labels")
    aliases = (
        [str(int(each) if isinstance(each, bool) else bool(each)) for each in labels]
        if {*labels} == {0, 1}
        else []
    )
    return Names(texts, aliases)


def _typed_like(labels: list[str], seen: list[Any]) -> list[Any]:
    """The reader's labels are text. Where the truth holds numbers, so should the model."""
    if seen and all(isinstance(label, bool) for label in seen) and {*labels} == {"False", "True"}:
        return [label == "True" for label in labels]
    if seen and not any(isinstance(label, str) for label in seen):
        with suppress(ValueError):
            return [int(label) for label in labels]
    return labels


def _tell(lines: Sequence[str], left_out: Sequence[str]) -> None:
    for line in lines:
        log.info(line)
    for reason in left_out:
        log.warning(f"Left out: {reason}.")
