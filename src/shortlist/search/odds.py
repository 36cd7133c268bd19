"""An expert's odds of each confusion, prepared once for any number of cases."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.search.compact import CompactMatrix, Matrix, mapped

# Stands for the infinite odds of a zero on the diagonal; its square must not overflow.
HUGE_ODDS = 1e60
# Up to this many labels the search is that of `bitsets.py`, which reads whole rows.
FEW_LABELS = 16
# Lists of pairs are faster than whole rows where they hold no more than this share of the cells.
_MOST_LISTED = 1 / 16
# Past this many labels, whole rows take too much memory to be worth any speed.
_MOST_LABELS_SPELT_OUT = 2000
# Taking a listed pair from a background above this would lose its digits.
_LARGEST_BACKGROUND = 1e3

_ROW = np.dtype([("floor", float), ("background", float), ("start", np.uint64), ("end", np.uint64)])
_PAIR = np.dtype([("other", np.uint64), ("forth", float), ("back", float)])


class OddsTable(NamedTuple):
    """The odds as kernels read them: as lists of pairs if `listed`, and otherwise as whole rows."""

    listed: bool
    rows: np.ndarray
    """For each truth: the least of its odds, its background, and where its pairs start and end."""
    pairs: np.ndarray
    """For a label y and an `other`: how far odds[y, other] and odds[other, y] lie above their backgrounds."""
    cells: Floats
    """[0, truth, pick] and [1, pick, truth], zero on the diagonal."""


@dataclass(frozen=True, eq=False)
class Odds:
    matrix: Matrix
    """[truth, pick]. The diagonal means nothing."""

    @classmethod
    def from_confusion(cls, confusion: Matrix) -> "Odds":
        right = confusion.diagonal()

        def against_truth(rates: Floats, truths: Ints) -> Floats:
            with np.errstate(all="ignore"):
                odds = rates / right[truths]
            return np.where(rates > 0, odds, 0.0)

        return cls(mapped(confusion, against_truth))

    def __len__(self) -> int:
        return len(self.matrix)

    def among(self, labels: Ints) -> Floats:
        """[truth, pick] for these labels alone, zero on the diagonal."""
        odds = np.minimum(self.matrix[np.ix_(labels, labels)], HUGE_ODDS)
        np.fill_diagonal(odds, 0)
        return odds

    @cached_property
    def table(self) -> OddsTable:
        """In the form that is faster."""
        if len(self) <= FEW_LABELS:
            return self.whole_rows
        compact = self.matrix if isinstance(self.matrix, CompactMatrix) else _compacted(self.matrix)
        if compact is None or not _is_worth_listing(compact):
            return self.whole_rows
        return _listed(compact)

    @cached_property
    def whole_rows(self) -> OddsTable:
        cells = np.empty((2, len(self), len(self)))
        np.minimum(self.matrix, HUGE_ODDS, out=cells[0])
        rows = np.zeros(len(self), _ROW)
        rows["floor"] = _floors(cells[0])
        np.fill_diagonal(cells[0], 0)
        cells[1] = cells[0].T
        return OddsTable(False, rows, np.empty(0, _PAIR), cells)


def _floors(matrix: Floats) -> Floats:
    return matrix.min(axis=1, where=~np.eye(len(matrix), dtype=bool), initial=HUGE_ODDS)


def _compacted(matrix: Floats) -> CompactMatrix | None:
    """The same odds, if few of them rise above the least of their row."""
    floors = _floors(matrix)
    above = matrix > floors[:, None]
    if np.count_nonzero(above) > _MOST_LISTED * matrix.size:
        return None
    rows, columns = np.nonzero(above)
    return CompactMatrix.of(floors, rows, columns, matrix[above])


def _is_worth_listing(matrix: CompactMatrix) -> bool:
    background = matrix.background[matrix.rows]
    if (
        (matrix.values < background) & (background > _LARGEST_BACKGROUND) & (matrix.rows != matrix.columns)
    ).any():
        return False
    return len(matrix) > _MOST_LABELS_SPELT_OUT or len(matrix.values) <= _MOST_LISTED * len(matrix) ** 2


def _listed(matrix: CompactMatrix) -> OddsTable:
    off_diagonal = matrix.rows != matrix.columns
    truths, picks = matrix.rows[off_diagonal], matrix.columns[off_diagonal]
    background, values = (
        np.minimum(matrix.background, HUGE_ODDS),
        np.minimum(matrix.values[off_diagonal], HUGE_ODDS),
    )
    excess = values - background[truths]

    # A pair is listed under both of its labels, so that each finds whom it harms as well as who harms it.
    n_labels = len(matrix)
    places, place = np.unique([truths * n_labels + picks, picks * n_labels + truths], return_inverse=True)
    forth, back = place.reshape(2, -1)
    pairs, rows = np.zeros(len(places), _PAIR), np.zeros(n_labels, _ROW)
    pairs["other"], pairs["forth"][forth], pairs["back"][back] = places % n_labels, excess, excess
    starts = np.searchsorted(places, np.arange(n_labels + 1) * n_labels)
    rows["start"], rows["end"], rows["background"], rows["floor"] = (
        starts[:-1],
        starts[1:],
        background,
        background,
    )
    np.minimum.at(rows["floor"], truths, values)
    return OddsTable(True, rows, pairs, np.empty((2, 0, 0)))
