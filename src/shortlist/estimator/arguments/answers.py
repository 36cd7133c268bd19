"""The truth and the picks lined up with the scores: arrays by position, and tables by the reader of files."""

from dataclasses import replace
from typing import Any

import numpy as np

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.picks import PickLog
from shortlist.estimator.arguments import forms
from shortlist.estimator.arguments.distinct import is_collection
from shortlist.estimator.arguments.labels import LabelColumns, aligned, truth_values
from shortlist.estimator.arguments.picks import read_picks, read_votes
from shortlist.estimator.arguments.rows import Rows
from shortlist.estimator.arguments.scores import under_fitted_names
from shortlist.estimator.arguments.shown import sets_by_row
from shortlist.files.picks import people


def read_truth(
    truth: Any, rows: Rows, labels: list[Any], column_names: list[Any], gaps: bool
) -> tuple[Rows, Ints]:
    """The rows, with any ids that the truth lent; and each case's column, or -1."""
    if truth is None:
        return rows, np.full(rows.n_given, -1)
    if forms.truth_is_table(truth):
        from shortlist.estimator.arguments import tables

        found = tables.join_truth(truth, rows, labels, column_names)
        if not isinstance(found, str):
            return replace(rows, named=found[0]), found[1]
        truth = truth[next(column for column in truth.columns if str(column).strip() == found.strip())]
    values = truth_values(truth, rows.index_for(truth), rows.n_given, gaps)
    return rows, LabelColumns(labels).of_each(values, "truth")


def read_log(
    picks: Any,
    votes: Any,
    shown: Any,
    rows: Rows,
    labels: list[Any],
    column_names: list[Any],
    truth: Ints,
    every_case: bool,
) -> tuple[PickLog | None, Ints]:
    """The picks, and the truth with any that they mark. `every_case`: each pick's case must have scores."""
    if picks is not None and votes is not None:
        raise ValueError("Give one of picks and votes, not both.")
    given, name = (votes, "votes") if picks is None else (picks, "picks")
    if given is None:
        if shown is not None:
            raise ValueError("shown says what picks were made from. Give picks or votes with it.")
        return None, truth
    if forms.picks_are_table(given, labels):
        return _read_table(given, name, shown, rows, labels, truth, every_case)
    index, columns = rows.index_for(given), LabelColumns(labels)
    if picks is None:
        votes = under_fitted_names(aligned(votes, index, "votes"), column_names, labels)
        return read_votes(votes, shown, columns, index, rows.n_given), truth
    log = read_picks(picks, shown, columns, index, rows.n_given)
    if frames.is_frame(picks) and log.experts:
        log = people.by_person(log)[0]
        people.check_columns(log, truth, list(log.experts), stated=False)
    return log, truth


def _read_table(
    table: Any, name: str, shown: Any, rows: Rows, labels: list[Any], truth: Ints, every_case: bool
) -> tuple[PickLog, Ints]:
    from shortlist.estimator.arguments import tables

    own, is_long = frames.row_names(table), forms.long_form(table) is not None
    if (
        is_long
        and shown is None
        and "shown" in table.columns
        and any(map(is_collection, table["shown"].head(1_000)))
    ):
        shown = table["shown"]
    if shown is not None and not frames.is_frame(table):
        raise ValueError(f"These {name} are matched by id, so put the shortlists in their field 'shown'.")
    if not is_long and _is_reordered(own, rows.index):  # in case it has no ids
        table, own = table.loc[rows.index], rows.index
    sets = None if shown is None else sets_by_row(shown, LabelColumns(labels), own, len(table))
    if sets is not None:
        table = table[[column for column in table.columns if column != "shown"]]
    return tables.join_picks(table, name, sets, rows, labels, truth, every_case)


def _is_reordered(own: Any, index: Any) -> bool:
    return (
        own is not None and index is not None and own.is_unique and index.is_unique and set(own) == set(index)
    )
