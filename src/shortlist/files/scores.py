"""Scores files: their layout, and their rows as arrays."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shortlist.checks import BadCase
from shortlist.files.case_ids import check_given, find_case_column, read_ids, refuse_repeats
from shortlist.files.columns import Choices, numeric_columns, select, spread
from shortlist.files.matching import Names
from shortlist.files.messages import counted, log, quoted, some
from shortlist.files.numbers import read_numbers
from shortlist.files.score_columns import find_score_columns, labels_in_names, number_labels
from shortlist.files.sources import FilePath
from shortlist.files.table import UNNAMED, ReadOptions, Table, check_where
from shortlist.files.tables import read_table
from shortlist.limits import MAX_LABELS


@dataclass(frozen=True)
class ScoreLayout:
    case_column: str | None
    columns: list[str]
    """One for each label, in their order; or a single one that holds a list of scores in each cell."""
    labels: list[str]
    aliases: Sequence[str] = ()
    """The numbers by which other files may call the labels."""

    def values(self, table: Table) -> np.ndarray:
        for column in {*self.columns, self.case_column} - {None, *table.columns}:
            raise ValueError(
                f"{table.place(0)}: {quoted(column)} is missing. Give every row the same columns."
            )
        if not len(table):
            return np.empty((0, len(self.labels)))
        if len(self.columns) < len(self.labels):
            return _vector_values(table, self.columns[0], len(self.labels))
        return read_numbers(table, self.columns)

    @contextmanager
    def naming_rows(self, table: Table, rows: np.ndarray | None = None) -> Iterator[None]:
        """Turn a fault in an array of scores into one in the file. `rows` are those that the array has."""
        try:
            yield
        except BadCase as error:
            if error.name not in ("scores", "probabilities"):
                raise
            index = error.row if rows is None else int(rows[error.row])
            place = table.place(index)
            if self.case_column:
                place += f" (case {quoted(table.text(self.case_column)[index])})"
            if error.column is not None and len(self.columns) == len(self.labels):
                place += f", column {table.title(self.columns[error.column])}"
            elif error.column is not None:
                place += f", label {quoted(self.labels[error.column])}"
            raise ValueError(f"{place}: {error.problem}") from None

    def describe(self, table: Table, others: Collection[str | None] = ()) -> str:
        ids = f"case ids in {table.title(self.case_column)}" if self.case_column else "no case ids"
        ends = " to ".join(
            table.title(column) for column in dict.fromkeys([self.columns[0], self.columns[-1]])
        )
        used = {self.case_column, *self.columns, *others}
        ignored = [column for column in table.columns if column not in used]
        text = f"{table.name}: {ids}; scores for {counted(len(self.labels), 'label')} in {ends}"
        return f"{text}; ignored {some(ignored, 8)}." if ignored else f"{text}."


@dataclass(frozen=True)
class ScoreTable:
    case_ids: list[str]
    labels: list[str]
    scores: np.ndarray
    table: Table
    layout: ScoreLayout


def read_scores(
    path: FilePath, labels: Sequence[str], choices: Choices | None = None, options: ReadOptions | None = None
) -> ScoreTable:
    """A whole file of scores for known labels, with the columns in the order of `labels`."""
    choices = choices or Choices()
    options = replace(options or ReadOptions(), role="scores")
    table = as_chosen(read_table(path, options), choices)
    check_where(options, [table])
    layout = layout_for_labels(table, labels, choices)
    ids = read_ids(table, layout.case_column)
    refuse_repeats(table, ids)
    return ScoreTable(ids.to_list(), layout.labels, layout.values(table), table, layout)


def as_chosen(table: Table, choices: Choices) -> Table:
    """An array stays in one piece unless columns are to be picked out of it."""
    return spread(table) if choices.scores else table


def layout_for_labels(table: Table, labels: Sequence[str], choices: Choices) -> ScoreLayout:
    """Find the scores of a model's labels: by name where the columns have names, else in their order."""
    check_given(choices.case, [table])
    known = Names(labels)
    offered = select(table, choices.scores, "--score-columns") if choices.scores else table.columns
    label_of = labels_in_names(table, offered, known, numeric_columns(table)) if table.has_header else {}
    found = {column: known.find(label) for column, label in label_of.items() if known.find(label) >= 0}
    exact = {index for column, index in found.items() if label_of[column] == labels[index]}
    found = {c: index for c, index in found.items() if index not in exact or label_of[c] == labels[index]}
    if len(found) == len(set(found.values())) == len(labels):
        known.report({label_of[column]: index for column, index in found.items()}, table.name)
        columns = sorted(found, key=found.__getitem__)
    elif vector := _vector_column(table, offered):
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


def layout_for_fitting(
    table: Table, seen: Collection[str], taken: Collection[str], choices: Choices
) -> ScoreLayout:
    """Find the scores and their labels, given the labels that the truth and the picks mention."""
    mentioned = Names(list(dict.fromkeys([*choices.labels, *seen])))
    chosen = select(table, choices.scores, "--score-columns") if choices.scores else None
    case_column = find_case_column(table, choices.case, {*taken, *(chosen or ())}, mentioned)
    if vector := _vector_column(table, chosen or table.columns):
        cells = table.frame.get_column(vector)
        columns, named, n_labels = [vector], None, _width(cells)
    else:
        if chosen is None:
            hint = Names([]) if choices.labels and not _names_columns(table, choices) else mentioned
            label_of = find_score_columns(table, hint, {*taken, case_column or ""})
        else:
            label_of = labels_in_names(table, chosen, mentioned, {})
            label_of = label_of if len(label_of) == len(chosen) else {column: column for column in chosen}
        columns, n_labels = list(label_of), len(label_of)
        named = list(label_of.values()) if table.has_header else None
    _check_count(table, n_labels, choices)
    if not choices.labels:
        labels = named or [str(number) for number in number_labels(table.name, n_labels, seen)]
        return ScoreLayout(case_column, columns, labels)
    if named and (own := Names(named)) and any(own.alike(label) for label in choices.labels):
        order = [own.find(label) for label in choices.labels]
        if min(order) >= 0:
            return ScoreLayout(case_column, [columns[index] for index in order], list(choices.labels))
        if not all(label.isdecimal() for label in named):
            raise ValueError(
                f"{table.name} names its columns {some(named)}, and --labels differs. Leave it out."
            )
    return ScoreLayout(case_column, columns, list(choices.labels), _aliases(table, choices.labels, seen))


def _names_columns(table: Table, choices: Choices) -> bool:
    return table.has_header and choices.labels[-1] in table.columns


def _aliases(table: Table, labels: Sequence[str], seen: Collection[str]) -> list[str]:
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
            "Give a column of numbers for each label, even with two labels, or give --score-columns."
        )
    if choices.labels and len(choices.labels) != n_labels:
        raise ValueError(
            f"--labels names {len(choices.labels):,} labels, but {table.name} has {n_labels:,} columns of "
            "scores. Name one for each column, or choose the columns with --score-columns."
        )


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
            f"has {len(labels):,} labels. Give --score-columns by position, as in 2:{len(labels) + 1}."
        )
    if any(offered[index] != column and not column.isdecimal() for column, index in found.items()):
        raise _missing_columns(table, labels, found)
    log.info(f"{table.name}: the columns are taken in the order of the model's labels ({some(labels)}).")
    return offered


def _vector_column(table: Table, offered: Sequence[str]) -> str | None:
    vectors = [column for column in table.vectors() if column in offered]
    if len(vectors) > 1:
        raise ValueError(f"{table.name}: {some(vectors)} could each be the scores. Give --score-columns.")
    return vectors[0] if vectors else None


def _width(cells: pl.Series) -> int:
    return cells.dtype.size if isinstance(cells.dtype, pl.Array) else cells.list.len().fill_null(0)[0]


def _vector_values(table: Table, column: str, n_labels: int) -> np.ndarray:
    cells = table.frame.get_column(column)
    if column not in table.vectors():
        raise ValueError(f"{table.place(0, column)}: not a list of numbers. Give every row one.")
    sizes = (cells.arr.len() if isinstance(cells.dtype, pl.Array) else cells.list.len()).fill_null(0)
    for index in (sizes != n_labels).arg_true():
        raise ValueError(
            f"{table.place(index)}: {counted(sizes[index], 'score')} for {n_labels:,} labels. "
            "Give one score for each label, or choose among them with --score-columns."
        )
    flat = cells.explode()
    return (flat if flat.dtype.is_float() else flat.cast(pl.Float64)).to_numpy().reshape(len(table), n_labels)
