"""`solve` and `expected_accuracy`: the search, for probabilities and a confusion matrix at hand."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Bools, Floats
from shortlist.base.limits import DEFAULT_BUDGET
from shortlist.search.odds import Odds
from shortlist.search.problem import Cases
from shortlist.search.shortlists import Shortlists
from shortlist.search.solver import Solver, block_values, compile_kernels
from shortlist.search.threads import for_each_block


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
    confusion : [truth, pick], or [cases, truth, pick] with a matrix for each case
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
    n_cases, n_labels = table.probabilities.shape
    mask, values, gap = np.zeros((n_cases, n_labels), bool), np.empty(n_cases), np.empty(n_cases)

    def work(rows: slice, odds: Odds, stop: Bools) -> None:
        values[rows], gap[rows] = solver.fill(table.cases_at(rows), odds, mask[rows], stop)

    solver.prepare(n_cases, Odds(np.ones((n_labels, n_labels))) if table.odds is None else table.odds)
    table.in_blocks(work, table.odds is not None and solver.is_brief(n_cases, n_labels))
    return Shortlists(mask, values, gap, frames.label_array(table.labels))


def expected_accuracy(mask: Any, probabilities: Any, confusion: Any) -> Floats:
    """How likely the expert is to pick the truth from each set, by one confusion matrix or one a case.

    >>> expected_accuracy([[True, True]], [[0.5, 0.5]], [[9, 1], [3, 7]])
    array([0.8])
    """
    table = _Table(probabilities, confusion)
    named = frames.column_names(probabilities) is not None
    shown = checks.checked_mask(frames.by_label(mask, table.labels, "mask") if named else mask)
    checks.check_same_shape("mask", shown.shape, "probabilities", table.probabilities.shape)
    values = np.empty(len(shown))

    def work(rows: slice, odds: Odds, stop: Bools) -> None:
        values[rows] = block_values(table.cases_at(rows), odds, shown[rows], stop)

    compile_kernels()
    table.in_blocks(work)
    return values


class _Table:
    """The checked arguments. `odds` is None where each case has a matrix of its own."""

    def __init__(self, probabilities: Any, confusion: Any) -> None:
        self.probabilities, self._confusion = frames.numbers(probabilities, "probabilities"), confusion
        is_stack = _holds_matrices(confusion)
        if is_stack and len(confusion) != len(self.probabilities):
            raise ValueError(
                f"confusion holds {len(confusion):,} matrices, but there are {len(self.probabilities):,} "
                "cases. Give one matrix for each case, as [cases, truth, pick], or one for all."
            )
        names = frames.column_names(probabilities)
        self.labels = names or list(range(self.probabilities.shape[1]))
        if names is not None:
            frames.check_distinct(names, "The columns of probabilities")
        else:
            names = frames.column_names(next(iter(confusion), None) if is_stack else confusion)
            self.labels = names if names and len(names) == len(self.labels) else self.labels
        self._is_named = names is not None
        self.odds = None if is_stack else self._odds_of(confusion)

    def _odds_of(self, confusion: Any) -> Odds:
        if self._is_named and frames.column_names(confusion) is not None:
            confusion = frames.square_by_label(confusion, self.labels, "confusion")
        return Odds.from_confusion(checks.checked_confusion(confusion, len(self.labels)))

    def in_blocks(self, work: Callable[[slice, Odds, Bools], None], is_brief: bool = False) -> None:
        """Call `work(rows, odds, stop)` for each block of cases, or for each case if it has its own odds."""

        def work_on_block(rows: slice, stop: Bools) -> None:
            if self.odds is not None:
                work(rows, self.odds, stop)
                return
            for case in range(*rows.indices(len(self.probabilities))):
                if stop[0]:
                    return
                try:
                    odds = self._odds_of(self._confusion[case])
                except ValueError as error:
                    raise ValueError(f"In the matrix of case {case}: {error}") from None
                work(slice(case, case + 1), odds, stop)

        for_each_block(len(self.probabilities), len(self.labels), work_on_block, is_brief)

    def cases_at(self, rows: slice) -> Cases:
        # Checked and converted block by block: the block is then in the cache, and nothing large is copied.
        block = np.ascontiguousarray(self.probabilities[rows], dtype=np.float64)
        checks.check_probabilities(block, rows.start)
        return Cases(block)


def _holds_matrices(confusion: Any) -> bool:
    depth = 0
    while isinstance(confusion, list | tuple) and confusion:
        confusion, depth = confusion[0], depth + 1
    return depth + len(getattr(confusion, "shape", ())) == 3
