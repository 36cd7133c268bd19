"""Which table and column plays each part: the scores, the truth and the picks."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import check_given
from shortlist.files.columns.choosing import Choices, joined_list, select, select_one
from shortlist.files.dataset.beside_scores import advice, named_pick_columns, possible_labels
from shortlist.files.dataset.inputs import Inputs, likely_labels
from shortlist.files.dataset.truth import named_truth_column, require_truth_column
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.columns import labels_mentioned, spellings
from shortlist.files.picks.standing import standing
from shortlist.files.picks.unpacking import unpack
from shortlist.files.scores.finding import layout_for_fitting
from shortlist.files.scores.layout import ScoreLayout
from shortlist.files.scores.one_column import by_case


class Roles:
    """The scores' labels are found by those of the truth and the picks, so these are looked for first."""

    def __init__(self, inputs: Inputs, choices: Choices, estimate_truth: bool, need_picks: bool) -> None:
        self.choices = choices
        self.scores = inputs.scores
        self.truth: Table | None = None
        self.truth_column = ""
        self.left_out: list[str] = []
        self._hints = _names([*choices.labels, *likely_labels(inputs.scores)])
        if inputs.truth is not None:
            self._open_truth(inputs.truth, any(table is inputs.truth for table in inputs.picks))
        own_truth = names.named(self.scores.columns, names.TRUTH)[:1]
        self._hints = _names(
            [*self._hints.names, *self._truths(), *(s for c in own_truth for s in spellings(self.scores, c))]
        )
        self.picks_inside = any(table is inputs.scores for table in inputs.picks)
        self.answers = [unpack(t, self._hints, choices.picks) for t in inputs.picks if not self.picks_inside]
        if not self.picks_inside and self.truth is not self.scores:
            self.scores = by_case(self.scores, _names(self._hints.names + self._picked()), choices)
        if self.truth is None:
            self._find_truth(estimate_truth)
        if not self.answers and inputs.confusion is None:
            self._find_picks_inside()
        self.truth_in_picks = any(table is self.truth for table in (*inputs.picks, *self._pick_tables()))
        check_given(choices.case, [self.scores, *self._partners(), *inputs.picks])
        check_given(
            [choices.expert] if choices.expert else [],
            self._pick_tables() or [self.scores],
            "--expert-column",
        )
        lacks_truth = self.truth is None and not estimate_truth and not self.marked_truths
        lacks_picks = (need_picks or estimate_truth) and not self.answers and inputs.confusion is None
        if lacks_truth or lacks_picks:
            raise self._lacking(lacks_truth, lacks_picks, estimate_truth)

    @property
    def marked_truths(self) -> list[tuple[Table, str]]:
        """The answers that exports mark as the truth, with their column."""
        return [(each.truth, each.pick) for each in self.answers if each.truth is not None and each.pick]

    def beside_scores(self) -> set[str]:
        """The columns of the scores' table that hold something else."""
        truth = self.truth_column if self.truth is self.scores else None
        return {*filter(None, (truth, self.choices.related, self.choices.expert)), *self._picks_beside()}

    def layout(self) -> ScoreLayout:
        seen = self._truths() + self._picked()
        return layout_for_fitting(self.scores, seen, self.beside_scores(), self.choices, self._partners())

    def _truths(self) -> list[str]:
        return [] if self.truth is None else spellings(self.truth, self.truth_column)

    def _picked(self) -> list[str]:
        return [label for each in self.answers for label in labels_mentioned(each, self._hints, self.choices)]

    def _pick_tables(self) -> list[Table]:
        return [answers.table for answers in self.answers]

    def _partners(self) -> list[Table]:
        tables = [self.truth, *([] if self.picks_inside else self._pick_tables())]
        return [table for table in tables if table is not None and table is not self.scores]

    def _open_truth(self, table: Table, holds_picks: bool) -> None:
        """The truth may be a tool's export too: its answers, or those among them that are marked as true."""
        given = self.choices.truth
        nested = [] if given or table is self.scores else nested_columns(table)
        if nested and named_truth_column(table, None) in (None, *nested):
            answers = unpack(table, self._hints, None)
            if holds_picks and answers.truth is not None:
                return
            if answers.pick and not holds_picks:
                self.truth = answers.table if answers.truth is None else answers.truth
                self.truth_column = answers.pick
                self.left_out += [f"{reason} ({table.name})" for reason in answers.left_out]
                return
        self.truth, self.truth_column = table, require_truth_column(table, given, self.scores.columns)

    def _find_truth(self, estimate_truth: bool) -> None:
        given = self.choices.truth
        if given is not None:
            holding = [table for table in (self.scores, *self._pick_tables()[:1]) if given in table.columns]
            self.truth = holding[0] if holding else self.scores
            self.truth_column = select_one(self.truth, given, "--truth-column")
            return
        column = None if estimate_truth else named_truth_column(self.scores, None)
        if column and (not self.marked_truths or names.named([column], names.TRUTH)):
            self.truth, self.truth_column = self.scores, column

    def _find_picks_inside(self) -> None:
        """The picks are in the scores' own table if flags say so, or if nothing else gives any."""
        if not (self.choices.picks or self.choices.votes):
            found = named_pick_columns(self.scores, _names(self._truths()), self.beside_scores())
            self.choices = replace(self.choices, picks=joined_list(found) if found else None)
        if self.picks_inside or self.choices.picks or self.choices.votes:
            self.picks_inside, answers = True, Answers(self.scores)
            # Only where a row is one expert's answer is its status that answer's.
            is_long = names.named(self.scores.columns, names.EXPERT) and len(self._picks_beside()) < 2
            self.answers = [standing(answers, self._hints) if is_long else answers]

    def _picks_beside(self) -> list[str]:
        asked = self.choices.votes or self.choices.picks
        flag = "--vote-columns" if self.choices.votes else "--pick-columns"
        return select(self.scores, asked, flag) if self.picks_inside and asked else []

    def _lacking(self, truth: bool, picks: bool, estimate_truth: bool) -> ValueError:
        taken = self.beside_scores()
        with suppress(ValueError):
            seen = self._truths() + self._picked() or possible_labels(self.scores, taken)
            layout = layout_for_fitting(self.scores, seen, taken, self.choices, self._partners())
            if flags := advice(self.scores, layout, taken, truth, picks, self._picks_beside()):
                return flags
        for_picks = (
            "--picks or --confusion; for picks in the file of scores, give --pick-columns or --vote-columns."
        )
        if truth:
            return ValueError(
                f"{self.scores.name} has no column that is clearly the truth. Give --truth FILE or "
                "--truth-column; or, with several picks a case and no truth, --estimate-truth."
                + (f" Also give {for_picks}" if picks else "")
            )
        if estimate_truth:
            return ValueError("--estimate-truth needs several picks a case. Give --picks or --pick-columns.")
        return ValueError(f"This needs a record of how people err. Give {for_picks}")


def _names(spellings: Iterable[str]) -> Names:
    return Names(list(dict.fromkeys(spellings)))
