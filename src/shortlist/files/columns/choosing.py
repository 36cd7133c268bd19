"""Columns that the user named."""

import csv
import glob
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted, some
from shortlist.base.names import Names
from shortlist.files.formats.table import Table, numbered_names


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
    picks_were_found: bool = False
    """Whether `picks` is the reader's own finding, and so may be doubted."""
    no_answer: tuple[str, ...] = ()
    separator: str | None = None
    """What stands between several picks in one cell."""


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
            pattern = "*".join(map(glob.escape, part.split("*")))
            chosen += [column for column in table.columns if fnmatchcase(column, pattern)]
        else:
            by_name = all(end in table.columns for end in (first, last) if end)
            start = _position(table, first, flag, by_name) if first else 0
            stop = _position(table, last, flag, by_name) + 1 if last else None
            chosen += table.columns[start:stop]
    if not chosen or len(set(chosen)) < len(chosen):
        fault = "names a column twice" if chosen else "names no column"
        raise InputError(f"{table.name}: {flag} {quoted(wanted)} {fault}. It has {some(table.columns, 8)}.")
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
    raise InputError(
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


def stated(table: Table, given: Sequence[str], flag: str) -> str | None:
    """Each file takes the first of a flag's values that it has, also as an inner key."""
    found = Names(table.columns)
    for wanted in given:
        if found.find(wanted) < 0 and (inner := [c for c in table.columns if c.endswith(f".{wanted}")]):
            return inner[0]
        if found.find(wanted) >= 0 or (wanted.isdecimal() and 1 <= int(wanted) <= len(table.columns)):
            return select_one(table, wanted, flag)
    return None


def check_stated(given: Sequence[str], tables: Sequence[Table], flag: str) -> None:
    for wanted in given:
        if not any(stated(table, [wanted], flag) for table in tables):
            select_one(tables[0], wanted, flag)
