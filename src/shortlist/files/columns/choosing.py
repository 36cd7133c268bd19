"""Columns that the user named, and what a column's cells say about it."""

import csv
import io
import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.table import Table, numbered_names, once_a_table

SAMPLE_ROWS = 1_000
_SAMPLE_CELLS = 500_000


@dataclass(frozen=True)
class Choices:
    """What the user said about the columns. Whatever is left open is worked out from the files."""

    case: tuple[str, ...] = ()
    truth: str | None = None
    scores: str | None = None
    picks: str | None = None
    votes: str | None = None
    labels: tuple[str, ...] = ()
    related: str | None = None
    expert: str | None = None


def split_list(text: str) -> list[str]:
    """A comma-separated list, with quotes as in CSV."""
    return next(csv.reader([text], skipinitialspace=True), []) if "\n" not in text else [text]


def joined_list(parts: list[str]) -> str:
    """The reverse of `split_list`."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(parts)
    return text.getvalue()


def select(table: Table, wanted: str, flag: str) -> list[str]:
    """The columns that `a,b`, `first:last` or `prob_*` stands for. A number is a name, else a position."""
    chosen: list[str] = []
    for part in [wanted] if wanted in table.columns else split_list(wanted):
        first, colon, last = part.partition(":")
        if part in table.columns or not (colon or "*" in part):
            chosen.append(select_one(table, part, flag))
        elif "*" in part:
            pattern = ".*".join(map(re.escape, part.split("*")))
            chosen += [column for column in table.columns if re.fullmatch(pattern, column, re.DOTALL)]
        else:
            by_name = all(end in table.columns for end in (first, last) if end)
            start = _position(table, first, flag, by_name) if first else 0
            stop = _position(table, last, flag, by_name) + 1 if last else None
            chosen += table.columns[start:stop]
    if not chosen or len(set(chosen)) < len(chosen):
        fault = "names a column twice" if chosen else "names no column"
        raise ValueError(f"{table.name}: {flag} {quoted(wanted)} {fault}. It has {some(table.columns, 8)}.")
    return chosen


def select_one(table: Table, wanted: str, flag: str) -> str:
    return table.columns[_position(table, wanted, flag, by_name=True)]


def _position(table: Table, wanted: str, flag: str, by_name: bool) -> int:
    if by_name or not wanted.isdecimal():
        found = Names(table.columns).find(wanted)
        if found >= 0:
            return found
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.columns):
        return int(wanted) - 1
    raise ValueError(
        f"{table.name} has no column {quoted(wanted)}. Give {flag} one of {some(table.columns, 8)}, "
        f"or a position from 1 to {len(table.columns)}."
    )


def spread(table: Table) -> Table:
    """A bare array, which is held in one column, as a column for each position."""
    cells = table.frame.to_series()
    if len(table.columns) > 1 or not isinstance(cells.dtype, pl.Array):
        return table
    frame = pl.DataFrame(cells.to_numpy(), schema=numbered_names(cells.dtype.size), orient="row")
    return replace(table, frame=frame, has_header=False)


@once_a_table
def numeric_columns(table: Table) -> dict[str, np.ndarray]:
    """The first rows of each column that holds mostly numbers, with NaN for its other cells."""
    sample = table.head(min(SAMPLE_ROWS, max(100, _SAMPLE_CELLS // max(1, table.frame.width))))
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


def fractional_columns(numeric: dict[str, np.ndarray]) -> set[str]:
    return {column for column, values in numeric.items() if has_fractions(values)}


def possible_scores(numeric: dict[str, np.ndarray]) -> set[str]:
    """The columns with fractions. On a few sure cases there are none, and then the names must tell."""
    return fractional_columns(numeric) or {
        column
        for column, values in numeric.items()
        if np.isin(values, (0, 1)).all() and set(names.words(column)) & set(names.SCORE)
    }
