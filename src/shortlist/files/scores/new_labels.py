"""A column for each label, and those labels, in the scores that a model is to be fitted on."""

from collections.abc import Collection, Sequence

import polars as pl

from shortlist.base.column_labels import labels_in_names
from shortlist.base.faults import InputError
from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names
from shortlist.files.columns.case_ids import find_case_column
from shortlist.files.columns.choosing import Choices, select
from shortlist.files.formats.table import Table
from shortlist.files.scores.columns import find_score_columns, number_labels
from shortlist.files.scores.layout import ScoreLayout, refuse_ranked_columns, vector_column


def columns_for_fitting(
    table: Table, seen: Collection[str], taken: Collection[str], choices: Choices, partners: Collection[Table]
) -> ScoreLayout:
    """Find the scores and their labels, given the labels that the truth and the picks mention."""
    mentioned = Names(list(dict.fromkeys([*choices.labels, *seen])))
    chosen = select(table, choices.scores, "--score-columns") if choices.scores else None
    case_column = find_case_column(table, choices.case, {*taken, *(chosen or ())}, mentioned, partners)
    if vector := vector_column(table, chosen or table.columns):
        columns, own, n_labels = [vector], [], _width(table.frame.get_column(vector))
    else:
        label_of = _labels_of_columns(table, chosen, mentioned, {*taken, case_column}, choices)
        columns, n_labels = list(label_of), len(label_of)
        own = list(label_of.values()) if table.has_header else []
    if not all(map(str.isdecimal, seen)) and not any(map(Names(list(seen)).alike, own)):
        refuse_ranked_columns(table, columns)
    _check_count(table, n_labels, choices)
    if choices.labels:
        columns = _in_stated_order(table, columns, Names(own), choices.labels)
        return ScoreLayout(case_column, columns, list(choices.labels), aliases(table, choices.labels, seen))
    return ScoreLayout(case_column, columns, own or list(map(str, number_labels(table.name, n_labels, seen))))


def _labels_of_columns(
    table: Table, chosen: list[str] | None, mentioned: Names, taken: set[str | None], choices: Choices
) -> dict[str, str]:
    if chosen is None:
        renames = choices.labels and not (table.has_header and choices.labels[-1] in table.columns)
        return find_score_columns(table, Names([]) if renames else mentioned, taken)
    label_of = labels_in_names(table.name, chosen, mentioned)
    return label_of if len(label_of) == len(chosen) else {column: column for column in chosen}


def _in_stated_order(table: Table, columns: list[str], own: Names, labels: Sequence[str]) -> list[str]:
    order = [own.find(label) for label in labels]
    if min(order) >= 0:
        return [columns[index] for index in order]
    if any(map(own.alike, labels)) and not all(map(str.isdecimal, own.names)):
        problem = f"{table.name} names its columns {some(own.names)}, and the labels given differ."
        raise InputError(problem, "Leave out --labels.", "Leave out labels=.")
    return columns


def aliases(table: Table, labels: Sequence[str], seen: Collection[str]) -> list[str]:
    """With --labels cat,dog the truth may still say 0 and 1."""
    own = Names(labels)
    if any(label.isdecimal() for label in labels) or any(own.alike(label) for label in seen) or not seen:
        return []
    numbers = [str(number) for number in number_labels(table.name, len(labels), seen)]
    log.info(
        f"The truth and the picks are numbers, so {numbers[0]} is read as {quoted(labels[0])}, and so on."
    )
    return numbers


def _check_count(table: Table, n_labels: int, choices: Choices) -> None:
    if n_labels > MAX_LABELS:
        raise InputError(
            f"{table.name} has {n_labels:,} labels; the limit is {MAX_LABELS:,}. Merge rare labels."
        )
    if n_labels < 2:
        raise InputError(
            f"{table.name} has {counted(n_labels, 'column')} of scores among {some(table.columns, 6)}.",
            "Give a column of numbers for each label, or each score with its label, or give --score-columns.",
            "Give a column of numbers for each label, or each score with its label.",
        )
    if choices.labels and len(choices.labels) != n_labels:
        raise InputError(
            f"{len(choices.labels):,} labels are given, but {table.name} has {n_labels:,} columns of scores.",
            "Give --labels one for each column, or choose the columns with --score-columns.",
            "Give labels= one for each column.",
        )


def _width(cells: pl.Series) -> int:
    return cells.dtype.size if isinstance(cells.dtype, pl.Array) else cells.list.len().fill_null(0)[0]
