"""The truth of each case: read from a column, or estimated from the picks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shortlist.base.arrays import Bools, Ints
from shortlist.base.column_labels import label_affixes, without_affix
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import EMPTY, Names
from shortlist.base.picks import PickLog
from shortlist.base.titles import words
from shortlist.files.columns import names
from shortlist.files.columns.choosing import Choices, select_one
from shortlist.files.columns.matching import label_numbers
from shortlist.files.columns.profile import Column, columns_but, profile
from shortlist.files.columns.ranking import TRUTH, both
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.tools.unpacking import unpack
from shortlist.learning.weighing.majority import Majority

_OUR_COLUMNS = (
    *(
        "confidence",
        "picks",
        "majority",
        "differs_from_majority",
        "needs_pick",
        "shortlist",
        "state",
        "agreeing",
    ),
    *("flags", "model", "picks_saved", "in_bulk", "source", "label_at_draw", "rank", "drawn"),
)
_CORRECTIONS = {
    "correction",
    "corrections",
    "corrected",
    "fix",
    "fixed",
    "checked",
    "audit",
    "audited",
    "verified",
}


@dataclass(frozen=True)
class TruthColumn:
    table: Table
    name: str
    left_out: list[str] = field(default_factory=list)

    @property
    def spellings(self) -> list[str]:
        return profile(self.table)[self.name].spellings


def open_truth(
    table: Table, given: str | None, labels: Names, score_names: Sequence[str] = (), warn: bool = True
) -> TruthColumn:
    """The truth may be a tool's export too: its answers, or those among them that are marked as true."""
    if given is not None:
        return TruthColumn(table, select_one(table, given, TRUTH.flag))
    column = named_truth(table)
    if nested_columns(table) and (column is None or column.is_nested):
        (answers,) = unpack(table, labels, Choices())
        if answers.pick:
            left_out = [f"{reason} ({table.name})" for reason in answers.left_out]
            return TruthColumn(
                answers.table if answers.truth is None else answers.truth, answers.pick, left_out
            )
    if column := column or _unnamed_truth(table, score_names or labels.names):
        _question_own_labels(column, warn)
        return TruthColumn(table, column.name)
    raise TRUTH.error(f"{table.name}: none of the columns {some(table.columns, 6)} is clearly the truth.")


def is_our_own(table: Table, column: str) -> bool:
    """Whether a column holds final labels, as `decide`, `certify` and the review app write them."""
    is_beside_a_model = any(names.of_a_model(other) and other != "model" for other in table.columns)
    has_mark = any(
        names.is_among(other, ("confidence", "label_at_draw", "agreeing")) for other in table.columns
    )
    return has_mark and names.is_among(column, ("label", "final_label")) and not is_beside_a_model


def _question_own_labels(column: Column, warn: bool) -> None:
    """A lead often answers in a new column of a copy of our table."""
    table, is_ours = column.table, is_our_own(column.table, column.name)
    if not (is_ours or column.is_among(names.TRUTH_FALLBACK)):
        return
    suspects = [
        other
        for other in columns_but(table, {column.name})
        if (
            not other.is_among(_OUR_COLUMNS, names.CASE) if is_ours else _CORRECTIONS & set(words(other.name))
        )
    ]
    labels = Names([*column.spellings, "?"] if suspects else [])
    if rivals := [
        other.name for other in suspects if other.holds(labels) and not other.text.equals(column.text)
    ]:
        raise TRUTH.error(
            f"{table.name}: {quoted(column.name)} may hold a model's labels, and {some(rivals)} the answers. "
            "Which column is the truth?"
        )
    if is_ours and warn:
        log.warning(
            f"Warning: {table.name} looks like a table of final labels, and each {quoted(column.name)} in it "
            "is taken for the truth. Keep only the rows that a person has checked."
        )


def named_truth(table: Table) -> Column | None:
    def is_single(column: Column) -> bool:
        return not (column.has_fractions or (column.is_nested and column.sample.str.contains(",").all()))

    return TRUTH.best(
        columns_but(table),
        both(lambda column: column.is_among(names.TRUTH), is_single),
        lambda column: column.is_among(("truth",)),
        both(lambda column: column.is_among(names.TRUTH_FALLBACK), is_single),
        both(lambda column: names.ends_among(column.name, names.TRUTH), is_single),
    )


def _unnamed_truth(table: Table, score_names: Sequence[str]) -> Column | None:
    free = [column for column in columns_but(table) if not column.is_unnamed] or columns_but(table)
    free = [c for c in free if not c.is_among(names.CASE, names.NOT_SCORES, names.EXPERT, names.PICK)]
    return TRUTH.best(
        free,
        lambda _: len(free) == 1,
        lambda column: not column.has_fractions and _holds_names(column, list(score_names)),
        lambda column: len(table.columns) == 2 and column.position == 1 and not column.has_fractions,
    )


def _holds_names(column: Column, score_names: list[str]) -> bool:
    affix = label_affixes(score_names, Names(column.sample.unique().to_list()))[0]
    return column.share_of(Names(list(without_affix(score_names, affix).values()))) > 0.8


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
        raise InputError(
            f"{table.place(index, column)}: this case is {quoted(labels.names[found[index]])} here but "
            f"{quoted(labels.names[truth[cases[index]]])} in an earlier row. Keep one truth for each case."
        )
    return truth


def fill_by_majority(truth: Ints, picks: PickLog | None) -> tuple[Bools, str]:
    """Fill the gaps in `truth`. Returns the cases that were filled, and a line for the account."""
    if picks is None:
        raise InputError("--estimate-truth needs several picks a case. Give --picks.")
    winners, totals = Majority.of(picks).winners, picks.per_case
    estimate = np.where((winners >= 0) & (totals >= 2), winners, EMPTY)
    filled = (truth == EMPTY) & (estimate != EMPTY)
    truth[filled] = estimate[filled]
    if (truth == EMPTY).all():
        raise InputError(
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
