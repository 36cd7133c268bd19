"""What fitting works from."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints
from shortlist.base.messages import some
from shortlist.base.picks import PickLog
from shortlist.fitting.circular import TRUTH_FOLLOWS_PICKS, truth_follows_picks
from shortlist.learning.latent.sampling import sample_of_cases
from shortlist.learning.weighing.weigher import informative_picks

FEWEST_CASES = 10
"""It takes this many cases with a truth and picks to test a model."""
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
    unlabelled: "FittingData | None" = field(default=None, kw_only=True)
    """Further cases, which have picks and -1 for a truth."""

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, cases: Ints) -> Self:
        """Select some cases. The unlabelled ones are kept, unless they are related to a case left out."""
        picks, others = None if self.picks is None else self.picks.take(cases), self.unlabelled
        if others is not None:
            kept = np.flatnonzero(~np.isin(others.family, np.setdiff1d(self.family, self.family[cases])))
            others = others.take(kept) if len(kept) else None
        scores, truth, family = self.scores[cases], self.truth[cases], self.family[cases]
        return replace(self, scores=scores, truth=truth, picks=picks, family=family, unlabelled=others)

    def with_gaps_apart(self, seed: int) -> Self:
        """The cases with a truth. Those others on which an expert had a choice become `unlabelled`."""
        if (self.truth >= 0).all():
            return self
        known = self.take(np.flatnonzero(self.truth >= 0))
        if self.picks is None:
            return known
        cases, picks = informative_picks(self.picks.select(self.truth[self.picks.case] < 0))
        if not len(cases):
            return known
        most = samples.WITHOUT_A_TRUTH.rows(picks.n_labels)
        kept = sample_of_cases(picks, most, np.random.default_rng(seed))
        cases, picks = cases[kept], picks.take(kept)
        return replace(
            known,
            unlabelled=FittingData(self.scores[cases], self.truth[cases], picks, None, self.family[cases]),
        )

    def joined(self, other: "FittingData") -> "FittingData":
        """These cases and then the other's. Both must have picks."""
        assert self.picks is not None and other.picks is not None
        truth, family = np.append(self.truth, other.truth), np.append(self.family, other.family)
        return FittingData(
            np.vstack([self.scores, other.scores]), truth, self.picks.joined(other.picks), None, family
        )

    @property
    def can_test(self) -> bool:
        return len(np.unique(self.family[self.answered])) >= FEWEST_CASES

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
        if not len(self) and self.unlabelled is None:
            raise ValueError(
                "No case has a truth, and there are no picks to infer it from. Give the truth of some cases, "
                "or picks that were made from two labels or more."
            )
        if self.picks is not None and not self.picks.count.sum() and self.unlabelled is None:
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
        if len(answers) < _FEWEST_TO_DOUBT:
            return
        right, chance = np.average(answers == truths, weights=counts), 1 / self.scores.shape[1]
        if right < chance + 2 * np.sqrt(chance * (1 - chance) / len(answers)):
            warnings.warn(
                f"{who} is the truth {right:.0%} of the time, no better than a guess. "
                "Check that the rows and the labels are in the order you meant.",
                stacklevel=4,
            )
