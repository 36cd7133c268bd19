"""Records as a table, and the lists and objects that stand in its cells."""

import ast
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted
from shortlist.files.formats import limits
from shortlist.files.formats.json_uniform import Number
from shortlist.files.formats.table import Hints, Table, column_names, once_a_table

_DEEPEST_COLUMN = 8
_MOST_SPARSE_COLUMNS = 100


def table_of(name: str, records: list[Any], rows: Sequence[int], hints: Hints) -> Table:
    """A column for each key of the objects, or for each position of the lists."""
    has_header = not records or isinstance(records[0], dict)
    for index, record in enumerate(records):
        if not isinstance(record, dict if has_header else list):
            raise InputError(f"{name}, row {rows[index]}: not an object like the others. Remove it.")
    if not has_header and hints.numbers and all(map(is_nested, next(filter(None, records), [0]))):
        records, has_header = [{hints.bare: record} for record in records], True
    elif not has_header:
        records = [{str(at): cell for at, cell in enumerate(record, 1)} for record in records]
    columns = dict(_columns(name, records, hints.numbers))
    try:
        header = column_names(name, list(columns))
        frame = pl.DataFrame(
            [cells.alias(title) for title, cells in zip(header, columns.values(), strict=True)]
        )
    except UnicodeError:
        raise InputError(f"{name}: a key holds half a Unicode character. Correct it.") from None
    return Table(name, frame, np.array(rows, dtype=np.int64), has_header)


def expanded(table: Table, rows: Sequence[int], kept: Sequence[str], added: list[dict[str, Any]]) -> Table:
    """A row for each of `added`, with the `kept` columns of the row of `table` that it came from."""
    index = np.array(rows, dtype=np.int64)
    old = [table.frame.get_column(column).gather(index) for column in kept]
    new = [cells.alias(name) for name, cells in _columns(table.name, added, False) if name not in kept]
    return replace(table, frame=pl.DataFrame([*old, *new]), rows=table.rows[index])


def is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple | dict)


@once_a_table
def nested_columns(table: Table) -> list[str]:
    """The columns of lists or objects, be they held as such or as text."""
    head = table.frame.head(200)
    texts = [name for name, dtype in head.schema.items() if dtype == pl.String]
    opening = head.select(texts).select(pl.all().str.contains(r"^\s*[\[{(]").any())
    opened = {column.name for column in opening if column[0]}
    return [
        name
        for name, dtype in head.schema.items()
        if dtype.is_nested() or (name in opened and any(map(is_nested, cells_of(table.head(200), name))))
    ]


def cells_of(table: Table, column: str) -> list[Any]:
    """A column's values, with JSON, and lists as Python prints them, parsed."""
    if column not in table.columns:
        return [None] * len(table)
    cells = table.frame.get_column(column)
    return list(map(parsed, cells.to_list())) if cells.dtype == pl.String else cells.to_list()


def parsed(text: str | None) -> Any:
    if text is None or not text.lstrip().startswith(("[", "{", "(")):
        return text
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return _as_printed(text)


@lru_cache(maxsize=512)  # This is slow, and the same first rows are looked at several times.
def _as_printed(text: str) -> Any:
    # NumPy prints np.float32(0.5); ['a' 'b'], which Python would read as ['ab']; and [0.5 0.5].
    source = re.sub(r"\b(?:np\.\w+|array)\(([^()]*?)(?:, dtype=\w+)?\)", r"\1", text.strip())
    source = re.sub(r"(?<=[^\s:,\[{(])'\s+'(?=[^\s:,\]})])", "', '", source)
    source = source if "'" in source else re.sub(r"(?<=[\d.])\s+(?=-?\d)", ", ", source)
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return value if is_nested(value := ast.literal_eval(re.sub(r"}\s+{", "}, {", source))) else text
    return text


def leaves(value: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Every text and number inside a value, with the keys and positions that lead to it."""
    if not is_nested(value):
        yield path, value
    elif len(path) < 30:
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*path, step))


def _columns(
    file: str, records: Sequence[Mapping[Any, Any]], vectors: bool, prefix: str = ""
) -> Iterator[tuple[str, pl.Series]]:
    """One series for each key. The keys of an inner object become `outer.inner`."""
    keys: dict[Any, Any] = {}
    for record in records:
        keys.update(record)
    limits.check_width(file, len(keys))
    for key in keys:
        cells = [record.get(key) for record in records]
        kinds = set(map(type, cells)) - {type(None)}
        if kinds == {dict} and prefix.count(".") < _DEEPEST_COLUMN and not (vectors and _are_sparse(cells)):
            yield from _columns(file, [cell or {} for cell in cells], vectors, f"{prefix}{key}.")
            continue
        try:
            yield f"{prefix}{key}", _series(cells, kinds, vectors)
        except UnicodeError:
            raise InputError(f"{file}: {quoted(key)} holds half a Unicode character. Correct it.") from None


def _series(cells: list[Any], kinds: set[type], vectors: bool) -> pl.Series:
    if vectors and kinds == {list} and are_vectors(cells):
        numbers = [[float(x) if is_number(x) else None for x in cell or ()] for cell in cells]
        return pl.Series(numbers, dtype=pl.List(pl.Float64))
    texts = cells if kinds <= {str, Number} else [_text(cell) for cell in cells]
    return pl.Series(texts, dtype=pl.String).replace("", None)


def _are_sparse(objects: list[Any]) -> bool:
    """Each case's few best of many labels would make a huge table of mostly empty cells."""
    n_keys = len(set().union(*filter(None, objects)))
    return n_keys > _MOST_SPARSE_COLUMNS and n_keys > 2 * max(len(each or ()) for each in objects)


def is_number(value: Any) -> bool:
    return type(value) in (Number, int, float)


def are_vectors(cells: list[Any]) -> bool:
    return next((is_number(cell[0]) for cell in cells if cell), False)


def _text(cell: Any) -> str | None:
    if is_nested(cell):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return None if cell is None else str(cell)
