"""A long column as its few distinct values, so that each is looked at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.estimator.arguments.labels import as_list


class Distinct(NamedTuple):
    values: list[Any]
    places: Ints
    """Each cell's place in `values`, some of which may have no cell."""

    @classmethod
    def of(cls, column: Any) -> "Distinct | None":
        """None where a cell holds several values."""
        try:
            found = cls(*_factorised(column))
        except TypeError:
            return None
        return None if any(map(is_collection, found.values)) else found

    @classmethod
    def by_row(cls, columns: list[Any]) -> "Distinct | None":
        """The cells of several columns, row after row."""
        values: list[Any] = []
        places = []
        for found in map(cls.of, columns):
            if found is None:
                return None
            places.append(found.places + len(values))
            values += found.values
        return cls(values, np.column_stack(places).ravel()) if places else None

    def numbered(self, number_of: Callable[[Any, int], int]) -> Ints:
        """A number for each cell. `number_of` gets each value with its first row, in the order of those."""
        n_cells = len(self.places)
        first = np.full(len(self.values), n_cells)
        np.minimum.at(first, self.places, np.arange(n_cells))
        numbers = np.zeros(len(self.values), np.int64)
        for place in np.argsort(first)[: np.count_nonzero(first < n_cells)].tolist():
            numbers[place] = number_of(self.values[place], int(first[place]))
        return numbers[self.places]


def is_collection(value: Any) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str | bytes)


def _numbers_below(column: Any, limit: int) -> Ints | None:
    """The column as an array, if its type is that of whole numbers and all of them count from 0."""
    if not str(getattr(column, "dtype", "")).lower().startswith(("int", "uint")):
        return None
    array = np.asarray(column)
    fits = array.ndim == 1 and array.dtype.kind in "iu" and len(array) and array.min() >= 0
    return array.astype(np.int64) if fits and array.max() < limit else None


def _factorised(column: Any) -> tuple[list[Any], Ints]:
    if (numbers := _numbers_below(column, 1 << 16)) is not None:
        return list(range(numbers.max() + 1)), numbers
    if frames.is_pandas(column) and not frames.is_frame(column):
        places, values = column.factorize()
        return [None, *values.tolist()], places + 1
    if str(getattr(column, "dtype", "")) == "String" and column.count():  # in Polars
        values = column.drop_nulls().unique()
        places = column.replace_strict(values, range(1, len(values) + 1), default=0)
        return [None, *values], places.to_numpy().astype(np.int64)
    cells = as_list(column, "picks")
    place = {value: at for at, value in enumerate(dict.fromkeys(cells))}
    return list(place), np.fromiter(map(place.__getitem__, cells), np.int64, len(cells))
