"""The form in which the kernels see the objective.

With `odds[y, j]` the odds that the expert picks j rather than the truth y, a set S is worth

    sum over y in S of  worth[y] / (1 + truth_scale[y] * sum over j in S of odds[y, j] * pick_scale[j])

The two scales let the odds differ from case to case without a matrix for each case.
"""

from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats

# Stands for the infinite odds of a zero on the diagonal; its square must not overflow.
HUGE_ODDS = 1e60
# As a share of a case's largest worth: each label is charged TIE, so that the smaller of equal sets wins,
# and differences under NOISE are put down to rounding.
TIE = 1e-13
NOISE = 1e-14


class Odds(NamedTuple):
    """An expert's confusions, prepared once for any number of cases."""

    matrix: Floats
    """[truth, pick], zero on the diagonal."""
    totals: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Odds":
        np.fill_diagonal(matrix, 0)
        return cls(matrix, matrix.sum(axis=1))

    @classmethod
    def from_confusion(cls, confusion: Floats) -> "Odds":
        diagonal = confusion.diagonal()
        with np.errstate(all="ignore"):
            matrix = confusion / diagonal[:, None]
        never_right = diagonal == 0
        matrix[never_right] = HUGE_ODDS * (confusion[never_right] > 0)
        return cls.of(np.minimum(matrix, HUGE_ODDS, out=matrix))


class Cases(NamedTuple):
    """A block of cases, each array [cases, labels]."""

    worth: Floats
    """Each label's probability, times its weight if it has one."""
    truth_scale: Floats | None = None
    pick_scale: Floats | None = None
    required: Bools | None = None

    def take(self, rows: np.ndarray | slice) -> "Cases":
        return Cases(*(None if part is None else part[rows] for part in self))  # type: ignore[arg-type]


class Problem(NamedTuple):
    """What every kernel takes. Its types never vary, so each kernel is compiled once."""

    worth: Floats
    truth_scale: Floats
    pick_scale: Floats
    odds: Floats
    odds_totals: Floats
    scaled: bool
    """If not, each scale is a single row of ones."""
    has_required: bool
    """If so, the mask that a solver fills arrives with the required labels set."""
    max_size: int
    size_cost: float
    stop: Bools
    """Set from another thread to end the run."""

    @classmethod
    def of(cls, cases: Cases, odds: Odds, max_size: int, size_cost: float, stop: Bools) -> "Problem":
        ones = np.ones((1, len(odds.totals)))
        return cls(
            _for_kernels(cases.worth),
            _for_kernels(ones if cases.truth_scale is None else cases.truth_scale),
            _for_kernels(ones if cases.pick_scale is None else cases.pick_scale),
            _for_kernels(odds.matrix),
            _for_kernels(odds.totals),
            cases.truth_scale is not None,
            cases.required is not None,
            int(max_size),
            float(size_cost),
            stop,
        )

    def ranking(self, first: Bools | None = None) -> np.ndarray:
        """Each case's labels by falling worth, after those marked `first`; ties go to the lower column."""
        keys = -self.worth if first is None else np.where(first, -np.inf, -self.worth)
        return np.argsort(keys, axis=1, kind="stable").astype(np.uint32)


def _for_kernels(array: np.ndarray) -> Floats:
    view = np.require(array, np.float64, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view
