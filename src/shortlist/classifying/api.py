"""`shortlist.classify`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from shortlist.base import frames
from shortlist.base.messages import counted, log
from shortlist.base.picks import PickLog
from shortlist.base.progress import progress_bar
from shortlist.classifying.arguments import Arguments, read_arguments
from shortlist.classifying.cases import Cases, id_index
from shortlist.classifying.features import Features, choose_encoder, encode
from shortlist.classifying.scoring import Learnt, learn

Encoder = str | os.PathLike[str] | None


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
    given = read_arguments(cases, labels, truth, picks, sources, shown, related)
    names, scores = list(given.labels), encode_and_learn(given, encoder)[1].scores
    if not frames.is_pandas(cases):
        if names == list(range(len(names))):
            return scores
        return pl.DataFrame(scores, schema=[str(name) for name in names], orient="row")
    import pandas as pd

    return pd.DataFrame(scores, id_index(cases), names)


def features_of(given: Arguments, encoder: Encoder, titles: Sequence[str] = ()) -> Features | None:
    """`titles` name the columns of features that the user gave."""
    if isinstance(given.cases, Cases):
        name = choose_encoder(given.cases, os.fspath(encoder) if encoder else None)
        with progress_bar("Encoding") as report:
            return encode(given.cases, given.labels, name, report)
    if encoder and given.cases is None:
        raise ValueError("There are no texts or images for the encoder to read. Leave it out.")
    if encoder:
        raise ValueError("The cases are features already, so they need no encoder. Give one or the other.")
    return None if given.cases is None else replace(Features.given(given.cases), columns=list(titles))


def encode_and_learn(
    given: Arguments, encoder: Encoder, n_new: int = 0, titles: Sequence[str] = ()
) -> tuple[Features | None, Learnt]:
    """What the functions and the commands share. The first `n_new` cases are a new batch."""
    features, (_, labels, truth, picks, related, sources) = features_of(given, encoder, titles), given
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
    learnt = learn(features, truth, picks, related, sources, is_new)
    for source in learnt.sources:
        log.info(str(source))
    return features, learnt
