"""`shortlist.classify`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.arrays import Floats, Ints
from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import counted, log
from shortlist.base.picks import PickLog
from shortlist.base.progress import progress_bar
from shortlist.classifying.cases import Cases, columns_to_read, of_list, of_table
from shortlist.classifying.features import Features, choose_encoder, encode
from shortlist.classifying.given_features import ID_COLUMNS, checked_features
from shortlist.classifying.scoring import held_out_scores
from shortlist.estimator.arguments.data import read_answers
from shortlist.estimator.arguments.labels import aligned, as_list, checked_labels, is_missing


def classify(
    cases: Any,
    labels: Any,
    truth: Any = None,
    picks: Any = None,
    encoder: str | os.PathLike[str] | None = None,
    *,
    shown: Any = None,
    related: Any = None,
) -> Any:
    """Scores for texts or images, from a classifier that learns from whatever answers there are.

    A case's scores never rest on its own answers, so `fit` and `decide` may be given the same ones.

    Parameters
    ----------
    cases : texts, paths of images, a pandas or Polars frame of either, or features as [cases, features]
    labels : the labels, or {label: description}. Before any answer, texts are scored by these words alone.
    truth : for each case its label, or None where that is not known
    picks, shown, related : as for `Shortlister.fit`
    encoder : a model's name on Hugging Face, its folder, or "tfidf"

    Returns
    -------
    A frame with a column of probabilities for each label: pandas if `cases` is, and else Polars.
    The labels 0, 1, 2 and so on need no names, so they get an array in place of a Polars frame.

    Examples
    --------
    >>> scores = classify(["My card is lost", "A refund, please"], ["refund", "lost_card"], encoder="tfidf")
    >>> np.asarray(scores).argmax(axis=1)
    array([1, 0])
    """
    names = checked_labels(list(labels) if isinstance(labels, Mapping) else labels)
    described = {name: str(labels[name] or "") if isinstance(labels, Mapping) else "" for name in names}
    check_labels(names)
    given = _read_cases(cases, names)
    n_cases = len(given.items if isinstance(given, Cases) else given)
    known, log_of_picks = read_answers(cases, n_cases, names, truth, picks, shown)
    if related is not None:
        related = numbered(as_list(aligned(related, frames.row_names(cases), "related"), "related"), n_cases)
    scores = score(given, described, known, log_of_picks, os.fspath(encoder) if encoder else None, related)
    if not frames.is_pandas(cases):
        if names == list(range(len(names))):
            return scores
        return pl.DataFrame(scores, schema=[str(name) for name in names], orient="row")
    import pandas as pd

    ids = _id_column(cases)
    return pd.DataFrame(scores, cases.index if ids is None else pd.Index(cases[ids]), names)


def score(
    cases: Cases | np.ndarray,
    labels: Mapping[Any, str],
    truth: Ints,
    picks: PickLog | None,
    encoder: str | None,
    related: Ints | None,
) -> Floats:
    """What the function and the command share, once each has read its input."""
    if isinstance(cases, Cases):
        encoder = choose_encoder(cases, encoder)
        with progress_bar("Encoding") as report:
            features = encode(cases, labels, encoder, report)
    elif encoder:
        raise ValueError("The cases are features already, so they need no encoder. Give one or the other.")
    else:
        features = Features.given(cases)
    picks = picks or PickLog.empty(len(truth), len(labels))
    if n_answered := int(((truth >= 0) | (picks.per_case > 0)).sum()):
        log.info(f"Learning from the answers to {counted(n_answered, 'case')}.")
    elif features.names is None:
        log.warning("There are no answers to learn from, so all scores are even. Give picks or some truths.")
    else:
        log.info("There are no answers to learn from, so the scores rest on the labels' own words.")
    return held_out_scores(features, truth, picks, related)


def check_labels(labels: list[Any]) -> None:
    frames.check_distinct([str(label) for label in labels], "labels")
    if not 2 <= len(labels) <= MAX_LABELS:
        raise ValueError(f"Give from 2 to {MAX_LABELS:,} labels, and not {len(labels):,}.")


def numbered(related: list[Any], n_cases: int) -> Ints:
    """For each case, the first one with the same value. A gap relates a case to no other."""
    if len(related) != n_cases or any(isinstance(value, list | dict | set) for value in related):
        raise ValueError(f"related needs one string or number for each of the {n_cases:,} cases.")
    first: dict[Any, int] = {}
    rows = [
        row if is_missing(each) or each == "" else first.setdefault(each, row)
        for row, each in enumerate(related)
    ]
    if n_cases > 1 and not any(rows):
        raise ValueError(
            "All cases are related to each other, so none could be scored from the answers to others. Give "
            "related (--related-column) a value that only a few cases share."
        )
    return np.array(rows)


def _read_cases(cases: Any, labels: list[Any]) -> Cases | np.ndarray:
    if hasattr(cases, "toarray"):
        cases = cases.toarray()
    if frames.is_frame(cases):
        return _read_frame(cases, labels)
    is_matrix = getattr(cases, "ndim", 1) > 1
    values = cases if is_matrix else as_list(cases, "cases")
    if not len(values):
        raise ValueError("There are no cases. Give at least one.")
    if is_matrix or isinstance(values[0], list | tuple | np.ndarray):
        return checked_features(values, "cases")
    return of_list(values)


def _read_frame(table: Any, labels: list[Any]) -> Cases | np.ndarray:
    if not len(table):
        raise ValueError("There are no cases. Give at least one.")
    id_column = _id_column(table)
    names = [name for name in table.columns if name != id_column]
    if names and not frames.other_than_numbers(table[names]):
        return checked_features(table[names], "cases")
    cells = {str(name): as_list(table[name], "cases") for name in names}
    texts = {name: [None if is_missing(cell) else str(cell) for cell in each] for name, each in cells.items()}
    frame = pl.DataFrame(texts, dict.fromkeys(texts, pl.String))
    ids = range(len(table)) if id_column is None else as_list(table[id_column], "cases")
    return of_table(ids, frame, columns_to_read(frame, labels), Path)


def _id_column(table: Any) -> Any:
    return next((name for name in getattr(table, "columns", ()) if str(name).lower() in ID_COLUMNS), None)
