"""Excel workbooks."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import openpyxl  # type: ignore[import-untyped, unused-ignore]

from shortlist.base.faults import InputError
from shortlist.files.formats import limits
from shortlist.files.formats.header import SAMPLE_ROWS, find_head
from shortlist.files.formats.parts import choose_part
from shortlist.files.formats.sources import Source, check_unpacked_size, damaged
from shortlist.files.formats.table import ReadOptions, Table

_LAST_ROW = 1_048_576
_WAY_OUT = "Save the sheet as CSV."


class _TooManyCells(Exception):
    pass


def read_batches(source: Source, options: ReadOptions) -> Iterator[Table]:
    unpacked = sum(member.file_size for member in zipfile.ZipFile(source.file).infolist())
    check_unpacked_size(source.name, unpacked, limits.MAX_WORKBOOK_BYTES, _WAY_OUT)
    with _naming_faults(source.name):
        book = openpyxl.load_workbook(source.file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        sheets = {sheet.title: sheet for sheet in book.worksheets if any(map(any, _rows(sheet)))}
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        tabular = [title for title in visible if _is_tabular(sheets[title])]
    title = choose_part(source.name, "sheet", list(sheets), tabular or visible, options)
    rows = _read_sheet(source.name, sheets[title])
    name = source.name if len(sheets) == 1 else f"{source.name} [{title}]"
    head = find_head(name, rows[: SAMPLE_ROWS + (options.header_row or 0)], options)
    if len(head.columns) * len(rows) > limits.MAX_WORKBOOK_CELLS:
        raise _too_many_cells(name)
    yield head.table(rows[head.skip :], head.skip + 1, 1.0)


def _is_tabular(sheet: Any) -> bool:
    """A sheet of notes has one cell a row."""
    return sum(sum(map(bool, row)) > 1 for row in islice(_rows(sheet), 50)) > 1


def _read_sheet(file: str, sheet: Any) -> list[list[str]]:
    with _naming_faults(file):
        rows = list(_rows(sheet))
    while not any(rows[-1]):
        rows.pop()
    for number, row in enumerate(rows, 1):
        if max(map(len, row), default=0) > limits.MAX_CELL_CHARACTERS:
            raise limits.too_long(file, number)
    return rows


@contextmanager
def _naming_faults(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except _TooManyCells:
        raise _too_many_cells(file) from None
    except Exception as error:  # openpyxl has no error type of its own
        raise damaged(file, "workbook", error) from None


def _too_many_cells(file: str) -> InputError:
    return InputError(f"{file} spans more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells. {_WAY_OUT}")


def _rows(sheet: Any) -> Iterator[list[str]]:
    n_cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        n_cells += len(row)
        if n_cells > limits.MAX_WORKBOOK_CELLS or number > _LAST_ROW:
            raise _TooManyCells
        yield [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        # Excel stores a control character, such as the CR of a line break, as _x000D_.
        return re.sub(r"_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if type(value) in (int, float) and abs(value) < 1e15 and value == int(value):
        # 7 under the format 000 is the 007 that its author sees.
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value)
