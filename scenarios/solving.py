"""Runs the solvers on cases with powers or required labels, which `shortlist.solve` does not take."""

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.odds import Odds
from shortlist.search.problem import Cases
from shortlist.search.solver import Solver, block_values


def solved(solver: Solver, odds: Odds, cases: Cases) -> tuple[Bools, Floats, Floats]:
    """Give the masks, the value of each, and its gap."""
    mask = np.zeros(cases.worth.shape, bool)
    return mask, *solver.fill(cases, odds, mask, np.zeros(1, bool))


def values_of(mask: Bools, odds: Odds, cases: Cases) -> Floats:
    return block_values(cases, odds, mask, np.zeros(1, bool))
