"""Reading the names and numbers of pandas and Polars frames without importing either."""

from collections import Counter
from typing import Any

import numpy as np

from shortlist.base.checks import numeric_matrix
from shortlist.base.column_labels import match_columns
from shortlist.base.messages import some
from shortlist.base.names import Names


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns")


def is_pandas(values: Any) -> bool:
    """Whether it is a pandas frame or series, and so has an index."""
    return hasattr(values, "iloc")


def column_names(table: Any) -> list[Any] | None:
    return [plain(name) for name in table.columns] if is_frame(table) else None


def row_names(table: Any) -> Any:
    """The index of a pandas frame or series, or None."""
    return table.index if is_pandas(table) else None


def is_row_numbers(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and (index == np.arange(len(index))).all())


def other_than_floats(frame: Any) -> list[Any]:
    """The names of the columns that hold whole numbers, text or anything else but floats."""
    return [
        name
        for name, kind in zip(frame.columns, frame.dtypes, strict=True)
        if not str(kind).lower().startswith(("float", "double"))
    ]


def other_than_numbers(frame: Any) -> bool:
    return not all(str(kind).lower().startswith(("float", "int", "uint", "bool")) for kind in frame.dtypes)


def mostly_gapped(frame: Any) -> bool:
    """Whether each of the first rows has an empty cell among its floats, and not all in the same columns."""
    others = set(other_than_floats(frame))
    floats = [at for at, name in enumerate(frame.columns) if name not in others]
    if len(floats) < 2:
        return False
    head = frame.iloc[:50, floats] if is_pandas(frame) else frame.head(50)[:, floats]
    gaps = np.isnan(head.to_numpy(np.float64, na_value=np.nan) if is_pandas(frame) else head.to_numpy())
    return bool(len(gaps) > 1 and gaps.any(axis=1).all() and (gaps != gaps[0]).any())


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def label_array(labels: list[Any]) -> np.ndarray:
    """Labels as an array that gives each back unchanged."""
    array = np.asarray(labels)
    if array.ndim == 1 and array.tolist() == labels and len({type(label) for label in labels}) == 1:
        return array
    objects = np.empty(len(labels), object)
    objects[:] = labels
    return objects


def check_distinct(names: list[Any], what: str) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(f"{what} repeat: {some(repeated)}. Give each a name of its own.")


def find_labels(names: list[Any], labels: list[Any], what: str) -> list[int]:
    """Where each label stands among the names, or -1."""
    texts, wanted = [str(name) for name in names], Names(labels)
    place = {text: position for position, text in enumerate(texts)}
    if all(str(label) in place for label in labels):
        own = Names(names)
        found = [own.find(label) for label in labels]
    else:
        matched = match_columns(what, texts, wanted)
        if twice := [index for index, count in Counter(matched.values()).items() if count > 1]:
            rivals = [column for column, index in matched.items() if index == twice[0]]
            raise ValueError(f"{what} name one label twice: {some(rivals)}. Keep one of them.")
        by_index = {index: place[column] for column, index in matched.items()}
        found = [by_index.get(index, -1) for index in range(len(labels))]
    counts = Counter(names)
    check_distinct([names[at] for at in found if at >= 0 for _ in range(counts[names[at]])], what)
    return found


def label_positions(names: list[Any], labels: list[Any], what: str) -> list[int]:
    """As `find_labels`, where every label must be there."""
    found = find_labels(names, labels, what)
    if missing := [label for label, position in zip(labels, found, strict=True) if position < 0]:
        raise ValueError(
            f"{what} lack the labels {some(missing)}; they are {some(names, 8)}. "
            "Frames are matched by name; pass an array to match by position."
        )
    return found


def by_label(table: Any, labels: list[Any], name: str) -> np.ndarray:
    """A table's numbers with columns in the order of the labels: by name for a frame, else by position."""
    names = column_names(table)
    if names is not None and names != labels and not unnamed(names, labels):
        columns = label_positions(names, labels, f"The columns of {name}")
        table = table.iloc[:, columns] if is_pandas(table) else table[:, columns]
    array = numbers(table, name)
    if array.shape[1] != len(labels):
        raise ValueError(f"{name} has {array.shape[1]} columns, but there are {len(labels)} labels.")
    return array


def numbers(table: Any, name: str) -> np.ndarray:
    if is_pandas(table) and is_frame(table) and not all(isinstance(t, np.dtype) for t in table.dtypes):
        try:  # Nullable columns hold pandas' NA, which NumPy cannot read.
            table = table.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must hold only numbers: {error}") from None
    return numeric_matrix(table, name)


def square_by_label(matrix: Any, labels: list[Any], name: str) -> np.ndarray:
    """As `by_label`, for a matrix whose rows are labels too. Unnamed rows stand as the columns do."""
    array = by_label(matrix, labels, name)
    names, rows = column_names(matrix), row_names(matrix)
    if names is None:
        return array
    if rows is not None and not (unnamed(list(rows), names) and len(rows) == len(labels)):
        return array[label_positions([plain(row) for row in rows], labels, f"The rows of {name}")]
    if len(array) != len(names) or unnamed(names, labels):
        return array
    return array[label_positions(names, labels, f"The columns of {name}")]


def unnamed(names: list[Any], labels: list[Any]) -> bool:
    """Whether these are only the numbers that a frame gives to nameless columns, and no label's name."""
    count = range(len(names))
    if names == [f"column_{number}" for number in count]:
        return True
    return names == list(count) and not {str(name) for name in names} & {str(label) for label in labels}
