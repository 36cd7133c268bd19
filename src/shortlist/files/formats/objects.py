"""A pandas or Polars frame, or what a pipeline returns, as the table that its file would give."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.titles import named
from shortlist.files.formats.documents import is_one_record, rows_in
from shortlist.files.formats.nested import table_of
from shortlist.files.formats.table import UNNAMED, Hints, Table, column_names, numbered

INDEX = f"{UNNAMED}index"


def table_from(value: Any, name: str, hints: Hints) -> Table:
    """Rows are counted from 0, as in Python."""
    if isinstance(value, pl.DataFrame):
        while structs := [column for column, dtype in value.schema.items() if dtype == pl.Struct]:
            value = value.unnest(structs, separator=".")
        header = column_names(name, value.columns)
        return Table(
            name, value.rename(dict(zip(value.columns, header, strict=True))), numbered(0, len(value))
        )
    if frames.is_pandas(value):
        return _from_pandas(
            value if frames.is_frame(value) else value.to_frame(value.name or hints.bare), name, hints
        )
    records = plain(value)
    if isinstance(records, dict):
        records = rows_in(records, hints)
    if hints.numbers:
        records = _as_records(records, hints)
    return table_of(name, records, range(len(records)), hints)


def plain(value: Any, depth: int = 0) -> Any:
    """As JSON would hold it: only lists, dictionaries, text and numbers."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if value is None or type(value) in (str, int, bool) or depth > 30:
        return value
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Mapping):
        return {str(key): plain(inner, depth + 1) for key, inner in value.items()}
    for convert in ("tolist", "model_dump", "_asdict", "to_dict"):
        if hasattr(value, convert):
            return plain(getattr(value, convert)(), depth + 1)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(inner, depth + 1) for inner in value]
    fields = getattr(value, "__dataclass_fields__", None) or getattr(value, "__dict__", ())
    public = {key: getattr(value, key) for key in fields if not key.startswith("_")}
    return plain(public, depth + 1) if public else str(value)


def _from_pandas(frame: Any, name: str, hints: Hints) -> Table:
    index = frame.index
    if index.nlevels > 1 or (index.name is not None and index.name not in frame.columns):
        frame = frame.reset_index()
    elif index.dtype.kind not in "iu":
        frame = frame.reset_index(names=INDEX)
    columns: list[pl.Series] = []
    for title, (_, cells) in zip(
        column_names(name, list(map(str, frame.columns))), frame.items(), strict=True
    ):
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiub":
            columns.append(pl.Series(title, cells.to_numpy(), nan_to_null=True))
            continue
        if getattr(cells.dtype, "storage", None) == "pyarrow":  # text, which needs no copy
            columns.append(pl.Series(title, cells.array.__arrow_array__()).replace("", None))
            continue
        values = cells.to_numpy(dtype=object, na_value=None).tolist()
        if set(map(type, values)) <= {str, type(None)}:
            columns.append(pl.Series(title, values, pl.String).replace("", None))
        else:
            records = [{title: plain(cell)} for cell in values]
            columns += table_of(name, records, range(len(records)), hints).frame.get_columns()
    return Table(name, pl.DataFrame(columns), numbered(0, len(frame)))


def _as_records(results: Any, hints: Hints) -> list[Any]:
    """A pipeline that is given one input leaves out the list around its results."""
    if is_one_record(results[:10_001], hints):
        results = [results]
    elif len(results) == 2 and (both := _side_by_side(*results)):
        results = both
    if all(isinstance(row, dict) and _are_all(row.values(), int | float) for row in results):
        keys = {key for row in results for key in row}
        return results if named(keys, hints.keys, hints.values) else [{hints.bare: row} for row in results]
    return results


def _side_by_side(names: Any, numbers: Any) -> list[dict[str, Any]]:
    """The records of a pair of lists, which holds either one record or a list of them."""
    if not (isinstance(names, list) and isinstance(numbers, list) and len(names) == len(numbers)):
        return []
    if _are_all(names, str) and _are_all(numbers, int | float):
        return [{"labels": names, "scores": numbers}]
    records = [_side_by_side(*pair) for pair in zip(names, numbers, strict=True)]
    return [each[0] for each in records] if all(len(each) == 1 for each in records) else []


def _are_all(values: Iterable[Any], kind: Any) -> bool:
    return all(isinstance(value, kind) for value in values)
