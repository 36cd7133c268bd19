"""Cells as numbers: decimal commas, percentages and all."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from shortlist.base.arrays import Floats
from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted
from shortlist.files.formats.table import Table

_NUMBER = re.compile(r"[+\-\u2212]?((\d[\d.,]*|[.,]\d+)(e[+\-\u2212]?\d+)?\s*%?|nan|inf|infinity)", re.I)
_GROUPED = r"^-?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d+)?$"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def to_floats(table: Table, columns: Sequence[str]) -> Floats:
    """float[rows, columns], with NaN for a cell that is empty or is not a number."""
    cells = [table.frame.get_column(column) for column in columns]
    if all(column.dtype.is_float() or column.dtype.is_integer() for column in cells):
        return np.asarray(pl.DataFrame(cells).to_numpy(), dtype=np.float64)
    values = _parse(_stacked(table, columns), table.decimal).to_numpy()
    return values.reshape(len(columns), len(table)).T


def read_numbers(table: Table, columns: Sequence[str]) -> Floats:
    """As `to_floats`, but every cell must be a number."""
    values = to_floats(table, columns)
    _refuse_first(table, columns, np.isnan(values))
    return values


def read_counts(table: Table, columns: Sequence[str]) -> Floats:
    """Numbers from 0 up, where an empty cell is 0 and 1,234 may be more than a thousand."""
    cells = _stacked(table, columns).str.strip_chars()
    shape = (len(columns), len(table))
    marked = cells.str.contains(r"[.,]").fill_null(False)
    if table.decimal is None and marked.any():
        grouped = cells.str.contains(r"^[1-9]\d{0,2}([.,]\d{3})+$")
        if grouped.filter(marked).all():
            column, row = divmod(int(marked.arg_true()[0]), len(table))
            raise InputError(
                f"{table.place(row, columns[column])}: {quoted(cells.filter(marked)[0])} may have a decimal "
                "mark or a thousands mark.",
                "Give --decimal point or --decimal comma.",
                "Give numbers, not text.",
            )
    values = to_floats(table, columns).copy()
    empty = (cells.fill_null("") == "").to_numpy().reshape(shape).T
    if empty.any():
        log.info(f"{table.name}: read {counted(empty.sum(), 'empty cell')} as 0.")
    values[empty] = 0
    _refuse_first(table, columns, ~np.isfinite(values) | (values < 0), "a number from 0 up")
    return values


def _stacked(table: Table, columns: Sequence[str]) -> pl.Series:
    """All the cells in one series, since thousands of short columns are slow to work on one by one."""
    return pl.concat([table.text(column).alias("") for column in columns])


def _parse(cells: pl.Series, decimal: str | None) -> pl.Series:
    if decimal != "comma":
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return values
    cell = pl.first()
    tidy = cell.str.strip_chars().str.replace_all("\u2212", "-", literal=True)
    tidy = tidy.str.replace_all(r"(\d)[ '\u00a0\u202f](\d{3})", "${1}${2}")
    cells = cells.to_frame().select(tidy).to_series()
    if decimal:
        thousands, mark = (",", r"\.") if decimal == "point" else (r"\.", ",")
        grouped = cell.str.contains(_GROUPED.format(thousands, mark))
        ungrouped = pl.when(grouped).then(cell.str.replace_all(thousands, "")).otherwise(cell)
        cells = cells.to_frame().select(ungrouped).to_series()
    if decimal != "point":
        cells = cells.str.replace(",", ".", literal=True)
    # Moving the exponent gives the very float that 0.123 would; dividing 12.3 by 100 does not.
    values = cells.str.replace(r"\s*%$", "e-2").cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count():
        values = values.fill_null(cells.str.strip_suffix("%").cast(pl.Float64, strict=False) / 100)
    return values


def _refuse_first(table: Table, columns: Sequence[str], bad: np.ndarray, wanted: str = "a number") -> None:
    if bad.any():
        row, column = map(int, np.argwhere(bad)[0])
        cell = table.frame.get_column(columns[column])[row]
        problem = "the cell is empty" if cell is None else f"{quoted(cell)} is not {wanted}"
        raise InputError(
            f"{table.place(row, columns[column])}: {problem}. Put {wanted} there, or remove the row."
        )
