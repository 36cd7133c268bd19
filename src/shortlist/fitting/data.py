"""What fitting works from."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Floats, Ints
from shortlist.base.messages import some
from shortlist.base.picks import PickLog
from shortlist.fitting.circular import TRUTH_FOLLOWS_PICKS, truth_follows_picks

_FEWEST_TO_DOUBT = 30


@dataclass(frozen=True)
class FittingData:
    scores: Floats
    """Scaled to sum to 1, or already calibrated."""
    truth: Ints
    picks: PickLog | None
    confusion: Floats | None
    """Given by the user in place of picks."""
    family: Ints
    """Related cases share a number, and stay together in every split."""

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, cases: Ints) -> Self:
        picks = None if self.picks is None else self.picks.take(cases)
        return replace(
            self, scores=self.scores[cases], truth=self.truth[cases], picks=picks, family=self.family[cases]
        )

    @cached_property
    def votes(self) -> sparse.csr_array:
        return sparse.csr_array(self.scores.shape) if self.picks is None else self.picks.votes()

    @cached_property
    def replayable(self) -> Ints:
        """The cases that have unaided picks."""
        return np.flatnonzero(self.votes.sum(axis=1) > 0)

    @cached_property
    def answered(self) -> Ints:
        """The cases that have picks of any kind."""
        return (
            np.zeros(0, np.int64) if self.picks is None else np.unique(self.picks.case[self.picks.count > 0])
        )

    def check(self, labels: list[Any]) -> None:
        """Refuse what cannot be fitted, and warn of the signs of rows or columns out of order."""
        if self.picks is not None and not self.picks.count.sum():
            raise ValueError("There are no picks on any case. Give picks, votes or a confusion matrix.")
        if self.confusion is not None and (empty := np.flatnonzero(~self.confusion.any(axis=1))).size:
            if len(empty) == len(labels):
                raise ValueError("The confusion matrix holds only zeros. Give how often each pick is made.")
            names = some([labels[row] for row in empty])
            warnings.warn(
                f"The confusion matrix has no picks for {names}; an average row stands in.", stacklevel=3
            )
        self._warn_of_chance("The classifier's likeliest label", self.scores.argmax(axis=1), self.truth)
        if self.picks is not None:
            truths, picks = self.truth[self.picks.case], self.picks.label
            self._warn_of_chance("The expert's pick", picks, truths, self.picks.count)
        if truth_follows_picks(self.votes, self.truth):
            warnings.warn(TRUTH_FOLLOWS_PICKS, stacklevel=3)

    def _warn_of_chance(self, who: str, answers: Ints, truths: Ints, counts: Floats | None = None) -> None:
        right = np.average(answers == truths, weights=counts)
        chance = 1 / self.scores.shape[1]
        if len(answers) >= _FEWEST_TO_DOUBT and right < chance + 2 * np.sqrt(
            chance * (1 - chance) / len(answers)
        ):
            warnings.warn(
                f"{who} is the truth {right:.0%} of the time, no better than a guess. "
                "Check that the rows and the labels are in the order you meant.",
                stacklevel=4,
            )
