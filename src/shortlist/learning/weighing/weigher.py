"""What a model stores in order to weigh picks."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Floats, Ints, row_sums
from shortlist.base.picks import PickLog
from shortlist.learning.calibration import Temperature
from shortlist.learning.calibration.kernels import softmax
from shortlist.learning.weighing.evidence import Evidence
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.weights import Weights
from shortlist.search.compact import Matrix

# A shortlist of these many labels fits, a bit for each, into one number with the pick and the expert.
_MOST_LABELS_AS_BITS = 32


@dataclass(frozen=True)
class Weigher:
    """It turns probabilities and picks into a posterior. The defaults serve a model fitted without picks."""

    TAG: ClassVar[str] = "weigher"

    weights: Weights = field(default_factory=Weights)
    team: Team = field(default_factory=Team.unknown)
    temperature: Temperature | None = None
    """For a model whose own probabilities are not fit to serve as confidences."""
    cases_with_picks: int = 0
    cases_with_several: int = 0
    """How many of the fitting cases showed how far experts err together."""
    risk: float = 0.0
    """The chance that, for lack of truths, its final labels clearly trail an expert or the classifier."""

    def priors(self, calibrated: Floats) -> Floats:
        """Each label's chance before any pick, from the model's probabilities."""
        totals = row_sums(calibrated)[:, None]
        # Binned probabilities do not sum to 1, and may all be 0.
        priors = calibrated / np.where(totals > 0, totals, 1)
        priors[totals[:, 0] <= 0] = 1 / calibrated.shape[1]
        return priors if self.temperature is None else self.temperature.apply(priors)

    def weigh(self, calibrated: Floats, picks: PickLog, confusion: Matrix) -> Floats:
        """Each label's chance of being the truth, for a block of cases."""
        chances = self.priors(calibrated)
        cases, picks = informative_picks(self.team.heeded(picks))
        if not len(cases):
            return chances
        priors = chances if len(cases) == len(chances) else chances[cases]
        examples, like = _distinct_cases(picks)
        evidence = Evidence.of(priors[examples], picks.take(examples), confusion, self.team)
        weighed = softmax(evidence.logits(self.weights, priors, like))
        if len(cases) == len(chances):
            return weighed
        chances[cases] = weighed
        return chances

    def suits(self, n_labels: int) -> bool:
        has_temperature = self.temperature is None or self.temperature.suits(n_labels)
        return has_temperature and self.weights.are_possible() and self.team.suits(n_labels)


def informative_picks(picks: PickLog) -> tuple[np.ndarray, PickLog]:
    """Select the cases on which some expert had a choice of labels, and those picks."""
    picks = picks.select((picks.n_shown != 1) & (picks.count > 0))
    cases = np.flatnonzero(picks.per_case)
    return cases, picks if len(cases) == picks.n_cases else picks.take(cases)


def _distinct_cases(picks: PickLog) -> tuple[Ints, Ints]:
    """Choose one case for each distinct pattern of picks, and map every case to its own.

    Every case must have a pick. Many have the same single one, whose likelihood need be found only once.
    """
    key = picks.expert * picks.n_labels + picks.label + picks.n_labels
    is_simple = (np.bincount(picks.case)[picks.case] == 1) & (picks.count == 1)
    if picks.shown.nnz and picks.n_labels <= _MOST_LABELS_AS_BITS:
        key = key << picks.n_labels | picks.shown @ (1 << np.arange(picks.n_labels))
    else:
        is_simple &= picks.unaided
    kind = -1 - np.arange(picks.n_cases)
    kind[picks.case[is_simple]] = key[is_simple]
    kinds, like = np.unique(kind, return_inverse=True)
    examples = np.empty(len(kinds), np.int64)
    examples[like] = np.arange(picks.n_cases)
    in_order = np.sort(examples)  # Their picks then need no sorting.
    return in_order, np.searchsorted(in_order, examples)[like]
