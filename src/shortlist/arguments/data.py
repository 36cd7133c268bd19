"""All the data arguments of `fit` and `evaluate`, read together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shortlist import checks, frames
from shortlist.arguments.labels import LabelColumns, aligned, truth_values
from shortlist.arguments.picks import read_picks, read_votes
from shortlist.arguments.scores import fitted_classifier, named_scores, under_fitted_names
from shortlist.arrays import Floats, Ints
from shortlist.picks import PickLog


@dataclass(frozen=True)
class Data:
    labels: list[Any]
    column_names: list[Any]
    """What a frame called the labels' columns."""
    scores: np.ndarray
    """As given: their values are not checked yet."""
    truth: Ints
    picks: PickLog | None
    confusion: Floats | None
    classifier: Any
    """Fitted, if there is one."""


def read_data(
    scores: Any,
    truth: Any,
    picks: Any,
    votes: Any,
    confusion: Any,
    shown: Any,
    labels: Any,
    classifier: Any,
    seed: int = 0,
) -> Data:
    sources = {"picks": picks, "votes": votes, "confusion": confusion}
    given = [name for name, value in sources.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"Give one of picks, votes and confusion, not {' and '.join(given)}.")
    if shown is not None and picks is None and votes is None:
        raise ValueError("shown says what picks were made from. Give picks or votes with it.")

    index = frames.row_names(scores)
    if classifier is None and not hasattr(scores, "columns"):
        scores = checks.numeric_matrix(scores, "scores")
    n_cases = scores.shape[0] if hasattr(scores, "shape") else len(scores)
    if n_cases == 0:
        raise ValueError("The scores have no rows. Give at least one case.")
    truths = truth_values(truth, index, n_cases)
    if classifier is not None:
        classifier, scores = fitted_classifier(classifier, scores, truths, seed)
        labels = _classifier_labels(classifier, labels)
    array, labels, column_names = named_scores(scores, truths, labels)

    columns = LabelColumns(labels)
    truth_columns, log = columns.of_each(truths, "truth"), None
    if picks is not None:
        log = read_picks(picks, shown, columns, index, n_cases)
    elif votes is not None:
        votes = under_fitted_names(aligned(votes, index, "votes"), column_names, labels)
        log = read_votes(votes, shown, columns, index, n_cases)
    elif confusion is not None:
        confusion = frames.square_by_label(confusion, labels, "confusion")
        confusion = checks.checked_confusion(confusion, len(labels))
    return Data(labels, column_names, array, truth_columns, log, confusion, classifier)


def _classifier_labels(classifier: Any, labels: Any) -> Any:
    own = getattr(classifier, "classes_", None)
    # Where `labels` only lists the classifier's own, its order is the one that the columns have.
    return own if labels is None or (own is not None and set(own) == set(labels)) else labels
