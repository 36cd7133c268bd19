"""From a file of scores to rows of shortlists, a batch at a time."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pyarrow as pa

from shortlist.base.messages import log
from shortlist.files.columns.case_ids import read_ids
from shortlist.files.columns.choosing import Choices
from shortlist.files.formats.table import ReadOptions, Table, check_where
from shortlist.files.scores.known_labels import as_chosen, layout_for_labels
from shortlist.files.scores.layout import ScoreLayout
from shortlist.model.fitted import Model


@dataclass(frozen=True)
class Predicted:
    """The shortlists of a batch of cases."""

    frame: pl.DataFrame
    n_unproved: int
    """On how many cases the exact search ran out of its budget."""
    progress: float


def predict_batches(
    model: Model, batches: Iterable[Table], choices: Choices, options: ReadOptions
) -> Generator[Predicted]:
    layout = None
    for batch in _read_ahead(iter(batches)):
        if len(batch):
            table = as_chosen(batch, choices)
            layout = layout or find_layout(model, table, choices, options)
            yield predict_table(model, layout, table)
    if layout is None:
        raise ValueError(f"{batch.name} has a header and no rows. Give a table with a row for each case.")


def _read_ahead(batches: Iterator[Table]) -> Iterator[Table]:
    """Read the next batch while the last one is worked on."""
    batch = next(batches, None)  # this one may wait for a pipe, so it stays where Ctrl-C reaches it
    with ThreadPoolExecutor(1) as reader:
        while batch is not None:
            following = reader.submit(next, batches, None)
            yield batch
            batch = following.result()


def find_layout(model: Model, table: Table, choices: Choices, options: ReadOptions) -> ScoreLayout:
    check_where(options, [table])
    layout = layout_for_labels(table, label_texts(model.labels), choices)
    log.info(f"Scores: {layout.describe(table)}")
    return layout


def predict_table(model: Model, layout: ScoreLayout, table: Table) -> Predicted:
    scores = layout.values(table)
    with layout.naming_rows(table):
        model.fitted.policy.reader.refuse_other_kind(scores)
        mask, expected_accuracy, gap = model.fitted.policy.run(scores)
    columns = [
        pl.Series("labels", label_lists(mask, pa.array(layout.labels, pa.large_string()))),
        pl.Series("expected_accuracy", expected_accuracy, nan_to_null=True),
    ]
    if layout.case_column is not None:
        columns.insert(0, read_ids(table, layout.case_column).alias("case"))
    return Predicted(pl.DataFrame(columns), int((gap > 0).sum()), table.progress)


def with_case_ids(batches: Iterable[Predicted]) -> Iterator[Predicted]:
    """Cases that have no id are numbered from 0, across all batches."""
    done = 0
    for batch in batches:
        if "case" not in batch.frame.columns:
            ids = pl.int_range(done, done + batch.frame.height).cast(pl.String).alias("case")
            batch = replace(batch, frame=batch.frame.select(ids, pl.all()))
        done += batch.frame.height
        yield batch


def label_texts(labels: Iterable[object]) -> list[str]:
    """A model fitted in Python may have numbers for labels; in files they are text."""
    return [str(label) for label in labels]


def label_lists(mask: np.ndarray, labels: pa.Array) -> pa.LargeListArray:
    """The shown labels of each case, with no Python object for each."""
    shown = np.flatnonzero(mask)
    offsets = np.zeros(len(mask) + 1, dtype=np.int64)
    case = shown // mask.shape[1]
    np.cumsum(np.bincount(case, minlength=len(mask)), out=offsets[1:])
    return pa.LargeListArray.from_arrays(offsets, labels.take(shown - case * mask.shape[1]))
