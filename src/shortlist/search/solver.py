"""Joins the kernels into solvers for any number of checked cases."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.base.checks import check_amount, check_choice, check_whole
from shortlist.base.limits import DEFAULT_BUDGET
from shortlist.search.brute_force import brute_force
from shortlist.search.compiling import announcing_compilation
from shortlist.search.exact import exact
from shortlist.search.greedy import best_top_k, greedy
from shortlist.search.objective import set_values
from shortlist.search.polish import polish
from shortlist.search.problem import TIE, Cases, Odds, Problem
from shortlist.search.threads import for_each_block

SOLVERS = ("exact", "greedy", "brute_force")

_GREEDY_FALLBACK_LABELS = 100
# Each step is about one division: roughly an hour of one core. Counted, so that all machines agree.
_MOST_STEPS = 3e12


@dataclass(frozen=True)
class Solver:
    TAG: ClassVar[str] = "solver"

    method: str = "exact"
    max_size: int | None = None
    size_cost: float = 0.0
    budget: int = DEFAULT_BUDGET

    def __post_init__(self) -> None:
        check_choice("method", self.method, SOLVERS)
        if self.max_size is not None:
            check_whole("max_size", self.max_size)
        check_amount("size_cost", self.size_cost)
        check_whole("budget", self.budget, least=0)

    def steps(self, n_labels: int) -> float:
        """The most work that one case can take, for the solvers that have no budget."""
        size = self._size(n_labels)
        if self.method == "greedy":
            # Round k weighs k - s candidates against s members, for each s up to the size.
            return float(sum(s * (n_labels - s + 1) ** 2 / 2 for s in range(1, size + 1)))
        if self.method == "brute_force":
            return float(min(sum(s * math.comb(n_labels, s) for s in range(1, min(size, 64) + 1)), 10**30))
        return 0.0

    def refuse_hours(self, n_cases: int, n_labels: int) -> None:
        if n_cases * self.steps(n_labels) > _MOST_STEPS:
            cases = "a single case" if n_cases == 1 else f"{n_cases:,} cases"
            raise ValueError(
                f"{self.method} could take hours on {cases} of {n_labels:,} labels. "
                "Use the method 'exact', which is far faster, or a smaller max_size."
            )

    def run(
        self, n_cases: int, odds: Odds, cases_at: Callable[[slice], Cases]
    ) -> tuple[Bools, Floats, Floats]:
        """The mask, each set's value and its gap. `cases_at` makes each block, on a worker thread."""
        n_labels = len(odds.totals)
        self.refuse_hours(n_cases, n_labels)
        compile_kernels()
        mask = np.zeros((n_cases, n_labels), bool)
        values, gap = np.empty(n_cases), np.empty(n_cases)

        def work(rows: slice, stop: Bools) -> None:
            values[rows], gap[rows] = self.fill(cases_at(rows), odds, mask[rows], stop)

        for_each_block(n_cases, n_labels, work)
        return mask, values, gap

    def fill(self, cases: Cases, odds: Odds, mask: Bools, stop: Bools) -> tuple[Floats, Floats]:
        """Solve one block into an empty mask. Returns the values and the gaps."""
        problem = Problem.of(cases, odds, self._size(mask.shape[1]), self.size_cost, stop)
        if cases.required is not None:
            mask[:] = cases.required
        if self.method == "greedy":
            greedy(problem, mask)
            gap = np.full(len(mask), np.nan)
        elif self.method == "brute_force":
            brute_force(problem, mask)
            gap = np.zeros(len(mask))
        else:
            gap = exact(problem, mask, min(int(self.budget), 1 << 62))
            if gap.any():
                rows = np.flatnonzero(gap)
                mask[rows], gap[rows] = self._try_others(cases.take(rows), odds, mask[rows], gap[rows], stop)
        return set_values(problem, mask), gap

    def _try_others(
        self, cases: Cases, odds: Odds, mask: Bools, gap: Floats, stop: Bools
    ) -> tuple[Bools, Floats]:
        """Where the budget ran out, take any better set that the simpler solvers find."""
        problem = Problem.of(cases, odds, self._size(mask.shape[1]), self.size_cost, stop)
        required = np.zeros_like(mask) if cases.required is None else cases.required
        label_cost = self.size_cost + TIE * problem.worth.max(axis=1)

        def take_if_better(rival: Bools) -> None:
            lead = set_values(problem, rival) - set_values(problem, mask)
            lead -= label_cost * (rival.sum(axis=1) - mask.sum(axis=1))
            mask[lead > 0] = rival[lead > 0]
            np.maximum(gap - np.maximum(lead, 0), 0, out=gap)

        def try_polished(rival: Bools) -> None:
            polish(problem, rival, required)
            take_if_better(rival)

        try_polished(mask.copy())
        for solver in [best_top_k, greedy] if mask.shape[1] <= _GREEDY_FALLBACK_LABELS else [best_top_k]:
            rival = required.copy()
            solver(problem, rival)
            take_if_better(rival)
            try_polished(rival)
        return mask, gap

    def _size(self, n_labels: int) -> int:
        return n_labels if self.max_size is None else min(int(self.max_size), n_labels)


def values_of(mask: Bools, odds: Odds, cases_at: Callable[[slice], Cases]) -> Floats:
    """The value of given sets."""
    compile_kernels()
    values = np.empty(len(mask))

    def work(rows: slice, stop: Bools) -> None:
        values[rows] = block_values(cases_at(rows), odds, mask[rows], stop)

    for_each_block(len(mask), mask.shape[1], work)
    return values


def block_values(cases: Cases, odds: Odds, mask: Bools, stop: Bools) -> Floats:
    return set_values(Problem.of(cases, odds, mask.shape[1], 0.0, stop), mask)


@cache
def compile_kernels() -> None:
    """Load or compile them all now, on the calling thread: there Ctrl-C works, and no later run compiles."""
    problem = Problem.of(Cases(np.ones((1, 2))), Odds.of(np.ones((2, 2))), 2, 0.0, np.zeros(1, bool))
    with announcing_compilation():
        exact(problem, np.zeros((1, 2), bool), 1)
        polish(problem, np.ones((1, 2), bool), np.zeros((1, 2), bool))
        for solver in (greedy, brute_force, set_values):
            solver(problem, np.zeros((1, 2), bool))
