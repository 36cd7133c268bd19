"""Records as a table, and the lists and objects that stand in its cells."""

import ast
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from shortlist.base.messages import quoted
from shortlist.files.columns import names
from shortlist.files.formats import limits
from shortlist.files.formats.json_uniform import Number
from shortlist.files.formats.table import Table, column_names, once_a_table

# What the column is called when a row is nothing but its scores.
WHOLE_ROW = "scores"
_DEEPEST_COLUMN = 8
_MOST_SPARSE_COLUMNS = 100


def table_of(name: str, records: list[Any], rows: Sequence[int], role: str) -> Table:
    """A column for each key of the objects, or for each position of the lists."""
    has_header = not records or isinstance(records[0], dict)
    for index, record in enumerate(records):
        if not isinstance(record, dict if has_header else list):
            raise ValueError(f"{name}, row {rows[index]}: not an object like the others. Remove it.")
    if not has_header and role == "scores" and all(map(is_nested, next(filter(None, records), [0]))):
        records, has_header = [{WHOLE_ROW: record} for record in records], True
    elif not has_header:
        records = [{str(at): cell for at, cell in enumerate(record, 1)} for record in records]
    columns = dict(_columns(name, records, role == "scores"))
    try:
        header = column_names(name, list(columns))
        frame = pl.DataFrame(
            [cells.alias(title) for title, cells in zip(header, columns.values(), strict=True)]
        )
    except UnicodeError:
        raise ValueError(f"{name}: a key holds half a Unicode character. Correct it.") from None
    return Table(name, frame, np.array(rows, dtype=np.int64), has_header)


def rows_in(document: Any, role: str) -> list[Any]:
    """The rows of one JSON value: an array, an object around one, an object keyed by case, or one row."""
    if not isinstance(document, dict):
        return document
    if names.named(document, names.OWN_ID) and not all(map(is_nested, document.values())):
        return [document]
    if (rows := _from_columns(document, role)) is not None:
        return rows
    inner = [value for value in document.values() if is_nested(value) and value]
    is_even = len(inner) == len(document) > 1 and len(set(map(type, inner))) == 1
    is_even = is_even and not is_one_case([{"label": key, "cell": cell} for key, cell in document.items()])
    if is_even and len(document) > 2 * max(map(len, inner)) and not names.familiar(document):
        key = WHOLE_ROW if role == "scores" else "picks"  # many keys with few values each are cases
        return [{"case": case, key: row} for case, row in document.items()]
    if isinstance(document.get("data"), dict) and role != "scores":  # one task, with its answers
        return [document]
    lists = [rows_in(value, role) if isinstance(value, dict) else value for value in inner]
    has_id = bool(names.named(document, names.CASE))
    lists = [items for items in lists if len(items) > 1 and all(map(is_nested, items))]
    lists = [items for items in lists if not is_one_case(items, has_id)]
    return lists[0] if len(lists) == 1 else [document]


def _from_columns(document: dict[str, Any], role: str) -> list[dict[str, Any]] | None:
    """The rows of an object that holds a table column by column, as pandas' `to_json` and `to_dict` give."""
    keys = {tuple(cells) if isinstance(cells, dict) else () for cells in document.values()}
    rows = keys.pop() if len(keys) == 1 and len(document) > 1 else ()
    # Cases keyed by id, with labels that are numbers, look the same but have more keys than labels.
    if {"0", "1"} <= set(rows) and (len(rows) > len(document) or names.familiar(document)):
        return [{name: cells[row] for name, cells in document.items()} for row in rows]
    lists = {name: cells for name, cells in document.items() if isinstance(cells, list) and cells}
    # By its length alone, a list of the columns' names could be one more column, or the longest.
    header = lists.pop("columns", None) if any(map(_is_matrix, lists.values())) else None
    n_rows = max(map(len, lists.values()), default=0)
    columns = {name: cells for name, cells in lists.items() if len(cells) == n_rows}
    headers = [header] if header else [cells for cells in lists.values() if len(cells) != n_rows]
    matrices = [name for name, cells in columns.items() if _is_matrix(cells)]
    # A matrix may come with one list of names for its columns.
    headed = [
        (list(map(str, cells)), matrix)
        for matrix in matrices
        for cells in headers
        if len(cells) == len(columns[matrix][0]) and not any(map(is_nested, cells))
    ]
    if len(headed) == 1 and len(set(headed[0][0])) == len(headed[0][0]):
        titles, matrix = headed[0]
        columns |= zip(titles, map(list, zip(*columns.pop(matrix), strict=True)), strict=True)
    else:
        has_ids = len(columns) == len(document) and names.named(columns, names.CASE)
        has_scores = (
            role == "scores"
            and any(_are_vectors(columns[name]) for name in matrices)
            and 2 * n_rows >= len(columns)
        )
        if len(columns) < 2 or not (has_ids or has_scores):
            return None
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_matrix(rows: list[Any]) -> bool:
    is_even = all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
    return is_even and len(rows[0]) > 1 and _is_number(rows[0][-1]) and not any(map(is_nested, rows[0]))


def is_one_case(items: list[Any], has_id: bool = False) -> bool:
    """Whether these are one case's labels, each with its share of one whole, and not several cases.

    `has_id` says that an id stands beside the list.
    """
    fields: dict[tuple[str | int, ...], list[Any]] = defaultdict(list)
    for path, cell in chain.from_iterable(map(leaves, items[:10_000])):
        fields[path].append(cell)
    keys = {str(path[0]) for path in fields if path}
    if "token" in keys or (len(fields) == len(items) > 2 and all(len(path) == 1 for path in fields)):
        return True  # a reply's tokens, or an object of one key for each label
    filled = [cells for cells in fields.values() if len(cells) == len(items)]
    texts = [cells for cells in filled if all(type(cell) is str for cell in cells)]
    if len(items) < 2 or names.named(keys, names.OWN_ID) or _holds_lists(fields):
        return False
    numbers = [np.array(cells, float) for cells in filled if all(map(_is_number, cells))]
    shares = [cells for cells in numbers if (cells % 1).any() or (len(numbers) == 1 and cells.sum() == 1)]
    is_two_labels = len(shares) == 2 and np.allclose(shares[0] + shares[1], 1, atol=0.01)
    if not 1 <= len(shares) <= 2 or is_two_labels or not any(len(set(each)) == len(each) for each in texts):
        return False
    if has_id and len(numbers) == 1 and not names.named(keys, names.CASE):
        return True
    return any((np.exp(each) if each.max() < 0 else abs(each)).sum() < 1.01 for each in shares)


def _holds_lists(fields: Iterable[tuple[str | int, ...]]) -> bool:
    return any(len(path) > 1 and any(isinstance(step, int) for step in path) for path in fields)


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
        elif vectors and kinds == {list} and _are_vectors(cells):
            numbers = [[float(x) if _is_number(x) else None for x in cell or ()] for cell in cells]
            yield f"{prefix}{key}", pl.Series(numbers, dtype=pl.List(pl.Float64))
        else:
            texts = cells if kinds <= {str, Number} else [_text(cell) for cell in cells]
            try:
                yield f"{prefix}{key}", pl.Series(texts, dtype=pl.String).replace("", None)
            except UnicodeError:
                raise ValueError(
                    f"{file}: {quoted(key)} holds half a Unicode character. Correct it."
                ) from None


def _are_sparse(objects: list[Any]) -> bool:
    """Each case's few best of many labels would make a huge table of mostly empty cells."""
    n_keys = len(set().union(*filter(None, objects)))
    return n_keys > _MOST_SPARSE_COLUMNS and n_keys > 2 * max(len(each or ()) for each in objects)


def _is_number(value: Any) -> bool:
    return type(value) in (Number, int, float)


def _are_vectors(cells: list[Any]) -> bool:
    return next((_is_number(cell[0]) for cell in cells if cell), False)


def _text(cell: Any) -> str | None:
    if is_nested(cell):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return None if cell is None else str(cell)
