"""The form in which the kernels see the objective.

With `odds[y, j]` the odds that the expert picks j rather than the truth y, a set S is worth

    sum over y in S of  worth[y] / (1 + scale[y] * sum over j in S of odds[y, j] * pull[j])

A label's scale and pull are two powers of its probability, so the odds differ from case to case without a
matrix for each case. The denominator is the label's crowd, and its worth over its crowd is its term.
"""

from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.search.arithmetic import exp, log
from shortlist.search.compiling import for_kernels, step
from shortlist.search.lanes import WIDTH, load, store
from shortlist.search.odds import Odds, OddsTable

# Pickles of format version 1 look for `Odds` here.
__all__ = [
    "LARGEST_POWER",
    "NOISE",
    "SMALLEST_PROBABILITY",
    "SPELL",
    "TIE",
    "Cases",
    "Odds",
    "Problem",
    "take_powers",
]

# Added to a probability before its powers are taken: below it, differences say nothing more about people.
SMALLEST_PROBABILITY = 1e-6
# Larger ones could overflow.
LARGEST_POWER = 5.0
# As a share of a case's largest worth: each label is charged TIE, so that the smaller of equal sets wins,
# and differences under NOISE are put down to rounding.
TIE = 1e-13
NOISE = 1e-14
# After so much work a search returns to Python, which can then take Ctrl-C.
SPELL = 50_000_000


class Cases(NamedTuple):
    """A block of cases, each array [cases, labels]."""

    worth: Floats
    """Each label's probability, times its weight if it has one."""
    probabilities: Floats | None = None
    """What the powers are taken of. Without them, every scale and pull is 1."""
    truth_power: float = 0.0
    """The power that gives a label's scale."""
    pick_power: float = 0.0
    """The power that gives a label's pull."""
    required: Bools | None = None

    def take(self, rows: np.ndarray | slice) -> "Cases":
        return Cases(*(part[rows] if isinstance(part, np.ndarray) else part for part in self))  # type: ignore[arg-type]

    def factors(self, case: int, labels: Ints) -> Floats:
        """[truth, pick]: what one case multiplies the odds among these labels by."""
        bases = np.ones(len(labels))
        if self.probabilities is not None:
            bases = self.probabilities[case, labels] + SMALLEST_PROBABILITY
        return np.outer(bases**self.truth_power, bases**self.pick_power)


class Problem(NamedTuple):
    """What every kernel takes. Its types never vary, so each kernel is compiled once."""

    worth: Floats
    probabilities: Floats
    truth_power: float
    pick_power: float
    odds: OddsTable
    has_required: bool
    """If so, the mask that a solver fills arrives with the required labels set."""
    max_size: int
    size_cost: float
    stop: Bools
    """Set from another thread to end the run."""

    @classmethod
    def of(cls, cases: Cases, odds: OddsTable, max_size: int, size_cost: float, stop: Bools) -> "Problem":
        worth = for_kernels(cases.worth)
        return cls(
            worth,
            worth if cases.probabilities is None else for_kernels(cases.probabilities),
            float(cases.truth_power),
            float(cases.pick_power),
            odds,
            cases.required is not None,
            int(max_size),
            float(size_cost),
            stop,
        )

    def ranking(self, first: Bools) -> np.ndarray:
        """Each case's labels by falling worth, after those marked `first`; ties go to the lower column."""
        return np.argsort(np.where(first, -np.inf, -self.worth), axis=1, kind="stable").astype(np.uint32)


@step
def take_powers(problem: Problem, case: int, scale: Floats, pull: Floats) -> None:
    """Give each label of the case its scale and pull. Both arrays start as ones, for cases without powers."""
    if problem.truth_power != 0 or problem.pick_power != 0:
        # Two loops, as each is then short enough for the processor to overlap its turns.
        for at in range(0, len(scale), WIDTH):
            store(pull, at, log(load(problem.probabilities[case], at, 1.0) + SMALLEST_PROBABILITY))
        for at in range(0, len(scale), WIDTH):
            logs = load(pull, at, 0.0)
            store(scale, at, exp(problem.truth_power * logs))
            store(pull, at, exp(problem.pick_power * logs))
