"""Joins the kernels into solvers for any number of checked cases."""

import math
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.base.checks import check_amount, check_choice, check_whole
from shortlist.base.limits import DEFAULT_BUDGET
from shortlist.search.branching import MANY_LABELS
from shortlist.search.brute_force import brute_force
from shortlist.search.exact import exact
from shortlist.search.greedy import greedy
from shortlist.search.local_search import polish
from shortlist.search.objective import set_values
from shortlist.search.odds import FEW_LABELS, Odds, OddsTable
from shortlist.search.problem import TIE, Cases, Problem

SOLVERS = ("exact", "greedy", "brute_force")

# Among many labels, the local search is not worth its time where it could gain no more than this.
_NEGLIGIBLE_GAP = 1e-4
# Each step is about one division: roughly an hour of one core. Counted, so that all machines agree.
_MOST_STEPS = 3e12
_BRIEF_STEPS = 2e8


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

    def is_brief(self, n_cases: int, n_labels: int) -> bool:
        """Whether each call of a kernel must end so soon that Ctrl-C can wait for it."""
        if self.method == "exact":
            return self.budget <= _BRIEF_STEPS
        return n_cases * self.steps(n_labels) <= _BRIEF_STEPS

    def prepare(self, n_cases: int, odds: Odds) -> None:
        """Refuse a hopeless run. Do what all blocks need on the calling thread, where Ctrl-C works."""
        self.refuse_hours(n_cases, len(odds))
        _compile(self.method, min(len(odds), FEW_LABELS + 1))
        self._table(odds)

    def fill(self, cases: Cases, odds: Odds, mask: Bools, stop: Bools) -> tuple[Floats, Floats]:
        """Solve one block into an empty mask. Returns the values and the gaps."""
        problem = Problem.of(cases, self._table(odds), self._size(mask.shape[1]), self.size_cost, stop)
        if cases.required is not None:
            mask[:] = cases.required
        if self.method == "greedy":
            greedy(problem, mask)
            gap = np.full(len(mask), np.nan)
        elif self.method == "brute_force":
            brute_force(problem, mask)
            gap = np.zeros(len(mask))
        else:
            values, gap = exact(problem, mask, int(self.budget))
            if np.count_nonzero(gap) and not stop[0]:
                rows = np.flatnonzero(gap > (_NEGLIGIBLE_GAP if mask.shape[1] > MANY_LABELS else 0))
                mask[rows], values[rows], gap[rows] = self._try_others(
                    cases.take(rows), odds, mask[rows], values[rows], gap[rows], stop
                )
            return values, gap
        return set_values(problem, mask), gap

    def _try_others(
        self, cases: Cases, odds: Odds, mask: Bools, values: Floats, gap: Floats, stop: Bools
    ) -> tuple[Bools, Floats, Floats]:
        """Where the budget ran out, take any better set that the simpler solvers find."""
        problem = Problem.of(cases, odds.table, self._size(mask.shape[1]), self.size_cost, stop)
        required = np.zeros_like(mask) if cases.required is None else np.array(cases.required, order="C")
        label_cost = self.size_cost + TIE * problem.worth.max(axis=1)

        def take_if_better(rival: Bools) -> None:
            rival_values = set_values(problem, rival)
            lead = rival_values - values - label_cost * (rival.sum(axis=1) - mask.sum(axis=1))
            better = (lead > 0) & (rival != mask).any(axis=1)
            mask[better], values[better] = rival[better], rival_values[better]
            np.maximum(gap - lead * better, 0, out=gap)

        def try_polished(rival: Bools) -> None:
            polish(problem, rival, required)
            take_if_better(rival)

        try_polished(mask.copy())
        if mask.shape[1] <= MANY_LABELS:
            rival = required.copy()
            greedy(problem._replace(odds=odds.whole_rows), rival)
            take_if_better(rival)
            try_polished(rival)
        return mask, values, gap

    def _table(self, odds: Odds) -> OddsTable:
        return odds.table if self.method == "exact" else odds.whole_rows

    def _size(self, n_labels: int) -> int:
        return n_labels if self.max_size is None else min(int(self.max_size), n_labels)


def block_values(cases: Cases, odds: Odds, mask: Bools, stop: Bools) -> Floats:
    return set_values(Problem.of(cases, odds.table, mask.shape[1], 0.0, stop), mask)


@cache
def compile_kernels() -> None:
    """Load or compile now the kernel that values a set. Each solver waits for its first use."""
    block_values(Cases(np.ones((1, 2))), Odds(np.ones((2, 2))), np.ones((1, 2), bool), np.zeros(1, bool))


@cache
def _compile(method: str, n_labels: int) -> None:
    cases, odds = Cases(np.eye(1, n_labels)), Odds(np.ones((n_labels, n_labels)))
    Solver(method, max_size=1).fill(cases, odds, np.zeros((1, n_labels), bool), np.zeros(1, bool))
