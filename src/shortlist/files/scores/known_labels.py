"""Scores for labels that are already known, such as a model's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shortlist.base.column_labels import match_columns
from shortlist.base.messages import counted, log, some
from shortlist.base.names import Names
from shortlist.files.columns.case_ids import check_given, find_case_column, read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices, fractional_columns, numeric_columns, select, spread
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import UNNAMED, ReadOptions, Table, check_where
from shortlist.files.scores.layout import ScoreLayout, vector_column
from shortlist.files.scores.new_labels import layout_for_fitting


@dataclass(frozen=True)
class ScoreTable:
    case_ids: list[str]
    labels: list[str]
    scores: np.ndarray
    table: Table
    layout: ScoreLayout


def read_scores(
    path: FilePath,
    labels: Sequence[str] | None,
    choices: Choices | None = None,
    options: ReadOptions | None = None,
) -> ScoreTable:
    """A whole file of scores for known labels, with the columns in the order of `labels`."""
    choices = choices or Choices()
    options = replace(options or ReadOptions(), role="scores")
    table = as_chosen(read_table(path, options), choices)
    check_where(options, [table])
    if labels is None:
        layout = layout_for_fitting(table, (), (), choices, ())
    else:
        layout = layout_for_labels(table, labels, choices)
    ids = read_ids(table, layout.case_column)
    refuse_repeats(table, ids)
    return ScoreTable(ids.to_list(), layout.labels, np.ascontiguousarray(layout.values(table)), table, layout)


def as_chosen(table: Table, choices: Choices) -> Table:
    """An array stays in one piece unless columns are to be picked out of it."""
    return spread(table) if choices.scores else table


def layout_for_labels(table: Table, labels: Sequence[str], choices: Choices) -> ScoreLayout:
    """Find the scores of a model's labels: by name where the columns have names, else in their order."""
    check_given(choices.case, [table])
    known = Names(labels)
    offered = select(table, choices.scores, "--score-columns") if choices.scores else table.columns
    fractional = fractional_columns(numeric_columns(table))
    found = match_columns(table.name, offered, known, fractional) if table.has_header else {}
    if len(found) == len(set(found.values())) == len(labels):
        columns = sorted(found, key=found.__getitem__)
    elif vector := vector_column(table, offered):
        columns = [vector]
    elif not found and set(numbers := [str(n) for n in range(len(labels))]) == set(
        filter(str.isdecimal, offered)
    ):
        columns = _in_model_order(table, numbers, labels, choices, found)  # as pandas heads a bare array
    elif table.has_header and not (choices.scores and len(offered) == len(labels)):
        raise _missing_columns(table, labels, found)
    else:
        columns = _in_model_order(table, offered, labels, choices, found)
    case_column = find_case_column(table, choices.case, set(columns), known)
    return ScoreLayout(case_column, columns, list(labels))


def _missing_columns(table: Table, labels: Sequence[str], found: dict[str, int]) -> ValueError:
    present = set(found.values())
    missing = [label for index, label in enumerate(labels) if index not in present]
    fault = f"no column for the model's label {some(missing)}" if missing else "two columns for one label"
    return ValueError(
        f"{table.name} has {fault}; its columns are {some(table.columns, 6)}. Name one column after each "
        "label, or list the columns in the model's order with --score-columns."
    )


def _in_model_order(
    table: Table, offered: list[str], labels: Sequence[str], choices: Choices, found: dict[str, int]
) -> list[str]:
    if not choices.scores and len(offered) != len(labels):
        ids = find_case_column(table, choices.case)
        offered = [column for column in offered if column != ids and not column.startswith(UNNAMED)]
    if len(offered) != len(labels):
        raise ValueError(
            f"{table.name} has {counted(len(offered), 'unnamed column')} to take scores from, but the model "
            f"has {len(labels):,} labels. Give their positions with --score-columns FIRST:LAST."
        )
    if any(offered[index] != column and not column.isdecimal() for column, index in found.items()):
        raise _missing_columns(table, labels, found)
    log.info(f"{table.name}: the columns are taken in the order of the model's labels ({some(labels)}).")
    return offered
