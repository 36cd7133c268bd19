"""Finding the records in one JSON value."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np

from shortlist.base.titles import named
from shortlist.files.formats.nested import are_vectors, is_nested, is_number, leaves
from shortlist.files.formats.table import Hints


def rows_in(document: Any, hints: Hints) -> list[Any]:
    """The rows of an array, of an object around one, of an object keyed by id, or of a single record."""
    if not isinstance(document, dict):
        return document
    if named(document, hints.own_keys) and not all(map(is_nested, document.values())):
        return [document]
    if columns := _keyed_columns(document, hints) or _listed_columns(document, hints):
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if hints.keys and _is_keyed_by_id(document, hints):
        return [{hints.keys[0]: key, hints.bare: row} for key, row in document.items()]
    if isinstance(document.get("data"), dict) and not hints.numbers:  # one record, with lists of its own
        return [document]
    lists = [items for value in document.values() if (items := _records_in(value, document, hints))]
    return lists[0] if len(lists) == 1 else [document]


def _records_in(value: Any, document: dict[str, Any], hints: Hints) -> list[Any]:
    items = rows_in(value, hints) if is_nested(value) and value else []
    if len(items) < 2 or not all(map(is_nested, items)):
        return []
    return [] if is_one_record(items, hints, bool(named(document, hints.keys))) else items


def _is_keyed_by_id(document: dict[str, Any], hints: Hints) -> bool:
    """Many keys with a few values each."""
    values = list(document.values())
    if len(set(map(type, values))) != 1 or not all(is_nested(value) and value for value in values):
        return False
    if len(values) <= 2 * max(map(len, values)) or named(document, hints.titles):
        return False
    return not is_one_record([{"name": key, "cell": cell} for key, cell in document.items()], hints)


def _keyed_columns(document: dict[str, Any], hints: Hints) -> dict[str, list[Any]]:
    """What pandas' `to_json` gives: for each column, an object keyed by row number."""
    keys = {tuple(cells) if isinstance(cells, dict) else () for cells in document.values()}
    rows = keys.pop() if len(keys) == 1 and len(document) > 1 else ()
    # Records keyed by id, whose own keys are numbers, look the same but are more than their keys.
    if {"0", "1"} <= set(rows) and (len(rows) > len(document) or named(document, hints.titles)):
        return {name: list(cells.values()) for name, cells in document.items()}
    return {}


def _listed_columns(document: dict[str, Any], hints: Hints) -> dict[str, list[Any]]:
    """Lists of one length. One of them may be a matrix, with a list of titles beside it."""
    lists = {name: cells for name, cells in document.items() if isinstance(cells, list) and cells}
    # By its length alone, a list of titles could be one more column, or the longest.
    header = lists.pop("columns", None) if any(map(_is_matrix, lists.values())) else None
    n_rows = max(map(len, lists.values()), default=0)
    columns = {name: cells for name, cells in lists.items() if len(cells) == n_rows}
    headers = [header] if header else [cells for name, cells in lists.items() if name not in columns]
    return _with_titled_matrix(columns, headers) or (
        columns if _are_a_table(columns, document, hints) else {}
    )


def _with_titled_matrix(columns: dict[str, list[Any]], headers: list[list[Any]]) -> dict[str, list[Any]]:
    fitting = [
        (list(map(str, titles)), name)
        for name, rows in columns.items()
        for titles in headers
        if _is_matrix(rows) and len(titles) == len(rows[0]) and not any(map(is_nested, titles))
    ]
    if len(fitting) != 1 or len(set(fitting[0][0])) < len(fitting[0][0]):
        return {}
    titles, matrix = fitting[0]
    others = {name: cells for name, cells in columns.items() if name != matrix}
    return others | dict(zip(titles, map(list, zip(*columns[matrix], strict=True)), strict=True))


def _are_a_table(columns: dict[str, list[Any]], document: dict[str, Any], hints: Hints) -> bool:
    if len(columns) < 2:
        return False
    vectors = [rows for rows in columns.values() if _is_matrix(rows) and are_vectors(rows)]
    has_ids = len(columns) == len(document) and bool(named(columns, hints.keys))
    return has_ids or (hints.numbers and bool(vectors) and 2 * len(vectors[0]) >= len(columns))


def _is_matrix(rows: list[Any]) -> bool:
    is_even = all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
    return is_even and len(rows[0]) > 1 and is_number(rows[0][-1]) and not any(map(is_nested, rows[0]))


def is_one_record(items: list[Any], hints: Hints, has_id: bool = False) -> bool:
    """Whether the items are names with their shares of one whole. `has_id`: an id stands beside the list."""
    fields: dict[tuple[str | int, ...], list[Any]] = defaultdict(list)
    for path, cell in chain.from_iterable(map(leaves, items[:10_000])):
        fields[path].append(cell)
    keys = {str(path[0]) for path in fields if path}
    if "token" in keys or (len(fields) == len(items) > 2 and all(len(path) == 1 for path in fields)):
        return True  # a reply's tokens, or an object of one key for each name
    holds_lists = any(len(path) > 1 and int in map(type, path) for path in fields)
    if len(items) < 2 or named(keys, hints.own_keys) or holds_lists:
        return False
    filled = [cells for cells in fields.values() if len(cells) == len(items)]
    return _are_named_shares(filled, has_id and not named(keys, hints.keys))


def _are_named_shares(fields: list[list[Any]], of_one_id: bool) -> bool:
    if not any(set(map(type, cells)) == {str} and len(set(cells)) == len(cells) for cells in fields):
        return False
    numbers = [np.array(cells, float) for cells in fields if all(map(is_number, cells))]
    shares = [cells for cells in numbers if (cells % 1).any() or (len(numbers) == 1 and cells.sum() == 1)]
    if len(shares) not in (1, 2) or (len(shares) == 2 and np.allclose(sum(shares), 1, atol=0.01)):
        return False  # each item is a whole of its own
    totals = [(np.exp(each) if each.max() < 0 else abs(each)).sum() for each in shares]
    return (of_one_id and len(numbers) == 1) or min(totals) < 1.01
