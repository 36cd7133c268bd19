"""The experts' majority, which takes no notice of scores."""

from dataclasses import dataclass

import numpy as np

from shortlist.base.arrays import Bools, Ints
from shortlist.base.picks import PickLog, summed


@dataclass(frozen=True)
class Majority:
    """The labels with the most picks: an entry for each case, or several where they tie."""

    n_cases: int
    case: Ints
    label: Ints

    @classmethod
    def of(cls, picks: PickLog) -> "Majority":
        shape = picks.n_cases, picks.n_labels
        votes = summed(picks.count, picks.case, picks.label, shape).tocoo()
        most = np.zeros(picks.n_cases)
        np.maximum.at(most, votes.row, votes.data)
        leads = (votes.data == most[votes.row]) & (votes.data > 0)
        return cls(picks.n_cases, votes.row[leads].astype(np.int64), votes.col[leads].astype(np.int64))

    @property
    def n_leaders(self) -> Ints:
        return np.bincount(self.case, minlength=self.n_cases)

    @property
    def winners(self) -> Ints:
        """Each case's one leading label; -1 where there is a tie or no pick."""
        winners = np.full(self.n_cases, -1)
        winners[self.case] = self.label
        return np.where(self.n_leaders == 1, winners, -1)

    def includes(self, labels: Ints) -> Bools:
        """Whether the label given for each case is among its leaders."""
        return np.bincount(self.case, self.label == labels[self.case], self.n_cases) > 0
