"""Frames with case ids and a pipeline's own objects, through the reader that the command uses.

Importing this loads Polars, which plain arrays never need.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, log, quoted
from shortlist.base.names import EMPTY, ManyNames, Names
from shortlist.base.picks import PickLog
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import CaseIndex, find_case_column, read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices
from shortlist.files.dataset.inputs import likely_labels
from shortlist.files.dataset.truth import match_truth, require_truth_column, truth_by_case, unscored
from shortlist.files.formats.objects import INDEX, table_from
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.columns import labels_mentioned, spellings
from shortlist.files.picks.joining import join_picks
from shortlist.files.picks.unpacking import unpack
from shortlist.files.scores.finding import layout_for_fitting
from shortlist.files.scores.known_labels import ScoreTable, scores_in, with_layout
from shortlist.files.scores.one_column import by_case


@dataclass(frozen=True)
class TruthTable:
    table: Table
    column: str

    @classmethod
    def of(cls, truth: Any, score_names: list[Any]) -> "TruthTable":
        if isinstance(truth, Mapping):
            truth = [{"case": case, "truth": label} for case, label in truth.items()]
        table = table_from(truth, "truth", "truth")
        return cls(table, require_truth_column(table, None, list(map(str, score_names))))

    def values(self) -> list[Any]:
        """The labels in use, in the frame's own type."""
        cells = self.table.frame.get_column(self.column)
        if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
            return cells.drop_nulls().unique(maintain_order=True).to_list()
        return spellings(self.table, self.column)

    def by_case(self, labels: list[Any], cases: CaseIndex) -> tuple[CaseIndex, Ints] | None:
        """Each case's label, or EMPTY. None if the table has no ids, and so goes by its index."""
        known = _texts(labels)
        if cases.key_of(self.table, {self.column}, known) is None:
            return None
        check_distinct(cases)
        cases, key, rows = match_truth(self.table, self.column, known, cases)
        truth = truth_by_case(self.table, self.column, known, rows, len(cases.ids))
        lacking = np.flatnonzero(truth == EMPTY)
        if len(lacking) == len(truth):
            raise ValueError("truth: no scored case has a truth. Fill some in.")
        left_out = unscored(self.table, key, rows)
        if len(lacking):
            example = quoted(cases.ids.names[lacking[0]])
            left_out.append(f"{counted(len(lacking), 'case')} with no truth, such as {example}")
        _tell(left_out)
        return cases, truth


@contextmanager
def in_python() -> Iterator[None]:
    """The reader's messages name the command's flags."""
    try:
        yield
    except ValueError as error:
        if type(error) is not ValueError or " --" not in str(error):
            raise
        message = re.sub(r"--labels '?([^' ]+)'?\.$", lambda m: f"labels={m[1].split(',')}.", str(error))
        message = message.replace("--labels", "labels=")
        if " --" in message and "In Python" not in message:
            message += (
                " In Python, in place of a flag, pass only the rows and columns that are meant, and call "
                "them 'case', 'truth', 'expert' and 'pick'."
            )
        raise ValueError(message) from None


def answer_tables(picks: Any, name: str, known: list[Any]) -> list[Answers]:
    """`picks` is one table, or a list of frames with one for each expert."""
    several = isinstance(picks, list | tuple) and frames.is_frame(picks[0])
    given = {f"{name}[{at}]": each for at, each in enumerate(picks)} if several else {name: picks}
    return [unpack(table_from(each, title, "picks"), _texts(known), None) for title, each in given.items()]


def pick_log(files: list[Answers], labels: list[Any], cases: CaseIndex, every_case: bool) -> PickLog:
    check_distinct(cases)
    picks = join_picks(files, _texts(labels), cases, Choices(), every_case=every_case)
    for line in picks.lines:
        log.info(line)
    marked = sum(len(answers.truth) for answers in files if answers.truth is not None)
    _tell(
        picks.left_out
        + [f"{counted(marked, 'answer')} marked as ground truth, and so not picks"] * bool(marked)
    )
    return picks.log


def scores_to_fit(
    scores: Any, seen: list[Any], labels: list[Any] | None, truth: TruthTable | None, files: list[Answers]
) -> tuple[np.ndarray, list[Any], CaseIndex]:
    """The numbers, their labels and their cases. `seen` are the labels that the other arguments mention."""
    table = table_from(scores, "scores", "scores")
    choices = _choices(scores, table, labels)
    texts = _texts(seen).names
    known = Names(texts or likely_labels(table))
    texts = texts + [label for answers in files for label in labels_mentioned(answers, known, choices)]
    table = by_case(table, _texts([*choices.labels, *texts]), choices)
    partners = [each.table for each in (truth, *files) if each is not None]
    found = with_layout(table, layout_for_fitting(table, texts, (), choices, partners))
    log.info(f"Scores: {found.layout.describe(table)}")
    _tell(found.left_out)
    if labels is None:
        labels = found.labels if set(found.labels) <= set(table.columns) else _typed_like(found.labels, seen)
    return found.scores, labels, _cases_in(found)


def scores_for_labels(scores: Any, labels: list[Any], kind: str) -> tuple[np.ndarray, CaseIndex]:
    table = table_from(scores, "scores", "scores")
    found = scores_in(table, list(map(str, labels)), _choices(scores, table, None), kind)
    _tell(found.left_out)
    return found.scores, _cases_in(found)


def cases_of(scores: Any, labels: list[Any]) -> CaseIndex | None:
    """The column of ids in a frame whose scores needed no reader, if it has one."""
    table = table_from(
        scores[[name for name in frames.other_than_floats(scores) if name not in labels]], "scores", "scores"
    )
    column = find_case_column(table, _choices(scores, table, None).case, labels=_texts(labels))
    if column is None or table.text(column).has_nulls():
        return None
    return CaseIndex("scores", ManyNames(table.text(column)), column, ())


def check_distinct(cases: CaseIndex) -> None:
    """Only a join by id needs this."""
    ids = cases.ids.texts
    refuse_repeats(Table("scores", ids.to_frame(), np.arange(len(ids))), ids)


def _cases_in(found: ScoreTable) -> CaseIndex:
    column = found.layout.case_column
    return CaseIndex("scores", ManyNames(read_ids(found.table, column)), column, ())


def by_index(index: Any, n_cases: int) -> CaseIndex:
    numbers = pl.int_range(n_cases, eager=True).cast(pl.String)
    ids = numbers if index is None else pl.Series(list(map(str, index.tolist())), dtype=pl.String)
    return CaseIndex(
        "scores", ManyNames(ids), None if ids.equals(numbers) else str(index.name or "index"), ()
    )


def _choices(scores: Any, table: Table, labels: list[Any] | None) -> Choices:
    """An index of texts names the cases, unless a column is named for that."""
    indexed = frames.is_pandas(scores) and not names.named(table.columns, names.CASE)
    case = [column for column in table.columns[:1] if indexed and column in (scores.index.name, INDEX)]
    return Choices(case=tuple(case), labels=tuple(map(str, labels or ())))


def _texts(labels: list[Any]) -> Names:
    whole = (int(label) if isinstance(label, float) and label.is_integer() else label for label in labels)
    return Names(list(dict.fromkeys(map(str, whole))))


def _typed_like(labels: list[str], seen: list[Any]) -> list[Any]:
    """The reader's labels are text. Where the truth holds numbers, so should the model."""
    if seen and all(isinstance(label, bool) for label in seen) and {*labels} == {"False", "True"}:
        return [label == "True" for label in labels]
    if seen and not any(isinstance(label, str) for label in seen):
        with suppress(ValueError):
            return [int(label) for label in labels]
    return labels


def _tell(left_out: Sequence[str]) -> None:
    for reason in left_out:
        log.warning(f"Left out: {reason}.")
