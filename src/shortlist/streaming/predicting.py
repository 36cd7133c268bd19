"""From a file of scores to rows of shortlists, a batch at a time."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import polars as pl
import pyarrow as pa

from shortlist.base.messages import log
from shortlist.base.names import Names
from shortlist.files.columns.case_ids import read_ids
from shortlist.files.columns.choosing import Choices
from shortlist.files.formats.reader import as_one
from shortlist.files.formats.table import ReadOptions, Table, check_where
from shortlist.files.scores.finding import layout_for_labels
from shortlist.files.scores.known_labels import as_chosen
from shortlist.files.scores.layout import ScoreLayout, Strays
from shortlist.files.scores.one_column import by_case, long_pair
from shortlist.model.fitted import Model
from shortlist.search.solver import Solver


@dataclass(frozen=True)
class Predicted:
    """The shortlists of a batch of cases."""

    frame: pl.DataFrame
    n_unproved: int
    """On how many cases the exact search ran out of its budget."""
    progress: float
    strays: Strays
    """The tokens that named no label."""


def predict_batches(
    model: Model, batches: Iterable[Table], choices: Choices, options: ReadOptions
) -> Generator[Predicted]:
    layout, n_read = None, 0
    for table in case_batches(model, batches, choices):
        layout = layout or find_layout(model, table, choices, options)
        n_read += len(table)
        refuse_hours(model, round(n_read / max(table.progress, 1e-9)))
        yield predict_table(model, layout, table)


def predict_scored(score: Callable[[], tuple[Model, list[str], np.ndarray]]) -> Generator[Predicted]:
    """For the cases that a model's own classifier scores. That is slow, so it waits for the first request."""
    model, ids, scores = score()
    frame, n_unproved = _shortlists(model, scores)
    yield Predicted(frame.insert_column(0, pl.Series("case", ids, pl.String)), n_unproved, 1.0, Counter())


def case_batches(model: Model, batches: Iterable[Table], choices: Choices) -> Iterator[Table]:
    """The batches that have rows. A table in long form is one batch, as a case's rows may stand anywhere."""
    batches = _read_ahead(iter(batches))
    for batch in batches:
        if len(batch):
            break
    else:
        raise ValueError(f"{batch.name} has a header and no rows. Give a table with a row for each case.")
    if may_be_long(model, batch, choices):
        yield by_case(as_one([batch, *batches], batch.name), Names(label_texts(model.labels)), choices)
    else:
        yield from (as_chosen(table, choices) for table in chain([batch], batches) if len(table))


def may_be_long(model: Model, first: Table, choices: Choices) -> bool:
    return long_pair(first, Names(label_texts(model.labels)), choices) is not None


def refuse_hours(model: Model, n_cases: int) -> None:
    """Judged on the whole input, since each batch alone may be quick enough."""
    if isinstance(rule := model.fitted.policy.rule, Solver):
        rule.refuse_hours(n_cases, len(model.labels))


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
    layout = layout_for_labels(table, label_texts(model.labels), choices, model.fitted.policy.reader.kind)
    layout.refuse_ranks(table, layout.read(table.head(1_000))[0])
    log.info(f"Scores: {layout.describe(table)}")
    return layout


def predict_table(model: Model, layout: ScoreLayout, table: Table) -> Predicted:
    scores, strays = layout.read(table)
    with layout.naming_rows(table):
        model.fitted.policy.reader.refuse_other_kind(scores)
        frame, n_unproved = _shortlists(model, scores)
    if layout.case_column is not None:
        frame.insert_column(0, read_ids(table, layout.case_column).alias("case"))
    return Predicted(frame, n_unproved, table.progress, strays)


def _shortlists(model: Model, scores: np.ndarray) -> tuple[pl.DataFrame, int]:
    mask, expected_accuracy, gap = model.fitted.policy.run(scores)
    columns = [
        pl.Series("labels", label_lists(mask, pa.array(label_texts(model.labels), pa.large_string()))),
        pl.Series("expected_accuracy", expected_accuracy, nan_to_null=True),
    ]
    return pl.DataFrame(columns), int((gap > 0).sum())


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
