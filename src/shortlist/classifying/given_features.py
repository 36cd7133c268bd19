"""Features that the user has worked out: an array, or a file of them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, some
from shortlist.base.names import ManyNames
from shortlist.files.columns.case_ids import read_ids, refuse_repeats
from shortlist.files.formats.numbers import read_numbers
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.table import UNNAMED, ReadOptions, Table

ID_COLUMNS = ("case", "case_id", "id")


def checked_features(values: Any, name: str) -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            rows = np.ascontiguousarray(values, dtype=np.float32)
    except (TypeError, ValueError):
        rows = np.empty(0, np.float32)
    if rows.ndim != 2 or not rows.size:
        raise ValueError(f"{name} must have a row for each case, all of equally many numbers.")
    # The squares of larger numbers would overflow.
    if not (is_fine := (rows.max(axis=1) < 1e15) & (rows.min(axis=1) > -1e15)).all():
        raise ValueError(
            f"{name} has a missing, infinite or huge number in row {is_fine.argmin()}, counted from 0. "
            "Mend that case's features, or leave it out."
        )
    return rows


def read_features(path: Path, case_ids: list[str], keys: Sequence[str], options: ReadOptions) -> np.ndarray:
    """A row for each case: by id if the file has a column of them, and else in the cases' order."""
    table = read_table(path, options)
    key = next((name for name in table.columns if name in keys or name.lower() in ID_COLUMNS), None)
    rows = checked_features(_numbers(table, key), table.name)
    if key is None:
        if len(rows) != len(case_ids):
            raise ValueError(
                f"{table.name} has {counted(len(rows), 'row')} for {counted(len(case_ids), 'case')}. Give it "
                "a row for each case in the same order, or a column 'case' with their ids."
            )
        log.info(f"{table.name} has no case ids, so it is matched with the cases by row order.")
        return rows
    ids = read_ids(table, key)
    refuse_repeats(table, ids)
    found = ManyNames(ids).find_all(pl.Series(case_ids))
    if lacking := [case_ids[row] for row in np.flatnonzero(found < 0)]:
        raise ValueError(f"{table.name} has no row for the cases {some(lacking)}. Add their features.")
    return rows[found]


def _numbers(table: Table, key: str | None) -> Any:
    """From a column for each feature, or from one column of lists."""
    columns = [name for name in table.columns if name != key]
    if table.has_header:
        columns = [name for name in columns if name != f"{UNNAMED}0"]
    first = table.head(1)
    lists = [name for name in columns if first.text(name).str.starts_with("[").any()]
    if len(lists) != 1:
        return read_numbers(table, columns)
    cells = table.frame[lists[0]]
    if cells.dtype.is_nested():
        return cells.to_list()
    with suppress(TypeError, ValueError):
        return [json.loads(cell) for cell in cells]
    return None
