"""MAPIE's conformal sets for probabilities at hand."""

from collections.abc import Callable

import numpy as np
from mapie.classification import SplitConformalClassifier
from sklearn.base import BaseEstimator, ClassifierMixin

from shortlist.base.arrays import Floats, Ints


class Precomputed(ClassifierMixin, BaseEstimator):
    """A classifier whose features are its probabilities, so that MAPIE pays for no model."""

    def fit(self, probabilities: Floats, truth: Ints) -> "Precomputed":
        self.classes_, self.n_features_in_ = np.arange(probabilities.shape[1]), probabilities.shape[1]
        return self

    def predict_proba(self, probabilities: Floats) -> Floats:
        return probabilities

    def predict(self, probabilities: Floats) -> Ints:
        return probabilities.argmax(axis=1)


def conformal_peer(score: str, probabilities: Floats, truth: Ints) -> Callable[[Floats], object]:
    """`predict_set` at 90% coverage, with its threshold from the first of these cases."""
    classifier = Precomputed().fit(probabilities, truth)
    mapie = SplitConformalClassifier(classifier, confidence_level=0.9, conformity_score=score)
    return mapie.conformalize(probabilities[:5000], truth[:5000]).predict_set
