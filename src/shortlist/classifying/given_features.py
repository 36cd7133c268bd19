"""Features that the user has worked out: an array, or a file of them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.messages import counted, log, some
from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.case_ids import read_ids, refuse_repeats
from shortlist.files.columns.case_index import CaseIndex
from shortlist.files.columns.profile import Column, columns_but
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


def titles(columns: Sequence[Any]) -> list[str]:
    """The names of the features, or none where the columns are only numbered."""
    texts = [str(column) for column in columns]
    return [] if frames.unnamed(texts, []) or texts == [str(at) for at in range(len(texts))] else texts


def as_fitted(rows: np.ndarray, own: Sequence[str], fitted: Sequence[str]) -> np.ndarray:
    """The features in the order that a classifier was fitted on, if they had names then and have them now."""
    if not own or not fitted or own == fitted:
        return rows
    place = {name: at for at, name in enumerate(own)}
    if lacking := [name for name in fitted if name not in place]:
        raise ValueError(f"These cases lack the features {some(lacking)}, which the model was fitted on.")
    return np.ascontiguousarray(rows[:, [place[name] for name in fitted]])


def read_features(
    path: Path, case_ids: list[str], keys: Sequence[str], options: ReadOptions
) -> tuple[np.ndarray, list[str]]:
    """A row for each case, by id if the file has a column of them and else in order; and any `titles`."""
    table = read_table(path, options)
    cases = CaseIndex.of("the table of cases", pl.Series(case_ids, dtype=pl.String), "case")
    id_columns = _id_columns(table, cases, keys)
    key = _key(table, id_columns, cases, keys)
    unread = {*(column.name for column in id_columns), f"{UNNAMED}0" if table.has_header else None}
    columns = [name for name in table.columns if name not in unread]
    rows = checked_features(_numbers(table, columns), table.name)
    named = titles(columns) if table.has_header and len(columns) == rows.shape[1] else []
    if key is None:
        if len(rows) != len(case_ids):
            raise ValueError(
                f"{table.name} has {counted(len(rows), 'row')} for {counted(len(case_ids), 'case')}. Give it "
                "a row for each case in the same order, or a column 'case' with their ids."
            )
        log.info(f"{table.name} has no case ids, so it is matched with the cases by row order.")
        return rows, named
    if key != "case":
        log.info(f"{table.name}: case ids in {table.title(key)}.")
    refuse_repeats(table, read_ids(table, key))
    case_of = cases.rows_of(table, key, one_row_a_case=True)
    refuse_repeats(table.keep(case_of >= 0), cases.ids.texts.gather(case_of[case_of >= 0]))
    found = np.full(len(case_ids), -1)
    found[case_of[case_of >= 0]] = np.flatnonzero(case_of >= 0)
    if lacking := [case_ids[row] for row in np.flatnonzero(found < 0)]:
        raise ValueError(f"{table.name} has no row for the cases {some(lacking)}. Add their features.")
    return rows[found], named


def _id_columns(table: Table, cases: CaseIndex, keys: Sequence[str]) -> list[Column]:
    """The columns that are no features: they are named as ids are, or tell the rows apart by our ids."""

    def holds_ids(column: Column) -> bool:
        may_be = (table.has_header or column.position == 0) and not (column.is_nested or column.has_fractions)
        is_distinct = may_be and column.cells.n_unique() > 0.9 * len(table) > 1
        return is_distinct and cases.count_named(column) > min(len(cases.ids), len(table)) / 2

    return [
        column
        for column in columns_but(table)
        if column.name in keys or column.is_among(names.CASE) or holds_ids(column)
    ]


def _key(table: Table, id_columns: list[Column], cases: CaseIndex, keys: Sequence[str]) -> str | None:
    if stated := [column for column in id_columns if column.name in keys or column.name == "case"]:
        return min(stated, key=lambda column: column.name not in keys).name
    named = [column for column in id_columns if column.is_among(names.CASE) and cases.count_named(column)]
    offered = named or [column for column in id_columns if cases.count_named(column)] or id_columns[:1]
    if not offered:
        return None
    best = offered[0]
    # A rank or a counter would also match cases that are numbered from 0 or 1.
    by_chance = not named and best.share_of(Names(range(len(table) + 1))) == 1
    if any(not best.text.equals(other.text) for other in offered) or (
        by_chance and not best.text.equals(cases.ids.texts)
    ):
        raise ValueError(
            f"{table.name}: it is not clear whether {' or '.join(table.title(c.name) for c in offered)} "
            "holds the cases' ids. Name the column of ids with --case-column, or add one called 'case'."
        )
    return best.name


def _numbers(table: Table, columns: list[str]) -> Any:
    """From a column for each feature, or from one column of lists."""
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
