"""The one reader: any supported file as a table, whole or in batches."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import Names
from shortlist.files.formats import arrays, decoding, delimited, json_rows, parquet
from shortlist.files.formats.limits import MAX_CELL_CHARACTERS, too_long
from shortlist.files.formats.numbers import to_floats
from shortlist.files.formats.sources import FilePath, display_name, open_source, parquet_files
from shortlist.files.formats.table import UNNAMED, ReadOptions, Table

_DEFAULTS = ReadOptions()
_TOTALS = ("total", "totals", "grand total", "sum")


def read_table(path: FilePath, options: ReadOptions = _DEFAULTS) -> Table:
    """A whole file. Cells of a text file stay text."""
    return as_one(list(read_batches(path, options)), path)


def as_one(batches: list[Table], path: FilePath) -> Table:
    try:
        frame = pl.concat([batch.frame for batch in batches], how="diagonal_relaxed")
    except pl.exceptions.PolarsError:
        raise InputError(f"{path}: a column changes its type midway. Give it one type throughout.") from None
    name = batches[0].name if batches[0].name == batches[-1].name else display_name(path)
    rows = np.concatenate([batch.rows for batch in batches])
    if name != batches[0].name:
        rows = np.arange(1, len(rows) + 1)
    padding = [c.name for c in frame if c.name.startswith(UNNAMED) and c.null_count() == len(c) > 0]
    frame = frame.drop(padding)
    return replace(
        batches[-1], name=name, frame=frame, rows=rows, n_unwanted=sum(b.n_unwanted for b in batches)
    )


def read_batches(path: FilePath, options: ReadOptions = _DEFAULTS) -> Iterator[Table]:
    """A file, or a folder of Parquet files, as one or more tables of bounded size."""
    n_read = n_kept = 0
    for batch in tidied(_folder_batches(path) if Path(path).is_dir() else _file_batches(path, options)):
        kept = rows_wanted(_without_footer(batch), options)
        n_read, n_kept = n_read + len(batch), n_kept + len(kept)
        yield kept
    report_filter(display_name(path), n_read, n_kept, options)


def tidied(batches: Iterable[Table]) -> Iterator[Table]:
    """Drop blank rows, and hold every format to the limit on a cell."""
    for table in batches:
        blank = np.full(len(table), all(dtype == pl.String for dtype in table.frame.dtypes))
        for column in table.frame:
            if blank.any():
                blank &= (column.str.strip_chars(" \t\r\n\xa0\x1a").fill_null("") == "").to_numpy()
            if column.dtype == pl.String and column.estimated_size() > MAX_CELL_CHARACTERS:
                _refuse_long_cells(table, column)
        yield table.keep(~blank)


def _refuse_long_cells(table: Table, column: pl.Series) -> None:
    if (column.str.len_bytes() > MAX_CELL_CHARACTERS).any():  # far quicker than counting characters
        overlong = (column.str.len_chars() > MAX_CELL_CHARACTERS).arg_true()
        if len(overlong):
            raise too_long(table.name, table.rows[overlong[0]])


def rows_wanted(table: Table, options: ReadOptions) -> Table:
    """Apply --where, to a table that has the column, and note --decimal."""
    n_rows, columns = len(table), tuple(each.column for each in options.where)
    for column, equal in {
        (each.column, each.equal) for each in options.where if each.column in table.columns
    }:
        values = Names([each.value for each in options.where if (each.column, each.equal) == (column, equal)])
        table = table.keep((values.find_all(table.text(column).fill_null("")) >= 0) == equal)
    return replace(table, decimal=options.decimal, n_unwanted=n_rows - len(table), filtered_by=columns)


def report_filter(name: str, n_read: int, n_kept: int, options: ReadOptions) -> None:
    if n_read and not n_kept:
        wanted = some(options.where)
        raise InputError(f"{name}: no row has {wanted}. Check the values given to --where.")
    if n_kept < n_read:
        log.info(f"{name}: --where kept {n_kept:,} of {counted(n_read, 'row')}.")


def _without_footer(table: Table) -> Table:
    """Drop a spreadsheet's row of totals, or the fence that closes a table copied from Markdown."""
    if table.progress < 1 or len(table) < 3 or table.frame.dtypes[0] != pl.String:
        return table
    title = (table.frame[-1, 0] or "").strip(" :").casefold()
    if title == "```" or (title in _TOTALS and _ends_in_sums(table)):
        log.info(f"{table.place(len(table) - 1)}: skipped the closing row {quoted(table.frame[-1, 0])}.")
        return table.head(len(table) - 1)
    return table


def _ends_in_sums(table: Table) -> bool:
    values = to_floats(table, table.columns)
    filled = ~np.isnan(values[-1])
    return bool(
        filled.any() and np.allclose(np.nansum(values[:-1], axis=0)[filled], values[-1, filled], 0.01)
    )


def _folder_batches(folder: FilePath) -> Iterator[Table]:
    files = parquet_files(folder)
    for done, path in enumerate(files):
        with path.open("rb") as file:
            for batch in parquet.read_batches(str(path), file):
                yield replace(batch, progress=(done + batch.progress) / len(files))


def _file_batches(path: FilePath, options: ReadOptions) -> Iterator[Table]:
    with open_source(path) as source:
        if source.kind == "parquet":
            yield from parquet.read_batches(source.name, source.file)
        elif source.kind in ("npy", "npz"):
            yield from arrays.read_batches(source, options)
        elif source.kind == "workbook":
            from shortlist.files.formats import workbook  # openpyxl is slow to import

            yield from workbook.read_batches(source, options)
        else:
            with decoding.open_text(source, options.encoding) as text:
                start = text.read(4096)
                text.seek(0)
                if options.hints.parser and (record := options.hints.parser(start)):
                    yield from json_rows.read_lines(source, text, record, options.hints)
                else:
                    reader = json_rows if json_rows.is_json(start) else delimited
                    yield from reader.read_batches(source, text, options)
