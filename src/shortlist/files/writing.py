"""Tables out: CSV, JSON Lines or Parquet, whole or not at all."""

import io
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow.parquet as pq

from shortlist.base.atomic import atomic_write
from shortlist.files.formats.formulas import guard
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import json_text

Write = Callable[[pl.DataFrame], None]


def write_table(frame: pl.DataFrame, path: FilePath | None) -> None:
    """Write .csv, .jsonl or .parquet by the path's ending; without a path, CSV on standard output."""
    with table_writer(path) as write:
        write(frame)


@contextmanager
def table_writer(path: FilePath | None) -> Iterator[Write]:
    """Yield a function that appends a frame. The file appears when the block ends."""
    with ExitStack() as stack:
        if path is None or str(path) == "-":
            yield stack.enter_context(_csv(stack.enter_context(_standard_output())))
            return
        writer = _WRITERS.get(Path(path).suffix.lower())
        if writer is None and Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir()):
            writer = _csv  # a pipe or a device
        if writer is None:
            raise ValueError(f"{path}: cannot tell the format. End the name in .csv, .jsonl or .parquet.")
        yield stack.enter_context(writer(stack.enter_context(atomic_write(path))))


def refuse_to_overwrite(output: FilePath | None, *inputs: FilePath | None, flag: str = "-o") -> None:
    if output is None:
        return
    target = Path(output)
    for source in map(Path, filter(None, inputs)):
        if target.is_file() and source.is_file() and target.samefile(source):
            raise ValueError(f"{output} is also an input, and would be lost. Give {flag} another name.")
        if target.suffix.lower() == ".parquet" and source.resolve() in target.resolve().parents:
            raise ValueError(f"{output} would be read as input next time. Write it outside {source}.")


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    sys.stdout.flush()
    yield sys.stdout.buffer
    sys.stdout.buffer.flush()


@contextmanager
def _csv(file: BinaryIO) -> Iterator[Write]:
    started = False

    def write(frame: pl.DataFrame) -> None:
        nonlocal started
        header = guard(pl.Series(frame.columns, dtype=pl.String))
        safe = pl.DataFrame(
            [_csv_cells(cells).alias(name) for name, cells in zip(header, frame, strict=True)]
        )
        # Polars would turn a closed pipe or a full disk into an error of its own.
        content = io.BytesIO()
        safe.write_csv(content, include_header=not started)
        _write_all(file, content)
        started = True

    yield write


def _write_all(file: BinaryIO, content: io.BytesIO) -> None:
    """An unbuffered standard output may take only a part at a time."""
    rest = memoryview(content.getvalue())
    while rest:
        rest = rest[file.write(rest) :]


def _csv_cells(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested():
        return json_text(cells)
    return guard(cells.cast(pl.String)) if cells.dtype in (pl.String, pl.Categorical, pl.Enum) else cells


@contextmanager
def _json_lines(file: BinaryIO) -> Iterator[Write]:
    def write(frame: pl.DataFrame) -> None:
        content = io.BytesIO()
        frame.write_ndjson(content)
        _write_all(file, content)

    yield write


@contextmanager
def _parquet(file: BinaryIO) -> Iterator[Write]:
    """Encoding is slow and needs no Python, so it runs while the caller makes the next frame."""
    writers: list[pq.ParquetWriter] = []
    pending: list[Future[None]] = []

    def encode(frame: pl.DataFrame) -> None:
        table = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
        if not writers:
            # Labels repeat and ids do not, so only lists are worth a dictionary.
            lists = [f"{name}.list.element" for name, dtype in frame.schema.items() if dtype.is_nested()]
            writers.append(pq.ParquetWriter(file, table.schema, use_dictionary=lists, write_statistics=False))
        writers[0].write_table(table)

    def finish() -> None:
        if pending:
            pending.pop().result()

    def write(frame: pl.DataFrame) -> None:
        finish()
        pending.append(encoder.submit(encode, frame))

    try:
        with ThreadPoolExecutor(1) as encoder:
            yield write
            finish()
    except BaseException:
        for writer in writers:
            with suppress(OSError):
                writer.close()
            writer.is_open = False  # or it would try again when collected, and complain
        raise
    for writer in writers:
        writer.close()


_WRITERS = {".csv": _csv, ".jsonl": _json_lines, ".ndjson": _json_lines, ".parquet": _parquet}
