"""Finding the weights under which the truth is likeliest, on cases held out from the rest of the fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.learning.weighing.evidence import MOST_PICKS, Evidence
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.weights import LEAST, MOST, NAMES, SPREAD, TERM, Weights
from shortlist.search.compact import Matrix

# Beside all its picks, a case is learnt from with these runs of them, since new cases may have fewer.
_RUNS = ((0, 1), (1, 2), (0, 2), (2, 5))
_MOST_LABELS = 6
_MOST_STEPS, _SMALLEST_GAIN, _FINITE_STEP = 12, 1.0, 1e-6


@dataclass(frozen=True)
class TrainingExamples:
    """Each example is a case with some of its picks. Its truth is in its first column."""

    evidence: Evidence
    weight: Floats

    @classmethod
    def of(
        cls,
        probabilities: Floats,
        truth: Ints,
        picks: PickLog,
        confusion: Matrix,
        team: Team,
        rng: np.random.Generator,
    ) -> "TrainingExamples":
        """Every case must have a pick. The matrix and the team must come from other cases."""
        picks, turn = picks.arriving(MOST_PICKS, rng)
        n_picks = np.bincount(picks.case)[picks.case]
        runs = [np.arange(len(turn))] + [
            np.flatnonzero((start <= turn) & (turn < end) & (n_picks >= end) & (n_picks > end - start))
            for start, end in _RUNS
        ]
        picks = picks.at(np.concatenate(runs))
        run = np.repeat(np.arange(len(runs)), [len(entries) for entries in runs])
        examples, example = np.unique(picks.case * len(runs) + run, return_inverse=True)
        cases = examples // len(runs)
        picks = replace(picks, n_cases=len(cases), case=example)
        evidence = Evidence.of(probabilities[cases], picks, confusion, team)
        columns, stands_for = _sample_of_labels(probabilities[cases], truth[cases], picks, rng)
        # Examples from one case are correlated, so n of them together get the weight sqrt(n).
        return cls(evidence.narrowed(columns, stands_for), 1 / np.sqrt(np.bincount(cases)[cases]))

    @classmethod
    def joined(cls, parts: list["TrainingExamples"]) -> "TrainingExamples":
        evidence = Evidence.joined([part.evidence for part in parts])
        return cls(evidence, np.concatenate([part.weight for part in parts]))


def _sample_of_labels(
    probabilities: Floats, truth: Ints, picks: PickLog, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The truth, the labels picked and a sample of the rest; and how many labels each stands for.

    This is priority sampling, which keeps sums over the labels unbiased.
    """
    n_cases, n_labels = probabilities.shape
    importance = np.sqrt(probabilities + 1e-3 / n_labels)
    importance[picks.case, picks.label] = 1e9
    priority = importance / (1 - rng.random(importance.shape))
    priority[np.arange(n_cases), truth] = np.inf
    leaders = np.argpartition(-priority, min(_MOST_LABELS, n_labels - 1), axis=1)[:, : _MOST_LABELS + 1]
    order = np.argsort(-np.take_along_axis(priority, leaders, axis=1), axis=1)
    leaders = np.take_along_axis(leaders, order, axis=1)
    columns = leaders[:, :_MOST_LABELS]
    if n_labels <= _MOST_LABELS:
        return columns, np.ones(columns.shape)
    first_left_out = np.take_along_axis(priority, leaders[:, -1:], axis=1)
    return columns, np.maximum(first_left_out / np.take_along_axis(importance, columns, axis=1), 1)


def best_weights(examples: TrainingExamples, usual: Weights | None = None) -> Weights:
    """Gauss-Newton steps from the usual weights, which are also the prior's mean."""
    mean = (usual or Weights()).as_array()
    best = _Iterate(examples, mean, mean)
    active = ~np.isin(NAMES, examples.evidence.idle_weights())
    for _ in range(_MOST_STEPS):
        step, loss_before = best.step(active), best.loss
        steps = (np.clip(best.values + part * step, LEAST, MOST) for part in (1, 0.4, 0.1))
        tried = (_Iterate(examples, values, mean) for values in steps)
        best = next((iterate for iterate in tried if iterate.loss < loss_before), best)
        if loss_before - best.loss < _SMALLEST_GAIN:
            break
    return Weights(*best.values.tolist())


class _Iterate:
    """One iterate of the search: some weights, with their penalised log loss on the examples."""

    def __init__(self, examples: TrainingExamples, values: Floats, prior_mean: Floats) -> None:
        self._examples, self.values = examples, values
        evidence, weights = examples.evidence, Weights(*values)
        self._priors, self._power = evidence.log_priors(weights), evidence.power_of_picks(weights)
        self._likelihoods = evidence.log_likelihoods(weights)
        self._log_chances = log_softmax(self._priors + self._power * self._likelihoods, axis=1)
        self._prior_z_scores = (values - prior_mean) / SPREAD
        self.loss = float(
            self._prior_z_scores @ self._prior_z_scores / 2 - examples.weight @ self._log_chances[:, 0]
        )

    def step(self, active: Bools) -> Floats:
        weight, chances = self._examples.weight, np.exp(self._log_chances).T
        slopes = np.zeros((len(active), *chances.shape))
        for place in np.flatnonzero(active).tolist():
            slopes[place] = self._slope(place).T
        slopes -= np.einsum("wlc,lc->wc", slopes, chances)[:, None]
        descent = slopes[:, 0] @ weight - self._prior_z_scores / SPREAD
        scaled = (slopes * np.sqrt(chances * weight)).reshape(len(slopes), -1)
        curvature = scaled @ scaled.T + np.diag(SPREAD**-2)
        free = ~np.where(descent > 0, self.values >= MOST, self.values <= LEAST)
        step = np.zeros(len(slopes))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], descent[free])
        return step

    def _slope(self, place: int) -> Floats:
        """How the logits change with one weight. Only the term that it is part of is worked out again."""
        evidence, values = self._examples.evidence, self.values.copy()
        values[place] += _FINITE_STEP
        shifted = Weights(*values)
        if TERM[place] == "likelihood":
            return self._power / _FINITE_STEP * (evidence.log_likelihoods(shifted) - self._likelihoods)
        change = (evidence.power_of_picks(shifted) - self._power) * self._likelihoods
        if TERM[place] != "power":
            change += evidence.log_priors(shifted) - self._priors
        return change / _FINITE_STEP
