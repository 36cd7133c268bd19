"""The classifier that may stand in for the scores."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.utils.validation import check_is_fitted

from shortlist.model.fitted import HeldClassifier


class OwnClassifier(BaseEstimator):
    """The base of `shortlist.Classifier`, which is built on the estimator and so cannot be imported here."""

    encoder: Any

    def _teach(self, shortlister: Any, cases: Any, truth: Any, **given: Any) -> None:
        """Learn from the arguments of `Shortlister.fit`, and fit the shortlister on the held-out scores."""
        raise NotImplementedError


def is_fitted(classifier: Any) -> bool:
    if isinstance(classifier, OwnClassifier):
        return False
    if isinstance(classifier, BaseEstimator) and hasattr(classifier, "fit"):
        try:
            check_is_fitted(classifier)
        except NotFittedError:
            return False
    return True


def score_kind_of(classifier: Any, asked: str) -> str:
    """A decision function gives logits, even where they all happen to lie between 0 and 1."""
    if isinstance(classifier, HeldClassifier):
        return "probabilities"
    if classifier is not None and asked == "auto" and _method(classifier) == "decision_function":
        return "logits"
    return asked


def scores_of(classifier: Any, features: Any) -> Any:
    method = _method(classifier)
    return _for_each_label(getattr(classifier, method)(features), method)


def fitted_classifier(classifier: Any, features: Any, truth: list[Any], seed: int) -> tuple[Any, Any]:
    """The classifier, fitted here if need be, and its scores on cases that it was not fitted on."""
    if is_fitted(classifier):
        return classifier, scores_of(classifier, features)
    method, target = _method(classifier), np.asarray(truth)
    # Fitted first, so that bad features draw the classifier's own message.
    fitted = clone(classifier).fit(features, target)
    folds = KFold(min(5, len(truth)), shuffle=True, random_state=seed)
    scores = cross_val_predict(classifier, features, target, cv=folds, method=method)
    return fitted, _for_each_label(scores, method)


def _method(classifier: Any) -> str:
    if hasattr(classifier, "predict_proba"):
        return "predict_proba"
    if not hasattr(classifier, "decision_function"):
        raise ValueError(
            f"classifier must have predict_proba or decision_function, which {type(classifier).__name__} "
            "lacks."
        )
    parameters = classifier.get_params() if hasattr(classifier, "get_params") else {}
    if any(name.endswith("decision_function_shape") and value == "ovo" for name, value in parameters.items()):
        raise ValueError(
            "With decision_function_shape='ovo' the classifier scores pairs of labels, not labels. Use 'ovr'."
        )
    return "decision_function"


def _for_each_label(scores: Any, method: str) -> Any:
    """With two labels, a decision function gives one number: the second label's lead over the first."""
    if method == "decision_function" and np.ndim(scores) == 1:
        return np.outer(scores, [-0.5, 0.5])
    return scores
