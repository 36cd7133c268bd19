"""Parquet files, in batches whose size does not depend on the file's row groups."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from shortlist.files.formats import limits
from shortlist.files.formats.sources import damaged
from shortlist.files.formats.table import Table, column_names, numbered

# Arrow keeps a page and a dictionary of every column in memory, which is too much for thousands of them.
_MAX_OPEN_BYTES = 512 * limits.MIB
_OPEN_BYTES_A_COLUMN = 3 * limits.MIB


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def open_parquet(name: str, file: IO[bytes]) -> pq.ParquetFile:
    try:
        parquet = pq.ParquetFile(file, buffer_size=64 * 1024, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise damaged(name, "Parquet file", error) from None
    limits.check_width(name, parquet.metadata.num_columns)
    return parquet


def group_sizes(parquet: pq.ParquetFile) -> list[int]:
    return [parquet.metadata.row_group(group).num_rows for group in range(parquet.num_row_groups)]


def read_batches(name: str, file: IO[bytes], groups: Sequence[int] | None = None) -> Iterator[Table]:
    """The rows of a file, or of some of its row groups."""
    parquet = open_parquet(name, file)
    sizes = group_sizes(parquet)
    total = sum(sizes)
    try:
        if not total:
            yield Table(name, _frame(name, parquet.schema_arrow.empty_table()), numbered(1, 0))
        index = _range_index(parquet)
        for group in range(len(sizes)) if groups is None else groups:
            done = sum(sizes[:group])
            for batch in _group_batches(name, parquet, group, done + 1) if sizes[group] else ():
                frame = _frame(name, batch)
                rows = numbered(done + 1, frame.height)
                if index and index["name"] not in frame.columns:
                    frame.insert_column(
                        0, pl.Series(index["name"], index["start"] + index["step"] * (rows - 1))
                    )
                done += frame.height
                yield Table(name, frame, rows, progress=done / total)
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(name, "Parquet file", error) from None


def _group_batches(name: str, parquet: pq.ParquetFile, group: int, first_row: int) -> Iterator[Any]:
    metadata = parquet.metadata.row_group(group)
    chunks = [metadata.column(at) for at in range(metadata.num_columns)]
    cells_a_row = sum(chunk.num_values for chunk in chunks) // metadata.num_rows
    bytes_a_row = sum(chunk.total_uncompressed_size for chunk in chunks) // metadata.num_rows
    if bytes_a_row > 4 * limits.MAX_ROW_CHARACTERS or cells_a_row > limits.MAX_ROW_CHARACTERS:
        raise limits.too_long(name, first_row)
    # Each column has a cost for each batch, so a wide table needs larger ones.
    n_cells = limits.BATCH_CELLS * (4 if len(chunks) > 500 else 1)
    n_rows = max(1, n_cells // max(16, cells_a_row, bytes_a_row // 32))
    if sum(min(chunk.total_uncompressed_size, _OPEN_BYTES_A_COLUMN) for chunk in chunks) <= _MAX_OPEN_BYTES:
        return parquet.iter_batches(n_rows, [group], use_threads=False)
    return _batches_by_strips(parquet, group, n_rows)


def _batches_by_strips(parquet: pq.ParquetFile, group: int, n_rows: int) -> Iterator[pa.Table]:
    """Copy a few columns at a time to a temporary file, then read that back a few rows at a time."""
    columns = parquet.schema_arrow.names
    step = max(1, _MAX_OPEN_BYTES // _OPEN_BYTES_A_COLUMN // 2)
    strips: list[tuple[pa.Schema, list[tuple[int, int]]]] = []
    with TemporaryFile() as spool:
        for first in range(0, len(columns), step):
            places = []
            for batch in parquet.iter_batches(
                n_rows, [group], columns[first : first + step], use_threads=False
            ):
                places.append((spool.tell(), spool.write(_packed(batch))))
            strips.append((batch.schema, places))
        for block in zip(*(places for _, places in strips), strict=True):
            arrays = []
            for offset, size in block:
                spool.seek(offset)
                arrays += pa.ipc.open_stream(spool.read(size)).read_next_batch().columns
            yield pa.table(arrays, names=columns)


def _packed(batch: pa.RecordBatch) -> Any:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def _frame(name: str, batch: Any) -> pl.DataFrame:
    batch.validate(full=True)  # Polars trusts that text is UTF-8
    while any(pa.types.is_struct(field.type) for field in batch.schema):
        batch = pa.table(batch).flatten()
    index_names = ("__index_level_0__", "__null_dask_index__")
    header = ["" if column in index_names else column for column in batch.schema.names]
    return pl.DataFrame(batch.rename_columns(column_names(name, header)))


def _range_index(parquet: pq.ParquetFile) -> dict[str, Any] | None:
    """pandas stores an index such as 100, 101, ... in the metadata alone."""
    try:
        (index,) = parquet.schema_arrow.pandas_metadata["index_columns"]
        start, step = int(index["start"]), int(index["step"])
        fits = len(range(start, index["stop"], step)) == parquet.metadata.num_rows
    except (TypeError, KeyError, ValueError):
        return None
    if not fits or (index.get("name") is None and (start, step) == (0, 1)):
        return None
    return {"name": str(index.get("name") or "Unnamed: index"), "start": start, "step": step}
