"""Finding where a sheet's or a text file's table starts, and whether it starts with a header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import counted, log, quoted, some
from shortlist.base.names import is_gap, loose
from shortlist.base.titles import named
from shortlist.files.formats.limits import check_width
from shortlist.files.formats.numbers import is_number
from shortlist.files.formats.table import Hints, ReadOptions, Table, column_names, numbered, numbered_names

SAMPLE_ROWS = 200
_SAMPLE_CELLS = 100_000
Cells = Sequence[str]


@dataclass(frozen=True)
class Head:
    file: str
    columns: list[str]
    has_header: bool
    skip: int
    """How many rows stand above the data."""

    def table(self, rows: Sequence[Cells], first_row: int, progress: float) -> Table:
        """Rows of cells as a table. A short row ends in empty cells; a long one must."""
        width = len(self.columns)
        cells: list[str] = []
        for index, row in enumerate(rows):
            if len(row) == width:
                cells += row
            elif _reach(row) <= width:
                cells += [*row[:width], *[""] * (width - len(row))]
            else:
                raise InputError(
                    f"{self.file}, row {first_row + index}: {_reach(row)} cells in a table of {width} "
                    "columns. Put quotes around a cell that holds the separator, or give --header-row."
                )
        flat = pl.Series(cells, dtype=pl.String).replace("", None)
        frame = pl.DataFrame({name: flat.gather_every(width, at) for at, name in enumerate(self.columns)})
        return Table(self.file, frame, numbered(first_row, len(rows)), self.has_header, progress=progress)


def find_head(file: str, sample: Sequence[Cells], options: ReadOptions) -> Head:
    """Settle the columns from the first rows of a file."""
    filled = [index for index, row in enumerate(sample) if _reach(row)]
    if not filled:
        raise InputError(f"{file} is empty. Give a table with a row for each case.")
    check_width(file, max(_reach(row) for row in sample))
    start = _start(file, sample, filled, options)
    first = list(sample[start])
    body = [sample[index] for index in filled if index > start][: max(20, _SAMPLE_CELLS // len(first))]
    has_header = _is_header(file, first, body, options) if options.header_row is None else options.header_row
    if not has_header:
        width = max(map(_reach, [first, *body]))
        usual = Counter(map(len, [first, *body])).most_common(1)[0][0]
        return Head(file, numbered_names(min(width, max(usual, len(first)))), False, start)
    if _lacks_name_for_row_names(first, body) and not named(first[:1], options.hints.keys):
        log.info(f"{file}: the header is one cell short, so the first column is read as row names, as in R.")
        first.insert(0, "")
    return Head(file, column_names(file, first), True, start + 1)


def _start(file: str, sample: Sequence[Cells], filled: list[int], options: ReadOptions) -> int:
    if options.header_row and options.header_row - 1 not in filled:
        raise InputError(f"{file}: row {options.header_row} is empty. Give another --header-row.")
    start = options.header_row - 1 if options.header_row else _below_titles(sample, filled, options.hints)
    if above := [sample[index] for index in filled if index < start]:
        text = " ".join(filter(None, above[0]))
        log.info(f"{file}: skipped {counted(len(above), 'title row')} above the table ({quoted(text)}).")
    return start


def _reach(row: Cells) -> int:
    """The position of the last filled cell."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def _filled(row: Cells) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _below_titles(sample: Sequence[Cells], filled: list[int], hints: Hints) -> int:
    rows = [sample[index] for index in filled]
    lower = rows[len(rows) // 2 :]
    usual = int(np.median(list(map(_filled, lower))))
    margin = min(next(at for at, cell in enumerate(row) if cell.strip()) for row in lower)
    for at, row in enumerate(rows[:-1][:30]):
        if _filled(row) == 1 and _reach(row) <= margin + 1 and max(map(_filled, rows[at:])) > 1:
            continue  # a lone cell at the margin
        titles_needed = 1 if _filled(row) >= usual else 2
        if _filled(row) > 1 and len(named(row, hints.titles)) >= titles_needed:
            return filled[at]
        is_comment = row[0].startswith("#") and _reach(row) != _reach(rows[-1])
        if not (is_comment or _is_caption(row, rows[at + 1], filled[at + 1] > filled[at] + 1, usual, hints)):
            return filled[at]
    return filled[min(30, len(rows) - 1)]


def _is_caption(row: Cells, following: Cells, blank_between: bool, usual: int, hints: Hints) -> bool:
    n_titles_below = len(named(following, hints.titles))
    set_apart = blank_between and n_titles_below > 1
    heads_groups = n_titles_below > 0 and 2 * _filled(row) <= _filled(following)
    narrow = _reach(row) < (usual if n_titles_below else usual - 1)
    return set_apart or heads_groups or (narrow and not all(map(is_number, row[1:] or row)))


def _lacks_name_for_row_names(first: Cells, body: Sequence[Cells]) -> bool:
    wider = all(len(row) == _reach(row) == len(first) + 1 for row in body)
    return wider and len({row[0] for row in body}) == len(body) > 1


def _is_header(file: str, first: Cells, body: Sequence[Cells], options: ReadOptions) -> bool:
    columns = [(cell.strip(), _below(body, at)) for at, cell in enumerate(first)]
    values = set(map(loose, options.labels))
    numeric = [(cell, below) for cell, below in columns if _mostly_numbers(below)]
    titles = named((cell for cell, below in columns if cell not in below), options.hints.titles)
    heads_index = len(columns) > 1 and not columns[0][0] and len(columns[0][1]) == len(body) > 0  # in pandas
    if set(map(loose, titles)) - values or _words_head_numbers(numeric) or heads_index:
        return True
    if not body:
        return not any(map(is_number, first)) and loose(first[-1]) not in values
    if numeric:
        return len(numeric) > 1 and _numbers_are_names(file, numeric, values)
    return _differs_from_rows_below(columns, values)


def _below(body: Sequence[Cells], at: int) -> list[str]:
    return [row[at].strip() for row in body if at < len(row) and row[at].strip()]


def _words_head_numbers(numeric: list[tuple[str, list[str]]]) -> bool:
    n_words = sum(not is_number(cell) and not is_gap(cell) for cell, _ in numeric)
    return n_words > 0 and sum(_has_fraction(cell) for cell, _ in numeric) <= n_words


def _differs_from_rows_below(columns: list[tuple[str, list[str]]], values: set[str]) -> bool:
    corner, under_corner = columns[0]
    if len(columns) == 1 and corner == "0" and "0" not in values:
        return True  # a pandas series with no name
    recurs = any(
        cell in below or {loose(cell), loose(below[0])} <= values for cell, below in columns if below
    )
    return not recurs and _shape(corner) not in map(_shape, under_corner)


def _numbers_are_names(file: str, numeric: list[tuple[str, list[str]]], labels: set[str]) -> bool:
    """Whether a first row such as 0,1,2 names the columns, as pandas writes them."""
    fractional = [(cell, below) for cell, below in numeric if any(map(_has_fraction, below))]
    cells = [cell for cell, _ in fractional or numeric]
    if len(cells) < 2 or len(set(cells)) < len(cells) or not _are_whole(cells):
        return False
    numbers = list(map(int, cells))
    in_a_run = numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))
    if fractional:
        could_be_data = any(map(_are_whole, zip(*(below for _, below in fractional), strict=False)))
        if not could_be_data or (in_a_run and len(cells) > 2):
            log.info(
                f"{file}: the first row ({some(cells)}) is read as the header; --header-row 0 undoes that."
            )
            return True
        if numbers == [1, 0]:
            return False
    elif not in_a_run and set(cells) != labels:
        return False
    raise InputError(
        f"{file}: the first row ({some(cells)}) could be a header or data. "
        "Give --header-row 1 if it is the header, or --header-row 0 if there is none."
    )


def _are_whole(cells: Cells) -> bool:
    return all(re.fullmatch(r"-?\d+", cell) for cell in cells)


def _mostly_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells[:20])) > 0.7 * len(cells[:20])


def _has_fraction(cell: str) -> bool:
    return is_number(cell) and bool(re.search(r"[.,%]|e-", cell, re.I))


def _shape(cell: str) -> str:
    """`img_7.png` and `img_12.png` have one shape. A cell with no digit has only its own."""
    return re.sub(r"\d+", "0", cell)
