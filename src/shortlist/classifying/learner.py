"""A linear classifier that learns from picks and truths.

Each label has a centroid: the mean features of the cases that it was given to, pulled toward the features of
its own name. A case is compared with the centroids under the shrunk covariance of the answered cases, much as
in linear discriminant analysis. Only the three weights that turn this into probabilities need an optimiser.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.special import softmax

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.picks import PickLog, summed

Matrix = Any
"""float32[rows, features]: a NumPy array, or a sparse array of word counts."""

# In picks: how much a label's name counts toward its centroid, and how much pulls that to the middle.
_NAME_WEIGHT, _SHRINKAGE = 2.5, 3.0
# The covariance is shrunk toward its diagonal, as if by this many cases for each feature.
_CASES_PER_FEATURE = 4
# These put cosines, and products of TF-IDF vectors, on the scale of logits.
_COSINE_SCALE, _SPARSE_PRECISION = 20.0, 300.0
_PRIOR_WEIGHTS, _PRIOR_STRENGTH = np.array([0.7, 0.0, 0.3]), np.array([2.0, 4.0, 2.0])
_SLIP_RATE = 0.1
_CELLS_TO_WEIGH_ON = 100_000
_INNER_FOLDS, _IMPUTATIONS = 5, 2
# Beliefs are sharpened before they stand in for answers, or many faint ones would blur the centroids.
_SHARPENING = 2.0


@dataclass(frozen=True)
class Linear:
    coefficients: np.ndarray
    intercepts: np.ndarray

    def probabilities(self, features: Matrix) -> Floats:
        return softmax(features @ self.coefficients + self.intercepts, axis=1)


def learn(features: Matrix, answers: PickLog, fold: Ints, names: np.ndarray | None, n_labels: int) -> Linear:
    """`answers.count` is each answer's weight, and `names` has a row of features for each label.

    Cases in one `fold` are never used to test each other.
    """
    if not len(fold):
        start = np.zeros((features.shape[1], n_labels)) if names is None else _COSINE_SCALE * names.T
        return Linear(start, np.zeros(n_labels))
    centroids = _Centroids(features, names, fold % _INNER_FOLDS)
    unaided = answers.votes().toarray()
    targets = unaided
    for _ in range(0 if answers.unaided.all() else _IMPUTATIONS):
        held_out = centroids.held_out_terms(targets)
        beliefs = softmax(_SHARPENING * np.tensordot(_weights(held_out, answers), held_out, 1), axis=1)
        targets = unaided + _imputed(answers.select(~answers.unaided), beliefs)
    return centroids.classifier(targets, _weights(centroids.held_out_terms(targets), answers))


class _Centroids:
    def __init__(self, features: Matrix, names: np.ndarray | None, fold: Ints) -> None:
        self._rows = [np.flatnonzero(fold == number) for number in np.unique(fold)]
        self._parts = [features[rows] for rows in self._rows]
        self._names = 0.0 if names is None else _NAME_WEIGHT * (names - names.mean(axis=0))
        # The names count as cases here, so that a few answers cannot drag the middle away.
        extra = np.empty((0, features.shape[1]), np.float32) if names is None else names
        total = features.sum(axis=0) + extra.sum(axis=0)
        self._middle = (total / (features.shape[0] + len(extra))).astype(np.float32)
        self._precision = (
            None if sparse.issparse(features) else _precision(np.vstack([features, extra]) - self._middle)
        )

    def held_out_terms(self, targets: Floats) -> np.ndarray:
        """float[3, cases, labels]: the terms of each case's logits, from the other folds' centroids."""
        sums, counts = self._sums(targets)
        all_sums, all_counts = sums.sum(axis=0), counts.sum(axis=0)
        terms = np.empty((3, *targets.shape), np.float32)
        for rows, part, own_sums, own_counts in zip(self._rows, self._parts, sums, counts, strict=True):
            directions, slopes, offsets = self._terms(all_sums - own_sums, all_counts - own_counts)
            terms[:, rows] = (part @ directions - self._middle @ directions) * slopes + offsets
        return terms

    def classifier(self, targets: Floats, weights: Floats) -> Linear:
        sums, counts = self._sums(targets)
        directions, slopes, offsets = self._terms(sums.sum(axis=0), counts.sum(axis=0))
        coefficients = directions * (weights @ slopes[:, 0])
        return Linear(coefficients, weights @ offsets[:, 0] - self._middle @ coefficients)

    def _sums(self, targets: Floats) -> tuple[np.ndarray, np.ndarray]:
        """For each fold and label, the sum of its cases' features and of their weights."""
        shares = [targets[rows].astype(np.float32) for rows in self._rows]
        sums = np.stack([share.T @ part for share, part in zip(shares, self._parts, strict=True)])
        return sums, np.stack([share.sum(axis=0) for share in shares])

    def _terms(self, sums: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each term is a slope times the product of a case and a label's direction, plus an offset.

        The terms are how far the case lies toward the centroid, how near it is to it, and the label's prior.
        """
        counts = np.maximum(counts, 0)
        centroids = (sums - counts[:, None] * self._middle + self._names) / (counts[:, None] + _SHRINKAGE)
        precision = self._precision
        directions = _SPARSE_PRECISION * centroids.T if precision is None else precision @ centroids.T
        squares = np.einsum("ld,dl->l", centroids, directions)
        zeros = np.zeros_like(counts)
        slopes = np.stack([1 / np.sqrt(squares + 0.01), zeros + 1, zeros])
        offsets = np.stack([zeros, -squares / 2, np.log1p(counts)])
        return directions, slopes[:, None], offsets[:, None]


def _precision(centred: np.ndarray) -> np.ndarray:
    n_cases, n_features = centred.shape
    scatter = (centred.T @ centred).astype(np.float64)
    variances = np.diag(scatter) / n_cases
    usual = np.median(variances[variances > 0]) if variances.any() else 1.0
    variances = (n_cases * variances + 20 * usual) / (n_cases + 20)
    imagined = _CASES_PER_FEATURE * n_features
    return np.linalg.inv((scatter + imagined * np.diag(variances)) / (n_cases + imagined)).astype(np.float32)


def _weights(terms: np.ndarray, answers: PickLog) -> Floats:
    """The weights of the terms under which the answers, each among the labels shown, are likeliest."""
    sample = answers.at(at_most(max(_CELLS_TO_WEIGH_ON // answers.n_labels, 200), len(answers.case)))
    terms, picked = terms[:, sample.case].astype(np.float64), (np.arange(len(sample.case)), sample.label)
    shown = sample.shown.toarray() | sample.unaided[:, None]
    hidden, slips = np.where(shown, 0, -np.inf), _SLIP_RATE / shown.sum(axis=1)

    def loss(weights: Floats) -> tuple[float, Floats]:
        errors = softmax(np.tensordot(weights, terms, 1) + hidden, axis=1)
        meant = (1 - _SLIP_RATE) * errors[picked]
        errors[picked] -= 1
        errors *= (sample.count * meant / (meant + slips))[:, None]
        pull = _PRIOR_STRENGTH * (weights - _PRIOR_WEIGHTS)
        value = pull @ (weights - _PRIOR_WEIGHTS) - sample.count @ np.log(meant + slips)
        return value, np.tensordot(terms, errors, 2) + 2 * pull

    bounds = optimize.Bounds(np.zeros(3), np.inf)
    return optimize.minimize(loss, _PRIOR_WEIGHTS, (), "L-BFGS-B", jac=True, bounds=bounds, tol=1e-6).x


def _imputed(aided: PickLog, beliefs: Floats) -> Floats:
    """A pick from a shortlist gets the belief in the labels shown. The others keep what they had."""
    entry, label = aided.shown.nonzero()
    case = aided.case[entry]
    moved = aided.count[entry] * beliefs[case, label]
    shifts = summed(moved, case, aided.label[entry], beliefs.shape) - summed(
        moved, case, label, beliefs.shape
    )
    return aided.per_case[:, None] * beliefs + shifts.toarray()
