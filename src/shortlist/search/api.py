"""`solve` and `expected_accuracy`: the search, for probabilities and a confusion matrix at hand."""

from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Floats
from shortlist.base.limits import DEFAULT_BUDGET
from shortlist.search.odds import Odds
from shortlist.search.problem import Cases
from shortlist.search.shortlists import Shortlists
from shortlist.search.solver import Solver, values_of


def solve(
    probabilities: Any,
    confusion: Any,
    method: str = "exact",
    max_size: int | None = None,
    size_cost: float = 0.0,
    *,
    budget: int = DEFAULT_BUDGET,
) -> Shortlists:
    """Find, for each case, the set of labels from which the expert is likeliest to pick the truth.

    Parameters
    ----------
    probabilities : [cases, labels]
        Used as given. A frame's column names become the labels; otherwise they are the column numbers.
    confusion : [truth, pick]
        How often the expert, unaided, makes each pick. Counts or rates.
    method : "exact", "greedy" or "brute_force"
    max_size : the most labels in a set
    size_cost : subtracted from a set's accuracy for each label, when sets are compared
    budget : the work that "exact" may spend on one case, in multiplications. Past it, the case gets the
        best set found and a `gap` above 0.

    Examples
    --------
    The best set need not hold the likeliest label:

    >>> sets = solve([[0.4, 0.35, 0.25]], [[1, 1, 1], [4, 6, 0], [4, 0, 6]])
    >>> sets.labels, sets.expected_accuracy.round(2), sets.gap
    ([[1, 2]], array([0.6]), array([0.]))
    """
    solver = Solver(method, max_size, size_cost, budget)
    table = _Table(probabilities, confusion)
    mask, values, gap = solver.run(len(table.probabilities), table.odds, table.cases_at)
    return Shortlists(mask, values, gap, frames.label_array(table.labels))


def expected_accuracy(mask: Any, probabilities: Any, confusion: Any) -> Floats:
    """How likely the expert is to pick the truth from each set, by the confusion matrix.

    >>> expected_accuracy([[True, True]], [[0.5, 0.5]], [[9, 1], [3, 7]])
    array([0.8])
    """
    table = _Table(probabilities, confusion)
    named = frames.column_names(probabilities) is not None
    shown = checks.checked_mask(frames.by_label(mask, table.labels, "mask") if named else mask)
    checks.check_same_shape("mask", shown.shape, "probabilities", table.probabilities.shape)
    return values_of(shown, table.odds, table.cases_at)


class _Table:
    def __init__(self, probabilities: Any, confusion: Any) -> None:
        self.probabilities = frames.numbers(probabilities, "probabilities")
        names = frames.column_names(probabilities)
        self.labels = names or list(range(self.probabilities.shape[1]))
        if names is not None:
            frames.check_distinct(names, "The columns of probabilities")
        elif (names := frames.column_names(confusion)) is not None and len(names) == len(self.labels):
            self.labels = names
        if names is not None and frames.column_names(confusion) is not None:
            confusion = frames.square_by_label(confusion, self.labels, "confusion")
        self.odds = Odds.from_confusion(checks.checked_confusion(confusion, len(self.labels)))

    def cases_at(self, rows: slice) -> Cases:
        # Checked and converted block by block: the block is then in the cache, and nothing large is copied.
        block = np.ascontiguousarray(self.probabilities[rows], dtype=np.float64)
        checks.check_probabilities(block, rows.start)
        return Cases(block)
