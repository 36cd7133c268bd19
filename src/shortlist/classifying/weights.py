"""The weights under which a sum of logits best explains the answers."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse
from scipy.special import expit

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints, at_most, softmax_in_place
from shortlist.base.picks import PickLog

# Picks err together with a classifier, so all of them count for no more than this many truths.
_MOST_PICKS = 300.0
# The chance that an answer is a blind guess: for a truth, and for a pick as prior log odds.
_SLIP_OF_A_TRUTH, _SLIP_OF_A_PICK = 0.01, -1.5
# Picks get a temperature of their own, whose log has this standard deviation, so that truths set the scores'.
_SHARPNESS_SPREAD = 0.2


def sample_of(truth: Ints, picks: PickLog) -> Ints:
    """As many of the answered cases as a few weights need, and truths first."""
    most = samples.LEARNERS_WEIGHTS.rows(picks.n_labels)
    kinds = np.flatnonzero(truth >= 0), np.flatnonzero((truth < 0) & (picks.per_case > 0))
    return np.concatenate([cases[at_most(most, len(cases))] for cases in kinds])


def as_picks(truth: Ints, picks: PickLog, truth_weight: float = 1.0) -> PickLog:
    """One log of all answers. A truth takes the place of its case's picks, which count for less together."""
    picks, known = picks.select(truth[picks.case] < 0), np.flatnonzero(truth >= 0)
    return PickLog.of(
        len(truth),
        picks.n_labels,
        np.append(picks.case, known),
        np.append(picks.label, truth[known]),
        np.append(picks.count * 2 / (picks.per_case[picks.case] + 1), np.full(len(known), truth_weight)),
        sparse.vstack([picks.shown, sparse.csr_array((len(known), picks.n_labels), dtype=bool)], "csr"),
        np.append(picks.expert, np.full(len(known), -1)),
        picks.experts,
    )


def fitted_weights(
    terms: np.ndarray,
    truth: Ints,
    picks: PickLog,
    prior: Floats,
    covariance: Floats,
    scaled: Callable[[Floats], tuple[Floats, Floats]] | None = None,
) -> tuple[Floats, float]:
    """The likeliest weights of float[terms, cases, labels], and the answers' log likelihood under them.

    Before any answer, the logs of the weights are normal around those of `prior`.
    `scaled` may give a factor for each case's logits, and its derivative by each weight.
    """
    answers = as_picks(truth, picks)
    if not len(answers.case):
        return prior, 0.0
    is_pick, entries = truth[answers.case] < 0, np.arange(len(answers.case))
    count = answers.count * np.where(is_pick, _MOST_PICKS / (answers.count[is_pick].sum() + _MOST_PICKS), 1)
    shown = answers.shown.toarray() | answers.unaided[:, None]
    hidden, guess = np.where(shown, 0, -np.inf), 1 / shown.sum(axis=1)
    terms, precision = terms[:, answers.case].astype(np.float64), np.linalg.inv(covariance)

    def loss(parameters: Floats) -> tuple[float, Floats]:
        logs, (odds, sharpness) = parameters[:-2], parameters[-2:]
        weights = prior * np.exp(logs)
        slip = np.where(is_pick, expit(_SLIP_OF_A_PICK + odds), _SLIP_OF_A_TRUTH)
        factor, slopes = scaled(weights) if scaled else (np.ones(len(truth)), np.zeros((1, len(truth))))
        scale = factor[answers.case] * np.exp(_SHARPNESS_SPREAD * sharpness * is_pick)
        errors = softmax_in_place(np.tensordot(weights, terms, 1) * scale[:, None] + hidden)
        right = errors[entries, answers.label]
        likelihood = (1 - slip) * right + slip * guess
        errors[entries, answers.label] -= 1
        by_term = np.einsum("tij,ij->ti", terms, errors) * (scale * count * (1 - slip) * right / likelihood)
        by_scale = weights @ by_term
        by_weight = by_term.sum(axis=1) + (slopes / factor)[:, answers.case] @ by_scale
        by_odds = (count * is_pick) @ ((right - guess) * slip * (1 - slip) / likelihood)
        gradient = [*(by_weight * weights), by_odds, _SHARPNESS_SPREAD * by_scale @ is_pick]
        pull = np.append(precision @ logs, parameters[-2:])
        return pull @ parameters / 2 - count @ np.log(likelihood), gradient + pull

    start, bounds = np.zeros(len(prior) + 2), optimize.Bounds(-10, 5)
    found = optimize.minimize(loss, start, (), "L-BFGS-B", jac=True, bounds=bounds, options={"ftol": 1e-7})
    logs = found.x[:-2]
    return prior * np.exp(logs), logs @ precision @ logs / 2 - found.fun
