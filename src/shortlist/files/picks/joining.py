"""The picks of several files as one log, in which each answer stands once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse

from shortlist.base.arrays import Bools, Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names
from shortlist.base.picks import PickLog
from shortlist.files.columns import names
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.choosing import Choices
from shortlist.files.columns.profile import columns_but
from shortlist.files.formats.table import Table
from shortlist.files.picks import people
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.layout import PickLayout, find_pick_layout
from shortlist.files.picks.reading import FilePicks, describe, read_picks
from shortlist.files.picks.status import counting_by_expert


@dataclass
class PickJoiner:
    labels: Names
    cases: CaseIndex
    choices: Choices
    every_case: bool
    """Whether a pick on a case with no scores is an error, and is not just left out."""
    lines: list[str] = field(default_factory=list)
    """How each file was read."""
    left_out: list[str] = field(default_factory=list)
    row_cases: list[tuple[Table, Ints]] = field(default_factory=list)
    """The case of each row of each table."""
    expert_columns: list[str] = field(default_factory=list)

    def join(self, files: Sequence[Answers], taken: Collection[str | None]) -> PickLog:
        """`taken` are the columns that play another part."""
        several, parts = len({answers.table.name for answers in files}) > 1, []
        for answers, stem in zip(files, _file_names(files), strict=True):
            reasons = answers.left_out
            if len(answers.table):
                parts.append(self._read(answers, taken, stem if several else None))
                reasons = parts[-1].left_out
            else:
                self.lines.append(f"Picks: {answers.table.name}: no answers.")
            self.left_out += [f"{reason} ({answers.table.name})" if several else reason for reason in reasons]
        if not parts:
            return PickLog.empty(len(self.cases.ids), len(self.labels))
        picks = _joined([part.log for part in parts])
        copies = _copies(picks, parts)
        picks, repeats = people.by_person(picks.select(~copies))
        self.left_out += people.repeats(int(copies.sum())) + repeats
        people.warn_of_models(picks)
        return picks

    def _read(self, answers: Answers, taken: Collection[str | None], file_expert: str | None) -> FilePicks:
        layout = find_pick_layout(answers, self.labels, self.cases, self.choices, taken)
        passed_over = []
        if layout.form == "wide":
            self.expert_columns += layout.columns
            passed_over = _passed_over(answers.table, self.labels, {*taken, *layout.columns})
            answers = counting_by_expert(answers, layout.columns, self.labels)
        for doubt in answers.doubts:
            log.warning(f"Warning: {doubt}")
        rows = self._rows(answers, layout)
        unscored = self._unscored(answers.table, layout, rows)
        part = read_picks(answers, layout, self.labels, rows, len(self.cases.ids), self.choices)
        picks, line = part.log, describe(answers, layout, taken)
        if file_expert and layout.form == "long" and layout.expert is None and not self.choices.separator:
            picks = replace(picks, expert=np.zeros_like(picks.case), experts=(file_expert,))
            line += f"; the expert is the file, {file_expert!r}"
        self.lines.append(f"Picks: {answers.table.name}: {line}.")
        self.row_cases.append((answers.table, rows))
        return replace(part, log=picks, left_out=answers.left_out + unscored + part.left_out + passed_over)

    def _rows(self, answers: Answers, layout: PickLayout) -> Ints:
        table, cases = answers.table, self.cases
        if layout.case_column is not None or answers.form is None:
            return cases.rows_of(table, layout.case_column, layout.form != "long")
        if cases.column is None:
            raise InputError(
                f"{cases.file} has no case ids to match with {table.name}, which is {answers.form}. Give "
                "each case in the scores the id that its task has."
            )
        fields = some([column for column in table.columns if "." in column] or table.columns, 12)
        raise InputError(
            f"{table.name} is {answers.form}, and none of its fields ({fields}) holds the case ids of "
            f"{cases.file}.",
            answers.if_no_key,
            "Put each case's id in its task.",
        )

    def _unscored(self, table: Table, layout: PickLayout, rows: Ints) -> list[str]:
        if layout.case_column is None or (rows >= 0).all():
            return []
        # An export also lists the cases that nobody has answered yet.
        answered = table.frame[layout.columns].select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        ids, unknown = table.text(layout.case_column), (rows < 0) & answered.to_numpy()
        if self.every_case and unknown.any():
            row = int(unknown.argmax())
            raise InputError(
                f"{table.place(row, layout.case_column)}: the case {quoted(ids[row])} is not in "
                f"{self.cases.file}. Correct the id, add the case's scores, or remove its picks."
            )
        example = quoted(ids[int(np.argmax(rows < 0))])
        return [f"{counted((rows < 0).sum(), 'row')} of picks on cases with no scores, such as {example}"]


def _passed_over(table: Table, labels: Names, used: Collection[str | None]) -> list[str]:
    """Among a column for each expert, one that is passed over may be a person's after all."""
    others = [column.name for column in columns_but(table, used) if column.share_of(labels) > 0.8]
    kinds = {"a model's suggestions": names.of_a_model, "the truth or a consensus": names.of_an_outcome}
    return [
        f"{some(found)}, as {kind}" for kind, test in kinds.items() if (found := list(filter(test, others)))
    ]


def _file_names(files: Sequence[Answers]) -> list[str]:
    """What to call each file as an expert: its name, or its whole path where names are shared."""
    paths = [answers.table.name for answers in files]
    stems = [Path(path.removesuffix(".gz")).stem for path in paths]
    return stems if len(set(stems)) == len(set(paths)) else paths


def _joined(logs: Sequence[PickLog]) -> PickLog:
    if len(logs) == 1:
        return logs[0]
    firsts = np.cumsum([0, *(len(each.experts) for each in logs[:-1])])
    return PickLog.of(
        logs[0].n_cases,
        logs[0].n_labels,
        np.concatenate([each.case for each in logs]),
        np.concatenate([each.label for each in logs]),
        np.concatenate([each.count for each in logs]),
        sparse.csr_array(sparse.vstack([each.shown for each in logs])),
        np.concatenate(
            [np.where(each.expert < 0, -1, each.expert + at) for each, at in zip(logs, firsts, strict=True)]
        ),
        [name for each in logs for name in each.experts],
    )


def _copies(picks: PickLog, parts: Sequence[FilePicks]) -> Bools:
    """With no expert, an id tells a copy, provided that it is the answer's and not the case's."""
    if all(part.answer_ids is None for part in parts):
        return np.zeros(len(picks.case), bool)
    ids = [
        pl.Series([None] * len(part.log.case), dtype=pl.String)
        if part.answer_ids is None
        else part.answer_ids
        for part in parts
    ]
    entries = pl.DataFrame(
        {
            "id": pl.concat([each.alias("") for each in ids]),
            "case": picks.case,
            "label": picks.label,
            "expert": picks.expert,
        }
    )
    with_id = entries.drop_nulls("id")
    is_own = with_id.n_unique(["id", "label"]) == with_id.n_unique("id")
    again = pl.col("id").is_not_null() & ~pl.struct("id", "expert", "case").is_first_distinct()
    return entries.select(again).to_series().to_numpy() & is_own
