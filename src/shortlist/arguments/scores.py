"""The table of scores, and the classifier that may stand in for it."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.utils.validation import check_is_fitted

from shortlist import frames
from shortlist.arguments.labels import checked_labels, labels_from_truth


def named_scores(scores: Any, truth: list[Any], labels: Any) -> tuple[np.ndarray, list[Any], list[Any]]:
    """The numbers, each column's label, and the name that a frame gives each column."""
    names = frames.column_names(scores)
    given = None if labels is None else checked_labels(labels)
    if names is not None:
        frames.check_distinct(names, "The columns of the scores")
    if names is not None and given is not None and set(map(str, given)) <= set(map(str, names)):
        by_position = dict(
            zip(frames.positions(names, given, "The columns of the scores"), given, strict=True)
        )
        given = [by_position[position] for position in sorted(by_position)]
        return frames.by_label(scores, given, "scores"), given, given

    array = frames.numbers(scores, "scores")
    n_labels = array.shape[1]
    if given is None:
        nameless = names is None or _are_only_numbered(names, truth)
        given = labels_from_truth(truth, n_labels) if nameless else checked_labels(names)
    elif len(given) != n_labels:
        raise ValueError(f"labels names {len(given):,} columns, but the scores have {n_labels:,}.")
    elif names is not None and set(names) & set(given) and names != list(range(n_labels)):
        frames.positions(names, given, "The columns of the scores")  # Some match, so the others are a slip.
    if n_labels < 2:
        raise ValueError("The scores have one column. Give one for each label: for two labels, both.")
    return array, given, given if names is None else checked_labels(names)


def _are_only_numbered(names: list[Any], truth: list[Any]) -> bool:
    if names == list(range(len(names))):
        return not set(truth) <= set(frames.column_lookup(names))
    return frames.unnamed(names, [])


def under_fitted_names(table: Any, column_names: list[Any], labels: list[Any]) -> Any:
    """Where `labels=` renamed the scores' columns, a frame with the old names is matched by those."""
    names = frames.column_names(table)
    if names is None or column_names == labels or not set(column_names) <= set(names):
        return table
    return frames.by_label(table, column_names, "scores")


def is_fitted(classifier: Any) -> bool:
    if isinstance(classifier, BaseEstimator) and hasattr(classifier, "fit"):
        try:
            check_is_fitted(classifier)
        except NotFittedError:
            return False
    return True


def fitted_classifier(classifier: Any, features: Any, truth: list[Any], seed: int) -> tuple[Any, Any]:
    """The classifier, fitted here if need be, and its scores on cases that it was not fitted on."""
    if not hasattr(classifier, "predict_proba"):
        raise ValueError(f"classifier must have predict_proba, which {type(classifier).__name__} lacks.")
    if is_fitted(classifier):
        return classifier, classifier.predict_proba(features)
    folds = KFold(min(5, len(truth)), shuffle=True, random_state=seed)
    scores = cross_val_predict(classifier, features, np.asarray(truth), cv=folds, method="predict_proba")
    return clone(classifier).fit(features, np.asarray(truth)), scores
