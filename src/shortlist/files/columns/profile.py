"""What each column of a table holds. Every fact is worked out once, when it is first asked for."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.base.arrays import Ints, at_most
from shortlist.base.names import EMPTY, Names, is_gap
from shortlist.base.titles import words
from shortlist.files.columns import names
from shortlist.files.formats.nested import nested_columns
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.table import UNNAMED, Table, once_a_table

_SAMPLE_ROWS = 1_000
_SAMPLE_CELLS = 500_000


class Column:
    def __init__(self, table: Table, name: str, position: int) -> None:
        self.table, self.name, self.position = table, name, position
        self.is_unnamed = name.startswith(UNNAMED)
        self._found: dict[Names, Ints] = {}
        self._shares: dict[Names, float] = {}

    @cached_property
    def cells(self) -> pl.Series:
        return self.table.frame.get_column(self.name)

    @cached_property
    def text(self) -> pl.Series:
        return self.table.text(self.name)

    @cached_property
    def sample(self) -> pl.Series:
        """Filled cells from all over the table, as text."""
        filled = self.cells.drop_nulls()
        rows = np.arange(len(filled))[at_most(_SAMPLE_ROWS, len(filled))]
        return Table("", filled.gather(rows).to_frame(), rows).text(self.name).drop_nulls()

    @cached_property
    def spellings(self) -> list[str]:
        """The distinct values, but for gaps."""
        return [text for text in self.text.drop_nulls().unique(maintain_order=True) if not is_gap(text)]

    @cached_property
    def n_distinct(self) -> int:
        return self.text.n_unique()

    @property
    def is_empty(self) -> bool:
        return self.cells.null_count() == len(self.cells)

    @property
    def is_nested(self) -> bool:
        return self.name in nested_columns(self.table)

    @property
    def is_numeric(self) -> bool:
        return self.name in numeric_columns(self.table)

    @property
    def has_fractions(self) -> bool:
        return self.name in fractional_columns(self.table)

    @property
    def is_prose(self) -> bool:
        """Whether it is something to read. `T 1001` and `my photo.jpg` may be ids."""
        cells = self.sample.str.strip_chars()
        is_long = cells.str.contains(r"\S\s+\S+\s+\S|[\p{Han}\p{Hiragana}\p{Thai}]{6}")
        is_phrase = is_long | (cells.str.contains(r"\s") & ~cells.str.contains(r"\d"))
        return self.is_among(names.CONTENT) or 2 * (
            is_phrase & ~cells.str.contains(r"\.\w{2,4}$")
        ).sum() > len(cells)

    def is_among(self, *usual: tuple[str, ...]) -> bool:
        return names.is_among(self.name, *usual)

    def is_named_for(self, labels: Names) -> bool:
        return self.table.has_header and bool(labels.alike(self.name))

    def share_of(self, known: Names) -> float:
        """How many of the filled cells are among these labels or case ids."""
        if known not in self._shares:
            found = known.find_all(self.sample)
            self._shares[known] = float((found >= 0).sum() / max(1, (found != EMPTY).sum()))
        return self._shares[known]

    def holds(self, labels: Names) -> bool:
        return self.share_of(labels) > 0.5

    def find(self, known: Names) -> Ints:
        if known not in self._found:
            self._found[known] = known.find_all(self.text)
        return self._found[known]

    def n_distinct_with(self, *others: "Column") -> int:
        cells = [column.text.alias(str(at)) for at, column in enumerate((self, *others))]
        return pl.DataFrame(cells).n_unique()


@once_a_table
def profile(table: Table) -> dict[str, Column]:
    return {name: Column(table, name, position) for position, name in enumerate(table.columns)}


def columns_but(table: Table, taken: Collection[str | None] = ()) -> list[Column]:
    return [column for name, column in profile(table).items() if name not in taken]


@once_a_table
def numeric_columns(table: Table) -> dict[str, np.ndarray]:
    """The first rows of each column that holds mostly numbers, with NaN for its other cells."""
    sample = table.head(min(_SAMPLE_ROWS, max(100, _SAMPLE_CELLS // max(1, table.frame.width))))
    typed = [name for name, dtype in sample.frame.schema.items() if dtype.is_float() or dtype.is_integer()]
    texts = [name for name, dtype in sample.frame.schema.items() if dtype in (pl.String, pl.Decimal)]
    found = {}
    for group in filter(None, (typed, texts)):
        for name, values in zip(group, to_floats(sample, group).T, strict=True):
            filled = len(sample) - sample.frame.get_column(name).null_count()
            if group is typed or 2 * np.count_nonzero(~np.isnan(values)) >= max(1, filled):
                found[name] = values
    return {name: found[name] for name in table.columns if name in found}


def has_fractions(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return bool((finite != np.round(finite)).any())


@once_a_table
def fractional_columns(table: Table) -> set[str]:
    return {column for column, values in numeric_columns(table).items() if has_fractions(values)}


def possible_scores(table: Table) -> set[str]:
    """The columns with fractions. On a few sure cases there are none, and then the names must tell."""
    return fractional_columns(table) or {
        column
        for column, values in numeric_columns(table).items()
        if np.isin(values, (0, 1)).all() and set(words(column)) & set(names.SCORE)
    }
