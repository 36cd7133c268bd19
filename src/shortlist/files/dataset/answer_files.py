"""The files of picks and of the truth, where the labels are known and the cases come later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shortlist.base.names import Names
from shortlist.files.columns.case_ids import read_ids, refuse_repeats
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import Choices, check_stated, select_one, stated
from shortlist.files.columns.ranking import CASE, TRUTH
from shortlist.files.dataset.answers import Joined, with_own_cases
from shortlist.files.dataset.beside_scores import answers_beside, with_picks_named
from shortlist.files.dataset.inputs import pick_files
from shortlist.files.dataset.truth import TruthColumn, open_truth
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import ReadOptions, Table, check_where, unwanted_rows
from shortlist.files.picks.answers import Answers
from shortlist.files.scores.layout import ScoreLayout
from shortlist.files.tools.unpacking import unpack


@dataclass(frozen=True)
class AnswerFiles:
    """They are opened before the scores, which may then be read whole or in batches."""

    picks: list[Answers]
    truth: TruthColumn | None
    labels: Names
    choices: Choices
    options: ReadOptions
    picks_inside: bool
    """Whether --picks names the scores' own file."""
    left_out: list[str]
    as_read: list[Table]

    @classmethod
    def open(
        cls,
        scores: FilePath,
        picks: Sequence[FilePath],
        truth: FilePath | None,
        labels: list[str],
        options_for: Callable[[str], ReadOptions],
        choices: Choices,
    ) -> "AnswerFiles":
        def read(path: FilePath, part: str) -> Table:
            return read_table(path, replace(options_for(part), labels=tuple(labels)))

        known = Names(labels)
        paths, left_out = pick_files(
            [path for path in picks if str(path) != str(scores) or str(path).endswith("xlsx")]
        )
        tables = [read(path, "picks") for path in paths]
        files = [answers for table in tables for answers in unpack(table, known, choices)]
        tables += [read(truth, "truth")] if truth else []
        column = open_truth(tables[-1], choices.truth, known) if truth else None
        return cls(
            files, column, known, choices, options_for("scores"), bool(picks) and not paths, left_out, tables
        )

    @property
    def tables(self) -> list[Table]:
        return [each.table for each in (*self.picks, self.truth) if each is not None]

    def choices_for_scores(self, scores: Table) -> Choices:
        """Checks that each flag fits some file, and keeps those that fit the scores."""
        check_where(self.options, [scores, *self.as_read])
        check_stated(self.choices.case, [scores, *self.tables], CASE.flag)
        return replace(
            self.choices, case=tuple(c for c in self.choices.case if stated(scores, [c], CASE.flag))
        )

    def beside(self, scores: Table, layout: ScoreLayout) -> "AnswerFiles":
        """With the columns of the scores' table that hold answers spelt out, where no other file does."""
        choices = self.choices
        if choices.truth and self.truth is None:
            choices = replace(choices, truth=select_one(scores, choices.truth, TRUTH.flag))
        if not self.picks:
            choices = with_picks_named(
                scores, self.labels, choices, {*layout.columns, layout.case_column, choices.truth}
            )
        return replace(self, choices=choices)

    def joined_to(self, table: Table, case_column: str | None, every_case: bool = False) -> Joined:
        """`table` has a row for each case, and any answers that stand beside the scores."""
        ids, choices = read_ids(table, case_column), self.choices
        refuse_repeats(table, ids)
        joined = Joined.of(CaseIndex.of(table.name, ids, case_column, choices.case), self.labels)
        joined.left_out += [*self.left_out, *unwanted_rows([table, *self.as_read])]
        own = with_own_cases(table, table, np.arange(len(table)))
        if self.truth or choices.truth:
            joined.add_truth(self.truth or open_truth(own, choices.truth, self.labels), self.truth is None)
        if self.picks:
            same_file = self.truth and any(
                self.truth.table.name == each.table.name and not each.pick for each in self.picks
            )
            joined.add_picks(
                self.picks, choices, {self.truth.name} if self.truth and same_file else (), every_case
            )
        elif choices.picks or choices.votes or self.picks_inside:
            joined.add_picks(
                [answers_beside(own, self.labels, choices)], choices, {case_column, choices.truth}
            )
        return joined
