"""A classifier that learns from picks, from truths and from the cases without either.

Its logits are a weighted sum of three terms:

1. The cosine of a case and each label's centroid. A centroid starts from the label's name and answers, and
   then takes in the unanswered cases that seem to be its own (self-training). This needs few answers.
2. The log of the probabilities by a kernel ridge regression on the answers. This gains from many.
3. The log of each label's share of the cases, answered or not.

The weights are fitted on answers that the terms have not seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog, summed
from shortlist.classifying.centroids import NAME_WEIGHT, Centroids
from shortlist.classifying.ridge import Ridge
from shortlist.classifying.space import Matrix, Singles, Space
from shortlist.classifying.weights import as_picks, fitted_weights, sample_of

FOLDS = 10
# What a case counts for, where one pick counts 1.
_TRUTH_WEIGHT, _UNANSWERED_WEIGHT = 2.0, 0.5
_ROUNDS = 3
# The ridge's penalty is this many times the odds that the centroids miss an answer.
_PENALTY = 3.0
_LEAST_PROBABILITY = 0.02
# The standard deviation of the experts' skill, as a share of its mean, before any pick is seen.
_SKILL_SPREAD = 0.5
_ANSWERS_TO_TRUST = 30
_PRIOR_WEIGHTS, _PRIOR_COVARIANCE = np.array([12.0, 0.8, 0.3]), 0.3 + np.diag([0.2, 0.4, 0.6])


@dataclass(frozen=True)
class Terms:
    """A fitted classifier."""

    TAG: ClassVar[str] = "terms"

    directions: Singles
    offsets: Singles
    coefficients: Singles | None
    log_shares: Singles
    passed_over: Singles
    """How far each label is spared the regression, which has seen too little of it."""
    weights: Floats = field(default_factory=lambda: np.ones(3))

    def of(self, points: Matrix, basis: Matrix) -> Singles:
        """float[3, cases, labels]."""
        terms = np.zeros((3, points.shape[0], len(self.offsets)), np.float32)
        terms[0], terms[2] = points @ self.directions + self.offsets, self.log_shares
        if self.coefficients is not None:
            terms[1] = np.log(np.maximum(basis @ self.coefficients, 0) + _LEAST_PROBABILITY)
            terms[1] += self.passed_over * (terms[1].max(axis=1, keepdims=True) - terms[1])
        return terms

    def logits(self, points: Matrix, basis: Matrix) -> Floats:
        return np.einsum("t,tij->ij", self.weights, self.of(points, basis))


@dataclass(frozen=True)
class Unlabelled:
    """What the learner knows before any answer."""

    space: Space
    whitening: Singles | None
    points: Matrix
    """Of every case."""
    sample: Ints
    """The cases to learn from even where they have no answer."""
    middle: Singles
    names: Singles | None
    """The points of the labels' names, less their mean."""


class Fitted(NamedTuple):
    fold: int
    """The fold whose answers it has not seen, or -1 if it has seen all."""
    classifier: Terms
    tested: Ints
    """Answered cases of other folds."""
    logits: Floats
    """Theirs, by terms that have seen neither their own answers nor this fold's."""


def classifiers(
    known: Unlabelled, cases: Ints, fold: Ints, truth: Ints, picks: PickLog, n_tests: int
) -> Iterator[Fitted]:
    """A classifier for each fold, and last the one for -1. Each is tested on about `n_tests` cases.

    `cases` are the rows of the answered cases, to which the other arguments refer.
    """
    learner, numbers = _Learner(known, cases, fold, truth, picks), np.unique(fold).tolist()
    # Self-training parts even random cases sharply, so the scores start modest.
    start = np.array([2.3 * np.log(picks.n_labels), 0.05, 0.02])
    prior = start + (_PRIOR_WEIGHTS - start) * len(cases) / (len(cases) + _ANSWERS_TO_TRUST)

    @cache
    def tested(without: frozenset[int]) -> dict[int, tuple[Ints, Singles]]:
        return learner.held_out_terms(learner.terms(without), without)

    def fitted(number: int, terms: Terms, tests: list[tuple[Ints, Singles]]) -> Fitted:
        rows = np.concatenate([np.empty(0, np.int64), *(each[0] for each in tests)])
        few = sample_of(truth[rows], picks.take(rows))
        values = np.hstack([np.empty((3, 0, picks.n_labels), np.float32), *(each[1] for each in tests)])
        rows, values = rows[few], values[:, few]
        weights, _ = fitted_weights(values, truth[rows], picks.take(rows), prior, _PRIOR_COVARIANCE)
        classifier = replace(terms, weights=weights)
        return Fitted(number, classifier, cases[rows], np.tensordot(weights, values, 1))

    all_tests = []
    for number in numbers:
        terms = learner.terms(frozenset([number]))
        all_tests.append(learner.held_out_terms(terms, frozenset([number]))[number])
        others = [each for each in _partners(number, n_tests / len(cases)) if each in numbers]
        yield fitted(number, terms, [tested(frozenset([number, other]))[other] for other in others])
    yield fitted(-1, learner.terms(frozenset()), all_tests)


def _partners(number: int, share: float) -> list[int]:
    """Other folds with about this share of the answers. Two partners share the fit that leaves out both.

    >>> _partners(2, 0.1), _partners(7, 0.1), _partners(2, 0.3)
    ([7], [2], [6, 7, 8])
    """
    reach = min(round(share * FOLDS) // 2, FOLDS // 2 - 1)
    return [(number + FOLDS // 2 + step) % FOLDS for step in range(-reach, reach + 1)]


class _Learner:
    def __init__(self, known: Unlabelled, cases: Ints, fold: Ints, truth: Ints, picks: PickLog) -> None:
        self._known, self._cases, self._fold, self._truth, self._picks = known, cases, fold, truth, picks
        if len(cases):
            rows = known.space.basis(known.points[cases])
            rows = rows if known.whitening is None else rows @ known.whitening
            self._ridge = Ridge(rows, as_picks(truth, picks, _TRUTH_WEIGHT).per_case, fold)

    @cached_property
    def _by_names(self) -> Singles:
        """The beliefs about the sample of cases before any answer."""
        known = self._known
        beliefs = np.zeros((len(known.sample), self._picks.n_labels), np.float32)
        centroids = Centroids(known.points[known.sample], known.middle, known.names, beliefs)
        for _ in range(_ROUNDS):
            beliefs = centroids.beliefs(_UNANSWERED_WEIGHT * beliefs)
        return beliefs

    def held_out_terms(self, terms: Terms, without: frozenset[int]) -> dict[int, tuple[Ints, Singles]]:
        found = {}
        for number in without:
            rows = np.flatnonzero(self._fold == number)
            rows = rows[sample_of(self._truth[rows], self._picks.take(rows))]
            points = self._known.points[self._cases[rows]]
            found[number] = rows, terms.of(points, self._known.space.basis(points))
        return found

    def terms(self, without: frozenset[int]) -> Terms:
        """What the answers outside these folds teach. The folds' own cases count as unanswered."""
        known, rows = self._known, np.flatnonzero(~np.isin(self._fold, list(without)))
        truth, picks, n_answered = self._truth[rows], self._picks.take(rows), len(rows)
        answers, cases = as_picks(truth, picks, _TRUTH_WEIGHT), self._cases[rows]
        is_unanswered = ~np.isin(known.sample, cases)
        points = known.points[np.append(cases, known.sample[is_unanswered])]
        shares = np.zeros((points.shape[0], picks.n_labels), np.float32)
        shares[:n_answered] = answers.votes().toarray()
        weight = answers.per_case.astype(np.float32)[:, None]
        centroids = Centroids(points, known.middle, known.names, shares)
        if n_answered and known.names is not None and not (is_given := shares.any(axis=0)).all():
            # Labels with answers would take the others' cases, so those get a start, if the names fit.
            named = points[:n_answered] @ known.names.T - known.middle @ known.names.T
            fit = max(_agreement(named, shares[:n_answered]) - 1 / picks.n_labels, 0)
            shares[n_answered:] = _UNANSWERED_WEIGHT * fit * self._by_names[is_unanswered] * ~is_given
        for _ in range(_ROUNDS):
            beliefs = centroids.beliefs(shares)
            own = beliefs[:n_answered]
            skill = np.where(truth[answers.case] < 0, _skills(truth, picks, own)[answers.expert], 1)
            shares = _UNANSWERED_WEIGHT * beliefs
            shares[:n_answered] = targets = _targets(answers, answers.count * skill, own)
        directions, log_shares = centroids.directions(shares), np.log(shares.sum(axis=0) + NAME_WEIGHT)
        offsets = -known.middle @ directions
        if not n_answered:
            return Terms(directions, offsets, None, log_shares, np.zeros_like(offsets))
        right = max(_agreement(own, targets), 1 / 3)
        penalty = _PENALTY * ((1 - right) / right + 0.02)
        coefficients = self._ridge.coefficients(without, targets / weight, penalty)
        coefficients = coefficients if known.whitening is None else known.whitening @ coefficients
        passed_over = _passed_over(beliefs, targets)
        log_shares += passed_over * (log_shares.max() - log_shares)
        return Terms(directions, offsets, coefficients, log_shares, passed_over)


def _agreement(scores: Singles, targets: Singles) -> float:
    """The share of the answers that name the likeliest label, or less if they are few."""
    return float(targets[np.arange(len(targets)), scores.argmax(axis=1)].sum() / (targets.sum() + 2))


def _passed_over(beliefs: Singles, targets: Singles) -> Singles:
    """For each label, from 0 to 1, whether its answers are scarce because its cases were not chosen.

    A label that is merely rare looks as likely among the answered cases, which come first, as among all.
    """
    scarcity = np.maximum(1 - 5 * targets.sum(axis=0) / (targets.sum() * beliefs.mean(axis=0) + 1e-9), 0)
    in_scarce = beliefs @ scarcity
    shortfall = in_scarce.mean() - in_scarce[: len(targets)].mean()
    z_score = shortfall * len(targets) ** 0.5 / (in_scarce.std() + 1e-9)
    return scarcity * np.float32(np.clip(z_score / 2 - 0.75, 0, 1))


def _among_shown(picks: PickLog, beliefs: Singles) -> Floats:
    """For each pick, the belief in all the labels that it was made from."""
    entry, label = picks.shown.nonzero()
    return picks.unaided + np.bincount(entry, beliefs[picks.case[entry], label], len(picks.case))


def _targets(answers: PickLog, weights: Floats, beliefs: Singles) -> Singles:
    """A pick gets the belief in the labels shown. The hidden labels keep what they had."""
    entry, label = answers.shown.nonzero()
    case = answers.case[entry]
    gained = summed(weights * _among_shown(answers, beliefs), answers.case, answers.label, beliefs.shape)
    lost = summed(weights[entry] * beliefs[case, label], case, label, beliefs.shape)
    aided = np.bincount(answers.case, weights * ~answers.unaided, len(beliefs)).astype(np.float32)
    return np.maximum(aided[:, None] * beliefs + (gained - lost).astype(np.float32).toarray(), 0)


def _skills(truth: Ints, picks: PickLog, beliefs: Singles) -> Floats:
    """How much more than by chance each expert agrees with the truth or the beliefs, where the mean is 1.

    The last entry is for picks whose expert is not known.
    """
    n_experts = len(picks.experts) + 1
    if n_experts == 1 or not len(picks.case):
        return np.ones(n_experts)
    beliefs = beliefs.copy()
    beliefs[truth >= 0] = 1e-6
    beliefs[truth >= 0, truth[truth >= 0]] = 1
    usual = np.broadcast_to(beliefs.mean(axis=0), beliefs.shape)
    agreement, chance = (
        each[picks.case, picks.label] / _among_shown(picks, each) for each in (beliefs, usual)
    )
    gains, expert = agreement - chance, picks.expert % n_experts
    if (mean := np.average(gains, weights=picks.count)) <= 0:
        return np.ones(n_experts)
    imagined = (gains.var() + 0.01) / (_SKILL_SPREAD * mean) ** 2
    sums, counts = (np.bincount(expert, each, n_experts) for each in (gains * picks.count, picks.count))
    return np.clip((sums / mean + imagined) / (counts + imagined), 0, 3)
