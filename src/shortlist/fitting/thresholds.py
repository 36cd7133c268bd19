"""Setting a conformal threshold: for a promised coverage, or for the expert's accuracy."""

import warnings
from dataclasses import dataclass

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints, at_most
from shortlist.fitting.data import FittingData
from shortlist.fitting.settings import Settings
from shortlist.learning import accuracy, conformal
from shortlist.learning.conformal import PENALTIES, Score
from shortlist.model.policy import Threshold
from shortlist.search.compact import Matrix

_CELLS_TO_TUNE_ON = 5_000_000
_MOST_LEVELS = 2000


def split_for_guarantee(n_cases: int, method: str, settings: Settings) -> tuple[Ints, Ints]:
    """Cases to calibrate and tune on, and others to set the threshold: sharing voids the guarantee."""
    assert settings.alpha is not None
    order = np.random.default_rng(settings.random_state).permutation(n_cases)
    if settings.calibration == "none" and method not in PENALTIES:
        return order[:0], order
    n_tuning = min(n_cases * 2 // 5, max(0, n_cases - conformal.cases_needed(settings.alpha)))
    return order[:n_tuning], order[n_tuning:]


def guaranteed(score: Score, probabilities: Floats, truth: Ints, settings: Settings) -> Threshold:
    alpha = settings.alpha
    assert alpha is not None
    truth_scores, needed = score.of_truth(probabilities, truth), conformal.cases_needed(alpha)
    if settings.class_conditional:
        levels = _by_label(truth_scores, truth, probabilities.shape[1], alpha)
        if short := int(np.isinf(levels).sum()):
            warnings.warn(
                f"Too few cases for alpha={alpha:g}: each label's threshold needs {needed:,} of its own, "
                f"and {short:,} of {len(levels):,} labels have fewer. They are in every shortlist. "
                "Add cases, raise alpha, or use one threshold for all labels.",
                stacklevel=2,
            )
    else:
        levels = np.array([conformal.threshold(truth_scores, alpha)])
        if len(truth) < needed:
            warnings.warn(
                f"Too few cases for alpha={alpha:g}: the guarantee needs {needed:,}, and there are "
                f"{len(truth):,}. Every shortlist holds all labels. Add cases, or raise alpha.",
                stacklevel=2,
            )
    if settings.max_size is not None and settings.max_size < probabilities.shape[1]:
        warnings.warn(
            "max_size cuts shortlists short, so the coverage of alpha is not guaranteed.", stacklevel=2
        )
    return Threshold(score, levels, settings.max_size)


def best_for_expert(
    method: str, data: FittingData, confusion: Matrix, settings: Settings
) -> tuple[Threshold, float]:
    """The rule under which the expert does best on these cases, and the alpha that it amounts to."""
    probabilities = data.scores
    judge = _Judge.of(data, confusion, settings)
    ranked = np.take_along_axis(judge.probabilities, judge.order, axis=1)
    by_size = judge.by_size()
    trials = []
    for score in _scores_to_try(method):
        ranked_scores = score.of_ranked(ranked)
        # Accuracy rises only where a truth comes in, so the best threshold is one of their scores.
        levels = np.unique(np.append(ranked_scores[judge.order == judge.truth[:, None]], ranked_scores.min()))
        levels = levels[at_most(_MOST_LEVELS, len(levels))]
        values = conformal.sweep(ranked_scores, by_size, levels)
        best = int(np.argmax(values.round(12)))
        trials.append((values[best], Threshold(score, levels[[best]], settings.max_size)))
    rule = max(trials, key=lambda trial: trial[0])[1]
    truth_scores = rule.score.of_truth(probabilities, data.truth)
    if not settings.class_conditional:
        return rule, float((truth_scores > rule.levels[0]).mean())

    def at(alpha: float) -> Threshold:
        levels = _by_label(truth_scores, data.truth, probabilities.shape[1], alpha)
        # Nothing is promised here, so a label with too few cases may borrow everyone's threshold.
        return Threshold(rule.score, np.where(np.isinf(levels), rule.levels[0], levels), settings.max_size)

    alpha = max(
        np.geomspace(0.95, 0.002, 40), key=lambda alpha: judge.of_sets(at(alpha).sets(judge.probabilities))
    )
    return at(alpha), float(alpha)


def _scores_to_try(method: str) -> list[Score]:
    free_ranks = (1, 2, 4) if method == "raps" else (0,)
    return [Score(method, penalty, free) for penalty in PENALTIES.get(method, (0.0,)) for free in free_ranks]


def _by_label(truth_scores: Floats, truth: Ints, n_labels: int, alpha: float) -> Floats:
    groups = np.split(truth_scores[np.argsort(truth)], np.bincount(truth, minlength=n_labels).cumsum()[:-1])
    return np.array([conformal.threshold(group, alpha) for group in groups])


@dataclass(frozen=True)
class _Judge:
    """Scores sets on the fitting cases: by replay where enough have unaided picks, else by the matrix."""

    probabilities: Floats
    order: Ints
    truth: Ints
    votes: object | None
    confusion: Matrix
    settings: Settings

    @classmethod
    def of(cls, data: FittingData, confusion: Matrix, settings: Settings) -> "_Judge":
        replay = len(data.replayable) >= min(100, len(data) / 2)
        cases = data.replayable if replay else np.arange(len(data))
        most = max(1, _CELLS_TO_TUNE_ON // data.scores.shape[1])
        if len(cases) > most:
            cases = np.random.default_rng(settings.random_state).choice(cases, most, replace=False)
        chosen, votes = data.scores[cases], data.votes[cases] if replay else None
        return cls(chosen, conformal.ranking(chosen), data.truth[cases], votes, confusion, settings)

    def by_size(self) -> Floats:
        order = self.order[:, : self.settings.max_size]
        if self.votes is None:
            right = accuracy.modelled_by_size(order, self.truth, self.confusion)
        else:
            right = accuracy.replay_by_size(order, self.truth, self.votes)
        values = right * self._weights()[:, None] - self.settings.size_cost * np.arange(1, order.shape[1] + 1)
        return np.pad(values, ((0, 0), (0, self.order.shape[1] - order.shape[1])), mode="edge")

    def of_sets(self, mask: Bools) -> float:
        if self.votes is None:
            right = accuracy.modelled_accuracy(mask, self.truth, self.confusion)
        else:
            right = accuracy.replay_accuracy(mask, self.truth, self.votes)
        return float((right * self._weights() - self.settings.size_cost * mask.sum(axis=1)).mean())

    def _weights(self) -> Floats:
        weights = self.settings.controls.weights
        return np.ones(len(self.truth)) if weights is None else weights[self.truth]
