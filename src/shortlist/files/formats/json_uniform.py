"""A quick way through JSON Lines whose rows all have the keys and types of the first few."""

from typing import Any

import polars as pl
import pyarrow as pa
from pyarrow import json as arrow_json

from shortlist.base.titles import named
from shortlist.files.formats.table import column_names


class Number(str):
    """A number as the file spells it, so that a long id keeps its digits."""

    __slots__ = ()


def parse_uniform(
    file: str, lines: list[str], sample: list[Any], titles: tuple[str, ...]
) -> pl.DataFrame | None:
    """The lines as a frame, or None if any of them needs a closer look."""
    try:
        row_type = _type_of("", sample, titles)
        if not pa.types.is_struct(row_type):
            return None
        content = "".join(lines).encode()
        table = arrow_json.read_json(
            pa.BufferReader(content),
            arrow_json.ReadOptions(use_threads=False, block_size=len(content) + 1),
            arrow_json.ParseOptions(pa.schema(row_type), unexpected_field_behavior="error"),
        ).flatten()
    except (pa.ArrowException, TypeError, UnicodeError, RecursionError):
        return None
    if table.num_rows != len(lines) or any(pa.types.is_struct(field.type) for field in table.schema):
        return None
    frame = pl.DataFrame(table.rename_columns(column_names(file, table.column_names)))
    return frame.with_columns(pl.col(pl.String).replace("", None))


def _type_of(key: str, cells: list[Any], titles: tuple[str, ...]) -> pa.DataType:
    kinds = set(map(type, cells)) - {type(None)}
    cells = [cell for cell in cells if cell is not None]
    if kinds == {dict}:
        keys = dict.fromkeys(inner for cell in cells for inner in cell)
        return pa.struct(
            [(inner, _type_of(inner, [cell.get(inner) for cell in cells], titles)) for inner in keys]
        )
    if kinds == {list} and all(cell and type(cell[0]) is Number for cell in cells):
        return pa.list_(pa.float64())
    if kinds == {Number} and named([key], titles):
        return pa.int64()  # an id or a label that is not a plain whole number must keep its spelling
    if kinds == {Number}:
        return pa.int64() if all(cell.lstrip("-").isdecimal() for cell in cells) else pa.float64()
    return pa.bool_() if kinds == {bool} else pa.string()
