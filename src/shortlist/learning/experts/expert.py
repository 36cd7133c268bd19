"""An expert as the search sees them: the odds of each confusion, in each case."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.problem import HUGE_ODDS, Cases, Odds

# Below this, differences between probabilities say nothing more about people.
SMALLEST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class ConfusionExpert:
    """The paper's expert, who errs in the same way on every case."""

    TAG: ClassVar[str] = "confusion"

    confusion: Floats

    @cached_property
    def odds(self) -> Odds:
        return Odds.from_confusion(self.confusion)

    def cases(self, probabilities: Floats) -> Cases:
        return Cases(probabilities)


@dataclass(frozen=True)
class ContextualExpert:
    """An expert who finds hard what the classifier finds hard.

    The odds of picking j over the truth y are `base_odds[y, j] * p[y] ** truth_power * p[j] ** pick_power`.
    """

    TAG: ClassVar[str] = "contextual"

    base_odds: Floats
    truth_power: float
    pick_power: float

    @cached_property
    def odds(self) -> Odds:
        return Odds.of(np.minimum(self.base_odds, HUGE_ODDS))

    def cases(self, probabilities: Floats) -> Cases:
        logs = np.log(probabilities + SMALLEST_PROBABILITY)
        return Cases(probabilities, np.exp(self.truth_power * logs), np.exp(self.pick_power * logs))


Expert = ConfusionExpert | ContextualExpert
