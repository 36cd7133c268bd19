"""Where a table keeps its scores and ids, and its rows as an array."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import polars as pl

from shortlist.base.checks import BadCase
from shortlist.base.messages import counted, quoted, some
from shortlist.files.formats.numbers import read_numbers
from shortlist.files.formats.table import Table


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


def vector_column(table: Table, offered: Sequence[str]) -> str | None:
    vectors = [column for column in table.vectors() if column in offered]
    if len(vectors) > 1:
        raise ValueError(f"{table.name}: {some(vectors)} could each be the scores. Give --score-columns.")
    return vectors[0] if vectors else None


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
