"""All the data arguments of `fit` and `evaluate`, read together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.estimator.arguments.classifier import fitted_classifier
from shortlist.estimator.arguments.labels import LabelColumns, aligned, as_list, truth_values
from shortlist.estimator.arguments.picks import read_picks, read_votes
from shortlist.estimator.arguments.scores import named_scores, scores_for, under_fitted_names
from shortlist.model.fitted import Model


@dataclass(frozen=True)
class Rows:
    """Which cases the rows of an array of scores are."""

    n_given: int
    """How many cases the scores held, those without a truth included."""
    index: Any = None
    """Their pandas index, if they had one."""
    ids: list[Any] | None = None
    """The id of each case in use, unless the scores name none."""
    used: Ints | None = None
    """The cases in use, unless all are."""

    def each(self, values: Any, name: str) -> list[Any]:
        """An argument with one value for each case, such as `groups`, for the cases in use."""
        entries = [frames.plain(value) for value in as_list(aligned(values, self.index, name), name)]
        if len(entries) != self.n_given or any(isinstance(entry, list | dict | set) for entry in entries):
            raise ValueError(f"{name} needs one string or number for each of the {self.n_given:,} cases.")
        return entries if self.used is None else [entries[case] for case in self.used]


@dataclass(frozen=True)
class NewCases:
    scores: np.ndarray
    """With columns in the order of the model's labels."""
    truth: Ints | None
    picks: PickLog | None
    rows: Rows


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
    rows: Rows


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

    index = frames.row_names(scores)
    if classifier is None and not frames.is_frame(scores):
        scores = checks.numeric_matrix(scores, "scores")
    n_cases = scores.shape[0] if hasattr(scores, "shape") else len(scores)
    if n_cases == 0:
        raise ValueError("The scores have no rows. Give at least one case.")
    truths = truth_values(truth, index, n_cases)
    if classifier is not None:
        classifier, scores = fitted_classifier(classifier, scores, truths, seed)
        labels = _classifier_labels(classifier, labels)
    array, labels, column_names = named_scores(scores, truths, labels)

    truth_columns = LabelColumns(labels).of_each(truths, "truth")
    log = read_log(picks, votes, shown, labels, column_names, index, n_cases)
    if confusion is not None:
        confusion = frames.square_by_label(confusion, labels, "confusion")
        confusion = checks.checked_confusion(confusion, len(labels))
    return Data(labels, column_names, array, truth_columns, log, confusion, classifier, _rows(index, n_cases))


def read_new_cases(
    model: Model,
    classifier: Any,
    scores: Any,
    truth: Any = None,
    picks: Any = None,
    votes: Any = None,
    shown: Any = None,
) -> NewCases:
    """The cases that a fitted model is judged on or decides, with whatever is known of them."""
    array, index = scores_for(model, classifier, scores), frames.row_names(scores)
    if truth is not None:
        truth = LabelColumns(model.labels).of_each(truth_values(truth, index, len(array)), "truth")
    log = read_log(picks, votes, shown, model.labels, model.column_names, index, len(array))
    return NewCases(array, truth, log, _rows(index, len(array)))


def _rows(index: Any, n_cases: int) -> Rows:
    return Rows(n_cases, index, None if index is None else index.tolist())


def read_answers(
    model: Model, index: Any, n_cases: int, truth: Any, picks: Any, votes: Any, shown: Any
) -> tuple[Ints, PickLog | None]:
    """The truth and the picks of cases that a fitted model is judged on."""
    columns = LabelColumns(model.labels).of_each(truth_values(truth, index, n_cases), "truth")
    return columns, read_log(picks, votes, shown, model.labels, model.column_names, index, n_cases)


def read_log(
    picks: Any, votes: Any, shown: Any, labels: list[Any], column_names: list[Any], index: Any, n_cases: int
) -> PickLog | None:
    if picks is not None and votes is not None:
        raise ValueError("Give one of picks and votes, not both.")
    if picks is not None:
        return read_picks(picks, shown, LabelColumns(labels), index, n_cases)
    if votes is not None:
        votes = under_fitted_names(aligned(votes, index, "votes"), column_names, labels)
        return read_votes(votes, shown, LabelColumns(labels), index, n_cases)
    if shown is not None:
        raise ValueError("shown says what picks were made from. Give picks or votes with it.")
    return None


def _classifier_labels(classifier: Any, labels: Any) -> Any:
    own = getattr(classifier, "classes_", None)
    # Where `labels` only lists the classifier's own, its order is the one that the columns have.
    return own if labels is None or (own is not None and set(own) == set(labels)) else labels
