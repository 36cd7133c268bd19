"""A file of scores of any size, with the picks and the known truths of its cases.

A pick may stand anywhere in its file, so the picks can be matched only once all case ids are known. The
scores are read once, since they may come from a pipe, and wait in a temporary file until then.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints, blocks
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import read_ids
from shortlist.files.dataset.account import left_out
from shortlist.files.dataset.answer_files import AnswerFiles
from shortlist.files.dataset.cases import id_table
from shortlist.files.formats.reader import as_one
from shortlist.files.formats.table import Table
from shortlist.files.scores.finding import layout_for_labels
from shortlist.files.scores.layout import ScoreLayout, Strays, stray_tokens
from shortlist.model.fitted import Model
from shortlist.streaming.predicting import case_batches, label_texts


@dataclass(frozen=True)
class Backlog:
    """Cases that are ready to be decided."""

    ids: pl.Series
    picks: PickLog
    truth: Ints
    """-1 where it is not known."""
    account: list[str]
    """What was understood, a line at a time."""
    spool: IO[bytes]
    """The scores, as one NumPy array after another."""


def read_backlog(
    model: Model,
    batches: Iterator[Table],
    files: AnswerFiles,
    spool: IO[bytes],
    progress: Callable[[float], None],
) -> Backlog:
    """Any fault in the input is found here, before a row is written."""
    reader, labels = model.fitted.policy.reader, label_texts(model.labels)
    first = next(batches)
    choices = files.choices_for_scores(first)
    tables = case_batches(model, chain([first], batches), choices)
    first = next(tables)
    layout = layout_for_labels(first, labels, choices, reader.kind, files.tables)
    layout.refuse_ranks(first, layout.read(first.head(1_000))[0])
    files = files.beside(first, layout)

    remainders = []
    strays: Strays = Counter()
    for table in chain([first], tables):
        scores, stray = layout.read(table)
        with layout.naming_rows(table):
            reader.refuse_other_kind(scores)
            for rows in blocks(len(scores), len(labels), cells=1 << 17):
                reader.read(scores[rows], rows.start)
        np.save(spool, scores)
        strays += stray
        remainders.append(
            _without_scores(table, layout, may_hold_answers=not files.picks or bool(files.choices.truth))
        )
        progress(table.progress)

    cases = as_one(remainders, first.name)
    joined = files.joined_to(cases, layout.case_column, every_case=True)
    ids = read_ids(cases, layout.case_column).alias("case")
    picks = PickLog.empty(len(ids), len(labels)) if joined.picks is None else joined.picks.by_case()
    account = [
        f"Scores: {layout.describe(first)}",
        *joined.lines,
        *left_out(joined.left_out + stray_tokens(strays)),
    ]
    return Backlog(ids, picks, joined.truth, account, spool)


def scored_backlog(
    file: str, ids: list[str], scores: np.ndarray, files: AnswerFiles, spool: IO[bytes]
) -> Backlog:
    """For the cases of `file`, which a model's own classifier has scored."""
    np.save(spool, scores)
    joined = files.joined_to(id_table(file, ids), "case", every_case=True)
    picks = PickLog.empty(*scores.shape) if joined.picks is None else joined.picks.by_case()
    account = joined.lines + (left_out(joined.left_out) if joined.lines else [])
    return Backlog(pl.Series("case", ids, pl.String), picks, joined.truth, account, spool)


def _without_scores(table: Table, layout: ScoreLayout, may_hold_answers: bool) -> Table:
    kept = [
        column
        for column in table.columns
        if column == layout.case_column or (may_hold_answers and column not in layout.columns)
    ]
    # A frame with no columns would have no rows either.
    blank = pl.repeat(None, len(table), dtype=pl.Boolean, eager=True).alias(layout.columns[0])
    return replace(table, frame=table.frame.select(kept) if kept else blank.to_frame())
