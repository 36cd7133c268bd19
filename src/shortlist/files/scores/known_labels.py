"""A whole table of scores, for a model's labels or for those that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shortlist.base.faults import InputError
from shortlist.base.messages import log
from shortlist.base.names import Names
from shortlist.files.columns.case_ids import read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices, spread
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import ReadOptions, Table, check_where
from shortlist.files.hints import hints_for
from shortlist.files.scores.finding import layout_for_fitting, layout_for_labels
from shortlist.files.scores.layout import ScoreLayout, stray_tokens
from shortlist.files.scores.one_column import by_case


@dataclass(frozen=True)
class ScoreTable:
    case_ids: list[str]
    labels: list[str]
    scores: np.ndarray
    table: Table
    layout: ScoreLayout
    left_out: Sequence[str] = ()


def read_scores(
    path: FilePath,
    labels: Sequence[str] | None,
    choices: Choices | None = None,
    options: ReadOptions | None = None,
    kind: str | None = None,
) -> ScoreTable:
    """A file's scores, with the columns in the order of `labels`. `kind` is what the model was fitted on."""
    options = replace(options or ReadOptions(), hints=hints_for("scores"))
    table = read_table(path, options)
    check_where(options, [table])
    scores = scores_in(table, labels, choices or Choices(), kind)
    refuse_repeats(scores.table, read_ids(scores.table, scores.layout.case_column))
    for reason in scores.left_out:
        log.info(f"{table.name}: left out {reason}.")
    return scores


def scores_in(
    table: Table, labels: Sequence[str] | None, choices: Choices, kind: str | None = None
) -> ScoreTable:
    table = by_case(as_chosen(table, choices), Names(labels or ()), choices)
    if labels is None:
        layout = layout_for_fitting(table, (), (), choices, ())
        if type(layout) is ScoreLayout and (len(layout.columns) == 1 or not table.has_header):
            raise InputError(
                f"{table.name} does not name its columns.",
                "Name them in order with --labels.",
                "Give labels=.",
            )
        return with_layout(table, layout)
    return with_layout(table, layout_for_labels(table, list(labels), choices, kind))


def with_layout(table: Table, layout: ScoreLayout) -> ScoreTable:
    scores, strays = layout.read(table)
    layout.refuse_ranks(table, scores)
    ids = read_ids(table, layout.case_column).to_list()
    return ScoreTable(ids, layout.labels, np.ascontiguousarray(scores), table, layout, stray_tokens(strays))


def as_chosen(table: Table, choices: Choices) -> Table:
    """An array stays in one piece unless columns are to be picked out of it."""
    return spread(table) if choices.scores else table
