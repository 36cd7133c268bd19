"""The expert models and rules that one set of calibrated cases supports."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.fitting.data import FittingData
from shortlist.fitting.settings import Settings
from shortlist.fitting.thresholds import SetAccuracy, best_for_expert, missing_at_most
from shortlist.learning.accuracy import modelled_accuracy, modelled_by_size
from shortlist.learning.conformal import Score
from shortlist.learning.contextual import ContextualEvidence
from shortlist.learning.experts.confusion import Tally, smoothed
from shortlist.learning.experts.expert import ConfusionExpert, Expert
from shortlist.learning.yardstick import Yardstick
from shortlist.model.policy import Threshold
from shortlist.search.compact import Matrix
from shortlist.search.solver import SOLVERS, Solver

# The two ends at which `auto` can stop: people alone, and the classifier alone.
ALL_LABELS, ONE_LABEL = "all labels", "one label"
# A step short of all labels: it hides only those that together are the truth about once in a hundred cases.
WIDE, _WIDE_MISSES = "wide", 0.01


class Candidate(NamedTuple):
    method: str
    expert_model: str


@dataclass(frozen=True)
class Learner:
    """It fits the experts and rules for one set of cases, each when it is first asked for."""

    data: FittingData
    smoothing: float | None
    seed: int
    part_of: "tuple[Learner, Ints] | None" = None
    """Where the data is a fold: the learner of all the data, and these cases' places in it."""
    pooled: FittingData | None = None
    """The data and then further cases, whose truth was drawn. All count toward the confusion matrix."""

    def without(self, held_out: Ints) -> "Learner":
        rest, pooled = np.setdiff1d(np.arange(len(self.data)), held_out), self.pooled
        if pooled is not None:
            pooled = pooled.take(np.flatnonzero(~np.isin(pooled.family, self.data.family[held_out])))
        return Learner(self.data.take(rest), self.tally.smoothing, self.seed, (self, rest), pooled)

    @cached_property
    def tally(self) -> Tally:
        cases = self.pooled or self.data
        assert cases.picks is not None
        return Tally.fit(cases.truth, cases.picks, self.smoothing, cases.family)

    @cached_property
    def confusion(self) -> Matrix | None:
        if self.data.picks is not None:
            return self.tally.compact()
        return None if self.data.confusion is None else smoothed(self.data.confusion, self.smoothing)

    @cached_property
    def yardstick(self) -> Yardstick:
        assert self.data.picks is not None
        return (
            self.part_of[0].yardstick
            if self.part_of
            else Yardstick.fit(self.data.scores, self.data.picks, self.tally)
        )

    def expert(self, name: str) -> Expert | None:
        if name == "contextual":
            return self._contextual
        return None if self.confusion is None else ConfusionExpert(self.confusion)

    def rule(self, method: str, settings: Settings) -> tuple[Solver | Threshold, float | None]:
        """The rule that is best for the expert and, for a tuned threshold, the alpha that it amounts to."""
        if method in SOLVERS:
            return settings.solver(method), None
        if method in (ALL_LABELS, ONE_LABEL):
            size = self.data.scores.shape[1] if method == ALL_LABELS else 1
            return Threshold(Score("top_k"), np.array([float(size)]), settings.max_size), None
        if method == WIDE:
            return missing_at_most(_WIDE_MISSES, self.data.scores, settings.max_size), None
        return best_for_expert(method, self.data, self._accuracy_on, settings)

    @cached_property
    def _contextual(self) -> Expert:
        assert self.confusion is not None
        return self._evidence.fit(self._places, self.confusion, self.tally.accuracy)

    @cached_property
    def _evidence(self) -> ContextualEvidence:
        return (
            self.part_of[0]._evidence
            if self.part_of
            else ContextualEvidence.gather(self.yardstick, self.seed)
        )

    @property
    def _places(self) -> Ints:
        return self.part_of[1] if self.part_of else np.arange(len(self.data))

    def _accuracy_on(self, cases: Ints) -> SetAccuracy:
        if self.data.picks is None:
            truth, confusion = self.data.truth[cases], self.confusion
            assert confusion is not None
            return SetAccuracy(
                lambda mask: modelled_accuracy(mask, truth, confusion),
                lambda order: modelled_by_size(order, truth, confusion),
            )
        block, carry = self.yardstick.block(self._places[cases]), self.yardstick.carry.value
        return SetAccuracy(
            lambda mask: block.read(mask).values(carry),
            lambda order: block.read_by_size(order).values(carry).T,
        )
