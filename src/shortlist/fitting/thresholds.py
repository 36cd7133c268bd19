"""Tuning a conformal threshold for the expert's accuracy, which promises no coverage."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints, at_most
from shortlist.fitting.data import FittingData
from shortlist.fitting.settings import Settings
from shortlist.learning import conformal
from shortlist.learning.conformal import PENALTIES, Score
from shortlist.model.policy import Threshold

_CELLS_TO_TUNE_ON = 2_000_000
_FEWEST_CASES = 200
_MOST_LEVELS = 2000


class SetAccuracy(NamedTuple):
    """The accuracy on some cases: of a mask, and of the first k labels of an order as [case, k - 1]."""

    of_sets: Callable[[Bools], Floats]
    by_size: Callable[[Ints], Floats]


def best_for_expert(
    method: str, data: FittingData, accuracy_on: Callable[[Ints], SetAccuracy], settings: Settings
) -> tuple[Threshold, float]:
    """The rule under which the expert does best on these cases, and the alpha that it amounts to."""
    n_labels = data.scores.shape[1]
    cases = data.answered if len(data.answered) else np.arange(len(data))
    most = max(_FEWEST_CASES, _CELLS_TO_TUNE_ON // n_labels)
    if len(cases) > most:
        cases = np.random.default_rng(settings.random_state).choice(cases, most, replace=False)
    probabilities, truth = data.scores[cases], data.truth[cases]
    order = conformal.ranking(probabilities)
    ranked = np.take_along_axis(probabilities, order, axis=1)
    measure = accuracy_on(cases)
    accuracy = measure.by_size(order[:, : settings.max_size])
    worth = settings.worth(accuracy.T, truth, np.arange(1, accuracy.shape[1] + 1)[:, None]).T
    worth = np.pad(worth, ((0, 0), (0, n_labels - worth.shape[1])), mode="edge")

    def tuned(score: Score) -> tuple[float, Threshold]:
        ranked_scores = score.of_ranked(ranked)
        # Accuracy rises only where a truth comes in, so the best threshold is one of their scores.
        levels = np.unique(np.append(ranked_scores[order == truth[:, None]], ranked_scores.min()))
        levels = levels[at_most(_MOST_LEVELS, len(levels))]
        values = conformal.sweep(ranked_scores, worth, levels)
        best = int(np.argmax(values.round(12)))
        return values[best], Threshold(score, levels[[best]], settings.max_size)

    rule = max(map(tuned, _scores_to_try(method, settings.randomised)), key=lambda trial: trial[0])[1]
    truth_scores = rule.score.of_truth(data.scores, data.truth)
    if not settings.class_conditional:
        return rule, float((truth_scores > rule.levels[0]).mean())

    def at(alpha: float) -> Threshold:
        levels = conformal.threshold_by_label(truth_scores, data.truth, n_labels, alpha, data.family)
        # Nothing is promised here, so a label with too few cases may borrow everyone's threshold.
        return Threshold(rule.score, np.where(np.isinf(levels), rule.levels[0], levels), settings.max_size)

    def worth_at(alpha: float) -> float:
        mask = at(alpha).sets(probabilities)
        return float(settings.worth(measure.of_sets(mask), truth, mask.sum(axis=1)).mean())

    alpha = max(np.geomspace(0.95, 0.002, 40), key=worth_at)
    return at(alpha), float(alpha)


def missing_at_most(share: float, probabilities: Floats, max_size: int | None) -> Threshold:
    """The threshold that, by the probabilities themselves, leaves out the truth on this share of cases."""
    sample = probabilities[at_most(_CELLS_TO_TUNE_ON, probabilities.size)]
    rising = np.sort(sample, axis=None)
    least_shown = rising[min(int(np.searchsorted(rising.cumsum(), share * len(sample))), len(rising) - 1)]
    return Threshold(Score("lac"), np.array([1 - least_shown]), max_size)


def _scores_to_try(method: str, randomised: bool) -> list[Score]:
    free_ranks = (1, 2, 4) if method == "raps" else (0,)
    penalties = PENALTIES.get(method, (0.0,))
    return [Score(method, penalty, free, randomised) for penalty in penalties for free in free_ranks]
