"""The table of what an expert is shown of each case: an image's path, a text, other fields."""

from dataclasses import replace

import numpy as np
import polars as pl

from shortlist.base.messages import log, some
from shortlist.base.names import ManyNames, Names
from shortlist.files.columns.case_ids import (
    CaseIndex,
    check_given,
    find_case_column,
    read_ids,
    refuse_repeats,
)
from shortlist.files.dataset.truth import require_truth_column, truth_by_case
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import UNNAMED, ReadOptions, Table
from shortlist.files.picks.columns import spellings


def read_cases(
    path: FilePath, case_column: str | None = None, options: ReadOptions | None = None
) -> tuple[list[str], pl.DataFrame]:
    """The case ids, and the other columns as text."""
    table = read_table(path, replace(options or ReadOptions(), role="cases"))
    given = [case_column] if case_column else []
    check_given(given, [table])
    column = find_case_column(table, given)
    if column is None:
        raise ValueError(
            f"{table.name}: none of the columns {some(table.columns, 6)} holds a distinct id for each case. "
            "Add one named 'case', or name it with --case-column."
        )
    if column not in ("case", case_column):
        log.info(f"{table.name}: case ids in {table.title(column)}.")
    ids = read_ids(table, column)
    refuse_repeats(table, ids)
    fields = [name for name in table.columns if name != column and name != f"{UNNAMED}0"]
    return ids.to_list(), pl.DataFrame([table.text(name).str.strip_chars(" ") for name in fields])


def id_table(file: str, case_ids: list[str]) -> Table:
    return Table(file, pl.DataFrame({"case": case_ids}), np.arange(1, len(case_ids) + 1))


def truth_as_spelt(
    path: FilePath,
    column: str | None,
    file: str,
    case_ids: list[str],
    keys: tuple[str, ...],
    options: ReadOptions,
) -> list[str | None]:
    table = read_table(path, options)
    column = require_truth_column(table, column, [])
    labels, cases = (
        Names(spellings(table, column)),
        CaseIndex(file, ManyNames(pl.Series(case_ids)), "case", keys),
    )
    rows = cases.rows_of(table, cases.key_of(table, {column}, labels), True)
    found = truth_by_case(table, column, labels, rows, len(case_ids))
    return [None if at < 0 else labels.names[at] for at in found.tolist()]
