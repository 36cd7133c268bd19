"""An expert as the search sees them: the odds of each confusion, in each case."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.compact import CompactMatrix, Matrix, holds_amounts, mapped
from shortlist.search.odds import HUGE_ODDS, Odds
from shortlist.search.problem import LARGEST_POWER, Cases
from shortlist.search.problem import SMALLEST_PROBABILITY as SMALLEST_PROBABILITY


@dataclass(frozen=True)
class ConfusionExpert:
    """The paper's expert, who errs in the same way on every case."""

    TAG: ClassVar[str] = "confusion"

    confusion: Matrix

    @classmethod
    def guessing(cls, n_labels: int) -> "ConfusionExpert":
        """An expert who picks any of the labels shown with equal chance."""
        nowhere = np.zeros(0, np.int64)
        return cls(CompactMatrix.of(np.ones(n_labels), nowhere, nowhere, np.zeros(0)))

    @cached_property
    def odds(self) -> Odds:
        return Odds.from_confusion(self.confusion)

    def with_skill(self, skill: float) -> "ContextualExpert":
        """The same expert with `skill` added to the log odds of a right pick."""
        finite = mapped(self.odds.matrix, lambda odds, _: np.minimum(odds, HUGE_ODDS))
        return ContextualExpert(finite, 0.0, 0.0).with_skill(skill)

    def cases(self, probabilities: Floats) -> Cases:
        return Cases(probabilities)

    def suits(self, n_labels: int) -> bool:
        return holds_amounts(self.confusion, n_labels)


@dataclass(frozen=True)
class ContextualExpert:
    """An expert who finds hard what the classifier finds hard.

    The odds of picking j over the truth y are `base_odds[y, j] * p[y] ** truth_power * p[j] ** pick_power`.
    """

    TAG: ClassVar[str] = "contextual"

    base_odds: Matrix
    truth_power: float
    pick_power: float

    @classmethod
    def of(cls, confusion: Matrix, weights: Floats) -> "ContextualExpert":
        """From the five weights that `contextual.py` describes and fits."""
        right = floored(confusion.diagonal())
        level = np.exp(weights[0] + weights[2] * log_error_odds(right))
        base_odds = mapped(confusion, lambda rates, y: (floored(rates) / right[y]) ** weights[1] * level[y])
        return cls(base_odds, float(weights[3]), float(weights[4]))

    @cached_property
    def odds(self) -> Odds:
        return Odds(self.base_odds)

    def with_skill(self, skill: float) -> "ContextualExpert":
        """The same expert with `skill` added to the log odds of a right pick."""
        return replace(self, base_odds=mapped(self.base_odds, lambda odds, _: odds * np.exp(-skill)))

    def cases(self, probabilities: Floats) -> Cases:
        return Cases(probabilities, probabilities, self.truth_power, self.pick_power)

    def suits(self, n_labels: int) -> bool:
        has_powers = max(abs(self.truth_power), abs(self.pick_power)) <= LARGEST_POWER
        return has_powers and holds_amounts(self.base_odds, n_labels)


Expert = ConfusionExpert | ContextualExpert


def floored(rates: Floats) -> Floats:
    return np.maximum(rates, 1e-9)


def log_error_odds(right: Floats) -> Floats:
    return np.log(floored(1 - right) / right)
