"""CSV and its kin. Plain stretches go through Arrow's parser, and all others through Python's."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TextIO

import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from shortlist.base.faults import InputError
from shortlist.base.titles import named
from shortlist.files.formats.formulas import unguard, unguard_cell
from shortlist.files.formats.header import SAMPLE_ROWS, Head, find_head
from shortlist.files.formats.limits import MAX_CELL_CHARACTERS, MAX_ROW_CHARACTERS, MIB, too_long
from shortlist.files.formats.numbers import is_number
from shortlist.files.formats.sources import Source
from shortlist.files.formats.table import ReadOptions, Table, numbered

_BATCH_CHARACTERS = 6 * MIB
# A comma comes last because it is also a decimal mark: in a tie, the other one is the separator.
_SEPARATORS = "\t;|,"


@dataclass(frozen=True)
class _Dialect:
    separator: str
    spaced: bool = False
    """Whether spaces follow each separator."""


def read_batches(source: Source, text: TextIO, options: ReadOptions) -> Iterator[Table]:
    dialect = _find_dialect(text.read(MIB), options.hints.titles)
    text.seek(0)
    sample = _records(source.name, text, dialect, 1, at_least=SAMPLE_ROWS + (options.header_row or 0))
    head = find_head(source.name, [[unguard_cell(cell) for cell in row] for row in sample], options)
    text.seek(0)
    _records(source.name, text, dialect, 1, at_least=head.skip)
    row = head.skip + 1
    # Each column has a cost for each batch, so a wide table needs larger ones.
    while block := text.read(_BATCH_CHARACTERS * min(8, 1 + len(head.columns) // 500)):
        block += _rest_of_line(text)
        progress = source.file.tell() / source.size
        table = _parse_plain(head, block, dialect, row, progress)
        if table is None:
            table = head.table(_records(source.name, text, dialect, row, block), row, progress)
        row += len(table)
        if "'" in block:
            table = replace(table, frame=pl.DataFrame([unguard(column) for column in table.frame]))
        yield table
    if row == head.skip + 1:
        yield head.table([], row, 1.0)


def _find_dialect(start: str, titles: tuple[str, ...]) -> _Dialect:
    if declared := re.match(r'"?sep=(.)"?[\r\n]', start):
        return _Dialect(declared[1])
    separator = max(_SEPARATORS, key=lambda mark: _agreement(_sample(start, _Dialect(mark, True)), titles))
    rows = _sample(start, _Dialect(separator))
    if sum(len(row) > 1 for row in rows) * 3 < len(rows) or not rows:
        last = rows[-1][0].split() if rows else []
        # numpy.savetxt separates by spaces. Anything else is a single column.
        return _Dialect(" ", True) if len(last) > 1 and all(map(is_number, last)) else _Dialect(",")
    second_cells = [cell for row in rows[-20:] for cell in row[1:2] if cell]
    return _Dialect(separator, bool(second_cells) and all(cell.startswith(" ") for cell in second_cells))


def _sample(start: str, dialect: _Dialect) -> list[list[str]]:
    lines = io.StringIO(start, newline="")
    reader = csv.reader(lines, delimiter=dialect.separator, skipinitialspace=dialect.spaced)
    rows: list[list[str]] = []
    with _cell_limit(), suppress(csv.Error):
        rows.extend(islice(filter(None, reader), 100))
    return rows


@contextmanager
def _cell_limit() -> Iterator[None]:
    former = csv.field_size_limit(MAX_CELL_CHARACTERS)
    try:
        yield
    finally:
        csv.field_size_limit(former)


def _agreement(rows: list[list[str]], titles: tuple[str, ...]) -> tuple[bool, float]:
    """Whether a separator lays bare a familiar header, and the share of rows that it cuts alike."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return False, 0.0
    width, count = widths.most_common(1)[0]
    headed = any(named(row, titles) for row in rows[:10] if len(row) >= width)
    return headed, count / len(rows)


def _rest_of_line(text: TextIO) -> str:
    return text.readline(MAX_ROW_CHARACTERS + 1)


def _records(
    file: str, text: TextIO, dialect: _Dialect, first_row: int, block: str = "", at_least: int = 0
) -> list[list[str]]:
    """The records that start in `block`, and then those of `text` until there are `at_least`."""
    records: list[list[str]] = []
    own_lines = io.StringIO(block, newline="").readlines()

    def lines() -> Iterator[str]:
        for line in chain(own_lines, iter(lambda: _rest_of_line(text), "")):
            if len(line) > MAX_ROW_CHARACTERS:
                raise too_long(file, first_row + len(records))
            yield line

    reader = csv.reader(lines(), delimiter=dialect.separator, skipinitialspace=dialect.spaced, strict=True)
    try:
        with _cell_limit(), suppress(StopIteration):
            while reader.line_num < len(own_lines) or len(records) < at_least:
                records.append(next(reader))
    except csv.Error as error:
        row = first_row + len(records)
        if "field limit" in str(error):
            raise too_long(file, row) from None
        raise InputError(
            f"{file}, row {row}: a quoted cell is not closed, or has text after its closing quote. "
            'Close the quote, and write a quote inside a quoted cell as "".'
        ) from None
    return records


def _parse_plain(head: Head, block: str, dialect: _Dialect, first_row: int, progress: float) -> Table | None:
    """The block as a table if each of its lines is one full row, else None."""
    if dialect.spaced or not dialect.separator.isascii() or block.startswith("\ufeff"):
        return None
    lines = pl.Series([block.removesuffix("\n")]).str.split("\n").explode()
    if lines.str.len_bytes().gt(MAX_CELL_CHARACTERS).any():
        return None
    if '"' in block:
        between = re.escape(dialect.separator)
        cell = f'(?:"(?:[^"]|"")*"|[^"{between}]*)'
        if not lines.str.contains(f"^{cell}(?:{between}{cell})*\r?$").all():
            return None
    content = block.encode()
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=head.columns, block_size=len(content) + 1, use_threads=False),
            arrow_csv.ParseOptions(delimiter=dialect.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(head.columns, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if parsed.num_rows != len(lines):
        return None
    return Table(
        head.file, pl.DataFrame(parsed), numbered(first_row, len(lines)), head.has_header, None, progress
    )
