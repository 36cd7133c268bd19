"""The one form that every kind of file is read into."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools, Ints
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, quoted, some
from shortlist.files.formats.limits import check_width

UNNAMED = "Unnamed: "  # pandas' spelling, so that a file which pandas has saved again reads the same
_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Hints:
    """What the caller expects of a file. It helps to tell a header from data, and one record from many."""

    titles: tuple[str, ...] = ()
    """What a header is likely to hold."""
    keys: tuple[str, ...] = ()
    """What a record's id may be called."""
    own_keys: tuple[str, ...] = ()
    """Those of `keys` that an item inside a record would not have."""
    parts: tuple[str, ...] = ()
    """What the wanted sheet or array is likely to be called. The first also titles a record with no keys."""
    numbers: bool = False
    """Whether each row is mainly a list of numbers, which should then stay in one cell."""
    values: tuple[str, ...] = ()
    """What a single such number may be called."""
    one_column: bool = False
    parser: Callable[[str], Callable[[str], dict[str, Any]] | None] | None = None
    """Given the start of a text, what makes a record of each line, if the text is in a tool's own form."""

    @property
    def bare(self) -> str:
        return self.parts[0] if self.parts else "value"


class Condition(NamedTuple):
    column: str
    value: str
    equal: bool = True

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open about its own form."""

    hints: Hints = field(default_factory=Hints)
    encoding: str | None = None
    header_row: int | None = None
    """Counted from 1; 0 for a file with no header."""
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    where: tuple[Condition, ...] = ()
    labels: tuple[str, ...] = ()
    """Values that rows of data are known to hold."""


@dataclass(frozen=True)
class Table:
    """A file's rows, or a batch of them. Cells of a text file stay text; an empty cell is null."""

    name: str
    frame: pl.DataFrame
    rows: Ints
    """Where each row stands in the file, counted from 1 as a spreadsheet would."""
    has_header: bool = True
    """Without a header the columns are named by position, from 1."""
    decimal: Literal["point", "comma"] | None = None
    progress: float = 1.0
    """The share of the file that has been read, this batch included."""
    n_unwanted: int = 0
    """How many rows --where has passed over."""
    filtered_by: tuple[str, ...] = ()
    """The columns that --where has named."""
    found: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What `once_a_table` has worked out."""

    def __len__(self) -> int:
        return self.frame.height

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    def place(self, index: int, column: str | None = None) -> str:
        row = f"{self.name}, row {self.rows[index]}"
        return row if column is None else f"{row}, column {self.title(column)}"

    def title(self, column: str) -> str:
        return quoted(column) if self.has_header else column

    def ignored(self, used: Collection[str | None]) -> str:
        """The columns that play no part, in words; empty if there are none."""
        others = [column for column in self.columns if column not in used]
        return f"ignored {some(others, 8)}" if others else ""

    def keep(self, rows: Bools) -> "Table":
        return self if rows.all() else replace(self, frame=self.frame.filter(rows), rows=self.rows[rows])

    def head(self, n_rows: int) -> "Table":
        return replace(self, frame=self.frame.head(n_rows), rows=self.rows[:n_rows])

    def text(self, column: str) -> pl.Series:
        """A column as text, whatever type the file gave it."""
        cells = self.frame.get_column(column)
        if cells.dtype.is_nested():
            return json_text(cells)
        if cells.dtype.is_float():
            # pandas turns whole numbers into floats as soon as one of them is missing.
            return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        if cells.dtype == pl.Boolean:
            return cells.cast(pl.String).str.to_titlecase()
        try:
            return cells.cast(pl.String)
        except pl.exceptions.PolarsError:
            return pl.Series(column, [None if cell is None else str(cell) for cell in cells], pl.String)

    def vectors(self) -> list[str]:
        """The columns that hold a list of numbers in each cell."""
        return [
            name
            for name, dtype in self.frame.schema.items()
            if isinstance(dtype, pl.List | pl.Array) and dtype.inner.is_numeric()
        ]


def once_a_table(work: Callable[[Table], _Found]) -> Callable[[Table], _Found]:
    """For a survey of all columns, which many steps ask for and which is slow on thousands of them."""

    @wraps(work)
    def remembered(table: Table) -> _Found:
        if work.__name__ not in table.found:
            table.found[work.__name__] = work(table)
        return table.found[work.__name__]

    return remembered


def unwanted_rows(tables: Sequence[Table]) -> list[str]:
    """For the account of what was left out."""
    counts = {table.name: table.n_unwanted for table in tables if table.n_unwanted}
    return [f"{counted(count, 'row')} of {name}, by --where" for name, count in counts.items()]


def check_where(options: ReadOptions, tables: Sequence[Table]) -> None:
    for column, *_ in options.where:
        if not any(column in table.columns for table in tables):
            raise InputError(f"--where: no input has a column {quoted(column)}. Check its spelling.")


def json_text(cells: pl.Series) -> pl.Series:
    encoded = cells.alias("v").to_frame().to_struct().struct.json_encode()
    return encoded.str.strip_prefix('{"v":').str.strip_suffix("}").replace("null", None).alias(cells.name)


def numbered_names(n_columns: int) -> list[str]:
    return [str(position) for position in range(1, n_columns + 1)]


def numbered(first: int, n_rows: int) -> Ints:
    return np.arange(first, first + n_rows, dtype=np.int64)


def column_names(file: str, header: Sequence[str]) -> list[str]:
    """Tidy a header. Outer spaces go, unless they are all that tells two names apart."""
    check_width(file, len(header))
    uses = Counter(cell.strip() for cell in header)
    names = [
        f"{UNNAMED}{index}" if not cell.strip() else cell.strip() if uses[cell.strip()] == 1 else cell
        for index, cell in enumerate(header)
    ]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{file}: {count} columns are named {quoted(name)}.",
                "Rename or remove all but one; if that row is not the header, give --header-row (0 for "
                "none).",
                "Rename or remove all but one.",
            )
    return names
