"""A square matrix whose cost follows the data: an even background for each row, and the cells that differ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CompactMatrix:
    """It is indexed as an array is, and gives arrays. `np.asarray` spells out all of it.

    >>> matrix = CompactMatrix.of(np.array([0.25, 0.5]), np.array([0]), np.array([0]), np.array([0.75]))
    >>> matrix[[1, 0]], matrix[[0, 0], [0, 1]]
    (array([[0.5 , 0.5 ],
           [0.75, 0.25]]), array([0.75, 0.25]))
    """

    TAG: ClassVar[str] = "compact matrix"

    background: Floats
    """For each row, the value of every cell that is not listed."""
    starts: Ints
    """Row y lists the cells from `starts[y]` up to `starts[y + 1]`, by rising column."""
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, background: Floats, rows: Ints, columns: Ints, values: Floats) -> "CompactMatrix":
        """From distinct cells, in the order in which the matrix is read."""
        starts = np.searchsorted(rows, np.arange(len(background) + 1))
        return cls(background, starts.astype(np.int64), columns.astype(np.int64), values)

    def __len__(self) -> int:
        return len(self.background)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self)

    @cached_property
    def rows(self) -> Ints:
        """The row of each listed cell."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def __getitem__(self, index: Any) -> Floats:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        labels = np.arange(len(self))
        if isinstance(columns, slice):
            return self._whole_rows(labels[rows])[..., columns]
        if isinstance(rows, slice):
            return self._cells(labels[rows].reshape(-1, *[1] * np.ndim(columns)), labels[columns])
        return self._cells(labels[rows], labels[columns])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].astype(dtype or np.float64, copy=False)

    def __matmul__(self, other: Floats) -> Floats:
        excess = self.values - self.background[self.rows]
        listed = sparse.csr_array((excess, self.columns, self.starts), self.shape)
        return np.multiply.outer(self.background, other.sum(axis=0)) + listed @ other

    def diagonal(self) -> Floats:
        return self._cells(np.arange(len(self)), np.arange(len(self)))

    def is_sound(self) -> bool:
        """Whether the parts fit together, as those from a file must prove."""
        n, n_listed = self.background.size, self.values.size
        shapes = self.background.shape, self.starts.shape, self.columns.shape, self.values.shape
        if shapes != ((n,), (n + 1,), (n_listed,), (n_listed,)):
            return False
        if self.starts[0] != 0 or self.starts[-1] != n_listed or (self.starts[1:] < self.starts[:-1]).any():
            return False
        return bool(((self.columns >= 0) & (self.columns < n)).all() and (np.diff(self._places) > 0).all())

    @cached_property
    def _places(self) -> Ints:
        return self.rows * len(self) + self.columns

    def _cells(self, rows: Ints, columns: Ints) -> Floats:
        wanted = rows * len(self) + columns
        if not len(self.values):
            return np.zeros(np.shape(wanted)) + self.background[rows]
        found = np.minimum(np.searchsorted(self._places, wanted), len(self.values) - 1)
        return np.where(self._places[found] == wanted, self.values[found], self.background[rows])

    def _whole_rows(self, rows: Ints) -> Floats:
        flat = np.ravel(rows)
        result = np.repeat(self.background[flat, None], len(self), axis=1)
        counts = self.starts[flat + 1] - self.starts[flat]
        listed = np.arange(counts.sum()) + np.repeat(self.starts[flat + 1] - counts.cumsum(), counts)
        result[np.repeat(np.arange(len(flat)), counts), self.columns[listed]] = self.values[listed]
        return result.reshape(*np.shape(rows), len(self))


Matrix = Floats | CompactMatrix


def mapped(matrix: Matrix, function: Callable[[Floats, Ints], Floats]) -> Matrix:
    """A matrix of the same form, with `function(values, their rows)` in place of the values."""
    labels = np.arange(len(matrix))
    if not isinstance(matrix, CompactMatrix):
        return function(matrix, labels[:, None])
    background, values = function(matrix.background, labels), function(matrix.values, matrix.rows)
    return replace(matrix, background=background, values=values)


def holds_amounts(matrix: Matrix, n_labels: int) -> bool:
    """Whether it has a row and a column for each label, and only finite numbers of 0 or more."""
    parts = [matrix]
    if isinstance(matrix, CompactMatrix):
        if not matrix.is_sound():
            return False
        parts = [matrix.background, matrix.values]
    are_amounts = all(np.min(part, initial=0) >= 0 and np.isfinite(np.max(part, initial=0)) for part in parts)
    return matrix.shape == (n_labels, n_labels) and are_amounts
