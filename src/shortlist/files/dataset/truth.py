"""The truth of each case: read from a column, or estimated from the picks."""

from collections.abc import Collection, Sequence

import numpy as np

from shortlist.base.arrays import Bools, Ints
from shortlist.base.column_labels import label_affixes, without_affix
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import EMPTY, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import CaseIndex
from shortlist.files.columns.choosing import has_fractions, numeric_columns, select_one
from shortlist.files.columns.matching import label_numbers
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.table import UNNAMED, Table
from shortlist.learning.weighing.majority import Majority


def named_truth_column(table: Table, given: str | None) -> str | None:
    """The column that was named as the truth, by the user or by its header."""
    if given is not None:
        return select_one(table, given, "--truth-column")
    numeric = numeric_columns(table)
    lists = [
        column for column in nested_columns(table) if table.text(column).head(50).str.contains(",").all()
    ]
    free = [column for column in table.columns if column not in numeric or not has_fractions(numeric[column])]
    free = [column for column in free if column not in lists]
    found = (
        names.named(free, names.TRUTH)
        or names.named(table.columns, ("truth",))
        or names.named(free, names.TRUTH_FALLBACK)
        or names.ending(free, names.TRUTH)
    )
    return _only(table, found) if found else None


def require_truth_column(table: Table, given: str | None, score_names: Sequence[str]) -> str:
    """As `named_truth_column`; failing that, the one column that holds the names of score columns."""
    if column := named_truth_column(table, given):
        return column
    free = [column for column in table.columns if not column.startswith(UNNAMED)] or table.columns
    spoken_for = names.named(free, names.CASE, names.NOT_SCORES, names.EXPERT, names.PICK)
    free = [column for column in free if column not in spoken_for]
    if len(free) > 1:
        numeric = numeric_columns(table)
        free = [column for column in free if column not in numeric or not has_fractions(numeric[column])]
        fitting = [column for column in free if _holds_labels(table, column, score_names)]
        free = fitting or (free[1:] if len(table.columns) == 2 else [])
    if not free:
        raise ValueError(
            f"{table.name}: none of the columns {some(table.columns, 6)} is clearly the truth. "
            "Name it with --truth-column."
        )
    return _only(table, free)


def match_truth(
    table: Table, column: str, labels: Names, cases: CaseIndex
) -> tuple[CaseIndex, str | None, Ints]:
    """The cases, perhaps now with the truth's ids; the column of those; and the case of each row."""
    key = cases.key_of(table, {column}, labels)
    cases = cases.lent_by(table, key)
    return cases, key, cases.rows_of(table, key, one_row_a_case=True)


def unscored(table: Table, key: str | None, rows: Ints) -> list[str]:
    """For the account: the truth of cases that the scores do not have."""
    if key is None or not (rows < 0).any():
        return []
    example = quoted(table.text(key)[int(np.argmax(rows < 0))])
    return [f"{counted((rows < 0).sum(), 'row')} of truth for cases with no scores, such as {example}"]


def truth_by_case(table: Table, column: str, labels: Names, cases: Ints, n_cases: int) -> Ints:
    """The label of each case, or EMPTY. `cases` has the case of each row, and is negative to skip one."""
    table, cases = table.keep(cases >= 0), cases[cases >= 0]
    found = label_numbers(table, column, labels)
    filled = np.flatnonzero(found != EMPTY)
    truth = np.full(n_cases, EMPTY)
    first = filled[np.unique(cases[filled], return_index=True)[1]]
    truth[cases[first]] = found[first]
    differing = filled[truth[cases[filled]] != found[filled]]
    if len(differing):
        index = differing[0]
        raise ValueError(
            f"{table.place(index, column)}: this case is {quoted(labels.names[found[index]])} here but "
            f"{quoted(labels.names[truth[cases[index]]])} in an earlier row. Keep one truth for each case."
        )
    return truth


def fill_by_majority(truth: Ints, picks: PickLog | None) -> tuple[Bools, str]:
    """Fill the gaps in `truth`. Returns the cases that were filled, and a line for the account."""
    if picks is None:
        raise ValueError("--estimate-truth needs several picks a case. Give --picks.")
    winners, totals = Majority.of(picks).winners, picks.per_case
    estimate = np.where((winners >= 0) & (totals >= 2), winners, EMPTY)
    filled = (truth == EMPTY) & (estimate != EMPTY)
    truth[filled] = estimate[filled]
    if (truth == EMPTY).all():
        raise ValueError(
            "--estimate-truth needs several picks a case, and no case has a majority of two or more. "
            "Collect more picks, or give --truth."
        )
    if filled.any():
        log.warning(
            "Warning: a truth estimated by majority flatters the experts, as they are judged by their "
            "own picks: where most of them are wrong, they count as right. Expect less accuracy in use."
        )
    n_open, tied = int((truth == EMPTY).sum()), int(((truth == EMPTY) & (totals >= 2)).sum())
    rest = f"; {tied:,} had a tie and {n_open - tied:,} had fewer than two picks" if n_open else ""
    return (
        filled,
        f"Truth: estimated for {counted(filled.sum(), 'case')} as the majority of their picks{rest}.",
    )


def _only(table: Table, columns: list[str]) -> str:
    if any(not table.text(column).equals(table.text(columns[0])) for column in columns[1:]):
        raise ValueError(f"{table.name}: {some(columns)} could each be the truth. Give --truth-column.")
    return columns[0]


def _holds_labels(table: Table, column: str, score_names: Collection[str]) -> bool:
    cells = table.text(column).drop_nulls().head(1_000)
    values = Names(cells.unique().to_list())
    labels = without_affix(list(score_names), label_affixes(list(score_names), values)[0])
    return Names(list(labels.values())).share_of(cells) > 0.8
