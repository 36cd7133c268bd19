"""The table of scores, and the labels of its columns."""

import os
from contextlib import suppress
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.column_labels import labels_in_names
from shortlist.base.faults import worded_for_python
from shortlist.base.names import Names
from shortlist.estimator.arguments import forms
from shortlist.estimator.arguments.classifier import scores_of
from shortlist.estimator.arguments.labels import as_list, checked_labels, labels_from_truth
from shortlist.estimator.arguments.rows import Ids
from shortlist.model.fitted import Model

_COLUMNS = "The columns of the scores"


def named_scores(scores: Any, truth: list[Any], labels: Any) -> tuple[np.ndarray, list[Any], list[Any]]:
    """The numbers, each column's label, and the name that a frame gives each column."""
    names = frames.column_names(scores)
    given = None if labels is None else checked_labels(labels)
    if names is not None:
        frames.check_distinct(names, _COLUMNS)
    if names is not None and given is not None and not frames.unnamed(names, given):
        found = frames.find_labels(names, given, _COLUMNS)
        if min(found) >= 0:
            given = [given[index] for index in np.argsort(found)]
            own = checked_labels([names[position] for position in sorted(found)])
            return frames.by_label(scores, own, "scores"), given, own

    array = frames.numbers(scores, "scores")
    n_labels = array.shape[1]
    if given is None:
        nameless = names is None or _are_only_numbered(names, truth)
        given = labels_from_truth(truth, n_labels) if nameless else _labels_in(checked_labels(names), truth)
    elif len(given) != n_labels:
        raise ValueError(f"labels names {len(given):,} columns, but the scores have {n_labels:,}.")
    elif names is not None and set(names) & set(given) and names != list(range(n_labels)):
        frames.label_positions(names, given, _COLUMNS)  # Some match, so the others are a slip.
    if n_labels < 2:
        raise ValueError("The scores have one column. Give one for each label: for two labels, both.")
    return array, given, given if names is None else checked_labels(names)


def _labels_in(names: list[Any], truth: list[Any]) -> list[Any]:
    """The columns' names, less a prefix or suffix that they all share and that the truth lacks."""
    seen, texts = Names(list(dict.fromkeys(truth))), [str(name) for name in names]
    own = Names(names)
    if all(own.alike(label) for label in seen.names):
        return names
    stripped = list(labels_in_names(_COLUMNS, texts, seen).values())
    if len(stripped) < len(names):
        return names
    if all(isinstance(label, int) for label in seen.names) and all(text.isdecimal() for text in stripped):
        return checked_labels([int(text) for text in stripped])
    return stripped


def _are_only_numbered(names: list[Any], truth: list[Any]) -> bool:
    if names == list(range(len(names))):
        return not set(truth) <= {*names, *map(str, names)}
    return frames.unnamed(names, [])


def under_fitted_names(table: Any, column_names: list[Any], labels: list[Any]) -> Any:
    """Where `labels=` renamed the scores' columns, a frame with the old names is matched by those."""
    names = frames.column_names(table)
    if names is None or column_names == labels or not set(column_names) <= set(names):
        return table
    return frames.by_label(table, column_names, "scores")


def scores_for(model: Model, classifier: Any, scores: Any, sources: Any = None) -> np.ndarray:
    """The numbers of new cases, with columns in the order of the model's labels."""
    return scores_and_cases(model, classifier, scores, sources)[0]


@worded_for_python
def scores_and_cases(
    model: Model, classifier: Any, scores: Any, sources: Any = None
) -> tuple[np.ndarray, Ids | None]:
    """As `scores_for`, with the cases where the reader of tables found them along the way."""
    if model.classifier is not None:
        return model.classifier.scores_for(scores, model.labels, sources), None
    reader = model.fitted.policy.reader
    if classifier is not None:
        array = _by_label(model, scores_of(classifier, scores))
    elif type(scores) is np.ndarray and scores.dtype.kind == "f" and scores.shape[1:] == (len(model.labels),):
        array = scores
    elif forms.scores_need_reader(scores := forms.whole(scores), _names_for(model, scores), True):
        from shortlist.estimator.arguments import tables

        array, cases = tables.scores_for_labels(scores, model.labels, reader.kind)
        reader.refuse_other_kind(array)
        return array, cases
    else:
        array = _by_label(model, both_labels(scores) if len(model.labels) == 2 else scores)
    if classifier is None:
        checks.refuse_ranks(array, "scores")
    reader.refuse_other_kind(array)
    return array, None


def _names_for(model: Model, scores: Any) -> list[Any]:
    has_fitted_names = set(model.column_names) <= set(frames.column_names(scores) or ())
    return model.column_names if has_fitted_names else model.labels


def _by_label(model: Model, scores: Any) -> np.ndarray:
    return frames.by_label(
        under_fitted_names(scores, model.column_names, model.labels), model.labels, "scores"
    )


def both_labels(scores: Any) -> Any:
    """For two labels, one probability a case is that of the second label, as in scikit-learn."""
    if frames.is_frame(scores) and len(scores.columns) > 1:
        return scores
    with suppress(TypeError, ValueError, RuntimeError):
        chance = np.asarray(scores, dtype=np.float64)
        is_one_row = chance.shape == (2,) and abs(chance.sum() - 1) < 0.02
        is_column = chance.shape in ((chance.size,), (chance.size, 1)) and not is_one_row
        if is_column and not ((chance < 0) | (chance > 1)).any():
            return np.column_stack([1 - chance, chance])
    return scores


def as_one_case(scores: Any) -> Any:
    """A single row, or a single text for a classifier, as a table of one row."""
    if frames.is_pandas(scores) and not frames.is_frame(scores):
        return scores.to_frame().T.infer_objects()
    if isinstance(scores, str | os.PathLike):
        return [scores]
    if isinstance(scores, list | tuple) and any(
        isinstance(part, list | tuple | str | os.PathLike) for part in scores
    ):
        return scores
    return [as_list(scores, "scores")] if np.ndim(scores) == 1 else scores
