"""Conformal prediction sets: scores, thresholds, and sweeps over all thresholds at once."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints, blocks
from shortlist.learning.families import scrambled

CONFORMAL = ("lac", "aps", "raps", "saps", "top_k")
RANDOMISABLE = ("aps", "raps", "saps")

# The grids of Angelopoulos et al. (2021) and of Huang et al. (2024).
PENALTIES = {"raps": (0.001, 0.01, 0.1, 0.2, 0.5), "saps": (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6)}


def ranking(probabilities: np.ndarray) -> Ints:
    """Each case's labels from likeliest to least likely; ties go to the lower column."""
    return np.argsort(-probabilities, axis=1, kind="stable")


@dataclass(frozen=True)
class Score:
    """How unlike the truth a label looks. It never falls with the label's rank.

    >>> Score("aps").of_labels(np.array([[0.25, 0.625, 0.125]]))
    array([[0.875, 0.625, 1.   ]])
    """

    TAG: ClassVar[str] = "conformal score"

    method: str
    penalty: float = 0.0
    """For raps and saps: what each further rank adds."""
    free_ranks: int = 0
    """For raps: the ranks that carry no penalty."""
    randomised: bool = False
    """Whether a label's own step counts only in part, by a share that is drawn from the case's scores."""

    def of_ranked(self, ranked: Floats) -> Floats:
        """The scores of probabilities that are sorted from likeliest down."""
        ranks = np.arange(1.0, ranked.shape[1] + 1)
        if self.method == "lac":
            return 1 - ranked
        if self.method == "top_k":
            return np.broadcast_to(ranks, ranked.shape)
        waived = _draws(ranked) if self.randomised else np.zeros((len(ranked), 1))
        if self.method == "saps":
            scores = ranked[:, :1] + self.penalty * (ranks - 1 - waived)
            scores[:, :1] = ranked[:, :1] * (1 - waived)
            return scores
        # Without the last term, the scores (1, 0, 0) would tie, and show every label or none.
        impossible = 1e-9 * (ranked < 1e-15)
        scores = ranked.cumsum(axis=1) + self.penalty * np.maximum(ranks - self.free_ranks, 0) + impossible
        return scores - waived * ranked if self.randomised else scores

    def of_labels(self, probabilities: Floats) -> Floats:
        if self.method == "lac":
            return 1 - probabilities
        order = ranking(probabilities)
        scores = np.empty(probabilities.shape)
        np.put_along_axis(scores, order, self.of_ranked(np.take_along_axis(probabilities, order, 1)), 1)
        return scores

    def of_truth(self, probabilities: Floats, truth: Ints) -> Floats:
        scores = np.empty(len(truth))
        for rows in blocks(*probabilities.shape):
            scores[rows] = np.take_along_axis(self.of_labels(probabilities[rows]), truth[rows, None], 1)[:, 0]
        return scores

    def sets(self, probabilities: Floats, threshold: float | Floats) -> Bools:
        """The labels that score no more than the threshold (one, or one a label), and the likeliest."""
        mask = self.of_labels(probabilities) <= threshold
        mask[np.arange(len(mask)), probabilities.argmax(axis=1)] = True
        return mask


def _draws(ranked: Floats) -> Floats:
    """[case, 1]: as good as random from 0 to 1, but always the same for the same scores."""
    first, last = np.round(1e4 * np.log(ranked[:, :2] + 1e-300)).astype(np.int64).view(np.uint64).T[[0, -1]]
    return (scrambled(scrambled(first) + last) / 2.0**64)[:, None]


@lru_cache(maxsize=4096)
def threshold_rank(n_cases: int, alpha: float) -> int:
    # In floating point, 20 * (1 - 0.95) is a little over 1, and its ceiling one too many.
    return max(1, math.ceil((n_cases + 1) * (1 - Fraction(float(alpha))) - Fraction(1, 10**9)))


def cases_needed(alpha: float) -> int:
    """The fewest cases for which the threshold is finite."""
    return max(1, math.ceil(1 / Fraction(float(alpha)) - 1 - Fraction(1, 10**9)))


def threshold(truth_scores: Floats, alpha: float, family: Ints | None = None) -> float:
    """The threshold that a new case's truth passes with probability 1 - alpha or more.

    Related cases together count as one (Lee, Barber and Willett 2023).
    """
    if family is not None:
        _, place, sizes = np.unique(family, return_inverse=True, return_counts=True)
        if len(sizes) < len(family):
            order = np.argsort(truth_scores)
            passed = np.cumsum(1 / sizes[place[order]]) >= (len(sizes) + 1) * (1 - alpha) - 1e-9
            return float(truth_scores[order[passed.argmax()]]) if passed.any() else math.inf
    rank = threshold_rank(len(truth_scores), alpha)
    return math.inf if rank > len(truth_scores) else float(np.partition(truth_scores, rank - 1)[rank - 1])


def threshold_by_label(
    truth_scores: Floats, truth: Ints, n_labels: int, alpha: float, family: Ints
) -> Floats:
    groups = np.split(np.argsort(truth), np.bincount(truth, minlength=n_labels).cumsum()[:-1])
    return np.array([threshold(truth_scores[cases], alpha, family[cases]) for cases in groups])


def sweep(ranked_scores: Floats, by_size: Floats, thresholds: Floats) -> Floats:
    """The mean of `by_size[case, size - 1]` over the sets of each threshold. Cases with NaN are left out.

    A set grows by one label each time the threshold passes one of its scores, so the mean is a running
    sum of those steps.
    """
    by_threshold = np.argsort(thresholds)
    levels = np.asarray(thresholds)[by_threshold]
    steps, start, count = np.zeros(len(levels) + 1), 0.0, 0
    for rows in blocks(*by_size.shape):
        known = ~np.isnan(by_size[rows, 0])
        values = by_size[rows][known].astype(np.float64)
        enters_at = np.searchsorted(levels, ranked_scores[rows][known, 1:])
        steps += np.bincount(enters_at.ravel(), np.diff(values, axis=1).ravel(), len(steps))
        start, count = start + values[:, 0].sum(), count + len(values)
    means = np.full(len(levels), np.nan)
    if count:
        means[by_threshold] = (start + steps[:-1].cumsum()) / count
    return means


def tune_score(
    method: str, probabilities: Floats, truth: Ints, alpha: float, randomised: bool = False
) -> Score:
    """The score whose sets at this level are smallest on these cases, which must not set the threshold."""
    if method not in PENALTIES or len(truth) == 0:
        return Score(method, PENALTIES.get(method, (0.0,))[0], 0, randomised)
    order = ranking(probabilities)
    ranked = np.take_along_axis(probabilities, order, axis=1)
    place = (order == truth[:, None]).argmax(axis=1)
    free_ranks = int(min(threshold(place + 1.0, alpha), order.shape[1])) if method == "raps" else 0

    def total_size(score: Score) -> int:
        scores = score.of_ranked(ranked)
        level = threshold(scores[np.arange(len(place)), place], alpha)
        return int((scores[:, 1:] <= level).sum())

    return min(
        (Score(method, penalty, free_ranks, randomised) for penalty in PENALTIES[method]), key=total_size
    )
