"""A check of the paper's assumption that, given the truth, people's errors do not depend on the case."""

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.base.picks import PickLog
from shortlist.learning.experts.confusion import Tally

_MOST_CELLS = 10_000_000
# In log odds of a right pick, between a truth that the classifier rules out and one that it is sure of.
# On ImageNet-16H and CIFAR-10H it is between 1.5 and 4.
_LEAST_HUMAN_SLOPE = 1.5


def errors_ignore_scores(probabilities: Floats, picks: PickLog, tally: Tally) -> bool:
    """Whether the picks show that people are no more often right where the classifier favours the truth.

    A lack of evidence is not enough: the dependence must be both within noise of 0 and known to be small.
    """
    slope, error = dependence_on_scores(probabilities, picks, tally)
    return abs(slope) < 3 * error and abs(slope) + 2 * error < _LEAST_HUMAN_SLOPE


def dependence_on_scores(probabilities: Floats, picks: PickLog, tally: Tally) -> tuple[float, float]:
    """The slope of the log odds of a right pick on the truth's probability, and its standard error."""
    cases = np.unique(picks.case)
    cases = cases[:: max(1, len(cases) * picks.n_labels // _MOST_CELLS)]
    truth, picks = tally.truth[cases], picks.take(cases)
    picks = picks.select(picks.offers(truth[picks.case]) & (picks.n_shown != 1))
    truths = truth[picks.case]
    expected = tally.chances(cases, picks, truths)
    variance = picks.count * expected * (1 - expected)
    ease = probabilities[cases[picks.case], truths]
    ease = ease - np.bincount(truths, variance * ease)[truths] / (
        np.bincount(truths, variance)[truths] + 1e-12
    )
    information = float(variance @ ease**2)
    if information < 1e-9:
        return 0.0, np.inf
    # Summed by case, as the picks on one case tend to agree.
    by_case = np.bincount(picks.case, picks.count * ((picks.label == truths) - expected) * ease)
    return float(by_case.sum() / information), float(
        np.sqrt(max(float(by_case @ by_case), information)) / information
    )
