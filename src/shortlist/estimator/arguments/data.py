"""All the data arguments of `fit` and `evaluate`, read together."""

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Floats, Ints
from shortlist.base.faults import worded_for_python
from shortlist.base.messages import counted, log, quoted
from shortlist.base.picks import PickLog
from shortlist.estimator.arguments import forms
from shortlist.estimator.arguments.answers import read_log, read_truth
from shortlist.estimator.arguments.classifier import fitted_classifier
from shortlist.estimator.arguments.labels import as_list, checked_labels, truth_values
from shortlist.estimator.arguments.mixups import check_columns
from shortlist.estimator.arguments.rows import Ids, Rows
from shortlist.estimator.arguments.scores import both_labels, named_scores, scores_and_cases
from shortlist.files.picks.people import warn_of_echoes
from shortlist.model.fitted import Model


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


def check_one_record(picks: Any, votes: Any, confusion: Any) -> None:
    records = {"picks": picks, "votes": votes, "confusion": confusion}
    if len(given := [name for name, value in records.items() if value is not None]) > 1:
        raise ValueError(f"Give one of picks, votes and confusion, not {' and '.join(given)}.")


def read_confusion(confusion: Any, labels: list[Any]) -> Floats | None:
    if confusion is None:
        return None
    return checks.checked_confusion(frames.square_by_label(confusion, labels, "confusion"), len(labels))


@worded_for_python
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
    """Read and line up the arguments. A case with no truth stays, and its truth is -1."""
    check_one_record(picks, votes, confusion)
    if classifier is None:
        scores = forms.whole(scores)
        array, labels, column_names, cases = _scores_to_fit(scores, truth, picks, labels)
    else:
        truths = truth_values(truth, frames.row_names(scores), _count(scores), gaps=True)
        classifier, found = fitted_classifier(classifier, scores, truths, seed)
        array, labels, column_names = named_scores(
            found, forms.mentioned(truths), _classifier_labels(classifier, labels)
        )
        cases = None
    rows = _rows(scores, len(array), [*labels, *column_names], cases, classifier)
    known = _with_answers(array, rows, labels, column_names, truth, picks, votes, shown, gaps=True)
    assert known.truth is not None
    if classifier is None:
        check_columns(known.scores[known.truth >= 0], known.truth[known.truth >= 0], labels)
    if known.picks is not None and known.picks.experts:
        warn_of_echoes(known.picks, known.scores.argmax(axis=1), known.truth)
    confusion = read_confusion(confusion, labels)
    return Data(
        labels, column_names, known.scores, known.truth, known.picks, confusion, classifier, known.rows
    )


@worded_for_python
def read_new_cases(
    model: Model,
    classifier: Any,
    scores: Any,
    truth: Any = None,
    picks: Any = None,
    votes: Any = None,
    shown: Any = None,
    gaps: bool = False,
    sources: Any = None,
) -> NewCases:
    """The cases that a fitted model is judged on or decides, with whatever is known of them."""
    array, cases = scores_and_cases(model, classifier, scores, sources)
    if truth is None and picks is None and votes is None and shown is None and model.classifier is not None:
        return NewCases(array, None, None, Rows(len(array)))
    other = classifier if model.classifier is None else None
    rows = _rows(scores, len(array), [*model.labels, *model.column_names], cases, other)
    return _with_answers(
        array, rows, model.labels, model.column_names, truth, picks, votes, shown, gaps, gaps or truth is None
    )


@worded_for_python
def read_answers(
    cases: Any,
    n_cases: int,
    labels: list[Any],
    truth: Any = None,
    picks: Any = None,
    shown: Any = None,
    votes: Any = None,
) -> tuple[Ints, PickLog | None]:
    """The truth, with -1 for a gap, and the picks of cases that have no scores."""
    rows = _rows(cases, n_cases, labels, None, None)
    found = _with_answers(np.zeros((n_cases, 0)), rows, labels, labels, truth, picks, votes, shown, True)
    assert found.truth is not None
    return found.truth, found.picks


def _count(scores: Any) -> int:
    n_cases = scores.shape[0] if hasattr(scores, "shape") else len(scores)
    if n_cases == 0:
        raise ValueError("The scores have no rows. Give at least one case.")
    return n_cases


def _scores_to_fit(
    scores: Any, truth: Any, picks: Any, labels: Any
) -> tuple[np.ndarray, list[Any], list[Any], Ids | None]:
    """The numbers, their labels, a frame's names for those, and the cases' ids if the reader found them."""
    labels = None if labels is None else checked_labels(labels)
    truth_table = truth if forms.truth_is_table(truth) else None
    if truth_table is not None:
        seen = _tables().truth_labels(truth, frames.column_names(scores) or [])
    else:
        seen = [] if truth is None else forms.mentioned(as_list(truth, "truth"))
    picks_table = picks if forms.picks_are_table(picks, labels or seen) else None
    if forms.scores_need_reader(scores, labels or seen, labels is not None):
        seen += forms.mentioned(picks) if picks_table is None else []
        array, labels, ids = _tables().scores_to_fit(scores, truth_table, picks_table, seen, labels)
        return array, labels, labels, ids
    if truth_table is None and not (frames.is_frame(scores) and frames.other_than_floats(scores)):
        index = frames.row_names(scores)  # Only these cases' truths count, and they are checked.
        seen = (
            forms.mentioned(truth_values(truth, index, _count(scores), True)) if _is_matrix(scores) else seen
        )
    if labels is None:
        seen = list(dict.fromkeys(seen + _picked(picks, seen, scores)))
    scores = both_labels(scores) if len(labels or seen) == 2 else scores
    if not frames.is_frame(scores):
        scores = checks.numeric_matrix(scores, "scores")
        checks.refuse_ranks(scores, "scores")  # before any advice to name the columns
    _count(scores)
    array, labels, column_names = named_scores(scores, seen, labels)
    checks.refuse_ranks(array, "scores")
    return array, labels, column_names, None


def _picked(picks: Any, seen: list[Any], scores: Any) -> list[Any]:
    """The labels that the picks mention, where a few truths may not name all the scores' columns."""
    first = scores[0] if isinstance(scores, list | tuple) and scores else None
    widths = [len(first)] if isinstance(first, Sized) else getattr(scores, "shape", ())[1:]
    are_named = frames.is_frame(scores) and not frames.unnamed(list(scores.columns), [])
    if len(seen) >= max([2, *widths]) or (seen and are_named):
        return []
    if form := forms.long_form(picks):
        return forms.mentioned(picks[form[1]])
    return [] if forms.picks_are_table(picks, seen) else forms.mentioned(picks)


def _is_matrix(scores: Any) -> bool:
    return hasattr(scores, "__len__") and not isinstance(scores, str) and getattr(scores, "ndim", 1) > 0


def _tables() -> Any:
    from shortlist.estimator.arguments import tables

    return tables


def _rows(scores: Any, n_cases: int, names: list[Any], ids: Ids | None, classifier: Any) -> Rows:
    """A classifier's features are all its own, so none of them names the cases."""
    index = frames.row_names(scores)
    if classifier is not None:
        return Rows(n_cases, index)
    if ids is None and frames.is_frame(scores) and set(frames.other_than_floats(scores)) - {*names}:
        ids = _tables().ids_in(scores, names)
    return Rows(n_cases, index if index is not None and len(index) == n_cases else None, ids)


def _with_answers(
    array: np.ndarray,
    rows: Rows,
    labels: list[Any],
    column_names: list[Any],
    truth: Any,
    picks: Any,
    votes: Any,
    shown: Any,
    gaps: bool,
    every_case: bool = False,
) -> NewCases:
    """Join the truth and the picks with the scores. Without `gaps`, cases that a table lacks are left out."""
    rows, known = read_truth(truth, rows, labels, column_names, gaps)
    found, known = read_log(picks, votes, shown, rows, labels, column_names, known, every_case)
    if gaps or (known >= 0).all():
        return NewCases(array, known, found, rows)
    if truth is None:
        return NewCases(array, None, found, rows)
    used = np.flatnonzero(known >= 0)
    if not len(used):
        raise ValueError("truth: no scored case has a truth. Fill some in.")
    example = quoted((rows.ids or range(len(known)))[int(known.argmin())])
    log.warning(f"Left out: {counted(len(known) - len(used), 'case')} with no truth, such as {example}.")
    return NewCases(array[used], known[used], found and found.take(used), replace(rows, used=used))


def _classifier_labels(classifier: Any, labels: Any) -> Any:
    own = getattr(classifier, "classes_", None)
    # Where `labels` only lists the classifier's own, its order is the one that the columns have.
    return own if labels is None or (own is not None and set(own) == set(labels)) else labels
