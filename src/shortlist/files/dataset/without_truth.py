"""A model's scores with the picks made on them, where no truth is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.names import ManyNames, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import CaseIndex, check_given, given_column, read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices, joined_list
from shortlist.files.dataset.beside_scores import named_pick_columns
from shortlist.files.dataset.inputs import pick_files
from shortlist.files.dataset.truth import require_truth_column, truth_by_case
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import ReadOptions, Table, check_where, unwanted_rows
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.joining import join_picks
from shortlist.files.picks.unpacking import unpack
from shortlist.files.scores.layout import ScoreLayout


@dataclass(frozen=True)
class PickFiles:
    """The files of picks, opened before the scores, which may then be read whole or in batches."""

    files: list[Answers]
    labels: Names
    choices: Choices
    options: ReadOptions
    in_scores: bool
    """Whether --picks names the scores' own file."""
    left_out: list[str]
    as_read: list[Table]
    truth: Table | None = None

    @classmethod
    def open(
        cls,
        scores_path: FilePath,
        pick_paths: Sequence[FilePath],
        labels: list[str],
        options_for: Callable[[str], ReadOptions],
        choices: Choices,
    ) -> "PickFiles":
        known = Names(labels)
        paths, left_out = pick_files(
            [each for each in pick_paths if str(each) != str(scores_path) or str(each).endswith("xlsx")]
        )
        tables = [read_table(each, replace(options_for("picks"), labels=tuple(labels))) for each in paths]
        files = [unpack(each, known, choices.picks) for each in tables]
        return cls(
            files, known, choices, options_for("scores"), bool(pick_paths) and not paths, left_out, tables
        )

    @property
    def tables(self) -> list[Table]:
        return [answers.table for answers in self.files]

    def choices_for_scores(self, scores: Table) -> Choices:
        """Checks that each flag fits some file, and keeps those that fit the scores."""
        check_where(self.options, [scores, *self.as_read])
        check_given(self.choices.case, [scores, *self.tables])
        return replace(self.choices, case=tuple(c for c in self.choices.case if given_column(scores, [c])))

    def joined_to(
        self, table: Table, layout: ScoreLayout, scores_left_out: Sequence[str], every_case: bool = False
    ) -> tuple[Ints, PickLog | None, list[str]]:
        """The picks on the rows of the scores' table, which need not hold the scores; and the account."""
        ids = read_ids(table, layout.case_column)
        refuse_repeats(table, ids)
        files, choices = self.files, self.choices
        taken: set[str] = set()
        if not files:
            taken = {*layout.columns, layout.case_column or ""}
            found = not (choices.picks or choices.votes) and named_pick_columns(table, self.labels, taken)
            choices = replace(choices, picks=joined_list(found)) if found else choices
            files = [Answers(table)] if choices.picks or choices.votes or self.in_scores else []
        log, account, left_out = (
            None,
            [],
            [*self.left_out, *scores_left_out, *unwanted_rows([table, *self.as_read])],
        )
        cases = CaseIndex(table.name, ManyNames(ids), layout.case_column, choices.case)
        if files:
            check_given(
                [choices.expert] if choices.expert else [], [each.table for each in files], "--expert-column"
            )
            own_rows = None if self.files else np.arange(len(table))
            picks = join_picks(files, self.labels, cases, choices, taken, own_rows, every_case)
            log, account, left_out = picks.log, picks.lines, left_out + picks.left_out
        truth = np.full(len(ids), -1)
        sources = [(each.truth, each.pick) for each in files if each.truth is not None and each.pick]
        if self.truth is not None:
            sources.append((self.truth, require_truth_column(self.truth, choices.truth, self.labels.names)))
        for source, column in sources:
            rows = cases.rows_of(source, cases.key_of(source, {column}, self.labels))
            known = truth_by_case(source, column, self.labels, rows, len(ids))
            truth = np.where(known >= 0, known, truth)
        return truth, log, account + [f"Left out: {reason}." for reason in left_out or ["nothing"]]
