"""Scores, truth and picks joined by case, with an account of what was used and what was left out."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.messages import counted, log, quoted
from shortlist.base.names import EMPTY, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import CaseIndex, check_given, refuse_repeats
from shortlist.files.columns.choosing import Choices, joined_list, select, select_one
from shortlist.files.dataset.account import tally
from shortlist.files.dataset.beside_scores import advice, named_pick_columns
from shortlist.files.dataset.inputs import Inputs, likely_labels
from shortlist.files.dataset.truth import (
    majority,
    match_truth,
    named_truth_column,
    require_truth_column,
    truth_by_case,
    unscored,
)
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.columns import labels_mentioned, spellings
from shortlist.files.picks.confusion import Rows, read_confusion
from shortlist.files.picks.joining import Picks, join_picks
from shortlist.files.picks.unpacking import unpack
from shortlist.files.scores.finding import layout_for_fitting
from shortlist.files.scores.known_labels import with_layout
from shortlist.files.scores.layout import ScoreLayout
from shortlist.files.scores.one_column import by_case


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
) -> Dataset:
    """Join the tables by case. One table may play several parts."""
    return _Join(inputs, choices, estimate_truth, need_picks).dataset(confusion_rows, group_column)


class _Join:
    def __init__(self, inputs: Inputs, choices: Choices, estimate_truth: bool, need_picks: bool) -> None:
        self.inputs, self.choices, self.estimate_truth = inputs, choices, estimate_truth
        self.lines: list[str] = []
        self.left_out = list(inputs.left_out)
        self.truth_table = inputs.truth
        self.truth_column = ""
        if inputs.truth is not None:
            self.truth_column = require_truth_column(inputs.truth, choices.truth, inputs.scores.columns)
        known = self._known_labels()
        self.picks_inside = any(table is inputs.scores for table in inputs.picks)
        self.answers = [] if self.picks_inside else [unpack(t, known, choices.picks) for t in inputs.picks]
        seen = [label for answers in self.answers for label in labels_mentioned(answers, known, choices)]
        shares_table = self.picks_inside or inputs.truth is inputs.scores
        self.table = (
            inputs.scores if shares_table else by_case(inputs.scores, _names(known.names + seen), choices)
        )
        self._find_truth()
        self._find_picks_inside()
        partners = [t for t in (self.truth_table, *(a.table for a in self.answers)) if t is not None]
        check_given(choices.case, [self.table, *partners, *inputs.picks])
        check_given([choices.expert] if choices.expert else [], partners or [self.table], "--expert-column")
        self.partners = [table for table in partners if table is not self.table]
        lacks_truth = self.truth_table is None and not estimate_truth and not self._marked_truths()
        lacks_picks = (need_picks or estimate_truth) and not self.answers and inputs.confusion is None
        if lacks_truth or lacks_picks:
            raise self._lacking(lacks_truth, lacks_picks)
        self.scores = with_layout(self.table, self._layout())
        self.labels = Names(self.scores.labels, self.scores.layout.aliases)
        self._index_cases()

    def dataset(self, confusion_rows: Rows | None, group_column: str | None) -> Dataset:
        layout = self.scores.layout
        self.lines.append(f"Scores: {layout.describe(self.table, self._other_parts())}")
        self.left_out += self.scores.left_out
        truth = self._read_truth()
        picks = self._read_picks()
        self._add_marked_truth(truth)
        estimated = self._estimate_truth(truth, picks)
        confusion = None
        if self.inputs.confusion is not None:
            confusion, line = read_confusion(self.inputs.confusion, self.labels, confusion_rows)
            self.lines.append(f"Confusion: {line}")
        used = np.flatnonzero(truth != EMPTY)
        if not len(used):
            raise ValueError(
                f"{(self.truth_table or self.table).name}: no scored case has a truth. Fill some in."
            )
        self.lines += tally(self.cases.ids.names, self.labels.names, truth, picks, self.left_out)
        rows = self.first_rows[used]
        scores = self.scores.scores if len(rows) == len(self.table) else self.scores.scores[rows]
        self._doubt_a_perfect_classifier(scores, truth[used])
        groups = self._read_groups(group_column, "--group-column") if group_column else None
        return Dataset(
            case_ids=[self.cases.ids.names[case] for case in used],
            labels=self.labels.names,
            scores=scores,
            truth=truth[used],
            picks=picks.log.take(used) if picks else None,
            confusion=confusion,
            groups=groups[used].tolist() if groups is not None else None,
            related=self._read_related(used),
            estimated=estimated[used],
            account=self.lines,
            naming_rows=partial(layout.naming_rows, self.table, rows),
        )

    def _truths_seen(self) -> list[str]:
        return [] if self.truth_table is None else spellings(self.truth_table, self.truth_column)

    def _known_labels(self) -> Names:
        """What is known of the labels before the picks are read, to find the picks by."""
        scores = self.inputs.scores
        inside = [] if self.truth_table is not None else names.named(scores.columns, names.TRUTH)[:1]
        seen = [
            *self.choices.labels,
            *self._truths_seen(),
            *(s for c in inside for s in spellings(scores, c)),
        ]
        return _names(seen or likely_labels(scores))

    def _marked_truths(self) -> list[Answers]:
        return [answers for answers in self.answers if answers.truth is not None]

    def _find_truth(self) -> None:
        given = self.choices.truth
        if self.truth_table is not None:
            return
        if given is not None:
            holding = [t for t in (self.table, *(a.table for a in self.answers[:1])) if given in t.columns]
            self.truth_table = holding[0] if holding else self.table
            self.truth_column = select_one(self.truth_table, given, "--truth-column")
        elif not self.estimate_truth and (column := named_truth_column(self.table, None)):
            if not self._marked_truths() or names.named([column], names.TRUTH):
                self.truth_table, self.truth_column = self.table, column

    def _find_picks_inside(self) -> None:
        """The picks are in the scores' own table if flags say so, or if nothing else gives any."""
        if self.answers or self.inputs.confusion is not None:
            return
        if not (self.choices.picks or self.choices.votes):
            found = named_pick_columns(self.table, _names(self._truths_seen()), self._other_parts())
            self.choices = replace(self.choices, picks=joined_list(found) if found else None)
        if self.picks_inside or self.choices.picks or self.choices.votes:
            self.picks_inside, self.answers = True, [Answers(self.table)]

    def _pick_columns_inside(self) -> list[str]:
        asked = self.choices.votes or self.choices.picks
        flag = "--vote-columns" if self.choices.votes else "--pick-columns"
        return select(self.table, asked, flag) if self.picks_inside and asked else []

    def _other_parts(self) -> set[str]:
        """The columns of the scores' table that hold something else."""
        truth = self.truth_column if self.truth_table is self.table else None
        return {
            *filter(None, (truth, self.choices.related, self.choices.expert)),
            *self._pick_columns_inside(),
        }

    def _layout(self) -> ScoreLayout:
        seen = self._truths_seen()
        known = _names(seen or likely_labels(self.table))
        seen += [
            label for answers in self.answers for label in labels_mentioned(answers, known, self.choices)
        ]
        return layout_for_fitting(self.table, seen, self._other_parts(), self.choices, self.partners)

    def _lacking(self, truth: bool, picks: bool) -> ValueError:
        with suppress(ValueError):
            parts = self.table, self._layout(), self._other_parts(), truth, picks, self._pick_columns_inside()
            if flags := advice(*parts):
                return flags
        if truth:
            return ValueError(
                f"{self.table.name} has no column that is clearly the truth. Give --truth FILE or "
                "--truth-column; or, with several picks a case and no truth, --estimate-truth."
                + " Also give --picks FILE; for picks in this file, --pick-columns or --vote-columns."
                * picks
            )
        if self.estimate_truth:
            return ValueError("--estimate-truth needs several picks a case. Give --picks or --pick-columns.")
        return ValueError(
            "This needs a record of how people err. Give --picks or --confusion; for picks in the file of "
            "scores, give --pick-columns or --vote-columns."
        )

    def _index_cases(self) -> None:
        """With a row for each pick, a case's id and scores may stand several times."""
        ids = pl.Series(self.scores.case_ids, dtype=pl.String)
        self.first_rows = ids.is_first_distinct().arg_true().to_numpy().astype(np.int64)
        distinct = Names(ids.gather(self.first_rows).to_list())
        rows = np.arange(len(ids))
        if len(distinct) < len(ids):
            rows, scores = distinct.find_all(ids), self.scores.scores
            if not (self.picks_inside and np.array_equal(scores, scores[self.first_rows[rows]])):
                refuse_repeats(self.table, ids)
        self.cases = CaseIndex(self.table.name, distinct, self.scores.layout.case_column, self.choices.case)
        self.row_cases = [(self.table, rows)]

    def _read_truth(self) -> Ints:
        table, column = self.truth_table, self.truth_column
        if table is None:
            return np.full(len(self.cases.ids), EMPTY)
        parts, rows = [f"the truth in {table.title(column)}"], self.row_cases[0][1]
        if table is not self.table:
            had_ids = self.cases.column is not None
            self.cases, key, rows = match_truth(table, column, self.labels, self.cases)
            self.row_cases.append((table, rows))
            self.left_out += unscored(table, key, rows)
            parts = [f"case ids in {table.title(key)}", *parts] if key else parts
            parts += ["rows in the scores' order"] * (
                key is None or had_ids != (self.cases.column is not None)
            )
            if all(table.name != answers.table.name for answers in self.answers):
                parts.append(table.ignored({key, column}))
        self.lines.append(f"Truth: {table.name}: {'; '.join(filter(None, parts))}.")
        return truth_by_case(table, column, self.labels, rows, len(self.cases.ids))

    def _read_picks(self) -> Picks | None:
        if not self.answers:
            return None
        shares_truth = self.truth_table is not None and self.truth_table.name == self.answers[0].table.name
        taken = {self.truth_column} if shares_truth else set()
        own_rows = self.row_cases[0][1] if self.picks_inside else None
        if self.picks_inside:
            taken |= {*self.scores.layout.columns, self.scores.layout.case_column or ""}
        picks = join_picks(self.answers, self.labels, self.cases, self.choices, taken, own_rows)
        if not picks.log.count.sum():
            why = f" (left out: {'; '.join(picks.left_out)})" if picks.left_out else ""
            raise ValueError(
                f"{self.answers[0].table.name} has no picks on the scored cases{why}. Check the file, or give "
                "--pick-columns."
            )
        self.lines += picks.lines
        self.left_out += picks.left_out
        self.row_cases += picks.row_cases
        return picks

    def _add_marked_truth(self, truth: Ints) -> None:
        """Answers that an export marks as the truth fill its gaps."""
        for answers in self._marked_truths():
            table, column = cast(Table, answers.truth), cast(str, answers.pick)
            key = self.cases.key_of(table, {column}, self.labels)
            rows = self.cases.rows_of(table, key)
            marked = truth_by_case(table, column, self.labels, rows, len(truth))
            differing = (marked != EMPTY) & (truth != EMPTY) & (marked != truth)
            gaps = (marked != EMPTY) & (truth == EMPTY)
            truth[gaps] = marked[gaps]
            self.lines.append(
                f"Truth: {table.name}: {counted(len(table), 'answer')} marked as ground truth, and so not picks."
            )
            self.left_out += unscored(table, key, rows)
            if spare := int((rows >= 0).sum() - gaps.sum()):
                self.left_out.append(
                    f"{counted(spare, 'ground-truth answer')} on cases that already have a truth"
                    + (f", of which {differing.sum():,} differ from it" if differing.any() else "")
                )

    def _doubt_a_perfect_classifier(self, scores: np.ndarray, truth: Ints) -> None:
        alone = getattr(self.scores.layout, "most_listed", None) == 1
        if (
            (self.truth_table is self.table or alone)
            and len(truth) >= 50
            and (scores.argmax(axis=1) == truth).all()
        ):
            log.warning(
                f"Warning: the truth in {self.table.title(self.truth_column)} is the top score on every "
                "case. If that column is the classifier's own answer, give --truth or --truth-column."
            )

    def _estimate_truth(self, truth: Ints, picks: Picks | None) -> Bools:
        """Fill the gaps in `truth`, if asked to."""
        if not self.estimate_truth:
            return np.zeros(len(truth), bool)
        if picks is None:
            raise ValueError("--estimate-truth needs several picks a case. Give --picks.")
        estimate, totals = majority(picks.log)
        unknown = truth == EMPTY
        truth[unknown] = estimate[unknown]
        if (truth == EMPTY).all():
            raise ValueError(
                "--estimate-truth needs several picks a case, and no case has a majority of two or more. "
                "Collect more picks, or give --truth."
            )
        n_estimated, n_open = int((unknown & (truth != EMPTY)).sum()), int((truth == EMPTY).sum())
        tied = int(((truth == EMPTY) & (totals >= 2)).sum())
        self.lines.append(
            f"Truth: estimated for {counted(n_estimated, 'case')} as the majority of their picks"
            + (f"; {tied:,} had a tie and {n_open - tied:,} had fewer than two picks." if n_open else ".")
        )
        if n_estimated:
            log.warning(
                "Warning: a truth estimated by majority flatters the experts, as they are judged by their "
                "own picks: where most of them are wrong, they count as right. Expect less accuracy in use."
            )
        return unknown & (truth != EMPTY)

    def _read_related(self, used: Ints) -> list[str] | None:
        if self.choices.related is None:
            return None
        values = self._read_groups(self.choices.related, "--related-column")
        return [values[case] or f"(only case {self.cases.ids.names[case]})" for case in used]

    def _read_groups(self, wanted: str, flag: str) -> np.ndarray:
        holding = [(table, rows) for table, rows in self.row_cases if wanted in table.columns]
        table, rows = holding[0] if holding else self.row_cases[0]
        cells = table.text(select_one(table, wanted, flag)).fill_null("").to_numpy()[rows >= 0]
        groups = np.full(len(self.cases.ids), "", dtype=object)
        groups[rows[rows >= 0]] = cells
        if (groups[rows[rows >= 0]] != cells).any():
            raise ValueError(f"{table.name}: {quoted(wanted)} differs within a case. Name another column.")
        return groups


def _names(spellings: Iterable[str]) -> Names:
    return Names(list(dict.fromkeys(spellings)))
