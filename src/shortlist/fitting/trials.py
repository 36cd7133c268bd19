"""Trying candidates on fitting cases that they were not fitted on."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shortlist.base import samples
from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.splits import deal
from shortlist.fitting.candidates import Candidate, Learner
from shortlist.fitting.settings import Settings
from shortlist.learning.calibration import Uncalibrated
from shortlist.learning.case_accuracy import CaseAccuracy
from shortlist.learning.intervals import mean_and_error
from shortlist.learning.scores import ScoreReader
from shortlist.model.policy import Policy, Threshold
from shortlist.search.solver import Solver

_FOLDS = 5
# A trial needs good sets, not proofs.
_TRIAL_BUDGET = 1_000_000
_TOLERABLE_FORECAST_ERROR = 0.015


class Trial(NamedTuple):
    """One candidate's results on each held-out case."""

    accuracy: CaseAccuracy
    worth: Floats
    """The accuracy, with label weights and the size cost counted."""
    forecast: Floats

    def lead_over(self, other: "Trial") -> tuple[float, float]:
        """Give the mean lead and its standard error, which allows for one bad case that the sample lacks."""
        ours, theirs = self.accuracy, other.accuracy
        _, error = mean_and_error(self.worth - other.worth + ours.influence - theirs.influence, ours.family)
        model_error = np.maximum(ours.model_error, theirs.model_error).mean()
        return float((self.worth - other.worth).mean()), math.hypot(error, model_error, 1 / len(self.worth))

    def forecast_is_off(self) -> bool:
        excess = self.forecast - self.accuracy.value
        _, error = mean_and_error(excess - self.accuracy.influence, self.accuracy.family)
        return bool(abs(excess.mean()) > _TOLERABLE_FORECAST_ERROR + error)


@dataclass(frozen=True)
class Trials:
    of: dict[Candidate, Trial]
    people: CaseAccuracy
    classifier: CaseAccuracy
    """The classifier's accuracy before calibration."""
    calibrated: CaseAccuracy


def cross_validate(
    learner: Learner,
    candidates: list[Candidate],
    settings: Settings,
    likeliest: Ints,
    required: Bools | None = None,
    fixed: Threshold | None = None,
) -> Trials | None:
    """Try the candidates on held-out cases, or return None where too few cases have picks.

    `likeliest` is each case's likeliest label by the raw scores, and `fixed` replaces every candidate's rule.
    """
    data = learner.data
    if not data.can_test:
        return None
    most = samples.TRIALS.rows(data.scores.shape[1])
    judged = np.random.default_rng(settings.random_state).permutation(data.answered)[:most]
    truth, family = data.truth[judged], data.family[judged]
    fold = deal(family, _FOLDS)
    masks = np.zeros((len(candidates), len(judged), data.scores.shape[1]), bool)
    forecasts = np.empty(masks.shape[:2])
    for rows in (fold == number for number in np.unique(fold)):
        rest = learner.without(np.flatnonzero(np.isin(data.family, family[rows])))
        held_out, needed = data.scores[judged[rows]], None if required is None else required[judged[rows]]
        for place, candidate in enumerate(candidates):
            policy = _policy(rest, candidate, settings, fixed)
            masks[place, rows], forecasts[place, rows], _ = policy.run(
                held_out, calibrated=True, required=needed
            )

    yardstick = learner.yardstick
    readings = yardstick.read(judged, *masks, np.ones(masks.shape[1:], bool))
    *accuracies, people = (yardstick.accuracy(each, family) for each in readings)
    trials = {
        candidate: Trial(accuracy, settings.worth(accuracy.value, truth, mask.sum(axis=1)), forecast)
        for candidate, accuracy, mask, forecast in zip(candidates, accuracies, masks, forecasts, strict=True)
    }
    answers = likeliest[judged], data.scores[judged].argmax(axis=1)
    return Trials(trials, people, *(CaseAccuracy.known(1.0 * (each == truth), family) for each in answers))


def _policy(learner: Learner, candidate: Candidate, settings: Settings, fixed: Threshold | None) -> Policy:
    rule = fixed or learner.rule(candidate.method, settings)[0]
    if isinstance(rule, Solver):
        # The other solvers find the same sets or nearly so, and can take far longer.
        rule = replace(rule, method="exact", budget=min(rule.budget, _TRIAL_BUDGET))
    expert = learner.expert(candidate.expert_model)
    return Policy(ScoreReader("probabilities"), Uncalibrated(), expert, rule, settings.controls)
