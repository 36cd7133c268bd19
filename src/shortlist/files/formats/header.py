"""Finding where a sheet's or a text file's table starts, and whether it starts with a header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import is_gap, loose
from shortlist.files.columns import names
from shortlist.files.formats.limits import check_width
from shortlist.files.formats.numbers import is_number
from shortlist.files.formats.table import ReadOptions, Table, column_names, numbered, numbered_names

SAMPLE_ROWS = 200
_SAMPLE_CELLS = 100_000
Row = Sequence[str]


@dataclass(frozen=True)
class Head:
    file: str
    columns: list[str]
    has_header: bool
    skip: int
    """How many rows stand above the data."""

    def table(self, rows: Sequence[Row], first_row: int, progress: float) -> Table:
        """Rows of cells as a table. A short row ends in empty cells; a long one must."""
        width = len(self.columns)
        cells: list[str] = []
        for index, row in enumerate(rows):
            if len(row) == width:
                cells += row
            elif _reach(row) <= width:
                cells += [*row[:width], *[""] * (width - len(row))]
            else:
                raise ValueError(
                    f"{self.file}, row {first_row + index}: {_reach(row)} cells in a table of {width} "
                    "columns. Put quotes around a cell that holds the separator, or give --header-row."
                )
        flat = pl.Series(cells, dtype=pl.String).replace("", None)
        frame = pl.DataFrame({name: flat.gather_every(width, at) for at, name in enumerate(self.columns)})
        return Table(self.file, frame, numbered(first_row, len(rows)), self.has_header, progress=progress)


def find_head(file: str, sample: Sequence[Row], options: ReadOptions) -> Head:
    """Settle the columns from the first rows of a file."""
    filled = [index for index, row in enumerate(sample) if _reach(row)]
    if not filled:
        raise ValueError(f"{file} is empty. Give a table with a row for each case.")
    check_width(file, max(_reach(row) for row in sample))
    if options.header_row is not None and options.header_row - 1 not in (-1, *filled):
        raise ValueError(f"{file}: row {options.header_row} is empty. Give another --header-row.")
    start = options.header_row - 1 if options.header_row else _below_titles(sample, filled)
    titles = [sample[index] for index in filled if index < start]
    if titles:
        text = " ".join(cell for cell in titles[0] if cell)
        log.info(f"{file}: skipped {counted(len(titles), 'title row')} above the table ({quoted(text)}).")
    first = list(sample[start])
    body = [sample[index] for index in filled if index > start][: max(20, _SAMPLE_CELLS // len(first))]
    width = max(_reach(row) for row in [first, *body])
    if options.header_row == 0 or (options.header_row is None and not _is_header(file, first, body, options)):
        usual = Counter(len(row) for row in [first, *body]).most_common(1)[0][0]
        return Head(file, numbered_names(min(width, max(usual, len(first)))), False, start)
    if _lacks_name_for_row_names(first, body):
        log.info(f"{file}: the header is one cell short, so the first column is read as row names, as in R.")
        first.insert(0, "")
    return Head(file, column_names(file, first), True, start + 1)


def _reach(row: Row) -> int:
    """The position of the last filled cell."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _below_titles(sample: Sequence[Row], filled: list[int]) -> int:
    rows = [sample[index] for index in filled]
    usual = int(np.median([_filled(row) for row in rows[len(rows) // 2 :]]))
    margin = min(next(at for at, cell in enumerate(row) if cell.strip()) for row in rows[len(rows) // 2 :])
    for at, row in enumerate(rows[:-1][:30]):
        if _filled(row) == 1 and _reach(row) <= margin + 1 and max(map(_filled, rows[at:])) > 1:
            continue
        if _filled(row) > 1 and len(names.familiar(row)) > (_filled(row) < usual):
            return filled[at]
        comment = row[0].startswith("#") and _reach(row) != _reach(rows[-1])
        set_apart = filled[at + 1] > filled[at] + 1 and len(names.familiar(rows[at + 1])) > 1
        narrow = _reach(row) < usual - 1 or (_reach(row) < usual and bool(names.familiar(rows[at + 1])))
        groups = 2 * _filled(row) <= _filled(rows[at + 1]) and bool(names.familiar(rows[at + 1]))
        if not (comment or set_apart or groups or (narrow and not all(map(is_number, row[1:] or row)))):
            return filled[at]
    return filled[min(30, len(rows) - 1)]


def _lacks_name_for_row_names(first: Row, body: Sequence[Row]) -> bool:
    wider = all(len(row) == _reach(row) == len(first) + 1 for row in body)
    unique = len({row[0] for row in body}) == len(body) > 1
    return wider and unique and not names.named(first[:1], names.CASE)


def _is_header(file: str, first: Row, body: Sequence[Row], options: ReadOptions) -> bool:
    columns = [
        (cell.strip(), [row[at].strip() for row in body if at < len(row) and row[at].strip()])
        for at, cell in enumerate(first)
    ]
    labels = {loose(label) for label in options.labels}
    if any(loose(cell) not in labels for cell in names.familiar(c for c, below in columns if c not in below)):
        return True
    numeric = [(cell, below) for cell, below in columns if below and _mostly_numbers(below)]
    words = [cell for cell, _ in numeric if not is_number(cell) and not is_gap(cell)]
    if words and sum(_has_fraction(cell) for cell, _ in numeric) <= len(words):
        return True
    if len(columns) > 1 and not columns[0][0] and len(columns[0][1]) == len(body) > 0:
        return True  # pandas' unnamed index
    if not body:
        return not any(map(is_number, first)) and not any(loose(cell) in labels for cell in first[-1:])
    if len(numeric) > 1:
        return _numbers_are_names(file, numeric, labels)
    if len(first) == 1 and first[0] == "0" and not numeric and "0" not in labels:
        return True  # a pandas series with no name
    repeats = any(
        cell in below or (loose(cell) in labels and loose(below[0]) in labels)
        for cell, below in columns
        if below
    )
    return not (repeats or numeric or all(_shape(cell) in map(_shape, below) for cell, below in columns[:1]))


def _numbers_are_names(file: str, numeric: list[tuple[str, list[str]]], labels: set[str]) -> bool:
    """Whether a first row such as 0,1,2 names the columns, as pandas writes them."""
    fractional = [(cell, below) for cell, below in numeric if any(map(_has_fraction, below))]
    cells = [cell for cell, _ in fractional or numeric]
    if len(cells) < 2 or len(set(cells)) < len(cells) or not all(re.fullmatch(r"-?\d+", c) for c in cells):
        return False
    numbers = [int(cell) for cell in cells]
    in_a_run = numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if fractional:
        rows = zip(*(below for _, below in fractional), strict=False)
        could_be_data = any(all(re.fullmatch(r"-?\d+", cell) for cell in row) for row in rows)
        if not could_be_data or (in_a_run and len(cells) > 2):
            log.info(
                f"{file}: the first row ({some(cells)}) is read as the header; --header-row 0 undoes that."
            )
            return True
        if numbers == [1, 0]:
            return False
    elif not in_a_run and set(cells) != labels:
        return False
    raise ValueError(
        f"{file}: the first row ({some(cells)}) could be a header or data. "
        "Give --header-row 1 if it is the header, or --header-row 0 if there is none."
    )


def _mostly_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells[:20])) > 0.7 * len(cells[:20])


def _has_fraction(cell: str) -> bool:
    return is_number(cell) and bool(re.search(r"[.,%]|e-", cell, re.I))


def _shape(cell: str) -> str:
    """`img_7.png` and `img_12.png` have one shape. A cell with no digit has only its own."""
    return re.sub(r"\d+", "0", cell)
