"""Scores, truth and picks joined by case, with an account of what was used and what was left out."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import EMPTY, ManyNames, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import CaseIndex, read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices, select_one
from shortlist.files.dataset.account import tally
from shortlist.files.dataset.inputs import Inputs
from shortlist.files.dataset.roles import Roles
from shortlist.files.dataset.truth import (
    fill_by_majority,
    match_truth,
    truth_by_case,
    unscored,
)
from shortlist.files.picks.confusion import Rows, read_confusion
from shortlist.files.picks.joining import Picks, join_picks
from shortlist.files.scores.known_labels import with_layout
from shortlist.files.scores.listed import ListedLayout


@dataclass(frozen=True)
class Dataset:
    """The cases that have both scores and a truth."""

    case_ids: list[str]
    labels: list[str]
    scores: np.ndarray
    truth: Ints
    """Column numbers."""
    picks: PickLog | None
    confusion: Floats | None
    groups: list[str] | None
    related: list[str] | None
    """Cases with the same value stay together in every split. An empty cell gets a value of its own."""
    estimated: Bools
    """The cases whose truth is the majority of their picks."""
    account: list[str]
    """What was understood, a line at a time."""
    naming_rows: Callable[[], AbstractContextManager[None]] = field(repr=False)
    """Within this context, a fault in a row of `scores` is reported with its place in the file."""

    @property
    def truth_estimated(self) -> bool:
        return bool(self.estimated.any())


def join(
    inputs: Inputs,
    choices: Choices,
    estimate_truth: bool = False,
    confusion_rows: Rows | None = None,
    group_column: str | None = None,
    need_picks: bool = False,
    gaps: bool = False,
) -> Dataset:
    """Join the tables by case. One table may play several parts."""
    roles = Roles(inputs, choices, estimate_truth, need_picks)
    joined = _Join(roles, inputs.left_out)
    truth = joined.read_truth()
    picks = joined.read_picks()
    joined.add_marked_truth(truth)
    estimated = np.zeros(len(truth), bool)
    if estimate_truth and not gaps:
        estimated, line = fill_by_majority(truth, picks.log if picks else None)
        joined.lines.append(line)
    confusion = None
    if inputs.confusion is not None:
        confusion, line = read_confusion(inputs.confusion, joined.labels, confusion_rows)
        joined.lines.append(f"Confusion: {line}")
    used, ids = np.flatnonzero(gaps | (truth != EMPTY)), joined.cases.ids.names
    if not len(used):
        raise ValueError(f"{(roles.truth or roles.scores).name}: no scored case has a truth. Fill some in.")
    rows = joined.first_rows[used]
    scores = joined.scores.scores if len(rows) == len(roles.scores) else joined.scores.scores[rows]
    joined.doubt_a_perfect_classifier(scores, truth[used])
    used_picks = picks.log.take(used) if picks else None
    if used_picks is not None:
        _doubt_echoes(used_picks, scores.argmax(axis=1), truth[used])
    related = joined.column_by_case(choices.related, "--related-column")
    groups = joined.column_by_case(group_column, "--group-column")
    return Dataset(
        case_ids=[ids[case] for case in used],
        labels=joined.labels.names,
        scores=scores,
        truth=truth[used],
        picks=used_picks,
        confusion=confusion,
        groups=None if groups is None else groups[used].tolist(),
        related=None if related is None else [related[case] or f"(only case {ids[case]})" for case in used],
        estimated=estimated[used],
        account=joined.lines + tally(ids, joined.labels.names, truth, picks, joined.left_out, gaps),
        naming_rows=partial(joined.scores.layout.naming_rows, roles.scores, rows),
    )


def _doubt_echoes(picks: PickLog, best: Ints, truth: Ints) -> None:
    """An expert who makes every one of the classifier's mistakes, and no other, is likely the classifier."""
    named = picks.select(picks.unaided & (picks.expert >= 0))
    own, echoed = (
        np.bincount(named.expert, marks, len(picks.experts))
        for marks in (named.label != best[named.case], best[named.case] != truth[named.case])
    )
    if echoes := [picks.experts[at] for at in np.flatnonzero((own == 0) & (echoed >= 10))]:
        log.warning(
            f"Warning: every pick of {some(echoes)} is the classifier's best label, even where that is "
            "wrong. If these are a model's suggestions, remove them, or name the others with --pick-columns."
        )


class _Join:
    """The cases of the scores, with the account that grows as each other table is matched with them."""

    def __init__(self, roles: Roles, left_out: list[str]) -> None:
        self.roles, self.table = roles, roles.scores
        self.scores = with_layout(self.table, roles.layout())
        self.labels = Names(self.scores.labels, self.scores.layout.aliases)
        self.lines = [f"Scores: {self.scores.layout.describe(self.table, roles.beside_scores())}"]
        self.left_out = [*left_out, *roles.left_out, *self.scores.left_out]
        self._index_cases()

    def _index_cases(self) -> None:
        """With a row for each pick, a case's id and scores may stand several times."""
        ids = read_ids(self.table, self.scores.layout.case_column)
        self.first_rows = ids.is_first_distinct().arg_true().to_numpy().astype(np.int64)
        distinct = ManyNames(ids.gather(self.first_rows))
        self.own_rows, scores = distinct.find_all(ids), self.scores.scores
        if len(distinct) < len(ids) and not (
            self.roles.picks_inside and np.array_equal(scores, scores[self.first_rows[self.own_rows]])
        ):
            refuse_repeats(self.table, ids)
        self.cases = CaseIndex(
            self.table.name, distinct, self.scores.layout.case_column, self.roles.choices.case
        )
        self.row_cases = [(self.table, self.own_rows)]

    def read_truth(self) -> Ints:
        table, column = self.roles.truth, self.roles.truth_column
        if table is None:
            return np.full(len(self.cases.ids), EMPTY)
        parts, rows = [f"the truth in {table.title(column)}"], self.own_rows
        if table is not self.table:
            before = self.cases
            self.cases, key, rows = match_truth(table, column, self.labels, self.cases)
            self.row_cases.append((table, rows))
            self.left_out += unscored(table, key, rows)
            parts = [f"case ids in {table.title(key)}", *parts] if key else parts
            if key is None or self.cases is not before:
                parts.append("rows in the scores' order")
            if not self.roles.truth_in_picks:
                parts.append(table.ignored({key, column}))
        self.lines.append(f"Truth: {table.name}: {'; '.join(filter(None, parts))}.")
        return truth_by_case(table, column, self.labels, rows, len(self.cases.ids))

    def read_picks(self) -> Picks | None:
        roles, layout = self.roles, self.scores.layout
        if not roles.answers:
            return None
        first, own_rows = roles.answers[0].table, None
        taken = {roles.truth_column} if roles.truth_in_picks else set()
        if roles.picks_inside:
            own_truth = roles.truth_column if roles.truth is self.table else ""
            taken |= {*layout.columns, layout.case_column or "", own_truth}
            own_rows = self.own_rows[np.isin(self.table.rows, first.rows)]
        picks = join_picks(roles.answers, self.labels, self.cases, roles.choices, taken, own_rows)
        if not picks.log.count.sum():
            why = f" (left out: {'; '.join(picks.left_out)})" if picks.left_out else ""
            raise ValueError(
                f"{first.name} has no picks on the scored cases{why}. Check the file, or give --pick-columns."
            )
        self.lines += picks.lines
        self.left_out += picks.left_out
        self.row_cases += picks.row_cases
        return picks

    def add_marked_truth(self, truth: Ints) -> None:
        """Answers that an export marks as the truth fill its gaps."""
        for table, column in self.roles.marked_truths:
            key = self.cases.key_of(table, {column}, self.labels)
            rows = self.cases.rows_of(table, key)
            marked = truth_by_case(table, column, self.labels, rows, len(truth))
            differing = (marked != EMPTY) & (truth != EMPTY) & (marked != truth)
            gaps = (marked != EMPTY) & (truth == EMPTY)
            truth[gaps] = marked[gaps]
            self.lines.append(f"Truth: {table.name}: {counted(len(table), 'answer')} marked as ground truth.")
            self.left_out += unscored(table, key, rows)
            if spare := int((rows >= 0).sum() - gaps.sum()):
                self.left_out.append(
                    f"{counted(spare, 'ground-truth answer')} on cases that already have a truth"
                    + (f", of which {differing.sum():,} differ from it" if differing.any() else "")
                )

    def doubt_a_perfect_classifier(self, scores: np.ndarray, truth: Ints) -> None:
        if len(truth) < 50 or (scores.argmax(axis=1) != truth).any():
            return
        if self.roles.truth is self.table:
            log.warning(
                f"Warning: the truth in {self.table.title(self.roles.truth_column)} is the top score on "
                "every case. If that column is the classifier's own answer, give --truth or --truth-column."
            )
        elif isinstance(layout := self.scores.layout, ListedLayout) and layout.most_listed == 1:
            log.warning(
                f"Warning: the one label that {self.table.name} lists is the truth on every case. If it is a "
                "copy of the truth, and not the classifier's answer, give the classifier's own scores."
            )

    def column_by_case(self, wanted: str | None, flag: str) -> np.ndarray | None:
        """A column of the first table that has it, with a value for each case."""
        if wanted is None:
            return None
        holding = [(table, rows) for table, rows in self.row_cases if wanted in table.columns]
        table, rows = holding[0] if holding else self.row_cases[0]
        cells = table.text(select_one(table, wanted, flag)).fill_null("").to_numpy()[rows >= 0]
        values = np.full(len(self.cases.ids), "", dtype=object)
        values[rows[rows >= 0]] = cells
        if (values[rows[rows >= 0]] != cells).any():
            raise ValueError(f"{table.name}: {quoted(wanted)} differs within a case. Name another column.")
        return values
