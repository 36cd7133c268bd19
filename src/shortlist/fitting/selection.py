"""`method="auto"`: choosing among expert models and methods, from the fitting data alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.fitting.candidates import Candidate, Learner
from shortlist.fitting.data import FittingData
from shortlist.learning.accuracy import modelled_accuracy, replay_accuracy
from shortlist.learning.calibration import Uncalibrated
from shortlist.learning.scores import ScoreReader
from shortlist.model.policy import Policy
from shortlist.search.solver import Solver

_FOLDS = 5
_FEWEST_CASES = 30
_MOST_CASES, _MOST_CELLS = 20_000, 5_000_000
# A trial needs good sets, not proofs.
_TRIAL_BUDGET = 1_000_000
# The first candidate is given up only for one that leads it by this many standard errors.
_CLEAR_LEAD = 2.0
_TOLERABLE_FORECAST_ERROR = 0.015


class _Trial(NamedTuple):
    """On each held-out case."""

    accuracy: Floats
    objective: Floats
    """The accuracy, with label weights and the size cost counted."""
    forecast: Floats


def choose(learner: Learner) -> tuple[Candidate, str]:
    """The candidate to use, and why."""
    data, settings = learner.data, learner.settings
    if data.picks is None:
        reason = "With no picks nothing can be replayed, and the expected accuracy is likely to run high."
        return Candidate("exact", "confusion"), reason
    # The safest comes first. The contextual expert falls back to a threshold where the picks say little,
    # and varies less from sample to sample than a tuned threshold does.
    candidates = {
        "auto": [
            Candidate("exact", "contextual"),
            Candidate("lac", "contextual"),
            Candidate("exact", "confusion"),
        ],
        "contextual": [Candidate("exact", "contextual"), Candidate("lac", "contextual")],
        "confusion": [Candidate("lac", "confusion"), Candidate("exact", "confusion")],
    }[settings.expert_model]
    if len(data.replayable) < _FEWEST_CASES:
        return candidates[0], (
            f"It is the safest choice; comparing methods takes {_FEWEST_CASES} cases with unaided picks, "
            f"and there are {len(data.replayable)}."
        )

    trials = _cross_validate(learner, candidates)
    leads = [_mean_and_error(trial.objective - trials[0].objective) for trial in trials]
    ahead = [number for number, (lead, error) in enumerate(leads) if lead > _CLEAR_LEAD * error + 1e-12]
    doubted = Candidate("exact", "confusion") if settings.expert_model == "auto" else None
    trusted = [number for number in ahead if candidates[number] != doubted or _forecasts_well(trials[number])]
    best = max(trusted, key=lambda number: leads[number][0], default=0)

    figures = ", ".join(
        f"{trial.accuracy.mean():.3f} for {name}" for name, trial in zip(candidates, trials, strict=True)
    )
    reason = f"Cross-validated replay accuracy on {len(trials[0].accuracy):,} cases: {figures}. "
    if best:
        reason += f"It leads the safest choice by {leads[best][0]:.3f} (standard error {leads[best][1]:.3f})."
    elif ahead:
        reason += "The confusion matrix leads, but forecasts its own accuracy too poorly to plan on."
    else:
        reason += "It is the safest choice, and no other leads it by more than the noise."
    if learner.follows_matrix:
        reason += (
            " These picks do not depend on the scores, so the matrix stood in where no pick fell in a set."
        )
    return candidates[best], reason


def _forecasts_well(trial: _Trial) -> bool:
    excess, error = _mean_and_error(trial.forecast - trial.accuracy)
    return excess < _TOLERABLE_FORECAST_ERROR + error


def _mean_and_error(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std() / np.sqrt(len(values)))


def _cross_validate(learner: Learner, candidates: list[Candidate]) -> list[_Trial]:
    data = learner.data
    judged = np.random.default_rng(learner.settings.random_state).permutation(data.replayable)
    judged = judged[: min(_MOST_CASES, _MOST_CELLS // data.scores.shape[1])]
    by_fold = []
    for fold in range(_FOLDS):
        held_out = judged[fold::_FOLDS]
        rest = Learner(data.take(np.setdiff1d(np.arange(len(data)), held_out)), learner.settings, learner)
        tested = data.take(held_out)
        by_fold.append([_try(candidate, rest, tested) for candidate in candidates])
    return [_Trial(*np.concatenate(folds, axis=1)) for folds in zip(*by_fold, strict=True)]


def _try(candidate: Candidate, learner: Learner, held_out: FittingData) -> _Trial:
    settings = learner.settings
    rule, _ = learner.rule(candidate.method)
    expert = None
    if isinstance(rule, Solver):
        rule = replace(rule, budget=min(rule.budget, _TRIAL_BUDGET))
        expert = learner.expert(candidate.expert_model)
    policy = Policy(ScoreReader("probabilities"), Uncalibrated(), expert, rule, settings.controls)
    mask, forecast, _ = policy.run(held_out.scores, calibrated=True)
    accuracy = replay_accuracy(mask, held_out.truth, held_out.votes)
    if learner.follows_matrix and learner.confusion is not None:
        # Replay takes a pick outside the set for a blind guess, which wrongs such an expert.
        silent = held_out.votes.multiply(mask).sum(axis=1) == 0
        accuracy[silent] = modelled_accuracy(mask[silent], held_out.truth[silent], learner.confusion)
    weights = 1 if settings.controls.weights is None else settings.controls.weights[held_out.truth]
    return _Trial(accuracy, accuracy * weights - settings.size_cost * mask.sum(axis=1), forecast)
