"""The truth and the picks joined with a list of cases, for the commands, the library and the app alike."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, quoted
from shortlist.base.names import EMPTY, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_index import OWN_ROW, CaseIndex
from shortlist.files.columns.choosing import Choices, check_stated, split_list
from shortlist.files.columns.ranking import EXPERT
from shortlist.files.dataset.truth import TruthColumn, truth_by_case
from shortlist.files.formats.table import Table
from shortlist.files.picks import people
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.joining import PickJoiner


@dataclass
class Joined:
    """It grows as each table is matched with the cases. The truth comes first, as it may lend its ids."""

    cases: CaseIndex
    labels: Names
    truth: Ints
    """EMPTY where it is not known."""
    picks: PickLog | None = None
    lines: list[str] = field(default_factory=list)
    """How each table was read."""
    left_out: list[str] = field(default_factory=list)
    row_cases: list[tuple[Table, Ints]] = field(default_factory=list)
    """The case of each row of each table."""

    @classmethod
    def of(cls, cases: CaseIndex, labels: Names) -> "Joined":
        return cls(cases, labels, np.full(len(cases.ids), EMPTY))

    def add_truth(self, truth: TruthColumn, has_other_parts: bool = False) -> None:
        table, before = truth.table, self.cases
        key = self.cases.key_of(table, {truth.name}, self.labels)
        self.cases = self.cases.lent_by(table, key)
        self.left_out += truth.left_out
        self.truth, rows = self._truth_in(truth, key)
        self.row_cases.append((table, rows))
        parts = [f"case ids in {table.title(key)}"] if key and key != OWN_ROW else []
        parts.append(f"the truth in {table.title(truth.name)}")
        if key is None or self.cases is not before:
            parts.append("rows in the scores' order")
        if not has_other_parts:
            parts.append(table.ignored({key, truth.name}))
        self.lines.append(f"Truth: {table.name}: {'; '.join(filter(None, parts))}.")

    def add_picks(
        self,
        files: Sequence[Answers],
        choices: Choices,
        taken: Collection[str | None] = (),
        every_case: bool = False,
    ) -> None:
        """With `every_case`, a pick on a case with no scores is an error, and is not just left out."""
        tables = [answers.table for answers in files]
        if choices.expert and not any(choices.expert in table.columns for table in tables):
            check_stated(split_list(choices.expert), tables, EXPERT.flag)
        joiner = PickJoiner(self.labels, self.cases, choices, every_case)
        self.picks = joiner.join(files, taken)
        self.lines += joiner.lines
        self.left_out += joiner.left_out
        self.row_cases += joiner.row_cases
        for answers in files:
            if answers.truth is not None and answers.pick:
                self._add_marked_truth(TruthColumn(answers.truth, answers.pick))
        people.check_columns(
            self.picks,
            self.truth,
            joiner.expert_columns,
            stated=bool(choices.picks) and not choices.picks_were_found,
        )

    def _add_marked_truth(self, marked: TruthColumn) -> None:
        """Answers that an export marks as the truth fill its gaps."""
        table = marked.table
        found, rows = self._truth_in(marked, self.cases.key_of(table, {marked.name}, self.labels))
        gaps = (found != EMPTY) & (self.truth == EMPTY)
        self.truth = np.where(gaps, found, self.truth)
        self.lines.append(f"Truth: {table.name}: {counted(len(table), 'answer')} marked as ground truth.")
        if spare := int((rows >= 0).sum() - gaps.sum()):
            differing = ((found != EMPTY) & (found != self.truth)).sum()
            self.left_out.append(
                f"{counted(spare, 'ground-truth answer')} on cases that already have a truth"
                + (f", of which {differing:,} differ from it" if differing else "")
            )

    def _truth_in(self, truth: TruthColumn, key: str | None) -> tuple[Ints, Ints]:
        rows = self.cases.rows_of(truth.table, key, one_row_a_case=True)
        if key is not None and (rows < 0).any():
            example = quoted(truth.table.text(key)[int(np.argmax(rows < 0))])
            self.left_out.append(
                f"{counted((rows < 0).sum(), 'row')} of truth for cases with no scores, such as {example}"
            )
        return truth_by_case(truth.table, truth.name, self.labels, rows, len(self.cases.ids)), rows


def with_own_cases(part: Table, scores: Table, cases: Ints) -> Table:
    """Some rows of the scores' own table, ready to be joined. `cases` has the case of each of its rows."""
    own = cases if len(part) == len(scores) else cases[np.isin(scores.rows, part.rows)]
    return replace(part, frame=part.frame.with_columns(pl.Series(OWN_ROW, own)))
