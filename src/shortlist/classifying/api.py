"""`shortlist.classify`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import counted, log
from shortlist.base.picks import PickLog
from shortlist.base.progress import progress_bar
from shortlist.classifying.cases import Cases, id_index, read_argument
from shortlist.classifying.features import Features, choose_encoder, encode
from shortlist.classifying.scoring import Learnt, learn, prepare
from shortlist.classifying.sources import Source, as_sources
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
    sources: Any = None,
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
    sources : other models' answers, as a list or as {name: source}. A source is scores as [cases, labels], or
        a label for each case, with None for a gap. With sources, `cases` may be None.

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
    given = None if cases is None and sources is not None else read_argument(cases, names)
    n_cases = None if given is None else len(given.items if isinstance(given, Cases) else given)
    ids = id_index(cases)
    others = as_sources(sources, names, n_cases, ids)
    if n_cases is None and not others:
        raise ValueError("There are no cases and no sources. Give either, or both.")
    n_cases = n_cases or len(others[0].probabilities)
    known, log_of_picks = read_answers(cases, n_cases, names, truth, picks, shown)
    if related is not None:
        related = numbered(as_list(aligned(related, frames.row_names(cases), "related"), "related"), n_cases)
    encoder = os.fspath(encoder) if encoder else None
    scores = encode_and_learn(given, described, known, log_of_picks, encoder, related, others)[1].scores
    if not frames.is_pandas(cases):
        if names == list(range(len(names))):
            return scores
        return pl.DataFrame(scores, schema=[str(name) for name in names], orient="row")
    import pandas as pd

    return pd.DataFrame(scores, ids, names)


def encode_and_learn(
    cases: Cases | np.ndarray | None,
    labels: Mapping[Any, str],
    truth: Ints,
    picks: PickLog | None,
    encoder: str | None,
    related: Ints | None,
    sources: Sequence[Source] = (),
    n_new: int = 0,
) -> tuple[Features | None, Learnt]:
    """What the functions and the commands share. The first `n_new` cases are a new batch."""
    if isinstance(cases, Cases):
        encoder = choose_encoder(cases, encoder)
        with progress_bar("Encoding") as report:
            features: Features | None = encode(cases, labels, encoder, report)
    elif encoder and cases is None:
        raise ValueError("There are no texts or images for the encoder to read. Leave it out.")
    elif encoder:
        raise ValueError("The cases are features already, so they need no encoder. Give one or the other.")
    else:
        features = None if cases is None else Features.given(cases)
    picks = picks or PickLog.empty(len(truth), len(labels))
    is_answered = (truth >= 0) | (picks.per_case > 0)
    if is_answered.any():
        log.info(f"Learning from the answers to {counted(is_answered.sum(), 'case')}.")
    elif sources:
        log.info("There are no answers to learn from, so the scores rest on the sources.")
    elif features and features.names is None:
        log.warning("There are no answers to learn from, so all scores are even. Give picks or some truths.")
    else:
        log.info("There are no answers to learn from, so the scores rest on the labels' own words.")
    is_new = (np.arange(len(truth)) < n_new) & ~is_answered
    learnt = learn(features and prepare(features, is_new), truth, picks, related, sources)
    for source in learnt.sources:
        log.info(str(source))
    return features, learnt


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
