"""A column for each label, and those labels, in the scores that a model is to be fitted on."""

from collections.abc import Collection, Sequence

import polars as pl

from shortlist.base.column_labels import labels_in_names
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
        cells = table.frame.get_column(vector)
        columns, named, n_labels = [vector], None, _width(cells)
    else:
        if chosen is None:
            hint = Names([]) if choices.labels and not _names_columns(table, choices) else mentioned
            label_of = find_score_columns(table, hint, {*taken, case_column or ""})
        else:
            label_of = labels_in_names(table.name, chosen, mentioned)
            label_of = label_of if len(label_of) == len(chosen) else {column: column for column in chosen}
        columns, n_labels = list(label_of), len(label_of)
        named = list(label_of.values()) if table.has_header else None
    if not all(map(str.isdecimal, seen)) and not any(map(Names(list(seen)).alike, named or ())):
        refuse_ranked_columns(table, columns)
    _check_count(table, n_labels, choices)
    if not choices.labels:
        labels = named or [str(number) for number in number_labels(table.name, n_labels, seen)]
        return ScoreLayout(case_column, columns, labels)
    if named and (own := Names(named)) and any(own.alike(label) for label in choices.labels):
        order = [own.find(label) for label in choices.labels]
        if min(order) >= 0:
            columns = [columns[index] for index in order]
        elif not all(label.isdecimal() for label in named):
            raise ValueError(
                f"{table.name} names its columns {some(named)}, and --labels differs. Leave it out."
            )
    return ScoreLayout(case_column, columns, list(choices.labels), aliases(table, choices.labels, seen))


def _names_columns(table: Table, choices: Choices) -> bool:
    return table.has_header and choices.labels[-1] in table.columns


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
        raise ValueError(
            f"{table.name} has {n_labels:,} labels; the limit is {MAX_LABELS:,}. Merge rare labels."
        )
    if n_labels < 2:
        raise ValueError(
            f"{table.name} has {counted(n_labels, 'column')} of scores among {some(table.columns, 6)}. "
            "Give a column of numbers for each label, or each score with its label, or give --score-columns."
        )
    if choices.labels and len(choices.labels) != n_labels:
        raise ValueError(
            f"--labels names {len(choices.labels):,} labels, but {table.name} has {n_labels:,} columns of "
            "scores. Name one for each column, or choose the columns with --score-columns."
        )


def _width(cells: pl.Series) -> int:
    return cells.dtype.size if isinstance(cells.dtype, pl.Array) else cells.list.len().fill_null(0)[0]
