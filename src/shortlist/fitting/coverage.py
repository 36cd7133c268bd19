"""Setting a threshold for a promised coverage, on cases that tuned nothing else."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.splits import by_first_appearance, shuffled
from shortlist.fitting.data import FittingData
from shortlist.fitting.gaps import Calibration, calibrate_with_gaps
from shortlist.fitting.probabilities import applied
from shortlist.fitting.settings import Settings
from shortlist.learning import conformal
from shortlist.learning.conformal import PENALTIES, RANDOMISABLE, Score
from shortlist.model.guarantee import Guarantee
from shortlist.model.policy import Threshold

_CELLS_TO_COMPARE_ON = 1_000_000
_MANY_TIMES = 3


@dataclass(frozen=True)
class Coverage:
    calibration: Calibration
    rule: Threshold
    n_cases: int
    """Those that set the threshold."""

    def as_guarantee(self) -> Guarantee:
        assert self.rule.score.method == "lac"
        return Guarantee(self.calibration.calibrator, 1 - self.rule.levels, self.rule.max_size)


def cover(method: str, calibration: str, data: FittingData, settings: Settings) -> Coverage:
    assert settings.alpha is not None
    if not len(data):
        raise ValueError(
            "The guarantee of alpha needs cases whose truth is known. Give the truth of a random sample of "
            f"at least {conformal.cases_needed(settings.alpha):,} cases, or leave out alpha."
        )
    tunes = calibration != "none" or method in PENALTIES
    tuning, held_out = _split(data.family, settings.alpha, settings.random_state, tunes)
    found = calibrate_with_gaps(data.take(tuning), calibration, settings.random_state)
    data = applied(found.calibrator, data)
    score = conformal.tune_score(
        method, data.scores[tuning], data.truth[tuning], settings.alpha, settings.randomised
    )
    cases = data.take(held_out)
    rule = Threshold(score, _levels(score, cases, settings), settings.max_size)
    _warn_if_void(rule, cases, settings)
    if method != "lac":
        _warn_if_needlessly_large(rule, cases, settings)
    return Coverage(replace(found, data=data), rule, len(cases))


def _split(family: Ints, alpha: float, seed: int, tunes: bool) -> tuple[Ints, Ints]:
    """Cases to calibrate and tune on, and others to set the threshold: sharing voids the guarantee."""
    order = shuffled(family, seed)
    place = by_first_appearance(family[order])
    n_families = int(place[-1]) + 1
    n_tuning = min(n_families * 2 // 5, n_families - conformal.cases_needed(alpha)) if tunes else 0
    return order[place < n_tuning], order[place >= n_tuning]


def _levels(score: Score, cases: FittingData, settings: Settings) -> Floats:
    assert settings.alpha is not None
    truth_scores, n_labels = score.of_truth(cases.scores, cases.truth), cases.scores.shape[1]
    if settings.class_conditional:
        return conformal.threshold_by_label(truth_scores, cases.truth, n_labels, settings.alpha, cases.family)
    return np.array([conformal.threshold(truth_scores, settings.alpha, cases.family)])


def _warn_if_void(rule: Threshold, cases: FittingData, settings: Settings) -> None:
    assert settings.alpha is not None
    needed, short = conformal.cases_needed(settings.alpha), int(np.isinf(rule.levels).sum())
    if short and settings.class_conditional:
        warnings.warn(
            f"Too few cases for alpha={settings.alpha:g}: each label's threshold needs {needed:,} of its "
            f"own, and {short:,} of {len(rule.levels):,} labels have fewer. They are in every shortlist. "
            "Add cases, raise alpha, or use one threshold for all labels.",
            stacklevel=2,
        )
    elif short:
        warnings.warn(
            f"Too few cases for alpha={settings.alpha:g}: the guarantee needs {needed:,}, and there are "
            f"{len(np.unique(cases.family)):,}. Every shortlist holds all labels. Add cases, or raise alpha.",
            stacklevel=2,
        )
    if settings.max_size is not None and settings.max_size < cases.scores.shape[1]:
        warnings.warn(
            "max_size cuts shortlists short, so the coverage of alpha is not guaranteed.", stacklevel=2
        )


def _warn_if_needlessly_large(rule: Threshold, cases: FittingData, settings: Settings) -> None:
    sample = cases.scores[at_most(_CELLS_TO_COMPARE_ON, cases.scores.size)]
    smallest = Threshold(Score("lac"), _levels(Score("lac"), cases, settings), settings.max_size)
    size, enough = (each.sets(sample).sum(axis=1).mean() for each in (rule, smallest))
    if size >= _MANY_TIMES * enough:
        method = rule.score.method
        can_randomise = method in RANDOMISABLE and not rule.score.randomised
        other_way = ", or its randomised scores (--randomised, or randomised=True)" if can_randomise else ""
        warnings.warn(
            f"{method} shows {size:,.1f} labels on average, where lac gives the same guarantee with "
            f"{enough:,.1f}. For shorter lists, use the method lac or auto{other_way}.",
            stacklevel=2,
        )
