"""Fitting the contextual expert.

The log odds of picking j over the truth y are a weighted sum of five things: 1, the pair's log odds in the
confusion matrix, the log odds of any error on y, log p[y] and log p[j]. The weights are fitted to what is
to be forecast: how often people are right within the kind of set that will be shown. For unaided picks
that is the replay accuracy of subsets of the likeliest labels; for others, the outcome in the set shown.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import optimize, sparse

from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.learning.conformal import ranking
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.experts.expert import SMALLEST_PROBABILITY, ContextualExpert, floored, log_error_odds

# With no evidence the weights fall to 0. All pairs are then alike, and the best set is a threshold on p.
_CENTRE = np.array([-2.0, 0, 0, 0, 0])
_PULL = np.array([0.1, 1, 1, 9, 9])
# A pick power of 1 would make hopeless labels free to show.
_BOUNDS = ((-25, 25), (0, 1.5), (-1.5, 1.5), (-1, 0.5), (-0.5, 0.9))
# A label of this probability is in half of the subsets that the weights are fitted to.
_EVEN_CHANCE = 0.03
_ENUMERATED, _RIVALS = 4, 12
_MOST_CASES, _MOST_CELLS = 10_000, 5_000_000


@dataclass(frozen=True)
class _Trials:
    """Sets that hold the truth, and how often people were right within each."""

    features: Floats
    """[pair of a case and a rival, weight]"""
    rivals: sparse.csr_array
    """[set, pair]"""
    right: Floats
    weight: Floats


def fit_contextual(
    probabilities: Floats, picks: PickLog, tally: Tally, guesses: bool, seed: int
) -> ContextualExpert:
    """`probabilities` must be as honest as those of new cases: not from a calibrator that overfits these.

    With `guesses`, a subset that none of a case's picks falls in counts as a blind guess, as in replay.
    Without, it is left out, which is right for an expert who follows a confusion matrix.
    """
    rng = np.random.default_rng(seed)
    cases = np.unique(picks.case)
    most = min(_MOST_CASES, max(500, _MOST_CELLS // picks.n_labels))
    if len(cases) > most:
        cases = rng.choice(cases, most, replace=False)
    # Leaving out a case's own picks keeps the matrix from seeming to foresee them.
    context = _Context(probabilities[cases], tally.truth[cases], tally.rows_without(cases))
    picks = picks.take(cases)
    trials = [_replayed(context, picks.votes(), guesses, rng), _observed(context, picks)]
    weights = optimize.minimize(_loss, _CENTRE, (trials,), "L-BFGS-B", jac=True, bounds=_BOUNDS).x
    return ContextualExpert.of(tally.compact(), weights)


@dataclass(frozen=True)
class _Context:
    probabilities: Floats
    truth: Ints
    rates: Floats

    def features(self, cases: Ints, rivals: Ints) -> Floats:
        truths = self.truth[cases]
        right = floored(self.rates[cases, truths])
        columns = [
            np.ones(len(cases)),
            np.log(floored(self.rates[cases, rivals]) / right),
            log_error_odds(right),
            np.log(self.probabilities[cases, truths] + SMALLEST_PROBABILITY),
            np.log(self.probabilities[cases, rivals] + SMALLEST_PROBABILITY),
        ]
        return np.column_stack(columns)


def _replayed(
    context: _Context, sparse_votes: sparse.csr_array, guesses: bool, rng: np.random.Generator
) -> _Trials:
    cases = np.flatnonzero(sparse_votes.sum(axis=1))
    p, truth, votes = context.probabilities[cases], context.truth[cases], sparse_votes[cases].toarray()
    rows, order = np.arange(len(cases)), ranking(p)
    rivals = order[order != truth[:, None]].reshape(len(cases), p.shape[1] - 1)[:, :_RIVALS]
    chance = p / (p + _EVEN_CHANCE)
    chance[rows, order[:, 0]] = 1
    rival_chance = np.take_along_axis(chance, rivals, axis=1)[:, None, :]

    # Every subset of the first rivals, weighted by its chance, with the later ones drawn at random.
    first = min(_ENUMERATED, rivals.shape[1])
    subsets = np.array(list(product((False, True), repeat=first)))
    inside = rng.random((len(cases), len(subsets), rivals.shape[1])) < rival_chance
    inside[:, :, :first] = subsets
    weight = np.where(subsets, rival_chance[:, :, :first], 1 - rival_chance[:, :, :first]).prod(axis=2)
    weight *= chance[rows, truth, None]

    case, subset = np.nonzero(inside.any(axis=2) & (weight > 1e-6))
    inside = inside[case, subset]
    for_truth = votes[case, truth[case]]
    within = for_truth + (np.take_along_axis(votes, rivals, axis=1)[case] * inside).sum(axis=1)
    right = np.divide(for_truth, within, out=1 / (1 + inside.sum(axis=1)), where=within > 0)
    trial, place = np.nonzero(inside)
    members = np.ones(len(trial)), (trial, case[trial] * rivals.shape[1] + place)
    features = context.features(np.repeat(cases, rivals.shape[1]), rivals.ravel())
    weight = weight[case, subset] * ((within > 0) | guesses)
    return _Trials(features, sparse.csr_array(members, (len(case), rivals.size)), right, weight)


def _observed(context: _Context, picks: PickLog) -> _Trials:
    picks = picks.select((picks.n_shown > 1) & picks.offers(context.truth[picks.case]))
    truth = context.truth[picks.case]
    trial, member = picks.shown.nonzero()
    trial, member = trial[member != truth[trial]], member[member != truth[trial]]
    rivals = sparse.csr_array((np.ones(len(trial)), (trial, np.arange(len(trial)))), (len(truth), len(trial)))
    return _Trials(
        context.features(picks.case[trial], member), rivals, 1.0 * (picks.label == truth), picks.count
    )


def _loss(weights: Floats, all_trials: list[_Trials]) -> tuple[float, Floats]:
    """The cross-entropy of being right, and its gradient."""
    gradient = _PULL * (weights - _CENTRE)
    loss = gradient @ (weights - _CENTRE) / 2
    for trials in all_trials:
        each = np.exp(trials.features @ weights)
        odds, wrong = trials.rivals @ each, 1 - trials.right
        loss += trials.weight @ (np.log1p(odds) - wrong * np.log(odds))
        slope = trials.weight * (1 / (1 + odds) - wrong / odds)
        gradient = gradient + ((slope @ trials.rivals) * each) @ trials.features
    return float(loss), gradient
