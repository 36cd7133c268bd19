"""Where a table keeps its scores and ids, and its rows as an array."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import polars as pl

from shortlist.base.checks import BadCase, refuse_ranks
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, quoted, some
from shortlist.base.names import Names
from shortlist.files.formats.numbers import read_numbers, to_floats
from shortlist.files.formats.table import Table

# How often each token named no label; and under None, on how many cases none did.
Strays = Counter[str | None]


@dataclass(frozen=True)
class Wanted:
    """The labels that scores are looked for."""

    labels: Names
    closed: bool
    """Whether these are all, in their order. If not, they are those that the truth and the picks mention."""
    kind: str | None = None
    """The kind of scores that the model was fitted on, if there is one."""


@dataclass(frozen=True)
class ScoreLayout:
    case_column: str | None
    columns: list[str]
    """One for each label, in their order; or a single one that holds a list of scores in each cell."""
    labels: list[str]
    aliases: Sequence[str] = ()
    """The numbers by which other files may call the labels."""

    def read(self, table: Table) -> tuple[np.ndarray, Strays]:
        """The scores, and how often each token that is no label was left out."""
        self._require(table, self.columns)
        if not len(table):
            return np.empty((0, len(self.labels))), Counter()
        if len(self.columns) < len(self.labels):
            return _vector_values(table, self.columns[0], len(self.labels)), Counter()
        return read_numbers(table, self.columns), Counter()

    def _require(self, table: Table, columns: list[str]) -> None:
        if missing := {*columns, self.case_column} - {None, *table.columns}:
            raise InputError(
                f"{table.place(0)}: {quoted(missing.pop())} is missing. Give every row the same columns."
            )

    def refuse_ranks(self, table: Table, scores: np.ndarray) -> None:
        if self._has_own_columns:  # as they stand in the file
            place = {column: at for at, column in enumerate(table.columns)}
            scores = scores[:1000, np.argsort([place[column] for column in self.columns])]
        if type(self) is ScoreLayout:  # other scores carry their labels
            refuse_ranks(scores, table.name)

    @property
    def _has_own_columns(self) -> bool:
        return type(self) is ScoreLayout and len(self.columns) == len(self.labels)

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
            if error.column is not None and self._has_own_columns:
                place += f", column {table.title(self.columns[error.column])}"
            elif error.column is not None:
                place += f", label {quoted(self.labels[error.column])}"
            raise InputError(f"{place}: {error.problem}") from None

    def describe(self, table: Table, others: Collection[str | None] = ()) -> str:
        ids = f"case ids in {table.title(self.case_column)}" if self.case_column else "no case ids"
        parts = [ids, self.summary(table), table.ignored({self.case_column, *self.columns, *others})]
        return f"{table.name}: {'; '.join(filter(None, parts))}."

    def summary(self, table: Table) -> str:
        ends = " to ".join(map(table.title, dict.fromkeys([self.columns[0], self.columns[-1]])))
        return f"scores for {counted(len(self.labels), 'label')} in {ends}"


def stray_tokens(strays: Strays) -> list[str]:
    """For the account of what was left out."""
    tokens = Counter({token: count for token, count in strays.items() if token is not None})
    if not tokens:
        return []
    reason = (
        f"{counted(tokens.total(), 'token')} that named no label, such as {some(dict(tokens.most_common(4)))}"
    )
    if strays[None]:
        reason += f"; on {counted(strays[None], 'case')} no token named one, so there all labels score alike"
    return [reason]


def refuse_ranked_columns(table: Table, columns: Sequence[str]) -> None:
    """Before any advice to name these columns: a few sorted rows are enough to make it unsafe."""
    sample = table.head(1000)
    if len(columns) == 1 and columns[0] in table.vectors():
        rows = sample.frame.get_column(columns[0]).drop_nulls().to_list()
        width = min(map(len, rows), default=0)
        refuse_ranks(
            np.array([row[:width] for row in rows], float).reshape(len(rows), width), table.name, True
        )
    elif columns:
        refuse_ranks(to_floats(sample, columns), table.name, True)


def vector_column(table: Table, offered: Sequence[str]) -> str | None:
    vectors = [column for column in table.vectors() if column in offered]
    if len(vectors) > 1:
        raise InputError(
            f"{table.name}: {some(vectors)} could each be the scores.",
            "Give --score-columns.",
            "Pass only one.",
        )
    return vectors[0] if vectors else None


def _vector_values(table: Table, column: str, n_labels: int) -> np.ndarray:
    cells = table.frame.get_column(column)
    if column not in table.vectors():
        raise InputError(f"{table.place(0, column)}: not a list of numbers. Give every row one.")
    sizes = (cells.arr.len() if isinstance(cells.dtype, pl.Array) else cells.list.len()).fill_null(0)
    if (sizes != n_labels).any():
        refuse_ranked_columns(table, [column])
        index = (sizes != n_labels).arg_true()[0]
        raise InputError(
            f"{table.place(index)}: {counted(sizes[index], 'score')} for {n_labels:,} labels.",
            "Give one score for each label, or choose among them with --score-columns.",
            "Give one score for each label.",
        )
    flat = cells.explode()
    return (flat if flat.dtype.is_float() else flat.cast(pl.Float64)).to_numpy().reshape(len(table), n_labels)
