"""The table of what an expert is shown of each case: an image's path, a text, other fields."""

from dataclasses import replace

import polars as pl

from shortlist.base.messages import log, some
from shortlist.files.columns.case_ids import check_given, find_case_column, read_ids, refuse_repeats
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import UNNAMED, ReadOptions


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
