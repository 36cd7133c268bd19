"""How far the experts agree with each other, which needs no truth."""

from typing import NamedTuple

import numpy as np

from shortlist.base.messages import counted
from shortlist.base.picks import PickLog


class Agreement(NamedTuple):
    alpha: float
    """Krippendorff's, for labels with no order: 1 if the experts always agree, and 0 if only by chance."""
    cases: int
    """Those that it rests on, which have two unaided picks or more."""

    def __str__(self) -> str:
        return (
            f"The experts' agreement on {counted(self.cases, 'case')} is {self.alpha:z.2f} "
            "(Krippendorff's alpha: 1 is perfect, and 0 is chance)."
        )


def agreement(picks: PickLog | None) -> Agreement | None:
    """Of the unaided picks, since a shortlist makes people agree. None where it is not defined."""
    if picks is None:
        return None
    votes = picks.votes()
    votes = votes[np.flatnonzero(votes.sum(axis=1) >= 2)]
    by_case, by_label = votes.sum(axis=1), votes.sum(axis=0)
    are_shares = (votes.data != votes.data.round()).any()
    if are_shares or np.count_nonzero(by_label) < 2:
        return None
    total = by_case.sum()
    observed = ((by_case**2 - votes.power(2).sum(axis=1)) / (by_case - 1)).sum()
    by_chance = (total**2 - by_label @ by_label) / (total - 1)
    return Agreement(float(1 - observed / by_chance), len(by_case))
