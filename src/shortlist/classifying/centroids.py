"""A direction for each label: the sum of its name and of the cases that seem to be its own."""

import numpy as np
from scipy import linalg, sparse

from shortlist.base.arrays import at_most, row_maxima, row_sums
from shortlist.classifying.space import Matrix, Singles

NAME_WEIGHT = 3.0
"""What a label's name counts toward its centroid, where one pick counts 1."""
# Beliefs are the softmax of the cosines, once those are scaled to this standard deviation.
_SHARPNESS = 5.0
_USUAL_SPREAD = 0.2
_MOST_FEATURES_TO_WHITEN = 1100


class Centroids:
    """They are compared under the answered cases' covariance around them, as in a linear discriminant.

    `shares` are float[points, labels]: how much each point counts toward each label.
    """

    def __init__(self, points: Matrix, middle: Singles, names: Singles | None, shares: Singles) -> None:
        self._points, self._middle, self._names = points, middle, names
        self._squares = (1 - 2 * (points @ middle) + middle @ middle)[:, None]
        self._precision: Singles | None = None
        cases, n_features = np.flatnonzero(shares.any(axis=1)), points.shape[1]
        if len(cases) and not sparse.issparse(points) and n_features <= _MOST_FEATURES_TO_WHITEN:
            cases = cases[at_most(10 * n_features, len(cases))]
            means = self._sums(shares) / (shares.sum(axis=0) + (1e-6 if names is None else NAME_WEIGHT))
            residuals = points[cases] - middle - shares[cases] @ means.T / shares[cases].sum(axis=1)[:, None]
            scatter = residuals.T @ residuals
            scatter *= len(cases) * n_features / (scatter.trace() + 1e-6)
            # It is shrunk toward a sphere, as if by one more case for each feature.
            scatter[np.diag_indices(n_features)] += n_features
            self._precision = linalg.inv(scatter / (len(cases) + n_features), check_finite=False)

    def directions(self, shares: Singles) -> Singles:
        """float[features, labels], whose product with a point, less the middle, is about their cosine."""
        directions, squares = self._unscaled(shares)
        directions /= np.sqrt(squares + 1e-6)
        # With few features the cosines are far from 0 even by chance, and are scaled down.
        spread = (self._points[at_most(500, len(shares))] @ directions - self._middle @ directions).std()
        return directions / max(1, spread / _USUAL_SPREAD)

    def beliefs(self, shares: Singles) -> Singles:
        """Each point's probabilities, with about its own part taken out of the centroids."""
        directions, squares = self._unscaled(shares)
        products, own = self._points @ directions - self._middle @ directions, shares * self._squares
        cosines = (products - own) / np.sqrt(np.maximum(squares + shares * (own - 2 * products), 0.01))
        cosines *= _SHARPNESS / (cosines.std() + 1e-6)
        # Far smaller probabilities would be denormal numbers, which are slow.
        beliefs = np.exp(np.maximum(cosines - row_maxima(cosines)[:, None], -30))
        return beliefs / row_sums(beliefs)[:, None]

    def _unscaled(self, shares: Singles) -> tuple[Singles, Singles]:
        sums = self._sums(shares)
        directions = sums if self._precision is None else self._precision @ sums
        return directions, np.einsum("ij,ij->j", sums, directions)

    def _sums(self, shares: Singles) -> Singles:
        sums = self._points.T @ shares - np.outer(self._middle, shares.sum(axis=0))
        return sums if self._names is None else sums + NAME_WEIGHT * self._names.T
