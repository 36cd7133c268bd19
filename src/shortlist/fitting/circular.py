"""Signs that the truth comes from the very picks that it is to judge."""

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Bools, Ints
from shortlist.base.picks import PickLog

_FEWEST_CASES = 20

TRUTH_FOLLOWS_PICKS = (
    "On every case with picks, the truth is the experts' majority. If it was taken from these picks, it "
    "flatters the experts: get a truth from someone who has not seen them."
)
TWO_PICKS = (
    "Most of these cases have two picks, and a truth only because the two agree. No pick can then be wrong, "
    "so the experts would seem perfect however often they err."
)
WHAT_TO_COLLECT = (
    "Collect a truth for 100 random cases or more from someone who has not seen the picks, and give it with "
    "--truth. Failing that, collect at least three picks a case."
)


def truth_follows_picks(votes: sparse.csr_array, truth: Ints) -> bool:
    """Whether, on enough cases to tell, no label is ever picked more often than the truth."""
    cells = votes.tocoo()
    for_truth = np.bincount(cells.row, cells.data * (cells.col == truth[cells.row]), len(truth))
    return len(np.unique(cells.row)) >= _FEWEST_CASES and bool((cells.data <= for_truth[cells.row]).all())


def rests_on_two_picks(picks: PickLog | None, estimated: Bools) -> bool:
    """Whether most cases with picks have an estimated truth that none of their picks could differ from."""
    if picks is None:
        return False
    counts = np.bincount(picks.case, picks.count, picks.n_cases)
    return bool((estimated & (counts > 0) & (counts <= 2)).sum() > (counts > 0).sum() / 2)
